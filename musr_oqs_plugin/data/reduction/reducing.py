"""From runs to a spectrum: add, pack, cut to the fit range, and form the asymmetry."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ...errors import InputError, naming
from ...findings import Finding, finding
from ...schema import Settings
from ..appearance import precession_in, starts_negative
from ..field_logs import agrees, direction, magnet_readings, strongest
from ..run import Run, about, note_finding
from ..settings import Reduction
from ..spectrum import SharedErrors, Spectrum, noting
from . import estimate
from .grouping_file import read_grouping
from .groups import Groups, choose_detectors, group_counts
from .header import summed_header
from .overrides import beside
from .packing import not_skipped, packing
from .periods import Periods, offered_periods
from .pulses import pulse_width, two_pulses

Part: TypeAlias = tuple[Run, Periods]

_EARLY = 0.2  # µs of good bins in which the polarisation has hardly changed
_FOR_COUNTS = "forward backward exclude periods t0 t0_bin good_bins background_bins"
_FOR_COUNTS += " grouping dead_times temperature_log field_log"


def _spectrum(groups: Groups, step: float, header: Settings, settings: Reduction) -> Spectrum:
    raw = (groups.start + np.arange(groups.counts.shape[1])) * step
    points = packing(raw, np.full(raw.size, step), settings)
    sizes = points.stop - points.first
    t, width = (groups.start + points.first + (sizes - 1) / 2) * step, sizes * step
    counts, recorded = points.sums(groups.counts), points.sums(groups.recorded)
    gain = np.divide(counts, recorded, out=np.ones_like(counts), where=recorded > 0)
    level = groups.background[:, None] * sizes
    noise = level + groups.background_variance[:, None] * sizes
    if settings.errors == "musrfit":
        values, errors = estimate.plain(
            counts - level, np.maximum(gain * counts, 1) + noise - level
        )
        keep = (counts - level).sum(axis=0) > 0
    else:
        values, errors, keep = estimate.unbiased(t, width, counts - level, gain, noise)
    if not keep.any():
        raise InputError("no bin has counts above the background. Check tmin, tmax and time zero.")
    columns = {"t": t[keep], "asymmetry": values[keep], "error": errors[keep], "width": width[keep]}
    shared = None
    if groups.background_variance.any() and settings.errors != "musrfit":
        shifts = estimate.background_shifts(
            t, width, counts - level, np.sqrt(groups.background_variance)[:, None] * sizes
        )
        shared = SharedErrors(t[keep], shifts[:, keep] / errors[keep])
    return Spectrum(**header, **columns, alpha=None, shared_errors=shared)


def _difference(a: Spectrum, b: Spectrum) -> Spectrum:
    _, mine, theirs = np.intersect1d(a.t.round(7), b.t.round(7), return_indices=True)
    error, shared = np.hypot(a.error[mine], b.error[theirs]), None
    if a.shared_errors and b.shared_errors:
        rows = [
            a.shared_errors.at(a.t[mine]) * a.error[mine],
            b.shared_errors.at(a.t[mine]) * b.error[theirs],
        ]
        shared = SharedErrors(a.t[mine], np.vstack(rows) / error)
    return replace(
        a,
        shared_errors=shared,
        t=a.t[mine],
        width=a.width[mine],
        asymmetry=a.asymmetry[mine] - b.asymmetry[theirs],
        error=error,
        final=True,
    )


def _relied_on(run: Run, settings: Reduction) -> list[Finding]:
    """The reader's notes, but for those that a later step says or that a setting has answered."""
    answered = {
        "pulse": settings.pulse_separation,
        "good_bins": settings.good_bins,
        **dict.fromkeys(
            ("field", "magnetic_field unit", "magnetic_field_1 unit", "field placeholder"),
            settings.field is not None or settings.field_log,
        ),
        **dict.fromkeys(("grouping", "t0", "dead_time"), True),
    }
    return [note_finding(run, topic) for topic in run.notes if not answered.get(topic)]


def _groups_of(parts: Sequence[Part], settings: Reduction) -> tuple[list[Groups], list[Finding]]:
    """The sum of the periods to add, and of those to subtract if there are any."""
    sides: list[list[Groups]] = [[], []]
    findings: list[Finding] = []
    for run, periods in parts:
        notes = _relied_on(run, settings)
        if settings.periods is None and run.periods > 1:
            message = (
                f"it has the periods {offered_periods(run)}. Using {periods.added[0] + 1}; set "
                "periods to choose, as 2, 1+2 or 1-2."
            )
            notes.append(finding("periods", message))
        with naming(run.path):
            for side, chosen in zip(sides, (periods.added, periods.subtracted), strict=True):
                side += [group_counts(run, period, settings, notes) for period in chosen]
        findings += about(run, notes)
    sums = [sum(side[1:], side[0]) for side in sides if side]
    if len(sums) == 2:
        sums = [sums[0].cut_like(sums[1]), sums[1].cut_like(sums[0])]
    return sums, findings


def detector_totals(runs: Sequence[Run], settings: Reduction) -> Settings:
    """A Spectrum's `events`, `detector_counts` and `early_counts`."""
    totals, early = np.zeros((2, runs[0].detectors))
    for run in runs:
        totals += run.counts.sum(axis=(0, 2), dtype=np.float64)
        span = math.ceil(_EARLY / run.bin_width)
        early += [run.counts[:, d, k : k + span].sum() for d, k in enumerate(run.good_bins[:, 0])]
    detectors = np.full((2, totals.size), np.nan)
    for row, members in zip(detectors, choose_detectors(runs[0], settings, []), strict=True):
        row[members] = totals[members]
    return {
        "events": int(totals.sum()),
        "detector_counts": None if settings.keep_detectors else detectors,
        "early_counts": early,
    }


def _seen_in_counts(run: Run, groups: Groups, settings: Reduction) -> Settings:
    """What the raw counts show, whatever the packing and the range."""
    t = (groups.start + np.arange(groups.counts.shape[1])) * run.bin_width
    kept, magnets = not_skipped(t, settings), magnet_readings(run.logs)
    counts, field = groups.counts[:, kept], run.field if settings.field is None else settings.field
    zero = len(magnets) > 1 and not field and agrees(0.0, magnets)
    precession = precession_in(
        t[kept], counts - groups.background[:, None], counts, field or 0.0, run.title, zero
    )
    facts: Settings = {"transverse": precession is not None, "precession": precession}
    if settings.pulse_separation:
        given = settings.t0_bin or [value / run.bin_width - 0.5 for value in settings.t0 or ()]
        first, ratio = two_pulses(run, (given or run.t0)[0], settings.pulse_separation)
        facts |= {"first_pulse": first, "pulse_ratio": ratio}
    elif settings.pulse_width is None:
        facts["seen_pulse_width"] = pulse_width(run)
    return facts


def _field_doubts(run: Run, transverse: bool) -> Iterator[Finding]:
    """A transverse field may come from a magnet that is not logged."""
    magnets = magnet_readings(run.logs)
    if not magnets or (transverse and agrees(0.0, magnets)):
        return
    if run.field is None or not agrees(run.field, magnets):
        name = strongest(magnets)
        stated = "gives no field" if run.field is None else f"says {run.field:g} G"
        yield finding(
            "field_log",
            f"its header {stated}, but its log {name} reads {magnets[name]:.4g} G.",
            "If the log is right, use --field-log auto.",
        )


def from_runs(
    parts: Sequence[Part], settings: Reduction, alpha: float | None, beta: float
) -> Spectrum:
    """The sum of runs that the settings have amended, each in its periods."""
    runs = [run for run, _ in parts]
    (sides, findings), (first, periods) = _groups_of(parts, settings), parts[0]
    header = summed_header(runs) | detector_totals(runs, settings)
    header |= _seen_in_counts(first, sides[0], settings)
    if first.periods > 1:
        header["periods"] = periods.written(range(1, first.periods + 1))
    if len(first.period_labels) == first.periods > 1:
        header["period_names"] = periods.written(first.period_labels)
    if settings.field is None and not settings.field_log:
        header["direction"] = direction(first.field, first.logs)
        findings += [
            f for run in runs for f in about(run, _field_doubts(run, header["transverse"]))
        ]
    with naming(first.path):
        spectra = [_spectrum(side, first.bin_width, header, settings) for side in sides]
    own = []
    if (
        alpha is None
        and settings.grouping
        and (stored := read_grouping(beside(first, settings.grouping)).mantid_alpha) != 1
    ):
        alpha = 1 / stored
        own.append(
            finding(
                "grouping",
                f"Mantid's alpha of {stored:g} is taken from the grouping file.",
                "Give alpha or a calibration to change that.",
            )
        )
    if len(spectra) == 2:
        if alpha is None:
            own.append(
                finding(
                    "no_alpha", "the periods are subtracted at alpha = 1.", "Fix alpha to set it."
                )
            )
        spectrum = _difference(*(each.with_alpha(alpha or 1.0, beta) for each in spectra))
    else:
        spectrum = spectra[0] if alpha is None else spectra[0].with_alpha(alpha, beta)
        if starts_negative(spectrum):
            own.append(
                finding(
                    "upside_down",
                    "its asymmetry starts negative, so forward and backward seem swapped.",
                )
            )
    inputs = tuple(each.path for each in runs if each.path)
    return noting(replace(spectrum, inputs=inputs), [*findings, *about(spectrum, own)])


def from_spectrum(
    data: Spectrum, settings: Reduction, alpha: float | None, beta: float
) -> Spectrum:
    """Cut and pack an asymmetry that is already formed."""
    notes = []
    if unused := [name for name in _FOR_COUNTS.split() if getattr(settings, name) is not None]:
        notes.append(f"it holds no counts, so {', '.join(unused)} cannot apply.")
    t, values, errors, width = data.t, data.asymmetry, data.error, data.width
    spans = width if width.all() or t.size < 2 else np.gradient(t)
    with naming(data.path):
        points = packing(t, spans, settings)
    if settings.packing > 1 or settings.widen_to:
        weight, summed = points.sums(errors**-2), points.sums(values / errors**2)
        low, high = (t - spans / 2)[points.first], (t + spans / 2)[points.stop - 1]
        if data.shared_errors:
            shifts = points.sums(data.shared_errors.at(t) / errors) / np.sqrt(weight)
            data = replace(data, shared_errors=SharedErrors((low + high) / 2, shifts))
        t, values, errors, width = (low + high) / 2, summed / weight, weight**-0.5, high - low
    else:
        t, values, errors, width = (x[points.first] for x in (t, values, errors, width))
    data = replace(data, t=t, asymmetry=values, error=errors, width=width)
    if alpha is not None and data.final:
        notes.append("it is already reduced, so alpha is not applied again.")
    elif alpha is not None:
        data = data.with_alpha(alpha, beta)
    return noting(data, about(data, [finding("setting_unused", note) for note in notes]))
