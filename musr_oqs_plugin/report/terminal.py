"""Results as plain text in columns."""

import textwrap

from ..files import columns, one_line
from ..fitting.result import Result
from ..studies.engine.record import Analysis
from ..studies.memory.planning import Design, Plan
from ..studies.results import Scan
from .analysis_text import lead_lines
from .cells import Table
from .heading import heading
from .tables import tables

_WIDTH = 100


def table_text(table: Table) -> str:
    notes = [textwrap.fill(one_line(note), _WIDTH) for note in table.notes]
    return "\n".join(
        [one_line(table.title), columns([*[table.header] * any(table.header), *table.rows]), *notes]
    )


def as_text(result: Result) -> str:
    own = map(as_text, result.series.values()) if isinstance(result, Scan | Analysis) else ()
    lead = lead_lines(result) if isinstance(result, Analysis) else []
    first = "\n".join([heading(result), *map(one_line, lead)])
    return "\n\n".join([first, *map(table_text, tables(result)), *own])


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
        "with the ordinary explanations free",
        "and with the result's runs",
    ]
    return Table(f"{title}: {_fields(design)}", header[: len(rows[0])], rows)


def _fields(design: Design) -> str:
    return ", ".join(
        f"{field:g} G ({share:.0%})"
        for field, share in zip(design.fields, design.shares, strict=True)
    )


def plan_text(plan: Plan) -> str:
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
    return "\n\n".join(
        [
            first,
            *(table_text(_design(title, design, plan)) for title, design in designs.items()),
            last,
        ]
    )
