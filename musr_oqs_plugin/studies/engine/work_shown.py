"""How the energy moved from model to model, and what the usual analysis would have said."""

import math
from collections.abc import Sequence

import numpy as np

from ...constants import Array
from ...fitting.result import Curve, Estimate
from ..series.arrhenius import Rates, fit_law
from .candidate import ENERGY, Candidate
from .fits import Fit, as_it_stands, fitted, start_from
from .ranges import long_enough, ranges_by_promise
from .record import OtherFit, SeriesPoint, Tried
from .series import Series
from .starts import first_fit
from .wishes import Wishes, allows
from .wording import described


def tried(description: str, fit: Fit, gain: float) -> Tried:
    return Tried(
        description=description,
        chi2=fit.chi2,
        parameters=fit.problem.counted,
        gain=gain,
        activation_energy=fit.energy,
    )


def steps_to(chosen: Fit) -> list[Tried]:
    """List the fits from the plain model to the chosen one, the weightiest effect first."""
    series, fit, steps = chosen.series, chosen, list[Tried]()
    while fit.candidate.effects:
        effects = fit.candidate.effects
        simpler = {name: fit.candidate.with_effects(effects - {name}) for name in sorted(effects)}
        name = min(
            (name for name, candidate in simpler.items() if allows(series, Wishes(), candidate)),
            key=lambda name: as_it_stands(series, simpler[name], fit.values).chi2,
        )
        before = fitted(series, simpler[name], fit.values, tolerance=1)
        steps.insert(0, tried(f"+ {series.effects[name].meaning}", fit, before.chi2 - fit.chi2))
        fit = before
    return [tried(described(fit), fit, 0.0), *steps]


def by_dynamic_kt(series: Series) -> tuple[Estimate | None, Fit]:
    """Fit a width and a rate at each temperature. Return the energy from the rates' best range,
    and that fit."""
    plain, candidate = series.unsteered, Candidate("dynamic_kt", "free", own=("width",))
    fit = fitted(plain, candidate, start_from(first_fit(plain, "dynamic_kt"), candidate), steps=40)
    rates, errors = fit.with_errors("nu")
    for below, above, _, _, plateau in ranges_by_promise(series.coldness, rates, errors):
        used = [k for k in range(below, rates.size - above) if rates[k] > 2 * errors[k] > 0]
        if not long_enough(len(used), 0, bool(plateau)):
            break
        known = Rates(series.temperatures[used], rates[used], np.diag(errors[used] ** 2))
        energy = fit_law(known, bool(plateau), ())[ENERGY]
        return energy if 0 < 2 * energy.error < energy.value < math.inf else None, fit
    return None, fit


def other_fit(curves: Sequence[Curve], residuals: Sequence[Array]) -> OtherFit:
    """Return the model that leaves these residuals, (data − model)/error, in the curves' bins."""
    pairs = zip(curves, residuals, strict=True)
    return OtherFit(
        chi2=sum(float(own @ own) for own in residuals),
        asymmetry=[(curve.data - own * curve.error).tolist() for curve, own in pairs],
    )


def at_each_temperature(fit: Fit, points: Sequence[SeriesPoint]) -> list[OtherFit]:
    """Split another fit of the series into its parts at each of these points."""
    residuals, rows = fit.problem.plain_residuals(fit.x), fit.series.stack.bins.rows
    parts = []
    for place, point in enumerate(points):
        runs = np.flatnonzero(fit.series.places == place).tolist()
        parts.append(other_fit(point.curves, [residuals[rows[run]] for run in runs]))
    return parts
