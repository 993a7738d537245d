"""The parts that a formula's tree is made of, and the ways to walk and change it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

from ..definition import FIELD, Definition, Emulator, Parameter, Values


@dataclass(frozen=True, eq=False)
class Leaf:
    """One use of a fit function. `names` are what the whole formula calls its parameters.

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
        declared = [p.name for p in self.definition.parameters]
        pairs = zip(declared, self.names or declared, strict=True)
        return replace(self, names=tuple(names.get(*pair) for pair in pairs), pinned=True)

    def own_values(self, values: Values) -> dict[str, float]:
        """Return its parameters' values, under the names that its definition declares."""
        return {
            p.name: values[n] for p, n in zip(self.definition.parameters, self.names, strict=True)
        }


@dataclass(frozen=True)
class Name:
    """A value that comes from outside. In a model these are only the time, the field and π."""

    name: str


@dataclass(frozen=True)
class Operation:
    """Two parts that are joined by one of + - * / ^."""

    symbol: str
    left: Node
    right: Node


@dataclass(frozen=True)
class Call:
    """A mathematical function, such as exp, with its arguments."""

    function: str
    arguments: tuple[Node, ...]


Atom: TypeAlias = Leaf | Name | Parameter | float
Node: TypeAlias = Atom | Operation | Call

TIME, APPLIED_FIELD, PI = Name("t"), Name(FIELD.name), Name("pi")


def negated(node: Node) -> Node:
    return -node if isinstance(node, float) else Operation("*", -1.0, node)


def parts_of(node: Node) -> tuple[Node, ...]:
    """Return the nodes that stand directly below this one."""
    if isinstance(node, Operation):
        return node.left, node.right
    return node.arguments if isinstance(node, Call) else ()


def subtrees(node: Node) -> Iterator[Node]:
    """Yield the node and every node below it, from left to right."""
    yield node
    for part in parts_of(node):
        yield from subtrees(part)


def walk(node: Node) -> Iterator[Atom]:
    """Yield the tree's atoms, from left to right."""
    if isinstance(node, Operation | Call):
        for part in parts_of(node):
            yield from walk(part)
    else:
        yield node


def names_in(node: Node) -> list[str]:
    """List the names whose values the tree needs, in the order in which they first appear."""
    names: list[str] = []
    for atom in walk(node):
        if isinstance(atom, Leaf):
            names += atom.names
        elif isinstance(atom, Name | Parameter) and atom != PI:
            names.append(atom.name)
    return list(dict.fromkeys(names))


def map_atoms(node: Node, change: Callable[[Atom], Node]) -> Node:
    """Return the tree with each atom replaced by what `change` makes of it."""
    if isinstance(node, Operation):
        return Operation(node.symbol, map_atoms(node.left, change), map_atoms(node.right, change))
    if isinstance(node, Call):
        return Call(node.function, tuple(map_atoms(part, change) for part in node.arguments))
    return change(node)


def map_leaves(node: Node, change: Callable[[Leaf], Node]) -> Node:
    return map_atoms(node, lambda atom: change(atom) if isinstance(atom, Leaf) else atom)


def substituted(node: Node, trees: Mapping[str, Node]) -> Node:
    """Return the tree with other trees in the place of some of its names."""
    return map_atoms(
        node,
        lambda atom: trees.get(atom.name, atom) if isinstance(atom, Name | Parameter) else atom,
    )


def is_sum_or_product(node: Node) -> bool:
    return isinstance(node, Operation) and node.symbol in "+-*"


def depends_on_time(node: Node) -> bool:
    """Tell whether it holds `t`, or a fit function other than a background."""
    return any(
        atom == TIME or (isinstance(atom, Leaf) and not atom.definition.is_constant)
        for atom in walk(node)
    )


def products(node: Node) -> list[list[Node]]:
    """Multiply the tree out, into a sum of products. A divisor becomes the factor 1/divisor."""
    if not isinstance(node, Operation) or node.symbol == "^":
        return [[node]]
    left = products(node.left)
    if node.symbol == "/":
        divisor = node.right
        inverse = 1 / divisor if isinstance(divisor, float) else Operation("/", 1.0, divisor)
        return [[*product, inverse] for product in left]
    right = products(node.right)
    if node.symbol == "*":
        return [a + b for a in left for b in right]
    return left + ([[-1.0, *b] for b in right] if node.symbol == "-" else right)
