"""Runs as beamline users name them: `51341-51343`, `51341+51342`."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ...errors import InputError
from ...files import BACKUP_NAME, PathLike
from ..ranges import abbreviated

_TERM = re.compile(r"([A-Za-z]*)(\d{1,12})(?:-(?:\1)?(\d{1,12}))?")
_DATA = re.compile(r"\.(nxs(_v\d)?|nx\d|h5|hdf\d?|bin|mdu|root|msr)$", re.IGNORECASE)


def files_in(folder: Path) -> list[Path]:
    try:
        files = (p for p in folder.iterdir() if p.is_file() and not p.name.startswith("."))
        return sorted(p for p in files if not BACKUP_NAME.fullmatch(p.name))
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be listed ({error.strerror}). Check the folder."
        ) from None


def is_data_name(name: str) -> bool:
    """Whether a file is named as a facility's files are."""
    return bool(_DATA.search(name))


_SUFFIX = re.compile(
    r"(?i)[(\[]\d{1,3}[)\]]|\d+(?:st|nd|rd|th)(?![a-z])"
    r"|(?<![a-z])(?:copy|copie|kopie|v|ver|version|rev|part|try|take|bak|backup|old|new|dup|repeat)"
    r"[\s_.-]?\d{1,2}(?!\d)"
)
_DATE = re.compile(r"(19|20)\d\d(\d{4})?")


def number_in_name(stem: str) -> int | None:
    """A run's number from its file's name: the last, unless that only tells copies apart."""
    found = list(re.finditer(r"(?i)(run[\s_-]?)?(\d+)([a-z]?)", _SUFFIX.sub(" ", stem)))
    found = [each for each in found if not each[3]] or found  # 300K and 10G are conditions

    def is_plainly_a_run(each: re.Match[str]) -> bool:
        digits = each[2]
        padded = len(digits) > 3 and digits.startswith("0")
        return bool(each[1] or padded or (len(digits) > 4 and not _DATE.fullmatch(digits)))

    while any(map(is_plainly_a_run, found[:-1])) and not found[-1][1]:
        if len(found[-1][2]) > 2 and not _DATE.fullmatch(found[-1][2]):
            break
        found.pop()
    return int(found[-1][2]) if found else None


def _by_number(folder: Path) -> dict[int, list[Path]]:
    """A facility's file hides exports of the same run, and an original hides its copies."""
    index: dict[int, list[Path]] = {}
    for path in files_in(folder):
        if (number := number_in_name(path.stem)) is not None:
            index.setdefault(number, []).append(path)
    for number, paths in index.items():
        paths = [path for path in paths if is_data_name(path.name)] or paths
        plain = re.compile(rf"(?<!\d)0*{number}(_v\d(_old)?)?$")
        index[number] = [path for path in paths if plain.search(path.stem)] or paths
    return index


def _existing(text: str, home: Path) -> Path | None:
    for path in (home / text, Path(text)):
        with suppress(OSError, ValueError):
            if path.exists():
                return path
    return None


def _numbered(
    term: re.Match[str], prefix: str, home: Path, missing: list[str] | None
) -> list[Path]:
    index, found = _by_number(home), []
    for number in abbreviated(term[2], term[3] or ""):
        paths = [
            path for path in index.get(number, []) if path.name.lower().startswith(prefix.lower())
        ]
        if len(paths) == 1:
            found += paths
            continue
        names = " and ".join(path.name for path in paths)
        cause = (
            f"could be {names}. Name the file."
            if paths
            else "is not there. Name its folder with --data."
        )
        if missing is None:
            raise InputError(f"{home}: run {prefix}{number} {cause}")
        missing.append(f"{home}: run {prefix}{number} {cause}")
    return found


def joined(words: Sequence[str]) -> list[str]:
    """Run lists that a shell has split at their blanks, whole again."""
    whole: list[str] = []
    for word in words:
        cut = whole and re.search(r"[,+–-]", whole[-1][-1:] + word[:1])
        if cut and not (os.path.lexists(whole[-1]) or os.path.lexists(word)):
            whole[-1] += word
        else:
            whole.append(word)
    return whole


def locate(
    name: PathLike, folder: PathLike = "", missing: list[str] | None = None
) -> list[list[Path]]:
    """The spectra that `name` stands for, each as the files to add. Commas part the spectra, and
    + adds.

    A number that has no file is an error, unless `missing` is there to collect the message.
    """
    text, home = str(name), Path(folder)
    if path := _existing(text, home):
        return [[path]]
    tidy = re.sub(r"\s*([-+,])\s*", r"\1", text.replace("–", "-")).strip(" ,")
    tidy = re.sub(r"(?i)\b([a-z]+) (?=\d)", r"\1", tidy)
    items = [
        [_TERM.fullmatch(term) for term in item.split("+")] for item in re.split(r"[,\s]+", tidy)
    ]
    if not all(term for item in items for term in item):
        if "+" in text and all(text.split("+")):
            return [
                [
                    p
                    for part in text.split("+")
                    for paths in locate(part.strip(), folder)
                    for p in paths
                ]
            ]
        return [[home / text]]
    found: list[list[Path]] = []
    prefix = ""
    for item in items:
        paths = []
        for term in filter(None, item):
            prefix = term[1] or prefix
            paths += _numbered(term, prefix, home, missing if len(item) == 1 else None)
        found += [[path] for path in paths] if len(item) == 1 else [paths]
    return found
