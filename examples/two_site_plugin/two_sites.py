"""Two muon sites, each with its own exponential relaxation."""

import numpy as np

from musr_oqs_plugin import Array, Parameter, fit_function


@fit_function(
    Parameter("share", default=0.5, lower=0, upper=1, meaning="share of the first site"),
    Parameter("fast", unit="1/µs", default=1.0, lower=0, meaning="the first site's rate"),
    Parameter("slow", unit="1/µs", default=0.1, lower=0, meaning="the second site's rate"),
)
def two_sites(t: Array, *, field: float, share: float, fast: float, slow: float) -> Array:
    """Two exponentials."""
    return share * np.exp(-fast * t) + (1 - share) * np.exp(-slow * t)
