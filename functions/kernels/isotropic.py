"""The isotropic spin SDE's integrator, in the precision of the noise that it is given.

The field is averaged over each step, which stays exact at any ν, so about 80 steps replace 20,000.
Lanes of 64 trajectories advance as vectors, and chunks are summed in a fixed order. Our own fits
use float32, with steps to suit. A plain call stays in float64, which halves the lanes of a vector,
because hosts take finite-difference steps as small as 1e-8.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from musr_oqs_plugin import Array
from musr_oqs_plugin.jit import in_threads, kernel

from .noise import MODES, cholesky_recursion, fill_pool, leading_modes
from .plan import Plan
from .samples import CHUNK, LANES, POOL, Reals, pool_entry, sobol_normals, white_noise
from .stepping import TANGENT

_AHEAD = 4  # steps whose fields are made in one pass over the normals

# One work array at fixed offsets lets the compiler see that its rows do not overlap.
_X, _Y, _Z, _ROW = 0, LANES, 2 * LANES, 3 * LANES
_UI, _UM, _TURN, _FIELD = _ROW, 2 * _ROW, 3 * _ROW, 4 * _ROW
_FACTOR = _FIELD + _AHEAD * _ROW
_NORMALS = _FACTOR + LANES


@kernel
def _integrate(
    normals: NDArray[np.float32],
    entries: NDArray[np.int64],
    pool: Reals,
    work: Reals,
    basis: Reals,
    motion: Reals,
    tangent: Reals,
    first: int,
    stop: int,
    out: Array,
) -> None:
    """Add the sum of 1 − n_z after each step to out[trajectory // POOL, step + 1].

    Each step is several short loops: one long one would wait on its own chain of results.
    """
    zero, one, c0, c1, c2, c3, c4 = (
        tangent[0],
        tangent[1],
        tangent[2],
        tangent[3],
        tangent[4],
        tangent[5],
        tangent[6],
    )
    for block in range(first, stop):
        for j in range(_TURN):
            work[j] = one if _Z <= j < _ROW else zero
        for d in range(3 * MODES):
            for j in range(LANES):
                work[_NORMALS + d * LANES + j] = normals[block, d, j]
        ox, oy, oz = entries[block, 0], entries[block, 1], entries[block, 2]
        sx, sy, sz = entries[block, 3], entries[block, 4], entries[block, 5]
        for k in range(len(motion)):
            if k % _AHEAD == 0:
                for j in range(_ROW):
                    f0 = f1 = f2 = f3 = zero
                    for m in range(MODES):
                        normal = work[_NORMALS + m * _ROW + j]
                        f0 += basis[k, m] * normal
                        f1 += basis[k + 1, m] * normal
                        f2 += basis[k + 2, m] * normal
                        f3 += basis[k + 3, m] * normal
                    work[_FIELD + j], work[_FIELD + _ROW + j] = f0, f1
                    work[_FIELD + 2 * _ROW + j], work[_FIELD + 3 * _ROW + j] = f2, f3
            h, larmor, lag = motion[k, 0], motion[k, 1], motion[k, 2]
            decay, gain = motion[k, 3], motion[k, 4]
            ahead = _FIELD + (k & (_AHEAD - 1)) * _ROW
            hx, hy, hz = h if sx > 0 else -h, h if sy > 0 else -h, h if sz > 0 else -h
            rx, ry, rz = pool[k, ox:], pool[k, oy:], pool[k, oz:]
            if motion[k, 6] != 0:
                decay_mu, gain_mu = motion[k, 5], motion[k, 6]
                for j in range(_ROW):
                    u = work[_UM + j] = decay_mu * work[_UM + j] + gain_mu * work[j]
                    work[ahead + j] += u
            field = work[ahead:]
            for j in range(LANES):
                x, y, z = work[_X + j], work[_Y + j], work[_Z + j]
                ux = work[_UI + _X + j] = decay * work[_UI + _X + j] + gain * x
                uy = work[_UI + _Y + j] = decay * work[_UI + _Y + j] + gain * y
                uz = work[_UI + _Z + j] = decay * work[_UI + _Z + j] + gain * z
                ax = field[_X + j] + hx * rx[j] + ux - lag * x
                ay = field[_Y + j] + hy * ry[j] + uy - lag * y
                az = field[_Z + j] + larmor + hz * rz[j] + uz - lag * z
                work[_TURN + _X + j], work[_TURN + _Y + j], work[_TURN + _Z + j] = ax, ay, az
                work[_FACTOR + j] = ax * ax + ay * ay + az * az
            for j in range(LANES):
                angle2 = work[_FACTOR + j]
                f = c0 + angle2 * (c1 + angle2 * (c2 + angle2 * (c3 + angle2 * c4)))
                work[_FACTOR + j] = (one + one) / (one + f * f * angle2)
                work[_TURN + _X + j] *= f
                work[_TURN + _Y + j] *= f
                work[_TURN + _Z + j] *= f
            total = zero
            for j in range(LANES):
                x, y, z, g = work[_X + j], work[_Y + j], work[_Z + j], work[_FACTOR + j]
                ax, ay, az = work[_TURN + _X + j], work[_TURN + _Y + j], work[_TURN + _Z + j]
                px, py, pz = x + y * az - z * ay, y + z * ax - x * az, z + x * ay - y * ax
                work[_X + j] = x + g * (py * az - pz * ay)
                work[_Y + j] = y + g * (pz * ax - px * az)
                z = work[_Z + j] = z + g * (px * ay - py * ax)
                total += one - z
            out[block * LANES // POOL, k + 1] += total


@cache
def _entries(blocks: int) -> NDArray[np.int64]:
    """For each block, where its three components read the pool, then with which signs."""
    pairs = np.array([[pool_entry(block, axis) for axis in range(3)] for block in range(blocks)])
    return pairs.transpose(0, 2, 1).reshape(blocks, 6).astype(np.int64)


def _motion(plan: Plan) -> Array:
    """For each step: h, ωh, the lag, and the ion's and the muon's decay and gain of hΛu/S."""
    (muon, ion), (pull_mu, pull), h = plan.memory_rows(), plan.bath.memory, plan.steps
    lag = pull * ion[:, 2] + pull_mu * muon[:, 2]
    growth = h / np.append(h[0], h[:-1])
    columns = [h, h * plan.bath.omega, h * lag]
    for rows, strength in ((ion, pull), (muon, pull_mu)):
        columns += [growth * rows[:, 0], h * strength * rows[:, 1]]
    return np.column_stack(columns)


def loss_sums(
    plan: Plan, basis: Array, fill: Callable[[int, Reals], None], seed: int, real: str
) -> Array:
    """The sums of 1 − n_z. `basis` is the field of each leading mode as [step, mode], and
    `fill(chunk, pool)` gives the paths of the rest."""
    normals = sobol_normals(plan.points, 3 * MODES, seed, True)
    steps, sums, blocks = plan.steps, plan.empty_sums(), CHUNK // LANES
    turns = np.zeros((steps.size + _AHEAD, MODES), real)
    turns[: steps.size] = basis[: steps.size] * steps[:, None]
    motion = turns, _motion(plan).astype(real), TANGENT.astype(real)

    def work(first: int, stop: int) -> None:
        pool = np.empty((steps.size, POOL + LANES), real)
        scratch = np.empty(_NORMALS + MODES * _ROW, real)
        for chunk in range(first, stop):
            fill(chunk, pool)
            _integrate(
                normals,
                _entries(len(normals)),
                pool,
                scratch,
                *motion,
                chunk * blocks,
                min((chunk + 1) * blocks, len(normals)),
                sums,
            )

    in_threads(work, plan.chunks)
    return sums


def simulated(t: Array, plan: Plan, seed: int, real: str) -> Array:
    """G_z(t)."""
    bath = plan.bath
    rows = cholesky_recursion(np.diff(plan.nodes), bath.widths, bath.rates)
    modes, basis = leading_modes(rows, plan.nodes, plan.window)
    noise = rows.astype(real), modes.astype(real), basis.astype(real), white_noise(seed, real)
    sums = loss_sums(plan, basis, partial(fill_pool, *noise), seed, real)
    return plan.curve(sums, bath.widths**2, t)
