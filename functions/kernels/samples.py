"""The fixed numbers that drive the spin SDE. The same seed gives the same bits."""

import threading
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from musr_oqs_plugin import Array
from musr_oqs_plugin.jit import kernel

Reals: TypeAlias = NDArray[np.floating]

LANES = 64
"""Trajectories that advance together, as vectors."""

POOL = 256
"""Residual noise paths that the trajectories of one chunk share."""


CHUNK = 2048
"""Trajectories that one thread takes at a time. Their sums add up in a fixed order."""

_PIECE = 32768  # points generated at a time, to bound the memory


class _SobolNormals:
    """One scrambled Sobol sequence as normals, [block, dimension, lane], doubled on demand."""

    def __init__(self, dimensions: int, seed: int, axial: bool) -> None:
        from scipy.stats import qmc

        self._engine = qmc.Sobol(dimensions, rng=np.random.default_rng(seed))
        self._axial = axial
        self._table = np.empty((0, dimensions, LANES), np.float32)
        self._lock = threading.Lock()

    def first(self, points: int) -> NDArray[np.float32]:
        with self._lock:
            done = len(self._table) * LANES
            if done < points:
                table = np.empty((points // LANES, *self._table.shape[1:]), np.float32)
                table[: done // LANES] = self._table
                self._engine.reset()
                if done:
                    self._engine.fast_forward(done)
                while done < points:
                    self._fill(table[done // LANES : max(2 * done, CHUNK) // LANES])
                    done = max(2 * done, CHUNK)
                self._table = table
            return self._table[: points // LANES]

    def _fill(self, blocks: NDArray[np.float32]) -> None:
        from scipy.special import ndtri

        for start in range(0, len(blocks), _PIECE // LANES):
            piece = blocks[start : start + _PIECE // LANES]
            uniform = self._engine.random(len(piece) * LANES) + 2.0**-31  # mid-cell: never 0
            normal = ndtri(uniform)
            if self._axial:
                normal[:, 2:] = normal[:, 1:-1]
                normal[:, 0], normal[:, 1] = np.sqrt(-2 * np.log(uniform[:, 0])), 0.0
            piece[:] = normal.reshape(-1, LANES, normal.shape[1]).transpose(0, 2, 1)
        # Exact second moments make the early, best-measured part of the curve exact.
        power = np.einsum("bdl,bdl->d", blocks, blocks, dtype=np.float64) / (len(blocks) * LANES)
        if self._axial:
            power[:2] = power[0] / 2, 1.0
        blocks /= np.sqrt(power)[:, None]


_sequence = lru_cache(maxsize=4)(_SobolNormals)


def sobol_normals(points: int, dimensions: int, seed: int, axial: bool) -> NDArray[np.float32]:
    """The first `points` of a sequence, a power of two from LANES.

    With `axial`, the first three are a vector turned into the xz plane, which saves a dimension.
    """
    return _sequence(dimensions, seed, axial).first(max(points, CHUNK))[: points // LANES]


@kernel
def orthonormalise(rows: Array) -> None:
    """Gram-Schmidt in place: smooth in its input, and the same on any thread count."""
    for i in range(rows.shape[0]):
        for _ in range(2):
            for j in range(i):
                overlap = 0.0
                for k in range(rows.shape[1]):
                    overlap += rows[i, k] * rows[j, k]
                for k in range(rows.shape[1]):
                    rows[i, k] -= overlap * rows[j, k]
        norm = 1e-300
        for k in range(rows.shape[1]):
            norm += rows[i, k] * rows[i, k]
        for k in range(rows.shape[1]):
            rows[i, k] /= np.sqrt(norm)


@lru_cache(maxsize=4)
def white_noise(seed: int, real: str = "float64") -> Reals:
    """POOL rows of noise whose sample covariance is exactly the identity, each written twice
    in a row so that it can be read from any offset."""
    rows = np.random.default_rng(seed).standard_normal((POOL, POOL))
    orthonormalise(rows)
    return np.tile(rows * np.sqrt(POOL), 2).astype(real)


@kernel
def shuffle(a: int, b: int) -> int:
    """30 well-mixed bits from two counters."""
    x = (a * 1103515245 + b * 362436069 + 521288629) & 0x3FFFFFFF
    for _ in range(3):
        x = ((x ^ (x >> 15)) * 739982445 + a) & 0x3FFFFFFF
    return x ^ (x >> 15)


@kernel
def pool_entry(block: int, source: int) -> tuple[int, float]:
    """Where a block reads the pool, and with which sign. Every POOL trajectories go once through
    it, from a new offset."""
    key = shuffle(block * LANES // POOL, source)
    return (block * LANES + key) % POOL, (key >> 20 & 2) - 1.0
