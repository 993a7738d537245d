"""What a sample is like in each run of a series, and the polarisation that follows from that."""

import math
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import numpy as np

from ....constants import Array
from ....model.function import tree_of
from ....model.registry import get_function

Formula: TypeAlias = Callable[..., Array]
_STEP = 1e-5  # relative, for a curve's slopes
_ONE_CHANNEL = [("field", "delta", "q", "nu_i", *last) for last in ((), ("lambda_i",), ("tail",))]


@cache
def _many(name: str) -> Formula | None:
    return tree_of(get_function(name)).leaves[0].definition.many


@cache
def _quickest(name: str) -> tuple[Formula, dict[str, float]]:
    """A registered function's sketch or formula, and its defaults."""
    (leaf,) = tree_of(get_function(name)).leaves
    definition, defaults = leaf.definition, {p.name: p.default for p in leaf.definition.parameters}
    if definition.sketch:
        return definition.sketch, defaults
    return lambda t, **values: definition.formula(t, **values, **leaf.options), defaults


def _one_curve(name: str, t: Array, values: dict[str, float]) -> Array:
    formula, defaults = _quickest(name)
    if name == "spin_sde" and "q" in values:  # in its own widths, q = 1 would be a singular point
        delta, q = values.pop("delta"), values.pop("q")
        values |= {"delta_mu": delta * math.sqrt(1 - q), "delta_i": delta * math.sqrt(q)}
    return formula(t, **defaults | values)


class _Call:
    """One function in all runs, with the slope in each argument once that is asked for."""

    def __init__(self, name: str, t: Array, keys: tuple[str, ...], arguments: Array) -> None:
        self._name, self._t, self._keys, self.arguments = name, t, keys, arguments
        self.curves, self._slopes = self._computed(arguments), dict[int, Array]()

    def _computed(self, arguments: Array) -> Array:
        def one(k: int) -> Array:
            values = dict(zip(self._keys, arguments[:, k].tolist(), strict=True))
            return _one_curve(self._name, self._t, values)

        if (many := _many(self._name)) and self._keys in _ONE_CHANNEL:
            return many(self._t, arguments.T, one)
        rows = [*map(tuple, arguments.T.tolist())]
        known = {row: one(k) for row, k in {row: k for k, row in enumerate(rows)}.items()}
        return np.array([known[row] for row in rows])

    def nearby(self, arguments: Array) -> Array:
        curves, change = self.curves, arguments - self.arguments
        for k in np.flatnonzero(change.any(axis=1)).tolist():
            if k not in self._slopes:
                stepped, value = self.arguments.copy(), self.arguments[k]
                step = _STEP * np.where(value > 0.1, -value, 0.1)  # away from either limit
                stepped[k] += step
                self._slopes[k] = (self._computed(stepped) - self.curves) / step[:, None]
            curves = curves + self._slopes[k] * change[k, :, None]
        return curves


class Curves:
    """Computes functions for all runs at once, and keeps the last.

    While slopes are taken, each call is answered to first order from the same call at the point
    itself. So many parameters that act through one width cost one set of curves.
    """

    def __init__(self, t: Array, kept: int = 60) -> None:
        self._t, self._room = t, kept
        self._kept: OrderedDict[tuple[object, ...], _Call] = OrderedDict()
        self.calls: list[_Call] = []
        self.around: list[_Call] = []

    def __call__(self, name: str, keys: tuple[str, ...], arguments: Array) -> Array:
        if self.around:
            return self.around.pop(0).nearby(arguments)
        key = name, keys, arguments.tobytes()
        if key not in self._kept:
            self._kept[key] = _Call(name, self._t, keys, arguments)
        self._kept.move_to_end(key)
        if len(self._kept) > self._room:
            self._kept.popitem(last=False)
        self.calls.append(self._kept[key])
        return self._kept[key].curves


@dataclass(frozen=True, eq=False)
class State:
    """Each quantity is a column, with a row for each run, and `t` is a row.

    warmth: from 0 at the series' lowest temperature to 1 at its highest.
    rate, width, q: the hop rate, the total width, and the share of its square that moves.
    background: the asymmetry of muons outside the sample. It may depend on time.
    breaking: what a bound muon's swing is damped by, over the hop rate.
    stretch: the exponent of the electronic relaxation.
    """

    t: Array
    temperature: Array
    warmth: Array
    field: Array
    rate: Array
    width: Array
    q: Array
    amplitude: Array
    background: Array
    jumps: bool
    _curves: Curves
    tail: float | None = None
    memory: Array | None = None
    breaking: float = 0.0
    stretch: float = 1.0

    def function(self, name: str, **values: Array | float) -> Array:
        """A registered function in each run's field, as [run, t]."""
        arguments = np.empty((1 + len(values), self.field.size))
        for row, value in enumerate((self.field, *values.values())):
            arguments[row] = np.ravel(value)
        return self._curves(name, ("field", *values), arguments)


def polarisation(state: State) -> Array:
    """At one site. A tail and a memory together add their effects."""
    shape = {"delta": state.width, "q": state.q, "nu_i": state.rate}
    if state.jumps:
        return state.function("ito_kadono", **shape)
    if state.tail is None:
        return state.function(
            "spin_sde", **shape, lambda_i=0 if state.memory is None else state.memory
        )
    curve = state.function("long_tail", **shape, tail=state.tail)
    if state.memory is None:
        return curve
    with_memory = state.function("spin_sde", **shape, lambda_i=state.memory)
    return curve + with_memory - state.function("spin_sde", **shape, lambda_i=0)
