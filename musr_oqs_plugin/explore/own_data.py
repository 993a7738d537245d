"""The user's runs, or a result's with its own model, beside the sliders' curves."""

import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ..constants import Array
from ..data.settings import Reduction
from ..data.spectrum import Spectrum
from ..errors import InputError
from ..fitting.result import Curve
from ..intake.spectra import load_spectrum, reduce_loaded
from ..model.definition import Values
from ..report.cells import estimate_text
from ..report.figures.panels import COLOURS
from .chart import Panel, Trace, chart
from .results import Scene, scenes_in
from .views import T, comparison_chart, curve, fit_chart, fit_dynamic_kt, five_curves, quality_text

_MOST_RUNS = 8

Files: TypeAlias = Sequence[tuple[str, bytes]]
"""Runs and results, by their names and contents."""


@dataclass(frozen=True, eq=False)
class OwnData:
    """`scene` is the part of a result that is shown, and `fitted` its model for each run."""

    runs: list[Spectrum]
    notes: list[str]
    scene: Scene | None = None
    fitted: dict[Spectrum, Array] = field(default_factory=dict)

    @property
    def preset(self) -> dict[str, float]:
        return self.scene.sliders if self.scene else {}

    @property
    def by_label(self) -> dict[str, Spectrum]:
        return {_label(run): run for run in self.runs}


def _label(run: Spectrum) -> str:
    return run.label if run.field is None else f"{run.field:g} G: {run.label}"


def _coarse(fine: Spectrum) -> Spectrum:
    return reduce_loaded(
        [fine], Reduction(packing=max(fine.t.size // 150, 1), widen_to=0.4, tmax=T[-1])
    )


def _in_wide_bins(own: Curve, values: Sequence[float]) -> Spectrum:
    t, asymmetry, error = map(np.array, (own.t, values, own.error))
    return _coarse(
        Spectrum(t=t, asymmetry=asymmetry, error=error, field=own.field, title=own.label)
    )


def own_run(name: str, content: bytes, alpha: float) -> Spectrum:
    """An uploaded file, in bins that are wide enough to see."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "upload")
        path.write_bytes(content)
        try:
            fine = load_spectrum([path], Reduction(tmax=T[-1]), alpha)
        except InputError as error:
            raise InputError(str(error).replace(str(path), name)) from None
    coarse = _coarse(fine)
    notes = tuple(note.replace(str(path), name) for note in coarse.warnings)
    return replace(coarse, inputs=(name,), warnings=notes)


def _scenes(files: Files) -> tuple[dict[str, Scene], list[str]]:
    """Return the parts of the results by their names, and why a result has none."""
    scenes, notes = dict[str, Scene](), []
    for name, content in files:
        try:
            for scene in scenes_in(name, content) if name.lower().endswith(".json") else ():
                scenes[scene.name if scene.name not in scenes else f"{name}, {scene.name}"] = scene
        except InputError as error:
            notes.append(str(error))
    return scenes, notes


def places_in(files: Files) -> tuple[list[str], str | None]:
    """Name the temperatures of the results, and the one in the middle, which is shown first."""
    names = [*_scenes(files)[0]]
    return names, names[len(names) // 2] if names else None


def own_data(files: Files, alpha: float, place: str | None = None) -> OwnData:
    scenes, notes = _scenes(files)
    scene = scenes.get(place or places_in(files)[1] or "")
    fitted = {
        _in_wide_bins(each, each.data): _in_wide_bins(each, each.fit).asymmetry
        for each in (scene.curves if scene else ())
    }
    runs = [*fitted]
    for name, content in files:
        try:
            if not name.lower().endswith(".json"):
                runs.append(own_run(name, content, alpha))
                notes += runs[-1].warnings
        except InputError as error:
            notes.append(str(error))
    notes += [f"Only the first {_MOST_RUNS} runs are shown."] * (len(runs) > _MOST_RUNS)
    return OwnData(runs[:_MOST_RUNS], notes, scene, fitted)


def against_sliders(
    name: str, runs: Sequence[Spectrum], sliders: Values
) -> tuple[list[Array], float]:
    """A model's curve in each run's field, with the best common amplitude and background, and
    χ²."""
    shapes = [
        curve(name, run.t, sliders["field"] if run.field is None else run.field, sliders)
        for run in runs
    ]
    y, error, shape = (
        np.concatenate(rows)
        for rows in ([r.asymmetry for r in runs], [r.error for r in runs], shapes)
    )
    design = np.column_stack([shape, np.ones(shape.size)]) / error[:, None]
    amplitude, background = np.linalg.lstsq(design, y / error)[0]
    chi2 = float((((y - amplitude * shape - background) / error) ** 2).sum())
    return [amplitude * each + background for each in shapes], chi2


def _simulated(own: OwnData) -> str:
    return " The data are simulated." * any("(simulated)" in run.label for run in own.runs)


def own_view(own: OwnData, sliders: Values) -> list[str]:
    """Return each model's χ², and the chart. A result's own model is the solid line."""
    (memory, chi2), (kubo, other) = (
        against_sliders(name, own.runs, sliders) for name in ("spin_sde", "dynamic_kt")
    )
    points, traces = sum(run.t.size for run in own.runs), []
    for run, first, second, colour in zip(own.runs, memory, kubo, COLOURS, strict=False):
        solid, dashed = (own.fitted.get(run), first) if own.scene else (first, second)
        traces.append(Trace(run.t, run.asymmetry, colour, _label(run), error=run.error))
        traces += [Trace(run.t, solid, colour)] if solid is not None else []
        traces.append(Trace(run.t, dashed, colour, dashed=True))
    texts = [
        f"χ² = {chi2:.1f} for spin_sde (solid) and {other:.1f} for dynamic_kt (dashed), over "
        f"{points} points, each with its best amplitude and background.{_simulated(own)}"
    ]
    if scene := own.scene:
        fitted = [run for run in own.runs if run in own.fitted]
        pulls = np.concatenate([(run.asymmetry - own.fitted[run]) / run.error for run in fitted])
        texts = [
            f"Your result, {scene.name}: its own model (solid) has χ² = {pulls @ pulls:.1f} over "
            f"{pulls.size} points. It is {scene.model}.{_simulated(own)}",
            f"The sliders give χ² = {chi2:.1f} for plain spin_sde (dashed) and {other:.1f} for "
            f"plain dynamic_kt, over {points} points. {scene.remark}",
        ]
    end = max(run.t[-1] for run in own.runs)
    return [*texts, chart([Panel("asymmetry", 340, traces)], end, "your data")]


def _as_polarisation(own: OwnData, run: Spectrum, background: float) -> list[Trace]:
    """Take the background off a run, and scale it so that it would start at 1 at time zero."""
    early = own.fitted.get(run, run.asymmetry)[:4]
    start = np.polyfit(run.t[:4] ** 2, early, 1)[1] if early.size > 3 else early[0]
    if not (scale := float(start) - background):
        return []
    error = run.error / abs(scale)
    traces = [Trace(run.t, (run.asymmetry - background) / scale, "#444", _label(run), error=error)]
    if run in own.fitted:
        traces.append(Trace(run.t, (own.fitted[run] - background) / scale, "#000", "its own model"))
    return traces


def models_view(
    own: OwnData, run: Spectrum | None, sliders: Values, background: float
) -> list[str]:
    """Return the first tab: the user's runs if there are any, and the five models with one run."""
    (curves, remarks), beside = five_curves(sliders), []
    if run and (run.field is None or math.isclose(run.field, sliders["field"], abs_tol=0.05)):
        beside = _as_polarisation(own, run, background)
        remarks.append(f"Your run is scaled to start at 1, less a background of {background:.3g}.")
    elif run:
        remarks.append(f"Your run is in {run.field:g} G, so it is not drawn at this field.")
    above = own_view(own, sliders) if own.runs else []
    return [*above, comparison_chart(curves, beside), *remarks, *own.notes]


@lru_cache(maxsize=4)
def fitted_view(own: OwnData, unknown_field: float) -> list[str]:
    """Fit dynamic KT to the user's runs. `unknown_field` is for those that state none."""
    runs = [replace(run, field=unknown_field) if run.field is None else run for run in own.runs]
    result = fit_dynamic_kt(runs)
    whose = f"your result's runs, {own.scene.name}" if own.scene else "your runs"
    text = (
        f"In {whose}, dynamic KT finds ν = {estimate_text(result['nu'])} 1/µs and Δ = "
        f"{estimate_text(result['delta'])} 1/µs. {quality_text(result)}{_simulated(own)}"
    )
    pooled = ("temperatures_differ", "runs_differ", "samples", "transverse")
    return [text, fit_chart(result), *(str(f) for f in result.findings if f.code in pooled)]
