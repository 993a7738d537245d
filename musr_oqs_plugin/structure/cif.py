"""From a CIF to a whole cell, which is checked against everything else that the file states."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import gemmi
import numpy as np
from gemmi import cif

from ..constants import Array
from ..errors import InputError, naming
from ..findings import Finding, finding
from .cif_text import Listed, element_in, listed_atoms, number, read_block, values
from .crystal import SAME_PLACE, Crystal, formula, heights, pairs_within, shortest

MOST_ATOMS = 5000
_LONGEST_EDGE = 200.0  # Å
_OVERLAP = 0.55  # of two covalent radii: no bond is that short
_OVERFULL = 1.15  # the sum of occupancies from which two close sites must both be filled
_OFF_FORMULA = 0.06  # the share of all atoms by which a cell may differ from its formula
_EMPTY = 45.0  # Å³ an atom: few solids have more
_ANIONS = {"H", "D", "C", "N", "O", "F", "P", "S", "Cl", "Se", "Br", "Te", "I"}
_NAMES = ("_chemical_formula_structural", "_chemical_name_common", "_pd_phase_name")
_OPERATORS = "Export it again with its symmetry operators."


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


def _bare(symbol: str) -> str:
    """Older files write the cubic -3 as 3, and some add a letter for the origin."""
    return re.sub(r"[\s_]", "", symbol).lower().replace("-3", "3").partition(":")[0]


def _named_groups(block: cif.Block) -> list[gemmi.GroupOps]:
    """Return each setting that the space group's name or number can stand for."""
    for hall in values(block, "_space_group_name_Hall", "_symmetry_space_group_name_Hall"):
        with suppress(RuntimeError, ValueError):
            return [gemmi.symops_from_hall(hall)]
    table = [*gemmi.spacegroup_table()]
    for name in values(block, "_space_group_name_H-M_alt", "_symmetry_space_group_name_H-M"):
        name = re.sub(r"\s+([SZHR])$", lambda m: ":" + {"S": "1", "Z": "2"}.get(m[1], m[1]), name)
        known, origin = gemmi.find_spacegroup_by_name(name), name.partition(":")[2].strip().upper()
        own = [g for g in table if _bare(g.hm) == _bare(name) and g.number > 194]
        own = [g for g in table if g.hm == known.hm] if known else own
        if own := [group for group in own if origin in ("", group.ext)]:
            return [group.operations() for group in own]
    numbers = values(block, "_space_group_IT_number", "_symmetry_Int_Tables_number")
    return [group.operations() for group in table if [str(group.number)] == numbers]


def _matrices(operators: Sequence[gemmi.Op]) -> Array:
    matrices = np.array([each.float_seitz() for each in operators])[:, :3]
    matrices[..., 3] %= 1
    return np.unique(matrices.round(9), axis=0)


def _is_group(matrices: Array) -> bool:
    def keys(each: Array) -> set[bytes]:
        return {row.tobytes() for row in np.round(each * 24).astype(int) % [999, 999, 999, 24]}

    products = matrices[:, None, :, :3] @ matrices[None]
    products[..., 3] += matrices[:, None, :, 3]
    return keys(products.reshape(-1, 3, 4)) <= keys(matrices)


def _symmetries(block: cif.Block) -> list[Array]:
    """Return each set of operators that the file can mean, as [operator, 3, 4]."""
    named = [_matrices([*group]) for group in _named_groups(block)]
    texts = values(block, "_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz")
    if not texts:
        if not named:
            raise InputError(f"it has no space group that is known, and no operators. {_OPERATORS}")
        return named
    try:
        listed = _matrices([gemmi.Op(text.lower()) for text in texts])
    except (RuntimeError, ValueError) as error:
        raise InputError(f"an operator cannot be read ({error}). {_OPERATORS}") from None
    rows = {each.tobytes() for each in listed + 0.0}
    fuller = [g for g in named if len(g) > len(listed) and rows <= {m.tobytes() for m in g + 0.0}]
    if not fuller and (len(listed) > 1536 or not _is_group(listed)):
        raise InputError(f"its list of symmetry operators is not complete. {_OPERATORS}")
    return fuller or [listed]


def _expanded(cell: Array, atoms: Sequence[Listed], matrices: Array) -> Crystal:
    """Apply the operators. An atom that is listed again at an equivalent place counts once."""
    rotations, metric = matrices[..., :3], cell @ cell.T
    if (
        np.abs(rotations.transpose(0, 2, 1) @ metric @ rotations - metric).max()
        > 0.02 * metric.max()
    ):
        raise InputError("its cell does not have the symmetry of its space group. Check both.")
    positions, owners = list[Array](), list[Listed]()
    for atom in atoms:
        images = (rotations @ atom.position + matrices[..., 3]) % 1
        close = np.linalg.norm(shortest(cell, images[:, None] - images), axis=-1) < SAME_PLACE
        positions += [*images[~np.tril(close, -1).any(axis=1)]]
        owners += [atom] * (len(positions) - len(owners))
        if len(owners) > MOST_ATOMS:
            raise InputError(f"its cell has over {MOST_ATOMS} atoms. Use a smaller cell.")
    kept = np.array([atom.occupancy > 0 for atom in owners])
    first, second, _ = pairs_within(cell, np.array(positions), np.array(positions), SAME_PLACE)
    for j, k in zip(first.tolist(), second.tolist(), strict=True):
        a, b = owners[j], owners[k]
        again = (a.element, a.occupancy) == (b.element, b.occupancy) and a.occupancy > 0.55
        kept[k] &= not (j < k and again)
    if not kept.any():
        raise InputError("all of its occupancies are 0. Correct them.")
    columns = [[getattr(a, key) for a in owners] for key in ("element", "label", "occupancy")]
    elements, labels, stated = (np.array(column)[kept] for column in columns)
    return Crystal(cell, np.array(positions)[kept], elements, labels, stated)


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


def _stated_formula(block: cif.Block, *tags: str) -> Counter[str]:
    stated: Counter[str] = Counter()
    text = "".join(values(block, *(tags or ["_chemical_formula_sum"]))[:1])
    if re.fullmatch(r"(\s*[A-Z][a-z]?[\d.]*)+", text) and (not tags or re.search(r"\d", text)):
        with suppress(InputError, ValueError):
            for element, count in re.findall(r"([A-Z][a-z]?)([\d.]*)", text):
                stated[element_in(element)] += float(count or 1)  # type: ignore[assignment]
            return +stated
    return Counter()


def _disagreements(block: cif.Block, atoms: Sequence[Listed], crystal: Crystal) -> Iterator[str]:
    """Compare the cell with the formula and the multiplicities. Hydrogen is often not located."""
    stated, content = _stated_formula(block), crystal.content
    heavy = sorted({*stated, *content} - {"H", "D"})
    own, said = (np.array([each.get(e, 0.0) for e in heavy]) for each in (content, stated))
    if said.any() and np.abs(own / (own.sum() or 1) - said / said.sum()).sum() > 2 * _OFF_FORMULA:
        yield f"its atoms make {formula(content)}, but its formula is {formula(stated)}"
    counts, rows = Counter(crystal.labels.tolist()), Counter(atom.label for atom in atoms)
    for atom in atoms:
        count = counts[atom.label]
        if count and rows[atom.label] == 1 and atom.multiplicity not in (0, 1, count):
            yield (
                f"{atom.label} occurs {count} times in the cell, but its multiplicity is given as "
                f"{atom.multiplicity}"
            )


def _same(one: Crystal, other: Crystal) -> bool:
    j, k, _ = pairs_within(one.cell, one.positions, other.positions, SAME_PLACE)
    matched = set(j[one.elements[j] == other.elements[k]].tolist())
    return len(matched) == len(one.positions) == len(other.positions)


def _chosen(block: cif.Block, atoms: Sequence[Listed]) -> Crystal:
    """Build the cell in each setting that the file allows, and keep the one that makes sense."""
    cell, symmetries = _cell(block), _symmetries(block)
    possible, faults = list[Crystal](), list[InputError]()
    for matrices in symmetries:
        try:
            check_distances(crystal := _expanded(cell, atoms, matrices))
            possible += [crystal] * (not any(_same(crystal, each) for each in possible))
        except InputError as error:
            faults.append(error)
    if not possible:
        raise faults[0]
    agreeing = [each for each in possible if not any(_disagreements(block, atoms, each))]
    if len(left := agreeing or possible) > 1:
        cells = " or ".join(dict.fromkeys(formula(each.content) for each in left))
        raise InputError(
            f"its space group has several origins or settings, and it does not say which. The cell "
            f"could be {cells}. {_OPERATORS}"
        )
    if len(symmetries) == 1:
        return left[0]
    message = (
        "it does not state the space group's origin or setting. The only one that makes sense is "
        f"used, which gives {formula(left[0].content)}."
    )
    return replace(left[0], findings=(finding("structure", message),))


def _hydrogen_share(content: Mapping[str, float]) -> float:
    return (content.get("H", 0) + content.get("D", 0)) / (sum(content.values()) or 1)


def _doubts(block: cif.Block, atoms: Sequence[Listed], crystal: Crystal) -> Iterator[Finding]:
    stated, content = _stated_formula(block), crystal.content
    lacking = [e for e in stated if e not in content and stated[e] > 0.02 * stated.total()]
    if gone := [element for element in lacking if element not in ("H", "D")]:
        raise InputError(
            f"its formula has {', '.join(gone)}, but its list of atoms has none, so it may be cut "
            "short. Export it again, or correct _chemical_formula_sum."
        )
    for text in [*_disagreements(block, atoms, crystal)][:1]:
        if text.startswith("its atoms make"):
            raise InputError(
                f"{text}. Check that the list of atoms is whole and suits the space group, or "
                "correct _chemical_formula_sum."
            )
        yield finding("structure", f"{text}.")
    sparse = abs(np.linalg.det(crystal.cell)) > _EMPTY * sum(content.values())
    if _hydrogen_share(content) < _hydrogen_share(stated) * (1 - _OFF_FORMULA):
        message = "its formula has more hydrogen than its sites. The widths may be far too low."
        yield finding("structure", message, "Use a whole structure from neutron diffraction.")
    elif gone := [e for e in _stated_formula(block, *_NAMES) if e not in {*content, "H"}]:
        message = f"its name has {', '.join(gone)}, but its atoms have none. It may be cut short."
        yield finding("structure", message)
    elif sparse or ({"Li", "Na"} & set(content) and not _ANIONS & set(content)):
        sign = "much empty space" if sparse else "no anion"
        message = (
            f"the cell has only {formula(content)}, and {sign}. If atoms are left out, the "
            "proposed muon sites and the widths are wrong."
        )
        yield finding("structure", message)
    said = [number(each, "_cell_volume") for each in values(block, "_cell_volume")]
    if said and not math.isclose(said[0], abs(np.linalg.det(crystal.cell)), rel_tol=0.02):
        yield finding("structure", f"its edges and angles do not give its volume, {said[0]:g} Å³.")


def read_cif(path: Path, block_name: str = "") -> Crystal:
    block, ends_early = read_block(path, block_name)
    with naming(path):
        if len(values(block, "_atom_site_fract_x")) > MOST_ATOMS:
            raise InputError(f"it lists over {MOST_ATOMS} atoms. Use a smaller cell.")
        if not (atoms := listed_atoms(block)):
            raise InputError("it lists only dummy atoms. Export it again.")
        crystal = _chosen(block, atoms)
        doubts = [*crystal.findings, *_doubts(block, atoms, crystal)]
    if ends_early:
        message = f"it ends within the line of {atoms[-1].label}, and so may be cut short."
        doubts.append(finding("structure", message))
    return replace(crystal, findings=tuple(replace(each, file=str(path)) for each in doubts))
