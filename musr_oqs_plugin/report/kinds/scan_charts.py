"""A scan's charts: the Arrhenius fit, and the parameters by their roles."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...fitting.prediction import Trend, trend_of
from ...fitting.result import Estimate, estimates_of
from ...schema import changed
from ...studies.results import Point, Scan
from ...studies.series.arrhenius import LAW
from ..cells import TEMPERATURE, Label
from ..charts import COLDNESS, Chart, Line, Mark, Points, energy_label
from .tables import roles_in, varied

_PANELS = {"widths": ("width",), "memory": ("memory",), "amplitudes": ("amplitude", "background")}


def position(point: Point) -> float:
    return point.temperature if point.x is None else point.x


def point_name(point: Point) -> str:
    visit = f", visit {point.visit}" * bool(point.visit)
    return f"{position(point):g}{' K' * (point.x is None)}{visit}"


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


def _joined(scan: Scan) -> list[Point]:
    """Return the points that are in the fit of the whole series."""
    return [point for point in scan.points if point.fit.quality != "bad"] or scan.points


def _mark(scan: Scan, point: Point, name: str) -> Mark:
    """Nothing in a fit that is bad or not valid counts as determined."""
    estimate = estimates_of(point.fit)[name]
    if not point.fit.valid or point.fit.quality == "bad":
        estimate = changed(estimate, undetermined=True)
    return Mark(
        position(point), estimate, point_name(point), name == scan.rate and bool(point.left_out)
    )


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
            joined = _joined(scan)
            lines.append(_model_line(scan, name, estimates_of(joined[0].fit)[name], colour))
            own = [point for point in own if not any(point is other for other in joined)]
        marks = [_mark(scan, point, name) for point in own]
        points += [Points(replace(labels[-1], unit=""), marks, colour)] if marks else []
    several = Label(
        {"widths": "field width", "amplitudes": "asymmetry"}.get(title, title), labels[0].unit
    )
    x = TEMPERATURE if scan.axis == "temperature (K)" else Label(scan.axis)
    return Chart(
        title.capitalize(),
        x,
        labels[0] if len(names) == 1 else several,
        points,
        lines,
        from_zero=title == "memory",
    )


def parameter_charts(scan: Scan) -> dict[str, Chart]:
    fits = [point.fit for point in scan.points]
    roles, names = roles_in(fits), list(varied(fits))
    rates = (
        [scan.rate] if scan.rate else [n for n in names if roles[n] in ("hop_rate", "relaxation")]
    )
    panels = {"rate": rates}
    panels |= {title: [n for n in names if roles[n] in wanted] for title, wanted in _PANELS.items()}
    charts = {title: _parameter_chart(scan, title, own) for title, own in panels.items() if own}
    return {title: chart for title, chart in charts.items() if not chart.is_empty}


def arrhenius_chart(scan: Scan) -> Chart | None:
    if not (scan.rate and scan.points and scan.axis == "temperature (K)"):
        return None
    marks = [_mark(scan, point, scan.rate) for point in scan.points if point.temperature > 0]
    rates = Points(Label("fitted at each T"), [replace(m, x=1000 / m.x) for m in marks])
    lines = []
    if law := scan.arrhenius:
        t, energy = law.curves[0].t, law["activation_energy"]
        if trend := trend_of(law, f"log({LAW})", (t[0], t[-1]), np.exp):
            lines.append(
                Line.of(energy_label(energy.value, energy.error), trend, 1, arrhenius=True)
            )
    label = Label.of(scan.rate, scan.points[0].fit[scan.rate])
    chart = Chart("Arrhenius plot", COLDNESS, label, [rates], lines, log=True)
    return None if chart.is_empty else chart
