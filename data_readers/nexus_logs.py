"""A NeXus file's logs by name, each with its mean while the run was counting."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from musr_oqs_plugin import Array, InputError
from musr_oqs_plugin.data.logs import Counting, Log, as_datetime, averaged
from musr_oqs_plugin.schema import Settings

from .tree import Node, as_numbers, as_text
from .units import FIELD, SECONDS, TEMPERATURE, quantity

_SHELVES = ("selog", "", "sample", "runlog", "logs")
_SAMPLE = (
    "Temp_Sample",
    "temperature_log",
    "temperature_log_1",
    "temperature_2_log",
    "temperature_1_log",
)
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
_OF_THE_BEAMLINE = re.compile(r"(?i)^(beamlog|dae)_|_(curr|volt)$|slit|frames")
_NO_BEAM = 0.05  # of the usual current: a beam that has tripped reads 0, or nearly
_PERIOD_LOGS = ("period", "period_log", "period_number", "beamlog_period_num")
_EVENT_LOGS = ("icp_event", "icpevent", "status")


def _log_groups(entry: Node) -> Iterator[tuple[str, Node]]:
    """Under the name that the instrument gives it, which old files keep in a field."""
    for shelf in filter(None, map(entry.get, _SHELVES)):
        for name in shelf.names():
            with suppress(InputError):  # a log that points into another file is only a log less
                group = shelf.child(name)
                group = group and (group.get("value_log") or group)
                if (
                    group
                    and group.shape is None
                    and group.get("time")
                    and group.get("value", "values")
                ):
                    own = group.text("name")
                    yield (
                        (
                            own
                            if name.startswith("temperature") and own.startswith("Temp_")
                            else name
                        ),
                        group,
                    )


def _times(group: Node, start_time: str) -> Array | None:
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
    times, values = _times(group, start_time), group.numbers("value", "values")
    if times is None or values is None or times.size != values.size:
        return None
    return times, values


def _counting(groups: Mapping[str, Node], start_time: str, duration: float | None) -> Counting:
    """Without the times when the run was paused or had no beam."""
    counting = Counting(duration, np.empty((0, 2)))
    for name, group in groups.items():
        if name.lower() in (*_COUNTING, *_EVENT_LOGS):
            states, times = _states(name.lower(), group), _times(group, start_time)
            if times is not None and times.size == len(states) and {True, False} & set(states):
                known = np.array([state is not None for state in states])
                going, times = np.array(states)[known].astype(bool), times[known]
                # Such a log is written on a change, so before its first entry the opposite held.
                earlier = not going[np.argmin(times)]
                if name.lower() in _EVENT_LOGS and not going.any():
                    continue  # the words for a start are ones that we do not know
                pauses = _pauses(np.append(-math.inf, times), np.append(earlier, going))
                counting = counting.without(pauses)
    for name, group in groups.items():
        if _BEAM.fullmatch(name) and (beam := _readings(group, start_time)) and beam[1].max() > 0:
            usual = np.quantile(beam[1][beam[1] > 0], 0.75)
            counting = counting.without(_pauses(beam[0], beam[1] > _NO_BEAM * usual))
    return counting


def _log(name: str, group: Node, times: Array, counting: Counting, usual_unit: str) -> Log | None:
    node = group.get("value", "values")
    raw = np.asarray(node.read() if node else None)
    if not node or raw.dtype.kind not in "iufb" or raw.size != times.size:
        return None
    values, unit = raw.astype(np.float64).ravel(), as_text(node.attribute("units"))
    marks = group.get("value_valid")
    valid = (
        np.ravel(np.asarray(marks.read())) != 0 if marks else np.ones(values.size, dtype=np.bool_)
    )
    valid = valid if valid.size == values.size else np.ones(values.size, dtype=np.bool_)
    if name in _SAMPLE or (
        TEMPERATURE.knows(unit) and re.search(r"(?i)temp|^t_|thermo|cernox", name)
    ):
        values = TEMPERATURE.convert(values, unit or usual_unit)
        unit = "K" if TEMPERATURE.knows(unit) else unit
        valid &= values > 0  # a thermometer that is not connected reads 0
    elif FIELD.knows(unit):
        values, unit = FIELD.convert(values, unit), "G"
    elif unit == "K" and group.get("values"):  # version 1 gives every log this unit
        unit = ""
    elif TEMPERATURE.knows(unit):
        values, unit = TEMPERATURE.convert(values, unit), "K"
    return averaged(times, values, valid, unit, counting)


def _facts(
    groups: Mapping[str, Node],
    start_time: str,
    counting: Counting,
    usual_unit: str,
    notes: dict[str, str],
) -> Settings:
    logs = {}
    for name in sorted(groups):
        times = _times(groups[name], start_time)
        if times is not None and (log := _log(name, groups[name], times, counting, usual_unit)):
            logs[name] = log
    sample = next((name for name in _SAMPLE if name in logs and logs[name].mean), None)
    if sample is None:
        return {"logs": logs}
    if (unit := logs[sample].unit) not in ("K", ""):
        notes["log unit"] = f"its log '{sample}' has the unknown unit '{unit}', so it is not used."
        return {"logs": logs}
    if not unit:
        notes["log unit"] = (
            f"its log '{sample}' has no unit. Taking it as {usual_unit or 'kelvin'}."
        )
    return {
        "logs": logs,
        "logged_temperature": logs[sample].mean,
        "temperature_spread": logs[sample].spread,
    }


def _by_period(
    entry: Node, groups: Mapping[str, Node], start_time: str, counting: Counting, periods: int
) -> list[Counting]:
    """When each period counted, from the log of the period's number. That counts dwell periods."""
    names = [name for wanted in _PERIOD_LOGS for name in groups if name.lower() == wanted]
    if periods < 2 or not names or not (log := _readings(groups[names[0]], start_time)):
        return []
    kinds = entry.numbers("periods/type", "instrument/beam/period_type")
    numbers = np.arange(periods)
    if kinds is not None and (kinds != 2).sum() == periods:
        numbers = np.flatnonzero(kinds != 2)
    from_zero = log[1].min() == 0 and log[1].max() <= numbers[-1]
    return [counting.without(_pauses(log[0], log[1] == k + (not from_zero))) for k in numbers]


def logged_facts(
    entry: Node, start_time: str, end_time: str, notes: dict[str, str], periods: int = 1
) -> Settings:
    """A Run's `logs`, the sample's logged temperature with its spread, and each period's own."""
    start, end = as_datetime(start_time), as_datetime(end_time, start_time)
    stated = quantity(entry.get("duration"), SECONDS)
    duration = (end - start).total_seconds() if start and end and end > start else None
    duration = duration or (float(stated[0]) if stated is not None and stated[0] > 0 else None)
    groups = dict(reversed(list(_log_groups(entry))))
    counting, set_point = _counting(groups, start_time, duration), entry.get("sample/temperature")
    usual_unit = as_text(set_point.attribute("units")) if set_point else ""
    facts = _facts(groups, start_time, counting, usual_unit, notes)
    if each := _by_period(entry, groups, start_time, counting, periods):
        sample = {name: log for name, log in groups.items() if not _OF_THE_BEAMLINE.search(name)}
        own = [_facts(sample, start_time, during, usual_unit, {}) for during in each]
        facts["period_facts"] = tuple(one | {"logs": facts["logs"] | one["logs"]} for one in own)
    return facts
