"""The variance V(t) of the analytic reduction.

With y = E ∗ g, the equations are g' = iλy and V' = 4Δ² Re(g* y): one Volterra equation.
"""

import math

import numpy as np

from musr_oqs_plugin import Array, LimitError
from musr_oqs_plugin.jit import kernel

from .abragam import second_order
from .interpolation import MARGIN, interpolate

MAX_STEPS = 200_000
MAX_WORK = 3e9
_DEPOLARISED = 1e4  # a variance at which G is 0 to the last bit


@kernel
def _trapezoid(real: Array, imag: Array, pull: float, h: float, count: int) -> Array:
    """V/4Δ² on `count` nodes, from E on the first of them, in reverse order."""
    last = real.size - 1
    g_real, g_imag, variance = np.zeros(count), np.zeros(count), np.zeros(count)
    g_real[0] = 0.5  # the trapezoid's end weight
    g, y = 1.0 + 0j, 0j
    for k in range(1, count):
        if abs(g) > 1e60:
            variance[k] = variance[k - 1]
            continue
        reach = min(k, last)
        e_re, e_im = real[last - reach : last], imag[last - reach : last]
        g_re, g_im = g_real[k - reach : k], g_imag[k - reach : k]
        sum_real = sum_imag = 0.0
        for j in range(reach):
            sum_real += e_re[j] * g_re[j] - e_im[j] * g_im[j]
            sum_imag += e_re[j] * g_im[j] + e_im[j] * g_re[j]
        past, before = h * complex(sum_real, sum_imag), (g.conjugate() * y).real
        g = (g + 0.5j * pull * h * (y + past)) / (1 - 0.25j * pull * h * h)
        y = past + 0.5 * h * g
        g_real[k], g_imag[k] = g.real, g.imag
        variance[k] = variance[k - 1] + 0.5 * h * (before + (g.conjugate() * y).real)
    return variance


def _direct(t: Array, delta: float, nu: float, omega: float, pull: float) -> Array:
    """The trapezoid rule at three step sizes, extrapolated to sixth order."""
    h = 0.55 / math.sqrt(1 + omega**2 + nu**2 + 16 * delta**2 + 4 * pull)
    count = int(t.max() / h) + MARGIN
    # E is under e^-21 from here on; the bound is ν τ + 2Δ²τ²/(2 + ντ) = 21.
    square, linear = nu**2 + 2 * delta**2, 19 * nu
    reach = min(count, int((linear + math.sqrt(linear**2 + 168 * square)) / (2 * square * h)) + 2)
    if count > MAX_STEPS or 14.0 * count * reach > MAX_WORK:
        raise LimitError(
            f"reaching {t.max():.3g} µs at these rates would take more than the limit of "
            f"{int(min(MAX_STEPS, MAX_WORK / 14 / reach)):,} time steps. Shorten the time range."
        )
    variance = np.zeros(count)
    for split, weight in ((1, 1 / 24), (2, -16 / 15), (3, 81 / 40)):
        tau = h / split * np.arange(split * reach, -1, -1, dtype=np.float64)
        e = np.exp((1j * omega - nu) * tau - 2 * delta**2 * second_order(nu, tau))
        fine = _trapezoid(e.real.copy(), e.imag.copy(), pull, h / split, split * (count - 1) + 1)
        variance += weight * fine[::split]
    return interpolate(h * np.arange(count, dtype=np.float64), 4 * delta**2 * variance, t)


def _two_poles(t: Array, delta: float, z: complex, pull: float) -> Array:
    """The exact solution for D = 1, which holds once |z| = |ν − iω| is far above Δ."""
    root = z * np.sqrt(1 + 4j * pull / z**2 + 1e-18j)
    fast = -(z + root) / 2
    poles = (-1j * pull / fast, fast)
    of_g, of_y = (-fast / root, poles[0] / root), (1 / root, -1 / root)
    variance = np.zeros(t.size)
    for pole_g, weight_g in zip(poles, of_g, strict=True):
        for pole_y, weight_y in zip(poles, of_y, strict=True):
            rate = np.conj(pole_g) + pole_y
            until = np.minimum(t, 200 / rate.real) if rate.real > 1e-30 else t
            integral = np.expm1(rate * until) / rate if abs(rate) > 1e-100 else until
            variance += (np.conj(weight_g) * weight_y * integral).real
    return 4 * delta**2 * variance


def variance(t: Array, delta: float, nu: float, larmor: float, pull: float) -> Array:
    """V(t) for the ion channel's width and rate, and `pull` = Λ/S."""
    if delta < 1e-30 or pull > 1e30 * nu:  # no noise, or a spin held by an endless frequency
        return np.zeros(t.size)
    omega = larmor + (pull / nu if pull else 0.0)
    z = complex(nu, -omega)
    # The two solutions differ by under 2e-5 where one fades into the other.
    x = min(max((abs(z) / delta - 350) / 100, 0.0), 1.0)
    share = x * x * (3 - 2 * x)
    result = np.zeros(t.size)
    if share > 0:
        result += share * _two_poles(t, delta, z, pull)
    if share < 1:
        result += (1 - share) * _direct(t, delta, nu, omega, pull)
    return np.clip(result, 0.0, _DEPOLARISED)
