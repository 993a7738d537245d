"""What the rise of the counts shows: a pulse's width, and the times and sizes of two pulses."""

import math
from statistics import NormalDist

import numpy as np

from ...constants import MUON_LIFETIME, Array
from ..run import Run
from ..sampling import FWHM

_NOMINAL = 0.05  # µs: a first pulse this close to a usual place is taken to be there
_ONSET = 0.05  # of the peak: a first pulse that is weaker than this is not seen
_EQUAL = 0.03  # pulses this close in size are taken as equal: dead time can feign as much
_PLATEAU = 0.15, 0.3  # µs after the middle of the rise, where one pulse has wholly arrived
_ENOUGH = 400  # counts in a bin, for a rise that is known to 5%


def _profile(run: Run, bins: int | None = None) -> Array:
    """Sum the detectors that share the first one's time zero."""
    alike = np.abs(run.t0 - run.t0[0]) < 2
    return np.asarray(run.counts[:, alike, :bins].sum(axis=(0, 1), dtype=np.float64))


def pulse_width(run: Run) -> float:
    """Return the width at half height, in µs, of a Gaussian pulse that rises as the counts do.
    It is 0 where they show no rise, or one that is sharp."""
    if not run.pulsed or "pulse" in run.notes:
        return 0.0
    profile = _profile(run, max(math.ceil(run.t0[0] + 1 / run.bin_width), 2))
    t = np.arange(profile.size) * run.bin_width
    arrived = profile * np.exp(t / MUON_LIFETIME)
    since = t - t[np.argmax(profile >= profile.max() / 2)]
    if profile.max() < _ENOUGH or not (full := (since > _PLATEAU[0]) & (since < _PLATEAU[1])).any():
        return 0.0
    share = np.maximum.accumulate(arrived / arrived[full].mean())
    if (low := max(float(share[0]), 0.2)) > 0.4:
        return 0.0
    start, end = np.interp([low, 0.8], share, t)
    sigma = (end - start) / (NormalDist().inv_cdf(0.8) - NormalDist().inv_cdf(low))
    # A bin's own width, and the straight lines between bins, each widen the rise.
    variance = sigma**2 - run.bin_width**2 / 4
    return FWHM * math.sqrt(variance) if sigma > run.bin_width else 0.0


def two_pulses(run: Run, t0: float, separation: float) -> tuple[float | None, float]:
    """The first one's time from the bin `t0`, and the second's size over the first's.

    Facilities put time zero at either pulse or between them, so the counts decide. Where they do
    not show the rise, the time is None and the pulses are equal.
    """
    profile = _profile(run)
    t = (np.arange(run.bins) - t0) * run.bin_width
    arrived = profile * np.exp(np.minimum(t / MUON_LIFETIME, 50))
    if not (onset := int(np.argmax(profile >= _ONSET * profile.max()))):
        return None, 1.0
    since = (t - t[onset]) / separation
    between, after = (since > 0.45) & (since < 0.8), (since > 1.45) & (since < 3)
    if not (between.any() and after.any() and (first := float(arrived[between].mean())) > 0):
        return None, 1.0
    k = max(int(np.argmax(arrived >= first / 2)), 1)
    seen = float(np.interp(first / 2, arrived[k - 1 : k + 1], t[k - 1 : k + 1]))
    nearest = min((0.0, -separation / 2, -separation), key=lambda usual: abs(usual - seen))
    ratio = (float(arrived[after].mean()) / first - 1) * math.exp(-separation / MUON_LIFETIME)
    doubt = max(_EQUAL, 6 / math.sqrt(profile[between].sum()))
    return (
        nearest if abs(nearest - seen) < _NOMINAL else seen,
        round(ratio, 3) if ratio > _ONSET and abs(ratio - 1) > doubt else 1.0,
    )
