"""From start values to a minimum and its errors, at rising accuracy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..constants import Array
from ..errors import InputError
from ..model.definition import ACCURACIES
from ..progress import tell
from .covariance import Uncertainty, explore, far_points, loose, uncertainty
from .minimise import BACKENDS, descend, settle_on_bounds
from .problem import Problem


@dataclass(frozen=True)
class Levels:
    """One problem at three accuracies. Without a simulation they are one object."""

    draft: Problem
    fast: Problem
    exact: Problem

    @classmethod
    def of(cls, build: Callable[[str], Problem], accuracy: str | None) -> "Levels":
        names = [min(name, accuracy or "draft", key=ACCURACIES.index) for name in ("draft", "fast")]
        names.append(accuracy or "draft")
        built = {name: build(name) for name in dict.fromkeys(names)}
        return cls(*(built[name] for name in names))


@dataclass(frozen=True)
class Solution:
    """`problem` agrees with the most accurate level at `x`. `roughness` is the χ² distance
    between that level and the one that the minimiser worked at."""

    problem: Problem
    x: Array
    converged: bool
    errors: Uncertainty
    roughness: float


def best_first(problem: Problem, starts: Sequence[Array], tolerance: float = 0.05) -> list[Array]:
    """The minimum near each start, the lowest first."""
    return sorted((descend(problem, x, tolerance, 30) for x in starts), key=problem.chi2)


def _polish(levels: Levels, x: Array, backend: str) -> tuple[Problem, Array, bool]:
    costly = levels.draft is not levels.fast
    if costly:  # a flat valley takes many steps, so the draft takes them
        x = descend(levels.draft.anchored(levels.fast, x), x, 0.003)
        tell("refining the minimum")
        x = descend(levels.fast, x, 0.05, 6)
        tell("computing the curves at the final accuracy")
    problem = levels.fast.anchored(levels.exact, x)
    x, converged = descend(problem, x, *((1e-4, 12) if costly else (1e-5, 100))), True
    if x.size:
        tell(f"minimising with {backend}")
        x, converged = BACKENDS[backend](problem, settle_on_bounds(problem, x))
        x = settle_on_bounds(problem, x)
    return levels.fast.anchored(levels.exact, x), x, converged


def solve(levels: Levels, starts: Sequence[Array], backend: str = "iminuit") -> Solution:
    if levels.draft.size <= len(levels.draft.free):
        raise InputError(
            f"{levels.draft.size} points cannot determine {len(levels.draft.free)} parameters. "
            "Widen the fit range, lower the packing, or fix some."
        )
    tell("descending from the start values")
    best, *rivals = best_first(levels.draft, starts)
    levels.draft.plain_residuals(best)  # if the model refuses even this point, say why
    for attempt in range(3):
        problem, x, converged = _polish(levels, best, backend)
        tell("finding the errors")
        errors = uncertainty(problem, x)
        rough, floor = levels.draft.anchored(problem, x), problem.chi2(x)
        points = [(point, rough.chi2(point) - floor) for point in rivals]
        points += [pair for k in loose(problem, errors) for pair in explore(rough, errors, k)]
        if rough is not problem:  # a draft is trusted to find such points, not to judge them
            sigma = np.sqrt(np.diag(errors.parabolic))
            points = [
                (p, problem.chi2(p) - floor)
                for p, rise in points
                if rise < 6 and (abs(p - x) > sigma).any()
            ]
        lowest, rise = min(points, key=lambda pair: pair[1], default=(x, 0.0))
        if rise > -0.3 or attempt == 2:
            break
        best, rivals = lowest, [x, *rivals]
    errors = replace(errors, far=far_points(errors, points))
    roughness = float(np.square(problem.residuals(x) - levels.fast.residuals(x)).sum())
    return Solution(problem, x, converged or errors.edm < 0.01, errors, roughness)
