"""Composition, expressions and the registry."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import musr_oqs_plugin as oqs
from musr_oqs_plugin.model.expression import Expression, on_arrays

T = np.linspace(0, 5, 11)


def test_text_and_python_compose_alike():
    decay, gauss = oqs.get_function("exponential"), oqs.get_function("gaussian")
    expected = 0.2 * np.exp(-0.3 * T - 0.5 * (0.4 * T) ** 2) + 0.05
    text = oqs.get_function("a1 * exponential * gaussian + a2")
    python = oqs.Parameter("a1") * decay * gauss + oqs.Parameter("a2")
    for model in (text, python):
        np.testing.assert_allclose(model(T, a1=0.2, a2=0.05, rate=0.3, sigma=0.4), expected)
    np.testing.assert_allclose((np.float64(2) * decay - 1)(T, rate=1), 2 * np.exp(-T) - 1)


def test_a_function_used_twice_has_separate_parameters():
    model = oqs.get_function("f * exponential + (1 - f) * exponential")
    assert [p.name for p in model.parameters] == ["f", "rate_1", "rate_2"]
    np.testing.assert_allclose(
        model(T, f=0.25, rate_1=1, rate_2=2), (np.exp(-T) + 3 * np.exp(-2 * T)) / 4
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("spin_sed", "Did you mean 'spin_sde'"),
        ("a * dynamic_tk + b", "Did you mean 'dynamic_kt'"),
        ("exponential % 2", "cannot be part of a formula"),
        ("__import__('os').system('touch x')", "cannot be part of a formula"),
        ("exponential +", "not an expression"),
    ],
)
def test_bad_text_is_explained(text, said):
    with pytest.raises(oqs.InputError, match=said):
        oqs.get_function(text)


def test_an_unknown_parameter_suggests_the_nearest():
    with pytest.raises(oqs.InputError, match="Did you mean 'delta'"):
        oqs.get_function("static_kt")(T, detla=1)


TREES = st.recursive(
    st.floats(0.1, 9).map(lambda x: (repr(x), x)) | st.just(("x", 0.7)),
    lambda inner: st.tuples(inner, st.sampled_from("+-*h"), inner).map(
        lambda p: (
            f"hypot({p[0][0]}, {p[2][0]})" if p[1] == "h" else f"({p[0][0]} {p[1]} {p[2][0]})",
            {
                "+": p[0][1] + p[2][1],
                "-": p[0][1] - p[2][1],
                "*": p[0][1] * p[2][1],
                "h": math.hypot(p[0][1], p[2][1]),
            }[p[1]],
        )
    ),
    max_leaves=10,
)


@given(TREES)
def test_arithmetic_has_its_value(tree):
    assert Expression.of(tree[0])({"x": 0.7}) == tree[1]


@given(st.text("ax1_ +-*/^().,'[]\\\n\0é") | st.text())
def test_any_text_is_a_model_or_a_message(text):
    try:
        assert oqs.get_function(f"gaussian + {text}").parameters[0].name.startswith("sigma")
    except oqs.InputError as error:
        assert str(error)


def in_python(code, folder):
    environment = {**os.environ, "PYTHONPATH": str(folder)}
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0, done.stderr
    return done


def test_other_packages_entries_spoil_nothing(tmp_path):
    info = tmp_path / "stranger-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: stranger\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[musr_oqs_plugin.functions]\nline = stranger:line\nbroken = nowhere:f\ngaussian = "
        "stranger:line\n"
        "[musr_oqs_plugin.factories]\nsloped = stranger:sloped\n"
        "[musr_oqs_plugin.readers]\nbroken = stranger:line\n"
    )
    (tmp_path / "stranger.py").write_text(
        "import musr_oqs_plugin as oqs\n@oqs.fit_function(oqs.Parameter('slope'))\n"
        "def line(t, *, field, slope):\n    return 1 - slope * t\n"
        "def make(file, settings):\n    slope = float(file.read_text()) * settings['times']\n"
        "    return oqs.fit_function(name='f')(lambda t, field: 1 - slope * t)\n"
        "sloped = oqs.Factory(make, 'sloped(FILE, times=1)')\n"
    )
    code = """
import musr_oqs_plugin as oqs
from musr_oqs_plugin.model.registry import all_functions
assert "broken" not in all_functions()
assert oqs.get_function("line * gaussian")(2.0, slope=0.25, sigma=0) == 0.5
oqs.simulate("line", {"slope": 0.01}, path="run.nxs")
assert oqs.read_run("run.nxs").detectors == 32
open("slope.txt", "w").write("0.005")
job = {"runs": "run.nxs", "model": "sloped('slope.txt', times=2)", "fix": {"alpha": 1}}
result = oqs.run_job(job)
assert result.quality == "good" and any(i.path.endswith("slope.txt") for i in result.inputs)
assert abs(oqs.get_function(result.model)(10.0, amplitude=1) - 0.9) < 1e-12
"""
    said = in_python(code, tmp_path).stderr
    assert "name clash: the function 'gaussian'" in said
    assert "function 'broken' from stranger cannot be loaded" in said
    assert "reader 'broken' from stranger cannot be loaded" in said


def test_listing_loads_no_model(tmp_path):
    code = "import sys, musr_oqs_plugin as oqs; print(oqs.list_functions(), list(sys.modules))"
    said = in_python(code, tmp_path).stdout
    assert "spin_sde" in said and "musr_oqs_functions." not in said and "'numba'" not in said


def test_renamed_parameters_are_shared_by_name_and_read_back():
    text = "a * dynamic_kt + b * dynamic_kt(delta=wide) * exponential(rate=nu)"
    function, t = oqs.get_function(text), np.linspace(0, 9, 10)
    kt = oqs.get_function("dynamic_kt")
    assert function.name == text
    assert [p.name for p in function.parameters] == ["a", "delta", "nu", "b", "wide"]
    np.testing.assert_allclose(
        function(t, a=1, b=2, delta=0.2, wide=0.6, nu=0.4),
        kt(t, delta=0.2, nu=0.4) + 2 * kt(t, delta=0.6, nu=0.4) * np.exp(-0.4 * t),
    )
    with pytest.raises(oqs.InputError, match="delta"):
        oqs.get_function("dynamic_kt(detla=wide)")


@given(st.floats(-0.5, 1.5), st.lists(st.floats(-3, 3), min_size=2, max_size=6))
def test_ties_interpolate_alike_on_numbers_and_on_arrays(x, values):
    knots, listed = np.linspace(0, 1, len(values)), ", ".join(map(repr, values))
    expected = {
        "lines": np.interp(x, knots, values),
        "curve": np.polyval(np.polyfit(knots, values, len(values) - 1), x),
    }
    for name, value in expected.items():
        text = f"{name}(x, {listed})"
        assert Expression.of(text)({"x": x}) == pytest.approx(value, abs=1e-7)
        assert on_arrays(text)[0]({"x": np.full(2, x)}) == pytest.approx([value] * 2, abs=1e-7)
