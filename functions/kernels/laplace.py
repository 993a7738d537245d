"""Inverse Laplace transforms of relaxation functions, to about 1e-9.

Strong collisions are algebra in the Laplace domain, at any rate. The way back is the trapezoid
rule on a Bromwich line, with a smooth cut-off above the highest precession frequency. The cut-off
blurs the step at t = 0 and nothing else, so each window of times, (T/4, T], gets its own line.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from musr_oqs_plugin import Array, LimitError
from musr_oqs_plugin.jit import kernel_or, spend

Complex: TypeAlias = NDArray[np.complex128]

MAX_TERMS = 400_000
MAX_WORK = 4e9

# In units of a window's end T: the period of the sum, its damping, and the cut-off's width.
_PERIOD, _DAMPING, _EDGE = 3.0, 8.0, 36.0
_SPACING = 2 * math.pi / _PERIOD
_BLOCK, _MOST_POWERS = (
    32,
    1 << 18,
)  # the terms in a block of a plain sum, and the powers that it holds
_INSTANT = 1e-15  # µs; earlier times count as 0
_LOWEST, _WINDOWS = -25, 48  # window w ends at 2 × 4^(w + _LOWEST) µs


def _plain_windows(t: Array) -> tuple[NDArray[np.int64], Array]:
    all_ends = 2 * 4.0 ** np.arange(_LOWEST, _LOWEST + _WINDOWS)
    window = np.where(t > _INSTANT, np.searchsorted(all_ends, t), -1)
    return window, all_ends * (np.bincount(window + 1, minlength=_WINDOWS + 1)[1:] > 0)


@kernel_or(_plain_windows)
def _windows(t: Array) -> tuple[NDArray[np.int64], Array]:
    """Each time's window (-1 for t = 0), and the end of each window that is in use."""
    window, ends = np.full(t.size, -1), np.zeros(_WINDOWS)
    w, end = 0, 2 * 4.0**_LOWEST
    for i in range(t.size):
        if t[i] > _INSTANT:
            while t[i] > end:
                w, end = w + 1, end * 4
            while t[i] <= end / 4:
                w, end = w - 1, end / 4
            window[i], ends[w] = w, end
    return window, ends


def _plain_lines(ends: Array, terms: NDArray[np.int64], band: float) -> tuple[Complex, Array]:
    end = np.repeat(ends, terms)
    k = np.arange(end.size) - np.repeat(np.cumsum(terms) - terms, terms)
    taper = np.fromiter(map(math.erfc, ((k * _SPACING - band * end) / _EDGE - 4.5).tolist()), float)
    s = np.asarray((_DAMPING + 1j * _SPACING * k) / end, np.complex128)
    return s, taper / (_PERIOD * end) / np.where(k, 1, 2)


@kernel_or(_plain_lines)
def _lines(ends: Array, terms: NDArray[np.int64], band: float) -> tuple[Complex, Array]:
    """The points s of all windows in a row, and their weights."""
    s, weights = np.empty(terms.sum(), np.complex128), np.empty(terms.sum())
    at = 0
    for w in range(_WINDOWS):
        for k in range(terms[w]):
            s[at] = complex(_DAMPING, k * _SPACING) / ends[w]
            taper = math.erfc((k * _SPACING - band * ends[w]) / _EDGE - 4.5)
            weights[at] = taper / (_PERIOD * ends[w]) / (1 if k else 2)
            at += 1
    return s, weights


@lru_cache(24)
def _powers(phase: bytes, highest: int) -> Complex:
    """Return e^(ik phase) as [k, phase]. A fit asks for the same times again and again."""
    first = np.exp(1j * np.frombuffer(phase))
    powers = np.ones((highest + 1, first.size), np.complex128)
    for k in range(highest):
        np.multiply(powers[k], first, out=powers[k + 1])
    return powers


def _plain_harmonic_sum(coefficients: Complex, phase: Array) -> Array:
    """Blocks of terms are one product of matrices, and Horner's rule runs over the blocks."""
    spend(coefficients.size * phase.size)
    size = min(_BLOCK, max(_MOST_POWERS // (phase.size + 1), 1))
    powers = _powers(phase.tobytes(), size)
    blocks = np.append(coefficients, np.zeros(-coefficients.size % size)).reshape(-1, size)
    total = np.zeros(phase.size, np.complex128)
    for stop in range(len(blocks), 0, -size):
        for row in (blocks[max(stop - size, 0) : stop] @ powers[:size])[::-1]:
            total *= powers[size]
            total += row
    return total.real


@kernel_or(_plain_harmonic_sum)
def harmonic_sum(coefficients: Complex, phase: Array) -> Array:
    """Re Σ_k coefficients[k] e^(ik phase), by Horner's rule on all phases at once."""
    cos, sin = np.cos(phase), np.sin(phase)
    real, imag = np.zeros(phase.size), np.zeros(phase.size)
    for k in range(coefficients.size - 1, -1, -1):
        a, b = coefficients[k].real, coefficients[k].imag
        for i in range(phase.size):
            x, y = real[i], imag[i]
            real[i], imag[i] = x * cos[i] - y * sin[i] + a, x * sin[i] + y * cos[i] + b
    return real


def _plain_sum(
    t: Array, window: NDArray[np.int64], ends: Array, terms: NDArray[np.int64], values: Complex
) -> Array:
    result, stops = np.ones(t.size), np.cumsum(terms)
    for w in np.flatnonzero(terms):
        scaled = t[inside := window == w] / ends[w]
        total = _plain_harmonic_sum(values[stops[w] - terms[w] : stops[w]], _SPACING * scaled)
        result[inside] += np.exp(_DAMPING * scaled) * total
    return result


@kernel_or(_plain_sum)
def _sum(
    t: Array, window: NDArray[np.int64], ends: Array, terms: NDArray[np.int64], values: Complex
) -> Array:
    result = np.ones(t.size)
    at = 0
    for w in range(_WINDOWS):
        if terms[w]:
            index = np.nonzero(window == w)[0]
            scaled = np.empty(index.size)
            for i in range(index.size):
                scaled[i] = t[index[i]] / ends[w]
            total = harmonic_sum(values[at : at + terms[w]], _SPACING * scaled)
            for i in range(index.size):
                result[index[i]] += math.exp(_DAMPING * scaled[i]) * total[i]
            at += terms[w]
    return result


def invert(loss: Callable[[Complex], Complex], t: Array, band: float, work: float = 1) -> Array:
    """G(t) from `loss`, the transform of G − 1, which has no frequency above `band`.

    `work` is the cost of one value of `loss`.
    """
    window, ends = _windows(t)
    terms = np.where(ends > 0, (band * ends + 9 * _EDGE) / _SPACING + 1, 0)
    if terms.sum() > min(MAX_TERMS, MAX_WORK / work):
        raise LimitError(
            f"reaching {t.max():.3g} µs at this field and width would take more than the limit of "
            f"{int(min(MAX_TERMS, MAX_WORK / work)):,} frequencies. "
            "Lower them, or shorten the time range."
        )
    counts = terms.astype(np.int64)
    s, weights = _lines(ends, counts, band)
    return _sum(t, window, ends, counts, weights * loss(s))


def collide(loss: Complex, s: Complex, nu: float) -> Complex:
    """Strong collisions at the rate nu. `loss` is that of the static function, taken at s + nu.

    This is G(s) = g(s + ν)/(1 − ν g(s + ν)) for G − 1 and g − 1, where nothing cancels.
    """
    p = s + nu
    return np.asarray(p * p * loss / (s * (s - nu * p * loss)))
