"""(F − B)/(F + B) and its error from counts, also where there are very few.

The textbook error uses the bin's own counts. A bin that fluctuates toward ±1 then gets a smaller
error, or none, and pulls the fit. Here the error uses the split between F and B that the
neighbouring bins lead one to expect. Given F + B, the asymmetry is then unbiased at any count.
Only where the asymmetry clearly changes from bin to bin does the bin's own split take over.

With a background subtracted, the ratio itself is biased, and wild where F + B is lost in the
background's noise. There the denominator moves over to its smooth expectation.
"""

import numpy as np
from numpy.typing import NDArray

from ...constants import MUON_LIFETIME, Array

_SCATTER = 3.0  # the χ² a bin about the neighbours' asymmetry, beyond which a bin's own counts
_NOISY = 0.03  # background variance / signal², at which the denominator is half smooth
_REACH = 0.5  # µs to each side, but at least ten bins


def plain(signal: Array, variance: Array) -> tuple[Array, Array]:
    """The textbook values, as in musrfit. Where F + B = 0 they are 0 ± 1."""
    (f, b), total = signal, signal.sum(axis=0)
    safe = np.where(total == 0, 1.0, total)
    error = 2 * np.sqrt(b * b * variance[0] + f * f * variance[1]) / safe**2
    return np.where(total == 0, 0.0, (f - b) / safe), np.where(total == 0, 1.0, error)


def unbiased(
    t: Array, width: Array, signal: Array, gain: Array, background: Array
) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Asymmetry, error, and which bins hold any information.

    The rows are forward and backward. A row's variance is gain × signal + background.
    """
    index = np.arange(t.size)
    low = np.clip(np.minimum(np.searchsorted(t, t - _REACH), index - 10), 0, None)
    high = np.clip(np.maximum(np.searchsorted(t, t + _REACH), index + 11), None, t.size)

    def nearby(values: Array) -> Array:
        """Summed from the late end, where the values are small."""
        rest = np.append(np.cumsum(values[::-1])[::-1], 0.0)
        return np.asarray(rest[low] - rest[high])

    total, difference, noise = signal[0] + signal[1], signal[0] - signal[1], background.sum(axis=0)
    around = np.maximum(nearby(total), 0.0)
    overall = difference.sum() / (abs(total.sum()) + 2)
    prior = 20 + 20 * np.sqrt(nearby(noise))
    others = np.maximum(around - total, 0.0) + prior
    local = np.clip((nearby(difference) - difference + prior * overall) / others, -0.999, 0.999)
    denominator, shift, keep = total, np.zeros(t.size), total > 0
    if noise.any():
        decay = width * np.exp(-np.minimum((t - t[0]) / MUON_LIFETIME, 200))
        keep = around > 5 * np.sqrt(nearby(noise))
        expected = np.where(keep, around * decay / nearby(decay), 1.0)
        own = 1 / (1 + (noise / (_NOISY * expected**2)) ** 2)
        denominator = np.maximum(
            own * total + (1 - own) * expected, expected * np.minimum(noise, 0.1)
        )
        shift = own * (background[0] - background[1] - local * noise) / expected**2
    denominator = np.where(keep, denominator, 1.0)
    asymmetry = local + (difference - local * total) / denominator + shift
    scatter = nearby(((asymmetry - local) * denominator) ** 2 / (denominator + noise)) / (
        high - low
    )
    trust = 1 - _SCATTER / np.maximum(scatter, _SCATTER)
    split = np.clip(local + trust * (asymmetry - local), -0.999, 0.999)
    shares = np.array([1 + split, 1 - split])
    variance = (shares[::-1] ** 2 * (gain * shares * denominator / 2 + background)).sum(axis=0)
    return asymmetry, np.sqrt(variance) / denominator, keep


def background_shifts(t: Array, width: Array, signal: Array, doubt: Array) -> Array:
    """How far the asymmetry moves if one group's background is off by its `doubt`: a row a group.

    The counts enter by their smooth expectation, so that the shifts hold none of the data's noise.
    """
    decay = width * np.exp(-np.minimum((t - t[0]) / MUON_LIFETIME, 200))
    expected = np.maximum(signal.sum(axis=1, keepdims=True), 1.0) * decay / decay.sum()
    return np.asarray(2 * expected[::-1] * doubt / expected.sum(axis=0) ** 2)
