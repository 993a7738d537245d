"""From a CIF to a whole cell, which is checked against everything else that the file states."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import gemmi
import numpy as np
from gemmi import cif

from ..constants import Array
from ..errors import InputError, naming
from ..findings import Finding, finding
from .crystal import SAME_PLACE, Crystal, Mask, formula, heights, pairs_within, shortest
from .reading import composition
from .reading.atoms import Listed, doubts_about_rows, listed_atoms, named
from .reading.hydrogen import with_attached_hydrogen
from .reading.symmetry import WITH_OPERATORS, is_group, symmetries
from .reading.text import number, read_block, values

MOST_ATOMS = 5000
_LONGEST_EDGE = 200.0  # Å
_OVERLAP = 0.55  # of two covalent radii: no bond is that short
_OVERFULL = 1.15  # the sum of occupancies from which two close sites must both be filled
_WHOLE_CELL = 0.75  # Judgement: a list with this share of the cell's sites is the whole cell


class _Expansion(NamedTuple):
    """A cell, the row of each of its atoms, and the labels of rows that repeat an earlier one."""

    crystal: Crystal
    owners: list[Listed]
    repeats: list[str]


def _cell(block: cif.Block) -> Array:
    tags = [f"_cell_length_{k}" for k in "abc"]
    tags += [f"_cell_angle_{k}" for k in ("alpha", "beta", "gamma")]
    if lacking := [tag for tag in tags if not values(block, tag)]:
        raise InputError(f"it has no {lacking[0]}. Add it, or export the file again.")
    sizes = [number(values(block, tag)[0], tag) for tag in tags]
    if all(1 < x < _LONGEST_EDGE for x in sizes[:3]) and all(5 < x < 175 for x in sizes[3:]):
        cell = np.array(gemmi.UnitCell(*sizes).orth.mat.tolist()).T
        if np.isfinite(cell).all() and np.linalg.det(cell) > 1 and heights(cell).min() > 1:
            return cell
    raise InputError(
        f"its cell ({', '.join(f'{x:g}' for x in sizes)}) is impossible or too large. Give edges "
        f"of 1 to {_LONGEST_EDGE:g} Å, and angles in degrees."
    )


def _images(cell: Array, atoms: Sequence[Listed], matrices: Array) -> tuple[Array, list[Listed]]:
    """Return the places to which the operators take the atoms, and the atom at each."""
    rotations = matrices[..., :3]
    positions, owners = list[Array](), list[Listed]()
    for atom in atoms:
        images = (rotations @ atom.position + matrices[..., 3]) % 1
        close = np.linalg.norm(shortest(cell, images[:, None] - images), axis=-1) < SAME_PLACE
        positions += [*images[~np.tril(close, -1).any(axis=1)]]
        owners += [atom] * (len(positions) - len(owners))
        if len(owners) > MOST_ATOMS:
            raise InputError(f"its cell has over {MOST_ATOMS} atoms. Use a smaller cell.")
    return np.array(positions), owners


def _expanded(
    cell: Array, atoms: Sequence[Listed], matrices: Array, stated: Mapping[str, float]
) -> _Expansion:
    """Apply the operators, and count a site that is listed again once. Two like rows with the very
    same coordinates may instead share a site. The formula decides that, if there is one."""
    positions, owners = _images(cell, atoms, matrices)
    repeated, may_share = np.zeros((2, len(owners)), bool)
    first, second, _ = pairs_within(cell, positions, positions, SAME_PLACE)
    for j, k in zip(first.tolist(), second.tolist(), strict=True):
        a, b = owners[j], owners[k]
        if j < k and (a.element, a.mass, a.occupancy) == (b.element, b.mass, b.occupancy):
            both_fit = 2 * a.occupancy < _OVERFULL
            if both_fit and a.kind != b.kind and a.kind != a.label:  # as Fe2+ and Fe3+
                continue
            together = np.linalg.norm(np.subtract(a.position, b.position) @ cell) < SAME_PLACE
            if both_fit and together and a.label != b.label:
                may_share[k] = True
            else:
                repeated[k] = True

    def without(dropped: Mask) -> _Expansion:
        kept = np.flatnonzero([atom.occupancy > 0 for atom in owners] & ~dropped)
        if not kept.size:
            raise InputError("all of its occupancies are 0. Correct them.")
        rows = [owners[k] for k in kept]
        columns = ([getattr(a, key) for a in rows] for key in ("element", "label", "occupancy"))
        elements, labels, filled = map(np.array, columns)
        crystal = Crystal(cell, positions[kept], elements, labels, filled)
        return _Expansion(crystal, rows, [owners[k].label for k in np.flatnonzero(dropped)])

    both = without(repeated)
    if not (may_share & ~repeated).any():
        return both
    once = without(repeated | may_share)
    if stated:
        return min(both, once, key=lambda each: composition.misfit(each.crystal.content, stated))
    labels = named([owners[k].label for k in np.flatnonzero(may_share)])
    message = f"{labels} has the same place and occupancy as an earlier row. Both are counted."
    return _noting(both, finding("structure", message, "If it is a repeat, remove its row."))


def _noting(expansion: _Expansion, *doubts: Finding) -> _Expansion:
    crystal = expansion.crystal
    return expansion._replace(crystal=replace(crystal, findings=(*crystal.findings, *doubts)))


def check_distances(crystal: Crystal) -> None:
    """Refuse two atoms that are too close, unless their sites are never filled together."""
    radii = np.array([gemmi.Element(name).covalent_r for name in crystal.elements.tolist()])
    j, k, vectors = pairs_within(crystal.cell, crystal.positions, crystal.positions, 2.0)
    apart, filled = np.linalg.norm(vectors, axis=1), crystal.occupancies
    clash = (j != k) & (apart < _OVERLAP * (radii[j] + radii[k]))
    if (clash := clash & (filled[j] + filled[k] > _OVERFULL)).any():
        worst = np.flatnonzero(clash)[apart[clash].argmin()]
        raise InputError(
            f"{crystal.labels[j[worst]]} and {crystal.labels[k[worst]]} are {apart[worst]:.2f} Å "
            "apart, and both are filled. Check the space group, its origin and the occupancies."
        )


def _wrong_multiplicities(expansion: _Expansion, atoms: Sequence[Listed]) -> Iterator[str]:
    counts, rows = Counter(a.label for a in expansion.owners), Counter(a.label for a in atoms)
    for atom in atoms:
        count = counts[atom.label]
        if count and rows[atom.label] == 1 and atom.multiplicity not in (0, 1, count):
            yield (
                f"{atom.label} occurs {count} times in the cell, but its multiplicity is given as "
                f"{atom.multiplicity}."
            )


def _same(one: Crystal, other: Crystal) -> bool:
    j, k, _ = pairs_within(one.cell, one.positions, other.positions, SAME_PLACE)
    matched = set(j[one.elements[j] == other.elements[k]].tolist())
    return len(matched) == len(one.positions) == len(other.positions)


def _as_listed(
    cell: Array, atoms: Sequence[Listed], listed: Array, stated: Mapping[str, float], full: Array
) -> _Expansion | None:
    """Some programs list the whole cell and the identity, and keep the group's name. Return that
    cell, whose vacancies and substitutions the group would undo."""
    if not is_group(listed):
        return None
    own = _expanded(cell, atoms, listed, stated)
    positions = own.crystal.positions
    moved = (positions @ full[:, :, :3].transpose(0, 2, 1) + full[:, None, :, 3]).reshape(-1, 3)
    image, onto, _ = pairs_within(cell, moved, positions, SAME_PLACE)
    apart = np.linalg.norm(
        shortest(cell, positions[image % len(positions)] - positions[onto]), axis=1
    )
    # Of the places that are equivalent to an atom, this share is listed, whatever their elements.
    listed_share = np.bincount(np.unique(image) % len(positions)) / len(full)
    sites_in_full_cell = (1 / listed_share).sum()
    no_atom_maps_onto_another = apart.max() < SAME_PLACE
    if no_atom_maps_onto_another or len(positions) < _WHOLE_CELL * sites_in_full_cell:
        return None
    if listed_share.min() == 1:
        return own
    message = "it lists fewer operators than its space group has, and nearly a whole cell."
    return _noting(own, finding("structure", f"{message} Its own operators are used."))


def _chosen(block: cif.Block, atoms: Sequence[Listed], stated: Mapping[str, float]) -> _Expansion:
    """Build the cell in each setting that the file allows, and keep the one that makes sense."""
    cell = _cell(block)
    settings, listed = symmetries(block, cell)
    possible, faults = list[_Expansion](), list[InputError]()
    for matrices in settings:
        try:
            whole = None if listed is None else _as_listed(cell, atoms, listed, stated, matrices)
            check_distances((own := whole or _expanded(cell, atoms, matrices, stated)).crystal)
            if whole:
                return whole
            if not any(_same(own.crystal, each.crystal) for each in possible):
                possible.append(own)
        except InputError as error:
            faults.append(error)
    if not possible:
        raise faults[0]
    agreeing = [
        each
        for each in possible
        if not composition.contradicts(each.crystal.content, stated)
        and not any(_wrong_multiplicities(each, atoms))
    ]
    if len(left := agreeing or possible) > 1:
        cells = " or ".join(dict.fromkeys(formula(each.crystal.content) for each in left))
        raise InputError(
            f"its space group has several origins or settings, and it does not say which. The cell "
            f"could be {cells}. {WITH_OPERATORS}"
        )
    if len(settings) == 1:
        return left[0]
    message = (
        "it does not state the space group's origin or setting. The only one that makes sense is "
        f"used, which gives {formula(left[0].crystal.content)}."
    )
    return _noting(left[0], finding("structure", message))


def _doubts(block: cif.Block, atoms: Sequence[Listed], expansion: _Expansion) -> Iterator[Finding]:
    crystal = expansion.crystal
    for message in [*_wrong_multiplicities(expansion, atoms)][:1]:
        yield finding("structure", message)
    if expansion.repeats:
        message = f"sites that it lists again are counted once: {named(expansion.repeats)}."
        yield finding("assumption", message, "Check the cell's content.")
    j, k, _ = pairs_within(crystal.cell, crystal.positions, crystal.positions, SAME_PLACE)
    if (filled := np.bincount(j, crystal.occupancies[k])).max() > _OVERFULL:
        labels = named(crystal.labels[k[j == filled.argmax()]].tolist())
        message = f"{labels} share a site, and their occupancies add up to {filled.max():.3g}."
        yield finding("structure", message)
    said = [number(each, "_cell_volume") for each in values(block, "_cell_volume")]
    if said and not math.isclose(said[0], abs(np.linalg.det(crystal.cell)), rel_tol=0.02):
        yield finding("structure", f"its edges and angles do not give its volume, {said[0]:g} Å³.")


def read_cif(path: Path, block_name: str = "") -> Crystal:
    block, ends_early = read_block(path, block_name)
    with naming(path):
        if len(values(block, "_atom_site_fract_x")) > MOST_ATOMS:
            raise InputError(f"it lists over {MOST_ATOMS} atoms. Use a smaller cell.")
        stated = composition.by_element(composition.stated_formula(block))
        rows, doubts = composition.with_deuterium_of_formula(listed_atoms(block, {*stated}), stated)
        if not (atoms := [atom for atom in rows if atom.position]):
            raise InputError("it lists only dummy atoms. Export it again.")
        expansion = _chosen(block, atoms, stated)
        crystal = with_attached_hydrogen(expansion.crystal, expansion.owners)
        crystal = composition.checked_against_formula(crystal, rows, block)
        crystal = composition.with_stated_isotopes(crystal, expansion.owners, block)
        doubts += [*doubts_about_rows(rows, {*stated}), *_doubts(block, atoms, expansion)]
        doubts += composition.signs_of_missing_atoms(crystal, block)
    if ends_early:
        message = f"it ends within the line of {atoms[-1].label}, and so may be cut short."
        doubts.append(finding("structure", message))
    return replace(
        crystal,
        findings=tuple(replace(each, file=str(path)) for each in (*crystal.findings, *doubts)),
        occupancy_doubts={
            element: replace(each, file=str(path))
            for element, each in crystal.occupancy_doubts.items()
        },
    )
