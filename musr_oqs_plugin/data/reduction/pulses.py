"""When the first of two pulses arrives, and how strong the second is, from the counts."""

import math

import numpy as np

from ...constants import MUON_LIFETIME
from ..run import Run

_NOMINAL = 0.05  # µs: a first pulse this close to a usual place is taken to be there
_ONSET = 0.05  # of the peak: a first pulse that is weaker than this is not seen
_EQUAL = 0.03  # pulses this close in size are taken as equal: dead time can feign as much


def two_pulses(run: Run, t0: float, separation: float) -> tuple[float | None, float]:
    """The first one's time from the bin `t0`, and the second's size over the first's.

    Facilities put time zero at either pulse or between them, so the counts decide. Where they do
    not show the rise, the time is None and the pulses are equal.
    """
    profile = run.counts[:, np.abs(run.t0 - run.t0[0]) < 2].sum(axis=(0, 1), dtype=np.float64)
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
