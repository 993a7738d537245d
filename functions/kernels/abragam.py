"""The building block of every second-order theory of relaxation."""

import numpy as np
from numpy.typing import NDArray

from musr_oqs_plugin import Array


def second_order(z: complex, t: Array) -> Array:
    """Re (zt − 1 + e^(−zt))/z², without cancellation as z goes to 0."""
    x: NDArray[np.inexact] = z * t
    small = np.abs(x) < 0.02
    safe = np.where(small, 1.0, x)
    series = 1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * (1 / 720 - x / 5040))))
    return np.asarray(t * t * np.where(small, series, (safe + np.expm1(-safe)) / safe**2).real)
