"""A series in a few dozen wide bins a run, where a smooth misfit shows and a model is cheap.

Every model is computed at one set of times. A run's matrix takes it from there to that run's bins,
through a spline, the run's own raw bins, and its pulses.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ....constants import GAMMA_MU, Array
from ....data.sampling import sampling
from ....data.spectrum import Spectrum
from ....errors import InputError
from ....fitting.correlation import FewShared
from ....intake.grouping import Members

LAST_TIME = 16.0
"""µs. Under a thousandth of the muons live longer, and stray counts come to matter."""

_FIRST_WIDTH, _GROWTH = 0.05, 0.11  # µs, and of the time: about 32 bins
_FASTEST = 8.5  # rad/µs: a swing at a higher field is too small to matter


@dataclass(frozen=True, eq=False)
class Binned:
    """Arrays are [run, bin], and a bin that a run lacks has an infinite `error`.

    t: where models are computed. `reading` is [run, bin, t], and `whitening` [run, bin, bin].
    places: for each run, the number of its temperature among the rising `temperatures`.
    """

    t: Array
    reading: Array
    whitening: Array
    centres: Array
    asymmetry: Array
    error: Array
    fields: Array
    places: NDArray[np.intp]
    temperatures: Array

    @cached_property
    def white_reading(self) -> Array:
        return self.whitening @ self.reading

    @cached_property
    def white_data(self) -> Array:
        return np.asarray(np.einsum("rab,rb->ra", self.whitening, self.asymmetry))

    @cached_property
    def points(self) -> int:
        return int(np.isfinite(self.error).sum())

    def residuals(self, asymmetry: Array) -> Array:
        """Of a model's values as [run, t]."""
        return np.asarray(self.white_data - (self.white_reading @ asymmetry[..., None])[..., 0])

    def at_each_temperature(self, by_run: Array) -> Array:
        return np.bincount(self.places, by_run, self.temperatures.size).astype(np.float64)


def _model_times(last: float, field: float) -> Array:
    """Close enough for the Larmor precession, and for that of a muon between two nuclei."""
    finest, times = min(1 / min(GAMMA_MU * field + 1e-9, _FASTEST), 0.45), [0.0]
    while times[-1] < last or len(times) < 8:
        widest = finest if times[-1] < 6 else 0.45 if times[-1] < 9 else 1.2
        times.append(times[-1] + min(0.06 + 0.12 * times[-1], widest))
    return np.array(times)


def _one_run(spectrum: Spectrum, t: Array, bins: int) -> tuple[Array, ...]:
    from scipy.interpolate import make_interp_spline

    place = np.log1p(_GROWTH * np.maximum(spectrum.t, 0) / _FIRST_WIDTH) / math.log1p(_GROWTH)
    kept = spectrum.t <= LAST_TIME
    if kept.sum() < 4:
        raise InputError(
            f"{spectrum.label}: it has under four points before {LAST_TIME:g} µs. Lower the "
            "packing, or widen the range."
        )
    weights = (place.astype(int) == np.arange(bins)[:, None]) * kept * spectrum.error**-2.0
    total = weights.sum(axis=1)
    shares, inverse_error = weights / np.maximum(total, 1e-300)[:, None], np.sqrt(total)
    times, average = sampling(spectrum)
    basis = make_interp_spline(t, np.eye(t.size), k=5)(np.clip(times, 0, t[-1]))
    reading = shares @ np.array([average(column) for column in basis.T]).T
    whitening = np.diag(inverse_error)
    if spectrum.shared_errors:
        shifts = (spectrum.shared_errors.at(spectrum.t) * spectrum.error) @ shares.T
        whitening = FewShared.of(shifts * inverse_error).whiten(whitening).T
    error = np.divide(1, inverse_error, out=np.full(bins, np.inf), where=total > 0)
    return reading, whitening, shares @ spectrum.t, shares @ spectrum.asymmetry, error


def binned(groups: Sequence[Members]) -> Binned:
    spectra = [spectrum for group in groups for spectrum in group.spectra]
    fields = np.array([spectrum.field or 0.0 for spectrum in spectra])
    last = max(min(s.t[-1], LAST_TIME) + s.pulse_separation + s.width.max() for s in spectra)
    t = _model_times(last, float(np.abs(fields).max()))
    bins = 1 + int(math.log1p(_GROWTH * LAST_TIME / _FIRST_WIDTH) / math.log1p(_GROWTH))
    reading, whitening, centres, asymmetry, error = map(
        np.array, zip(*(_one_run(spectrum, t, bins) for spectrum in spectra), strict=True)
    )
    places = np.repeat(np.arange(len(groups)), [len(group.spectra) for group in groups])
    temperatures = np.array([group.temperature for group in groups])
    return Binned(t, reading, whitening, centres, asymmetry, error, fields, places, temperatures)
