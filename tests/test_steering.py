"""Steering a scan, its folder of results, and its report."""

import os
import re
import shutil
import subprocess
import tomllib
from html import unescape
from pathlib import Path

import pytest
from helpers import COMMAND, EXAMPLES, PATIENCE, cli, codes, example, refused, said
from hypothesis import given
from hypothesis import strategies as st

import musr_oqs_plugin as oqs
from musr_oqs_plugin import files
from musr_oqs_plugin.report.folder import alone_in

QUICK = ("--model", "ito_kadono", "--packing", 20, "--workers", 1, "--fix", "q=0.74")
FIT = ("fit", example(12), "--model", "static_kt", "--alpha", 1.03, "--packing", 20)


def scan(*more, runs="1,8-19"):
    done = cli("scan", runs, "--data", EXAMPLES, *QUICK, *more)
    assert done.status == 0, done.err
    return oqs.load_result("results")


def contents(folder="results"):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def test_runs_and_detectors_are_left_out_by_their_own_options():
    result = scan("--exclude-runs", "12,99", "--exclude", 3)
    assert [len(point.runs) for point in result.points] == [3, 2, 3, 3]
    assert "run 12 is left out" in said(result, "excluded") and "detector 3 " in said(
        result, "excluded"
    )
    assert "99" in said(result, "not_excluded")
    fates = {run.number: run.fate for run in result.fates}
    assert (fates[1], fates[11], fates[12]) == ("calibration", "used", "left out")
    fit = oqs.run_job(
        {"runs": "11-13", "data": str(EXAMPLES), "exclude_runs": [13], "model": "static_kt"}
    )
    assert [curve.run for curve in fit.curves] == ["11", "12"]
    assert "--exclude-runs" in refused(*FIT, "--exclude", 5000)


@pytest.mark.slow
def test_one_temperature_is_changed_and_only_that_is_fitted_again():
    before, kept = (
        scan(),
        {path: path.stat().st_mtime_ns for path in Path("results/groups").iterdir()},
    )
    after = scan("--at", "250:fix:nu_i=0.4", "--at", "250:range:0.5:6", "--at", "999:start:nu_i=1")
    assert [a.file == b.file for a, b in zip(before.points, after.points, strict=True)] == [
        True,
        False,
        True,
        True,
    ]
    assert all(path.stat().st_mtime_ns == time for path, time in kept.items())
    own = oqs.load_result(Path("results", after.points[1].file))
    assert own["nu_i"].value == 0.4 and 0.5 <= own.curves[0].t[0] < own.curves[0].t[-1] <= 6
    assert after.points[1].left_out == "nu_i is fixed" and "999" in said(after, "setting_unused")
    pasted = unescape(
        re.search(
            r'<pre id="job">(.*?)</pre>',
            Path("results/report.html").read_text(encoding="utf-8"),
            re.DOTALL,
        )[1]
    )
    Path("pasted.toml").write_text(pasted, encoding="utf-8")
    assert tomllib.loads(pasted) and oqs.run_job("pasted.toml", workers=1).points[
        1
    ].fit.chi2 == pytest.approx(own.chi2)


def test_a_new_result_replaces_the_old_one_and_nothing_else():
    assert cli(*FIT, "--figures", "svg").status == 0
    for name in ("notes.txt", "figure_mine.svg", "parameters.tex"):
        Path("results", name).write_text("mine")
    assert cli(*FIT).status == 0
    mine = {name for name, content in contents().items() if content == b"mine"}
    assert mine == {"notes.txt", "figure_mine.svg", "edited_1_parameters.tex"}
    assert set(contents()) - mine == {"result.json", "report.html", "plot.png", "curves.csv"}
    Path("plot.png").write_text("mine")
    assert (
        "plot.png" in refused(*FIT, "--out", ".") and Path("plot.png").read_text("utf-8") == "mine"
    )


@pytest.mark.parametrize("name", ["report.html", "result.json"])
@pytest.mark.parametrize("edit", [lambda old: old + b"\n ", lambda _: b"my notes"])
@pytest.mark.slow
def test_an_edited_report_or_result_is_kept(name, edit):
    cli(*FIT)
    Path("results", name).write_bytes(mine := edit(contents()[name]))
    done = cli(*FIT, "--tmax", 6)
    assert done.status == 0 and f"kept as edited_1_{name}" in done.err
    assert contents()[f"edited_1_{name}"] == mine != contents()[name]
    before = set(contents())
    assert "kept as" not in cli(*FIT).err and set(contents()) == before


def test_a_file_that_cannot_be_replaced_leaves_the_old_result_whole(monkeypatch):
    cli(*FIT)
    before, replace = contents(), Path.replace

    def as_on_windows(path, target):
        if Path(target).name == "curves.csv":
            raise PermissionError(13, "The file is in use")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    assert "Close any program" in refused(*FIT, "--tmax", 5, "--figures", "svg")
    assert contents() == before


def test_two_commands_cannot_share_a_folder():
    with alone_in(Path("results")):
        assert "another command" in refused(*FIT)
    assert not Path("results").exists()


def test_a_result_among_the_runs_is_not_taken_for_runs():
    from musr_oqs_plugin.jobs.job import Job
    from musr_oqs_plugin.jobs.watching import _state

    shutil.copy(example(12), ".")
    before = _state(job := Job(runs=["."], data=str(Path.cwd())))
    assert cli(*FIT, "--out", ".", "--figures", "svg").status == 0
    assert _state(job) == before and len(before) == 1


def test_a_model_without_an_amplitude_is_named():
    data = oqs.read_spectrum(example(12), alpha=1.03, packing=20)
    assert "no_amplitude" in codes(oqs.fit(data, "static_kt * exponential"))
    assert "no_amplitude" not in codes(oqs.fit(data, "a * static_kt * exponential"))


def test_what_is_too_large_or_missing_is_refused_at_once():
    assert "no such folder" in refused("runs", "nowhere")
    with Path("long.dat").open("wb") as stream:
        stream.write(b"0.1 0.2 0.01\n" * 400)
        stream.truncate(190 << 20)
    assert "limit of 32 MiB" in refused("info", "long.dat")
    Path("many").mkdir()
    for k in range(1600):
        Path("many", f"{k}.nxs").touch()
    assert "limit is 1,500" in refused("scan", "many")


def test_a_job_is_read_as_it_was_meant():
    text = f"""format = "1"\nmodel\u00a0=\u00a0"static_kt"\nruns = ['{example(12)}']\n"""
    text += 'fix = { alpha = "1.03" }\n[reduction]\n\u00a0 packing = "20"\nskip = ["2", "3"]\n'
    Path("job.toml").write_text(text, encoding="utf-8")
    plain = oqs.read_spectrum(example(12), alpha=1.03, packing=20, skip=[2, 3])
    assert oqs.run_job("job.toml").chi2 == pytest.approx(oqs.fit(plain, "static_kt").chi2)


@pytest.mark.slow
def test_output_that_is_closed_or_knows_no_greek():
    words = [*COMMAND, *map(str, FIT)]
    done = subprocess.run(
        words,
        capture_output=True,
        timeout=PATIENCE,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
    )
    assert "chi² = " in done.stdout.decode("cp1252").splitlines()[0]
    if os.name == "posix":
        done = subprocess.run(
            [*COMMAND, "functions"],
            stderr=subprocess.PIPE,
            timeout=PATIENCE,
            preexec_fn=lambda: os.close(1),
        )
        assert done.stderr == b""


@given(
    st.lists(st.text("ab '$,;&()\\:", min_size=1).filter(lambda word: word[-1] != "\\"), min_size=1)
)
def test_a_command_for_windows_has_only_double_quotes(words):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(files, "os", type("os", (), {"name": "nt"}))
        line = files.command_line(words)
    assert [a or b for a, b in re.findall(r'"([^"]*)"|([^\s,;&()]+)', line)] == words
