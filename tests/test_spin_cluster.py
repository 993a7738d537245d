"""A muon among quantum spins, against plain diagonalisation, closed forms and real fluorite."""

from pathlib import Path

import numpy as np
import pytest
from crystal_helpers import TETRAHEDRON, cif, exact_polarisation
from helpers import ROOT, assert_recovered, real, reference, refused, said, spectra
from hypothesis import given
from hypothesis import strategies as st

import musr_oqs_plugin as oqs
from musr_oqs_plugin.model import cluster_curves
from musr_oqs_plugin.model.collisions import with_collisions
from musr_oqs_plugin.model.propagation import propagated
from musr_oqs_plugin.structure.cluster import listed_cluster

T, CASES = reference("spin_cluster")
F_MU_F = "19F 0,0,1.17; 19F 0,0,-1.17"
FLUORITE = [("Ca", 0, 0, 0, 1), ("F", 0.25, 0.25, 0.25, 1)]


def listed(nuclei):
    return oqs.get_function(f"spin_cluster(nuclei={nuclei!r})")


def names(function):
    return [each.name for each in function.parameters]


def written(isotope, vectors):
    return "; ".join(f"{isotope} {x},{y},{z}" for x, y, z in vectors)


@pytest.mark.parametrize("case", CASES[:6] + CASES[7:8], ids=lambda case: case["nuclei"][:3])
def test_a_small_cluster_has_the_reference_curve(case):
    curve = listed(case["nuclei"])(T, field=case["field"], **case["params"])
    assert np.abs(curve - case["g"]).max() < 2e-4


@pytest.mark.parametrize("case", [CASES[3], CASES[6], CASES[8]], ids=["F", "Li", "V"])
def test_random_states_give_the_reference_curve_in_a_field(case):
    spins = listed_cluster(case["nuclei"]).spins(1.0, case["params"].get("quadrupole", 0.0))
    curve = propagated(spins, oqs.GAMMA_MU * case["field"], T, 2**18 // spins.states, seed=0)
    assert np.abs(curve - case["g"]).max() < 0.005


@given(st.floats(1.0, 1.6))
def test_the_distance_moves_f_mu_f_as_the_closed_form_does(distance):
    """The closed form leaves out the fluorines' coupling to each other, which shows only later."""
    omega, root = 0.056428 * 40.0776 / distance**3, 3**0.5
    t = np.linspace(0, 1 / omega, 20)
    lines = [(1, root), (1 - 1 / root, (3 - root) / 2), (1 + 1 / root, (3 + root) / 2)]
    closed = (3 + sum(weight * np.cos(factor * omega * t) for weight, factor in lines)) / 6
    assert listed(F_MU_F)(t, distance=distance) == pytest.approx(closed, abs=0.002)


@given(st.floats(-3, 3.5), st.sampled_from([0.0, 10.0, 100.0]))
def test_collisions_turn_static_into_dynamic_kubo_toyabe(power, field):
    times, rate = cluster_curves._times(0.4, 16.0), 10**power  # noqa: SLF001
    static = oqs.get_function("static_kt")(times, field=field, delta=0.4)
    dynamic = oqs.get_function("dynamic_kt")(T, field=field, delta=0.4, nu=rate)
    assert with_collisions(times, static - 1, rate, T) == pytest.approx(dynamic, abs=2e-4)


def test_a_table_lies_between_its_nodes_and_resumes(monkeypatch, tmp_path):
    monkeypatch.setenv("MUSR_OQS_CACHE", str(tmp_path / "kept"))
    nuclei = written("7Li", 2.1 * TETRAHEDRON[:3]) + "; 1H 0,0,3"
    values = {"distance": 2.03, "scale": 1.07, "quadrupole": 0.31}
    curve = listed(nuclei)(T, **values)
    nodes = sorted(Path("kept").glob("*/*.npz"))
    nodes[0].unlink()
    before = [each.stat().st_mtime_ns for each in nodes[1:]]
    same = oqs.get_function(f"spin_cluster(nuclei={nuclei + ' '!r})")
    assert np.array_equal(same(T, **values), curve) and nodes[0].exists()
    assert before == [each.stat().st_mtime_ns for each in nodes[1:]]
    monkeypatch.setattr(cluster_curves, "DIRECT_STATES", 256)
    assert np.abs(listed(nuclei + ";")(T, **values) - curve).max() < 1e-3


def test_a_crystals_cluster_keeps_the_second_moment_of_the_rest():
    file = cif([5.463] * 3, FLUORITE, "F m -3 m")
    width = oqs.read_structure(file).muon_sites[0].width
    for states in (8, 64):
        function = oqs.get_function(f"spin_cluster({file!r}, states={states})")
        assert (1 - function([0.02])[0]) / 0.02**2 == pytest.approx(width**2, rel=1e-3)
    assert names(function) == ["distance", "nu_mu"]


def test_sodium_is_no_part_of_the_nearest_shell_in_its_fluoride():
    file = cif([4.634] * 3, [("Na", 0, 0, 0, 1), ("F", 0.5, 0.5, 0.5, 1)], "F m -3 m")
    function = oqs.get_function(f"spin_cluster({file!r})")
    assert names(function) == ["distance", "scale", "quadrupole", "nu_mu"]
    pair = exact_polarisation(T[:6], "F", [np.array([0, 0, z]) for z in (1.2, -1.2)])
    small = oqs.get_function(f"spin_cluster({file!r}, states=128)")
    assert small(T[:6], distance=1.2, scale=0.1) == pytest.approx(pair, abs=0.003)


def test_a_fit_finds_the_distance_and_the_hop_rate():
    function, truth = listed(F_MU_F), {"distance": 1.21, "nu_mu": 0.2}
    result = oqs.fit(spectra((0,), function, truth), function, free=["nu_mu"])
    assert_recovered(result, truth)
    assert names(function) == ["distance", "nu_mu"]


@pytest.mark.slow
def test_real_fluorite_gives_the_published_distance():
    spectrum = oqs.read_spectrum(real("text/76785.dat"), tmax=15)
    structure = (ROOT.parent / "shared/structures/CaF2_cod1000043.cif").as_posix()
    result = oqs.fit(spectrum, f"a * spin_cluster({structure!r}) + bg")
    assert result["distance"].value == pytest.approx(1.173, abs=0.003) and result.chi2 < 350
    assert "2 × 19F at 1.37 Å, 8 × 19F at 3.05 Å" in said(result, "assumption")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "either a structure or a list"),
        ("'made.cif', nuclei='1H 0,0,1'", "either a structure or a list"),
        ("nuclei='19F 0,0'", "is no nucleus"),
        ("nuclei='16O 0,0,1'", "no natural isotope with a nuclear spin"),
        ("nuclei='19F 0,0,nan'", "with the muon at 0,0,0"),
        ("nuclei='19F 0,0,1; 1H 0,0,1.1'", "two nuclei are within"),
        ("nuclei='1H 0,0,1', muon_site='0,0,0'", "muon_site needs a structure"),
        (f"nuclei={written('51V', [(k, 0, 2) for k in range(5)])!r}", "65,536 states"),
        ("'made.cif', states=20000", "16384"),
        ("'made.cif', mobile='Li'", "mobile"),
        ("'made.cif'", "mostly holds a nuclear spin"),
    ],
)
def test_what_makes_no_cluster_is_refused(arguments, cause):
    cif([4.21] * 3, [("Mg", 0, 0, 0, 1), ("O", 0.5, 0.5, 0.5, 1)], "F m -3 m")
    assert cause in refused("curve", f"spin_cluster({arguments})")
