"""A scan's charts: the Arrhenius fit, and the parameters by their roles."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...fitting.prediction import Trend, trend_of
from ...fitting.result import Estimate, estimates_of
from ...fitting.settings import base_name
from ...schema import changed
from ...studies.results import Point, Scan, axis_of, sharing_at
from ...studies.thresholds import KNOWN, LEAST_RISE
from ...trends.laws import arrhenius_rate
from ...trends.points import position
from ..cells import Label, label_of_axis
from ..charts import BAD_FIT, COLDNESS, OUTSIDE_THE_LAW, Chart, Line, Mark, Points, energy_label
from .tables import roles_in, varied

_HELD = Estimate(value=0, error=0)
_PANELS = {
    "rate": ("hop_rate",),
    "relaxation": ("relaxation",),
    "widths": ("width",),
    "memory": ("memory",),
    "amplitudes": ("amplitude", "background"),
}
"""Quantities with these roles share a chart. Any other has one of its own."""


def point_name(scan: Scan, point: Point) -> str:
    """A scan along another axis may have several temperatures at one place."""
    name = axis_of(scan).place(point)
    if point.x is not None and sum(other.x == point.x for other in scan.points) > 1:
        name += f", {point.temperature:g} K"
    return name + (f", visit {point.visit}" if point.visit else "")


def calls_for_a_law(scan: Scan) -> bool:
    """Tell whether the Arrhenius law bears on a scan: the user asks for it, or the rate rises."""
    options = scan.settings.get("scan", {})
    if scan.arrhenius or {"arrhenius", "plateau"} & set(options) or scan.settings.get("jumps"):
        return True
    fits = [point.fit for point in scan.points if point.fit.valid]
    rates = [fit[scan.rate] for fit in fits] if scan.rate else []
    return any(
        warm.error < KNOWN * warm.value and warm.value > LEAST_RISE * (cold.value + cold.error)
        for cold, warm in itertools.combinations(rates, 2)
    )


def _joined(scan: Scan) -> list[Point]:
    """Return the points that are in the fit of the whole series."""
    return [point for point in scan.points if sharing_at(scan, point) == "joined"] or scan.points


def is_modelled(scan: Scan, name: str) -> bool:
    """Tell whether the fit of the whole series gives this quantity, so that no point measures
    it."""
    if not (whole := scan.shared):
        return False
    ties = whole.settings.get("tie", {})
    if name in ties:
        return trend_of(whole, name, (100.0, 300.0)) is not None
    own = {estimates_of(p.fit)[name].value for p in _joined(scan) if name in estimates_of(p.fit)}
    return len(own) == 1


def shown_names(scan: Scan) -> list[str]:
    """List what is tabulated and drawn: what the user chose, or else all that was fitted or
    derived. An alpha that a calibration gave says nothing of the sample."""
    fits = [point.fit for point in scan.points]
    if chosen := scan.settings.get("scan", {}).get("show"):
        every = {name: None for fit in fits for name in estimates_of(fit)}
        return [name for wanted in chosen for name in every if wanted in (name, base_name(name))]
    balance = ("mantid_alpha", "alpha") if scan.calibration else ("mantid_alpha",)
    names = [name for name in varied(fits) if base_name(name) not in balance]
    return [name for name in names if any(estimates_of(f).get(name, _HELD).error for f in fits)]


def axis_label(scan: Scan) -> Label:
    axis = axis_of(scan)
    return label_of_axis(axis.name, axis.unit)


def _mark(scan: Scan, point: Point, name: str) -> Mark:
    """Nothing in a fit that is not valid counts as determined. A bad fit's values are in doubt."""
    estimate = estimates_of(point.fit)[name]
    if not point.fit.valid:
        estimate = changed(estimate, undetermined=True)
    doubt = OUTSIDE_THE_LAW if scan.arrhenius and name == scan.rate and point.left_out else ""
    doubt = BAD_FIT if point.fit.quality == "bad" else doubt
    return Mark(position(point), estimate, point_name(scan, point), doubt)


def _model_line(scan: Scan, name: str, estimate: Estimate, colour: int) -> Line:
    assert scan.shared
    places = [position(point) for point in _joined(scan)]
    ends, tied = (min(places), max(places)), name in scan.shared.settings.get("tie", {})
    value, error = estimate.value, estimate.error
    level = Trend(
        temperature=[*ends], value=[value] * 2, low=[value - error] * 2, high=[value + error] * 2
    )
    trend = trend_of(scan.shared, name, ends) if tied and scan.points[0].x is None else None
    label, origin = Label.of(name, estimate), "model" if tied else "shared"
    symbol = label.symbol and rf"{label.symbol},\ \mathrm{{{origin}}}"
    return Line.of(Label(f"{name}, {origin}", symbol=symbol), trend or level, colour)


def _parameter_chart(scan: Scan, title: str, names: Sequence[str]) -> Chart:
    points, lines, labels = [], [], []
    for colour, name in enumerate(names):
        own = [point for point in scan.points if name in estimates_of(point.fit)]
        labels.append(Label.of(name, estimates_of(own[0].fit)[name]))
        if is_modelled(scan, name):
            lines.append(_model_line(scan, name, estimates_of(_joined(scan)[0].fit)[name], colour))
            own = [point for point in own if sharing_at(scan, point) == "not shared"]
        marks = [_mark(scan, point, name) for point in own]
        points += [Points(replace(labels[-1], unit=""), marks, colour)] if marks else []
    several = Label(
        {"widths": "field width", "amplitudes": "asymmetry"}.get(title, title), labels[0].unit
    )
    return Chart(
        title.capitalize() if title in _PANELS else title,
        axis_label(scan),
        labels[0] if len(names) == 1 else several,
        points,
        lines,
        from_zero=title == "memory",
    )


def parameter_charts(scan: Scan) -> dict[str, Chart]:
    roles, panels = roles_in([point.fit for point in scan.points]), dict[str, list[str]]()
    for title, wanted in _PANELS.items():
        panels[title] = [name for name in shown_names(scan) if roles[name] in wanted]
    if not panels["rate"]:
        panels["rate"] = panels.pop("relaxation")
    placed = {name for names in panels.values() for name in names}
    for name in shown_names(scan):
        if name not in placed:
            panels.setdefault(base_name(name), []).append(name)
    charts = {title: _parameter_chart(scan, title, own) for title, own in panels.items() if own}
    measured_first = sorted(charts.items(), key=lambda pair: not pair[1].points)
    return {title: chart for title, chart in measured_first if not chart.is_empty}


def arrhenius_chart(scan: Scan) -> Chart | None:
    if not (scan.rate and scan.rate in shown_names(scan) and scan.axis == "temperature (K)"):
        return None
    if not calls_for_a_law(scan):
        return None
    marks = [_mark(scan, point, scan.rate) for point in scan.points if point.temperature > 0]
    rates = Points(Label("fitted at each T"), [replace(m, x=1000 / m.x) for m in marks])
    lines = []
    if law := scan.arrhenius:
        t, energy = law.curves[0].t, law["activation_energy"]
        if trend := trend_of(law, f"log({arrhenius_rate('T')})", (t[0], t[-1]), np.exp):
            lines.append(
                Line.of(energy_label(energy.value, energy.error), trend, 1, arrhenius=True)
            )
    label = Label.of(scan.rate, scan.points[0].fit[scan.rate])
    chart = Chart("Arrhenius plot", COLDNESS, label, [rates], lines, log=True)
    return None if chart.is_empty else chart
