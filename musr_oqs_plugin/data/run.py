"""A run: the histograms of one measurement, and what its header says."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from dataclasses import field as default
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..codes import CODES
from ..constants import Array
from ..display import Displayed
from ..errors import InputError
from ..findings import Finding, finding
from .logs import Log, as_datetime

MAX_VALUES = 1 << 28
"""Counts in one file: fifty J-PARC runs."""

SIMULATOR = "musr-oqs simulate"
"""The `program_name` of a simulated NeXus file."""

SIMULATED_TIME = "2000-01-01T00:00:00"
"""The start and the end in a simulated file, since musrfit needs both. It is read as unknown."""


_OFF_SET_POINT = 0.02, 0.2  # relative, and in K
_DRIFT = 0.01, 0.1


def temperature_notes(
    nominal: float | None, logged: float | None, spread: float | None
) -> dict[str, str]:
    notes = {}
    if (
        nominal is not None
        and logged
        and abs(logged - nominal) > max(_OFF_SET_POINT[0] * nominal, _OFF_SET_POINT[1])
    ):
        notes["temperature"] = (
            f"its set point is {nominal:g} K, but the sample logged {logged:.4g} K."
        )
    if logged and spread and spread > max(_DRIFT[0] * logged, _DRIFT[1]):
        notes["drift"] = (
            f"its temperature drifted while counting: {logged:.4g} K, with a spread of "
            f"{spread:.2g} K."
        )
    return notes


@dataclass(frozen=True, kw_only=True)
class Header:
    """What a file says of its measurement. `field` is in G and temperatures are in K.

    logged_temperature, temperature_spread: the log's mean and standard deviation while counting.
    numbers: of all the runs that were added, where there are several.
    """

    path: str = ""
    format: str = ""
    facility: str = ""
    instrument: str = ""
    number: int | None = None
    title: str = ""
    sample: str = ""
    start_time: str = ""
    field: float | None = None
    temperature: float | None = None
    logged_temperature: float | None = None
    simulated: bool = False
    end_time: str = ""
    temperature_spread: float | None = None
    numbers: tuple[int, ...] = ()

    @property
    def name(self) -> str:
        """How findings and tables name it: by number, or else by file."""
        if self.numbers or self.number is not None:
            return "+".join(map(str, self.numbers or [self.number]))
        return Path(self.path).name or self.title

    @property
    def start(self) -> datetime | None:
        return as_datetime(self.start_time)

    @property
    def end(self) -> datetime | None:
        return as_datetime(self.end_time, self.start_time)


@dataclass(frozen=True, eq=False, kw_only=True)
class Run(Header, Displayed):
    """The histograms of one measurement, and what its header says.

    Get one from `read_run` or `simulate`. A `Reader` makes one by keyword. Bins are numbered from 0
    and detectors from 1. The attributes `periods`, `detectors`, `bins` and `total_counts` give its
    size.

    Parameters
    ----------
    counts : ndarray
        The counts, indexed as [period, detector, bin].
    bin_width : float
        In µs.
    t0 : ndarray
        For each detector, the bin, whole or not, whose centre is time zero.
    good_bins : ndarray
        For each detector, its first and its last good bin.
    pulsed : bool
        Whether the source is pulsed, so that the bins before time zero give no background.
    forward, backward : tuple of int, optional
        The detectors of each group.
    detector_names, period_labels : tuple of str, optional
        The file's names for them.
    dead_times, frames : ndarray, optional
        The dead times in µs, as [period, detector], and the good frames of each period.
    logs : dict, optional
        The logged quantities by name. Each has `time` in seconds from the start, `value`, `unit`,
        and its `mean` and `spread` while counting.
    notes : dict of str to str, optional
        Each guess that the reader made, by topic. They become findings. Those on "grouping", "t0",
        "dead_time", "pulse" and the temperature are repeated only if a reduction relies on them.
    period_t0 : ndarray, optional
        Time zero as [period, detector], where the periods differ. `t0` is the first period's.
    period_facts : tuple of dict, optional
        Each period's own logs, field and temperatures, where they differ.
    header_t0, period_offsets, thermometers, energy : optional
        The header's own numbers, as musrfit uses them.
    field : float, optional
        The applied field, in G.
    temperature, logged_temperature, temperature_spread : float, optional
        The set point, and the mean and standard deviation of the sample's thermometer, in K.
    start_time, end_time : str, optional
        As the file writes them. The attributes `start` and `end` give them as datetimes.
    number, numbers : int and tuple of int, optional
        The run's number, and those of all the runs that were added.
    path, format, facility, instrument, title, sample : str, optional
        Where it comes from, and what the header says.
    simulated : bool, default False
        Whether the data are simulated. Every output then says so.

    Raises
    ------
    InputError
        If the counts are not histograms, or the timing does not match the detectors.

    Examples
    --------
    >>> run = oqs.read_run("example_runs/simulated_00012.nxs")
    >>> run.counts.shape, run.bin_width
    ((1, 32, 1260), 0.016)
    """

    counts: NDArray[np.number]
    bin_width: float
    t0: Array
    good_bins: NDArray[np.int64]
    pulsed: bool
    forward: tuple[int, ...] = ()
    backward: tuple[int, ...] = ()
    detector_names: tuple[str, ...] = ()
    period_labels: tuple[str, ...] = ()
    dead_times: Array | None = None
    frames: Array | None = None
    notes: Mapping[str, str] = default(default_factory=dict)
    header_t0: Array | None = None
    period_offsets: tuple[int, ...] = ()
    thermometers: tuple[float, ...] = ()
    energy: float | None = None
    period_t0: Array | None = None
    logs: Mapping[str, Log] = default(default_factory=dict)
    period_facts: tuple[Mapping[str, Any], ...] = ()

    def __post_init__(self) -> None:
        if self.counts.ndim != 3 or not self.counts.size or self.counts.dtype.kind not in "iuf":
            raise InputError("its counts are not histograms. Is it a time-differential muon run?")
        whole = self.counts.dtype.kind != "f"
        if not (self.counts.min() >= 0 and (whole or self.counts.max() < 1e15)):
            raise InputError(
                "some counts are negative or not finite. Copy it again from its source."
            )
        if not 1e-7 < self.bin_width < 10:
            raise InputError(
                f"a bin width of {self.bin_width:g} µs cannot be right. Check the file."
            )
        if self.t0.shape != (self.detectors,) or self.good_bins.shape != (self.detectors, 2):
            raise InputError(
                "its time zeros or good bins do not match its detectors. Check the file."
            )
        self.counts.flags.writeable = False
        notes = temperature_notes(
            self.temperature, self.logged_temperature, self.temperature_spread
        )
        object.__setattr__(self, "notes", notes | dict(self.notes))

    @property
    def periods(self) -> int:
        return int(self.counts.shape[0])

    @property
    def detectors(self) -> int:
        return int(self.counts.shape[1])

    @property
    def bins(self) -> int:
        return int(self.counts.shape[2])

    @property
    def total_counts(self) -> int:
        return int(self.counts.sum(dtype=np.float64))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(f"{self.path}: {note}" for note in self.notes.values())

    @property
    def findings(self) -> tuple[Finding, ...]:
        return about(self, [note_finding(self, topic) for topic in self.notes])

    def __repr__(self) -> str:
        return f"<Run {self.path}: {self.periods} × {self.detectors} × {self.bins} counts>"


def note_finding(run: Run, topic: str) -> Finding:
    """A reader's note, under the code that its topic names."""
    if (quantity := topic.removesuffix(" placeholder")) != topic:
        return finding("placeholder", run.notes[topic], parameters=[quantity])
    return finding(topic if topic in CODES else "header", run.notes[topic])


def about(source: Header, findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """The findings, as being about this file."""
    runs = (source.name,) if source.name else ()
    return tuple(replace(each, runs=runs, file=source.path) for each in dict.fromkeys(findings))
