"""From a CIF as people have it to one block of data, and to its values."""

import math
import re
from pathlib import Path

from gemmi import cif

from ...errors import InputError, unknown
from ...files import read_text

AGAIN = "Export or download it again."
_CONVERT = "Open it in a program such as VESTA, and export it as a CIF with fractional coordinates."
_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_VECTOR = rf"[ \t]*{_NUMBER}[ \t]+{_NUMBER}[ \t]+{_NUMBER}.*\n"
# A POSCAR begins with a title, a scale and the three vectors of the cell.
_POSCAR = re.compile(rf".*\n\s*{_NUMBER}.*\n(?:{_VECTOR}){{3}}")


def _mended(text: str) -> str:
    """Quote values and lists that hold a blank, and put any tags before the blocks into one."""
    lines, in_text = [], False
    plain = re.sub(r"[^\S\n]", " ", re.sub("[\u200b\ufeff]", "", text))
    for line in plain.translate(str.maketrans("−‘’“”", "-''\"\"")).split("\n"):
        in_text ^= line.startswith(";")
        line = line.encode("ascii", "replace").decode()
        pair = re.fullmatch(r"\s*(_\S+)\s+([^'\"#\s_]\S*(?:\s+[^#\s_]\S*)+)\s*(#.*)?", line)
        if pair and not in_text:
            line = f'{pair[1]} "{pair[2]}"'
        elif not in_text:
            line = re.sub(r"""^([^'"#]*\s)(\[[-\d./, ]*\])\s*$""", r'\1"\2"', line)
        lines.append(line)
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
    if _POSCAR.match(text):
        raise InputError(f"{path}: this is a POSCAR of VASP, and no CIF. {_CONVERT}")
    try:
        document = cif.read_string(_mended(text), check_level=0)
    except (ValueError, RuntimeError) as error:
        cause = re.sub(r"^\w+:(\d+)\S*", lambda m: f"line {int(m[1]) - 1}:", str(error))
        raise InputError(
            f"{path}: this is no CIF, or it is cut short ({cause[:120]}). {AGAIN}"
        ) from None
    blocks = [block for block in document if values(block, "_atom_site_fract_x")]
    names = [block.name for block in blocks]
    if not blocks and any(values(block, "_atom_site_Cartn_x") for block in document):
        raise InputError(f"{path}: its atoms are given in Å, as in an mmCIF. {_CONVERT}")
    if not blocks:
        raise InputError(
            f"{path}: it lists no atoms with fractional coordinates, and may be cut short. {AGAIN}"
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
