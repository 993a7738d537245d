"""Each sentence of the output is held against the result that it speaks of."""

import shutil
from pathlib import Path

import pytest
from helpers import EXAMPLES, cli, saved


def left_out(folder):
    return {run["number"] for run in saved(Path(folder))["fates"] if run["fate"] == "left out"}


def test_saved_jobs_keep_the_runs_that_were_left_out():
    shutil.copytree(EXAMPLES, "runs")
    Path("runs/simulated_00003.nxs").write_bytes(b"cut short")
    more = "--model", "dynamic_kt", "--forbid", "memory", "--workers", 1, "--packing", 10
    first = cli("analyse", "1-16", "--data", "runs", "--exclude-runs", "8-10", *more, "--out", "a")
    again = cli("analyse", "a/job.toml", "--workers", 1, "--out", "b")
    fit = cli("fit", "a/fit.toml", "--out", "c")
    assert (first.status, again.status, fit.status) == (0, 0, 0)
    assert left_out("a") == left_out("b") == left_out("c") == {3, 8, 9, 10}
    assert saved(Path("c"))["chi2"] == pytest.approx(saved(Path("a"))["chi2"], abs=0.1)
    for folder in "abc":
        assert "No run was left out" not in Path(folder, "report.html").read_text("utf-8")
