"""A trend, as a line of stages: readings → the points that count → the law's fit → result."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import model_validator

from ..errors import InputError
from ..findings import Finding, finding
from ..fitting.minimise.descent import descend
from ..fitting.result import FitResult, findings_in, with_findings
from ..fitting.settings import Bound, FitSettings, fit_settings, mentioned_names
from ..fitting.solution import Solution
from ..intake.conditions import temperature_groups
from ..schema import changed, given_values, stored, validated
from .fitting import law_result, solve_law
from .laws import Law, law_named
from .points import FIELD, TEMPERATURE, Axis, Reading, Readings
from .problem import LawOnPoints
from .result import Band, TrendFit, TrendPoint

NEEDED = 9.0
"""The χ² that a further parameter must gain, which is three standard deviations."""

OUTSIDE, AS_ASKED = "outside the range", "as asked"
_SAME_PLACE = 1e-4  # relative: tables print six digits
_BAND_POINTS = 200


class TrendSettings(FitSettings):
    """The docstring of `trend` describes each setting."""

    parameter: str
    law: str
    range: tuple[Bound, Bound] = (None, None)
    exclude: tuple[float, ...] = ()
    include: tuple[float, ...] = ()
    at: float | None = None
    against: str = ""
    error: str = ""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        low, high = self.range
        if low is not None and high is not None and low >= high:
            raise ValueError("the range must rise, as in 150:300.")
        if both := set(self.include) & set(self.exclude):
            raise ValueError(f"{min(both):g} is under both include and exclude. Keep one.")
        return self


def _is_among(x: float, places: Sequence[float]) -> bool:
    return any(math.isclose(x, place, rel_tol=_SAME_PLACE) for place in places)


def _at_one_temperature(source: Readings, at: float | None) -> Readings:
    """A series along the field has a curve at each temperature, and a law fits one of them."""
    temperatures = source.values_of(TEMPERATURE)
    if at is not None and (source.axis.name == TEMPERATURE.name or not temperatures):
        raise InputError("--at is for a series along another axis than T. Remove it.")
    if at is None and (source.axis.name != FIELD.name or not _differ(temperatures)):
        return source
    kept = [
        k
        for k, reading in enumerate(source.readings)
        if at is not None and not _differ([at, reading.conditions.get("T", 0.0)])
    ]
    if not kept:
        raise InputError(
            f"the points lie at {TEMPERATURE.at(*temperatures)}. Choose one with --at."
        )
    return source.keeping(kept)


def _differ(temperatures: Sequence[float]) -> bool:
    return len(set(temperature_groups(temperatures))) > 1


def _why_left_out(reading: Reading, law: Law, settings: TrendSettings) -> str:
    """Return the reason, or nothing for a point that counts. The user has the last word."""
    (low, high), x, estimate = settings.range, reading.x, reading.estimate
    included = _is_among(x, settings.include)
    if _is_among(x, settings.exclude):
        return AS_ASKED
    if not included and ((low is not None and x < low) or (high is not None and x > high)):
        return OUTSIDE
    if not estimate.error > 0:
        return "it has no error"
    if law.undefined_at_zero and x == 0:
        return "the law has no value there"
    if law.logarithmic and not estimate.value > 0:
        return "it has no logarithm"
    if included:
        return ""
    if law.logarithmic and estimate.error >= estimate.value:
        return reading.unusable or "it is no larger than its error"
    return reading.unusable


def _choose_points(source: Readings, law: Law, settings: TrendSettings) -> list[TrendPoint]:
    places = [reading.x for reading in source.readings]
    for place in (*settings.include, *settings.exclude):
        if not _is_among(place, places):
            raise InputError(
                f"there is no point at {source.axis.at(place)}. Choose from: "
                f"{source.axis.at(*sorted(places))}."
            )
    return [
        TrendPoint(
            x=reading.x,
            estimate=reading.estimate,
            left_out=_why_left_out(reading, law, settings),
            from_a_bad_fit=reading.from_a_bad_fit,
        )
        for reading in source.readings
    ]


def _point_findings(source: Readings, points: Sequence[TrendPoint]) -> Iterator[Finding]:
    places: dict[str, list[float]] = defaultdict(list)
    for point in points:
        if point.left_out not in ("", OUTSIDE, AS_ASKED):
            places[point.left_out].append(point.x)
    if parts := [f"{source.axis.at(*at)}, where {reason}" for reason, at in places.items()]:
        yield finding("points_left_out", f"the trend leaves out {', and '.join(parts)}.")
    temperatures, fields = source.values_of(TEMPERATURE), source.values_of(FIELD)
    if source.axis.name != TEMPERATURE.name and _differ(temperatures):
        message = f"the points also differ in temperature: {TEMPERATURE.at(*temperatures)}."
        yield finding("temperatures_differ", message, "Choose one with --at.")
    if source.axis.name != FIELD.name and len(fields) > 1:
        message = f"the points also differ in field: {FIELD.at(*fields)}."
        yield finding("runs_differ", message)
    if bad := [point.x for point in points if point.from_a_bad_fit and not point.left_out]:
        yield finding(
            "bad_points",
            f"the model misses the spectra at {source.axis.at(*bad)}, so {source.quantity} may "
            "be off there by more than its error, and the law with it.",
        )


def _with_needed_parameters(
    task: LawOnPoints,
) -> tuple[LawOnPoints, Solution, list[Finding]]:
    """Try freeing each parameter that the law holds by default, unless the user has spoken of it.

    The law says which of them are freed if the points need it. Any other is only suggested.
    """
    solution, findings = solve_law(task), []
    held = [p.name for p in task.law.parameters if p.fixed]
    for name in dict.fromkeys([*task.law.if_needed, *held]):
        if name in mentioned_names(task.settings) or solution.chi2 < NEEDED:
            continue
        freed = replace(task, settings=changed(task.settings, free=[*task.settings.free, name]))
        with suppress(InputError):  # there may be too few points for it
            other = solve_law(freed)
            if (gain := solution.chi2 - other.chi2) < NEEDED * max(other.chi2 / other.ndf, 1):
                continue
            value = solution.values[name]
            if name in task.law.if_needed:
                task, solution = freed, other
                message = f"{name} is fitted too, since that lowers χ² by {gain:.0f}."
                findings.append(finding("assumption", message, f"--fix {name}={value:g} holds it."))
            else:
                message = f"{name} is held at {value:g}. Fitting it would lower χ² by {gain:.0f}."
                findings.append(finding("doubtful_fit", message, f"Add --free {name}."))
    return task, solution, findings


def _band(task: LawOnPoints, solution: Solution) -> Band:
    """Carry the parameters' covariance to the curve, between the outermost points."""
    first, last = task.points.x[[0, -1]]
    x = np.linspace(first, last, _BAND_POINTS)
    if nonzero := np.abs(task.points.x[task.points.x != 0]).tolist():
        x = np.union1d(x, np.geomspace(min(nonzero) / 100, max(nonzero), _BAND_POINTS))
    x = x[(first <= x) & (x <= last)]
    problem, curve = solution.problem, task.curve(x)
    value, slopes = curve(solution.values), np.zeros((solution.x.size, x.size))
    with np.errstate(all="ignore"):
        for k, ends in enumerate(solution.errors.ends):
            low, high = (
                curve(problem.values(np.where(np.arange(solution.x.size) == k, end, solution.x)))
                for end in ends
            )
            slopes[k] = (high - low) / (ends[1] - ends[0])
        error = np.sqrt(np.abs(np.einsum("ik,ij,jk->k", slopes, solution.errors.parabolic, slopes)))
        rows = np.array([value, value - error, value + error])
        rows = np.vstack([x, np.exp(rows) if task.law.logarithmic else rows])
    finite = rows[:, np.isfinite(rows).all(axis=0)]
    return Band(**dict(zip(Band.model_fields, finite.tolist(), strict=True)))


def _other_minima(task: LawOnPoints, solution: Solution) -> Iterator[Finding]:
    """A law with a kink, as at a transition, can have a minimum between any two points."""
    problem, errors = solution.problem, np.sqrt(np.diag(solution.errors.matrix))
    shapes = np.isin(problem.names, list(task.tree.nonlinear))
    others: dict[str, str] = {}
    for point in sorted((descend(problem, x) for x in solution.landmarks), key=problem.chi2):
        rise, distance = problem.chi2(point) - solution.chi2, abs(point - solution.x) / errors
        k = int(np.argmax(distance * shapes))
        if rise < NEEDED and distance[k] > 2:
            others.setdefault(
                f"{abs(rise):.1f} {'higher' if rise > 0 else 'lower'}",
                f"{problem.names[k]} = {point[k]:.3g}",
            )
    if others and solution.valid:
        places = ", and ".join(f"{rise} at {place}" for rise, place in others.items())
        yield finding(
            "other_minimum",
            f"values beyond the errors fit nearly as well or better: χ² is {places}.",
        )


def _unseen_transition(task: LawOnPoints, fit: FitResult) -> Iterator[Finding]:
    name = task.law.transition
    if name and fit[name].undetermined and fit[name].value > task.points.x[-1]:
        yield finding(
            "misfit",
            f"the points do not show a transition of this shape: {name} lies beyond the last of "
            "them, and is not determined. Do not quote it.",
            "Hold the shape, as with --fix beta=1, or measure further.",
        )


def _fit_findings(fit: FitResult, axis: Axis) -> Iterator[Finding]:
    """Put the findings of an ordinary fit in the words of a law and its points."""
    curve = fit.curves[0]
    missed = [x for x, residual in zip(curve.t, curve.residual, strict=True) if abs(residual) > 2.5]
    if fit.quality != "good":
        where = f" It misses the points at {axis.at(*missed)} most." if missed else ""
        yield finding(
            "misfit" if fit.quality == "bad" else "doubtful_fit",
            f"the points scatter about the law by more than their errors (χ² = {fit.chi2:.1f} for "
            f"{fit.ndf} degrees of freedom), and the parameters' errors are not widened for that."
            f"{where}",
            "Try another law or range.",
        )
    for each in findings_in(fit):
        if each.code not in ("misfit", "doubtful_fit", "high_chi2"):
            message, remedy = (
                text.replace("the data", "the points").replace("add runs", "add points")
                for text in (each.message, each.remedy)
            )
            yield replace(each, message=message, remedy=remedy)


def fit_trend(source: Readings, settings: TrendSettings) -> tuple[TrendFit, Solution]:
    source = _at_one_temperature(source, settings.at)
    law = law_named(settings.law, source.axis, source.constants)
    points = _choose_points(source, law, settings)
    findings = [*source.findings, *_point_findings(source, points)]
    if not (used := [k for k, point in enumerate(points) if not point.left_out]):
        reasons = ", ".join(dict.fromkeys(point.left_out for point in points))
        raise InputError(
            f"no point of {source.quantity} can be used ({reasons}). Widen the range, or name "
            "points with --include."
        )
    unit = points[used[0]].estimate.unit
    task = LawOnPoints(law, source.points(used), fit_settings(settings), unit)
    task, solution, freed = _with_needed_parameters(task)
    fit = law_result(task, solution, source.quantity, source.quantity)
    on_bad_fits = any(points[k].from_a_bad_fit for k in used)
    facts = {
        "quality": "doubtful" if on_bad_fits and fit.quality == "good" else fit.quality,
        "quantity": source.quantity,
        "axis": source.axis.name,
        "axis_unit": source.axis.unit,
        "formula": law.along(source.axis),
        "points": sorted(points, key=lambda point: point.x),
        "logarithmic": law.logarithmic,
        "band": _band(task, solution),
        "conditions": source.constants,
        "simulated": source.simulated,
        "citations": [law.source] if law.source else [],
        "settings": stored(settings),
    }
    findings += [*freed, *_fit_findings(fit, source.axis), *_other_minima(task, solution)]
    findings += _unseen_transition(task, fit)
    return with_findings(validated(TrendFit, given_values(fit) | facts), findings), solution
