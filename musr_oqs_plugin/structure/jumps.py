"""The sites of the mobile ions, the jumps between them, and how far those lead."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from ..constants import Array
from ..errors import InputError, unknown
from ..progress import tell
from .crystal import SAME_PLACE, Crystal, Integers, Mask, pairs_within, shortest

SPLIT = 1.2
"""The distance in Å within which partly filled sites are one split site. No two ions come so
close, and the garnet's are 0.86 Å apart."""

_FARTHEST = 8.0  # Å: no ion jumps farther
_NEARLY_AS_SHORT = 1.15  # jumps up to this factor over the longest needed one count too. Judgement.
_FULLEST = 0.995  # a site's occupancy in the rates, so that an ion can leave it at all
CONNECTIONS = ("closed groups", "chains", "layers", "a network")


@dataclass(frozen=True, eq=False)
class Network:
    """One cell's sites of a mobile element, and each jump in both directions.

    atoms, sites: the crystal's atoms that these sites stand for, and the site of each.
    others: the share of each site that other elements hold.
    start, end, vectors: for each jump, its two sites and its vector in Å. `start` never falls.
    """

    cell: Array
    element: str
    atoms: Integers
    sites: Integers
    positions: Array
    labels: list[str]
    occupancies: Array
    others: Array
    start: Integers
    end: Integers
    vectors: Array

    @cached_property
    def shifts(self) -> Integers:
        """For each jump, the cell in which it ends."""
        steps = self.vectors @ np.linalg.inv(self.cell)
        return np.round(self.positions[self.start] + steps - self.positions[self.end]).astype(int)

    @cached_property
    def periods(self) -> list[Array]:
        """For each connected set of sites, the lattice translations that its ions can make."""
        cells, reached = np.zeros((len(self.positions), 3)), np.zeros(len(self.positions), bool)
        edges, found = np.searchsorted(self.start, np.arange(len(cells) + 1)), []
        for first in range(len(cells)):
            if reached[first]:
                continue
            waiting, loops, reached[first] = [first], [np.zeros((1, 3))], True
            while waiting:
                site = waiting.pop()
                own = slice(edges[site], edges[site + 1])
                ends, arrivals = self.end[own], cells[site] + self.shifts[own]
                for end, arrival in zip(ends.tolist(), arrivals, strict=True):
                    if not reached[end]:
                        cells[end], reached[end] = arrival, True
                        waiting.append(end)
                loops.append(arrivals - cells[ends])
            found.append(np.vstack(loops))
        return found

    @property
    def has_jump(self) -> Mask:
        """Whether an ion can leave each site."""
        return np.bincount(self.start, minlength=len(self.positions)) > 0

    @property
    def hopping_atoms(self) -> Integers:
        """The crystal's atoms whose site has a jump."""
        return self.atoms[self.has_jump[self.sites]]

    @cached_property
    def dimension(self) -> int:
        return max(int(np.linalg.matrix_rank(loops)) for loops in self.periods)

    @property
    def vacancies(self) -> Array:
        return np.asarray(np.maximum(1 - self.occupancies - self.others, 0))

    @property
    def filled(self) -> Array:
        """The occupancies, with room for an ion to leave and enter each site."""
        return np.asarray(np.minimum(self.occupancies, _FULLEST))

    @cached_property
    def acceptance(self) -> Array:
        """Metropolis's chance for each jump, which keeps every site at its occupancy."""
        odds = self.filled / (1 - self.filled)
        return np.asarray(np.minimum(odds[self.end] / odds[self.start], 1))

    @cached_property
    def flux(self) -> Array:
        """How often each jump is made in a cell, if an ion tries each of its jumps at the rate
        1."""
        return np.asarray(self.filled[self.start] * (1 - self.filled[self.end]) * self.acceptance)

    @property
    def diffusion_factor(self) -> float:
        """D in cm²/s for one hop a µs: the mean square jump over twice the dimension."""
        square = np.average((self.vectors**2).sum(axis=1), weights=self.flux)
        return float(1e-10 * square / (2 * max(self.dimension, 1)))


def _mobile_sites(crystal: Crystal, element: str) -> tuple[Integers, Array]:
    """Return the element's atoms with the share that others hold. Where that is most of the site,
    as on the titanium site of a spinel, the ion belongs to the framework."""
    own, filled = crystal.elements == element, crystal.occupancies
    j, k, _ = pairs_within(crystal.cell, crystal.positions, crystal.positions, SAME_PLACE)
    others = np.bincount(j, filled[k] * ~own[k], own.size)
    atoms = np.flatnonzero(own & (others <= 0.5) & (filled > 0))
    if not atoms.size:
        raise InputError(f"{element} has no site of its own to hop from. Name another element.")
    return atoms, others[atoms].astype(np.float64)


def _merged(crystal: Crystal, element: str) -> Network:
    """Join split sites at their mean position. A set that is too wide or too full stays apart."""
    atoms, others = _mobile_sites(crystal, element)
    cell, positions, filled = crystal.cell, crystal.positions[atoms], crystal.occupancies[atoms]
    j, k, _ = pairs_within(cell, positions, positions, SPLIT)
    close = scipy.sparse.coo_array((np.ones(j.size), (j, k)), (atoms.size,) * 2)
    sets = scipy.sparse.csgraph.connected_components(close)[1]
    sites, site_of = list[tuple[Array, str, float, float]](), np.zeros(atoms.size, np.intp)
    for members in np.split(np.argsort(sets, kind="stable"), np.cumsum(np.bincount(sets))[:-1]):
        apart = shortest(cell, positions[members] - positions[members[0]])
        whole = filled[members].sum() < 1.1 and np.linalg.norm(apart, axis=1).max() < 2 * SPLIT
        for own in [members] if whole else members[:, None]:
            offset = np.average(apart, 0, filled[own]) @ np.linalg.inv(cell) if whole else 0
            label = "/".join(sorted(set(crystal.labels[atoms[own]].tolist())))
            place = (positions[own[0]] + offset) % 1
            site_of[own] = len(sites)
            sites.append((place, label, min(filled[own].sum(), 1), others[own].max()))
    places, labels, occupancies, held = zip(*sites, strict=True)
    none = np.empty(0, np.intp)
    columns = np.array(places), [*labels], np.array(occupancies), np.array(held)
    return Network(cell, element, atoms, site_of, *columns, none, none, np.empty((0, 3)))


def network_of(crystal: Crystal, element: str, longest: float | None = None) -> Network:
    """Link the sites up to `longest` Å. By default that is a little more than the shortest length
    at which the ions can cross the crystal."""
    if element not in crystal.content:
        raise InputError(f"mobile: {unknown('element', element, crystal.content)}")
    tell(f"finding the jumps of {element}")
    sites = _merged(crystal, element)
    reach = max(_FARTHEST * _NEARLY_AS_SHORT, longest or 0)
    start, end, vectors = pairs_within(sites.cell, sites.positions, sites.positions, reach)
    lengths = np.linalg.norm(vectors, axis=1)

    def linked(limit: float) -> Network:
        own = (lengths > SAME_PLACE) & (lengths <= limit)
        return replace(sites, start=start[own], end=end[own], vectors=vectors[own])

    if longest is None:
        steps = np.unique(np.ceil(lengths[lengths < _FARTHEST] * 50) / 50).tolist()
        first = bisect_left(steps, True, key=lambda step: linked(step).dimension > 0)
        longest = [*steps, _FARTHEST][first] * _NEARLY_AS_SHORT
    if not (network := linked(longest)).start.size:
        raise InputError(
            f"no two sites of {element} are within {longest:.3g} Å. Raise the longest jump, or "
            "check the element."
        )
    return network
