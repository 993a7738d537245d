"""From runs to a spectrum: add, pack, cut to the fit range, and form the asymmetry."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..constants import Array
from ..errors import InputError, naming, warn
from ..files import PathLike
from ..findings import Finding, finding
from ..schema import Settings, validated
from . import estimate
from .adding import check_alike, summed_header
from .appearance import starts_negative, swings
from .grouping_file import read_grouping
from .groups import Groups, choose_detectors, choose_periods, group_counts
from .locate import locate
from .overrides import amended_run, beside, first_pulse
from .reading import load
from .run import Run, about, note_finding
from .settings import Reduction, musrfit_alpha
from .spectrum import SharedErrors, Spectrum, noting

WIDEST = 2.0
"""µs: widening bins stop growing here."""

_FOR_COUNTS = "forward backward exclude periods t0 t0_bin good_bins background_bins"
_FOR_COUNTS += " grouping dead_times temperature_log"


def _edges(start: float, step: float, size: int, settings: Reduction) -> NDArray[np.int64]:
    """Where packed bins begin and end, in raw bins. An incomplete last one is left out."""
    if settings.widen_to is None:
        return np.arange(0, size + 1, settings.packing)
    growth = math.log(max(settings.widen_to / (settings.packing * step), 1.0)) / 10
    widest = max(max(WIDEST, settings.widen_to) / step, settings.packing)
    edges = [0]
    while edges[-1] <= size:
        factor = math.exp(min(growth * max(start + edges[-1] * step, 0.0), 40))
        edges.append(edges[-1] + round(min(settings.packing * factor, widest)))
    return np.array(edges[:-1])


def _in_range(t: Array, settings: Reduction) -> NDArray[np.bool_]:
    """A thousandth of a bin's slack makes float32 and float64 axes agree."""
    slack = 1e-3 * float(np.diff(t).min()) if t.size > 1 else 0.0
    low = -math.inf if settings.tmin is None else settings.tmin
    high = math.inf if settings.tmax is None else settings.tmax
    inside = (t >= low - slack) & (t <= high + slack)
    for start, end in settings.skip:
        inside &= (t < start - slack) | (t > end + slack)
    if not inside.any():
        held = f"The data span {t[0]:.4g} to {t[-1]:.4g} µs" if t.size else "No bin is complete"
        raise InputError(f"no points are left. {held}: check tmin, tmax and packing.")
    return inside


def _spectrum(groups: Groups, step: float, header: Settings, settings: Reduction) -> Spectrum:
    edges = _edges(groups.start * step, step, groups.counts.shape[1], settings)
    sizes = np.diff(edges)
    t, width = (groups.start + edges[:-1] + (sizes - 1) / 2) * step, sizes * step
    inside = _in_range(t, settings)
    counts, recorded = (
        np.add.reduceat(rows[:, : edges[-1]], edges[:-1], axis=1)
        for rows in (groups.counts, groups.recorded)
    )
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
    keep &= inside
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


def _groups_of(runs: Sequence[Run], settings: Reduction) -> tuple[list[Groups], list[Finding]]:
    """The sum of the periods to add, and of those to subtract if there are any."""
    sides: list[list[Groups]] = [[], []]
    findings: list[Finding] = []
    said_if_used = ["grouping", "t0", "dead_time"] + ["pulse"] * bool(settings.pulse_separation)
    for k, run in enumerate(runs):
        notes = [note_finding(run, topic) for topic in run.notes if topic not in said_if_used]
        with naming(run.path):
            for earlier in runs[:k]:
                check_alike(earlier, run, settings, notes)
            for side, periods in zip(
                sides, choose_periods(run, settings.periods, notes), strict=True
            ):
                side += [group_counts(run, period, settings, notes) for period in periods]
        findings += about(run, notes)
    sums = [sum(side[1:], side[0]) for side in sides if side]
    return sums if len(sums) == 1 else [
        sums[0].cut_like(sums[1]),
        sums[1].cut_like(sums[0]),
    ], findings


def _seen_in_counts(runs: Sequence[Run], groups: Groups, settings: Reduction) -> Settings:
    """What the raw counts show, whatever the packing and the range."""
    run, signal = runs[0], groups.counts - groups.background[:, None]
    t, total = (groups.start + np.arange(signal.shape[1])) * run.bin_width, signal.sum(axis=0)
    filled = total > 0
    asymmetry = (signal[0] - signal[1])[filled] / total[filled]
    error = np.sqrt(groups.counts.sum(axis=0)[filled]) / total[filled]
    field = (run.field or 0.0) if settings.field is None else settings.field
    totals = np.sum([each.counts.sum(axis=(0, 2), dtype=np.float64) for each in runs], axis=0)
    detectors = np.full((2, run.detectors), np.nan)
    for row, members in zip(detectors, choose_detectors(run, settings, []), strict=True):
        row[members] = totals[members]
    facts: Settings = {
        "transverse": swings(t[filled], asymmetry, error, field, run.title),
        "events": int(totals.sum()),
        "detector_counts": None if settings.keep_detectors else detectors,
        "periods": "".join((settings.periods or "1").split()) if run.periods > 1 else "",
    }
    if settings.pulse_separation:
        given = settings.t0_bin or [value / run.bin_width - 0.5 for value in settings.t0 or ()]
        facts["first_pulse"] = first_pulse(run, (given or run.t0)[0], settings.pulse_separation)
    return facts


def _from_runs(
    runs: Sequence[Run], settings: Reduction, alpha: float | None, beta: float
) -> Spectrum:
    amended = []
    for run in runs:
        with naming(run.path):
            amended.append(amended_run(run, settings))
    (sides, findings), first = _groups_of(amended, settings), amended[0]
    header = summed_header(amended) | _seen_in_counts(amended, sides[0], settings)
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


def _from_spectrum(
    data: Spectrum, settings: Reduction, alpha: float | None, beta: float
) -> Spectrum:
    """Cut and pack an asymmetry that is already formed."""
    notes = []
    if unused := [name for name in _FOR_COUNTS.split() if getattr(settings, name) is not None]:
        notes.append(f"it holds no counts, so {', '.join(unused)} cannot apply.")
    t, values, errors, width = data.t, data.asymmetry, data.error, data.width
    if (settings.packing > 1 or settings.widen_to) and t.size > 1:
        width = width if width.all() else np.gradient(t)
        edges = _edges(t[0], float(np.median(width)), t.size, settings)
        first, last = edges[:-1], edges[1:] - 1
        weight, summed = (
            np.add.reduceat(x[: edges[-1]], first) for x in (errors**-2, values / errors**2)
        )
        low, high = (t - width / 2)[first], (t + width / 2)[last]
        if data.shared_errors:
            shifts = np.add.reduceat(
                (data.shared_errors.at(t) / errors)[:, : edges[-1]], first, axis=1
            )
            data = replace(
                data, shared_errors=SharedErrors((low + high) / 2, shifts / np.sqrt(weight))
            )
        t, values, errors, width = (low + high) / 2, summed / weight, weight**-0.5, high - low
    with naming(data.path):
        keep = _in_range(t, settings)
    data = replace(data, t=t[keep], asymmetry=values[keep], error=errors[keep], width=width[keep])
    if alpha is not None and data.final:
        notes.append("it is already reduced, so alpha is not applied again.")
    elif alpha is not None:
        data = data.with_alpha(alpha, beta)
    return noting(data, about(data, [finding("setting_unused", note) for note in notes]))


def reduce_loaded(
    data: Sequence[Run | Spectrum],
    settings: Reduction,
    alpha: float | None = None,
    beta: float = 1.0,
) -> Spectrum:
    """One spectrum from all of `data`. Its warnings are carried in it, and not yet issued."""
    alpha = 1.0 if alpha is None and beta != 1 else alpha
    runs = [each for each in data if isinstance(each, Run)]
    if len(data) == 1 and isinstance(data[0], Spectrum):
        spectrum = _from_spectrum(data[0], settings, alpha, beta)
    elif runs and len(runs) == len(data):
        spectrum = _from_runs(runs, settings, alpha, beta)
    else:
        names = " + ".join(each.path for each in data) or "nothing"
        raise InputError(f"{names}: only runs with counts can be added. Fit these side by side.")
    given = {
        "field": settings.field,
        "pulse_width": settings.pulse_width,
        "pulse_separation": settings.pulse_separation,
    }
    changes: Settings = {name: value for name, value in given.items() if value is not None}
    return replace(spectrum, **changes)


def load_spectrum(
    paths: Sequence[PathLike], settings: Reduction, alpha: float | None = None, beta: float = 1.0
) -> Spectrum:
    hints = {"unit": settings.unit, "time_unit": settings.time_unit, "dataset": settings.dataset}
    return reduce_loaded([load(path, **hints) for path in paths], settings, alpha, beta)


def find_spectrum(
    name: PathLike,
    folder: PathLike,
    settings: Reduction,
    alpha: float | None = None,
    beta: float = 1.0,
) -> Spectrum:
    found = locate(name, folder)
    if len(found) > 1:
        raise InputError(f"{name}: this is {len(found)} runs. Name one, or add them as in 101+102.")
    return load_spectrum(found[0], settings, alpha, beta)


def reduce(
    runs: Run | Sequence[Run],
    *,
    alpha: float | None = None,
    mantid_alpha: float | None = None,
    beta: float = 1.0,
    **settings: object,
) -> Spectrum:
    """The spectrum of a run, or of several added. docs/fitting.md lists the settings."""
    data = [runs] if isinstance(runs, Run) else runs
    spectrum = reduce_loaded(
        data, validated(Reduction, settings), musrfit_alpha(alpha, mantid_alpha), beta
    )
    warn(*spectrum.warnings)
    return spectrum


def read_spectrum(
    name: PathLike,
    *,
    data: PathLike = "",
    alpha: float | None = None,
    mantid_alpha: float | None = None,
    beta: float = 1.0,
    **settings: object,
) -> Spectrum:
    """Read and reduce a file of any format, a run number in the folder `data`, or a sum `A+B`."""
    spectrum = find_spectrum(
        name, data, validated(Reduction, settings), musrfit_alpha(alpha, mantid_alpha), beta
    )
    warn(*spectrum.warnings)
    return spectrum
