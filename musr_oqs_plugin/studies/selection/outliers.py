"""Temperatures that are unlike the rest: the coldest, where a sample may order magnetically, or
one or two at which a run went wrong.

The warm end is never cut off, since that is where a false model of hopping shows its fault.
"""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...fitting.settings import base_name
from ...model.effects.effect import Effect
from ...progress import tell
from ..estimators.score_test import score_test
from ..thresholds import (
    ABOUT_AS_GOOD,
    ENOUGH,
    FEWEST_TEMPERATURES,
    RELIEF,
    SIMPLER,
    STRAINED,
    WORTH_A_FIT,
)
from .candidate import model_of
from .fits import Fit, fit_candidate, start_from
from .series import Series
from .starts import fit_starting_model, likeliest_steps

_MOST_CUTS = 6  # lengths of the cold end that are tried
_SCREENING_TERMS = [
    ("width", "curve"),
    ("amplitude", "trend"),
    ("electronic", "curve"),
    ("fast", ""),
    ("baseline", "step"),
]
"""Together they follow any smooth change of the sample, and a step of the baseline."""


def _can_hide_a_fault(term: Effect) -> bool:
    """Tell whether a term can bend to take up one faulty temperature."""
    return term.quantity in ("amplitude", "fraction") and term.form in ("curve", "step")


def _plain_fit(series: Series, chosen: Fit) -> Fit:
    return fit_starting_model(series.without_user_settings, chosen.candidate.dynamics)


def _screening_fit(series: Series, chosen: Fit) -> Fit:
    """Fit free rates with the screening terms, and those of the chosen model that suit them."""
    free = _plain_fit(series, chosen)
    series, screening = free.series, [series.term(*kind) for kind in _SCREENING_TERMS]
    families = {term.family for term in screening if term.family}
    carried = [
        term
        for term in chosen.terms
        if not (term.family in families or term.needs in ("law", "constant"))
        and not _can_hide_a_fault(term)
    ]
    candidate = free.candidate_with(*(term.name for term in (*screening, *carried)))
    if free.excess < ENOUGH or not model_of(series, candidate):
        return free
    candidate = replace(candidate, step_after=likeliest_steps(free, 1)[0])
    starts = [start_from(free, candidate)]
    if carried:
        starts.append(starts[0] | {k: v for k, v in chosen.values.items() if k == base_name(k)})
    fits = (fit_candidate(series, candidate, start, steps=8, tolerance=2) for start in starts)
    return min(fits, key=lambda fit: fit.chi2)


def _expected_excess(fit: Fit, places: Collection[int]) -> float:
    """Estimate the excess of χ²/ndf over 1 without these temperatures, by the score test."""
    problem, runs = fit.problem, fit.series.runs
    bins = [rows.stop - rows.start for rows in runs.stack.bins.rows]
    kept = np.ones(problem.size, dtype=np.bool_)
    kept[: runs.bin_count] = np.repeat(~np.isin(runs.places, list(places)), bins)
    sizes, residuals, slopes = (
        problem.scale(fit.x),
        problem.residuals(fit.x)[kept],
        fit.slopes[:, kept],
    )
    gain = score_test(slopes @ slopes.T + np.diag(sizes**-2), slopes @ residuals, sizes).gain
    return float((residuals @ residuals - gain) / max(kept.sum() - sizes.size, 1) - 1)


def _suspects(fit: Fit) -> Iterator[frozenset[int]]:
    """Yield the worst temperature, the worst two, and several lengths of the cold end."""
    count = len(fit.series.runs.groups)
    most, worst = count - FEWEST_TEMPERATURES, frozenset[int]()
    for _ in range(min(most, 2)):
        larger = (worst | {k} for k in range(count) if k not in worst)
        yield (worst := min(larger, key=lambda places: _expected_excess(fit, places)))
    for cut in range(most, 0, -math.ceil(max(most, 1) / _MOST_CUTS)):
        yield frozenset(range(cut))


def _fewest_to_leave_out(
    whole: Fit, refit: Callable[[Series], Fit], relief: float
) -> frozenset[int]:
    """Return the fewest temperatures without which a `refit` is good. Failing that, return the
    fewest without which it is about as good as ever, if that lowers the excess by `relief`."""
    excesses = {}
    for places in sorted(set(_suspects(whole)), key=lambda each: (len(each), sorted(each))):
        if WORTH_A_FIT * _expected_excess(whole, places) < whole.excess:
            excesses[places] = refit(whole.series.without_temperatures(places)).excess
            if excesses[places] < ENOUGH:
                return places
    if not excesses or (least := min(excesses.values())) > whole.excess / relief:
        return frozenset()
    return next(
        places for places, excess in excesses.items() if excess < ABOUT_AS_GOOD * least + ENOUGH
    )


def unlike_the_rest(chosen: Fit) -> list[frozenset[int]]:
    """List the sets of temperatures, by number, to try the search without. Of two, the worse is
    first tried alone: the other may only show what the screening fit lacks."""
    suspicious = chosen.quality == "bad" or any(map(_can_hide_a_fault, chosen.terms))
    if not suspicious or len(chosen.series.runs.groups) <= FEWEST_TEMPERATURES:
        return []
    tell("looking for temperatures that are unlike the rest")
    for fit, relief in ((_plain_fit, math.inf), (_screening_fit, RELIEF)):
        if (whole := fit(chosen.series, chosen)).excess < STRAINED:
            continue
        if places := _fewest_to_leave_out(whole, partial(fit, chosen=chosen), relief):
            worst = min(places, key=lambda place: _expected_excess(whole, {place}))
            return [frozenset({worst}), places] if len(places) == 2 else [places]
    return []


def better_without(whole: Fit, rest: Fit) -> bool:
    """Tell whether the rest fit far better, or as well with a much simpler model."""
    if whole.quality == "bad" and rest.excess < whole.excess / RELIEF:
        return True
    saved = whole.problem.parameter_count - rest.problem.parameter_count
    return saved >= SIMPLER and rest.quality != "bad"
