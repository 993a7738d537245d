"""A least-squares problem: variables, and terms that each depend on a few of them."""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from graphlib import CycleError, TopologicalSorter

import numpy as np

from ..constants import Array
from ..errors import InputError, LimitError
from ..model.definition import Values
from ..model.expression import Expression
from .correlation import Correlation
from .jacobian import Block, Indices, Jacobian, Mask

REFUSED = 1e8
"""Each residual, where a model refuses its parameters. A minimiser then steps back."""

FINE_STEP, COARSE_STEP = 1e-6, 2e-3
"""Relative steps for slopes, in double and in single precision."""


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
    role: str = "other"
    symbol: str = ""
    step: float = FINE_STEP

    def scale(self, value: float) -> float:
        return abs(value) + 0.3 * self.typical


@dataclass(frozen=True, eq=False)
class Term:
    """Data and their prediction from the variables `names`.

    With `counts`, y × counts is Poisson distributed. With `likelihood` too, the squared residuals
    add up to the deviance.
    """

    names: tuple[str, ...]
    predict: Callable[[Values], Array]
    y: Array
    error: Array
    counts: float = 0.0
    likelihood: bool = False
    correlation: Correlation | None = None

    def residuals(self, values: Values) -> Array:
        model = self.predict(values)
        if not self.likelihood:
            return (self.y - model) / self.error
        if not model.min() > 0:
            raise LimitError("the predicted counts are not all above 0. Check the start values.")
        ratio = np.where(self.y > 0, self.y / model, 1.0)
        deviance = 2 * self.counts * (model - self.y + self.y * np.log(ratio))
        return np.asarray(np.sign(self.y - model) * np.sqrt(np.maximum(deviance, 0.0)))


def gaussian_constraint(name: str, mean: float, sigma: float) -> Term:
    return Term(
        (name,), lambda values: np.array([values[name]]), np.array([mean]), np.array([sigma])
    )


@dataclass(frozen=True, eq=False)
class Reach:
    """What some names depend on: the free variables `columns`, constants, and ties in order."""

    columns: Indices
    free: list[str]
    constants: Values
    ties: list[tuple[str, Expression]]

    def values(self, own: Sequence[float]) -> dict[str, float]:
        values = dict(self.constants)
        values.update(zip(self.free, own, strict=True))
        for name, tie in self.ties:
            values[name] = tie(values)
        return values


def _evaluate(term: Term, reach: Reach, *own: float) -> Array:
    residuals = term.residuals(reach.values(own))
    if not residuals @ residuals < 1e100:
        raise LimitError("the model is not finite at these values. Use other start values.")
    return residuals


class Problem:
    """`x` is always the vector of the free variables. Nothing changes a problem once it is made.

    `joint` correlates the first `joint_rows` residuals, across terms.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        terms: Sequence[Term],
        joint: Correlation | None = None,
        joint_rows: int = 0,
    ) -> None:
        self.variables = {v.name: v for v in variables}
        self.terms, self.joint, self.joint_rows = list(terms), joint, joint_rows
        self.free = [v for v in variables if not v.fixed and v.tie is None]
        self.names = [v.name for v in self.free]
        self.lower = np.array([v.lower for v in self.free], dtype=np.float64)
        self.upper = np.array([v.upper for v in self.free], dtype=np.float64)
        self.typical = np.array([v.typical for v in self.free], dtype=np.float64)
        self.cheap = np.array([v.cheap for v in self.free], dtype=np.bool_)
        edges = [0, *itertools.accumulate(term.y.size for term in terms)]
        self.rows = [slice(a, b) for a, b in itertools.pairwise(edges)]
        self.size = edges[-1]
        self._column = {name: k for k, name in enumerate(self.names)}
        self.reaches = [self.reach(term.names) for term in terms]
        self.steps = np.array([v.step for v in self.free], dtype=np.float64)
        for v in variables:
            if v.tie:
                behind = self.reach([v.name]).columns
                self.steps[behind] = np.maximum(self.steps[behind], v.step)
                self.cheap[behind] &= v.cheap
        self._remembered = [
            lru_cache(4)(partial(_evaluate, *pair))
            for pair in zip(self.terms, self.reaches, strict=True)
        ]

    @cached_property
    def _whole(self) -> Reach:
        return self.reach(self.variables)

    def reach(self, names: Iterable[str]) -> Reach:
        needs: dict[str, list[str]] = {}
        waiting = list(names)
        while waiting:
            if (name := waiting.pop()) not in needs:
                tie = self.variables[name].tie
                needs[name] = tie.names if tie else []
                waiting += needs[name]
        try:
            order = [self.variables[name] for name in TopologicalSorter(needs).static_order()]
        except CycleError as error:
            raise InputError(
                f"the ties {' → '.join(error.args[1])} go in a circle. Remove one."
            ) from None
        columns = sorted(self._column[name] for name in needs if name in self._column)
        return Reach(
            np.array(columns, dtype=np.intp),
            [self.names[k] for k in columns],
            {v.name: v.start for v in order if v.fixed and not v.tie},
            [(v.name, v.tie) for v in order if v.tie],
        )

    def with_terms(self, terms: Sequence[Term]) -> "Problem":
        return Problem(list(self.variables.values()), terms, self.joint, self.joint_rows)

    def in_double_precision(self) -> "Problem":
        """With the fine steps that such curves allow."""
        variables = [replace(v, step=FINE_STEP) for v in self.variables.values()]
        return Problem(variables, self.terms, self.joint, self.joint_rows)

    def values(self, x: Array) -> dict[str, float]:
        return self._whole.values(x.tolist())

    def vector(self, values: Values) -> Array:
        x = [values.get(v.name, v.start) for v in self.free]
        return np.asarray(np.clip(x, self.lower, self.upper), dtype=np.float64)

    def scale(self, x: Array) -> Array:
        """The size of each variable, in which steps and distances are measured."""
        return np.abs(x) + 0.3 * self.typical

    def moved(self, x: Array, k: int, step: float) -> Array:
        """`x` with a step in one variable, as far as its limits allow."""
        other = x.copy()
        other[k] = min(max(x[k] + step, self.lower[k]), self.upper[k])
        return other

    def plain_residuals(self, x: Array) -> Array:
        """Without the correlations. Raises LimitError where a model does."""
        pairs = zip(self._remembered, self.reaches, strict=True)
        with np.errstate(all="ignore"):
            return np.concatenate([term(*x[reach.columns].tolist()) for term, reach in pairs])

    def whiten(self, residuals: Array) -> Array:
        white = residuals.copy()
        for term, rows in zip(self.terms, self.rows, strict=True):
            if term.correlation:
                white[rows] = term.correlation.whiten(white[rows])
        if self.joint:
            white[: self.joint_rows] = self.joint.whiten(white[: self.joint_rows])
        return white

    def residuals(self, x: Array) -> Array:
        try:
            return self.whiten(self.plain_residuals(x))
        except LimitError:
            return np.full(self.size, REFUSED)

    def chi2(self, x: Array) -> float:
        residuals = self.residuals(x)
        return float(residuals @ residuals)

    def _slope(self, term: int, own: list[float], j: int, ends: Sequence[float]) -> Array | float:
        """Between the `ends` of one variable, or else over the mirrored step. 0 if neither
        works."""
        for pair in (ends, [2 * own[j] - end for end in ends]):
            with suppress(LimitError):
                low, high = (
                    self._remembered[term](*own)
                    if end == own[j]
                    else _evaluate(
                        self.terms[term], self.reaches[term], *own[:j], end, *own[j + 1 :]
                    )
                    for end in pair
                )
                return (high - low) / (pair[1] - pair[0])
        return 0.0

    def plain_jacobian(self, x: Array, ends: Array, wanted: Mask | None = None) -> Jacobian:
        """Without the correlations. Variable k's slopes are taken between the values `ends[k]`."""
        blocks, between = [], ends.tolist()
        for term, (reach, rows) in enumerate(zip(self.reaches, self.rows, strict=True)):
            own = x[reach.columns].tolist()
            places = (
                np.arange(len(own)) if wanted is None else np.flatnonzero(wanted[reach.columns])
            )
            slopes = np.empty((places.size, rows.stop - rows.start))
            with np.errstate(all="ignore"):
                for row, j in enumerate(places.tolist()):
                    slopes[row] = self._slope(term, own, j, between[reach.columns[j]])
            blocks.append(Block(rows, reach.columns[places], slopes))
        return Jacobian(blocks, x.size)

    def whitened(self, plain: Jacobian) -> Jacobian:
        blocks = [
            replace(block, slopes=term.correlation.whiten(block.slopes))
            if term.correlation and block.columns.size
            else block
            for term, block in zip(self.terms, plain.blocks, strict=True)
        ]
        if self.joint:  # every term then depends on every variable
            dense = np.zeros((plain.variables, self.size))
            for block in blocks:
                dense[block.columns, block.rows] = block.slopes
            dense[:, : self.joint_rows] = self.joint.whiten(dense[:, : self.joint_rows])
            blocks = [Block(rows, np.arange(len(dense)), dense[:, rows]) for rows in self.rows]
        return Jacobian(blocks, plain.variables)

    def forward_ends(self, x: Array) -> Array:
        """Return each variable's value, and that after one small step within its limits."""
        step = np.minimum(self.steps * self.scale(x), (self.upper - self.lower) / 2)
        return np.column_stack([x, np.where(x + step <= self.upper, x + step, x - step)])

    def jacobian(self, x: Array, wanted: Mask | None = None) -> Jacobian:
        """Of the whitened residuals, by one small step in each `wanted` variable."""
        return self.whitened(self.plain_jacobian(x, self.forward_ends(x), wanted))
