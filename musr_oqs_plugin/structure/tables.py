"""A muon site's table, whose blocks are kept on disk under the content that they follow from."""

import dataclasses
import hashlib
import os
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from ..constants import Array
from ..errors import InputError, warn
from ..files import atomic, check_version, checksum
from ..workers import on_workers
from .environment import Environment
from .simulation import FIELDS, RATES, TIMES, simulate_block


def cache_folder() -> Path:
    if own := os.environ.get("MUSR_OQS_CACHE"):
        return Path(own)
    usual = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    return Path(usual or Path("~/.cache").expanduser()) / "musr-oqs"


@cache
def _code_digest() -> str:
    files = ("simulation.py", "walk.py")
    return "".join(checksum(Path(__file__).with_name(name)) for name in files)


def digest(environment: Environment) -> str:
    """Name an environment together with the code that simulates it."""
    whole = hashlib.sha256(_code_digest().encode())
    for field in dataclasses.fields(environment):
        value = np.round(np.asarray(getattr(environment, field.name), np.float64), 7) + 0.0
        whole.update(repr(value.shape).encode() + value.tobytes())
    return whole.hexdigest()[:24]


def _recalled(path: Path) -> Array | None:
    """Return nothing for a file that is missing or damaged, which its own checksums show."""
    faults = OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile
    with suppress(*faults), path.open("rb") as stream, np.load(stream) as stored:
        check_version(int(stored["format"]))
        if (block := stored["block"]).shape == (RATES.size, TIMES.size, FIELDS.size + 1):
            return np.asarray(block, np.float64)
    return None


def blocks_of(environment: Environment, count: int) -> Array:
    """Return so many blocks, and simulate only those that are not on disk yet."""
    folder = cache_folder() / f"lattice-{digest(environment)}"
    blocks = [_recalled(folder / f"{k}.npz") for k in range(count)]
    missing, writable = [k for k, block in enumerate(blocks) if block is None], True
    tasks = [(environment, k) for k in missing]
    for k, block in on_workers(simulate_block, tasks, "simulating a muon site"):
        blocks[missing[k]] = (single := block.astype(np.float32)).astype(np.float64)
        try:
            if writable:
                with atomic(folder / f"{missing[k]}.npz") as scratch:
                    np.savez(scratch, format=1, block=single)
        except InputError:
            writable = False
            warn(
                f"{cache_folder()} cannot be written, so lattice tables are simulated at every "
                "start. Set MUSR_OQS_CACHE to a folder that can."
            )
    return np.array(blocks)
