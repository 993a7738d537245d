"""The stochastic spin equation with memory (Arguelles and Sugino 2026).

    dn/dt = n × [ω0 z + b_mu + b_i + (Λ_mu u_mu + Λ_i u_i)/S],    du/dt = n − ν u

Each b is an Ornstein-Uhlenbeck field. ν is nu_mu for the muon channel and nu_mu + nu_i for the
ion channel. G is the mean of n_z.
"""

from collections.abc import Mapping

import numpy as np

from musr_oqs_plugin import GAMMA_MU, Array, Finding, fit_function
from musr_oqs_plugin.findings import finding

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
from .kernels.isotropic import simulated
from .kernels.plan import Bath, Plan
from .kernels.sketch import sketched
from .kernels.strong_field import blended, linear_share, linearised, smoothstep


def state_field_direction(
    t: Array, fields: list[float], values: Mapping[str, float]
) -> list[Finding]:
    """With memory the sign of the field matters, and no file header gives it."""
    if not any(fields) or not any(v > 0 for name, v in values.items() if name.startswith("lambda")):
        return []
    signs = {np.sign(field) for field in fields if field}
    assumed = {1: "parallel to", -1: "opposite to"}[int(signs.pop())] if len(signs) == 1 else ""
    direction = f"the field is {assumed}" if assumed else "a positive field is parallel to"
    return [
        finding(
            "field_direction",
            f"with Λ > 0 the result depends on the field's direction. Assumed: {direction} the "
            "initial muon spin.",
            "If it points the other way, change the sign of each run's field.",
        )
    ]


def _bath(field: float, values: Mapping[str, float]) -> Bath:
    return Bath(
        omega=GAMMA_MU * field,
        widths=np.array([values["delta_mu"], values["delta_i"]]),
        rates=np.array([values["nu_mu"], values["nu_mu"] + values["nu_i"]]),
        memory=np.array([values["lambda_mu"], values["lambda_i"]]) / SPIN,
    )


def _curve(t: Array, bath: Bath, accuracy: str, seed: int, real: str) -> Array:
    """The reference accuracy is always simulated, so that it can check the closed form."""
    share = 0.0 if accuracy == "reference" else linear_share(bath)
    return blended(
        share,
        lambda: linearised(t, bath),
        lambda: simulated(t, Plan.of(t, bath, accuracy), seed, real),
    )


def _single(t: Array, *, field: float, accuracy: str, seed: int, **values: float) -> Array:
    return _curve(t, _bath(field, values), accuracy, seed, "float32")


def _sketch(t: Array, *, field: float, **values: float) -> Array:
    def draft(bath: Bath) -> Array:
        return _curve(t, bath, "draft", 0, "float32")

    if not (values["nu_mu"] or values["lambda_mu"]):
        static = _bath(field, values)
        return sketched("spin_sde", t, static, lambda: draft(static))
    # A muon that barely moves takes the draft's change, so that the sketch has no jump at rest.
    at_rest = {**values, "nu_mu": 0.0, "lambda_mu": 0.0}
    moving = smoothstep(values["nu_mu"] + 10 * values["lambda_mu"], 0.0, 0.02)
    curve = draft(_bath(field, values))
    if moving == 1:
        return curve
    return curve + (1 - moving) * (
        _sketch(t, field=field, **at_rest) - draft(_bath(field, at_rest))
    )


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
    sketch=_sketch,
    single=_single,
)
def spin_sde(t: Array, *, field: float, accuracy: str, seed: int, **values: float) -> Array:
    """Stochastic spin equation with memory, for a muon and an ion channel."""
    return _curve(t, _bath(field, values), accuracy, seed, "float64")
