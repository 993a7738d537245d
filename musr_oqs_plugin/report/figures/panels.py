"""The pieces that plots are made of: data with their fit, residuals, and a figure's bytes."""

import base64
import io
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ...constants import Array
from ...errors import InputError
from ...files import PathLike, one_line, write_file
from ...fitting.result import Curve
from ...fitting.review.quality import in_wide_bins, telling_points, wide_bins
from ...schema import Settings

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#882255")
MARKERS = "osDph*PX"
POINTS: Settings = {"fmt": "o", "markersize": 3, "elinewidth": 0.7}

_SHOWN = 70  # points of a smooth curve


def colours(count: int) -> list[str]:
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return [to_hex(colormaps["viridis"](x)) for x in np.linspace(0, 0.9, count)]


def literal(text: str, length: int = 110) -> str:
    """Users' text, which matplotlib must not read as mathematics or as a hidden label."""
    text = one_line(text)
    text = text if len(text) <= length else text[: length - 1] + "…"
    return " " * text.startswith("_") + text.replace("$", r"\$")


class _Figure(Figure):
    """It shows itself in Jupyter even if pyplot has not been used."""

    def _repr_png_(self) -> bytes:
        return image(self)


def checked_axes(axes: object) -> Axes:
    if not isinstance(axes, Axes):
        raise InputError(
            f"ax must be one of matplotlib's axes, not {type(axes).__name__}. Make them with: "
            "figure, ax = plt.subplots()"
        )
    return axes


def new_figure(width: float, height: float, title: str, simple: bool = False) -> Figure:
    """A `simple` one is one column of panels. Its fixed margins save drawing it twice."""
    figure = _Figure(figsize=(width, height), dpi=110, layout=None if simple else "constrained")
    lines = textwrap.wrap(literal(title, 260), int(12.5 * width))
    figure.suptitle("\n".join(lines), fontsize=10, y=1 - 0.08 / height if simple else None)
    if simple:
        top = 1 - (0.2 + 0.18 * len(lines)) / height
        figure.subplots_adjust(
            left=0.85 / width, right=0.985, bottom=0.5 / height, top=top, hspace=0.08
        )
    return figure


def image(figure: Figure, kind: str = "png") -> bytes:
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a title's letter that the font lacks
        quick: Settings = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {}
        figure.savefig(stream, format=kind, **quick)
    return stream.getvalue()


def image_tag(png: bytes, text: str) -> str:
    """HTML that holds the picture itself."""
    data = base64.b64encode(png).decode()
    return f'<img alt="{text}" style="max-width:100%" src="data:image/png;base64,{data}">'


def figure_kind(path: Path) -> str:
    if (kind := path.suffix.lower()[1:]) not in ("png", "pdf", "svg"):
        raise InputError(f"{path}: a plot's name must end in .png, .pdf or .svg. Rename it.")
    return kind


def save_figure(figure: Figure, path: Path, inputs: Sequence[PathLike]) -> None:
    write_file(path, image(figure, figure_kind(path)), inputs)


def display_bins(curve: Curve) -> NDArray[np.intp]:
    """Where each shown point begins: few enough to see, yet enough for every oscillation."""
    fit, error = np.array(curve.fit), np.array(curve.error)
    turns = fit[np.flatnonzero(np.diff(np.sign(np.diff(fit)))) + 1]
    swings = int((np.abs(np.diff(turns)) > 0.03 * np.ptp(fit)).sum())
    weight = np.cumsum(1 / error) / np.sum(1 / error)
    place = np.arange(fit.size) / fit.size + weight - weight[0]
    count = max(_SHOWN, 12 * swings)
    return np.unique(np.minimum(place * count // 2, count - 1), return_index=True)[1]


def binned(curve: Curve, first: NDArray[np.intp]) -> tuple[Array, Array, Array, Array]:
    """Time, data, error and residual. The data keep their distance from the fit at that time."""
    t, fit, error = np.array(curve.t), np.array(curve.fit), np.array(curve.error)
    total = np.add.reduceat(error**-2, first)
    time, offset = (np.add.reduceat(x / error**2, first) / total for x in (t, curve.data - fit))
    residual = np.add.reduceat(curve.residual, first) / np.sqrt(np.diff([*first, t.size]))
    return time, np.interp(time, t, fit) + offset, total**-0.5, residual


def run_label(curve: Curve) -> str:
    field = "" if curve.field is None else f"{curve.field:g} G: "
    return literal(field + curve.label, 60)


def frame(axes: Axes, curves: Sequence[Curve], shown: Sequence[tuple[Array, ...]]) -> str:
    """Leave out the late points whose errors would dwarf the signal. Gives the time axis' label."""
    axes.set_ylabel(curves[0].quantity)
    if all(curve.quantity.startswith("counts") for curve in curves):
        axes.set_yscale("log")
        return curves[0].axis
    low, high = min(min(c.fit) for c in curves), max(max(c.fit) for c in curves)
    useful = max(0.15 * (high - low), 8 * max(error.min() for _, _, error, _ in shown))
    good = np.concatenate([np.array(each)[:2, each[2] <= useful] for each in shown], axis=1)
    start, end, last = min(c.t[0] for c in curves), good[0].max(), max(c.t[-1] for c in curves)
    low, high = min(low, np.quantile(good[1], 0.01)), max(high, np.quantile(good[1], 0.99))
    margin = 0.1 * (high - low) + useful / 3
    axes.set_ylim(low - margin, high + margin)
    if not start < end < start + 0.9 * (last - start):
        return curves[0].axis
    axes.set_xlim(start - 0.02 * (end - start), end + 0.02 * (end - start))
    return f"{curves[0].axis}; the fit goes on to {last:.3g}"


def draw_fit(axes: Axes, curves: Sequence[Curve]) -> tuple[list[tuple[Array, ...]], str]:
    """Each run's data, fit and band. Gives the shown points and the time axis' label."""
    shown: list[tuple[Array, ...]] = [binned(curve, display_bins(curve)) for curve in curves]
    for curve, points, colour in zip(curves, shown, colours(len(curves)), strict=True):
        fit, band = np.array(curve.fit), np.array(curve.band)
        axes.errorbar(
            points[0],
            points[1],
            points[2],
            color=colour,
            alpha=0.6,
            label=run_label(curve),
            **POINTS,
        )
        axes.fill_between(curve.t, fit - band, fit + band, color=colour, alpha=0.25, linewidth=0)
        axes.plot(curve.t, fit, color=colour, linewidth=1.3)
    if len(curves) <= len(COLOURS):
        axes.legend(fontsize=8)
    return shown, frame(axes, curves, shown)


def residual_axes(axes: Axes, label: str = "residual (σ)") -> None:
    axes.axhspan(-2, 2, color="0.92", zorder=0)
    axes.axhline(0, color="0.5", linewidth=0.6, zorder=1)
    axes.set_ylabel(label, fontsize=9)


def draw_residuals(axes: Axes, curve: Curve, colour: str, alone: bool = True) -> None:
    """In the wide bins that the quality is judged in, and with any misfit shaded."""
    count = telling_points(np.array(curve.error))
    t, first = np.array(curve.t[:count]), wide_bins(np.array(curve.error[:count]))
    heights, edges = (
        in_wide_bins(np.array(curve.residual[:count]), first),
        np.append(t[first], t[-1]),
    )
    axes.stairs(heights, edges, baseline=0 if alone else None, fill=alone, color=colour, alpha=0.75)
    if curve.misfit and alone:
        axes.axvspan(*curve.misfit, color="red", alpha=0.13, linewidth=0, zorder=0.5)
