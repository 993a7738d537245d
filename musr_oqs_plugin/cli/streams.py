"""Standard output and error: letters that their encoding lacks, closed pipes and full disks."""

import codecs
import errno
import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO, cast

from .app import BAD_INPUT, say

_PIPE_CLOSED = 141  # as a shell reports a program that a closed pipe ended
_SIGNS = {"−": "-", "±": "+/-", "µ": "u", "²": "^2", "×": "x", "≤": "<=", "≥": ">=", "≈": "~"}
_SIGNS |= {"→": "->", "∞": "inf", "√": "sqrt", "½": "1/2", "°": "deg", "–": "-", "⁻": "^-"}


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    """For an output whose encoding lacks a letter, as redirected output does on Windows."""
    assert isinstance(error, UnicodeEncodeError)

    def spelt(letter: str) -> str:
        *kind, last = unicodedata.name(letter, "?").replace("LAMDA", "LAMBDA").split()
        if letter not in _SIGNS and "GREEK" in kind:
            return last.title() if "CAPITAL" in kind else last.lower()
        plain = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
        return _SIGNS.get(letter) or plain or ascii(letter)[1:-1]

    return "".join(map(spelt, error.object[error.start : error.end])), error.end


class _OutputError(Exception):
    """Standard output cannot be written. It is no OSError, so no other error is taken for it."""


class _Output:
    """Standard output, with its errors told apart from those of files."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            return self._stream.write(text)
        except OSError as error:
            raise _OutputError(error) from None

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            raise _OutputError(error) from None


@contextmanager
def guarded_streams() -> Iterator[None]:
    """End quietly where the reader of the output has left, and with a message on other errors."""
    codecs.register_error("musr-oqs-spell", _spelt_out)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed before the start
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
        if hasattr(stream := getattr(sys, name), "reconfigure"):
            stream.reconfigure(errors="musr-oqs-spell")
    try:
        with redirect_stdout(cast(TextIO, _Output(sys.stdout))) as output:
            try:
                yield
            finally:
                output.flush()
    except _OutputError as failure:
        # Python flushes again as it ends, which must not fail a second time.
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        error: OSError = failure.args[0]
        # Windows calls writing to a closed pipe an invalid argument.
        if error.errno == errno.EPIPE or (error.errno == errno.EINVAL and os.name == "nt"):
            sys.exit(_PIPE_CLOSED)
        say("error", f"standard output cannot be written ({error.strerror}). Send it elsewhere.")
        sys.exit(BAD_INPUT)
