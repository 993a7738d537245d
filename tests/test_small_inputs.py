"""Small simulated inputs that once gave a wrong number or a wrong refusal give the right value.

cases/files/cases.json has each command, and the right values with their relative tolerance.
"""

import json
import os
import runpy
import shutil
from fnmatch import fnmatch
from pathlib import Path

import pytest
from helpers import case, cli, example

import musr_oqs_plugin as oqs
from musr_oqs_plugin.jobs.writing import job_toml, portable

CASES = json.loads((case("files") / "cases.json").read_bytes())


def value_at(content, path):
    for key in path.split("."):
        if key.isdecimal():
            content = content[int(key)]
        else:
            (content,) = (value for name, value in content.items() if fnmatch(name, key))
    return content


@pytest.mark.parametrize("name", CASES)
def test_the_right_value(name, capsys):
    shutil.copytree(case("files") / name, ".", dirs_exist_ok=True)
    facts = CASES[name]
    if facts["command"][0] == "python":
        runpy.run_path(facts["command"][1])
        text = capsys.readouterr().out
    else:
        done = cli(*facts["command"])
        assert done.status == 0, done.err
        text = Path(facts["result"]).read_text("utf-8") if "result" in facts else done.out
    for path, (right, tolerance) in facts["right"].items():
        assert value_at(json.loads(text), path) == pytest.approx(right, rel=tolerance)


@pytest.mark.parametrize(
    ("change", "settings", "outcome"),
    [
        (('val="2"/></', 'val="1,2"/></'), {}, "1+2"),
        (("", ""), {"periods": "1"}, "1"),
        (('"3-4"/><periods val="2"', '"3-4"/><periods val="1"'), {}, "different periods"),
        (('val="2"/></', 'val="3"/></'), {}, "asks for the periods 3"),
    ],
)
def test_other_periods_in_a_grouping_file(change, settings, outcome):
    home = case("files") / "period_in_the_grouping_file"
    Path("g.xml").write_text((home / "groups.xml").read_text("utf-8").replace(*change), "utf-8")
    try:
        found = oqs.read_spectrum(home / "SIM00001.nxs", grouping="g.xml", **settings)
    except oqs.InputError as error:
        assert " " in outcome and outcome in str(error) and "g.xml" in str(error)
    else:
        assert found.periods == outcome


@pytest.mark.skipif(os.name == "nt", reason="Windows has no name with a double quote")
def test_a_path_with_both_kinds_of_quote_survives_in_a_job():
    (home := Path('Ann\'s "best" runs')).mkdir()
    shutil.copy(example(11), home)
    axes = {"delta": "0.1:0.5:9"}
    table = oqs.make_table("static_kt", home / "t.h5", axes, points=101, workers=1)
    spectra = oqs.read_spectra("11", data=home, alpha=1.03, packing=40)
    assert oqs.get_function(table.name).name == table.name
    done = cli(
        "fit",
        11,
        "--data",
        home,
        "--alpha",
        1.03,
        "--packing",
        40,
        "--model",
        table.name,
        "--no-report",
    )
    assert done.status in (0, 1), done.err
    Path("results/job.toml").write_text(
        job_toml(portable(oqs.load_result("results").settings, Path("results"))), "utf-8"
    )
    assert oqs.run_job("results/job.toml").chi2 == pytest.approx(oqs.fit(spectra, table).chi2)
