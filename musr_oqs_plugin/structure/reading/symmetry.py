"""The symmetry operators that a CIF lists, or that the name of its space group stands for."""

import re
from collections.abc import Sequence
from contextlib import suppress

import gemmi
import numpy as np
from gemmi import cif

from ...constants import Array
from ...errors import InputError
from .text import values

WITH_OPERATORS = "Export it again with its symmetry operators."
_MOST_OPERATORS = 1536  # the largest space group, in a cell of twice the edges
_DISTORTION = 0.02  # of the longest edge's square: more than rounding can explain
_NAMES = "_space_group_name_H-M_alt", "_symmetry_space_group_name_H-M", "_space_group_name_H-M_full"
# How programs write the origin or the axes after the symbol, and the dictionary's code for each.
_ENDINGS = {
    r"(?::|\sO|origin(?:\s*choice)?|setting)\s*([12])": "",
    r":?\s*Z|origin\s*(?:at|@)\s*(?:cent(?:re|er)|-[13]|2/m|mmm|4/m).*": "2",
    r":?\s*H|hex\w*(?:\s*axes|\s*setting)?": "H",
    r":\s*R|(?<=\w)\s*R|rhomb\w*(?:\s*axes|\s*setting)?": "R",
    r":?\s*S": "1",
}


def _bare(symbol: str) -> str:
    """Older files write the cubic -3 as 3."""
    return re.sub(r"[\s_()]", "", symbol).lower().replace("-3", "3")


def _symbol_and_origin(name: str) -> tuple[str, str]:
    for ending, origin in _ENDINGS.items():
        if found := re.fullmatch(rf"(.+?)[\s,({{\[]*(?:{ending})[)}}\]]*", name, re.IGNORECASE):
            return found[1], origin or found[2]
    return name, ""


def _settings_named(symbol: str, cell: Array) -> list[gemmi.SpaceGroup]:
    table = [*gemmi.spacegroup_table()]
    # A short monoclinic symbol leaves the unique axis to the cell: it is normal to the other two.
    units = cell / np.linalg.norm(cell, axis=1)[:, None]
    slants = {"b": units[0] @ units[2], "c": units[0] @ units[1], "a": units[1] @ units[2]}
    axis = max(slants, key=lambda each: round(abs(slants[each]), 6))
    if monoclinic := [
        group
        for group in table
        if group.monoclinic_unique_axis() == axis
        and _bare(" ".join(part for part in group.hm.split() if part != "1")) == _bare(symbol)
    ]:
        return monoclinic[:1]
    # A full symbol, as P 21/n 21/m 21/a, also names the axes that its planes imply.
    lattice, *parts = re.sub(r"[_()]", "", symbol).split() or [""]
    planes = [part.rpartition("/")[2] for part in parts]
    for spelling in (parts, planes, parts[:1] + planes[1:]):
        known = gemmi.find_spacegroup_by_name(text := " ".join([lattice, *spelling]))
        cubic = [group for group in table if group.number > 194 and _bare(group.hm) == _bare(text)]
        if own := [group for group in table if group.hm == known.hm] if known else cubic:
            return own
    return []


def _named_groups(block: cif.Block, cell: Array) -> list[gemmi.GroupOps]:
    """Return each setting that the space group's name or number can stand for."""
    for hall in values(block, "_space_group_name_Hall", "_symmetry_space_group_name_Hall"):
        with suppress(RuntimeError, ValueError):
            return [gemmi.symops_from_hall(hall)]
    code = "".join(values(block, "_space_group_IT_coordinate_system_code")[:1]).lower()
    coded_origin, coded_axes = (code[:1].upper(), code[1:]) if code[:1] in "12hr" else ("", code)
    symbol, origin = _symbol_and_origin("".join(values(block, *_NAMES)[:1]))
    if origin and coded_origin and origin != coded_origin:
        raise InputError(
            f"its space group's name gives the origin or axes {origin}, but its coordinate system "
            f"code gives {coded_origin}. Correct one of them."
        )
    groups = _settings_named(symbol, cell) if symbol else []
    if not groups:
        numbers = values(block, "_space_group_IT_number", "_symmetry_Int_Tables_number")
        groups = [group for group in gemmi.spacegroup_table() if [str(group.number)] == numbers]
        axes = "" if coded_axes == "abc" else coded_axes
        groups = [group for group in groups if code and group.qualifier == axes] or groups
    chosen = [group for group in groups if group.ext == (origin or coded_origin)]
    return [group.operations() for group in chosen or groups]


def _matrices(operators: Sequence[gemmi.Op]) -> Array:
    matrices = np.array([each.float_seitz() for each in operators])[:, :3]
    matrices[..., 3] %= 1
    return np.unique(matrices.round(9), axis=0)


def is_group(matrices: Array) -> bool:
    def keys(each: Array) -> set[bytes]:
        return {row.tobytes() for row in np.round(each * 24).astype(int) % [999, 999, 999, 24]}

    if len(matrices) > _MOST_OPERATORS:
        return False
    products = matrices[:, None, :, :3] @ matrices[None]
    products[..., 3] += matrices[:, None, :, 3]
    return keys(products.reshape(-1, 3, 4)) <= keys(matrices)


def _suits(cell: Array, matrices: Array) -> bool:
    rotations, metric = matrices[..., :3], cell @ cell.T
    turned = rotations.transpose(0, 2, 1) @ metric @ rotations
    return bool(np.abs(turned - metric).max() <= _DISTORTION * metric.max())


def _suiting(cell: Array, settings: Sequence[Array]) -> list[Array]:
    if suiting := [matrices for matrices in settings if _suits(cell, matrices)]:
        return suiting
    raise InputError("its cell does not have the symmetry of its space group. Check both.")


def _operators(texts: Sequence[str]) -> list[gemmi.Op]:
    try:
        return [gemmi.Op(text.lower()) for text in texts]
    except (RuntimeError, ValueError) as error:
        raise InputError(f"an operator cannot be read ({error}). {WITH_OPERATORS}") from None


def _magnetic_operators(block: cif.Block) -> list[gemmi.Op]:
    """Nuclei follow a magnetic group's operators, whether or not those reverse time."""
    operators, centrings = (
        _operators([",".join(text.split(",")[:3]) for text in values(block, tag)])
        for tag in (f"_space_group_symop_magn_{each}_xyz" for each in ("operation", "centering"))
    )
    return [shift * each for each in operators for shift in centrings or [gemmi.Op()]]


def symmetries(block: cif.Block, cell: Array) -> tuple[list[Array], Array | None]:
    """Return each set of operators that the file can mean, as [operator, 3, 4]. If it lists only
    some of its group's operators, those are returned too."""
    texts = values(block, "_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz")
    magnetic = _magnetic_operators(block)
    named = [] if magnetic else [_matrices([*group]) for group in _named_groups(block, cell)]
    if not texts and not magnetic:
        if not named:
            raise InputError(
                f"it has no space group that is known, and no operators. {WITH_OPERATORS}"
            )
        return _suiting(cell, named), None
    listed = _matrices(magnetic or _operators(texts))
    rows = {each.tobytes() for each in listed + 0.0}
    if fuller := [g for g in named if rows < {each.tobytes() for each in g + 0.0}]:
        return _suiting(cell, fuller), listed
    if not is_group(listed):
        raise InputError(f"its list of symmetry operators is not complete. {WITH_OPERATORS}")
    return _suiting(cell, [listed]), None
