"""Beyond the parabola: MINOS errors, profiles, upper limits and contours.

All follow the profile of χ² itself. MINUIT's own MINOS stops short near a bound, without a sign.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...constants import Array
from ...progress import tell
from ..minimise.descent import inside, profiled
from ..minimise.levels import corrected
from ..problem import Problem
from ..result import Contour, Profile
from ..solution import Solution
from .covariance import loose_variables

ONE_SIDED_95 = 2.705543
"""The rise in χ² at a 95% upper limit."""

JOINT_68 = 2.295749
"""The rise in χ² around the region that holds two parameters with 68.3% probability."""

_PRECISION = 0.003  # of an end's distance
_FARTHEST = 100  # in units of a variable's size: an end beyond this is not found
_LANDMARKS = 4  # tried as starts at each place
_CHECKS = 6  # times that an end may fail its check and be sought again


@dataclass(frozen=True, eq=False)
class End:
    """`reached` is whether χ² has the rise there, and `on_bound` whether a bound came first."""

    point: Array
    reached: bool
    on_bound: bool = False


def _lowest(
    solution: Solution, problem: Problem, held: Mapping[int, float], starts: Sequence[Array]
) -> tuple[Array, float]:
    """The profile at one place. Where χ² is no parabola, another valley may lie lower there."""
    index, values = list(held), np.array(list(held.values()))
    nearest = sorted(solution.landmarks, key=lambda point: np.abs(point[index] - values).sum())
    found = [profiled(problem, x, held, 1e-3) for x in [*starts, *nearest[:_LANDMARKS]]]
    for k in set(loose_variables(problem, solution.errors)) - set(held):
        point = min(found, key=lambda pair: pair[1])[0]
        reach = min(2 * math.sqrt(solution.errors.matrix[k, k]), problem.scale(point)[k])
        for sign in (1, -1):
            start = inside(problem, problem.moved(point, k, sign * reach))
            found.append(profiled(problem, start, held, 0.01))
    return min(found, key=lambda pair: pair[1])


def _walk(
    problem: Problem,
    x: Array,
    floor: float,
    held: list[int],
    direction: Array,
    goal: float,
    known: Array,
) -> End:
    """Along `direction` from the minimum `x`, until the profile's root is `goal` above `floor`.
    `known` is a point of the profile from which to go on."""
    lead = max(held, key=lambda k: abs(direction[k]) / problem.scale(x)[k])
    moving = [k for k in held if direction[k]]
    bounds = np.where(direction > 0, problem.upper, problem.lower)
    to_bound = min((bounds - x)[k] / direction[k] for k in moving)
    one_size = min((abs(x[k]) + problem.typical[k]) / abs(direction[k]) for k in moving)
    room = min(to_bound, _FARTHEST * one_size)
    inner, outer = (0.0, 0.0), (math.inf, math.inf)
    point, s = known, (known - x)[lead] / direction[lead] or min(goal, room, one_size)
    for attempt in range(40):
        target = np.clip(x + s * direction, problem.lower, problem.upper)
        starts = [target, inside(problem, point), point.copy()]
        starts[1][held] = starts[2][held] = target[held]
        starts = [min(starts, key=problem.chi2)] if point is x else starts[1:]
        values = {k: target[k] for k in held}
        found, chi2 = min(
            (profiled(problem, start, values, 1e-3) for start in starts), key=lambda pair: pair[1]
        )
        height = math.sqrt(max(chi2 - floor, 1e-12))
        if abs(height - goal) < _PRECISION * goal or outer[0] - inner[0] < _PRECISION * s:
            return End(found, True)
        if height < goal and s >= room:
            return End(found, False, s >= to_bound)
        if height < goal:
            inner, point = (s, height), found
        else:
            outer = s, height
        if math.isinf(outer[0]):
            s = min(s * min(goal / height, 2.0), room)
        else:
            # Interpolation crawls where the profile jumps between valleys, so halve then.
            share = (goal - inner[1]) / (outer[1] - inner[1]) if attempt < 6 else 0.5
            s = inner[0] + (outer[0] - inner[0]) * min(max(share, 0.05), 0.95)
    return End(found, False)


def _crossing(solution: Solution, held: list[int], direction: Array, rise: float) -> End:
    """Where the profile has risen by `rise`. The end is checked from other starts, and against the
    simulation; if it fails, the search goes on from there, and at last on the simulation alone."""
    problem, x, floor = solution.problem, solution.x, solution.chi2
    within = [p for p in solution.landmarks if len(held) == 1 and problem.chi2(p) < floor + rise]
    known = max([x, *within], key=lambda point: float((point - x)[held] @ direction[held]))
    doubt = 4 * _PRECISION * rise + 0.03 * (problem is not solution.judge)
    for _ in range(_CHECKS):
        end = _walk(problem, x, floor, held, direction, math.sqrt(rise), known)
        if not end.reached:
            return end
        before, values = problem.chi2(end.point), {k: end.point[k] for k in held}
        known, _ = _lowest(solution, problem, values, [end.point])
        if abs(solution.judge.chi2(known) - before) < doubt:
            return end
        if problem is not solution.judge:
            problem = corrected(solution.problem, solution.judge, known)
    return _walk(solution.judge, x, floor, held, direction, math.sqrt(rise), known)


def _valley(solution: Solution, k: int) -> Array:
    """How all variables move when one moves by its error."""
    matrix = solution.errors.matrix
    return np.asarray(matrix[k] / np.sqrt(matrix[k, k]))


def minos(solution: Solution, name: str) -> tuple[float, float] | None:
    """(negative, positive) errors, which end at a bound if they meet one. None if one is not
    found."""
    tell(f"MINOS errors of {name}")
    k = solution.problem.names.index(name)
    low, high = (_crossing(solution, [k], sign * _valley(solution, k), 1.0) for sign in (-1, 1))
    if not all(end.reached or end.on_bound for end in (low, high)):
        return None
    return float(low.point[k] - solution.x[k]), float(high.point[k] - solution.x[k])


def upper_limit(solution: Solution, name: str) -> float | None:
    tell(f"upper limit of {name}")
    k = solution.problem.names.index(name)
    end = _crossing(solution, [k], _valley(solution, k), ONE_SIDED_95)
    return float(end.point[k]) if end.reached else None


def profile(solution: Solution, name: str, points: int = 10) -> Profile:
    """Values to three errors on each side, and the rise in χ² with the rest fitted again."""
    tell(f"profile of {name}")
    problem, x = solution.problem, solution.x
    k = problem.names.index(name)
    farthest = min(3 * _valley(solution, k)[k], 10 * (abs(x[k]) + problem.typical[k]))
    errors = minos(solution, name) or (0.0, 0.0)
    found = {float(x[k]): 0.0}
    for sign, error in zip((-1, 1), errors, strict=True):
        point, last = x, problem.moved(x, k, sign * max(farthest, 2 * abs(error)))[k]
        for value in np.linspace(x[k], last, points + 1)[1:].tolist():
            if value not in found:
                point, _ = _lowest(solution, problem, {k: value}, [inside(problem, point)])
                found[value] = solution.judge.chi2(point) - solution.chi2
    return Profile(name=name, values=sorted(found), delta_chi2=[found[v] for v in sorted(found)])


def contour(solution: Solution, first: str, second: str, points: int = 24) -> tuple[Contour, bool]:
    """The edge of two parameters' joint 68.3% region, cut off at their bounds, and whether all of
    it was found."""
    pair = [solution.problem.names.index(name) for name in (first, second)]
    matrix = solution.errors.matrix
    axes = matrix[:, pair] @ np.linalg.inv(np.linalg.cholesky(matrix[np.ix_(pair, pair)])).T
    ends = []
    for k in range(points):
        tell(f"contour of {first} and {second}: {k + 1} of {points}")
        angle = 2 * np.pi * k / points
        ends.append(_crossing(solution, pair, axes @ [np.cos(angle), np.sin(angle)], JOINT_68))
    edge = [(float(end.point[pair[0]]), float(end.point[pair[1]])) for end in ends]
    return Contour(names=(first, second), points=edge), all(e.reached or e.on_bound for e in ends)
