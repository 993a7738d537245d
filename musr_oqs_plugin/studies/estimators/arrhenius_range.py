"""The one rule for the range of an Arrhenius law, for `scan` and `analyse` alike.

Of the ranges that are long enough and over which the rate rises enough, the best has the least χ²
plus a charge for each temperature outside it and for a plateau.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...constants import Array
from ..thresholds import FEWEST_IN_LAW, LEAST_RISE, MANY_TEMPERATURES, PER_PARAMETER

_COARSE = 0.08  # in ln ν: the spacing of the grid of laws
_EDGES = 12  # ends of the range that are tried on each side
_ANCHORS = 8  # the best known rates, near one of which a law must pass


def long_enough(inside: int, count: int, extras: int = 0) -> bool:
    """Tell whether so many of `count` temperatures test a law with `extras` more parameters."""
    return inside >= FEWEST_IN_LAW + max(extras, count >= MANY_TEMPERATURES)


def rises_enough(coldest: Array | float, warmest: Array | float) -> Array | bool:
    return warmest >= LEAST_RISE * coldest  # type: ignore[return-value]


def charge(outside: int, plateau: bool) -> float:
    return PER_PARAMETER * (outside + plateau)


class RangedLaw(NamedTuple):
    """A law ν = plateau + exp(log_rate − energy × x), and the temperatures on each side of its
    range. x is 1/(k_B T), less a constant."""

    below: int
    above: int
    energy: float
    log_rate: float
    plateau: float


def rank_ranges(x: Array, rates: Array, errors: Array) -> Iterator[RangedLaw]:
    """Yield each range with its best law from a grid, the most promising range first."""
    count, errors = rates.size, np.minimum(errors, 3 * rates + 0.1) + 1e-9
    # A few very cold points stretch x a hundredfold, so the warm half sets the steepest law.
    whole = np.ptp(x) or 1
    energies = np.geomspace(
        0.7 / whole, max(40 / whole, 15 / (np.ptp(x[count // 2 :]) or whole)), 48
    )
    anchors = np.argsort(errors / (rates + 1e-9))[:_ANCHORS]
    levels = np.log(rates[anchors, None] + 1e-6) + np.linspace(-0.45, 0.15, 5)
    log_rates = (levels.ravel() + np.outer(energies, x[anchors].repeat(5))).ravel()
    energies = energies.repeat(levels.size)
    activated = np.exp(np.minimum(log_rates - np.outer(x, energies), 12))
    edges = np.unique(np.linspace(0, count, _EDGES + 1).round().astype(int)).tolist()
    size, laws = (rates + errors)[:, None], []
    for plateau in (0.0, *(np.quantile(rates, [0.0, 0.2]) * 0.95).tolist()):
        law = activated + plateau
        pulls = np.log((law + errors[:, None]) / size) / np.hypot(errors[:, None] / size, _COARSE)
        running = np.cumsum(np.pad(pulls**2, ((1, 0), (0, 0))), axis=0)
        for first, stop in itertools.combinations(edges, 2):
            if long_enough(stop - first, count, bool(plateau)):
                rising = rises_enough(law[first], law[stop - 1])
                chi2 = np.where(rising, running[stop] - running[first], np.inf)
                k, outside = int(np.argmin(chi2)), count - stop + first
                score = chi2[k] + charge(outside, bool(plateau))
                laws.append((score, first, count - stop, energies[k], log_rates[k], plateau))
    seen = set()
    for _, below, above, energy, log_rate, plateau in sorted(laws):
        if (key := (below, above, bool(plateau))) not in seen:
            seen.add(key)
            yield RangedLaw(below, above, float(energy), float(log_rate), plateau)
