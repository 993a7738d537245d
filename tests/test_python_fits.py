"""`fit` as the users of lmfit and iminuit call it, and ties that are laws in the field or a log."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import EXAMPLES, assert_recovered, cli, refused, spectra
from iminuit import Minuit

import musr_oqs_plugin as oqs

FIELDS = (0, 20, 50, 120, 400)


@pytest.fixture(scope="module")
def runs():
    return spectra(packing=30)


@pytest.fixture(scope="module")
def result(runs):
    return oqs.fit(runs, "dynamic_kt", per_run=["amplitude"])


def test_eval_gives_the_first_run_or_a_named_one(result):
    t, kt = np.array([[0.5, 4.0]]), oqs.get_function("dynamic_kt")
    shape = {name: result[name].value for name in ("delta", "nu")}
    for run, field, number in ((None, 0, 1), (2, 10, 3), ("1", 5, 2)):
        curve = result[f"amplitude_run{number}"].value * kt(t, field=field, **shape)
        np.testing.assert_allclose(result.eval(t, run), curve + result["background"].value)
    with pytest.raises(oqs.InputError, match="Choose from: 0, 1, 2"):
        result.eval(t, 7)


def test_minuit_stands_at_the_minimum_and_is_not_saved(result):
    minuit = result.minuit
    assert isinstance(minuit, Minuit) and minuit.valid and minuit.ndof == result.ndf
    assert minuit.fval == pytest.approx(result.chi2, abs=0.01)
    assert minuit.errors["nu"] == pytest.approx(result["nu"].error, rel=0.03)
    assert minuit.minos("nu").merrors["nu"].upper == pytest.approx(result["nu"].error, rel=0.1)
    loaded = oqs.load_result(oqs.save_result(result, "out")[0].parent)
    assert loaded == result and loaded.eval(1.0) == result.eval(1.0)
    with pytest.raises(oqs.InputError, match="holds no minimiser"):
        _ = loaded.minuit


def test_a_range_and_a_calibration_are_those_of_the_command():
    options = "--tmin 0.5 --tmax 8 --calibration 1 --model dynamic_kt --out out"
    cli("fit", "11,12", "--data", EXAMPLES, *options.split())
    read = [oqs.read_spectrum(n, data=EXAMPLES) for n in ("11", "12")]
    transverse = oqs.read_spectrum("1", data=EXAMPLES, tmin=0.5, tmax=8)
    command = oqs.load_result("out")
    for calibration in (oqs.calibrate(transverse), transverse):
        result = oqs.fit(read, "dynamic_kt", tmin=0.5, tmax=8, calibration=calibration)
        assert (result.ndf, result.values) == (command.ndf, pytest.approx(command.values, rel=1e-3))
        assert result["background"].error == pytest.approx(command["background"].error, rel=0.01)
    assert oqs.fit(read, "dynamic_kt", calibration=1)["alpha"].value == pytest.approx(
        1.03, abs=2e-3
    )


def test_a_calibration_on_other_detectors_is_refused():
    halves = oqs.read_spectrum("11", data=EXAMPLES, forward="1-8", backward="17-32")
    with pytest.raises(oqs.InputError, match="groups of detectors"):
        oqs.fit(halves, "dynamic_kt", calibration=1)


def test_an_earlier_result_is_a_start(runs, result):
    again = oqs.fit(
        runs, "a * dynamic_kt * exponential + background", start=result, fix={"nu": 0.4}
    )
    assert again.settings["start"] == {n: result[n].value for n in ("delta", "background")}


def with_a_branch(t, a, rate=2.0):
    return a * np.array([math.exp(-rate * x) if x > 0 else 1.0 for x in t])


@pytest.mark.parametrize(
    ("function", "truth"),
    [
        (lambda t, a, rate: a * np.exp(-rate * t), {"a": 0.2, "rate": 3.0}),
        (with_a_branch, {"a": 0.2, "rate": 3.0}),
        (lambda t, a, f, field: a * np.cos(2 * np.pi * f * t) / field, {"a": 1.0, "f": 4.7}),
    ],
)
def test_a_plain_function_is_the_whole_model(function, truth):
    t = np.linspace(0.05, 8, 300)
    curve = function(t, **truth, **({"field": 5} if "f" in truth else {}))
    data = np.random.default_rng(0).normal(curve, 0.004)
    result = oqs.fit(oqs.Spectrum(t=t, asymmetry=data, error=0.004, field=5), function)
    assert_recovered(result, truth)
    assert set(result.parameters) == set(truth)
    np.testing.assert_allclose(result.eval(t), curve, atol=0.005)


@pytest.mark.parametrize(
    "arguments",
    [
        {"model": 3},
        {"model": None},
        {"model": ["static_kt"]},
        {"model": lambda t: t},
        {"model": lambda t, *p: t},
        {"model": lambda t, a: math.exp(-a * t)},
        {"model": lambda t, a: [1, 2]},
        {"spectra": "11"},
        {"spectra": []},
        {"start": 3},
        {"start": [0.2, 0.3]},
        {"fix": "delta"},
        {"groups": 3},
        {"groups": [[1], [2], [3]]},
        {"covariance": "x"},
        {"covariance": 3},
        {"tmin": "early"},
        {"tmin": 50},
        {"calibration": 1.03},
        {"calibration": "nowhere.nxs"},
        {"bounds": {"delta": 1}},
        {"minos": 3},
    ],
)
def test_a_wrong_argument_is_bad_input(runs, arguments):
    with pytest.raises(oqs.InputError):
        oqs.fit(**{"spectra": runs, "model": "static_kt"} | arguments)


def test_a_models_beta_is_not_the_detectors():
    truth = {"amplitude": 0.2, "rate": 0.5, "exponent": 0.6, "background": 0.03}
    oqs.simulate("stretched_exponential", truth, path="run.nxs", detectors=2)
    words = ["fit", "run.nxs", "--alpha", 1, "--packing", 10, "--model", "a*exp(-(l*t)^beta)+bg"]
    assert cli(*words, "--fix", "beta=0.6").status == 0
    assert_recovered(oqs.load_result("results"), {"a": 0.2, "l": 0.5, "bg": 0.03})
    assert "the model has a beta too" in refused(*words, "--beta", 1.02)


def decoupled(temperature, c):
    made = (
        spectra(
            [b],
            "exponential",
            {"rate": c / (1 + (b / 80) ** 2)},
            seed=b + temperature,
            packing=30,
            temperature=temperature,
        )
        for b in FIELDS
    )
    return [replace(run, logs={"Coil_current": run.field / 10}) for (run,) in made]


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        ("c/(1+(field/B0)^2)", {"c": 0.9, "B0": 80}),
        ("c*T/(1+(field/B0)^2)", {"c": 0.009, "B0": 80}),
        ("c/(1+(Coil_current/I0)^2)", {"c": 0.9, "I0": 8}),
    ],
)
def test_a_tie_in_the_field_or_a_log_brings_in_parameters(law, truth, tmp_path):
    runs = decoupled(100, 0.9)
    result = oqs.fit(runs, "exponential", tie={"rate": law})
    assert_recovered(result, truth)
    assert oqs.run_msr(oqs.export_msr(result, tmp_path / "x")).chi2 == pytest.approx(
        result.chi2, abs=0.1
    )
    along = oqs.scan(runs, "exponential", tie={"rate": law}, against="field", workers=1)
    assert_recovered(along.shared, truth)


def test_a_scan_fits_a_law_in_the_field_at_each_temperature():
    runs, law = decoupled(100, 0.9) + decoupled(200, 0.3), {"rate": "c/(1+(field/B0)^2)"}
    for share in ([], ["B0"]):
        scan = oqs.scan(runs, "exponential", tie=law, share=share, workers=1)
        for point, c in zip(scan.points, (0.9, 0.3), strict=True):
            assert_recovered(point.fit, {"c": c, "B0": 80})
    assert len({point.fit["B0"].value for point in scan.points}) == 1
