"""What a spectrum looks like before any fit: transverse, or upside down."""

import math
import re
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..constants import GAMMA_MU, Array
from .spectrum import Precession, Spectrum

_CLEAR = 40.0
"""The gain in χ² from which a swing is no chance: under 1e-5 over all the frequencies tried."""

_SWING = 0.015  # asymmetry: no transverse run of use swings by less
_FULL = 0.3  # the largest asymmetry that a longitudinal run may be taken to have
_MOST = 0.17  # more than the two thirds of the asymmetry that precess in a magnet's own field
_DEAD_BEAT = 0.7  # the damping, over the frequency, from which no swing comes back
_LAG = 0.5  # rad: a time zero that is 30 ns off gives half of this in 100 G
_MUONIUM = 102.9  # its triplet's frequency in a weak field, over the bare muon's
_TOO_WEAK = 8.0  # G: below this, few muons live to see the second period
_TURNS, _POINTS = 6, 96  # a swing is judged over so many periods, in so many bins
_DETUNINGS = np.linspace(0.88, 1.12, 9)
_DAMPINGS = np.append(0, np.geomspace(0.02, 1.2, 13))  # over the frequency

Series: TypeAlias = tuple[Array, Array, Array]


@dataclass(frozen=True)
class _Swing:
    """The best damped cosine. `gain` is over a slow trend, and `excess` is its χ² above chance."""

    amplitude: float
    damping: float
    lag: float
    gain: float
    excess: float
    chi2: float

    @property
    def beyond_longitudinal(self) -> bool:
        """In a longitudinal field, a width Δ gives a swing of 2Δ²/ω² and damps it by as much."""
        allowed = max(_SWING, 3 * _FULL * 2 * self.damping**2)
        return self.gain > max(_CLEAR, 2 * self.excess) and self.amplitude > allowed


def _first_turns(series: Series, omega: float) -> Series | None:
    """In a few wide bins, with the time as a phase. None if the bins cannot follow it."""
    t, asymmetry, error = series
    count = np.searchsorted(t, t[0] + min(_TURNS * 2 * np.pi / omega, 20))
    if count < 3 * _TURNS:
        return None
    first, weights = np.arange(0, count, -(-count // _POINTS)), error[:count] ** -2.0
    total = np.add.reduceat(weights, first)
    time, mean = (np.add.reduceat(weights * x[:count], first) / total for x in (t, asymmetry))
    return omega * time, mean, total**-0.5


def _least_squares(shapes: Array, y: Array, error: Array) -> tuple[Array, Array]:
    """χ² and the sizes, for each set of `shapes` as [set, shape, point]."""
    design, wanted = shapes / error, y / error
    normal = design @ design.transpose(0, 2, 1)
    normal += (1e-10 * normal + 1e-30) * np.eye(shapes.shape[1])
    sizes = np.linalg.solve(normal, (design @ wanted)[..., None])[..., 0]
    chi2 = ((np.einsum("sk,skp->sp", sizes, design) - wanted) ** 2).sum(axis=1)
    return chi2, np.asarray(sizes, dtype=np.float64)


def _swing(phase: Array, y: Array, error: Array, tilting: bool = True) -> _Swing:
    """About a level, which may be `tilting`."""
    trend = np.vander(phase / phase[-1], 3).T
    decays = np.outer(_DAMPINGS, phase)
    envelopes = np.exp(-np.vstack([decays, decays**2 / 2]))[:, None]
    angles = np.outer(_DETUNINGS, phase)
    waves = np.stack([envelopes * np.cos(angles), envelopes * np.sin(angles)], axis=2)
    waves, base = waves.reshape(-1, 2, phase.size), trend[1 if tilting else 2 :]
    shapes = np.concatenate([waves, np.broadcast_to(base, (len(waves), *base.shape))], axis=1)
    chi2, sizes = _least_squares(shapes, y, error)
    k = int(np.argmin(chi2))
    return _Swing(
        amplitude=float(np.hypot(*sizes[k, :2])),
        damping=float(_DAMPINGS[k // _DETUNINGS.size % _DAMPINGS.size]),
        lag=float(abs(np.arctan(sizes[k, 1] / (sizes[k, 0] or 1e-30)))),
        gain=float(_least_squares(trend[None], y, error)[0][0] - chi2[k]),
        excess=float(chi2[k] - phase.size),
        chi2=float(chi2[k]),
    )


def _longitudinal_chi2(phase: Array, y: Array, error: Array) -> float:
    """The least χ² of a dynamic Kubo-Toyabe curve in this field, which may be bent a little.

    This is coarse, and needs no compiled model, so that reading a run stays quick.
    """
    x = np.linspace(0, phase[-1], 161)
    step, widths = x[1], np.geomspace(0.1, 12, 32)[:, None, None]
    rates = widths * np.array([0, 0.1, 0.25, 0.5, 1, 2])[:, None]
    envelope = np.exp(-((widths * x) ** 2) / 2)
    wave = envelope * np.sin(x)
    area = step * (np.cumsum(wave, axis=-1) - wave / 2) - step**2 / 12 * (
        np.gradient(wave, step, axis=-1) - 1
    )
    static = 1 - 2 * widths**2 * (1 - envelope * np.cos(x)) + 2 * widths**4 * area
    waiting = (np.clip(static, -0.1, 1) * np.exp(-rates * x)).reshape(-1, x.size)
    curves, hops = waiting.copy(), np.expm1(np.minimum(rates * step, 30)).reshape(-1)
    for k in range(1, x.size):  # a hop can come at the end of each step
        curves[:, k] += hops * np.einsum("ij,ij->i", curves[:, k - 1 :: -1], waiting[:, 1 : k + 1])
    seen = np.array([np.interp(phase, x, curve) for curve in curves])
    plain = np.stack([seen, np.ones_like(seen)], axis=1)
    chi2, sizes = _least_squares(plain, y, error)
    chi2 = np.where(np.abs(sizes[:, 0]) < _FULL, chi2, np.inf)
    best = np.argsort(chi2)[:3]
    bent = np.vstack([seen[best], np.exp(-phase / phase[-1] * [[3], [20]]), np.ones(phase.size)])
    lower, sizes = _least_squares(bent[None], y, error)
    return float(
        lower[0] if np.abs([sizes[0, :3].sum(), *sizes[0, 3:5]]).max() < _FULL else chi2.min()
    )


def _at_larmor(series: Series, field: float) -> Precession | None:
    if not field or not (turns := _first_turns(series, GAMMA_MU * abs(field))):
        return None
    last = turns[0][-1]
    if last > 3 * np.pi and _swing(*turns).beyond_longitudinal:
        return "clear"
    # Damped or slow, it could be a Kubo-Toyabe dip. So it must be large, start at its top, swing
    # about one level, and fit far better.
    swing = _swing(*turns, tilting=False)
    lasting = min(last / 2, 3 / (swing.damping + 1e-9)) > 2 * np.pi
    shaped = swing.damping < _DEAD_BEAT and swing.lag < _LAG
    if not (shaped and _MOST / 2 < swing.amplitude < 1.5 * _FULL and swing.gain > _CLEAR):
        return None
    lead = _longitudinal_chi2(*turns) - swing.chi2 if swing.excess < swing.gain / 4 else 0.0
    if lead < max(_CLEAR, 4 * swing.excess):
        return None
    return "clear" if lasting else "brief"


def _strongest_line(series: Series) -> float:
    """Its angular frequency. The first cycle over the whole range is left to relaxation."""
    t, asymmetry, error = series
    step, weights = max(float(np.median(np.diff(t))), float(t[-1]) / 2**13), 1 / error
    signal = weights * (asymmetry - np.average(asymmetry, weights=weights))
    grid = np.bincount(np.rint((t - t[0]) / step).astype(int), signal)
    size = 1 << int(2 * grid.size).bit_length()
    omegas = 2 * np.pi * np.fft.rfftfreq(size, step)
    lowest = int(np.searchsorted(omegas, 0.35))
    power = np.abs(np.fft.rfft(grid, size))[lowest:]
    return float(omegas[lowest + np.argmax(power)]) if power.size else 0.0


def _precession(series: Series, field: float, title: str, zero: bool = False) -> Precession | None:
    named = re.search(r"(?i)(?<![a-z])w?TF\W{0,2}(\d+\.?\d*)|(\d+\.?\d*) ?G? ?TF(?![a-z])", title)
    stated = float(named[1] or named[2]) if named else 0.0
    if series[0].size < 3 * _TURNS:
        return None
    for size in dict.fromkeys([abs(field), stated]):
        if found := _at_larmor(series, size):
            return found
    larmor = GAMMA_MU * (abs(field) or stated)
    if (
        larmor
        and (turns := _first_turns(series, _MUONIUM * larmor))
        and _swing(*turns).beyond_longitudinal
    ):
        return "muonium"
    if 0 < abs(field) < _TOO_WEAK and math.isclose(stated, abs(field), rel_tol=0.05):
        return "brief"
    if zero or (not field and re.search(r"(?i)(?<![a-z])ZF(?![a-z])|zero.field", title)):
        return None
    # No longitudinal field lets the spin swing more slowly than itself. A faster swing could be
    # a magnet's, or that of a muon between two nuclei, so it must take nearly all the asymmetry.
    omega = _strongest_line(series)
    if omega and (turns := _first_turns(series, omega)):
        swing, least = _swing(*turns), _MOST / 3 if omega < 0.8 * larmor else _MOST
        if swing.beyond_longitudinal and swing.amplitude > least and swing.excess < swing.gain / 8:
            return "unexpected"
    return None


def precession_in(
    t: Array, signal: Array, counts: Array, field: float, title: str, zero: bool = False
) -> Precession | None:
    """How a run's two groups show it to be transverse, if they do. `signal` is `counts` less their
    background, and `zero` says that the magnets' logs confirm a zero field.

    The title decides only where the data cannot: in a very weak field.
    """
    total = signal.sum(axis=0)
    filled = total > 0
    error = np.sqrt(counts.sum(axis=0)[filled]) / total[filled]
    series = t[filled], (signal[0] - signal[1])[filled] / total[filled], error
    return _precession(series, field, title, zero)


def precesses(spectrum: Spectrum) -> bool:
    if spectrum.transverse is not None:
        return spectrum.transverse
    series = spectrum.t, spectrum.asymmetry, spectrum.error
    return _precession(series, spectrum.field or 0.0, spectrum.title) is not None


def starts_negative(spectrum: Spectrum) -> bool:
    """Without alpha, an offset could be the cause, so it must then also rise or lie very low."""
    if precesses(spectrum) or spectrum.t[0] > 1:
        return False
    weights = spectrum.error**-2.0
    early = spectrum.t <= spectrum.t[0] + 0.3
    first, doubt = (
        np.average(spectrum.asymmetry[early], weights=weights[early]),
        weights[early].sum() ** -0.5,
    )
    rises = np.average(spectrum.asymmetry, weights=weights) - first > max(0.01, 5 * doubt)
    return bool(
        first < -max(0.03, 5 * doubt) and (spectrum.alpha is not None or rises or first < -0.15)
    )
