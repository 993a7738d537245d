"""A least-squares problem: variables, and terms that each depend on a few of them."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import xlogy

from ..constants import Array
from ..errors import InputError, LimitError
from ..model.definition import Values
from ..model.expression import Expression

REFUSED = 1e8
"""Each residual, where a model refuses its parameters. A minimiser then steps back."""


@dataclass(frozen=True)
class Variable:
    """`typical` is its size where its value does not tell. A step in a `cheap` variable, such as
    an amplitude, recomputes no curve."""

    name: str
    start: float
    lower: float = -math.inf
    upper: float = math.inf
    fixed: bool = False
    tie: Expression | None = None
    unit: str = ""
    typical: float = 1.0
    cheap: bool = False


@dataclass(frozen=True, eq=False)
class Term:
    """Data and their prediction from the variables `names`.

    With `counts`, y × counts is Poisson distributed, and the squared residuals add up to the
    deviance. `offset` is added to the prediction.
    """

    names: tuple[str, ...]
    predict: Callable[[Values], Array]
    y: Array
    error: Array
    counts: float = 0.0
    offset: Array | float = 0.0

    def residuals(self, values: Values) -> Array:
        model = self.predict(values) + self.offset
        if not self.counts:
            return (self.y - model) / self.error
        if not model.min() > 0:
            raise LimitError("the predicted counts are not all above 0. Check the start values.")
        deviance = 2 * self.counts * (model - self.y + xlogy(self.y, self.y / model))
        return np.asarray(np.sign(self.y - model) * np.sqrt(np.maximum(deviance, 0.0)))


def gaussian_constraint(name: str, mean: float, sigma: float) -> Term:
    return Term(
        (name,), lambda values: np.array([values[name]]), np.array([mean]), np.array([sigma])
    )


class Problem:
    """`x` is always the vector of the free variables.

    `correlated` pairs the first row of some residuals with their correlation's Cholesky factor.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        terms: Sequence[Term],
        correlated: Sequence[tuple[int, Array]] = (),
    ) -> None:
        self.variables, self.terms, self.correlated = list(variables), list(terms), correlated
        self.free = [v for v in variables if not v.fixed and v.tie is None]
        self.names = [v.name for v in self.free]
        self.start = np.array([v.start for v in self.free], dtype=np.float64)
        self.lower = np.array([v.lower for v in self.free], dtype=np.float64)
        self.upper = np.array([v.upper for v in self.free], dtype=np.float64)
        edges = np.cumsum([0, *(term.y.size for term in terms)])
        self.rows = [slice(a, b) for a, b in itertools.pairwise(edges)]
        self.size = int(edges[-1])
        ties = {v.name: v.tie for v in variables if v.tie}
        try:
            order = TopologicalSorter(
                {name: tie.names for name, tie in ties.items()}
            ).static_order()
            self._ties = [(name, ties[name]) for name in order if name in ties]
        except CycleError as error:
            raise InputError(
                f"the ties {' → '.join(error.args[1])} go in a circle. Remove one."
            ) from None
        self._starts = {v.name: v.start for v in variables}
        self._cached = [self._remember(term) for term in terms]

    @staticmethod
    def _remember(term: Term) -> Callable[..., Array]:
        return lru_cache(4)(lambda *own: term.residuals(dict(zip(term.names, own, strict=True))))

    def values(self, x: Array) -> dict[str, float]:
        values = self._starts | dict(zip(self.names, np.asarray(x).tolist(), strict=True))
        for name, tie in self._ties:
            values[name] = tie(values)
        return values

    def vector(self, values: Values) -> Array:
        x = [values.get(v.name, v.start) for v in self.free]
        return np.asarray(np.clip(x, self.lower, self.upper), dtype=np.float64)

    def plain_residuals(self, x: Array) -> Array:
        """Without the correlations. Raises LimitError where a model does."""
        values = self.values(x)
        with np.errstate(all="ignore"):
            parts = [
                f(*(values[n] for n in t.names))
                for f, t in zip(self._cached, self.terms, strict=True)
            ]
        residuals = np.concatenate(parts)
        if not np.abs(residuals).max() < 1e50:
            raise LimitError("the model is not finite at these values. Use other start values.")
        return residuals

    def whiten(self, rows: Array) -> Array:
        rows = rows.copy() if self.correlated else rows
        for first, factor in self.correlated:
            block = slice(first, first + len(factor))
            rows[block] = solve_triangular(factor, rows[block], lower=True, check_finite=False)
        return rows

    def residuals(self, x: Array) -> Array:
        try:
            return self.whiten(self.plain_residuals(x))
        except LimitError:
            return np.full(self.size, REFUSED)

    def chi2(self, x: Array) -> float:
        return float(np.square(self.residuals(x)).sum())

    def moved(self, x: Array, k: int, step: float) -> Array:
        """`x` with a step in one variable, as far as its limits allow."""
        other = x.copy()
        other[k] = min(max(x[k] + step, self.lower[k]), self.upper[k])
        return other

    def small_step(self, x: Array, k: int) -> float:
        return float(1e-6 * (abs(x[k]) + 0.1 * self.free[k].typical))

    def jacobian(self, x: Array, columns: Sequence[int] | None = None) -> Array:
        """Of the whitened residuals. A term that a step leaves alone comes from its cache."""
        columns = range(x.size) if columns is None else columns
        matrix = np.zeros((self.size, len(columns)), order="F")
        base = self.residuals(x)
        for column, k in enumerate(columns):
            for sign in (1, -1):
                other = self.moved(x, k, sign * self.small_step(x, k))
                if other[k] != x[k] and (stepped := self.residuals(other))[0] != REFUSED:
                    matrix[:, column] = (stepped - base) / (other[k] - x[k])
                    break
        return matrix

    def holding(self, x: Array, held: Values) -> "Problem":
        """The same problem from the start `x`, with some more variables fixed."""
        starts = self._starts | dict(zip(self.names, x.tolist(), strict=True)) | dict(held)
        variables = [
            replace(v, start=starts[v.name], fixed=v.fixed or v.name in held)
            for v in self.variables
        ]
        return Problem(variables, self.terms, self.correlated)

    def anchored(self, exact: "Problem", x: Array) -> "Problem":
        """This rough problem, shifted to agree with `exact` at `x`.

        A simulation's sampling error changes slowly with its parameters, so near `x` this has
        the accuracy of `exact` at the cost of the rough one.
        """
        if exact is self:
            return self
        values = self.values(x)
        terms = [
            replace(own, offset=other.predict(values) + other.offset - own.predict(values))
            for own, other in zip(self.terms, exact.terms, strict=True)
        ]
        return Problem(self.variables, terms, self.correlated)
