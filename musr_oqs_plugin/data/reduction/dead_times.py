"""Dead times from another run, from a table, or estimated from counts."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...constants import Array
from ...errors import InputError
from ...files import PathLike, check_readable, read_text
from ..loading.columns import cells
from ..loading.locate import is_data_name, locate
from ..loading.reading import load
from ..run import Run
from .dead_time_fit import estimated

ESTIMATE = "estimate"
_LONGEST = 1.0  # µs: no detector is dead for longer


def _dead_time_file(text: str, folder: PathLike) -> Path:
    found = locate(text, folder)
    if len(found) != 1 or len(found[0]) != 1:
        raise InputError(f"dead_times = '{text}' names several runs. Name one run or one table.")
    return found[0][0]


def dead_time_files(setting: str | tuple[float, ...] | None, folder: PathLike) -> list[Path]:
    if not isinstance(setting, str) or setting == ESTIMATE:
        return []
    return [_dead_time_file(setting.removeprefix(f"{ESTIMATE}:"), folder)]


def _mantid_table(path: Path) -> Array | None:
    import h5py

    with suppress(OSError, KeyError, ValueError, TypeError), h5py.File(path, "r") as file:
        table = file["mantid_workspace_1/table_workspace"]
        return np.column_stack([table["column_1"][:4096], table["column_2"][:4096]]).astype(float)
    return None


def _named_columns(header: list[str]) -> list[int]:
    """Where the detector's number and its dead time stand, if these words name them both."""
    found = [
        [k for k, word in enumerate(header) if re.search(pattern, word, re.IGNORECASE)]
        for pattern in ("^(spec|det)", "^dead")
    ]
    return [own[0] for own in found] if all(len(own) == 1 for own in found) else []


def _text_table(path: Path) -> Array:
    rows: list[list[float]] = []
    columns: list[int] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        words = [word for word in cells(line) if word]
        if not rows and (named := _named_columns(words)):
            columns = named
            continue
        if columns and len(words) > max(columns) and not line.lstrip(' \t"').startswith("#"):
            words = [words[k] for k in columns]
        try:
            rows += [[float(word.replace(",", ".")) for word in words]] if words else []
        except ValueError:
            if rows and not line.lstrip(' \t"').startswith("#"):
                raise InputError(
                    f"{path}, line {number}: this is not a row of numbers. Mend it."
                ) from None
    if not rows or {len(row) for row in rows} not in ({1}, {2}):
        raise InputError(
            f"{path}: a table of dead times has one value in µs a row, or a detector's number "
            "and that value. Mend it."
        )
    return np.array(rows)


def _from_table(rows: Array, path: Path) -> Array:
    if rows.shape[1] == 2 and sorted(rows[:, 0]) != list(range(1, len(rows) + 1)):
        raise InputError(f"{path}: its first column must number the detectors from 1, each once.")
    return rows[np.argsort(rows[:, 0]) if rows.shape[1] == 2 else slice(None), -1]


def _named_values(run: Run, text: str) -> tuple[Array, str]:
    """The dead times that a setting names, and a note on them."""
    paths = dead_time_files(text, Path(run.path).parent)
    if not text.startswith(f"{ESTIMATE}:") and paths:
        check_readable(paths[0])
        if (rows := _mantid_table(paths[0])) is not None:
            return _from_table(rows, paths[0]), ""
        if not is_data_name(paths[0].name):
            return _from_table(_text_table(paths[0]), paths[0]), ""
    source = load(paths[0]) if paths else run
    if not isinstance(source, Run):
        raise InputError(
            f"{source.path}: it holds no counts, and so no dead times. Name a raw run."
        )
    if text == ESTIMATE or text.startswith(f"{ESTIMATE}:"):
        values = estimated(source)
        origin = f"run {source.name}" if paths else "each run's own counts"
        return values, f"dead times are estimated from {origin}, in which no relaxation shows."
    if source.dead_times is None:
        raise InputError(
            f'{source.path}: it has no dead times. Estimate them, with "estimate:{text}".'
        )
    return source.dead_times, ""


def with_dead_times(run: Run, setting: str | tuple[float, ...]) -> Run:
    values, note = (
        _named_values(run, setting) if isinstance(setting, str) else (np.array(setting), "")
    )
    if values.size == run.periods * run.detectors:
        values = values.reshape(run.periods, -1)
    elif values.ndim == 2:
        if np.ptp(values, axis=0).any():
            note = f"its dead times are from the first of the {len(values)} periods of '{setting}'."
        values = values[0]
    if values.shape[-1] not in (1, run.detectors):
        raise InputError(
            f"there are {values.size} dead times for its {run.detectors} detectors. Give one "
            "for each."
        )
    if not np.abs(values).max() < _LONGEST:
        raise InputError(
            f"a dead time of {np.abs(values).max():g} µs cannot be right. Give them in µs, not ns."
        )
    notes = {
        topic: text for topic, text in run.notes.items() if topic != "dead_time" or "frames" in text
    }
    return replace(
        run,
        dead_times=np.broadcast_to(values, (run.periods, run.detectors)),
        notes=notes | ({"dead_time": note} if note else {}),
    )
