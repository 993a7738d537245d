"""The atoms that a CIF lists, with all that it says of their nuclei."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import gemmi
from gemmi import cif

from ...errors import InputError
from ...findings import Finding, finding
from .symbols import Nuclide, Symbol, elements_named, is_mass_of, nuclide, read_label, read_type
from .text import AGAIN, number, values

_UNDECLARED = "", 0.0, False
_UNLIKE_NATURE = 0.3  # an atomic mass this far from the element's weight is an isotope's


@dataclass(frozen=True)
class Listed:
    """One element on one row of the list of atoms.

    mass: its mass number, or 0 for the natural mixture.
    kind: its type symbol, as written.
    position: empty for a dummy atom, which has none.
    multiplicity: 0 where the file does not state it.
    hydrogens, hydrogen: so many atoms of H or D are said to be bound to it.
    hydrogens_by_label: so many are suggested by a label such as Wat1, beside a plain type.
    """

    label: str
    element: str
    mass: int
    kind: str
    position: tuple[float, ...]
    occupancy: float
    states_occupancy: bool
    multiplicity: int
    hydrogens: int
    hydrogen: str
    hydrogens_by_label: int


def named(labels: Sequence[str]) -> str:
    """Return the first few of these labels, for a message."""
    distinct = [*dict.fromkeys(labels)]
    return ", ".join(distinct[:4]) + (f" and {len(distinct) - 4} more" if distinct[4:] else "")


def _columns(block: cif.Block, category: str, *tags: str) -> Iterator[tuple[str, ...]]:
    """Return the rows of a loop. A tag may have several spellings. Only the first is needed."""
    columns = [values(block, *(f"{category}_{each}" for each in tag.split())) for tag in tags]
    columns = [column or [""] * len(columns[0]) for column in columns] if columns[0] else []
    if len(set(map(len, columns))) > 1:
        raise InputError(f"its list of atoms lacks a column, or stands there twice. {AGAIN}")
    return zip(*columns, strict=True)


def _declared_types(block: cif.Block) -> dict[str, tuple[str, float, bool]]:
    """Return the element and the mass that the table of atom types gives to each symbol, and
    whether that is a mass number. An atomic mass names an isotope only if it is not nature's."""
    if not values(
        block, *(f"_atom_type_{k}" for k in ("element_symbol", "mass_number", "atomic_mass"))
    ):
        return {}
    rows = _columns(block, "_atom_type", "symbol", "element_symbol", "mass_number", "atomic_mass")
    return {
        symbol: (element, number(mass or weight or "0", f"the mass of {symbol}"), bool(mass))
        for symbol, element, mass, weight in rows
    }


def _symbol(
    label: str, kind: str, declared: Mapping[str, tuple[str, float, bool]], expected: set[str]
) -> Symbol:
    """Read a row's nuclei from its type, then from the table of types, and last from its label."""
    element, mass, is_number = declared.get(kind, _UNDECLARED)
    symbol = read_type(element or kind, label) if kind else read_label(label, expected)
    own, *others = symbol.shares
    if not kind:
        _, mass, is_number = declared.get(own.element, _UNDECLARED)
    if others or own.mass:
        return symbol
    natural = gemmi.Element(own.element).weight
    is_natural = abs(mass - natural) <= _UNLIKE_NATURE or mass == round(natural)
    if mass > 0 and (is_number or not is_natural):
        return replace(symbol, shares={nuclide(own.element, round(mass)): symbol.shares[own]})
    with suppress(InputError):
        by_label = next(iter(read_label(label).shares))
        # Labels such as 2H1, and Wyckoff's 12b, begin with a number that is no mass.
        heavy = (own.element, by_label.element) == ("H", "D") and label.startswith("D")
        isotope = own.element != "H" and f"{by_label.mass}{own.element}" in label.replace("^", "")
        if (heavy and ("D" in expected or not expected)) or (isotope and by_label.mass):
            return replace(symbol, shares={by_label: symbol.shares[own]})
    return symbol


def _hydrogens_by_label(label: str, element: str) -> int:
    with suppress(InputError):
        symbol = read_label(label)
        return symbol.hydrogens if Nuclide(element) in symbol.shares else 0
    return 0


def listed_atoms(block: cif.Block, expected: set[str]) -> list[Listed]:
    """Return the atoms, dummies included. `expected` has the elements of the file's formula."""
    tags = "fract_x", "fract_y", "fract_z", "label", "type_symbol", "occupancy", "calc_flag"
    tags_of_counts = "symmetry_multiplicity site_symmetry_multiplicity", "attached_hydrogens"
    declared, atoms = _declared_types(block), []
    for row in _columns(block, "_atom_site", *tags, *tags_of_counts):
        *coordinates, label, kind, filled, flag, many, attached = row
        label, dummy = label or kind, flag.lower() == "dum"
        try:
            symbol = _symbol(label, kind, declared, expected)
        except InputError:
            if dummy:  # a mere point, such as the centre of a ring
                continue
            raise
        dummy |= not any(coordinates) and all(each.element in ("H", "D") for each in symbol.shares)
        occupancy = 1.0 if dummy else number(filled or "1", f"the occupancy of {label}")
        if not 0 <= occupancy <= 1.2:
            raise InputError(f"the occupancy of {label} is {occupancy:g}. Make it 0 to 1.")
        place = [] if dummy else [number(x, f"a coordinate of {label}") for x in coordinates]
        total = sum(symbol.shares.values())
        repeats_shares = total < 1 and abs(occupancy - total) < 0.005  # as Li0.5, half full
        hydrogens = round(number(attached or "0", f"the number of hydrogens at {label}"))
        atoms += [
            Listed(
                label,
                *each,
                kind,
                tuple(place),
                occupancy=share if repeats_shares else share * occupancy,
                states_occupancy=bool(filled) or share != 1,
                multiplicity=int(many) if many.isdigit() else 0,
                hydrogens=hydrogens or symbol.hydrogens,
                hydrogen="D" if "D" in expected and "H" not in expected else symbol.hydrogen,
                hydrogens_by_label=_hydrogens_by_label(label, each.element),
            )
            for each, share in symbol.shares.items()
        ]
    return atoms


def _site_or_isotope_doubts(atoms: Sequence[Listed]) -> Iterator[Finding]:
    """Li6 may be the sixth site of lithium or an isotope. It is a site if Li5 is listed too."""
    kinds = {re.sub(r"[-_]", "", atom.kind) for atom in atoms}
    for atom in atoms:
        found = re.fullmatch(r"([A-Za-z]+)[-_]?(\d+)", atom.kind)
        if not found or atom.mass or (mass := int(found[2])) <= 3:  # H2 and H3 are sites
            continue
        if is_mass_of(atom.element, mass) and f"{found[1]}{mass - 1}" not in kinds:
            yield finding(
                "structure",
                f"the type '{atom.kind}' is read as a site of natural {atom.element}.",
                f"If it names an isotope, give --isotope {mass}{atom.element}=1.",
            )
            return


def doubts_about_rows(atoms: Sequence[Listed], expected: set[str]) -> Iterator[Finding]:
    """Name what the rows say of nuclei that does not reach the cell, or may be misread."""
    if dummies := [atom for atom in atoms if not atom.position]:
        elements = dict.fromkeys(atom.element for atom in dummies)
        nuclei = ", ".join({"H": "hydrogen", "D": "deuterium"}.get(each, each) for each in elements)
        yield finding(
            "structure",
            f"its dummy atoms ({named([atom.label for atom in dummies])}) have no position, so "
            f"their {nuclei} is left out. The widths may be far too low.",
            "Use a structure in which they are located.",
        )
    at_place = defaultdict(set)
    for atom in atoms:
        at_place[atom.position].add(atom.element)
    if shared := [
        atom.label
        for atom in atoms
        if len(names := elements_named(atom.label)) > 1
        and atom.element in names
        and not at_place[atom.position] >= set(names)
    ]:
        yield finding(
            "structure",
            f"the label {named(shared)} names several elements, but only its type symbol is used.",
            "Give each element of a shared site its own row and occupancy.",
        )
    yield from _site_or_isotope_doubts(atoms)
    if heavy := [a.label for a in atoms if a.element == "H" and re.fullmatch(r"D\d*", a.label)]:
        message = f"{named(heavy)} is labelled as deuterium, but its type and the formula say H."
        yield finding("structure", message, "If it is deuterium, give --isotope D=1.")
    in_capitals = [a for a in atoms if len(a.element) == 2 and (a.kind or a.label)[:2].isupper()]
    mixed_case = any(re.match(r"[A-Z][a-z]", atom.kind or atom.label) for atom in atoms)
    for atom in in_capitals[:1] if mixed_case and not expected else ():
        message = f"'{atom.kind or atom.label}' is read as the element {atom.element}."
        yield finding("structure", message, "If that is wrong, correct its type symbol.")
