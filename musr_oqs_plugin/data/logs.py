"""A logged quantity, its mean while counting, and the dates that facilities write."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..constants import Array

_SPELLINGS = (
    "%d-%b-%y %H:%M:%S", "%d-%b-%Y %H:%M:%S", "%a %b %d %H:%M:%S %Y", "%d %b %Y %H:%M:%S",
    "%Y/%m/%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%Y-%b-%d %H:%M:%S", "%d/%m/%Y %H:%M:%S",
)  # fmt: skip
_FOR_EVER = 1e9  # seconds
_PROMPT = 60.0  # seconds: a log with a reading this soon after the start is written regularly
_STAMP, _FRAME_JITTER = 1.0, 0.05  # logs are stamped in whole seconds, and a few frames are vetoed
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_WEEKDAYS = "mon|tue|wed|thu|fri|sat|sun"


def _as_written(text: str) -> datetime | None:
    text = " ".join(text.split())
    with suppress(ValueError, OverflowError):
        return datetime.fromisoformat(text)
    # Names of months are English whatever the user's locale.
    text = re.sub(rf"^({_WEEKDAYS}) ", "", text.lower())
    for number, month in enumerate(_MONTHS.split(), 1):
        text = text.replace(month, f"{number:02d}")
    for spelling in _SPELLINGS:
        with suppress(ValueError):
            return datetime.strptime(text, spelling.replace("%b", "%m").removeprefix("%a "))
    return None


def as_datetime(text: str, beside: str = "") -> datetime | None:
    """By the facility's clock, with no time zone. A stated zone is turned into UTC.

    beside: another stamp of the same run. Where only one of the two states a zone, both are of
        one clock, and this one is given as that one would be.
    """
    found, other = _as_written(text), _as_written(beside)
    if found and other and bool(found.tzinfo) != bool(other.tzinfo):
        found = found.replace(tzinfo=other.tzinfo)
    with suppress(ValueError, OverflowError):
        return found.astimezone(UTC).replace(tzinfo=None) if found and found.tzinfo else found
    return None


@dataclass(frozen=True, eq=False)
class Log:
    """Readings at `time`, in seconds from the run's start. Temperatures are in K and fields in G.

    mean, spread: over time while counting, without invalid readings. None if there is no other.
    """

    time: Array
    value: Array
    unit: str
    mean: float | None
    spread: float | None

    @classmethod
    def summary(cls, mean: float, spread: float, unit: str) -> "Log":
        """Of a file that keeps no readings."""
        return cls(np.empty(0), np.empty(0), unit, mean, spread)


def _shares_with_frames(polls: Array, frames: Array, starts: Array, seconds: Array) -> Array:
    """Return the share of each stretch's `seconds` that the frames account for."""
    places, gained = np.searchsorted(polls, starts, "right"), np.diff(frames)
    if not (gained > 0).any():
        return np.ones(starts.size)
    usual = np.quantile((gained / np.diff(polls))[gained > 0], 0.75)
    open_for = np.bincount(places, seconds, polls.size + 1)[1:-1]
    counted = gained / usual
    short = counted < (1 - _FRAME_JITTER) * open_for - _STAMP
    shares = np.divide(counted, open_for, out=np.ones(counted.size), where=short)
    return np.asarray(np.pad(shares, 1, constant_values=1.0)[places])


@dataclass(frozen=True, eq=False)
class Counting:
    """A run counted from 0 to `duration` seconds, except in its `pauses`, rows of start and end.

    frames: times, and the frames counted by each. Where fewer came than usual, counting stopped
        for a part of that stretch, at times that are not known.
    """

    duration: float | None
    pauses: Array
    frames: tuple[Array, Array] | None = None

    @cached_property
    def _counted(self) -> tuple[Array, Array]:
        """Times, and how long it had counted by each."""
        starts, ends = np.sort(np.clip(self.pauses, 0, _FOR_EVER), axis=0).T
        polls = () if self.frames is None else np.clip(self.frames[0], 0, _FOR_EVER)
        cuts = np.unique([0, _FOR_EVER, *starts, *ends, *polls])
        paused = np.searchsorted(starts, cuts[:-1], "right") > np.searchsorted(
            ends, cuts[:-1], "right"
        )
        seconds = np.diff(cuts) * ~paused
        if self.frames is not None:
            seconds = seconds * _shares_with_frames(*self.frames, cuts[:-1], seconds)
        return cuts, np.append(0, np.cumsum(seconds))

    def seconds(self, edges: Array) -> Array:
        """How long it counted between each edge and the next."""
        end = self.duration or max(float(edges[np.isfinite(edges)].max()), 0.0)
        return np.asarray(np.diff(np.interp(np.minimum(edges, end), *self._counted)))

    def without(self, pauses: Array) -> "Counting":
        """With more pauses, unless they would leave no time at all, and so cannot be right."""
        fewer = replace(self, pauses=np.vstack([self.pauses, pauses]))
        return fewer if fewer.seconds(np.array([0, _FOR_EVER])).any() else self


def averaged(
    time: Array, value: Array, valid: NDArray[np.bool_], unit: str, counting: Counting
) -> Log:
    """A reading holds until the next, since logs are often written only on change."""
    order = np.argsort(time, kind="stable")
    time, value, valid = time[order], value[order], (valid & np.isfinite(value))[order]
    edges = np.append(time, np.inf)
    if not counting.duration and time.size > 1:  # the last reading then lasts as the others do
        during = time[time >= 0]
        edges[-1] = time[-1] + np.median(np.diff(during if during.size > 1 else time))
    weights = counting.seconds(edges)
    if not counting.duration and ((time >= 0) & (time < _PROMPT)).any():
        weights[time < 0] = (
            0.0  # in a run of unknown length, those first seconds could weigh too much
        )
    if not weights.any():  # no reading lasts into the run: take the nearest
        weights[np.argmin(np.abs(time))] = 1.0
    if not (weights := weights[valid]).any():
        return Log(time, value, unit, None, None)
    mean = np.average(value[valid], weights=weights)
    spread = np.sqrt(np.average((value[valid] - mean) ** 2, weights=weights))
    return Log(
        time,
        value,
        unit,
        float(f"{mean:.6g}"),
        float(f"{spread:.3g}") if spread > 1e-12 * abs(mean) else 0.0,
    )
