"""A plain Python function `f(t, a, b)` as a model, as the users of SciPy and lmfit write it.

If it is arithmetic on NumPy's functions, calling it with symbols gives its formula. It then gets
start values, a text and an export as a typed model does. Any other function is called as it is.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..constants import Array
from ..errors import InputError, LimitError
from .definition import FIELD, Parameter
from .formula.mathematics import MATHEMATICS
from .formula.nodes import APPLIED_FIELD, TIME, Call, Node, Operation, negated
from .function import Function, fit_function, tree_of
from .tree import FREE_NUMBER

_OPERATORS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "^"}
_NUMPY_NAMES = {"absolute": "abs", "minimum": "min", "maximum": "max"}
_TRIAL_TIMES = np.linspace(0.1, 10, 12)


@dataclass(frozen=True, eq=False)
class _Symbol(NDArrayOperatorsMixin):
    """Stands in for an array, and records what is done with it."""

    node: Node

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **more: object) -> Any:
        name = _NUMPY_NAMES.get(ufunc.__name__, ufunc.__name__)
        if more or method != "__call__" or not all(isinstance(x, _Symbol | Real) for x in inputs):
            return NotImplemented
        nodes = [x.node if isinstance(x, _Symbol) else float(x) for x in inputs]  # type: ignore[arg-type]
        if name in _OPERATORS:
            return _Symbol(Operation(_OPERATORS[name], *nodes))
        if name == "negative":
            return _Symbol(negated(nodes[0]))
        return _Symbol(Call(name, tuple(nodes))) if name in MATHEMATICS else NotImplemented

    def __bool__(self) -> bool:
        raise TypeError("a formula has no branches")


def _parameters_of(function: Callable[..., Any], title: str) -> tuple[list[Parameter], bool]:
    """Return its parameters, and whether it takes the field."""
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        arguments = []
    named = [a for a in arguments[1:] if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)]
    if not named or len(named) < len(arguments) - 1:
        raise InputError(f"{title} must take the time and then named parameters, as f(t, a, b).")
    parameters = [
        replace(FREE_NUMBER, name=a.name)
        if a.default is a.empty
        else Parameter(a.name, default=Parameter(a.name).checked(a.default))
        for a in named
        if a.name != FIELD.name
    ]
    return parameters, len(parameters) < len(named)


def _traced(formula: Callable[..., Any], parameters: list[Parameter]) -> Function | None:
    try:
        symbols = {parameter.name: _Symbol(parameter) for parameter in parameters}
        traced = Function(formula(_Symbol(TIME), field=_Symbol(APPLIED_FIELD), **symbols).node)
        values = {parameter.name: parameter.default for parameter in traced.parameters}
        expected = formula(_TRIAL_TIMES, field=1.0, **values)
        return traced if np.allclose(traced(_TRIAL_TIMES, field=1.0, **values), expected) else None
    except Exception:  # it may do anything with a symbol, and is then called as it is
        return None


@dataclass(frozen=True)
class _Plain:
    """A user's function, with the signature of a formula."""

    function: Callable[..., Any]
    title: str
    takes_field: bool

    def formula(self, t: Any, *, field: Any, **values: Any) -> Any:
        return self.function(t, **values, **({FIELD.name: field} if self.takes_field else {}))

    def checked(self, t: Array, **values: float) -> Array:
        try:
            with np.errstate(all="ignore"):
                curve = np.broadcast_to(self.formula(t, **values), t.shape)
                return np.array(curve, dtype=np.float64)
        except ArithmeticError as error:
            raise LimitError(f"it fails at {values}: {error}.") from None
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{self.title} must take an array of times and return a value for each: {error}. "
                "Use NumPy's functions in it."
            ) from None


def from_plain_function(function: Callable[..., Any]) -> Function:
    """The function is the whole asymmetry. It gets the field, in G, if it has such an argument."""
    title = getattr(function, "__name__", type(function).__name__)
    parameters, takes_field = _parameters_of(function, title)
    plain = _Plain(function, title, takes_field)
    if traced := _traced(plain.formula, parameters):
        return traced
    (leaf,) = tree_of(fit_function(*parameters, name=title)(plain.checked)).leaves
    return Function(replace(leaf, definition=replace(leaf.definition, is_asymmetry=True)))
