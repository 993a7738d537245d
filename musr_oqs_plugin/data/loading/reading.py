"""From a path to a Run or a Spectrum, through the reader that recognises the content."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from ...constants import Settings
from ...errors import InputError, warn
from ...files import PathLike, check_readable, one_line
from ...findings import finding
from ...plugins import Plugins
from ..run import Run, about
from ..spectrum import Spectrum, noting
from .isolation import isolated

T = TypeVar("T")


class Source:
    """The file that a `Reader` is offered. The package makes it.

    Attributes
    ----------
    path : pathlib.Path
        The file.
    head : bytes
        Its first 4096 bytes, by which a reader recognises its format.
    hints : dict
        What the user said of a reduced file: ``unit``, ``time_unit`` and ``dataset``.

    Examples
    --------
    >>> def is_mine(source: oqs.Source) -> bool:
    ...     return source.head.startswith(b"MY COUNTS")
    """

    def __init__(self, path: Path, head: bytes, hints: Settings, stack: ExitStack) -> None:
        self.path, self.head, self.hints = path, head, hints
        self._stack = stack
        self._open: dict[object, Any] = {}

    def opened(self, opener: Callable[[Path], AbstractContextManager[T]]) -> T:
        """Return ``opener(path)``. It is entered once for all readers, and then closed."""
        if opener not in self._open:
            self._open[opener] = self._stack.enter_context(opener(self.path))
        return self._open[opener]  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Reader:
    """One file format. Offer it in the entry-point group ``musr_oqs_plugin.readers``.

    Parameters
    ----------
    format : str
        The format's name, for messages.
    read : callable
        It takes a `Source`, and returns a `Run` or a `Spectrum`, or None for a file of another
        format. For a bad file of its own it raises `InputError`, with the cause and the remedy.
    fragile : tuple of bytes, optional
        The first bytes of files whose native parser can crash. Those are read in a helper process.
    last : bool, default False
        Ask this reader only after the others.

    Examples
    --------
    >>> def read(source):
    ...     if not source.head.startswith(b"MY COUNTS"):
    ...         return None
    ...     raise oqs.InputError("it holds no histograms. Export the run again.")
    >>> oqs.Reader("my counts", read).format
    'my counts'
    """

    format: str
    read: Callable[[Source], Run | Spectrum | None]
    fragile: tuple[bytes, ...] = ()
    last: bool = False


class ForeignFileError(InputError):
    """No reader recognises the file."""


@cache
def _readers() -> list[Reader]:
    found = Plugins("musr_oqs_plugin.readers", "reader", Reader).working().values()
    return sorted(found, key=lambda reader: reader.last)


def _ask_readers(path: Path, head: bytes, hints: Settings) -> Run | Spectrum | None:
    failure = None
    with ExitStack() as stack:
        source = Source(path, head, hints, stack)
        for reader in _readers():
            try:
                data = reader.read(source)
            except InputError:
                raise
            except Exception:  # a strange file can fail anywhere in a parser
                failure = failure or reader.format
                continue
            if data is not None:
                # Readers leave these to us. A copy would check all of the counts again.
                object.__setattr__(data, "path", str(path))
                object.__setattr__(data, "format", data.format or reader.format)
                return data
    if failure:
        raise InputError(
            f"it begins as {one_line(failure)} does, but its layout is not one that this release "
            "can read. If it opens in other programs, export the asymmetry from one as text. If "
            "not, copy it again from its source."
        )
    return None


def load(path: PathLike, **hints: object) -> Run | Spectrum:
    """The file's content. Its warnings are carried in the value, and not yet issued."""
    file = Path(path)
    check_readable(file)
    with file.open("rb") as stream:
        head = stream.read(4096)
    try:
        if any(head.startswith(reader.fragile) for reader in _readers()):
            data = isolated(_ask_readers, file, head, hints)
        else:
            data = _ask_readers(file, head, hints)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
    if data is None:
        formats = ", ".join(reader.format for reader in _readers())
        raise ForeignFileError(f"{file}: not muon data in a known format. Give one of: {formats}.")
    if isinstance(data, Spectrum):
        notes = about(data, [finding("text_file", note) for note in data.warnings])
        return noting(replace(data, inputs=(str(file),), warnings=()), notes)
    data.counts.flags.writeable = False
    return data


def read_run(path: PathLike) -> Run:
    """Read the counts and the header of a facility's file. The format is told from the content.

    Parameters
    ----------
    path : path
        The file.

    Returns
    -------
    Run
        The histograms as they were recorded.

    Raises
    ------
    InputError
        If the file cannot be read, or holds an asymmetry and no counts.

    Warns
    -----
    OqsWarning
        For each thing that the header leaves to guess.

    Examples
    --------
    >>> run = oqs.read_run("example_runs/simulated_00012.nxs")
    >>> run.number, run.field, run.detectors
    (12, 5.0, 32)
    """
    data = load(path)
    if not isinstance(data, Run):
        raise InputError(f"{path}: it holds an asymmetry, not counts. Use read_spectrum.")
    warn(*data.warnings)
    return data
