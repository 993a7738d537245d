"""When a run and each of its periods were counting, from a NeXus file's logs.

ISIS writes `icp_event` when something happens. It polls the state, the period and the frames about
every 30 s, so those logs miss whatever is quicker.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from musr_oqs_plugin import Array
from musr_oqs_plugin.data.logs import Counting, as_datetime

from .tree import Node, as_numbers, as_text
from .units import SECONDS, quantity

_COUNTING = {"is_running": 1, "running": 1, "run_status": 2}  # numbers that mean so
_STOPS = (
    "STOP_COLLECTION",
    "PAUSE",
    "WAITING",
    "VETOING",
    "SETUP",
    "START_SE_WAIT",
    "END",
    "ABORT",
)
_STARTS = ("START_COLLECTION", "RESUME", "RUNNING", "BEGIN", "END_SE_WAIT")
_BEAM = re.compile(
    r"(?i)(beamlog_|dae_)?((ts1_|beam_?|proton_?)current|count_?rate|proton_charge)|beamlog_current"
)
_NO_BEAM = 0.05  # of the usual current: a beam that has tripped reads 0, or nearly
_PERIOD_LOGS = ("period", "period_log", "period_number", "beamlog_period_num")
_EVENT_LOGS = ("icp_event", "icpevent", "status")
_FRAME_LOGS = ("good_frames", "beamlog_good_frames_total")
_POLLS_IN_A_STAY = 3  # fewer cannot tell when a period began and ended
_RESOLVING = 0.9  # the share of the periods' stays in which a log must have a reading


def log_times(group: Node, start_time: str) -> Array | None:
    node = group.get("time")
    times = quantity(node, SECONDS)
    origin = as_datetime(as_text(node.attribute("start")), start_time) if node else None
    start = as_datetime(start_time)
    if times is None or not (origin and start):
        return times
    return times + (origin - start).total_seconds()


def _states(name: str, group: Node) -> list[bool | None]:
    """For each entry of a log of the run's state, whether it says that counting goes on."""
    node = group.get("value", "values")
    raw = np.asarray(node.read() if node else None)
    if name in _COUNTING and (numbers := as_numbers(raw)) is not None:
        return [bool(value == _COUNTING[name]) for value in numbers]
    if name not in _EVENT_LOGS or raw.dtype.kind not in "SOU":
        return []
    texts = (as_text(row).upper() for row in np.atleast_1d(raw))
    return [
        True if text.startswith(_STARTS) else False if text.startswith(_STOPS) else None
        for text in texts
    ]


def _pauses(times: Array, going: NDArray[np.bool_]) -> Array:
    """Rows of start and end. A reading holds until the next."""
    order = np.argsort(times, kind="stable")
    return np.column_stack([times[order], np.append(times[order][1:], math.inf)])[~going[order]]


def _readings(group: Node, start_time: str) -> tuple[Array, Array] | None:
    times, values = log_times(group, start_time), group.numbers("value", "values")
    if times is None or values is None or times.size != values.size:
        return None
    return times, values


def _is_polled(values: Array | NDArray[np.bool_]) -> bool:
    """A log that is written on a change never repeats a value."""
    return bool((values[1:] == values[:-1]).any())


def _stated_pauses(name: str, group: Node, start_time: str) -> Array | None:
    states, times = _states(name, group), log_times(group, start_time)
    if times is None or times.size != len(states) or not {True, False} & set(states):
        return None
    order = [k for k in np.argsort(times, kind="stable") if states[k] is not None]
    going, times = np.array(states)[order].astype(bool), times[order]
    if name in _EVENT_LOGS and not going.any():
        return None  # the words for a start are ones that we do not know
    if name in _COUNTING and _is_polled(going):  # a change lies midway between two polls
        return _pauses(np.append(-math.inf, (times[1:] + times[:-1]) / 2), going)
    return _pauses(np.append(-math.inf, times), np.append(not going[0], going))


def _frames(groups: Mapping[str, Node], start_time: str) -> tuple[Array, Array] | None:
    """Return the running total of good frames, from the run's start."""
    for name in (name for wanted in _FRAME_LOGS for name in groups if name.lower() == wanted):
        if log := _readings(groups[name], start_time):
            times, first = np.unique(log[0], return_index=True)
            times, total = times[times > 0], log[1][first][times > 0]
            if times.size > 2 and (np.diff(total) >= 0).all():
                return times, total
    return None


def counting_of(groups: Mapping[str, Node], start_time: str, duration: float | None) -> Counting:
    """Leave out the times when the run was paused or had no beam."""
    counting = Counting(duration, np.empty((0, 2)))
    for kinds in (_EVENT_LOGS, _COUNTING):
        stated = [
            pauses
            for name, group in groups.items()
            if name.lower() in kinds
            and (pauses := _stated_pauses(name.lower(), group, start_time)) is not None
        ]
        for pauses in stated:
            counting = counting.without(pauses)
        if stated:
            break
    frames = _frames(groups, start_time)
    for name, group in groups.items():
        if frames and "count" in name.lower():
            continue  # a count rate is that of the time before it was polled
        if _BEAM.fullmatch(name) and (beam := _readings(group, start_time)) and beam[1].max() > 0:
            usual = np.quantile(beam[1][beam[1] > 0], 0.75)
            counting = counting.without(_pauses(beam[0], beam[1] > _NO_BEAM * usual))
    framed = replace(counting, frames=frames)
    return framed if framed.seconds(np.array([0, math.inf])).any() else counting


def _shortest_stay(entry: Node, counting: Counting) -> float:
    """Return the seconds that a period counts before the next, where the frames tell."""
    asked, total = entry.numbers("periods/frames_requested"), entry.numbers("good_frames")
    if asked is None or total is None or not (asked > 0).any() or not total.sum() > 0:
        return math.inf
    kinds = entry.numbers("periods/type")
    asked = asked[kinds != 2] if kinds is not None and kinds.size == asked.size else asked
    return float(
        asked[asked > 0].min(initial=math.inf) * (counting.duration or math.inf) / total.sum()
    )


def by_period(
    entry: Node, groups: Mapping[str, Node], start_time: str, counting: Counting, periods: int
) -> tuple[list[Counting], Array]:
    """Return when each period counted, and the times of the switches between them.

    Both come from the log of the period's number, which counts dwell periods too. They are empty
    if that log is polled too slowly to follow the switches.
    """
    names = [name for wanted in _PERIOD_LOGS for name in groups if name.lower() == wanted]
    if periods < 2 or not names or not (log := _readings(groups[names[0]], start_time)):
        return [], np.empty(0)
    times, values = (column[np.argsort(log[0], kind="stable")] for column in log)
    changes = np.flatnonzero(np.diff(values)) + 1
    gap = float(np.median(np.diff(times))) if times.size > 1 else 0.0
    stay = _shortest_stay(entry, counting)
    if _is_polled(values):
        polls = np.median(np.diff([0, *changes, values.size]))
        followed = min(polls, stay / (gap or 1e-9)) >= _POLLS_IN_A_STAY
    else:
        followed = gap < 1.5 * stay
    if not followed:
        return [], np.empty(0)
    kinds = entry.numbers("periods/type", "instrument/beam/period_type")
    numbers = np.arange(periods)
    if kinds is not None and (kinds != 2).sum() == periods:
        numbers = np.flatnonzero(kinds != 2)
    from_zero = values.min() == 0 and values.max() <= numbers[-1]
    each = [counting.without(_pauses(times, values == k + (not from_zero))) for k in numbers]
    return each, times[changes]


def resolves(group: Node, start_time: str, switches: Array) -> bool:
    """Tell whether a log is read often enough to have a mean for each period."""
    if (times := log_times(group, start_time)) is None or not switches.size:
        return False
    stays = np.unique(np.searchsorted(switches, times, "right"))
    return bool(np.count_nonzero(stays) >= _RESOLVING * switches.size)
