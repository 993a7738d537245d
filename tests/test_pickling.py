"""Functions and their adapters pickle by reference, and lmfit's tools work on them."""

import pickle
import subprocess
import sys
from pathlib import Path

import lmfit
import numpy as np
import pytest
from helpers import EXAMPLES, PATIENCE

import musr_oqs_plugin as oqs

T = np.linspace(0.1, 8, 60)
MODEL = "amplitude * static_kt + background"
DATA = oqs.get_function(MODEL)(T, field=5, amplitude=0.2, delta=0.35, background=0.03)
DATA = DATA + np.random.default_rng(0).normal(0, 0.002, T.size)


@oqs.fit_function(oqs.Parameter("rate", default=0.3), guess=lambda t, y, error: [{"rate": 1}])
def own_decay(t, *, field, rate):
    return 1 / (1 + rate * t)


def branching(t, a=0.5):
    return np.where(t > 2, a, 1.0)


def again(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("name", oqs.list_functions())
def test_a_registered_function_is_pickled_as_its_name(name):
    function = oqs.get_function(name)
    assert b"musr_oqs_functions" not in pickle.dumps(function)
    assert (again(function).name, again(function).parameters) == (name, function.parameters)


@pytest.mark.parametrize(
    "make",
    [
        lambda: oqs.get_function("a * keren(nu=k) * exp(-(lambda * t)^2) + exponential(rate=k)"),
        lambda: oqs.Parameter("a", default=0.2, upper=1) * oqs.get_function("gaussian") ** 2 - 1,
        lambda: oqs.get_function("spin_cluster(nuclei='19F 0,0,1.17')"),
        lambda: 2 * own_decay,
    ],
)
def test_a_composed_function_keeps_its_curve(make):
    function = make()
    assert again(function).parameters == function.parameters
    np.testing.assert_array_equal(again(function)(T, field=3), function(T, field=3))


def test_options_a_plain_function_and_a_lattice_survive():
    function = oqs.get_function("spin_sde").with_options(accuracy="draft", seed=4)
    assert again(function).name == function.name != "spin_sde"
    np.testing.assert_array_equal(again(oqs.as_callable(branching, field=0))(T, 2), branching(T, 2))
    cif = (EXAMPLES / "LiCoO2.cif").as_posix()
    lattice = oqs.get_function(f"lattice({cif!r}, mobile='Li', muon_site='0,0,0.17', muons=1)")
    assert again(lattice).name == lattice.name


def test_a_table_is_pickled_as_its_file_and_notices_a_change():
    def table(top):
        axes = {"rate": f"0.1:{top}:9"}
        return oqs.make_table("exponential", "t.h5", axes, tmax=10, points=401, workers=1)

    stored = pickle.dumps(first := table(0.5))
    assert len(stored) < 9 * 401
    np.testing.assert_array_equal(pickle.loads(stored)(T, rate=0.2), first(T, rate=0.2))
    table(0.6)
    with pytest.raises(oqs.InputError, match="has changed"):
        pickle.loads(stored)


def test_a_scripts_own_function_reaches_new_processes_and_emcee_runs_on_two():
    Path("script.py").write_text(
        """
import multiprocessing
import numpy as np
import musr_oqs_plugin as oqs

@oqs.fit_function(oqs.Parameter("rate", default=0.5, lower=0, upper=2))
def decay(t, *, field, rate):
    return np.exp(-rate * t)

if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        print(pool.apply(2 * decay, (2.0,)))
    t, moves = np.linspace(0, 5, 20), {"nwalkers": 6, "steps": 60, "burn": 30, "seed": 1}
    found = oqs.as_lmfit("exponential").fit(
        np.exp(-0.3 * t), t=t, field=0, rate=0.3, weights=np.full(20, 100.0), method="emcee",
        fit_kws={**moves, "workers": 2, "progress": False},
    )
    print(found.params["rate"].value)
""",
        "utf-8",
    )
    done = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()
    assert [float(lines[0]), float(lines[-1])] == pytest.approx([2 / np.e, 0.3], abs=0.01)


def test_our_own_result_pickles():
    result = oqs.fit(oqs.Spectrum(t=T, asymmetry=DATA, error=0.002, field=5), "static_kt")
    assert again(result) == result


@pytest.mark.parametrize(
    ("make", "variables"),
    [
        (lambda: oqs.as_lmfit(MODEL), {"t": T, "field": 5}),
        (lambda: oqs.as_lmfit("a * static_kt") + oqs.as_lmfit("constant"), {"t": T, "field": 5}),
        (lambda: lmfit.Model(oqs.as_callable(MODEL, field=5)), {"t": T}),
        (lambda: oqs.as_lmfit("a * static_kt") + lmfit.models.LinearModel(), {"t": T, "field": 5}),
        (lambda: oqs.as_lmfit("a * static_kt") + lmfit.models.LinearModel(), {"x": T, "field": 5}),
        (
            lambda: lmfit.models.LinearModel() + oqs.as_lmfit("a * static_kt", field=5, time="x"),
            {"x": T},
        ),
    ],
)
def test_lmfit_fits_and_draws_in_the_field_of_the_fit(make, variables):
    from matplotlib import pyplot

    model = make()
    start = {"slope": 0, "intercept": 0} if "slope" in model.param_names else {}
    result = model.fit(DATA, weights=np.full(T.size, 500.0), **variables, **start)
    assert result.params["delta"].value == pytest.approx(0.35, abs=0.02)
    figure = result.plot()
    (line,) = [
        each for axes in figure.axes for each in axes.lines if each.get_label() == "best fit"
    ]
    np.testing.assert_allclose(line.get_ydata(), result.best_fit)
    pyplot.close(figure)
    np.testing.assert_allclose(sum(result.eval_components().values()), result.best_fit)
    time = next(iter(variables))
    np.testing.assert_allclose(result.eval(**{time: T[:3]}), result.best_fit[:3])
    if type(model) is not lmfit.CompositeModel:  # lmfit's own sums hold a local function
        np.testing.assert_allclose(again(result).eval(), result.best_fit)
