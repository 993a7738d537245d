"""The logbook as text, CSV and JSON."""

import json
from dataclasses import asdict
from pathlib import Path

from ...files import columns, csv_text
from ...intake.logbook import Logbook, Logged
from ...schema import Settings

_COLUMNS = (
    "number",
    "sample",
    "temperature",
    "logged_temperature",
    "field",
    "events",
    "start",
    "kind",
    "file",
    "title",
    "reason",
    "simulated",
)


def _row(line: Logged) -> Settings:
    row: Settings = dict.fromkeys(_COLUMNS) | {
        "sample": line.sample,
        "kind": line.kind,
        "reason": line.reason,
    }
    row["file"] = "+".join(Path(name).name for name in line.entry.file)
    if s := line.spectrum:
        row |= {
            key: getattr(s, key)
            for key in (
                "number",
                "temperature",
                "logged_temperature",
                "field",
                "events",
                "title",
                "simulated",
            )
        }
        row["start"] = s.start.isoformat() if s.start else None
        row["sample"] = line.sample or s.sample
    return row


def logbook_json(book: Logbook) -> str:
    content = {
        "format": 1,
        "runs": [*map(_row, book.lines)],
        "findings": [*map(asdict, book.findings)],
    }
    return json.dumps(content, indent=1) + "\n"


def logbook_csv(book: Logbook) -> str:
    return csv_text([*_COLUMNS, "format"], ([*_row(line).values(), 1] for line in book.lines))


def logbook_text(book: Logbook) -> str:
    rows = [["run", "sample", "T (K)", "logged", "B (G)", "events", "start", "taken as", ""]]
    for line in book.lines:
        row = _row(line)
        numbers = [
            f"{row[key]:.5g}" if row[key] is not None else ""
            for key in ("temperature", "logged_temperature", "field")
        ]
        remarks = [
            line.reason.removeprefix(f"{line.spectrum.path}: " if line.spectrum else "").rpartition(
                f"{row['file']}: "
            )[2],
            "simulated" * bool(row["simulated"]),
        ]
        name = line.spectrum.name if line.spectrum and line.kind != "unusable" else row["file"]
        events = f"{row['events'] / 1e6:.3g} M" if row["events"] is not None else ""
        rows.append(
            [
                name,
                row["sample"],
                *numbers,
                events,
                (row["start"] or "")[:16].replace("T", " "),
                line.kind,
                "; ".join(filter(None, remarks)),
            ]
        )
    return columns(rows) + "\n"
