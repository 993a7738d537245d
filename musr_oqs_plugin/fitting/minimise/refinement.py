"""From the sketch's minimum to the simulation's, with few simulated curves.

Each round corrects the sketch at the present point, descends on it, and lets the simulation judge
the step. Where the sketch misleads, its steps are cut until it serves only as the simulation's
slopes. So the end is the simulation's own minimum, whatever the sketch is worth.

Last, the `fast` curves are shifted to agree with `high` ones near the minimum. Profiles and
intervals run on the corrected sketch, and the simulation checks their ends.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...constants import Array
from ..problem import Problem
from .descent import descend, settle_on_bounds
from .levels import SlopeGaps, corrected, slope_gaps

_ROUNDS = 14


@dataclass(frozen=True)
class Goal:
    """gain: the χ² below which a round has nothing more to give.
    near: the relative distance within which slopes need not be taken again."""

    gain: float
    near: float


SIMULATED = Goal(gain=0.05, near=0.06)  # a simulation's own error in χ² is larger
DETERMINISTIC = Goal(gain=1e-4, near=2e-3)


@dataclass(frozen=True, eq=False)
class Refined:
    x: Array
    slopes: SlopeGaps | None
    settled: bool


def distance(problem: Problem, x: Array, y: Array) -> float:
    """The largest relative change in a variable that shapes a curve."""
    return float((np.abs(x - y) / problem.scale(x))[~problem.cheap].max(initial=0.0))


def refine(sketch: Problem, target: Problem, start: Refined, goal: Goal) -> Refined:
    """Without slopes in `start`, the first round corrects the values alone."""
    x, slopes, reach = start.x, start.slopes, math.inf
    for round_ in range(_ROUNDS):
        if round_ and (slopes is None or distance(sketch, slopes.x, x) > min(goal.near, reach / 3)):
            slopes = slope_gaps(sketch, target, x)
        model, box = corrected(sketch, target, x, slopes), reach * sketch.scale(x)
        limits = np.maximum(sketch.lower, x - box), np.minimum(sketch.upper, x + box)
        trial = descend(model, x, tolerance=min(goal.gain, 1e-3) / 10, limits=limits)
        trial = settle_on_bounds(model, trial)
        promised, gained = (p.chi2(x) - p.chi2(trial) for p in (model, target))
        length, x = distance(sketch, x, trial), trial if gained > -goal.gain / 5 else x
        if slopes is None:
            continue
        near = distance(sketch, slopes.x, x) <= goal.near
        as_promised = abs(gained - promised) < goal.gain and length < 0.8 * reach
        if promised < goal.gain or (near and as_promised):
            return Refined(x, slopes if near else slope_gaps(sketch, target, x), True)
        if gained < 0.3 * promised:
            reach = 0.3 * max(length, 1e-6)
        elif gained > 0.7 * promised:
            reach *= 2
    x = settle_on_bounds(target, descend(target, x, tolerance=goal.gain, max_steps=15))
    return Refined(x, slope_gaps(sketch, target, x), False)
