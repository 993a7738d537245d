"""The one function type: a model, or sums and products of models, with one signature."""

from __future__ import annotations

import copyreg
import importlib
import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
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
    Reference,
    python_name,
    signature,
)
from .tree import Leaf, Node, Operation, Tree, map_leaves


class Function:
    """A fit function of the time, the longitudinal field and its parameters.

    Get one from `get_function` or `fit_function`. Joining it with functions, numbers or a
    `Parameter` by ``+ - * / **`` gives a function again.

    Attributes
    ----------
    name : str
        The function as text, which `get_function` reads back.
    parameters : tuple of Parameter
        Each with its unit, default and limits.
    summary : str
        What it describes, in a sentence.
    citations : tuple of str
        The papers to cite for it.

    Examples
    --------
    >>> model = oqs.Parameter("a", default=0.2) * oqs.get_function("dynamic_kt") + 0.03
    >>> [parameter.name for parameter in model.parameters]
    ['a', 'delta', 'nu']
    >>> model([0.0, 20.0], field=10, delta=0.3, nu=0).round(2)
    array([0.23, 0.19])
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
        """Compute the function.

        Parameters
        ----------
        t : array_like
            The times, in µs. Before 0, the function keeps its value at 0.
        *free : float
            The parameters that are not fixed by default, by position, as other fitting programs
            give them.
        field : float, default 0
            The longitudinal field, in G. Positive is parallel to the initial muon spin.
        **values : float
            Parameters by name, each in its own unit. One that is left out takes its default.

        Returns
        -------
        ndarray
            Values of float64, in the shape of `t`.

        Raises
        ------
        LimitError
            If a value is outside its limits.
        InputError
            If a name is unknown.
        """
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
        return {"t": None} | {python_name(p.name): p.limits for p in self.parameters if not p.fixed}

    @property
    def _formula(self) -> Callable[..., Array]:
        """Where pickle finds a decorated formula, whose own name now stands for this function."""
        return self._tree.leaves[0].definition.formula

    @property
    def __signature__(self) -> inspect.Signature:
        return signature([replace(FIELD, fixed=True), *self.parameters])

    def with_options(self, **options: str | int) -> Function:
        """Return the same function with other numerical settings.

        Parameters
        ----------
        **options : str or int
            Every function accepts ``accuracy``: "draft", "fast", "default", "high" or "reference".
            A simulation also has a ``seed``. Either one asks for the simulation in place of its
            emulator.

        Returns
        -------
        Function
            A new function. This one stays as it is.

        Raises
        ------
        InputError
            If the function has no such option or value.
        """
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
        """Estimate the absolute numerical error at each time.

        A simulation or its emulator is compared with a simulation of higher accuracy and another
        seed. Any other function contributes its stated tolerance.

        Parameters
        ----------
        t : array_like
            The times, in µs. Before 0, the function keeps its value at 0.
        field : float, default 0
            The longitudinal field, in G. Positive is parallel to the initial muon spin.
        **values : float
            Parameters by name, each in its own unit. One that is left out takes its default.

        Returns
        -------
        ndarray
            The error, in the shape of `t`.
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

    def __truediv__(self, other: Function | Parameter | float) -> Function:
        if other == 0:
            raise InputError(f"{self.name} is divided by 0. Check the divisor.")
        return self._combine("/", self, other)

    def __rtruediv__(self, other: Parameter | float) -> Function:
        return self._combine("/", other, self)

    def __pow__(self, other: Function | Parameter | float) -> Function:
        return self._combine("^", self, other)

    def __neg__(self) -> Function:
        return -1.0 * self

    def __repr__(self) -> str:
        return f"<Function {self.name}: {', '.join(self._tree.parameters)}>"


def tree_of(function: Function) -> Tree:
    """The package's one way into a function."""
    return function._tree  # noqa: SLF001


def _defined_in(module: str, name: str) -> Definition:
    return tree_of(getattr(importlib.import_module(module), name)).leaves[0].definition


def by_value(definition: Definition) -> Reference:
    """Return the call that builds a definition from its parts."""
    return Definition, tuple(getattr(definition, f.name) for f in fields(definition) if f.init)


def _pickled(definition: Definition) -> Reference:
    """Pickle a definition as the call that finds it again: in the registry, by its factory, or in
    its module. A script's own cannot be imported, and goes as its parts. The decorator has taken
    its formula's name, so the formula is renamed to the attribute under which pickle finds it."""
    if definition.reference:
        return definition.reference
    formula = definition.formula
    module, name = (getattr(formula, key, "") for key in ("__module__", "__qualname__"))
    owner = getattr(sys.modules.get(module), name, None)
    leaf = tree_of(owner).root if isinstance(owner, Function) else None
    if isinstance(leaf, Leaf) and leaf.definition.formula is formula:
        if module != "__main__" and leaf.definition is definition:
            return _defined_in, (module, name)
        formula.__qualname__ = f"{name}._formula"
    return by_value(definition)


copyreg.pickle(Definition, _pickled)


def fit_function(
    *parameters: Parameter,
    name: str = "",
    options: Sequence[Option] = (),
    citation: str = "",
    tolerance: float = 0.0,
    derived: Mapping[str, str | tuple[str, str]] | None = None,
    guess: Guess | None = None,
    check: Check | None = None,
    sketch: Callable[..., Array] | None = None,
    single: Callable[..., Array] | None = None,
) -> Callable[[Callable[..., Array]], Function]:
    """Make a fit function from a formula of your own.

    This decorates ``formula(t, *, field, **parameters, **options)``. The formula gets a flat array
    of times from 0 in µs, the field in G, and values that are within their limits. It may raise
    `LimitError` for values that it cannot compute, and a fit then steps back from them. The first
    line of its docstring becomes the function's summary.

    Parameters
    ----------
    *parameters : Parameter
        Give typical defaults. The search for start values begins there, and scales widths and
        rates together.
    name : str, optional
        By default, the formula's own name.
    options : list of Option, optional
        Numerical settings. A simulation declares ``Option.accuracy()``, and fits then search at a
        low accuracy and end at a high one.
    citation : str, optional
        The paper that results should cite.
    tolerance : float, default 0
        The formula's absolute numerical error, if no accuracy option measures it.
    derived : dict of str to str, optional
        Quantities to report with every fit, as formulas in the parameters. A pair gives a formula
        and its unit.
    guess : callable, optional
        ``guess(t, asymmetry, error)`` returns a list of start values that are worth trying, each a
        dict by name.
    check : callable, optional
        ``check(t, fields, values)`` returns a list of warnings about a fit that ended at these
        values.
    sketch : callable, optional
        A much quicker approximation of the formula, without the options. Fits search with it, and
        then correct it with the formula.
    single : callable, optional
        The formula in single precision. Fits use it, with steps to suit.

    Returns
    -------
    callable
        The decorator, which returns a `Function`.

    Raises
    ------
    InputError
        If two parameters have the same name.

    Examples
    --------
    >>> import numpy as np
    >>> @oqs.fit_function(oqs.Parameter("rate", unit="1/µs", default=0.1, lower=0))
    ... def root_exponential(t, *, field, rate):
    ...     "The root exponential of dilute, quickly fluctuating moments."
    ...     return np.exp(-np.sqrt(rate * t))
    >>> root_exponential([0.0, 10.0]).round(3)
    array([1.   , 0.368])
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
