"""Abragam's envelope of a transverse-field signal, as musrfit and Mantid define it.

The zero-field form, with twice this exponent, is `keren` at 0 G.
"""

import numpy as np

from musr_oqs_plugin import Array, fit_function

from .common import DELTA, NU
from .kernels.abragam import second_order


@fit_function(
    DELTA, NU, citation="A. Abragam, The Principles of Nuclear Magnetism (Clarendon Press)"
)
def abragam(t: Array, *, field: float, delta: float, nu: float) -> Array:
    """Abragam's transverse-field envelope, exp[−(Δ/ν)²(νt − 1 + e^(−νt))]."""
    return np.exp(-(delta**2) * second_order(nu, t))
