"""The function that is simulated from a crystal, against calculations that share no code with
it."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from crystal_helpers import TETRAHEDRON, cif, cluster, exact_polarisation
from helpers import assert_recovered, cli, codes, experiment, reference, refused, spectra
from series_helpers import only

import musr_oqs_plugin as oqs
from musr_oqs_plugin.structure import tables
from musr_oqs_plugin.structure.environment import environment_of
from musr_oqs_plugin.structure.settings import CrystalSettings, crystal_of, with_vacancies
from musr_oqs_plugin.studies.selection import lattices

pytestmark = pytest.mark.filterwarnings("ignore::musr_oqs_plugin.OqsWarning")
T = np.linspace(0, 12, 25)


def hydride(more=""):
    file = cif((3, 3, 6.5), [("H", 0, 0, 0, 0.7), ("La", 0.5, 0.5, 0.4, 1)])
    return f"lattice({file!r}, mobile='H', muon_site='0.4,0.1,0.22', muons=16000{more})"


def test_it_agrees_with_the_plain_reference():
    function = oqs.get_function(hydride(", quadrupole='host'"))
    times, cases = reference("lattice")
    for case in cases:
        own = [function(times, field=field, nu_i=case["nu_i"]) for field in case["fields"]]
        difference = own - np.array(case["G"])
        assert np.abs(difference).max() < 0.035 and np.std(difference) < 0.009


def test_a_repelled_neighbour_is_absent_as_often_as_boltzmann_says():
    file = cif((9, 9, 9), [("F", 0, 0, 0, 0.6)])
    text = f"lattice({file!r}, mobile='F', muon_site='0.15,0,0', longest_jump=9.5, muons=16000"
    plain, repelled = (oqs.get_function(f"{text}{more})") for more in ("", ", nearest_weight=0.3"))
    for rate in (0, 0.1):
        losses = [1 - float(each(0.3, nu_i=rate)) for each in (plain, repelled)]
        assert losses[1] / losses[0] == pytest.approx(0.18 / (0.18 + 0.4) / 0.6, rel=0.03)


def test_many_weak_neighbours_give_kubo_toyabe():
    ring = [(np.cos(a), np.sin(a), z) for z in (-0.6, 0.6) for a in np.arange(6) * np.pi / 3 + z]
    vectors = 3.0 * np.array([*ring, (0, 0, 1.17), (0, 0, -1.17)])
    atoms = [(f"Na{k}", *(v / 11), 1) for k, v in enumerate(vectors)]
    shell = cif((11, 11, 11), atoms, name="shell.cif")
    width = oqs.read_structure(shell, muon_sites=[(0, 0, 0)]).muon_sites[0].width
    function, kt = oqs.get_function(cluster("Na", vectors)), oqs.get_function("static_kt")
    for field in (0, 3 * width / oqs.GAMMA_MU):
        t = T / (12 * width) * (4 if field == 0 else 1)  # the nuclei soon precess in a field
        assert function(t, field=field, nu_i=0) == pytest.approx(
            kt(t, field=field, delta=width), abs=0.025
        )


@pytest.mark.parametrize(("element", "count"), [("F", 4), ("Na", 3)])
def test_classical_spins_start_as_quantum_ones(element, count):
    vectors = 1.9 * TETRAHEDRON[:count]
    function = oqs.get_function(cluster(element, vectors))
    exact = exact_polarisation(T, element, vectors)
    early = np.minimum.accumulate(exact) > 0.6
    assert early.sum() > 2 and function(T, nu_i=0)[early] == pytest.approx(exact[early], abs=0.012)


def test_the_scale_stretches_time_and_the_curves_are_smooth():
    function = oqs.get_function(hydride())
    stretched = function(T, field=13, nu_i=0.26, scale=1.3)
    assert stretched == pytest.approx(function(1.3 * T, field=10, nu_i=0.2), abs=1e-9)
    assert function(0.0, field=7, nu_i=3) == pytest.approx(1, abs=1e-6)
    along_rates = [function(4.0, field=5, nu_i=rate) for rate in np.geomspace(0.01, 300, 300)]
    along_fields = [function(1.5, field=field, nu_i=0.2) for field in np.linspace(-90, 90, 901)]
    assert all(np.abs(np.diff(each, 2)).max() < 1.5e-3 for each in (along_rates, along_fields))
    assert np.abs(function([40, 1e3, 1e9], field=1e5, nu_i=1e9)).max() <= 1


def test_it_is_an_ordinary_fit_function():
    text, truth = hydride(), {"amplitude": 0.2, "nu_i": 0.4, "scale": 0.9, "background": 0.03}
    data = spectra(model=text, values=truth)
    result = oqs.fit(data, text)
    assert_recovered(result, truth)
    assert (
        result["delta"].value
        < oqs.read_structure("made.cif", muon_sites=[(0.4, 0.1, 0.22)]).muon_sites[0].width
    )
    assert oqs.get_function(result.model).name == result.model
    one, wrapped = data[1], oqs.as_lmfit(f"0.2 * {text} + 0.03")
    fitted = wrapped.fit(one.asymmetry, t=one.t, field=one.field, weights=1 / one.error)
    assert fitted.params["nu_i"].value == pytest.approx(0.4, rel=0.15)
    best = min(oqs.compare(data, [text, "dynamic_kt"]).models, key=lambda each: each.fit.chi2)
    assert "lattice" in best.name
    assert "muon_site" in refused("curve", "lattice('made.cif', mobile='H')")


def test_a_table_resumes_and_a_damaged_block_is_made_again(monkeypatch):
    monkeypatch.setenv("MUSR_OQS_CACHE", "kept")
    settings = CrystalSettings(structure=cif((3, 9, 9), [("Li", 0, 0, 0, 1)]), mobile="Li")
    crystal, network = with_vacancies(crystal_of(settings), settings)
    assert "10%" in crystal.findings[-1].message
    assert network.diffusion_factor == pytest.approx(1e6 * 3e-8**2 / 2)
    own, made = environment_of(crystal, network, np.array([0.5, 0.1, 0]), False, False), []
    simulate = tables.simulate_block
    monkeypatch.setattr(tables, "simulate_block", lambda *a: made.append(a[1]) or simulate(*a))
    first = tables.blocks_of(own, 1)
    assert np.array_equal(tables.blocks_of(own, 2)[:1], first) and made == [0, 1]
    (path,) = Path("kept").glob("*/0.npz")
    path.write_bytes((raw := path.read_bytes())[:9000] + bytes([raw[9000] ^ 1]) + raw[9001:])
    assert np.array_equal(tables.blocks_of(own, 2)[:1], first) and made == [0, 1, 0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"mobile": "H"}, "needs a structure"),
        ({"structure": "made.cif", "mobile": "O"}, "element"),
        ({"structure": "made.cif", "occupancy": {"Li": 1}}, "Li"),
        ({"structure": "made.cif", "isotopes": {"6Li": 1}}, "no Li"),
        ({"structure": "made.cif", "muon_sites": [(0, 0, 0)]}, "from H"),
        ({"structure": "made.cif", "mobile": "H", "longest_jump": 1}, "longest jump"),
        ({"structure": "made.cif", "block": "other"}, "block"),
    ],
)
def test_each_key_of_a_crystal_reaches_the_analysis(keys, cause):
    hydride()
    with pytest.raises(oqs.InputError, match=cause):
        oqs.analyse([replace(s, temperature=200.0) for s in spectra()], **keys)


def test_muons_that_change_their_site_in_a_frozen_crystal_get_no_energy(monkeypatch):
    monkeypatch.setattr(lattices, "MUONS", 16000)
    sites, rng, t = ["0.4,0.1,0.22", "0.5,0.5,0.12"], np.random.default_rng(3), T[1:]
    one, two = (oqs.get_function(hydride().replace(sites[0], site)) for site in sites)
    data = [
        oqs.Spectrum(
            t=t,
            asymmetry=rng.normal(
                0.03
                + 0.2 * (share * two(t, field=b, nu_i=0) + (1 - share) * one(t, field=b, nu_i=0)),
                0.001,
            ),
            error=np.full(t.size, 0.001),
            field=b,
            temperature=kelvin,
            simulated=True,
        )
        for kelvin, share in zip(range(150, 301, 30), (0, 0.05, 0.2, 0.5, 0.75, 0.8), strict=True)
        for b in (0.0, 10.0)
    ]
    crystal = {"structure": "made.cif", "mobile": "H", "muon_sites": sites}
    result = oqs.analyse(data, forbid=only("site_change"), workers=1, **crystal)
    assert not result.activation_energy and not result.ion_hop_rate
    assert len(result.muon_sites) == 2 and "site_change" in result.parameters


@pytest.mark.slow
def test_the_oxyhydride_with_its_structure_also_after_the_project_has_moved(monkeypatch):
    monkeypatch.setattr(lattices, "MUONS", 32000)
    shutil.copytree(experiment("oxyhydride"), "project/runs")
    shutil.copyfile(experiment("oxyhydride.cif"), "project/own.cif")
    crystal = "--structure", "project/own.cif", "--mobile", "H", "--muon-site", "0.1,0.05,0.17"
    done = cli("analyse", "project/runs", *crystal, "--out", "project/found", "--workers", 1)
    result = oqs.load_result("project/found")
    energy, rate = result.activation_energy, result.ion_hop_rate
    assert abs(energy.value - 240) < 2 * energy.error < 0.16 * energy.value
    assert 1 / 1.6 < rate.value / 0.0863 < 1.6 and result.chi2 < 1.4 * result.ndf
    assert result.diffusion.value == pytest.approx(rate.value * 1e6 * 2.546e-8**2 / 4, rel=1e-3)
    assert result.mover.verdict == "ions" and "calculated" in done.out
    assert "structure" not in codes(result) and result.memory.verdict != "supported"
    Path("project").rename("moved")
    assert cli("fit", "moved/found/fit.toml", "--out", "fitted").status == 0
    again = oqs.load_result("fitted")["activation_energy"]
    assert again.value == pytest.approx(energy.value, abs=energy.statistical)
    assert cli("analyse", "moved/found/job.toml", "--out", "again").status == 0
    assert oqs.load_result("again").ion_hop_rate.value == pytest.approx(rate.value, rel=0.02)
