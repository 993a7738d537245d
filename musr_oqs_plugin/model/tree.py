"""The inside of a function: a tree of models, numbers and operations."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..constants import Array
from ..errors import InputError, LimitError, unknown
from .definition import (
    FIELD,
    LARGEST,
    RESERVED,
    Definition,
    Emulator,
    Parameter,
    Values,
    role_by_name,
)

_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul}


@dataclass(frozen=True, eq=False)
class Leaf:
    """One use of a model. `names` are what the whole function calls its parameters.

    given: the options that the user set, be it to their defaults.
    pinned: its names are never numbered, so it shares each parameter that has the same name.
    """

    definition: Definition
    options: Mapping[str, str | int]
    names: tuple[str, ...] = ()
    given: frozenset[str] = frozenset()
    pinned: bool = False

    @property
    def emulator(self) -> Emulator | None:
        """Any option asks for the simulation itself."""
        return None if self.given else self.definition.emulator

    def renamed(self, names: Mapping[str, str]) -> Leaf:
        """Pin its names, and change those that `names` has by the model's own word for them."""
        own = [p.name for p in self.definition.parameters]
        pairs = zip(own, self.names or own, strict=True)
        return replace(self, names=tuple(names.get(*pair) for pair in pairs), pinned=True)

    def own_values(self, values: Values) -> dict[str, float]:
        return {
            p.name: values[n] for p, n in zip(self.definition.parameters, self.names, strict=True)
        }


@dataclass(frozen=True)
class Operation:
    symbol: str
    left: Node
    right: Node


Node: TypeAlias = Leaf | Operation | Parameter | float


TreeCurve: TypeAlias = Callable[[float, Values], Array]


def walk(node: Node) -> Iterator[Node]:
    if isinstance(node, Operation):
        yield from walk(node.left)
        yield from walk(node.right)
    else:
        yield node


def map_leaves(node: Node, change: Callable[[Leaf], Node]) -> Node:
    if isinstance(node, Operation):
        return Operation(node.symbol, map_leaves(node.left, change), map_leaves(node.right, change))
    return change(node) if isinstance(node, Leaf) else node


def products(node: Node) -> list[list[Leaf | Parameter | float]]:
    """The tree multiplied out."""
    if not isinstance(node, Operation):
        return [[node]]
    left, right = products(node.left), products(node.right)
    if node.symbol == "*":
        return [a + b for a in left for b in right]
    return left + ([[-1.0, *b] for b in right] if node.symbol == "-" else right)


def _name_apart(tree: Node) -> Node:
    """Number the parameters whose names clash: `rate` twice becomes `rate_1` and `rate_2`."""
    leaves = [node for node in walk(tree) if isinstance(node, Leaf)]
    uses = Counter(p.name for leaf in leaves if not leaf.pinned for p in leaf.definition.parameters)
    uses.update({node.name for node in walk(tree) if isinstance(node, Parameter)})
    taken = set(uses).union(*(leaf.names for leaf in leaves if leaf.pinned))

    def fresh(name: str) -> str:
        if uses[name] > 1:
            name = next(n for k in range(1, len(taken) + 2) if (n := f"{name}_{k}") not in taken)
            taken.add(name)
        return name

    def named(leaf: Leaf) -> Leaf:
        if leaf.pinned:
            return leaf
        return replace(leaf, names=tuple(fresh(p.name) for p in leaf.definition.parameters))

    return map_leaves(tree, named)


def _arguments(leaf: Leaf) -> list[str]:
    """List what differs from a bare name. One argument is enough to pin a leaf's other names."""
    changed = [o.name for o in leaf.definition.options if leaf.options[o.name] != o.default]
    changed = changed or (sorted(leaf.given) if leaf.definition.emulator else [])
    pairs = list(zip(leaf.definition.parameters, leaf.names, strict=True)) if leaf.pinned else []
    renamed = [pair for pair in pairs if pair[0].name != pair[1]] or pairs[:1]
    options = [f"{name}={leaf.options[name]!r}" for name in changed]
    return [*(f"{own.name}={name}" for own, name in renamed), *options]


def as_text(node: Node, bracket: bool = False) -> str:
    if isinstance(node, Operation):
        product = node.symbol == "*"
        text = (
            f"{as_text(node.left, product)} {node.symbol} {as_text(node.right, node.symbol != '+')}"
        )
        return f"({text})" if bracket and not product else text
    if isinstance(node, Leaf):
        settings = ", ".join(_arguments(node))
        return node.definition.name + (f"({settings})" if settings else "")
    return node.name if isinstance(node, Parameter) else repr(node)


def as_times(t: ArrayLike) -> Array:
    """Times as a flat array. Before the muon arrives, every function keeps its value at t = 0."""
    try:
        times = np.asarray(t, dtype=np.float64).ravel()
    except (TypeError, ValueError):
        raise InputError("the times must be numbers, in µs.") from None
    if times.size and not np.abs(times).max() <= LARGEST:
        raise InputError(f"the times must be finite and at most {LARGEST:g} µs.")
    return np.maximum(times, 0.0)


def _leaf_curve(leaf: Leaf, times: Array) -> Callable[..., Array]:
    definition = leaf.definition
    names = [parameter.name for parameter in definition.parameters]

    formula = leaf.emulator.answer if leaf.emulator else partial(definition.formula, **leaf.options)

    def curve(field: float, *values: float) -> Array:
        if not times.size:
            return times
        own = dict(zip(names, values, strict=True))
        try:
            result = formula(times, field=field, **own)
        except LimitError as error:
            raise LimitError(f"{definition.name}: {error}") from None
        if not np.isfinite(result).all():
            raise LimitError(f"{definition.name} is not finite at {own}. Use other values.")
        return result

    return curve


def _free_number_roles(node: Node, alone: bool = True) -> dict[str, str]:
    """A number that is only added is a background, and a factor is an amplitude."""
    if isinstance(node, Operation):
        alone = alone and node.symbol != "*"
        return _free_number_roles(node.right, alone) | _free_number_roles(node.left, alone)
    if isinstance(node, Parameter):
        return {node.name: node.role or ("background" if alone else "amplitude")}
    return {}


class Tree:
    """`parameters` and `roles` go by the names that the whole function uses."""

    def __init__(self, root: Node, named: bool = False) -> None:
        """A `named` tree keeps its names, so that two leaves can share a parameter."""
        self.root = root if named else _name_apart(root)
        self.leaves = [node for node in walk(self.root) if isinstance(node, Leaf)]
        self.parameters: dict[str, Parameter] = {}
        self.roles = _free_number_roles(self.root)
        for node in walk(self.root):
            if isinstance(node, Leaf):
                for own, name in zip(node.definition.parameters, node.names, strict=True):
                    if not (node.pinned and name in self.parameters):
                        self.parameters[name] = replace(own, name=name)
                        self.roles[name] = own.role or role_by_name(own.name, own.unit)
            elif isinstance(node, Parameter):
                self.parameters.setdefault(node.name, node)
        for name in RESERVED:
            if name in self.parameters:
                raise InputError(f"'{name}' cannot name a parameter. Choose another name.")

    @property
    def text(self) -> str:
        return as_text(self.root)

    @property
    def files(self) -> list[str]:
        return [leaf.definition.file for leaf in self.leaves if leaf.definition.file]

    @property
    def citations(self) -> list[str]:
        return list(filter(None, dict.fromkeys(leaf.definition.citation for leaf in self.leaves)))

    @property
    def seeded(self) -> bool:
        """Whether any part of it is a simulation."""
        return any("seed" in leaf.options for leaf in self.leaves)

    def with_role(self, role: str) -> list[str]:
        return [name for name in self.parameters if self.roles[name] == role]

    def with_leaves(self, change: Callable[[Leaf], Node]) -> Tree:
        return Tree(map_leaves(self.root, change), named=True)

    def completed(self, values: Values) -> dict[str, float]:
        """`values`, with the defaults of what they leave out."""
        for name in values:
            if name not in self.parameters:
                raise InputError(f"{self.text}: {unknown('parameter', name, self.parameters)}")
        return {name: values.get(name, p.default) for name, p in self.parameters.items()}

    def checked(self, values: Mapping[str, float | str]) -> dict[str, float]:
        defaults = self.completed(dict.fromkeys(values, 0.0))
        return {n: p.checked(values.get(n, defaults[n])) for n, p in self.parameters.items()}

    def on(self, t: ArrayLike, remember: int = 0) -> TreeCurve:
        """The function on fixed times. Each model remembers its last `remember` curves, so a
        fit's step in an amplitude repeats no simulation."""
        times = as_times(t)

        def build(node: Node) -> Callable[[float, Values], Array | float]:
            if isinstance(node, Operation):
                left, right, apply = build(node.left), build(node.right), _OPERATORS[node.symbol]
                return lambda field, values: apply(left(field, values), right(field, values))
            if isinstance(node, Leaf):
                curve = _leaf_curve(node, times)
                curve = lru_cache(remember)(curve) if remember else curve
                return lambda field, values: curve(field, *[values[n] for n in node.names])
            if isinstance(node, Parameter):
                return lambda field, values: values[node.name]
            return lambda field, values: node

        root = build(self.root)

        def evaluate(field: float, values: Values) -> Array:
            checked = {name: p.checked(values[name]) for name, p in self.parameters.items()}
            return np.asarray(np.zeros(times.size) + root(FIELD.checked(field), checked))

        return evaluate
