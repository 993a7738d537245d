"""The command line. It parses, calls the library and prints; commands import what they need."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence

from . import crystals, fits, hosts, look, models, runs, trends
from .app import COMMAND, app, app_for
from .streams import guarded_streams

__all__ = ["app", "crystals", "fits", "hosts", "look", "main", "models", "runs", "trends"]

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def main(arguments: Sequence[str] | None = None) -> None:
    # The matrices are small, and idle BLAS threads would take the kernel's cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make objects that live to the end. Searching them for garbage would take a fifth of
    # a short command's time, as it runs and again as it ends.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    words = [*(sys.argv[1:] if arguments is None else arguments)]
    COMMAND.set(["musr-oqs", *words])
    with guarded_streams():
        app_for("".join(words[:1]))(arguments, prog_name="musr-oqs")
