"""Tables and findings as HTML, in which users' text stays text."""

from collections.abc import Sequence
from html import escape

from ..codes import CODES
from ..findings import Finding
from .cells import Table
from .findings import by_code, full_lines, summary_lines


def table_html(table: Table) -> str:
    head = "".join(f"<th>{escape(cell)}</th>" for cell in table.header)
    rows = ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in table.rows]
    body = "\n".join(f"<tr>{row}</tr>" for row in [head, *rows])
    title = f"<h3>{escape(table.title)}</h3>\n" * bool(table.title)
    return f'{title}<div style="overflow-x:auto"><table>\n{body}\n</table></div>' + paragraphs(
        table.notes
    )


def paragraphs(texts: Sequence[str]) -> str:
    return "".join(f"\n<p>{escape(text)}</p>" for text in texts)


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
    lines = summary_lines(findings, None)
    return [
        f"{severity}: {text}" for severity, text in lines if count is None or severity != "note"
    ][:count]
