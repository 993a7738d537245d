"""Every setting of a fit either reaches musrfit's input file, or is named as lost."""

import ast
import math
from pathlib import Path

import hypothesis
import numpy as np
import pytest
from helpers import KT, cli
from hypothesis import strategies as st

import musr_oqs_plugin as oqs
from musr_oqs_plugin.data.settings import Reduction
from musr_oqs_plugin.fitting.settings import FitSettings
from musr_oqs_plugin.model.expression import Expression
from musr_oqs_plugin.model.formula.parsing import parse
from musr_oqs_plugin.msr.arithmetic import in_musrfit

EXPRESSED = [
    "fix = { delta = 0.31, alpha = 1.02, beta = 1.03 }",
    "start = { nu = 2 }",
    'free = ["field_offset"]',
    'free = ["field_scale"]',
    "bounds = { nu = [0, 0.35] }",
    'tie = { background = "0.23 - amplitude" }',
    'per_run = ["amplitude"]',
    'per_group = ["nu"]',
    'per_instrument = ["background"]',
    'tie = { nu = "x * T" }\ndefine = { x = { default = 0.001 } }',
    'tie = { nu = "0.6 * exp(-e / (k_B * T))", background = "0.3 - (amplitude + 0.07)" }\n'
    "define = { e = { default = 5 } }",
    'backend = "lmfit"',
    'accuracy = "fast"',
    "minos = true",
    'reduction = { forward = "1", backward = "3", exclude = "4", periods = "1" }',
    'reduction = { tmin = 0.5, tmax = 9, skip = "2:3", good_bins = "20-900" }',
    'reduction = { errors = "musrfit", dead_times = 0.005, t0 = 0.17, keep_detectors = true }',
    'reduction = { dead_time = false, t0_bin = 9, field = 3, background_bins = "none" }',
]
NAMED = {
    "constrain = { nu = [0.3, 0.001] }": "no constraints, so the file has none on nu",
    'tie = { nu = "2 * amplitude" }\nbounds = { nu = [0, 0.38] }': "bounds on a tied parameter",
    'free = ["alpha"]\nfix = { background = 0.03 }': "at the fitted alpha",
    "model = \"amplitude * spin_sde(seed=3, accuracy='draft') + background\"\n"
    "fix = { delta_mu = 0, delta_i = 0.3, lambda_i = 0 }\n"
    "reduction = { tmax = 4 }": "default accuracy and seed",
    'derive = { twice = "2 * nu" }': "without derive",
    "jumps = [{ sites = 6, vacancy = 0.3, length = 2.8 }]": "without jumps",
    'profile = ["nu"]\ncontour = ["nu, delta"]\nupper_limit = ["nu"]': "profile, contour, upper",
    "systematics = true": "without systematics",
}
CORRECTED = {
    "reduction = { packing = 60 }": "average over a bin",
    "reduction = { widen_to = 1.5 }": "average over a bin",
    "reduction = { pulse_width = 0.3 }": "pulse_width",
    "reduction = { pulse_separation = 0.15, pulse_ratio = 0.8, tmin = 0.3 }": "pulse_separation",
    "fix = { t0_shift = 0.05 }": "t0_shift",
    "wide_bins = true": "wide_bins",
}
OF_READING = "unit time_unit dataset grouping temperature_log field_log"
"""Settings that only choose which numbers a file gives, as `forward` and `field` do."""


def exported(settings):
    for k in (0, 1):
        facts = {"field": 8 * k, "temperature": 200 + 50 * k, "number": k, "detectors": 4}
        oqs.simulate("dynamic_kt", KT, path=f"run{k}.nxs", **facts)
    model = "" if settings.startswith("model") else 'model = "dynamic_kt"\n'
    Path("job.toml").write_text(f'{model}runs = ["run0.nxs", "run1.nxs"]\n{settings}\n')
    assert cli("fit", "job.toml", "--out", "out", "--no-report").status == 0
    ours = oqs.load_result("out")
    done = cli("export", "out", "--out", "musrfit")
    assert done.status == 0
    return ours, done.err


def assert_same_values(ours, errors=0.25):
    save_as_musrfit("musrfit/fit.msr")
    theirs = oqs.run_msr("musrfit/fit.msr")
    for name in set(ours.covariance.names) - {"t0_shift"}:
        assert theirs[name].value == pytest.approx(ours[name].value, abs=errors * ours[name].error)
    return theirs


@pytest.mark.parametrize("settings", EXPRESSED)
def test_a_setting_that_is_expressed(settings):
    ours, warnings = exported(settings)
    theirs = assert_same_values(ours)
    assert not warnings and theirs.chi2 == pytest.approx(ours.chi2, rel=1e-3)
    assert bool(theirs["amplitude" + "_run1" * ("per_run" in settings)].minos) == (
        "minos" in settings
    )


@pytest.mark.parametrize("settings", CORRECTED)
def test_an_average_is_taken_off_the_data_and_named(settings):
    ours, warnings = exported(settings)
    assert_same_values(ours, errors=0.5)  # these data have no pulse, so some fits are bad
    assert CORRECTED[settings] in warnings


@pytest.mark.parametrize("settings", NAMED)
def test_a_setting_that_is_lost_is_named(settings):
    _, warnings = exported(settings)
    assert NAMED[settings] in warnings
    assert NAMED[settings] in Path("musrfit/fit.msr").read_text(encoding="utf-8")


def test_a_covariance_is_named_also_from_python():
    t = np.linspace(0.1, 5, 30)
    data = oqs.Spectrum(t=t, asymmetry=0.2 * np.exp(-t) + 0.01 * np.sin(9 * t), error=0.01, field=0)
    result = oqs.fit(data, "exponential", covariance=1e-4 * 0.5 ** np.abs(t - t[:, None]))
    with pytest.warns(oqs.OqsWarning, match="covariance"):
        oqs.export_msr(result, "musrfit")


def test_every_setting_has_a_case():
    cases = " ".join([*EXPRESSED, *NAMED, *CORRECTED])
    keys = {*FitSettings.model_fields, *Reduction.model_fields} - set(OF_READING.split())
    assert not {key for key in keys if f"{key} = " not in cases}


def as_musrfit_saves(text):
    """A model of how musrfit 1.9.1 writes a line of FUNCTIONS again: it keeps brackets only around
    a sum that stands, at any depth, in a product."""

    def written(node, in_product):
        if isinstance(node, ast.Call):
            return f"{node.func.id}({','.join(written(each, in_product) for each in node.args)})"
        if not isinstance(node, ast.BinOp):
            return ast.unparse(node)
        sign = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}[type(node.op)]
        line = f" {sign} ".join(
            written(x, in_product or sign in "*/") for x in (node.left, node.right)
        )
        return f"({line})" if in_product and sign in "+-" else line

    return written(ast.parse(text.strip(), mode="eval").body, False)


def save_as_musrfit(path):
    lines = [line.partition("=") for line in Path(path).read_text("utf-8").splitlines()]
    saved = (a + b + (as_musrfit_saves(c) if a.startswith("fun") else c) for a, b, c in lines)
    Path(path).write_text("\n".join(saved), "utf-8")


@pytest.mark.parametrize(
    ("given", "saved"),
    [
        ("a / (b * c)", "a / b * c"),
        ("a - (b + c)", "a - b + c"),
        ("a - 1 * (b + c)", "a - 1 * (b + c)"),
        (
            "(a * exp((b / (0 + (1.0 + exp(((c - d) / e)))))))",
            "a * exp(b / (0 + (1.0 + exp((c - d) / e))))",
        ),
    ],
)
def test_the_model_of_the_rewriting_does_what_musrfit_did(given, saved):
    assert as_musrfit_saves(given) == saved


def formulas(parts):
    operations = st.tuples(parts, st.sampled_from("+-*/--//"), parts).map(
        lambda x: f"({' '.join(x)})"
    )
    forms = ["-{}", "abs({})", "({})^2", "exp(tanh({}))", "log(1 + abs({}))", "log10(2 + sin({}))"]
    forms += ["min({}, {})", "max({}, {})", "hypot({}, {})", "lines(0.3, {}, {})"]
    return operations | operations | st.builds(str.format, st.sampled_from(forms), parts, parts)


@hypothesis.settings(max_examples=300)
@hypothesis.given(
    st.recursive(st.sampled_from(["a", "b", "c", "2.5", "-0.7", "pi"]), formulas, max_leaves=8)
)
def test_any_tie_keeps_its_value_when_musrfit_saves_it(tie):
    values = {"a": 0.37, "b": 1.9, "c": -4.3}
    try:
        right = Expression.of(tie)(values)
    except (ArithmeticError, oqs.InputError):
        right = math.nan
    hypothesis.assume(abs(right) < 1e6)
    line = in_musrfit(parse(tie), str, lambda text: [float(text)], lambda held: repr(held[0]))
    for _ in range(2):
        line = as_musrfit_saves(line)
        ours = line.replace("log(", "log10(").replace("ln(", "log(")
        assert Expression.of(ours)(values) == pytest.approx(right, abs=1e-9)
