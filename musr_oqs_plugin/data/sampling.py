"""From a model's values to what a spectrum's bins hold: averages over bins and over the pulse."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..constants import GAMMA_MU, MUON_LIFETIME, Array
from .spectrum import Spectrum

Average: TypeAlias = Callable[[Array], Array]

FWHM = 2 * math.sqrt(2 * math.log(2))
_REACH = 4.5  # σ of a pulse that are followed
_FINEST = 5e-4  # µs: the least step across a pulse


def bin_average(t: Array, width: Array, omega: float) -> tuple[Array, Average]:
    """Return the times at which a model is needed, and how its values there become bin averages.

    The model may change as fast as `omega`, in rad/µs. Early muons outnumber late ones within a
    bin, so the average is weighted by the decay.
    """
    wide = width * (omega + 5) > 0.25
    if not wide.any():
        return t, lambda values: values
    counts = np.where(wide, np.minimum(3 + width * (omega + 2) // 2, 32), 1).astype(int)
    rules = {n: np.polynomial.legendre.leggauss(n) for n in set(counts.tolist())}
    offsets, weights = np.concatenate([rules[n] for n in counts.tolist()], axis=1)
    owner = np.repeat(np.arange(t.size), counts)
    offsets = offsets * width[owner] / 2
    weights = weights * np.exp(-np.clip(offsets / MUON_LIFETIME, -50, 50))
    weights /= np.bincount(owner, weights)[owner]
    return t[owner] + offsets, lambda values: np.bincount(owner, weights * values).astype(float)


def pulse_average(
    t: Array, width: float, centres: Array, shares: Array, omega: float
) -> tuple[Array, Average]:
    """The muons' ages at which a model is needed, and its mean over the muons alive at `t`.

    Pulses are Gaussian, `width` at half height, with `shares` of the muons. The muons of an earlier
    pulse count less, since more of them have decayed.
    """
    sigma = max(width / FWHM, 2 * _FINEST)
    step = max(min(sigma / 2, 0.8 / (omega + 5)), _FINEST)
    taps = math.ceil(_REACH * sigma / step)
    since = (t[:, None] - centres)[..., None]
    index = np.rint(since / step).astype(int) + np.arange(-taps, taps + 1)
    exponent = (
        -0.5 * ((index * step - since) / sigma) ** 2
        - (index * step - t[:, None, None]) / MUON_LIFETIME
    )
    weights = (shares[:, None] * np.exp(exponent) * np.heaviside(index, 0.5)).reshape(
        t.size, -1
    ) + 1e-300
    weights /= weights.sum(axis=1, keepdims=True)
    nodes, places = np.unique(np.maximum(index, 0), return_inverse=True)
    places = places.reshape(weights.shape)
    return nodes * step, lambda values: np.einsum("ij,ij->i", weights, values[places])


def sampling(spectrum: Spectrum, shift: float = 0.0, speed: float = 0.0) -> tuple[Array, Average]:
    """Return the times at which a model is needed, and how its values there become the spectrum's.

    Time zero lies `shift` µs later than the spectrum has it. The times follow the precession in
    the applied field, and a model that changes faster than that by `speed`, in rad/µs.
    """
    omega = abs(GAMMA_MU * (spectrum.field or 0.0)) + speed
    times, over_bins = bin_average(spectrum.t, spectrum.width, omega)
    if not (spectrum.pulse_width or spectrum.pulse_separation):
        return times - shift, over_bins
    separation = spectrum.pulse_separation
    first = -separation / 2 if spectrum.first_pulse is None else spectrum.first_pulse
    centres = np.unique([first, first + separation])
    shares = np.array([1.0, spectrum.pulse_ratio])[: centres.size]
    ages, over_pulse = pulse_average(times - shift, spectrum.pulse_width, centres, shares, omega)
    return ages, lambda values: over_bins(over_pulse(values))
