"""The numbers that the report draws: charts of a series, and each fit's spectra."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..data.ranges import format_numbers
from ..errors import InputError
from ..fitting.result import Curve, Estimate, FitResult, estimates_of
from ..schema import Settings
from ..studies.engine.record import Analysis, SeriesPoint
from ..studies.results import AnyStudy, Comparison, Point, Scan, load_result
from ..studies.series.arrhenius import log_rate
from .analysis_plot import law_curve
from .cells import labelled, with_error
from .panels import binned, colours, display_bins
from .scan_plot import as_trusted, names_by_panel
from .tables import position

_MOST_POINTS = 60_000  # of all spectra together, which keeps the file small
_MAP_TIMES = np.array([0, 0.25, 0.5, 1, 1.5, 2.2, 3, 4, 5, 6.5, 8, 10, 13, 32])  # µs


def _short(values: Iterable[float]) -> list[float | None]:
    return [float(f"{value:.5g}") if math.isfinite(value) else None for value in values]


def _spectrum(curve: Curve, colour: str, room: int) -> Settings:
    first = display_bins(curve)
    t, data, error, residual = binned(curve, first[:: -(-first.size // room)])
    line = slice(None, None, max(len(curve.t) // (2 * t.size), 1))
    columns = {"t": t, "data": data, "error": error, "residual": residual}
    columns |= {"fine": np.array(curve.t[line]), "fit": np.array(curve.fit[line])}
    places = np.clip(np.searchsorted(_MAP_TIMES, curve.t) - 1, 0, _MAP_TIMES.size - 2)
    sizes = np.bincount(places, minlength=_MAP_TIMES.size - 1)
    sums = np.bincount(places, curve.residual, sizes.size)
    columns["map"] = np.where(sizes, sums / np.sqrt(np.maximum(sizes, 1)), np.nan).round(1)
    label = ("" if curve.field is None else f"{curve.field:g} G: ") + curve.label
    axes = {"quantity": curve.quantity, "axis": curve.axis}
    return {"label": label, "colour": colour, **axes, **{k: _short(v) for k, v in columns.items()}}


def _exclusions(curves: Sequence[Curve]) -> list[str]:
    numbers = [int(curve.run) for curve in curves if curve.run.isdecimal()]
    return [f"--exclude-runs {format_numbers(sorted(numbers))}"] if numbers else []


def _said(fit: FitResult) -> str:
    values = [
        f"{name} = {with_error(e.value, e.error)}{' ?' * e.undetermined}"
        for name, e in fit.parameters.items()
        if e.state == "free"
    ]
    return "; ".join([f"{fit.status}, χ²/ndf = {fit.chi2 / fit.ndf:.3f}", *values[:12]])


def _curves_of(point: Point, folder: Path) -> list[Curve]:
    with suppress(InputError):
        if not point.fit.curves and isinstance(
            whole := load_result(folder / point.file), FitResult
        ):
            return whole.curves
    return point.fit.curves


def _scan_view(scan: Scan, point: Point, folder: Path) -> Settings:
    curves, at = _curves_of(point, folder), f"{position(point):g}"
    free = {name: e for name, e in point.fit.parameters.items() if e.state == "free"}
    name = scan.rate if scan.rate in free else next(iter(free), "")
    options = [
        f"--at {at}:{kind}:{name}={free[name].value:.3g}" for kind in ("start", "fix") if name
    ]
    options += [f"--at {at}:range:{c.t[0]:.2g}:{c.t[-1]:.3g}" for c in curves[:1]]
    left_out = f". Left out of the law: {point.left_out}" * bool(point.left_out)
    return {
        "name": at + " K" * (point.x is None) + f", visit {point.visit}" * bool(point.visit),
        "said": _said(point.fit) + left_out + ". Its spectra were not kept" * (not curves),
        "curves": curves,
        "options": [*options, *_exclusions(curves)],
    }


def _rate_said(point: SeriesPoint) -> str:
    rate = point.hop_rate
    said = f"{point.quality}; free ν = {with_error(rate.value, rate.error)} per µs"
    return said + ", not determined" * rate.undetermined


def _views(result: AnyStudy, folder: Path) -> list[Settings]:
    """One for each temperature or model."""
    if isinstance(result, Scan):
        return [_scan_view(result, point, folder) for point in result.points]
    if isinstance(result, Analysis):
        views = [(p, _rate_said(p)) for p in result.points]
        views += [(p, "set aside, and shown with a plain fit of its own") for p in result.set_aside]
        return [
            {
                "name": f"{p.temperature:g} K",
                "said": said,
                "curves": p.curves,
                "options": _exclusions(p.curves),
            }
            for p, said in views
        ]
    if isinstance(result, Comparison):
        fits = [(each.name, each.fit) for each in sorted(result.models, key=lambda each: each.aic)]
        return [
            {"name": name, "said": _said(fit), "curves": fit.curves, "options": []}
            for name, fit in fits
        ]
    groups: dict[float | None, list[Curve]] = {}
    for curve in result.curves:
        groups.setdefault(curve.temperature if len(result.curves) > 6 else None, []).append(curve)
    return [
        {
            "name": f"{at:g} K" if at else "all runs",
            "said": _said(result),
            "curves": own,
            "options": [],
        }
        for at, own in groups.items()
    ]


def _points(
    name: str, x: Sequence[float], estimates: Sequence[Estimate], doubted: Sequence[bool]
) -> Settings:
    """Each point leads to the view with its own number."""
    return {
        "name": name,
        "x": _short(x),
        "y": _short(e.value for e in estimates),
        "error": _short(e.error for e in estimates),
        "vague": [e.undetermined for e in estimates],
        "open": [
            bool(doubt or e.undetermined) for e, doubt in zip(estimates, doubted, strict=True)
        ],
    }


def _chart(title: str, x: str, y: str, sets: list[Settings], **more: object) -> Settings:
    return {"title": title, "x": x, "y": y, "sets": sets, **more}


def _arrhenius(
    temperatures: Sequence[float], rates: Sequence[Estimate], doubted: Sequence[bool]
) -> Settings:
    x = [1000 / kelvin if kelvin > 0 else math.nan for kelvin in temperatures]
    sets = [_points("hop rate", x, rates, doubted)]
    return _chart("Arrhenius plot", "1000/T (1/K)", "ν (1/µs)", sets, log=True)


def _scan_charts(scan: Scan) -> list[Settings]:
    charts, places = [], [position(point) for point in scan.points]
    if scan.rate and scan.axis == "temperature (K)":
        rates = [as_trusted(point, scan.rate) for point in scan.points]
        charts.append(_arrhenius(places, rates, [bool(p.left_out) for p in scan.points]))
    if charts and (law := scan.arrhenius):
        t = np.linspace(law.curves[0].t[0], law.curves[0].t[-1], 60)
        charts[0]["law"] = {"x": _short(1000 / t), "y": _short(np.exp(log_rate(t, law.values)))}
    for title, names in names_by_panel(scan).items():
        sets = [
            _points(name, places, [as_trusted(p, name) for p in scan.points], [False] * len(places))
            for name in names
            if all(name in estimates_of(point.fit) for point in scan.points)
        ]
        if sets and not (title == "rate" and charts):
            unit = estimates_of(scan.points[0].fit)[sets[0]["name"]].unit
            charts.append(_chart(title.capitalize(), scan.axis, labelled(title, unit), sets))
    return charts


def _analysis_charts(result: Analysis) -> list[Settings]:
    points, places = result.points, [point.temperature for point in result.points]
    outside = [bool(result.range) and not p.in_law for p in points]
    charts = [_arrhenius(places, [p.hop_rate for p in points], outside)]
    if energy := result.activation_energy:
        charts[0]["law"] = dict(zip("xy", map(_short, law_curve(result)), strict=True))
        rows = [(row.description, row.description, row.activation_energy) for row in result.steps]
        rows += [("not rejected", r.description, r.activation_energy) for r in result.alternatives]
        rows += [("plain dynamic KT", "", result.dynamic_kt.value)] if result.dynamic_kt else []
        band = [energy.value - energy.error, energy.value + energy.error]
        charts.append({"title": "From model to model", "models": rows, "band": band})
    for title, label, values in (
        ("Total width", "Δ (1/µs)", [p.width for p in points]),
        ("Memory", "Λ (1/µs²)", [p.memory for p in points if p.memory]),
    ):
        if values:
            sets = [_points(label, places, values, [False] * len(places))]
            charts.append(_chart(title, "temperature (K)", label, sets))
    return charts


def _charts(result: AnyStudy) -> list[Settings]:
    if not isinstance(result, Scan | Analysis):
        return []
    if result.series:
        firsts = [(own.sample, _charts(own)) for own in result.series.values()]
        return [charts[0] | {"title": sample} for sample, charts in firsts if charts]
    if not result.points:
        return []
    return _scan_charts(result) if isinstance(result, Scan) else _analysis_charts(result)


def page_data(result: AnyStudy, folder: Path) -> Settings:
    """A scan keeps most of its spectra in files of their own, in `folder`."""
    views = _views(result, folder)
    room = max(_MOST_POINTS // max(sum(len(view["curves"]) for view in views), 1), 20)
    for view in views:
        shades = colours(len(view["curves"]))
        view["curves"] = [
            _spectrum(c, shade, room) for c, shade in zip(view["curves"], shades, strict=True)
        ]
    series = isinstance(result, Scan | Analysis)
    return {
        "charts": _charts(result),
        "views": views,
        "first": len(views) // 2 if series else 0,
        "times": _MAP_TIMES.tolist(),
        "colours": colours(8),
    }
