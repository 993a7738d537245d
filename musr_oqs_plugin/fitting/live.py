"""What a result can do while the fit that made it is still in memory. None of it is saved."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ..constants import Array
from ..model.tree import Tree
from .result import FitResult, keep_live
from .solution import Solution

if TYPE_CHECKING:
    from iminuit import Minuit

AnyFit = TypeVar("AnyFit", bound=FitResult)


@dataclass(frozen=True, eq=False)
class LiveFit:
    """`model` is there because no text need name it, as for a plain Python function."""

    solution: Solution
    model: Tree | None = None

    @cached_property
    def minuit(self) -> "Minuit":
        """MINUIT on the same χ², started at the minimum with its errors as the steps."""
        from iminuit import Minuit

        problem, x = self.solution.problem, self.solution.x

        def chi2(values: Array) -> float:
            return problem.chi2(np.array(values, dtype=np.float64))

        def gradient(values: Array) -> Array:
            point = np.array(values, dtype=np.float64)
            return 2 * problem.jacobian(point).gradient(problem.residuals(point))

        cost: Any = chi2
        cost.ndata = problem.size  # from which iminuit works out ndof
        minuit = Minuit(cost, x, name=problem.names, grad=gradient)
        minuit.errordef = Minuit.LEAST_SQUARES
        minuit.limits = list(zip(problem.lower, problem.upper, strict=True))
        minuit.errors = np.sqrt(np.diag(self.solution.errors.parabolic))
        return minuit.migrad().hesse()


def with_solution(result: AnyFit, solution: Solution, model: Tree | None = None) -> AnyFit:
    keep_live(result, LiveFit(solution, model))
    return result
