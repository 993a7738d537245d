"""Bin width, time zero and good bins: from a NeXus header, and checked against the counts."""

import numpy as np
from numpy.typing import NDArray

from musr_oqs_plugin import Array, InputError
from musr_oqs_plugin.constants import Settings

from .tree import Node, as_numbers
from .units import RESOLUTION, TIME, quantity

AFTER_PULSE = 0.1  # µs from time zero to the first good bin, where the file gives none


def _profile(counts: NDArray[np.number], t0: Array | None = None) -> Array:
    """The sum of some detectors that share the first one's time zero: enough to show the pulse."""
    rows = np.arange(counts.shape[1]) if t0 is None else np.flatnonzero(np.abs(t0 - t0[0]) < 2)
    profile = counts[:, rows[:: max(rows.size // 8, 1)]].sum(axis=(0, 1), dtype=np.float64)
    return np.asarray(
        profile if profile.sum() > 1e4 else counts[:, rows].sum(axis=(0, 1), dtype=np.float64)
    )


def rise(profile: Array, width: float) -> tuple[float, int, float]:
    """The bins at which the counts reach half and nine tenths of their peak, and the peak."""
    span = int(np.clip(0.03 / width, 0, profile.size // 8))
    smooth = np.convolve(profile, np.full(2 * span + 1, 1 / (2 * span + 1)), "same")
    peak = float(smooth.max())
    k = int(np.argmax(smooth >= peak / 2))
    half = k - (smooth[k] - peak / 2) / (smooth[k] - smooth[k - 1]) if k else 0.0
    return float(half), int(np.argmax(smooth >= 0.9 * peak)), peak


def continuous_timing(
    counts: NDArray[np.number],
    width: float,
    t0: Array,
    good: NDArray[np.number],
    notes: dict[str, str],
) -> Settings:
    """Run's timing at a continuous source, from each histogram's own header values."""
    bins, t0 = counts.shape[2], np.array(t0, dtype=np.float64)
    header_t0, good = t0.copy(), np.array(good, dtype=np.int64).reshape(-1, 2)
    for d in np.flatnonzero(~((t0 > 0) & (t0 < bins))):
        t0[d] = round(rise(counts[:, d].sum(axis=0, dtype=np.float64), 10 * width)[0])
        notes["t0"] = "a histogram has no time zero, so it is put where the counts rise. Check it."
    unset = (good[:, 0] <= t0) | (good[:, 0] >= bins)
    good[unset, 0] = np.ceil(t0[unset] + 0.01 / max(width, 1e-9))
    good[:, 1] = np.where(good[:, 1] > good[:, 0], np.minimum(good[:, 1], bins - 1), bins - 1)
    return {
        "bin_width": width,
        "t0": t0,
        "header_t0": header_t0,
        "good_bins": good,
        "pulsed": False,
    }


class _Header:
    """The timing fields, wherever a layout keeps them, each as one value a detector."""

    def __init__(self, groups: list[Node], shape: tuple[int, ...], notes: dict[str, str]) -> None:
        self._groups, self.shape, self._notes = groups, shape, notes

    def node(self, *names: str) -> Node | None:
        return next((node for group in self._groups if (node := group.get(*names))), None)

    def _each(self, values: Array | None) -> Array | None:
        periods, detectors, _ = self.shape
        if values is None or values.size not in (1, detectors, periods, periods * detectors):
            return None
        values = values[:1] if values.size == periods != detectors else values
        return np.resize(values, detectors)

    def period_lags(self, width: float) -> Array | None:
        """How many bins later than the first period's each time zero lies, as [period,
        detector]."""
        periods, detectors, _ = self.shape
        times, node = quantity(self.node("time_zero"), TIME), self.node("t0_bin", "time_zero_bin")
        counts = self.node("counts")
        numbers = (
            node.numbers("") if node else as_numbers(counts.attribute("t0_bin")) if counts else None
        )
        bins = numbers if times is None else times / width
        if (
            bins is None
            or periods == 1
            or not (bins.size == periods * detectors or bins.size == periods != detectors)
        ):
            return None
        rows = np.broadcast_to(bins.reshape(periods, -1), (periods, detectors))
        return rows - rows[0] if np.ptp(rows, axis=0).any() else None

    def time(self, name: str) -> Array | None:
        return self._each(quantity(self.node(name), TIME, self._notes))

    def bin(self, *names: str) -> Array | None:
        counts, node = self.node("counts"), self.node(*names)
        found = (as_numbers(counts.attribute(name)) for name in names if counts)
        return self._each(
            node.numbers("") if node else next((v for v in found if v is not None), None)
        )

    def axis(self, *names: str) -> Array | None:
        """Bin centres. N + 1 values are edges."""
        values, bins = quantity(self.node(*names), TIME, self._notes), self.shape[2]
        if values is None or values.size not in (bins, bins + 1) or values.size < 3:
            return None
        return values if values.size == bins else (values[1:] + values[:-1]) / 2


def _width(header: _Header, raw: Array | None, notes: dict[str, str]) -> float:
    node = header.node("resolution", "histogram_resolution")
    stated = quantity(node, RESOLUTION, notes)
    raw = None if raw is None else raw[:-1]  # the last bin can be cut short
    step = None if raw is None else float(f"{(raw[-1] - raw[0]) / (raw.size - 1):.6g}")
    if raw is not None and step and np.abs(np.diff(raw) - step).max() > 0.1 * abs(step):
        raise InputError("its bins are not all equally wide. Give the run as it was recorded.")
    if stated is not None and stated[0] > 0 and (not step or abs(stated[0] - step) < 0.01 * step):
        return float(stated[0])
    if not step or step < 0:
        raise InputError(
            "it has neither 'resolution' nor 'raw_time', so no bin width. Is it complete?"
        )
    notes["resolution"] = (
        f"'resolution' is missing or at odds with the time axis. Using the axis: {step:g} µs."
    )
    return step


def _time_zero(
    header: _Header, raw: Array | None, width: float, notes: dict[str, str]
) -> Array | None:
    start = width / 2 if raw is None else float(f"{raw[0]:.6g}")
    stated, corrected = header.time("time_zero"), header.axis("corrected_time")
    t0 = None if stated is None else (stated - start) / width
    if corrected is not None and (t0 is None or np.ptp(t0) == 0):
        own = np.full(header.shape[1], -float(f"{corrected[0]:.6g}") / width)
        if t0 is None or abs(own[0] - t0[0]) > 2:
            notes["t0"] = (
                "'time_zero' is missing or at odds with 'corrected_time'. Using the latter."
            )
        return own if t0 is None or abs(own[0] - t0[0]) > 0.01 else t0
    if t0 is None and (number := header.bin("t0_bin", "time_zero_bin")) is not None:
        notes["t0"] = (
            f"it has no 'time_zero'. Using the centre of bin {number[0]:g}, counted from 1."
        )
        return number - 1
    return t0


def timing(groups: list[Node], counts: NDArray[np.number], notes: dict[str, str]) -> Settings:
    """Run's timing at a pulsed source."""
    header, (_, detectors, bins) = _Header(groups, counts.shape, notes), counts.shape
    raw = header.axis("raw_time", "time", "time_of_flight")
    width = _width(header, raw if raw is not None else header.axis("corrected_time"), notes)
    t0 = _time_zero(header, raw, width, notes)
    first, last = header.bin("first_good_bin"), header.bin("last_good_bin")
    if first is None and (time := header.time("first_good_time")) is not None:
        first = np.rint(time / width)
    if last is None and (time := header.time("last_good_time")) is not None:
        last = np.rint(time / width)
    lags = header.period_lags(width)
    profile = _profile(counts if lags is None else counts[:1], t0)
    half, top, peak = rise(profile, width)
    if (
        t0 is None
        or not -bins < t0[0] < bins - 1
        or (profile.sum() > 1e3 and _misses(t0[0], profile, peak, width))
    ):
        cause = (
            "it has no 'time_zero' or 't0_bin'"
            if t0 is None
            else "its time zero points at empty bins"
        )
        notes["t0"] = (
            f"{cause}. Using the middle of the pulse's rise, bin {half:.1f}; set t0 to change that."
        )
        t0, first = (
            np.full(detectors, half),
            np.full(detectors, max(top, half + AFTER_PULSE / width)),
        )
        last = None if last is None or last.min() <= first[0] else last
    elif profile.sum() > 1e3 and abs(t0[0] - half) * width > 0.15:
        notes["t0"] = (
            f"its time zero, bin {t0[0]:.1f}, is far from the pulse's rise at bin {half:.1f}. "
            "Check t0."
        )
    if profile.sum() > 1e4 and (top - np.argmax(profile > peak / 3)) * width > 0.25:
        notes["pulse"] = (
            "its counts rise slowly or twice, as with a double pulse. Set pulse_separation, "
            "or a fit assumes one."
        )
    if first is None:
        notes["good_bins"] = (
            f"it has no 'first_good_bin'. Starting {AFTER_PULSE} µs after time zero."
        )
        first = t0 + AFTER_PULSE / width
    last = np.full(detectors, bins) if last is None else np.where(last > first, last, bins)
    good = np.clip(np.column_stack([np.ceil(first), last - 1]), 0, bins - 1).astype(np.int64)
    number = header.bin("t0_bin", "time_zero_bin")
    return {
        "bin_width": width,
        "t0": t0,
        "period_t0": None if lags is None else t0 + lags,
        "pulsed": True,
        "good_bins": good,
        "header_t0": np.rint(t0) if number is None else number,
    }


def _misses(t0: float, profile: Array, peak: float, width: float) -> bool:
    """Whether the tenth of a µs after time zero is all but empty."""
    start = max(int(t0), 0)
    return bool(profile[start : start + 2 + int(AFTER_PULSE / width)].max() < 0.05 * peak)


def continuous_header_timing(
    groups: list[Node], counts: NDArray[np.number], notes: dict[str, str]
) -> Settings:
    """Run's timing from a NeXus file of a continuous source, whose bins count from 0."""
    header, detectors = _Header(groups, counts.shape, notes), counts.shape[1]
    raw = header.axis("raw_time", "time", "time_of_flight")
    width = _width(header, raw, notes)
    t0 = header.bin("time_zero_bin", "t0_bin")
    t0 = _time_zero(header, raw, width, notes) if t0 is None else t0
    first, last, t0 = (
        np.zeros(detectors) if v is None else v
        for v in (header.bin("first_good_bin"), header.bin("last_good_bin"), t0)
    )
    found, lags = (
        continuous_timing(counts, width, t0, np.column_stack([first, last]), notes),
        header.period_lags(width),
    )
    return found | {"period_t0": None if lags is None else found["t0"] + lags}


def looks_continuous(groups: list[Node], counts: NDArray[np.number]) -> bool:
    """Whether the counts rise faster than any pulse could, from a flat background."""
    header, profile = _Header(groups, counts.shape, {}), _profile(counts)
    width = _width(header, header.axis("raw_time", "time", "time_of_flight", "corrected_time"), {})
    half, top, peak = rise(profile, 10 * width)
    before = profile[int(0.1 * half) : int(0.8 * half)]
    return bool(
        before.size > 10
        and np.median(before) > max(2e-3 * peak, 2)
        and (top - half) * width < 0.008
        and width < 0.008
    )
