"""From a job to the spectra of each series, with its calibration and its sound detectors."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..constants import Array
from ..data.loading.columns import split_table
from ..data.ranges import format_numbers
from ..data.spectrum import Calibration, Spectrum
from ..errors import InputError
from ..files import check_readable, read_text
from ..findings import Finding, finding, placed
from ..fitting.calibration import fit_calibration
from ..fitting.result import FitResult, findings_in
from ..fitting.settings import FitSettings, base_name, fit_settings, in_our_alpha, mentioned_names
from ..intake.calibrations import calibration_doubts
from ..intake.conditions import by_instrument, instrument_of, oriented
from ..intake.detectors import (
    detector_doubts,
    detector_finding,
    empty_detector_doubts,
    leaves_groups,
    regrouped_detectors,
    unsteady_detectors,
)
from ..intake.entries import (
    Balance,
    Onlooker,
    RunEntry,
    expand,
    is_logbook,
    load_entry,
    logbook_findings,
)
from ..intake.exclusion import AS_THE_JOB_SAYS, REASON, Exclusion
from ..intake.logbook import (
    Logbook,
    Logged,
    calibration_of,
    read_logbook,
    unfitted_findings,
    with_calibrations,
)
from ..progress import tell
from ..schema import changed
from .job import Job, names_beta
from .steering import with_ranges

_LARGEST_MATRIX = 256 << 20  # bytes, as text
_SAID_ELSEWHERE = ("at_bound", "undetermined", "inseparable", "not_parabolic", "late_bins")


@dataclass(frozen=True)
class Inputs:
    """`job` names each file and each calibration. `saved` is the same job, but keeps the runs that
    are left out, and leaves the choice of a calibration open where the user did.

    settings: with one calibration as a constraint on alpha. Several are in the spectra.
    calibrations: the fit of each, by its entry.
    """

    job: Job
    saved: Job
    spectra: list[Spectrum]
    settings: FitSettings
    calibrations: dict[RunEntry, FitResult]
    findings: list[Finding]
    sample: str = ""
    problems: Sequence[str] = ()
    lines: Sequence[Logged] = ()


def checked_job(job: Job) -> tuple[Job, FitSettings]:
    """Return it with its calibration as one file or sum, and its settings of the fit. Several
    calibrations become runs of that kind."""
    if not job.runs:
        raise InputError(
            "there are no runs to fit. Name files or run numbers, or set runs in the job."
        )
    settings = in_our_alpha(fit_settings(job))
    named = job.calibration or any(entry.calibration for entry in job.runs)
    if named and "alpha" in map(base_name, [*settings.fix, *settings.constrain, *settings.tie]):
        raise InputError(
            "alpha is both given and calibrated. Keep the value or the calibration run."
        )
    if not job.calibration:
        return job, settings
    if len(entries := expand(job, job.calibration)) == 1:
        return changed(job, calibration=entries[0]), settings
    marked = [changed(entry, kind="calibration") for entry in entries]
    files = {entry.file for entry in marked}
    runs = [each for given in job.runs for each in expand(job, given) if each.file not in files]
    return changed(job, calibration=None, runs=[*runs, *marked]), settings


def _balance(job: Job, settings: FitSettings) -> Balance:
    constrained = settings.constrain.get("alpha")
    alpha = constrained[0] if constrained else settings.fix.get("alpha")
    models = job.compare.models if job.compare else [job.model]
    return Balance(alpha, 1.0 if any(map(names_beta, models)) else settings.fix.get("beta", 1.0))


def _wants_alpha(settings: FitSettings) -> bool:
    return "alpha" not in map(base_name, mentioned_names(settings))


def logbook_for(
    job: Job,
    settings: FitSettings,
    waiting: Collection[Path] = (),
    onlooker: Onlooker | None = None,
) -> Logbook:
    return read_logbook(job, _balance(job, settings), _wants_alpha(settings), waiting, onlooker)


def _calibrated(
    job: Job, entry: RunEntry, settings: FitSettings, left_out: Sequence[int]
) -> FitResult:
    """Over the fit's range, or else, if that holds too little of the precession, over all times."""
    tell("calibrating alpha")
    whole = changed(job, reduction=changed(job.reduction, tmin=None, tmax=None))
    if whole.reduction != job.reduction:
        with suppress(InputError):
            if (
                result := fit_calibration(
                    load_entry(job, entry, _balance(job, settings), left_out, calibrating=True)
                )
            ).valid:
                return result
    result = fit_calibration(
        load_entry(whole, entry, _balance(job, settings), left_out, calibrating=True)
    )
    if not result.valid:
        raise InputError(f"{entry.file[0]}: its calibration fit is not valid. Fix alpha instead.")
    return result


def _calibration_findings(calibration: FitResult) -> list[Finding]:
    """A damped cosine need not be exact for alpha to be right, so its misfit is only a note. Alpha
    does not depend on the run's temperature."""
    dropped = (*_SAID_ELSEWHERE, "misfit", "doubtful_fit", "high_chi2", "temperature", "drift")
    findings = [each for each in findings_in(calibration) if each.code not in dropped]
    if calibration.quality == "bad":
        message = (
            "one damped cosine does not describe it (χ²/ndf = "
            f"{calibration.chi2 / calibration.ndf:.3g}), so alpha's error may be too small."
        )
        findings.append(
            finding(
                "assumption",
                message,
                "Look at its fit with: musr-oqs alpha",
                runs=[calibration.curves[0].run],
            )
        )
    return placed("calibration", findings)


def _left_out(
    job: Job, settings: FitSettings, spectra: Sequence[Spectrum], calibrations: Sequence[RunEntry]
) -> tuple[list[int], list[Finding]]:
    """Find the detectors without which alpha holds for one instrument's runs and calibrations."""
    compared, entries = list(spectra), list(job.runs)
    for entry in calibrations:
        with suppress(InputError):  # the calibration itself says what is wrong with it
            compared.append(load_entry(job, entry, _balance(job, settings), calibrating=True))
            entries.append(entry)
    one_alpha = "alpha" not in (*settings.per_run, *settings.per_group)
    chosen = any(entry.forward or entry.backward or entry.grouping for entry in entries)
    unsteady = unsteady_detectors(compared)
    regrouped = regrouped_detectors(compared) if one_alpha and not chosen else []
    left_out, findings = sorted({*unsteady, *regrouped}), []
    if not left_out or not leaves_groups(compared, left_out):
        return [], [*detector_doubts(compared, one_alpha)]
    findings += [detector_finding(unsteady, left_out=True)] if unsteady else []
    findings += [detector_finding(regrouped, left_out=True, regrouped=True)] if regrouped else []
    if _balance(job, settings).alpha is not None:
        message = (
            f"the given alpha is used without detector {format_numbers(left_out)}, and holds only "
            "if it was measured so."
        )
        findings.append(finding("detector", message, "Name the calibration run in place of alpha."))
    return left_out, findings


def _source(job: Job, line: Logged, lines: Sequence[Logged]) -> RunEntry | None:
    """Return the calibration of a fitted run: its own, the logbook's, or the job's."""
    if line.entry.calibration:
        first, *others = expand(job, RunEntry(file=(line.entry.calibration,)))
        if others:
            raise InputError(f"{line.entry.file[0]}: its calibration must be one run, or a sum.")
        return first
    found = calibration_of(line, lines)
    if not found or (job.calibration and found.entry.file == job.calibration.file):
        return job.calibration
    return found.entry


def with_left_out(runs: Sequence[RunEntry], left_out: Iterable[RunEntry]) -> list[RunEntry]:
    """Put each run that is left out in its place by name, so that a range stays one range."""
    entries = list(runs)
    for entry in left_out:
        later = (k for k, other in enumerate(entries) if other.file > entry.file)
        entries.insert(next(later, len(entries)), entry)
    return entries


def _saved(
    job: Job, runs: Sequence[RunEntry], lines: Sequence[Logged], used: Collection[RunEntry]
) -> Job:
    """A calibration that the logbook chose stays one of the runs, so it is chosen again. So does
    a run that is left out, so that the repeated job names it too."""
    named = [each for each in used if each == job.calibration or (each.kind and len(used) == 1)]
    given = named[0] if named else None
    fitted, order = {entry.file: entry for entry in runs}, dict[tuple[str, ...], RunEntry]()
    for line in lines:
        if line.kind == "calibration" and line.entry in used and line.entry != given:
            sample = runs[0].sample if line.sample == (runs[0].sample or "") else None
            order[line.entry.file] = changed(line.entry, sample=sample) if sample else line.entry
    if order:
        place = {line.entry.file: k for k, line in enumerate(lines)}
        entries = [*runs, *(entry for file, entry in order.items() if file not in fitted)]
        runs = sorted(entries, key=lambda entry: place[entry.file])
    taken = {entry.file for entry in (*runs, *used)}
    left_out = {e.entry.file: e.entry for e in lines if e.kind in ("unusable", "transverse")}
    others = [entry for file, entry in left_out.items() if file not in taken]
    return changed(job, runs=with_left_out(runs, others), calibration=given)


def prepared(
    job: Job,
    settings: FitSettings,
    runs: Sequence[tuple[RunEntry, Spectrum]],
    lines: Sequence[Logged],
) -> Inputs:
    """Leave out each instrument's unsteady detectors, then calibrate. `runs` are the fitted ones
    among `lines`."""
    entries = [entry for entry, _ in runs]
    sources = [_source(job, line, lines) for line in lines if line.fitted and line.spectrum]
    if len(used := [*dict.fromkeys(filter(None, sources))]) and not all(sources):
        raise InputError(
            f"{entries[sources.index(None)].file[0]}: it has no calibration, and other runs have. "
            "Name one for it, or for the whole job."
        )
    saved, job = _saved(job, entries, lines, used), changed(job, runs=entries, exclude_runs=())
    findings, left_out, calibrations = [], {}, dict[RunEntry, FitResult]()
    for own in by_instrument([spectrum for _, spectrum in runs]):
        its = [*dict.fromkeys(e for e, (_, s) in zip(sources, runs, strict=True) if e and s in own)]
        detectors, doubts = _left_out(job, settings, own, its)
        left_out[instrument_of(own[0])] = detectors
        findings += [
            *doubts,
            *(
                empty_detector_doubts(own)
                if "alpha" in settings.constrain and not detectors
                else ()
            ),
        ]
        for entry in its:
            if entry in calibrations:
                findings.append(_borrowed(own[0], calibrations[entry]))
            else:
                calibrations[entry] = _calibrated(job, entry, settings, detectors)
                findings += _calibration_findings(calibrations[entry])
    alphas = {
        entry: Calibration(fit.curves[0].run, fit["alpha"].value, fit["alpha"].error)
        for entry, fit in calibrations.items()
    }
    spectra = []
    for (entry, s), source in zip(runs, sources, strict=True):
        own_alpha, detectors = alphas[source] if source else None, left_out[instrument_of(s)]
        if detectors or (own_alpha and s.final):  # a difference of periods is formed at one alpha
            balance = _balance(job, settings)._replace(
                **({"alpha": own_alpha.alpha} if own_alpha else {})
            )
            again = load_entry(job, entry, balance, detectors if s.events else ())
            s = replace(again, transverse=s.transverse, sample=s.sample)
        spectra.append(replace(s, calibration=own_alpha) if len(alphas) > 1 else s)
    if len(alphas) == 1:
        (alpha,) = alphas.values()
        constrain = settings.constrain | {"alpha": (alpha.alpha, alpha.error)}
        job, settings = changed(job, calibration=used[0]), changed(settings, constrain=constrain)
    elif alphas:
        findings += calibration_doubts(spectra)
        names = ["+".join(source.file) for source in sources if source]
        named = [changed(e, calibration=name) for e, name in zip(entries, names, strict=True)]
        job = changed(job, calibration=None, runs=named)
    return Inputs(job, saved, oriented(spectra), settings, calibrations, findings, lines=lines)


def _borrowed(run: Spectrum, calibration: FitResult) -> Finding:
    message = (
        f"the runs on {run.instrument or 'an unnamed instrument'} take alpha from run "
        f"{calibration.curves[0].run}, as another instrument's do."
    )
    return finding("calibrations_differ", message, "Name a calibration for each instrument.")


def gather(job: Job, precessing: bool = True) -> Inputs:
    """Read the runs of one fit or comparison, as they are named. Unless its model is `precessing`,
    transverse runs among them give alpha, where nothing else does."""
    job, settings = checked_job(job)
    exclusion, lines, on_logbook = Exclusion(job), [], logbook_findings(job)
    exclusion.check_calibration()
    for entry in [each for given in job.runs for each in expand(job, given)]:
        if is_logbook(job, entry):
            continue
        if entry.kind == "unusable":
            lines.append(Logged(entry, None, "unusable", AS_THE_JOB_SAYS))
        elif exclusion.names(entry) or exclusion.names(
            entry, s := load_entry(job, entry, _balance(job, settings))
        ):
            lines.append(Logged(entry, None, "unusable", REASON))
        elif entry.kind == "calibration" and not precessing:
            lines.append(Logged(entry, s, "calibration", AS_THE_JOB_SAYS))
        else:
            stated = entry.kind in ("zero field", "longitudinal")
            lines.append(
                Logged(entry, replace(s, transverse=False) if stated else s, "longitudinal")
            )
    seen = [
        replace(e, kind="transverse") if e.spectrum and e.spectrum.transverse else e for e in lines
    ]
    open_ = not (precessing or job.calibration or job.covariance) and _wants_alpha(settings)
    if open_ and any(line.fitted for line in seen):
        seen = with_calibrations(seen)
        lines = seen if any(line.kind == "calibration" for line in seen) else lines
    if not (
        runs := [(line.entry, line.spectrum) for line in lines if line.fitted and line.spectrum]
    ):
        raise InputError("every run is left out. Leave out fewer.")
    inputs = prepared(job, settings, runs, lines)
    asking = "Is it the calibration run? If not, leave it out, or give alpha."
    unused = [
        replace(each, remedy=asking) if each.code == "calibration_run" else each
        for line in lines
        for each in unfitted_findings(line)
    ]
    return replace(inputs, findings=[*on_logbook, *unused, *inputs.findings, *exclusion.findings()])


def gather_series(job: Job, waiting: Collection[Path] = ()) -> list[Inputs]:
    """One for each sample. A sample without a calibration takes the job's, or a reference
    sample's."""
    job, settings = checked_job(job)
    book = logbook_for(job, settings, waiting)
    problems = [*book.missing, *(line.reason for line in book.lines if line.faulty)]
    samples = list(dict.fromkeys(line.sample for line in book.lines if line.fitted))
    if not samples:
        raise InputError(
            "no temperature could be fitted. "
            f"{problems[0] if problems else 'Name zero- or longitudinal-field runs.'}"
        )
    found = []
    for sample in samples:
        lines = [line for line in book.lines if line.sample == sample or line.sample not in samples]
        runs = [
            (
                changed(line.entry, sample=sample) if len(samples) > 1 else line.entry,
                replace(line.spectrum, transverse=False, sample=sample),
            )
            for line in lines
            if line.fitted and line.spectrum
        ]
        runs = with_ranges(job, runs, _balance(job, settings))
        inputs = prepared(job, settings, runs, lines)
        used = {entry.file for entry in inputs.calibrations}
        told = [line for line in lines if line.kind != "calibration" or line.entry.file in used]
        unused = [each for line in told for each in unfitted_findings(line)]
        findings = [*book.findings, *unused, *inputs.findings]
        found.append(replace(inputs, findings=findings, sample=sample, problems=problems))
    return found


def read_matrix(path: Path) -> Array:
    """NumPy's .npy, or rows of numbers as text."""
    check_readable(path)
    with path.open("rb") as stream:
        binary = stream.read(6) == b"\x93NUMPY"
    try:
        if binary:
            return np.array(np.load(path, mmap_mode="r", allow_pickle=False), dtype=np.float64)
        rows = [
            row
            for block in split_table(read_text(path, _LARGEST_MATRIX)).blocks
            for _, row in block
        ]
        if not rows:
            raise ValueError("it has no rows")
        return np.array(rows, dtype=np.float64)
    except (ValueError, TypeError, OSError, EOFError) as error:
        raise InputError(
            f"{path}: this is not a matrix of numbers ({error}). Save it with numpy.save."
        ) from None
