"""The pieces of a time step that the spin SDE's two integrators share."""

import numpy as np

from musr_oqs_plugin import Array
from musr_oqs_plugin.jit import inlined

from .noise import MODES
from .samples import LANES

TANGENT = np.array([0, 1, 1 / 2, 1 / 24, 1 / 240, 17 / 40320, 31 / 725760])
"""0 and 1, then the series of tan(θ/2)/θ in θ². As an array, they take a kernel's precision."""


def memory_steps(steps: Array, rate: float, precession: float) -> Array:
    """Rows (decay, gain, lag) that carry u from the middle of one step to that of the next:
    u ← decay u + gain n. The field uses u − lag n: for a spin that turns at the rate
    `precession`, that gives the torque the right delay, for any νh."""
    rows = np.zeros((steps.size, 3))
    span = steps / 2
    span[1:] += steps[:-1] / 2
    if not rate > 0:
        rows[:, 0], rows[:, 1] = 1.0, span
        return rows
    x = rate * steps / 2
    large = np.maximum(x, 0.03)
    langevin = np.where(
        x > 0.03, (1 / np.tanh(large) - 1 / large) / large, 1 / 3 - x**2 / 45 + x**4 / 472.5
    )
    rows[:, 0], rows[:, 1] = np.exp(-rate * span), -np.expm1(-rate * span) / rate
    rows[:, 2] = langevin * steps / 2 * rate**2 / (rate**2 + precession**2 + 1e-200)
    return rows


@inlined
def leading_field(work: Array, at: int, stride: int, basis: Array) -> float:
    """One lane's field from its leading normals, which stand `stride` rows apart in `work`."""
    total = 0.0
    for m in range(MODES):
        total += basis[m] * work[at + m * stride * LANES]
    return total


@inlined
def rotate(
    x: float, y: float, z: float, ax: float, ay: float, az: float
) -> tuple[float, float, float]:
    """Solve dn/ds = n × a from s = 0 to 1, in Cayley's form with a series for tan(θ/2)/θ."""
    angle2 = ax * ax + ay * ay + az * az
    f = 0.5 + angle2 * (
        1 / 24 + angle2 * (1 / 240 + angle2 * (17 / 40320 + angle2 * (31 / 725760)))
    )
    g = 2 * f / (1 + f * f * angle2)
    px = x + f * (y * az - z * ay)
    py = y + f * (z * ax - x * az)
    pz = z + f * (x * ay - y * ax)
    return x + g * (py * az - pz * ay), y + g * (pz * ax - px * az), z + g * (px * ay - py * ax)
