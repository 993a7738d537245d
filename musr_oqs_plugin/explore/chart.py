"""Line charts as SVG. matplotlib would take most of the time that a slider has to answer in."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, replace
from html import escape

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..constants import Array
from ..files import one_line

_WIDTH, _LEFT, _RIGHT, _LEGEND_ROW, _GAP = 800, 70, 785, 20, 12


@dataclass(frozen=True, eq=False)
class Trace:
    """A line, or with `error` points with their bars."""

    t: Array
    values: Array
    colour: str
    label: str = ""
    dashed: bool = False
    error: Array | None = None


@dataclass(frozen=True)
class Panel:
    label: str
    height: int
    traces: Sequence[Trace]
    least_span: float = 0.02


def _text(x: float, y: float, text: str, more: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {more}>{escape(one_line(text))}</text>'


def _path(trace: Trace, x: Array, y: Array, bars: Array) -> str:
    if trace.error is None:
        line = "L".join(f"{a:.1f} {b:.1f}" for a, b in zip(x.tolist(), y.tolist(), strict=True))
        dashes = ' stroke-dasharray="6 4"' * trace.dashed
        return f'<path d="M{line}" stroke="{trace.colour}" stroke-width="2" fill="none"{dashes}/>'
    rows = zip(x.tolist(), y.tolist(), bars.tolist(), strict=True)
    marks = "".join(
        f"M{a:.1f} {b - e:.1f}v{2 * e:.1f}M{a - 1.5:.1f} {b - 1:.1f}h3v2h-3z" for a, b, e in rows
    )
    return f'<path d="{marks}" stroke="{trace.colour}" fill="{trace.colour}" opacity="0.6"/>'


def _panel(panel: Panel, top: int, end: float, last: bool) -> str:
    lines = np.concatenate(
        [t.values if t.error is None else t.values[: t.values.size // 2 + 1] for t in panel.traces]
    )
    margin = 0.06 * np.ptp(lines) + max(panel.least_span - np.ptp(lines), 0) / 2
    low, high, height = lines.min() - margin, lines.max() + margin, panel.height
    scale, width = height / (high - low), _RIGHT - _LEFT
    paths = [
        _path(
            t,
            t.t / end * width,
            (high - t.values) * scale,
            scale * (t.t if t.error is None else t.error),
        )
        for t in panel.traces
    ]
    parts = [f'<svg x="{_LEFT}" y="{top}" width="{width}" height="{height}">{"".join(paths)}</svg>']
    parts.append(
        f'<rect x="{_LEFT}" y="{top}" width="{width}" height="{height}" fill="none" stroke="#444"/>'
    )
    for value in MaxNLocator(5).tick_values(low, high):
        if low <= value <= high:
            y = top + (high - value) * scale
            parts += [
                f'<path d="M{_LEFT} {y:.0f}h5" stroke="#444"/>',
                _text(_LEFT - 6, y + 4, f"{round(value, 9) + 0:g}", 'text-anchor="end"'),
            ]
    for value in MaxNLocator(8).tick_values(0, end):
        if value <= end:
            x = _LEFT + value / end * width
            parts += [
                f'<path d="M{x:.0f} {top + height}v-5" stroke="#444"/>',
                _text(x, top + height + 17, f"{value:g}" * last, 'text-anchor="middle"'),
            ]
    return "".join(
        [
            *parts,
            _text(
                -top - height / 2, 16, panel.label, 'text-anchor="middle" transform="rotate(-90)"'
            ),
        ]
    )


class Picture(str):
    """HTML that we have made, as against text."""


def chart(panels: Sequence[Panel], end: float, name: str) -> Picture:
    """HTML for panels above each other, from 0 to `end` µs."""
    named = [trace for panel in panels for trace in panel.traces if trace.label]
    parts, top = [], _LEGEND_ROW * -(-len(named) // 3) + 8
    for k, trace in enumerate(named):
        x, y = _LEFT + k % 3 * 240, 14 + k // 3 * _LEGEND_ROW
        sample = replace(trace, error=None)
        parts += [
            _path(sample, np.array([x, x + 24]), np.full(2, y - 4.0), np.empty(0)),
            _text(x + 30, y, trace.label[:32]),
        ]
    for panel in panels:
        parts.append(_panel(panel, top, end, panel is panels[-1]))
        top += panel.height + _GAP
    parts.append(_text((_LEFT + _RIGHT) / 2, top + 26, "time (µs)", 'text-anchor="middle"'))
    size = f'width="{_WIDTH}" height="{top + 34}"'
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" '
        f'font-size="13"><rect {size} fill="white"/>{"".join(parts)}</svg>'
    )
    return Picture(
        f'<img alt="{name}" style="max-width:100%" '
        f'src="data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}">'
    )
