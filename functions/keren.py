"""Keren's second-order formula for a fluctuating Gaussian field in a longitudinal field."""

import numpy as np

from musr_oqs_plugin import GAMMA_MU, Array, fit_function

from .common import DELTA, NU
from .kernels.abragam import second_order


@fit_function(DELTA, NU, citation="A. Keren, Phys. Rev. B 50, 10039 (1994)")
def keren(t: Array, *, field: float, delta: float, nu: float) -> Array:
    """Keren's formula, for ν above Δ or a strong field."""
    return np.exp(-2 * delta**2 * second_order(complex(nu, -GAMMA_MU * field), t))
