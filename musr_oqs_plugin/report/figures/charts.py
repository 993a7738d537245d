"""A chart, drawn on matplotlib's axes."""

import math
import textwrap
from collections.abc import Sequence
from contextlib import suppress

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator

from ...schema import Settings
from ..cells import Label, labelled
from ..charts import BAND, Chart, Ladder, Points
from .panels import COLOURS, MARKERS, literal

_UNITS = {"1/µs": "µs$^{-1}$", "1/µs²": "µs$^{-2}$", "1/K": "K$^{-1}$"}
_SYMBOLS = {"upper limit": r"$\downarrow$", "above the scale": "^", "below the scale": "v"}
_DASHES = ("-", "--", "-.", ":")
_KEY_SHARE = 0.1  # of the axes' height, for each row of the key


def math_label(label: Label) -> str:
    """Use the label's symbol, if it has one that matplotlib can set."""
    text = literal(label.name)
    with suppress(ValueError):
        if label.symbol and MathTextParser("path").parse(f"${label.symbol}$"):
            text = f"${label.symbol}$"
    return labelled(text, _UNITS.get(label.unit) or literal(label.unit))


def _draw_points(axes: Axes, chart: Chart, points: Points, colour: str) -> None:
    drawn = [chart.drawn(mark) for mark in points.marks]
    for symbol, open_ in dict.fromkeys((each.symbol, each.open) for each in drawn):
        own = [each for each in drawn if (each.symbol, each.open) == (symbol, open_)]
        axes.errorbar(
            [each.x for each in own],
            [each.y for each in own],
            [each.bar for each in own],
            elinewidth=0.7,
            **_style(symbol, open_, points.colour, colour),
        )


def _style(symbol: str, open_: bool, number: int, colour: str) -> Settings:
    return {
        "marker": _SYMBOLS.get(symbol, MARKERS[number % len(MARKERS)]),
        "markersize": 9 if symbol == "upper limit" else 4,
        "markeredgewidth": 0.3 if symbol == "upper limit" else 0.8,
        "markerfacecolor": "white" if open_ else colour,
        "linestyle": "",
        "color": colour,
    }


def _key(axes: Axes, chart: Chart, shades: Sequence[str]) -> list[Artist]:
    """Name each set of points and each line, and then each other symbol for what it means."""
    handles: list[Artist] = []
    for points in chart.points:
        if len(chart.points) > 1 or any(chart.drawn(m).symbol == "point" for m in points.marks):
            style = _style("point", False, points.colour, shades[points.colour % len(shades)])
            handles.append(Line2D([], [], label=math_label(points.label), **style))
    handles += axes.get_legend_handles_labels()[0]
    if chart.has_a_band:
        handles.append(Patch(color="0.4", alpha=0.22, linewidth=0, label=BAND))
    number = chart.points[0].colour if len(chart.points) == 1 else 0
    colour = shades[number % len(shades)] if len(chart.points) == 1 else "0.3"
    for (symbol, open_), meaning in chart.key.items():
        handles.append(Line2D([], [], label=meaning, **_style(symbol, open_, number, colour)))
    return handles


def draw_chart(axes: Axes, chart: Chart, shades: Sequence[str] = COLOURS) -> None:
    for points in chart.points:
        _draw_points(axes, chart, points, shades[points.colour % len(shades)])
    for k, line in enumerate(chart.lines):
        colour, dashes = shades[line.colour % len(shades)], _DASHES[k % 4 * bool(line.label.name)]
        axes.fill_between(line.x, line.low, line.high, color=colour, alpha=0.22, linewidth=0)
        label = math_label(line.label) or None
        axes.plot(line.x, line.y, dashes, color=colour, linewidth=1, label=label)
    handles = _key(axes, chart, shades)
    if len(handles) == len(chart.points) == 1 and chart.points[0].label.name == chart.y.name:
        handles = []  # the axis says as much
    across = 2 if len(handles) > 2 and not chart.log else 1
    note = textwrap.wrap(literal(chart.note, 200), 46)
    (low, high), room = chart.limits, _KEY_SHARE * (-(-len(handles) // across) + len(note) + 0.5)
    off_the_top = any(symbol == "above the scale" for symbol, _ in chart.key)
    if chart.log:
        axes.set(yscale="log", ylim=(low, high))
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
    else:
        axes.set_ylim(low, high + (high - low) * room * (not off_the_top))
    if chart.log_x_from:
        axes.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(chart.log_x_from)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.autoscale(axis="x")
    axes.set(xlabel=math_label(chart.x), ylabel=math_label(chart.y))
    plain: Settings = {"handles": handles, "fontsize": 7, "frameon": False}
    if not (handles or note):
        return
    if chart.log and len(chart.points) > 1:  # several samples fill the plot, so the key goes below
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22), **plain)
        return
    axes.legend(
        ncols=across,
        loc="best" if chart.log or off_the_top else "upper left",
        title="\n".join(note) or None,
        title_fontsize=6.5,
        alignment="left",
        columnspacing=1.0,
        **plain,
    )


def draw_ladder(axes: Axes, ladder: Ladder) -> None:
    axes.axvspan(*ladder.band, color=COLOURS[0], alpha=0.15)
    labels = list(dict.fromkeys(rung.label for rung in ladder.rungs))
    for rung in ladder.rungs:
        axes.plot(
            rung.energy, labels.index(rung.label), "o", color=COLOURS[rung.colour], markersize=5
        )
    ticks = [textwrap.fill(literal(text), 26) for text in labels]
    axes.set_yticks(range(len(labels)), ticks, fontsize=7)
    axes.set(xlabel=r"$E_\mathrm{a}$ (meV); the band is the result", ylim=(len(labels) - 0.5, -0.5))
