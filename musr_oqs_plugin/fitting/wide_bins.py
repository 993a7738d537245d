"""Spectra in a few dozen bins that widen with time, where a smooth misfit shows and a model is
cheap.

A model is computed at one set of times for all runs. A run's matrix takes it from there to that
run's wide bins, through a spline, the run's own raw bins, and its pulses.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..constants import GAMMA_MU, Array
from ..data.sampling import Average, sampling
from ..data.spectrum import Spectrum
from .correlation import Correlation, FewShared
from .jacobian import Mask

_FIRST_WIDTH, _GROWTH = 0.05, 0.11  # µs, and of the time: about 32 bins up to 16 µs
_FASTEST = 8.5  # rad/µs: precession in a higher field is too small to matter


def _places(t: Array) -> Array:
    """Return the number of the wide bin that each time lies in."""
    return np.log1p(_GROWTH * np.maximum(t, 0) / _FIRST_WIDTH) // math.log1p(_GROWTH)


def _weights(spectrum: Spectrum, last: float) -> Array:
    """Return each point's weight in each wide bin up to the time `last`, as [bin, point]."""
    bins = np.arange(int(_places(np.array(last))) + 1)
    return np.asarray((_places(spectrum.t) == bins[:, None]) * spectrum.error**-2.0)


def wide_sampling(spectrum: Spectrum, shift: float = 0.0) -> tuple[Array, Average]:
    """Return the times at which a model is needed, and how its values become the wide bins'."""
    times, average = sampling(spectrum, shift)
    weights = (weights := _weights(spectrum, spectrum.t[-1]))[weights.any(axis=1)]
    shares = weights / weights.sum(axis=1, keepdims=True)
    return times, lambda values: shares @ average(values)


def _model_times(last: float, field: float) -> Array:
    """Space them closely enough for the Larmor precession, and for a muon between two nuclei."""
    finest, times = min(1 / min(GAMMA_MU * field + 1e-9, _FASTEST), 0.45), [0.0]
    while times[-1] < last or len(times) < 8:
        widest = finest if times[-1] < 6 else 0.45 if times[-1] < 9 else 1.2
        times.append(times[-1] + min(0.06 + 0.12 * times[-1], widest))
    return np.array(times)


def _spline(t: Array) -> Any:
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(t, np.eye(t.size), k=5)


@dataclass(frozen=True, eq=False)
class WideBins:
    """Arrays are [run, bin], and a bin that a run lacks has an infinite `error`.

    t: the times at which models are computed. `reading` is [run, bin, t].
    correlations: of each run's bins, where it has errors that they share.
    """

    t: Array
    reading: Array
    centres: Array
    asymmetry: Array
    error: Array
    correlations: Sequence[Correlation | None]

    @classmethod
    def of(cls, spectra: Sequence[Spectrum]) -> "WideBins":
        last = max(s.t[-1] + s.pulse_separation + s.width.max() for s in spectra)
        t = _model_times(last, max(abs(s.field or 0.0) for s in spectra))
        spline, bases = _spline(t), dict[tuple[object, ...], Array]()
        rows, correlations = [], list[Correlation | None]()
        for s in spectra:
            pulses = s.pulse_width, s.pulse_separation, s.first_pulse, s.pulse_ratio
            if (key := (s.t.tobytes(), s.width.tobytes(), s.field, *pulses)) not in bases:
                times, average = sampling(s)
                bases[key] = np.array([*map(average, spline(np.clip(times, 0, t[-1])).T)]).T
            total = (weights := _weights(s, last)).sum(axis=1)
            shares = weights / np.maximum(total, 1e-300)[:, None]
            error = np.divide(1, np.sqrt(total), out=np.full(total.size, np.inf), where=total > 0)
            rows.append((shares @ bases[key], shares @ s.t, shares @ s.asymmetry, error))
            correlations.append(None)
            if s.shared_errors:
                shifts = (s.shared_errors.at(s.t) * s.error) @ shares.T / error
                correlations[-1] = FewShared.of(shifts[:, total > 0])
        reading, centres, asymmetry, error = map(np.array, zip(*rows, strict=True))
        return cls(t, reading, centres, asymmetry, error, correlations)

    @cached_property
    def kept(self) -> Mask:
        return np.isfinite(self.error)

    @cached_property
    def rows(self) -> list[slice]:
        """Where each run's bins lie among all that are kept."""
        ends = np.cumsum(self.kept.sum(axis=1)).tolist()
        return [*map(slice, [0, *ends], ends)]

    @cached_property
    def _spline(self) -> Any:
        return _spline(self.t)

    def reading_at(self, shifts: Array) -> Array:
        """Return `reading` for a time zero that lies later by one shift, or by one for each run."""
        if not shifts.any():
            return self.reading
        return np.asarray(self.reading @ self._spline(self.t - shifts[:, None]))
