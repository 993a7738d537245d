"""Results as plain text in columns."""

from ..files import columns
from ..fitting.result import Result
from .tables import heading, tables


def as_text(result: Result) -> str:
    parts = [f"{table.title}\n{columns([table.header, *table.rows])}" for table in tables(result)]
    return "\n\n".join([heading(result), *parts])
