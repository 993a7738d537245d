"""Figures at a journal's column width. Marker and darkness tell curves apart, also in grey."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial

from matplotlib import RcParams, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..constants import Array
from ..fitting.result import Curve
from ..studies.engine.record import Analysis
from ..studies.results import AnyStudy, Scan
from ..studies.systematics import main_fit
from .analysis_plot import draw_quantity, draw_rates, middle_point
from .panels import binned, display_bins, frame, image, literal
from .scan_plot import MARKERS, draw_arrhenius, draw_parameters, names_by_panel, shown_point

COLUMN = 3.375
"""Inches: one column of the Physical Review journals, 8.6 cm."""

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


def _drawings(result: AnyStudy) -> dict[str, Callable[[Axes], None]]:
    found: dict[str, Callable[[Axes], None]] = {}
    if isinstance(result, Analysis):
        found["spectra"] = partial(_spectra, curves=middle_point(result).curves)
        found["arrhenius"] = partial(draw_rates, result=result, shades=SHADES)
        for name in ("width", "memory") if result.points[0].memory else ("width",):
            found[name] = partial(draw_quantity, result=result, name=name, shades=SHADES)
        return found
    if not isinstance(result, Scan):
        fit = main_fit(result)
        return {"spectra": partial(_spectra, curves=fit.curves)} if fit and fit.curves else {}
    if point := shown_point(result):
        found["spectra"] = partial(_spectra, curves=point.fit.curves)
    if result.arrhenius:
        found["arrhenius"] = partial(draw_arrhenius, scan=result, shades=SHADES)
    for title, names in names_by_panel(result).items():
        found[title] = partial(draw_parameters, scan=result, names=names, shades=SHADES)
    return found


def journal_figures(result: AnyStudy, kinds: Sequence[str]) -> dict[str, bytes]:
    """The files by name."""
    files: dict[str, bytes] = {}
    with rc_context(RcParams(_STYLE)):
        for name, draw in _drawings(result).items():
            figure = Figure(figsize=(COLUMN, 0.78 * COLUMN), layout="constrained")
            draw(axes := figure.subplots())
            if result.simulated:
                axes.set_title("simulated data", fontsize=7, loc="right", pad=2)
            files |= {f"figure_{name}.{kind}": image(figure, kind) for kind in kinds}
    return files
