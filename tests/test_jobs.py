"""The command line and job files."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLES, assert_recovered, cli, example, refused, saved
from hypothesis import given
from hypothesis import strategies as st

import musr_oqs_plugin as oqs
from musr_oqs_plugin.intake.entries import RunEntry
from musr_oqs_plugin.jobs.job import Job
from musr_oqs_plugin.schema import stored, validated

QUICK = ["--model", "dynamic_kt", "--packing", 20]
JOB = f"""
data = '{EXAMPLES}'
model = "dynamic_kt"
runs = [11, {{ file = "12", field = -5 }}]
fix = {{ alpha = 1.03 }}
start = {{ nu = 0.3 }}
[reduction]
packing = 20
"""


def fields(folder="results"):
    return [curve["field"] for curve in saved(Path(folder))["curves"]]


def test_the_main_job_recovers_the_examples_truth():
    done = cli(
        "fit",
        *map(example, (11, 12, 13)),
        "--model",
        "spin_sde",
        "--fix",
        "alpha=1.03",
        "--out",
        "out",
    )
    assert done.status == 0 and "simulated" in done.out and "Correlations" in done.out
    truth = json.loads((EXAMPLES / "truth.json").read_text("utf-8"))["runs"][10]["values"]
    assert_recovered(
        oqs.load_result("out"), {name: value for name, value in truth.items() if value}, errors=2.5
    )
    content = saved(Path("out"))
    assert (content["format"], content["valid"], content["ndf"]) == (1, True, 3744)
    assert sorted(path.name for path in Path("out").iterdir()) == [
        "curves.csv",
        "plot.png",
        "report.html",
        "result.json",
    ]


def test_a_saved_result_repeats_the_fit_and_notices_a_changed_input():
    for number in (1, 11, 12):
        shutil.copy(example(number), f"run{number}.nxs")
    assert (
        cli(
            "fit", "11-12", "--calibration", 1, *QUICK, "--bounds", "nu=:2", "--field", "0,-5"
        ).status
        == 0
    )
    assert cli("fit", "results/result.json", "--out", "again").status == 0
    assert saved(Path("again")) == saved(Path("results"))
    assert saved(Path("again"))["calibration"]["value"] == pytest.approx(1.03, abs=0.001)
    assert "this is an input" in refused("fit", "results/result.json")
    shutil.copy(example(15), "run12.nxs")
    assert "run12.nxs is not as it was" in cli("fit", "results/result.json", "--out", "again").err


def test_a_job_reused_on_other_runs_takes_their_fields():
    Path("job.toml").write_text(JOB + "field = 2\n")
    assert cli("fit", "job.toml").status == 0 and fields() == [2, -5]
    assert cli("fit", "job.toml", 13, example(12)).status == 0 and fields() == [10, 5]


def test_options_override_the_job():
    Path("job.toml").write_text(JOB)
    assert (
        cli(
            "fit", "job.toml", "--fix", "nu=0.25", "--mantid-alpha", 0.8, "--field", 3, "--tmax", 8
        ).status
        == 0
    )
    result = oqs.load_result("results")
    assert (result["nu"].value, result["alpha"].value, fields(), len(result.curves[0].t)) == (
        0.25,
        1.25,
        [3, 3],
        25,
    )
    assert cli("fit", "job.toml", "--calibration", 1).status == 0
    assert oqs.load_result("results")["alpha"].error > 0


def test_a_covariance_comes_from_a_file():
    Path("job.toml").write_text(JOB)
    plain = oqs.run_job("job.toml")
    np.save("both.npy", np.diag(4 * np.concatenate([curve.error for curve in plain.curves]) ** 2))
    assert cli("fit", "job.toml", "--covariance", "both.npy").status == 0
    assert oqs.load_result("results").chi2 == pytest.approx(plain.chi2 / 4, rel=0.02)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("packing", "pakcing", "reduction: unknown key 'pakcing'. Did you mean 'packing'?"),
        ("dynamic_kt", "dynamic_tk", "Did you mean 'dynamic_kt'?"),
        ("nu =", "nuu =", "Did you mean 'nu'?"),
        ("model", "modle", "Did you mean 'model'?"),
        ("field =", "feild =", "runs.2: unknown key 'feild'. Did you mean 'field'?"),
        ("= 20", "= 0", "reduction.packing"),
        ("= 1.03", "= 1,03", "not valid TOML"),
        ("data =", "format = 2\ndata =", "format 2"),
    ],
)
def test_a_faulty_job_is_named(old, new, said):
    Path("job.toml").write_text(JOB.replace(old, new))
    message = refused("fit", "job.toml")
    assert "job.toml" in message and said in message and not Path("results").exists()


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text("a1-+, ", max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from([*RunEntry.model_fields, "nu"]), inner, max_size=2)
    ),
    max_leaves=5,
)


@pytest.mark.parametrize("key", Job.model_fields)
@given(VALUES)
def test_any_value_is_kept_or_named(key, value):
    try:
        job = validated(Job, {key: value}, "job.toml")
    except oqs.InputError as error:
        assert str(error).startswith("job.toml: ")
    else:
        assert validated(Job, json.loads(json.dumps(stored(job)))).model_dump() == job.model_dump()


def test_a_fit_that_is_not_valid_has_status_one():
    done = cli("fit", example(11), "--model", "a * static_kt + b + c", "--packing", 20)
    assert done.status == 1 and "NOT VALID" in done.out and saved(Path("results"))["valid"] is False


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--fix", "alpha"], "NAME=VALUE"),
        (["--fix", "alpha=abc"], "fix.alpha"),
        (["--field", "1,2"], "2 fields for 1 runs"),
        (["--bounds", "nu=3"], "LOW:HIGH"),
        (["--out", "x" * 300], "too long" if os.name == "posix" else "cannot be made"),
        (["--covariance", example(1)], "00001.nxs: this is not a matrix"),
        (["--tmin", "50"], "no points are left"),
        (["--out", example(1)], "not a folder"),
        (["--calibration", example(11)], "no precession"),
    ],
)
def test_a_bad_option_is_named(words, said):
    assert said in refused("fit", example(11), *QUICK, *words)


def test_a_calibration_run_among_the_runs_is_noticed():
    assert (
        "Is it the calibration run"
        in cli("fit", example(1), example(11), "--model", "static_kt", "--packing", 5).err
    )


def test_functions_and_curve():
    assert (
        "spin_sde(delta_mu, delta_i" in cli("functions").out
        and "hop rate" in cli("functions", "dynamic_kt").out
    )
    rows = cli(
        "curve", "exponential", "--set", "rate=0.5", "--tmax", 4, "--points", 3, "--field", "0,5"
    ).out.splitlines()
    np.testing.assert_allclose(np.loadtxt(rows[1:], delimiter=",")[:, 2], np.exp([0, -1, -2]))
    assert (
        cli("curve", "static_kt", "--plot", "a.png").status
        == cli("asymmetry", example(1), "--plot", "b.svg").status
        == 0
    )
    assert Path("a.png").read_bytes().startswith(b"\x89PNG") and "simulated" in Path(
        "b.svg"
    ).read_text("utf-8")


def test_simulate_follows_a_law_in_temperature():
    words = [
        "--model",
        "exponential",
        "--set",
        "rate=T / 1000",
        "--temperature",
        "100,300",
        "--field",
        7,
        "--events",
        1e6,
    ]
    last = cli("simulate", "--out", "runs", *words).out.split()[-1]
    facts = json.loads(cli("info", last, "--json").out)
    assert (facts["simulated"], facts["field"], facts["temperature"]) == (True, 7, 300)
    assert facts["total_counts"] == pytest.approx(1e6, abs=4e3)
    assert_recovered(oqs.fit(oqs.read_spectrum(last), "exponential"), {"rate": 0.3})


@pytest.mark.parametrize("words", [["--help"], ["fit", "--help"], ["info", example(1)]])
def test_help_and_info_do_not_load_numba(words):
    command = [sys.executable, "-X", "importtime", "-m", "musr_oqs_plugin", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and "typer" in done.stderr and " numba" not in done.stderr


def test_a_missing_extra_gives_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "marimo", None)
    assert 'pip install ".[explore]"' in refused("explore")
