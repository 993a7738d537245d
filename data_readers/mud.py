"""TRIUMF's MUD files, through mud-py."""

import struct
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from musr_oqs_plugin import InputError, Reader, Run, Source
from musr_oqs_plugin.data.loading.isolation import isolated
from musr_oqs_plugin.data.logs import Log
from musr_oqs_plugin.errors import import_extra

from .detectors import grouping_from_names
from .native_paths import natively_opened
from .timing import continuous_timing
from .units import FIELD, TEMPERATURE, from_text

_TIME_DIFFERENTIAL = bytes.fromhex("0300010100000102")
_DAMAGED = "this MUD file is cut short or damaged. Copy it again from its source."


def _log(mean: float, spread: float, unit: str) -> Log:
    for units, ours in ((TEMPERATURE, "K"), (FIELD, "G")):
        if units.knows(unit):
            mean, above = units.convert(np.array([mean, mean + spread]), unit).tolist()
            return Log.summary(float(f"{mean:.6g}"), float(f"{above - mean:.3g}"), ours)
    return Log.summary(mean, spread, unit)


def _parse(path: Path) -> Run:
    mudpy = import_extra("mudpy", "mud", "reading TRIUMF's MUD files")
    try:
        with natively_opened(path, mudpy.mdata) as file:
            names, histograms = tuple(file.hist), list(file.hist.values())
        widths = {histogram.fs_per_bin for histogram in histograms}
        counts = np.array([[histogram.data for histogram in histograms]])
    except (RuntimeError, AttributeError, ValueError) as error:
        raise InputError(_DAMAGED) from error
    if len(widths) != 1:
        raise InputError("its histograms differ in bin width. Convert the ones that you need.")
    # The file rounds to whole fs, and a TDC's bins are binary fractions of 25 ns.
    femtoseconds = widths.pop()
    exact = round(femtoseconds / 25e6 * 2**13) * 25e6 / 2**13
    width = (exact if abs(exact - femtoseconds) < 1 else femtoseconds) / 1e9
    t0, good = (
        np.array([h.t0_bin for h in histograms]),
        [(h.good_bin1, h.good_bin2) for h in histograms],
    )
    notes: dict[str, str] = {}
    forward, backward = grouping_from_names(names, counts[0].sum(axis=1), notes)

    def text(name: str) -> str:
        return str(getattr(file, name, "")).strip()

    logs = {
        name.strip("/"): _log(each.mean, each.std, str(each.units))
        for name, each in getattr(file, "ivar", {}).items()
    }
    sample = next(
        (
            log
            for name, log in logs.items()
            if name.lower().startswith("sample") and log.unit == "K" and log.mean
        ),
        None,
    )
    return Run(
        counts=counts,
        logs=logs,
        logged_temperature=sample.mean if sample else None,
        temperature_spread=sample.spread if sample else None,
        end_time=datetime.fromtimestamp(file.end_time, UTC).isoformat(),
        **continuous_timing(counts, width, t0, np.array(good), notes),
        forward=forward,
        backward=backward,
        detector_names=names,
        facility=text("lab") or "TRIUMF",
        instrument=text("area"),
        number=file.run,
        title=text("title"),
        sample=text("sample"),
        start_time=datetime.fromtimestamp(file.start_time, UTC).isoformat(),
        field=from_text(text("field"), FIELD, "field", notes),
        temperature=from_text(text("temperature"), TEMPERATURE, "temperature", notes),
        notes=notes,
    )


def _read(source: Source) -> Run | None:
    if source.head[4:8] != _TIME_DIFFERENTIAL[:4]:
        return None
    if source.head[4:12] != _TIME_DIFFERENTIAL:
        raise InputError("this MUD file is not a time-differential run. Only those are read.")
    header, content = struct.unpack_from("<I12xI", source.head.ljust(20, b"\xff"))
    if header + content > source.path.stat().st_size:
        raise InputError(_DAMAGED)
    return isolated(_parse, source.path)


reader = Reader("TRIUMF MUD", _read)
