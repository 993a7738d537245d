"""A quenched Gaussian field and one that drifts, with a long tail of correlation times.

The part of variance qΔ² has the correlation (1 + sνt)^(−1/s). An ion in a layer often comes back,
which gives s near 1. At s = 0 this is `spin_sde` without memory.
"""

from functools import partial

from musr_oqs_plugin import GAMMA_MU, Array, Parameter, fit_function
from musr_oqs_plugin.model.function import with_many

from .common import DELTA, NU_I
from .ito_kadono import Q
from .kernels.emulator import emulator, scaled
from .kernels.many import many_curves
from .kernels.plan import NO_WIDTH

TAIL = Parameter(
    "tail",
    default=0.5,
    lower=0,
    upper=2,
    meaning="s in the correlation (1 + sνt)^(−1/s)",
    role="other",
    symbol="s",
)


@with_many(partial(many_curves, "long_tail"))
@fit_function(
    DELTA,
    Q,
    NU_I,
    TAIL,
    tolerance=3e-3,
    derived={"delta_mu": "delta * sqrt(1 - q)", "delta_i": "delta * sqrt(q)"},
)
def long_tail(t: Array, *, field: float, delta: float, q: float, nu_i: float, tail: float) -> Array:
    """Gaussian field whose moving part has a long tail of correlation times."""
    delta += NO_WIDTH
    point = scaled(GAMMA_MU * field, delta, q, nu_i, tail=tail)
    return emulator("long_tail").curve(delta * t, point).clip(-1.0, 1.0)
