"""A user's logbook gives runs their conditions, and is never guessed at in silence."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import EXAMPLES, cli, real, refused, saved
from hypothesis import given
from hypothesis import strategies as st

import musr_oqs_plugin as oqs
from musr_oqs_plugin.data.loading.sheets import decimal_marks, quantity_in

RATES = {101: 0.2, 102: 0.4, 103: 0.6}


@pytest.fixture(autouse=True)
def _runs(_in_an_empty_folder):
    """Simulated text files, which say nothing of their conditions."""
    Path("runs").mkdir()
    t = np.linspace(0.1, 8, 40)
    for number, rate in RATES.items():
        noise = np.random.default_rng(number).normal(0, 0.002, t.size)
        rows = np.column_stack([t, 0.2 * np.exp(-rate * t) + noise, np.full(t.size, 0.002)])
        np.savetxt(f"runs/R{number}.dat", rows, header="time(us) asymmetry error")


def listed(text=None, name="book.csv", runs="runs"):
    if text is not None:
        Path(name).write_text(text, encoding="utf-8")
    done = cli("runs", *str(runs).split(), "--logbook", name, "--json")
    assert done.status == 0, done.err
    return {row["file"]: row for row in json.loads(done.out)["runs"]}, done.err


@pytest.mark.parametrize(
    "text",
    [
        "run,temperature (K),field (G)\n101,0.25,1500\n",
        "run,temperature（mK）,field（kG）\n101,２５０,１．５\n",
        "Runs, March\n\nRun No.;T [mK];B / mT\n101;250;150,0\n",
        "file\tTemp (°C)\tµ0H (T)\nC:\\data\\r101.DAT\t−272,9\t0,15\n",
        "sep=;\nrun;T_K;field_kOe;\n100-101;0,25;1,5;\n",
        'run,T,B\n,mK,Oe\nR101,250,"1,500.0"\n',
        "# run,sample temperature,applied field\n# cold\n101.0,250 mK,0.15 T\n999,hot,?\n",
    ],
)
def test_every_spelling_gives_the_same_conditions(text):
    row = listed(text, runs="runs/R101.dat")[0]["R101.dat"]
    assert (row["temperature"], row["field"]) == pytest.approx((0.25, 1500))


def test_a_workbook_with_a_title_merged_cells_and_a_sheet_of_notes():
    book = openpyxl.Workbook()
    book.active.append(["notes only"])
    sheet = book.create_sheet("runs")
    for row in (["Beam time"], [], ["Run", "Sample", "T (K)"], [101, "Cu", 1.125], [102, None, 2]):
        sheet.append(row)
    sheet.append([103, "Cu", "=1+2"])
    sheet.merge_cells("B4:B5")
    book.save("book.xlsx")
    rows, _ = listed(name="book.xlsx")
    found = [(rows[f"R{n}.dat"]["sample"], rows[f"R{n}.dat"]["temperature"]) for n in (101, 102)]
    assert found == [("Cu", 1.125), ("Cu", 2)]
    assert "'=1+2' is no temperature" in rows["R103.dat"]["reason"]
    book.copy_worksheet(sheet)
    book.save("book.xlsx")
    assert "both of the sheets" in refused("runs", "runs", "--logbook", "book.xlsx")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("run;B (G)\n101;1,500\n", "could be 1500 or 1.5"),
        ("run;T (K);B (G)\n101;2,5;1.500\n", "could be 1500 or 1.5"),
        ("run,T (K),B (G)\n101,2,5,10\n", "more cells than the header"),
        ("run,B (G)\n101,5\n101,6\n", "lines 2 and 3"),
        ("run,T (K),B (G)\n101,-3,0\n", "cannot be '-3'"),
        ("run,T (K),B (G)\n101,5-10,0\n", "is no temperature"),
        ("run,T set (K),T sample (K)\n101,5,6\n", "could be the temperature"),
        ("run,temperature (F)\n101,5\n", "is not understood"),
        ("run,T (K)\n100,5\nrun,T (mK)\n101,50\n", "another header"),
        ("101,5,0\n", "no row names its columns"),
    ],
)
def test_what_could_be_misread_is_refused(text, cause):
    Path("book.csv").write_text(text, encoding="utf-8")
    message = refused("fit", "runs/R101.dat", "--logbook", "book.csv", "--model", "exponential")
    assert cause in message and "book.csv" in message


def test_each_guess_and_gap_is_said():
    _, said = listed("run,T,remark\n101,5,fine\n102,6,\n")
    assert "'T' has no unit" in said and "'remark'" in said
    assert "no row for it" in listed("run,T (K)\n101,5\n102,6\n")[1]


def test_a_count_of_the_rows_beside_a_files_name_is_no_run_number():
    rows, _ = listed("No.,file,T (K),good\n101,R102.dat,5,no\n103,R103.nxs,6,yes\n")
    assert [rows[f"R{number}.dat"]["temperature"] for number in RATES] == [None, 5, 6]


def test_the_logbook_overrules_a_header_and_an_option_the_logbook():
    runs = f"11 12 --data {EXAMPLES}"
    rows, said = listed("run,T (K),B (G)\n11,250,0\n12,250,-5\n", runs=runs)
    assert rows["simulated_00012.nxs"]["field"] == -5
    assert "in place of its header's 5 G" in said and "00011" not in said
    words = "--logbook", "book.csv", "--model", "static_kt", "--packing", 40, "--verbose"
    done = cli("fit", 12, "--data", EXAMPLES, "--field", 7, *words)
    assert saved(Path("results"))["curves"][0]["field"] == 7
    assert "in place of book.csv's -5 G" in done.err
    assert "different fields" in refused("fit", "11+12", "--data", EXAMPLES, *words)


def test_samples_are_kept_apart_as_they_are_spelt():
    rows, said = listed("run,sample\n101,LaNiGa\n102,LaNiGa\n103,LaNiGe\n")
    assert [row["sample"] for row in rows.values()] == ["LaNiGa", "LaNiGa", "LaNiGe"]
    assert not said


def test_another_column_is_an_axis_and_a_saved_result_follows_the_logbook():
    text = "run,T (K),B (G),laser power (mW)\n101,5,0,1\n102,5,0,2\n103,5,0,{}\n"
    Path("runs/table.csv").write_text(text.format(3), encoding="utf-8")
    settings = {"against": "laser_power", "fix": {"background": 0}, "workers": 1}
    result = oqs.scan("runs", "exponential", logbook=Path("runs/table.csv"), **settings)
    assert [point.x for point in result.points] == [1, 2, 3] and not result.problems
    oqs.save_result(result, "first")
    Path("runs/table.csv").write_text(text.format(30), encoding="utf-8")
    again = oqs.run_job("first/result.json", workers=1)
    assert [point.x for point in again.points] == [1, 2, 30]
    assert "input_changed" in [each.code for each in again.findings]


def test_a_portable_job_finds_its_logbook_after_a_move():
    from musr_oqs_plugin.jobs.writing import job_toml, portable

    Path("book.csv").write_text("run,B (G)\n101,3\n", encoding="utf-8")
    job = {"runs": "runs/R101.dat", "logbook": "book.csv", "model": "exponential"}
    text = job_toml(portable(oqs.run_job(job).settings, Path("runs")))
    assert tomllib.loads(text)["logbook"] == "../book.csv"
    Path("runs/job.toml").write_text(text, encoding="utf-8")
    Path("moved").mkdir()
    for name in ("runs", "book.csv"):
        shutil.move(name, "moved")
    assert oqs.run_job("moved/runs/job.toml").curves[0].field == 3


def test_the_real_logbook_of_laniga2():
    folder = real("text/LaNiGa2")
    rows, said = listed(name=folder / "logbook.csv", runs=folder)
    assert len(rows) == 17 and not said
    assert rows["R20209.DAT"]["temperature"] == 0.0569
    assert "--logbook" in cli("runs", folder).err


@given(st.floats(-1e6, 1e6), st.integers(0, 6), st.sampled_from(".,"))
def test_a_number_is_read_as_written_or_refused(value, places, mark):
    text = f"{value:.{places}f}"
    cell = text.replace(".", mark)
    assert quantity_in(cell, decimal_marks([cell, f"2{mark}5"])) == (float(text), "")
