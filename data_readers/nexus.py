"""What the NeXus layouts share: the entry, units, the header, dead times and the grouping."""

import re

import numpy as np
from numpy.typing import NDArray

from musr_oqs_plugin import Array, InputError, Run, Source
from musr_oqs_plugin.constants import Settings
from musr_oqs_plugin.data.run import SIMULATED_TIME, SIMULATOR

from . import hdf4, hdf5
from .detectors import grouping_from_numbers
from .nexus_logs import logged_facts
from .timing import continuous_header_timing, looks_continuous, timing
from .tree import Node
from .units import FIELD, TEMPERATURE, TIME, quantity

MANTID = "Mantid Processed Workspace"
"""The `definition` of the files that Mantid saves."""

_PLACEHOLDERS = {"field": (4.4, "G"), "temperature": (5.5, "K")}
_CONTINUOUS = {
    "PSI": "GPS GPD DOLLY LTF LEM HAL HAL9500 FLAME VMS",
    "TRIUMF": "M9 M9B M15 M20 M20C M20D",
}


def entries_of(source: Source) -> list[Node]:
    """The file's NXentry groups. There are none if it is no NeXus file."""
    if not source.head.startswith((hdf4.MAGIC, hdf5.MAGIC)):
        return []
    root = source.opened(hdf4.open_hdf4 if source.head.startswith(hdf4.MAGIC) else hdf5.open_hdf5)
    return root.groups("NXentry") or [
        *filter(None, [root.get("raw_data_1", "run", "entry", "mantid_workspace_1")])
    ]


def entry_of(source: Source) -> Node | None:
    return next(iter(entries_of(source)), None)


def is_jparc(entry: Node) -> bool:
    source = re.sub(r"\W", "", entry.text("instrument/source/name")).upper()
    return "JPARC" in source or entry.text("instrument/name").upper() in ("MS1", "MD1")


def continuous_facility(entry: Node) -> str | None:
    """The facility's name if its source is continuous. The container does not tell."""
    source, instrument = entry.text("instrument/source/name"), entry.text("instrument/name").upper()
    for facility, instruments in _CONTINUOUS.items():
        if facility in source.upper() or (not source and instrument in instruments.split()):
            return facility
    return source if "continuous" in entry.text("instrument/source/type").lower() else None


def find_counts(entry: Node) -> list[Node]:
    """The groups that describe the histograms, the one with the counts first."""
    instrument = entry.get("instrument")
    detectors = instrument.groups("NXdetector") if instrument else []
    detectors = [*filter(None, [entry.get("instrument/detector_1")]), *detectors]
    if not (detectors and detectors[0].get("counts")):
        detectors += [*entry.groups("NXdata"), *filter(None, [entry.get("detector_1")])]
    holders = [group for group in detectors if group.get("counts")]
    if holders:
        return list(dict.fromkeys([holders[0], *detectors]))
    if entry.groups("NXevent_data") or entry.get("detector_1_events/event_id"):
        raise InputError(
            "it holds events, not histograms. Histogram it first, with ISIS's MuonDataLib or "
            "with Mantid, and read the NeXus file which that saves."
        )
    raise InputError("it has no field 'counts' in a detector or data group. Is it a muon run?")


def by_period(counts: NDArray[np.number], periods: int) -> NDArray[np.number]:
    if counts.ndim == 3:
        return counts
    if counts.ndim != 2 or periods < 1 or len(counts) % periods:
        raise InputError(
            f"its counts, of shape {counts.shape}, are not histograms in {periods} period(s). "
            "Is it a time-differential muon run?"
        )
    return counts.reshape(periods, -1, counts.shape[1])


def first_of(groups: list[Node], *names: str) -> Node | None:
    return next((node for group in groups if (node := group.get(*names))), None)


def _note_placeholders(facts: Settings, title: str, notes: dict[str, str]) -> None:
    """A title or a thermometer can show that the value is meant."""
    for key, (value, unit) in _PLACEHOLDERS.items():
        logged = facts.get(f"logged_{key}") or 0.0
        if (
            abs((facts[key] or 0) - value) < 1e-5
            and str(value) not in title
            and abs(logged - value) > 0.5
        ):
            notes[f"{key} placeholder"] = (
                f"its {key}, {value} {unit}, is MuonDataLib's placeholder for one that nobody set. "
                f"Set {key}, if that is not the true one."
            )


def _header(entry: Node, periods: int, notes: dict[str, str]) -> Settings:
    facts: Settings = {}
    each: dict[str, list[float]] = {}
    for key, name, units in (
        ("field", "magnetic_field", FIELD),
        ("temperature", "temperature", TEMPERATURE),
    ):
        # In converted files the plain name is a dummy that holds no number.
        nodes = (entry.get(f"sample/{name}{suffix}") for suffix in ("", "_1"))
        values = next(
            (v for node in nodes if (v := quantity(node, units, notes)) is not None), None
        )
        facts[key] = None if values is None else float(values[0])
        if values is None:
            notes[key] = f"it has no sample/{name}, so its {key} is unknown."
        elif values.size == periods and np.ptp(values):
            each[key] = values.tolist()
    start, end = entry.text("start_time"), entry.text("end_time", "stop_time")
    simulated = entry.text("program_name") == SIMULATOR
    start, end = ("" if simulated and each == SIMULATED_TIME else each for each in (start, end))
    number = entry.numbers("run_number", "number")
    facts |= logged_facts(entry, start, end, notes, periods)
    if each:
        facts["period_facts"] = tuple(
            own | {key: values[k] for key, values in each.items()}
            for k, own in enumerate(facts.get("period_facts", [{}] * periods))
        )
    _note_placeholders(facts, entry.text("title"), notes)
    return {
        **facts,
        "number": None if number is None else int(number[0]),
        "title": entry.text("title"),
        "sample": entry.text("sample/name"),
        "start_time": start,
        "end_time": end,
        "instrument": entry.text("instrument/name", "beamline", "name"),
        "simulated": simulated,
    }


def _dead_times(node: Node | None, shape: tuple[int, ...], notes: dict[str, str]) -> Array | None:
    values = quantity(node, TIME, notes)
    if values is None or not values.any():
        notes["dead_time"] = "no dead-time correction: the file has no dead_time values."
        return None
    if values.size not in (1, shape[1], shape[0] * shape[1]):
        notes["dead_time"] = (
            f"no dead-time correction: {values.size} dead times for {shape[1]} detectors."
        )
        return None
    return np.resize(values, shape[:2])


def frames_by_period(
    own: Array | None, total: Array | None, periods: int, notes: dict[str, str]
) -> Array | None:
    if own is not None and own.size == periods:
        return own
    if total is None:
        return None
    if periods > 1:
        notes["dead_time"] = "it has no frames for each period, so dead time assumes equal shares."
    return np.full(periods, total.sum() / periods)


def build_run(
    entry: Node,
    groups: list[Node],
    counts: NDArray[np.number],
    notes: dict[str, str],
    *,
    facility: str,
    frames: Array | None,
    period_labels: tuple[str, ...],
) -> Run:
    """A Run from a layout's counts, the groups that describe them, and what only it knows."""
    header = _header(entry, len(counts), notes)
    forward, backward = grouping_from_numbers(
        first_of(groups, "grouping"), header["instrument"], counts.shape[1], notes
    )
    dead_times = _dead_times(first_of(groups, "dead_time", "deadtimes"), counts.shape, notes)
    continuous = continuous_facility(entry)
    if (
        continuous is None
        and not entry.text("instrument/source/name")
        and looks_continuous(groups, counts)
    ):
        continuous = ""
        notes["source"] = (
            "it names no source. Its flat background before time zero is taken as that of a "
            "continuous one."
        )
    if (header["simulated"] or continuous is not None) and dead_times is None:
        del notes["dead_time"]
    return Run(
        counts=counts,
        forward=forward,
        backward=backward,
        dead_times=dead_times,
        **(timing if continuous is None else continuous_header_timing)(groups, counts, notes),
        **header,
        facility=facility if continuous is None else continuous,
        frames=frames,
        period_labels=period_labels,
        notes=notes,
    )


def period_labels(text: str, kinds: Array | None, periods: int) -> tuple[str, ...]:
    """The labels of the periods that have counts. A dwell period, of type 2, has none."""
    labels = [label.strip() for label in text.split(";" if ";" in text else ",")]
    if kinds is not None and kinds.size == len(labels) > periods:
        labels = [label for label, kind in zip(labels, kinds, strict=True) if kind != 2]
    return tuple(labels) if len(labels) == periods and all(labels) else ()
