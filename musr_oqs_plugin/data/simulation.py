"""Simulated runs with Poisson counts, in the layout of ISIS NeXus version 2."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ..constants import GAMMA_MU, MUON_LIFETIME, Array
from ..errors import InputError, LimitError
from ..files import PathLike, atomic, one_line, write_file
from ..keywords import with_options
from ..model.expression import Expression
from ..model.function import Function, tree_of
from ..model.registry import as_asymmetry
from ..plugins import version
from ..progress import tell
from ..schema import Record, Settings, validated
from .run import SIMULATED_TIME, SIMULATOR, Run

BIN_WIDTH = 0.016
_T0 = 9.5  # bins: the muons arrive at the edge between two
_TRUTH_SEED = 20_260  # so that a fit's simulation errs independently of the truth's


class Experiment(Record):
    """`events` counts all detectors. `transverse` makes a calibration run."""

    field: float = Field(0.0, ge=-1e7, le=1e7)
    temperature: float = Field(300.0, gt=0)
    events: float = Field(5e7, ge=1, le=1e11)
    alpha: float = Field(1.0, ge=1e-3, le=1e3)
    detectors: int = Field(32, ge=2, le=1024, multiple_of=2)
    bins: int = Field(1260, ge=32, le=65536)
    number: int = Field(1, ge=0, lt=2**31)
    seed: int = Field(0, ge=0)
    title: str = ""
    transverse: bool = False


def true_curve(model: Function, t: Array, field: float, values: dict[str, float]) -> Array:
    """At high accuracy, and with a seed of its own."""
    if tree_of(model).seeded:
        model = model.with_options(seed=_TRUTH_SEED)
    return model.with_options(accuracy="high")(t, field=field, **values)


def _counts(asymmetry: Array, t: Array, setup: Experiment) -> NDArray[np.int32]:
    if np.abs(asymmetry).max() > 1:
        raise LimitError(
            "the model's asymmetry leaves −1 to 1. It is a fraction: lower the amplitude."
        )
    rates = (
        np.array([1 + asymmetry, setup.alpha * (1 - asymmetry)])
        * np.exp(-t / MUON_LIFETIME)
        * (t > 0)
    )
    rates = np.repeat(rates, setup.detectors // 2, axis=0)
    rng = np.random.default_rng([setup.seed, setup.number])
    counts = rng.poisson(rates * (setup.events / rates.sum()))
    if counts.max() >= 2**31:
        raise InputError("a bin would overflow its 32 bits. Simulate fewer events.")
    return np.array([counts], dtype=np.int32)


def _write(run: Run, truth: Settings, path: Path) -> None:
    import h5py

    # musrfit reads only text of a fixed length, and integers of 32 bits.
    def put(group: Any, name: str, value: Any, units: str = "") -> None:
        array = np.array([value.encode()]) if isinstance(value, str) else np.atleast_1d(value)
        array = array.astype(np.int32) if array.dtype.kind == "i" else array
        field = group.create_dataset(
            name, data=array, compression="gzip" if array.size > 500 else None
        )
        field.attrs.update({"units": np.bytes_(units)} if units else {})

    with h5py.File(path, "w", libver=("v108", "v108")) as file:
        classes = {"": "NXentry", "/sample": "NXsample", "/instrument": "NXinstrument",
                   "/instrument/detector_1": "NXdetector", "/detector_1": "NXdata",
                   "/instrument/source": "NXsource"}  # fmt: skip
        for name, kind in classes.items():
            file.create_group(f"raw_data_1{name}").attrs["NX_class"] = np.bytes_(kind)
        entry, detector = file["raw_data_1"], file["raw_data_1/instrument/detector_1"]
        facts = {
            "IDF_version": 2,
            "definition": "pulsedTD",
            "program_name": SIMULATOR,
            "title": run.title,
            "notes": json.dumps(truth),
            "run_number": run.number,
            "good_frames": 100_000,
            "instrument/name": run.instrument,
            "sample/name": "simulated",
            # musrfit refuses a file without these.
            "start_time": SIMULATED_TIME,
            "end_time": SIMULATED_TIME,
            "experiment_identifier": "simulated",
            "instrument/source/name": "simulated",
            "instrument/source/type": "simulated pulsed muon source",
            "instrument/source/probe": "positive muons",
            "instrument/detector_1/spectrum_index": np.arange(1, run.detectors + 1, dtype=np.int32),
        }
        for name, value in facts.items():
            put(entry, name, value)
        entry["program_name"].attrs["version"] = np.bytes_(truth["version"])
        put(entry, "sample/temperature", run.temperature, "Kelvin")
        put(entry, "sample/magnetic_field", run.field, "Gauss")
        put(entry, "sample/temperature_1", np.float32(run.temperature), "Kelvin")  # for musrfit
        put(entry, "sample/magnetic_field_1", np.float32(run.field), "Gauss")
        counts = detector.create_dataset(
            "counts", data=run.counts, chunks=run.counts.shape, compression="gzip", shuffle=True
        )
        counts.attrs.update(
            t0_bin=np.int32(_T0 + 1),
            first_good_bin=np.int32(run.good_bins[0, 0]),
            last_good_bin=np.int32(run.bins),
            signal=1,
        )
        put(detector, "resolution", round(BIN_WIDTH * 1e6), "picoseconds")
        put(
            detector,
            "raw_time",
            (np.arange(run.bins + 1) * BIN_WIDTH).astype(np.float32),
            "microseconds",
        )
        put(detector, "time_zero", (_T0 + 0.5) * BIN_WIDTH, "microseconds")
        put(detector, "dead_time", np.zeros(run.detectors), "microseconds")
        put(detector, "grouping", np.repeat([1, 2], run.detectors // 2))
        for name in ("counts", "raw_time"):
            entry["detector_1"][name] = detector[name]


@with_options()
def simulate(
    model: Function | str,
    values: dict[str, float] | None = None,
    *,
    path: PathLike | None = None,
    field: float = 0.0,
    temperature: float = 300.0,
    events: float = 5e7,
    alpha: float = 1.0,
    detectors: int = 32,
    bins: int = 1260,
    number: int = 1,
    seed: int = 0,
    title: str = "",
    transverse: bool = False,
) -> Run:
    """Simulate a run at a pulsed source, with Poisson counts. It is labelled as simulated.

    Parameters
    ----------
    model : Function or str
        The true asymmetry. One function alone means ``amplitude * NAME + background``.
    values : dict of str to float, optional
        The true parameters. Those that are left out take their defaults.
    path : path, optional
        A file in which to save the run too, as ISIS NeXus.
    field : float, default 0
        The applied field, in G.
    temperature : float, default 300
        The temperature for the header, in K.
    events : float, default 5e7
        The counts of all detectors together.
    alpha : float, default 1
        The true alpha, as musrfit defines it.
    detectors : int, default 32
        The number of detectors. The first half are the forward group.
    bins : int, default 1260
        The number of bins, each 16 ns wide.
    number, seed : int, default 1 and 0
        The run's number, and a seed. Together they decide the random counts.
    title : str, optional
        Words for the run's title.
    transverse : bool, default False
        Make a calibration run, in which the whole asymmetry precesses in the field.

    Returns
    -------
    Run
        The counts and their header.

    Raises
    ------
    InputError
        If a value is outside its limits, or the asymmetry leaves the range −1 to 1.

    Examples
    --------
    >>> run = oqs.simulate("dynamic_kt", {"delta": 0.3, "nu": 0.5}, field=5, events=1e6)
    >>> run.counts.shape, run.simulated
    ((1, 32, 1260), True)
    """
    experiment = {
        name: value for name, value in locals().items() if name in Experiment.model_fields
    }
    setup, function = validated(Experiment, experiment), as_asymmetry(model)
    values = tree_of(function).completed(values or {})
    t = (np.arange(setup.bins) - _T0) * BIN_WIDTH
    if setup.transverse:
        total = float(function(0.0, **values))
        asymmetry = total * np.cos(GAMMA_MU * setup.field * t) * np.exp(-0.05 * t)
    else:
        asymmetry = true_curve(function, t, setup.field, values)
    half, kind = setup.detectors // 2, "TF" if setup.transverse else "LF"
    run = Run(
        counts=_counts(asymmetry, t, setup),
        bin_width=BIN_WIDTH,
        t0=np.full(setup.detectors, _T0),
        good_bins=np.tile([int(_T0) + 1, setup.bins - 1], (setup.detectors, 1)),
        pulsed=True,
        forward=tuple(range(1, half + 1)),
        backward=tuple(range(half + 1, setup.detectors + 1)),
        path=str(path or ""),
        instrument="SIMULATED",
        number=setup.number,
        title=one_line(
            f"SIMULATED {setup.title} T={setup.temperature:g} K {kind}={setup.field:g} G"
        ),
        field=setup.field,
        temperature=setup.temperature,
        simulated=True,
    )
    if path is not None:
        truth = {
            "simulated": True,
            "format": 1,
            "version": version(),
            "model": function.name,
            "values": values,
        }
        with atomic(path) as scratch:
            _write(run, truth | setup.model_dump(), scratch)
    return run


def simulate_series(
    folder: Path,
    model: str,
    values: Mapping[str, str],
    temperatures: Sequence[float],
    fields: Sequence[float],
    calibration: float | None,
    setup: Settings,
) -> list[Path]:
    """A run for each temperature and field, after one in a transverse `calibration` field, and
    truth.json. `values` are expressions in the temperature T."""
    function, laws = (
        as_asymmetry(model),
        {name: Expression.of(text) for name, text in values.items()},
    )
    for name, law in laws.items():
        if set(law.names) - {"T"}:
            raise InputError(
                f"{name} = '{law.text}' is not understood. Use numbers and the temperature T."
            )
    plan = [(temperatures[0], calibration, True)] if calibration is not None else []
    plan += [(temperature, field, False) for temperature in temperatures for field in fields]
    paths, runs = list[Path](), []
    for number, (temperature, field, transverse) in enumerate(plan, setup["number"]):
        tell(f"simulating run {len(paths) + 1} of {len(plan)}")
        true = tree_of(function).checked(
            {name: law({"T": temperature}) for name, law in laws.items()}
        )
        own = {
            "number": number,
            "temperature": temperature,
            "field": field,
            "transverse": transverse,
        }
        paths.append(folder / f"simulated_{number:05d}.nxs")
        simulate(function, true, path=paths[-1], **{**setup, **own})
        runs.append({"file": paths[-1].name, **own, "values": true})
    truth = {"format": 1, "simulated": True, "model": function.name, "laws": dict(values), **setup}
    write_file(folder / "truth.json", json.dumps(truth | {"runs": runs}, indent=1) + "\n")
    return paths
