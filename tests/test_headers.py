"""Logs, units, dates, and the files of facilities and of Mantid."""

import json
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import assert_recovered, case, codes, real, refused, said
from hypothesis import given
from hypothesis import strategies as st
from layouts import DETECTOR, counts, isis_v2, write

import musr_oqs_plugin as oqs
from musr_oqs_plugin.data.logs import as_datetime

LOG = "selog/Temp_Sample/value_log"
HOUR = {"start_time": "2026-01-01T00:00:00", "end_time": "2026-01-01T01:00:00"}


def read(fields, name="run.nxs"):
    return oqs.read_run(write(name, isis_v2() | HOUR | fields))


def log(times, values, unit="K", place=LOG):
    return {f"{place}/time": (times, "second"), f"{place}/value": (values, unit)}


@pytest.mark.parametrize("name", ["log_on_change", "log_invalid", "celsius"])
def test_the_cases_temperatures(name):
    run = oqs.read_run(case(f"headers/{name}.nxs"))
    for key, value in json.loads(case("truth.json").read_text("utf-8"))[
        f"headers/{name}.nxs"
    ].items():
        assert getattr(run, key) == pytest.approx(value)


@given(
    st.dictionaries(
        st.integers(-300, 4000), st.tuples(st.integers(50, 300), st.booleans()), max_size=12
    ),
    st.integers(1, 3000),
)
def test_a_log_is_averaged_second_by_second_while_counting(readings, pause):
    readings = dict(sorted((readings | {-400: (100, True), 0: (90, True), 1: (80, True)}).items()))
    values, valid = zip(*readings.values(), strict=True)
    fields = log(list(readings), values) | {f"{LOG}/value_valid": np.array(valid, dtype=int)}
    run = read(fields | log([0, pause, pause + 500], [1, 0, 1], "none", "runlog/is_running"))
    held = [
        readings[max(t for t in readings if t <= second)]
        for second in range(3600)
        if not pause <= second < pause + 500
    ]
    seen = [value for value, good in held if good]
    assert run.logged_temperature == pytest.approx(np.mean(seen), rel=1e-5)
    assert run.temperature_spread == pytest.approx(np.std(seen), rel=0.01)


@pytest.mark.parametrize(
    ("value", "unit", "kelvin"), [(-20, "°C", 253.15), (0, "degC", 273.15), (50, "mK", 0.05)]
)
def test_units_are_read_in_values_and_logs(value, unit, kelvin):
    field = {"sample/magnetic_field": (0.002, "T")} | log(
        [0], [2.0], "mT", "selog/Field_Main/value_log"
    )
    run = read({"sample/temperature": (value, unit)} | log([0], [value], unit) | field)
    assert (
        run.temperature,
        run.logged_temperature,
        run.field,
        run.logs["Field_Main"].mean,
    ) == pytest.approx((kelvin, kelvin, 20, 20))


def test_a_drift_is_a_finding_and_another_log_can_be_the_temperature():
    run = read(log([0, 1800], [95, 105]) | log([0], [110], place="selog/Temp_Stick/value_log"))
    assert codes(run) == ["drift"] and (run.end - run.start).seconds == 3600
    chosen = oqs.reduce(run, temperature_log="temp_stick")
    assert (chosen.temperature, chosen.logged_temperature, codes(chosen)) == (110, 110, [])
    assert "Did you mean 'Temp_Stick'" in refused(
        "asymmetry", "run.nxs", "--temperature-log", "Temp_Stik"
    )


@pytest.mark.parametrize(
    "text",
    [
        "2008-09-30T02:39:23",
        "2008-09-30 02:39:23",
        "30-SEP-08 02:39:23",
        "Tue Sep 30 02:39:23 2008",
        "2008-09-30T04:39:23+02:00",
    ],
)
def test_dates_as_facilities_spell_them(text):
    assert as_datetime(text) == datetime(2008, 9, 30, 2, 39, 23)


def test_added_runs_carry_all_their_facts():
    late = {
        "run_number": 8,
        "start_time": "2026-01-01T05:00:00",
        "end_time": "2026-01-01T06:00:00",
        "sample/temperature": (101.0, "K"),
    }
    runs = [
        read(
            late | {f"{DETECTOR}/counts": isis_v2(counts(level=9e3))[f"{DETECTOR}/counts"]}, "b.nxs"
        ),
        read({}, "a.nxs"),
    ]
    both = oqs.reduce(runs)
    assert (both.numbers, both.name, both.start.hour, both.end.hour) == ((8, 7), "8+7", 0, 6)
    assert both.temperature == pytest.approx(100.75, abs=0.01)


def test_each_period_has_its_own_time_zero_and_its_own_row():
    data = [oqs.read_spectrum(case("headers/t0_by_period.nxs"), periods=k) for k in ("1", "2")]
    for spectrum in data:
        assert_recovered(oqs.calibrate(spectrum), {"phase": 0})
    assert len({curve.label for curve in oqs.fit(data, "a*cosine").curves}) == 2
    difference = oqs.read_spectrum(case("headers/t0_by_period.nxs"), periods="1-2", packing=4)
    assert np.mean((difference.asymmetry / difference.error) ** 2) < 1.3


def test_psis_nexus_is_continuous_and_gpd_is_upright():
    run = oqs.read_run(real("psi/GPD900.nxs"))
    assert (run.facility, run.pulsed) == ("PSI", False)
    assert "upside_down" not in codes(oqs.calibrate(oqs.reduce(run, packing=10)))
    assert "upside_down" in codes(
        oqs.calibrate(oqs.reduce(run, packing=10, forward="1", backward="2"))
    )
    path = real("psi/deltat_tdc_gpd_0923.bin")
    assert oqs.read_spectrum(path, packing=100).asymmetry[0] > 0.2
    assert "upside_down" in codes(oqs.read_spectrum(path, packing=100, forward="1", backward="2"))


def test_mantids_workspaces():
    with h5py.File(path := real("mantid/EMUAnalysisAsymFwd.nxs")) as file:
        edges, values = (
            file[f"mantid_workspace_1/workspace/{name}"][()] for name in ("axis1", "values")
        )
    spectrum = oqs.read_spectrum(path)
    np.testing.assert_allclose(
        [spectrum.t[0], spectrum.width[0], spectrum.asymmetry[0]],
        [edges[:2].mean(), 0.016, values[0, 0]],
        rtol=1e-5,
    )
    assert (spectrum.number, spectrum.field, spectrum.final) == (
        31895,
        0,
        True,
    ) and "from its title" in str(spectrum.warnings)
    other = oqs.read_spectrum(real("mantid/MuonLoad_MUSR00015192.nxs"))
    assert (other.field, other.temperature, other.t.size) == (1380, 290, 308)


def test_mantids_grouping_file():
    groups = '<group name="b"><ids val="1-2"/></group><group name="f"><ids val="3, 4"/></group>'
    pair = (
        '<pair name="p"><forward-group val="f"/><backward-group val="b"/><alpha val="1.25"/></pair>'
    )
    Path("g.xml").write_text(
        f'<?xml version="1.0"?><detector-grouping>{groups}{pair}</detector-grouping>'
    )
    run = read({})
    expected = oqs.reduce(run, forward="3-4", backward="1-2", mantid_alpha=1.25)
    np.testing.assert_array_equal(oqs.reduce(run, grouping="g.xml").asymmetry, expected.asymmetry)
    Path("g.xml").write_text("<detector-grouping>")
    assert "g.xml: this is not a grouping" in refused("asymmetry", "run.nxs", "--grouping", "g.xml")


def logged_run(logs, periods=1, **header):
    """A run of 1,000 s, whose logs are given as (times, values, unit)."""
    fields = isis_v2(counts((0.2,) * periods)) | {
        "start_time": "2026-01-01T01:00:00",
        "end_time": "2026-01-01T01:16:40",
    }
    for name, (times, values, unit) in logs.items():
        fields[f"selog/{name}/value_log/time"] = (np.array(times, float), "seconds")
        fields[f"selog/{name}/value_log/value"] = (np.array(values, float), unit)
    return write(f"run{header.get('run_number', '')}.nxs", fields | header)


WARMING = {"Temp_Sample": ([0, 400], [100, 200], "K")}


@pytest.mark.parametrize(
    ("logs", "header", "mean"),
    [
        ({}, {}, 160),
        ({"Beamlog_TS1_Current": ([0, 200, 800], [150, 0.3, 150], "uA")}, {}, 150),
        ({"running": ([300], [1], "")}, {}, (100 + 6 * 200) / 7),
        ({"running": ([800], [0], "")}, {}, 150),
        ({}, {"start_time": "2026-01-01T01:00:00+02:00"}, 160),
        ({}, {"end_time": "2026-01-01T01:16:40-05:00"}, 160),
    ],
)
def test_a_mean_is_over_the_time_with_beam(logs, header, mean):
    run = oqs.read_run(logged_run(WARMING | logs, **header))
    assert run.logged_temperature == pytest.approx(mean, abs=1e-3)
    assert (run.end - run.start).total_seconds() == 1000


def test_each_period_has_its_own_logs():
    path = logged_run(WARMING | {"period": ([0, 400], [1, 2], "")}, periods=2)
    found = [oqs.read_spectrum(path, periods=k) for k in (1, 2)]
    assert [(s.logged_temperature, s.logs["Temp_Sample"]) for s in found] == [
        (100, 100),
        (200, 200),
    ]


def test_a_signed_log_tells_the_directions_apart():
    runs = []
    for number, sign in ((1, -1), (2, 1)):
        path = logged_run({"Field_Hall_Z": ([0], [5.2 * sign], "Gauss")}, run_number=number)
        runs.append(replace(run := oqs.read_run(path), counts=run.counts + number))
    result = oqs.fit([oqs.reduce(run, alpha=1) for run in runs], "constant")
    assert [curve.field for curve in result.curves] == [5, -5] and "field_log" in codes(result)
    with pytest.raises(oqs.InputError, match="opposite"):
        oqs.reduce(runs)


def test_placeholders_are_named_until_they_are_replaced():
    path = logged_run({}, **{"sample/magnetic_field": (np.float32(4.4), "Gauss")})
    assert "MuonDataLib" in said(oqs.read_spectrum(path), "placeholder")
    assert "placeholder" not in codes(oqs.read_spectrum(path, field=10))


POLLS = np.arange(13.0, 1000, 30)


def test_a_real_run_counts_for_its_whole_length_and_has_no_aliased_periods():
    run = oqs.read_run(path := real("isis/HIFI00183810.nxs"))
    with h5py.File(path) as file:
        log = file["raw_data_1/selog/Temp_Power/value_log"]
        times, values = log["time"][()], log["value"][()]
    every_second = values[np.searchsorted(times, np.arange(1024) + 0.5) - 1]
    assert run.logs["Temp_Power"].mean == pytest.approx(every_second.mean(), rel=1e-5)
    assert not run.period_facts


@pytest.mark.parametrize(
    ("logs", "mean"),
    [
        ({"is_running": (POLLS, np.ones(POLLS.size), "")}, 160),
        ({"is_running": (POLLS, POLLS < 690, "")}, (400 * 100 + 288 * 200) / 688),
        ({"good_frames": (POLLS, 40 * (POLLS - np.clip(POLLS - 100, 0, 200)), "")}, 175),
    ],
)
def test_polled_logs_tell_when_it_counted(logs, mean):
    assert oqs.read_run(logged_run(WARMING | logs)).logged_temperature == pytest.approx(mean, 1e-3)


@pytest.mark.parametrize(
    ("stay", "every", "resolved"),
    [(12.5, 2, False), (15.5, 2, False), (250, 2, True), (250, 600, False)],
)
def test_periods_have_their_own_means_only_where_the_logs_resolve_them(stay, every, resolved):
    """With stays of 15.5 s, the polls see the same period fifteen times in a row."""
    times = np.arange(0.0, 1000, every)
    logs = {
        "period": (POLLS, 1 + POLLS // stay % 2, ""),
        "Temp_Sample": (times, 100 + 10 * (times // stay % 2) + times / 1e3, "K"),
    }
    frames = {"good_frames": 40_000, "periods/frames_requested": np.full(2, 40 * stay)}
    path = logged_run(logs, periods=2, **frames)
    first, second = (oqs.read_spectrum(path, periods=k).logged_temperature for k in (1, 2))
    assert second - first == (pytest.approx(10, abs=1.5) if resolved else 0)
