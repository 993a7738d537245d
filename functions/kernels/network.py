"""A relaxation function of Gaussian fields as a closed form, plus what a network adds to it.

With Δ² the fields' total variance, such a curve depends only on τ = Δt and on a few ratios. The
closed form is second order in the fields, so it is exact at early times, in strong fields and
under fast hopping. The network gives the rest as three splines in τ: a slow one, and the two
envelopes of a swing at the spin's own precession. tools/train_emulators.py makes the weights.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from musr_oqs_plugin import Array
from musr_oqs_plugin.jit import inlined, kernel

LAST = 72.0
"""The last τ that the networks have seen."""

SLOW, SWING = 44, 16
"""Intervals of the slow spline, and of each envelope."""

OUTPUTS = SLOW + 2 * SWING + 9
KNEE = 1.2
"""Knots are evenly spaced below this τ, and by their logarithm above."""

_SPAN = math.asinh(LAST / KNEE)
_SERIES = 0.03  # |zτ| below which the closed form would cancel


@dataclass(frozen=True, eq=False)
class Scaled:
    """A curve's parameters in units of Δ.

    q: the share of the variance that moves with the ions. `rate` is that part's, muon hops
        included, and `muon_rate` is the rest's.
    memory: Λ/Δ². `tail` is s in a correlation (1 + sνt)^(−1/s).
    """

    q: float
    rate: float
    field: float
    muon_rate: float = 0.0
    memory: float = 0.0
    tail: float = 0.0

    @property
    def torque(self) -> float:
        """The memory, less what fast hopping takes from it."""
        return self.memory / (1 + self.rate / 2)

    def inputs(self) -> Array:
        """Each about as large as 1. Without memory none depends on the field's sign."""
        return _inputs(self.q, self.rate, self.muon_rate, self.torque, self.field, self.tail)

    def channels(self) -> tuple[Array, Array]:
        """The variances and rates of the exponentials that add up to the fields' correlation."""
        if not self.tail:
            return np.array([1 - self.q, self.q]), np.array([self.muon_rate, self.rate])
        shares, factors = tail_spectrum(self.tail)
        return np.concatenate(([1 - self.q], self.q * shares)), np.concatenate(
            ([0.0], self.rate * factors)
        )

    def frame(self, tau: Array) -> Array:
        """Rows of the closed form, and of the factors of the three splines."""
        return _frame(tau, *self.channels(), self.q, self.rate, self.field, 2 * self.memory)


@kernel
def _inputs(q: float, rate: float, muon: float, torque: float, field: float, tail: float) -> Array:
    square = field * field
    acting = torque / (torque + 0.3)
    return np.array(
        [
            3 * q - 2,
            0.8 * math.log(1.01 - q) + 1.3,
            0.5 * math.log1p(rate / 0.15) - 1.5,
            3 * rate / (rate + 1.5) - 1.5,
            0.5 * math.log1p(muon / 0.15),
            2 * muon / (muon + 0.5),
            math.log1p(torque / 0.15) - 1,
            2 * acting - 1,
            1.5 * math.log1p(2 * tail),
            0.4 * math.log1p(square / 0.1) - 1.5,
            3 * square / (square + 4) - 1.5,
            3 * square / (square + 60) - 0.7,
            2 * acting * field / math.sqrt(square + 1),
            acting * math.asinh(field / 1.5),
        ]
    )


_NODES = 0.6 * np.arange(-9.0, 8.0)


@lru_cache(maxsize=8)
def tail_spectrum(tail: float) -> tuple[Array, Array]:
    """(1 + sx)^(−1/s) as Σ share × exp(−factor × x), to about 1e-4.

    The factors have a gamma distribution. This is the trapezoid rule in their logarithm, on nodes
    that spread out toward the slow end.
    """
    spread = 0.5 * np.exp(-_NODES - 2)
    logarithm = math.sqrt(max(tail, 1e-10)) * (_NODES - spread)
    shares = (1 + spread) * np.exp((logarithm - np.expm1(logarithm)) / max(tail, 1e-10))
    shares, factors = shares / shares.sum(), np.exp(logarithm)
    return shares, factors / (shares @ factors)


@inlined
def second_order_at(
    rate: float, field: float, tau: float, kept: float, cos: float, sin: float
) -> float:
    """Re (zτ − 1 + e^(−zτ))/z² for z = rate − i field. `kept` is e^(−rate τ), and `cos`
    and `sin` are of field × τ."""
    size = rate * rate + field * field
    if size * tau * tau < _SERIES**2:
        x = complex(rate, -field) * tau
        series = 1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * (1 / 720 - x / 5040))))
        return tau * tau * series.real
    swing = (rate * rate - field * field) * (kept * cos - 1) - 2 * rate * field * kept * sin
    return (rate * tau + swing / size) / size


@kernel
def _frame(
    tau: Array, variances: Array, rates: Array, q: float, rate: float, field: float, pull: float
) -> Array:
    rows = np.empty((4, tau.size))
    turning = field * field + 3
    # The memory torque speeds up a precession that is faster than the hopping.
    chirp = pull * (turning + pull) / (rate * rate + turning + pull)
    resting, moving = (1 - q) / (turning + rates[0] ** 2), q / (turning + rate * rate)
    spread = (variances / (1 + rates * rates)).sum()  # of the fields that last for a turn
    for i in range(tau.size):
        x = tau[i]
        cos, sin = math.cos(field * x), math.sin(field * x)
        swinging = settled = dephasing = 0.0
        for c in range(rates.size):
            own = rates[c]
            kept = math.exp(-own * x) if 0 < own * x < 40 else (0.0 if own * x else 1.0)
            size = own * own + field * field + spread
            swinging += variances[c] * second_order_at(own, field, x, kept, cos, sin)
            settled += variances[c] * (own * x + 1 - 2 * own * own / size) / size
            dephasing += variances[c] * second_order_at(own, 0.0, x, kept, 1.0, 0.0)
        # At second order the swing would never end. The fields along z dephase it.
        coherent = math.exp(-dephasing * dephasing / (dephasing + 2 / turning))
        loss = 2 * (coherent * swinging + (1 - coherent) * settled)
        if chirp:
            phase = field * x + chirp * second_order_at(rate, 0.0, x, kept, 1.0, 0.0)
            cos, sin = math.cos(phase), math.sin(phase)
        opening = x**3 / (x**3 + 0.3)
        size = 2 * (resting * (1 + rates[0] * x) + moving * (1 + rate * x))
        swing = opening * (resting + moving) / (1 + x * x / 36)
        rows[0, i], rows[1, i] = math.exp(-loss), opening * math.sqrt(size / (1 + size))
        # The sine's factor makes it even in the field, as the curve is without memory.
        rows[2, i], rows[3, i] = swing * cos, swing * sin * field / math.sqrt(turning)
    return rows


@inlined
def _spline(values: Array, first: int, intervals: int, place: float) -> float:
    """A uniform cubic B-spline, for `place` from 0 to 1."""
    k = min(int(place * intervals), intervals - 1)
    u, at = place * intervals - k, first + k
    return (
        float(
            values[at] * (1 - u) ** 3
            + values[at + 1] * (4 + u * u * (3 * u - 6))
            + values[at + 2] * (1 + 3 * u * (1 + u * (1 - u)))
            + values[at + 3] * u**3
        )
        / 6
    )


@kernel
def assemble(tau: Array, frame: Array, outputs: Array) -> Array:
    """The curve, from its frame and a network's outputs. Beyond LAST the splines are held."""
    curve = np.empty(tau.size)
    for i in range(tau.size):
        x = tau[i] / KNEE
        place = min(math.log(x + math.sqrt(x * x + 1)) / _SPAN, 1.0)
        curve[i] = (
            frame[0, i]
            + frame[1, i] * _spline(outputs, 0, SLOW, place)
            + frame[2, i] * _spline(outputs, SLOW + 3, SWING, place)
            + frame[3, i] * _spline(outputs, SLOW + SWING + 6, SWING, place)
        )
    return curve


@kernel
def inputs_of_many(points: Array) -> Array:
    """Return the network's inputs for rows of q, rate, field, muon rate, memory and tail."""
    inputs = np.empty((points.shape[0], 14))
    for k in range(points.shape[0]):
        q, rate, field, muon_rate, memory, tail = points[k]
        inputs[k] = _inputs(q, rate, muon_rate, memory / (1 + rate / 2), field, tail)
    return inputs


@kernel
def assemble_many(
    t: Array, widths: Array, points: Array, shares: Array, factors: Array, outputs: Array
) -> Array:
    """Return a curve for each of those rows. `shares` and `factors` are the tail's spectrum."""
    curves = np.empty((widths.size, t.size))
    variances, rates = np.empty(1 + shares.size), np.empty(1 + shares.size)
    for k in range(widths.size):
        q, rate, field, muon_rate, memory, _ = points[k]
        variances[0], rates[0] = 1 - q, muon_rate
        for c in range(shares.size):
            variances[c + 1], rates[c + 1] = q * shares[c], rate * factors[c]
        tau = widths[k] * t
        frame = _frame(tau, variances, rates, q, rate, field, 2 * memory)
        curves[k] = assemble(tau, frame, outputs[k])
    return curves
