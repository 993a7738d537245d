"""Plans, as sentences and tables."""

import math

from ...studies.analysis_result import Measurement
from ...studies.plan import Design, Plan
from ...studies.planning.samples import SamplesPlan
from ...studies.planning.temperatures import SeriesPlan
from ...studies.wording import listed
from ..cells import Table


def _design(title: str, design: Design, plan: Plan) -> Table:
    errors = [design.errors, design.with_explanations, *filter(None, [design.with_measured])]
    rows = [
        [
            name,
            f"{plan.values[name]:.4g}",
            *("not determined" if each[name] is None else f"{each[name]:.2g}" for each in errors),
        ]
        for name in design.errors
    ]
    header = [
        "name",
        "guess",
        "error",
        "with the alternatives to memory free",
        "and with the result's runs",
    ]
    return Table(f"{title}: {_fields(design)}", header[: len(rows[0])], rows)


def _fields(design: Design) -> str:
    return ", ".join(
        f"{field:g} G ({share:.0%})"
        for field, share in zip(design.fields, design.shares, strict=True)
    )


def _of_fields(plan: Plan) -> list[str | Table]:
    first = (
        f"To determine {plan.parameter} with {plan.events:.3g} events, measure "
        f"{_fields(plan.recommended)}."
    )
    designs = {
        "As given": plan.given,
        "Recommended": plan.recommended,
        "Best if the model is exact": plan.if_exact,
    }
    last = (
        f"These errors are forecasts for {plan.model} at the guessed values, from χ² as a parabola."
    )
    return [first, *(_design(title, design, plan) for title, design in designs.items()), last]


def _duration(hours: float | None) -> str:
    if hours is None:
        return ""
    return f"{hours:.1f} h" if hours >= 1 else f"{max(60 * hours, 1):.0f} min"


def _millions(events: float) -> str:
    return f"{float(f'{events / 1e6:.3g}'):g} million"


def measurement_text(run: Measurement) -> str:
    time = f", in about {_duration(run.hours)}" if run.hours else ""
    fields = listed([f"{field:g}" for field in run.fields])
    return f"{run.temperature:g} K in {fields} G, with {_millions(run.events)} events in all{time}"


def _forecast(plan: SeriesPlan) -> str:
    if not (plan.expected_error and plan.statistical_error):
        return "The error of E_a cannot be forecast until the hop rate is seen to rise."
    text = (
        f"With all of these, expect the statistical error of E_a to fall from "
        f"{plan.statistical_error:.2g} to {plan.expected_error:.2g} meV."
    )
    if plan.other_error:
        total = math.hypot(plan.expected_error, plan.other_error)
        text += (
            f" The result's other errors are {plan.other_error:.2g} meV, so the whole error would "
            f"be about {total:.2g} meV."
        )
    return text


def _of_a_series(plan: SeriesPlan) -> list[str | Table]:
    rows = [
        [
            f"{run.temperature:g}",
            ", ".join(f"{field:g}" for field in run.fields),
            _millions(run.events / len(run.fields)),
            _duration(run.hours),
            f"{run.statistical_error:.2g}" if run.statistical_error else "",
        ]
        for run in plan.next
    ]
    header = ["T (K)", "fields (G)", "events in each run", "time", "statistical error of E_a (meV)"]
    table = Table("In this order", header, rows, [_forecast(plan), *plan.notes])
    simulated = " This is a plan for simulated data." * plan.simulated
    return [
        f"Measure next: {measurement_text(plan.next[0])}.{simulated}",
        table.without_empty_columns(),
    ]


def plan_parts(plan: Plan | SeriesPlan | SamplesPlan) -> list[str | Table]:
    if isinstance(plan, SamplesPlan):
        parts: list[str | Table] = []
        for name, own in plan.series.items():
            first, *rest = _of_a_series(own)
            parts += [f"Sample {name}. {first}", *rest]
        return [*parts, *(f"Sample {name} has no plan: {why}" for name, why in plan.failed.items())]
    return _of_a_series(plan) if isinstance(plan, SeriesPlan) else _of_fields(plan)
