"""The same job under the choices that a careful analyst varies."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..data.loading.reading import load
from ..data.run import Run
from ..errors import InputError
from ..findings import finding
from ..fitting.layout import T0_SHIFT
from ..fitting.result import AnyResult, FitResult, Result, Variation, findings_in, with_findings
from ..fitting.settings import base_name, for_names, mentioned_names
from ..jobs.inputs import Inputs
from ..jobs.job import Job
from ..progress import listening, tell
from ..schema import changed, validated
from .analysis_result import Analysis
from .results import Comparison, Scan
from .thresholds import LAST_TIME, SYSTEMATIC_MATTERS

_LATER_START = 0.2  # µs
_EARLIER_END = 0.6  # of the range, or of the time by which nearly all muons have decayed


def _reduced(job: Job, **changes: object) -> Job:
    """For every run, also one that has its own value."""
    runs = [
        changed(entry, **{k: v for k, v in changes.items() if k in entry.model_fields_set})
        for entry in job.runs
    ]
    return changed(job, reduction=changed(job.reduction, **changes), runs=runs)


def _backgrounds(job: Job, runs: Sequence[Run]) -> Iterator[tuple[str, str, Job]]:
    given = job.reduction.background_bins
    if (
        len(runs) < len(job.runs)
        or given == ()
        or (given is None and all(run.pulsed for run in runs))
    ):
        return
    for name, halves in (("first half", (0.0, 0.5)), ("second half", (0.5, 1.0))):
        entries = []
        for entry, run in zip(job.runs, runs, strict=True):
            t0 = float(run.t0[np.array(run.forward + run.backward) - 1].min())
            spans = np.reshape(entry.background_bins or given or (0.1 * t0, 0.8 * t0), (-1, 2))
            bins = [round(np.interp(half, (0, 1), span)) for span in spans for half in halves]
            entries.append(changed(entry, background_bins=bins))
        yield "background range", f"its {name}", changed(job, runs=entries)


def variations(given: Inputs, job: Job) -> Iterator[tuple[str, str, Job]]:
    """Yield (choice, change, job). Each job has the calibration's alpha as a constraint."""
    alpha_only = {name: each for name, each in given.settings.constrain.items() if name == "alpha"}
    job = changed(
        job,
        calibration=None,
        constrain={n: each for n, each in job.constrain.items() if n != "mantid_alpha"}
        | alpha_only,
        systematics=False,
        minos=False,
        profile=(),
        contour=(),
        upper_limit=(),
    )
    start, end = (
        min(s.t[0] for s in given.spectra),
        min(max(s.t[-1] for s in given.spectra), LAST_TIME),
    )
    runs = [
        run for entry in job.runs if isinstance(run := load(Path(job.data, entry.file[0])), Run)
    ]
    if not job.covariance:  # a covariance belongs to its own points
        yield (
            "fit range",
            f"from {start + _LATER_START:.3g} µs",
            _reduced(job, tmin=start + _LATER_START),
        )
        stop = start + _EARLIER_END * (end - start)
        yield "fit range", f"to {stop:.3g} µs", _reduced(job, tmax=stop)
        packing = job.reduction.packing * (2 if job.reduction.packing > 1 else 4)
        yield "packing", str(packing), _reduced(job, packing=packing)
    if "alpha" in job.constrain:
        alpha, error = job.constrain["alpha"]
        others = {name: pair for name, pair in job.constrain.items() if name != "alpha"}
        for value in (alpha - error, alpha + error):
            yield (
                "alpha",
                f"{value:.5g}",
                changed(
                    job,
                    constrain=others,
                    fix=job.fix | {"alpha": value},
                    start={n: each for n, each in job.start.items() if n != "alpha"},
                    free=[n for n in job.free if n != "alpha"],
                ),
            )
    if T0_SHIFT.name not in mentioned_names(job):
        step = (
            max(run.bin_width for run in runs)
            if runs
            else min(float(np.diff(s.t).min()) for s in given.spectra)
        )
        for shift in (-step, step):
            yield (
                "time zero",
                f"{1000 * shift:+.3g} ns",
                changed(job, fix=job.fix | {T0_SHIFT.name: shift}),
            )
    if job.reduction.dead_time and (
        job.reduction.dead_times or any(run.dead_times is not None for run in runs)
    ):
        yield "dead time", "not corrected", _reduced(job, dead_time=False, dead_times=None)
    yield from _backgrounds(job, runs)


def main_fit(result: Result) -> FitResult | None:
    """The fit whose parameters are the result: a scan's law, or a comparison's best model."""
    if isinstance(result, Scan):
        return result.arrhenius or result.shared
    if isinstance(result, Analysis):
        return result.fit
    if isinstance(result, Comparison):
        return min(result.models, key=lambda each: each.aic).fit
    return result if isinstance(result, FitResult) else None


def largest_shifts(variations: Sequence[Variation], name: str) -> dict[str, float]:
    """For each choice, the change that moves this parameter most."""
    shifts: dict[str, float] = {}
    for each in variations:
        if name in each.shifts:
            shifts[each.choice] = max(shifts.get(each.choice, 0.0), each.shifts[name], key=abs)
    return shifts


def _same_valley(job: Job, result: Result, fit: FitResult) -> Job:
    """So that a shift is the choice's, and not that of another minimum or range."""
    if isinstance(result, Scan) and job.scan and result.arrhenius:
        t, plateau = fit.curves[0].t, fit["plateau"].state == "free"
        return changed(
            job, scan=changed(job.scan, arrhenius=(t[0] * 0.999, t[-1] * 1.001), plateau=plateau)
        )
    if isinstance(result, Scan):
        return job
    starts = {name: fit[name].value for name in fit.covariance.names if base_name(name) != "alpha"}
    held = (
        {name: e.value for name, e in fit.parameters.items() if e.state == "fixed"}
        if job.compare
        else {}
    )
    logs = [name for curve in fit.curves for name in curve.logs]
    settings = for_names(job, {"alpha", T0_SHIFT.name, *logs, *map(base_name, fit.parameters)})
    return changed(settings, compare=None, model=fit.model, start=starts, fix=settings.fix | held)


def with_systematics(result: AnyResult, given: Inputs, run: Callable[[Job], Result]) -> AnyResult:
    if not (fit := main_fit(result)) or (
        isinstance(result, Analysis) and not result.activation_energy
    ):
        return with_findings(
            result,
            [
                *findings_in(result),
                finding("setting_unused", "there is no energy to give systematic shifts for."),
            ],
        )
    found, findings = [], []
    # An analysis keeps its chosen model, so that a shift is not that of another.
    base = validated(Job, fit.settings) if isinstance(result, Analysis) else given.job
    for choice, change, job in variations(given, base):
        tell(f"systematics: {choice}, {change}")
        other = None
        with listening(None), suppress(InputError):
            other = main_fit(run(_same_valley(job, result, fit)))
        if not (other and other.valid):
            findings.append(
                finding(
                    "systematic",
                    f"with {choice} {change} there is no valid fit, so that shift is unknown.",
                    "Try it by hand.",
                )
            )
            continue
        shifts = {
            name: other[name].value - fit[name].value
            for name in fit.covariance.names
            if name in other.parameters and name != "alpha"
        }
        found.append(Variation(choice=choice, change=change, shifts=shifts))
    totals = {
        name: math.hypot(*largest_shifts(found, name).values()) for name in fit.covariance.names
    }
    if moved := [
        name for name, total in totals.items() if total > SYSTEMATIC_MATTERS * fit[name].error
    ]:
        message = (
            f"the choices of analysis move {', '.join(moved)} by more than the statistical error."
        )
        findings.insert(0, finding("systematic", message, parameters=moved))
    if "alpha" not in given.settings.constrain and not given.calibrations:
        findings.append(
            finding(
                "assumption",
                "alpha has no error here, so it is not varied.",
                "Name a calibration run.",
            )
        )
    return with_findings(changed(result, systematics=found), [*findings_in(result), *findings])
