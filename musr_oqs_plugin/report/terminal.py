"""Results as plain text in columns."""

import textwrap

from ..files import columns, one_line
from ..fitting.result import Result
from ..studies.plan import Plan
from ..studies.planning.temperatures import SeriesPlan
from .cells import Table
from .kinds import presented
from .kinds.plan import plan_parts

_WIDTH = 100
_NARROWEST = 40  # letters, for a last column that wraps


def _wrapped(rows: list[list[str]]) -> list[list[str]]:
    """Continue a long last cell in further rows. A table of one column is a formula, and stays."""
    if len(rows[0]) < 2:
        return rows
    others = max(map(len, columns([row[:-1] for row in rows]).splitlines()), default=0)
    room, found = max(_WIDTH - others - 2, _NARROWEST), []
    for row in rows:
        first, *rest = textwrap.wrap(one_line(row[-1]), room) or [""]
        found += [[*row[:-1], first], *([*[""] * (len(row) - 1), line] for line in rest)]
    return found


def table_text(table: Table) -> str:
    notes = [textwrap.fill(one_line(note), _WIDTH, break_on_hyphens=False) for note in table.notes]
    rows = [*[table.header] * any(table.header), *table.rows]
    return "\n".join(
        [one_line(table.title), columns(_wrapped(rows) if table.detail else rows), *notes]
    )


def as_text(result: Result, verbose: bool = True) -> str:
    """Unless `verbose`, the long lists are left out."""
    shown = presented(result)
    tables = [table for table in shown.tables() if table.rows]
    parts = ["\n".join([shown.heading(), *map(one_line, shown.lead())])]
    parts += [table_text(table) for table in tables if verbose or not table.detail]
    if not verbose and any(table.detail for table in tables):
        parts[-1] += (
            "\n--verbose lists the parameters and the other models. The report has them too."
        )
    return "\n\n".join([*parts, *(as_text(own, verbose) for own in shown.samples().values())])


def plan_text(plan: Plan | SeriesPlan) -> str:
    return "\n\n".join(p if isinstance(p, str) else table_text(p) for p in plan_parts(plan))
