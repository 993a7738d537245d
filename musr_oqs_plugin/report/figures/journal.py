"""Figures at a journal's column width. Marker and darkness tell curves apart, also in grey."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib import RcParams, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...constants import Array
from ...fitting.result import Curve
from ..presentation import Presentation
from .charts import draw_chart
from .panels import MARKERS, binned, display_bins, frame, image, literal

COLUMN = 3.375
"""Inches: one column of the Physical Review journals, 8.6 cm."""

_KEY_ROW = 0.2  # inches, for each sample in a key below the axes

SHADES = ("#000000", "#b2182b", "#4393c3", "#e6ab02", "#3f007d", "#1b9e77", "#f4a582", "#777777")
_STYLE = {
    "font.size": 8, "font.family": "serif", "mathtext.fontset": "dejavuserif", "pdf.fonttype": 42,
    "xtick.direction": "in", "ytick.direction": "in", "xtick.top": True, "ytick.right": True,
    "axes.linewidth": 0.6, "savefig.dpi": 600,
}  # fmt: skip


def _spectra(axes: Axes, curves: Sequence[Curve]) -> None:
    shown: list[tuple[Array, ...]] = [binned(curve, display_bins(curve)) for curve in curves]
    by_field = len({curve.field for curve in curves} - {None}) == len(curves)
    for curve, points, shade, marker in zip(
        curves, shown, itertools.cycle(SHADES), itertools.cycle(MARKERS)
    ):
        label = f"{curve.field:g} G" if by_field else literal(curve.run or curve.label, 24)
        axes.errorbar(
            points[0],
            points[1],
            points[2],
            fmt=marker,
            markersize=2.3,
            markerfacecolor="white",
            markeredgewidth=0.6,
            elinewidth=0.4,
            color=shade,
            label=label,
        )
        axes.plot(curve.t, curve.fit, color=shade, linewidth=0.9)
    frame(axes, curves, shown)
    axes.set_xlabel("$t$ (µs)" if curves[0].axis == "time (µs)" else literal(curves[0].axis))
    if known := sorted({curve.temperature for curve in curves if curve.temperature}):
        span = f"{known[0]:g}" if len(known) == 1 else f"{known[0]:g} to {known[-1]:g}"
        axes.set_title(f"$T$ = {span} K", fontsize=8, loc="left", pad=2)
    if len(curves) <= len(SHADES):
        axes.legend(fontsize=7, frameon=False, handletextpad=0.2, ncols=1 + len(curves) // 4)


def _column(panels: int, key_rows: int = 0) -> tuple[Figure, list[Axes]]:
    height = (0.78 * COLUMN if panels == 1 else 0.55 * COLUMN * panels) + _KEY_ROW * key_rows
    figure = Figure(figsize=(COLUMN, height), layout="constrained")
    return figure, [*figure.subplots(panels, sharex=True, squeeze=False).flat]


def _figures(shown: Presentation[Any]) -> Iterator[tuple[str, Figure]]:
    if view := shown.shown():
        figure, (axes,) = _column(1)
        _spectra(axes, view.curves)
        yield "spectra", figure
    for name, charts in shown.figures().items():
        figure, places = _column(len(charts), (len(charts[0].points) - 1) * charts[0].log)
        for axes, chart, letter in zip(places, charts, "abcd", strict=False):
            draw_chart(axes, chart, SHADES)
            axes.label_outer()
            axes.set_title(f"({letter})" * (len(charts) > 1), fontsize=8, loc="left", pad=2)
        yield name, figure


def journal_figures(shown: Presentation[Any], kinds: Sequence[str]) -> dict[str, bytes]:
    """Return the files by name."""
    files: dict[str, bytes] = {}
    with rc_context(RcParams(_STYLE)):
        for name, figure in _figures(shown):
            if shown.result.simulated:
                figure.axes[0].set_title("simulated data", fontsize=7, loc="right", pad=2)
            files |= {f"figure_{name}.{kind}": image(figure, kind) for kind in kinds}
    return files
