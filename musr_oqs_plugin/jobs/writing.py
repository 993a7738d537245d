"""A job as text that is short enough to read, and that still runs after its project is moved."""

import itertools
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, cast

from ..data.loading.locate import locate, number_in_name
from ..data.ranges import format_numbers
from ..errors import InputError
from ..schema import Settings
from .job import with_paths

if TYPE_CHECKING:
    from tomlkit import TOMLDocument
    from tomlkit.items import Item, Table

_WIDTH = 100
_ONE_A_LINE = ("additions", "alternatives")  # lists that people edit by the line
_ORDER = ("format", "model", "data", "runs", "logbook", "calibration", "out", "tie", "start", "fix")


def _inline(value: object) -> "Item":
    import tomlkit

    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(each) for key, each in value.items() if each is not None})
        return table
    if isinstance(value, list | tuple):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    return tomlkit.item("none" if value is None else cast(str, value))


def _fill(table: "Table | TOMLDocument", content: Settings, path: tuple[str, ...]) -> None:
    """Add the keys that fit on a line, and then the tables."""
    import tomlkit
    from tomlkit.items import Array

    tables = {}
    for key, value in content.items():
        item = _inline(value)
        long = len(f"{key} = {item.as_string()}") > _WIDTH
        if isinstance(value, dict) and (
            not path or key == "model" or (long and path != ("define",))
        ):
            tables[key] = value
        elif isinstance(item, Array):
            table.add(key, item.multiline(long or key in _ONE_A_LINE))
        elif value is not None:
            table.add(key, item)
    for key, value in tables.items():
        _fill(inner := tomlkit.table(), value, (*path, key))
        table.add(key, inner)


def job_toml(settings: Settings) -> str:
    """Write a result's settings as a job file."""
    import tomlkit

    first = {key: settings[key] for key in _ORDER if key in settings}
    sections: list[Settings] = [
        {k: v for k, v in (first | settings).items() if not isinstance(v, dict)}
    ]
    for key, table in (first | settings).items():
        if isinstance(table, dict):
            if isinstance(table.get("model"), dict):  # it is read and edited first
                sections.append({key: {"model": table["model"]}})
                table = {name: each for name, each in table.items() if name != "model"}
            sections.append({key: table})
    texts = []
    for section in sections:
        _fill(document := tomlkit.document(), section, ())
        texts.append(document.as_string())
    return "\n".join(filter(None, texts))


def _relative(path: Path, folder: Path) -> str:
    with suppress(ValueError):  # on Windows, no relative path leads to another drive
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    return path.as_posix()


def _by_number(files: list[Path], data: Path) -> str | None:
    """Return a list such as 2-22, if that finds exactly these files."""
    numbers = [number for file in files if (number := number_in_name(file.stem)) is not None]
    with suppress(InputError):
        if numbers and locate(text := format_numbers(numbers), data) == [[f] for f in files]:
            return text
    return None


def _short_entries(entries: list[Settings], before: Path, data: Path) -> list[object]:
    """Join neighbours with the same settings. Their files are counted from `before`."""

    def others(entry: Settings) -> Settings:
        return {key: value for key, value in entry.items() if key != "file"}

    short: list[object] = []
    for (own, single), group in itertools.groupby(
        entries, lambda e: (others(e), len(e["file"]) == 1)
    ):
        sums = [[before / name for name in entry["file"]] for entry in group]
        listed = _by_number([files[0] for files in sums], data) if single else None
        names = [[_relative(file, data) for file in files] for files in sums]
        for each in [listed] if listed else [files[0] if single else files for files in names]:
            short.append({"file": each, **own} if own or not single else each)
    return short


def portable(settings: Settings, folder: Path) -> Settings:
    """Return the same job, with its runs by number and its paths counted from `folder`."""
    before, calibration = Path(settings.get("data", "")), settings.get("calibration")
    entries = [*settings["runs"], *([calibration] if calibration else [])]
    homes = {(before / name).parent for entry in entries for name in entry["file"]}
    tables = [settings, settings.get("reduction", {}), *entries]
    anchored = any({"grouping", "dead_times", "covariance"} & set(table) for table in tables)
    anchored |= any("calibration" in entry for entry in entries)
    data = homes.pop() if len(homes) == 1 and not anchored else before

    def with_tables(value: object) -> object:
        if isinstance(value, str):
            return with_paths(value, lambda path: _relative(Path(path), folder))
        if isinstance(value, dict):
            return {key: with_tables(each) for key, each in value.items()}
        return [*map(with_tables, value)] if isinstance(value, list) else value

    short = {
        "data": _relative(data, folder),
        "runs": _short_entries(settings["runs"], before, data),
    }
    if logbook := settings.get("logbook"):
        short["logbook"] = _relative(Path(logbook), folder)
    if calibration:
        short["calibration"] = _short_entries([calibration], before, data)[0]  # type: ignore[assignment]
    models = {key: with_tables(settings[key]) for key in ("model", "analyse") if key in settings}
    if structure := settings.get("analyse", {}).get("structure"):
        models["analyse"]["structure"] = _relative(Path(structure), folder)  # type: ignore[index]
    return settings | models | short
