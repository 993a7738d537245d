"""A solution's values with their errors, and which of them the data leave open."""

from dataclasses import dataclass

import numpy as np

from ...constants import Array
from ...model.expression import Expression
from ...schema import Settings, validated
from ..jacobian import Mask
from ..result import Estimate
from ..solution import Solution


@dataclass(frozen=True, eq=False)
class Spread:
    """`inseparable` are pairs of variables of which the data fix only a combination."""

    sigma: Array
    correlation: Array
    undetermined: Mask
    inseparable: list[tuple[int, int]]


_CURVED_VALLEY = ((0.25, 0.8), (0.08, 0.98))
"""Relative errors and correlations from which two parts of one total, such as two widths, lie on a
curved valley, where errors mislead."""

_ONE_COMBINATION = (0.25, 0.99)  # the same for any two variables


def spread_of(solution: Solution) -> Spread:
    problem, errors, x = solution.problem, solution.errors, solution.x
    sigma = np.sqrt(np.diag(errors.matrix))
    correlation = np.clip(errors.matrix / np.outer(sigma, sigma), -1.0, 1.0)
    np.fill_diagonal(correlation, 1.0)
    room = np.minimum(x - problem.lower, problem.upper - x)
    span = np.minimum(problem.upper - problem.lower, np.abs(x) + problem.typical)
    reaches_bound = (sigma > room / 2) & ~errors.at_bound & (sigma > 0.1 * span)
    undetermined = errors.singular | reaches_bound | (sigma > span)
    relative, pairs = sigma / np.maximum(np.abs(x), 0.3 * problem.typical), []
    regular = np.outer(~errors.singular, ~errors.singular)
    for a, b in np.argwhere(np.triu(regular & (np.abs(correlation) > 0.8), 1)).tolist():
        first, second = problem.free[a], problem.free[b]
        alike = first.role == second.role != "other" and first.unit == second.unit
        if any(
            max(relative[a], relative[b]) > error and abs(correlation[a, b]) > tight
            for error, tight in (_CURVED_VALLEY if alike else [_ONE_COMBINATION])
        ):
            undetermined[[a, b]] |= alike
            pairs.append((a, b))
    return Spread(sigma, correlation, undetermined, pairs)


def propagated(solution: Solution, expression: Expression, **facts: object) -> Estimate:
    reach = solution.problem.reach(expression.names)

    def quantity(own: Array) -> float:
        return expression(reach.values(own.tolist()))

    error = solution.errors.error_of(quantity, reach.columns)
    return validated(
        Estimate, {"value": quantity(solution.x[reach.columns]), "error": error, **facts}
    )


def slopes_of(solution: Solution, expression: Expression) -> dict[str, float]:
    """Return a quantity's slope in each free variable on which it depends."""
    reach = solution.problem.reach(expression.names)
    slopes = solution.errors.slopes_of(
        lambda x: expression(reach.values(x.tolist())), reach.columns
    )
    return dict(zip(reach.free, slopes.tolist(), strict=True))


def parameter_estimates(solution: Solution, spread: Spread) -> dict[str, Estimate]:
    columns, found = {name: k for k, name in enumerate(solution.problem.names)}, {}
    for name, variable in solution.problem.variables.items():
        facts: Settings = {"unit": variable.unit, "role": variable.role, "symbol": variable.symbol}
        if variable.tie:
            found[name] = propagated(solution, variable.tie, state="tied", **facts)
        elif variable.fixed:
            found[name] = Estimate(value=variable.start, error=0.0, state="fixed", **facts)
        else:
            k = columns[name]
            found[name] = Estimate(
                value=solution.x[k],
                error=spread.sigma[k],
                at_bound=bool(solution.errors.at_bound[k]),
                undetermined=bool(spread.undetermined[k]),
                **facts,
            )
    return found
