"""A result as HTML: a fragment for Jupyter, and a report that needs no other file."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from html import escape
from pathlib import Path
from urllib.parse import quote

from ..files import command_line
from ..findings import Finding
from ..fitting.result import FitResult, Result, all_findings, findings_in
from ..jobs.writing import job_toml
from ..studies.engine.record import Analysis
from ..studies.results import AnyStudy, Comparison, Scan
from .analysis_text import lead_lines
from .cells import Table
from .heading import heading
from .html_parts import findings_html, folded, gravest, list_html, paragraphs, table_html
from .methods import methods
from .page_data import page_data
from .panels import image, image_tag
from .plots import plot_result
from .tables import correlations, position, tables

_POLICY = (
    "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
)
_READ_FIRST = 3  # findings
_RENEW = '<meta name="musr-oqs-refresh" content="10">'


@dataclass(frozen=True)
class Origin:
    """The result's folder and the tag that lists its files, the command that made it, and whether
    the page should load itself again now and then."""

    folder: Path
    listing: str = ""
    command: Sequence[str] = ()
    renewing: bool = False


def _lead(result: Result) -> list[str]:
    if isinstance(result, Comparison):
        return [f"{test.model}: {test.reason}" for test in result.memory if test.reason]
    return lead_lines(result) if isinstance(result, Analysis) else []


def _links(result: Result) -> str:
    samples = result.series if isinstance(result, Scan | Analysis) else {}
    links = [
        f'<li><a href="{quote(name)}/report.html">{escape(heading(own))}</a></li>'
        for name, own in samples.items()
        if own.points
    ]
    return f"<ul>{''.join(links)}</ul>" if links else ""


def fragment(result: Result) -> str:
    parts = [f"<h2>{escape(heading(result))}</h2>", paragraphs(_lead(result))]
    parts.append(list_html(gravest(all_findings(result), None)))
    if isinstance(result, Comparison | Scan | Analysis) or (
        isinstance(result, FitResult) and result.curves
    ):
        parts.append(image_tag(image(plot_result(result)), "Plot of the result"))
    return "\n".join([*parts, *map(table_html, tables(result))])


def _bearing_on_the_answer(result: Result) -> list[Finding]:
    """What a comparison says of a model that it rejected does not."""
    findings = all_findings(result)
    if not isinstance(result, Comparison):
        return findings
    best = min(result.models, key=lambda each: each.aic)
    rejected = {each.name for each in result.models} - {best.name}
    its_own = {each.message for each in findings_in(best.fit)}
    return [
        each
        for each in findings
        if each.message in its_own or not any(name in each.place for name in rejected)
    ]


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
    table = Table("", ["file", "run", "T (K)", "field (G)", "fate", "why"], rows)
    return folded(f"Runs: {counts}", table_html(table)) if rows else ""


def _correlations(result: Result) -> str:
    fits: dict[str, FitResult] = {}
    if isinstance(result, Comparison):
        fits = {each.name: each.fit for each in result.models}
    elif isinstance(result, Scan):
        fits = {
            f"{k}: {position(p):g}, {result.axis}": p.fit for k, p in enumerate(result.points, 1)
        }
    return "\n".join(table_html(correlations(name, fit)) for name, fit in fits.items())


def _record(result: Result) -> list[str]:
    files = Table("", ["file", "SHA-256"], [[item.path, item.sha256] for item in result.inputs])
    job = "runs" in result.settings
    return [
        folded("Correlations of each fit", _correlations(result)),
        folded("Methods", paragraphs([methods(result)])),
        folded(
            "Settings, as a job file" if job else "Settings",
            f'<pre id="job">{escape(job_toml(result.settings))}</pre>',
        ),
        folded("Inputs", table_html(files) if files.rows else ""),
        folded("What to cite", list_html([f"musr-oqs-plugin {result.version}", *result.citations])),
    ]


@cache
def _own_file(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


_ALL_TRACES = re.compile(r"(?<=\.register\()\[(?:[\w$]+\(\),){20,}[\w$]+\(\)\]")
_UNTIL_HEATMAP = '(all=>[all.find(load=>load().name==="heatmap")()])'


@cache
def _library() -> str:
    """Plotly starts each of its kinds of trace as it loads, which takes over a second. The page
    needs one beyond the core. A bundle that lists them in another way stays as it is."""
    from plotly.offline import get_plotlyjs

    def lazy(traces: re.Match[str]) -> str:
        return f"{_UNTIL_HEATMAP}({traces[0].replace('()', '')})"

    return _ALL_TRACES.sub(lazy, str(get_plotlyjs()))


_VIEWER = """<section id="viewer" hidden>
<h2>Spectra, fit and residuals</h2>
<nav><button id="previous" aria-label="previous">←</button> <select id="place" aria-label="which
fit"></select>
<button id="next" aria-label="next">→</button> <small>Or click a point, or press ← and →. Drag to
zoom.</small></nav>
<p id="said"></p><div id="spectra" class="plot"></div>
<details id="steering"><summary>Lines to paste, to change this</summary><pre
id="lines"></pre></details>
<div id="map" class="plot"></div>
</section>"""


def page(result: AnyStudy, png: bytes, origin: Origin) -> str:
    content = page_data(result, origin.folder)
    steerable = "runs" in result.settings
    content["command"] = command_line(origin.command) if origin.command and steerable else ""
    data = json.dumps(content, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c")
    first, findings = gravest(_bearing_on_the_answer(result), _READ_FIRST), all_findings(result)
    picture = image_tag(png, "Plot of the result")
    intervals = isinstance(result, FitResult) and (result.profiles or result.contours)
    parts = [
        f"<h1>{escape(heading(result))}</h1>",
        paragraphs(_lead(result)),
        _links(result),
        f'<aside id="first"><b>Read before quoting</b>{list_html(first)}</aside>' * bool(first),
        '<div id="charts"></div>',
        picture if intervals else f"<noscript>{picture}</noscript>",
        _VIEWER,
        f"<h2>Findings</h2>\n{findings_html(findings)}" * bool(findings),
        "<h2>Numbers</h2>",
        _fates(result),
        *map(table_html, tables(result)),
        "<h2>For the record</h2>",
        *_record(result),
    ]
    body = "\n".join(parts)
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
{origin.listing}
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">{_RENEW * origin.renewing}
<title>{escape(heading(result))}</title><style>{_own_file("page.css")}</style></head><body>
{body}
<script type="application/json" id="data">{data}</script>
<script>{_library()}</script>
<script>{_own_file("page.js")}</script>
</body></html>
"""
