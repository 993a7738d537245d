"""A chart, drawn on matplotlib's axes."""

import math
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import LogLocator

from ..cells import Label, labelled
from ..charts import Chart, Ladder, Points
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
    """The key names the points once, and each other symbol for what it means."""
    drawn, named = [chart.drawn(mark) for mark in points.marks], False
    kinds = {(each.symbol, each.open) for each in drawn}
    for symbol, open_ in sorted(kinds, key=lambda kind: ("scale" in kind[0], kind[1])):
        own = [each for each in drawn if (each.symbol, each.open) == (symbol, open_)]
        label = (
            math_label(points.label) if not named else "in doubt" if symbol == "point" else symbol
        )
        axes.errorbar(
            [each.x for each in own],
            [each.y for each in own],
            [each.bar for each in own],
            marker=_SYMBOLS.get(symbol, MARKERS[points.colour % len(MARKERS)]),
            markersize=9 if symbol == "upper limit" else 4,
            markeredgewidth=0.3 if symbol == "upper limit" else 0.8,
            markerfacecolor="white" if open_ else colour,
            linestyle="",
            elinewidth=0.7,
            color=colour,
            label=None if label in axes.get_legend_handles_labels()[1] else label,
        )
        named = True


def draw_chart(axes: Axes, chart: Chart, shades: Sequence[str] = COLOURS) -> None:
    for points in chart.points:
        _draw_points(axes, chart, points, shades[points.colour % len(shades)])
    for k, line in enumerate(chart.lines):
        colour, dashes = shades[line.colour % len(shades)], _DASHES[k % 4 * bool(line.label.name)]
        axes.fill_between(line.x, line.low, line.high, color=colour, alpha=0.22, linewidth=0)
        label = math_label(line.label) or None
        axes.plot(line.x, line.y, dashes, color=colour, linewidth=1, label=label)
    entries = len(axes.get_legend_handles_labels()[1])
    across = 2 if entries > 2 and not chart.log else 1
    note = textwrap.wrap(literal(chart.note, 200), 46)
    (low, high), room = chart.limits, _KEY_SHARE * (-(-entries // across) + len(note) + 0.5)
    off_the_top = any(
        chart.drawn(m).symbol == "above the scale" for p in chart.points for m in p.marks
    )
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
    if chart.log and len(chart.points) > 1:  # several samples fill the plot, so the key goes below
        axes.legend(fontsize=7, frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.22))
        return
    place: Literal["best", "upper left"] = "best" if chart.log or off_the_top else "upper left"
    title = "\n".join(note) or None
    axes.legend(
        fontsize=7,
        frameon=False,
        ncols=across,
        loc=place,
        title=title,
        title_fontsize=6.5,
        alignment="left",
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
