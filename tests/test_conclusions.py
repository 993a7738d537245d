"""Quality, the verdict on memory, the lowest minimum, intervals, systematics and plans."""

import json
import os
import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import oracles
import pytest
from helpers import (
    EXAMPLES,
    KT,
    assert_recovered,
    case,
    case_spectra,
    cli,
    codes,
    example,
    real,
    refused,
    said,
    saved,
    spectra,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import chdtrc

import musr_oqs_plugin as oqs
from musr_oqs_plugin.chance import chi2_chance

EVERYDAY = "A_KT*dynamic_kt*exponential + A_F*exponential + A_bg"


@given(st.floats(0.5, 5000), st.floats(-3, 7))
def test_the_chance_of_a_chi2_is_scipys(dof, z):
    chi2 = max(dof + z * np.sqrt(2 * dof), 0.01)
    assert chi2_chance(chi2, dof) == pytest.approx(chdtrc(dof, chi2), rel=0.05, abs=1e-12)


def test_a_smooth_misfit_that_chi2_hides_is_found_located_and_drawn():
    data = spectra(packing=1)
    assert oqs.fit(data, "dynamic_kt").quality == "good"
    bump = 0.004 * np.sin(np.pi * data[2].t) * (data[2].t < 2)
    result = oqs.fit(
        [*data[:2], replace(data[2], asymmetry=data[2].asymmetry + bump)], "dynamic_kt"
    )
    assert result.valid and result.quality == "bad" and result.chi2 / result.ndf < 1.1
    assert re.search(r"misses the 10 G run, (before|from 0\.\d+ to) [12]\.", said(result, "misfit"))
    assert "quality bad" in str(result).splitlines()[0]
    assert result.curves[2].misfit[1] < 2.5 and not result.curves[1].misfit
    assert len(oqs.plot_result(result).axes[3].patches) > len(
        oqs.plot_result(result).axes[2].patches
    )


def test_true_models_are_good():
    grades = [oqs.fit(spectra(seed=seed, packing=3), "dynamic_kt").quality for seed in range(25)]
    assert grades.count("good") >= 24


@pytest.mark.parametrize(
    ("name", "verdict", "rival"),
    [
        ("memory/three_fields", "supported", ""),
        ("memory/both_signs", "supported", ""),
        ("no_memory/plain", "not seen", ""),
        ("no_memory/two_sites", "ambiguous", "two sites"),
        ("no_memory/width_spread", "ambiguous", "a spread of widths"),
        ("no_memory/stray_field", "ambiguous", "a stray field"),
        ("no_memory/field_scale", "ambiguous", "a wrong field scale"),
        ("no_memory/electronic", "ambiguous", "electronic relaxation"),
        ("no_memory/fast_component", "ambiguous", "a fast component"),
    ],
)
def test_memory_is_told_from_its_impostors(name, verdict, rival):
    result = oqs.compare(case_spectra(name, packing=4), "spin_sde")
    (test,) = result.memory
    assert (
        test.verdict == verdict
        and rival in test.reason
        and f"memory is {verdict}" in str(result).splitlines()[0]
    )
    assert ("reversed" in test.next_measurement) == (verdict == "ambiguous")
    assert len(test.explanations) > 10


@pytest.mark.slow
def test_a_plain_fit_gives_a_compare_command_that_runs():
    done = cli("fit", *map(example, (11, 12, 13)), "--alpha", 1.03, "--packing", 10)
    command = re.search(r"not yet evidence.*Test it with: musr-oqs (.*)", done.err)[1]
    assert (
        cli(*shlex.split(command, posix=os.name == "posix")).status == 0
        and saved(Path("results/memory"))["memory"][0]["sigma"] > 10
    )


def test_a_stray_field_and_a_field_scale_can_be_fitted():
    data = [
        replace(s, field=b) for b, s in zip((0, 5, -10), spectra((0.5, 5.85, -10.2)), strict=True)
    ]
    assert "field_offset" not in oqs.fit(data, "dynamic_kt").parameters
    result = oqs.fit(data, "dynamic_kt", free=["field_offset", "field_scale"])
    assert_recovered(result, KT | {"field_offset": 0.5, "field_scale": 1.07})


@pytest.mark.parametrize("spread", [0, 0.3, 1])
def test_a_spread_of_widths_is_the_gaussian_broadened_gaussian(spread):
    t = np.linspace(0, 12, 60)
    x = (0.3 * t) ** 2
    d = 1 + spread**2 * x
    expected = 1 / 3 + 2 / 3 * d**-1.5 * (1 - x / d) * np.exp(-x / (2 * d))
    np.testing.assert_allclose(
        oqs.get_function("dynamic_kt_spread")(t, delta=0.3, nu=0, spread=spread),
        expected,
        atol=2e-4,
    )


@pytest.mark.parametrize("number", [1, 2, 3])
@pytest.mark.slow
def test_the_everyday_model_reaches_the_lowest_minimum(number):
    data = case_spectra(f"false_minimum/{number}", packing=3)
    truth = json.loads(case("truth.json").read_text("utf-8"))[f"false_minimum/{number}"]
    result = oqs.fit(data, EVERYDAY)
    assert result.chi2 < oqs.fit(
        data, EVERYDAY, start=truth
    ).chi2 + 0.5 and "amplitudes" not in codes(result)


def test_amplitudes_that_cancel_or_cannot_be_seen_are_a_finding():
    cancelling = oqs.fit(
        spectra(), "a*dynamic_kt + b*exponential + c", fix={"b": -0.15, "rate": 0.05}
    )
    assert "cancel" in said(cancelling, "amplitudes")
    assert "more than a spectrometer" in said(
        oqs.fit(spectra(values=KT | {"amplitude": 0.6}), "dynamic_kt"), "amplitudes"
    )


@pytest.mark.parametrize("number", [1, 2])
def test_minos_next_to_bounds_is_that_of_brute_force(number):
    truth, result = (
        json.loads(case(f"minos/{number}/truth.json").read_text("utf-8")),
        oqs.run_msr(case(f"minos/{number}/fit.msr")),
    )
    assert result.chi2 == pytest.approx(truth["chi2"], abs=0.02) and result.quality == "good"
    for name, error in truth["positive_minos_error"].items():
        assert result[name].minos[1] == pytest.approx(error, rel=0.03)


def test_minos_of_a_simulation_ends_where_its_profile_has_risen_by_one():
    data = spectra(model="spin_sde", values={"nu_i": 1.0})
    result = oqs.fit(data, "spin_sde", minos=["nu_i"])
    for error in result["nu_i"].minos:
        held = oqs.fit(data, "spin_sde", fix={"nu_i": result["nu_i"].value + error})
        assert held.chi2 - result.chi2 == pytest.approx(1, abs=0.15)


def test_an_end_that_does_not_exist_is_said():
    t = np.linspace(0.5, 10, 20)
    data = oqs.Spectrum(
        t=t, asymmetry=0.01 * np.exp(-t), error=0.01, field=0.0
    )  # χ² is 0.6 with no signal
    result = oqs.fit(data, "a*exponential", fix={"a": 0.01}, upper_limit=["rate"], minos=True)
    assert (
        result["rate"].upper_limit is None
        and result["rate"].minos is None
        and "interval_open" in codes(result)
    )


def test_a_backgrounds_error_reaches_the_fit_and_survives_saving():
    data = [
        oqs.reduce(oracles.continuous_run(0.3, seed), alpha=1, packing=10) for seed in range(60)
    ]
    rates = [oqs.fit(each, "a * exponential")["rate"] for each in data]
    assert np.std([(rate.value - 0.3) / rate.error for rate in rates]) == pytest.approx(1, abs=0.25)
    assert (
        oqs.fit(replace(data[0], shared_errors=None), "a * exponential")["rate"].error
        < rates[0].error / 1.1
    )
    for name in ("s.csv", "s.nxs"):
        oqs.write_spectrum(data[0], name)
        again = oqs.fit(oqs.read_spectrum(name, packing=2), "a * exponential")
        assert again["rate"].error == pytest.approx(rates[0].error, rel=0.03)


def test_systematic_shifts_are_those_of_the_refits():
    words = ["fit", EXAMPLES / "job.toml", "--model", "dynamic_kt", "--packing", 5]
    assert "Systematic shifts" in cli(*words, "--systematics").out
    result = oqs.load_result("results")
    assert {each.choice for each in result.systematics} == {
        "fit range",
        "packing",
        "alpha",
        "time zero",
    }
    cli(*words, "--tmin", result.curves[0].t[0] + 0.2, "--out", "later")
    assert result.systematics[0].shifts["nu"] == pytest.approx(
        oqs.load_result("later")["nu"].value - result["nu"].value, abs=1e-5
    )
    alphas = [each.shifts["background"] for each in result.systematics if each.choice == "alpha"]
    assert np.ptp(alphas) == pytest.approx(
        result.calibration.error / result.calibration.value, rel=0.1
    )


def test_systematics_vary_dead_time_and_the_background_where_there_are_any():
    for file, choice in (
        ("isis/MUSR00015189.nxs", "dead time"),
        ("musrfit/data/deltat_tdc_dolly_1020.bin", "background range"),
    ):
        job = {
            "runs": str(real(file)),
            "model": "a*exponential",
            "reduction": {"packing": 10},
            "systematics": True,
        }
        assert any(
            each.choice == choice and each.shifts["a"] for each in oqs.run_job(job).systematics
        )


def test_a_plans_errors_are_a_fits_and_it_reverses_the_field():
    values = {"delta_mu": 0.15, "delta_i": 0.25, "nu_i": 0.5, "lambda_i": 0.02}
    plan = oqs.plan("spin_sde", values, events=1.5e8, fields=[0, 5, 10])
    model = oqs.get_function("amplitude * spin_sde + background").with_options(accuracy="high")
    exact = [
        replace(s, asymmetry=model(s.t, field=s.field, **values))
        for s in spectra(model="spin_sde", values=values, packing=2)
    ]
    result = oqs.fit(exact, "spin_sde")
    assert plan.given.errors == pytest.approx(
        {name: result[name].error for name in plan.given.errors}, rel=0.05
    )
    assert min(plan.recommended.fields) < 0 < max(plan.recommended.fields) and sum(
        plan.recommended.shares
    ) == pytest.approx(1)
    assert (
        plan.recommended.with_explanations["lambda_i"]
        < plan.given.with_explanations["lambda_i"] / 2
    )


def test_a_plan_takes_a_result_as_its_guess():
    result = oqs.fit(spectra(), "dynamic_kt", fix={"background": 0.03})
    oqs.save_result(result, "out")
    plan = json.loads(cli("plan", "out/result.json", "--json").out)
    assert plan["given"]["errors"] == pytest.approx(
        {n: result[n].error for n in result.covariance.names}, rel=0.05
    )
    assert plan["given"]["with_measured"]["nu"] < plan["given"]["with_explanations"]["nu"]
    assert "Did you mean 'nu'" in refused("plan", "dynamic_kt", "--parameter", "nuu")
