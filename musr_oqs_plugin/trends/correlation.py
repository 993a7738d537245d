"""Quantities of fits, and how those of a series' points are correlated.

Points are correlated through the parameters that they share. Even separate fits share the alpha of
their calibration.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..constants import Array
from ..errors import LimitError
from ..fitting.result import Estimate, FitResult, estimates_of
from ..fitting.settings import base_name
from ..model.expression import Expression

_STEP = 1e-3  # of a value's error, for the slopes of a formula


@dataclass(frozen=True)
class Quantity:
    """An estimate with its slope in each free parameter of its fit.

    The slopes are None for a derived quantity of a result from a release that did not store them.
    """

    estimate: Estimate
    slopes: Mapping[str, float] | None


def stored_quantity(fit: FitResult, name: str) -> Quantity:
    estimate = fit[name]
    if estimate.state in ("free", "fixed"):
        return Quantity(estimate, {name: 1.0} if estimate.state == "free" else {})
    slopes = fit.slopes.get(name)
    unsure = _is_undetermined(estimate.value, estimate.error, [fit[free] for free in slopes or ()])
    return Quantity(estimate.model_copy(update={"undetermined": unsure}), slopes)


def _is_undetermined(value: float, error: float, made_from: Iterable[Estimate]) -> bool:
    """A combination of undetermined parameters, such as their sum, may be well determined."""
    return any(each.undetermined for each in made_from) and error > abs(value) / 2


def _row(fit: FitResult, slopes: Mapping[str, float] | None) -> Array:
    return np.array([(slopes or {}).get(name, 0.0) for name in fit.covariance.names])


def quantity_of(fit: FitResult, formula: Expression) -> Quantity | None:
    """Evaluate a name, or a formula of names, in a fit. Return None if it has no value there."""
    if not set(formula.names) <= set(estimates_of(fit)):
        return None
    parts = {name: stored_quantity(fit, name) for name in formula.names}
    if formula.text.strip().isidentifier():
        return parts[formula.names[0]]
    if any(part.slopes is None for part in parts.values()):
        return None
    values, row = {name: fit[name].value for name in parts}, np.zeros(len(fit.covariance.names))
    try:
        value = formula(values)
        for name, part in parts.items():
            if step := _STEP * part.estimate.error:
                slope = (formula(values | {name: values[name] + step}) - value) / step
                row += slope * _row(fit, part.slopes)
    except LimitError:
        return None
    error = math.sqrt(abs(row @ np.reshape(fit.covariance.values, (row.size, row.size)) @ row))
    vague = _is_undetermined(value, error, [part.estimate for part in parts.values()])
    estimate = Estimate(value=value, error=error, state="derived", undetermined=vague)
    return Quantity(estimate, dict(zip(fit.covariance.names, row.tolist(), strict=True)))


def _normalised(covariance: Array) -> Array:
    sizes = np.sqrt(np.abs(np.diag(covariance))) + 1e-300
    correlation = covariance / np.outer(sizes, sizes)
    np.fill_diagonal(correlation, 1.0)
    return np.asarray(correlation)


def correlation_within(whole: FitResult, slopes: Sequence[Mapping[str, float] | None]) -> Array:
    """Return the correlation of quantities of one fit, from their slopes in its parameters."""
    rows = np.array([_row(whole, each) for each in slopes])
    return _normalised(rows @ np.array(whole.covariance.values) @ rows.T)


def in_the_whole(
    whole: FitResult, part: FitResult, number: int, slopes: Mapping[str, float] | None
) -> dict[str, float]:
    """Put a point's slopes under the names of the whole series' fit, in which it is this group.

    A stored point keeps no map between its names and the whole's, but it has the whole's values.
    """
    found = {}
    for name, slope in (slopes or {}).items():
        same = [
            other
            for other in (f"{name}_group{number}", *whole.covariance.names)
            if other in whole.parameters
            and base_name(other) == base_name(name)
            and whole[other].value == part[name].value
        ]
        found[same[0]] = slope
    return found


def correlation_through_alpha(
    fits: Sequence[FitResult], quantities: Sequence[Quantity], calibrations: Sequence[Estimate]
) -> Array:
    """Return the correlation of quantities of separate fits. An error of a calibration moves each
    by its covariance with alpha, over that error."""
    shares = np.zeros((len(fits), max(len(calibrations), 1)))
    for row, (fit, quantity) in enumerate(zip(fits, quantities, strict=True)):
        if calibrations and "alpha" in fit.covariance.names and quantity.estimate.error:
            column = int(np.argmin([abs(c.value - fit["alpha"].value) for c in calibrations]))
            with_alpha = fit.covariance.values[fit.covariance.names.index("alpha")]
            shift = _row(fit, quantity.slopes) @ with_alpha / calibrations[column].error
            shares[row, column] = np.clip(shift / quantity.estimate.error, -0.9999, 0.9999)
    correlation = shares @ shares.T
    np.fill_diagonal(correlation, 1.0)
    return correlation
