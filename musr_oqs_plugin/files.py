"""Reading text as people save it, and writing outputs atomically and never over a user's work."""

import codecs
import csv
import hashlib
import io
import os
import re
import shlex
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import count, zip_longest
from pathlib import Path
from typing import TypeAlias

from .cache import record_checksum, recorded_checksum
from .errors import InputError, naming, warn

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 4 << 30
MAX_TEXT_BYTES = 32 << 20

OUTPUT_NAME = re.compile(
    r"result\.json|report\.html|plot\.png|(curves|scan|analysis|comparison|samples)\.csv|scan\.db"
    r"|references\.bib|methods\.(txt|tex)|parameters\.tex"
    r"|figure_(spectra|arrhenius|rate|widths?|memory|amplitudes|parameters|relaxation)"
    r"\.(pdf|svg|png)"
)
"""The names of a result's files, apart from its job."""

BACKUP_NAME = re.compile(r".+\.bak\d+")
"""The name under which a user's file is kept, when an output takes its place."""


def check_readable(path: Path, limit: int = MAX_FILE_BYTES) -> None:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        if not path.is_file():
            raise InputError(f"{path}: there is no such file. Check the name and the folder.")
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: cannot be opened ({error.strerror}). Check the path.") from error
    if size == 0:
        raise InputError(f"{path}: the file is empty. Copy it again from its source.")
    if size > limit:
        raise InputError(
            f"{path}: larger than the limit of {limit >> 20} MiB. Is it the right file?"
        )


def check_version(version: object, source: object = "") -> None:
    """Job files, results, tables and saved spectra are all at format 1."""
    if version not in (1, "1"):
        remedy = "Upgrade the package." if isinstance(version, int) else "Write it as the number 1."
        with naming(source):
            raise InputError(
                f"it has format {version!r:.20}, and this release reads format 1. {remedy}"
            )


def decode(raw: bytes) -> str:
    """Text from bytes, by their byte-order mark or pattern, with every line end as a newline."""
    head = raw[:512]
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = raw.decode("utf-32", "replace")
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", "replace")
    elif head[1::2].count(0) > 0.4 * len(head) > 4 * head[::2].count(0):
        text = raw.decode("utf-16-le", "replace")
    elif head[::2].count(0) > 0.4 * len(head) > 4 * head[1::2].count(0):
        text = raw.decode("utf-16-be", "replace")
    else:
        try:
            text = raw.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = raw.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    check_readable(path, limit)
    return decode(path.read_bytes())


def checksum(path: PathLike) -> str:
    with Path(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def check_not_input(outputs: Iterable[Path], inputs: Iterable[PathLike]) -> None:
    existing = [path for path in outputs if path.exists()]
    for source in map(Path, inputs if existing else ()):
        for path in existing:
            if source.exists() and path.samefile(source):
                raise InputError(f"{path}: this is an input, so it stays. Choose another output.")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be made a folder ({error.strerror}). Choose another output."
        ) from error


def is_users(path: Path) -> bool:
    """Tell whether a file holds anything but what we last wrote there."""
    return path.is_file() and path.stat().st_size > 0 and recorded_checksum(path) != checksum(path)


def _backups(paths: Sequence[Path]) -> list[Path]:
    """Return free names for these files, all with the same number."""
    names = ([path.with_name(f"{path.name}.bak{k}") for path in paths] for k in count(1))
    return next(each for each in names if not any(map(os.path.lexists, each)))


def _say_kept(path: Path, backup: Path, others: int = 0) -> None:
    cause = "was changed after it was written" if recorded_checksum(path) else "was there already"
    more = " The files that belong with it are kept likewise." * bool(others)
    warn(f"{path} {cause}, and is kept as {backup.name}.{more}")


@contextmanager
def atomic(path: PathLike, inputs: Iterable[PathLike] = (), cached: bool = False) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` if the block ends well. A user's file
    there is kept under another name. A `cached` file is known not to be a user's."""
    target = Path(path)
    check_not_input([target], inputs)
    make_folder(target.parent)
    scratch = target.parent / f".{uuid.uuid4().hex[:12]}.tmp{target.suffix}"
    try:
        if target.exists() and not (target.is_file() or target.is_dir()):
            raise OSError("it is a device or a pipe")
        yield scratch
        new = "" if cached else checksum(scratch)
        if not cached and is_users(target) and checksum(target) != new:
            shutil.copy2(target, backup := _backups([target])[0])
            _say_kept(target, backup)
        scratch.replace(target)
        if not cached:
            record_checksum(target, new)
    except OSError as error:
        raise InputError(
            f"{target}: cannot be written ({error.strerror or error}). Choose another output."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_files(
    folder: PathLike, files: Mapping[str, str | bytes], inputs: Sequence[PathLike]
) -> None:
    """Write files that belong together. If a user's file is among those that they replace, all
    that change are kept under other names. None is written if any would replace an input."""
    new = {Path(folder, name): as_bytes(content) for name, content in files.items()}
    check_not_input(new, inputs)
    sums = {path: hashlib.sha256(content).hexdigest() for path, content in new.items()}
    changing = [path for path in new if path.is_file() and checksum(path) != sums[path]]
    users = [*filter(is_users, changing)]
    backups = dict(zip(changing, _backups(changing), strict=True)) if users else {}
    kept = {backup.name: path.read_bytes() for path, backup in backups.items()}
    replace_all(Path(folder), {**kept, **files})
    if users:
        _say_kept(users[0], backups[users[0]], len(backups) - 1)
    for path, digest in sums.items():
        record_checksum(path, digest)


def replace_all(folder: Path, files: Mapping[str, str | bytes | None]) -> None:
    """All of the files change or none does. One whose content is None is removed."""
    make_folder(folder)
    mark, done, name = f".{uuid.uuid4().hex[:12]}", list[str](), ""
    new, old = (
        {n: folder / f"{mark}.{k}.{age}.tmp" for k, n in enumerate(files)} for age in ("new", "old")
    )
    try:
        for name, content in files.items():
            if content is not None:
                new[name].write_bytes(as_bytes(content))
            if (folder / name).is_file():
                shutil.copy2(folder / name, old[name])
        for name, content in files.items():
            if content is None:
                (folder / name).unlink(missing_ok=True)
            else:
                new[name].replace(folder / name)
            done.append(name)
        done.clear()
    except OSError as error:
        raise InputError(
            f"{folder / name}: cannot be written ({error.strerror or error}), so the folder stays "
            "as it was. Close any program that has it open, or choose another output."
        ) from error
    finally:
        for undone in done:
            with suppress(OSError):
                if old[undone].exists():
                    old[undone].replace(folder / undone)
                else:
                    (folder / undone).unlink()
        for scratch in (*new.values(), *old.values()):
            with suppress(OSError):
                scratch.unlink()


def as_bytes(content: str | bytes) -> bytes:
    return content.encode("utf-8", "replace") if isinstance(content, str) else content


def write_file(
    path: PathLike, content: str | bytes, inputs: Iterable[PathLike] = (), cached: bool = False
) -> None:
    with atomic(path, inputs, cached) as scratch:
        scratch.write_bytes(as_bytes(content))


def command_line(words: Sequence[str]) -> str:
    """On one line, and quoted for this system's shell. On Windows, double quotes serve cmd and
    PowerShell alike."""
    if os.name != "nt":
        return shlex.join(words)
    return " ".join(
        word
        if re.fullmatch(r"[\w.:/\\=+-]+", word)
        else '"{}"'.format(word.rstrip("\\").replace('"', '""'))
        for word in words
    )


def one_line(text: str) -> str:
    """Users' text with no line break or control character, for a header or a terminal."""
    printable = text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
    return " ".join(printable.split())


def columns(rows: list[list[str]]) -> str:
    cells = [[one_line(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip_longest(*cells, fillvalue="")]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """CSV with numbers in full, and with text that a spreadsheet will not run as a formula."""

    @lru_cache(256)
    def text_cell(value: str) -> str:
        text = one_line(value)
        return "'" + text if text.startswith(("=", "+", "-", "@")) else text

    def cell(value: object) -> object:
        if isinstance(value, str):
            return text_cell(value)
        return float(value) if isinstance(value, float) else value

    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(cell, header))
    writer.writerows([v if type(v) is float else cell(v) for v in row] for row in rows)
    return stream.getvalue()
