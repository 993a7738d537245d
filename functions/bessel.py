"""Precession in the fields of an incommensurate spin-density wave (Le et al. 1993).

The field varies sinusoidally from site to site, and `frequency` belongs to its largest value.
"""

import numpy as np
from scipy.special import j0

from musr_oqs_plugin import Array, fit_function
from musr_oqs_plugin.model.oscillation import strongest_lines

from .elementary import FREQUENCY, PHASE


def _largest_field(t: Array, asymmetry: Array, error: Array) -> list[dict[str, float]]:
    """The spectrum of fields peaks at its upper edge, and the phase is usually 0."""
    return [line | {"phase": 0.0} for line in strongest_lines(t, asymmetry, error)]


@fit_function(
    FREQUENCY,
    PHASE,
    citation="L. P. Le et al., Phys. Rev. B 48, 7284 (1993)",
    guess=_largest_field,
)
def bessel(t: Array, *, field: float, frequency: float, phase: float) -> Array:
    """J₀(2π frequency t + phase), for an incommensurate magnet."""
    return np.asarray(j0(2 * np.pi * frequency * t + phase))
