"""../shared/crystal.py with a finite field gradient at the ions that are nearest to the muon.

Each ion of spin 3/2 carries a density matrix, which Wigner's kernel gives its classical direction
(../shared/physics.md). On a near site the matrix turns with the Zeeman and the quadrupole energy
together, and the ion keeps it when it leaves. The product approximates both. Far from the muon, an
ion acts by its classical spin.
"""

import sys
from pathlib import Path

import numba
import numpy as np
from scipy.interpolate import CubicSpline

sys.path.append(str(Path(__file__).parents[2] / "shared"))

from crystal import GAMMA_MU, STEP, add, direction, precess

STEPS, NEAR = 128, 4  # the steps of a history, and the sites that feel the gradient
M = np.array([1.5, 0.5, -0.5, -1.5])
WIGNER = np.array([1.68577, -1.00278, 0.38475, -0.06773]) / np.sqrt(15 / 4)
LADDER = np.sqrt([3.0, 4.0, 3.0])
RAISING = np.diag(LADDER, 1)
SPIN = np.array([(RAISING + RAISING.T) / 2, (RAISING - RAISING.T) / 2j, np.diag(M)])
Y_VALUES, Y_STATES = np.linalg.eigh(SPIN[1])


@numba.njit(inline="always")
def multiply(a, b, out):
    for i in range(4):
        for j in range(4):
            out[i, j] = (
                a[i, 0] * b[0, j] + a[i, 1] * b[1, j] + a[i, 2] * b[2, j] + a[i, 3] * b[3, j]
            )


@numba.njit(fastmath=True)
def one_step(line, quadrupole, zeeman):
    """exp(−iH STEP) by its series, in the frame whose z is the applied field."""
    along = line[0] * SPIN[0] + line[1] * SPIN[1] + line[2] * SPIN[2]
    work, term, total = np.empty((4, 4), np.complex128), np.eye(4) + 0j, np.eye(4) + 0j
    multiply(along, along, work)
    exponent = -1j * STEP * (quadrupole * work - zeeman * SPIN[2])
    for order in range(1, 7):
        multiply(term, exponent, work)
        term = work / order
        total += term
    return total


@numba.njit(fastmath=True)
def states_along(n):
    """The columns are |m, n⟩."""
    theta, phi = np.arccos(min(max(n[2], -1), 1)), np.arctan2(n[1], n[0])
    turned = np.empty((4, 4), np.complex128)
    multiply(Y_STATES * np.exp(-1j * theta * Y_VALUES), Y_STATES.conj().T, turned)
    return np.exp(-1j * phi * M).reshape(4, 1) * turned


@numba.njit(inline="always")
def mean_spin(states):
    raised, z = 0j, 0.0
    for m in range(4):
        for k in range(4):
            z += WIGNER[m] * M[k] * (states[k, m].real ** 2 + states[k, m].imag ** 2)
        for k in range(3):
            raised += WIGNER[m] * LADDER[k] * states[k, m].conjugate() * states[k + 1, m]
    return raised.real, raised.imag, z


@numba.njit(inline="always")
def in_frame(frame, v):
    return frame[:, 0] * v[0] + frame[:, 1] * v[1] + frame[:, 2] * v[2]


@numba.njit(fastmath=True)
def walk(ions, links, weights, host, filling, ratio, attempts, omegas, muons, seed, shell):
    np.random.seed(seed)
    (sites, paths), (near, lines, quadrupoles), fields = links.shape, shell, omegas.size
    g, n, axis, s = np.zeros((fields, STEPS + 1)), np.empty((fields, 3)), np.empty(3), np.empty(3)
    b, mean, felt, spins = (
        np.empty((3, 3)),
        np.zeros((3, 3)),
        np.empty((3, 3)),
        np.empty((sites, 3)),
    )
    full, holes, work = np.empty(sites, np.bool_), np.arange(sites), np.empty((4, 4), np.complex128)
    states, classical = np.empty((sites, fields, 4, 4), np.complex128), np.empty((sites, 3))
    turns, frame = np.empty((near.size, fields, 4, 4), np.complex128), np.empty((3, 3))
    g[:, 0] = muons
    for _ in range(muons):
        b[:], count, ion_at, last_seen = 0, 0, np.arange(sites), np.full(sites, -1)
        direction(axis)
        direction(s)
        frame[2], frame[0] = axis, np.cross(s, axis) / np.linalg.norm(np.cross(s, axis))
        frame[1], n[:] = np.cross(axis, frame[0]), axis
        for j in range(near.size):
            for f in range(fields):
                turns[j, f] = one_step(in_frame(frame, lines[j]), quadrupoles[j], ratio * omegas[f])
        for k in range(host.shape[0]):
            direction(s)
            for a in range(3):
                b[0, a] += host[k, a, 0] * s[0] + host[k, a, 1] * s[1] + host[k, a, 2] * s[2]
        for k in range(sites):
            odds = filling * weights[k]
            full[k] = np.random.random() * (odds + 1 - filling) < odds
            if full[k]:
                direction(spins[k])
                add(b, mean, ions[k], spins[k], axis, 1.0, 0.0)
            else:
                holes[count], count = k, count + 1
        wait = 1 / (attempts * count * STEP + 1e-12)
        attempt = np.random.exponential(wait)
        for m in range(1, STEPS + 1):
            mean[:] = b
            while attempt < m:
                hole = np.random.randint(count)
                to = holes[hole]
                k = links[to, np.random.randint(paths)]
                if full[k] and np.random.random() * weights[k] < weights[to]:
                    add(b, mean, ions[k], spins[k], axis, -1.0, m - attempt)
                    add(b, mean, ions[to], spins[k], axis, 1.0, m - attempt)
                    full[k], full[to], holes[hole], ion_at[to] = False, True, k, ion_at[k]
                    spins[to] = spins[k]
                attempt += np.random.exponential(wait)
            for f in range(fields):
                felt[:], zeeman = mean, ratio * omegas[f] * STEP
                cos, sin = np.cos(zeeman * (m - 0.5)), np.sin(zeeman * (m - 0.5))
                for j, site in enumerate(near):
                    if not full[site]:
                        continue
                    ion = ion_at[site]
                    state, since = states[ion, f], m - 1.0 - last_seen[ion]
                    if last_seen[ion] < 0:
                        classical[ion] = in_frame(frame, spins[site])
                        state[:], since = states_along(classical[ion]), m - 0.5
                    for k in range(4 if since else 0):
                        state[k] *= np.exp(1j * zeeman * since * M[k])
                    if last_seen[ion] >= 0:
                        multiply(turns[j, f], state, work)
                        state[:] = work
                    (x, y, z), c = mean_spin(state), classical[ion]
                    x, y, z = x - cos * c[0] - sin * c[1], y - cos * c[1] + sin * c[0], z - c[2]
                    for k in range(3):
                        change = x * frame[0, k] + y * frame[1, k] + z * frame[2, k]
                        for a in range(3):
                            felt[0, a] += ions[site, a, k] * change
                precess(n[f], felt, axis, omegas[f], zeeman * (m - 0.5))
                g[f, m] += n[f, 0] * axis[0] + n[f, 1] * axis[1] + n[f, 2] * axis[2]
            for site in near:
                if full[site]:
                    last_seen[ion_at[site]] = m
    return g / muons


def polarisation(t, fields, attempts, made, vectors, quadrupole, *, muons, seed):
    """G as [field, time]. `vectors` lead from the muon to the ion sites, and `quadrupole` is ω_Q on
    the nearest."""
    apart = np.linalg.norm(vectors, axis=1)
    near = np.argsort(apart)[:NEAR]
    shell = near, vectors[near] / apart[near, None], quadrupole * (apart.min() / apart[near]) ** 3
    omegas = GAMMA_MU * np.asarray(fields, float)
    g = walk(**made, attempts=attempts, omegas=omegas, muons=muons, seed=seed, shell=shell)
    level = (1, np.zeros(len(fields)))
    return CubicSpline(STEP * np.arange(STEPS + 1), g, axis=1, bc_type=(level, "not-a-knot"))(t)
