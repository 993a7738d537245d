"""What a finite field gradient at the nearest ions changes in a muon site's table.

Near the muon a nucleus has the energy ω_Q (I·r̂)², where ω_Q falls as 1/r³. Its spin across r̂ is
then a sum of parts, one for each pair of neighbouring levels m and m + 1, and each part precesses
about r̂ at (2m + 1) ω_Q. The parts are those of the density matrix that Wigner's kernel gives a
classical direction, and they are taken anew whenever an ion arrives at a site.

Without an applied field, that is the nucleus's exact quantum motion while it stays. With one, the
Zeeman precession is added to each part's. At ω_Q = 0 the spin is the classical one of `simulation`,
so the same random numbers give the difference, with far less noise than either curve has.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from ..constants import Array
from .environment import Environment
from .gradient_walk import PAIRS, follow_muon
from .simulation import CLASSES, FIELDS, RATES, STEP, STEPS, first_fields, marks_of, tensors_of
from .walk import LANES, hops_of, integrate, split_spins

QUADRUPOLES = np.array([0, 0.35, 0.75, 1.2, 1.7, 2.3, 3.0, 4.0])
"""ω_Q at the nearest site, over Δ. A level crossing is about 0.5 wide in these units."""

STRIDE = 2
"""So many steps of the main table make one of this."""

SHAPE = (RATES.size, STEPS // STRIDE + 1, QUADRUPOLES.size, FIELDS.size)
assert QUADRUPOLES.size * FIELDS.size == PAIRS

_MOST_SITES, _REACH = 8, 1.7  # within this many nearest distances, ω_Q is over a fifth


@dataclass(frozen=True, eq=False)
class Gradient:
    """The ions of an environment, with their nuclear `spin`.

    sign: that of ω_Q times the nucleus's γ. It decides whether a part precesses with the muon or
    against it, which changes the late polarisation in zero field.
    """

    environment: Environment
    spin: float
    sign: float


def wigner_weights(spin: float) -> Array:
    """Return w_m = Σ_l (2l + 1)/(2I + 1) ⟨I m; l 0|I m⟩, from m = I down.

    The Clebsch-Gordan coefficients are the polynomials in m that are orthogonal on its values.
    """
    m = np.arange(spin, -spin - 1, -1)
    polynomials = np.linalg.qr(np.vander(m, increasing=True))[0]
    polynomials *= np.sign(polynomials[0])
    return np.asarray(polynomials @ np.sqrt((2 * np.arange(m.size) + 1) / m.size))


def precessing_parts(spin: float) -> tuple[Array, Array, Array]:
    """Describe the parts of a spin that precess about r̂.

    Returns each one's frequency over ω_Q; its share of the spin across r̂, as a polynomial in the
    cosine between the spin and r̂; and its share of the spin along r̂. The gradient locks all of
    that against the applied field, but for what the levels ±½ hold.
    """
    m = np.arange(spin, -spin - 1, -1)
    ladder = np.sqrt(spin * (spin + 1) - m[1:] * (m[1:] + 1))
    angles, shares = np.linspace(0.2, math.pi - 0.2, 2 * m.size), []
    for angle in angles:
        turn = expm(angle / 2 * (np.diag(ladder, -1) - np.diag(ladder, 1)))
        coherences = ladder * np.diag(turn * wigner_weights(spin) @ turn.T, 1)
        shares.append(coherences / coherences.sum())
    polynomials, frequencies = np.polyfit(np.cos(angles), shares, m.size - 2).T, 2 * m[1:] + 1
    turning = frequencies != 0
    locked = np.sum(m[np.abs(m) != 0.5] ** 2) / np.sum(m**2) / turning.sum()
    return frequencies[turning], polynomials[turning], np.full(turning.sum(), locked)


def _nearest_sites(environment: Environment) -> tuple[Array, Array, Array]:
    """Return each site's place among the nearest or −1, and their directions and relative ω_Q."""
    apart = np.linalg.norm(environment.vectors, axis=1)
    near = np.argsort(apart, kind="stable")[:_MOST_SITES]
    near = near[apart[near] < _REACH * apart.min()]
    places = np.full(apart.size, -1)
    places[near] = np.arange(near.size)
    return places, environment.vectors[near] / apart[near, None], (apart.min() / apart[near]) ** 3


def simulate_change(gradient: Gradient, number: int) -> Array:
    """Return G less that without a gradient, as [rate, time, ω_Q, field], for a block of muons."""
    environment, random = gradient.environment, np.random.default_rng([number, STRIDE])
    cells, tensors = tensors_of(environment, random)
    histories = first_fields(environment, tensors, random)
    places, directions, strengths = _nearest_sites(environment)
    near_tensors = environment.tensors[np.argsort(places)[-strengths.size :]]
    step, times = STRIDE * STEP, STRIDE * STEP * np.arange(SHAPE[1], dtype=np.float64)
    larmor = np.tile(FIELDS, QUADRUPOLES.size)
    angles = np.multiply.outer(np.array(environment.ratios), np.outer(times + step / 2, larmor))
    grid = (
        np.concatenate([np.cos(angles), np.sin(angles)]).transpose(1, 0, 2),
        larmor * step / 2,
        np.repeat(QUADRUPOLES, FIELDS.size) * step / 2,
    )
    shell = near_tensors * step / 2, directions, gradient.sign * strengths
    constants = [
        np.ascontiguousarray(each, np.float32)
        for each in (*grid, *shell, *precessing_parts(gradient.spin))
    ]
    pool, acceptance = (x.astype(np.float32) for x in (environment.spins, environment.acceptance))
    links, near = environment.links.astype(np.int32), places[environment.moved].astype(np.int32)
    integrals = np.zeros((RATES.size, times.size, 9, LANES), np.float32)
    changes, totals = np.zeros((2, RATES.size, times.size - 1, larmor.size))
    for count, time, most_hops in CLASSES:
        steps = np.round(np.minimum(time, most_hops / RATES) / step).astype(np.int32)
        marks, marked = marks_of(times, steps)
        sums = np.zeros((RATES.size, times.size, larmor.size))
        for start, weights in histories[:count]:
            tries = max(len(links) - start.sites.size, 1) * links.shape[1] * environment.tries
            hops = hops_of(
                start.sites, links, acceptance, random.random(int(tries * marks[-1]) + 1)
            )
            parts, unused = split_spins(pool, start.picks, start.axis), np.zeros(sums[..., 0].size)
            flat = integrals.reshape(-1, 9, LANES)
            integrate(tensors, parts, start.ions, hops, 1 / tries, marks, marked, flat, unused)
            for muon in range(LANES):
                follow_muon(
                    np.ascontiguousarray(integrals[:-1, :, :, muon]),
                    np.ascontiguousarray(start.host[:, muon] * np.float32(step / 2)),
                    np.ascontiguousarray(start.axis[:, muon]),
                    pool[start.picks[:, muon]],
                    near[cells[muon]],
                    start.sites,
                    hops,
                    RATES[:-1] * step * tries,
                    RATES[:-1],
                    steps,
                    weights[muon],
                    sums,
                    *constants,
                )
        del histories[:count]
        followed = (np.arange(times.size - 1) < steps[:, None])[..., None]
        changes += followed * np.diff(sums, axis=1)
        totals += followed * sums[:, :1]
    changes = np.divide(changes, totals, out=np.zeros_like(changes), where=totals > 0)
    curves = np.cumsum(np.pad(changes, ((0, 0), (1, 0), (0, 0))), axis=1).reshape(SHAPE)
    return np.asarray(curves - curves[:, :, :1])
