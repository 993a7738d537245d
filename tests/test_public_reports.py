"""Faults of the kinds that users of other programs have reported. The right values are those of
the cases' own README, or of a literal simulation."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import KT, assert_recovered, case, cli, codes, real, refused, said, spectra
from hypothesis import given
from hypothesis import strategies as st
from layouts import WIDTH, counts, isis_v2, write

import musr_oqs_plugin as oqs

DYNAMIC = "--model", "dynamic_kt", "--packing", 10
COSINE = "--model", "a * cosine * exponential", "--tmax", 8


def fitted(folder, *words, command="fit"):
    done = cli(command, *words, "--data", case(f"reports/{folder}"), "--alpha", 1, "--out", "out")
    assert done.status == 0, done
    return oqs.load_result("out")


@pytest.mark.parametrize(
    ("folder", "words", "truth"),
    [
        ("export_loses_the_field", ["1-3", *DYNAMIC, "--free", "field_offset"], {"nu": 0.3}),
        ("export_loses_the_pulse", ["1", *COSINE, "--pulse-width", 0.08], {"a": 0.23}),
    ],
)
def test_an_export_keeps_the_field_and_the_pulse(folder, words, truth):
    fitted(folder, *words)
    assert_recovered(oqs.run_msr(oqs.export_msr(oqs.load_result("out"), "musrfit")), truth)


def test_a_pulse_is_named_where_it_matters_and_its_width_gives_the_amplitude():
    text = said(fitted("pulse_eats_the_amplitude", 1, *COSINE), "pulse_width")
    width = text.partition("--pulse-width ")[2].rstrip(").")
    folded = fitted("pulse_eats_the_amplitude", 1, *COSINE, "--pulse-width", width)
    assert_recovered(folded, {"a": 0.23})
    assert "pulse_width" not in codes(folded)
    assert "pulse_width" not in codes(fitted("pulse_eats_the_amplitude/control", 1, *COSINE))


@given(st.floats(0.05, 0.15), st.floats(15, 17))
def test_the_counts_give_the_pulses_width(width, middle):
    fine = (np.arange(200 * 16) + 0.5) / 16 - middle
    arriving = np.exp(-4 * np.log(2) * (fine * WIDTH / width) ** 2)
    decays = np.convolve(arriving, np.exp(-np.arange(fine.size) * WIDTH / 16 / 2.197))[: fine.size]
    data = np.tile(1e3 * decays.reshape(-1, 16).sum(axis=1), (1, 4, 1))
    spectrum = oqs.read_spectrum(write("run.nxs", isis_v2(data.astype(np.int32))))
    assert spectrum.seen_pulse_width == pytest.approx(width, rel=0.04)


def test_a_real_pulse_has_the_width_that_isis_states():
    assert 0.06 < oqs.read_spectrum(real("isis/EMU00020883.nxs")).seen_pulse_width < 0.1


def test_a_fast_precession_in_packed_bins():
    words = "--pulse-width", 0.08, "--start", "frequency=5", "--packing", 3
    assert_recovered(fitted("fast_swing_in_packed_bins", 1, *COSINE, *words), {"a": 0.2})


@oqs.fit_function(oqs.Parameter("local", unit="G", default=300.0))
def local_field(t, *, field, local):
    """A precession that no unit or role announces."""
    return np.cos(oqs.GAMMA_MU * local * t)


@pytest.mark.parametrize(
    ("shape", "truth", "width"),
    [
        ("cosine", {"frequency": 9.0, "phase": 0.3}, 0.048),
        ("cosine", {"frequency": 0.9, "phase": 0.3}, 0.4),
        ("exponential", {"rate": 25.0}, 0.048),
        ("two_spin", {"omega_d": 12.0}, 0.048),
        (local_field, {"local": 500.0}, 0.048),
    ],
)
def test_bins_are_averaged_at_the_models_own_speed(shape, truth, width):
    shape = oqs.get_function(shape) if isinstance(shape, str) else shape
    fine = ((np.arange(40 * 400) + 0.5) * width / 400).reshape(40, -1)
    values = 0.2 * shape(fine.ravel(), **truth).reshape(fine.shape)
    mean = np.average(values, weights=np.exp(-fine / oqs.MUON_LIFETIME), axis=1)
    data = oqs.Spectrum(t=fine.mean(axis=1), asymmetry=mean, error=1e-3, width=width, field=0)
    result = oqs.fit(data, shape, start=truth)
    assert_recovered(result, truth | {"amplitude": 0.2}, errors=0.3)


def test_each_temperature_takes_its_own_calibration():
    runs = case("reports/alpha_changes_on_the_way/runs")
    assert cli("scan", runs, *DYNAMIC, "--workers", 1, "--out", "out").status == 0
    for point in oqs.load_result("out").points:
        assert_recovered(point.fit, {"background": 0.03})


def test_flat_counts_at_a_pulsed_source():
    result = fitted("flat_counts_at_a_pulsed_source", "1,2", *DYNAMIC)
    assert_recovered(result, {"nu": 0.3})
    assert result.quality == "good" and "0.1% of the first counts" in said(result, "flat_counts")
    kept = fitted("flat_counts_at_a_pulsed_source", "1,2", *DYNAMIC, "--background-bins", "none")
    assert kept["nu"].value > 0.34 and "flat_counts" not in codes(kept)
    control = fitted("flat_counts_at_a_pulsed_source/control", "1,2", *DYNAMIC)
    assert "flat_counts" not in codes(control)


@given(st.sampled_from([1000, 1250, 2000]), st.floats(0.5, 2), st.floats(0, 0.3), st.booleans())
def test_a_flat_background_is_found_and_a_changing_asymmetry_is_not_taken_for_one(
    bins, alpha, rate, flat
):
    t = (np.arange(bins) - 9.5) * WIDTH
    asymmetry = 0.25 * np.cos(rate * t)
    muons = 1e5 * np.exp(-t / oqs.MUON_LIFETIME) * (t > 0)
    means = np.array([1 + asymmetry, alpha * (1 - asymmetry)]) * muons + flat * np.c_[[900, 500]]
    data = np.random.default_rng(0).poisson(means)[None]
    spectrum = oqs.read_spectrum(write("run.nxs", isis_v2(data)), alpha=alpha, packing=20, tmax=8)
    assert ("flat_counts" in codes(spectrum)) == flat
    assert np.abs(spectrum.asymmetry - 0.25 * np.cos(rate * spectrum.t)).max() < 0.02


def test_a_bound_on_a_tied_parameter_holds():
    words = "--per-run", "amplitude", "--tie", "background=0.19 - amplitude"
    result = fitted(
        "bound_on_a_tied_parameter", "1,2", *DYNAMIC, *words, "--bounds", "background_run2=0:"
    )
    assert 0 <= result["background_run2"].value < 1e-5 and result["background_run1"].value < 0
    assert "background_run2" in said(result, "at_bound")


@pytest.mark.parametrize(("low", "high", "value"), [(None, 0.35, 0.35), (0.45, 1, 0.45)])
def test_a_bounded_tie_gives_the_fit_with_that_parameter_fixed(low, high, value):
    data, tie = spectra(), {"nu": "delta * exp(x)"}
    settings = {"tie": tie, "define": {"x": {"default": 0.2}}}
    result = oqs.fit(data, "dynamic_kt", bounds={"nu": (low, high)}, **settings)
    fixed = oqs.fit(data, "dynamic_kt", fix={"nu": value})
    assert (low or 0) <= result["nu"].value <= high and result.ndf == fixed.ndf
    assert result["delta"].value == pytest.approx(fixed["delta"].value, abs=1e-4)
    assert result["delta"].error == pytest.approx(fixed["delta"].error, rel=0.05)
    assert not oqs.fit(data, "dynamic_kt", bounds={"nu": (0.1, 1)}, **settings).findings


def test_one_runs_upper_bound_keeps_the_lower_bound_of_all():
    bounds = {"nu": (0.5, None), "nu_run2": (None, 2)}
    result = oqs.fit(spectra((0, 5)), "dynamic_kt", per_run=["nu"], bounds=bounds)
    assert result["nu_run1"].value == result["nu_run2"].value == 0.5


def test_an_option_replaces_what_a_job_says_of_single_runs():
    job = case("reports/range_option_is_ignored/job.toml")
    done = cli("fit", job, "--tmax", 6, "--out", "out")
    assert "replace the job's tmax of single runs" in done.err
    assert all(5.8 < curve.t[-1] < 6 for curve in oqs.load_result("out").curves)


def test_options_outrank_single_runs_parameters_and_a_tie_keeps_the_jobs_bound():
    for k in (1, 2):
        oqs.simulate("dynamic_kt", KT, field=5 * k, number=k, detectors=2, path=f"run{k}.nxs")
    Path("job.toml").write_text(
        'model = "dynamic_kt"\nruns = [{ file = "run1.nxs", t0_bin = 30 }, "run2.nxs"]\n'
        'per_run = ["delta"]\nfix = { delta_run2 = 0.2 }\nbounds = { nu = [0, 0.35] }\n'
    )
    words = "--fix", "delta=0.3", "--t0", 0.16, "--tie", "nu=2 * amplitude", "--packing", 10
    assert cli("fit", "job.toml", *words, "--out", "out").status == 0
    result = oqs.load_result("out")
    assert result["delta_run2"].value == 0.3 and result["nu"].value <= 0.35
    assert len(result.curves[0].t) == len(result.curves[1].t)


def test_an_unreadable_start_time_follows_from_the_end():
    result = fitted("unreadable_start_time", ".", *DYNAMIC, "--against", "time", command="scan")
    assert [point.x for point in result.points] == [0, 1, 2, 3]
    assert "cannot be read" in str(result.warnings)


def test_a_run_with_no_time_at_all_gets_a_remedy_that_works():
    data = spectra((0, 0, 0))
    data[:2] = [replace(s, start_time=f"2026-01-01T0{k}:00:00") for k, s in enumerate(data[:2])]
    result = oqs.scan(data, "dynamic_kt", against="time", workers=1)
    assert len(result.points) == 2 and "--exclude-runs" in said(result, "run_left_out")


def test_counts_that_mantid_saved():
    words = "--forward", "1-2", "--backward", "3-4", "--tmin", 0.12
    assert_recovered(fitted("counts_saved_by_mantid", "saved.nxs", *DYNAMIC, *words), {"nu": 0.3})


def saved_by_mantid(values, errors=None, edges=None):
    edges = (np.arange(values.shape[1] + 1) - 10) * WIDTH if edges is None else edges
    fields = {
        "definition": "Mantid Processed Workspace",
        "logs/FirstGoodData/value": 0.09,
        "workspace/axis1": (edges, {"label": "microsecond"}),
        "workspace/values": (values, "Counts"),
        "workspace/errors": np.sqrt(values) if errors is None else errors,
    }
    return write("saved.nxs", fields, "mantid_workspace_1")


def test_mantids_counts_give_the_facilitys_spectrum_unless_they_were_changed():
    values = (data := counts())[0].astype(float)
    ours = oqs.read_spectrum(saved_by_mantid(values), tmin=0.2)
    theirs = oqs.read_spectrum(write("run.nxs", isis_v2(data)), tmin=0.2, dead_time=False)
    np.testing.assert_allclose([ours.t, ours.asymmetry], [theirs.t, theirs.asymmetry], atol=1e-6)
    assert "scaled" in refused("asymmetry", saved_by_mantid(9 * values, 9 * np.sqrt(values)))
    assert "one group" in refused("asymmetry", saved_by_mantid(values[:1]))
    uneven = np.linspace(0, 3, values.shape[1] + 1) ** 2
    assert "equally wide" in refused("asymmetry", saved_by_mantid(values, edges=uneven))
