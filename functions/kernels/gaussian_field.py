"""A Gaussian distribution of fields, as a short list of precession frequencies.

Up to a time T, everything that depends on the field's size W is band-limited in W, so the
trapezoid rule in W is exact to rounding once its spacing is under about 2π/T. The average over
the field's direction is analytic.
"""

import math

import numpy as np

from musr_oqs_plugin import Array, LimitError
from musr_oqs_plugin.jit import kernel_or, spend

from .laplace import Complex

REACH = 6.8
"""The distribution is followed this many widths out."""

MAX_WIDTH_TIME = 4000.0
_ROWS = 4  # of a plain sum at a time: small arrays are the quickest


def check_reach(width: float, horizon: float) -> None:
    if width * horizon > MAX_WIDTH_TIME:
        raise LimitError(
            f"width × time = {width * horizon:.3g} is above the limit of {MAX_WIDTH_TIME:g}. "
            "Lower the width, or shorten the time range."
        )


@kernel_or()
def spectrum(omega: float, width: float, horizon: float) -> Array:
    """Rows W, p, p⟨sin²θ⟩ and p⟨cos θ⟩ for the field ω z + Gaussian, at equally spaced W."""
    omega = abs(omega)
    if width <= 1e-8 * omega or width < 1e-100:
        return np.array([[omega], [1.0], [0.0], [1.0]])
    spacing = 2 * math.pi / (horizon + (REACH + 0.4) / width)
    first = max(int((omega - REACH * width) / spacing), 0) + 1
    count = int((omega + (REACH + 0.4) * width) / spacing) + 1 - first
    rows = np.empty((4, count))
    total = 0.0
    for j in range(count):
        size = (first + j) * spacing
        x = size * omega / width**2
        if x < 0.1:  # the Langevin function over x
            ratio = 1 / 3 - x * x * (
                1 / 45 - x * x * (2 / 945 - x * x * (1 / 4725 - x * x * 2 / 93555))
            )
        else:
            ratio = (1 / math.tanh(x) - 1 / x) / x
        shell = -math.expm1(-2 * x) / (2 * x) if x > 0 else 1.0
        p = (size / width) ** 2 * shell * math.exp(-0.5 * ((size - omega) / width) ** 2)
        rows[0, j], rows[1, j], rows[2, j], rows[3, j] = size, p, 2 * ratio * p, x * ratio * p
        total += p
    for row in range(1, 4):
        for j in range(count):
            rows[row, j] /= total
    return rows


def _plain_poles(sizes: Array, weights: Array, p: Complex) -> Complex:
    spend(8 * sizes.size * p.size)  # a division costs about eight terms of a sum
    x, y, total = (p * p).real, (p * p).imag, np.zeros(p.size, np.complex128)
    for first in range(0, sizes.size, _ROWS):
        shifted = x + sizes[first : first + _ROWS, None] ** 2
        factors = weights[first : first + _ROWS, None] / (shifted * shifted + y * y)
        total += (factors * shifted).sum(axis=0) - 1j * y * factors.sum(axis=0)
    return total


@kernel_or(_plain_poles)
def _poles(sizes: Array, weights: Array, p: Complex) -> Complex:
    """Σ_j weights_j / (p² + W_j²)."""
    x, y = np.empty(p.size), np.empty(p.size)
    for i in range(p.size):
        x[i], y[i] = (p[i] * p[i]).real, (p[i] * p[i]).imag
    real, imag = np.zeros(p.size), np.zeros(p.size)
    for j in range(sizes.size):
        square, weight = sizes[j] ** 2, weights[j]
        for i in range(p.size):
            factor = weight / ((x[i] + square) ** 2 + y[i] ** 2)
            real[i] += factor * (x[i] + square)
            imag[i] -= factor * y[i]
    return real + 1j * imag


def along(rows: Array, p: Complex) -> Complex:
    """The transform of g − 1 for a spin that starts along z."""
    return -_poles(rows[0], rows[2] * rows[0] ** 2, p) / p


def across(rows: Array, p: Complex) -> tuple[Complex, Complex]:
    """The transforms of Re g − 1 and of Im g for a spin that starts across z."""
    real = -_poles(rows[0], (rows[1] - rows[2] / 2) * rows[0] ** 2, p) / p
    return real, _poles(rows[0], rows[3] * rows[0], p)
