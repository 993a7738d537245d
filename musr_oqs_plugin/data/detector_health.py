"""Detectors whose share of the counts changes between runs. Such a one changes alpha in silence."""

from collections.abc import Sequence

import numpy as np

from ..constants import Array
from ..findings import Finding, finding
from .locate import format_numbers
from .spectrum import Spectrum

_LEAST_CHANGE = 0.2  # in the logarithm of a share
_OVER_USUAL = 4.0  # times the change that the group's other detectors show
_IN_A_PAIR = 0.6  # where a group is too small to show what is usual


def _changes(counts: Array, levels: Array) -> Array:
    """For each detector, the range of its logarithmic share over the runs, less Poisson noise."""
    shares = np.log(counts + 1) - levels
    noise = 3 / np.sqrt(counts + 1)
    return np.asarray((shares - noise).max(axis=0) - (shares + noise).min(axis=0))


def _levels(counts: Array) -> Array:
    """Each run's overall size, which one bad detector does not move."""
    logarithms = np.log(counts + 1)
    return np.asarray(np.median(logarithms - logarithms.mean(axis=0), axis=1, keepdims=True))


def unsteady_detectors(spectra: Sequence[Spectrum]) -> list[int]:
    """From 1. A group is never left without detectors."""
    rows = [s.detector_counts for s in spectra if s.detector_counts is not None]
    if len(rows) < 2 or len({each.shape for each in rows}) > 1:
        return []
    counts = np.array(rows)  # [run, group, detector]
    used = np.asarray(np.isfinite(counts).all(axis=0) & (counts > 0).any(axis=0))
    everything, found = counts[:, used], []
    for group in range(2):
        if (own := counts[:, group, used[group]]).shape[1] < 2:
            continue
        large = own.shape[1] > 2
        changes = _changes(own, _levels(own if large else everything))
        limit = max(_LEAST_CHANGE, _OVER_USUAL * float(np.median(changes))) if large else _IN_A_PAIR
        if not (changes > limit).all():
            found += (np.flatnonzero(used[group])[changes > limit] + 1).tolist()
    return sorted(found)


def detector_finding(detectors: Sequence[int], left_out: bool) -> Finding:
    numbers = format_numbers(detectors)
    subject = f"detector {numbers} is" if len(detectors) == 1 else f"detectors {numbers} are"
    cause = f"{subject} dead or hot in some runs, which would change alpha"
    if left_out:
        return finding("detector", f"{cause}: left out of all runs and of the calibration.")
    return finding(
        "detector", f"{cause}.", f'Reduce all runs, the calibration too, with exclude="{numbers}".'
    )
