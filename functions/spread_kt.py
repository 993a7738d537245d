"""Dynamic Gaussian Kubo-Toyabe relaxation at sites whose widths are spread.

A muon keeps its site's width while the field fluctuates. At rest and in zero field this is the
Gaussian-broadened Gaussian of Noakes and Kalvius (1997).
"""

import numpy as np

from musr_oqs_plugin import GAMMA_MU, Array, Parameter, fit_function

from .common import DELTA, NU
from .kernels.gaussian_field import along, check_reach, spectrum
from .kernels.laplace import Complex, collide, invert

SPREAD = Parameter(
    "spread",
    default=0.2,
    lower=0,
    upper=1,
    meaning="standard deviation of the widths, over their mean",
    role="other",
    symbol="R",
)
_REACH, _SITES = 5.0, 41  # the normal distribution is followed this many σ out, at so many widths


@fit_function(
    DELTA,
    NU,
    SPREAD,
    citation="D. R. Noakes and G. M. Kalvius, Phys. Rev. B 56, 2352 (1997)",
    tolerance=2e-4,
)
def dynamic_kt_spread(t: Array, *, field: float, delta: float, nu: float, spread: float) -> Array:
    """Dynamic Gaussian Kubo-Toyabe with a normal spread of widths around delta."""
    x = np.linspace(-_REACH, _REACH, _SITES)
    weights = np.exp(-x * x / 2) / np.exp(-x * x / 2).sum()
    widths = np.abs(delta * (1 + spread * x))
    check_reach(widths.max(), t.max())
    sites = [spectrum(GAMMA_MU * field, width, t.max()) for width in widths]

    def loss(s: Complex) -> Complex:
        static = np.array([along(fields, s + nu) for fields in sites])
        return np.asarray(weights @ collide(static, s, nu))

    band = max(fields[0, -1] for fields in sites)
    return invert(loss, t, band, sum(fields.shape[1] for fields in sites))
