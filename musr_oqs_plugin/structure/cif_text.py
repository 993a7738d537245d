"""From a CIF as people have it to one block of data, and to the atoms that it lists."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import gemmi
from gemmi import cif

from ..errors import InputError, unknown
from ..files import read_text

_AGAIN = "Export or download it again."


@dataclass(frozen=True)
class Listed:
    """One row of the list of atoms. `multiplicity` is 0 where the file does not state it."""

    label: str
    element: str
    position: tuple[float, ...]
    occupancy: float
    multiplicity: int


def _mended(text: str) -> str:
    """Quote values that hold a blank, and put tags that stand before any block into one."""
    lines, in_text = [], False
    plain = re.sub(r"[^\S\n]", " ", re.sub("[\u200b\ufeff]", "", text))
    for line in plain.translate(str.maketrans("−‘’“”", "-''\"\"")).split("\n"):
        in_text ^= line.startswith(";")
        line = line.encode("ascii", "replace").decode()
        pair = re.fullmatch(r"\s*(_\S+)\s+([^'\"#\s_]\S*(?:\s+[^#\s_]\S*)+)\s*(#.*)?", line)
        lines.append(f'{pair[1]} "{pair[2]}"' if pair and not in_text else line)
    return "\n".join(["data_before_the_first", *lines, ""])


def values(block: cif.Block, *tags: str) -> list[str]:
    """Return the values of the first of these tags that the block has. Unknown ones are empty.
    The newer spelling of a tag, with a point, is found too."""
    for tag in tags:
        dotted = (f"{tag[:k]}.{tag[k + 1 :]}" for k in range(1, len(tag)) if tag[k] == "_")
        for spelling in (tag, *dotted):
            if any(found := [cif.as_string(each).strip() for each in block.find_values(spelling)]):
                return found
    return []


def number(text: str, what: str) -> float:
    """Read a number, which may have its uncertainty in brackets or be a fraction."""
    top, _, bottom = re.sub(r"\(\d+\)$", "", text).partition("/")
    try:
        if math.isfinite(value := float(top) / float(bottom or 1)):
            return value
    except (ValueError, ZeroDivisionError):
        pass
    remedy = "The decimal mark is a point." if "," in text else "Correct it."
    raise InputError(f"{what} is '{text[:30] or '?'}', which is no number. {remedy}")


def read_block(path: Path, name: str) -> tuple[cif.Block, bool]:
    """Return the block with the atoms, and whether the file ends within a line of theirs."""
    text = read_text(path)
    try:
        document = cif.read_string(_mended(text), check_level=0)
    except (ValueError, RuntimeError) as error:
        cause = re.sub(r"^\w+:(\d+)\S*", lambda m: f"line {int(m[1]) - 1}:", str(error))
        raise InputError(
            f"{path}: this is no CIF, or it is cut short ({cause[:120]}). {_AGAIN}"
        ) from None
    blocks = [block for block in document if values(block, "_atom_site_fract_x")]
    names = [block.name for block in blocks]
    if not blocks:
        raise InputError(
            f"{path}: it lists no atoms with fractional coordinates, and may be cut short. {_AGAIN}"
        )
    if name and name not in names:
        raise InputError(f"{path}: {unknown('block', name, names)}")
    if len(blocks) > 1 and (not name or names.count(name) > 1):
        raise InputError(
            f"{path}: it holds {len(blocks)} structures ({', '.join(names[:6])}). Choose one with "
            "--block, or save it alone."
        )
    block = blocks[names.index(name) if name else 0]
    last = [*block][-1].loop
    within = bool(last and any("fract_x" in tag.lower() for tag in last.tags))
    return block, within and text[-1] in "0123456789."


def element_in(text: str) -> str:
    """Find the element in a type such as Li1+ or FE, or in a label such as Ow2."""
    letters = re.sub(r"[^A-Za-z].*", "", text.lstrip("0123456789"))
    for symbol in (letters[:2].title(), letters[:1].upper()):
        if letters.lower() == "wat":
            return "O"
        if symbol and gemmi.Element(symbol).name == symbol != "X":
            return symbol
    raise InputError(f"the atom '{text[:30]}' is of no known element. Correct its type symbol.")


def listed_atoms(block: cif.Block) -> list[Listed]:
    columns = [values(block, f"_atom_site_fract_{axis}") for axis in "xyz"]
    count = len(columns[0])
    optional = [
        values(block, *(f"_atom_site_{tag}" for tag in tags.split())) or [""] * count
        for tags in (
            "label",
            "type_symbol",
            "occupancy",
            "symmetry_multiplicity site_symmetry_multiplicity",
            "calc_flag",
        )
    ]
    if any(len(column) != count for column in (*columns, *optional)):
        raise InputError(f"its list of atoms lacks a column, or stands there twice. {_AGAIN}")
    atoms = []
    for *position, label, kind, filled, many, flag in zip(*columns, *optional, strict=True):
        if flag != "dum":
            label = label or kind
            occupancy = number(filled or "1", f"the occupancy of {label}")
            if not 0 <= occupancy <= 1.2:
                raise InputError(f"the occupancy of {label} is {occupancy:g}. Make it 0 to 1.")
            place = tuple(number(each, f"a coordinate of {label}") for each in position)
            multiplicity = int(many) if many.isdigit() else 0
            atoms.append(Listed(label, element_in(kind or label), place, occupancy, multiplicity))
    return atoms
