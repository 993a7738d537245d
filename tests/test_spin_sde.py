"""The spin SDE against the reference curves and the paper's literal scheme."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import reference
from musr_oqs_functions import tensor_spin_sde
from oracles import cost
from paper_scheme import CASE, literal, literal_tensors

import musr_oqs_plugin as oqs

SDE = oqs.get_function("spin_sde")
T = np.linspace(0, 10, 21)
COARSE = {"dt": 0.01, "trajectories": 12_000}


def assert_within_noise(found, mean, error):
    assert np.all(np.abs(found - mean) < 4 * error + 2e-3)


@pytest.mark.parametrize(("accuracy", "allowed"), [("default", 1), ("high", 0.2)])
def test_reference_curves(accuracy, allowed):
    t, cases = reference("spin_sde")
    for case in cases:
        curve = SDE.with_options(accuracy=accuracy)(t, field=case["field"], **case["params"])
        assert cost(t, curve - case["g"]) <= allowed, case["params"]


@pytest.mark.parametrize(
    "case",
    [
        CASE,
        CASE | {"field": -7, "delta_i": 0.4, "nu_mu": 0.2, "lambda_mu": 0.04},
        CASE | {"field": 0, "nu_i": 2, "lambda_i": 0.6},
    ],
)
@pytest.mark.slow
def test_the_literal_scheme(case):
    assert_within_noise(SDE(T, **case), *literal(T, **case, **COARSE))


def test_its_limits():
    frozen = SDE(T, field=4, delta_mu=0.3, delta_i=0.4, nu_i=0, lambda_i=0)
    np.testing.assert_allclose(
        frozen, oqs.get_function("static_kt")(T, field=4, delta=0.5), atol=2e-3
    )
    narrowed = SDE(T, delta_mu=0, delta_i=1, nu_i=100, lambda_i=0)
    np.testing.assert_allclose(narrowed, np.exp(-2 * T / 100), atol=1e-3)
    strong = {"field": 1000, "nu_i": 20}
    keren = oqs.get_function("keren")(T, field=1000, delta=1, nu=20)
    np.testing.assert_allclose(
        SDE(T, **strong, delta_mu=0, delta_i=1, lambda_i=0), keren, atol=5e-4
    )


def test_the_same_bits_on_any_thread_count():
    code = """
import numba, numpy as np, musr_oqs_plugin as oqs
for name in ("spin_sde", "spin_sde_powder"):
    found = set()
    for threads in (1, 2, 3, 5):
        numba.set_num_threads(threads)
        found.add(oqs.get_function(name)(np.arange(20.0), field=5).tobytes())
    print(len(found))
"""
    done = subprocess.run(
        [sys.executable, "-c", code],
        env={**os.environ, "NUMBA_NUM_THREADS": "5"},
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == ["1", "1"], done.stderr


@pytest.mark.parametrize("field", [150, -400, 2000])
def test_a_strong_field_needs_few_trajectories(field):
    """As few as 256, whose noise is 6% of the little polarisation that is lost."""
    expected = oqs.get_function("keren")(T, field=field, delta=0.3, nu=4)
    for accuracy in ("draft", "default"):
        found = SDE.with_options(accuracy=accuracy)(
            T, field=field, delta_mu=0, delta_i=0.3, nu_i=4, lambda_i=0
        )
        np.testing.assert_allclose(1 - found, 1 - expected, rtol=0.25, atol=1e-7)


def test_it_knows_its_error():
    t, cases = reference("spin_sde")
    values, draft = (
        {"field": cases[12]["field"], **cases[12]["params"]},
        SDE.with_options(accuracy="draft"),
    )
    true, said = np.abs(draft(t, **values) - cases[12]["g"]), draft.numerical_error(t, **values)
    assert 0.6 < np.linalg.norm(said) / np.linalg.norm(true) < 1.6


def test_no_jump_where_the_trajectories_double():
    """The widths span several doublings. A jump of 1e-4 would exceed this limit."""
    curves = [SDE([3.0, 6.0], field=5, delta_i=width) for width in np.linspace(0.2, 0.4, 150)]
    assert np.abs(np.diff(curves, 4, axis=0)).max() < 2e-4


def test_exploding_work_is_refused_with_the_limit():
    with pytest.raises(oqs.LimitError, match="limit of 60,000 time steps"):
        SDE(T, lambda_i=1e4, nu_i=0)


def rotated(diagonal, degrees):
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    turn = np.array([[c, 0, s], [0, 1, 0], [-s, 0, c]])
    return turn @ np.diag(diagonal) @ turn.T


UNIAXIAL = {"delta_mu_par": 0.3, "delta_mu_perp": 0.1, "delta_i_par": 0.1, "delta_i_perp": 0.35}
UNIAXIAL |= {"lambda_i_par": 0.12, "lambda_i_perp": 0.02, "nu_i": 0.4, "field": 3}


@pytest.mark.parametrize("angle", [0, 50, None])
@pytest.mark.slow
def test_a_uniaxial_crystal_and_its_powder(angle):
    delta2 = [
        rotated(np.square(widths), angle or 0) for widths in ([0.1, 0.1, 0.3], [0.35, 0.35, 0.1])
    ]
    memory = [np.zeros((3, 3)), rotated([0.02, 0.02, 0.12], angle or 0)]
    expected = literal_tensors(
        T, field=3, delta2=delta2, memory=memory, nu_i=0.4, powder=angle is None, **COARSE
    )
    name, more = (
        ("spin_sde_powder", {}) if angle is None else ("spin_sde_uniaxial", {"angle": angle})
    )
    assert_within_noise(oqs.get_function(name)(T, **UNIAXIAL, **more), *expected)


@pytest.mark.parametrize("powder", [False, True])
@pytest.mark.slow
def test_full_tensors(powder):
    a, b, c, d = (m @ m.T for m in np.random.default_rng(3).normal(0, 0.13, (4, 3, 3)))
    function = tensor_spin_sde(delta2_mu=a, delta2_i=b, lambda_mu=c / 2, lambda_i=d, powder=powder)
    rates = {"field": -4, "nu_i": 0.6, "nu_mu": 0.2}
    expected = literal_tensors(
        T, **rates, delta2=[a, b], memory=[c / 2, d], static=0.15, powder=powder, **COARSE
    )
    assert_within_noise(function(T, **rates, delta_static=0.15), *expected)


def test_isotropic_tensors_give_the_reference():
    t, cases = reference("spin_sde")
    tensors = tensor_spin_sde(delta2_mu=0.2**2, delta2_i=0.25**2 * np.eye(3), lambda_i=0.05)
    sides = {
        f"{n}_{side}": CASE[n]
        for n in ("delta_mu", "delta_i", "lambda_i")
        for side in ("par", "perp")
    }
    curves = [
        tensors(t, field=5, nu_i=0.3),
        oqs.get_function("spin_sde_powder")(t, field=5, nu_i=0.3, **sides),
    ]
    curves.append(oqs.get_function("spin_sde_uniaxial")(t, field=5, nu_i=0.3, angle=35, **sides))
    assert max(cost(t, curve - cases[12]["g"]) for curve in curves) < 1


@pytest.mark.parametrize(
    "tensor",
    [np.diag([1, 1, -0.01]), [[1, 2, 0], [2, 1, 0], [0, 0, 1]], np.triu(np.ones((3, 3))), -1],
)
@pytest.mark.parametrize("name", ["delta2_i", "lambda_mu"])
def test_a_tensor_must_be_positive_semidefinite(name, tensor):
    with pytest.raises(oqs.InputError, match=f"{name} must be .*positive semidefinite"):
        tensor_spin_sde(**{name: tensor})
