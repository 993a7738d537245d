"""Mantid's processed NeXus files that hold an asymmetry, or the counts of detectors."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from musr_oqs_plugin import Array, InputError, Reader, Run, Source, Spectrum
from musr_oqs_plugin.constants import Settings
from musr_oqs_plugin.data.run import temperature_notes

from .detectors import grouping_from_numbers
from .nexus import MANTID, continuous_facility, entries_of
from .nexus_logs import logged_facts
from .text import looks_like_counts
from .timing import AFTER_PULSE
from .tree import Node, as_text
from .units import FIELD, TEMPERATURE, TIME, Units, from_text, quantity


def _chosen(entries: Sequence[Node], wanted: int | None, notes: list[str]) -> tuple[Node, int]:
    """A spectrum's entry and row. A group of workspaces has several entries."""
    choices = [
        (entry, row)
        for entry in entries
        if (values := entry.get("workspace/values")) and len(values.shape or ()) == 2
        for row in range(min((values.shape or (0,))[0], 4096))
    ]
    if not choices:
        raise InputError("this Mantid workspace holds no spectra. Save the asymmetry's workspace.")
    if (wanted or 1) > len(choices):
        raise InputError(
            f"it holds {len(choices)} data set(s), not {wanted}. Choose another dataset."
        )
    if wanted is None and len(choices) > 1:
        notes.append(f"it holds {len(choices)} data sets. Using the first; set dataset to choose.")
    return choices[(wanted or 1) - 1]


def _rows(entry: Node, row: int) -> tuple[Array, Array, Array, Array]:
    """Return one row's times and widths of bins, in µs, and all rows of values and errors."""
    axis, values, errors = (
        entry.get(f"workspace/{name}") for name in ("axis1", "values", "errors")
    )
    if not (axis and values and errors):
        raise InputError("it lacks 'axis1' or 'errors'. Save the workspace again.")
    y, error = (np.asarray(node.counts(), dtype=np.float64) for node in (values, errors))
    x = np.asarray(axis.counts(), dtype=np.float64)
    x, unit = (
        x[row] if x.ndim == 2 else x,
        as_text(axis.attribute("label")) or as_text(axis.attribute("units")),
    )
    if unit not in ("", "Label", "Empty", "TOF") and not TIME.knows(unit):
        raise InputError(
            f"its axis is in '{unit}', which is not a time. Save the asymmetry's workspace."
        )
    if x.size not in (y.shape[1], y.shape[1] + 1) or x.size < 3 or error.shape != y.shape:
        raise InputError("its times do not match its values. Save the workspace again.")
    x = TIME.convert(x, unit)
    if x.size == y.shape[1]:
        return x, np.zeros(x.size), y, error
    return (x[1:] + x[:-1]) / 2, np.diff(x), y, error


def _usable(t: Array, y: Array, error: Array) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(y) & np.isfinite(error) & (error > 0) & (t >= 0))


def _holds_counts(entry: Node, row: int) -> bool:
    t, _, y, error = _rows(entry, row)
    keep, values = _usable(t, y[row], error[row]), entry.get("workspace/values")
    labelled = values is not None and "count" in as_text(values.attribute("units")).lower()
    large = np.abs(y[row, keep]).max(initial=0) > 2
    return bool(labelled and large) or looks_like_counts(y[row, keep], error[row, keep])


def _columns(entry: Node, row: int, notes: list[str]) -> dict[str, Array]:
    t, width, values, errors = _rows(entry, row)
    keep = _usable(t, y := values[row], error := errors[row])
    if keep.sum() < 2:
        raise InputError(
            "it has fewer than two points with an error above 0. Is it a fitted curve?"
        )
    if not keep.all():
        notes.append(
            f"{(~keep).sum()} point(s) before time zero, or with no value or no error, are "
            "left out."
        )
    return {"t": t[keep], "asymmetry": y[keep], "error": error[keep], "width": width[keep]}


def _logged_or_titled(
    entry: Node, log: str, letter: str, units: Units, notes: list[str]
) -> float | None:
    if (values := quantity(entry.get(f"logs/{log}/value"), units)) is not None:
        return float(values[0])
    found = re.search(
        rf"(?<![A-Za-z]){letter} ?= ?([-+]?[\d.]+ ?(?:m?[KGT]\b(?!\s*=))?)", entry.text("title")
    )
    value = from_text(found[1], units, log, {}) if found else None
    if value is not None:
        notes.append(f"it has no log '{log}'. Taking {value:g} {units.assumed} from its title.")
    return value


def _header(entry: Node, notes: list[str]) -> Settings:
    start, end, number = (
        entry.text(f"logs/run_{name}/value") for name in ("start", "end", "number")
    )
    return logged_facts(entry, start, end, {}) | {
        "title": entry.text("title"),
        "instrument": entry.text("instrument/name"),
        "number": int(number) if number.isdecimal() else None,
        "start_time": start,
        "end_time": end,
        "temperature": _logged_or_titled(entry, "sample_temp", "T", TEMPERATURE, notes),
        "field": _logged_or_titled(entry, "sample_magn_field", "[FB]", FIELD, notes),
    }


def _histograms(entries: Sequence[Node]) -> tuple[Array, Array]:
    """Return the times, and the counts as [period, detector, bin]. Each workspace of a group is a
    period, or a detector group if it has one row."""
    parts = [_rows(entry, 0) for entry in entries]
    t, _, first, _ = parts[0]
    steps = np.diff(t)
    if np.ptp(steps) > 0.01 * steps.mean() or not all(
        y.shape == first.shape and np.allclose(own, t) for own, _, y, _ in parts
    ):
        raise InputError(
            "its counts are not all in the same, equally wide bins. Save the workspace as it was "
            "loaded, or give the facility's own file."
        )
    counts, errors = (np.array([part[k] for part in parts]) for k in (2, 3))
    counts = counts.transpose(1, 0, 2) if len(first) == 1 else counts
    if counts.shape[1] < 2:
        raise InputError(
            "it holds the counts of one group only. Save the workspace with all detectors, or "
            "the asymmetry's."
        )
    if not (counts.min() >= 0 and 0.7 < np.sum(errors**2) / counts.sum() < 1.4):
        raise InputError(
            "its counts were scaled or had a background taken off, so their errors are not those "
            "of counting. Save the workspace as it was loaded, or the asymmetry's."
        )
    return t, counts


def _run(entries: Sequence[Node]) -> Run:
    """Mantid has moved time zero to 0 already, and saves neither grouping nor dead times."""
    entry, guesses, (t, counts) = entries[0], list[str](), _histograms(entries)
    header, (periods, detectors, bins) = _header(entry, guesses), counts.shape
    notes = {f"title {k}": text for k, text in enumerate(guesses)}
    notes["dead_time"] = (
        "no dead-time correction: Mantid saves no dead times, and may have corrected for them."
    )
    width, facility = float(f"{np.diff(t).mean():.6g}"), continuous_facility(entry)
    if (start := entry.numbers("logs/FirstGoodData/value")) is None:
        start = np.array([AFTER_PULSE if facility is None else 0.0])
        notes["good_bins"] = f"it has no log 'FirstGoodData'. Starting at {start[0]:g} µs."
    first = min(int(np.searchsorted(t, max(start[0], 0.0))), bins - 1)
    forward, backward = grouping_from_numbers(None, header["instrument"], detectors, notes)
    frames = [each.numbers("logs/goodfrm/value") for each in entries[:periods]]
    known = [float(each[0]) for each in frames if each is not None]
    return Run(
        counts=counts,
        bin_width=width,
        t0=np.full(detectors, -t[0] / width),
        good_bins=np.tile([first, bins - 1], (detectors, 1)),
        pulsed=facility is None,
        facility=facility or "",
        forward=forward,
        backward=backward,
        frames=np.array(known) if len(known) == periods else None,
        notes=notes,
        **header,
    )


def _read(source: Source) -> Run | Spectrum | None:
    entries = entries_of(source)
    if not entries or entries[0].text("definition") != MANTID:
        return None
    notes: list[str] = []
    entries.sort(key=lambda entry: (len(entry.name), entry.name))
    entry, row = _chosen(entries, source.hints.get("dataset"), notes)
    if _holds_counts(entry, row):
        tables = (each for each in entries if each.get("workspace/values"))
        return _run([each for each in tables if each is entry or _holds_counts(each, 0)])
    columns = _columns(entry, row, notes)
    scale = 100.0 if source.hints.get("unit") == "percent" else 1.0
    if np.average(np.abs(columns["asymmetry"]), weights=columns["error"] ** -2) > 1.2 * scale:
        raise InputError("its values cannot be a fraction. Set unit to percent, if they are that.")
    header = _header(entry, notes)
    header["logs"] = {
        name: log.mean for name, log in header["logs"].items() if log.mean is not None
    }
    notes += temperature_notes(
        header["temperature"], header.get("logged_temperature"), header.get("temperature_spread")
    ).values()
    return Spectrum(
        t=columns["t"],
        width=columns["width"],
        asymmetry=columns["asymmetry"] / scale,
        error=columns["error"] / scale,
        final=True,
        warnings=tuple(notes),
        **header,
    )


reader = Reader("Mantid processed NeXus", _read)
