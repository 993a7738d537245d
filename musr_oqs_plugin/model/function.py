"""The one function type: a model, or sums and products of models, with one signature."""

from __future__ import annotations

import inspect
import operator
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..constants import Array
from ..errors import InputError, LimitError, unknown
from .definition import (
    ACCURACIES,
    FIELD,
    LARGEST,
    RESERVED,
    Check,
    Definition,
    Guess,
    Option,
    Parameter,
    Values,
    signature,
)

_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul}


@dataclass(frozen=True, eq=False)
class Leaf:
    """One use of a model. `names` are what the whole function calls its parameters."""

    definition: Definition
    options: Mapping[str, str | int]
    names: tuple[str, ...] = ()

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
Curve: TypeAlias = Callable[[float, Values], Array]


def _walk(node: Node) -> Iterator[Node]:
    if isinstance(node, Operation):
        yield from _walk(node.left)
        yield from _walk(node.right)
    else:
        yield node


def _map_leaves(node: Node, change: Callable[[Leaf], Node]) -> Node:
    if isinstance(node, Operation):
        return Operation(
            node.symbol, _map_leaves(node.left, change), _map_leaves(node.right, change)
        )
    return change(node) if isinstance(node, Leaf) else node


def _name_apart(tree: Node) -> Node:
    """Number the parameters whose names clash: `rate` twice becomes `rate_1` and `rate_2`."""
    leaves = [node for node in _walk(tree) if isinstance(node, Leaf)]
    uses = Counter(p.name for leaf in leaves for p in leaf.definition.parameters)
    uses.update({node.name for node in _walk(tree) if isinstance(node, Parameter)})
    taken = set(uses)

    def fresh(name: str) -> str:
        if uses[name] > 1:
            name = next(n for k in range(1, len(taken) + 2) if (n := f"{name}_{k}") not in taken)
            taken.add(name)
        return name

    return _map_leaves(
        tree,
        lambda leaf: replace(leaf, names=tuple(fresh(p.name) for p in leaf.definition.parameters)),
    )


def _text(node: Node, bracket: bool = False) -> str:
    if isinstance(node, Operation):
        product = node.symbol == "*"
        text = f"{_text(node.left, product)} {node.symbol} {_text(node.right, node.symbol != '+')}"
        return f"({text})" if bracket and not product else text
    if isinstance(node, Leaf):
        changed = [o.name for o in node.definition.options if node.options[o.name] != o.default]
        settings = ", ".join(f"{name}={node.options[name]!r}" for name in changed)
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


class Function:
    """A fit function: `f(t, field=5.0, delta=0.3, ...)` gives float64 in the shape of `t`.

    Get one from `get_function` or `fit_function`. `+`, `-` and `*` with functions, numbers and
    `Parameter`s give functions again. A parameter that is left out takes its default. Those that
    are not fixed by default may also be given by position, as other fitting programs do.
    """

    __array_ufunc__ = None  # so that numpy scalars leave `2 * f` to us

    def __init__(self, tree: Node) -> None:
        self._tree = _name_apart(tree)
        self._leaves = [node for node in _walk(self._tree) if isinstance(node, Leaf)]
        self._table: dict[str, Parameter] = {}
        for node in _walk(self._tree):
            if isinstance(node, Leaf):
                for parameter, name in zip(node.definition.parameters, node.names, strict=True):
                    self._table[name] = replace(parameter, name=name)
            elif isinstance(node, Parameter):
                self._table.setdefault(node.name, node)
        for name in RESERVED:
            if name in self._table:
                raise InputError(f"'{name}' cannot name a parameter. Choose another name.")

    @property
    def name(self) -> str:
        """The function as text that `get_function` reads back."""
        return _text(self._tree)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(self._table.values())

    @property
    def summary(self) -> str:
        return " ".join(dict.fromkeys(leaf.definition.summary for leaf in self._leaves))

    @property
    def citations(self) -> tuple[str, ...]:
        return tuple(filter(None, dict.fromkeys(leaf.definition.citation for leaf in self._leaves)))

    @property
    def _files(self) -> list[str]:
        return [leaf.definition.file for leaf in self._leaves if leaf.definition.file]

    @property
    def _seeded(self) -> bool:
        """Whether any part of it is a simulation."""
        return any("seed" in leaf.options for leaf in self._leaves)

    def __call__(self, t: ArrayLike, *free: float, field: float = 0.0, **values: float) -> Array:
        if free:
            names = list(self._parameters)[1:]
            if len(free) > len(names) or set(names[: len(free)]) & set(values):
                raise InputError(
                    f"{self.name} takes {', '.join(names)} by position, each once. Name the rest."
                )
            values |= dict(zip(names, free, strict=False))
        return self._on(t)(field, self._complete(values)).reshape(np.shape(t))

    @property
    def _parameters(self) -> dict[str, tuple[float, float] | None]:
        """What may be given by position, with its limits. iminuit reads this."""
        return {"t": None} | {p.name: p.limits for p in self.parameters if not p.fixed}

    @property
    def __signature__(self) -> inspect.Signature:
        return signature([replace(FIELD, fixed=True), *self.parameters])

    def with_options(self, **options: str | int) -> Function:
        """The same function with other numerical settings. Every function accepts `accuracy`."""
        known = {o.name: o for leaf in self._leaves for o in leaf.definition.options}
        known.setdefault("accuracy", Option.accuracy())
        for name, value in options.items():
            if name not in known:
                raise InputError(f"{self.name}: {unknown('option', name, known)}")
            known[name].checked(value)

        def change(leaf: Leaf) -> Leaf:
            own = {
                o.name: o.checked(options[o.name])
                for o in leaf.definition.options
                if o.name in options
            }
            return replace(leaf, options={**leaf.options, **own})

        return Function(_map_leaves(self._tree, change))

    def numerical_error(self, t: ArrayLike, *, field: float = 0.0, **values: float) -> Array:
        """An estimate of the absolute numerical error at each time.

        A simulation is compared with one of higher accuracy and another seed; any other
        model contributes its stated tolerance.
        """

        def refine(leaf: Leaf) -> Node:
            options = dict(leaf.options)
            if "accuracy" in options:
                level = ACCURACIES.index(str(options["accuracy"]))
                options["accuracy"] = "high" if level < ACCURACIES.index("high") else "reference"
            if "seed" in options:
                options["seed"] = int(options["seed"]) + 1
            return Operation("+", replace(leaf, options=options), leaf.definition.tolerance)

        refined = Function(_map_leaves(self._tree, refine))
        return np.asarray(
            np.abs(self(t, field=field, **values) - refined(t, field=field, **values))
        )

    def _complete(self, values: Values) -> dict[str, float]:
        for name in values:
            if name not in self._table:
                raise InputError(f"{self.name}: {unknown('parameter', name, self._table)}")
        return {name: values.get(name, p.default) for name, p in self._table.items()}

    def _checked(self, values: Mapping[str, Any]) -> dict[str, float]:
        return {name: self._table[name].checked(v) for name, v in self._complete(values).items()}

    def _on(self, t: ArrayLike, remember: int = 0) -> Curve:
        """The function on fixed times. Each model remembers its last `remember` curves, so a
        fit's step in an amplitude repeats no simulation."""
        times = as_times(t)

        def build(node: Node) -> Callable[[float, Values], Any]:
            if isinstance(node, Operation):
                left, right, apply = build(node.left), build(node.right), _OPERATORS[node.symbol]
                return lambda field, values: apply(left(field, values), right(field, values))
            if isinstance(node, Leaf):
                curve = _leaf_curve(node, times)
                curve = lru_cache(remember)(curve) if remember else curve
                return lambda field, values: curve(field, *(values[n] for n in node.names))
            if isinstance(node, Parameter):
                return lambda field, values: values[node.name]
            return lambda field, values: node

        root = build(self._tree)

        def evaluate(field: float, values: Values) -> Array:
            checked = {name: p.checked(values[name]) for name, p in self._table.items()}
            return np.asarray(np.zeros(times.size) + root(FIELD.checked(field), checked))

        return evaluate

    def _combine(self, symbol: str, left: object, right: object) -> Function:
        nodes: list[Node] = []
        for side in (left, right):
            if isinstance(side, Function):
                nodes.append(side._tree)
            elif isinstance(side, Parameter):
                nodes.append(side)
            elif isinstance(side, Real):
                nodes.append(Parameter("factor").checked(side))
            else:
                return NotImplemented  # type: ignore[no-any-return]
        return Function(Operation(symbol, *nodes))

    def __add__(self, other: Function | Parameter | float) -> Function:
        return self._combine("+", self, other)

    def __radd__(self, other: Parameter | float) -> Function:
        return self._combine("+", other, self)

    def __sub__(self, other: Function | Parameter | float) -> Function:
        return self._combine("-", self, other)

    def __rsub__(self, other: Parameter | float) -> Function:
        return self._combine("-", other, self)

    def __mul__(self, other: Function | Parameter | float) -> Function:
        return self._combine("*", self, other)

    def __rmul__(self, other: Parameter | float) -> Function:
        return self._combine("*", other, self)

    def __neg__(self) -> Function:
        return -1.0 * self

    def __repr__(self) -> str:
        return f"<Function {self.name}: {', '.join(self._table)}>"


def _leaf_curve(leaf: Leaf, times: Array) -> Callable[..., Array]:
    definition = leaf.definition
    names = [parameter.name for parameter in definition.parameters]

    def curve(field: float, *values: float) -> Array:
        if not times.size:
            return times
        own = dict(zip(names, values, strict=True))
        try:
            result = definition.formula(times, field=field, **own, **leaf.options)
        except LimitError as error:
            raise LimitError(f"{definition.name}: {error}") from None
        if not np.isfinite(result).all():
            raise LimitError(f"{definition.name} is not finite at {own}. Use other values.")
        return result

    return curve


def fit_function(
    *parameters: Parameter,
    name: str = "",
    options: Sequence[Option] = (),
    citation: str = "",
    tolerance: float = 0.0,
    derived: Mapping[str, str] | None = None,
    guess: Guess | None = None,
    check: Check | None = None,
) -> Callable[[Callable[..., Array]], Function]:
    """Turn `formula(t, *, field, **parameters, **options)` into a Function.

    The formula gets a flat, non-empty array of times from 0, and values within their limits.

    tolerance: the formula's absolute numerical error, where no `accuracy` option measures it.
    derived: quantities to report with a fit, as arithmetic on the parameters.
    guess: `(t, asymmetry, error)` to start values worth trying.
    check: `(t, fields, fitted values)` to what the user should be told about that result.
    """

    def decorate(formula: Callable[..., Array]) -> Function:
        if len({parameter.name for parameter in parameters}) < len(parameters):
            raise InputError(f"{formula.__name__}: two parameters share a name. Rename one.")
        definition = Definition(
            name=name or formula.__name__,
            formula=formula,
            parameters=parameters,
            options=tuple(options),
            summary=(inspect.getdoc(formula) or "").partition("\n")[0],
            citation=citation,
            tolerance=tolerance,
            derived=derived or {},
            guess=guess,
            check=check,
        )
        return Function(Leaf(definition, {option.name: option.default for option in options}))

    return decorate
