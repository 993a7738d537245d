"""Beyond the parabola: MINOS errors, profiles, upper limits and contours."""

from collections.abc import Sequence

import numpy as np

from ..constants import Array
from ..progress import tell
from .minimise import minuit_at, profiled
from .solve import Solution

ONE_SIDED_95 = 2.705543
"""The rise in χ² at a 95% upper limit."""

JOINT_68 = 2.295749
"""The rise in χ² around the region that holds two parameters with 68.3% probability."""


def _crossing(
    solution: Solution, held: Sequence[int], direction: Array, rise: float
) -> tuple[Array, bool]:
    """Go from the minimum along `direction` until the profile has risen, or a bound is met.
    Gives the point, and whether the rise was reached."""
    problem, x = solution.problem, solution.x
    floor, goal, index = problem.chi2(x), float(np.sqrt(rise)), list(held)
    ends = np.where(direction > 0, problem.upper, problem.lower)
    moving = [k for k in index if direction[k]]
    room = min(((ends - x)[k] / direction[k] for k in moving), default=0.0)
    size = np.abs(x) + np.array([v.typical for v in problem.free])
    room = min([room, *(100 * size[k] / abs(direction[k]) for k in moving)])
    inner, outer, point = (0.0, 0.0), (np.inf, np.inf), x
    s = min([goal, room, *(size[k] / abs(direction[k]) for k in moving)])
    for _ in range(25):
        target = np.clip(x + s * direction, problem.lower, problem.upper)
        start = min(
            target,
            point,
            key=lambda p: problem.chi2(np.where(np.isin(range(x.size), index), target, p)),
        )
        point, chi2 = profiled(problem, start, {k: target[k] for k in index}, 1e-3)
        height = float(np.sqrt(max(chi2 - floor, 1e-12)))
        if abs(height - goal) < 0.003 * goal or (s >= room and height < goal):
            return point, s < room
        inner, outer = ((s, height), outer) if height < goal else (inner, (s, height))
        if np.isinf(outer[0]):
            s = min(s * min(goal / height, 3.0), room)
        else:
            share = (goal - inner[1]) / (outer[1] - inner[1])
            s = inner[0] + (outer[0] - inner[0]) * float(np.clip(share, 0.02, 0.98))
    return point, bool(np.isfinite(outer[0]))


def _valley(solution: Solution, k: int) -> Array:
    """How all variables move when one moves by its error."""
    matrix = solution.errors.matrix
    return np.asarray(matrix[k] / np.sqrt(matrix[k, k]))


def minos(solution: Solution, names: Sequence[str]) -> dict[str, tuple[float, float] | None]:
    """(negative, positive) errors, which end at a bound if they meet one. None if there is none."""
    problem, x = solution.problem, solution.x
    minuit = minuit_at(problem, x)
    minuit.migrad()
    found: dict[str, tuple[float, float] | None] = {}
    for name in names:
        tell(f"MINOS errors of {name}")
        k, error = problem.names.index(name), None
        if minuit.valid and not solution.errors.at_bound.any():
            error = minuit.minos(name).merrors[name]
        if error and error.is_valid and not (error.at_lower_limit or error.at_upper_limit):
            shift = minuit.values[name] - x[k]
            found[name] = (error.lower + shift, error.upper + shift)
            continue
        # MINOS is unreliable next to a bound. Its definition is not.
        ends = [_crossing(solution, [k], sign * _valley(solution, k), 1.0) for sign in (-1, 1)]
        bounds = (problem.lower[k], problem.upper[k])
        closed = all(
            reached or np.isclose(p[k], bound)
            for (p, reached), bound in zip(ends, bounds, strict=True)
        )
        found[name] = (ends[0][0][k] - x[k], ends[1][0][k] - x[k]) if closed else None
    return found


def upper_limit(solution: Solution, name: str) -> float | None:
    tell(f"upper limit of {name}")
    k = solution.problem.names.index(name)
    point, reached = _crossing(solution, [k], _valley(solution, k), ONE_SIDED_95)
    return float(point[k]) if reached else None


def profile(solution: Solution, name: str, points: int = 10) -> tuple[list[float], list[float]]:
    """Values to three errors on each side, and the rise in χ² with the rest fitted again."""
    tell(f"profile of {name}")
    problem, x = solution.problem, solution.x
    k, floor = problem.names.index(name), problem.chi2(x)
    reach = min(3 * _valley(solution, k)[k], 10 * (abs(x[k]) + problem.free[k].typical))
    found = {float(x[k]): 0.0}
    for sign in (-1, 1):
        point = x
        for value in np.linspace(x[k], problem.moved(x, k, sign * reach)[k], points + 1)[
            1:
        ].tolist():
            if value not in found:
                point, chi2 = profiled(problem, point, {k: value}, 1e-3)
                found[value] = chi2 - floor
    return sorted(found), [found[value] for value in sorted(found)]


def contour(
    solution: Solution, first: str, second: str, points: int = 24
) -> list[tuple[float, float]]:
    """The edge of two parameters' joint 68.3% region, cut off at their bounds."""
    pair = [solution.problem.names.index(name) for name in (first, second)]
    matrix = solution.errors.matrix
    axes = matrix[:, pair] @ np.linalg.inv(np.linalg.cholesky(matrix[np.ix_(pair, pair)])).T
    edge = []
    for k in range(points):
        tell(f"contour of {first} and {second}: {k + 1} of {points}")
        angle = 2 * np.pi * k / points
        point, _ = _crossing(solution, pair, axes @ [np.cos(angle), np.sin(angle)], JOINT_68)
        edge.append((float(point[pair[0]]), float(point[pair[1]])))
    return edge
