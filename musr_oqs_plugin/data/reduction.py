"""From runs to a spectrum: add, pack, cut to the fit range, and form the asymmetry."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..constants import Array
from ..errors import InputError, naming, warn
from ..files import PathLike
from . import estimate
from .groups import Groups, choose_periods, group_counts
from .locate import locate
from .reading import load
from .run import Run
from .settings import Reduction, musrfit_alpha
from .spectrum import Spectrum, header_of

WIDEST = 2.0
"""µs: widening bins stop growing here."""

_FOR_COUNTS = "forward backward exclude periods t0 t0_bin good_bins background_bins"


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
    if not inside.any():
        held = f"The data span {t[0]:.4g} to {t[-1]:.4g} µs" if t.size else "No bin is complete"
        raise InputError(f"no points are left. {held}: check tmin, tmax and packing.")
    return inside


def _spectrum(groups: Groups, run: Run, settings: Reduction) -> Spectrum:
    step = run.bin_width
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
    return Spectrum(**header_of(run), **columns, alpha=None)


def _check_alike(first: Run, other: Run, settings: Reduction, notes: list[str]) -> None:
    if other.path and other.path == first.path:
        raise InputError("it is added to itself, which would shrink its errors. Name it once.")
    if other.detectors != first.detectors or not math.isclose(
        other.bin_width, first.bin_width, rel_tol=1e-5
    ):
        raise InputError(
            f"its detectors or bin width differ from {first.path}'s. Fit it separately."
        )
    if settings.field is None and not math.isclose(
        other.field or 0, first.field or 0, rel_tol=0.02, abs_tol=0.2
    ):
        raise InputError(
            f"its field, {other.field} G, differs from {first.path}'s, {first.field} G. "
            "Fit it separately, or set field to add it all the same."
        )
    if not math.isclose(other.temperature or 0, first.temperature or 0, rel_tol=0.02):
        notes.append(f"at {other.temperature} K, it is added to a run at {first.temperature} K.")


def _difference(a: Spectrum, b: Spectrum) -> Spectrum:
    _, mine, theirs = np.intersect1d(a.t.round(7), b.t.round(7), return_indices=True)
    return replace(
        a,
        t=a.t[mine],
        width=a.width[mine],
        asymmetry=a.asymmetry[mine] - b.asymmetry[theirs],
        error=np.hypot(a.error[mine], b.error[theirs]),
        final=True,
    )


def _from_runs(
    runs: Sequence[Run], settings: Reduction, alpha: float | None, beta: float
) -> Spectrum:
    sides: list[list[Groups]] = [[], []]  # the periods to add, and those to subtract
    warnings: list[str] = []
    run = runs[0]
    try:
        for k, run in enumerate(runs):
            notes = [
                n for topic, n in run.notes.items() if topic not in ("grouping", "t0", "dead_time")
            ]
            for earlier in runs[:k]:
                _check_alike(earlier, run, settings, notes)
            for side, periods in zip(
                sides, choose_periods(run, settings.periods, notes), strict=True
            ):
                side += [group_counts(run, period, settings, notes) for period in periods]
            warnings += [f"{run.path}: {note}" for note in dict.fromkeys(notes)]
        spectra = [_spectrum(sum(side[1:], side[0]), runs[0], settings) for side in sides if side]
    except InputError as error:
        raise InputError(f"{run.path}: {error}") from None
    if len(spectra) == 2:
        if alpha is None:
            warnings.append(
                f"{run.path}: the periods are subtracted at alpha = 1. Fix alpha to set it."
            )
        spectrum = _difference(*(each.with_alpha(alpha or 1.0, beta) for each in spectra))
    else:
        spectrum = spectra[0] if alpha is None else spectra[0].with_alpha(alpha, beta)
    simulated = any(each.simulated for each in runs)
    inputs = tuple(each.path for each in runs if each.path)
    return replace(spectrum, inputs=inputs, warnings=tuple(warnings), simulated=simulated)


def _from_spectrum(
    data: Spectrum, settings: Reduction, alpha: float | None, beta: float
) -> Spectrum:
    """Cut and pack an asymmetry that is already formed."""
    notes = [*data.warnings]
    if unused := [name for name in _FOR_COUNTS.split() if getattr(settings, name) is not None]:
        notes.append(f"{data.path}: it holds no counts, so {', '.join(unused)} cannot apply.")
    t, values, errors, width = data.t, data.asymmetry, data.error, data.width
    if (settings.packing > 1 or settings.widen_to) and t.size > 1:
        width = width if width.all() else np.gradient(t)
        edges = _edges(t[0], float(np.median(width)), t.size, settings)
        first, last = edges[:-1], edges[1:] - 1
        weight, summed = (
            np.add.reduceat(x[: edges[-1]], first) for x in (errors**-2, values / errors**2)
        )
        low, high = (t - width / 2)[first], (t + width / 2)[last]
        t, values, errors, width = (low + high) / 2, summed / weight, weight**-0.5, high - low
    with naming(data.path):
        keep = _in_range(t, settings)
    data = replace(data, t=t[keep], asymmetry=values[keep], error=errors[keep], width=width[keep])
    if alpha is not None and data.final:
        notes.append(f"{data.path}: it is already reduced, so alpha is not applied again.")
    elif alpha is not None:
        data = data.with_alpha(alpha, beta)
    return replace(data, warnings=tuple(notes))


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
    return spectrum if settings.field is None else replace(spectrum, field=settings.field)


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
    **settings: Any,
) -> Spectrum:
    """The spectrum of a run, or of several added. docs/fitting.md lists the settings."""
    data = [runs] if isinstance(runs, Run) else runs
    spectrum = reduce_loaded(
        data, Reduction._of(settings), musrfit_alpha(alpha, mantid_alpha), beta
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
    **settings: Any,
) -> Spectrum:
    """Read and reduce a file of any format, a run number in the folder `data`, or a sum `A+B`."""
    spectrum = find_spectrum(
        name, data, Reduction._of(settings), musrfit_alpha(alpha, mantid_alpha), beta
    )
    warn(*spectrum.warnings)
    return spectrum
