"""One problem at the accuracies that a fit may need, and a quick level corrected to agree with a
better one."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...constants import Array
from ...errors import LimitError
from ...model.definition import ACCURACIES, Values
from ...model.tree import Leaf, Tree
from ..problem import Problem, Term, Variable

SKETCH = "sketch"
"""The level below every accuracy: a model's own sketch, or else its draft."""

EMULATED, EMULATED_WITH_ERROR = "emulated", "emulated, with error"
"""Emulators beside the exact form of every other model, and the same moved by their errors."""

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


def is_emulated(leaves: Iterable[Leaf], asked: str | None) -> bool:
    """Whether a fit may end on its sketch."""
    simulations = [leaf for leaf in leaves if is_simulation(leaf)]
    return bool(simulations) and not asked and all(leaf.emulator for leaf in simulations)


def _added(
    first: Callable[..., Array], second: Callable[..., Array], t: Array, **values: float
) -> Array:
    return first(t, **values) + second(t, **values)


def at_level(tree: Tree, level: str, seed: int | None = None) -> Tree:
    """The model as a fit computes it at this level."""

    def change(leaf: Leaf) -> Leaf:
        definition, options = leaf.definition, dict(leaf.options)
        definition = replace(definition, emulator=None)
        emulating = level in (EMULATED, EMULATED_WITH_ERROR) and leaf.emulator
        if (emulating or level == SKETCH) and (sketch := definition.sketch):
            if level == EMULATED_WITH_ERROR and leaf.emulator:
                sketch = partial(_added, sketch, leaf.emulator.error)
            return Leaf(replace(definition, formula=sketch, options=()), {}, leaf.names)
        if is_simulation(leaf):
            options["accuracy"] = "draft" if level == SKETCH else level
        if seed is not None and "seed" in options:
            options["seed"] = seed
        formula = definition.single or definition.formula
        return Leaf(replace(definition, formula=formula), options, leaf.names)

    return tree.with_leaves(change)


@dataclass(frozen=True)
class Emulation:
    """A problem whose simulations are emulated, and the same with their measured errors added."""

    problem: Problem
    with_error: Problem

    def cost(self, x: Array) -> float:
        """What the emulators' error is expected to add to χ²."""
        change = self.with_error.residuals(x) - self.problem.residuals(x)
        return float(change @ change)


@dataclass(frozen=True)
class Levels:
    """`sketch` is for searching, `fast` for slopes, and `exact` for the minimum and its χ².

    Where a model has no quicker way, they are one object. A fit with an `emulation` needs only
    that, unless its error matters. `accuracy` is the simulations' in `exact`, and `insisted` says
    that the user asked for it. A `wide` fit is in wide bins, and stays on its emulation if it is
    bad. `last_time` is where the spectra end, in µs.
    """

    sketch: Problem
    fast: Problem
    exact: Problem
    accuracy: str | None = None
    insisted: bool = False
    emulation: Emulation | None = None
    wide: bool = False
    last_time: float = 0.0

    @classmethod
    def only(cls, problem: Problem) -> "Levels":
        return cls(problem, problem, problem)

    @classmethod
    def of(
        cls, build: Callable[[str], Problem], leaves: Sequence[Leaf], asked: str | None
    ) -> "Levels":
        accuracy = final_accuracy(leaves, asked)
        exact = build(accuracy or "default")
        finer = accuracy and ACCURACIES.index(accuracy) > ACCURACIES.index("fast")
        sketched = any(leaf.definition.sketch for leaf in leaves) or accuracy not in (None, "draft")
        sketch, emulation = build(SKETCH) if sketched else exact, None
        if is_emulated(leaves, asked):
            sketch = sketch.in_double_precision()
            rough = any(leaf.definition.sketch and not leaf.emulator for leaf in leaves)
            problem = build(EMULATED).in_double_precision() if rough else sketch
            emulation = Emulation(problem, build(EMULATED_WITH_ERROR))
        insisted = bool(asked) or any(leaf.given for leaf in leaves)
        return cls(sketch, build("fast") if finer else exact, exact, accuracy, insisted, emulation)

    @classmethod
    def in_wide_bins(
        cls, build: Callable[[str], Problem], leaves: Sequence[Leaf], asked: str | None
    ) -> "Levels":
        """There every model is sketched, on a grid of times. The fit ends on that sketch if it
        agrees with the models themselves at the spectra's own times."""
        sketch, accuracy = build(SKETCH), final_accuracy(leaves, asked)
        exact, emulation = build(accuracy or "default"), None
        finer = accuracy and ACCURACIES.index(accuracy) > ACCURACIES.index("fast")
        if not accuracy or is_emulated(leaves, asked):
            emulation = Emulation(sketch, build(EMULATED_WITH_ERROR))
        insisted = bool(asked) or any(leaf.given for leaf in leaves)
        return cls(
            sketch,
            build("fast") if finer else exact,
            exact,
            accuracy,
            insisted,
            emulation,
            wide=True,
        )


@dataclass(frozen=True, eq=False)
class SlopeGaps:
    """For each term, the variables that it varies, and the slope in each of what a rough level
    misses of a better one. They were taken at `x`."""

    x: Array
    terms: list[tuple[list[Variable], Array]]


def slope_gaps(rough: Problem, better: Problem, x: Array) -> SlopeGaps:
    values, found = rough.values(x), []
    for own, other in zip(rough.terms, better.terms, strict=True):
        varied = [better.variables[name] for name in own.names if not rough.variables[name].fixed]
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
