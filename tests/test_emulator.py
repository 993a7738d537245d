"""The plain spin_sde call and the two functions for series, against literal forms."""

import numpy as np
import oracles
import pytest
from helpers import reference, spectra
from hypothesis import given
from hypothesis import strategies as st
from oracles import cost

import musr_oqs_plugin as oqs
from musr_oqs_plugin.model.function import tree_of

T = np.linspace(0, 12, 61)
SDE, TAIL, BOUND = map(oqs.get_function, ("spin_sde", "long_tail", "two_spin"))


def test_the_plain_call_follows_the_reference_curves():
    t, cases = reference("spin_sde")
    costs = [cost(t, SDE(t, field=c["field"], **c["params"]) - c["g"]) for c in cases]
    assert np.median(costs) < 0.25 and max(costs) < 1.5


@given(
    st.floats(0.05, 2), st.floats(0, 1), st.floats(0, 300), st.floats(0, 0.5), st.floats(-60, 60)
)
def test_it_is_exact_at_first_and_scales_with_the_width(width, q, rate, memory, field):
    def curve(t, width):
        widths = {"delta_mu": width * (1 - q) ** 0.5, "delta_i": width * q**0.5}
        return SDE(t, field=field * width, nu_i=rate * width, lambda_i=memory * width**2, **widths)

    assert curve(0.0, width) == 1
    assert 1 - curve(1e-5, width) == pytest.approx((1e-5 * width) ** 2, rel=0.01, abs=1e-14)
    np.testing.assert_allclose(curve(T / width, width), curve(T, 1.0), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "low", "high", "others"),
    [
        ("field", 100, 170, {}),
        ("nu_i", 70, 120, {}),
        ("lambda_i", 0.04, 0.07, {"field": -20, "nu_i": 0.1}),
        ("lambda_mu", 0, 0.003, {}),
    ],
)
def test_it_hands_over_without_a_jump(name, low, high, others):
    values = {"field": 5, "delta_mu": 0.15, "delta_i": 0.25} | others
    curves = [SDE(T[:30], **values | {name: x}) for x in np.linspace(low, high, 40)]
    assert np.abs(np.diff(curves, 4, axis=0)).max() < 2e-4


def test_an_accuracy_or_a_seed_simulates():
    plain, first, second = (
        f(T, field=5) for f in (SDE, *(SDE.with_options(seed=k) for k in (0, 1)))
    )
    assert 0 < np.abs(first - second).max() < 5e-3 and 0 < np.abs(first - plain).max() < 5e-3
    by_name = oqs.get_function(SDE.with_options(accuracy="default").name)
    np.testing.assert_array_equal(by_name(T, field=5), first)


def test_a_fit_simulates_only_where_the_emulators_error_matters():
    usual, sharp = (
        oqs.fit(spectra(model="spin_sde", values={}, events=n), "spin_sde") for n in (2e7, 2e10)
    )
    assert usual.computed_by == "emulator" and 0 < usual.numerical_error < 1
    assert sharp.computed_by == "high"


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [("spin_sde", 1e-9), ("long_tail", 1e-9), ("ito_kadono", 3e-3), ("dynamic_kt", 3e-3)],
)
def test_many_curves_at_once_are_the_single_ones(name, tolerance):
    function, fields = oqs.get_function(name), np.array([0, -9, 900.0])
    columns = {
        p.name: (p.default + 0.1 * (p.name == "nu_mu")) * np.array([1, 1.3, 0.7])
        for p in function.parameters
    }
    single = [
        function(T, field=field, **{name: column[k] for name, column in columns.items()})
        for k, field in enumerate(fields)
    ]
    many = tree_of(function).leaves[0].definition.many(T, field=fields, **columns)
    np.testing.assert_allclose(many, single, atol=tolerance)


@pytest.mark.parametrize(
    "values",
    [
        {"field": 0, "delta": 0.3, "q": 0.7, "nu_i": 1.0, "tail": 1.0},
        {"field": 8, "delta": 0.4, "q": 1.0, "nu_i": 2.0, "tail": 2.0},
    ],
)
def test_the_long_tail_is_a_literal_simulations(values):
    literal = oracles.long_tail(T, **values, steps=120)
    assert np.abs(TAIL(T, **values) - literal).max() < 0.012  # three times its noise
    assert np.abs(TAIL(T, **values | {"tail": 0}) - literal).max() > 0.04


@pytest.mark.parametrize("field", [0, 4, -25, 300])
def test_the_bound_muon_is_the_literal_hamiltonians(field):
    values = {p.name: p.default for p in BOUND.parameters} | {"omega_d": 1.3}
    literal = oracles.two_spin(T, field=field, **values, directions=96)
    np.testing.assert_allclose(BOUND(T, field=field, **values), literal, atol=1e-6)


def test_the_bound_muon_in_zero_field_is_brewers():
    x, root = 1.3 * T, 3**0.5
    sides = sum((1 + s / root) * np.cos((3 + s * root) * x / 2) for s in (1, -1))
    np.testing.assert_allclose(BOUND(T, omega_d=1.3), (3 + np.cos(root * x) + sides) / 6, atol=1e-9)
