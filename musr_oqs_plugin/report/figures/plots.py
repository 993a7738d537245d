"""The figure of a fit, a comparison or a scan, and of a model alone."""

import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from ...constants import Array
from ...errors import InputError
from ...fitting.result import FitResult, Result
from ...studies.results import AnyStudy
from ..cells import labelled
from ..charts import Ladder
from ..kinds import presented
from ..presentation import Presentation
from .charts import draw_chart, draw_ladder
from .panels import (
    COLOURS,
    POINTS,
    binned,
    checked_axes,
    colours,
    display_bins,
    draw_fit,
    draw_residuals,
    frame,
    literal,
    new_figure,
    residual_axes,
    run_label,
)
from .values import DRAWINGS

_STRIPS = 6  # runs that each get their own residual panel


def _draw_intervals(area: Figure | SubFigure, result: FitResult, rows: int) -> None:
    places = iter(area.subplots(rows, 3, squeeze=False).flat)
    for profile, axes in zip(result.profiles, places, strict=False):
        axes.plot(profile.values, profile.delta_chi2, ".-", color=COLOURS[0])
        axes.axhline(1, color="0.5", linewidth=0.6)
        axes.set(xlabel=labelled(profile.name, result[profile.name].unit), ylabel="Δχ², profiled")
    for contour, axes in zip(result.contours, places, strict=False):
        x, y = contour.names
        axes.fill(*np.transpose(contour.points), color=COLOURS[0], alpha=0.3)
        axes.plot(result[x].value, result[y].value, "+", color="black")
        axes.set(xlabel=labelled(x, result[x].unit), ylabel=labelled(y, result[y].unit))
        axes.set_title("joint 68.3% region", fontsize=9)
    for axes in places:
        axes.remove()


def _plot_fit(result: FitResult, heading: str) -> Figure:
    if not (curves := result.curves):
        raise InputError(
            "this fit holds no curves. Load the file that its point of the scan names."
        )
    strips = len(curves) if len(curves) <= _STRIPS else 1
    rows = -(-(len(result.profiles) + len(result.contours)) // 3)
    figure = new_figure(8.5, (height := 4.4 + 0.8 * strips) + 2.4 * rows, heading, simple=not rows)
    area: Figure | SubFigure = figure
    if rows:
        grid = figure.add_gridspec(2, height_ratios=[height, 2.4 * rows])
        area, lower = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        _draw_intervals(lower, result, rows)
    top, *below = area.subplots(1 + strips, sharex=True, height_ratios=[5] + [1] * strips)
    _, axis = draw_fit(top, curves)
    for k, (curve, colour) in enumerate(zip(curves, colours(len(curves)), strict=True)):
        draw_residuals(below[k % strips], curve, colour, alone=strips == len(curves))
    for k, axes in enumerate(below):
        residual_axes(axes, "residual (σ)" * (k == strips // 2))
    below[-1].set_xlabel(axis)
    return figure


def _plot_comparison(fits: Mapping[str, FitResult], heading: str) -> Figure:
    best = next(iter(fits.values())).curves
    curves = best[:_STRIPS]
    figure = new_figure(8.5, 4.4 + 1.2 * len(curves), heading)
    top, *below = figure.subplots(
        1 + len(curves), sharex=True, height_ratios=[3.5] + [1] * len(curves)
    )
    shown: list[tuple[Array, ...]] = []
    for k, (curve, axes) in enumerate(zip(curves, below, strict=True)):
        first = display_bins(curve)
        shown.append(binned(curve, first))
        top.errorbar(*shown[-1][:3], color="0.55", alpha=0.6, **POINTS)
        for (name, fit), colour in zip(fits.items(), colours(len(fits)), strict=True):
            own = fit.curves[k]
            label = literal(f"{name}: χ² = {fit.chi2:.1f}", 70) if k == 0 else None
            top.plot(own.t, own.fit, color=colour, linewidth=1.2, label=label)
            draw_residuals(axes, own, colour, alone=False)
        residual_axes(axes)
        axes.set_title(run_label(curve), fontsize=8, loc="left", pad=2)
    top.legend(fontsize=8, title=f"the first {_STRIPS} runs" if len(best) > _STRIPS else None)
    below[-1].set_xlabel(frame(top, curves, shown))
    return figure


def _plot_series(shown: Presentation[Any]) -> Figure:
    """Draw each chart in a grid, and then the spectra of one temperature."""
    charts, view = shown.charts(), shown.shown()
    count = len(charts) + bool(view)
    across = 3 if count > 4 else 2 if count > 1 else 1
    rows = max(-(-count // across), 1)
    figure = new_figure(max(5.2 * across, 8), 4 * rows + 0.4, shown.heading())
    places = list(figure.subplots(rows, across, squeeze=False).flat)
    for axes, chart in zip(places, charts, strict=False):
        axes.set_title(literal(chart.title), loc="left", fontsize=10)
        if isinstance(chart, Ladder):
            draw_ladder(axes, chart)
        else:
            draw_chart(axes, chart)
    if view:
        axes = places[count - 1]
        axes.set_title(f"The fit at {view.name}", loc="left", fontsize=10)
        axes.set_xlabel(draw_fit(axes, view.curves)[1])
    for axes in places[count:]:
        axes.remove()
    return figure


def overview(shown: Presentation[Any]) -> Figure:
    if not (fits := shown.compared()):
        return _plot_series(shown)
    if len(fits) > 1:
        return _plot_comparison(fits, shown.heading())
    return _plot_fit(next(iter(fits.values())), shown.heading())


def plot_result(result: AnyStudy) -> Figure:
    """Draw a result, as its plot.png shows it.

    Neighbouring points are merged for the eye. The fit used each one.

    Parameters
    ----------
    result : FitResult, Comparison, Scan or Analysis
        The result to draw.

    Returns
    -------
    matplotlib.figure.Figure
        A figure that pyplot does not manage. Save it with its `savefig`.

    Raises
    ------
    InputError
        If it is given anything but a result.

    Examples
    --------
    >>> spectrum = oqs.read_spectrum("12", data="example_runs", alpha=1.03, packing=10)
    >>> result = oqs.fit(spectrum, "dynamic_kt")
    >>> oqs.plot_result(result).savefig("fit.pdf")
    """
    if not isinstance(result, Result):
        raise InputError(
            f"plot_result takes a result, not {type(result).__name__}. For spectra, use "
            "plot_spectra."
        )
    return overview(presented(result))


def plot_curves(t: Array, curves: Mapping[str, Array], title: str) -> Figure:
    figure = new_figure(7.5, 4.5, title)
    axes = figure.subplots()
    for (label, values), colour in zip(curves.items(), colours(len(curves)), strict=True):
        axes.plot(t, values, color=colour, label=literal(label))
    axes.set(xlabel="time (µs)", ylabel="polarisation")
    axes.legend()
    return figure


def _draw_result(axes: Axes, result: Result) -> None:
    """Draw a series' first chart, or else the spectra with their best fit."""
    shown = presented(result)
    fits, view = shown.compared(), shown.shown()
    charts = [chart for chart in shown.charts() if not isinstance(chart, Ladder)]
    curves = next(iter(fits.values())).curves if fits else view.curves if view else []
    if charts:
        draw_chart(axes, charts[0])
    elif curves:
        axes.set_xlabel(draw_fit(axes, curves)[1])
    else:
        raise InputError("this result holds nothing to draw. Print it to see why.")
    if len(fits) > 1 and not charts:
        for (name, fit), dashes in zip(fits.items(), itertools.cycle(("-", "--", ":", "-."))):
            for k, curve in enumerate(fit.curves):
                label = literal(f"{name}: χ² = {fit.chi2:.1f}", 70) if k == 0 else None
                axes.plot(curve.t, curve.fit, dashes, color="black", linewidth=0.8, label=label)
        axes.legend(fontsize=8)
    doubt = "" if result.status in ("good", "") else f"fit: {result.status}"
    remarks = filter(None, (doubt, "simulated data" * result.simulated))
    axes.set_title(", ".join(remarks), fontsize=8, loc="right")


def plotter(value: Any) -> Callable[[object], Axes]:
    """Return the function that draws this value on axes, or on new ones if it is given None."""
    draw = next((own for kind, own in DRAWINGS.items() if isinstance(value, kind)), _draw_result)

    def plot(given: object) -> Axes:
        if given is None:
            from matplotlib import pyplot

            given = pyplot.subplots(layout="constrained")[1]
        draw(axes := checked_axes(given), value)
        return axes

    return plot
