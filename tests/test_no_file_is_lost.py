"""No command loses a file that it did not write, or that was changed since."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLES, cli, example
from hypothesis import given
from hypothesis import strategies as st

import musr_oqs_plugin as oqs
from musr_oqs_plugin import cache
from musr_oqs_plugin.cli.app import app
from musr_oqs_plugin.jobs.writing import job_toml
from musr_oqs_plugin.structure.tables import kept_blocks

QUICK = f"--data {EXAMPLES.as_posix()} --alpha 1.03 --packing 40"
FIT = f"{QUICK} --model dynamic_kt --workers 1"
WRITERS = {
    "alpha": "alpha 1 --data {runs} --packing 10 --out out",
    "analyse": "analyse 11,12 " + FIT + " --out out",
    "asymmetry": f"asymmetry 11 {QUICK} --out out/a.nxs --plot out/a.svg",
    "compare": f"compare 11 {FIT} --model keren --out out",
    "curve": "curve exponential --plot out/a.png",
    "example": "example out",
    "export": "export {made}/fit --out out",
    "fit": f"fit 11 {FIT} --figures svg --out out",
    "look": f"look 11 {QUICK} --out out --plot out/a.png",
    "mantid-plugin": "mantid-plugin --out out",
    "msr": "msr {made}/msr/fit.msr --out out",
    "overlay": "overlay {made}/scan --out out",
    "scan": f"scan 2,11,20 {FIT} --out out",
    "simulate": "simulate --model exponential --detectors 2 --field 0 --out out",
    "structure": "structure {runs}/LiCoO2.cif --muon-site 0,0,0.17 --plot out/a.png",
    "table": "table exponential --grid rate=0.1:1:4 --points 11 --workers 1 --out out/a.h5",
    "trend": "trend {made}/scan --parameter delta --law a+0*T --out out",
}
ELSEWHERE = {"musrfit-plugin"}  # in test_musrfit_library.py, since it needs a compiler
READERS = {"runs", "info", "functions", "plan", "explore"}
MARK = b"\n# the user's own work, in "


def contents(folder="out"):
    files = (p for p in Path(folder).rglob("*") if p.is_file() and not p.name.startswith("."))
    return {path: path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    home = tmp_path_factory.mktemp("made")
    cli(*f"fit 11 {FIT} --no-report --out".split(), home / "fit")
    cli(*f"scan 2,11,20 {FIT} --no-report --out".split(), home / "scan")
    cli("export", home / "fit", "--out", home / "msr")
    return home


def test_every_command_has_a_case():
    names = {each.callback.__name__.replace("_", "-") for each in app.registered_commands}
    assert names == {*WRITERS, *ELSEWHERE, *READERS}


@pytest.mark.parametrize("command", WRITERS)
@pytest.mark.slow
def test_what_the_user_changed_is_kept(command, made):
    words = [w.format(made=made, runs=EXAMPLES) for w in WRITERS[command].split()]
    if command == "example":  # it refuses any folder that holds something
        shutil.copytree(made / "msr", "out")
    else:
        assert cli(*words).status in (0, 1)
    for path, content in contents().items():
        path.write_bytes(content + MARK + path.name.encode())
    edited = set(contents().values())
    done = cli(*words)
    assert edited and edited <= set(contents().values())
    assert "is kept as" in done.err or (command, done.status) == ("example", 2)


@pytest.mark.parametrize("command", ["export", "msr", "simulate"])
def test_a_file_of_the_same_name_is_kept_and_our_own_is_replaced(command, made):
    words = [word.format(made=made) for word in WRITERS[command].split()]
    Path("out").mkdir()
    for name in ("fit.msr", "simulated_00001.nxs"):
        Path("out", name).write_bytes(MARK + name.encode())
    theirs = set(contents().values())
    assert "is kept as" in cli(*words).err and theirs <= set((after := contents()).values())
    again = cli(*words, *(["--seed", "1"] if command == "simulate" else []))
    assert "is kept as" not in again.err and contents().keys() == after.keys()
    assert "bak" not in cli("runs", "out").out


def test_an_edited_export_keeps_its_own_data(made):
    cli("export", made / "fit", "--out", "out")
    data = Path("out/fit_run1.dat").read_bytes()
    Path("out/fit.msr").write_bytes(MARK)
    oqs.export_msr(oqs.fit(oqs.read_spectrum(example(2), packing=40), "exponential"), "out")
    assert [Path("out", name).read_bytes() for name in ("fit.msr.bak1", "fit_run1.dat.bak1")] == [
        MARK,
        data,
    ]


@pytest.mark.parametrize("first", [[], ["--no-report"]])
def test_an_edit_is_kept_without_the_report(first):
    words = f"fit 11 {FIT} --out out".split()
    cli(*words, *first)
    assert "is kept as" not in cli(*words, "--no-report").err
    assert {path.name for path in contents()} == {"result.json", "curves.csv"}
    cli(*words, *first)
    Path("out/report.html").unlink(missing_ok=True)
    Path("out/curves.csv").write_bytes(MARK)
    cli(*words, "--no-report")
    assert MARK in contents().values()


def test_a_cached_block_with_a_bit_flipped_is_made_again(monkeypatch):
    monkeypatch.setenv("MUSR_OQS_CACHE", "cache")
    arguments = "t", lambda: np.arange(6.0).reshape(2, 3), {"0": ()}, (2, 3), "simulating"
    right = kept_blocks(*arguments)
    whole = (path := Path("cache/t/0.npz")).read_bytes()
    for place in range(0, len(whole), 3):
        path.write_bytes(
            whole[:place] + bytes([whole[place] ^ 1 << place % 8]) + whole[place + 1 :]
        )
        np.testing.assert_array_equal(kept_blocks(*arguments), right)


def test_the_cache_in_its_earlier_place_is_read(monkeypatch, tmp_path):
    monkeypatch.setenv("MUSR_OQS_CACHE", "old/musr-oqs")
    kept_blocks("t", lambda: np.ones(2), {"0": ()}, (2,), "simulating")
    monkeypatch.delenv("MUSR_OQS_CACHE")
    for name in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path / "old"))
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: tmp_path / "new")
    assert cache.cache_folder() == tmp_path / "new"
    assert kept_blocks("t", lambda: np.zeros(2), {"0": ()}, (2,), "simulating").all()


TEXT = st.text(st.characters(exclude_categories=["Cs"]), max_size=60)
VALUE = st.recursive(
    TEXT | st.floats(allow_nan=False) | st.booleans(),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(TEXT | st.just("model"), inner, max_size=3)
    ),
)


@given(st.dictionaries(TEXT, VALUE, max_size=4))
def test_any_text_survives_in_a_job(settings):
    assert tomllib.loads(job_toml(settings)) == settings
