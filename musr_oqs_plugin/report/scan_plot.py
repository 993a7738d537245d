"""A scan in panels: one fit, the Arrhenius law, and the parameters by their roles."""

import itertools
from collections.abc import Sequence
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..fitting.result import Estimate, estimates_of
from ..schema import changed
from ..studies.results import Point, Scan
from ..studies.series.arrhenius import log_rate
from .cells import with_error
from .heading import heading
from .panels import (
    COLOURS,
    colours,
    draw_estimates,
    draw_fit,
    literal,
    math_label,
    new_figure,
)
from .tables import position, roles_in, varied

MARKERS = "osD^v<>p"


def as_trusted(point: Point, name: str) -> Estimate:
    """Nothing in a fit that is bad or not valid counts as determined."""
    estimate = estimates_of(point.fit)[name]
    sound = point.fit.valid and point.fit.quality != "bad"
    return estimate if sound else changed(estimate, undetermined=True)


def draw_parameters(
    axes: Axes, scan: Scan, names: Sequence[str], shades: Sequence[str] = ()
) -> None:
    """Filled points count. Open ones are not determined, are left out, or are from bad fits."""
    edges = [0.0]
    for name, colour, marker in zip(
        names, shades or colours(len(names)), itertools.cycle(MARKERS), strict=False
    ):
        points = [point for point in scan.points if name in estimates_of(point.fit)]
        estimates = [as_trusted(point, name) for point in points]
        doubted = [
            e.undetermined or (name == scan.rate and bool(p.left_out))
            for p, e in zip(points, estimates, strict=True)
        ]
        label = math_label(name, estimates[0], unit=False)
        edges += draw_estimates(
            axes, [*map(position, points)], estimates, doubted, colour, label, marker=marker
        )
    unit = math_label("", changed(estimates[0], symbol="")).strip(" ()")
    of_asymmetry = "asymmetry" if estimates[0].role in ("amplitude", "background") else ""
    axes.set_ylabel(math_label(names[0], estimates[0]) if len(names) == 1 else unit or of_asymmetry)
    if (low := min(edges)) < (high := max(edges)):
        axes.set_ylim(low, high + (0.25 if len(names) == 1 else 0.5) * (high - low))
    axes.set_xlabel(literal(scan.axis))
    if len(axes.containers) > 1 or any(point.fit.quality == "bad" for point in scan.points):
        axes.legend(fontsize=7)


def draw_arrhenius(axes: Axes, scan: Scan, shades: Sequence[str] = COLOURS) -> None:
    """The rate against 1000/T, with the law over its shaded range."""
    assert scan.arrhenius and scan.rate
    law, rate = scan.arrhenius, scan.rate
    t = np.linspace(law.curves[0].t[0], law.curves[0].t[-1], 100)
    points = [point for point in scan.points if point.temperature > 0]
    estimates, doubted = [as_trusted(p, rate) for p in points], [bool(p.left_out) for p in points]
    draw_estimates(
        axes, [1000 / p.temperature for p in points], estimates, doubted, shades[0], log=True
    )
    energy = law["activation_energy"]
    label = f"$E_\\mathrm{{a}}$ = {with_error(energy.value, energy.error)} meV"
    axes.plot(1000 / t, np.exp(log_rate(t, law.values)), color=shades[1], linewidth=1, label=label)
    if any(point.left_out for point in scan.points):
        axes.axvspan(1000 / t[-1], 1000 / t[0], color="0.93", zorder=0, label="range of the law")
    axes.set(
        xlabel="1000/$T$ (K$^{-1}$)",
        ylabel=math_label(rate, scan.points[0].fit[rate]),
    )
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
