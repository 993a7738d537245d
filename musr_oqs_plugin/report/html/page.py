"""A result as HTML: a fragment for Jupyter, and a report that needs no other file."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ...files import command_line
from ...fitting.result import Result, all_findings
from ...jobs.writing import job_toml
from ...schema import Settings
from ..cells import Table
from ..figures.panels import image, image_tag
from ..figures.plots import overview
from ..kinds import presented
from ..paper.citations import citations
from ..presentation import Presentation
from .data import page_data
from .parts import findings_html, folded, gravest, list_html, paragraphs, table_html
from .values import value_fragment

_POLICY = (
    "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
)
_READ_FIRST = 3  # findings
_RENEW = '<meta name="musr-oqs-refresh" content="10">'


@dataclass(frozen=True)
class Origin:
    """The result's folder, the tag that lists its files, and those files' names.

    folders: those of its samples that have a report.
    command: the one that made it.
    renewing: the page should load itself again now and then.
    """

    folder: Path
    listing: str = ""
    files: Sequence[str] = ()
    folders: Sequence[str] = ()
    command: Sequence[str] = ()
    renewing: bool = False


def _first_screen(tables: Sequence[Table]) -> str:
    sections = [f"<section>{table_html(table)}</section>" for table in tables if table.first]
    return f'<div id="tables">{"".join(sections)}</div>'


def _sample_links(shown: Presentation[Any], folders: Sequence[str]) -> str:
    links = [
        f'<li><a href="{quote(name)}/report.html">{escape(presented(own).heading())}</a></li>'
        for name, own in shown.samples().items()
        if name in folders
    ]
    return f"<ul>{''.join(links)}</ul>" if links else ""


def _file_links(names: Sequence[str]) -> str:
    links = [f'<a href="{quote(name)}">{escape(name)}</a>' for name in sorted(names)]
    return f'<p id="files">Files: {", ".join(links)}</p>' if links else ""


def fragment(result: object) -> str:
    if not isinstance(result, Result):
        return value_fragment(result)
    shown = presented(result)
    parts = [f"<h2>{escape(shown.heading())}</h2>", paragraphs(shown.lead())]
    parts.append(list_html(gravest(shown.findings_on_the_answer(), None)))
    if shown.shown() or shown.charts():
        parts.append(image_tag(image(overview(shown)), "Plot of the result"))
    return "\n".join([*parts, *(table_html(table) for table in shown.tables() if table.rows)])


def _fates(result: Result) -> str:
    rows = [
        [
            run.file,
            *("" if x is None else f"{x:.10g}" for x in (run.number, run.temperature, run.field)),
            run.fate,
            run.reason,
        ]
        for run in sorted(result.fates, key=lambda run: run.fate == "used")
    ]
    fates = [run.fate for run in result.fates]
    counts = ", ".join(f"{fates.count(fate)} {fate}" for fate in dict.fromkeys(sorted(fates)[::-1]))
    table = Table("", ["file", "run", "T (K)", "field (G)", "status", "why"], rows)
    return folded(f"Runs: {counts}", table_html(table)) if rows else ""


def _record(shown: Presentation[Any]) -> list[str]:
    result = shown.result
    files = Table("", ["file", "SHA-256"], [[item.path, item.sha256] for item in result.inputs])
    settings = f'<pre id="job">{escape(job_toml(result.settings))}</pre>' * bool(result.settings)
    return [
        f'<h2>Methods</h2>\n<div id="methods">{paragraphs(shown.methods())}</div>',
        f"<h3>What to cite</h3>\n{list_html(citations(result))}",
        '<section id="record"><h2>For the record</h2>',
        folded("Correlations of each fit", "\n".join(map(table_html, shown.correlations()))),
        folded("Settings, as a job file" if "runs" in result.settings else "Settings", settings),
        folded("Inputs", table_html(files) if files.rows else ""),
        "</section>",
    ]


@cache
def _own_file(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


_VIEWER = """<section id="viewer" hidden>
<h2>Spectra, fit and residuals</h2>
<nav><button id="previous" aria-label="previous">←</button>
<select id="place" aria-label="which fit"></select>
<button id="next" aria-label="next">→</button>
<label id="other" hidden><input type="checkbox" id="overlay"> <span></span></label>
<small>Or click a point, or press ← and →. Drag to zoom.</small></nav>
<p id="said"></p><div id="spectra" class="plot"></div>
<details id="steering"><summary>Lines to paste, to change this</summary>
<pre id="lines"></pre></details>
<div id="map" class="plot"></div>
</section>"""


def page(shown: Presentation[Any], png: bytes, origin: Origin) -> str:
    result, content = shown.result, page_data(shown, origin.folder)
    steerable = "runs" in result.settings
    content["command"] = command_line(origin.command) if origin.command and steerable else ""
    first, findings = gravest(shown.findings_on_the_answer(), _READ_FIRST), all_findings(result)
    picture = image_tag(png, "Plot of the result")
    fits = [*shown.compared().values()]
    intervals = len(fits) == 1 and (fits[0].profiles or fits[0].contours)
    tables, lead = [table for table in shown.tables() if table.rows], shown.lead()
    reasons = [line for line in shown.lead(full=True) if line not in lead]
    parts = [
        paragraphs(lead),
        _sample_links(shown, origin.folders),
        f'<aside id="first"><b>Read before quoting</b>{list_html(first)}</aside>' * bool(first),
        _first_screen(tables),
        '<div id="charts"></div>',
        picture if intervals else f"<noscript>{picture}</noscript>",
        _VIEWER,
        f"<h2>Findings</h2>\n{findings_html(findings)}" * bool(findings),
        "<h2>Details</h2>",
        paragraphs(reasons),
        _file_links(origin.files),
        _fates(result),
        *(table_html(table) for table in tables if not table.first),
        *_record(shown),
    ]
    head = origin.listing + _RENEW * origin.renewing
    return document(shown.title(), head, parts, content, _own_file("page.js"))


def document(heading: str, tags: str, parts: Sequence[str], content: Settings, script: str) -> str:
    """Return a whole page. `tags` go into its head, and its `script` reads `content`."""
    from plotly.offline import get_plotlyjs

    data = json.dumps(content, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c")
    body = "\n".join(parts)
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
{tags}
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(heading)}</title><style>{_own_file("page.css")}</style></head><body>
<h1>{escape(heading)}</h1>
{body}
<script type="application/json" id="data">{data}</script>
<script>{get_plotlyjs()}</script>
<script>{script}</script>
</body></html>
"""
