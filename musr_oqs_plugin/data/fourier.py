"""The Fourier transform of a spectrum."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ..constants import GAMMA_MU, Array
from ..display import Displayed
from ..errors import InputError
from ..schema import Record, validated
from .spectrum import Spectrum

GAUSS_PER_MHZ = 2 * math.pi / GAMMA_MU

_USUAL_TIME = 4.0  # µs: about twice the muon's lifetime, over which the errors grow by e
_TIMES_IN_RANGE = 2.5  # so that a Gaussian has fallen to 4% where the data end
_PADDING = 4  # a line then lies so near a point that its height is at most 3% low
_FEWEST_POINTS, _MOST_POINTS = 4, 1 << 21


class Apodisation(Record):
    """The weight that damps the late, noisy times."""

    apodisation: Literal["gaussian", "exponential", "none"] = "gaussian"
    apodisation_time: Annotated[float, Field(gt=0)] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Transform(Displayed):
    """The Fourier transform of a spectrum. Get one from `fourier`.

    Attributes
    ----------
    frequency : ndarray
        In MHz, from 0 up to half the rate of the bins.
    field : ndarray
        The field in which a muon precesses at each frequency, in G.
    amplitude : ndarray
        The modulus, scaled so that an undamped cosine of asymmetry A makes a peak of height A.
    noise : float
        The root mean square of the amplitude that the errors alone would give.
    apodisation : str
        The weight that was used, in words.
    spectrum : Spectrum
        The spectrum that was transformed.

    Examples
    --------
    >>> transform = oqs.fourier(oqs.read_spectrum("1", data="example_runs"))
    >>> round(float(transform.field[transform.amplitude.argmax()]))
    20
    """

    frequency: Array
    amplitude: Array
    noise: float
    apodisation: str
    spectrum: Spectrum

    @property
    def field(self) -> Array:
        return self.frequency * GAUSS_PER_MHZ

    def __repr__(self) -> str:
        return f"<Transform of {self.spectrum.label}: up to {self.frequency[-1]:.4g} MHz>"


def _even_times(t: Array) -> tuple[Array, float]:
    """Return an even grid and its step. It passes through the points wherever they are even."""
    gaps = np.diff(t)
    narrow = np.quantile(gaps, 0.25, method="higher")
    usual = np.abs(gaps - narrow) <= 0.1 * narrow
    step = max(float(gaps[usual].mean()), float(t[-1] - t[0]) / _MOST_POINTS)
    origin = t[usual.argmax()]
    first, last = math.ceil((t[0] - origin) / step - 0.01), int((t[-1] - origin) / step + 0.01)
    return origin + step * np.arange(first, last + 1), step


def _weights(t: Array, settings: Apodisation) -> tuple[Array, str]:
    if settings.apodisation == "none":
        if settings.apodisation_time:
            raise InputError("apodisation_time is given, yet apodisation is none. Keep one.")
        return np.ones(t.size), "no apodisation"
    time = settings.apodisation_time or min(_USUAL_TIME, (t[-1] - t[0]) / _TIMES_IN_RANGE)
    x = (t - t[0]) / time
    if settings.apodisation == "gaussian":
        return np.exp(-(x**2) / 2), f"Gaussian apodisation of {time:.2g} µs"
    return np.exp(-x), f"exponential apodisation of {time:.2g} µs"


def transform_of(spectrum: Spectrum, settings: Apodisation) -> Transform:
    """Uneven bins are interpolated, and a gap in the times has no weight."""
    if spectrum.t.size < _FEWEST_POINTS:
        raise InputError(
            f"{spectrum.label}: {spectrum.t.size} points are too few for a Fourier transform. Use "
            "a lower packing, or a wider range."
        )
    t, step = _even_times(spectrum.t)
    weights, words = _weights(t, settings)
    nearest = np.rint(np.interp(t, spectrum.t, np.arange(spectrum.t.size))).astype(int)
    width = np.maximum(spectrum.width[nearest], step)
    if spectrum.width.all():
        weights = weights * (np.abs(t - spectrum.t[nearest]) <= 0.75 * width)
    weights /= weights.sum()
    signal = np.interp(t, spectrum.t, spectrum.asymmetry)
    size = 1 << math.ceil(math.log2(_PADDING * t.size))
    amplitude = 2 * np.abs(np.fft.rfft(weights * (signal - weights @ signal), size))
    noise = 2 * math.sqrt(((weights * spectrum.error[nearest]) ** 2 * width / step).sum())
    frequency = np.asarray(np.fft.rfftfreq(size, step), np.float64)
    return Transform(frequency, amplitude, noise, words, spectrum)


def fourier(
    spectrum: Spectrum, *, apodisation: str = "gaussian", apodisation_time: float | None = None
) -> Transform:
    """Find the frequencies in a spectrum, by its Fourier transform.

    The mean is taken off first. Wide bins lower a fast line, and fold one that is faster than half
    their rate down to a false frequency, so use a spectrum with little packing.

    Parameters
    ----------
    spectrum : Spectrum
        The asymmetry against time.
    apodisation : {"gaussian", "exponential", "none"}, default "gaussian"
        The weight that damps the late, noisy times: exp(−t²/2τ²), exp(−t/τ), or 1. Here t counts
        from the first point.
    apodisation_time : float, optional
        τ in µs. A longer one gives narrower lines and more noise. The default is 4 µs, or 0.4 of
        the spectrum's length if that is less.

    Returns
    -------
    Transform
        It has the `amplitude` at each `frequency` in MHz, and at each `field` in G.

    Raises
    ------
    InputError
        If it is given no spectrum, or one of fewer than four points, or an unknown apodisation.

    Examples
    --------
    >>> transform = oqs.fourier(oqs.read_spectrum("1", data="example_runs"))
    >>> round(float(transform.frequency[transform.amplitude.argmax()]), 2)
    0.27
    """
    if not isinstance(spectrum, Spectrum):
        raise InputError(
            f"fourier takes one Spectrum, not {type(spectrum).__name__}. Get one from "
            "read_spectrum or reduce."
        )
    settings = {"apodisation": apodisation, "apodisation_time": apodisation_time}
    return transform_of(spectrum, validated(Apodisation, settings))
