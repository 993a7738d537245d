"""The NeXus readers, on files written to each layout and then spoilt."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import example, refused
from hypothesis import given, settings
from hypothesis import strategies as st
from layouts import DETECTOR, counts, isis_v1, isis_v2, jparc, write

import musr_oqs_plugin as oqs


def read(fields, entry="raw_data_1"):
    return oqs.read_run(write("run.any", fields, entry))


def mean(spectrum):
    return np.average(spectrum.asymmetry, weights=spectrum.error**-2)


def assert_same(first, second):
    for name in ("t", "asymmetry", "error"):
        np.testing.assert_allclose(getattr(first, name), getattr(second, name), atol=1e-6)


def test_both_versions_in_hdf5_give_the_same_spectrum():
    data = counts((0.2, 0.1))
    new, old = read(isis_v2(data)), read(isis_v1(data), "run")
    assert (old.format, old.periods, old.field, old.temperature) == ("ISIS NeXus v1", 2, 5, 100)
    assert_same(oqs.reduce(new, periods="2"), oqs.reduce(old, periods="2"))
    assert oqs.reduce(new).t[0] == pytest.approx(5.5 * 0.016)


@pytest.mark.parametrize("layout", [isis_v1, isis_v2])
def test_each_missing_field_is_harmless_warned_of_or_named(layout):
    whole = layout(counts())
    expected = oqs.reduce(read(whole))
    for name in whole:
        word = (
            name.split("/")[-1].replace("deadtimes", "dead_time").replace("frames_good", "frames")
        )
        try:
            spectrum = oqs.reduce(read({key: value for key, value in whole.items() if key != name}))
        except oqs.InputError as error:
            assert word in str(error)
            continue
        if not any(word.replace("_", " ") in note.replace("_", " ") for note in spectrum.warnings):
            assert_same(spectrum, expected)
            assert (spectrum.field, spectrum.temperature) == (5, 100)
        assert mean(spectrum) == pytest.approx(0.2, abs=0.005)


@pytest.mark.parametrize(
    ("instrument", "detectors", "forward"),
    [
        ("EMU", 96, (1, 48)),
        ("EMU", 32, (1, 16)),
        ("MuSR", 64, (33, 64)),
        ("HIFI", 64, (1, 32)),
        ("ARGUS", 192, (1, 96)),
        ("NEW", 8, (1, 4)),
    ],
)
def test_an_all_zero_grouping_is_never_guessed_in_silence(instrument, detectors, forward):
    fields = isis_v2(counts(detectors=detectors)) | {"instrument/name": instrument}
    run = read(fields | {f"{DETECTOR}/grouping": np.zeros(detectors, int)})
    assert (run.forward[0], run.forward[-1]) == forward
    with pytest.warns(oqs.OqsWarning, match="grouping is missing or all zero"):
        oqs.reduce(run)
    assert not oqs.reduce(run, forward="1-2", backward="3-4").warnings


def test_dead_time_uses_each_periods_own_frames():
    data, frames = counts((0.2, 0.2)), np.array([9000, 3000])
    fields = {
        f"{DETECTOR}/dead_time": (np.full(8, 0.002), "microseconds"),
        "periods/good_frames_daq": frames,
    }
    run = read(isis_v2(data) | fields)
    true = data / (1 - data * 0.002 / (0.016 * frames[:, None, None]))
    for period, (f, b) in enumerate(true.reshape(2, 2, 2, -1).sum(axis=2)[..., 15:], 1):
        np.testing.assert_allclose(
            oqs.reduce(run, periods=period).asymmetry, (f - b) / (f + b), atol=1e-9
        )


def test_zero_frames_decline_the_dead_time_correction():
    spectrum = oqs.reduce(read(isis_v2() | {"good_frames": 0}))
    assert "no dead-time correction: the file counts no good frames" in spectrum.warnings[0]


def test_a_dwell_period_is_not_offered():
    periods = {
        "periods/number": 3,
        "periods/type": [1, 2, 1],
        "periods/labels": "on;dwell;off",
        "periods/good_frames": [900, 5, 1100],
    }
    run = read(isis_v2(counts((0.2, 0.1))) | periods)
    assert (run.periods, run.period_labels, run.frames.tolist()) == (2, ("on", "off"), [900, 1100])
    with pytest.raises(oqs.InputError, match=r"Choose from 1 \(on\), 2 \(off\)"):
        oqs.reduce(run, periods="3")


def test_periods_add_as_counts_and_subtract_as_asymmetries():
    data = np.concatenate([counts((0.2,)), counts((0.05,), level=9e3)])
    run = read(isis_v2(data))
    one, two, both, difference = (
        oqs.reduce(run, periods=p, alpha=1.1, dead_time=False) for p in ("1", "2", "1+2", "1-2")
    )
    assert_same(
        both, oqs.reduce(read(isis_v2(data.sum(axis=0, keepdims=True))), alpha=1.1, dead_time=False)
    )
    np.testing.assert_allclose(difference.asymmetry, one.asymmetry - two.asymmetry)
    np.testing.assert_allclose(difference.error, np.hypot(one.error, two.error))


@given(st.integers(6, 200), st.integers(1, 300))
def test_float32_and_float64_axes_select_the_same_bins(first, count):
    span = {"tmin": (first + 0.5) * 0.016, "tmax": (first + count + 0.5) * 0.016}
    assert [
        oqs.reduce(read(isis_v2(dtype=kind)), **span).t.size for kind in (np.float32, np.float64)
    ] == [count + 1] * 2


def test_shifting_time_zero_and_the_first_good_bin_changes_nothing():
    data = counts()
    late = isis_v2(np.pad(data, ((0, 0), (0, 0), (7, 0))))
    late[f"{DETECTOR}/counts"][1].update(t0_bin=17, first_good_bin=22)
    assert_same(
        oqs.reduce(read(late | {f"{DETECTOR}/time_zero": (17 * 0.016, "us")})),
        oqs.reduce(read(isis_v2(data))),
    )


def test_each_detector_may_have_its_own_time_zero():
    zeros = np.array([10, 14, 8, 11])
    fields = isis_v2(counts(t0=zeros, level=1e6))
    stated = read(fields | {f"{DETECTOR}/time_zero": (zeros * 0.016, "us")})
    for spectrum in (
        oqs.reduce(stated, dead_time=False),
        oqs.reduce(read(fields), t0=(zeros * 0.016).tolist(), dead_time=False),
    ):
        assert mean(spectrum) == pytest.approx(0.2, abs=2e-4)
    assert abs(mean(oqs.reduce(read(fields), dead_time=False)) - 0.2) > 5e-3


def test_a_logged_temperature_that_differs_is_a_warning():
    log = {
        "selog/Temp_Sample/value_log/time": ([-500, 10, 20], "second"),
        "selog/Temp_Sample/value_log/value": [290, 119, 121],
    }
    with pytest.warns(oqs.OqsWarning, match="set point is 100 K, but the sample logged 120 K"):
        assert read(isis_v2() | log).logged_temperature == 120


@pytest.mark.parametrize(("instrument", "header_t0"), [("MS1", 1452), ("MD1", 935)])
def test_a_full_size_jparc_run(instrument, header_t0):
    data = counts(detectors=640, bins=8000, t0=1452, level=20, width=0.008)
    run = read(jparc(data, header_t0, instrument=instrument), "entry1")
    assert (run.format, run.field, run.temperature, run.forward[-1]) == (
        "J-PARC NeXus",
        10,
        300,
        320,
    )
    assert run.t0[0] == pytest.approx(1451.5, abs=1)
    assert any("points at empty bins" in note for note in run.warnings) == (instrument == "MD1")
    assert mean(oqs.reduce(run, packing=10)) == pytest.approx(0.2, abs=0.002)


def test_event_mode_is_refused_with_what_to_do():
    write("events.nxs", {"events/event_id": [1, 2, 3], "instrument/name": "HIFI"})
    assert "events, not histograms. Histogram it first" in refused("info", "events.nxs")


def test_an_external_link_is_not_followed():
    write("other.nxs", isis_v2())
    link = h5py.ExternalLink("other.nxs", f"raw_data_1/{DETECTOR}/counts")
    write("run.nxs", isis_v2() | {f"{DETECTOR}/counts": link})
    assert "points into another file" in refused("info", "run.nxs")


def test_a_declared_shape_is_checked_before_it_is_read():
    with h5py.File(write("run.nxs", isis_v2()), "a") as file:
        del file[f"raw_data_1/{DETECTOR}/counts"]
        file.create_dataset(
            f"raw_data_1/{DETECTOR}/counts", (1, 10**6, 10**6), "i4", chunks=(1, 10, 10)
        )
    assert "limit" in refused("info", "run.nxs")


ODD = st.sampled_from(
    [
        0,
        -1,
        1e30,
        np.nan,
        "text",
        [],
        [1, 2, 3],
        np.zeros((2, 2, 2, 2)),
        (1, "furlong"),
        h5py.SoftLink("/nowhere"),
    ]
)


@settings(max_examples=150)
@given(st.sampled_from([isis_v1, isis_v2, lambda data: jparc(data, 10)]), st.integers(0, 20), ODD)
def test_an_odd_field_gives_a_finite_spectrum_or_a_message(layout, k, value):
    fields = layout(counts(bins=100))
    try:
        spectrum = oqs.reduce(read(fields | {list(fields)[k % len(fields)]: value}))
    except oqs.InputError as error:
        assert str(error).startswith("run.any: ")
    else:
        assert spectrum.error.min() > 0 and np.abs(spectrum.asymmetry).max() <= 1


@pytest.mark.parametrize("command", ["info", "asymmetry", "alpha", "fit", "msr"])
def test_what_is_no_run_gets_one_message(command):
    Path("empty.nxs").touch()
    Path("folder.nxs").mkdir()
    Path("foreign.nxs").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 9)
    Path("short.nxs").write_bytes(Path(write("whole.nxs", isis_v2())).read_bytes()[:9000])
    for name in ("empty.nxs", "folder.nxs", "foreign.nxs", "short.nxs", "absent.nxs"):
        assert name in refused(command, name)


def test_a_simulated_file_has_what_musrfit_needs():
    oqs.simulate("exponential", path="run.nxs", detectors=2)
    needed = "start_time end_time experiment_identifier instrument/detector_1/spectrum_index"
    needed += " instrument/source/name instrument/source/type instrument/source/probe"
    for path in ("run.nxs", example(12)):
        with h5py.File(path) as file:
            entry, kinds = file["raw_data_1"], []
            file.visititems(lambda _, x, kinds=kinds: kinds.extend(map(x.attrs.get_id, x.attrs)))
            file.visititems(lambda _, x, kinds=kinds: kinds.append(x))
            assert all(name in entry for name in needed.split())
            assert entry["program_name"].attrs["version"]
            assert "O" not in {each.dtype.kind for each in kinds if hasattr(each, "dtype")}
        assert not oqs.read_run(path).start_time  # or two simulations would count as one run


def test_an_older_h5py_names_a_layout_that_it_cannot_read(monkeypatch):
    """The error is that of h5py 3.15.1 on a compressed file from HDF5 2.0."""
    opened = h5py.h5o.open

    def older(place, name):
        if name == b"counts":
            raise KeyError("Unable to open object (bad version number for layout message)")
        return opened(place, name)

    monkeypatch.setattr(h5py.h5o, "open", older)
    monkeypatch.setattr(h5py.version, "hdf5_version_tuple", (1, 14, 6))
    with pytest.raises(oqs.InputError, match=r"newer HDF5 .* h5py 3\.16 or later"):
        oqs.read_run(example(12))
