"""Mantid's processed NeXus files that hold an asymmetry."""

import re
from collections.abc import Sequence

import numpy as np

from musr_oqs_plugin import Array, InputError, Reader, Source, Spectrum
from musr_oqs_plugin.data.run import temperature_notes

from .nexus import MANTID, entries_of
from .nexus_logs import logged_facts
from .text import looks_like_counts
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


def _columns(entry: Node, row: int, notes: list[str]) -> dict[str, Array]:
    axis, values, errors = (
        entry.get(f"workspace/{name}") for name in ("axis1", "values", "errors")
    )
    if not (axis and values and errors):
        raise InputError("it lacks 'axis1' or 'errors'. Save the workspace again.")
    y, error = (np.asarray(node.counts()[row], dtype=np.float64) for node in (values, errors))
    x = np.asarray(axis.counts(), dtype=np.float64)
    x, unit = (
        x[row] if x.ndim == 2 else x,
        as_text(axis.attribute("label")) or as_text(axis.attribute("units")),
    )
    if unit not in ("", "Label", "Empty", "TOF") and not TIME.knows(unit):
        raise InputError(
            f"its axis is in '{unit}', which is not a time. Save the asymmetry's workspace."
        )
    if x.size not in (y.size, y.size + 1) or x.size < 3:
        raise InputError("its times do not match its values. Save the workspace again.")
    x = TIME.convert(x, unit)
    t, width = (x, np.zeros(x.size)) if x.size == y.size else ((x[1:] + x[:-1]) / 2, np.diff(x))
    keep = np.isfinite(y) & np.isfinite(error) & (error > 0) & (t >= 0)
    if (
        "count" in as_text(values.attribute("units")).lower() and np.abs(y[keep]).max(initial=0) > 2
    ) or looks_like_counts(y[keep], error[keep]):
        raise InputError(
            "it holds counts. Save the asymmetry's workspace, or give the facility's own file."
        )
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


def _read(source: Source) -> Spectrum | None:
    entries = entries_of(source)
    if not entries or entries[0].text("definition") != MANTID:
        return None
    notes: list[str] = []
    entries.sort(key=lambda entry: (len(entry.name), entry.name))
    entry, row = _chosen(entries, source.hints.get("dataset"), notes)
    columns = _columns(entry, row, notes)
    scale = 100.0 if source.hints.get("unit") == "percent" else 1.0
    if np.average(np.abs(columns["asymmetry"]), weights=columns["error"] ** -2) > 1.2 * scale:
        raise InputError("its values cannot be a fraction. Set unit to percent, if they are that.")
    start, end, number = (
        entry.text(f"logs/run_{name}/value") for name in ("start", "end", "number")
    )
    logged = logged_facts(entry, start, end, {})
    logged["logs"] = {
        name: log.mean for name, log in logged["logs"].items() if log.mean is not None
    }
    temperature = _logged_or_titled(entry, "sample_temp", "T", TEMPERATURE, notes)
    field = _logged_or_titled(entry, "sample_magn_field", "[FB]", FIELD, notes)
    notes += temperature_notes(
        temperature, logged.get("logged_temperature"), logged.get("temperature_spread")
    ).values()
    return Spectrum(
        t=columns["t"],
        width=columns["width"],
        asymmetry=columns["asymmetry"] / scale,
        error=columns["error"] / scale,
        final=True,
        title=entry.text("title"),
        instrument=entry.text("instrument/name"),
        number=int(number) if number.isdecimal() else None,
        start_time=start,
        end_time=end,
        field=field,
        temperature=temperature,
        warnings=tuple(notes),
        **logged,
    )


reader = Reader("Mantid processed NeXus", _read)
