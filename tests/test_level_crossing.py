"""A level crossing: as a function, as a model term, and in the analysis of a structure."""

import numpy as np
import pytest
from crystal_helpers import cif
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import simpson
from series_helpers import KELVIN, LAW, only

import musr_oqs_plugin as oqs
from musr_oqs_plugin.structure.settings import CrystalSettings
from musr_oqs_plugin.structure.summary import summary_of

T = (np.arange(120) + 0.5) * 0.1
LITHIUM = "spin_cluster(nuclei='7Li 0,0,2; 7Li 1.9,0,-0.7')"
CROSSING = 2 * 0.4 / oqs.GAMMA_MU  # G, for spins 3/2 with ω_Q = 0.4 rad/µs


def measured(curve, fields, count=6):
    """Simulate a series with 120 meV. `curve(field, rate)` is its polarisation."""
    rng, error = np.random.default_rng(2), 1.5e-3 * np.exp(T / 4.4)
    return [
        oqs.Spectrum(
            t=T,
            asymmetry=rng.normal(0.2 * curve(field, rate) + 0.03, error),
            error=error,
            field=field,
            temperature=kelvin,
            simulated=True,
        )
        for kelvin, rate in zip(KELVIN[:count], LAW, strict=False)
        for field in fields
    ]


def among_lithium(fields):
    exact = oqs.get_function(LITHIUM)
    return measured(lambda b, rate: exact(T, field=b, quadrupole=0.4, nu_mu=rate), fields)


def crossing_notes(result):
    return [each.message for each in result.findings if each.code == "level_crossing"]


@given(st.floats(0, 30), st.floats(0, 20), st.floats(0, 1), st.floats(0, 3), st.floats(0.1, 10))
def test_the_closed_form_is_the_integral(field, crossing, sigma, nu, t):
    tau = np.linspace(0, t, 4001)
    turning = np.cos(oqs.GAMMA_MU * field * tau) * np.cos(oqs.GAMMA_MU * crossing * tau)
    integral = simpson((t - tau) * turning * np.exp(-nu * tau - (sigma * tau) ** 2 / 2), x=tau)
    values = {"crossing_width": 0.1, "crossing_field": crossing, "line_width": sigma, "nu": nu}
    found = oqs.get_function("level_crossing")(t, field=field, **values)
    assert found == pytest.approx(np.exp(-2 * 0.1**2 * integral), abs=1e-6)


def test_without_a_structure_the_term_finds_the_crossing_of_exact_spins():
    forbid = [*only("level_crossing", "few_neighbours", "electronic", "plateau"), "drifts"]
    result = oqs.analyse(among_lithium((0, 5, 10, 20)), forbid=forbid, workers=1)
    assert result.parameters["crossing_field"].value == pytest.approx(CROSSING, rel=0.25)
    assert not {"electronic_rate", "plateau"} & result.parameters.keys()
    assert result.activation_energy.value == pytest.approx(120, rel=0.1)


def test_a_series_without_a_crossing_gets_none():
    jumps = oqs.get_function("dynamic_kt")
    data = measured(lambda b, rate: jumps(T, field=b, delta=0.25, nu=rate), (0, 5, 10))
    result = oqs.analyse(data, forbid=[*only("level_crossing"), "drifts"], workers=1)
    assert "crossing_field" not in result.parameters and not crossing_notes(result)


def test_a_cluster_by_its_width_is_the_cluster_at_that_distance():
    by_width = oqs.get_function(LITHIUM.replace("')", "', fitted='delta')"))
    width = by_width.parameters[0].default
    expected = oqs.get_function(LITHIUM)(T, field=5, distance=2.2, scale=1.1**-3, nu_mu=0.2)
    found = by_width(T, field=5, delta=width / 1.1**3, nu_mu=0.2)
    assert found == pytest.approx(expected, abs=1e-5)


def test_a_structure_without_mobile_ions_offers_a_muon_that_hops_among_quantum_spins():
    file = cif((30, 30, 30), [("Li", 1.8 / 30, 0, 0, 1)])
    exact = oqs.get_function("spin_cluster(nuclei='7Li 1.8,0,0')")
    data = measured(lambda b, rate: exact(T, field=b, quadrupole=0.6, nu_mu=rate), (0, 14), 5)
    crystal = {"structure": file, "muon_sites": ["0,0,0"], "isotopes": "7Li=1"}
    result = oqs.analyse(data, forbid=[*only(), "drifts"], workers=1, **crystal)
    assert result.parameters["quadrupole"].value == pytest.approx(0.6, rel=0.03)
    assert result.fit["distance"].value == pytest.approx(1.8, abs=0.01)
    assert result.activation_energy.value == pytest.approx(120, rel=0.05)
    assert "level crossing at 14" in crossing_notes(result)[0]
    assert result.mover.verdict == "the muon"
    without = oqs.analyse(data, forbid=[*only(), "drifts", "cluster"], workers=1, **crystal)
    assert without.quality == "bad" and not crossing_notes(without)


def lattice(file, **settings):
    keys = {"mobile": "Li", "muon_site": "0,0,0", "longest_jump": 9.5, "muons": 16000} | settings
    return f"lattice({file!r}, {', '.join(f'{key}={value!r}' for key, value in keys.items())})"


def test_a_saved_fit_keeps_its_width_true_when_the_occupancy_is_edited():
    file = cif((9, 9, 9), [("Li", 1.8 / 9, 0, 0, 0.5), ("F", 0, 0.3, 0, 1)])
    function = oqs.get_function(lattice(file, occupancy="Li=0.5"))
    data = measured(lambda b, rate: function(T, field=b, nu_i=rate, scale=0.9), (0, 10), 5)
    result = oqs.analyse(data, models=[function], forbid=only(), workers=1)
    (site,) = summary_of(CrystalSettings(structure=file, muon_sites=["0,0,0"])).muon_sites
    assert result.parameters["delta"].value == pytest.approx(0.9 * site.width, rel=0.01)
    assert result.fit["scale"].value == pytest.approx(0.9, rel=0.01)
    edited = oqs.get_function(result.expression.replace("Li=0.5", "Li=0.8"))
    fall = 1 - edited(0.4, delta=0.3, nu_i=0, amplitude=1, background=0)
    assert fall == pytest.approx((0.3 * 0.4) ** 2, rel=0.1)  # G starts as 1 − Δ²t²
    assert "scale" not in result.fit.settings["tie"]
