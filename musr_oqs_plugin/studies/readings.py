"""One quantity of a scan, an analysis or a global fit, as readings along its axis."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..constants import Array
from ..errors import InputError, unknown
from ..findings import Finding, finding
from ..fitting.result import Curve, Estimate, FitResult, estimates_of
from ..fitting.settings import base_name
from ..intake.conditions import temperature_groups
from ..model.expression import Expression
from ..trends import correlation
from ..trends.correlation import Quantity, quantity_of
from ..trends.points import FIELD, TEMPERATURE, Axis, Reading, Readings, position
from .analysis_result import Analysis
from .results import Point, Scan, axis_of, sharing_at

_OF_AN_ANALYSIS = {
    "hop_rate": ("hop_rate", "nu", "nu_i"),
    "free_width": ("free_width", "width", "delta"),
    "memory": ("memory", "lambda_i"),
}
"""What an analysis fits at each temperature, and the names under which a user may ask for it."""

_ONE_VALUE = 1 - 1e-9  # the correlation at which two points are the same measurement


def _reading(
    x: float, name: str, estimate: Estimate, fit: FitResult, conditions: Mapping[str, float]
) -> Reading:
    unusable = f"{name} is not determined" if estimate.undetermined else ""
    unusable = unusable if fit.valid else "the fit is not valid"
    return Reading(x, estimate, unusable, fit.quality == "bad", conditions)


def _conditions(
    temperatures: Iterable[float | None], fields: Iterable[float | None]
) -> dict[str, float]:
    """Keep the conditions in which a point's runs agree. A temperature of 0 is unknown."""
    distinct = {"T": {kelvin or None for kelvin in temperatures}, "field": set(fields)}
    single = {name: values.pop() for name, values in distinct.items() if len(values) == 1}
    return {name: value for name, value in single.items() if value is not None}


def _scan_reading(point: Point, name: str, estimate: Estimate) -> Reading:
    conditions = _conditions([point.temperature], point.fields)
    reading = _reading(position(point), name, estimate, point.fit, conditions)
    return replace(reading, unusable="the visits disagree") if point.visit else reading


def _check_measured(source: Readings) -> Readings:
    """Refuse values that are not measured point by point, as those of a shared parameter."""
    varied = [k for k, reading in enumerate(source.readings) if reading.estimate.error]
    if source.correlation is not None and len(varied) > 1:
        smallest = np.linalg.eigvalsh(source.correlation[np.ix_(varied, varied)])[0]
        if smallest < 1 - _ONE_VALUE:
            raise InputError(
                f"{source.quantity} is shared or follows a tie, so its points are not separate "
                "measurements. Fit it at each point first."
            )
    return source


def _unknown_correlation(name: str) -> Finding:
    message = f"this result does not hold how the values of {name} are correlated."
    return finding("uncorrelated", message)


def scan_correlation(scan: Scan, points: Sequence[Point], values: Sequence[Quantity]) -> Array:
    """Return the correlation of a quantity between these of a scan's points."""
    if not (whole := scan.shared):
        calibrations = [*scan.calibrations.values()] or [*filter(None, [scan.calibration])]
        return correlation.correlation_through_alpha([p.fit for p in points], values, calibrations)
    joined = [id(point) for point in scan.points if sharing_at(scan, point) == "joined"]
    slopes = [
        correlation.in_the_whole(whole, point.fit, joined.index(id(point)) + 1, value.slopes)
        if id(point) in joined
        else {}
        for point, value in zip(points, values, strict=True)
    ]
    return correlation.correlation_within(whole, slopes)


def scan_readings(scan: Scan, name: str) -> Readings:
    formula, chosen = Expression.of(name), scan.points
    known = {each: None for point in chosen for each in estimates_of(point.fit)}
    if missing := [each for each in formula.names if each not in known]:
        raise InputError(unknown("parameter", missing[0], known))
    pairs = [(point, value) for point in chosen if (value := quantity_of(point.fit, formula))]
    if not pairs:
        raise InputError(f"'{name}' has no value at any point. Repeat the scan with --derive.")
    points, values = zip(*pairs, strict=True)
    findings = []
    if scan.shared and any(value.slopes is None for value in values):
        findings.append(_unknown_correlation(name))
    if lacking := [position(p) for p in chosen if not any(p is other for other in points)]:
        message = f"{name} has no value at {axis_of(scan).at(*lacking)}."
        findings.append(finding("points_left_out", message, "Look at those fits."))
    source = Readings(
        name,
        axis_of(scan),
        [_scan_reading(point, name, value.estimate) for point, value in pairs],
        scan_correlation(scan, points, values),
        [*findings, *(each for each in scan.findings if each.code == "not_shared")],
        scan.simulated,
    )
    return _check_measured(source)


def _instances_in(fit: FitResult, run: int, names: Sequence[str]) -> tuple[str, ...]:
    """Return what the fit calls these quantities in one run, such as `nu_group2` for `nu`."""
    scopes = (instance.removeprefix(name) for name, instance in fit.curves[run].variables.items())
    suffixes, known = ["", f"_run{run + 1}", *scopes], estimates_of(fit)
    return tuple(next((n + end for end in suffixes if n + end in known), n) for n in names)


def _temperature_of(runs: Sequence[Curve]) -> float | None:
    temperatures = [run.temperature or 0.0 for run in runs]
    return None if any(temperature_groups(temperatures)) else float(np.mean(temperatures))


def _axis_of_runs(points: Sequence[Mapping[str, float]], against: str) -> Axis:
    """Return the condition of which each point has one value, and in which the points differ."""
    axes = [
        axis
        for axis in (TEMPERATURE, FIELD)
        if against in ("", axis.name, axis.variable)
        and all(axis.variable in point for point in points)
        and len({point[axis.variable] for point in points}) > 1
    ]
    if len(axes) != 1:
        raise InputError(
            "each value must belong to one temperature or to one field. If the values differ in "
            "both, choose the axis with --against."
        )
    return axes[0]


def fit_readings(fit: FitResult, name: str, against: str = "") -> Readings:
    """Take a quantity that a global fit has for each run or each group."""
    formula, known = Expression.of(name), {base_name(each): None for each in estimates_of(fit)}
    if missing := [each for each in formula.names if each not in known]:
        raise InputError(unknown("parameter", missing[0], known))
    runs_of: dict[tuple[str, ...], list[Curve]] = {}
    for run, curve in enumerate(fit.curves):
        runs_of.setdefault(_instances_in(fit, run, formula.names), []).append(curve)
    if len(runs_of) < 2:
        raise InputError(f"the fit has one value of {name}. Fit it with --per-run, or use scan.")
    points = [
        _conditions([_temperature_of(runs)], [run.field for run in runs])
        for runs in runs_of.values()
    ]
    axis, readings, slopes = _axis_of_runs(points, against), [], []
    for instances, conditions in zip(runs_of, points, strict=True):
        bound = formula.bound(dict(zip(formula.names, instances, strict=True)))
        if not (value := quantity_of(fit, bound)):
            raise InputError(f"'{name}' has no value in some runs. Repeat the fit with --derive.")
        readings.append(_reading(conditions[axis.variable], name, value.estimate, fit, conditions))
        slopes.append(value.slopes)
    source = Readings(
        name,
        axis,
        readings,
        correlation.correlation_within(fit, slopes),
        [_unknown_correlation(name)] if None in slopes else [],
        fit.simulated,
    )
    return _check_measured(source)


def analysis_readings(analysis: Analysis, name: str) -> Readings:
    key = next((key for key, names in _OF_AN_ANALYSIS.items() if name in names), None)
    estimates = [getattr(point, key) if key else None for point in analysis.points]
    if not key or not all(estimates):
        measured = [k for k in _OF_AN_ANALYSIS if all(getattr(p, k) for p in analysis.points)]
        with suppress(InputError):
            if analysis.fit:
                return fit_readings(analysis.fit, name, TEMPERATURE.name)
        raise InputError(
            f"this analysis does not fit {name} at each temperature. Choose from: "
            f"{', '.join(measured)}. For another parameter, use scan."
        )
    readings = [
        Reading(
            point.temperature,
            estimate,
            f"{name} is not determined" if estimate.undetermined else "",
            point.quality == "bad",
        )
        for point, estimate in zip(analysis.points, estimates, strict=True)
        if estimate
    ]
    stored = analysis.point_correlations.get(key)
    return Readings(
        name,
        TEMPERATURE,
        readings,
        np.array(stored) if stored else None,
        findings=[] if stored else [_unknown_correlation(name)],
        simulated=analysis.simulated,
    )
