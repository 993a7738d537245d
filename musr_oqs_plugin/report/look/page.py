"""The runs as a page that needs no other file."""

import base64
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...constants import Array
from ...data.fourier import GAUSS_PER_MHZ, Transform, transform_of
from ...data.reduction.histograms import Histograms
from ...data.reduction.reducing import from_spectrum
from ...data.settings import Reduction
from ...errors import InputError
from ...schema import Settings
from ..figures.panels import COLOURS
from ..figures.spectra import frequencies_to_show, last_useful_time, packing_for_the_eye
from ..folder import REPORT, RESULT, earlier_in, listing, replace_result, sealed
from ..html.page import document
from ..html.parts import findings_html, gravest, list_html
from .runs import Look, Seen

_ALL_POINTS = 1 << 21  # of one kind on a page, which keeps it to some tens of MB
_FEWEST_POINTS = 2048  # of one run

_BODY = """<nav id="views">
<label><input type="radio" name="view" value="asymmetry"> asymmetry</label>
<label><input type="radio" name="view" value="counts"> counts</label>
<label><input type="radio" name="view" value="fourier"> Fourier</label>
<label>points in a bin <input id="rebin" type="number" min="1" step="1" size="5"></label>
<small>Drag to zoom. Double-click for the whole range.</small></nav>
<div id="spectra" class="plot"></div><p id="said" class="note"></p>
<h2>Logbook</h2>
<nav><input id="filter" type="search" placeholder="filter" aria-label="filter the runs">
<button id="all">pick those listed</button> <button id="none">pick none</button></nav>
<div class="table" id="logbook" tabindex="0"><table><thead></thead><tbody></tbody></table></div>
<noscript>This page needs JavaScript. For a picture, use --plot.</noscript>"""


class _Arrays:
    """Rows of numbers as text, each kept once, so that runs share their times."""

    def __init__(self) -> None:
        self._places: dict[bytes, int] = {}

    def add(self, values: Array) -> int:
        return self._places.setdefault(values.astype("<f4").tobytes(), len(self._places))

    def texts(self) -> list[str]:
        return [base64.b64encode(each).decode() for each in self._places]


def _counts(histograms: Histograms, arrays: _Arrays, most: int) -> Settings:
    merged = -(-(size := histograms.counts.shape[1]) // most)
    rows = histograms.counts[:, : size - size % merged].reshape(2, -1, merged).sum(axis=2)
    return {
        "rows": [*map(arrays.add, rows)],
        "merged": merged,
        "t0": histograms.t0,
        "good": histograms.good_bins,
    }


def _fourier(transform: Transform, arrays: _Arrays, most: int) -> Settings:
    """Where points are merged, the highest stands for them, so that no line is lost."""
    merged = -(-((size := transform.amplitude.size) - 1) // most)
    step = float(transform.frequency[1])
    return {
        "amplitude": arrays.add(np.maximum.reduceat(transform.amplitude, range(0, size, merged))),
        "first": step * (merged - 1) / 2,
        "step": step * merged,
        "top": frequencies_to_show([transform])[1],
        "apodisation": transform.apodisation,
    }


def _run(look: Look, run: Seen, arrays: _Arrays) -> Settings:
    spectrum, most = run.spectrum, max(_ALL_POINTS // len(look.runs), _FEWEST_POINTS)
    end, transform = look.job.reduction.tmax or last_useful_time(spectrum), None
    with suppress(InputError):  # too few points, which the page says
        transform = transform_of(spectrum, look.apodisation)
    packing = look.packing or packing_for_the_eye(spectrum, end, transform)
    if (merged := -(-spectrum.t.size // most)) > 1:
        spectrum = from_spectrum(spectrum, Reduction(packing=merged), None, 1.0)
    numbers = [spectrum.temperature, spectrum.field, *map(spectrum.logs.get, look.logs)]
    cells = [spectrum.name, spectrum.sample, *("" if x is None else f"{x:.5g}" for x in numbers)]
    cells += [f"{spectrum.events / 1e6:.3g}" if spectrum.events else "", run.line.kind]
    return {
        "label": run.label,
        "cells": [*cells, spectrum.title],
        "points": [*map(arrays.add, (spectrum.t, spectrum.asymmetry, spectrum.error))],
        "merged": merged,
        "packing": packing,
        "end": end,
        "calibrated": spectrum.alpha is not None,
        "counts": run.histograms and _counts(run.histograms, arrays, most),
        "fourier": transform and _fourier(transform, arrays, most),
    }


def look_page(look: Look) -> str:
    arrays = _Arrays()
    units = {name: unit for run in look.runs for name, unit in run.spectrum.log_units.items()}
    logs = [f"{name} ({units[name]})" if units.get(name) else name for name in look.logs]
    content = {
        "view": look.view,
        "header": ["run", "sample", "T (K)", "B (G)", *logs, "events (M)", "taken as", "title"],
        "runs": [_run(look, run, arrays) for run in look.runs],
        "arrays": arrays.texts(),
        "colours": COLOURS,
        "gaussPerMHz": GAUSS_PER_MHZ,
    }
    first = gravest(look.findings, 3)
    parts = [
        f'<aside id="first">{list_html(first)}</aside>' if first else "",
        _BODY,
        f"<h2>Findings</h2>\n{findings_html(look.findings)}" if look.findings else "",
    ]
    script = Path(__file__).with_name("page.js").read_text(encoding="utf-8")
    return document(look.heading, listing({}, ()), parts, content, script)


def check_look_folder(folder: Path) -> None:
    if (folder / RESULT).exists() or set(earlier_in(folder).sums) - {REPORT}:
        raise InputError(f"{folder}: it holds a fit's result, which stays. Choose another output.")


def write_look(look: Look, folder: Path) -> Path:
    replace_result(earlier_in(folder), {REPORT: sealed(look_page(look))}, (), look.inputs)
    return folder / REPORT
