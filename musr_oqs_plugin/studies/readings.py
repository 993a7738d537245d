"""One quantity of a scan, an analysis or a global fit, as readings along its axis."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from ..constants import Array
from ..errors import InputError, unknown
from ..findings import Finding, finding
from ..fitting.result import Estimate, FitResult, estimates_of
from ..fitting.settings import base_name
from ..model.expression import Expression
from ..trends import correlation
from ..trends.correlation import Quantity, quantity_of
from ..trends.points import FIELD, TEMPERATURE, Reading, Readings, position
from .engine.record import Analysis
from .results import Point, Scan, axis_of, sharing_at

_OF_AN_ANALYSIS = {
    "hop_rate": ("hop_rate", "nu", "nu_i"),
    "free_width": ("free_width", "width", "delta"),
    "memory": ("memory", "lambda_i"),
}
"""What an analysis fits at each temperature, and the names under which a user may ask for it."""

_ONE_VALUE = 1 - 1e-9  # the correlation at which two points are the same measurement


def _reading(x: float, name: str, estimate: Estimate, fit: FitResult) -> Reading:
    unfit = f"{name} is not determined" if estimate.undetermined else ""
    return Reading(
        x, estimate, unfit if fit.valid else "the fit is not valid", fit.quality == "bad"
    )


def _common(conditions: Mapping[str, Sequence[float | None]]) -> dict[str, float]:
    """Keep the conditions that have one value."""
    distinct = {name: set(values) for name, values in conditions.items()}
    single = {name: values.pop() for name, values in distinct.items() if len(values) == 1}
    return {name: value for name, value in single.items() if value is not None}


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


def _at_one_temperature(scan: Scan, at: float | None) -> list[Point]:
    """A scan along the field has a curve at each temperature, and a law fits one of them."""
    temperatures = sorted({point.temperature for point in scan.points})
    if at is not None and axis_of(scan).name == TEMPERATURE.name:
        raise InputError("--at is for a scan along another axis than the temperature. Remove it.")
    tolerance = min(0.02 * (at or temperatures[0]), 1.0)
    if at is not None:
        if points := [p for p in scan.points if abs(p.temperature - at) <= tolerance]:
            return points
    elif axis_of(scan).name != FIELD.name or np.ptp(temperatures) <= tolerance:
        return scan.points
    raise InputError(
        f"the scan has points at {TEMPERATURE.at(*temperatures)}. Choose one temperature with --at."
    )


def scan_readings(scan: Scan, name: str, at: float | None = None) -> Readings:
    formula, chosen = Expression.of(name), _at_one_temperature(scan, at)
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
    conditions = {
        "T": [point.temperature or None for point in points],
        "field": [field for point in points for field in point.fields],
    }
    source = Readings(
        name,
        axis_of(scan),
        [_reading(position(p), name, value.estimate, p.fit) for p, value in pairs],
        scan_correlation(scan, points, values),
        _common(conditions),
        [*findings, *(each for each in scan.findings if each.code == "not_shared")],
        scan.simulated,
    )
    return _check_measured(source)


def fit_readings(fit: FitResult, name: str, against: str = "") -> Readings:
    """Take a quantity that a global fit has for each run or each group."""
    formula, known = Expression.of(name), {base_name(each): None for each in estimates_of(fit)}
    if missing := [each for each in formula.names if each not in known]:
        raise InputError(unknown("parameter", missing[0], known))
    runs: dict[tuple[str, ...], list[int]] = {}
    for k, curve in enumerate(fit.curves):
        endings = {"", f"_run{k + 1}", *(i.removeprefix(n) for n, i in curve.variables.items())}
        used = (
            next(each + end for end in sorted(endings) if each + end in estimates_of(fit))
            for each in formula.names
        )
        runs.setdefault(tuple(used), []).append(k)
    if len(runs) < 2:
        raise InputError(f"the fit has one value of {name}. Fit it with --per-run, or use scan.")
    places = {
        axis: [{getattr(fit.curves[k], axis.name) for k in group} for group in runs.values()]
        for axis in (TEMPERATURE, FIELD)
    }
    varying = [axis for axis, each in places.items() if len(set(map(frozenset, each))) > 1]
    axes = [axis for axis in varying if against in ("", axis.name, axis.variable)]
    if len(axes) != 1 or any(None in each for each in places[axes[0]]):
        raise InputError("the runs must differ in either temperature or field. Set --against.")
    readings, slopes = [], []
    for instances, at in zip(runs, places[axes[0]], strict=True):
        bound = formula.bound(dict(zip(formula.names, instances, strict=True)))
        if not (value := quantity_of(fit, bound)):
            raise InputError(f"'{name}' has no value in some runs. Repeat the fit with --derive.")
        readings.append(_reading(float(np.mean(list(at))), name, value.estimate, fit))
        slopes.append(value.slopes)
    conditions = {a.variable: [getattr(c, a.name) for c in fit.curves] for a in places}
    source = Readings(
        name,
        axes[0],
        readings,
        correlation.correlation_within(fit, slopes),
        _common(conditions),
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
