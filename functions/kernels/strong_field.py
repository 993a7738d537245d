"""The spin SDE linearised about a strong field, in closed form.

The spin is tilted by the local field, precesses about it, and is heated by the noise at the Larmor
frequency. The memory torque shifts that frequency, and damps the precession, or feeds it if the
field is reversed.
"""

import math
from collections.abc import Callable

import numpy as np

from musr_oqs_plugin import Array
from musr_oqs_plugin.jit import kernel

from .network import second_order_at
from .plan import Bath

_EXACT_BELOW, _SIMULATED_ABOVE = 2e-5, 6e-5
"""Estimated errors in G between which the simulation takes over. The upper one costs 0.015 in
χ²."""

_UNRELIABLE = 1e-3  # the estimate, which is cautious, at which even the plain call simulates
_USUAL, _LATE = 5.0, 20.0  # µs: where an error counts most, and by when any growth has shown


def smoothstep(x: float, low: float, high: float) -> float:
    u = min(max((x - low) / (high - low), 0.0), 1.0)
    return u**3 * (10 - 15 * u + 6 * u * u)


@kernel
def _linearised(t: Array, larmor: float, squares: Array, rates: Array, memory: Array) -> Array:
    curve, kept, floor = np.empty(t.size), np.empty(2), 1e-6 * (squares[0] + squares[1])
    for i in range(t.size):
        time, omega, dephasing = max(t[i], 1e-12), larmor, 0.0
        for c in range(2):
            kept[c] = math.exp(-rates[c] * time)
            lag = second_order_at(rates[c], 0.0, time, kept[c], 1.0, 0.0)
            omega += memory[c] * lag / time
            dephasing += squares[c] * lag
        cos, sin = math.cos(omega * time), math.sin(omega * time)
        damped = heating = tilt = swing = 0.0
        for c in range(2):
            inverse = 1 / (rates[c] ** 2 + omega**2 + floor)
            damped += 2 * time * omega * memory[c] * inverse
            heating += 2 * time * squares[c] * rates[c] * inverse
            even = squares[c] * (omega**2 - rates[c] ** 2) * inverse**2
            tilt += even
            swing += kept[c] * (even * cos + 2 * squares[c] * rates[c] * omega * inverse**2 * sin)
        damped = max(damped, -30.0)
        change = math.expm1(-damped)
        loss = tilt * (2 + change) + heating * (-change / damped if damped else 1.0)
        loss -= 2 * swing * math.exp(-damped / 2 - dephasing)
        curve[i] = math.exp(-max(loss, 0.0))
    return curve


def linearised(t: Array, bath: Bath) -> Array:
    return _linearised(t, float(bath.omega), bath.widths**2, bath.rates, bath.memory)


def _loss_and_memory_error(bath: Bath) -> tuple[float, float]:
    """The polarisation that is lost, and an estimate of the closed form's error from the memory."""
    omega = abs(bath.omega)
    growth = math.exp(min(2 * _LATE * bath.instability, 50))
    inverse = 1 / (bath.rates**2 + omega**2)
    loss = growth * float(2 * bath.widths**2 * (1 + _USUAL * bath.rates) @ inverse)
    shift = float(bath.memory @ (1 / (bath.rates + 1 / _LATE))) / omega
    neglected = shift + loss * min(_LATE * bath.damping, 1.0)
    return loss, loss * neglected + _UNRELIABLE * smoothstep(shift, 0.3, 0.6)


def linear_share(bath: Bath) -> float:
    """How far the closed form stands in for the simulation. It does not depend on the times."""
    omega = abs(bath.omega)
    if omega < 10 * bath.width:
        return 0.0
    loss, error = _loss_and_memory_error(bath)
    share = 1 - smoothstep(
        error + 4 * loss * (bath.width / omega) ** 2, _EXACT_BELOW, _SIMULATED_ABOVE
    )
    return share * smoothstep(omega / bath.width, 10, 12)


def plain_share(bath: Bath) -> float:
    """The same for the plain call beyond its network's fields, where the widths alone cause no
    error that counts."""
    return 1 - smoothstep(_loss_and_memory_error(bath)[1], _UNRELIABLE / 2, _UNRELIABLE)


def blended(share: float, first: Callable[[], Array], second: Callable[[], Array]) -> Array:
    """`share` of the first and the rest of the second. One that has no share is not computed."""
    if share in (0.0, 1.0):
        return first() if share else second()
    return share * first() + (1 - share) * second()
