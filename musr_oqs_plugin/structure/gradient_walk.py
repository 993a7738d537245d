"""The kernel that follows one muon among nuclei in a finite field gradient.

The last axis of an array runs over the pairs of an applied field and an ω_Q, so that the innermost
loops are vectorised. The muon starts along z, which is the applied field's axis. The nuclear spins
are kept in the frame that turns with their Zeeman precession, in which r̂ turns the other way.
"""

import numpy as np
from numpy.typing import NDArray

from ..jit import inlined, kernel
from .walk import Single, Whole

PAIRS = 160
"""The pairs of a field and an ω_Q. As a constant, it lets the compiler lay out the loops."""

_ONE, _TWO, _THIRD, _FIFTH = (np.float32(x) for x in (1, 2, 1 / 3, 0.145))


@kernel
def _frame(axis: Single) -> Single:
    """Return three orthogonal rows, of which the last is the axis."""
    other = np.zeros(3, np.float32)
    other[np.argmin(np.abs(axis))] = 1
    frame = np.empty((3, 3), np.float32)
    frame[0] = np.cross(other, axis)
    frame[0] /= np.sqrt((frame[0] ** 2).sum())
    frame[1], frame[2] = np.cross(axis, frame[0]), axis
    return frame


@inlined
def _in_frame(frame: Single, vector: Single, out: Single) -> None:
    for a in range(3):
        out[a] = frame[a, 0] * vector[0] + frame[a, 1] * vector[1] + frame[a, 2] * vector[2]


@kernel
def _arrive(
    spin: Single,
    direction: Single,
    phase: Single,
    polynomials: Single,
    locked: Single,
    parts: Single,
) -> None:
    """Find the `parts` of a nucleus's spin that precess about `direction`. Each has a share of the
    spin across that, by its polynomial, and its `locked` share of the spin along it."""
    dx, dy, dz = direction[0], direction[1], direction[2]
    cosine, share = np.empty(PAIRS, np.float32), np.empty(PAIRS, np.float32)
    across = np.empty((3, PAIRS), np.float32)
    for k in range(PAIRS):
        c, s = phase[0, k], phase[2, k]
        rx, ry = c * dx - s * dy, s * dx + c * dy
        x, y, z = spin[0, k], spin[1, k], spin[2, k]
        along = x * rx + y * ry + z * dz
        cosine[k] = along / np.sqrt(x * x + y * y + z * z + np.float32(1e-20))
        across[0, k], across[1, k], across[2, k] = x - along * rx, y - along * ry, z - along * dz
    for part in range(polynomials.shape[0]):
        share[:] = 0
        for coefficient in polynomials[part]:
            for k in range(PAIRS):
                share[k] = share[k] * cosine[k] + coefficient
        for a in range(3):
            for k in range(PAIRS):
                along = spin[a, k] - across[a, k]
                parts[part, a, k] = share[k] * across[a, k] + locked[part] * along


@kernel
def _stay(
    duration: float,
    spin: Single,
    first: Single,
    parts: Single,
    frequencies: Single,
    strength: float,
    direction: Single,
    tensor: Single,
    phase: Single,
    quadrupoles: Single,
    field: Single,
) -> None:
    """Let a nucleus's parts precess for `duration` steps. Add to `field` what its spin differs by
    from the `first` one, on average."""
    dx, dy, dz, size = direction[0], direction[1], direction[2], PAIRS
    # The compiler vectorises a long loop only if it writes to arrays that are made here.
    mean, change = np.empty((3, PAIRS), np.float32), np.empty((3, PAIRS), np.float32)
    for a in range(3):
        start = first[a]
        for k in range(size):
            mean[a, k] = spin[a, k] - start
    for part in range(frequencies.size):
        # A part turns as r̂ × v, which is against the sense of the formula below.
        speed, v = np.float32(-frequencies[part] * strength * duration), parts[part]
        for k in range(size):
            c, s = phase[0, k], phase[2, k]
            rx, ry = c * dx - s * dy, s * dx + c * dy
            half = speed * quadrupoles[k]
            square = half * half
            tangent = _ONE + square * (_THIRD + _FIFTH * square)  # tan θ over θ
            half *= tangent
            gain = _TWO * half / (_ONE + half * half)
            x, y, z = v[0, k], v[1, k], v[2, k]
            p, q, r = y * dz - z * ry, z * rx - x * dz, x * ry - y * rx
            u, w, n = q * dz - r * ry, r * rx - p * dz, p * ry - q * rx
            ex, ey, ez = gain * (p + half * u), gain * (q + half * w), gain * (r + half * n)
            change[0, k], change[1, k], change[2, k] = ex, ey, ez
            # The mean over an arc lies outside the middle of its chord, by the factor `tangent`.
            middle, outward = tangent * np.float32(0.5), tangent - _ONE
            mean[0, k] += middle * ex - outward * u
            mean[1, k] += middle * ey - outward * w
            mean[2, k] += middle * ez - outward * n
        for a in range(3):
            for k in range(size):
                v[a, k] += change[a, k]
                spin[a, k] += change[a, k]
    weight = np.float32(duration)
    for a in range(3):
        tx, ty, tz = weight * tensor[a, 0], weight * tensor[a, 1], weight * tensor[a, 2]
        for k in range(size):
            c, s, x, y = phase[0, k], phase[2, k], mean[0, k], mean[1, k]
            field[a, k] += tx * (c * x + s * y) + ty * (c * y - s * x) + tz * mean[2, k]


@kernel
def _classical_field(
    ions: Single, host: Single, phase: Single, turns: Single, field: Single
) -> None:
    """Write half the angle by which one step turns the muon without a gradient."""
    for a in range(3):
        steady, applied = ions[0, a] + host[0, a], np.float32(a == 2)
        ic, isin, hc, hs = ions[1, a], ions[2, a], host[1, a], host[2, a]
        for k in range(turns.size):
            moving = ic * phase[0, k] + isin * phase[2, k]
            field[a, k] = steady + moving + hc * phase[1, k] + hs * phase[3, k] + applied * turns[k]


@kernel
def _turn(muon: Single, field: Single, weight: float, sums: NDArray[np.float64]) -> None:
    """Turn the muon's spin by Cayley's formula, and add its polarisation to `sums`."""
    turned = np.empty((3, PAIRS), np.float32)
    for k in range(PAIRS):
        u, v, w = field[0, k], field[1, k], field[2, k]
        square = u * u + v * v + w * w
        tangent = _ONE + square * (_THIRD + _FIFTH * square)
        u, v, w = u * tangent, v * tangent, w * tangent
        gain = _TWO / (_ONE + square * tangent * tangent)
        x, y, z = muon[0, k], muon[1, k], muon[2, k]
        p, q, r = y * w - z * v, z * u - x * w, x * v - y * u
        turned[0, k] = x + gain * (p + q * w - r * v)
        turned[1, k] = y + gain * (q + r * u - p * w)
        turned[2, k] = z + gain * (r + p * v - q * u)
    for a in range(3):
        for k in range(PAIRS):
            muon[a, k] = turned[a, k]
    for k in range(PAIRS):
        sums[k] += weight * turned[2, k]


@kernel
def follow_muon(
    integrals: Single,
    host: Single,
    axis: Single,
    first_spins: Single,
    places: Whole,
    sites: Whole,
    hops: Whole,
    draws_per_step: NDArray[np.float64],
    rates: NDArray[np.float64],
    steps: Whole,
    weight: float,
    sums: NDArray[np.float64],
    phases: Single,
    turns: Single,
    quadrupoles: Single,
    tensors: Single,
    directions: Single,
    strengths: Single,
    frequencies: Single,
    polynomials: Single,
    locked: Single,
) -> None:
    """Add the muon's polarisation at each rate to `sums`, as [rate, time, field and ω_Q].

    integrals, host: the classical fields, as `walk` keeps them.
    places: for each site, its number among the nearest, or −1. `tensors`, `directions` and
        `strengths` go by that number. `sites` and `first_spins` go by the ion.
    phases: [step, 4, lane], the cosines of the ions' and the host's Zeeman angle, then the sines.
    turns, quadrupoles: half the angle of the applied field's and of ω_Q's precession in one step.
    """
    frame, size, count = _frame(axis), turns.size, strengths.size
    turned, towards = np.empty_like(tensors), np.empty_like(directions)
    for place in range(count):
        _in_frame(frame, directions[place], towards[place])
        for a in range(3):
            for b in range(3):
                turned[place, a, b] = (np.outer(frame[a], frame[b]) * tensors[place]).sum()
    resting, moving = np.empty((3, 3), np.float32), np.empty((3, 3), np.float32)
    for row in range(3):
        _in_frame(frame, host[3 * row : 3 * row + 3], resting[row])
    first = np.empty_like(first_spins)
    for ion in range(sites.size):
        _in_frame(frame, first_spins[ion], first[ion])
    near_hops = np.flatnonzero(np.maximum(places[hops[:, 2]], places[hops[:, 3]]) >= 0)
    spins, seen = np.empty((sites.size, 3, size), np.float32), np.empty(sites.size, np.bool_)
    parts = np.empty((count, frequencies.size, 3, size), np.float32)
    muon, field = np.empty((3, size), np.float32), np.empty((3, size), np.float32)
    change = np.empty(3, np.float32)
    occupants, since = np.empty(count, np.int32), np.empty(count)

    def enter(ion: int, place: int, step: int) -> None:
        if not seen[ion]:
            for a in range(3):
                spins[ion, a] = first[ion, a]
        seen[ion], occupants[place] = True, ion
        _arrive(spins[ion], towards[place], phases[step], polynomials, locked, parts[place])

    def stay(place: int, until: float, step: int) -> None:
        ion = occupants[place]
        _stay(
            until - since[place],
            spins[ion],
            first[ion],
            parts[place],
            frequencies,
            strengths[place],
            towards[place],
            turned[place],
            phases[step],
            quadrupoles,
            field,
        )

    for rate in range(rates.size):
        muon[:2], muon[2], seen[:], occupants[:], since[:], done = 0, 1, False, -1, 0, 0
        sums[rate, 0] += weight
        for ion in range(sites.size):
            if places[sites[ion]] >= 0:
                enter(ion, places[sites[ion]], 0)
        for step in range(steps[rate]):
            for row in range(3):
                for a in range(3):
                    gone = (
                        integrals[rate, step + 1, 3 * row + a] - integrals[rate, step, 3 * row + a]
                    )
                    change[a] = gone * 0.5 / rates[rate]
                _in_frame(frame, change, moving[row])
            _classical_field(moving, resting, phases[step], turns, field)
            while done < near_hops.size:
                hop = hops[near_hops[done]]
                time = (hop[0] + 0.5) / draws_per_step[rate]
                if time >= step + 1:
                    break
                source, target, done = places[hop[2]], places[hop[3]], done + 1
                if source >= 0:
                    stay(source, time, step)
                    occupants[source] = -1
                if target >= 0:
                    enter(hop[1], target, step)
                    since[target] = time
            for place in range(count):
                if occupants[place] >= 0:
                    stay(place, step + 1, step)
                    since[place] = step + 1
            _turn(muon, field, weight, sums[rate, step + 1])
