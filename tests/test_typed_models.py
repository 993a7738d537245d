"""Models that are typed as formulas: their values, their starts, and other programs."""

import numpy as np
import pytest
from helpers import assert_recovered, codes, spectra
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from scipy.optimize import curve_fit

import musr_oqs_plugin as oqs
from musr_oqs_plugin.model.formula.evaluation import value_of
from musr_oqs_plugin.model.formula.parsing import parse
from musr_oqs_plugin.model.formula.writing import as_text

T = np.linspace(0.02, 10, 400)


def measured(curve, field=0.0, seed=1):
    error = 0.002 * np.exp(T / 4.4)
    noise = np.random.default_rng(seed).normal(size=T.size)
    return oqs.Spectrum(
        t=T, asymmetry=curve + error * noise, error=error, field=field, final=True, simulated=True
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a*exp(-lambda*t)+bg", lambda: 0.7 * np.exp(-0.7 * T) + 0.7),
        ("a*(2/3*exponential+1/3)", lambda: 0.7 * (2 / 3 * np.exp(-0.7 * T) + 1 / 3)),
        ("exponential^2/(1+field)", lambda: np.exp(-1.4 * T) / 6),
        ("-t^2 + 2^-t - pi", lambda: -(T**2) + 2.0**-T - np.pi),
        ("min(t, 1, x) + max(t, 5) * abs(-x)", lambda: T.clip(None, 0.7) + T.clip(5) * 0.7),
        ("erf(t) + erfcx(t) + j0(t)", lambda: special.erf(T) + special.erfcx(T) + special.j0(T)),
        ("log(t)*sqrt(t) - sin(t)/tanh(t)", lambda: np.log(T) * T**0.5 - np.sin(T) / np.tanh(T)),
        ("const + exp(log(gaussian))", lambda: 0.7 + np.exp(-((0.7 * T) ** 2) / 2)),
        ("bessel", lambda: special.j0(2 * np.pi * 0.7 * T + 0.7)),
        ("risch_kehr", lambda: np.exp(0.7 * T) * special.erfc(np.sqrt(0.7 * T))),
    ],
)
def test_a_formula_has_its_value_and_reads_back(text, expected):
    function = oqs.get_function(text)
    values = {parameter.name: 0.7 for parameter in function.parameters}
    for each in (function, oqs.get_function(function.name)):
        np.testing.assert_allclose(each(T, field=5, **values), expected(), rtol=1e-10)


FORMULAS = st.recursive(
    st.sampled_from(["x", "y", "2", "0.5", "lambda"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from("+-*/^"), inner).map("({0[0]}){0[1]}({0[2]})".format)
        | inner.map("-({})".format)
        | inner.map("cos({})".format)
    ),
    max_leaves=8,
)


@given(FORMULAS)
def test_text_that_is_written_means_the_same(text):

    values = {"x": 1.3, "y": 0.4, "lambda": 2.1}
    before, after = (value_of(parse(each), values) for each in (text, as_text(parse(text))))
    assert after == pytest.approx(before, rel=1e-6, abs=1e-9, nan_ok=True)


def test_a_gap_at_time_zero_is_closed_and_any_other_is_refused():
    assert oqs.get_function("sin(w*t)/(w*t)")([0.0, 1.0], w=2) == pytest.approx([1, np.sin(2) / 2])
    for text in ("1/t", "sqrt(1-t)"):
        with pytest.raises(oqs.LimitError, match="no finite value"):
            oqs.get_function(text)([0.0, 2.0])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a*exp(-l*x)", "Write the time as t"),
        ("a*ln(t)", "natural logarithm is log"),
        ("a*exp(-l t)", "each product with"),
        ("a*static_kt(t)", "Write static_kt alone"),
        ("a*exponental*cos(t)", "Did you mean 'exponential'"),
        ("exp(t, 2)", "takes 1 argument"),
        ("t/0", "divides by 0"),
    ],
)
def test_a_slip_is_explained(text, said):
    with pytest.raises(oqs.InputError, match=said):
        oqs.get_function(text)


FITS = {
    "a*exp(-lambda*t)+bg": {"a": 0.2, "lambda": 6.0, "bg": 0.03},
    "a*exp(k*t)+bg": {"a": 0.2, "k": -0.3, "bg": 0.03},
    "a*exp(-t/tau)+bg": {"a": 0.2, "tau": 0.15, "bg": 0.03},
    "a*exp(-(l*t)^beta)+bg": {"a": 0.2, "l": 1.5, "beta": 0.55, "bg": 0.03},
    "a*(1/3+2/3*(1-(D*t)^2)*exp(-D^2*t^2/2))+bg": {"a": 0.2, "D": 1.9, "bg": 0.03},
    "a*cos(2*pi*f*t+phi)*exp(-l*t)+bg": {"a": 0.2, "f": 7.3, "phi": 2.5, "l": 0.4, "bg": 0.03},
    "a*sin(w*t+pi*deg/180)*gaussian": {"a": 0.2, "w": 31.0, "deg": 40.0, "sigma": 0.3},
    "a*cos(0.08516*(field+B)*t)": {"a": 0.2, "B": 140.0},
    "a*cos(2*pi*t/period)": {"a": 0.2, "period": 0.31},
    "a*j0(2*pi*f*t)+b*exp(-l*t)": {"a": 0.15, "f": 3.1, "b": 0.07, "l": 0.2},
    "a*bessel+bg": {"a": 0.2, "frequency": 2.2, "phase": 0.0, "bg": 0.03},
    "a*exp(-l*t)+b*exp(-(s*t)^2/2)": {"a": 0.1, "l": 5.0, "b": 0.12, "s": 0.25},
}


@pytest.mark.parametrize("text", FITS)
def test_start_values_are_found(text):
    spectrum = measured(oqs.get_function(text)(T, field=20, **FITS[text]), field=20)
    result = oqs.fit(spectrum, text)
    assert_recovered(result, FITS[text])
    assert result.quality == "good" and "amplitudes" not in codes(result)


def test_a_unit_is_given_only_where_it_is_certain():
    function = oqs.get_function("a*exp(-l*t-t/tau-x*y*t)*cos(2*pi*f*t)*cos(w*t)*cos(0.085*B*t)")
    units = {parameter.name: parameter.unit for parameter in function.parameters}
    assert {name: unit for name, unit in units.items() if unit} == {
        "l": "1/µs",
        "tau": "µs",
        "f": "MHz",
        "w": "rad/µs",
    }


@pytest.mark.parametrize("settings", [{}, {"wide_bins": True}])
def test_bins_and_the_pulse_are_averaged_as_for_a_registered_function(settings):
    truth = {"amplitude": 0.2, "rate": 4.0, "background": 0.03}
    run = oqs.simulate("exponential", truth, detectors=2)
    spectrum = oqs.reduce(run, alpha=1, packing=12, pulse_width=0.08)
    typed, registered = (
        oqs.fit(spectrum, text, **settings) for text in ("a*exp(-rate*t)+b", "a*exponential+b")
    )
    assert typed.values == pytest.approx(registered.values, rel=1e-3)
    assert typed["rate"].error == pytest.approx(registered["rate"].error, rel=1e-2)


def test_other_minimisers_take_lambda_with_an_underscore():
    spectrum, text = measured(0.2 * np.exp(-0.5 * T)), "a*exp(-lambda*t)"
    ours = oqs.fit(spectrum, text)["lambda"].value
    plain = oqs.as_callable(text, field=0)
    values, _ = curve_fit(plain, T, spectrum.asymmetry, plain.start, spectrum.error)
    theirs = oqs.as_lmfit(text).fit(spectrum.asymmetry, t=T, field=0, weights=1 / spectrum.error)
    assert plain.names == ("a", "lambda_")
    assert [values[1], theirs.params["lambda_"].value] == pytest.approx([ours] * 2, rel=1e-4)


@pytest.mark.parametrize("text", FITS)
def test_an_exported_formula_gives_the_same_fit(text, tmp_path):
    spectrum = measured(oqs.get_function(text)(T, field=20, **FITS[text]), field=20)
    result = oqs.fit(spectrum, text, start=FITS[text])
    again = oqs.run_msr(oqs.export_msr(result, tmp_path / "out"))
    assert again.chi2 == pytest.approx(result.chi2, abs=0.05)


def test_export_names_what_musrfit_cannot_compute(tmp_path):
    result = oqs.fit(measured(0.2 / (1 + T)), "a/(1+l*t)")
    with pytest.raises(oqs.InputError, match=r"no THEORY function for '1 / \(1 \+ l \* t\)'"):
        oqs.export_msr(result, tmp_path / "out")


def test_two_spin_reports_its_distance_and_renames_nothing():
    # (µ0 / 4π) ħ γ_µ γ_F is 2π × 0.3608 MHz Å³.
    values = {"amplitude": 0.2, "omega_d": 2 * np.pi * 0.3608 / 1.17**3, "background": 0.0}
    data = spectra([0], "two_spin", values)
    result = oqs.fit(data, "a*two_spin+b*ito_kadono", fix={"b": 0, "delta": 0, "q": 1, "nu_i": 0})
    assert result["distance"].unit == "Å"
    assert result["distance"].value == pytest.approx(1.17, abs=0.002)
    assert "delta_i" in result.derived
