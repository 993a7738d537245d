"""The isotropic spin SDE's integrator."""

import numpy as np
from numpy.typing import NDArray

from musr_oqs_plugin import Array

from .jit import in_threads, kernel
from .noise import MODES, cholesky_recursion, fill_pool, leading_modes
from .plan import Bath, Plan
from .samples import CHUNK, LANES, POOL, pool_entry, sobol_normals, white_noise
from .stepping import leading_field, rotate

# One work array at fixed offsets lets the compiler see that its rows do not overlap.
_N, _UI, _UM, _Z = (row * LANES for row in (0, 3, 6, 9))
_Y, _ZZ = LANES, 2 * LANES


@kernel
def _integrate(
    normals: NDArray[np.float32],
    white: Array,
    rows: Array,
    modes: Array,
    basis: Array,
    steps: Array,
    omega: float,
    memory: Array,
    muon: Array,
    ion: Array,
    first: int,
    stop: int,
    out: Array,
) -> None:
    """Add the sum of 1 − n_z after each step to out[trajectory // POOL, step + 1]."""
    work = np.empty(_Z + 3 * MODES * LANES)
    pool = np.empty((steps.size, POOL + LANES))
    blocks = CHUNK // LANES
    for chunk in range(first, stop):
        fill_pool(rows, modes, basis, white, chunk, pool)
        for block in range(chunk * blocks, min((chunk + 1) * blocks, len(normals))):
            for j in range(_Z):
                work[j] = 1.0 if _ZZ <= j < _UI else 0.0
            for d in range(3 * MODES):
                for j in range(LANES):
                    work[_Z + d * LANES + j] = normals[block, d, j]
            (ox, sx), (oy, sy) = pool_entry(block, 0), pool_entry(block, 1)
            oz, sz = pool_entry(block, 2)
            for k in range(steps.size):
                h, b = steps[k], basis[k]
                rx, ry, rz = pool[k, ox:], pool[k, oy:], pool[k, oz:]
                decay, gain, pull = ion[k, 0], ion[k, 1], memory[1]
                decay_mu, gain_mu, pull_mu = muon[k, 0], muon[k, 1], memory[0]
                lag = pull * ion[k, 2] + pull_mu * muon[k, 2]
                total = 0.0
                for j in range(LANES):
                    x, y, z = work[j], work[_Y + j], work[_ZZ + j]
                    ux = work[_UI + j] = decay * work[_UI + j] + gain * x
                    uy = work[_UI + _Y + j] = decay * work[_UI + _Y + j] + gain * y
                    uz = work[_UI + _ZZ + j] = decay * work[_UI + _ZZ + j] + gain * z
                    bx = leading_field(work, _Z + j, 3, b) + sx * rx[j] + pull * ux - lag * x
                    by = leading_field(work, _Z + _Y + j, 3, b) + sy * ry[j] + pull * uy - lag * y
                    bz = leading_field(work, _Z + _ZZ + j, 3, b) + sz * rz[j] + pull * uz - lag * z
                    if pull_mu != 0:
                        ux = work[_UM + j] = decay_mu * work[_UM + j] + gain_mu * x
                        uy = work[_UM + _Y + j] = decay_mu * work[_UM + _Y + j] + gain_mu * y
                        uz = work[_UM + _ZZ + j] = decay_mu * work[_UM + _ZZ + j] + gain_mu * z
                        bx, by, bz = bx + pull_mu * ux, by + pull_mu * uy, bz + pull_mu * uz
                    x, y, z = rotate(x, y, z, h * bx, h * by, h * (bz + omega))
                    work[j], work[_Y + j], work[_ZZ + j] = x, y, z
                    total += 1 - z
                out[block * LANES // POOL, k + 1] += total


def polarisation(t: Array, bath: Bath, accuracy: str, seed: int) -> Array:
    """G_z(t)."""
    plan = Plan.of(t, bath, accuracy)
    rows = cholesky_recursion(np.diff(plan.nodes), bath.widths, bath.rates)
    modes, basis = leading_modes(rows, plan.nodes, plan.window)
    noise = sobol_normals(plan.points, 3 * MODES, seed, True), white_noise(seed), rows, modes, basis
    motion = plan.steps, bath.omega, bath.memory, *plan.memory_rows()
    sums = plan.empty_sums()
    in_threads(lambda first, stop: _integrate(*noise, *motion, first, stop, sums), plan.chunks)
    return plan.curve(sums, bath.widths**2, t)
