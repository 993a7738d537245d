"""Temperatures that are unlike the rest: the coldest, where a sample may order magnetically, or
one or two at which a run went wrong.

The warm end is never cut off, since that is where a false model of hopping shows its fault.
"""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import numpy as np

from ...errors import LimitError
from ...fitting.prediction import problem_on
from ...fitting.problem import Variable
from ...intake.grouping import Members
from ...model.effects.instrument import BASELINE_STEP
from ...progress import tell
from ...schema import changed
from .candidate import model_of
from .fits import Fit, fitted, start_from
from .points import free_rates
from .policy import ENOUGH, FEWEST_TEMPERATURES, RELIEF, STRAINED
from .record import OtherFit, SeriesPoint
from .series import Series
from .starts import first_fit, step_places
from .winner import ordinary_fit
from .work_shown import other_fit

_MOST_CUTS = 6  # lengths of the cold end that are tried
_PROMISING = 2.0  # the factor by which the slopes must promise to lower the excess, for a fit
_SUPPLE = {"width_curve", "amplitude_trend", "electronic_curve", "fast"}
_HIDING = {f"{name}_{form}" for name in ("amplitude", "fraction") for form in ("curve", "step")}
"""The effects that can bend to take up one faulty temperature."""

_SIMPLER = (
    4  # the parameters that a model must save, for a temperature to be set aside on that ground
)


def without(series: Series, places: Collection[int]) -> Series:
    return replace(series, groups=[g for k, g in enumerate(series.groups) if k not in places])


def _plain_fit(series: Series, chosen: Fit) -> Fit:
    return first_fit(series.unsteered, chosen.candidate.dynamics)


def _supple_fit(series: Series, chosen: Fit) -> Fit:
    """Fit free rates with the chosen model's effects, and enough others to follow any smooth change
    and a step of the baseline."""
    series, known = series.unsteered, series.effects
    free = first_fit(series, chosen.candidate.dynamics)
    families = {known[name].family for name in _SUPPLE} - {""}
    own = {name for name in chosen.candidate.effects if known[name].family not in families}
    own = {name for name in own if known[name].needs not in ("law", "constant")} - _HIDING
    candidate = free.candidate.with_effects(_SUPPLE | own | {BASELINE_STEP})
    if free.excess < ENOUGH or not model_of(series, candidate):
        return free
    candidate = replace(candidate, step_after=step_places(free, 1)[0])
    keys = {p.name for name in own for p in known[name].parameters}
    start = start_from(free, candidate)
    starts = [start, start | {key: v for key, v in chosen.values.items() if "_group" not in key}]
    fits = (
        fitted(series, candidate, each, steps=8, tolerance=2) for each in starts[: 1 + bool(keys)]
    )
    return min(fits, key=lambda fit: fit.chi2)


def _promised_excess(fit: Fit, places: Collection[int]) -> float:
    """Estimate the excess of χ²/ndf over 1 without these temperatures, from the slopes."""
    problem, series = fit.problem, fit.series
    sizes = [rows.stop - rows.start for rows in series.stack.bins.rows]
    kept = np.ones(problem.size, dtype=np.bool_)
    kept[: sum(sizes)] = np.repeat(~np.isin(series.places, list(places)), sizes)
    scale, residuals = problem.scale(fit.x), problem.residuals(fit.x)[kept]
    slopes = fit.slopes[:, kept] * scale[:, None]
    gradient = slopes @ residuals
    gain = gradient @ np.linalg.solve(slopes @ slopes.T + np.eye(scale.size), gradient)
    return float((residuals @ residuals - gain) / max(kept.sum() - scale.size, 1) - 1)


def _suspects(fit: Fit) -> Iterator[frozenset[int]]:
    count = len(fit.series.groups)
    most, worst = count - FEWEST_TEMPERATURES, frozenset[int]()
    for _ in range(min(most, 2)):
        larger = (worst | {k} for k in range(count) if k not in worst)
        yield (worst := min(larger, key=lambda places: _promised_excess(fit, places)))
    for cut in range(most, 0, -math.ceil(max(most, 1) / _MOST_CUTS)):
        yield frozenset(range(cut))


def unlike_the_rest(chosen: Fit) -> frozenset[int]:
    """Return the fewest temperatures, by number, without which a plain model fits, or a supple
    one fits about as well as it ever does."""
    suspicious = chosen.quality == "bad" or chosen.candidate.effects & _HIDING
    if not suspicious or len(chosen.series.groups) <= FEWEST_TEMPERATURES:
        return frozenset()
    tell("looking for temperatures that are unlike the rest")
    return _unlike(chosen, _plain_fit) or _unlike(chosen, _supple_fit)


def _unlike(chosen: Fit, fit: Callable[[Series, Fit], Fit]) -> frozenset[int]:
    if (whole := fit(chosen.series, chosen)).excess < STRAINED:
        return frozenset()
    tried = {}
    for places in sorted(set(_suspects(whole)), key=lambda each: (len(each), sorted(each))):
        if _PROMISING * _promised_excess(whole, places) < whole.excess:
            tried[places] = fit(without(whole.series, places), chosen).excess
            if tried[places] < ENOUGH:
                return places
    least = min(tried.values(), default=math.inf)
    if fit is _plain_fit or least * RELIEF > whole.excess:
        return frozenset()
    return next(places for places, excess in tried.items() if excess < 1.5 * least + ENOUGH)


def better_without(whole: Fit, rest: Fit) -> bool:
    """Tell whether the rest fit far better, or as well with a much simpler model."""
    if whole.quality == "bad" and rest.excess < whole.excess / RELIEF:
        return True
    saved = whole.problem.counted - rest.problem.counted
    return saved >= _SIMPLER and rest.quality != "bad"


def _common_model(series: Series, point: SeriesPoint, common: Fit, place: int) -> OtherFit | None:
    """Apply the chosen model to a temperature that is set aside. What each temperature has of its
    own is taken from the one at `place`. Returns None where the model's laws fail there."""
    formula, run = common.problem.formula, int(common.series.first_runs[place])
    known = common.problem.parameters_at(common.x[None])
    values = {name: float(row[0, min(run, row.shape[1] - 1)]) for name, row in known.items()}
    own = {name for name, places in formula.own.items() if places[place]}
    ties = {n: text for n, text in formula.model.ties.items() if n in {*formula.needed} - own}
    held = [Variable(n, values[n], fixed=True) for n in formula.needed if n not in ties]
    problem = problem_on(series.spectra, formula.model.root, ties, held, int(values["run_order"]))
    try:
        residuals = problem.plain_residuals(np.empty(0))
    except LimitError:
        return None
    return other_fit(point.curves, [residuals[rows] for rows in problem.stack.bins.rows])


def by_itself(group: Members, common: Fit) -> SeriesPoint:
    """Fit a plain model to a temperature that is set aside, and say how it differs from the
    nearest that is kept."""
    series = replace(common.series.unsteered, groups=[group])
    own = first_fit(series, common.candidate.dynamics)
    point = free_rates(own, ordinary_fit(own).curves).points[0]
    nearest = int(np.argmin(np.abs(common.series.temperatures - group.temperature)))
    here, there = (
        [float(each.at_each_temperature(name)[k]) for name in ("amplitude", "background")]
        for each, k in ((own, 0), (common, nearest))
    )
    reason = f"a plain model of its own misses it too (χ²/ndf = {1 + own.excess:.1f})"
    if own.describes:
        reason = (
            f"its asymmetry is {here[0]:.3f} on a background of {here[1]:.3f}, against "
            f"{there[0]:.3f} and {there[1]:.3f} at {common.series.temperatures[nearest]:g} K"
        )
    return changed(point, reason=reason, common=_common_model(series, point, common, nearest))
