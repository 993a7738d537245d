"""One problem at three accuracies, and a quick level corrected to agree with a better one."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...constants import Array
from ...errors import LimitError
from ...model.definition import ACCURACIES, Values
from ...model.tree import Leaf, Tree
from ..problem import Problem, Term, Variable

SKETCH = "sketch"
"""The level below every accuracy: a model's own sketch, or else its draft."""

_TRUSTED = 0.3  # the relative distance over which a correction's slopes carry on


def is_simulation(leaf: Leaf) -> bool:
    return "accuracy" in leaf.options


def final_accuracy(leaves: Iterable[Leaf], asked: str | None) -> str | None:
    """Where a fit ends: at what the user set, or else at high. None without a simulation."""
    accuracies = [str(leaf.options["accuracy"]) for leaf in leaves if is_simulation(leaf)]
    if not accuracies:
        return None
    chosen = [name for name in accuracies if name != "default"]
    return asked or (chosen[0] if chosen else "high")


def at_level(tree: Tree, level: str, seed: int | None = None) -> Tree:
    """The model as a fit computes it at this level."""

    def change(leaf: Leaf) -> Leaf:
        definition, options = leaf.definition, dict(leaf.options)
        if level == SKETCH and definition.sketch:
            return Leaf(replace(definition, formula=definition.sketch, options=()), {}, leaf.names)
        if is_simulation(leaf):
            options["accuracy"] = "draft" if level == SKETCH else level
        if seed is not None and "seed" in options:
            options["seed"] = seed
        formula = definition.single or definition.formula
        return Leaf(replace(definition, formula=formula), options, leaf.names)

    return tree.with_leaves(change)


@dataclass(frozen=True)
class Levels:
    """`sketch` is for searching, `fast` for slopes, and `exact` for the minimum and its χ².

    Where a model has no quicker way, they are one object.
    """

    sketch: Problem
    fast: Problem
    exact: Problem
    simulated: bool = False

    @classmethod
    def of(
        cls, build: Callable[[str], Problem], leaves: Sequence[Leaf], accuracy: str | None
    ) -> "Levels":
        exact = build(accuracy or "default")
        finer = accuracy and ACCURACIES.index(accuracy) > ACCURACIES.index("fast")
        sketched = any(leaf.definition.sketch for leaf in leaves) or accuracy not in (None, "draft")
        sketch = build(SKETCH) if sketched else exact
        return cls(sketch, build("fast") if finer else exact, exact, accuracy is not None)


@dataclass(frozen=True, eq=False)
class SlopeGaps:
    """For each term, the variables that it varies, and the slope in each of what a rough level
    misses of a better one. They were taken at `x`."""

    x: Array
    terms: list[tuple[list[Variable], Array]]


def slope_gaps(rough: Problem, better: Problem, x: Array) -> SlopeGaps:
    values, found = rough.values(x), []
    for own, other in zip(rough.terms, better.terms, strict=True):
        varied = [rough.variables[name] for name in own.names if not rough.variables[name].fixed]
        gap = other.predict(values) - own.predict(values)
        slopes = np.zeros((len(varied), gap.size))
        for row, variable in enumerate(varied):
            value = values[variable.name]
            step = variable.step * variable.scale(value)
            step = step if value + step <= variable.upper else -step
            stepped = values | {variable.name: value + step}
            with suppress(LimitError):
                slopes[row] = (other.predict(stepped) - own.predict(stepped) - gap) / step
        found.append((varied, slopes))
    return SlopeGaps(x, found)


def _shifted(term: Term, gap: Array, at: Values, varied: list[Variable], slopes: Array) -> Term:
    origin = np.array([at[v.name] for v in varied])
    reach = _TRUSTED * np.array([v.scale(at[v.name]) for v in varied])

    def predict(values: Values) -> Array:
        if not varied:
            return term.predict(values) + gap
        shift = np.array([values[v.name] for v in varied]) - origin
        distance = shift / reach
        tilt: Array = shift / math.sqrt(1 + distance @ distance) @ slopes
        return term.predict(values) + gap + tilt

    return replace(term, predict=predict)


def corrected(
    rough: Problem, better: Problem, x: Array, slopes: SlopeGaps | None = None
) -> Problem:
    """The rough problem, shifted to agree with the better one at `x`, and in its slopes too if
    those are given. What it misses changes slowly, so near `x` it is as good at its own cost."""
    if rough is better:
        return rough
    values = rough.values(x)
    tilts = slopes.terms if slopes else [([], np.empty(0))] * len(rough.terms)
    return rough.with_terms(
        [
            _shifted(own, other.predict(values) - own.predict(values), values, *tilt)
            for own, other, tilt in zip(rough.terms, better.terms, tilts, strict=True)
        ]
    )
