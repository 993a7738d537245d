"""The anisotropic spin SDE's integrator, which works in the crystal's frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from musr_oqs_plugin import Array
from musr_oqs_plugin.jit import in_threads, kernel

from .noise import MODES, cholesky_recursion, fill_pool, leading_modes
from .plan import Bath, Plan
from .samples import CHUNK, LANES, POOL, Reals, pool_entry, sobol_normals, white_noise
from .stepping import leading_field, rotate

# Rows of the work array: the spin, the two u, the field's direction, the total field, the normals.
_N, _U, _E, _B, _Z = (row * LANES for row in (0, 3, 9, 12, 15))
_Y, _ZZ = LANES, 2 * LANES


@dataclass(frozen=True)
class Source:
    """A scalar noise along `direction`: the sum of two channels with these widths and rates."""

    direction: Array
    widths: Array
    rates: Array


@kernel
def _start(work: Array, normals: NDArray[np.float32], axis: Array, sources: int) -> None:
    """Load one block. A zero `axis` means a powder: the first two normals give each direction."""
    first = normals.shape[0] - sources * MODES
    work[:_Z] = 0.0
    for j in range(LANES):
        x, y, z = axis[0], axis[1], axis[2]
        if first:
            z = math.erf(normals[0, j] / math.sqrt(2))
            azimuth = math.pi * math.erf(normals[1, j] / math.sqrt(2))
            x, y = (
                math.sqrt(1 - z * z) * math.cos(azimuth),
                math.sqrt(1 - z * z) * math.sin(azimuth),
            )
        for at in (_N, _E):
            work[at + j], work[at + _Y + j], work[at + _ZZ + j] = x, y, z
    for s in range(sources):
        for m in range(MODES):
            for j in range(LANES):
                work[_Z + (s * MODES + m) * LANES + j] = normals[first + m * sources + s, j]


@kernel
def _integrate(
    normals: NDArray[np.float32],
    white: Reals,
    rows: Array,
    modes: Array,
    basis: Array,
    directions: Array,
    steps: Array,
    omega: float,
    axis: Array,
    memory: Array,
    lags: Array,
    first: int,
    stop: int,
    out: Array,
) -> None:
    """Add the sum of 1 − n·e after each step to out[trajectory // POOL, step + 1]."""
    sources, blocks = len(directions), CHUNK // LANES
    work = np.empty(_Z + sources * MODES * LANES)
    pools = np.empty((sources, steps.size, POOL + LANES))
    scalar = np.empty(LANES)
    for chunk in range(first, stop):
        for s in range(sources):
            fill_pool(rows[s], modes[s], basis[s], white, chunk * sources + s, pools[s])
        for block in range(chunk * blocks, min((chunk + 1) * blocks, len(normals))):
            _start(work, normals[block], axis, sources)
            entries = [pool_entry(block, s) for s in range(sources)]
            for k in range(steps.size):
                for j in range(3 * LANES):
                    work[_B + j] = omega * work[_E + j]
                for s in range(sources):
                    (offset, sign), b = entries[s], basis[s, k]
                    rest, own = pools[s, k, offset:], work[_Z + s * MODES * LANES :]
                    for j in range(LANES):
                        scalar[j] = leading_field(own, j, 1, b) + sign * rest[j]
                    dx, dy, dz = directions[s, 0], directions[s, 1], directions[s, 2]
                    for j in range(LANES):
                        work[_B + j] += dx * scalar[j]
                        work[_B + _Y + j] += dy * scalar[j]
                        work[_B + _ZZ + j] += dz * scalar[j]
                for c in range(2):
                    m, u = memory[c], work[_U + 3 * c * LANES :]
                    lag = lags[c, k, 2] * (m[0, 0] + m[1, 1] + m[2, 2]) / 3
                    if m[0, 0] + m[1, 1] + m[2, 2] == 0:
                        continue
                    decay, gain = lags[c, k, 0], lags[c, k, 1]
                    for j in range(3 * LANES):
                        u[j] = decay * u[j] + gain * work[j]
                    for i in range(3):
                        mx, my, mz = m[i, 0], m[i, 1], m[i, 2]
                        spin, total_field = work[i * LANES :], work[_B + i * LANES :]
                        for j in range(LANES):
                            pull = mx * u[j] + my * u[_Y + j] + mz * u[_ZZ + j]
                            total_field[j] += pull - lag * spin[j]
                h, total = steps[k], 0.0
                for j in range(LANES):
                    ax, ay, az = h * work[_B + j], h * work[_B + _Y + j], h * work[_B + _ZZ + j]
                    x, y, z = rotate(work[j], work[_Y + j], work[_ZZ + j], ax, ay, az)
                    work[j], work[_Y + j], work[_ZZ + j] = x, y, z
                    total += 1 - (x * work[_E + j] + y * work[_E + _Y + j] + z * work[_E + _ZZ + j])
                out[block * LANES // POOL, k + 1] += total


def polarisation(
    t: Array,
    omega: float,
    sources: Sequence[Source],
    rates: Array,
    memory: Array,
    axis: Array | None,
    accuracy: str,
    seed: int,
) -> Array:
    """G(t) along `axis`, the direction of the field and the initial spin; None is a powder.

    `rates` and `memory` (Λ/S, 3 × 3) are those of the muon and the ion channel.
    """
    powder = axis is None
    axis = np.zeros(3) if axis is None else axis
    variance, transverse = np.zeros(2), np.zeros(2)
    for source in sources:
        length2 = source.direction @ source.direction
        along2 = length2 / 3 if powder else (source.direction @ axis) ** 2
        variance += source.widths**2 * length2 / 3
        if np.array_equal(source.rates, rates):
            transverse += source.widths**2 * (length2 - along2) / 2
    strength = np.trace(memory, axis1=1, axis2=2) / 3
    anisotropy = float(np.sqrt(((memory - strength[:, None, None] * np.eye(3)) ** 2).sum()))
    bath = Bath(omega, np.sqrt(variance), rates, strength, anisotropy)
    plan = Plan.of(t, bath, accuracy, extra_bits=1 + (powder or len(sources) > 3))
    rows = np.array([cholesky_recursion(np.diff(plan.nodes), s.widths, s.rates) for s in sources])
    modes, basis = map(
        np.array, zip(*(leading_modes(r, plan.nodes, plan.window) for r in rows), strict=True)
    )
    normals = sobol_normals(plan.points, 2 * powder + len(sources) * MODES, seed, False)
    noise = normals, white_noise(seed), rows, modes, basis, np.array([s.direction for s in sources])
    motion = plan.steps, omega, axis, memory, np.array(plan.memory_rows())
    sums = plan.empty_sums()
    in_threads(lambda first, stop: _integrate(*noise, *motion, first, stop, sums), plan.chunks)
    return plan.curve(sums, transverse, t)
