"""Results as plain text in columns."""

from itertools import zip_longest

from ..files import one_line
from ..fitting.result import Result
from .tables import heading, tables


def columns(rows: list[list[str]]) -> str:
    cells = [[one_line(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip_longest(*cells, fillvalue="")]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def as_text(result: Result) -> str:
    parts = [f"{table.title}\n{columns([table.header, *table.rows])}" for table in tables(result)]
    return "\n\n".join([heading(result), *parts])
