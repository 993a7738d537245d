"""A RUN block's points from its histograms, by musrfit's conventions.

Those are whole-bin shifts, no dead-time correction, and the theory at each bin's centre.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..constants import Array
from ..data.ranges import parse_numbers
from ..data.reduction.estimate import plain
from ..data.run import Run
from ..errors import naming
from ..findings import Finding, finding
from .finding import format_of
from .parsing import Line, RunBlock

_PILE_UP = 20  # the offset of those histograms
_FAR = 5, 0.02  # bins and µs: more than a user moves time zero to refine it
_BEAM_PERIODS = {"psi": 0.01975, "triumf": 0.04337}  # µs


@dataclass(frozen=True)
class Points:
    """`good` is the time of the first and last good bin, and `step` a raw bin's width.

    For a histogram, y × `counts` is a number of counts, and `background` is in the units of y.
    """

    t: Array
    y: Array
    error: Array
    good: tuple[float, float] = (-math.inf, math.inf)
    step: float = 0.0
    counts: float = 0.0
    background: float = 0.0


def _place(run: Run, number: int, line: Line) -> tuple[int, int]:
    """The period and detector of a histogram's number."""
    offsets = run.period_offsets or range(0, run.periods * run.detectors, run.detectors)
    for period, offset in enumerate(offsets):
        if 0 < number - offset <= run.detectors:
            return period, number - offset - 1
    held = ", ".join(f"{k + 1}-{k + run.detectors}" for k in offsets)
    raise line.error(f"{run.path} has no histogram {number}. Choose from {held}.")


def _time_zero(
    run: Run,
    period: int,
    detector: int,
    lines: Sequence[Line | None],
    k: int,
    notes: list[str | Finding],
) -> float:
    lag = (
        0.0 if run.period_t0 is None else float(run.period_t0[period, detector] - run.t0[detector])
    )
    own, header = (
        float(run.t0[detector]) + lag,
        None if run.header_t0 is None else run.header_t0 + round(lag),
    )
    for line in filter(None, lines):
        if k < len(given := line.numbers()):
            if not 0 <= given[k] < run.bins:
                raise line.error(
                    f"time zero lies outside the {run.bins} bins of {run.path}. Mend it."
                )
            if abs(given[k] - own) > max(_FAR[0], _FAR[1] / run.bin_width):
                message = f"t0 is bin {given[k]:g}, but {run.path} has time zero at bin {own:.0f}."
                remedy = "Mend the line, or remove it to use the file's."
                notes.append(finding("t0", line.say(message), remedy, runs=[run.name]))
            return given[k]
    if header is None or not 0 < header[detector] < run.bins:
        notes.append(
            f"{run.path}: it gives musrfit no time zero, so bin {round(own)} is taken. "
            "Add a t0 line."
        )
        return round(own)
    if abs(header[detector] - own) > 2:
        notes.append(
            f"{run.path}: time zero is bin {header[detector]:g}, as in musrfit, though the counts "
            f"put it near {own:.0f}. Add a t0 line."
        )
    return float(header[detector])


def _as_the_format_says(block: RunBlock, numbers: Sequence[int]) -> list[int]:
    """ROOT-PPC means LEM's histograms with pile-up rejected, and ROOT-NPP those without."""
    formats = {format_of(line) for line in block.files}
    if {"ROOT-PPC", "ROOT-NPP"} <= formats:
        raise block.files[-1].error("ROOT-PPC and ROOT-NPP cannot be added. Use one for all runs.")
    if "ROOT-PPC" in formats:
        return [number + _PILE_UP * (number < _PILE_UP) for number in numbers]
    return [number - _PILE_UP * ("ROOT-NPP" in formats and number > _PILE_UP) for number in numbers]


def _group(
    block: RunBlock, runs: Sequence[Run], side: int, sides: int, notes: list[str | Finding]
) -> tuple[Array, float]:
    """The sum of a group's histograms in all runs, on the first one's time zero."""
    line = block.needed(("forward", "backward")[side])
    with naming(line.place):
        numbers = _as_the_format_says(block, parse_numbers(" ".join(line.words[1:])))
    if len(set(numbers)) < len(numbers):
        raise line.error("a histogram is named twice, which would shrink the errors. Name it once.")
    total, zero = np.zeros(runs[0].bins), None
    for r, run in enumerate(runs):
        if not math.isclose(run.bin_width, runs[0].bin_width, rel_tol=1e-5):
            raise block.files[r].error(
                "its bin width differs from the first run's. Give it a RUN block."
            )
        lines = block.added_t0[r - 1 : r] if r else [block.keys.get("t0"), block.global_t0]
        for k, number in enumerate(numbers):
            period, detector = _place(run, number, line)
            t0 = _time_zero(run, period, detector, lines, sides * k + side, notes)
            zero = t0 if zero is None else zero
            shift = int(t0) - int(zero)
            counts = run.counts[period, detector, max(shift, 0) : max(total.size + shift, 0)]
            total[max(-shift, 0) :][: counts.size] += counts.astype(np.float64)
    return total, zero or 0.0


def _packing(block: RunBlock) -> int:
    packing = block.keys["packing"].whole_numbers(1)[0] if "packing" in block.keys else 1
    if not packing:
        raise block.keys["packing"].error("packing must be 1 or more.")
    return packing


def _background(
    block: RunBlock,
    run: Run,
    counts: Array,
    t0: float,
    side: int,
    sides: int,
    notes: list[str | Finding],
) -> tuple[float, float]:
    """The counts in one raw bin, and the variance of that estimate."""
    if line := block.keys.get("backgr.fix"):
        return line.numbers(*{sides, 2})[side], 0.0
    if line := block.keys.get("background"):
        first, last = sorted(line.whole_numbers(*{2 * sides, 4})[2 * side :][:2])
    else:
        line, first, last = block.files[0], int(0.1 * t0), int(0.6 * t0)
        remedy = (
            "At a pulsed source, use backgr.fix with 0" if run.pulsed else "Add a background line"
        )
        notes.append(
            line.say(f"the background is taken from 0.1 to 0.6 of t0, as in musrfit. {remedy}.")
        )
    width, institute = _packing(block) * run.bin_width, block.files[0].words[3].lower()
    for name, period in _BEAM_PERIODS.items():
        if name in institute and (span := int((last - first) * width // period * period / width)):
            last = first + span
    if last >= counts.size:
        raise line.error(
            f"the background ends beyond the {counts.size} bins of {run.path}. Mend it."
        )
    level = float(counts[first : last + 1].mean())
    return level, level / (last - first + 1)


def _ranges(block: RunBlock, run: Run, zeros: Sequence[float]) -> list[tuple[int, int]]:
    """Each group's first bin and its end, with the same distance from its time zero."""
    spans = [(int(t0) + int(0.01 / run.bin_width + 1e-6), run.bins) for t0 in zeros]
    if line := block.keys.get("data"):
        given = line.whole_numbers(*{2 * len(zeros), 4})
        spans = [(min(pair), max(pair)) for pair in zip(given[::2], given[1::2], strict=True)][
            : len(zeros)
        ]
        spans = [(first, last if last <= run.bins else run.bins - 1) for first, last in spans]
    offsets = [abs(first - t0) for (first, _), t0 in zip(spans, zeros, strict=True)]
    lead = int(np.argmax(offsets))
    for k, t0 in enumerate(zeros):
        if offsets[k] < offsets[lead]:
            first, last = (int(t0 + edge - zeros[lead]) for edge in spans[lead])
            spans[k] = first, min(last, run.bins)
    if not all(0 <= first < last - _packing(block) for first, last in spans):
        raise (line or block.files[0]).error(
            "the data range holds no whole packed bin. Check data, t0 and packing."
        )
    return spans


def from_histograms(
    block: RunBlock, runs: Sequence[Run], sides: int, per_ns: bool, notes: list[str | Finding]
) -> Points:
    """The asymmetry (F − B)/(F + B) of two `sides`, or the counts of one."""
    groups = [_group(block, runs, side, sides, notes) for side in range(sides)]
    zeros, step, packing = [t0 for _, t0 in groups], runs[0].bin_width, _packing(block)
    spans = _ranges(block, runs[0], zeros)
    size = min((last - first - (packing > 1)) // packing for first, last in spans)

    def packed(side: int, values: Array) -> Array:
        return np.asarray(
            values[spans[side][0] :][: size * packing].reshape(size, packing).sum(axis=1)
        )

    zero = zeros[0] if sides == 2 else int(zeros[0])
    t = step * (
        spans[0][0] - zero + (packing - 1) / 2 + packing * np.arange(size, dtype=np.float64)
    )
    good = (step * (spans[0][0] - zeros[0]), step * (spans[0][1] - zeros[0]))
    levels = [
        (0.0, 0.0)
        if sides == 1 and "backgr.fit" in block.keys
        else _background(block, runs[0], *group, side, sides, notes)
        for side, group in enumerate(groups)
    ]
    if sides == 1:
        counts, unit = packed(0, groups[0][0]), 1e3 * packing * step if per_ns else 1.0
        error = np.sqrt(np.where(counts > 0, counts, 1 / unit)) / unit
        return Points(t, counts / unit, error, good, step, unit, levels[0][0] * packing / unit)
    signal, variance = np.zeros((2, 2, size))
    for side, ((raw, _), (level, doubt)) in enumerate(zip(groups, levels, strict=True)):
        signal[side] = packed(side, raw - level)
        variance[side] = packed(side, np.where(raw > 0, raw + doubt, 1.0))
    if packing > 1:
        variance[signal == 0] = packing**2
    return Points(t, *plain(signal, variance), good, step)
