"""Runs before any fit, drawn together: their asymmetry, their counts, or their transforms."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...constants import Array
from ...data.fourier import GAUSS_PER_MHZ, Apodisation, Transform, transform_of
from ...data.reduction.histograms import Histograms
from ...data.reduction.reducing import from_spectrum
from ...data.settings import Reduction
from ...data.spectrum import Spectrum
from ...errors import InputError
from ...intake.labels import labels_of
from ...schema import validated
from .panels import COLOURS, MARKERS, checked_axes, colours, literal, new_figure

_POINTS = 80  # of a smooth spectrum
_POINTS_IN_A_TURN = 8
_LINE = 6.0  # times the noise: by chance, fewer than one point in 10^15 is so high
_NOISIEST = 10.0  # times the early errors, which a pulsed source reaches at 10 µs
_KEY = 20  # entries at most
_NEAR_TIME_ZERO = 40  # bins


def last_useful_time(spectrum: Spectrum) -> float:
    """Return the time after which the errors hide any signal."""
    spread = spectrum.error * np.sqrt(spectrum.width if spectrum.width.all() else 1.0)
    return float(spectrum.t[spread <= _NOISIEST * np.quantile(spread, 0.02)][-1])


def fastest_line(transform: Transform) -> float:
    """Return the highest frequency in MHz at which a line stands out, or 0. A line rises from a
    dip on its left, which relaxation alone does not. The mean leaves such a dip at 0."""
    start = int(np.argmax(np.diff(transform.amplitude) < 0))
    amplitude = transform.amplitude[start:]
    risen = np.flatnonzero(amplitude - np.minimum.accumulate(amplitude) > _LINE * transform.noise)
    if risen.size:
        return float(transform.frequency[start + risen[-1]])
    return float(transform.frequency[start]) if amplitude[0] > _LINE * transform.noise else 0.0


def packing_for_the_eye(spectrum: Spectrum, end: float, transform: Transform | None = None) -> int:
    """Return how many points to merge: enough to see the signal, and never so many that a
    precession is lost."""
    packing = int((spectrum.t <= end).sum()) // _POINTS
    if packing > 1 and (line := fastest_line(transform or transform_of(spectrum, Apodisation()))):
        step = float(np.median(np.diff(spectrum.t)))
        packing = min(packing, int(1 / (_POINTS_IN_A_TURN * line * step)))
    return max(packing, 1)


def _key(axes: Axes) -> None:
    """A long key stands beside the axes, and names only some of the runs."""
    handles, labels = axes.get_legend_handles_labels()
    if len(labels) <= len(COLOURS):
        axes.legend(fontsize=8)
        return
    named = np.unique(np.linspace(0, len(labels) - 1, _KEY).round().astype(int))
    axes.legend(
        [handles[k] for k in named],
        [labels[k] for k in named],
        title=f"{named.size} of {len(labels)} runs" if named.size < len(labels) else None,
        fontsize=7,
        title_fontsize=7,
        frameon=False,
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )


def _shades(axes: Axes, count: int) -> list[str]:
    """Go on from the colours of what the axes already hold."""
    used = len(axes.get_legend_handles_labels()[1])
    return colours(used + count)[used:]


def draw_spectra(
    axes: Axes,
    spectra: Sequence[Spectrum],
    labels: Sequence[str],
    packing: int | None = None,
    tmax: float | None = None,
) -> None:
    """Up to eight runs are points with error bars, and more are lines."""
    heights = [*axes.get_ylim()] if axes.has_data() else []
    styles = zip(labels, _shades(axes, len(spectra)), itertools.cycle(MARKERS))
    for spectrum, (label, colour, marker) in zip(spectra, styles, strict=True):
        useful = last_useful_time(spectrum)
        end = useful if tmax is None else tmax
        shown = Reduction(packing=packing or packing_for_the_eye(spectrum, end), tmax=tmax)
        packed = from_spectrum(spectrum, shown, None, 1.0)
        points = np.array([packed.t, packed.asymmetry, packed.error])
        t, asymmetry, error = points[:, packed.t <= max(end, packed.t[0])]
        clear = t <= max(useful, t[0])
        heights += [
            float((asymmetry - error)[clear].min()),
            float((asymmetry + error)[clear].max()),
        ]
        if len(spectra) > len(COLOURS):
            axes.plot(t, asymmetry, color=colour, linewidth=0.9, label=literal(label, 50))
            continue
        axes.errorbar(
            t,
            asymmetry,
            error,
            fmt=marker,
            markersize=3 if t.size < 4 * _POINTS else 1.5,
            elinewidth=0.6,
            color=colour,
            label=literal(label, 50),
        )
    if tmax is not None:  # the late errors would dwarf the signal
        margin = 0.1 * (max(heights) - min(heights))
        axes.set_ylim(min(heights) - margin, max(heights) + margin)
    uncalibrated = any(spectrum.alpha is None for spectrum in spectra)
    axes.set(xlabel="time (µs)", ylabel="asymmetry" + ", without alpha" * uncalibrated)
    _key(axes)


def frequencies_to_show(transforms: Sequence[Transform]) -> tuple[float, float]:
    """Return a range in MHz that holds every line, or all of it if there is none."""
    top, fastest = (
        max(each.frequency[-1] for each in transforms),
        max(map(fastest_line, transforms)),
    )
    widest = max(float(each.frequency[1]) for each in transforms)
    return 0.0, float(min(top, max(2 * fastest, 200 * widest)) if fastest else top)


def draw_transforms(axes: Axes, transforms: Sequence[Transform], labels: Sequence[str]) -> None:
    low, high = frequencies_to_show(transforms)
    for each, label, colour in zip(transforms, labels, _shades(axes, len(labels)), strict=True):
        axes.plot(each.frequency, each.amplitude, color=colour, lw=1, label=literal(label, 50))
    used = {each.apodisation for each in transforms}
    words = used.pop() if len(used) == 1 else "each with its own apodisation"
    axes.set(xlabel="frequency (MHz)", ylabel=f"Fourier amplitude\n{words}", xlim=(low, high))
    if not axes.child_axes:
        to_field = (lambda f: np.multiply(f, GAUSS_PER_MHZ), lambda b: np.divide(b, GAUSS_PER_MHZ))
        axes.secondary_xaxis("top", functions=to_field).set_xlabel("field (G)")
    _key(axes)


def _mark_timing(axes: Axes, histograms: Sequence[Histograms]) -> None:
    for t0, (first, last) in dict.fromkeys((each.t0, each.good_bins) for each in histograms):
        axes.axvline(t0, color="black", linewidth=0.8)
        for edge in (first - 0.5, last + 0.5):
            axes.axvline(edge, color="0.4", linewidth=0.8, linestyle="--")


def timing_text(histograms: Sequence[Histograms]) -> str:
    if len({(round(each.t0, 1), each.good_bins) for each in histograms}) > 1:
        return "solid: time zero; dashed: ends of the good bins"
    first, last = histograms[0].good_bins
    return f"time zero at {histograms[0].t0:.1f} (solid); good bins {first}-{last} (dashed)"


def _positive(counts: Array) -> Array:
    return np.where(counts > 0, counts, np.nan)


def draw_counts(axes: Axes, histograms: Sequence[Histograms], labels: Sequence[str]) -> None:
    """The backward group is the paler line."""
    for each, label, colour in zip(histograms, labels, _shades(axes, len(labels)), strict=True):
        forward, backward = _positive(each.counts)
        axes.plot(forward, color=colour, linewidth=0.8, label=literal(label, 50))
        axes.plot(backward, color=colour, linewidth=0.8, alpha=0.4)
    _mark_timing(axes, histograms)
    axes.set(yscale="log", ylabel="counts in a bin: forward, and backward (pale)")
    widths = {f"{1e3 * each.bin_width:.4g}" for each in histograms}
    axes.set_xlabel(f"bin of {' or '.join(sorted(widths))} ns\n{timing_text(histograms)}")
    _key(axes)


def draw_rise(axes: Axes, histograms: Sequence[Histograms]) -> None:
    """Draw the bins around time zero, which the whole histogram is too long to show."""
    for each, colour in zip(histograms, colours(len(histograms)), strict=True):
        first = max(math.floor(each.t0) - _NEAR_TIME_ZERO, 0)
        last = max(each.good_bins[0], math.ceil(each.t0)) + _NEAR_TIME_ZERO
        bins = np.arange(first, min(last, each.counts.shape[1]))
        for row, opacity in zip(each.counts, (1, 0.4), strict=True):
            axes.step(bins, row[bins], where="mid", color=colour, linewidth=0.8, alpha=opacity)
    limits = axes.get_xlim()
    _mark_timing(axes, histograms)
    axes.set(xlim=limits, xlabel="bin, near time zero", ylabel="counts in a bin")


def typed_logs(spectra: Sequence[Spectrum]) -> list[str]:
    """Return the logs of text files, which only a logbook can have given them."""
    return [*dict.fromkeys(name for s in spectra if s.events is None for name in s.logs)]


def plot_spectra(
    spectra: Spectrum | Sequence[Spectrum],
    ax: Axes | None = None,
    *,
    labels: Sequence[str] | None = None,
    fourier: bool = False,
    packing: int | None = None,
    tmax: float | None = None,
) -> Figure:
    """Draw spectra together, labelled by what differs between them.

    Parameters
    ----------
    spectra : Spectrum or list of Spectrum
        The spectra, from `read_spectra`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default there is a new figure, which pyplot does not manage.
    labels : list of str, optional
        Your own label for each spectrum.
    fourier : bool, default False
        Draw their Fourier transforms instead.
    packing : int, optional
        The points to merge into one. By default enough are merged to show the signal, and no
        precession is lost. 1 shows every point.
    tmax : float, optional
        The last time to show, in µs. By default the times are left out at which the errors have
        grown tenfold.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. Save it with its `savefig`.

    Raises
    ------
    InputError
        If it is given anything but spectra, or the labels do not match them.

    Examples
    --------
    >>> spectra = oqs.read_spectra("11-13", data="example_runs", calibration=1)
    >>> oqs.plot_spectra(spectra).savefig("runs.pdf")
    """
    given = list(spectra) if isinstance(spectra, list | tuple) else [spectra]
    shown = [each for each in given if isinstance(each, Spectrum)]
    if not shown or len(shown) < len(given):
        raise InputError("plot_spectra takes one or more spectra. Get them from read_spectra.")
    own, title = labels_of(shown, typed_logs(shown))
    if labels is not None and (not isinstance(labels, list | tuple) or len(labels) != len(shown)):
        raise InputError(f"labels must be a list of {len(shown)} texts, one for each spectrum.")
    own = [*map(str, labels)] if labels else own
    cut = validated(Reduction, {"packing": 1 if packing is None else packing, "tmax": tmax})
    axes = new_figure(7, 4.4, "").subplots() if ax is None else checked_axes(ax)
    if fourier:
        packed = [from_spectrum(each, cut, None, 1.0) for each in shown]
        draw_transforms(axes, [transform_of(each, Apodisation()) for each in packed], own)
    else:
        draw_spectra(axes, shown, own, packing and cut.packing, cut.tmax)
    axes.set_title(literal(title), fontsize=10)
    figure = axes.figure.figure
    assert isinstance(figure, Figure)
    return figure
