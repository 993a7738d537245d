"""A NeXus file's logs by name, each with its mean while the run was counting."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime

import numpy as np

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


def _times(group: Node, start: datetime | None) -> Array | None:
    node = group.get("time")
    times = quantity(node, SECONDS)
    origin = as_datetime(as_text(node.attribute("start"))) if node else None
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


def _counting(
    groups: Mapping[str, Node], start: datetime | None, duration: float | None
) -> Counting:
    pauses = []
    for name, group in groups.items():
        if name.lower() not in (*_COUNTING, *_EVENT_LOGS):
            continue
        states, times = _states(name.lower(), group), _times(group, start)
        if times is None or times.size != len(states) or True not in states:
            continue
        changes = [
            (time, state) for time, state in zip(times, states, strict=True) if state is not None
        ]
        pairs = itertools.pairwise([*changes, (math.inf, True)])
        pauses += [(begin, end) for (begin, going), (end, _) in pairs if not going]
    return Counting(duration, np.array(pauses).reshape(-1, 2))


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


def logged_facts(entry: Node, start_time: str, end_time: str, notes: dict[str, str]) -> Settings:
    """A Run's `logs`, and the sample's logged temperature with its spread."""
    start, end = as_datetime(start_time), as_datetime(end_time)
    stated = quantity(entry.get("duration"), SECONDS)
    duration = (end - start).total_seconds() if start and end and end > start else None
    duration = duration or (float(stated[0]) if stated is not None and stated[0] > 0 else None)
    groups = dict(reversed(list(_log_groups(entry))))
    counting, set_point = _counting(groups, start, duration), entry.get("sample/temperature")
    usual_unit = as_text(set_point.attribute("units")) if set_point else ""
    logs = {}
    for name in sorted(groups):
        times = _times(groups[name], start)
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
