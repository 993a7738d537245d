"""From counts to a spectrum, and back from the files that a spectrum is saved in."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLES, assert_recovered, example
from hypothesis import given
from hypothesis import strategies as st
from layouts import counts

import musr_oqs_plugin as oqs
from musr_oqs_plugin.data.ranges import format_numbers, parse_numbers


def run_of(data, pulsed=True, t0=9.5, **more):
    detectors, bins = data.shape[1:]
    half = detectors // 2
    groups = {
        "forward": tuple(range(1, half + 1)),
        "backward": tuple(range(half + 1, detectors + 1)),
    }
    good = np.tile([int(t0) + 1, bins - 1], (detectors, 1))
    return oqs.Run(
        counts=data,
        bin_width=0.016,
        t0=np.full(detectors, t0),
        good_bins=good,
        pulsed=pulsed,
        field=0.0,
        **groups,
        **more,
    )


@given(st.floats(0.5, 2), st.floats(0.7, 1.4), st.integers(1, 9))
def test_alpha_beta_and_packing_follow_their_definitions(alpha, beta, packing):
    data = counts(detectors=2)
    size = 590 // packing
    f, b = data[0, :, 10 : 10 + size * packing].reshape(2, size, packing).sum(axis=2)
    spectrum = oqs.reduce(run_of(data), mantid_alpha=1 / alpha, beta=beta, packing=packing)
    np.testing.assert_allclose(
        spectrum.asymmetry, (alpha * f - b) / (alpha * beta * f + b), atol=1e-12
    )
    np.testing.assert_allclose(spectrum.t, (np.arange(size) + 0.5) * packing * 0.016)


@pytest.mark.parametrize("asymmetry", [0.2, 0.7])
@pytest.mark.parametrize("level", [2e3, 3])
def test_pulls_have_unit_width_and_no_bias_down_to_empty_bins(asymmetry, level):
    pulls, weights = [], []
    for seed in range(30):
        data = counts((asymmetry,), bins=2000, level=level, seed=seed, detectors=6)
        data[:, [0, 5]] = 0  # dead detectors
        spectrum = oqs.reduce(run_of(data))
        pulls += list((spectrum.asymmetry - asymmetry) / spectrum.error)
        weights += list(1 / spectrum.error)
    assert np.std(pulls) == pytest.approx(1, abs=0.03)
    assert abs(np.dot(pulls, weights) / np.linalg.norm(weights)) < 3.5


def test_the_background_before_time_zero_is_subtracted():
    pulls = []
    for seed in range(20):
        data = counts(bins=1000, t0=300, level=300, seed=seed, detectors=2)
        noise = np.random.default_rng(seed + 99).poisson([[[8], [2]]], data.shape)
        spectrum = oqs.reduce(run_of(data + noise, pulsed=False, t0=299.5), packing=4)
        pulls += list((spectrum.asymmetry - 0.2) / spectrum.error)
    assert abs(np.mean(pulls)) < 0.1 and np.std(pulls) == pytest.approx(1, abs=0.08)


def test_counts_near_the_limit_of_32_bits_do_not_overflow():
    data = np.repeat([[[1.5e9], [1.5e9], [1e9], [1e9]]], 50, axis=2).astype(np.int32)
    np.testing.assert_allclose(oqs.reduce(run_of(data)).asymmetry, 0.2)


def test_runs_add_and_detectors_can_be_left_out():
    first, second = counts(), counts(seed=1)
    added = oqs.reduce([run_of(first), run_of(second)], exclude="2,3")
    np.testing.assert_allclose(
        added.asymmetry, oqs.reduce(run_of((first + second)[:, [0, 3]])).asymmetry
    )
    with pytest.raises(oqs.InputError, match="its field, 5 G, differs"):
        oqs.reduce([run_of(first), replace(run_of(second), field=5)])
    with pytest.raises(oqs.InputError, match="no detector 9"):
        oqs.reduce(run_of(first), forward="1,9")


def test_wide_bins_are_fitted_by_their_average():
    truth = {"amplitude": 0.2, "delta": 0.6, "background": 0.0}
    spectrum = oqs.reduce(
        oqs.simulate("static_kt", truth, events=1e10), alpha=1, packing=20, widen_to=2
    )
    assert spectrum.width[-1] == pytest.approx(2, abs=0.02) and spectrum.width[0] == pytest.approx(
        0.32
    )
    assert_recovered(oqs.fit(spectrum, "static_kt"), truth)
    assert oqs.fit(replace(spectrum, width=0.0), "static_kt").chi2 > 100


def test_runs_are_found_by_number():
    assert oqs.read_spectrum("2+5", data=EXAMPLES).inputs == (str(example(2)), str(example(5)))
    with pytest.raises(oqs.InputError, match="run 99 is not there"):
        oqs.read_spectrum("99", data=EXAMPLES)


@given(st.lists(st.integers(0, 60), min_size=1))
def test_lists_of_numbers_read_back(numbers):
    assert parse_numbers(format_numbers(numbers)) == numbers


@pytest.mark.parametrize("name", ["a.dat", "a.csv", "a.nxs"])
@given(title=st.text(max_size=700), alpha=st.sampled_from([None, 1.03]))
def test_a_saved_spectrum_reads_back_unchanged(name, title, alpha):
    spectrum = replace(
        oqs.read_spectrum(example(3), alpha=alpha, packing=30, widen_to=1), title=title
    )
    oqs.write_spectrum(spectrum, name)
    again = oqs.read_spectrum(name)
    for key in (
        "t",
        "asymmetry",
        "error",
        "width",
        "field",
        "temperature",
        "title",
        "alpha",
        "simulated",
    ):
        np.testing.assert_array_equal(getattr(again, key), getattr(spectrum, key))


def test_an_input_is_never_written_over():
    Path("run.nxs").write_bytes(before := example(2).read_bytes())
    with pytest.raises(oqs.InputError, match="this is an input"):
        oqs.write_spectrum(oqs.read_spectrum("run.nxs"), Path("run.nxs").absolute())
    assert Path("run.nxs").read_bytes() == before and len(list(Path().iterdir())) == 1
