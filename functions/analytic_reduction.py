"""The spin SDE linearised about the initial spin (Arguelles and Sugino 2026).

G = static_kt(Δ_mu) exp(−V/2). docs/methods/models.md gives V, and says where this departs from
the printed equations.
"""

from collections.abc import Mapping

import numpy as np

from musr_oqs_plugin import GAMMA_MU, MUON_LIFETIME, Array, Finding, fit_function

from .common import ARGUELLES, DELTA_I, DELTA_MU, LAMBDA_I, NU_I, SPIN, TWO_WIDTHS
from .kernels.volterra import variance
from .spin_sde import spin_sde, state_field_direction
from .static_kt import static_kt

CLOSE = 0.02
"""The largest distance from the SDE, in polarisation, that passes without a warning."""


def _check_range(t: Array, fields: list[float], values: Mapping[str, float]) -> list[str | Finding]:
    t = np.linspace(0, min(t.max(), 10 * MUON_LIFETIME), 200)
    distance = max(
        np.abs(analytic_reduction(t, field=b, **values) - spin_sde(t, field=b, **values)).max()
        for b in fields
    )
    notes: list[str | Finding] = [*state_field_direction(t, fields, values)]
    if distance > CLOSE:
        notes.append(
            "analytic_reduction is outside its range: at the fitted values its polarisation lies "
            f"up to {distance:.3f} from spin_sde (to {t[-1]:.3g} µs). It needs nu_i well above "
            "delta_i, and a small delta_mu or lambda_i. Fit spin_sde instead."
        )
    return notes


@fit_function(
    DELTA_MU,
    DELTA_I,
    NU_I,
    LAMBDA_I,
    citation=ARGUELLES,
    tolerance=2e-5,
    derived=TWO_WIDTHS,
    check=_check_range,
)
def analytic_reduction(
    t: Array, *, field: float, delta_mu: float, delta_i: float, nu_i: float, lambda_i: float
) -> Array:
    """Small-angle approximation to the spin SDE, for ν above Δ."""
    spread = variance(t, delta_i, nu_i, GAMMA_MU * field, lambda_i / SPIN)
    return static_kt(t, field=field, delta=delta_mu) * np.exp(-spread / 2)
