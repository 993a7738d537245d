"""Relaxation by a spin that diffuses along a chain (Risch and Kehr 1992).

A walker in one dimension keeps coming back, so the polarisation ends as 1/√(π rate t).
"""

from dataclasses import replace

import numpy as np
from scipy.special import erfcx

from musr_oqs_plugin import Array, fit_function

from .elementary import RATE


@fit_function(
    replace(RATE, symbol=r"\Gamma"),
    citation="R. Risch and K. W. Kehr, Phys. Rev. B 46, 5246 (1992)",
)
def risch_kehr(t: Array, *, field: float, rate: float) -> Array:
    """exp(rate t) erfc(√(rate t)), for diffusion in one dimension."""
    return np.asarray(erfcx(np.sqrt(rate * t)))
