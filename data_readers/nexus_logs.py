"""A NeXus file's logs by name, each with its mean while the run was counting."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from musr_oqs_plugin import Array, InputError
from musr_oqs_plugin.constants import Settings
from musr_oqs_plugin.data.logs import Counting, Log, as_datetime, averaged

from .nexus_counting import by_period, counting_of, log_times, resolves
from .tree import Node, as_text
from .units import FIELD, SECONDS, TEMPERATURE, quantity

_SHELVES = ("selog", "", "sample", "runlog", "logs")
_SAMPLE = (
    "Temp_Sample",
    "temperature_log",
    "temperature_log_1",
    "temperature_2_log",
    "temperature_1_log",
)
_OF_THE_BEAMLINE = re.compile(r"(?i)^(beamlog|dae)_|_(curr|volt)$|slit|frames")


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


def _sample_log(logs: Mapping[str, Log]) -> str | None:
    return next((name for name in _SAMPLE if name in logs and logs[name].mean), None)


def _facts(
    groups: Mapping[str, Node],
    start_time: str,
    counting: Counting,
    usual_unit: str,
    notes: dict[str, str],
) -> Settings:
    logs = {}
    for name in sorted(groups):
        times = log_times(groups[name], start_time)
        if times is not None and (log := _log(name, groups[name], times, counting, usual_unit)):
            logs[name] = log
    sample = _sample_log(logs)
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


def logged_facts(
    entry: Node, start_time: str, end_time: str, notes: dict[str, str], periods: int = 1
) -> Settings:
    """A Run's `logs`, the sample's logged temperature with its spread, and each period's own."""
    start, end = as_datetime(start_time), as_datetime(end_time, start_time)
    stated = quantity(entry.get("duration"), SECONDS)
    duration = (end - start).total_seconds() if start and end and end > start else None
    duration = duration or (float(stated[0]) if stated is not None and stated[0] > 0 else None)
    groups = dict(reversed(list(_log_groups(entry))))
    counting, set_point = counting_of(groups, start_time, duration), entry.get("sample/temperature")
    usual_unit = as_text(set_point.attribute("units")) if set_point else ""
    facts = _facts(groups, start_time, counting, usual_unit, notes)
    each, switches = by_period(entry, groups, start_time, counting, periods)
    if each:
        sample = {
            name: log
            for name, log in groups.items()
            if not _OF_THE_BEAMLINE.search(name) and resolves(log, start_time, switches)
        }
        if (thermometer := _sample_log(facts["logs"])) and thermometer not in sample:
            sample = {name: log for name, log in sample.items() if name not in _SAMPLE}
        own = [_facts(sample, start_time, during, usual_unit, {}) for during in each]
        facts["period_facts"] = tuple(one | {"logs": facts["logs"] | one["logs"]} for one in own)
    return facts
