"""The paper's own scheme in plain numba: the baseline of every speed, and a test oracle.

Euler-Maruyama for the noise and the memory, and a Rodrigues rotation of the spin, in 1 ns steps.
"""

import math
import time

import numba
import numpy as np

from musr_oqs_plugin import GAMMA_MU

TRAJECTORIES = 50_000
CASE = {"field": 5.0, "delta_mu": 0.2, "delta_i": 0.25, "nu_i": 0.3, "lambda_i": 0.05}


@numba.njit(cache=True, inline="always")
def _rotate(x, y, z, wx, wy, wz, dt):
    size = math.sqrt(wx * wx + wy * wy + wz * wz)
    if size == 0:
        return x, y, z
    ax, ay, az = wx / size, wy / size, wz / size
    cos, sin = math.cos(size * dt), math.sin(size * dt)
    along = (ax * x + ay * y + az * z) * (1 - cos)
    return (
        x * cos - (ay * z - az * y) * sin + ax * along,
        y * cos - (az * x - ax * z) * sin + ay * along,
        z * cos - (ax * y - ay * x) * sin + az * along,
    )


@numba.njit(cache=True, inline="always")
def _drawn(rng, size):
    return size * rng.standard_normal(), size * rng.standard_normal(), size * rng.standard_normal()


@numba.njit(cache=True, inline="always")
def _mixed(a, first, b, second):
    return a * first[0] + b * second[0], a * first[1] + b * second[1], a * first[2] + b * second[2]


@numba.njit(cache=True)
def _isotropic(omega, widths, rates, memory, steps, dt, trajectories, rng):
    """On scalars, so that the baseline is not needlessly slow. Both channels draw at each step."""
    sums, kicks, keep = np.zeros((2, steps + 1)), widths * np.sqrt(2 * rates * dt), 1 - rates * dt
    for _ in range(trajectories):
        n, u_mu, u_i = (0.0, 0.0, 1.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
        b_mu, b_i = _drawn(rng, widths[0]), _drawn(rng, widths[1])
        for k in range(steps + 1):
            sums[0, k] += n[2]
            sums[1, k] += n[2] * n[2]
            w = _mixed(
                1.0, _mixed(1.0, b_mu, 1.0, b_i), 2.0, _mixed(memory[0], u_mu, memory[1], u_i)
            )
            u_mu, u_i = _mixed(keep[0], u_mu, dt, n), _mixed(keep[1], u_i, dt, n)
            b_mu = _mixed(keep[0], b_mu, 1.0, _drawn(rng, kicks[0]))
            b_i = _mixed(keep[1], b_i, 1.0, _drawn(rng, kicks[1]))
            n = _rotate(n[0], n[1], n[2], w[0], w[1], w[2] + omega, dt)
    return sums / trajectories


@numba.njit(cache=True)
def _tensorial(omega, roots, rates, memory, static, powder, steps, dt, trajectories, seed):
    np.random.seed(seed)
    sums, w, turn = np.zeros((2, steps + 1)), np.zeros(3), np.eye(3)
    for _ in range(trajectories):
        if powder:  # the spin and the field point anywhere in the crystal's frame
            turn[2] = np.random.randn(3)
            turn[2] /= np.sqrt((turn[2] ** 2).sum())
        n, u, unit = turn[2].copy(), np.zeros((2, 3)), np.random.randn(2, 3)
        steady = omega * turn[2] + static * np.random.randn(3)
        for k in range(steps + 1):
            along = n[0] * turn[2, 0] + n[1] * turn[2, 1] + n[2] * turn[2, 2]
            sums[0, k] += along
            sums[1, k] += along * along
            for a in range(3):
                w[a] = steady[a]
                for c in range(2):
                    for b in range(3):
                        w[a] += roots[c, a, b] * unit[c, b] + 2 * memory[c, a, b] * u[c, b]
            for c in range(2):
                for a in range(3):
                    u[c, a] += (n[a] - rates[c] * u[c, a]) * dt
                    if rates[c] > 0:
                        unit[c, a] += (
                            -rates[c] * unit[c, a] * dt
                            + math.sqrt(2 * rates[c] * dt) * np.random.randn()
                        )
            n[0], n[1], n[2] = _rotate(n[0], n[1], n[2], w[0], w[1], w[2], dt)
    return sums / trajectories


def _mean_and_error(sums, t, dt, trajectories):
    mean, square = (np.interp(t, dt * np.arange(row.size), row) for row in sums)
    return mean, np.sqrt(np.maximum(square - mean**2, 0) / trajectories)


def literal(
    t,
    *,
    field,
    delta_mu,
    delta_i,
    nu_i,
    lambda_i,
    nu_mu=0.0,
    lambda_mu=0.0,
    dt=1e-3,
    trajectories=TRAJECTORIES,
):
    """G_z and its standard error."""
    channels = np.array([[delta_mu, delta_i], [nu_mu, nu_mu + nu_i], [lambda_mu, lambda_i]], float)
    sums = _isotropic(
        GAMMA_MU * field,
        *channels,
        math.ceil(max(t) / dt),
        dt,
        trajectories,
        np.random.default_rng(1),
    )
    return _mean_and_error(sums, t, dt, trajectories)


def literal_tensors(
    t,
    *,
    field,
    delta2,
    memory,
    nu_i,
    nu_mu=0.0,
    static=0.0,
    powder=False,
    dt=1e-3,
    trajectories=TRAJECTORIES,
):
    """The same for tensors: `delta2` and `memory` each hold the muon's and the ion's."""
    values, vectors = np.linalg.eigh(np.array(delta2, float))
    roots, rates = (
        vectors * np.sqrt(np.maximum(values, 0))[:, None, :],
        np.array([nu_mu, nu_mu + nu_i], float),
    )
    steps = math.ceil(max(t) / dt)
    sums = _tensorial(
        GAMMA_MU * field,
        roots,
        rates,
        np.array(memory, float),
        static,
        powder,
        steps,
        dt,
        trajectories,
        1,
    )
    return _mean_and_error(sums, t, dt, trajectories)


def seconds_a_curve():
    """Timed on 1,000 trajectories, and scaled."""
    t, best = np.linspace(0, 20, 1250), math.inf
    literal(t, **CASE, trajectories=1)
    for _ in range(3):
        start = time.perf_counter()
        literal(t, **CASE, trajectories=1000)
        best = min(best, time.perf_counter() - start)
    return best * TRAJECTORIES / 1000
