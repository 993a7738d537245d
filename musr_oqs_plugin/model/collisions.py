"""Strong collisions of a muon whose static curve is known only at some times.

A fit calls these thousands of times on short arrays, where making one of scipy's splines takes
longer than all the rest. So the cubic spline is compiled here.
"""

import math

import numpy as np

from ..constants import Array
from ..jit import kernel


@kernel
def _slopes(times: Array, values: Array) -> Array:
    """Return the slopes of the cubic spline that starts level and ends without curvature."""
    last = times.size - 1
    slopes, upper = np.zeros(last + 1), np.zeros(last + 1)
    for k in range(1, last):
        before, after = times[k] - times[k - 1], times[k + 1] - times[k]
        rises = (values[k] - values[k - 1]) * after / before
        rises += (values[k + 1] - values[k]) * before / after
        pivot = 2 * (before + after) - after * upper[k - 1]
        upper[k], slopes[k] = before / pivot, (3 * rises - after * slopes[k - 1]) / pivot
    final = (values[last] - values[last - 1]) / (times[last] - times[last - 1])
    slopes[last] = (3 * final - slopes[last - 1]) / (2 - upper[last - 1])
    for k in range(last - 1, 0, -1):
        slopes[k] -= upper[k] * slopes[k + 1]
    return slopes


@kernel
def _between(times: Array, values: Array, slopes: Array, t: Array) -> Array:
    """Return the cubic polynomials with these values and slopes, at the times `t`."""
    found, ends = np.empty(t.size), np.searchsorted(times, t)
    for j in range(t.size):
        k = min(max(ends[j] - 1, 0), times.size - 2)
        step, rise = times[k + 1] - times[k], values[k + 1] - values[k]
        x = (t[j] - times[k]) / step
        bulge = (1 - x) * (step * slopes[k] - rise) - x * (step * slopes[k + 1] - rise)
        found[j] = values[k] + x * (rise + (1 - x) * bulge)
    return found


@kernel
def _volterra(source: Array, memory: Array) -> Array:
    """Solve y = source + ∫ c(τ) y(t − τ) dτ for evenly spaced times. `memory` has the integral of
    c over each step, within which y is taken at its mean."""
    count = source.size
    backwards, y, means = memory[::-1].copy(), source.copy(), np.zeros(count)
    for k in range(1, count):
        weights, past = backwards[count - 1 - k : count - 2], 0.5 * memory[0] * y[k - 1]
        for j in range(k - 1):
            past += weights[j] * means[j]
        y[k] = (source[k] + past) / (1 - 0.5 * memory[0])
        means[k - 1] = 0.5 * (y[k] + y[k - 1])
    return y


@kernel
def with_collisions(times: Array, change: Array, rate: float, t: Array) -> Array:
    """Return G(t) from the static curve g = 1 + `change`, at `times` whose steps never fall.

    The equation of strong collisions is solved in the form G = f + ν (f − 1) ∗ G, where
    f′ = g′ exp(−νt). In that form nothing cancels at any rate ν.
    """
    slopes = _slopes(times, change)
    if rate == 0:
        return 1 + _between(times, change, slopes, t)
    damped, area = np.zeros(times.size), np.zeros(times.size)  # f − 1, and its integral
    survival = np.exp(-rate * times)
    damped_slopes = slopes * survival
    for k in range(times.size - 1):
        # Within a step, g′ is its mean plus a tilt, and the exponential is integrated exactly.
        step = times[k + 1] - times[k]
        decay = rate * step
        if decay < 1e-3:
            mean, tilt = 1 - decay / 2 + decay**2 / 6, decay * (decay / 24 - 1 / 12)
        else:
            mean = -math.expm1(-decay) / decay
            tilt = (mean - math.exp(-decay)) / decay - mean / 2
        gain = (change[k + 1] - change[k]) * mean + step * (slopes[k + 1] - slopes[k]) * tilt
        damped[k + 1] = damped[k] + survival[k] * gain
        bend = step * (damped_slopes[k] - damped_slopes[k + 1]) / 12
        area[k + 1] = area[k] + step * ((damped[k] + damped[k + 1]) / 2 + bend)
    longest = times[-1] - times[-2]
    even = longest * np.arange(min(int(t.max() / longest) + 12, int(times[-1] / longest) + 1))
    source, areas = (
        1 + _between(times, damped, damped_slopes, even),
        _between(times, area, damped, even),
    )
    later = _volterra(source, rate * (areas[1:] - areas[:-1])) - source
    return (
        1
        + _between(times, damped, damped_slopes, t)
        + _between(even, later, _slopes(even, later), t)
    )
