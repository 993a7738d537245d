"""How the energy moved from model to model, and what the usual analysis would have said."""

import math
from collections.abc import Sequence

import numpy as np

from ...constants import Array
from ...fitting.result import Curve, Estimate
from ...schema import changed
from ...trends.points import TEMPERATURE, Points
from ..analysis_result import OtherFit, SeriesPoint, Tried
from ..estimators.arrhenius import ENERGY, fit_law
from ..estimators.arrhenius_range import long_enough, rank_ranges
from ..selection.candidate import Candidate
from ..selection.constraints import Constraints, allows
from ..selection.fits import Fit, evaluate, fit_candidate, start_from
from ..selection.series import Series
from ..selection.starts import fit_starting_model
from ..thresholds import KNOWN
from .description import described


def tried(description: str, fit: Fit, gain: float) -> Tried:
    return Tried(
        description=description,
        chi2=fit.chi2,
        parameters=fit.problem.parameter_count,
        gain=gain,
        activation_energy=fit.energy,
    )


def steps_to(chosen: Fit) -> list[Tried]:
    """List the fits from the starting model to the chosen one, the weightiest term first."""
    series, fit, steps = chosen.series, chosen, list[Tried]()
    while fit.terms:
        simpler = {term: fit.candidate_without(term.name) for term in fit.terms}
        weakest = min(
            (
                term
                for term, candidate in simpler.items()
                if allows(series, Constraints(), candidate)
            ),
            key=lambda term: evaluate(series, simpler[term], fit.values).chi2,
        )
        before = fit_candidate(series, simpler[weakest], fit.values)
        steps.insert(0, tried(f"+ {weakest.meaning}", fit, before.chi2 - fit.chi2))
        fit = before
    return [tried(described(fit), fit, 0.0), *steps]


def by_dynamic_kt(series: Series) -> tuple[Estimate | None, Fit]:
    """Fit a width and a rate at each temperature. Return the energy from the rates' best range,
    and that fit."""
    plain, candidate = (
        series.without_user_settings,
        Candidate("dynamic_kt", "free", also_free="width"),
    )
    fit = fit_candidate(
        plain, candidate, start_from(fit_starting_model(plain, "dynamic_kt"), candidate), steps=40
    )
    if not fit.computable:
        return None, fit
    rates, errors = fit.with_errors(fit.model.hop_rate)
    for below, above, _, _, plateau in rank_ranges(series.runs.inverse_temperatures, rates, errors):
        used = [k for k in range(below, rates.size - above) if 0 < errors[k] < KNOWN * rates[k]]
        if not long_enough(len(used), 0, bool(plateau)):
            break
        known = Points(
            TEMPERATURE, series.runs.temperatures[used], rates[used], np.diag(errors[used] ** 2)
        )
        energy = fit_law(known, bool(plateau))[ENERGY]
        return energy if 0 < energy.error < KNOWN * energy.value < math.inf else None, fit
    return None, fit


def other_fit(curves: Sequence[Curve], residuals: Sequence[Array]) -> OtherFit:
    """Return the model that leaves these residuals, (data − model)/error, in the curves' bins."""
    pairs = zip(curves, residuals, strict=True)
    return OtherFit(
        chi2=sum(float(part @ part) for part in residuals),
        asymmetry=[(curve.data - part * curve.error).tolist() for curve, part in pairs],
    )


def at_each_temperature(fit: Fit, points: Sequence[SeriesPoint]) -> list[OtherFit | None]:
    """Split another fit of the series into its parts at each of these points."""
    if not fit.computable:
        return [None] * len(points)
    residuals, rows = fit.problem.plain_residuals(fit.x), fit.series.runs.stack.bins.rows
    parts: list[OtherFit | None] = []
    for place, point in enumerate(points):
        runs = np.flatnonzero(fit.series.runs.places == place).tolist()
        parts.append(other_fit(point.curves, [residuals[rows[run]] for run in runs]))
    return parts


def rates_of(fit: Fit) -> list[Estimate | None]:
    """Return another fit's hop rate at each temperature."""
    if not fit.computable:
        return [None] * len(fit.series.runs.groups)
    facts = {"unit": "1/µs", "role": "hop_rate", "symbol": r"\nu_\mathrm{KT}"}
    return [
        changed(Estimate(value=value, error=error, undetermined=not error < KNOWN * value), **facts)
        for value, error in zip(*fit.with_errors(fit.model.hop_rate), strict=True)
    ]
