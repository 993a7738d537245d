"""PSI's MusrRoot files, and LEM's older ROOT files, through uproot."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from musr_oqs_plugin import InputError, Reader, Run, Source
from musr_oqs_plugin.constants import Settings
from musr_oqs_plugin.data.logs import Counting, averaged
from musr_oqs_plugin.errors import import_extra

from .detectors import as_at_gpd, grouping_from_names
from .timing import continuous_timing
from .units import FIELD, TEMPERATURE, TIME, from_text

_OLD_SECOND_SET = 20  # the offset of LEM's histograms with pile-up rejected
_SAMPLE_TEMPERATURE = re.compile(r"(?i)h?(cryo(stat)?[ _]?)?sample[ _]?temp\w*")


def _is_directory(item: Any) -> bool:
    return hasattr(item, "iterclassnames")


def _members(folder: Any) -> dict[str, Any]:
    """Of a TFolder, an array, or a TDirectory as in the newer layout."""
    if _is_directory(folder):
        # Asking by name would take a "/" or ":" in it for a path, and uproot has no other way.
        return {key.fName: key.get() for key in sorted(folder._keys, key=lambda key: key.fCycle)}  # noqa: SLF001
    items = folder.member("fFolders") if getattr(folder, "classname", "") == "TFolder" else folder
    return {
        str(item.member("fName")): item
        for item in items
        if item is not None and item.has_member("fName")
    }


def _lines(array: Any) -> dict[str, str]:
    """A header's lines, `NNN - key: value -@type`. In a directory each is its own key."""
    array = array.keys(recursive=False, cycle=False) if _is_directory(array) else array
    found = (
        re.match(r"\d+ - (.*?): (.*?)\s*(-@\d+)?$", line, re.DOTALL)
        for line in array
        if isinstance(line, str)
    )
    return {line[1]: line[2] for line in found if line}


def _header(folder: Any, notes: dict[str, str]) -> tuple[Settings, dict[int, dict[str, str]]]:
    sections = _members(folder)
    info = _lines(sections["RunInfo"])
    width = from_text(info.get("Time Resolution", ""), TIME, "bin width", {})
    if width is None:
        raise InputError("its header has no 'Time Resolution'. Copy it again from its source.")
    energy = re.match(r"[-+]?\d+\.?\d*", info.get("Implantation Energy", ""))
    detectors = {
        int(name.removeprefix("Detector")): _lines(lines)
        for name, lines in _members(sections["DetectorInfo"]).items()
        if re.fullmatch(r"Detector\d+", name)
    }
    return {
        "bin_width": width,
        "period_offsets": tuple(map(int, re.findall(r"\d+", info.get("RedGreen Offsets", ""))))
        or (0,),
        "instrument": info.get("Instrument", ""),
        "number": int(info["Run Number"]) if "Run Number" in info else None,
        "title": info.get("Run Title", ""),
        "sample": info.get("Sample Name", ""),
        "start_time": info.get("Run Start Time", ""),
        "end_time": info.get("Run Stop Time", ""),
        "field": from_text(info.get("Sample Magnetic Field", ""), FIELD, "field", notes),
        "temperature": from_text(
            info.get("Sample Temperature", ""), TEMPERATURE, "temperature", notes
        ),
        "energy": float(energy[0]) if energy else None,
    }, detectors


def _old_header(folder: Any) -> tuple[Settings, dict[int, dict[str, str]]]:
    facts = next(
        f for f in folder.member("fFolders") if f.has_member("fTimeResolution")
    ).all_members
    t0 = facts["fTimeZero"][: facts["fNHist"]]
    return {
        "bin_width": float(facts["fTimeResolution"]) / 1000,
        "period_offsets": (0, _OLD_SECOND_SET),
        "instrument": "LEM",
        "number": int(facts["fRunNumber"]),
        "title": str(facts["fRunTitle"]).partition("Title:")[2].strip(),
        "start_time": str(facts["fStartTimeString"]).partition("Time:")[2].strip(),
        "end_time": str(facts.get("fStopTimeString", "")).partition("Time:")[2].strip(),
        "field": float(f"{facts['fSampleBField']:.6g}"),
        "temperature": float(f"{facts['fSampleTemperature']:.6g}"),
        "energy": facts.get("fImpEnergy"),
    }, {d + 1: {"Time Zero Bin": str(value)} for d, value in enumerate(t0)}


def _logged(
    histograms: Mapping[str, Any],
) -> Settings:
    """The slow-control histograms as logs. Their bins are equal stretches of the run, and an
    empty one holds no reading. They state no unit."""
    logs = {}
    for name, histogram in histograms.items():
        with suppress(AttributeError, ValueError, TypeError):
            values, edges = np.asarray(histogram.values(), np.float64), histogram.axis().edges()
            counting = Counting(float(edges[-1]), np.empty((0, 2)))
            logs[name] = averaged(edges[:-1], values, (values != 0) | ~values.any(), "", counting)
    sample = next(
        (log for name, log in logs.items() if _SAMPLE_TEMPERATURE.fullmatch(name) and log.mean),
        None,
    )
    if not sample:
        return {"logs": logs}
    return {"logs": logs, "logged_temperature": sample.mean, "temperature_spread": sample.spread}


def _read(source: Source) -> Run | None:
    if not source.head.startswith(b"root\0"):
        return None
    uproot = import_extra("uproot", "root", "reading ROOT files")
    notes: dict[str, str] = {}
    # A stream, since uproot takes a name with a colon for a URL or an object's path.
    with source.path.open("rb") as stream, uproot.open(stream) as file:
        if file.file.fEND > source.path.stat().st_size:
            raise InputError("this ROOT file is cut short. Copy it again from its source.")
        if "histos" not in file or not ("RunHeader" in file or "RunInfo" in file):
            raise InputError(
                "this ROOT file has no 'histos' and 'RunHeader'. Is it a MusrRoot run?"
            )
        old = "RunHeader" not in file
        header, detectors = (
            _old_header(file["RunInfo"]) if old else _header(file["RunHeader"], notes)
        )
        slow_control = _members(_members(file["histos"]).get("SCAnaModule", []))
        histograms = {
            int(found[1]) + old: histogram
            for name, histogram in _members(_members(file["histos"])["DecayAnaModule"]).items()
            if (found := re.fullmatch(r"hDecay(\d+)", name))
        }
    offsets = [k for k in header["period_offsets"] if k + 1 in histograms]
    count = next(
        n
        for n in range(len(histograms) + 1)
        if offsets[0] + n + 1 not in histograms or (n and offsets[0] + n in offsets)
    )
    numbers = range(offsets[0] + 1, offsets[0] + count + 1)
    rows = [[histograms[k + d + 1].values() for d in range(count)] for k in offsets]
    counts = np.array(rows).round().astype(np.int64)
    lines = [detectors.get(number, {}) for number in numbers]
    names = tuple(
        line.get("Name") or str(histograms[number].member("fTitle")).partition(" Run ")[0]
        for line, number in zip(lines, numbers, strict=True)
    )
    keys = ("Time Zero Bin", "First Good Bin", "Last Good Bin")
    bins = np.array([[float(line.get(key, 0)) for key in keys] for line in lines])
    forward, backward = grouping_from_names(names, counts[0].sum(axis=1), notes)
    if re.search(r"(?i)\bgpd\b", header["instrument"]) or "_gpd_" in source.path.name.lower():
        forward, backward = as_at_gpd(names, (forward, backward), notes)
    header |= continuous_timing(counts, header["bin_width"], bins[:, 0], bins[:, 1:], notes)
    header["period_offsets"] = tuple(offsets)
    stated = np.array(
        [
            [float(detectors.get(k + d + 1, {}).get(keys[0], 0)) for d in range(count)]
            for k in offsets
        ]
    )
    each = np.where((stated > 0) & (stated < counts.shape[2]), stated, header["t0"])
    header["period_t0"] = each if np.ptp(each, axis=0).any() else None
    header |= _logged(slow_control)
    return Run(
        counts=counts,
        forward=forward,
        backward=backward,
        detector_names=names,
        period_labels=tuple(f"histograms {k + 1}-{k + count}" for k in offsets),
        facility="PSI",
        notes=notes,
        **header,
    )


reader = Reader("MusrRoot", _read)
