"""Simulated HDF5 files in the layouts of facilities, as flat tables of path and value."""

import h5py
import numpy as np

WIDTH = 0.016
DETECTOR = "instrument/detector_1"


def counts(asymmetries=(0.2,), detectors=4, bins=600, t0=10, level=3e3, width=WIDTH, seed=0):
    """[period, detector, bin]. The muons arrive as bin t0 begins. The asymmetry is flat."""
    t = (np.arange(bins) + 0.5 - np.reshape(t0, (-1, 1))) * width
    sides = np.repeat([1, -1], detectors // 2)[:, None]
    rates = [
        level * (1 + a * sides) * np.exp(-np.abs(t) / 2.1969811) * (t > 0) for a in asymmetries
    ]
    return np.random.default_rng(seed).poisson(rates).astype(np.int32)


def isis_v2(data=None, dtype=np.float32):
    data = counts() if data is None else data
    periods, detectors, bins = data.shape
    return {
        "IDF_version": 2,
        "title": "simulated",
        "run_number": 7,
        "good_frames": 1000 * periods,
        "instrument/name": "TEST",
        "sample/magnetic_field": (5.0, "Gauss"),
        "sample/temperature": (100.0, "Kelvin"),
        f"{DETECTOR}/counts": (data, {"t0_bin": 10, "first_good_bin": 15, "last_good_bin": bins}),
        f"{DETECTOR}/resolution": (16000, "picoseconds"),
        f"{DETECTOR}/raw_time": ((np.arange(bins + 1) * WIDTH).astype(dtype), "microseconds"),
        f"{DETECTOR}/time_zero": (dtype(10 * WIDTH), "microseconds"),
        f"{DETECTOR}/dead_time": (np.full(periods * detectors, 1e-9), "microseconds"),
        f"{DETECTOR}/grouping": np.tile(np.repeat([1, 2], detectors // 2), periods),
    }


def isis_v1(data):
    periods, detectors, bins = data.shape
    attributes = {"t0_bin": 10, "first_good_bin": 15, "last_good_bin": bins}
    return {
        "number": 7,
        "switching_states": periods,
        "instrument/name": "TEST",
        "instrument/beam/frames_good": 1000 * periods,
        "instrument/detector/deadtimes": (np.full(periods * detectors, 1e-9), "microseconds"),
        "sample/magnetic_field": (5.0, "Gauss"),
        "sample/temperature": (100.0, "Kelvin"),
        "histogram_data_1/counts": (data.reshape(-1, bins), attributes),
        "histogram_data_1/resolution": (16000, "picoseconds"),
        "histogram_data_1/raw_time": ((np.arange(bins) + 0.5) * WIDTH, "microseconds"),
        "histogram_data_1/time_zero": (10 * WIDTH, "microseconds"),
        "histogram_data_1/grouping": np.tile(np.repeat([1, 2], detectors // 2), periods),
    }


def jparc(data, header_t0, width=0.008, instrument="MD1"):
    """Units and dead times are missing, and the counts lie in a data group."""
    detectors, bins = data.shape[1:]
    return {
        "title": "simulated",
        "instrument/name": instrument,
        "instrument/source/name": "j-parc",
        "sample/magnetic_field_1": 10.0,
        "sample/temperature_1": 300.0,
        "data/counts": data[0],
        "data/time": (np.arange(bins) * width * 1000, "ns"),
        f"{DETECTOR}/grouping": (np.repeat([1, 2], detectors // 2), {"name_groups": "fwd;bwd"}),
        f"{DETECTOR}/time_zero_bin": header_t0,
        f"{DETECTOR}/first_good_bin": header_t0 + 10,
        f"{DETECTOR}/last_good_bin": bins,
    }


def write(path, fields, entry="raw_data_1"):
    """A value may come paired with its unit, or with its attributes."""
    with h5py.File(path, "w") as file:
        root = file.create_group(entry)
        root.attrs["NX_class"] = "NXentry"
        for name, given in fields.items():
            value, attributes = given if isinstance(given, tuple) else (given, {})
            if isinstance(value, h5py.ExternalLink | h5py.SoftLink):
                root[name] = value
                continue
            root[name] = np.atleast_1d(value.encode() if isinstance(value, str) else value)
            root[name].attrs.update(
                {"units": attributes} if isinstance(attributes, str) else attributes
            )
        for name, kind in {
            "data": "NXdata",
            DETECTOR: "NXdetector",
            "events": "NXevent_data",
        }.items():
            if name in root:
                root[name].attrs["NX_class"] = kind
    return path
