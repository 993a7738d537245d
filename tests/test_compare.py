"""Comparing models, and the test of Λ = 0."""

import math
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, example, spectra
from scipy.stats import norm

import musr_oqs_plugin as oqs
from musr_oqs_plugin.studies.estimators.memory import boundary_p

NO_MEMORY = {"delta_mu": 0.0, "delta_i": 0.2, "nu_i": 1.0, "lambda_i": 0.0}


@pytest.mark.slow
def test_the_examples_need_the_memory():
    done = cli(
        "compare",
        *map(example, (11, 12, 13)),
        "--model",
        "dynamic_kt,spin_sde",
        "--alpha",
        1.03,
        "--packing",
        10,
    )
    assert done.status == 0 and "memory is ambiguous in" in done.out.splitlines()[0]
    result = oqs.load_result("results")
    kt, bare, full = result.models
    assert (kt.aic, kt.bic) == pytest.approx((kt.fit.chi2 + 8, kt.fit.chi2 + 4 * math.log(375)))
    assert (
        result.memory[0].delta_chi2 == pytest.approx(bare.fit.chi2 - full.fit.chi2)
        and result.memory[0].sigma > 10
    )
    assert kt.fit["nu"].value == pytest.approx(0.19, abs=0.01)
    assert len(Path("results/comparison.csv").read_text("utf-8").splitlines()) == 4


def test_a_value_on_its_boundary_halves_the_p_value():
    assert boundary_p(4.0, 1) == pytest.approx(norm.sf(2)) and boundary_p(0.0, 1) == 1


@pytest.mark.slow
def test_without_memory_there_is_an_upper_limit_and_the_bootstrap_is_a_half_chi_square():
    data = spectra((0, 5), "analytic_reduction", NO_MEMORY, packing=20)
    result = oqs.compare(
        data, ["analytic_reduction"], fix={"delta_mu": 0}, bootstrap=200, workers=1
    )
    (test,), gains = result.memory, np.array(result.memory[0].bootstrap)
    assert np.mean(gains < 0.01) == pytest.approx(0.54, abs=0.1) and np.mean(
        gains > 2.706
    ) == pytest.approx(0.05, abs=0.04)
    assert test.sigma < 3 and test.bootstrap_p > 0.01
    at_limit = oqs.fit(
        data, "analytic_reduction", fix={"delta_mu": 0, "lambda_i": test.upper_limits["lambda_i"]}
    )
    assert at_limit.chi2 - result.models[1].fit.chi2 == pytest.approx(2.706, abs=0.05)


def test_a_setting_must_suit_some_model():
    data = spectra((0,))
    result = oqs.compare(data, ["static_kt", "dynamic_kt"], fix={"nu": 0.4})
    assert result.models[1].fit["nu"].state == "fixed" and not result.memory
    with pytest.raises(oqs.InputError, match="in none of the models"):
        oqs.compare(data, ["static_kt", "dynamic_kt"], fix={"lambda_i": 0})
