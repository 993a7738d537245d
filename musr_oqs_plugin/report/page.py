"""A result as HTML: a fragment for Jupyter, and a page that needs no other file."""

import json
from html import escape
from urllib.parse import quote

from ..fitting.result import FitResult, Result, all_findings
from ..studies.results import Comparison, Scan
from ..studies.series.analysis.record import Analysis
from .cells import Table
from .findings import full_lines, summary_lines
from .heading import heading
from .methods import methods
from .panels import image, image_tag
from .plots import plot_result
from .tables import correlations, position, tables

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .7rem; text-align: left; border-bottom: 1px solid #ddd }
td { white-space: nowrap }
pre { background: #f5f5f5; padding: .7rem; white-space: pre-wrap }
"""
_RENEW = '<meta http-equiv="refresh" content="10">'
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _table(table: Table) -> str:
    head = "".join(f"<th>{escape(cell)}</th>" for cell in table.header)
    rows = ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in table.rows]
    body = "\n".join(f"<tr>{row}</tr>" for row in [head, *rows])
    return (
        f"<h3>{escape(table.title)}</h3>\n<div "
        f'style="overflow-x:auto"><table>\n{body}\n</table></div>'
        + "".join(f"\n<p>{escape(note)}</p>" for note in table.notes)
    )


def _list(title: str, items: list[str]) -> str:
    lines = "".join(f"<li>{escape(item)}</li>\n" for item in items)
    return f"<h3>{title}</h3>\n<ul>\n{lines}</ul>" if items else ""


def _findings(result: Result) -> str:
    findings = all_findings(result)
    short, full = (
        [f"{severity}: {text}" for severity, text in lines]
        for lines in (summary_lines(findings, None), full_lines(findings))
    )
    more = f"<details><summary>One by one</summary>{_list('All findings', full)}</details>"
    return _list("Findings", short) + more * (len(full) > len(short))


def fragment(result: Result, png: bytes | None = None) -> str:
    parts = [f"<h2>{escape(heading(result))}</h2>", _findings(result)]
    if isinstance(result, Scan) and result.series:
        links = [
            f'<li><a href="{quote(name)}/report.html">{escape(heading(own))}</a></li>'
            for name, own in result.series.items()
        ]
        parts.append(f"<ul>{''.join(links)}</ul>")
    if isinstance(result, Comparison | Scan | Analysis) or (
        isinstance(result, FitResult) and result.curves
    ):
        parts.append(image_tag(png or image(plot_result(result)), "Plot of the result"))
    return "\n".join([*parts, *map(_table, tables(result))])


def page(result: Result, png: bytes, renewing: bool = False) -> str:
    """A `renewing` page makes the browser load it again now and then."""
    fits: dict[str, FitResult] = {}
    if isinstance(result, Comparison):
        fits = {each.name: each.fit for each in result.models}
    elif isinstance(result, Scan):
        fits = {
            f"{k}: {position(point):g}, {result.axis}": point.fit
            for k, point in enumerate(result.points, 1)
        }
    more = "\n".join(_table(correlations(name, fit)) for name, fit in fits.items())
    files = Table(
        "Inputs", ["file", "SHA-256"], [[item.path, item.sha256] for item in result.inputs]
    )
    settings = "\n".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in result.settings.items()
    )
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width">{_RENEW * renewing}
<title>{escape(heading(result))}</title><style>{_STYLE}</style></head><body>
{fragment(result, png)}
{more and f"<details><summary>Correlations of each fit</summary>{more}</details>"}
<h3>Methods</h3>
<p>{escape(methods(result))}</p>
<h3>Settings</h3>
<pre>{escape(settings)}</pre>
{_table(files)}
{_list("What to cite", [f"musr-oqs-plugin {result.version}", *result.citations])}
</body></html>
"""
