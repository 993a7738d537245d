"""Kubo-Toyabe relaxation for a Lorentzian field distribution, static and with strong collisions.

With p = s + a, x = ω/p, A = arctan(x)/x and h = (1 − A)/x², the static function's Laplace
transform is [1 − aA/p + a(a − s)h/p²]/s, in any longitudinal field.
"""

import numpy as np

from musr_oqs_plugin import GAMMA_MU, Array, fit_function

from .common import NU, width
from .kernels.laplace import Complex, collide, invert

A = width("a", 0.3, "half width of the Lorentzian field distribution")


def _static_loss(s: Complex, omega: float, a: float) -> Complex:
    p = s + a
    x = omega / p
    small = np.abs(x) < 0.05
    safe = np.where(small, 1.0, x)
    series = np.polyval(1 / np.arange(13, 2, -2), -x * x)
    h = np.where(small, series, (1 - np.arctan(safe) / safe) / safe**2)
    return np.asarray(a * ((a - s) * h / p - (1 - h * x * x)) / (p * s))


@fit_function(A, NU, tolerance=1e-8)
def dynamic_lorentzian_kt(t: Array, *, field: float, a: float, nu: float) -> Array:
    """Dynamic Lorentzian Kubo-Toyabe (strong collisions)."""
    omega = abs(GAMMA_MU * field)
    return invert(lambda s: collide(_static_loss(s + nu, omega, a), s, nu), t, omega + 2 * a)


@fit_function(A, tolerance=1e-8)
def static_lorentzian_kt(t: Array, *, field: float, a: float) -> Array:
    """Static Lorentzian Kubo-Toyabe."""
    return dynamic_lorentzian_kt(t, field=field, a=a, nu=0.0)
