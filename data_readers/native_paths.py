"""A file's name for a native library, which may take no other letters than ASCII's."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

_LONGEST = 250  # Windows's older calls stop at 260 letters


@contextmanager
def natively_opened(
    path: Path, opener: Callable[[str], T], content: bytes | None = None
) -> Iterator[T]:
    """Call `opener` with a name that it can take for the file, or for other `content`.

    That may be a copy's. The folder for temporary files often has the user's name in it too, so the
    copy is opened from within. Only the helper process may therefore call this.
    """
    whole = str(path.absolute())
    if content is None and whole.isascii() and len(whole) < _LONGEST:
        yield opener(whole)
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        if content is None:
            shutil.copyfile(path, Path(folder, "run.dat"))
        else:
            Path(folder, "run.dat").write_bytes(content)
        with chdir(folder):
            opened = opener("run.dat")
        yield opened
