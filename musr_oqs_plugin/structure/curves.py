"""Smooth curves from a muon site's table, in units of its Δ.

Cubic splines join the table's rates, fields and times. Above its highest field the polarisation
falls little, and follows from the simulated correlation of the field in second order.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import spline_filter1d
from scipy.optimize import nnls

from ..constants import Array
from .environment import Environment
from .simulation import FIELDS, RATES, STEP, STEPS, TIMES

_KNEE = 0.4  # the rate around which the curves change from static to narrowed
_DECAYS = np.array([0, *np.geomspace(0.004, 8, 9)])  # of the correlation, for each hop
_LAST = TIMES[-4]  # beyond it a curve goes on as an exponential

# Nuclei that precess at g times the muon's frequency ω make it relax at these multiples of g added
# to ω, with these weights: A. Abragam, The Principles of Nuclear Magnetism (1961), chapter VIII.
_SIDES, _SIDE_WEIGHTS = np.array([0.0, -1.0, 1.0]), np.array([0.3, 0.1, 0.6])


def _slowness(rate: Array) -> Array:
    """Map the rates from ∞ to 0 onto 0 to 1. Fast ions in a chain relax the muon as 1/√ν."""
    return np.asarray((1 + rate / _KNEE) ** -0.5)


_BY_RATE = CubicSpline(_slowness(RATES[::-1]), np.eye(RATES.size)[::-1])
_BY_FIELD = CubicSpline(FIELDS, np.eye(FIELDS.size), bc_type=("clamped", "not-a-knot"))


def _second_integral(decay: Array, t: Array, envelope: Array | float = 1.0) -> Array:
    """Return ∫(t − u) exp(−decay × u) du from 0 to t, with a slow `envelope` on what oscillates."""
    return np.asarray((envelope * np.exp(-decay * t) - 1 + decay * t) / decay**2)


def in_time(table: Array) -> Array:
    """Return the B-spline coefficients, as [rate, field, time], of a table [rate, time, field]."""
    spline = spline_filter1d(table.transpose(0, 2, 1), mode="mirror")
    return np.ascontiguousarray(np.dstack([spline[..., 1:2], spline]))


@dataclass(frozen=True, eq=False)
class Curves:
    """`spline` has the table's B-spline coefficients in time, as [rate, field, time]. The ions'
    field correlation is Σ `shares` × exp(−`decays` × hops)."""

    spline: Array
    decays: Array
    shares: Array
    q: float
    ratios: tuple[float, float]

    @classmethod
    def of(cls, table: Array, environment: Environment) -> "Curves":
        early = slice(1, -1), slice(0, STEPS // 4)
        hops = np.outer(RATES[early[0]], TIMES[early[1]]).ravel()
        weights = 1 / (np.minimum(hops, 1) + 0.05)
        basis = np.exp(-np.outer(hops, _DECAYS)) * weights[:, None]
        shares = nnls(basis, table[..., -1][early].ravel() * weights, maxiter=1000)[0]
        used = shares > 0
        own = _DECAYS[used], shares[used] / shares.sum(), environment.q, environment.ratios
        return cls(in_time(table[..., :-1]), *own)

    def _tabulated(self, t: Array, larmor: Array, rate: Array) -> Array:
        by_rate, by_field = _BY_RATE(_slowness(rate)), _BY_FIELD(np.minimum(larmor, FIELDS[-1]))
        weights = (by_rate[:, :, None] * by_field[:, None]).reshape(rate.size, -1)
        rows = (weights @ self.spline.reshape(weights.shape[1], -1)).ravel()
        places = np.empty((rate.size, t.shape[1] + 2))
        places[:, :-2], places[:, -2:] = np.minimum(t, _LAST) / STEP, (0.75, 1)
        places[:, -2:] *= _LAST / STEP
        x = places - (first := places.astype(np.intp))
        first += self.spline.shape[2] * np.arange(rate.size)[:, None]
        a, b, c, d = (rows[first + k] for k in range(4))
        g = (
            a
            + 4 * b
            + c
            + x * (3 * (c - a) + x * (3 * (a + c - 2 * b) + x * (d - a + 3 * (b - c))))
        ) / 6
        if t.max() <= _LAST:
            return np.asarray(g[:, :-2])
        fall = np.clip((g[:, -1:] ** 2 + 1e-4) / (g[:, -2:-1] ** 2 + 1e-4), 1e-3, 1)
        return np.asarray(g[:, :-2] * fall ** (2 * np.maximum(t / _LAST - 1, 0)))

    def _decoupled(self, t: Array, larmor: Array, rate: Array) -> Array:
        decays = np.outer(rate, np.append(self.decays, 0))[..., None] + 1e-5
        shares = np.append(self.q * self.shares, 1 - self.q)
        ratios = np.append(np.full(self.decays.size, self.ratios[0]), self.ratios[1])
        envelope = np.exp(-shares @ _second_integral(decays, t[:, None]))[:, None]
        loss = np.zeros(t.shape)
        for side, weight in zip(_SIDES, _SIDE_WEIGHTS, strict=True):
            turning = decays - 1j * np.outer(larmor, 1 + side * ratios)[..., None]
            loss += 2 * weight * shares @ _second_integral(turning, t[:, None], envelope).real
        return np.asarray(np.exp(-loss))

    def __call__(self, t: Array, larmor: Array, rate: Array) -> Array:
        """Return G at the times [curve, time], with one frequency and one rate for each curve."""
        g = self._tabulated(t, larmor, rate)
        if (high := larmor > FIELDS[-3]).any():
            x = np.minimum((larmor[high, None] - FIELDS[-3]) / (FIELDS[-1] - FIELDS[-3]), 1)
            beyond = self._decoupled(t[high], larmor[high], rate[high])
            g[high] += x * x * (3 - 2 * x) * (beyond - g[high])
        return g
