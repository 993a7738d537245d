"""Whether runs are on the same detectors. Alpha holds only for those on which it was measured."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..constants import Array
from ..data.ranges import format_numbers
from ..data.spectrum import Spectrum
from ..findings import Finding, finding
from .conditions import by_instrument, measured_order

_LEAST_CHANGE = 0.04
"""In the logarithm of a detector's share. In a quarter of a group, it moves alpha by 1%."""

_OVER_USUAL, _OVER_NOISE = 4.0, 6.0  # times the scatter of a group's healthy detectors; Poisson σ
_IN_A_PAIR = 0.6  # where a group is too small to show what is usual: an asymmetry of 0.3 does this
_DEAD = 0.3  # of its share: a detector that falls below this has died, however many do
_EMPTY = 0.02  # of the largest count in its group
_SLOW_PRECESSION = 30.0  # G: below this, a transverse run's early counts are still fully polarised


@dataclass(frozen=True, eq=False)
class Tally:
    """`counts` has a row for each group, with NaN outside it. `early` are the counts before the
    polarisation has changed, whose shares are the same in all runs."""

    counts: Array
    early: Array | None


def _tallies(spectra: Sequence[Spectrum]) -> list[Tally]:
    """In the order of measurement."""
    found = []
    for s in (spectra[k] for k in measured_order(spectra)):
        slow = abs(s.field or 0) < _SLOW_PRECESSION and s.precession in ("clear", "brief")
        if s.detector_counts is not None:
            found.append(
                Tally(s.detector_counts, s.early_counts if slow or not s.transverse else None)
            )
    return found


def _clusters(change: Array, noise: Array) -> list[NDArray[np.intp]]:
    """Detectors that changed alike, from the lowest change."""
    order, least = np.argsort(change), _LEAST_CHANGE
    for _ in range(2):
        allowed = np.maximum(least, _OVER_NOISE * np.minimum(noise[order][1:], noise[order][:-1]))
        clusters = np.split(order, 1 + np.flatnonzero(np.diff(change[order]) > allowed))
        counted = [each for each in clusters if noise[each].max() < _LEAST_CHANGE] or clusters
        least = max(_LEAST_CHANGE, _OVER_USUAL * float(change[max(counted, key=len)].std()))
    return clusters


def _healthy(changes: Array, sizes: Array, early: Array | None) -> int:
    """Which of a group's clusters did not change. `early` is how each one's early counts changed
    against the other group's.

    Detectors fade or die together more often than they run hot together.
    """
    if early is not None and (steady := np.abs(early) < 0.3 * np.diff(changes).min()).sum() == 1:
        return int(np.argmax(steady))
    largest = int(np.flatnonzero(sizes == sizes.max())[-1])
    return len(sizes) - 1 if changes[largest] < changes[-1] + np.log(_DEAD) else largest


def _changed_between(first: Tally, later: Tally, members: NDArray[np.bool_]) -> Iterator[int]:
    counts = np.nan_to_num([first.counts, later.counts]).sum(axis=1)
    change, noise = np.diff(np.log(counts + 1), axis=0)[0], np.sqrt((1 / (counts + 1)).sum(axis=0))
    early = None
    if first.early is not None and later.early is not None:
        early = np.log((later.early + 1) / (first.early + 1))
    for own, others in (map(np.flatnonzero, rows) for rows in (members, members[::-1])):
        if own.size < 3:
            excess = np.abs(change[own] - np.median(change[members.any(axis=0)])) - 3 * noise[own]
            yield from own[excess > _IN_A_PAIR] if own.size > 1 else ()
            continue
        clusters = [own[each] for each in _clusters(change[own], noise[own])]
        if len(clusters) == 1:
            continue
        changes = np.array([change[each].mean() for each in clusters])
        at_first = None
        if early is not None and others.size:
            at_first = np.array([early[each].mean() for each in clusters]) - np.median(
                early[others]
            )
        k = _healthy(changes, np.array([*map(len, clusters)]), at_first)
        for j, cluster in enumerate(clusters):
            # What the polarisation does to rings of detectors is absent at first.
            shown = (
                1.0
                if at_first is None
                else (at_first[j] - at_first[k]) / (changes[j] - changes[k] or 1)
            )
            yield from cluster if j != k and shown > 0.4 else ()


def _empty(counts: Array) -> NDArray[np.bool_]:
    """As [..., group, detector]."""
    return np.asarray(counts <= _EMPTY * np.nan_to_num(counts).max(axis=-1, keepdims=True))


def changed_detectors(tallies: Sequence[Tally]) -> list[int]:
    """From 1: those that die, fade or run hot between runs."""
    if len(tallies) < 2 or len({each.counts.shape for each in tallies}) > 1:
        return []
    counts = np.array([each.counts for each in tallies])
    members, empty = np.isfinite(counts).all(axis=0), _empty(counts)
    # One that is merely weak can lie on either side of "empty".
    alive = (counts > 10 * _EMPTY * np.nan_to_num(counts).max(axis=-1, keepdims=True)).any(axis=0)
    dying = members & empty.any(axis=0) & alive
    members &= ~empty.all(axis=0) & ~dying
    found = {d for later in tallies[1:] for d in _changed_between(tallies[0], later, members)}
    return sorted(int(d) + 1 for d in {*found, *np.flatnonzero(dying.any(axis=0))})


def unsteady_detectors(spectra: Sequence[Spectrum]) -> list[int]:
    return changed_detectors(_tallies(spectra))


def regrouped_detectors(spectra: Sequence[Spectrum]) -> list[int]:
    """From 1: those with counts that are not in the same group in every run."""
    rows = [each.counts for each in _tallies(spectra)]
    if len({each.shape for each in rows}) != 1:
        return []
    grouped, counting = np.isfinite(rows), (np.nan_to_num(rows) > 0).any(axis=(0, 1))
    moved = (grouped.any(axis=0) != grouped.all(axis=0)).any(axis=0)
    return [int(d) + 1 for d in np.flatnonzero(moved & counting)]


def leaves_groups(spectra: Sequence[Spectrum], left_out: Sequence[int]) -> bool:
    """Whether every group still has counts without these detectors."""
    rest = (
        np.delete(each.counts, np.array(left_out, int) - 1, axis=1) for each in _tallies(spectra)
    )
    return all((np.nansum(counts, axis=1) > 0).all() for counts in rest)


def _named(detectors: Sequence[int]) -> str:
    numbers = format_numbers(detectors)
    return f"detector {numbers} is" if len(detectors) == 1 else f"detectors {numbers} are"


def detector_finding(detectors: Sequence[int], left_out: bool, regrouped: bool = False) -> Finding:
    state = "grouped differently in some runs" if regrouped else "dead or hot in some runs"
    cause = f"{_named(detectors)} {state}, which would change alpha"
    if left_out:
        return finding("detector", f"{cause}: left out of all runs and of the calibration.")
    remedy = (
        "the same forward and backward" if regrouped else f'exclude="{format_numbers(detectors)}"'
    )
    return finding("detector", f"{cause}.", f"Reduce all runs, the calibration too, with {remedy}.")


def detector_doubts(spectra: Sequence[Spectrum], one_alpha: bool) -> Iterator[Finding]:
    """What speaks against `one_alpha` for these spectra, or against one for each of them."""
    for own in by_instrument(spectra):
        if detectors := unsteady_detectors(own):
            yield detector_finding(detectors, left_out=False)
    if not one_alpha:
        return
    if detectors := regrouped_detectors(spectra):
        yield detector_finding(detectors, left_out=False, regrouped=True)
    if len(sizes := sorted({each.counts.shape[1] for each in _tallies(spectra)})) > 1:
        yield finding(
            "detector",
            f"the runs have {' and '.join(map(str, sizes))} detectors, so one alpha cannot hold.",
            "Calibrate each instrument's runs on their own.",
        )


def empty_detector_doubts(spectra: Sequence[Spectrum]) -> Iterator[Finding]:
    """For an alpha that is given as a number, of which we do not know the detectors."""
    empty = {
        int(d) + 1 for t in _tallies(spectra) for d in np.flatnonzero(_empty(t.counts).any(axis=0))
    }
    if detectors := sorted(empty):
        yield finding(
            "detector",
            f"{_named(detectors)} empty, and the given alpha holds only if it was measured so.",
            "Name the calibration run in place of alpha.",
        )
