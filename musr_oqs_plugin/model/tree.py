"""The inside of a function: a formula in the time, with its parameters named and described."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..constants import Array
from ..errors import InputError, LimitError, unknown
from .definition import (
    FIELD,
    LARGEST,
    RESERVED,
    Parameter,
    Values,
    python_name,
    role_by_name,
)
from .expression import Derived, Expression
from .formula.evaluation import Compiled, compiled
from .formula.nodes import (
    TIME,
    Call,
    Leaf,
    Name,
    Node,
    Operation,
    is_sum_or_product,
    map_leaves,
    names_in,
    parts_of,
    subtrees,
    walk,
)
from .formula.writing import as_text
from .oscillation import oscillations
from .typed import described

__all__ = ["Leaf", "Node", "Operation", "Tree", "TreeCurve", "as_times", "map_leaves", "walk"]

T = TypeVar("T")
TreeCurve: TypeAlias = Callable[[float, Values], Array]

FREE_NUMBER = Parameter("free_number", default=0.1, meaning="free number")
"""What a name in a model's text is, until its place in the formula tells more."""

_JUST_AFTER_ZERO = np.array([1e-8, 2e-8])  # µs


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


def _free_number_roles(node: Node, role: str = "background") -> dict[str, str]:
    """A number that is only added is a background, and a factor is an amplitude."""
    if isinstance(node, Parameter):
        return {node.name: node.role or role}
    symbol = node.symbol if isinstance(node, Operation) else ""
    factor = "amplitude" if role == "background" else role
    places = {"+": (role, role), "-": (role, role), "*": (factor, factor), "/": (factor, "other")}
    roles: dict[str, str] = {}
    for k, part in enumerate(parts_of(node)):
        roles = _free_number_roles(part, places[symbol][k] if symbol in places else "other") | roles
    return roles


def _nonlinear_names(node: Node) -> set[str]:
    """Return the names that do more than multiply a part of the formula, or add to it."""
    if isinstance(node, Operation) and node.symbol != "^":
        right = names_in(node.right) if node.symbol == "/" else _nonlinear_names(node.right)
        return _nonlinear_names(node.left).union(right)
    if isinstance(node, Leaf) and not node.definition.is_constant:
        return {*node.names, *RESERVED}
    return set(names_in(node)) if isinstance(node, Operation | Call | Name) else set()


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
        if self.is_typed:
            plain = {n: p for n, p in self.parameters.items() if p == replace(FREE_NUMBER, name=n)}
            for name, parameter in described(self.root, plain).items():
                self.parameters[name], self.roles[name] = parameter, parameter.role
        for name in RESERVED:
            if name in self.parameters:
                raise InputError(f"'{name}' cannot name a parameter. Choose another name.")

    @property
    def text(self) -> str:
        # Stored results name their sums and products of functions with the numbers in full.
        return as_text(self.root, numbers_in_full=not self.is_typed)

    @cached_property
    def is_typed(self) -> bool:
        """Whether it is more than sums and products of fit functions, numbers and parameters."""
        return any(
            isinstance(node, Operation | Call | Name) and not is_sum_or_product(node)
            for node in subtrees(self.root)
        )

    @cached_property
    def nonlinear(self) -> set[str]:
        """The names that shape the curve. A fit can solve for the others in one step."""
        return _nonlinear_names(self.root)

    @property
    def oscillates(self) -> bool:
        """Whether it has a precession of its own."""
        declared = any(parameter.unit == "MHz" for parameter in self.parameters.values())
        return declared or bool(oscillations(self.root))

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

    @property
    def derived(self) -> dict[str, Derived]:
        """The quantities that its fit functions report. Where several functions report some in
        one unit, each name ends in its function's number."""
        by_unit: dict[str, list[tuple[Leaf, str, str]]] = defaultdict(list)
        for leaf in self.leaves:
            for name, declared in leaf.definition.derived.items():
                text, unit = (declared, "") if isinstance(declared, str) else declared
                by_unit[unit].append((leaf, name, text))
        found = {}
        for unit, quantities in by_unit.items():
            leaves = list(dict.fromkeys(leaf for leaf, _, _ in quantities))
            for leaf, name, text in quantities:
                numbered = len(leaves) > 1 or name in self.parameters
                names = zip(leaf.definition.parameters, leaf.names, strict=True)
                expression = Expression.of(text).bound({p.name: used for p, used in names})
                role = role_by_name(name, unit)
                found[f"{name}_{leaves.index(leaf) + 1}" if numbered else name] = Derived(
                    expression, unit or ("1/µs" if role == "width" else ""), role
                )
        return found

    def with_role(self, role: str) -> list[str]:
        return [name for name in self.parameters if self.roles[name] == role]

    def with_leaves(self, change: Callable[[Leaf], Node]) -> Tree:
        return Tree(map_leaves(self.root, change), named=True)

    def by_name(self, values: Mapping[str, T]) -> dict[str, T]:
        """Return keyword arguments under the parameters' names: `lambda` for `lambda_`."""
        names = {python_name(name): name for name in self.parameters}
        return {k if k in self.parameters else names.get(k, k): v for k, v in values.items()}

    def completed(self, values: Values) -> dict[str, float]:
        """`values`, with the defaults of what they leave out."""
        values = self.by_name(values)
        for name in values:
            if name not in self.parameters:
                raise InputError(f"{self.text}: {unknown('parameter', name, self.parameters)}")
        return {name: values.get(name, p.default) for name, p in self.parameters.items()}

    def checked(self, values: Mapping[str, float | str]) -> dict[str, float]:
        values = self.by_name(values)
        defaults = self.completed(dict.fromkeys(values, 0.0))
        return {n: p.checked(values.get(n, defaults[n])) for n, p in self.parameters.items()}

    def on(self, t: ArrayLike, remember: int = 0) -> TreeCurve:
        """The function on fixed times. Each model remembers its last `remember` curves, so a
        fit's step in an amplitude repeats no simulation."""
        times = as_times(t)

        def of_leaf(leaf: Leaf) -> Compiled:
            curve = _leaf_curve(leaf, times)
            curve = lru_cache(remember)(curve) if remember else curve
            return lambda values: curve(values[FIELD.name], *[values[n] for n in leaf.names])

        formula = compiled(self.root, of_leaf=of_leaf)

        def evaluate(field: float, values: Values) -> Array:
            checked = {name: p.checked(values[name]) for name, p in self.parameters.items()}
            known = {**checked, FIELD.name: FIELD.checked(field), TIME.name: times}
            if not self.is_typed:
                return np.asarray(np.zeros(times.size) + formula(known))
            with np.errstate(all="ignore"):
                curve = np.asarray(np.zeros(times.size) + formula(known))
            if not (finite := np.isfinite(curve)).all():
                curve[~finite] = self._limit_at_zero(float(times[~finite].max()), field, checked)
            return curve

        return evaluate

    def _limit_at_zero(self, time: float, field: float, values: Values) -> float:
        """Give a formula such as sin(t)/t its limit at t = 0. Any other gap is an error."""
        if time == 0:
            nearer, farther = self.on(_JUST_AFTER_ZERO)(field, values)
            if abs(nearer - farther) < 1e-6:
                return float(nearer)
        listed = ", ".join(f"{name} = {value:g}" for name, value in values.items())
        raise LimitError(
            f"{self.text} has no finite value at {time:g} µs in {field:g} G, with {listed}. Check "
            "the formula, or give other values."
        )
