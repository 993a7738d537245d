"""An analysis's charts: the Arrhenius fit, the energy from model to model, the widths and Λ."""

from collections.abc import Sequence
from dataclasses import replace

from ...fitting.prediction import Trend
from ...studies.analysis_result import Analysis, SeriesPoint
from ..cells import TEMPERATURE, Label, usable_symbol
from ..charts import (
    COLDNESS,
    OUTSIDE_THE_LAW,
    Chart,
    Ladder,
    Line,
    Mark,
    Points,
    Rung,
    energy_label,
)
from ..mathematics import as_plain_text

HOP_RATE, WIDTH = Label("ν", "1/µs", r"\nu"), Label("Δ", "1/µs", r"\Delta")
MEMORY = Label("Λ", "1/µs²", r"\Lambda")

_FREE = Label("fitted at each T")
_WIDTHS = {
    "width": Label("Δ, model", symbol=r"\Delta,\ \mathrm{model}"),
    "delta_mu": Label("Δ_µ, model", symbol=r"\Delta_\mu,\ \mathrm{model}"),
    "delta_i": Label("Δ_i, model", symbol=r"\Delta_i,\ \mathrm{model}"),
}


def point_name(point: SeriesPoint) -> str:
    return f"{point.temperature:g} K" + f", visit {point.visit}" * bool(point.visit)


def rate_label(result: Analysis) -> Label:
    """Name the points' hop rate by the symbol of what it is."""
    symbol = usable_symbol(result.points[0].hop_rate.symbol) if result.points else ""
    return Label(as_plain_text(symbol), "1/µs", symbol) if symbol else HOP_RATE


def shows_memory(result: Analysis) -> bool:
    """Where memory is not seen, a Λ from a model that has it would only mislead."""
    seen = result.memory and result.memory.tested and result.memory.verdict != "not seen"
    return bool(seen) and any(point.memory for point in result.points)


def _marks(points: Sequence[SeriesPoint], name: str, doubt: str = "") -> list[Mark]:
    pairs = [(point, getattr(point, name)) for point in points]
    return [Mark(p.temperature, own, point_name(p), doubt) for p, own in pairs if own]


def _joined(rows: Sequence[tuple[float, float, float]]) -> Trend | None:
    """Join temperatures, values and errors by straight lines, for a result stored without
    trends."""
    t, value = [row[0] for row in rows], [row[1] for row in rows]
    low, high = ([v + side * error for _, v, error in rows] for side in (-1, 1))
    return Trend(temperature=t, value=value, low=low, high=high) if len(rows) > 1 else None


def rate_chart(result: Analysis, arrhenius: bool) -> Chart:
    """Draw ν against 1000/T, or else against T. Only a result with an energy has a line."""
    marks = [
        replace(
            mark,
            x=1000 / mark.x if arrhenius else mark.x,
            doubt=OUTSIDE_THE_LAW if result.range and not p.in_law else "",
        )
        for p, mark in zip(result.points, _marks(result.points, "hop_rate"), strict=True)
    ]
    law = [(p.temperature, p.law_rate, 0.0) for p in result.points if p.law_rate]
    lines, trend = [], result.trends.get("hop_rate") or _joined(law)
    if (energy := result.activation_energy) and trend:
        label = energy_label(energy.value, energy.error, energy.error_above)
        lines.append(Line.of(label, trend, 1, arrhenius))
    title = "Arrhenius plot" if lines and arrhenius else "Hop rate"
    if result.rate_limit:
        title = "Upper limits on the hop rate"
    x = COLDNESS if arrhenius else TEMPERATURE
    return Chart(title, x, rate_label(result), [Points(_FREE, marks)], lines, log=True)


def width_chart(result: Analysis) -> Chart:
    stored = _joined([(p.temperature, p.width.value, p.width.error) for p in result.points])
    trends = {"width": None if result.fit else stored, **result.trends}
    if (static := trends.get("delta_mu")) and not any(static.low):  # Δ_i is then all of Δ
        trends = {"width": trends["width"]}
    lines = [
        Line.of(label, trend, colour)
        for colour, (name, label) in enumerate(_WIDTHS.items())
        if (trend := trends.get(name))
    ]
    label = Label("Δ, fitted at each T", symbol=r"\Delta,\ \mathrm{fitted\ at\ each}\ T")
    marks = _marks(result.points, "free_width")
    return Chart("Field widths", TEMPERATURE, WIDTH, [Points(label, marks)] * bool(marks), lines)


def memory_chart(result: Analysis) -> Chart:
    """Λ from a model that is not the chosen one is drawn open."""
    memory, trend = result.memory, result.trends.get("memory")
    marks = _marks(
        result.points, "memory", "" if trend and any(trend.value) else "not the chosen model"
    )
    lines = [Line.of(Label("chosen model"), trend, 1)] if trend else []
    notes = [f"Memory: {memory.verdict if memory.tested else 'no verdict'}."] if memory else []
    notes += [f"The points are from {memory.source}."] if marks and memory and memory.source else []
    points = [Points(_FREE, marks)] * bool(marks)
    return Chart("Memory", TEMPERATURE, MEMORY, points, lines, note=" ".join(notes), from_zero=True)


def ladder(result: Analysis) -> Ladder | None:
    if not (energy := result.activation_energy):
        return None
    rungs = [
        Rung(row.description, row.description, row.activation_energy, 0)
        for row in result.steps
        if row.activation_energy
    ]
    rungs += [
        Rung(
            "models that are not rejected",
            row.difference or row.description,
            row.activation_energy,
            6,
        )
        for row in result.alternatives
        if row.activation_energy
    ]
    rungs += [Rung("plain dynamic KT", "", result.dynamic_kt.value, 1)] if result.dynamic_kt else []
    band = energy.value - energy.error, energy.value + (energy.error_above or energy.error)
    return Ladder("From model to model", rungs, band)
