"""Results as plain text in columns."""

import textwrap

from ..files import columns, one_line
from ..fitting.result import Result, all_findings
from ..studies.plan import Plan
from ..studies.planning.samples import SamplesPlan
from ..studies.planning.temperatures import SeriesPlan
from .cells import SYMBOL, Table
from .findings import full_lines, summary_lines
from .kinds import presented
from .kinds.plan import plan_parts

_WIDTH = 100
_FEW_LINES = 6  # of findings, beyond which the notes are only named
_NARROWEST = 40  # letters, for a last column that wraps


def _wrapped(rows: list[list[str]]) -> list[list[str]]:
    """Continue a long last cell in further rows."""
    others = max(map(len, columns([row[:-1] for row in rows]).splitlines()), default=0)
    room, found = max(_WIDTH - others - 2, _NARROWEST), []
    for row in rows:
        first, *rest = textwrap.wrap(one_line(row[-1]), room) or [""]
        found += [[*row[:-1], first], *([*[""] * (len(row) - 1), line] for line in rest)]
    return found


def _has_text(table: Table) -> bool:
    """A formula may be only typeset, for the report."""
    return any(any(row) if any(table.header) else row[0] for row in table.rows)


def table_text(table: Table) -> str:
    notes = [textwrap.fill(one_line(note), _WIDTH, break_on_hyphens=False) for note in table.notes]
    if not any(table.header):  # a formula, whose lines are to be copied as they are
        return "\n".join([table.title, *(one_line(row[0]) for row in table.rows if row[0]), *notes])
    kept = [k for k, name in enumerate(table.header) if name != SYMBOL]
    rows = [[row[k] for k in kept if k < len(row)] for row in (table.header, *table.rows)]
    return "\n".join(
        [one_line(table.title), columns(_wrapped(rows) if table.detail else rows), *notes]
    )


def as_text(result: Result, verbose: bool = True) -> str:
    """Unless `verbose`, the long lists are left out."""
    shown = presented(result)
    tables = [table for table in shown.tables() if _has_text(table)]
    parts = ["\n".join([shown.heading(), *map(one_line, shown.lead(verbose))])]
    parts += [table_text(table) for table in tables if verbose or not table.detail]
    if not verbose and any(table.detail for table in tables):
        parts[-1] += "\n--verbose adds the reasons and the other models. The report has them too."
    return "\n\n".join([*parts, *(as_text(own, verbose) for own in shown.samples().values())])


def finding_lines(result: Result, verbose: bool) -> list[tuple[str, str]]:
    """Return the findings to print, each with its severity."""
    if verbose:
        return full_lines(all_findings(result))
    return summary_lines(presented(result).findings_on_the_answer(), _FEW_LINES)


def plan_text(plan: Plan | SeriesPlan | SamplesPlan) -> str:
    return "\n\n".join(p if isinstance(p, str) else table_text(p) for p in plan_parts(plan))
