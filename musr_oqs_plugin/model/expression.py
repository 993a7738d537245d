"""Arithmetic that users type, for ties and derived quantities. It is parsed, never executed."""

import ast
import keyword
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..constants import Array
from ..errors import InputError, LimitError, unknown
from .definition import Values

MAX_LENGTH = 4000

_BINARY: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}


def _lines(x: ArrayLike, *values: Array) -> Array:
    """Join values at evenly spaced x from 0 to 1 by straight lines, and stay level outside."""
    place = np.clip(x, 0, 1) * (len(values) - 1)
    return np.asarray(sum(v * np.maximum(1 - np.abs(place - k), 0) for k, v in enumerate(values)))


@cache
def _lagrange(count: int) -> Array:
    return np.asarray(np.linalg.inv(np.vander(np.linspace(0, 1, count), increasing=True)))


def _curve(x: ArrayLike, *values: Array) -> Array:
    """Evaluate the polynomial through values at evenly spaced x from 0 to 1."""
    weights = np.asarray(x)[..., None] ** np.arange(len(values)) @ _lagrange(len(values))
    return np.asarray(sum(value * weights[..., k] for k, value in enumerate(values)))


INTERPOLATIONS: Mapping[str, Callable[..., Any]] = {"lines": _lines, "curve": _curve}
"""Each takes a place and two or more values, and is linear in the values."""

_MATH = "sqrt exp log log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh hypot pow"
FUNCTIONS: Mapping[str, Callable[..., float]] = {
    "abs": abs,
    **{name: getattr(math, name) for name in _MATH.split()},
    **INTERPOLATIONS,
}
_ON_ARRAYS = {name: getattr(np, name) for name in ("abs", *_MATH.split())} | dict(INTERPOLATIONS)


def parse(text: str) -> ast.expr:
    """The syntax tree of `text`, in which `^` is a power."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"'{text[:40]}…' is longer than {MAX_LENGTH} characters. Shorten it.")
    try:
        tree = ast.parse(" ".join(text.replace("^", "**").splitlines()).strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        words = [word for word in text.replace("*", " ").split() if keyword.iskeyword(word)]
        remedy = f"Use another name than '{words[0]}'" if words else "Check its brackets and signs"
        raise InputError(f"'{text}' is not an expression. {remedy}.") from None
    if sum(isinstance(node, ast.BinOp | ast.UnaryOp) for node in ast.walk(tree)) > 150:
        raise InputError(f"'{text[:40]}…' has more than 150 operations. Shorten it.")
    return tree


def number(node: ast.expr) -> float | None:
    """The value of a literal number, or None for anything else."""
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        literal = cast(float, node.value)
        return float(literal) if literal < 1e300 else math.inf
    return None


def _compile(
    node: ast.expr, functions: Mapping[str, Callable[..., float]], names: dict[str, str]
) -> Callable[[Values], float]:
    if (constant := number(node)) is not None:
        return lambda values: constant
    match node:
        case ast.Name(id="pi"):
            return lambda values: math.pi
        case ast.Name(id=name):
            names[name] = name
            return lambda values: values[name]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op, operand=operand):
            inner, sign = _compile(operand, functions, names), -1 if isinstance(op, ast.USub) else 1
            return lambda values: sign * inner(values)
        case ast.BinOp(op=binary) if type(binary) in (*_BINARY, ast.Pow):
            left, right = (_compile(side, functions, names) for side in (node.left, node.right))
            apply = _BINARY.get(type(binary)) or functions.get("pow", math.pow)
            return lambda values: apply(left(values), right(values))
        case ast.Call(func=ast.Name(id=called), keywords=[]):
            if called not in functions:
                raise InputError(unknown("function", called, functions))
            if called in INTERPOLATIONS:
                if len(node.args) < 3:
                    raise InputError(f"{called} takes a place from 0 to 1, and two or more values.")
            elif len(node.args) != (count := 2 if called in ("hypot", "pow") else 1):
                raise InputError(f"{called} takes {count} argument{'s' * (count - 1)}.")
            arguments = [_compile(argument, functions, names) for argument in node.args]
            return lambda values: functions[called](*(a(values) for a in arguments))
    raise InputError(f"'{ast.unparse(node)}' is not arithmetic. Use numbers, names and + - * / ^.")


@dataclass(frozen=True)
class Expression:
    text: str
    _evaluate: Callable[[Values], float]
    _sources: Mapping[str, str | float]

    @classmethod
    def of(
        cls, text: str, functions: Mapping[str, Callable[..., float]] = FUNCTIONS
    ) -> "Expression":
        names: dict[str, str] = {}
        return cls(text, _compile(parse(text), functions, names), names)

    @property
    def names(self) -> list[str]:
        """The names whose values it needs."""
        return [source for source in self._sources.values() if isinstance(source, str)]

    def bound(self, sources: Mapping[str, str | float]) -> "Expression":
        """The same arithmetic, with some names replaced by other names or by numbers."""
        rebound = {
            k: sources.get(v, v) if isinstance(v, str) else v for k, v in self._sources.items()
        }
        return replace(self, _sources=rebound)

    def __call__(self, values: Values) -> float:
        own = {k: float(values[v] if isinstance(v, str) else v) for k, v in self._sources.items()}
        try:
            result = self._evaluate(own)
        except (ArithmeticError, ValueError):
            result = math.nan
        if not math.isfinite(result):
            raise LimitError(f"'{self.text}' has no finite value at {own}. Bound its parameters.")
        return float(result)


@lru_cache(maxsize=4096)
def on_arrays(text: str) -> tuple[Callable[[Mapping[str, Any]], Array], tuple[str, ...]]:
    """Compile the same arithmetic for arrays that broadcast, and list the names that it needs."""
    names: dict[str, str] = {}
    evaluate = _compile(parse(text), _ON_ARRAYS, names)
    return cast(Callable[[Mapping[str, Any]], Array], evaluate), tuple(names)


@dataclass(frozen=True)
class Derived:
    """A quantity to report beside the parameters."""

    expression: Expression
    unit: str = ""
    role: str = ""
