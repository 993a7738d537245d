"""What each file of an experiment is taken for, and which sample it belongs to."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..data.appearance import precesses
from ..data.loading.locate import files_in, is_data_name
from ..data.loading.reading import ForeignFileError
from ..data.spectrum import Spectrum
from ..errors import InputError
from ..files import OUTPUT_NAME
from ..findings import Finding, finding
from .calibrations import able_to_calibrate, calibration_for
from .conditions import measured_order, oriented
from .copies import same_run
from .entries import (
    Balance,
    Onlooker,
    RunEntry,
    RunKind,
    Selection,
    entry_for,
    expand,
    is_logbook,
    load_entry,
    logbook_findings,
    stated_sample,
)
from .exclusion import AS_THE_JOB_SAYS, REASON, Exclusion
from .samples import sample_names

_NOT_RUNS = (
    ".toml",
    ".cif",
    ".json",
    ".md",
    ".png",
    ".html",
    ".db",
    ".log",
    ".pdf",
    ".py",
    ".ipynb",
    ".npy",
    ".mlog",
    ".xml",
    ".svg",
    ".tex",
    ".bib",
)
_LOGBOOK_NAME = re.compile(r"(?i).*log[ _-]?book.*\.(csv|tsv|txt|xlsx)")
ZERO_FIELD = 0.5
"""G: a header's field below this is listed as zero. A fit still uses its value."""

MAX_RUNS = 1500
"""In one folder: a week of ten-minute runs is a thousand."""

_FEWEST_EVENTS = 1000


@dataclass(frozen=True, eq=False)
class Logged:
    """One line of the logbook. Without a `spectrum` the file could not be read."""

    entry: RunEntry
    spectrum: Spectrum | None
    kind: RunKind
    reason: str = ""
    sample: str = ""
    faulty: bool = False

    @property
    def fitted(self) -> bool:
        return self.kind in ("zero field", "longitudinal")


@dataclass(frozen=True)
class Logbook:
    """`missing` are the messages for run numbers that have no file."""

    lines: list[Logged]
    missing: list[str]
    findings: list[Finding]


def could_be_run(file: Path) -> bool:
    ours = OUTPUT_NAME.fullmatch(file.name) and file.with_name("result.json").exists()
    return file.suffix.lower() not in _NOT_RUNS and not ours


def _runs_in(folder: Path) -> list[Path]:
    """Among very many files, only those count that are named as a facility's are."""
    files = [*filter(could_be_run, files_in(folder))]
    if len(files) > MAX_RUNS:
        files = [file for file in files if is_data_name(file.name)] or files
    if len(files) > MAX_RUNS:
        raise InputError(
            f"{folder}: it has {len(files):,} files that could be runs, and the limit is "
            f"{MAX_RUNS:,}. Name one experiment's runs, as in: 101-160 --data FOLDER"
        )
    return files


def kind_of(spectrum: Spectrum) -> RunKind:
    if precesses(spectrum):
        return "transverse"
    return "zero field" if abs(spectrum.field or 0.0) < ZERO_FIELD else "longitudinal"


def _judged(entry: RunEntry, spectrum: Spectrum) -> Logged:
    if entry.kind:
        return Logged(entry, spectrum, entry.kind, AS_THE_JOB_SAYS)
    if spectrum.events is not None and spectrum.events < _FEWEST_EVENTS:
        reason = f"{spectrum.path}: it has only {spectrum.events} events. Was it aborted?"
        return Logged(entry, spectrum, "unusable", reason, faulty=True)
    return Logged(entry, spectrum, kind_of(spectrum))


def _read_all(
    job: Selection, balance: Balance, waiting: Collection[Path], onlooker: Onlooker | None
) -> Logbook:
    """A folder stands for the data files in it. An entry of its own overrules a file's there."""
    lines, missing, foreign, home = [], list[str](), [], Path(job.data)
    entries = [each for given in job.runs for each in expand(job, given, missing)]
    named = {entry.file for entry in entries}
    exclusion, findings = Exclusion(job), logbook_findings(job)
    exclusion.check_calibration()
    for entry in entries:
        path = home / entry.file[0]
        listed = [
            entry_for(entry, [file], home) for file in (_runs_in(path) if path.is_dir() else ())
        ]
        for each in [e for e in listed if e.file not in named] if path.is_dir() else [entry]:
            if (home / each.file[0]).absolute() in waiting or is_logbook(job, each):
                continue
            if listed and _LOGBOOK_NAME.fullmatch(name := Path(each.file[0]).name):
                remedy = "If it is these runs' logbook, name it with --logbook."
                findings.append(finding("not_fitted", f"{name} is not taken as a run.", remedy))
                continue
            if exclusion.names(each):
                lines.append(Logged(each, None, "unusable", REASON))
                continue
            try:
                line = _judged(each, load_entry(job, each, balance, onlooker=onlooker))
                left_out = exclusion.names(each, line.spectrum)
                lines.append(Logged(each, None, "unusable", REASON) if left_out else line)
            except InputError as error:
                if (
                    listed
                    and isinstance(error, ForeignFileError)
                    and not is_data_name(each.file[0])
                ):
                    foreign.append(Path(each.file[0]).name)
                else:
                    lines.append(
                        Logged(each, None, "unusable", str(error), faulty=each.kind != "unusable")
                    )
    if any(line.spectrum and line.spectrum.events for line in lines):
        # Exports that lie beside the runs would count the same muons twice.
        exports = [
            line
            for line in lines
            if line.spectrum
            and line.spectrum.format.startswith(("text", "musr-oqs"))
            and line.entry.file not in named
        ]
        foreign += [Path(line.entry.file[0]).name for line in exports]
        lines = [line for line in lines if line not in exports]
    note = f"not taken as runs: {', '.join(foreign[:8])}{', …' * (len(foreign) > 8)}."
    findings += [finding("not_fitted", note)] if foreign else []
    return Logbook(lines, missing, [*findings, *exclusion.findings()])


def _without_copies(lines: Sequence[Logged]) -> list[Logged]:
    """The copy with the most events stays, and of those the facility's own."""
    kept: list[Spectrum] = []
    found = list(lines)
    order = [
        (k, line.spectrum)
        for k, line in enumerate(lines)
        if line.spectrum and line.kind != "unusable"
    ]
    for k, spectrum in sorted(
        order,
        key=lambda pair: (
            -(pair[1].events or 0),
            len(pair[1].warnings),
            pair[1].sample,
            pair[1].title,
            len(pair[1].path),
            pair[1].path,
        ),
    ):
        if first := next((other for other in kept if same_run(spectrum, other)), None):
            found[k] = replace(
                lines[k], kind="unusable", reason=f"it is the same run as {Path(first.path).name}"
            )
        else:
            kept.append(spectrum)
    return found


def _with_samples(job: Selection, lines: Sequence[Logged]) -> tuple[list[Logged], list[Finding]]:
    """A run that names no sample may take that of a neighbour, which the logbook gave."""
    places = [k for k, line in enumerate(lines) if line.spectrum and line.kind != "unusable"]
    spectra = [s for k in places if (s := lines[k].spectrum)]
    places = [places[k] for k in measured_order(spectra)]
    open_ = [k for k in places if lines[k].entry.sample is None]
    names, findings = sample_names([s for k in open_ if (s := lines[k].spectrum)])
    samples, certain = dict(zip(open_, names, strict=True)), set[str]()
    for k in places:
        spectrum = lines[k].spectrum
        if spectrum and (stated := stated_sample(job, lines[k].entry, spectrum)) is not None:
            samples[k] = stated
            certain.add(spectrum.name)
    findings = [each for each in findings if not (each.runs and certain.issuperset(each.runs))]
    usable = [replace(lines[k], sample=samples[k]) for k in places]
    return [*usable, *(line for k, line in enumerate(lines) if k not in places)], findings


def _calibrations_of(sample: str, lines: Sequence[Logged], among: Sequence[Logged]) -> list[Logged]:
    """Of the lines `among`, return the sample's own, or else those of a reference sample."""
    fitted = {line.sample for line in lines if line.fitted}
    own = [line for line in among if line.sample == sample]
    return own or [line for line in among if line.sample not in fitted]


def calibration_of(line: Logged, lines: Sequence[Logged]) -> Logged | None:
    """Return the line among the calibrations that gives a fitted run its alpha."""
    marked = [each for each in lines if each.kind == "calibration" and each.spectrum]
    own = {each.spectrum: each for each in _calibrations_of(line.sample, lines, marked)}
    if not (own and line.spectrum):
        return None
    return own[calibration_for(line.spectrum, [*filter(None, own)])]


def with_calibrations(lines: Sequence[Logged]) -> list[Logged]:
    """Mark the transverse runs from which a run takes alpha, in each sample for which the job
    names none. A sample without fitted runs has its first one marked."""
    offered: list[Logged] = []
    for sample in dict.fromkeys(line.sample for line in lines):
        own = [line for line in lines if line.sample == sample]
        if not any(line.kind == "calibration" for line in own):
            open_ = [line for line in own if line.kind == "transverse" and not line.entry.kind]
            able = able_to_calibrate([line.spectrum for line in open_ if line.spectrum])
            offered += [line for line in open_ if line.spectrum in able]
    trial = [replace(line, kind="calibration") if line in offered else line for line in lines]
    used = {
        calibration_of(line, trial) for line in lines if line.fitted and not line.entry.calibration
    }
    busy = {line.sample for line in used if line} | {line.sample for line in lines if line.fitted}
    first = {line.sample: line for line in reversed(offered) if line.sample not in busy}
    return [
        marked if marked in used or line in first.values() else line
        for line, marked in zip(lines, trial, strict=True)
    ]


def _oriented(lines: Sequence[Logged]) -> list[Logged]:
    signed = iter(oriented([line.spectrum for line in lines if line.fitted and line.spectrum]))
    return [
        replace(line, spectrum=next(signed)) if line.fitted and line.spectrum else line
        for line in lines
    ]


def read_logbook(
    job: Selection,
    balance: Balance,
    calibrating: bool,
    waiting: Collection[Path] = (),
    onlooker: Onlooker | None = None,
) -> Logbook:
    """In the order of measurement, with the unusable files last. Files in `waiting` are passed
    over. Unless `calibrating`, no run is chosen to give alpha."""
    book = _read_all(job, balance, waiting, onlooker)
    lines = [
        replace(line, kind="calibration", reason=AS_THE_JOB_SAYS)
        if job.calibration and line.entry.file == job.calibration.file and line.spectrum
        else line
        for line in _without_copies(book.lines)
    ]
    lines, findings = _with_samples(job, _oriented(lines))
    samples = {line.sample for line in lines if line.fitted}
    wanted = calibrating and not (job.calibration and len(samples) < 2)
    return Logbook(
        with_calibrations(lines) if wanted else lines, book.missing, [*book.findings, *findings]
    )


def logbook_of(spectra: Sequence[Spectrum], transverse_too: bool) -> Logbook:
    """The same decisions for spectra that are already reduced, in the order given."""
    entries = [RunEntry(file=(str(k),)) for k in range(len(spectra))]
    lines = [_judged(*pair) for pair in zip(entries, spectra, strict=True)]
    if transverse_too:
        lines = [replace(e, kind="longitudinal") if e.kind == "transverse" else e for e in lines]
    lines, findings = _with_samples(Selection(), _without_copies(lines))
    return Logbook(sorted(lines, key=lambda line: int(line.entry.file[0])), [], findings)


def unfitted_findings(line: Logged) -> Iterator[Finding]:
    if not line.spectrum or line.faulty or line.fitted:
        return
    label, runs = line.spectrum.label, [line.spectrum.name]
    if line.kind == "calibration" and not line.reason:
        yield finding(
            "calibration_run",
            f"{label} precesses, so it is taken as the calibration run.",
            runs=runs,
        )
    elif line.kind == "transverse":
        yield finding(
            "not_fitted",
            f"{label} precesses, as in a transverse field, so it is not fitted.",
            runs=runs,
        )
    elif line.kind == "unusable" and not line.entry.kind:
        yield finding("not_fitted", f"{label} counts once: {line.reason}.", runs=runs)
