"""A muon site's table, whose blocks are kept on disk under the content that they follow from."""

import dataclasses
import hashlib
import io
import zipfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..cache import cache_folder, readable_cache_folders
from ..constants import Array
from ..errors import InputError, warn
from ..files import atomic, check_version, checksum
from ..workers import on_workers
from .environment import Environment
from .simulation import FIELDS, RATES, TIMES, simulate_block


@cache
def _code_digest(files: tuple[str, ...]) -> str:
    return "".join(checksum(Path(__file__).parent / name) for name in files)


def digest(code: tuple[str, ...], content: Iterable[ArrayLike]) -> str:
    """Name some numbers together with the files of code, from this folder, that work on them."""
    whole = hashlib.sha256(_code_digest(code).encode())
    for each in content:
        value = np.round(np.asarray(each, np.float64), 7) + 0.0
        whole.update(repr(value.shape).encode() + value.tobytes())
    return whole.hexdigest()[:24]


def _recalled(file: Path, shape: tuple[int, ...]) -> Array | None:
    """Return nothing for a file that is missing or damaged, which its own checksums show."""
    for folder in readable_cache_folders():
        with suppress(Exception):  # zipfile and NumPy raise many kinds at a damaged header
            content = io.BytesIO((folder / file).read_bytes())
            if zipfile.ZipFile(content).testzip():  # NumPy may stop reading before the checksum
                continue
            content.seek(0)
            with np.load(content) as stored:
                check_version(int(stored["format"]))
                if (block := stored["block"]).shape == shape:
                    return np.asarray(block, np.float64)
    return None


def kept_blocks(
    table: str,
    simulate: Callable[..., Array],
    tasks: Mapping[str, tuple[object, ...]],
    shape: tuple[int, ...],
    what: str,
) -> Array:
    """Return `simulate(*task)` for each named task, and run only those that are not on disk yet.
    The name of the `table` must follow from all that its blocks depend on."""
    files, arguments = [Path(table, f"{name}.npz") for name in tasks], [*tasks.values()]
    blocks = [_recalled(file, shape) for file in files]
    missing, writable = [k for k, block in enumerate(blocks) if block is None], True
    for k, block in on_workers(simulate, [arguments[k] for k in missing], what):
        blocks[missing[k]] = (single := block.astype(np.float32)).astype(np.float64)
        try:
            if writable:
                with atomic(cache_folder() / files[missing[k]], cached=True) as scratch:
                    np.savez(scratch, format=1, block=single)
        except InputError:
            writable = False
            warn(
                f"{cache_folder()} cannot be written, so a crystal's tables are simulated at every "
                "start. Set MUSR_OQS_CACHE to a folder that can."
            )
    return np.array(blocks)


def blocks_of(environment: Environment, count: int) -> Array:
    """Return so many blocks of a lattice's table."""
    content = (getattr(environment, field.name) for field in dataclasses.fields(environment))
    return kept_blocks(
        f"lattice-{digest(('simulation.py', 'walk.py'), content)}",
        simulate_block,
        {str(k): (environment, k) for k in range(count)},
        (RATES.size, TIMES.size, FIELDS.size + 1),
        "simulating a muon site",
    )
