"""A job as text that is short enough to read, and that still runs after its project is moved."""

import itertools
import os
from contextlib import suppress
from pathlib import Path

from ..data.loading.locate import locate, number_in_name
from ..data.ranges import format_numbers
from ..errors import InputError
from ..schema import Settings
from .job import with_paths

_WIDTH = 100
_ONE_A_LINE = ("additions", "alternatives")  # lists that people edit by the line
_ORDER = ("format", "model", "data", "runs", "logbook", "calibration", "out", "tie", "start", "fix")


def _pair(key: str, text: str) -> str:
    import tomli_w

    return tomli_w.dumps({key: 0}).removesuffix("0\n") + text


def _inline(value: object) -> str:
    import tomli_w

    if isinstance(value, dict):
        pairs = [_pair(key, _inline(each)) for key, each in value.items() if each is not None]
        return f"{{ {', '.join(pairs)} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"v": "none" if value is None else value})[len("v = ") : -1]


def _table(content: Settings, path: tuple[str, ...]) -> list[str]:
    """Write the keys that fit on a line, and then the tables."""
    lines, tables = [], []
    for key, value in content.items():
        line = _pair(key, _inline(value))
        if isinstance(value, dict) and (not path or (len(line) > _WIDTH and path != ("define",))):
            heading = ["", f"[{'.'.join((*path, key))}]"]
            if isinstance(model := value.get("model"), dict):  # it is read and edited first
                tables += ["", f"[{key}.model]", *_table(model, (key, "model"))]
                value = {name: each for name, each in value.items() if name != "model"}
            tables += [*heading, *_table(value, (*path, key))]
        elif isinstance(value, list | tuple) and (len(line) > _WIDTH or key in _ONE_A_LINE):
            lines += [_pair(key, "["), *(f"    {_inline(each)}," for each in value), "]"]
        elif value is not None:
            lines.append(line)
    return lines + tables


def job_toml(settings: Settings) -> str:
    """Write a result's settings as a job file."""
    first = {key: settings[key] for key in _ORDER if key in settings}
    return "\n".join(_table(first | settings, ())) + "\n"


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
