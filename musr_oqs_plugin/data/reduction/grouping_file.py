"""Mantid's XML files of detector groups."""

import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from ...errors import InputError, naming
from ...files import read_text
from ..ranges import parse_numbers


@dataclass(frozen=True)
class Grouping:
    """`mantid_alpha` is that of the file's pair."""

    forward: tuple[int, ...]
    backward: tuple[int, ...]
    mantid_alpha: float
    note: str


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


def read_grouping(path: Path) -> Grouping:
    """The default pair, or else the first, or else the groups named for the two directions."""
    root = _root(path)
    with naming(path):
        groups = {
            group.get("name") or group.get("ID") or "": tuple(
                parse_numbers(_value(group, "ids", "detids"))
            )
            for group in root.iter("group")
        }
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
    try:
        forward, backward = (groups[name] for name in names)
        alpha = float(_value(pairs[0], "alpha") or 1) if pairs else 1.0
        if not 1e-3 < alpha < 1e3:
            raise ValueError
    except (KeyError, ValueError):
        raise InputError(
            f"{path}: it needs two groups, and a pair of them with an alpha above 0. Mend it."
        ) from None
    return Grouping(forward, backward, alpha, note)
