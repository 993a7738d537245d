"""The command line. It parses, calls the library and prints; commands import what they need."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from . import fits, hosts, models, runs
from .app import BAD_INPUT, app, say

__all__ = ["fits", "hosts", "main", "models", "runs"]

_PIPE_CLOSED = 141  # as a shell reports a program that a closed pipe ended
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def main(arguments: Sequence[str] | None = None) -> None:
    # The matrices are small, and idle BLAS threads would take the kernel's cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make objects that live to the end. Searching them for garbage would take a fifth of
    # a short command's time, as it runs and again as it ends.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console need not know χ or µ
            stream.reconfigure(errors="replace")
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
