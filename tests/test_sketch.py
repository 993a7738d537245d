"""The quick levels of a fit, against the simulation and the exact models."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import KT, said, spectra
from oracles import cost

import musr_oqs_plugin as oqs
from musr_oqs_plugin.fitting.minimise.levels import SKETCH, at_level
from musr_oqs_plugin.model.function import tree_of

T = np.linspace(0, 20, 201)
SDE = oqs.get_function("spin_sde")


def at(function, level, field, **values):
    tree = at_level(tree_of(function), level)
    return tree.on(T)(field, tree.completed(values))


def random_cases(count):
    rng = np.random.default_rng(5)
    for _ in range(count):
        width, q = rng.uniform(0.15, 0.6), rng.random()
        yield (
            width,
            q,
            width * 10 ** rng.uniform(-1.5, 1.5),
            width**2 * rng.uniform(0, 1) ** 2,
            width * rng.uniform(-150, 150),
        )


def test_the_networks_follow_their_models():
    jumps, costs = oqs.get_function("ito_kadono"), []
    for width, q, rate, memory, field in random_cases(30):
        own = {
            "delta_mu": width * (1 - q) ** 0.5,
            "delta_i": width * q**0.5,
            "nu_i": rate,
            "lambda_i": memory,
        }
        theirs = {"delta": width, "q": q, "nu_i": rate}
        misses = (
            at(SDE, SKETCH, field, **own)
            - SDE.with_options(accuracy="default")(T, field=field, **own),
            at(jumps, SKETCH, field, **theirs) - jumps(T, field=field, **theirs),
        )
        costs.append([cost(T, miss) for miss in misses])
    assert (np.median(costs, axis=0) < 3).all() and (np.quantile(costs, 0.9, axis=0) < 20).all()


def test_single_precision_is_the_same_curve():
    np.testing.assert_allclose(
        at(SDE, "fast", 5), SDE.with_options(accuracy="fast")(T, field=5), atol=2e-6
    )


@pytest.mark.parametrize("field", [120, -200, 500])
@pytest.mark.parametrize(
    "values",
    [
        {"lambda_i": 0},
        {"nu_i": 3, "lambda_i": 0.3},
        {"nu_i": 0.05, "nu_mu": 0.1, "lambda_mu": 0.02},
    ],
)
@pytest.mark.slow
def test_the_closed_form_for_strong_fields_is_the_simulations(field, values):
    simulated = SDE.with_options(accuracy="reference")(T[:100], field=field, **values)
    closed = (
        at(SDE, SKETCH, field, **values)[:100]
        if "nu_mu" not in values
        else SDE(T[:100], field=field, **values)
    )
    assert np.abs(closed - simulated).max() < 0.04 * (1 - simulated.min())


def test_the_closed_form_joins_without_a_jump():
    losses = [(1 - SDE(0.3 * 100 / b, field=b)) * b * b for b in np.geomspace(100, 600, 80)]
    assert np.abs(np.diff(losses, 2)).max() < 0.01 * np.mean(losses)


WIDE = {"delta_mu": 2.0, "delta_i": 2.5, "nu_i": 4.0}


def test_errors_that_the_simulations_noise_shrinks_are_a_finding():
    def said_of(tmax):
        t = np.linspace(0.02, tmax, 300)
        curve, error = 0.2 * SDE.with_options(accuracy="fast", seed=5)(t, **WIDE), 0 * t + 2e-3
        noisy = np.random.default_rng(0).normal(curve, error)
        data = oqs.Spectrum(t=t, asymmetry=noisy, error=error, field=0)
        held = {"lambda_i": 0.02, "delta_mu": 2.0}
        return said(oqs.fit(data, "spin_sde", accuracy="draft", fix=held), "simulation_error")

    assert "are too small" in said_of(10) and "are too small" not in said_of(1.5)


@pytest.mark.parametrize(
    ("truth", "tmax"),
    [({}, 20), (WIDE, 2), ({"delta_mu": 0.1, "delta_i": 0.2, "nu_i": 1.5, "lambda_i": 0.6}, 20)],
)
@pytest.mark.slow
def test_the_minimum_and_chi2_are_the_simulations_also_outside_the_sketchs_range(truth, tmax):
    data = spectra(model="spin_sde", values=truth, packing=2, bins=63 * tmax)
    data = [replace(s, width=0.0) for s in data]
    result = oqs.fit(
        data, "spin_sde", accuracy="fast", fix={"lambda_i": 0.02} if truth.get("nu_i") == 4 else {}
    )
    model = oqs.get_function(result.model).with_options(accuracy="fast")

    def residuals(**changes):
        return np.concatenate(
            [
                (s.asymmetry - model(s.t, field=s.field, **result.values | changes)) / s.error
                for s in data
            ]
        )

    here = residuals()
    slopes = np.array(
        [(residuals(**{n: result[n].value + 1e-6}) - here) / 1e-6 for n in result.covariance.names]
    )
    assert here @ here == pytest.approx(result.chi2, abs=0.05)
    assert (slopes @ here) @ np.linalg.solve(slopes @ slopes.T, slopes @ here) < 0.04


def test_a_wrong_sketch_cannot_move_the_answer():
    kt = oqs.get_function("dynamic_kt")

    def rough(t, *, field, delta, nu):
        return kt(t, field=field, delta=1.2 * delta, nu=0.5 * nu + 0.1)

    @oqs.fit_function(*kt.parameters, sketch=rough)
    def sketched(t, *, field, delta, nu):
        return kt(t, field=field, delta=delta, nu=nu)

    plain, found = (oqs.fit(spectra(), model) for model in (kt, sketched))
    for name in KT:
        assert found[name].value == pytest.approx(plain[name].value, abs=0.02 * plain[name].error)
        assert found[name].error == pytest.approx(plain[name].error, rel=0.02)
