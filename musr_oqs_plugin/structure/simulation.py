"""The polarisation of one block of muons, on a grid of hop rates, fields and times.

If all couplings are multiplied by s, then G(t; s, ν, B) = G(st; 1, ν/s, B/s). So the grid is in
units of the site's Δ, and serves every scale. All rates and fields share their random numbers,
which keeps the table smooth.
"""

from dataclasses import dataclass

import numpy as np

from ..constants import Array
from .crystal import Integers
from .environment import Environment
from .sites import sphere
from .walk import LANES, Single, Whole, field_of, hops_of, integrate, precess, split_spins

RATES = np.array([1e-7, 0.06, 0.18, 0.4, 0.8, 1.6, 3.2, 6.4, 12.8, 32.0, np.inf])
"""The hops that an ion makes in the time 1/Δ. At the last rate, only the host's field is left."""

FIELDS = np.cumsum([0, *np.linspace(0.3, 0.8, 19)])
"""The applied field's Larmor frequency over Δ."""

STEP, STEPS = 0.06, 234
TIMES = STEP * np.arange(STEPS + 1, dtype=np.float64)

CLASSES = ((128, 3.6, 25), (64, 6.0, 50), (48, 9.0, 100), (16, TIMES[-1], 450))
"""So many histories of a block last up to this time, and up to so many hops of each ion. Few muons
live long, so late times need few."""

BLOCK = LANES * sum(count for count, _, _ in CLASSES)


@dataclass(frozen=True, eq=False)
class Start:
    """One history's muons: their axes, the ions' sites and spins, and both fields."""

    axis: Single
    sites: Whole
    picks: Whole
    ions: Single
    host: Single


def _starts(own: Environment, tensors: Single, random: np.random.Generator) -> list[Start]:
    pool, directions = own.spins.astype(np.float32), sphere(len(own.spins)).astype(np.float32)
    with_absent = np.vstack([directions, np.zeros((1, 3), np.float32)])
    hosts = np.repeat(own.host_tensors.reshape(-1, 9, 1), LANES, axis=2).astype(np.float32)
    starts, every = [], np.arange(len(hosts), dtype=np.int32)
    for _ in range(BLOCK // LANES):
        axis = np.ascontiguousarray(directions[random.integers(len(pool), size=LANES)].T)
        filled = random.random(own.occupancies.size) < own.occupancies
        sites = np.flatnonzero(filled).astype(np.int32)
        picks, others = (
            random.integers(len(pool), size=(count, LANES), dtype=np.int32)
            for count in (sites.size, len(hosts))
        )
        others[random.random(others.shape) > own.host_presence[:, None]] = len(pool)
        host = field_of(hosts, every, split_spins(with_absent, others, axis))
        host[:3] += own.distant * random.standard_normal((3, LANES), np.float32)
        ions = field_of(tensors, sites, split_spins(pool, picks, axis))
        starts.append(Start(axis, sites, picks, ions, host))
    return starts


def _weights(starts: list[Start], q: float) -> Single:
    """Weigh the muons so that the second moments of their first fields are exact."""
    axis = np.array([start.axis for start in starts], dtype=np.float64)
    ions, host = (
        np.array([getattr(start, name)[:6].reshape(2, 3, -1).sum(axis=0) for start in starts])
        for name in ("ions", "host")
    )
    moments = []
    for one, other, exact in ((ions, ions, q), (host, host, 1 - q), (ions, host, 0.0)):
        along = (one * axis).sum(axis=1) * (other * axis).sum(axis=1)
        moments += [along - exact, (one * other).sum(axis=1) - along - 2 * exact]
    excess = np.reshape(moments, (len(moments), -1))
    mean = excess.mean(axis=1)
    factors = np.linalg.lstsq(np.cov(excess, bias=True), mean, rcond=1e-9)[0]
    return np.asarray(1 - factors @ (excess - mean[:, None]), np.float32).reshape(-1, LANES)


def tensors_of(environment: Environment, random: np.random.Generator) -> tuple[Integers, Single]:
    """Put each muon of a history in a cell. Return the cells, and tensors [site, 9, muon]."""
    cells = np.resize(random.permutation(len(environment.moved)), LANES)
    tensors = environment.tensors.reshape(-1, 9)[environment.moved[cells]].transpose(1, 2, 0)
    return cells, np.ascontiguousarray(tensors, dtype=np.float32)


def first_fields(
    environment: Environment, tensors: Single, random: np.random.Generator
) -> list[tuple[Start, Single]]:
    """Draw the start of each of a block's histories, with its muons' weights."""
    starts = _starts(environment, tensors, random)
    return [*zip(starts, _weights(starts, environment.q), strict=True)]


def marks_of(times: Array, steps: Whole) -> tuple[Array, Whole]:
    """Return the rising numbers of hops at which any rate needs the field, and the place of each
    in [rate, time]. Each rate is followed for its number of `steps`."""
    marks = np.outer(RATES[:-1], times)
    marks[np.arange(times.size) > steps[:-1, None]] = np.inf
    places = np.argsort(marks, axis=None)[: np.isfinite(marks).sum()].astype(np.int32)
    return marks.ravel()[places], places


def _follow(
    own: Environment,
    tensors: Single,
    histories: list[tuple[Start, Single]],
    steps: Whole,
    random: np.random.Generator,
) -> Array:
    """Return the weighted sums of the polarisation, as [rate, time, field]. The last column has
    those of the ions' field correlation. Each rate is followed for its number of `steps`."""
    marks, places = marks_of(TIMES, steps)
    angles = np.multiply.outer(np.outer(TIMES + STEP / 2, FIELDS), own.ratios)
    phases = np.stack([np.cos(angles), np.sin(angles)], -1).reshape(STEPS + 1, -1, 4)
    pool, acceptance, phases, turns = (
        each.astype(np.float32) for each in (own.spins, own.acceptance, phases, FIELDS * STEP / 2)
    )
    integrals, links = (
        np.zeros((RATES.size, STEPS + 1, 9, LANES), np.float32),
        own.links.astype(np.int32),
    )
    sums, correlation = (
        np.zeros((RATES.size, STEPS + 1, FIELDS.size)),
        np.zeros(integrals.shape[:2]),
    )
    flat = integrals.reshape(-1, 9, LANES), correlation.reshape(-1)
    for start, weights in histories:
        tries = max(len(links) - start.sites.size, 1) * links.shape[1] * own.tries
        hops = hops_of(start.sites, links, acceptance, random.random(int(tries * marks[-1]) + 1))
        parts = split_spins(pool, start.picks, start.axis)
        integrate(tensors, parts, start.ions, hops, 1 / tries, marks, places, *flat)
        host, sums[:, 0] = start.host * np.float32(STEP / 2), sums[:, 0] + weights.sum()
        for k, rate in enumerate(RATES.tolist()):
            history = integrals[k, : steps[k] + 1]
            precess(history, 0.5 / rate, host, start.axis, turns, phases, weights, sums[k])
    return np.concatenate([sums, correlation[..., None]], axis=2)


def simulate_block(own: Environment, number: int) -> Array:
    """Return G as [rate, time, field], with the ions' field correlation as one more field."""
    random = np.random.default_rng([number, BLOCK])
    _, single = tensors_of(own, random)
    histories = first_fields(own, single, random)
    changes, totals = np.zeros((2, RATES.size, STEPS, FIELDS.size + 1))
    for count, time, hops in CLASSES:
        lasts = np.minimum(time, np.append(hops / RATES[:-1], time))
        steps = np.round(lasts / STEP).astype(np.int32)
        sums = _follow(own, single, histories[:count], steps, random)
        del histories[:count]
        followed = (np.arange(STEPS) < steps[:, None])[..., None]
        changes += followed * np.diff(sums, axis=1)
        totals += followed * sums[:, :1]
    changes = np.divide(changes, totals, out=np.zeros_like(changes), where=totals > 0)
    return 1 + np.cumsum(np.pad(changes, ((0, 0), (1, 0), (0, 0))), axis=1)
