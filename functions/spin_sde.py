"""The stochastic spin equation with memory (Arguelles and Sugino 2026).

    dn/dt = n × [ω0 z + b_mu + b_i + (Λ_mu u_mu + Λ_i u_i)/S],    du/dt = n − ν u

Each b is an Ornstein-Uhlenbeck field. ν is nu_mu for the muon channel and nu_mu + nu_i for the
ion channel. G is the mean of n_z.

A plain call is answered by an emulator within its range, and fades into the simulation outside.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from musr_oqs_plugin import GAMMA_MU, Array, Finding, fit_function
from musr_oqs_plugin.findings import finding
from musr_oqs_plugin.model.function import with_emulator, with_many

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
from .kernels import late_noise
from .kernels.emulator import MAX_RATE, emulator, most_torque, scaled
from .kernels.isotropic import simulated
from .kernels.many import many_curves
from .kernels.network import LAST, Scaled
from .kernels.plan import NO_WIDTH, Bath, Plan
from .kernels.strong_field import blended, linear_share, linearised, plain_share, smoothstep

_END = 64.0  # Δt up to which the emulator is the answer: 32 µs at 2/µs
_FADE = 1.15  # times a limit of the range: from here on the plain call is all simulation
_FAINT_MEMORY = 0.02  # Λ_mu/Δ², which the network has not seen: the same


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


def _point(bath: Bath) -> Scaled:
    (muon_rate, rate), width = bath.rates.tolist(), bath.width
    q, memory = (float(bath.widths[1]) / width) ** 2, SPIN * float(bath.memory[1])
    return scaled(bath.omega, width, q, rate, muon_rate, memory)


def _emulated(t: Array, bath: Bath) -> Array:
    """Without the muon channel's memory."""
    point, network = _point(bath), emulator("spin_sde")
    return blended(
        network.closed_share(point),
        lambda: linearised(t, bath),
        lambda: network.curve(bath.width * t, point),
    )


def _faint(bath: Bath) -> float:
    """From 1 without memory in the muon channel, to 0 where there is some to speak of."""
    return 1 - smoothstep(SPIN * bath.memory[0] / bath.width**2, 0.0, _FAINT_MEMORY)


def _in_range(bath: Bath) -> float:
    """From 1 within the emulator's range to 0 outside it, at any time."""
    point = _point(bath)
    share = 1 - smoothstep(point.rate / MAX_RATE, 1.0, _FADE)
    if (closed := emulator("spin_sde").closed_share(point)) == 1:
        return plain_share(bath)
    share *= (1 - smoothstep(point.torque / most_torque(point), 1.0, _FADE)) * _faint(bath)
    return (1 - closed) * share + closed * plain_share(bath) if closed else share


def _simulated(t: Array, bath: Bath, accuracy: str, seed: int, real: str) -> Array:
    """The reference accuracy is nothing but simulation, so that it can check all the rest."""

    def raw() -> Array:
        return simulated(t, Plan.of(t, bath, accuracy), seed, real)

    def smooth() -> Array:
        plan = Plan.of(t.max(keepdims=True) * (1 + reach) + 0.5 / bath.width, bath, accuracy)
        nodes = plan.nodes[: plan.used]
        curve = simulated(nodes, plan, seed, real)
        found = late_noise.smoothed(t, nodes, curve, bath.width, lambda x: _emulated(x, bath))
        return np.clip(found, -1.0, 1.0)

    if accuracy == "reference":
        return raw()
    reach = late_noise.reach_at(bath.width)
    return blended(
        linear_share(bath),
        lambda: linearised(t, bath),
        lambda: blended(_in_range(bath) if reach else 0.0, smooth, raw),
    )


def _muon_memory(t: Array, bath: Bath) -> Array | float:
    """What memory in the muon channel changes, from two drafts."""
    if not bath.memory[0] or emulator("spin_sde").closed_share(_point(bath)) == 1:
        return 0.0
    without = replace(bath, memory=bath.memory * [0, 1])
    draft = _simulated(t, bath, "draft", 0, "float64")
    if not (faint := _faint(bath)):
        return draft - _emulated(t, bath)
    other = _simulated(t, without, "draft", 0, "float64")
    return draft - faint * other - (1 - faint) * _emulated(t, bath)


def _sketch(t: Array, *, field: float, **values: float) -> Array:
    bath = _bath(field, values)
    return _emulated(t, bath) + _muon_memory(t, bath)


def _single(t: Array, *, field: float, accuracy: str, seed: int, **values: float) -> Array:
    return _simulated(t, _bath(field, values), accuracy, seed, "float32")


def _plain(t: Array, *, field: float, **values: float) -> Array:
    bath = _bath(field, values)
    share: float | Array = _in_range(bath)
    if bath.width * t.max() > _END and emulator("spin_sde").closed_share(_point(bath)) < 1:
        late = np.clip((bath.width * t - _END) / (LAST - _END), 0, 1)
        share = share * (1 - late * late * (3 - 2 * late))
    elif share == 1 and not bath.memory[0]:
        return np.clip(_emulated(t, bath), -1.0, 1.0)
    curve = _simulated(t, bath, "default", 0, "float64")
    if np.any(share):
        curve += share * (_emulated(t, bath) + _muon_memory(t, bath) - curve)
    return np.clip(curve, -1.0, 1.0)


def _sketch_error(t: Array, *, field: float, **values: float) -> Array:
    """As measured after training. Outside the range, it is measured here against a simulation."""
    bath = _bath(field, values)
    error = emulator("spin_sde").error(bath.width * t, _point(bath))
    outside = (bath.width * t > LAST) | (_in_range(bath) < 1 or bool(bath.memory[0]))
    if not outside.any():
        return error
    sketch = _sketch(t, field=field, **values)
    return np.where(outside, np.abs(_simulated(t, bath, "fast", 1, "float32") - sketch), error)


def _many(t: Array, *, field: Array, **values: Array) -> Array:
    def one(k: int) -> Array:
        return _sketch(t, field=float(field[k]), **{n: float(v[k]) for n, v in values.items()})

    delta = np.hypot(values["delta_mu"], values["delta_i"])
    curves = many_curves(
        "spin_sde",
        t,
        one,
        field=field,
        delta=delta,
        q=(values["delta_i"] / (delta + NO_WIDTH)) ** 2,
        nu_i=values["nu_i"],
        nu_mu=values["nu_mu"],
        memory=values["lambda_i"],
    )
    for k in np.flatnonzero(values["lambda_mu"]).tolist():
        curves[k] = one(k)
    return curves


@with_many(_many)
@with_emulator(answer=_plain, error=_sketch_error)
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
    return _simulated(t, _bath(field, values), accuracy, seed, "float64")
