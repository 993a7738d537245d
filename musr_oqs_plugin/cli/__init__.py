"""The command line. It parses, calls the library and prints; commands import what they need."""

import atexit
import codecs
import gc
import os
import sys
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from . import crystals, fits, hosts, models, runs
from .app import BAD_INPUT, COMMAND, app, say

__all__ = ["crystals", "fits", "hosts", "main", "models", "runs"]

_PIPE_CLOSED = 141  # as a shell reports a program that a closed pipe ended
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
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


def main(arguments: Sequence[str] | None = None) -> None:
    # The matrices are small, and idle BLAS threads would take the kernel's cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make objects that live to the end. Searching them for garbage would take a fifth of
    # a short command's time, as it runs and again as it ends.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    COMMAND.set(["musr-oqs", *(sys.argv[1:] if arguments is None else arguments)])
    codecs.register_error("musr-oqs-spell", _spelt_out)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed before the start
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
        if hasattr(stream := getattr(sys, name), "reconfigure"):
            stream.reconfigure(errors="musr-oqs-spell")
    try:
        try:
            app(arguments, prog_name="musr-oqs")
        finally:
            sys.stdout.flush()
    except OSError as error:
        # Python flushes again as it ends, which must not fail a second time.
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            say(
                "error", f"standard output cannot be written ({error.strerror}). Send it elsewhere."
            )
        sys.exit(_PIPE_CLOSED if isinstance(error, BrokenPipeError) else BAD_INPUT)
