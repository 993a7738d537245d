"""A crystal structure is read as its file means it, and gives the published sites and widths."""

import json
import re
from pathlib import Path

import gemmi
import numpy as np
import pytest
from crystal_helpers import cif
from helpers import ROOT, cli, refused
from hypothesis import given
from hypothesis import strategies as st

import musr_oqs_plugin as oqs

SHARED = ROOT.parent / "shared" / "structures"
FILES = json.loads((SHARED / "files.json").read_bytes()) if SHARED.exists() else {}
shared = pytest.mark.skipif(not FILES, reason="../shared/structures is absent")
pytestmark = pytest.mark.filterwarnings("ignore::musr_oqs_plugin.OqsWarning")

SPINEL = [("Li", 0.125, 0.125, 0.125, 1), ("Mn", 0.5, 0.5, 0.5, 1), ("O", 0.263, 0.263, 0.263, 1)]
LAYERED = [("Li", 0, 0, 0, 1), ("Co", 0, 0, 0.5, 1), ("O", 0, 0, 0.2395, 1)]


def layered(**more):
    return cif((2.8161, 2.8161, 14.0536), LAYERED, "R -3 m", angles=(90, 90, 120), **more)


@pytest.mark.parametrize("name", FILES)
def test_a_real_file_gives_its_content_and_its_widths(name):
    facts = FILES[name]
    sites = facts.get("muon_sites", [])
    found = oqs.read_structure(SHARED / name, muon_sites=[site["position"] for site in sites])
    content = {e: float(n) for e, n in re.findall(r"([A-Za-z]+)([\d.]+)", facts["cell_content"])}
    assert found.cell_content == pytest.approx(content, abs=0.01) and found.muon_sites
    for own, site in zip(found.muon_sites, sites, strict=False):
        widths = site["width"], site["width_quadrupolar"]
        assert (own.width, own.width_quadrupolar) == pytest.approx(widths, rel=0.002)
        assert own.shares == pytest.approx(site["shares"], abs=0.002)


@shared
@pytest.mark.parametrize("name", [name for name in FILES if "muon_sites" in FILES[name]])
def test_the_proposed_sites_are_the_published_ones(name):
    crystal, proposed = (
        gemmi.read_small_structure(str(SHARED / name)),
        oqs.read_structure(SHARED / name),
    )
    cell = np.array(crystal.cell.orth.mat.tolist()).T
    for site in FILES[name]["muon_sites"]:
        place = [*map(float, site["position"])]
        images = np.array([each.apply_to_xyz(place) for each in crystal.spacegroup.operations()])
        apart = images[:, None] - [each.position for each in proposed.muon_sites]
        assert np.linalg.norm(((apart + 0.5) % 1 - 0.5) @ cell, axis=2).min() < 0.5


@shared
@pytest.mark.parametrize(
    ("name", "connection", "paths"),
    [
        ("LiFePO4_cod4001848.cif", "chains", [(3.0, 2, 0)]),
        ("LiCoO2_vesta.cif", "layers", [(2.82, 6, 0)]),
        ("Li4Ti5O12_amcsd_rewritten.cif", "a network", [(3.62, 4, 0)]),
        ("LLZO_Al_cubic_obelix.cif", "a network", [(1.99, 2, 0.23), (1.99, 4, 0.302)]),
    ],
)
def test_the_jump_paths(name, connection, paths):
    found = oqs.read_structure(SHARED / name, mobile="Li")
    rows = [(path.length, path.count, path.vacancy) for path in found.jumps]
    assert found.connection == connection and np.allclose(rows, paths, atol=0.01)


def test_the_command_prints_json_and_draws():
    words = "structure", layered(), "--mobile", "Li", "--occupancy", "Li=0.73"
    found = json.loads(cli(*words, "--muon-site", "0,0,0.17", "--json").out)
    site, full = (
        found["muon_sites"][0],
        oqs.read_structure("made.cif", mobile="Li", muon_sites=[(0, 0, 0.17)]),
    )
    assert found["cell_content"] == pytest.approx({"Li": 2.19, "Co": 3, "O": 6})
    assert found["jumps"][0]["vacancy"] == pytest.approx(0.27)
    assert site["delta_i"] ** 2 == pytest.approx(0.73 * full.muon_sites[0].delta_i ** 2)
    assert site["delta_i"] ** 2 == pytest.approx(site["q"] * site["width"] ** 2)
    done = cli(*words, "--plot", "cell.png")
    assert (
        "layers" in done.out and "estimates" in done.err and Path("cell.png").stat().st_size > 9000
    )
    Path("job.toml").write_text('[analyse]\nstructure = "made.cif"\nmobile = "Li"\n', "utf-8")
    assert "Jumps of Li" in cli("structure", "job.toml").out


def test_an_isotope_changes_the_width_by_its_moment():
    file = cif((5, 5, 5), [("H", 0, 0, 0, 1)])
    light, heavy = (
        oqs.read_structure(file, isotopes={name: 1}, muon_sites=[(0.3, 0, 0)]).muon_sites[0]
        for name in ("1H", "D")
    )
    assert heavy.width / light.width == pytest.approx(
        6.5359 / 42.5775 * (2 / 0.75) ** 0.5, rel=1e-3
    )
    assert heavy.width_quadrupolar / heavy.width == pytest.approx((2 / 3) ** 0.5)


def test_an_origin_that_is_not_stated_is_never_guessed_in_silence():
    try:
        found = oqs.read_structure(cif([8.24] * 3, SPINEL, "F d -3 m"))
        assert found.cell_content == {"Li": 8, "Mn": 16, "O": 32}
        assert any("origin" in each.message for each in found.findings)
    except oqs.InputError as error:
        assert "origin" in str(error)
    for group, more in (("F d -3 m :2", ""), ("Fd3m", "_chemical_formula_sum 'Li Mn2 O4'")):
        found = oqs.read_structure(cif([8.24] * 3, SPINEL, group, more=more))
        assert found.cell_content == {"Li": 8, "Mn": 16, "O": 32}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[:-9], "cut short"),
        (lambda text: text.replace("O 0 0 0.2395 1\n", ""), "cut short"),
        (lambda text: text + text.replace("data_made", "data_other"), "--block"),
        (lambda text: text.replace("2.8161", "2,8161"), "decimal mark"),
        (lambda text: text.replace("0.2395", "0.02"), "apart"),
        (lambda text: text.replace("gamma 120", "gamma 100"), "symmetry"),
        (lambda text: text.replace("R -3 m", "Q 7"), "space group"),
        (lambda text: text.replace("14.0536", "1405.36"), "too large"),
        (lambda text: text.replace("Co 0", "Qq 0"), "element"),
        (lambda text: text + "Li 0 0 0 0\n" * 6000, "5000 atoms"),
    ],
)
def test_a_faulty_file_is_named_with_its_cause(change, cause):
    path = Path(layered(more="_chemical_formula_sum 'Li Co O2'"))
    path.write_text(change(path.read_text("utf-8")), "utf-8")
    assert cause in (message := refused("structure", path)) and "made.cif" in message


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--mobile", "Na"], "Na"),
        (["--occupancy", "Li=1.4"], "occupancy"),
        (["--occupancy", "Lx=0.4"], "Lx"),
        (["--muon-site", "0,0"], "three fractional"),
        (["--muon-site", "0,0,0.24"], "from O"),
        (["--isotope", "D=1"], "no H"),
        (["--longest-jump", "3"], "mobile"),
    ],
)
def test_a_faulty_option_is_refused(words, cause):
    assert cause in refused("structure", layered(), *words)


@pytest.mark.parametrize(
    ("atoms", "more", "cause"),
    [
        (LAYERED[:2], "", "no anion"),
        ([("Co", 0, 0, 0, 0.5)], "", "empty space"),
        (LAYERED[1:], "_pd_phase_name 'Li Co O2'", "its name has Li"),
        (LAYERED, "_chemical_formula_sum 'Li Co H O2'", "hydrogen"),
    ],
)
def test_atoms_that_seem_to_be_missing_are_a_warning(atoms, more, cause):
    file = cif((2.8161, 2.8161, 14.0536), atoms, "R -3 m", angles=(90, 90, 120), more=more)
    assert cause in cli("structure", file).err


@given(shift=st.tuples(*[st.floats(-2, 2)] * 3), turn=st.integers(0, 2))
def test_a_width_depends_on_neither_the_origin_nor_the_axes(shift, turn):
    def width(shift, turn):
        places = np.roll(np.array([(0, 0, 0), (0.5, 0.4, 0.5), (0.2, 0.7, 0.1)]) + shift, turn, 1)
        atoms = [("Li", *places[0], 0.8), ("F", *places[1], 1)]
        file = cif(np.roll((3, 4, 5), turn), atoms)
        return oqs.read_structure(file, muon_sites=[places[2]]).muon_sites[0].width

    assert width(shift, turn) == pytest.approx(width((0, 0, 0), 0), rel=1e-5)


@pytest.mark.parametrize(
    ("cation", "edge", "fluorine", "apart"),
    [("Na", 4.634, 0.5, 4.634 / 8**0.5), ("Cs", 6.01, 0.5, 6.01 / 8**0.5), ("Ba", 6.2, 0.25, 1.55)],
)
def test_a_wide_fluoride_has_its_site_between_two_fluorines(cation, edge, fluorine, apart):
    atoms = [(cation, 0, 0, 0, 1), ("F", fluorine, fluorine, fluorine, 1)]
    (site,) = oqs.read_structure(cif([edge] * 3, atoms, "F m -3 m")).muon_sites
    nearest = next(shell for shell in site.nearest if shell.element == "F")
    assert site.origin == "between two F"
    assert (nearest.count, nearest.distance) == (2, pytest.approx(apart, abs=1e-3))


def test_a_bare_charge_gives_lithium_its_known_crossing():
    file = cif((12, 12, 12), [("Li", 0.175, 0, 0, 1), ("O", 0, 0.1, 0, 1), ("F", 0, 0, 0.15, 1)])
    (site,) = oqs.read_structure(file, muon_sites=[(0, 0, 0)]).muon_sites
    assert [shell.element for shell in site.nearest] == ["F", "Li"]
    assert site.crossing.quadrupole == pytest.approx(0.47, abs=0.005)
    assert site.crossing.field == pytest.approx(2 * 0.4736 / 0.085162, rel=1e-3)
    printed = cli("structure", file, "--muon-site", "0,0,0").out
    assert "1 F at 1.80, 1 Li at 2.10" in printed and "11 G, of 7Li" in printed


def test_q_counts_only_ions_that_hop():
    chain = [("Li1", 0, 0, 0, 0.5)]
    resting = [("Li2", 0, 0.5, 0, 1), ("Li3", 0, 0.25, 0.4, 0.2), ("Mg", 0, 0.25, 0.4, 0.8)]
    whole, alone = (
        oqs.read_structure(
            cif((2.5, 9, 9), atoms), mobile="Li", muon_sites=[(0.5, 0.25, 0.1)]
        ).muon_sites[0]
        for atoms in (chain + resting[1:], chain)
    )
    assert whole.delta_i == pytest.approx(alone.width) and whole.q < 0.9 * whole.shares["Li"]
    doubled = [("Li1", x, 0, 0, 0.5) for x in (0, 0.5)]
    both = oqs.read_structure(cif((5, 9, 9), doubled + resting[:1]), mobile="Li")
    site = oqs.read_structure(both.file, mobile="Li", muon_sites=[(0.25, 0.25, 0.1)]).muon_sites[0]
    assert site.delta_i == pytest.approx(alone.width, rel=1e-6)
    assert any("from Li2, so that 50%" in each.message for each in both.findings)
