"""The command line. It parses, calls the library and prints; commands import what they need."""

import os
import sys
from collections.abc import Sequence

from . import fits, hosts, models, runs
from .app import app

__all__ = ["fits", "hosts", "main", "models", "runs"]


def main(arguments: Sequence[str] | None = None) -> None:
    # The matrices are small, and idle BLAS threads would take the kernel's cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console need not know χ or µ
            stream.reconfigure(errors="replace")
    app(arguments, prog_name="musr-oqs")
