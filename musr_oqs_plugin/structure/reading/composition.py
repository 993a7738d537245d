"""A cell against the file's formula, element by element, and the isotopes that the file states."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import gemmi
import numpy as np
from gemmi import cif

from ...errors import InputError
from ...findings import Finding, finding
from ..crystal import Crystal, formula
from ..nuclei import NATURAL, element_of
from .atoms import Listed
from .symbols import Nuclide, read_formula
from .text import values

_OFF_FORMULA = 0.06  # the share of all atoms by which a cell may differ from its formula
_OFF_ELEMENT = 0.03  # of one element. Judgement: it changes that element's width by 1.5%
_ROUNDING = 0.006  # formulas give two decimals
_EMPTY = 45.0  # Å³ an atom: few solids have more
_HYDROGEN = {"H", "D"}
_ANIONS = {"H", "D", "C", "N", "O", "F", "P", "S", "Cl", "Se", "Br", "Te", "I"}
_NAMES = ("_chemical_formula_structural", "_chemical_name_common", "_pd_phase_name")
_DESCRIPTIONS = (
    *_NAMES,
    *("_chemical_formula_moiety", "_chemical_formula_iupac", "_chemical_formula_analytical"),
    *("_chemical_name_systematic", "_chemical_name_mineral"),
)


def _text(block: cif.Block, *tags: str) -> str:
    return " ".join("".join(values(block, *tags)[:1]).split())


def stated_formula(block: cif.Block) -> dict[Nuclide, float]:
    return read_formula(_text(block, "_chemical_formula_sum"))


def by_element(counts: Mapping[Nuclide, float]) -> dict[str, float]:
    totals: dict[str, float] = defaultdict(float)
    for each, count in counts.items():
        totals[each.element] += count
    return dict(totals)


def misfit(content: Mapping[str, float], stated: Mapping[str, float]) -> float:
    """Return the share of atoms in which a cell and a formula differ. Hydrogen is left aside,
    since it is often not located."""
    heavy = sorted({*stated, *content} - _HYDROGEN)
    own, said = (np.array([each.get(e, 0.0) for e in heavy]) for each in (content, stated))
    return float(np.abs(own / (own.sum() or 1) - said / said.sum()).sum() / 2) if said.any() else 0


def contradicts(content: Mapping[str, float], stated: Mapping[str, float]) -> bool:
    return misfit(content, stated) > _OFF_FORMULA


def _formula_units(content: Mapping[str, float], stated: Mapping[str, float]) -> tuple[float, int]:
    """Return the formula units in the cell on which most elements agree, and how many do. In a
    tie, an element with a whole count decides, and then the most plentiful."""
    common = [e for e in stated if e in content]
    ratios = {
        e: content[e] / stated[e] for e in [e for e in common if e not in _HYDROGEN] or common
    }
    votes = {e: sum(abs(r / ratios[e] - 1) < 0.005 for r in ratios.values()) for e in ratios}
    if not votes:
        return 1.0, 0
    best = max(votes, key=lambda e: (votes[e], stated[e] % 1 == 0, stated[e]))
    return ratios[best], votes[best]


def _one_hydrogen(counts: Mapping[str, float]) -> dict[str, float]:
    """Count deuterium as hydrogen."""
    return by_element({Nuclide("H", 2) if e == "D" else Nuclide(e): n for e, n in counts.items()})


def _differing(crystal: Crystal, stated: Mapping[str, float]) -> dict[str, tuple[float, float]]:
    """Return the count on the sites and that in the formula, for each element where they differ."""
    content, stated = _one_hydrogen(crystal.content), _one_hydrogen(stated)
    units = _formula_units(content, stated)[0]
    counts = {e: (content.get(e, 0) / units, stated.get(e, 0)) for e in sorted({*content, *stated})}
    return {
        element: (own, said)
        for element, (own, said) in counts.items()
        if stated and abs(own - said) > _OFF_ELEMENT * said + _ROUNDING
    }


def _doubting(crystal: Crystal, doubts: Mapping[str, Finding]) -> Crystal:
    return replace(
        crystal,
        findings=(*crystal.findings, *doubts.values()),
        occupancy_doubts={**crystal.occupancy_doubts, **doubts},
    )


def _filled_by_formula(
    crystal: Crystal, atoms: Sequence[Listed], stated: Mapping[str, float]
) -> Crystal:
    """Where one element's sites have no occupancy, and the formula has less of it, use that."""
    if len(differing := _differing(crystal, stated)) != 1:
        return crystal
    ((element, (own, said)),) = differing.items()
    rows = [atom for atom in atoms if atom.element == element]
    others_agree = _formula_units(crystal.content, stated)[1] > 1 or said % 1
    if not (0 < said < own and rows and others_agree) or any(a.states_occupancy for a in rows):
        return crystal
    doubt = finding(
        "structure",
        f"the sites of {element} have no occupancy, but its formula has {element}{said:g}. Each is "
        f"taken to be {said / own:.3g} full.",
        f"Give --occupancy {element}=SHARE to change that.",
    )
    filled = np.where(crystal.elements == element, said / own, crystal.stated)
    return _doubting(replace(crystal, stated=filled), {element: doubt})


def checked_against_formula(crystal: Crystal, atoms: Sequence[Listed], block: cif.Block) -> Crystal:
    """Refuse a cell that is not the formula's compound, and name each element that differs."""
    stated, text = by_element(stated_formula(block)), _text(block, "_chemical_formula_sum")
    if text and not stated:
        message = f"its formula '{text[:40]}' is not understood, so the cell is not checked by it."
        doubt = finding("assumption", message, "Check the cell's content.")
        return replace(crystal, findings=(*crystal.findings, doubt))
    dummies = {atom.element for atom in atoms if not atom.position}  # they have their own finding
    located = {e: count for e, count in stated.items() if e not in dummies}
    crystal, total = _filled_by_formula(crystal, atoms, stated), sum(stated.values())
    content = {e: count for e, count in crystal.content.items() if e not in dummies}
    if gone := [e for e in located if e not in {*content, *_HYDROGEN} and stated[e] > 0.02 * total]:
        raise InputError(
            f"its formula has {', '.join(gone)}, but its list of atoms has none, so it may be cut "
            "short. Export it again, or correct _chemical_formula_sum."
        )
    if contradicts(content, located):
        raise InputError(
            f"its atoms make {formula(crystal.content)}, but its formula is {formula(stated)}. "
            "Check that the list of atoms is whole and suits the space group, or correct "
            "_chemical_formula_sum."
        )
    hydrogen_named = dummies & _HYDROGEN or (
        not _HYDROGEN & set(content) and any(a.hydrogens or a.hydrogens_by_label for a in atoms)
    )
    doubts = {}
    for element, (own, said) in _differing(crystal, stated).items():
        if element == "H" and own < said and not hydrogen_named:
            message = "its formula has more hydrogen than its sites. The widths may be far too low."
            remedy = "Use a whole structure from neutron diffraction."
        elif element in dummies or (element == "H" and own < said):
            continue
        else:
            message = (
                f"its formula has {said:g} {element}, but its sites hold {own:.3g} in a formula "
                "unit. The sites are used."
            )
            remedy = (
                f"If the formula is right, give --occupancy {element}=SHARE."
                if own and said
                else ""
            )
        doubts[element] = finding("structure", message, remedy)
    return _doubting(crystal, doubts)


def with_deuterium_of_formula(
    atoms: Sequence[Listed], stated: Mapping[str, float]
) -> tuple[list[Listed], list[Finding]]:
    """Where the formula has D and no H, every hydrogen is deuterium."""
    heavy = "D" in stated and "H" not in stated
    atoms = [replace(a, element="D", mass=0) if heavy and a.element == "H" else a for a in atoms]
    if any(
        atom.element == "D" and re.match(r"H(?![-_]?2)", atom.kind or atom.label) for atom in atoms
    ):
        message = "its formula, labels or mass numbers say that atoms of the type H are deuterium."
        return atoms, [finding("assumption", message, "They are read as D.")]
    return atoms, []


def _isotope_shares(counts: Mapping[Nuclide, float]) -> dict[str, dict[int, float]]:
    """For each element that has a stated isotope, return the share of each mass number. Atoms
    without one add the natural mixture."""
    totals, shares = by_element(counts), dict[str, dict[int, float]]()
    for element in {each.element for each in counts if each.mass}:
        natural = counts.get(Nuclide(element), 0) / totals[element]
        own = {each.mass: natural * each.share for each in NATURAL.get(element, ())}
        for each, count in counts.items():
            if each.element == element and each.mass:
                own[each.mass] = own.get(each.mass, 0) + count / totals[element]
        shares[element] = own
    return shares


def with_stated_isotopes(crystal: Crystal, owners: Iterable[Listed], block: cif.Block) -> Crystal:
    """Use the isotopes of the sites, or else of the formula, and name any that cannot be used."""
    on_sites: dict[Nuclide, float] = defaultdict(float)
    for atom in owners:
        on_sites[Nuclide(atom.element, atom.mass)] += atom.occupancy
    stated, doubts, enriched = stated_formula(block), list[Finding](), dict[str, float]()
    if Nuclide("D") in stated and "D" not in crystal.content:
        stated[Nuclide("H", 2)] = stated.pop(Nuclide("D"))
    in_formula, shares = _isotope_shares(stated), _isotope_shares(on_sites)
    for element, own in sorted((in_formula | shares).items()):
        if element not in crystal.content:
            continue
        known = {each.mass for each in NATURAL.get(element, ())}
        if odd := [m for m in own if m not in known and (m % 2 or _has_odd_protons(element))]:
            raise InputError(
                f"it has the isotope {odd[0]}{element}, whose nuclear moment is not tabulated "
                "here. Write the element alone, and choose another isotope with --isotope."
            )
        enriched |= {f"{mass}{element}": own.get(mass, 0.0) for mass in known}
        listed = ", ".join(
            f"{100 * s:.3g}% {m}{element}" for m, s in sorted(own.items()) if s > 0.0005
        )
        message = f"its {element} is {listed}."
        if len({each for each in on_sites if each.element == element}) > 1:
            message += " They are spread evenly over its sites."
        if any(
            abs(in_formula.get(element, own).get(m, 0) - s) > _OFF_ELEMENT for m, s in own.items()
        ):
            doubts.append(
                finding("structure", f"its formula has other isotopes of {element} than its sites.")
            )
        doubts.append(finding("assumption", message, "That holds unless --isotope says otherwise."))
    crystal = replace(crystal, enriched=enriched)
    doubts += _isotopes_not_used(crystal, by_element(stated), block)
    return replace(crystal, findings=(*crystal.findings, *doubts))


def _has_odd_protons(element: str) -> bool:
    """Only a nucleus with even numbers of protons and of neutrons is sure to have no spin."""
    return bool(gemmi.Element(element).atomic_number % 2)


def _isotopes_not_used(
    crystal: Crystal, stated: Mapping[str, float], block: cif.Block
) -> Iterator[Finding]:
    if "D" in crystal.content and "H" in stated and "D" not in stated:
        yield finding(
            "assumption", "its formula has H, but its sites have deuterium.", "The sites are used."
        )
    used = {element_of(name) for name in crystal.enriched} | (
        {"H"} if "D" in crystal.content else set()
    )
    for text in (_text(block, tag) for tag in _DESCRIPTIONS):
        nuclides = [each for part in text.split(",") for each in read_formula(part)]
        meant = {
            "H" if n.element == "D" else n.element for n in nuclides if n.mass or n.element == "D"
        }
        meant |= {"H"} if "deuter" in text.lower() else set()
        if unused := sorted(meant & set(crystal.content) - used):
            yield finding(
                "structure",
                f"its description '{text[:40]}' names an isotope of {unused[0]}, but its atoms do "
                "not. The natural mixture is the default.",
                "Give the isotope's share, as in --isotope D=1.",
            )
            return


def signs_of_missing_atoms(crystal: Crystal, block: cif.Block) -> Iterator[Finding]:
    content, name = crystal.content, _text(block, *_NAMES)
    in_name = by_element(read_formula(name)) if re.search(r"\d", name) else {}
    sparse = abs(np.linalg.det(crystal.cell)) > _EMPTY * sum(content.values())
    if gone := [element for element in in_name if element not in {*content, *_HYDROGEN}]:
        message = f"its name has {', '.join(gone)}, but its atoms have none. It may be cut short."
        yield finding("structure", message)
    elif sparse or ({"Li", "Na"} & set(content) and not _ANIONS & set(content)):
        sign = "much empty space" if sparse else "no anion"
        message = (
            f"the cell has only {formula(content)}, and {sign}. If atoms are left out, the "
            "proposed muon sites and the widths are wrong."
        )
        yield finding("structure", message)
