"""Whether runs are at one temperature, in one field, or at one place on another axis; and their
order of measurement."""

import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from ..data.run import Header, about
from ..data.spectrum import Spectrum, noting
from ..findings import finding

_SAME_TEMPERATURE = 0.02, 1.0  # relative, but at most this many K
_SAME_FIELD = 0.002, 0.02  # relative, and in G: what a header's rounding can do
_PARALLEL = -1
"""The sign of HiFi's probe in the one real run that we have, whose header's field is positive."""


def temperature_groups(temperatures: Sequence[float], within: float | None = None) -> list[int]:
    """Number the groups that agree `within` K (by default 2%, at most 1 K), from the coldest."""
    firsts: list[float] = []
    for value in sorted(temperatures):
        usual = min(_SAME_TEMPERATURE[0] * abs(value), _SAME_TEMPERATURE[1])
        if not firsts or value - firsts[-1] > (usual if within is None else within):
            firsts.append(value)
    return [int(np.searchsorted(firsts, value, "right")) - 1 for value in temperatures]


def at_one_temperature(runs: Sequence[Header]) -> bool:
    return not any(temperature_groups([run.temperature for run in runs if run.temperature]))


def same_field(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=_SAME_FIELD[0], abs_tol=_SAME_FIELD[1])


def axis_groups(places: Sequence[float], kinds: Sequence[Hashable]) -> list[int]:
    """Number the groups along a logged axis, whose scale only the runs themselves tell.

    Runs of one kind, such as one field, follow each other by the axis' usual step. Runs that lie
    within a tenth of that are one point, unless they are of one kind and differ by over 2%.
    """
    rows: dict[Hashable, list[float]] = {}
    for place, kind in sorted(zip(places, kinds, strict=True), key=lambda pair: pair[0]):
        rows.setdefault(kind, []).append(place)
    gaps = [b - a for row in rows.values() for a, b in itertools.pairwise(row) if b > a]
    step = float(np.quantile(gaps, 0.75, method="higher")) if gaps else math.inf
    numbers, members = [0] * len(places), list[int]()
    for k in np.argsort(places, kind="stable").tolist():
        if members:
            gap, first = places[k] - places[members[0]], members[0]
            repeats = any(kinds[j] == kinds[k] for j in members) or not gaps
            apart = gap > step / 10 or (repeats and gap > 0.02 * abs(places[k]))
            numbers[k] = numbers[first] + apart
            members = [] if apart else members
        members.append(k)
    return numbers


def measured_order(runs: Sequence[Header]) -> list[int]:
    """Where neither time nor number tells, the header does, and never the file's name or place."""
    timed = all(run.start for run in runs)

    def rank(k: int) -> tuple[object, ...]:
        run = runs[k]
        start = run.start if timed else datetime.min
        return start, run.number or 0, run.sample, run.temperature or 0, run.field or 0, run.title

    return sorted(range(len(runs)), key=rank)


def run_order(runs: Sequence[Header]) -> list[int]:
    """Return each run's place in the order of measurement, from 1."""
    return (np.argsort(measured_order(runs)) + 1).tolist()  # type: ignore[no-any-return]


def instrument_of(run: Header) -> str:
    return run.instrument.strip().lower()


def by_instrument(spectra: Sequence[Spectrum]) -> list[list[Spectrum]]:
    names = dict.fromkeys(map(instrument_of, spectra))
    return [[s for s in spectra if instrument_of(s) == name] for name in names]


def oriented(spectra: Sequence[Spectrum]) -> list[Spectrum]:
    """Where a signed log shows that like headers hide both directions, with the fields signed."""
    hidden = [s.direction * math.copysign(1, s.field or 0) for s in spectra]
    if not {1, -1} <= set(hidden):
        return list(spectra)
    doubt = finding(
        "field_log",
        "its signed log shows the opposite direction to other runs', so its field is reversed. "
        "Which of the two is parallel to the spin is assumed.",
        "Set field to change that.",
    )
    return [
        noting(replace(s, field=-(s.field or 0)), about(s, [doubt])) if sign == -_PARALLEL else s
        for s, sign in zip(spectra, hidden, strict=True)
    ]


def without_temperature_doubts(spectrum: Spectrum) -> Spectrum:
    """For one whose set point is no longer used."""
    kept = [
        each
        for each in spectrum.findings
        if each.code != "temperature"
        and (each.code, each.parameters) != ("placeholder", ("temperature",))
    ]
    return noting(replace(spectrum, findings=(), warnings=()), kept)
