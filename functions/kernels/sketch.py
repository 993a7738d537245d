"""Rough curves in tens of microseconds: a network in weak fields, a closed form in strong ones.

Outside their range the model's own method takes over, without a jump.
"""

from collections.abc import Callable

from musr_oqs_plugin import Array

from . import surrogate
from .plan import Bath
from .strong_field import blended, linearised, smoothstep

_WIDEST = 2.0  # 1/µs: beyond this the networks' curves end while many muons still live


def sketched(model: str, t: Array, bath: Bath, own: Callable[[], Array]) -> Array:
    """For a static muon. `own` computes the curve by the model's own method."""
    width = bath.width
    rate, memory, field = bath.rates[1] / width, bath.memory[1] / 2 / width**2, bath.omega / width
    field = field if model == "spin_sde" else abs(field)

    def network() -> Array:
        inputs = surrogate.coordinates((bath.widths[1] / width) ** 2, rate, memory, field)
        return surrogate.network(model).curve(width * t, inputs)

    def weak() -> Array:
        beyond = max(
            rate / surrogate.MAX_RATE, memory / surrogate.MAX_MEMORY, 0.8 * width / _WIDEST
        )
        return blended(smoothstep(beyond, 0.8, 1.0), own, network)

    def strong() -> Array:
        torque = bath.memory[1] / (bath.rates[1] + 0.1) / abs(bath.omega)
        return blended(smoothstep(torque, 0.5, 1.0), own, lambda: linearised(t, bath))

    return blended(
        smoothstep(abs(field), 0.85 * surrogate.MAX_FIELD, surrogate.MAX_FIELD), strong, weak
    )
