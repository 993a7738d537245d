"""From a run's detectors to the counts of its forward and backward groups."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...constants import Array
from ...errors import InputError
from ...findings import Finding, finding
from ..ranges import format_numbers, parse_numbers
from ..run import Run, note_finding
from ..settings import Reduction
from .flat_counts import flat_level

_BLOCK = 1 << 16  # values handled at a time, to stay in the cache
_HEAVY_LOSS, _MAX_LOSS = 0.5, 0.9
"""Shares of the counts lost to dead time: from the first the correction is doubted, and from the
second it is not believed."""


@dataclass(frozen=True)
class Groups:
    """Rows for forward and backward, over the good bins. `start` is the first bin's time in bins.

    recorded: the counts before the dead-time correction.
    background, background_variance: of one bin, for each group.
    """

    start: float
    counts: Array
    recorded: Array
    background: Array
    background_variance: Array

    def cut_like(self, other: "Groups") -> "Groups":
        """Only the bins that both have, on an axis that both can share."""
        lead = round(other.start - self.start)
        first = max(lead, 0)
        size = max(min(self.counts.shape[1] - first, other.counts.shape[1] - max(-lead, 0)), 0)
        bins, middle = np.s_[:, first : first + size], (other.start - self.start - lead) / 2
        return replace(
            self,
            start=self.start + first + middle,
            counts=self.counts[bins],
            recorded=self.recorded[bins],
        )

    def __add__(self, other: "Groups") -> "Groups":
        lead = round(other.start - self.start)
        a, b = max(lead, 0), max(-lead, 0)
        size = max(min(self.counts.shape[1] - a, other.counts.shape[1] - b), 0)
        mine, theirs = np.s_[:, a : a + size], np.s_[:, b : b + size]
        share = other.counts.sum() / max(self.counts.sum() + other.counts.sum(), 1.0)
        return Groups(
            self.start + a + share * (other.start - self.start - lead),
            self.counts[mine] + other.counts[theirs],
            self.recorded[mine] + other.recorded[theirs],
            self.background + other.background,
            self.background_variance + other.background_variance,
        )


def choose_detectors(run: Run, settings: Reduction, notes: list[Finding]) -> list[list[int]]:
    """The forward and the backward detectors, from 0."""
    given = settings.forward, settings.backward
    if None in given and "grouping" in run.notes:
        notes.append(note_finding(run, "grouping"))
    left_out = parse_numbers(settings.exclude) if settings.exclude else []
    groups = [
        parse_numbers(text) if text else list(own)
        for text, own in zip(given, (run.forward, run.backward), strict=True)
    ]
    if absent := sorted({*groups[0], *groups[1], *left_out} - set(range(1, run.detectors + 1))):
        raise InputError(
            f"it has no detector {format_numbers(absent)}. Choose from 1-{run.detectors}."
            + " To leave out a run, use --exclude-runs." * bool({*absent} & {*left_out})
        )
    groups = [[d - 1 for d in group if d not in left_out] for group in groups]
    if not all(groups) or set(groups[0]) & set(groups[1]):
        raise InputError(
            "the forward and backward groups must each have detectors, and share none. "
            f"Set forward and backward, from 1-{run.detectors}."
        )
    return groups


def _time_zeros(
    run: Run, period: int, settings: Reduction, groups: list[list[int]], notes: list[Finding]
) -> Array:
    if not (settings.t0 or settings.t0_bin):
        notes += [note_finding(run, "t0")] if "t0" in run.notes else []
        t0 = run.t0 if run.period_t0 is None else run.period_t0[period]
    else:
        given = np.array(settings.t0_bin or np.array(settings.t0) / run.bin_width - 0.5)
        if given.size not in (1, 2, run.detectors):
            raise InputError(f"give one time zero, one for each group, or all {run.detectors}.")
        t0 = np.resize(given, run.detectors)
        if given.size == 2:
            t0[groups[0]], t0[groups[1]] = given
    if not np.abs(t0[groups[0] + groups[1]]).max() < run.bins:
        raise InputError(f"time zero lies outside its {run.bins} bins. Set t0 in µs, or t0_bin.")
    return t0


def _add_rows(
    counts: NDArray[np.generic], rows: list[int], shifts: list[int], losses: Array | None, size: int
) -> tuple[Array, Array] | None:
    """The sum of counts[row, shift : shift + size], as recorded, and what dead time took from it.
    None if the dead times cannot be right."""
    total, lost, k = np.zeros(size), np.zeros(size), 0
    while k < len(rows):
        n, most = 1, min(max(_BLOCK // size, 1), len(rows) - k)
        while n < most and rows[k + n] == rows[k] + n and shifts[k + n] == shifts[k]:
            n += 1
        block = counts[rows[k] : rows[k] + n, shifts[k] : shifts[k] + size].astype(np.float64)
        total += np.einsum("ij->j", block)
        if losses is not None:
            share = block * losses[rows[k] : rows[k] + n, None]
            if not share.max() < _MAX_LOSS:
                return None
            block *= share
            block /= np.subtract(1.0, share, out=share)
            lost += np.einsum("ij->j", block)
        k += n
    return total, lost


def _losses(run: Run, period: int, settings: Reduction, notes: list[Finding]) -> Array | None:
    """The share of the time for which one count in a bin blinds each detector."""
    if not settings.dead_time:
        return None
    notes += [note_finding(run, "dead_time")] if "dead_time" in run.notes else []
    if run.dead_times is None or not run.dead_times[period].any():
        return None
    if run.frames is None or not run.frames[period] > 0:
        if not run.notes.get("dead_time", "").startswith("no dead-time"):
            notes.append(
                finding(
                    "dead_time",
                    "no dead-time correction: the file counts no good frames for this period.",
                )
            )
        return None
    return np.asarray(run.dead_times[period] / (run.bin_width * run.frames[period]))


def _background(
    run: Run, period: int, group: list[int], t0: Array, bins: Sequence[int] | None
) -> tuple[float, float]:
    """The counts in one bin before the muon arrives, and the variance of that estimate."""
    level = variance = 0.0
    if bins == () or (bins is None and run.pulsed):
        return level, variance
    for d in group:
        first, last = bins or (round(0.1 * t0[d]), round(0.8 * t0[d]))
        if not 0 <= first < last < min(t0[d], run.bins):
            raise InputError(
                f"the background's bins {first}-{last} must lie before time zero, bin {t0[d]:g}. "
                "Set background_bins, or make it none."
            )
        mean = float(run.counts[period, d, first : last + 1].mean())
        level, variance = level + mean, variance + mean / (last - first + 1)
    return level, variance


class Timing(NamedTuple):
    """Each detector's time zero `t0`, and its `shift` in whole bins against the first forward one.
    `zero` and `good_bins` count in that one's bins."""

    t0: Array
    shift: NDArray[np.int64]
    zero: float
    good_bins: tuple[int, int]


def aligned(
    run: Run, period: int, settings: Reduction, groups: list[list[int]], notes: list[Finding]
) -> Timing:
    t0, used = _time_zeros(run, period, settings, groups, notes), groups[0] + groups[1]
    shift = np.rint(t0 - t0[used[0]]).astype(int)
    zero = float(np.mean((t0 - shift)[used]))
    # The first good bin keeps its distance from a time zero that the user moves.
    moved = np.rint(np.nan_to_num(t0 - run.t0)).astype(int)
    first, last = settings.good_bins or (
        max((run.good_bins[:, 0] + moved - shift)[used].max(), int(np.ceil(zero))),
        (run.good_bins[:, 1] - shift)[used].min(),
    )
    first, last = max(first, -shift[used].min()), min(last, run.bins - 1 - shift[used].max())
    if last < first:
        raise InputError(f"no good bins are left of its {run.bins}. Check good_bins and time zero.")
    return Timing(t0, shift, zero, (int(first), int(last)))


def group_counts(run: Run, period: int, settings: Reduction, notes: list[Finding]) -> Groups:
    """Correct each detector for dead time, align it on time zero, and add it to its group."""
    groups = choose_detectors(run, settings, notes)
    t0, shift, zero, (first, last) = aligned(run, period, settings, groups, notes)

    def add(losses: Array | None) -> list[tuple[Array, Array] | None]:
        counts, size = run.counts[period], int(last - first + 1)
        return [_add_rows(counts, g, (first + shift[g]).tolist(), losses, size) for g in groups]

    sums = add(_losses(run, period, settings, notes))
    if any(part is None for part in sums):
        notes.append(
            finding(
                "dead_time",
                "no dead-time correction: its dead times and frames imply that over "
                f"{_MAX_LOSS:.0%} "
                "of the counts were lost, so one of them is wrong.",
            )
        )
        sums = add(None)
    recorded, lost = np.array(sums).transpose(1, 0, 2)
    if (lost > _HEAVY_LOSS * (recorded + lost)).any():
        message = (
            "over half of its first counts were lost to dead time, so they rest on its correction."
        )
        notes.append(finding("heavy_dead_time", message))
    for name, total in zip(("forward", "backward"), recorded.sum(axis=1), strict=True):
        if not total:
            raise InputError(f"its {name} group has no counts. Set forward and backward.")
    bins = settings.background_bins
    level, variance = np.transpose(
        [_background(run, period, groups[0], t0, bins and bins[:2]),
         _background(run, period, groups[1], t0, bins and bins[-2:])]
    )  # fmt: skip
    t = (np.arange(first, last + 1) - zero) * run.bin_width
    if run.pulsed and bins is None and (flat := flat_level(t, recorded + lost)):
        level, variance, share = flat
        message = (
            f"its last bins show a flat background, about {100 * share:.1g}% of the first counts, "
            "which is unusual at a pulsed source. It is subtracted."
        )
        notes.append(finding("flat_counts", message))
    return Groups(float(first - zero), recorded + lost, recorded, level, variance)
