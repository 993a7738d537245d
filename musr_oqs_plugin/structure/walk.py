"""The kernels that follow hopping ions, and the spins of the muons among them.

One history of hops serves LANES muons, each in another cell and with other nuclear spins, so that
the innermost loops are vectorised. It also serves every hop rate, on a stretched axis of time.

A nuclear spin s precesses about the applied field's axis n. Its field at the muon is kept in three
parts, which go with 1, the cosine and the sine of its phase. They are the rows 0 to 2, 3 to 5 and
6 to 8 of an array, and the last axis of every array is the muon.
"""

import numpy as np
from numpy.typing import NDArray

from ..jit import kernel

LANES = 32

Single = NDArray[np.float32]
Whole = NDArray[np.int32]


@kernel
def split_spins(pool: Single, picks: Whole, axis: Single) -> Single:
    """Draw each nucleus's spin from `pool`, and return its three parts as [nucleus, 9, muon]."""
    parts = np.empty((picks.shape[0], 9, LANES), np.float32)
    for k in range(picks.shape[0]):
        for m in range(LANES):
            x, y, z = pool[picks[k, m], 0], pool[picks[k, m], 1], pool[picks[k, m], 2]
            a, b, c = axis[0, m], axis[1, m], axis[2, m]
            along = x * a + y * b + z * c
            parts[k, 0, m], parts[k, 1, m], parts[k, 2, m] = along * a, along * b, along * c
            parts[k, 3, m], parts[k, 4, m] = x - along * a, y - along * b
            parts[k, 5, m], parts[k, 6, m] = z - along * c, y * c - z * b
            parts[k, 7, m], parts[k, 8, m] = z * a - x * c, x * b - y * a
    return parts


@kernel
def field_of(tensors: Single, sites: Whole, parts: Single) -> Single:
    """Add up the fields of the nuclei with these `parts` on these `sites`."""
    field = np.zeros((9, LANES), np.float32)
    for k in range(sites.size):
        tensor, spin = tensors[sites[k]], parts[k]
        for row in range(9):
            a, p = 3 * (row % 3), row - row % 3
            for m in range(LANES):
                field[row, m] += (
                    tensor[a, m] * spin[p, m]
                    + tensor[a + 1, m] * spin[p + 1, m]
                    + tensor[a + 2, m] * spin[p + 2, m]
                )
    return field


@kernel
def hops_of(sites: Whole, links: Whole, acceptance: Single, draws: NDArray[np.float64]) -> Whole:
    """Let a random vacancy try a random neighbour, once for each draw. Returns a row for each hop,
    with the number of its draw, the ion, and the sites that it leaves and enters."""
    ions = np.full(links.shape[0], -1, np.int32)
    ions[sites] = np.arange(sites.size).astype(np.int32)
    holes, hops, count = np.flatnonzero(ions < 0), np.empty((draws.size + 1, 4), np.int32), 0
    for k in range(draws.size * (holes.size > 0)):
        rest = draws[k] * holes.size
        hole = int(rest)
        rest = (rest - hole) * links.shape[1]
        slot, target = int(rest), holes[hole]
        source = links[target, slot]
        ion = ions[source]
        if ion >= 0 and rest - slot < acceptance[target, slot]:
            hops[count, 0], hops[count, 1], hops[count, 2], hops[count, 3] = k, ion, source, target
            ions[target], ions[source], holes[hole] = ion, -1, source
            count += 1
    return hops[:count]


@kernel
def integrate(
    tensors: Single,
    parts: Single,
    first: Single,
    hops: Whole,
    tick: float,
    marks: NDArray[np.float64],
    places: Whole,
    integrals: Single,
    correlation: NDArray[np.float64],
) -> None:
    """Follow the ions' field from its value `first`. At each of the rising times `marks`, write
    its integral so far and add its product with `first`, both at that mark's place."""
    field, moment = first.copy(), np.zeros((9, LANES), np.float32)
    change, done, lanes = np.empty((9, LANES), np.float32), 0, LANES
    flat_field, flat_moment, flat_change = field.ravel(), moment.ravel(), change.ravel()
    for mark in range(marks.size):
        while done < hops.shape[0] and (hops[done, 0] + 0.5) * tick < marks[mark]:
            time, spin = np.float32((hops[done, 0] + 0.5) * tick), parts[hops[done, 1]]
            source, target = hops[done, 2], hops[done, 3]
            for a in range(3):
                for m in range(lanes):
                    x = tensors[target, 3 * a, m] - tensors[source, 3 * a, m]
                    y = tensors[target, 3 * a + 1, m] - tensors[source, 3 * a + 1, m]
                    z = tensors[target, 3 * a + 2, m] - tensors[source, 3 * a + 2, m]
                    change[a, m] = x * spin[0, m] + y * spin[1, m] + z * spin[2, m]
                    change[a + 3, m] = x * spin[3, m] + y * spin[4, m] + z * spin[5, m]
                    change[a + 6, m] = x * spin[6, m] + y * spin[7, m] + z * spin[8, m]
            for k in range(flat_change.size):
                flat_field[k] += flat_change[k]
                flat_moment[k] += flat_change[k] * time
            done += 1
        now, out, product = np.float32(marks[mark]), integrals[places[mark]], np.float32(0)
        for row in range(9):
            for m in range(LANES):
                out[row, m] = field[row, m] * now - moment[row, m]
        for row in range(6):
            for m in range(LANES):
                product += field[row, m] * first[row, m]
        correlation[places[mark]] += product


@kernel
def precess(
    integrals: Single,
    factor: float,
    host: Single,
    axis: Single,
    turns: Single,
    phases: Single,
    weights: Single,
    sums: NDArray[np.float64],
) -> None:
    """Turn the muons' spins in each applied field, and add their polarisation to `sums`.

    Each step turns a spin in the field averaged over that step, by Cayley's formula. The change of
    `integrals` times `factor`, `host` and `turns` are all half the angle of one step.
    phases: [step, field, 4], the cosine and the sine for the ions, and then for the host.
    """
    spins, ions = np.empty((turns.size, 3, LANES), np.float32), np.empty((9, LANES), np.float32)
    half, size = np.empty((3, LANES), np.float32), np.float32(factor)
    one, two, third, fifth = np.float32(1), np.float32(2), np.float32(1 / 3), np.float32(0.145)
    for f in range(turns.size):
        spins[f] = axis
    for step in range(integrals.shape[0] - 1):
        for row in range(9):
            for m in range(LANES):
                ions[row, m] = (integrals[step + 1, row, m] - integrals[step, row, m]) * size
        for f in range(turns.size):
            c, s, turn = phases[step, f, 0], phases[step, f, 1], turns[f]
            hc, hs, total = phases[step, f, 2], phases[step, f, 3], np.float32(0)
            for a in range(3):
                for m in range(LANES):
                    moving = ions[a, m] + c * ions[a + 3, m] + s * ions[a + 6, m]
                    resting = host[a, m] + hc * host[a + 3, m] + hs * host[a + 6, m]
                    half[a, m] = moving + resting + turn * axis[a, m]
            for m in range(LANES):
                u, v, w = half[0, m], half[1, m], half[2, m]
                square = u * u + v * v + w * w
                tangent = one + square * (third + fifth * square)  # tan θ over θ
                u, v, w = u * tangent, v * tangent, w * tangent
                gain = two / (one + square * tangent * tangent)
                x, y, z = spins[f, 0, m], spins[f, 1, m], spins[f, 2, m]
                p, q, r = y * w - z * v, z * u - x * w, x * v - y * u
                x += gain * (p + q * w - r * v)
                y += gain * (q + r * u - p * w)
                z += gain * (r + p * v - q * u)
                spins[f, 0, m], spins[f, 1, m], spins[f, 2, m] = x, y, z
                total += weights[m] * (x * axis[0, m] + y * axis[1, m] + z * axis[2, m])
            sums[step + 1, f] += total
