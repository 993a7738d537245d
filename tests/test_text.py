"""Reduced asymmetry as text, as people and programs save it."""

from pathlib import Path

import numpy as np
import pytest
from helpers import cli, refused
from hypothesis import given, settings
from hypothesis import strategies as st

import musr_oqs_plugin as oqs

T = np.arange(1, 31) * 0.25
ROWS = np.column_stack([T, 0.2 * np.cos(T / 2), 0.002 * np.exp(T / 4.4)]).round(6)


def read(text, encoding="utf-8", **settings):
    Path("a.txt").write_bytes(text.encode(encoding))
    return oqs.read_spectrum("a.txt", **settings)


def table(rows=ROWS, mark=" "):
    return "".join(mark.join(f"{x:.6f}" for x in row) + "\n" for row in rows)


def assert_rows(spectrum):
    np.testing.assert_allclose(
        np.column_stack([spectrum.t, spectrum.asymmetry, spectrum.error]), ROWS, atol=1e-9
    )


@settings(max_examples=100)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "latin-1"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    marks=st.sampled_from([",.", "\t.", ";.", " .", ";,", "\t,", " ,"]),
    case=st.sampled_from([str, str.lower, lambda text: text.upper().replace("\u039c", "µ")]),
    title=st.sampled_from(["", "Sample 7, annealed\n", "# 2 runs\n"]),
    units=st.sampled_from([("µs", 1, "fraction", 1), ("ns", 1000, "%", 100)]),
)
def test_however_it_is_saved(encoding, end, marks, case, title, units):
    header = marks[0].join([f"Time ({units[0]})", f"Asymmetry ({units[2]})", "Error"])
    body = (
        table(ROWS * [units[1], units[3], units[3]], "|")
        .replace(".", marks[1])
        .replace("|", marks[0])
    )
    spectrum = read(case(f"{title}{header}\n{body}").replace("\n", end), encoding)
    assert_rows(spectrum)
    assert not spectrum.warnings


def test_a_column_of_remarks_is_passed_over_and_a_spoilt_first_row_is_noticed():
    assert_rows(read("t,asymmetry,error,status\n" + table(mark=",").replace("\n", ",checked\n")))
    assert "line 1 is not all numbers" in read("n/a 0.2 0.002\n" + table()).warnings[0]


def test_mantids_several_spectra():
    text = (
        "# X , Y , E Distribution=true\n1\n"
        + table(ROWS * [1, 0.5, 1], ",")
        + "2\n"
        + table(mark=",")
    )
    assert "2 data sets" in read(text).warnings[0]
    assert_rows(read(text, dataset=2))


def test_musrfits_ascii_data():
    spectrum = read("HEADER\nTITLE: a, b\nFIELD: 12.5\nTEMP: 40\nDATA\n" + table(mark=", "))
    assert (spectrum.field, spectrum.temperature, spectrum.title) == (12.5, 40, "a, b")
    assert_rows(spectrum)


def test_a_unit_that_is_guessed_is_stated():
    spectrum = read(table(ROWS * [1000, 100, 100]))
    assert_rows(spectrum)
    assert "as percent" in spectrum.warnings[0] and "as ns" in spectrum.warnings[1]
    assert not read(table(ROWS * [1, 100, 100]), unit="percent", time_unit="us").warnings


@pytest.mark.parametrize("level", [5e4, 60])
def test_counts_are_never_an_asymmetry(level):
    y = np.round(level * np.exp(-T / 2.2))
    with pytest.raises(oqs.InputError, match="look like counts"):
        read(table(np.column_stack([T, y, np.sqrt(y)])))


def test_a_missing_field_is_asked_for():
    read(table())
    assert "does not give its field" in refused("fit", "a.txt", "--model", "cosine")
    assert cli("fit", "a.txt", "--model", "cosine", "--field", "0").status == 0


@pytest.mark.parametrize(
    ("bad", "said"),
    [
        ("9 0.1 0.1", "line 5: the time"),
        ("0.9 oops 0.1", "line 4: 'oops'"),
        ("#DIV/0! 0.1 0.1", "line 4: '#DIV/0!'"),
        ("0.9 0.1", "line 4"),
    ],
)
def test_a_bad_row_is_named(bad, said):
    with pytest.raises(oqs.InputError, match=said):
        read(table(ROWS[:3]) + bad + "\n" + table(ROWS[3:]))


@settings(max_examples=150)
@given(
    st.integers(0, 400), st.integers(0, 30), st.text('0123456789.,;eE-+ \t\n#"%naif', max_size=12)
)
def test_a_spoilt_file_gives_a_spectrum_or_a_message(place, cut, text):
    whole = "# Field: 5 G\ntime,asymmetry,error\n" + table(mark=",")
    try:
        assert read(whole[:place] + text + whole[place + cut :]).error.min() > 0
    except oqs.InputError as error:
        assert str(error).startswith("a.txt: ") and "damaged" not in str(error)
