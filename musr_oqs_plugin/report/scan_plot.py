"""A scan in the paper's four panels: one fit, the hop rate, the widths and the memory."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..studies.arrhenius import log_rate
from ..studies.results import Scan
from .panels import COLOURS, POINTS, colours, draw_fit, new_figure
from .tables import heading, labelled, varied, with_error


def _series(scan: Scan, name: str) -> Any:
    """Rows of temperature, value, error, and whether the value is to be trusted."""
    return np.array(
        [
            (p.temperature, e.value, e.error, p.fit.valid and not e.undetermined)
            for p in scan.points
            if (e := p.fit._estimates.get(name))
        ]
    ).T


def _against_temperature(axes: Any, scan: Scan, names: Sequence[str], title: str) -> None:
    axes.set_title(title, loc="left", fontsize=10)
    if not names:
        axes.text(0.5, 0.5, "not fitted in this model", ha="center", color="0.4")
        axes.set(xticks=[], yticks=[])
        return
    units, edges = varied([point.fit for point in scan.points]), []
    for name, colour in zip(names, colours(len(names)), strict=True):
        t, value, error, trusted = _series(scan, name)
        good = trusted > 0
        axes.errorbar(t[good], value[good], error[good], color=colour, label=name, **POINTS)
        if not good.all():
            style = {"markerfacecolor": "white", "alpha": 0.5, "label": f"{name}, not determined"}
            axes.errorbar(t[~good], value[~good], error[~good], color=colour, **style, **POINTS)
        edges += [*(value - error)[good], *(value + error)[good]] or [*value]
    low, high = min(0.0, *edges), max(0.0, *edges)
    if high > low:
        axes.set_ylim(low, high + 0.25 * (high - low))
    label = labelled(names[0], units[names[0]]) if len(names) == 1 else units[names[0]]
    axes.set(xlabel="temperature (K)", ylabel=label)
    if len(axes.containers) > 1:
        axes.legend(fontsize=8, loc="lower right")


def _arrhenius(axes: Any, scan: Scan) -> None:
    assert scan.arrhenius and scan.rate
    law, inset = scan.arrhenius, axes.inset_axes((0.16, 0.56, 0.38, 0.36))
    used, energy = law.curves[0], law["activation_energy"]
    t = np.linspace(used.t[0], used.t[-1], 100)
    axes.plot(t, np.exp(log_rate(t, law.values)), color=COLOURS[1], linewidth=1)
    inset.errorbar(1000 / np.array(used.t), used.data, used.error, color=COLOURS[0], **POINTS)
    inset.plot(1000 / t, log_rate(t, law.values), color=COLOURS[1], linewidth=1)
    inset.set_title(f"$E_a$ = {with_error(energy.value, energy.error)} meV", fontsize=8, pad=2)
    inset.set_xlabel("1000/T (1/K)", fontsize=8, labelpad=1)
    inset.set_ylabel(f"ln {scan.rate}", fontsize=8, labelpad=1)
    inset.tick_params(labelsize=7)


def plot_scan(scan: Scan) -> Figure:
    figure = new_figure(11, 8, heading(scan))
    (fit, rate), (widths, memory) = figure.subplots(2, 2)
    drawn = [point for point in scan.points if point.fit.curves]
    if drawn:
        shown = drawn[len(drawn) // 2]
        fit.set_xlabel(draw_fit(fit, shown.fit.curves)[1])
        fit.set_title(f"(a) the fit at {shown.temperature:g} K", loc="left", fontsize=10)
    names = list(varied([point.fit for point in scan.points]))
    rates = [scan.rate] if scan.rate else [n for n in names if n.startswith(("nu", "rate"))]
    _against_temperature(rate, scan, rates, "(b) rate")
    if scan.arrhenius:
        _arrhenius(rate, scan)
    spreads = [n for n in names if n.startswith(("delta", "sigma")) or n == "a"]
    _against_temperature(widths, scan, spreads, "(c) widths")
    _against_temperature(memory, scan, [n for n in names if n.startswith("lambda")], "(d) memory")
    return figure
