"""A scan in panels: one fit, the Arrhenius law, and the parameters by their roles."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ..fitting.result import estimates_of
from ..schema import Settings, changed
from ..studies.results import Point, Scan
from ..studies.series.arrhenius import log_rate
from .cells import with_error
from .heading import heading
from .panels import COLOURS, POINTS, colours, draw_fit, literal, math_label, new_figure
from .tables import position, roles_in, varied

MARKERS = "osD^v<>p"


def draw_parameters(
    axes: Axes, scan: Scan, names: Sequence[str], shades: Sequence[str] = ()
) -> None:
    """Filled points count. Open ones are not determined or are left out, and crosses are bad
    fits."""
    edges: list[float] = []
    for name, colour, marker in zip(
        names, shades or colours(len(names)), itertools.cycle(MARKERS), strict=False
    ):
        styles: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
        for point in scan.points:
            if estimate := estimates_of(point.fit).get(name):
                doubted = estimate.undetermined or not point.fit.valid
                state = (
                    "bad fit"
                    if point.fit.quality == "bad"
                    else "not determined"
                    if doubted
                    else "left out"
                    if name == scan.rate and point.left_out
                    else ""
                )
                styles[state].append((position(point), estimate.value, estimate.error))
                label = math_label(name, estimate, unit=False)
                axes.set_ylabel(
                    math_label(name, estimate)
                    if len(names) == 1
                    else math_label("", changed(estimate, symbol="")).strip(" ()")
                    or "asymmetry" * (estimate.role in ("amplitude", "background"))
                )
        for state, rows in sorted(styles.items()):
            x, value, error = np.transpose(rows)
            look: Settings = {
                "fmt": "x" if state == "bad fit" else marker,
                "markersize": 4,
                "elinewidth": 0.7,
            }
            look |= (
                {"markerfacecolor": "white", "alpha": 0.5 if state == "not determined" else 0.9}
                if state
                else {}
            )
            axes.errorbar(
                x, value, error, color=colour, label=f"{label}, {state}" if state else label, **look
            )
            edges += [*(value - error), *(value + error)] if state in ("", "left out") else []
        edges = edges or [value for rows in styles.values() for _, value, _ in rows]
    low, high = min(0.0, *edges), max(0.0, *edges)
    if high > low:
        axes.set_ylim(low, high + (0.25 if len(names) == 1 else 0.5) * (high - low))
    axes.set_xlabel(literal(scan.axis))
    if len(axes.containers) > 1 or any(point.fit.quality == "bad" for point in scan.points):
        axes.legend(fontsize=7)


def draw_arrhenius(axes: Axes, scan: Scan, shades: Sequence[str] = COLOURS) -> None:
    """The rate against 1000/T, with the law over its shaded range."""
    assert scan.arrhenius and scan.rate
    law, rate = scan.arrhenius, scan.rate
    t = np.linspace(law.curves[0].t[0], law.curves[0].t[-1], 100)
    for used in (True, False):
        points = [
            p
            for p in scan.points
            if (not p.left_out) == used
            and p.fit[rate].value > p.fit[rate].error
            and p.temperature > 0
        ]
        if points:
            x, value, error = np.transpose(
                [(1000 / p.temperature, p.fit[rate].value, p.fit[rate].error) for p in points]
            )
            axes.errorbar(
                x,
                value,
                error,
                color=shades[0],
                markerfacecolor=shades[0] if used else "white",
                **POINTS,
            )
    energy = law["activation_energy"]
    label = f"$E_\\mathrm{{a}}$ = {with_error(energy.value, energy.error)} meV"
    axes.plot(1000 / t, np.exp(log_rate(t, law.values)), color=shades[1], linewidth=1, label=label)
    if any(point.left_out for point in scan.points):
        axes.axvspan(1000 / t[-1], 1000 / t[0], color="0.93", zorder=0, label="range of the law")
    axes.set(
        yscale="log",
        xlabel="1000/$T$ (K$^{-1}$)",
        ylabel=math_label(rate, scan.points[0].fit[rate]),
    )
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    axes.legend(fontsize=7, frameon=False)


def names_by_panel(scan: Scan) -> dict[str, list[str]]:
    fits = [point.fit for point in scan.points]
    roles, names = roles_in(fits), list(varied(fits))

    def having(*wanted: str) -> list[str]:
        return [name for name in names if roles[name] in wanted]

    panels = {
        "rate": [scan.rate] if scan.rate else having("hop_rate", "relaxation"),
        "widths": having("width"),
        "memory": having("memory"),
    }
    panels |= {"amplitudes": having("amplitude", "background")}
    return {title: own for title, own in panels.items() if own}


def shown_point(scan: Scan) -> Point | None:
    drawn = [point for point in scan.points if point.fit.curves]
    return drawn[len(drawn) // 2] if drawn else None


def _plot_samples(scan: Scan) -> Figure:
    figure = new_figure(
        max(5.5 * min(len(scan.series), 3), 8), 4.2 * -(-len(scan.series) // 3), heading(scan)
    )
    grid = figure.subplots(-(-len(scan.series) // 3), min(len(scan.series), 3), squeeze=False)
    for own, axes in itertools.zip_longest(scan.series.values(), grid.flat):
        if own and own.arrhenius:
            draw_arrhenius(axes, own)
        elif own and (panels := names_by_panel(own)):
            draw_parameters(axes, own, next(iter(panels.values())))
        else:
            axes.set_axis_off()
        axes.set_title(literal(own.sample) if own else "", fontsize=10)
    return figure


def plot_scan(scan: Scan) -> Figure:
    if scan.series or not scan.points:
        return _plot_samples(scan) if scan.series else new_figure(8, 2, heading(scan))
    panels = list(names_by_panel(scan).items())
    leading = 1 + bool(scan.arrhenius)  # the fit, and the law
    if leading + len(panels) < 6:  # what does not fill a grid of six is cut to one of four
        panels = panels[: 4 - leading]
    count = leading + len(panels)
    across = 3 if count > 4 else 2
    figure = new_figure(5.2 * across, 4 * -(-count // across), heading(scan))
    places = iter(
        zip(
            figure.subplots(-(-count // across), across, squeeze=False).flat, "abcdef", strict=False
        )
    )

    def panel(title: str) -> Axes:
        axes, letter = next(places)
        axes.set_title(f"({letter}) {title}", loc="left", fontsize=10)
        return cast(Axes, axes)

    if shown := shown_point(scan):
        axes = panel(f"the fit at {shown.temperature:g} K")
        axes.set_xlabel(draw_fit(axes, shown.fit.curves)[1])
    if scan.arrhenius:
        draw_arrhenius(panel("Arrhenius law"), scan)
    for title, names in panels:
        draw_parameters(panel(title), scan, names)
    for axes, _ in places:
        axes.remove()
    return figure
