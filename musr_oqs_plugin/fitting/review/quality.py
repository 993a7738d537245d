"""Does the model describe the data? Tests of the residuals where a smooth misfit shows.

An excess of 100 in χ² is lost among thousands of raw bins, and plain in a few dozen wide ones.
"""

from dataclasses import dataclass

import numpy as np

from ...chance import chi2_chance
from ...constants import Array
from ..jacobian import Indices
from ..result import Quality
from ..solution import Solution
from ..uncertainty.covariance import inverse_among

GOOD, BAD = 0.01, 1e-4
"""The chance, allowing for the number of tests, above which a fit is good and below which it is
bad."""

WIDE_BINS = 24
_TAIL = 2e-4  # of a run's weight: the muons that outlive 19 µs
_SHAPES = 6  # slow cosines a run
_MISFIT_LEVEL = 3.0  # the squared residual, in a wide bin, above which it belongs to a misfit


def grade(chance: float) -> Quality:
    return "good" if chance > GOOD else "bad" if chance < BAD else "doubtful"


def telling_points(error: Array) -> int:
    """How many points are judged. The rest are too late to move a fit, and at a pulsed source
    they hold stray counts that no model describes."""
    remaining = np.cumsum(error[::-1] ** -2.0)[::-1]
    return (
        int(np.count_nonzero(remaining > _TAIL * remaining[0]))
        if error.size > 4 * WIDE_BINS
        else error.size
    )


def _position(error: Array) -> Array:
    """From 0 to 1 along a run, half by time and half by precision: early bins are narrower."""
    share = 1 / error.size + 1 / error / np.sum(1 / error)
    return (np.cumsum(share) - share / 2) / 2


def wide_bins(error: Array) -> Indices:
    """Where each wide bin begins."""
    return np.unique((_position(error) * WIDE_BINS).astype(int), return_index=True)[1]


def in_wide_bins(rows: Array, first: Indices) -> Array:
    """Residuals added up, so that each bin again has unit variance."""
    sizes = np.diff([*first, rows.shape[-1]])
    return np.asarray(np.add.reduceat(rows, first, axis=-1) / np.sqrt(sizes))


def _along_shapes(rows: Array, error: Array) -> Array:
    orders = np.arange(min(_SHAPES, error.size))
    shapes = np.linalg.qr(np.cos(np.pi * np.outer(_position(error), orders)))[0]
    return np.asarray(rows @ shapes)


@dataclass(frozen=True)
class Assessment:
    """`misfits` gives, for each term that is missed, its first and last point there. The worst
    term comes first. `excess` is the χ² above chance, in wide bins."""

    quality: Quality
    chance: float
    misfits: dict[int, tuple[int, int]]
    excess: float = 0.0


def _fair_residuals(solution: Solution, inverse: Array) -> Array:
    """With counts, χ² and deviance residuals are biased by their own errors. Pearson's are not,
    once what a refit would take up is taken off."""
    problem, values = solution.problem, solution.values
    residuals = problem.residuals(solution.x)
    if not any(term.counts for term in problem.terms):
        return residuals
    for term, rows in zip(problem.terms, problem.rows, strict=True):
        if term.counts and (model := term.predict(values)).min() > 0:
            residuals[rows] = (term.y - model) * np.sqrt(term.counts / model)
    slopes = solution.errors.white
    return residuals - slopes.change(inverse @ slopes.gradient(residuals))


def _worst_stretch(residuals: Array, error: Array) -> tuple[int, int]:
    residuals, first = residuals[: telling_points(error)], wide_bins(error[: telling_points(error)])
    total = np.append(0, np.cumsum(in_wide_bins(residuals, first) ** 2 - _MISFIT_LEVEL))
    gains = np.triu(total - total[:, None])
    if gains.max() <= 0:
        return 0, error.size - 1
    start, stop = np.unravel_index(np.argmax(gains), gains.shape)
    return int(first[start]), int([*first, error.size][stop]) - 1


def assess(solution: Solution, terms: range) -> Assessment:
    """Of these terms, one by one and together."""
    problem, errors = solution.problem, solution.errors
    inverse = inverse_among(errors.white.normal, problem.scale(solution.x), ~errors.at_bound)
    residuals = _fair_residuals(solution, inverse)
    runs = len(terms)
    sums = np.zeros((runs, 3, 2))  # [run, wide, smooth or raw, χ² or degrees of freedom]
    for k, number in enumerate(terms):
        term, block = problem.terms[number], errors.white.blocks[number]
        error = term.error[: telling_points(term.error)]
        rows = np.vstack([residuals[block.rows], block.slopes])[:, : error.size]
        covariance = inverse[block.columns[:, None], block.columns]
        views = in_wide_bins(rows, wide_bins(error)), _along_shapes(rows, error), rows
        for kind, view in enumerate(views):
            fitted = np.sum(covariance * (view[1:] @ view[1:].T))
            sums[k, kind] = view[0] @ view[0], max(view.shape[1] - fitted, 0.5)
    each = [min(chi2_chance(*pair) for pair in run[:2]) for run in sums]
    together = [chi2_chance(*pair) for pair in sums.sum(axis=0)]
    chance = min(5 * min(*together, runs * min(each)), 1.0)
    if chance > GOOD:
        return Assessment("good", chance, {})
    order = np.lexsort((-sums[:, 0, 0], np.array(each))).tolist()
    missed = [k for k in order if each[k] < GOOD / runs or (k == order[0] and each[k] < GOOD)]
    return Assessment(
        grade(chance),
        chance,
        {
            terms[k]: _worst_stretch(
                residuals[problem.rows[terms[k]]], problem.terms[terms[k]].error
            )
            for k in missed
        },
        float((sums[:, 0, 0] - sums[:, 0, 1]).sum()),
    )
