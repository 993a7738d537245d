"""The mathematical functions that a formula may call."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...constants import Array


@dataclass(frozen=True)
class MathFunction:
    """`compute` takes numbers or arrays: at least `fewest` of them, and at most `most`.

    phase: for a function that oscillates, the φ with which it follows cos(x + φ).
    """

    compute: Callable[..., Any]
    fewest: int = 1
    most: float = 1
    phase: float | None = None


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


def _special(name: str, x: ArrayLike) -> Any:
    """Call one of SciPy's special functions. Few formulas need them, and they import slowly."""
    import scipy.special

    return getattr(scipy.special, name)(x)


INTERPOLATIONS: Mapping[str, Callable[..., Any]] = {"lines": _lines, "curve": _curve}
"""Each takes a place from 0 to 1 and two or more values, and is linear in the values."""

_OF_NUMPY = "abs sqrt exp log log10 tan asin acos atan sinh cosh tanh asinh acosh atanh"

MATHEMATICS: Mapping[str, MathFunction] = {
    **{name: MathFunction(getattr(np, name)) for name in _OF_NUMPY.split()},
    "cos": MathFunction(np.cos, phase=0.0),
    "sin": MathFunction(np.sin, phase=-math.pi / 2),
    "j0": MathFunction(partial(_special, "j0"), phase=-math.pi / 4),
    "erf": MathFunction(partial(_special, "erf")),
    "erfcx": MathFunction(partial(_special, "erfcx")),
    "hypot": MathFunction(np.hypot, 2, 2),
    "pow": MathFunction(np.power, 2, 2),
    "min": MathFunction(lambda *values: reduce(np.minimum, values), 2, math.inf),
    "max": MathFunction(lambda *values: reduce(np.maximum, values), 2, math.inf),
    **{name: MathFunction(compute, 3, math.inf) for name, compute in INTERPOLATIONS.items()},
}

ON_ARRAYS: Mapping[str, Callable[..., Any]] = {
    "/": np.divide,
    **{name: function.compute for name, function in MATHEMATICS.items()},
}
"""Where a value does not exist, these give NaN or infinity."""

ON_NUMBERS: Mapping[str, Callable[..., Any]] = {
    **{name: getattr(math, name, function.compute) for name, function in MATHEMATICS.items()},
    "abs": abs,
}
"""These are quicker on single numbers, and raise an error where a value does not exist."""
