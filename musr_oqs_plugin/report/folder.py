"""An output folder holds one result, whole, and files that are not ours are left alone.

report.html lists the result's files with their checksums, so the next result knows them. It holds
its own checksum too, which is that of its text with zeros in that checksum's place. A result
without a report has the list in a hidden file.
"""

import hashlib
import html
import json
import os
import re
import uuid
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError, warn
from ..files import (
    OUTPUT_NAME,
    PathLike,
    as_bytes,
    check_not_input,
    checksum,
    make_folder,
    replace_all,
)

if TYPE_CHECKING:
    from filelock import BaseFileLock

REPORT, RESULT, LISTING = "report.html", "result.json", ".musr-oqs-files"
_SEAL = re.compile(rb'(?<=<meta name="musr-oqs-checksum" content=")[0-9a-f]{16}')
_ZEROS = b"0" * 16
_UNKNOWN = "-"  # in place of a checksum that is lost, and which no file has
_LIST = re.compile(r'<meta name="musr-oqs-files" content="([^"]*)">')
_UNLISTED_REPORT = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_HEAD = 200_000  # bytes of a file in which it shows whose it is
_LOCK = ".musr-oqs.lock"


def listing(files: Mapping[str, str | bytes], folders: Collection[str]) -> str:
    """Return the tags for the report's head."""
    sums = {name: _digest(as_bytes(content)) for name, content in files.items()}
    text = json.dumps({"format": 1, "files": sums, "folders": sorted(folders)})
    return (
        f'<meta name="musr-oqs-files" content="{html.escape(text)}">\n'
        f'<meta name="musr-oqs-checksum" content="{_ZEROS.decode()}">'
    )


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def sealed(report: str | bytes) -> bytes:
    """Return a report with its own checksum filled in. One without a place for it stays as it
    is."""
    blank = _SEAL.sub(_ZEROS, as_bytes(report), count=1)
    return _SEAL.sub(_digest(blank).encode(), blank, count=1)


def _head(path: Path) -> str:
    with suppress(OSError), path.open("rb") as stream:
        return stream.read(_HEAD).decode("utf-8", "replace")
    return ""


@dataclass(frozen=True)
class Earlier:
    """The files of the result that is there, with their checksums. The report holds its own."""

    folder: Path
    sums: dict[str, str] = field(default_factory=dict)
    folders: Sequence[str] = ()

    def edited(self, name: str) -> bool:
        if name == REPORT and not self.sums[name]:
            return sealed(content := (self.folder / name).read_bytes()) != content
        return not checksum(self.folder / name).startswith(self.sums[name])

    def is_foreign(self, name: str) -> bool:
        return name not in self.sums and os.path.lexists(self.folder / name)


def earlier_in(folder: Path) -> Earlier:
    """Only names that the folder really has count, so a list cannot point elsewhere."""
    there = {path.name: path for path in folder.iterdir()} if folder.is_dir() else {}
    files, report = [name for name, path in there.items() if path.is_file()], _head(folder / REPORT)
    with suppress(ValueError, KeyError, TypeError):
        own = LISTING if LISTING in files else REPORT
        if tag := _LIST.search(_head(folder / own)):
            listed = json.loads(html.unescape(tag[1]))
            sums = {own: "", RESULT: _UNKNOWN, **listed["files"]}
            folders = [n for n in listed["folders"] if n in there and not there[n].is_symlink()]
            return Earlier(folder, {n: str(sums[n]) for n in files if n in sums}, folders)
    if _UNLISTED_REPORT in report or re.match(r'\{\s*"format": ?1,', _head(folder / RESULT)):
        # Without the checksums, nothing is known to be unchanged.
        return Earlier(folder, dict.fromkeys(filter(OUTPUT_NAME.fullmatch, files), _UNKNOWN))
    return Earlier(folder)


def _refuse_foreign(earlier: Earlier, names: Collection[str]) -> None:
    for name in filter(OUTPUT_NAME.fullmatch, names):
        if earlier.is_foreign(name):
            raise InputError(
                f"{earlier.folder / name}: this is no part of an earlier result, so it stays. "
                "Move it, or choose another output."
            )


def check_folder(folder: Path, inputs: Sequence[PathLike]) -> None:
    """Refuse, before the work, a folder that could not take its result."""
    check_not_input([folder / RESULT], inputs)
    nearest = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path)
    )
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(
            f"{nearest}: this is not a folder that can be written to. Choose another output."
        )
    _refuse_foreign(earlier_in(folder), [RESULT, REPORT, "plot.png", "curves.csv"])


def _is_among(path: Path, inputs: Sequence[PathLike]) -> bool:
    return path.exists() and any(Path(each).exists() and path.samefile(each) for each in inputs)


def job_name(earlier: Earlier, inputs: Sequence[PathLike], stem: str) -> str:
    """A job that the user wrote, edited or just ran stays as it is."""
    names = (f"{stem}{f'_{k}' * (k > 1)}.toml" for k in count(1))
    return next(
        name
        for name in names
        if not os.path.lexists(earlier.folder / name)
        or (
            name in earlier.sums
            and not earlier.edited(name)
            and not _is_among(earlier.folder / name, inputs)
        )
    )


def replace_result(
    earlier: Earlier,
    files: Mapping[str, str | bytes],
    folders: Collection[str],
    inputs: Sequence[PathLike],
) -> None:
    """The earlier result goes. What the user changed in it is kept, under another name."""
    folder = earlier.folder
    check_not_input([folder / name for name in files], inputs)
    _refuse_foreign(earlier, files)
    changes: dict[str, str | bytes | None] = {}
    kept: list[str] = []
    in_the_way = {name: _UNKNOWN for name in files if (folder / name).is_file()}
    earlier = replace(earlier, sums=in_the_way | earlier.sums)
    for name in earlier.sums:
        if name == LISTING or not earlier.edited(name):
            changes |= {} if _is_among(folder / name, inputs) else {name: None}
        elif not name.endswith(".toml"):
            names = (f"edited_{k}_{name}" for k in count(1))
            aside = next(each for each in names if not os.path.lexists(folder / each))
            changes |= {aside: (folder / name).read_bytes(), name: None}
            was = "may have been" if earlier.sums[name] == _UNKNOWN else "was"
            kept.append(
                f"{folder / name} {was} changed after it was written, and is kept as {aside}."
            )
    replace_all(folder, changes | dict(files))
    warn(*kept)
    for name in set(earlier.folders) - set(folders):
        replace_result(earlier_in(folder / name), {}, (), inputs)
        with suppress(OSError):
            (folder / name).rmdir()


def _acquired(lock: "BaseFileLock") -> bool:
    try:
        lock.acquire(timeout=0)
    except (OSError, NotImplementedError):  # a Timeout is an OSError
        return False
    return True


def _has_locks(folder: Path) -> bool:
    """Try a lock that nobody else can hold. A network drive may refuse every one."""
    from filelock import FileLock

    trial = FileLock(path := folder / f"{_LOCK}.{uuid.uuid4().hex}")
    try:
        return _acquired(trial)
    finally:
        trial.release()
        with suppress(OSError):
            path.unlink()


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """Let one command at a time write to a folder, if its file system has locks. A folder that was
    made for nothing goes again."""
    from filelock import FileLock

    made = [path for path in (folder, *folder.parents) if not path.exists()]
    make_folder(folder)
    if not _acquired(lock := FileLock(folder / _LOCK)) and _has_locks(folder):
        raise InputError(
            f"{folder}: another command is writing its result there. Wait for it, or choose "
            "another output."
        )
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            (folder / _LOCK).unlink(missing_ok=True)
            for path in made:
                path.rmdir()
