"""Hydrogen that a CIF counts beside another atom, without a position of its own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...constants import Array
from ...findings import finding
from ..crystal import Crystal
from .atoms import Listed, named

_HYDROXYL = 0.97  # Å: the length of O-H, from neutron diffraction
_BOUND = 1.3  # Å: a listed hydrogen this near belongs to the atom
_CATIONS_WITHIN = 1.3  # times the distance of the nearest one: the first shell
_ONE_SIDED = 0.3  # the least length of the sum of the bonds' unit vectors. Judgement.
_ROOM = 1.5  # Å: a placed hydrogen comes no nearer to any other atom
_NO_CATIONS = ["H", "D", "O", "F", "Cl"]


def _hydroxyl_hydrogen(crystal: Crystal, oxygen: Array) -> Array | None:
    """Return the place opposite an oxygen's cations, if they lie on one side and leave room."""
    atoms, vectors = crystal.around(oxygen, 3.5)
    apart = np.linalg.norm(vectors, axis=1)
    cations = ~np.isin(crystal.elements[atoms], _NO_CATIONS) & (apart > _BOUND)
    bonded = cations & (apart < _CATIONS_WITHIN * apart[cations].min(initial=9))
    away = -(vectors[bonded] / apart[bonded, None]).sum(axis=0)
    if bonded.sum() < 2 or np.linalg.norm(away) < _ONE_SIDED:  # one bond leaves it a whole cone
        return None
    bond = _HYDROXYL * away / np.linalg.norm(away)
    if np.linalg.norm(vectors[apart > _BOUND] - bond, axis=1).min() < _ROOM:
        return None
    return np.asarray((oxygen + bond @ np.linalg.inv(crystal.cell)) % 1)


def with_attached_hydrogen(crystal: Crystal, owners: Sequence[Listed]) -> Crystal:
    """Place the hydrogen of hydroxyl groups, and name any other that has no position. `owners` has
    the row of each of the crystal's atoms."""
    placed, left_out = list[tuple[Listed, Array]](), list[str]()
    for atom, position in zip(owners, crystal.positions, strict=True):
        if not atom.hydrogens and not atom.hydrogens_by_label:
            continue
        if np.isin(crystal.elements[crystal.around(position, _BOUND)[0]], ["H", "D"]).any():
            continue
        hydroxyl = (atom.element, atom.hydrogens) == ("O", 1)
        if hydroxyl and (place := _hydroxyl_hydrogen(crystal, position)) is not None:
            placed.append((atom, place))
        else:
            left_out.append(atom.label)
    doubts, remedy = [], "Use a structure from neutron diffraction, which locates hydrogen."
    if left_out:
        message = (
            f"{named(left_out)} should carry hydrogen, which has no position and is left out. The "
            "widths may be far too low."
        )
        doubts.append(finding("structure", message, remedy))
    if placed:
        message = (
            f"the hydrogen of {named([atom.label for atom, _ in placed])} has no position. It is "
            f"put {_HYDROXYL} Å from its oxygen, opposite the cations, so the widths are estimates."
        )
        doubts.append(finding("structure", message, remedy))
        crystal = replace(
            crystal,
            positions=np.vstack([crystal.positions, *(place for _, place in placed)]),
            elements=np.append(crystal.elements, [atom.hydrogen for atom, _ in placed]),
            labels=np.append(crystal.labels, [f"{a.hydrogen}({a.label})" for a, _ in placed]),
            stated=np.append(crystal.stated, [atom.occupancy for atom, _ in placed]),
        )
    return replace(crystal, findings=(*crystal.findings, *doubts))
