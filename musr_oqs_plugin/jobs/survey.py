"""Every run that a job names, calibrated as a fit would take it, to look at or to hand out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..data.run import about
from ..data.spectrum import Calibration, Spectrum, noting
from ..errors import InputError
from ..findings import Finding, finding
from ..fitting.settings import FitSettings
from ..intake.conditions import instrument_of
from ..intake.entries import Onlooker
from ..intake.logbook import Logged, unfitted_findings
from .inputs import checked_job, logbook_for, prepared
from .job import Job


@dataclass(frozen=True)
class Survey:
    """`lines` are the runs that could be read, and `faulty` the files that could not. `missing`
    has the messages for run numbers without a file."""

    lines: list[Logged]
    faulty: list[Logged]
    missing: list[str]
    findings: list[Finding]

    @property
    def spectra(self) -> list[Spectrum]:
        return [line.spectrum for line in self.lines if line.spectrum]

    @property
    def problems(self) -> list[str]:
        return [*self.missing, *(line.reason for line in self.faulty)]


def _with_calibration(spectrum: Spectrum, own: Calibration | None, beta: float) -> Spectrum:
    is_difference_of_periods = spectrum.final and spectrum.events  # made at the right alpha already
    if own is None or is_difference_of_periods:
        return spectrum
    if spectrum.final:
        unused = finding("setting_unused", "it is already reduced, so alpha is not applied again.")
        return noting(replace(spectrum, calibration=None), about(spectrum, [unused]))
    return replace(spectrum.with_alpha(own.alpha, beta), calibration=own)


def _calibrated(
    job: Job, settings: FitSettings, own: Sequence[Logged], calibrations: Sequence[Logged]
) -> tuple[list[Logged], list[Finding]]:
    """Transverse runs take their alpha as the others do."""
    alike = [replace(line, kind="longitudinal") for line in own]
    runs = [(line.entry, line.spectrum) for line in own if line.spectrum]
    inputs = prepared(job, settings, runs, [*alike, *calibrations])
    fits = list(inputs.calibrations.values())
    alphas = [Calibration(f.curves[0].run, f["alpha"].value, f["alpha"].error) for f in fits]
    only, beta = alphas[0] if len(alphas) == 1 else None, settings.fix.get("beta", 1.0)
    lines = [
        replace(line, spectrum=_with_calibration(spectrum, spectrum.calibration or only, beta))
        for line, spectrum in zip(own, inputs.spectra, strict=True)
    ]
    used = {entry.file for entry in inputs.calibrations}
    chosen = [
        f for line in calibrations if line.entry.file in used for f in unfitted_findings(line)
    ]
    return lines, [*chosen, *inputs.findings]


def _calibrations_for(sample: str, lines: Sequence[Logged], with_series: set[str]) -> list[Logged]:
    """Offer a sample its own calibrations, and those on a sample that has no other runs, such as
    silver. One whose runs all precess is calibrated only by a run that was marked for that."""
    calibrations = [line for line in lines if line.kind == "calibration"]
    usable = [
        each for each in calibrations if each.sample == sample or each.sample not in with_series
    ]
    return usable if sample in with_series else [each for each in usable if each.reason]


def _each_sample(
    job: Job, settings: FitSettings, lines: Sequence[Logged]
) -> Iterator[tuple[list[Logged], list[Finding]]]:
    """Only a calibration that the user named must succeed. One is chosen only on the runs' own
    instrument, and only for a sample that has runs which do not precess."""
    named = job.calibration or any(e.calibration or e.kind == "calibration" for e in job.runs)
    with_series = {line.sample for line in lines if line.fitted}

    def instrument(line: Logged) -> str:
        return instrument_of(line.spectrum) if line.spectrum and not named else ""

    for sample, where in dict.fromkeys((line.sample, instrument(line)) for line in lines):
        there = [line for line in lines if instrument(line) == where]
        own = [line for line in there if line.sample == sample]
        try:
            calibrated = _calibrated(
                job, settings, own, _calibrations_for(sample, there, with_series)
            )
        except InputError as error:
            if named:
                raise
            calibrated = own, [finding("no_alpha", f"alpha could not be calibrated: {error}")]
        yield calibrated


def survey(job: Job, onlooker: Onlooker | None = None) -> Survey:
    """Go on past a bad file. The runs are in the order of measurement, sample by sample."""
    if not job.runs:
        raise InputError("no runs are named. Name a folder, files or run numbers.")
    job, settings = checked_job(job)
    book = logbook_for(job, settings, onlooker=onlooker)
    usable = [line for line in book.lines if line.spectrum and line.kind != "unusable"]
    unusable = [line for line in book.lines if line.kind == "unusable"]
    lines, findings = [], [*book.findings, *(f for e in unusable for f in unfitted_findings(e))]
    for own, doubts in _each_sample(job, settings, usable):
        lines += own
        findings += doubts
    found = Survey(lines, [line for line in unusable if line.faulty], book.missing, findings)
    if not lines:
        names = " ".join(entry.file[0] for entry in job.runs)
        nothing = f"{names}: there are no runs here. Name the folder that holds them."
        raise InputError(next(iter(found.problems), nothing))
    return found
