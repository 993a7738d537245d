"""What every registered function must do."""

import numpy as np
import pytest
from helpers import assert_recovered, spectra
from hypothesis import given, settings
from hypothesis import strategies as st

import musr_oqs_plugin as oqs

T = np.linspace(0, 12, 49)
FIELDLESS = {"abragam", "constant", "cosine", "exponential", "gaussian", "stretched_exponential"}
FIELDLESS |= {"bessel", "risch_kehr"}


@pytest.fixture(params=oqs.list_functions())
def function(request):
    return oqs.get_function(request.param).with_options(accuracy="draft")


def name_of(function):
    return function.name.partition("(")[0]


def test_it_starts_at_one(function):
    assert function(0.0, field=5.0) == pytest.approx(
        0.1 if name_of(function) == "constant" else 1, abs=1e-8
    )


def test_it_takes_times_of_any_shape_and_order(function):
    curve = function(T, field=3.0)
    assert curve.dtype == np.float64 and curve.flags.c_contiguous and curve.flags.writeable
    order = np.random.default_rng(0).permutation(T.size)
    np.testing.assert_allclose(
        function(T[order].reshape(7, 7), field=3.0), curve[order].reshape(7, 7), atol=1e-12
    )
    assert function([], field=3.0).shape == (0,)
    assert function(3, field=3.0).shape == ()
    assert function(3, field=3.0) == pytest.approx(curve[12], abs=2e-5)
    np.testing.assert_allclose(function([-2.0, -1e-9], field=3.0), curve[0], atol=1e-8)


@settings(max_examples=12)
@given(st.data())
def test_it_is_finite_within_its_limits(function, data):
    sizes = st.one_of(st.just(0.0), st.floats(1e-9, 1.5))
    values = {p.name: float(np.clip(data.draw(sizes), *p.limits)) for p in function.parameters}
    curve = function(T, field=data.draw(st.floats(-60, 60)), **values)
    assert np.abs(curve).max() <= (1.5 if name_of(function) == "constant" else 1 + 1e-6)


def test_zeros_just_work(function):
    zeros = {p.name: max(p.lower, 0.0) for p in function.parameters}
    np.testing.assert_allclose(function(T, **zeros), name_of(function) != "constant", atol=1e-8)


def test_a_tiny_step_gives_the_slope(function):
    for p in function.parameters:
        value = p.default or 0.05
        base, tiny, small = (
            function(T, field=4.0, **{p.name: value * (1 + h)}) for h in (0, 1e-7, 1e-4)
        )
        slope = (small - base) / 1e-4
        assert np.abs((tiny - base) / 1e-7 - slope).max() <= 0.02 * np.abs(slope).max() + 1e-5, (
            p.name
        )
        assert (tiny != base).any() or p.name == "angle"  # the defaults are isotropic


def test_it_has_no_jump_in_the_rate_or_the_field(function):
    """Over an even grid, a jump stands out in the sixth difference."""
    rates = [p.name for p in function.parameters if p.name in ("nu", "nu_i")]
    for name in ["field", *rates]:
        curves = [function(T[:25], **{"field": 2.0, name: x}) for x in np.geomspace(0.03, 8, 90)]
        assert np.abs(np.diff(curves, 6, axis=0)).max() < 2e-3, name


def test_a_small_field_and_late_times_count(function):
    if name_of(function) not in FIELDLESS:
        changes = [np.abs(function(T, field=b) - function(T)).max() for b in (0.05, 0.5, 1.5)]
        assert 0 < changes[0] < changes[1] < changes[2]
    late = function([21.0, 25.3, 31.7], field=8.0)
    assert len(set(late)) == 3 or name_of(function) in ("constant", "static_kt")


def test_a_bad_value_states_the_limit_and_leaves_it_usable(function):
    before, first = function(T), function.parameters[0]
    with pytest.raises(oqs.LimitError, match="must be finite"):
        function(T, **{first.name: np.nan})
    if first.lower == 0:
        with pytest.raises(oqs.LimitError, match="at least 0"):
            function(T, **{first.name: -0.1})
    with pytest.raises(oqs.InputError, match="must be one of"):
        function.with_options(accuracy="perfect")
    with pytest.raises(oqs.InputError, match="finite"):
        function([1.0, np.inf])
    np.testing.assert_array_equal(function(T), before)


def test_extreme_values_end_in_a_curve_or_a_limit(function):
    for name in ["field", *(p.name for p in function.parameters)]:
        try:
            assert np.isfinite(function(T, **{name: 1e9})).all()
        except oqs.LimitError as error:
            assert "limit" in str(error)


def test_it_composes(function):
    model = 0.5 * function * oqs.get_function("gaussian") + function
    names = [p.name for p in model.parameters]
    assert len(set(names)) == 2 * len(function.parameters) + 1
    expected = function(T, field=2.0) * (1 + 0.5 * np.exp(-0.5 * (0.3 * T) ** 2))
    np.testing.assert_allclose(model(T, field=2.0), expected, atol=1e-14)
    np.testing.assert_array_equal(oqs.get_function(model.name)(T, field=2.0), model(T, field=2.0))


@pytest.mark.slow
def test_it_fits_three_runs_and_then_four(function):
    decay, constant = oqs.get_function("exponential"), oqs.get_function("constant")
    model = 0.2 * function * decay + constant
    first, *others, rate, level = (p.name for p in model.parameters)
    values = {p.name: p.default for p in model.parameters} | {rate: 0.05, level: 0.02}
    held = {name: values[name] for name in [*others, rate]}
    exact = {"events": 2e6, "bins": 600}
    four = spectra((0, 5, 10, 20), model, values, packing=2, **exact)
    for count in (3, 4):
        result = oqs.fit(four[:count], model, fix=held, accuracy="draft")
        assert len(result.curves) == count
        assert_recovered(result, {name: values[name] for name in (first, level)}, errors=4.5)
