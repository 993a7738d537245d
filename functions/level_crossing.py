"""Relaxation at a level crossing, where a splitting of the nuclei matches the muon's.

A field gradient makes a part of the nuclear field oscillate. With the width δ and the angular
frequency Ω of that part, and the muon's own ω, its effect in second order is

    G = exp(−2δ² ∫ (t − τ) cos Ωτ cos ωτ exp(−ντ − σ²τ²/2) dτ), from 0 to t.

Multiply it by a function for the rest of the nuclear field.
"""

import math

import numpy as np
from scipy.special import erfcx

from musr_oqs_plugin import GAMMA_MU, Array, Parameter, fit_function
from musr_oqs_plugin.model.function import with_many

from .common import NU
from .kernels.laplace import Complex

_WIDTH = Parameter(
    "crossing_width",
    unit="1/µs",
    default=0.1,
    lower=0,
    meaning="width of the part of the nuclear field that oscillates",
    role="other",
    symbol=r"\delta",
)
_FIELD = Parameter(
    "crossing_field",
    unit="G",
    default=8.0,
    lower=0,
    meaning="the field in which the muon precesses as fast as that part oscillates",
    role="other",
    symbol=r"B_\times",
)
_BREADTH = Parameter(
    "line_width",
    unit="1/µs",
    default=0.2,
    lower=0,
    meaning="standard deviation of the crossing's angular frequency",
    role="other",
    symbol=r"\sigma",
)
_NARROWEST = 1e-4  # σ over the decay's size, below which the closed form loses its digits


def _second_integral(decay: Complex, sigma: Array, t: Array) -> Array:
    """Return the real part of ∫(t − τ) exp(−decay × τ − σ²τ²/2) dτ from 0 to t."""
    sigma = np.hypot(sigma, _NARROWEST * (np.abs(decay) + 0.1))
    end, root = np.exp(-decay * t - (sigma * t) ** 2 / 2), math.sqrt(2) * sigma
    first = erfcx(decay / root) - end * erfcx((decay + sigma**2 * t) / root)
    first *= math.sqrt(math.pi) / root
    return np.asarray((t * first - (1 - end - decay * first) / sigma**2).real)


def _curves(
    t: Array,
    *,
    field: Array,
    crossing_width: Array,
    crossing_field: Array,
    line_width: Array,
    nu: Array,
) -> Array:
    """Return G as [run, t], for one value of each parameter in each run."""
    detunings = GAMMA_MU * np.array([field - crossing_field, field + crossing_field])
    integrals = _second_integral((nu + 1j * detunings)[..., None], line_width[:, None], t)
    return np.asarray(np.exp(-(crossing_width[:, None] ** 2) * integrals.sum(axis=0).clip(0)))


@with_many(_curves)
@fit_function(_WIDTH, _FIELD, _BREADTH, NU, tolerance=1e-6)
def level_crossing(
    t: Array,
    *,
    field: float,
    crossing_width: float,
    crossing_field: float,
    line_width: float,
    nu: float,
) -> Array:
    """Relaxation by the part of the nuclear field that a quadrupole splitting makes oscillate."""
    values = {"crossing_width": crossing_width, "crossing_field": crossing_field}
    values |= {"field": field, "line_width": line_width, "nu": nu}
    return np.asarray(_curves(t, **{name: np.array([v]) for name, v in values.items()})[0])
