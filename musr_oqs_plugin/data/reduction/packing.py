"""Which raw bins make each point. No bin outside the fit range, or in a skipped one, enters any."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...constants import Array
from ...errors import InputError
from ..settings import Reduction

WIDEST = 2.0
"""µs: widening bins stop growing here."""


@dataclass(frozen=True, eq=False)
class Packing:
    """Each point holds the raw bins from `first` up to `stop`."""

    first: NDArray[np.intp]
    stop: NDArray[np.intp]

    def sums(self, rows: Array) -> Array:
        padded = np.concatenate([rows, np.zeros((*rows.shape[:-1], 1))], axis=-1)
        edges = np.column_stack([self.first, self.stop]).ravel()
        return np.asarray(np.add.reduceat(padded, edges, axis=-1)[..., ::2])


def _edges(start: float, step: float, size: int, settings: Reduction) -> NDArray[np.int64]:
    """Where packed bins begin and end, in raw bins. An incomplete last one is left out."""
    if settings.widen_to is None:
        return np.arange(0, size + 1, settings.packing)
    growth = math.log(max(settings.widen_to / (settings.packing * step), 1.0)) / 10
    widest = max(max(WIDEST, settings.widen_to) / step, settings.packing)
    edges = [0]
    while edges[-1] <= size:
        factor = math.exp(min(growth * max(start + edges[-1] * step, 0.0), 40))
        edges.append(edges[-1] + round(min(settings.packing * factor, widest)))
    return np.array(edges[:-1])


def _slack(t: Array) -> float:
    """A thousandth of a bin makes float32 and float64 axes agree."""
    return 1e-3 * float(np.diff(t).min()) if t.size > 1 else 0.0


def not_skipped(t: Array, settings: Reduction) -> NDArray[np.bool_]:
    kept = np.ones(t.size, dtype=np.bool_)
    for start, end in settings.skip:
        kept &= (t < start - _slack(t)) | (t > end + _slack(t))
    return kept


def packing(t: Array, width: Array, settings: Reduction) -> Packing:
    """A point that a range's end or a gap in the times cuts keeps the raw bins on each side."""
    low = -math.inf if settings.tmin is None else settings.tmin
    high = math.inf if settings.tmax is None else settings.tmax
    inside = (t >= low - _slack(t)) & (t <= high + _slack(t)) & not_skipped(t, settings)
    edges = _edges(t[0], float(np.median(width)), t.size, settings) if t.size else np.zeros(1, int)
    cuts = 1 + np.flatnonzero(np.diff(inside) | (np.diff(t) > 0.8 * (width[1:] + width[:-1])))
    edges = np.union1d(edges, cuts[cuts < edges[-1]])
    kept = inside[edges[:-1]]
    if not kept.any():
        held = f"The data span {t[0]:.4g} to {t[-1]:.4g} µs" if kept.size else "No bin is complete"
        raise InputError(f"no points are left. {held}: check tmin, tmax and packing.")
    return Packing(edges[:-1][kept], edges[1:][kept])
