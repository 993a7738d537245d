"""A flat background at a pulsed source, from the last bins, where few muons are left.

The bins before the pulse cannot give it: in real runs they hold the beam's own positrons.
"""

import numpy as np

from ...constants import MUON_LIFETIME, Array

MATTERS = 1e-4
"""The share of the first counts from which it is subtracted. That much moves a hop rate of 0.3/µs
by 2%, which is about its error. Real runs from ISIS have 0.3e-4 or less."""

_TAIL, _BINS = 0.4, 12  # the share of the run that is fitted, and the wide bins in it
_POLARISATION = 0.005  # the share by which a changing asymmetry may bend a group's tail
_MOST = 0.2  # of the first counts: beyond that, the run does not show muons decaying
_CLEAR = 0.3  # of the muons' counts in the last bin: more than any change of asymmetry can feign


def flat_level(t: Array, counts: Array) -> tuple[Array, Array, float] | None:
    """Fit (N + c t) exp(−t/τ) + b to the tail of each row of counts, with c for the relaxation.

    Returns each row's b for one bin, its variance, and the share of b in the counts at t = 0.
    Returns None if b is too small to matter or is not clearly seen.
    """
    if not (size := int(_TAIL * t.size) // _BINS):
        return None
    tail = np.s_[..., -_BINS * size :]
    decay = np.exp(-np.minimum(t[tail] / MUON_LIFETIME, 50)).reshape(_BINS, size).sum(axis=1)
    muons, found = decay / decay[0], []
    shapes = np.column_stack([np.full(_BINS, size), muons, muons * np.arange(_BINS)])
    for row in counts[tail].reshape(-1, _BINS, size).sum(axis=2):
        error = np.sqrt(row + 1 + (_POLARISATION * (row - row.min())) ** 2)
        covariance = np.linalg.pinv((weighted := shapes / error[:, None]).T @ weighted)
        fitted = covariance @ weighted.T @ (row / error)
        if np.sum(((row - shapes @ fitted) / error) ** 2) > 4 * _BINS:
            return None  # the tail is not of that form
        found.append((fitted[0], covariance[0, 0]))
    levels, variances = np.transpose(found)
    early = t < t[0] + MUON_LIFETIME
    first = counts[:, early].sum() / np.exp(-np.minimum(t[early] / MUON_LIFETIME, 50)).sum()
    least = max(MATTERS * first, _CLEAR * first * decay[-1] / size, 5 * np.sqrt(variances.sum()))
    if not least < levels.sum() < _MOST * first:
        return None
    return np.maximum(levels, 0.0), variances, float(levels.sum() / first)
