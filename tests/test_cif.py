"""Whatever a CIF says of its nuclei and its symmetry is used or named."""

from pathlib import Path

import gemmi
import numpy as np
import pytest
from helpers import refused
from hypothesis import given
from hypothesis import strategies as st

import musr_oqs_plugin as oqs
from musr_oqs_plugin.structure.cif import read_cif
from musr_oqs_plugin.structure.reading.symbols import read_formula

HEXAGONAL = (3.15, 3.15, 4.77, 90, 90, 120)
MG, OXYGEN = "Mg1 Mg 0 0 0 1", "O1 O 0.33333 0.66667 0.22 1"
HYDROGEN = "0.33333 0.66667 0.42 1"
LAYERS = {"cell": (2.81, 2.81, 14.2, 90, 90, 120), "group": "R -3 m"}
COBALT_OXIDE = "Co1 Co 0 0 0.5 1", "O1 O 0 0 0.236 1"


def made(*rows, cell=HEXAGONAL, group="P -3 m 1", formula="", more="", last="occupancy"):
    """Each row is a label, a type, three coordinates and the columns that `last` names."""
    keys = [f"length_{k}" for k in "abc"] + [f"angle_{k}" for k in ("alpha", "beta", "gamma")]
    lines = ["data_simulated", *(f"_cell_{k} {x}" for k, x in zip(keys, cell, strict=True)), more]
    lines += [f"_symmetry_space_group_name_H-M '{group}'"] if group else []
    lines += [f"_chemical_formula_sum '{formula}'"] if formula else []
    tags = f"label type_symbol fract_x fract_y fract_z {last}".split()
    lines += ["loop_", *(f"_atom_site_{tag}" for tag in tags), *rows, ""]
    Path("made.cif").write_text("\n".join(lines), "utf-8")
    return Path("made.cif")


def told(crystal):
    return " ".join(map(str, crystal.findings))


def shares(crystal, element):
    return {each.mass: each.share for each in crystal.isotopes[element]}


@pytest.mark.parametrize(
    ("label", "kind", "formula", "six"),
    [
        *(("Li1", kind, "", 1) for kind in ("6Li", "6Li1+", "^6^Li", "'[6Li]'", "LI_6", "Li-6")),
        ("Li1", "Li6", "", 1),
        ("6Li1", "Li", "", 1),
        ("6Li1", "?", "", 1),
        ("Li1", "Li", "Co 6Li O2", 1),
        ("Li1", "Li", "Co 6Li0.9 7Li0.1 O2", 0.9),
        ("Li6", "Li6", "", 0.0485),
        ("Li6", "Li+1", "", 0.0485),
    ],
)
def test_an_isotope_in_a_symbol_or_the_formula(label, kind, formula, six):
    crystal = read_cif(made(f"{label} {kind} 0 0 0 1", *COBALT_OXIDE, formula=formula, **LAYERS))
    assert shares(crystal, "Li")[6] == pytest.approx(six)
    assert ("6Li" in told(crystal)) == (six > 0.5 or kind == "Li6")
    assert shares(crystal.with_isotopes({"7Li": 1}), "Li") == {7: 1}


def test_a_number_after_a_type_is_in_doubt_unless_the_sites_are_numbered():
    assert "6Li=1" in told(read_cif(made("Li-6 Li-6 0 0 0 1", *COBALT_OXIDE, **LAYERS)))
    rows = "Li5 Li5 0 0 0 1", "Li6 Li6 0 0 0.5 1", COBALT_OXIDE[1]
    assert "Li6" not in told(read_cif(made(*rows, **LAYERS)))


def test_the_water_of_a_hydrate_is_not_heavy():
    assert read_formula("Ca S O4 2H2O") == {("Ca", 0): 1, ("S", 0): 1, ("O", 0): 6, ("H", 0): 4}


def test_isotopes_that_share_a_site_have_no_spin_or_are_not_tabulated():
    rows = "Li1 6Li 0 0 0 0.5", "Li2 7Li 0 0 0 0.5", "Ni1 58Ni 0 0 0.5 1", COBALT_OXIDE[1]
    crystal = read_cif(made(*rows, **LAYERS))
    assert crystal.content["Li"] == 3 and shares(crystal, "Li") == {6: 0.5, 7: 0.5}
    assert not crystal.isotopes["Ni"]
    assert "3H" in refused("structure", made(MG, OXYGEN, f"H1 3H {HYDROGEN}"))


@pytest.mark.parametrize(
    ("row", "facts", "content", "said"),
    [
        ("H1 H", {"formula": "Mg (O D)2"}, "D", "deuterium"),
        ("D1 H", {}, "D", "deuterium"),
        ("D1 H", {"formula": "H2 Mg O2"}, "H", "labelled as deuterium"),
        ("H1 H", {"more": "_chemical_formula_structural 'Mg (O D)2'"}, "H", "isotope of H"),
        ("H1 H", {"more": "loop_ _atom_type_symbol _atom_type_atomic_mass H 2.014"}, "D", "deut"),
        ("HO1 ?", {"formula": "H2 Mg O2"}, "H", ""),
        ("H2 H2", {}, "H", ""),
    ],
)
def test_hydrogen_and_deuterium(row, facts, content, said):
    crystal = read_cif(made(MG, OXYGEN, f"{row} {HYDROGEN}", **facts))
    assert crystal.content == {"Mg": 1, "O": 2, content: 2}
    assert said in told(crystal) and bool(said) == bool(crystal.findings)


def test_a_formula_with_both_kinds_of_hydrogen():
    crystal = read_cif(made(MG, OXYGEN, f"H1 H {HYDROGEN}", formula="D1.5 H0.5 Mg O2"))
    assert shares(crystal, "H") == pytest.approx({1: 0.25, 2: 0.75}, abs=1e-3)


@pytest.mark.parametrize("names", ["O1 OH-", "O-H1 ?", "OH2 ?", "O1 OD"])
def test_a_hydroxyl_gets_its_hydrogen_where_neutrons_find_it(names):
    crystal = read_cif(made(MG, f"{names} 0.33333 0.66667 0.22 1"))
    placed = crystal.positions[crystal.elements == ("D" if "OD" in names else "H")]
    assert sorted(placed[:, 2]) == pytest.approx([0.42, 0.58], abs=0.01)
    assert "estimates" in told(crystal)


@pytest.mark.parametrize("names", ["O1 H2O", "Wat1 ?", "OW1 O", "N1 NH4+", "OH1 O"])
def test_other_hydrogen_without_a_position_is_named(names):
    rows = MG, f"{names} 0.33333 0.66667 0.22 1"
    assert "far too low" in told(read_cif(made(*rows)))
    assert not read_cif(made(*rows, f"H1 H {HYDROGEN}")).findings


def test_a_dummy_is_named_if_it_is_an_atom():
    rows, columns = (f"{MG} d", f"{OXYGEN} d"), {"last": "occupancy calc_flag"}
    crystal = read_cif(made(*rows, "H1 H -1 -1 -1 1 dum", formula="H2 Mg O2", **columns))
    assert len(crystal.findings) == 1 and "their hydrogen is left out" in told(crystal)
    assert not read_cif(made(*rows, "X1 . 0 0 0.5 1 dum", **columns)).findings


@given(share=st.integers(1, 99), form=st.sampled_from(["Ni{}Co{}", "{}Ni + {}Co", "(Ni{} Co{})"]))
def test_a_shared_site_is_read_whole(share, form):
    kind = form.format(share / 100, (100 - share) / 100)
    crystal = read_cif(made(f"M '{kind}' 0 0 0.5 0.9", COBALT_OXIDE[1], **LAYERS))
    assert crystal.content == pytest.approx(
        {"Ni": 0.027 * share, "Co": 2.7 - 0.027 * share, "O": 6}
    )


@pytest.mark.parametrize(
    "names",
    [
        "M Ni/Co",
        "M NiCo",
        "M Ni8Co2",
        "NiCo1 ?",
        "Ni1/Co1 ?",
        "M CN",
        "SH SH",
        "OF OF",
        "BH4 BH4",
        "CH3 ?",
        "Fe0.5V ?",
    ],
)
def test_a_symbol_is_never_read_as_its_first_element(names):
    try:
        crystal = read_cif(made(f"{names} 0 0 0.5 1", COBALT_OXIDE[1], **LAYERS))
    except oqs.InputError as error:
        assert "not one known element" in str(error)
    else:
        pytest.fail(f"read as {crystal.content}")


def test_a_label_that_names_more_than_its_type():
    assert "several" in told(read_cif(made("Ni/Co Ni 0 0 0.5 1", COBALT_OXIDE[1], **LAYERS)))
    rows = "Ni/Co Ni 0 0 0.5 0.8", "Ni/Co Co 0 0 0.5 0.2", COBALT_OXIDE[1]
    assert not read_cif(made(*rows, **LAYERS)).findings


@pytest.mark.parametrize(
    ("rows", "formula", "lithium", "said"),
    [
        (["Li1 Li 0 0 0 0.4", "Li2 Li 1 0 0 0.4"], "", 1.2, "counted once"),
        (["Li1 Li 0 0 0 0.4", "Li1 Li 0 0 0 0.4"], "", 1.2, "counted once"),
        (["Li1 Li 0 0 0 0.4", "Li2 Li 0 0 0 0.4"], "", 2.4, "Both are counted"),
        (["Li1 Li 0 0 0 0.4", "Li2 Li 0 0 0 0.4"], "Li0.4 Co O2", 1.2, "counted once"),
        (["Li1 Li 0 0 0 0.4", "Li2 Li 0 0 0 0.4"], "Li0.8 Co O2", 2.4, ""),
        (["Li1 Li 0 0 0 0.5", "Na1 Na 0 0 0 0.5", "K1 K 0 0 0 0.5"], "", 1.5, "add up to 1.5"),
        (["Li1 Li 0 0 0 1"], "Li0.9 Co O2", 3, "0.9 Li, but its sites hold 1"),
        (["Li1 Li 0 0 0 ?"], "Li Co2 O4", 1.5, "0.5 full"),
        (["Li1 Li 0 0 0 1"], "Li Co Al0.05 O2", 3, "0.05 Al"),
        (["Li1 Li 0 0 0 0.733"], "Li0.73 Co O2", 2.199, ""),
    ],
)
def test_sites_are_counted_once_and_checked_against_the_formula(rows, formula, lithium, said):
    crystal = read_cif(made(*rows, *COBALT_OXIDE, formula=formula, **LAYERS))
    assert crystal.content["Li"] == pytest.approx(lithium)
    assert said in told(crystal) and bool(said) == bool(crystal.findings)


def test_two_valences_share_a_site_and_an_occupancy_settles_a_doubt():
    rows = "Li1 Li 0 0 0 1", "Co1 Co3+ 0 0 0.5 0.5", "Co2 Co4+ 0 0 0.5 0.5", COBALT_OXIDE[1]
    crystal = read_cif(made(*rows, formula="Li0.9 Co O2", **LAYERS))
    assert crystal.content["Co"] == 3 and len(crystal.findings) == 1
    assert not crystal.with_occupancies({"Li": 0.9}).findings


def test_the_identity_beside_a_group_means_a_whole_cell_only_if_one_is_listed():
    facts = {"group": "P m -3 m", "cell": (3.9,) * 3 + (90,) * 3}
    facts["more"] = "loop_ _symmetry_equiv_pos_as_xyz x,y,z"
    rows = ["La La 0 0 0 1", "Ti Ti .5 .5 .5 1", "O1 O 0 .5 .5 1", "O2 O .5 0 .5 1"]
    assert read_cif(made(*rows[:3], **facts)).content["O"] == 3
    assert read_cif(made(*rows, **facts)).content["O"] == 2
    assert read_cif(made(*rows, "F F .5 .5 0 1", **facts)).content["F"] == 1


CODE = "_space_group_IT_coordinate_system_code"
CUBE, BOX = (20, 20, 20, 90, 90, 90), (10, 11, 12, 90, 90, 90)


@pytest.mark.parametrize(
    ("group", "more", "cell", "meant"),
    [
        *(
            (name, "", CUBE, "F d -3 m:2")
            for name in ("Fd-3mZ", "F d -3 m (origin choice 2)", "Fd-3m O2", "F 41/d -3 2/m :2")
        ),
        ("F d -3 m {origin @ -3m}", "", CUBE, "F d -3 m:2"),
        ("F d 3 m S", "", CUBE, "F d -3 m:1"),
        ("", f"_space_group_IT_number 227\n{CODE} 2", CUBE, "F d -3 m:2"),
        ("", f"_space_group_IT_number 62\n{CODE} cab", BOX, "P b n m"),
        ("", f"_space_group_IT_number 62\n{CODE} abc", BOX, "P n m a"),
        ("", f"_space_group_IT_number 14\n{CODE} b2", (10, 11, 12, 90, 99, 90), "P 1 21/n 1"),
        ("P 21/n 21/m 21/a", "", BOX, "P n m a"),
        ("P2(1)/c", "", (10, 11, 12, 90, 99, 90), "P 1 21/c 1"),
        ("P2_1/m", "", (10, 11, 12, 90, 90, 90.4), "P 1 1 21/m"),
        ("P 21/m", "", BOX, "P 1 21/m 1"),
        ("B 2/b", "", (10, 11, 12, 90, 90, 99), "B 1 1 2/b"),
        ("P 63/m 2/m 2/c", "", (12, 12, 15, 90, 90, 120), "P 63/m m c"),
        ("R-3mH", "", (12, 12, 25, 90, 90, 120), "R -3 m:H"),
        ("R -3 m {rhombohedral axes}", "", (12, 12, 12, 70, 70, 70), "R -3 m:R"),
    ],
)
def test_a_setting_in_the_forms_that_programs_write(group, more, cell, meant):
    place = [0.03, 0.11, 0.29]
    crystal = read_cif(made("C1 C 0.03 0.11 0.29 0.1", group=group, more=more, cell=cell))
    right = np.array([op.apply_to_xyz(place) for op in gemmi.SpaceGroup(meant).operations()])
    assert {*map(tuple, crystal.positions.round(6))} == {*map(tuple, (right % 1).round(6))}
    assert "origin" not in told(crystal)


def test_a_magnetic_cif_gives_its_nuclei():
    more = """loop_ _parent_propagation_vector.id _parent_propagation_vector.kxkykz
k1 [0 0 1/2]
_space_group_magn.name_BNS "P_c -1"
loop_ _space_group_symop_magn_operation.id _space_group_symop_magn_operation.xyz
1 x,y,z,+1
2 -x,-y,-z,-1
loop_ _space_group_symop_magn_centering.id _space_group_symop_magn_centering.xyz
1 x,y,z,+1
2 x,y,z+1/2,-1"""
    rows = "Mn Mn 0 0 0 1", "F F 0.3 0.3 0.1 1"
    crystal = read_cif(made(*rows, group="", more=more, cell=(4, 4, 7, 90, 90, 90)))
    assert crystal.content == {"F": 4, "Mn": 2}


def test_other_formats_are_named():
    Path("POSCAR").write_text("Cu\n1.0\n3.6 0 0\n0 3.6 0\n0 0 3.6\nCu\n1\nDirect\n0 0 0\n", "utf-8")
    Path("a.cif").write_text("data_a\nloop_\n_atom_site.id\n_atom_site.Cartn_x\n1 2.5\n", "utf-8")
    assert "POSCAR of VASP" in refused("structure", "POSCAR")
    assert "mmCIF" in (message := refused("structure", "a.cif")) and "VESTA" in message


def test_a_muon_site_that_looks_like_angstroms():
    crystal = read_cif(made(MG, OXYGEN))
    assert "give 0,0,0.5." in told(crystal.with_muon_sites_checked([(0, 0, 2.385)]))
    assert not crystal.with_muon_sites_checked([(-0.5, 1, 0.5)]).findings


@pytest.mark.parametrize(
    ("names", "element"),
    [
        *(("ND1 ND", "Nd"), ("ND1 ND3+", "Nd"), ("ND2 ?", "Nd"), ("Li1 Li0.9+", "Li")),
        *(("2h H", "H"), ("3H1 H", "H"), ("12b B", "B"), ("FeM1 ?", "Fe"), ("NaB ?", "Na")),
        *(("Fe1 Fe2.5+", "Fe"), ("Si1 Sival", "Si"), ("Ti1 TI+4", "Ti"), ("Ca(1) Ca(1)", "Ca")),
    ],
)
def test_what_only_looks_like_an_isotope_a_share_or_a_group(names, element):
    crystal = read_cif(made(f"{names} 0 0 0 1", OXYGEN))
    assert crystal.content == {element: 1, "O": 2} and not crystal.enriched
    assert not crystal.findings
