"""Tables and findings as HTML, in which users' text stays text."""

import re
from collections.abc import Sequence
from html import escape

from ...codes import CODES
from ...files import one_line
from ...findings import Finding
from ..cells import Table, Typeset
from ..findings import by_code, full_lines, is_to_be_read, summary_lines
from ..mathematics import as_mathml

_INDEXED = re.compile(r"(?<![\w.])([ΔΛΓνλG])_([^\W_]+)(?!\w|\.\w)")
_LONG = 28  # letters, beyond which a cell is prose and wraps


def _with_indices(text: str) -> str:
    """Escape text, and lower the index of a symbol such as ν_KT."""
    return _INDEXED.sub(r"\1<sub>\2</sub>", escape(one_line(text)))


def _cell(text: str) -> str:
    if isinstance(text, Typeset):
        return f"<td class=formula>{as_mathml(text.latex)}</td>"
    return f"<td{' class=prose' * (len(text) > _LONG)}>{escape(text)}</td>"


def table_html(table: Table) -> str:
    head = "".join(f"<th>{_with_indices(cell)}</th>" for cell in table.header)
    rows = [f"<thead><tr>{head}</tr></thead>"] * any(table.header)
    for row in table.rows:
        marked = any(cell.endswith("(worst)") or cell == "set aside" for cell in row)
        rows.append(f"<tr{' class=marked' * marked}>{''.join(map(_cell, row))}</tr>")
    title = f"<h3>{escape(table.title)}</h3>\n" * bool(table.title)
    body = "\n".join(rows)
    scrolling = (
        f'<div class="table" tabindex="0" style="overflow-x:auto"><table>\n{body}\n</table></div>'
    )
    return title + scrolling + paragraphs(table.notes)


def paragraphs(texts: Sequence[str]) -> str:
    return "".join(
        f"\n<p class=formula>{as_mathml(text.latex)}</p>"
        if isinstance(text, Typeset)
        else f"\n<p>{_with_indices(text)}</p>"
        for text in texts
    )


def list_html(items: Sequence[str]) -> str:
    return (
        "<ul>\n" + "".join(f"<li>{escape(item)}</li>\n" for item in items) + "</ul>"
        if items
        else ""
    )


def folded(title: str, content: str) -> str:
    return f"<details><summary>{escape(title)}</summary>\n{content}\n</details>" if content else ""


def findings_html(findings: Sequence[Finding]) -> str:
    """Folded, one cause at a time."""
    parts = []
    for group in by_code(findings):
        cause = CODES.get(group[0].code, CODES["other"]).meaning
        title = f"{group[0].severity}: {cause}" + f" ({len(group)})" * (len(group) > 1)
        parts.append(folded(title, list_html([text for _, text in full_lines(group)])))
    return "\n".join(parts)


def gravest(findings: Sequence[Finding], count: int | None) -> list[str]:
    """With a `count`, only those that must be read before quoting."""
    kept = [each for each in findings if count is None or is_to_be_read(each)]
    return [f"{severity}: {text}" for severity, text in summary_lines(kept, None)][:count]
