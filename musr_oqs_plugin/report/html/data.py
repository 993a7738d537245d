"""The numbers that the report's script draws: the charts, and each view's spectra."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...fitting.result import Curve
from ...schema import Settings
from ..charts import BAND, Chart, Ladder
from ..figures.panels import binned, colours, display_bins
from ..presentation import Presentation, View

_MOST_POINTS = 60_000  # of all spectra together, which keeps the file small
_MAP_TIMES = np.array([0, 0.25, 0.5, 1, 1.5, 2.2, 3, 4, 5, 6.5, 8, 10, 13, 32])  # µs


def _short(values: Iterable[float]) -> list[float | None]:
    return [float(f"{value:.5g}") if math.isfinite(value) else None for value in values]


def _spectrum(curve: Curve, colour: str, room: int, other: Sequence[float]) -> Settings:
    first = display_bins(curve)
    t, data, error, residual = binned(curve, first[:: -(-first.size // room)])
    line = slice(None, None, max(len(curve.t) // (2 * t.size), 1))
    columns = {"t": t, "data": data, "error": error, "residual": residual}
    columns |= {"fine": np.array(curve.t[line]), "fit": np.array(curve.fit[line])}
    columns["other"] = np.array(other[line])
    places = np.clip(np.searchsorted(_MAP_TIMES, curve.t) - 1, 0, _MAP_TIMES.size - 2)
    sizes = np.bincount(places, minlength=_MAP_TIMES.size - 1)
    sums = np.bincount(places, curve.residual, sizes.size)
    columns["map"] = np.where(sizes, sums / np.sqrt(np.maximum(sizes, 1)), np.nan).round(1)
    label = ("" if curve.field is None else f"{curve.field:g} G: ") + curve.label
    axes = {"quantity": curve.quantity, "axis": curve.axis, "field": curve.field}
    return {"label": label, "colour": colour, **axes, **{k: _short(v) for k, v in columns.items()}}


def _view(view: View, room: int) -> Settings:
    others = view.overlaid.asymmetry if view.overlaid else [()] * len(view.curves)
    curves = zip(view.curves, colours(len(view.curves)), others, strict=True)
    return {
        **{key: getattr(view, key) for key in ("name", "said", "options", "remark")},
        "overlaid": view.overlaid.label if view.overlaid else "",
        "curves": [_spectrum(curve, shade, room, other) for curve, shade, other in curves],
    }


def _chart(chart: Chart | Ladder) -> Settings:
    if isinstance(chart, Ladder):
        return asdict(chart)
    points = [
        {
            "name": str(each.label),
            "colour": each.colour,
            "marks": [asdict(chart.drawn(mark)) for mark in each.marks],
        }
        for each in chart.points
    ]
    lines = [
        {"name": str(line.label), "colour": line.colour}
        | {key: _short(getattr(line, key)) for key in ("x", "y", "low", "high")}
        for line in chart.lines
    ]
    facts = {key: getattr(chart, key) for key in ("title", "log", "note", "limits")}
    facts["key"] = [[symbol, open_, meaning] for (symbol, open_), meaning in chart.key.items()]
    facts["band"] = BAND * chart.has_a_band
    return facts | {"x": str(chart.x), "y": str(chart.y), "points": points, "lines": lines}


def page_data(shown: Presentation[Any], folder: Path) -> Settings:
    """A scan keeps most of its spectra in files of their own, in `folder`."""
    views, first = shown.views(folder), shown.shown()
    room = max(_MOST_POINTS // max(sum(len(view.curves) for view in views), 1), 20)
    names = [view.name for view in views]
    return {
        "charts": [*map(_chart, shown.charts())],
        "views": [_view(view, room) for view in views],
        "first": names.index(first.name) if first and first.name in names else 0,
        "sample": getattr(shown.result, "sample", ""),
        "simulated": shown.result.simulated,
        "times": _MAP_TIMES.tolist(),
        "colours": colours(8),
    }
