"""A function for all runs at once, with its slope in each parameter.

A curve is remembered under the function and the values that it was asked for, so whatever calls
for it, in whatever order, gets the right one.
"""

from collections import OrderedDict
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..constants import Array
from ..errors import LimitError
from .definition import FIELD as APPLIED
from .definition import LARGEST, Definition, Parameter
from .formula.evaluation import compiled
from .formula.nodes import TIME, Leaf, Node, Operation, names_in

FIELD = APPLIED.name

_STEP, _SMALLEST = 1e-5, 0.01  # a slope's relative step, and the value below which it is absolute
_EARLIEST = 1e-8  # µs: stands for 0 in a typed formula, so that sin(t)/t has a value
_REMEMBERED = 12_000  # curves of single runs, which take about 20 MB with their slopes
_OPERATORS: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
}


def step_at(value: Array) -> Array:
    """Return the step over which a slope is taken at this value."""
    return _STEP * (np.abs(value) + _SMALLEST)


def _quickest(leaf: Leaf, t: Array, arguments: Array) -> Array:
    """Compute a row of `t` for each column of `arguments`, whose first row is the field."""
    definition = leaf.definition
    names = [FIELD, *(p.name for p in definition.parameters)]
    if definition.many:
        return definition.many(t, **dict(zip(names, arguments, strict=True)))
    options = {**leaf.options, **({"accuracy": "draft"} if "accuracy" in leaf.options else {})}
    formula = definition.sketch or partial(definition.formula, **options)
    rows = [*map(tuple, arguments.T.tolist())]
    known = {row: formula(t, **dict(zip(names, row, strict=True))) for row in dict.fromkeys(rows)}
    return np.array([known[row] for row in rows])


@lru_cache(maxsize=256)
def _limits(definition: Definition) -> Array:
    """Return the lowest and the highest value of the field and of each parameter, as two rows."""
    limits = [(-LARGEST, LARGEST), *(p.limits for p in definition.parameters)]
    return np.asarray(np.clip(limits, -LARGEST, LARGEST).T)


class _Curves:
    """One function's curves at one set of arguments. Each slope is computed when first needed."""

    def __init__(self, leaf: Leaf, t: Array, arguments: Array) -> None:
        low, high, (lower, upper) = arguments.min(1), arguments.max(1), _limits(leaf.definition)
        if not ((lower <= low) & (high <= upper)).all():
            for parameter, *ends in zip(
                (APPLIED, *leaf.definition.parameters), low, high, strict=True
            ):
                for end in ends:
                    parameter.checked(end)
        self._rows: slice | NDArray[np.intp] = slice(None)
        if (low[1:] == high[1:]).all():  # the runs differ only in their field
            _, first, self._rows = np.unique(arguments[0], return_index=True, return_inverse=True)
            arguments = arguments[:, first]
        self._leaf, self._t, self._arguments = leaf, t, arguments
        self._distinct, self._slopes = _quickest(leaf, t, arguments), dict[int, Array]()
        self.values = self._distinct[self._rows]

    def slope(self, place: int) -> Array:
        if place not in self._slopes:
            stepped, upper = self._arguments.copy(), _limits(self._leaf.definition)[1, place]
            step = step_at(stepped[place])
            step[stepped[place] + step > upper] *= -1
            stepped[place] += step
            change = _quickest(self._leaf, self._t, stepped) - self._distinct
            self._slopes[place] = (change / step[:, None])[self._rows]
        return self._slopes[place]


_Parts: TypeAlias = dict[int, tuple[Array, _Curves | None]]


class AllRuns:
    """Evaluates trees at the times `t`, in their quickest form, for a fixed number of runs.

    `values` always has the field and each parameter, with one value for all runs or one for each.
    """

    def __init__(self, t: Array, runs: int) -> None:
        self.t, self.runs = t, runs
        self._remembered: OrderedDict[tuple[object, bytes], _Curves] = OrderedDict()

    def __reduce__(self) -> tuple[type, tuple[Array, int]]:
        return AllRuns, (self.t, self.runs)

    def _curves(self, leaf: Leaf, values: Mapping[str, Array]) -> _Curves:
        arguments = np.empty((1 + len(leaf.names), self.runs))
        for row, name in enumerate((FIELD, *leaf.names)):
            arguments[row] = values[name]
        key = (leaf.definition, *leaf.options.values()), arguments.tobytes()
        if key not in self._remembered:
            try:
                self._remembered[key] = _Curves(leaf, self.t, arguments)
            except LimitError as error:
                raise LimitError(f"{leaf.definition.name}: {error}") from None
            if len(self._remembered) > max(_REMEMBERED // self.runs, 60):
                self._remembered.popitem(last=False)
        self._remembered.move_to_end(key)
        return self._remembered[key]

    def _typed(self, node: Node, values: Mapping[str, Array]) -> Array:
        """Compute a part of a typed formula, such as a power or a call of exp."""
        formula = compiled(node, of_leaf=lambda leaf: lambda _: self._curves(leaf, values).values)
        columns = {name: row[:, None] for name, row in values.items()}
        return np.asarray(formula(columns | {TIME.name: np.maximum(self.t, _EARLIEST)}))

    def _value(self, node: Node, values: Mapping[str, Array], found: _Parts) -> Array:
        """`found` gathers each node's value, and each leaf's curves."""
        if id(node) in found:
            return found[id(node)][0]
        own = None
        if isinstance(node, Operation) and node.symbol in _OPERATORS:
            left, right = (
                self._value(node.left, values, found),
                self._value(node.right, values, found),
            )
            value = _OPERATORS[node.symbol](left, right)
        elif isinstance(node, Leaf):
            value = (own := self._curves(node, values)).values
        elif isinstance(node, Parameter):
            value = values[node.name][:, None]
        else:
            value = np.array(node) if isinstance(node, float | int) else self._typed(node, values)
        found[id(node)] = value, own
        return value

    def curves(self, root: Node, values: Mapping[str, Array]) -> Array:
        """Return the tree's curves as [run, t]."""
        return self._value(root, values, {}) + np.zeros((self.runs, self.t.size))

    def with_slopes(
        self, root: Node, values: Mapping[str, Array], wanted: Collection[str]
    ) -> tuple[Array, dict[str, Array]]:
        """Return the curves, and their slopes in those `wanted` names that the tree has."""
        parts: _Parts = {}
        ones = np.ones((self.runs, self.t.size))
        whole = self._value(root, values, parts) * ones
        slopes: dict[str, Array] = {}

        def note(name: str, slope: Array) -> None:
            slopes[name] = slopes[name] + slope if name in slopes else slope

        def descend(node: Node, factor: Array) -> None:
            """`factor` is the slope of the whole in this node's value."""
            if isinstance(node, Operation) and node.symbol == "*":
                descend(node.left, factor * parts[id(node.right)][0])
                descend(node.right, factor * parts[id(node.left)][0])
            elif isinstance(node, Operation) and node.symbol in _OPERATORS:
                descend(node.left, factor)
                descend(node.right, factor if node.symbol == "+" else -factor)
            elif isinstance(node, Leaf) and (curves := parts[id(node)][1]):
                for place, name in enumerate((FIELD, *node.names)):
                    if name in wanted:
                        note(name, factor * curves.slope(place))
            elif isinstance(node, Parameter) and node.name in wanted:
                note(node.name, factor)
            elif not isinstance(node, Parameter | float | int):
                for name in dict.fromkeys([*names_in(node), FIELD]):
                    if name in wanted:
                        step = step_at(values[name])
                        stepped = self._typed(node, {**values, name: values[name] + step})
                        note(name, factor * (stepped - parts[id(node)][0]) / step[:, None])

        descend(root, ones)
        return whole, slopes
