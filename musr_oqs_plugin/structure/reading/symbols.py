"""What a type symbol, a label or a formula says of nuclei: elements, isotopes and shares."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import gemmi

from ...errors import InputError

_ELEMENTS = {gemmi.Element(z).name for z in range(1, 99)} | {"D"}  # up to californium
_CHARGE = r"(?:\d*\.?\d*[-+]+|[-+]\d*\.?\d*)"
_SHARE = r"(?:[01]?\.\d+)"
_MASS_FIRST = r"(?:\^(\d+)\^?|(\d+)-?)?"
_GROUP_OR_SHARE = r"[A-Z][a-z]?(?:(?<!O)[HD][34]$|0?\.\d+[A-Z])"  # labels such as BH4 and Fe0.5V
# Groups that are listed as one atom: the central element, its hydrogens, and their kind.
_GROUPS = {
    re.compile(r"O-?([HD])"): ("O", 1),
    re.compile(r"(?:([HD])2O|O([HD])2|(?i:wat(?:er)?|ow))"): ("O", 2),
    re.compile(r"([HD])3O"): ("O", 3),
    re.compile(r"N(H)2"): ("N", 2),
    re.compile(r"N(H)3"): ("N", 3),  # ND and ND3+ are neodymium, in capitals
    re.compile(r"N([HD])4"): ("N", 4),
    re.compile(r"N(H)"): ("N", 1),
}


class Nuclide(NamedTuple):
    """`mass` is 0 for the natural mixture. Deuterium is the element D."""

    element: str
    mass: int = 0


@dataclass(frozen=True)
class Symbol:
    """`shares` are each nuclide's part of a site. `hydrogens` are bound to it, and not listed."""

    shares: dict[Nuclide, float]
    hydrogens: int = 0
    hydrogen: str = "H"


def is_mass_of(element: str, mass: int) -> bool:
    """Stable isotopes lie within about 6% of the atomic weight, or one unit in light elements."""
    weight = gemmi.Element(element).weight
    return mass > 0 and abs(mass - weight) <= max(2.1, 0.21 * min(weight, 40), 0.065 * weight)


def nuclide(element: str, mass: int = 0) -> Nuclide:
    if mass and not is_mass_of(element, mass):
        raise InputError(f"{element} has no isotope of mass {mass}. Correct its type symbol.")
    return Nuclide("D") if element == "D" or (element, mass) == ("H", 2) else Nuclide(element, mass)


def _plain(text: str) -> str:
    return re.sub(r"[\[\]{}]", "", text).strip()


def _group(text: str, ending: str) -> Symbol | None:
    for pattern, (element, hydrogens) in _GROUPS.items():
        if found := re.fullmatch(pattern.pattern + ending, text):
            return Symbol({Nuclide(element): 1.0}, hydrogens, "D" if "D" in found.groups() else "H")
    return None


def _shared(text: str) -> Symbol | None:
    """Read `0.8Ni + 0.2Co` or `Ni0.8Co0.2`. `Li0.9+` is a charge."""
    text = re.sub(r"^\((.*)\)$", r"\1", text)
    for term in (
        rf"(?P<share>{_SHARE})\s*\*?(?P<element>[A-Z][a-z]?)(?:\d[-+])?[\s+,;/]*",
        rf"(?P<element>[A-Z][a-z]?)(?:\d[-+])?[:\s]*(?P<share>{_SHARE})[\s+,;/]*",
    ):
        parts = [*re.finditer(term, text)]
        if parts and not text.endswith("+") and "".join(part[0] for part in parts) == text:
            shares: dict[Nuclide, float] = defaultdict(float)
            for part in parts:
                shares[Nuclide(part["element"])] += float(part["share"])
            if sum(shares.values()) < 1.02 and {each.element for each in shares} <= _ELEMENTS:
                return Symbol(dict(shares))
    return None


def _not_understood(text: str) -> InputError:
    return InputError(
        f"the atom '{text[:30]}' is not one known element. Correct its type symbol, or give each "
        "element of a shared site its own row and occupancy."
    )


def elements_named(label: str) -> list[str]:
    """Return the elements in a label such as Ni/Co1 or NiCo. Lone capitals, as in FeM1 or NaB,
    usually name the site, and count only after a slash."""
    found = re.findall(r"(?:^|(?<=[/,|]))[A-Z](?![a-zA-Z])|[A-Z][a-z](?![a-z])", label)
    return [*dict.fromkeys(each for each in found if each in _ELEMENTS)]


def read_label(label: str, expected: Collection[str] = ()) -> Symbol:
    """Read a label such as Ow2, FeM1 or 6Li1. Of two readings, as in HO1, an `expected` element
    wins, and otherwise the longer symbol."""
    text = _plain(label)
    whole = _group(text, r"(?:[-_(]?\d\w*\)?)?") or _shared(text)  # OH2 is the second hydroxyl
    if whole and not (whole.hydrogens and text[:2].title() in expected):
        return whole
    found = re.match(rf"{_MASS_FIRST}([A-Za-z]+)", text)
    letters = found[3] if found else ""
    readings = [each for each in (letters[:2].title(), letters[:1].upper()) if each in _ELEMENTS]
    names_more = len(elements_named(text)) > 1 or re.match(_GROUP_OR_SHARE, text)
    if not found or not readings or names_more:
        raise _not_understood(label)
    if letters[:2].isupper():
        readings.sort(key=lambda each: each not in expected)
    mass = int(found[1] or found[2] or 0)
    return Symbol({nuclide(readings[0], mass if is_mass_of(readings[0], mass) else 0): 1.0})


def read_type(kind: str, label: str) -> Symbol:
    """Read a type symbol whole, such as Li1+, FE, 6Li, Li_6, OH- or 0.8Ni + 0.2Co."""
    text = _plain(kind)
    if whole := _group(text, rf"{_CHARGE}?") or _shared(text):
        return whole
    found = re.fullmatch(rf"{_MASS_FIRST}([A-Za-z]{{1,2}})(?:([-_]?)(\d+))??{_CHARGE}?", text)
    if not found or (element := found[3].title()) not in _ELEMENTS:
        has_a_second_element = re.fullmatch(r"[A-Z][a-z]?[HDF]\d*", text)  # as SH, CH3 and OF
        is_a_label = text == label and not has_a_second_element
        if is_a_label or re.fullmatch(r"[A-Z][a-z]?(va|val|[-_(]?\d+\)?[a-z]?)", text):
            return read_label(text)
        raise _not_understood(kind)
    mass = int(found[1] or found[2] or 0)
    after = re.fullmatch(r"[A-Za-z]+([-_]?)(\d+)", text)
    if after and is_mass_of(element, int(after[2])) and after[2] != "1":
        # Li6 may be the sixth site of lithium. It is then the label too, and H2 nearly always is.
        mass = int(after[2]) if not label.startswith(text) and (after[1] or element != "H") else 0
    return Symbol({nuclide(element, mass): 1.0})


def read_formula(text: str) -> dict[Nuclide, float]:
    """Read a formula such as `Co Li0.73 O2`, `Ba (O D)2` or `6Li2 O`. Other text gives nothing."""
    count = r"(\d+\.?\d*|\.\d+)?(?:\(\d+\))?"
    token = re.compile(rf"\s*(?:([(\[])|[)\]]{count}|{_MASS_FIRST}([A-Z][a-z]?){count})")
    levels: list[dict[Nuclide, float]] = [defaultdict(float)]
    text, start = text.replace("~", "").strip(), 0
    text = re.sub(r"(?<=\S)[\s·*]+(\d+(?:\.\d+)?) ?([HD]2O)$", r" (\2)\1", text)  # a hydrate
    while start < len(text):
        if not (found := token.match(text, start)):
            return {}
        start, mass = found.end(), int(found[3] or found[4] or 0)
        if found[1]:
            levels.append(defaultdict(float))
        elif found[5] in _ELEMENTS and (not mass or is_mass_of(found[5], mass)):
            levels[-1][nuclide(found[5], mass)] += float(found[6] or 1)
        elif not found[5] and len(levels) > 1:
            for each, number in levels.pop().items():
                levels[-1][each] += number * float(found[2] or 1)
        else:
            return {}
    return {each: n for each, n in levels[0].items() if n > 0} if len(levels) == 1 else {}
