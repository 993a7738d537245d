"""Global fits and their errors."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import KT, assert_recovered, spectra
from iminuit import Minuit

import musr_oqs_plugin as oqs
from musr_oqs_plugin.fitting.minimise import backends
from musr_oqs_plugin.fitting.problem import Problem, Term, Variable

BACKENDS = ["iminuit", "lmfit"]
SDE = {
    "amplitude": 0.2,
    "delta_mu": 0.15,
    "delta_i": 0.25,
    "nu_i": 0.5,
    "lambda_i": 0.02,
    "background": 0.03,
}
T = np.linspace(0, 10, 40)


@pytest.fixture(scope="module")
def data():
    return spectra(packing=2)


@pytest.fixture(scope="module")
def by_hand(data):
    """The same χ², written out and given to iminuit."""
    kt = oqs.get_function("dynamic_kt")

    def chi2(amplitude, delta, nu, background):
        curves = [amplitude * kt(s.t, field=s.field, delta=delta, nu=nu) + background for s in data]
        return sum(
            (((s.asymmetry - curve) / s.error) ** 2).sum()
            for s, curve in zip(data, curves, strict=True)
        )

    minuit = Minuit(chi2, **KT)
    minuit.tol = 1e-3
    return minuit.migrad().hesse()


def linear_case():
    """A model that is linear in a and b, its design matrix, and data."""
    design = np.column_stack([np.exp(-0.3 * T), np.ones(T.size)])
    y = design @ [0.2, 0.03] + np.random.default_rng(0).normal(0, 0.01, T.size)
    return design, oqs.Spectrum(t=T, asymmetry=y, error=0.01, field=0.0)


def fit_linear(spectrum, **settings):
    return oqs.fit(spectrum, "a * exponential + b", fix={"rate": 0.3}, **settings)


@pytest.mark.parametrize("backend", BACKENDS)
def test_values_errors_and_correlations_are_iminuits(data, by_hand, backend):
    result = oqs.fit(data, "dynamic_kt", backend=backend)
    assert (
        result.valid
        and result.chi2 == pytest.approx(by_hand.fval, abs=0.01)
        and not result.warnings
    )
    for name in KT:
        assert result[name].value == pytest.approx(
            by_hand.values[name], abs=0.02 * by_hand.errors[name]
        )
        assert result[name].error == pytest.approx(by_hand.errors[name], rel=0.02)
    assert result.correlation["delta", "nu"] == pytest.approx(
        by_hand.covariance.correlation()["delta", "nu"], abs=0.02
    )


def test_minos_profiles_and_contours(data, by_hand):
    result = oqs.fit(
        data,
        "dynamic_kt",
        minos=["nu"],
        profile=["nu"],
        contour=[("delta", "nu")],
        upper_limit=["nu"],
    )
    error, nu = by_hand.minos("nu").merrors["nu"], result["nu"]
    assert nu.minos == pytest.approx((error.lower, error.upper), rel=0.02)
    assert nu.upper_limit - nu.value == pytest.approx(1.645 * error.upper, rel=0.03)
    (profile,), (contour,) = result.profiles, result.contours
    np.testing.assert_allclose(
        profile.delta_chi2,
        ((np.array(profile.values) - nu.value) / nu.error) ** 2,
        rtol=0.06,
        atol=0.02,
    )
    shifts = np.array(contour.points) - [result["delta"].value, nu.value]
    inverse = np.linalg.inv(np.array(by_hand.covariance)[1:3, 1:3])
    np.testing.assert_allclose(np.einsum("ij,jk,ik->i", shifts, inverse, shifts), 2.296, rtol=0.07)


@pytest.mark.parametrize("backend", BACKENDS)
def test_doubling_the_errors_doubles_the_errors_and_the_band(data, backend):
    once, twice = (
        oqs.fit([replace(s, error=k * s.error) for s in data], "dynamic_kt", backend=backend)
        for k in (1, 2)
    )
    assert [twice[name].error / once[name].error for name in KT] == pytest.approx([2] * 4, rel=1e-3)
    np.testing.assert_allclose(twice.curves[1].band, 2 * np.array(once.curves[1].band), rtol=1e-3)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_fixed_value_is_unchanged_to_the_bit(data, backend):
    value = 0.1 + 0.2
    result = oqs.fit(
        data, "dynamic_kt", fix={"delta": value}, bounds={"delta": (0.1, 0.7)}, backend=backend
    )
    assert (result["delta"].value, result["delta"].error) == (
        value,
        0,
    ) and "delta" not in result.covariance.names


def test_a_covariance_matrix_gives_generalised_least_squares():
    design, spectrum = linear_case()
    matrix = 1e-4 * 0.6 ** np.abs(np.subtract.outer(range(T.size), range(T.size)))
    weighted = design.T @ np.linalg.inv(matrix)
    expected = np.linalg.inv(weighted @ design)
    result = fit_linear(spectrum, covariance=matrix, derive={"total": "a + b"})
    np.testing.assert_allclose(
        [result["a"].value, result["b"].value], expected @ weighted @ spectrum.asymmetry, atol=1e-5
    )
    np.testing.assert_allclose(result.covariance.values, expected, rtol=1e-4)
    assert result["total"].error == pytest.approx(np.sqrt(expected.sum()), rel=1e-4)
    np.testing.assert_allclose(
        result.curves[0].band, np.sqrt(np.diag(design @ expected @ design.T)), rtol=1e-4
    )
    with pytest.raises(oqs.InputError, match="positive definite"):
        fit_linear(spectrum, covariance=np.ones((T.size, T.size)))


def test_a_constraint_is_one_more_measurement():
    design, spectrum = linear_case()
    rows, y = np.vstack([design / 0.01, [0, 1 / 0.002]]), [*spectrum.asymmetry / 0.01, 0.04 / 0.002]
    result = fit_linear(spectrum, constrain={"b": (0.04, 0.002)})
    assert result["b"].value == pytest.approx(np.linalg.lstsq(rows, y)[0][1], abs=1e-6)
    np.testing.assert_allclose(result.covariance.values, np.linalg.inv(rows.T @ rows), rtol=1e-4)
    assert result.ndf == T.size - 1


def test_alphas_error_reaches_the_background():
    data = spectra(alpha=1.1)
    exact = oqs.fit(data, "dynamic_kt", fix={"mantid_alpha": 1 / 1.1})
    loose = oqs.fit(data, "dynamic_kt", constrain={"alpha": (1.1, 0.02)})
    assert_recovered(exact, KT)
    assert loose["background"].error == pytest.approx(0.02 / 2.2, rel=0.1)
    assert_recovered(
        oqs.fit(data, "dynamic_kt", fix={"background": 0.03}, free=["alpha"]), {"alpha": 1.1}
    )


def test_per_run_parameters_get_their_own_errors():
    data = [*spectra((0,), events=4e7), *spectra((5,), values=KT | {"amplitude": 0.15}, events=1e7)]
    result = oqs.fit(
        data,
        "dynamic_kt",
        per_run=["amplitude"],
        fix={k: KT[k] for k in ("delta", "nu", "background")},
    )
    assert_recovered(result, {"amplitude_run1": 0.2, "amplitude_run2": 0.15})
    assert 1.7 < result["amplitude_run2"].error / result["amplitude_run1"].error < 2.1


@pytest.mark.parametrize("backend", BACKENDS)
def test_groups_ties_and_diffusion(backend):
    data = [
        s
        for k, nu in enumerate((0.2, 0.8))
        for s in spectra((0, 10), values=KT | {"nu": nu}, temperature=200 + 50 * k, seed=k)
    ]
    jumps = [{"sites": 6, "vacancy": 0.3, "length": 2}, {"sites": 3, "vacancy": 1, "length": 1.5}]
    result = oqs.fit(
        data,
        "dynamic_kt",
        per_group=["nu"],
        tie={"background": "0.23 - amplitude"},
        jumps=jumps,
        backend=backend,
    )
    assert_recovered(result, {"nu_group1": 0.2, "nu_group2": 0.8, "background": 0.03})
    assert result["background"].error == pytest.approx(result["amplitude"].error)
    assert result["D_group2"].value == pytest.approx(
        (0.3 * 4e-16 / 6 + 2.25e-16 / 3) * 1e6 * result["nu_group2"].value, rel=1e-9, abs=0
    )


def test_a_bound_a_bad_model_and_a_redundant_parameter_are_reported(data):
    bounded = oqs.fit(data, "dynamic_kt", bounds={"nu": (None, 0.3)})
    assert bounded["nu"].value == 0.3 and bounded["nu"].at_bound
    assert any("nu is at its bound" in note for note in bounded.warnings)
    assert any("does not describe the data" in note for note in bounded.warnings)
    redundant = oqs.fit(data, "a * dynamic_kt + b + c")
    assert not redundant.valid and redundant["b"].undetermined and not redundant["nu"].undetermined


@pytest.mark.parametrize(
    "truth", [{"delta": 0.08, "nu": 0.05}, {"delta": 2.5, "nu": 1}, {"delta": 0.6, "nu": 6}]
)
def test_start_values_come_from_the_data(truth):
    assert_recovered(
        oqs.fit(spectra((0, 10, 40), values=KT | truth, packing=2), "dynamic_kt"), truth
    )


def test_a_reversed_field_is_fitted_and_stated():
    result = oqs.fit(spectra((0, -5, -10), "spin_sde", SDE), "spin_sde", backend="lmfit")
    assert_recovered(result, SDE)
    assert any("the field is opposite to the initial muon spin" in note for note in result.warnings)
    assert result["delta_eff"].error < result["delta_mu"].error / 3


def test_widths_that_cannot_be_separated_say_so():
    """In this experiment the parabola gives delta_mu an error of 10%, and is 3.5 errors off."""
    runs = [
        oqs.simulate("spin_sde", SDE | {"nu_i": 0.05}, field=5 * k, number=k, seed=10)
        for k in range(3)
    ]
    result = oqs.fit([oqs.reduce(run, alpha=1) for run in runs], "spin_sde")
    assert result["delta_mu"].undetermined and result["delta_i"].undetermined
    assert any("cannot separate delta_mu from delta_i" in note for note in result.warnings)
    assert result["delta_eff"].value == pytest.approx(np.hypot(0.15, 0.25), abs=0.01)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"fix": {"detla": 1}}, "Did you mean 'delta'"),
        ({"fixx": {}}, "Did you mean 'fix'"),
        ({"fix": {"nu": -1}}, "at least 0"),
        ({"tie": {"nu": "delta", "delta": "nu"}}, "circle"),
        ({"fix": {"nu": 1}, "start": {"nu": 2}}, "both fix and start"),
        ({"bounds": {"nu": (2, 1)}}, "no room"),
    ],
)
def test_bad_settings_are_named(data, settings, said):
    with pytest.raises(oqs.InputError, match=said):
        oqs.fit(data, "dynamic_kt", **settings)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_back_end_finds_the_minimum_by_itself(backend):
    """Our own descent leaves it little to do, so here it starts far from a line's closed form."""
    x = np.arange(6.0)
    y = 1 + 2 * x + np.array([0.3, -0.2, 0.1, 0.4, -0.5, 0.1])
    term = Term(("a", "b"), lambda values: values["a"] + values["b"] * x, y, np.full(6, 0.5))
    problem = Problem([Variable("a", 0.0), Variable("b", 0.0)], [term])
    found, converged = backends.BACKENDS[backend](problem, np.array([4.0, -1.0]))
    assert converged and found == pytest.approx(np.polyfit(x, y, 1)[::-1], abs=5e-3)
