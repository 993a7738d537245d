"""The one function type: a model, or sums and products of models, with one signature."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..constants import Array
from ..errors import InputError, unknown
from .definition import (
    ACCURACIES,
    FIELD,
    Check,
    Definition,
    Emulator,
    Guess,
    Option,
    Parameter,
    signature,
)
from .tree import Leaf, Node, Operation, Tree, map_leaves


class Function:
    """A fit function: `f(t, field=5.0, delta=0.3, ...)` gives float64 in the shape of `t`.

    Get one from `get_function` or `fit_function`. `+`, `-` and `*` with functions, numbers and
    `Parameter`s give functions again. A parameter that is left out takes its default. Those that
    are not fixed by default may also be given by position, as other fitting programs do.
    """

    __array_ufunc__ = None  # so that numpy scalars leave `2 * f` to us

    def __init__(self, tree: Node) -> None:
        self._tree = Tree(tree)

    @property
    def name(self) -> str:
        """The function as text that `get_function` reads back."""
        return self._tree.text

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(self._tree.parameters.values())

    @property
    def summary(self) -> str:
        return " ".join(dict.fromkeys(leaf.definition.summary for leaf in self._tree.leaves))

    @property
    def citations(self) -> tuple[str, ...]:
        return tuple(self._tree.citations)

    def __call__(self, t: ArrayLike, *free: float, field: float = 0.0, **values: float) -> Array:
        if free:
            names = list(self._parameters)[1:]
            if len(free) > len(names) or set(names[: len(free)]) & set(values):
                raise InputError(
                    f"{self.name} takes {', '.join(names)} by position, each once. Name the rest."
                )
            values |= dict(zip(names, free, strict=False))
        return self._tree.on(t)(field, self._tree.completed(values)).reshape(np.shape(t))

    @property
    def _parameters(self) -> dict[str, tuple[float, float] | None]:
        """What may be given by position, with its limits. iminuit reads this."""
        return {"t": None} | {p.name: p.limits for p in self.parameters if not p.fixed}

    @property
    def __signature__(self) -> inspect.Signature:
        return signature([replace(FIELD, fixed=True), *self.parameters])

    def with_options(self, **options: str | int) -> Function:
        """The same function with other numerical settings. Every function accepts `accuracy`."""
        known = {o.name: o for leaf in self._tree.leaves for o in leaf.definition.options}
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
            return replace(leaf, options={**leaf.options, **own}, given=leaf.given.union(own))

        return Function(map_leaves(self._tree.root, change))

    def numerical_error(self, t: ArrayLike, *, field: float = 0.0, **values: float) -> Array:
        """An estimate of the absolute numerical error at each time.

        A simulation or its emulator is compared with one of higher accuracy and another seed; any
        other model contributes its stated tolerance.
        """

        def refine(leaf: Leaf) -> Node:
            options = dict(leaf.options)
            if "accuracy" in options:
                level = ACCURACIES.index(str(options["accuracy"]))
                options["accuracy"] = "high" if level < ACCURACIES.index("high") else "reference"
            if "seed" in options:
                options["seed"] = int(options["seed"]) + 1
            return Operation(
                "+",
                replace(leaf, options=options, given=frozenset(options)),
                leaf.definition.tolerance,
            )

        refined = Function(map_leaves(self._tree.root, refine))
        return np.asarray(
            np.abs(self(t, field=field, **values) - refined(t, field=field, **values))
        )

    def _combine(self, symbol: str, left: object, right: object) -> Function:
        nodes: list[Node] = []
        for side in (left, right):
            if isinstance(side, Function):
                nodes.append(tree_of(side).root)
            elif isinstance(side, Parameter):
                nodes.append(side)
            elif isinstance(side, Real):
                nodes.append(Parameter("factor").checked(cast(float, side)))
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
        return f"<Function {self.name}: {', '.join(self._tree.parameters)}>"


def tree_of(function: Function) -> Tree:
    """The package's one way into a function."""
    return function._tree  # noqa: SLF001


def fit_function(
    *parameters: Parameter,
    name: str = "",
    options: Sequence[Option] = (),
    citation: str = "",
    tolerance: float = 0.0,
    derived: Mapping[str, str] | None = None,
    guess: Guess | None = None,
    check: Check | None = None,
    sketch: Callable[..., Array] | None = None,
    single: Callable[..., Array] | None = None,
) -> Callable[[Callable[..., Array]], Function]:
    """Turn `formula(t, *, field, **parameters, **options)` into a Function.

    The formula gets a flat, non-empty array of times from 0, and values within their limits.

    tolerance: the formula's absolute numerical error, where no `accuracy` option measures it.
    derived: quantities to report with a fit, as arithmetic on the parameters.
    guess: `(t, asymmetry, error)` to start values worth trying.
    check: `(t, fields, fitted values)` to what the user should be told about that result.
    sketch: a much quicker, rough formula without the options. Fits search with it, and correct it.
    single: the formula in single precision. Fits use it, with steps to suit.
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
            sketch=sketch,
            single=single,
        )
        return Function(Leaf(definition, {option.name: option.default for option in options}))

    return decorate


def with_many(many: Callable[..., Array]) -> Callable[[Function], Function]:
    """Give a function of ours a quick form for many runs: `many(t, field=..., ...)` takes a value
    for each run in every argument, and returns a row for each. It may be the sketch."""

    def decorate(function: Function) -> Function:
        (leaf,) = tree_of(function).leaves
        return Function(replace(leaf, definition=replace(leaf.definition, many=many)))

    return decorate


def with_emulator(
    answer: Callable[..., Array], error: Callable[..., Array]
) -> Callable[[Function], Function]:
    """For a simulation of ours that has a sketch."""

    def decorate(function: Function) -> Function:
        (leaf,) = tree_of(function).leaves
        definition = replace(leaf.definition, emulator=Emulator(answer, error))
        return Function(replace(leaf, definition=definition))

    return decorate
