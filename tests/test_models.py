"""The deterministic models against the reference curves, slow oracles and their limits."""

import math

import numpy as np
import oracles
import pytest
from helpers import reference, spectra
from hypothesis import given, settings
from hypothesis import strategies as st
from musr_oqs_functions import q_from_widths, widths_from_q

import musr_oqs_plugin as oqs

T = np.linspace(0, 20, 81)
get = oqs.get_function


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [("static_kt", 1e-6), ("dynamic_kt", 1e-6), ("ito_kadono", 1e-5), ("analytic_reduction", 1e-4)],
)
def test_reference_curves(name, tolerance):
    t, cases = reference(name)
    for case in cases:
        np.testing.assert_allclose(
            get(name)(t, field=case["field"], **case["params"]), case["g"], atol=tolerance, rtol=0
        )


@pytest.mark.parametrize("name", oracles.BY_NAME)
@settings(max_examples=6)
@given(data=st.data())
def test_other_parameters_against_the_oracle(name, data):
    values = {
        p.name: data.draw(st.floats(0.05, 0.1 if "lambda" in p.name else 0.9))
        for p in get(name).parameters
    }
    values["field"] = data.draw(st.sampled_from([0, 0.5, -3, 12, 40]))
    tolerance = 5e-5 if name == "analytic_reduction" else 1e-6
    np.testing.assert_allclose(
        get(name)(T, **values), oracles.BY_NAME[name](T, **values), atol=tolerance, rtol=0
    )


@pytest.mark.parametrize("ratio", [0.01, 0.1, 1, 4.99, 5.01, 100, 1000])
@pytest.mark.parametrize("field", [0, 0.05, 1.5, 3000])
def test_dynamic_kt_at_any_hop_rate(ratio, field):
    t, values = np.linspace(0, 32, 65), {"field": field, "delta": 0.3, "nu": 0.3 * ratio}
    np.testing.assert_allclose(
        get("dynamic_kt")(t, **values),
        oracles.dynamic_kt(t, **values, steps=60_000),
        atol=1e-6,
        rtol=0,
    )


@settings(max_examples=10)
@given(st.floats(0.05, 2), st.floats(0, 5), st.floats(0, 1), st.floats(-30, 30))
def test_ito_kadono_limits(delta, nu_i, nu_mu, field):
    for q, nu in ((1, nu_i + nu_mu), (0, nu_mu)):
        found = get("ito_kadono")(T, field=field, delta=delta, q=q, nu_i=nu_i, nu_mu=nu_mu)
        np.testing.assert_allclose(
            found, get("dynamic_kt")(T, field=field, delta=delta, nu=nu), atol=1e-7
        )


@given(st.floats(0.01, 10), st.floats(0, 1))
def test_widths_convert_both_ways(delta, q):
    assert q_from_widths(*widths_from_q(delta, q)) == pytest.approx((delta, q))
    assert widths_from_q(0.5, 0.64) == pytest.approx((0.3, 0.4))


@pytest.mark.parametrize(("delta", "nu"), [(0.1, 0.5), (0.3, 0.4), (0.25, 3)])
def test_the_reduction_is_the_generalised_abragam_series(delta, nu):
    d, exponent = 2 * (delta / nu) ** 2, 0
    for m in range(30):
        rate = nu * (1 + d + m)
        exponent += (
            math.exp(d) * (-d) ** m / math.factorial(m) * (rate * T + np.expm1(-rate * T)) / rate**2
        )
    found = get("analytic_reduction")(T, delta_mu=0, delta_i=delta, nu_i=nu, lambda_i=0)
    np.testing.assert_allclose(found, np.exp(-2 * delta**2 * exponent), atol=2e-5)


def test_the_reduction_is_stable_down_to_no_hopping():
    for memory in (0, 0.05):
        curves = [get("analytic_reduction")(T, nu_i=nu, lambda_i=memory) for nu in (0, 1e-12, 1e-7)]
        np.testing.assert_allclose(curves[1:], [curves[0]] * 2, atol=1e-4)


def test_a_fit_outside_the_reductions_range_says_how_far():
    def remarks(truth):
        data = spectra((0, 5), "analytic_reduction", truth)
        held = {name: truth[name] for name in ("delta_mu", "lambda_i")}
        return [
            note
            for note in oqs.fit(data, "analytic_reduction", fix=held).warnings
            if "its range" in note
        ]

    (note,) = remarks({"delta_mu": 0.1, "delta_i": 0.1, "nu_i": 0.5, "lambda_i": 0.1})
    assert float(note.split("up to ")[1].split()[0]) > 0.1
    assert not remarks({"delta_mu": 0, "delta_i": 0.1, "nu_i": 2, "lambda_i": 0})


def test_the_elementary_functions():
    np.testing.assert_allclose(get("stretched_exponential")(4, rate=1, exponent=0.5), math.exp(-2))
    np.testing.assert_allclose(
        get("cosine")([0, 0.25], frequency=1, phase=math.pi / 2), [0, -1], atol=1e-15
    )
