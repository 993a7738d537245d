"""Dead times from how far the early counts fall short of the muon's decay.

An asymmetry that relaxes bends the counts in the same way, up in one group and down in the other.
So a run gives dead times only if its asymmetry precesses, or shows no sign of relaxing.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...constants import GAMMA_MU, MUON_LIFETIME, Array
from ...errors import InputError
from ..appearance import precession_in
from ..run import Run

_FEWEST = 1000  # counts in a detector
_CLEAR = 4.0  # σ: each sign of relaxation is met by chance in under one run of 10,000


def _fitted(counts: Array, shapes: Array) -> tuple[Array, Array]:
    """Gauss-Newton on counts = rate/(1 + loss × rate), with the rate a sum of the `shapes`. Gives
    their sizes and then the loss, and the errors of those."""
    sizes = np.append(counts.sum() / shapes[0].sum(), np.zeros(len(shapes)))
    for _ in range(6):
        rate = np.maximum(sizes[:-1] @ shapes, 1e-3 * sizes[0] * shapes[0])
        sizes[-1] = max(sizes[-1], -0.5 / rate.max())
        model = rate / (1 + sizes[-1] * rate)
        design = np.vstack([shapes * (model / rate) ** 2, -(model**2)]) / np.sqrt(model)
        norms = np.linalg.norm(design, axis=1)
        covariance = np.linalg.pinv(design @ design.T / np.outer(norms, norms), hermitian=True)
        sizes += covariance @ (design @ ((counts - model) / np.sqrt(model)) / norms) / norms
    return sizes, np.sqrt(np.diag(covariance)) / norms


def _histogram(run: Run, period: int, detector: int) -> tuple[Array, Array]:
    first, last = run.good_bins[detector]
    t = (np.arange(first, last + 1) - run.t0[detector]) * run.bin_width
    early = t < 6 * MUON_LIFETIME  # stray counts come to matter later
    return t[early], run.counts[period, detector, first : last + 1][early].astype(np.float64)


def _precesses(run: Run, period: int, sides: list[NDArray[np.int64]]) -> bool:
    t, _ = _histogram(run, period, 0)
    bins = slice(run.good_bins[0, 0], run.good_bins[0, 0] + t.size)
    counts = np.array([run.counts[period, side, bins].sum(axis=0, dtype=float) for side in sides])
    return precession_in(t, counts, counts, run.field or 0.0, "") == "clear"


def _relaxes(values: Array, errors: Array, slopes: Array, sides: list[NDArray[np.int64]]) -> bool:
    """Whether the groups' counts tilt against each other, the backward dead times are the longer,
    as a falling asymmetry makes them, or one group's are negative. `slopes` are in σ."""
    tilt = (slopes[sides[0]].sum() - slopes[sides[1]].sum()) / math.sqrt(sum(map(len, sides)))
    means = [values[side].mean() for side in sides]
    doubts = [math.sqrt((np.var(values[s]) + np.mean(errors[s] ** 2)) / s.size) for s in sides]
    disagree = means[1] - means[0] > _CLEAR * math.hypot(*doubts)
    negative = any(mean < -_CLEAR * doubt for mean, doubt in zip(means, doubts, strict=True))
    return bool(abs(tilt) > _CLEAR or disagree or negative)


def _in_period(run: Run, period: int, frames: float) -> Array:
    sides = [np.array(group, dtype=int) - 1 for group in (run.forward, run.backward)]
    grouped = all(side.size for side in sides)
    swinging = grouped and _precesses(run, period, sides)
    values, errors, slopes = np.zeros((3, run.detectors))
    for d in range(run.detectors):
        t, counts = _histogram(run, period, d)
        if counts.sum() < _FEWEST:
            continue
        decay, shapes = np.exp(-t / MUON_LIFETIME), [np.ones(t.size)]
        if swinging:  # any slow envelope, and a frequency that is a little off
            phase, envelope = GAMMA_MU * (run.field or 0.0) * t, np.exp(-t / 4)
            shapes += [wave(phase) * envelope**k for wave in (np.cos, np.sin) for k in range(5)]
        else:
            sizes, doubts = _fitted(counts, decay * np.array([shapes[0], t]))
            slopes[d] = sizes[1] / doubts[1]
        sizes, doubts = _fitted(counts, decay * np.array(shapes))
        values[d], errors[d] = np.array([sizes[-1], doubts[-1]]) * run.bin_width * frames
    if grouped and not swinging and _relaxes(values, errors, slopes, sides):
        raise InputError(
            f"the asymmetry of run {run.name} relaxes, which looks like dead time, so it gives "
            "none. Use a silver run, or a transverse-field run such as the calibration, with "
            '"estimate:RUN".'
        )
    return values


def estimated(run: Run) -> Array:
    """In µs, as [period, detector]."""
    if run.frames is None or not (run.frames > 0).all():
        raise InputError(
            f"{run.path}: it counts no frames, so it gives no dead times. Use another run."
        )
    return np.array([_in_period(run, k, frames) for k, frames in enumerate(run.frames)])
