"""From a job to the spectra of each series, with its calibration and its sound detectors."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..constants import Array
from ..data.loading.columns import split_table
from ..data.ranges import format_numbers
from ..data.spectrum import Spectrum
from ..errors import InputError
from ..files import check_readable, read_text
from ..findings import Finding, finding, placed
from ..fitting.calibration import fit_calibration
from ..fitting.result import FitResult, findings_in
from ..fitting.settings import FitSettings, base_name, fit_settings, in_our_alpha, mentioned_names
from ..intake.conditions import oriented
from ..intake.detectors import (
    detector_doubts,
    detector_finding,
    empty_detector_doubts,
    leaves_groups,
    regrouped_detectors,
    unsteady_detectors,
)
from ..intake.entries import Balance, RunEntry, expand, load_entry
from ..intake.exclusion import REASON, Exclusion
from ..intake.logbook import Logbook, Logged, read_logbook, unfitted_findings
from ..progress import tell
from ..schema import changed
from .job import Job
from .steering import with_ranges

_LARGEST_MATRIX = 256 << 20  # bytes, as text
_SAID_ELSEWHERE = ("at_bound", "undetermined", "inseparable", "not_parabolic", "late_bins")


@dataclass(frozen=True)
class Inputs:
    """`job` names each file, and `settings` has the calibration as a constraint on alpha."""

    job: Job
    spectra: list[Spectrum]
    settings: FitSettings
    calibration: FitResult | None
    findings: list[Finding]
    sample: str = ""
    problems: Sequence[str] = ()
    lines: Sequence[Logged] = ()


def checked_job(job: Job) -> tuple[Job, FitSettings]:
    """With its calibration as one file or sum, and its settings of the fit."""
    if not job.runs:
        raise InputError(
            "there are no runs to fit. Name files or run numbers, or set runs in the job."
        )
    settings = in_our_alpha(fit_settings(job))
    if not job.calibration:
        return job, settings
    if "alpha" in map(base_name, [*settings.fix, *settings.constrain, *settings.tie]):
        raise InputError(
            "alpha is both given and calibrated. Keep the value or the calibration run."
        )
    first, *others = expand(job, job.calibration)
    if others:
        raise InputError("the calibration must be one run. Add several as in 101+102.")
    return changed(job, calibration=first), settings


def _balance(settings: FitSettings) -> Balance:
    constrained = settings.constrain.get("alpha")
    alpha = constrained[0] if constrained else settings.fix.get("alpha")
    return Balance(alpha, settings.fix.get("beta", 1.0))


def logbook_for(job: Job, settings: FitSettings, waiting: Collection[Path] = ()) -> Logbook:
    calibrating = "alpha" not in map(base_name, mentioned_names(settings))
    return read_logbook(job, _balance(settings), calibrating, waiting)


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
                    load_entry(job, entry, _balance(settings), left_out, calibrating=True)
                )
            ).valid:
                return result
    result = fit_calibration(
        load_entry(whole, entry, _balance(settings), left_out, calibrating=True)
    )
    if not result.valid:
        raise InputError(f"{entry.file[0]}: its calibration fit is not valid. Fix alpha instead.")
    return result


def _calibration_findings(calibration: FitResult) -> list[Finding]:
    """A damped cosine need not be exact for alpha to be right, so its misfit is only a note."""
    dropped = (*_SAID_ELSEWHERE, "misfit", "doubtful_fit", "high_chi2")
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
    job: Job, settings: FitSettings, spectra: Sequence[Spectrum]
) -> tuple[list[int], list[Finding]]:
    """The detectors without which one alpha holds for all runs, and for their calibration."""
    compared, entries = list(spectra), list(job.runs)
    if job.calibration:
        with suppress(InputError):  # the calibration itself says what is wrong with it
            compared.append(load_entry(job, job.calibration, _balance(settings), calibrating=True))
            entries.append(job.calibration)
    one_alpha = "alpha" not in (*settings.per_run, *settings.per_group)
    chosen = any(entry.forward or entry.backward or entry.grouping for entry in entries)
    unsteady = unsteady_detectors(compared)
    regrouped = regrouped_detectors(compared) if one_alpha and not chosen else []
    left_out, findings = sorted({*unsteady, *regrouped}), []
    if not left_out or not leaves_groups(compared, left_out):
        return [], [*detector_doubts(compared, one_alpha)]
    findings += [detector_finding(unsteady, left_out=True)] if unsteady else []
    findings += [detector_finding(regrouped, left_out=True, regrouped=True)] if regrouped else []
    if _balance(settings).alpha is not None:
        message = (
            f"the given alpha is used without detector {format_numbers(left_out)}, and holds only "
            "if it was measured so."
        )
        findings.append(finding("detector", message, "Name the calibration run in place of alpha."))
    return left_out, findings


def _prepared(job: Job, settings: FitSettings, runs: Sequence[tuple[RunEntry, Spectrum]]) -> Inputs:
    """Leave out unsteady detectors, then calibrate."""
    job, spectra = (
        changed(job, runs=[entry for entry, _ in runs], exclude_runs=()),
        [spectrum for _, spectrum in runs],
    )
    (left_out, findings), calibration = _left_out(job, settings, spectra), None
    if "alpha" in settings.constrain and not left_out:
        findings += empty_detector_doubts(spectra)
    if job.calibration:
        calibration = _calibrated(job, job.calibration, settings, left_out)
        findings += _calibration_findings(calibration)
        alpha = calibration["alpha"]
        settings = changed(
            settings, constrain=settings.constrain | {"alpha": (alpha.value, alpha.error)}
        )
    # A difference of periods is formed at one alpha, which is known only now.
    spectra = [
        replace(
            load_entry(job, entry, _balance(settings), left_out if s.events else ()),
            transverse=s.transverse,
            sample=s.sample,
        )
        if left_out or (calibration and s.final)
        else s
        for entry, s in runs
    ]
    return Inputs(job, oriented(spectra), settings, calibration, findings)


def gather(job: Job) -> Inputs:
    """The runs of one fit or comparison, as they are named."""
    job, settings = checked_job(job)
    exclusion, lines = Exclusion(job), []
    exclusion.check_calibration()
    for entry in [each for given in job.runs for each in expand(job, given)]:
        if entry.kind == "unusable":
            lines.append(Logged(entry, None, "unusable", "as the job says"))
        elif exclusion.names(entry) or exclusion.names(
            entry, s := load_entry(job, entry, _balance(settings))
        ):
            lines.append(Logged(entry, None, "unusable", REASON))
        else:
            stated = entry.kind in ("zero field", "longitudinal")
            lines.append(
                Logged(entry, replace(s, transverse=False) if stated else s, "longitudinal")
            )
    if not (runs := [(line.entry, line.spectrum) for line in lines if line.spectrum]):
        raise InputError("every run is left out. Leave out fewer.")
    inputs = _prepared(job, settings, runs)
    return replace(inputs, findings=[*inputs.findings, *exclusion.findings()], lines=lines)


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
        calibrations = sorted(
            (line for line in lines if line.kind == "calibration"),
            key=lambda line: line.sample != sample,
        )
        own = calibrations[0].entry if calibrations else job.calibration
        if job.calibration and own and own.file == job.calibration.file:
            own = job.calibration
        runs = [
            (
                changed(line.entry, sample=sample) if len(samples) > 1 else line.entry,
                replace(line.spectrum, transverse=False, sample=sample),
            )
            for line in lines
            if line.fitted and line.spectrum
        ]
        runs = with_ranges(job, runs, _balance(settings))
        inputs = _prepared(changed(job, calibration=own), settings, runs)
        unused = [
            each
            for line in lines
            if line not in calibrations[1:]
            for each in unfitted_findings(line)
        ]
        findings = [*book.findings, *unused, *inputs.findings]
        found.append(
            replace(inputs, findings=findings, sample=sample, problems=problems, lines=lines)
        )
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
