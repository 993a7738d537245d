"""Mantid's XML files of detector groups."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from ...errors import InputError, naming
from ...files import read_text
from ..ranges import parse_numbers


@dataclass(frozen=True)
class Grouping:
    """`mantid_alpha` is that of the file's pair. `periods` are added, and count from 1."""

    forward: tuple[int, ...]
    backward: tuple[int, ...]
    mantid_alpha: float
    note: str
    periods: tuple[int, ...]


def _root(path: Path) -> ElementTree.Element:
    text = re.sub(r"^\s*<\?xml[^>]*>", "", read_text(path))
    try:
        if "<!DOCTYPE" in text:
            raise ElementTree.ParseError("it declares a document type")
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(
            f"{path}: this is not a grouping in XML ({error}). Save it again from Mantid."
        ) from None


def _value(element: ElementTree.Element, *tags: str) -> str:
    found = (child for child in element if child.tag in tags)
    return ",".join(child.get("val") or child.text or "" for child in found).strip()


def _periods(
    groups: Sequence[ElementTree.Element], pair: Sequence[ElementTree.Element]
) -> tuple[int, ...]:
    """Return the periods of the two groups. A group that states none has those of the pair."""
    of_pair = next((_value(each, "periods") for each in pair), "")
    texts = filter(None, (_value(each, "periods") or of_pair for each in groups))
    stated = {tuple(sorted(set(parse_numbers(text)))) for text in texts}
    if len(stated) > 1:
        raise InputError("its two groups have different periods. Give both the same ones.")
    return stated.pop() if stated else ()


def read_grouping(path: Path) -> Grouping:
    """The default pair, or else the first, or else the groups named for the two directions."""
    root = _root(path)
    groups = {each.get("name") or each.get("ID") or "": each for each in root.iter("group")}
    default = next((each.get("name") for each in root.iter("default")), None)
    pairs = sorted(root.iter("pair"), key=lambda pair: pair.get("name") != default)
    if pairs:
        names = [_value(pairs[0], f"{side}-group") for side in ("forward", "backward")]
        note = f"{path.name} has {len(pairs)} pairs. Using '{pairs[0].get('name')}'." * (
            len(pairs) > 1
        )
    else:
        named = [next((n for n in groups if n.lower().startswith(letter)), "") for letter in "fb"]
        names = named if all(named) else list(groups)[:2]
        note = f"{path.name} has no pair. Using {' against '.join(names)}."
    if differences := [each.get("name") or "" for each in root.iter("diff")]:
        note += (
            f" The difference '{differences[0]}' in {path.name} is not formed. Subtract periods "
            "with the setting periods, as 1-2."
        )
    try:
        used = [groups[name] for name in names]
        alpha = float(_value(pairs[0], "alpha") or 1) if pairs else 1.0
        if len(used) != 2 or not 1e-3 < alpha < 1e3:
            raise ValueError
    except (KeyError, ValueError):
        raise InputError(
            f"{path}: it needs two groups, and a pair of them with an alpha above 0. Mend it."
        ) from None
    with naming(path):
        forward, backward = (tuple(parse_numbers(_value(each, "ids", "detids"))) for each in used)
        return Grouping(forward, backward, alpha, note.strip(), _periods(used, pairs[:1]))
