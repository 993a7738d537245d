"""One Cartesian component of a sum of Ornstein-Uhlenbeck fields, averaged over each time step.

A Kalman filter gives the Cholesky factor L of the averages' covariance as a recursion, so that
b = L ξ for white noise ξ, exactly and for any νh. With Q the few directions of ξ that move the
accumulated phase most,

    b = L Q z + L (1 − Q Qᵀ) ξ.

Sobol points drive z. The rest matters little, so trajectories share it from a small pool. The
covariance is exact for any orthonormal Q; a good Q only lowers the sampling error.
"""

import math

import numpy as np

from musr_oqs_plugin import Array
from musr_oqs_plugin.jit import kernel

from .samples import LANES, POOL, Reals, orthonormalise, shuffle

MODES = 12
"""Leading components of each Cartesian component."""

_NUGGET = 1e-10  # a trace of white noise keeps L invertible for a frozen field


@kernel
def _averaged(x: float) -> tuple[float, float]:
    """For a unit OU process over a step with νh = x: how much of the starting value stays in the
    average, and the variance of the rest of the average."""
    kept = -math.expm1(-x) / x if x > 0 else 1.0
    if x > 0.5:
        return kept, 2 * (1 - kept) / x - kept * kept
    variance, term, power = 0.0, x / 6, 8.0
    for n in range(3, 22):
        variance += (power - 4) * term
        term *= -x / (n + 1)
        power *= 2
    return kept, variance


@kernel
def cholesky_recursion(steps: Array, widths: Array, rates: Array) -> Array:
    """Rows (q0, q1, a0, a1, k0, k1, σ) for two channels: b = a·s + σξ, then s ← q s + k ξ."""
    rows = np.empty((steps.size, 7))
    p00, p01, p11 = 1.0, 0.0, 1.0
    w0, w1 = widths[0], widths[1]
    floor = _NUGGET * (w0 * w0 + w1 * w1) + 1e-200
    for k in range(steps.size):
        x0, x1 = rates[0] * steps[k], rates[1] * steps[k]
        kept0, rest0 = _averaged(x0)
        kept1, rest1 = _averaged(x1)
        lost0, lost1 = kept0 * x0, kept1 * x1
        q0, q1, a0, a1 = 1 - lost0, 1 - lost1, w0 * kept0, w1 * kept1
        c0, c1 = p00 * a0 + p01 * a1, p01 * a0 + p11 * a1
        sigma = math.sqrt(max(a0 * c0 + a1 * c1, 0.0) + w0 * w0 * rest0 + w1 * w1 * rest1 + floor)
        k0, k1 = (q0 * c0 + a0 * lost0) / sigma, (q1 * c1 + a1 * lost1) / sigma
        p00 = q0 * q0 * p00 + lost0 * (1 + q0) - k0 * k0
        p01 = q0 * q1 * p01 - k0 * k1
        p11 = q1 * q1 * p11 + lost1 * (1 + q1) - k1 * k1
        rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3] = q0, q1, a0, a1
        rows[k, 4], rows[k, 5], rows[k, 6] = k0, k1, sigma
    return rows


@kernel
def stepped_second_order(nodes: Array, omega: float, rate: float) -> Array:
    """1 − G_z at the nodes, to second order in a unit OU field that is averaged over each step."""
    result = np.empty(nodes.size)
    result[0] = 0.0
    past_x = past_y = 0.0
    for k in range(nodes.size - 1):
        h = nodes[k + 1] - nodes[k]
        kept, rest = _averaged(rate * h)
        length = 2 * math.sin(omega * h / 2) / omega if abs(omega * h) > 1e-8 else h
        phase = omega * (nodes[k] + h / 2)
        x, y = length * math.cos(phase), length * math.sin(phase)
        own = length * length * (kept * kept + rest)
        result[k + 1] = result[k] + own + 2 * kept * (x * past_x + y * past_y)
        decay = math.exp(-rate * h)
        past_x, past_y = past_x * decay + x * kept, past_y * decay + y * kept
    return result


@kernel
def _colour(rows: Array, white: Array, out: Array) -> None:
    """out = L white, with the white noise continued by zeros."""
    s0 = s1 = 0.0
    for k in range(out.size):
        xi = white[k] if k < white.size else 0.0
        out[k] = rows[k, 2] * s0 + rows[k, 3] * s1 + rows[k, 6] * xi
        s0, s1 = rows[k, 0] * s0 + rows[k, 4] * xi, rows[k, 1] * s1 + rows[k, 5] * xi


@kernel
def leading_modes(rows: Array, nodes: Array, window: float) -> tuple[Array, Array]:
    """Q as [mode, step within the window], and L Q as [step, mode].

    Two rounds of subspace iteration from fixed sines stand in for an eigensolver: the result is
    smooth in the parameters, with no sign to fix.
    """
    size = 0
    while nodes[size + 1] < window:
        size += 1
    phase, modes, weight = np.empty((MODES, size)), np.empty((MODES, size)), np.empty(size)
    for k in range(size):
        x = nodes[k + 1] / window
        weight[k] = math.sqrt(nodes[k + 1] - nodes[k]) * math.exp(-2.5 * x) * (1 - x**4) ** 3
        for m in range(MODES):
            phase[m, k] = weight[k] * math.sin((m + 0.5) * math.pi * x * (2 - x))
    for iteration in range(2):
        for m in range(MODES):
            if iteration:
                _colour(rows, modes[m], phase[m])
                total = 0.0
                for k in range(size):
                    total += phase[m, k] * (nodes[k + 1] - nodes[k])
                    phase[m, k] = weight[k] * total
        orthonormalise(phase)
        for m in range(MODES):  # the transposes of the weighted sum and of L
            total = s0 = s1 = 0.0
            for k in range(size - 1, -1, -1):
                total += weight[k] * phase[m, k]
                y = total * (nodes[k + 1] - nodes[k])
                modes[m, k] = rows[k, 6] * y + rows[k, 4] * s0 + rows[k, 5] * s1
                s0, s1 = rows[k, 0] * s0 + rows[k, 2] * y, rows[k, 1] * s1 + rows[k, 3] * y
        orthonormalise(modes)
    basis = np.empty((rows.shape[0], MODES))
    column = np.empty(rows.shape[0])
    for m in range(MODES):
        _colour(rows, modes[m], column)
        for k in range(column.size):
            basis[k, m] = column[k]
    return modes, basis


@kernel
def _white_row(chunk: int, k: int) -> tuple[int, int, bool]:
    """The row of step k's noise, where it starts, and whether it keeps its sign. Any POOL steps
    in a row stay uncorrelated."""
    key = shuffle(chunk, -1 - k // POOL)
    return (k + key) % POOL, (key >> 10) % POOL, shuffle(chunk, k) & 64 != 0


@kernel
def fill_pool(
    rows: Reals, modes: Reals, basis: Reals, white: Reals, chunk: int, pool: Reals
) -> None:
    """Set pool[step, path] to L (1 − Q Qᵀ) ξ, and repeat its first paths at the end."""
    work = np.zeros((MODES + 2) * POOL, pool.dtype)  # Qᵀξ, then the recursion's two states
    for k in range(modes.shape[1]):
        row, start, plus = _white_row(chunk, k)
        xi = white[row, start:]
        for m in range(MODES):
            factor = modes[m, k] if plus else -modes[m, k]
            for p in range(POOL):
                work[m * POOL + p] += factor * xi[p]
    for k in range(pool.shape[0]):
        row, start, plus = _white_row(chunk, k)
        xi, path = white[row, start:], pool[k]
        q0, q1, a0, a1 = rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3]
        k0, k1, sigma = rows[k, 4], rows[k, 5], rows[k, 6]
        if not plus:
            k0, k1, sigma = -k0, -k1, -sigma
        for p in range(POOL):
            s0, s1 = work[MODES * POOL + p], work[(MODES + 1) * POOL + p]
            value = a0 * s0 + a1 * s1 + sigma * xi[p]
            for m in range(MODES):
                value -= basis[k, m] * work[m * POOL + p]
            path[p] = value
            work[MODES * POOL + p] = q0 * s0 + k0 * xi[p]
            work[(MODES + 1) * POOL + p] = q1 * s1 + k1 * xi[p]
        for p in range(LANES):
            path[POOL + p] = path[p]
