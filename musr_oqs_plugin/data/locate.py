"""Detectors and runs as beamline users name them: `1-48`, `51341-51343`, `51341+51342`."""

import re
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from ..files import PathLike

MAX_RANGE = 100_000
_RANGE = r"\d{1,12}(?:-\d{1,12})?"
_DATA = re.compile(r"\.(nxs(_v\d)?|nx\d|h5|hdf\d?|bin|mdu|root|msr)$", re.IGNORECASE)


def parse_numbers(text: str) -> list[int]:
    """[1, 2, 3, 7] from `1-3, 7`."""
    numbers: list[int] = []
    for word in re.split(r"[,\s]+", re.sub(r"\s*[-–]\s*", "-", text).strip(", ")):
        if not re.fullmatch(_RANGE, word):
            raise InputError(f"'{text}' is not a list of numbers. Write it as in 1-16,33.")
        first, last = int(word.split("-")[0]), int(word.split("-")[-1])
        if not 0 <= last - first < MAX_RANGE - len(numbers):
            raise InputError(f"the range {word} must rise, and by less than {MAX_RANGE:,}.")
        numbers += range(first, last + 1)
    return numbers


def format_numbers(numbers: Iterable[int]) -> str:
    """The inverse of `parse_numbers`."""
    spans: list[list[int]] = []
    for number in numbers:
        if spans and spans[-1][1] == number - 1:
            spans[-1][1] = number
        else:
            spans.append([number, number])
    return ",".join(f"{a}-{b}" if a < b else str(a) for a, b in spans)


def files_in(folder: Path) -> list[Path]:
    try:
        return sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith("."))
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be listed ({error.strerror}). Check the folder."
        ) from None


def is_data_name(name: str) -> bool:
    """Whether a file is named as a facility's files are."""
    return bool(_DATA.search(name))


def _by_number(folder: Path) -> dict[int, list[Path]]:
    """Files by the last number in their names. A facility's file hides exports of the same run."""
    index: dict[int, list[Path]] = {}
    for path in files_in(folder):
        if digits := re.findall(r"\d+", re.sub(r"_v\d(_old)?$", "", path.stem)):
            index.setdefault(int(digits[-1]), []).append(path)
    return {n: [p for p in paths if is_data_name(p.name)] or paths for n, paths in index.items()}


def locate(
    name: PathLike, folder: PathLike = "", missing: list[str] | None = None
) -> list[list[Path]]:
    """The spectra that `name` stands for, each as the files to add.

    A number that has no file is an error, unless `missing` is there to collect the message.
    """
    text, home = str(name), Path(folder)
    for path in (home / text, Path(text)):
        try:
            if path.exists():
                return [[path]]
        except (OSError, ValueError):
            continue
    if "+" in text and all(text.split("+")):
        return [[p for part in text.split("+") for paths in locate(part, folder) for p in paths]]
    if not re.fullmatch(rf"{_RANGE}(,{_RANGE})*", text):
        return [[home / text]]
    index, found = _by_number(home), []
    for number in parse_numbers(text):
        paths = index.get(number, [])
        if len(paths) == 1:
            found.append(paths)
            continue
        names = " and ".join(path.name for path in paths)
        problem = f"{home}: run {number} " + (
            f"could be {names}. Name the file."
            if paths
            else "is not there. Name its folder with --data."
        )
        if missing is None:
            raise InputError(problem)
        missing.append(problem)
    return found
