"""What is printed, saved and loaded."""

import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import h5py
import pytest
from helpers import KT, ROOT, spectra
from hypothesis import given
from hypothesis import strategies as st

import musr_oqs_plugin as oqs
from musr_oqs_plugin.report.cells import with_error

HOSTILE = '=HYPERLINK("x")<script>alert(1)</script> $\\bad{$ \x1b[2J,\nnext'


@pytest.fixture(scope="module")
def results():
    data = [
        replace(s, title=HOSTILE, simulated=False)
        for k in (1, 2, 3)
        for s in spectra((0, 5), values=KT | {"nu": 0.2 * k}, temperature=100 * k, packing=25)
    ]
    more = {
        "derive": {"tiny": "nu * 1e-23"},
        "profile": ["nu"],
        "contour": ["nu,delta"],
        "minos": True,
    }
    return {
        "fit": oqs.fit(data[:2], "dynamic_kt", **more),
        "comparison": oqs.compare(data[:2], ["static_kt", "dynamic_kt"]),
        "scan": oqs.scan(data, "dynamic_kt", workers=1),
    }


@pytest.mark.parametrize("kind", ["fit", "comparison", "scan"])
@pytest.mark.slow
def test_a_result_loads_back_whole_and_titles_stay_text(results, kind):
    result, paths = results[kind], oqs.save_result(results[kind], "out")
    assert oqs.load_result("out") == result
    page = Path("out/report.html").read_text("utf-8")
    data, library, own = re.findall(r"(?s)<script[^>]*>(.*?)</script>", page)
    assert "<" not in data and "Plotly" in library and "Plotly" in own
    page = re.sub(r"(?s)<script.*?</script>", "", page)
    for html in (page, result._repr_html_()):
        assert "<script" not in html and re.findall(r'src="(.{10})', html) == ["data:image"]
    linked = set(re.findall(r'href="([^"]*)"', page))
    assert linked == {path.name for path in paths} - {"report.html"}
    assert (
        "Hayano" in page
        and "Correlations" in page
        and "Settings" in page
        and "\x1b" not in str(result)
    )
    cells = [
        cell
        for path in paths
        if path.suffix == ".csv"
        for row in csv.reader(path.read_text("utf-8").splitlines())
        for cell in row
    ]
    assert any(cell.startswith("'=HYPERLINK") for cell in cells) and not any(
        cell.startswith("=") for cell in cells
    )


def test_small_values_survive(results):
    tiny = results["fit"]["tiny"]
    assert tiny.value == pytest.approx(2e-24, rel=0.05, abs=0)
    printed = re.search(r"tiny +\((\S+) ± \S+\)(e-\d+)", str(results["fit"]))
    assert float(printed[1] + printed[2]) == pytest.approx(tiny.value, abs=tiny.error / 10)


@given(st.floats(-1, 1), st.floats(1e-6, 10), st.integers(-40, 40))
def test_a_printed_value_is_good_to_a_tenth_of_its_error(value, error, power):
    value, error = value * 10.0**power, error * 10.0**power
    first, second, exponent = re.fullmatch(
        r"\(?(\S+) ± ([\d.]+)\)?(.*)", with_error(value, error)
    ).groups()
    assert float(first + exponent) == pytest.approx(value, abs=0.06 * error)
    assert float(second + exponent) == pytest.approx(error, rel=0.06, abs=0)


def test_simulated_data_are_labelled_everywhere():
    result = oqs.fit(spectra((0,)), "dynamic_kt")
    for path in oqs.save_result(result, "out"):
        assert path.suffix == ".png" or "simulated" in path.read_text("utf-8")
    assert "simulated" in oqs.plot_result(result).get_suptitle()


@pytest.mark.parametrize(
    ("change", "said"),
    [({"format": 2}, "Upgrade"), ({"chi2": "x"}, "chi2"), ({"kind": "x"}, "not a result")],
)
def test_a_spoilt_result_is_named(results, change, said):
    Path("r.json").write_text(json.dumps(results["fit"].model_dump() | change))
    with pytest.raises(oqs.InputError, match=f"r.json: .*{said}"):
        oqs.load_result("r.json")


def nexus_of_format_1(path):
    """The layout that the first release wrote, spelt out apart from the writer. Never change it."""
    header = (
        '{"facility": "ISIS", "instrument": "SIMULATED", "number": 1, "title": "SIMULATED", '
        '"sample": "simulated", "start_time": "", "field": 5.0, "temperature": 300.0, '
        '"logged_temperature": null, "simulated": true, "alpha": 1.0, "beta": 1.0, "final": false}'
    )
    with h5py.File(path, "w") as file:
        entry, data = file.create_group("entry"), file.create_group("entry/data")
        entry.attrs.update(NX_class="NXentry", default="data")
        entry.update(
            definition="musr-oqs spectrum", format_version=1, title="SIMULATED", header=header
        )
        data.attrs.update(NX_class="NXdata", signal="asymmetry", axes="time")
        data.update(
            time=[0.5, 1.5],
            bin_width=[1.0, 1.0],
            asymmetry=[0.2, 0.17],
            asymmetry_errors=[0.001, 0.002],
        )
        data["time"].attrs["units"] = data["bin_width"].attrs["units"] = "microsecond"
    return path


def test_files_of_format_1_still_open():
    """These were written by the first release, from simulated data. Never rewrite them."""
    folder = ROOT / "tests" / "format_1"
    for kind in ("fit", "comparison", "scan"):
        stored = json.loads((folder / f"{kind}.json").read_text("utf-8"))
        loaded = oqs.load_result(folder / f"{kind}.json").model_dump(
            mode="json", exclude_unset=True
        )
        assert loaded == stored
    expected = oqs.get_function("static_kt")(2.0, delta=0.27)
    assert oqs.load_table(folder / "table.h5")(2.0, delta=0.27) == pytest.approx(expected, abs=1e-3)
    paths = [folder / "spectrum.dat", folder / "spectrum.csv", nexus_of_format_1("spectrum.nxs")]
    assert [oqs.read_spectrum(path).field for path in paths] == [5] * 3
    assert oqs.run_job(folder / "job.toml")["delta"].value == pytest.approx(0.3, abs=0.02)
