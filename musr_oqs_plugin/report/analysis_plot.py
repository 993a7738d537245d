"""An analysis in panels: the law, the energy from model to model, the width, Λ and one fit."""

import textwrap
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..constants import Array
from ..fitting.prediction import values_at
from ..studies.engine.candidate import PREFACTOR
from ..studies.engine.record import Analysis, SeriesPoint
from .cells import with_error
from .heading import heading
from .panels import COLOURS, draw_estimates, draw_fit, literal, math_label, new_figure


def law_curve(result: Analysis) -> tuple[Array, Array]:
    """Return 1000/T, and the fitted law's rate there. A result without its fit has only the rates
    at the measured temperatures."""
    law = {1000 / p.temperature: p.law_rate for p in result.points if p.law_rate}
    places, rates = np.transpose(sorted(law.items()))
    ties = result.fit.settings.get("tie", {}) if result.fit else {}
    name = next((name for name, text in ties.items() if f"{PREFACTOR} * exp(" in text), None)
    if not (result.fit and name):
        return places, rates
    fine = np.linspace(places[0], places[-1], 100)
    return fine, np.array([values_at(result.fit, 1000 / x, 0.0)(name) for x in fine.tolist()])


def draw_rates(axes: Axes, result: Analysis, shades: Sequence[str] = COLOURS) -> None:
    x = [1000 / point.temperature for point in result.points]
    doubted = [
        p.hop_rate.undetermined or bool(result.range and not p.in_law) for p in result.points
    ]
    draw_estimates(
        axes, x, [p.hop_rate for p in result.points], doubted, shades[0], "free rates", log=True
    )
    if energy := result.activation_energy:
        label = f"$E_\\mathrm{{a}}$ = {with_error(energy.value, energy.error)} meV"
        axes.plot(*law_curve(result), color=shades[1], linewidth=1, label=label)
    axes.set(xlabel="1000/$T$ (K$^{-1}$)", ylabel=math_label("nu", result.points[0].hop_rate))
    axes.legend(fontsize=7, frameon=False)


def draw_quantity(axes: Axes, result: Analysis, name: str, shades: Sequence[str] = COLOURS) -> None:
    estimates = [getattr(point, name) for point in result.points]
    draw_estimates(
        axes, [p.temperature for p in result.points], estimates, [False] * len(estimates), shades[0]
    )
    axes.set(xlabel="temperature (K)", ylabel=math_label(name, estimates[0]))
    if name == "memory" and result.memory:
        axes.text(
            0.02,
            0.97,
            f"memory: {result.memory.verdict}",
            transform=axes.transAxes,
            va="top",
            fontsize=7,
        )


def _draw_models(axes: Axes, result: Analysis) -> None:
    assert result.activation_energy
    energy = result.activation_energy
    rows = [(row.description, row.activation_energy, COLOURS[0]) for row in result.steps]
    rows += [
        ("", row.activation_energy, "0.55") for row in result.alternatives if row.activation_energy
    ]
    rows += [("plain dynamic KT", result.dynamic_kt.value, COLOURS[1])] if result.dynamic_kt else []
    axes.axvspan(
        energy.value - energy.error, energy.value + energy.error, color=COLOURS[0], alpha=0.15
    )
    labels = list(dict.fromkeys(text or "other plausible models" for text, _, _ in rows))
    for text, value, colour in rows:
        axes.plot(
            value or np.nan,
            labels.index(text or "other plausible models"),
            "o",
            color=colour,
            markersize=5,
        )
    axes.set_yticks(
        range(len(labels)), [textwrap.fill(literal(text), 26) for text in labels], fontsize=7
    )
    axes.set(xlabel="$E_\\mathrm{a}$ (meV)", ylim=(len(labels) - 0.5, -0.5))


def middle_point(result: Analysis) -> SeriesPoint:
    return result.points[len(result.points) // 2]


def _draw_spectra(axes: Axes, point: SeriesPoint) -> None:
    axes.set_xlabel(draw_fit(axes, point.curves)[1])


def plot_analysis(result: Analysis) -> Figure:
    panels: dict[str, Callable[[Axes], None]] = {}
    for name, own in result.series.items():
        panels |= (
            {literal(f"{own.sample or name}"): partial(draw_rates, result=own)}
            if own.points
            else {}
        )
    if result.points:
        point = middle_point(result)
        panels["hop rate"] = partial(draw_rates, result=result)
        if result.activation_energy:
            panels["from model to model"] = partial(_draw_models, result=result)
        panels[f"the fit at {point.temperature:g} K"] = partial(_draw_spectra, point=point)
        panels["total width"] = partial(draw_quantity, result=result, name="width")
        if point.memory:
            panels["memory"] = partial(draw_quantity, result=result, name="memory")
    across = 2 if len(panels) <= 4 else 3
    rows = max(-(-len(panels) // across), 1)
    figure = new_figure(5.2 * across, 4 * rows, heading(result))
    places = list(figure.subplots(rows, across, squeeze=False).flat)
    for axes, (title, draw) in zip(places, panels.items(), strict=False):
        axes.set_title(title, loc="left", fontsize=10)
        draw(axes)
    for axes in places[len(panels) :]:
        axes.remove()
    return figure
