"""Estimates of where a muon stops, from geometry and point charges alone.

In a fluoride it lies between two fluorines. Beside another anion it lies at the length of that
anion's bond to hydrogen, where the screened potential of the other ions is lowest. Without such
anions it takes the holes between the atoms, the largest first.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from ..constants import Array
from ..progress import counted, tell
from .crystal import Crystal, Mask, images_within, pairs_within

_BONDS = {"O": 1.0, "N": 1.03, "F": 0.95, "S": 1.35, "Cl": 1.3, "Se": 1.47, "Br": 1.42}
_BONDS |= {"Te": 1.66, "I": 1.61}  # Å, as to hydrogen
_CHARGES = {
    -3: "N",
    -2: "O S Se Te",
    -1: "F Cl Br I",
    1: "H D Li Na K Rb Cs Ag",
    2: "Be Mg Ca Sr Ba Zn Cd",
    3: "B Al Ga In Sc Y La",
    4: "Si Ge Zr Hf",
}
SCREENING = 2.5  # Å: a charge is screened beyond its nearest neighbours. Judgement.
_CLEARANCE = 1.25  # Å: a muon comes no nearer to an atom to which it is not bound
_FLUORINES_APART = 3.1  # Å: a muon draws any two fluorines together from this far
_WIDEST_FLUORIDE = (
    4.5  # Å: and the nearest two from this far, if it has no other anion. CsF has 4.25
)
_DIRECTIONS, _MOST_SITES, _MOST_ANIONS = 1500, 8, 24
_ALIKE = 0.12  # Å: sites are alike if their neighbours' distances differ by less


@dataclass(frozen=True, eq=False)
class Proposal:
    """A lower `cost` is a likelier site. It is no energy."""

    position: Array
    kind: str
    cost: float


def sphere(count: int) -> Array:
    """Return unit vectors that cover all directions evenly, on Fibonacci's spiral."""
    z, turn = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])


def _anions(crystal: Crystal) -> Mask:
    """Beside oxygen or fluorine, nitrogen and the heavier chalcogens are the centres of ions."""
    present = set(crystal.content) & set(_BONDS)
    own = np.isin(crystal.elements, [*present])
    hard = np.isin(crystal.elements, ["O", "F"])
    if hard.any():
        bound, _, _ = pairs_within(crystal.cell, crystal.positions, crystal.positions[hard], 2.0)
        own[bound[~hard[bound]]] = False
    return own & (len(crystal.content) > 1)


def _charges(crystal: Crystal, anions: Mask) -> Array:
    """Return each site's mean charge. Elements of variable valence share what makes it neutral."""
    usual = {name: charge for charge, names in _CHARGES.items() for name in names.split()}
    usual |= {"P": 5}
    charges = np.array([usual.get(name, 0) for name in crystal.elements.tolist()], dtype=np.float64)
    filled = crystal.occupancies
    if (open_ := (charges <= 0) & ~anions).any():
        rest = -(charges * filled)[~open_].sum() / max(filled[open_].sum(), 1e-9)
        charges[open_] = np.clip(rest, 1, 6)
    return np.asarray(charges * filled)


def _surroundings(crystal: Crystal, position: Array) -> Array:
    """Return the distances to each element's four nearest sites. Equivalent places share them."""
    atoms, vectors = crystal.around(position, 5.0)
    apart, elements = np.linalg.norm(vectors, axis=1), crystal.elements[atoms]
    return np.concatenate([[*apart[elements == name], *[5.0] * 4][:4] for name in crystal.content])


def _distinct(crystal: Crystal, positions: Array, most: int) -> list[int]:
    seen, start = dict[int, Array](), time.monotonic()
    for k, position in enumerate(positions):
        if k % 500 == 499:
            tell(counted("comparing sites", k + 1, len(positions), time.monotonic() - start))
        own = _surroundings(crystal, position)
        if all(np.abs(own - other).max() > _ALIKE for other in seen.values()):
            seen[k] = own
        if len(seen) == most:
            break
    return [*seen]


def _potential(apart: Array, charges: Array) -> Array:
    """Return the screened potential in eV, for distances as [point, atom]."""
    return np.asarray(14.4 * (scipy.special.erfc(apart / SCREENING) / apart) @ charges)


def _between_fluorines(vectors: Array, is_fluorine: Mask, is_only_anion: bool) -> list[Array]:
    """Return the midpoints with room for a muon, from a fluorine to its neighbours at `vectors`."""
    lengths = np.linalg.norm(vectors, axis=1)
    clear = [
        k
        for k in np.flatnonzero(is_fluorine & (lengths > 1.5) & (lengths < _WIDEST_FLUORIDE))
        if np.linalg.norm(vectors[~is_fluorine] - vectors[k] / 2, axis=1).min(initial=9)
        > _CLEARANCE
    ]
    nearest = lengths[clear].min() if clear and is_only_anion else 0.0
    return [vectors[k] / 2 for k in clear if lengths[k] < max(_FLUORINES_APART, nearest + _ALIKE)]


def _beside_anions(crystal: Crystal, anions: Mask) -> Iterator[Proposal]:
    charges, inverse, directions = (
        _charges(crystal, anions),
        np.linalg.inv(crystal.cell),
        sphere(_DIRECTIONS),
    )
    ring = scipy.spatial.KDTree(directions).query(directions, 30)[1]
    places, only_fluorine = np.flatnonzero(anions), set(crystal.elements[anions]) == {"F"}
    for anion in places[_distinct(crystal, crystal.positions[places], _MOST_ANIONS)]:
        centre, element = crystal.positions[anion], str(crystal.elements[anion])
        atoms, vectors = crystal.around(centre, 3 * SCREENING)
        if element == "F":
            for point in _between_fluorines(vectors, crystal.elements[atoms] == "F", only_fluorine):
                cost = _potential(np.linalg.norm(vectors - point, axis=1), charges[atoms]) - 1e3
                yield Proposal(centre + point @ inverse, "between two F", float(cost))
        points = _BONDS[element] * directions
        apart = np.linalg.norm(points[:, None] - vectors, axis=2)
        costs = _potential(apart, charges[atoms])
        clear = (apart[:, np.linalg.norm(vectors, axis=1) > 0.5] > _CLEARANCE).all(axis=1)
        for k in np.flatnonzero(clear & (costs <= costs[ring].min(axis=1))):
            kind = f"{_BONDS[element]:g} Å from {crystal.labels[anion]}"
            yield Proposal(centre + points[k] @ inverse, kind, float(costs[k]))


def _holes(crystal: Crystal) -> Iterator[Proposal]:
    cell = crystal.cell
    points = images_within(cell, crystal.positions, 6.0)[1]
    tell("finding the holes between the atoms")
    corners = scipy.spatial.Voronoi(points, qhull_options="Qbb Qc Qz Q12").vertices @ np.linalg.inv(
        cell
    )
    corners = corners[(np.abs(corners - 0.5) <= 0.5 + 1e-6).all(axis=1)]
    apart = scipy.spatial.KDTree(points).query(corners @ cell, 12)[0]
    for corner, own in zip(corners, apart, strict=True):
        if own[0] > _CLEARANCE:
            kind = f"a hole among {np.count_nonzero(own < own[0] + _ALIKE)} atoms"
            yield Proposal(corner, kind, -float(own[0]))


def proposed_sites(crystal: Crystal) -> list[Proposal]:
    """Return the distinct sites, the likeliest first."""
    found = [*_beside_anions(crystal, anions)] if (anions := _anions(crystal)).any() else []
    found = [each for each in found if each.kind == "between two F"] or found
    found = sorted(found or _holes(crystal), key=lambda each: round(each.cost, 6))
    kept = _distinct(crystal, np.array([each.position for each in found]), _MOST_SITES)
    return [
        Proposal((found[k].position.round(4) % 1).round(4) + 0.0, found[k].kind, found[k].cost)
        for k in kept
    ]
