"""An analysis says only what the data show: when the instrument changes, and when no model fits."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import case, cli, codes, experiment, real, said
from hypothesis import given
from hypothesis import strategies as st
from series_helpers import JUMPS, KELVIN, LAW, T, only, quick, series

import musr_oqs_plugin as oqs
from musr_oqs_plugin.intake.calibrations import calibration_for
from musr_oqs_plugin.studies.estimators.memory import Evidence, judged

FEW = only("baseline_step", "baseline_drift", "memory", "fraction_curve", "width_curve")


def assert_right(result):
    found = result.activation_energy
    assert abs(found.value - 100) < found.error and result.quality != "bad"
    assert result.memory.verdict == "not seen"


@pytest.mark.parametrize(
    ("name", "code", "text"),
    [
        ("steering", "unsteady", "from run 8 on"),
        ("steering_between_fields", "unsteady", "from run 8 on"),
        ("calibrated_again", "calibrations_differ", "1.0401 in run 1 and 1.1004 in run 8"),
        ("two_instruments", "calibration_run", "EMU00001"),
        ("one_faulty_temperature", "set_aside", "at 230 K its asymmetry is 0.120"),
        ("hysteresis", "visits_differ", "second pass through 230, 260 K"),
    ],
)
@pytest.mark.slow
def test_an_experiment_on_which_something_happened(name, code, text):
    result = oqs.analyse(case(f"series/{name}"), forbid=FEW, workers=1)
    assert_right(result)
    assert text in said(result, code) and "no_alpha" not in codes(result)
    assert [point.temperature for point in result.set_aside] == [230] * (code == "set_aside")
    assert ("background_instrument2" in result.parameters) == (name == "two_instruments")
    oqs.save_result(result, "out")
    assert oqs.run_job("out/fit.toml").chi2 == pytest.approx(result.chi2, abs=0.5)


def test_a_step_of_the_baseline_is_tried_even_if_it_is_forbidden():
    result = oqs.analyse(case("series/steering"), forbid=only("memory", "fraction_step"), workers=1)
    assert result.memory.verdict != "supported"


@pytest.mark.slow
def test_a_saved_job_carries_no_automatic_choice_to_other_runs():
    first, second = (case(f"series/job_on_other_data/{name}") for name in ("first", "second"))
    words = ["--forbid", ",".join([*only(), "drifts"]), "--workers", 1]
    assert cli("analyse", first, "--out", "a", *words).status == 0
    before = oqs.load_result("a")
    assert cli("analyse", "a/job.toml", second, "--out", "b").status == 0
    after = oqs.load_result("b")
    assert before.set_aside and not after.set_aside
    assert abs(after.calibration.value - before.calibration.value) > 0.01
    assert cli("analyse", "a/job.toml", "--exclude-runs", "1,12,13", "--out", "c").status == 0
    assert "no_alpha" in codes(oqs.load_result("c"))
    job = Path("a/job.toml").read_text(encoding="utf-8")
    Path("a/edited.toml").write_text(
        job.replace('/first"', '/second"').replace('["1-13"]', '["."]')
    )
    edited = oqs.run_job("a/edited.toml", workers=1)
    assert not edited.set_aside and "found on other runs" in said(edited, "assumption")


@pytest.mark.parametrize(
    "keys",
    [
        {"runs": "1-4,8-10"},
        {"runs": "2-4,9,10", "calibration": "1,8"},
        {"runs": ["2-4", {"file": "9-10", "calibration": "8"}], "calibration": "1"},
    ],
)
def test_a_fit_takes_each_runs_alpha_from_its_own_calibration(keys):
    job = {"data": str(case("series/calibrated_again")), "model": "ito_kadono", "per_group": "nu_i"}
    result = oqs.run_job(job | keys | {"reduction": {"packing": 5}})
    assert result.quality == "good" and result["background"].value == pytest.approx(0.03, abs=0.002)
    assert [each.value for each in result.calibrations.values()] == pytest.approx(
        [1.04, 1.1], abs=0.002
    )


def test_a_scan_follows_alpha():
    runs = case("reports/alpha_changes_on_the_way/runs")
    scan = oqs.scan(runs, "dynamic_kt", packing=10, workers=1)
    assert [p.fit["background"].value for p in scan.points] == pytest.approx([0.03] * 6, abs=0.004)


@given(st.lists(st.tuples(st.sampled_from("AB"), st.booleans()), min_size=2, max_size=9))
def test_alpha_comes_from_the_last_calibration_on_the_same_instrument(kinds):
    runs = [
        replace(series(LAW[:1])[0], number=k, instrument=name) for k, (name, _) in enumerate(kinds)
    ]
    calibrations = [run for run, (_, transverse) in zip(runs, kinds, strict=True) if transverse]
    for run in [each for each in runs if each not in calibrations] if calibrations else ():
        own = [c for c in calibrations if c.instrument == run.instrument] or calibrations
        earlier = [c for c in own if c.number < run.number]
        assert calibration_for(run, calibrations) is (earlier[-1] if earlier else own[0])


def test_muons_and_ions_each_get_an_energy():
    ions = 2.5 * np.exp(-70 / 0.08617333 * (1 / KELVIN - 1 / 390))
    muons = 0.8 * np.exp(-350 / 0.08617333 * (1 / KELVIN - 1 / 390))
    data = [
        replace(s, asymmetry=s.asymmetry + 0.2 * (JUMPS(T, **own, nu_mu=muon) - JUMPS(T, **own)))
        for s, ion, muon in zip(series(ions, q=0.5), ions.repeat(2), muons.repeat(2), strict=True)
        for own in [{"field": s.field, "q": 0.5, "nu_i": ion}]
    ]
    result = quick(data, "muon_activated", "plateau")
    assert result.activation_energy.value == pytest.approx(70, rel=0.1)
    assert result.muon_activation_energy.value == pytest.approx(350, rel=0.1)
    assert result.mover.verdict == "both" and "The muon hops too" in str(result)


def test_copper_shows_muon_diffusion():
    result = oqs.analyse(
        real("isis/copper"), forbid=only("baseline_step", "second_phase"), workers=1
    )
    rate = result.points[-1].hop_rate
    assert rate.value == pytest.approx(0.48, abs=0.04) and not rate.undetermined
    assert "Muon diffusion" in result.mover.reason and "reversed" not in str(result)


def test_no_diffusion_comes_with_an_upper_limit():
    result = quick(series(0 * LAW, relaxation=0.2 * LAW), "electronic_activated")
    assert result.answer == "no diffusion" and 0 < result.rate_limit < 0.05 and result.valid
    assert max(point.hop_rate.upper_limit for point in result.points) == result.rate_limit


@pytest.mark.slow
def test_a_bad_fit_of_a_real_lattice_decides_nothing():
    names = ("bound_muon", "electronic_curve", "fast", "second_phase", "width_curve", "memory")
    result = oqs.analyse(experiment("olivine"), forbid=only(*names), workers=1)
    assert result.answer == "cannot tell" and result.quality == "bad" and not result.memory.tested
    assert set(result.empirical) == set(result.settings["analyse"]["model"]["additions"])
    assert "reversed" not in str(result) and "allows for" not in str(result)


@pytest.mark.slow
def test_advice_fits_the_runs_that_there_are():
    rng = np.random.default_rng(5)
    few = [
        replace(s, error=70 * s.error, asymmetry=rng.normal(s.asymmetry, 70 * s.error))
        for s in series(LAW)
    ]
    assert "more counts" in quick(few).next_measurement
    data = series(0 * LAW + 5, relaxation=0.2 * LAW, q=1)
    assert "100 G" in quick(data, "electronic_activated").next_measurement
    decoupled = [
        replace(s, field=300.0, asymmetry=rng.normal(0.2 * np.exp(-rate * s.t) + 0.03, s.error))
        for s, rate in zip(data[::2], 0.2 * LAW, strict=True)
    ]
    assert "100 G" not in quick([*data, *decoupled], "electronic_activated").next_measurement


def test_q_has_the_spread_over_models_and_a_temperature():
    mover = quick(series(LAW), "plateau", "electronic", "rate_spread").mover
    assert mover.temperature in KELVIN and f"At {mover.temperature:g} K" in mover.reason
    assert abs(mover.q.value - 0.7) < mover.q.error and mover.q.model > 0


SOUND = Evidence(sigma=10, status="good", lead=60, least_sigma=8, sigma_beside_all=5)
SERIES = replace(SOUND, temperatures=8, sigma_beside_all=None, beyond_unlisted=True)


@pytest.mark.parametrize(
    ("evidence", "verdict"),
    [
        (SOUND, ("supported", [])),
        (SERIES, ("supported", [])),
        (replace(SOUND, sigma=2), ("not seen", [])),
        (replace(SOUND, sigma=2, status="bad"), ("ambiguous", ["bad fit"])),
        (replace(SERIES, status="doubtful"), ("ambiguous", ["doubtful fit"])),
        (replace(SOUND, lead=20), ("supported", [])),
        (replace(SOUND, lead=5), ("ambiguous", ["rival"])),
        (replace(SERIES, lead=20), ("ambiguous", ["rival"])),
        (replace(SOUND, least_sigma=2), ("ambiguous", ["weakened"])),
        (replace(SOUND, least_sigma=4, sigma_beside_all=1), ("ambiguous", ["unlisted"])),
        (replace(SERIES, least_sigma=4), ("ambiguous", ["unlisted"])),
        (replace(SERIES, beyond_unlisted=False), ("ambiguous", ["unlisted"])),
    ],
)
def test_each_rule_of_the_verdict_on_memory(evidence, verdict):
    assert judged(evidence) == verdict


def test_a_changing_width_in_a_strained_fit_gives_no_energy():
    """The error bars are a quarter too small, so χ²/ndf is near 1.8."""

    def narrowing(spectrum, rate):
        width = 0.3 - 2e-4 * (spectrum.temperature - 150)
        curves = (
            JUMPS(spectrum.t, field=spectrum.field, delta=each, q=0.7, nu_i=rate)
            for each in (width, 0.3)
        )
        return replace(spectrum, asymmetry=spectrum.asymmetry + 0.2 * np.subtract(*curves))

    data = [*map(narrowing, series(LAW), LAW.repeat(2))]
    assert quick(data, "width_trend").activation_energy.value == pytest.approx(120, abs=6)
    strained = quick([replace(s, error=0.75 * s.error) for s in data], "width_trend", set_aside=[])
    assert not strained.activation_energy and "width that changes" in strained.reason
