"""Whether the same counts are used twice."""

import hashlib
import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ..data.reduction.periods import Periods
from ..data.run import Run
from ..data.spectrum import Spectrum

_SAME_COUNTS = 1.3  # the mean square pull below which one save is a part of the other


def marks_of(run: Run, periods: Periods) -> Iterator[str]:
    """Marks that only the same measurement shares: of its counts, in any format, and of its
    number and start, which an earlier save of it has too."""
    for k in periods.used:
        profile = run.counts[k, :: max(run.detectors // 4, 1)].astype(np.int64)
        yield hashlib.sha256(profile.tobytes()).hexdigest()[:16]
        if run.number is not None and run.start:
            yield f"{run.instrument} {run.number} {run.start} {run.temperature} {run.field} {k}"


def _overlap(a: Spectrum, b: Spectrum) -> bool:
    """One run may be cut into ranges of time, or into pairs of groups."""
    used = [np.isfinite(s.detector_counts) for s in (a, b) if s.detector_counts is not None]
    alike = len(used) == 2 and used[0].shape == used[1].shape
    if alike and not (used[0].any(axis=0) & used[1].any(axis=0)).any():
        return False
    nearest = np.minimum(np.searchsorted(b.t + b.width / 2, a.t), b.t.size - 1)
    return bool((np.abs(b.t[nearest] - a.t) <= 0.499 * (a.width + b.width[nearest])).any())


def counted_twice(spectra: Sequence[Spectrum]) -> list[Spectrum]:
    """Those that share counts with another, in any arrangement of sums and periods."""
    users: dict[object, list[int]] = defaultdict(list)
    for k, spectrum in enumerate(spectra):
        for mark in {*spectrum.sources, spectrum.asymmetry.tobytes()}:
            users[mark].append(k)
    pairs = {pair for own in users.values() for pair in itertools.combinations(own, 2)}
    twice = {k for a, b in pairs if _overlap(spectra[a], spectra[b]) for k in (a, b)}
    return [spectra[k] for k in sorted(twice)]


def _told_apart(a: Spectrum, b: Spectrum) -> bool:
    """Tell whether they name different samples, and neither one's counts are among the other's.

    An early save differs from the whole run by the variance σ_a² − σ_b², and another measurement
    by σ_a² + σ_b² or more.
    """
    if (a.sample, a.title) == (b.sample, b.title) or {*a.sources[:1]} & {*b.sources[:1]}:
        return False
    if not (a.events and b.events) or a.t.shape != b.t.shape or not np.allclose(a.t, b.t):
        return bool(a.sample and b.sample and a.sample != b.sample)
    variance = np.abs(a.error**2 - b.error**2) + 0.1 * np.minimum(a.error, b.error) ** 2
    return bool(np.mean((a.asymmetry - b.asymmetry) ** 2 / variance) > _SAME_COUNTS)


def same_run(a: Spectrum, b: Spectrum) -> bool:
    """In two formats, under two names, or saved twice while it ran."""
    if a.periods != b.periods and a.events and b.events:
        return False
    if a.path == b.path and a.temperature != b.temperature:  # the user has told them apart
        return False
    if a.asymmetry.shape == b.asymmetry.shape and np.array_equal(a.asymmetry, b.asymmetry):
        return True
    if a.number is None or (a.number, a.numbers) != (b.number, b.numbers) or a.path == b.path:
        return False
    if _told_apart(a, b):
        return False
    converted = (
        a.field == b.field and a.temperature == b.temperature and not (a.events and b.events)
    )
    return (
        converted
        or bool(a.events and a.events == b.events)
        or bool(
            a.start and a.start == b.start and a.field == b.field and a.temperature == b.temperature
        )
    )
