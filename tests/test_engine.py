"""The engine: effects as ordinary functions, their slopes, and the chosen model as a fit."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, cli, codes, refused, said, spectra
from hypothesis import given, settings
from hypothesis import strategies as st
from series_helpers import JUMPS, KELVIN, LAW, T, only, quick, series

import musr_oqs_plugin as oqs
from musr_oqs_plugin.fitting.settings import FitSettings
from musr_oqs_plugin.fitting.setup import prepare
from musr_oqs_plugin.intake.grouping import Along, group_series
from musr_oqs_plugin.jobs.job import AnalyseSettings, Job
from musr_oqs_plugin.structure.settings import CrystalSettings
from musr_oqs_plugin.studies.selection.candidate import Candidate
from musr_oqs_plugin.studies.selection.constraints import Constraints, allows
from musr_oqs_plugin.studies.selection.final_fit import task_of
from musr_oqs_plugin.studies.selection.fits import evaluate
from musr_oqs_plugin.studies.selection.series import Runs, Series, dynamics_of

DATA = series(LAW)
RELEASED = json.loads((ROOT / "tests/released/analysis.json").read_text(encoding="utf-8"))
QUICK = ["--forbid", ",".join([*only(), "drifts"]), "--workers", 1]


def skips_a_call(state, site, share):
    """At its bound it asks for one function less."""
    other = state.function("static_kt", delta=state.width) * share if share else 0.0
    return other + (1 - share) * site(state)


SKIPPING = oqs.Addition(
    "skipping",
    "a share that skips a call",
    [oqs.Parameter("skipped", default=0, lower=0, upper=1)],
    polarisation=skips_a_call,
)


@oqs.effect(
    "damping",
    "a Gaussian damping",
    oqs.Parameter("damping_variance", default=1e-3, lower=0, upper=1),
    ties={"sigma": "sqrt(damping_variance)"},
)
def damping(function):
    return function * oqs.get_function("gaussian")


WHOLE = Series(
    Runs(group_series(DATA, Along())[0]), dynamics_of([]), FitSettings(), [SKIPPING, damping]
)


def candidate_with(*names):
    needs = {WHOLE.effects[name].needs for name in names}
    law = "constant" if "constant" in needs else "activated"
    return Candidate("drifts", law).with_effects(WHOLE, {*names, *(needs & set(WHOLE.effects))})


def assert_slopes_are_plain_differences(fit):
    problem, x = fit.problem, fit.x
    for k, step in enumerate(np.diff(problem.forward_ends(x)).ravel()):
        plain = (problem.residuals(problem.moved(x, k, step)) - problem.residuals(x)) / step
        size = np.linalg.norm(plain) + 1e-2 / problem.scale(x)[k]
        assert np.linalg.norm(fit.slopes[k] - plain) < 5e-3 * size, problem.names[k]


OF_A_CRYSTAL = {"site_change", "gradient", "ion_distance"}  # see test_lattice and test_gradient
GENERAL = sorted(set(WHOLE.effects) - OF_A_CRYSTAL)


@pytest.mark.parametrize("name", GENERAL)
def test_each_effect_has_the_right_slopes_and_is_the_same_as_an_ordinary_fit(name):
    fit = evaluate(WHOLE, candidate_with(name), {"log_rate": -1.5, "activation_energy": 110})
    assert_slopes_are_plain_differences(fit)
    stacked = prepare(task_of(fit)).levels.sketch
    one_by_one = stacked.with_terms(stacked.terms)
    for problem in (stacked, one_by_one):
        assert problem.chi2(problem.vector({})) == pytest.approx(fit.chi2, rel=1e-5)
    if name != SKIPPING.name:
        function = oqs.get_function(fit.model.tree.text)
        assert {p.name for p in function.parameters} == set(fit.model.tree.parameters)


@settings(max_examples=15)
@given(st.sets(st.sampled_from(GENERAL), max_size=3), st.sampled_from([0.0, 0.6, 1.0]))
def test_slopes_are_right_for_any_effects_also_at_a_bound(names, q):
    if allows(WHOLE, Constraints(), candidate := candidate_with(*names)):
        assert_slopes_are_plain_differences(evaluate(WHOLE, candidate, {"q": q}))


def test_the_released_additions_keep_their_names_and_parameters():
    for name, parameters in RELEASED["additions"].items():
        term = WHOLE.effects[name]
        released = {alias.name: other for other, alias in term.aliases.items()}
        assert [released.get(each, each) for each in term.parameter_names] == parameters


def test_the_winner_is_a_function_with_a_covariance():
    result = quick(series(LAW + 0.06), "plateau")
    own = result.parameters
    rate = own["plateau"].value + own["prefactor"].value * np.exp(
        -own["activation_energy"].value / (0.08617333 * 250)
    )
    values = {name: own[name].value for name in ("amplitude", "delta", "q", "background")}
    by_hand = oqs.get_function(result.expression)(T, field=7, nu_i=rate, **values)
    np.testing.assert_allclose(result.model_at(250, 7)(T), by_hand, atol=1e-6)
    assert result.covariance["activation_energy", "activation_energy"] == pytest.approx(
        result.activation_energy.statistical**2
    )
    assert own["prefactor"].unit == "1/µs" and own["width"] == own["delta"]
    middle = 1 / np.mean(1 / KELVIN)
    assert own["log_rate"].value == pytest.approx(
        np.log(0.5) - 120 / 0.08617333 * (1 / middle - 1 / 300), abs=0.1
    )
    words = set(
        "".join(c if c.isalnum() or c == "_" else " " for c in " ".join(result.formula)).split()
    )
    assert {word for word in words if word.isidentifier()} - set(result.symbols) == {
        "A",
        "t",
        "exp",
    }


def test_own_effects_are_tried_without_a_package():
    data = [replace(s, asymmetry=0.03 + (s.asymmetry - 0.03) * np.exp(-0.002 * T**2)) for s in DATA]
    result = quick(data, effects=[damping])
    assert result.parameters["damping_variance"].value == pytest.approx(0.004, rel=0.25)
    assert "gaussian" in result.expression
    slope = oqs.Addition(
        "slope",
        "a drifting baseline",
        [oqs.Parameter("slope", default=1e-4, lower=-1, upper=1)],
        change=lambda state, slope: replace(state, background=state.background + slope * state.t),
    )
    result = quick([replace(s, asymmetry=s.asymmetry + 0.002 * T) for s in DATA], effects=[slope])
    assert result.parameters["slope"].value == pytest.approx(0.002, abs=1e-4)
    assert result.valid and not result.expression and "no fit.toml" in said(result, "not_reported")
    with pytest.raises(oqs.InputError, match="leaves sigma open"):
        oqs.effect("x", "x", oqs.Parameter("y"))(lambda f: f * oqs.get_function("gaussian"))


def test_compare_and_plan_draw_on_the_same_effects():
    assert "a Gaussian damping" in [
        row.name
        for row in oqs.compare(spectra(), "spin_sde", effects=[damping], workers=1)
        .memory[0]
        .explanations
    ]
    usual, more = (oqs.plan("dynamic_kt", effects=own).given for own in ([], [damping]))
    assert more.with_explanations["delta"] > usual.with_explanations["delta"]


def test_a_strangers_function_can_be_the_dynamics():
    @oqs.fit_function(
        oqs.Parameter("sigma", default=0.3, lower=0, role="width"),
        oqs.Parameter("hops", default=0.5, lower=0, role="hop_rate"),
    )
    def narrowing(t, *, field, sigma, hops):
        return np.exp(-(sigma**2) * t**2 / (1 + hops * t) / (1 + (field / 8) ** 2))

    rng = np.random.default_rng(2)
    data = [
        replace(s, asymmetry=rng.normal(0.2 * narrowing(T, field=s.field, hops=nu) + 0.03, s.error))
        for s, nu in zip(DATA, LAW.repeat(2), strict=True)
    ]
    result = oqs.analyse(data, models=[narrowing, "dynamic_kt"], forbid=only(), workers=1)
    assert result.model.startswith("narrowing") and result.quality == "good"
    assert result.activation_energy.value == pytest.approx(120, abs=5)
    with pytest.raises(oqs.InputError, match="no hop rate"):
        oqs.analyse(data, model="static_kt")


def test_a_changed_digit_in_the_cache_is_not_believed():
    first = quick(DATA, cache="kept").activation_energy
    (file,) = Path("kept/groups").glob("*-models.json")
    text, written = file.read_text("utf-8"), file.stat().st_mtime_ns
    assert (
        quick(DATA, cache="kept").activation_energy == first and file.stat().st_mtime_ns == written
    )
    file.write_text(text.replace('"activation_energy": 1', '"activation_energy": 9', 1))
    assert file.read_text("utf-8") != text
    assert quick(DATA, cache="kept").activation_energy == first and file.read_text("utf-8") == text


def test_an_exported_analysis_keeps_its_ties():
    shrinking = np.exp(-0.15 * ((KELVIN - 150) / 240) ** 2).repeat(2)
    rates = np.append(LAW[:-1], 0.3).repeat(2)
    data = [
        replace(
            s,
            asymmetry=s.asymmetry
            + 0.2
            * (JUMPS(T, field=s.field, delta=0.3 * w, nu_i=nu) - JUMPS(T, field=s.field, nu_i=old)),
        )
        for s, w, nu, old in zip(DATA, shrinking, rates, LAW.repeat(2), strict=True)
    ]
    result = quick(data, "width_curve")
    assert result.range[1] == 350 and "curve(" in result.fit.settings["tie"]["delta"]
    again = oqs.run_msr(oqs.export_msr(result, "exported"))
    for name in ("activation_energy", "width_change_3", "nu_i_group7"):
        assert again[name].value == pytest.approx(
            result.fit[name].value, abs=0.2 * result.fit[name].error
        )
        assert again[name].error == pytest.approx(result.fit[name].error, rel=0.15)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("project") / "runs"
    values = {"amplitude": 0.2, "delta": 0.3, "q": 0.7, "background": 0.03}
    setup = {"detectors": 2, "events": 2e7, "alpha": 1.04, "seed": 3}
    oqs.simulate("dynamic_kt", field=20, transverse=True, number=1, path=home / "r1.nxs", **setup)
    for k, (kelvin, nu) in enumerate(
        zip(KELVIN[1:6].repeat(2), LAW[1:6].repeat(2), strict=True), 2
    ):
        where = {"field": 10 * (k % 2), "temperature": kelvin, "number": k}
        oqs.simulate("ito_kadono", values | {"nu_i": nu}, path=home / f"r{k}.nxs", **where, **setup)
    return home


def analysed(folder, **keys):
    table = {"forbid": [*only("plateau", "holder"), "drifts"]} | keys.pop("analyse", {})
    job = {"runs": str(folder), "analyse": table, "reduction": {"packing": 5}}
    return oqs.run_job(job | keys, workers=1)


def is_held(result, name, value):
    return (result.parameters[name].value, result.parameters[name].state) == (value, "fixed")


KEYS = {
    "fix": (
        {"plateau": 0.1, "delta": 0.31},
        lambda r: is_held(r, "plateau", 0.1) and is_held(r, "delta", 0.31),
    ),
    "start": ({"holder_rate": 0.1}, lambda r: "holder_rate" in said(r, "setting_unused")),
    "free": (["nu_mu"], lambda r: r.parameters["nu_mu"].state == "free"),
    "bounds": ({"q": [0.75, 1]}, lambda r: r.parameters["q"].value == 0.75),
    "tie": ({"background": "0.23 - amplitude"}, lambda r: r.fit["background"].state == "tied"),
    "constrain": (
        {"width": [0.31, 1e-5]},
        lambda r: abs(r.parameters["delta"].value - 0.31) < 1e-4,
    ),
    "per_run": (["background"], lambda r: "background_run10" in r.parameters),
    "per_group": (["amplitude"], lambda r: "amplitude_group5" in r.parameters),
    "per_instrument": (["bckground"], "background"),
    "derive": (
        {"tau": "1 / prefactor"},
        lambda r: r.parameters["tau"].value == 1 / r.fit["prefactor"].value,
    ),
    "jumps": ([{"sites": 4, "vacancy": 0.5, "length": 2}], lambda r: r.diffusion),
    "minos": (["activation_energy"], lambda r: r.parameters["activation_energy"].minos),
    "profile": (["q"], lambda r: r.fit.profiles[0].name == "q"),
    "contour": ([["q", "delta"]], lambda r: r.fit.contours),
    "upper_limit": (["holder_rate"], lambda r: r.parameters["holder_rate"].upper_limit),
    "backend": ("lmfit", lambda r: r.valid and r.fit.settings["backend"] == "lmfit"),
    "accuracy": ("high", lambda r: "accuracy" in said(r, "setting_unused")),
    "define": ({"unused": {}}, lambda r: "unused" in said(r, "setting_unused")),
    "wide_bins": (False, "needs wide_bins"),
    "model": ("dynamic_kt", lambda r: "dynamic_kt" in r.expression),
    "covariance": ("matrix.npy", "covariance"),
    "systematics": (
        True,
        lambda r: all("activation_energy" in v.shifts for v in r.systematics) and r.systematics,
    ),
    "exclude_runs": ("1,4", lambda r: "no_alpha" in codes(r) and len(r.points[1].runs) == 1),
    "reduction": ({"packing": 5, "tmax": 25}, lambda r: r.fit.curves[0].t[-1] > 17),
    "scan": ({}, "Keep one"),
    "compare": ({}, "Keep one"),
    "analyse.require": (["holder"], lambda r: "holder_rate" in r.parameters),
    "analyse.forbid": (["plateu"], "plateau"),
    "analyse.set_aside": ([190], lambda r: len(r.points) == 4),
    "analyse.within": (45, lambda r: r.points[0].temperature == 210),
    "analyse.temperature": ("logged", "no logged temperature"),
    "analyse.models": (["dynamic_kt * exponential"], lambda r: "rate" in r.parameters),
    "analyse.model": (
        {"dynamics": "jumps", "additions": ["holder"]},
        lambda r: "holder" in r.model,
    ),
    "analyse.alternatives": ([{"dynamics": "jumps"}], "alternatives"),
}
ELSEWHERE = {"format", "data", "runs", "logbook", "calibration", "out", "figures", "analyse"}
ELSEWHERE |= {f"analyse.{key}" for key in CrystalSettings.model_fields}  # in test_lattice.py


def test_every_key_of_a_job_is_among_those_tried():
    keys = {*Job.model_fields, *(f"analyse.{key}" for key in AnalyseSettings.model_fields)}
    assert keys - ELSEWHERE == set(KEYS)


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.slow
def test_each_key_changes_the_analysis_or_says_why_not(folder, key):
    (value, outcome), (table, _, inner) = KEYS[key], key.partition(".")
    keys = {table: {inner: value} if inner else value}
    if callable(outcome):
        assert outcome(analysed(folder, **keys))
    else:
        with pytest.raises(oqs.InputError, match=outcome):
            analysed(folder, **keys)


def test_a_held_energy_is_no_measurement():
    result = quick(DATA, fix={"activation_energy": 200})
    assert result.activation_energy is None and "held at 200 meV" in result.reason
    assert is_held(result, "activation_energy", 200)
    assert is_held(quick(DATA, fix={"prefactor": 50}), "prefactor", 50)
    with pytest.raises(oqs.InputError, match="decides on nu_i"):
        quick(DATA, fix={"nu_i": 1})


@pytest.mark.slow
def test_saved_jobs_move_with_their_project_and_heed_their_edits(folder):
    shutil.copytree(folder, "project/runs")
    assert cli("analyse", "project/runs", "--out", "project/results", *QUICK).status == 0
    first = oqs.load_result("project/results")
    Path("project").rename("moved")
    assert cli("fit", "moved/results/fit.toml", "--minos").status == 0
    again = oqs.load_result("moved/results/fit")["activation_energy"]
    assert again.value == pytest.approx(first.activation_energy.value, abs=0.05) and again.minos
    assert 'runs = ["2-11"]' in Path("moved/results/fit.toml").read_text(encoding="utf-8")
    job = Path("moved/results/job.toml").read_text(encoding="utf-8")
    edited = Path("moved/results/edited.toml")
    wanting = job.replace('    "holder",\n', "").replace(
        "[analyse]\n", '[analyse]\nrequire = ["holder"]\n'
    )
    edited.write_text(wanting, encoding="utf-8")
    assert "holder_rate" in oqs.run_job(edited, workers=1).parameters
    edited.write_text(wanting.replace('"holder"', '"holdr"'), encoding="utf-8")
    assert "holder" in refused("analyse", edited)


def test_a_scans_table_is_carried_over_or_named(folder):
    Path("job.toml").write_text(f"runs = {str(folder)!r}\n[scan]\nwithin = 45\nplateau = true\n")
    done = cli("analyse", "job.toml", *QUICK)
    assert (
        oqs.load_result("results").points[0].temperature == 210 and "not take plateau" in done.err
    )
