"""The stochastic spin equation with memory (Arguelles and Sugino 2026).

    dn/dt = n × [ω0 z + b_mu + b_i + (Λ_mu u_mu + Λ_i u_i)/S],    du/dt = n − ν u

Each b is an Ornstein-Uhlenbeck field. ν is nu_mu for the muon channel and nu_mu + nu_i for the
ion channel. G is the mean of n_z.
"""

from collections.abc import Mapping

import numpy as np

from musr_oqs_plugin import GAMMA_MU, Array, fit_function

from .common import (
    ARGUELLES,
    DELTA_I,
    DELTA_MU,
    LAMBDA_I,
    LAMBDA_MU,
    NU_I,
    NU_MU,
    SIMULATION,
    SPIN,
    TWO_WIDTHS,
)
from .kernels.isotropic import polarisation
from .kernels.plan import Bath


def state_field_direction(t: Array, fields: list[float], values: Mapping[str, float]) -> list[str]:
    """With memory the sign of the field matters, and no file header gives it."""
    if not any(fields) or not any(v > 0 for name, v in values.items() if name.startswith("lambda")):
        return []
    signs = {np.sign(field) for field in fields if field}
    assumed = {1: "parallel to", -1: "opposite to"}[int(signs.pop())] if len(signs) == 1 else ""
    direction = f"the field is {assumed}" if assumed else "a positive field is parallel to"
    return [
        f"with Λ > 0 the result depends on the field's direction. Assumed: {direction} the "
        "initial muon spin. If it points the other way, change the sign of each run's field."
    ]


@fit_function(
    DELTA_MU,
    DELTA_I,
    NU_I,
    LAMBDA_I,
    NU_MU,
    LAMBDA_MU,
    options=SIMULATION,
    citation=ARGUELLES,
    derived=TWO_WIDTHS,
    check=state_field_direction,
)
def spin_sde(
    t: Array,
    *,
    field: float,
    delta_mu: float,
    delta_i: float,
    nu_i: float,
    lambda_i: float,
    nu_mu: float,
    lambda_mu: float,
    accuracy: str,
    seed: int,
) -> Array:
    """Stochastic spin equation with memory, for a muon and an ion channel."""
    bath = Bath(
        omega=GAMMA_MU * field,
        widths=np.array([delta_mu, delta_i]),
        rates=np.array([nu_mu, nu_mu + nu_i]),
        memory=np.array([lambda_mu, lambda_i]) / SPIN,
    )
    return polarisation(t, bath, accuracy, seed)
