"""Static Gaussian Kubo-Toyabe relaxation in a longitudinal field (Hayano et al. 1979)."""

import numpy as np

from musr_oqs_plugin import GAMMA_MU, Array, fit_function

from .common import DELTA, HAYANO
from .kernels.gaussian_field import spectrum
from .kernels.laplace import harmonic_sum


@fit_function(DELTA, citation=HAYANO, tolerance=1e-8)
def static_kt(t: Array, *, field: float, delta: float) -> Array:
    """Static Gaussian Kubo-Toyabe."""
    settled = 7.5 / (delta + 1e-30)  # the curve is flat from here on
    sizes, _, sin2, _ = spectrum(GAMMA_MU * field, delta, settled)
    t = np.minimum(t, settled)
    if sizes.size == 1:
        return np.ones(t.size)
    # Σ_j sin2_j cos(W_j t) for equally spaced W_j, from two real sums
    beat = (sizes[-1] - sizes[0]) / (sizes.size - 1) * t
    real, imag = harmonic_sum(sin2 + 0j, beat), harmonic_sum(-1j * sin2, beat)
    return np.asarray(1 - (sin2.sum() - real * np.cos(sizes[0] * t) + imag * np.sin(sizes[0] * t)))
