"""The counts of the two groups as they were recorded, with time zero and the good bins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...constants import Array
from ...schema import changed
from ..run import Run
from ..settings import Reduction
from .groups import aligned, choose_detectors
from .overrides import amended_run, with_grouping_periods
from .periods import choose_periods


@dataclass(frozen=True, eq=False)
class Histograms:
    """`counts` has a row for the forward group and one for the backward. Bins are those of the
    first forward detector, from 0. `t0` is the bin whose centre is time zero."""

    counts: Array
    bin_width: float
    t0: float
    good_bins: tuple[int, int]


def _add_shifted(total: Array, row: Array, shift: int) -> None:
    first, stop = max(-shift, 0), min(total.size, row.size - shift)
    if first < stop:
        total[first:stop] += row[first + shift : stop + shift]


def histograms_of(runs: Sequence[Run], settings: Reduction) -> Histograms:
    """Add the runs and the periods that a reduction would use, each aligned on time zero."""
    settings = with_grouping_periods(runs[0], settings)
    total, found = np.zeros((2, runs[0].bins)), list[Histograms]()
    for run in runs:
        run = amended_run(run, changed(settings, dead_times=None)) if settings.grouping else run
        groups = choose_detectors(run, settings, [])
        for period in choose_periods(run, settings.periods).used:
            timing = aligned(run, period, settings, groups, [])
            found.append(Histograms(total, run.bin_width, timing.zero, timing.good_bins))
            shifts = timing.shift + round(timing.zero - found[0].t0)
            for row, group in zip(total, map(np.array, groups), strict=True):
                for shift in np.unique(shifts[group]).tolist():
                    counts = run.counts[period, group[shifts[group] == shift]]
                    _add_shifted(row, counts.sum(axis=0, dtype=np.float64), shift)
    return found[0]
