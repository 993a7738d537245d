"""A run: the histograms of one measurement, and what its header says."""

from collections.abc import Mapping
from dataclasses import dataclass
from dataclasses import field as default
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..constants import Array
from ..errors import InputError

MAX_VALUES = 1 << 28
"""Counts in one file: fifty J-PARC runs."""

SIMULATOR = "musr-oqs simulate"
"""The `program_name` of a simulated NeXus file."""


@dataclass(frozen=True, kw_only=True)
class Header:
    """What a file says of its measurement. `field` is in G and temperatures are in K."""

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


@dataclass(frozen=True, eq=False, kw_only=True)
class Run(Header):
    """Counts as [period, detector, bin]. Bins are numbered from 0 and detectors from 1.

    t0: for each detector, the bin number, whole or not, whose centre is time zero.
    good_bins: for each detector, its first and last good bin.
    pulsed: whether the source is pulsed, and so has no background before time zero.
    dead_times: µs, as [period, detector]. `frames` is per period.
    notes: each guess that the reader made, by topic. A reduction repeats those on "grouping",
        "t0" and "dead_time" only if it relies on them.
    header_t0, period_offsets, thermometers, energy: the header's own numbers, as musrfit uses them.
    """

    counts: NDArray[Any]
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

    def __repr__(self) -> str:
        return f"<Run {self.path}: {self.periods} × {self.detectors} × {self.bins} counts>"
