"""musrfit's theory functions, as formulas of the time and of a THEORY line's arguments.

Frequencies are in MHz and phases in degrees. The Kubo-Toyabe functions in a field are our own,
so they have none of musrfit's switches between approximations.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy import cos, exp, pi, sin, sqrt

from ..constants import Array
from ..model.formula.mathematics import MATHEMATICS
from ..model.registry import get_function
from .user_functions import MHZ_PER_GAUSS

j0 = MATHEMATICS["j0"].compute

IN_A_FIELD = {
    "statGssKTLF": "static_kt",
    "dynGssKTLF": "dynamic_kt",
    "statExpKTLF": "static_lorentzian_kt",
    "dynExpKTLF": "dynamic_lorentzian_kt",
}


_registered = cache(get_function)


def _ours(name: str, t: Array, frequency: float, **values: float) -> Array:
    """musrfit takes widths and hop rates by their size."""
    sizes = {key: abs(value) for key, value in values.items()}
    return _registered(IN_A_FIELD[name])(t, field=frequency / MHZ_PER_GAUSS, **sizes)


def _angle(t: Array, phase: float, frequency: float) -> Array:
    return 2 * pi * frequency * t + pi / 180 * phase


def _stretched(t: Array, rate: float, exponent: float) -> Array:
    """0 where the power does not exist."""
    return np.nan_to_num(exp(-((rate * t) ** exponent)), nan=0.0, posinf=np.inf)


def _toyabe(linear: Array, decay: Array) -> Array:
    return 1 / 3 + 2 / 3 * (1 - linear) * exp(-decay)


def _narrowed(t: Array, hop: float) -> Array:
    """(exp(−νt) − 1 + νt)/ν², also at ν = 0."""
    x = hop * t
    return t**2 * np.where(np.abs(x) < 1e-4, 0.5 - x / 6 + x**2 / 24, (np.expm1(-x) + x) / x**2)


def _spin_glass(t: Array, rate: float, hop: float, q: float) -> Array:
    dynamic, static = 4 * rate**2 * (1 - q) * t / hop, q * (rate * t) ** 2
    root = sqrt(dynamic + static)
    return exp(-sqrt(dynamic)) / 3 + 2 / 3 * (1 - static / np.maximum(root, 1e-300)) * exp(-root)


def _skewed(t: Array, phase: float, frequency: float, below: float, above: float) -> Array:
    from scipy.special import dawsn

    below, above = abs(below), abs(above)
    even = sum(side * exp(-((side * t) ** 2) / 2) for side in (below, above))
    odd = 2 / sqrt(pi) * (below * dawsn(below * t / sqrt(2)) - above * dawsn(above * t / sqrt(2)))
    angle = _angle(t, phase, frequency)
    return (even * cos(angle) + odd * sin(angle)) / (below + above) if below + above else cos(angle)


def _kornilov(
    t: Array, share: float, frequency: float, slope: Array | float, envelope: Array, tail: Array
) -> Array:
    swing = cos(2 * pi * frequency * t) - slope * t * np.sinc(2 * frequency * t)
    return share * swing * envelope + (1 - share) * tail


def _noakes(x: Array, spread: float) -> Array:
    d = 1 + spread**2 * x
    return exp(-x / (2 * d)) / sqrt(d)


def _noakes_toyabe(x: Array, spread: float) -> Array:
    d = 1 + spread**2 * x
    return 1 / 3 + 2 / 3 * (1 - x / d) * _noakes(x, spread) / d


FORMULAS: dict[str, Callable[..., Array | float]] = {
    "const c": lambda t, value: value,
    "asymmetry a": lambda t, value: value,
    "simplExpo se": lambda t, rate: exp(-rate * t),
    "generExpo ge": _stretched,
    "simpleGss sg": lambda t, sigma: exp(-((sigma * t) ** 2) / 2),
    "statGssKt stg": lambda t, delta: _toyabe((delta * t) ** 2, (delta * t) ** 2 / 2),
    "statGssKTLF sgktlf": lambda t, frequency, delta: _ours(
        "statGssKTLF", t, frequency, delta=delta
    ),
    "dynGssKTLF dgktlf": lambda t, frequency, delta, hop: _ours(
        "dynGssKTLF", t, frequency, delta=delta, nu=hop
    ),
    "statExpKT sekt": lambda t, a: _toyabe(a * t, a * t),
    "statExpKTLF sektlf": lambda t, frequency, a: _ours("statExpKTLF", t, frequency, a=a),
    "dynExpKTLF dektlf": lambda t, frequency, a, hop: _ours(
        "dynExpKTLF", t, frequency, a=a, nu=hop
    ),
    "combiLGKT lgkt": lambda t, a, delta: _toyabe(
        a * t + (delta * t) ** 2, a * t + (delta * t) ** 2 / 2
    ),
    "strKT skt": lambda t, sigma, beta: (
        1 / 3 if beta < 0.1 else _toyabe((sigma * t) ** beta, (sigma * t) ** beta / beta)
    ),
    "spinGlass spg": _spin_glass,
    "rdAnisoHf rahf": lambda t, nu, rate: (
        (1 - nu * t / 2) * exp(-nu * t / 2) / 6
        + (1 - nu * t / 4) * exp(-(nu + 2.44949 * rate) * t / 4) / 3
    ),
    "abragam ab": lambda t, sigma, hop: exp(-(sigma**2) * _narrowed(t, hop)),
    "TFieldCos tf": lambda t, phase, frequency: cos(_angle(t, phase, frequency)),
    "internFld if": lambda t, share, phase, frequency, across, along: (
        share * cos(_angle(t, phase, frequency)) * exp(-across * t) + (1 - share) * exp(-along * t)
    ),
    "internFldGK ifgk": lambda t, share, frequency, sigma, rate, beta: _kornilov(
        t, share, frequency, sigma**2 * t, exp(-((sigma * t) ** 2) / 2), _stretched(t, rate, beta)
    ),
    "internFldLL ifll": lambda t, share, frequency, a, rate, beta: _kornilov(
        t, share, frequency, a, exp(-a * t), _stretched(t, rate, beta)
    ),
    "bessel b": lambda t, phase, frequency: j0(_angle(t, phase, frequency)),
    "internBsl ib": lambda t, share, phase, frequency, across, along: (
        share * j0(_angle(t, phase, frequency)) * exp(-across * t) + (1 - share) * exp(-along * t)
    ),
    "skewedGss skg": _skewed,
    "staticNKZF snkzf": lambda t, delta, spread: _noakes_toyabe((delta * t) ** 2, spread),
    "staticNKTF snktf": lambda t, phase, frequency, delta, spread: (
        _noakes((delta * t) ** 2, spread) * cos(_angle(t, phase, frequency))
    ),
    "dynamicNKZF dnkzf": lambda t, delta, spread, hop: _noakes(
        4 * delta**2 * _narrowed(t, hop), spread
    ),
    "dynamicNKTF dnktf": lambda t, phase, frequency, delta, spread, hop: (
        _noakes(2 * delta**2 * _narrowed(t, hop), spread) * cos(_angle(t, phase, frequency))
    ),
    "polynom p": lambda t, shift, *factors: np.polynomial.polynomial.polyval(t - shift, factors),
}
"""By name and abbreviation."""

DEPARTURES = {
    "dynExpKTLF": "it is exact here, and approximate in musrfit at a high field or hop rate",
    "internFldLL": "its sine term has the width a here, where musrfit 1.9.1 has the rate",
}
