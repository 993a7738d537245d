"""The user's runs, or a result's, under the sliders' curves."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..constants import Array
from ..data.settings import Reduction
from ..data.spectrum import Spectrum
from ..errors import InputError
from ..fitting.result import Curve, estimates_of
from ..intake.spectra import load_spectrum, reduce_loaded
from ..model.definition import Values
from ..report.figures.panels import COLOURS
from ..report.kinds.analysis import middle_point
from ..report.kinds.scan import shown_point
from ..studies.analysis_result import Analysis
from ..studies.results import AnyStudy, Scan, load_result
from ..studies.systematics import main_fit
from .chart import Panel, Trace, chart
from .views import RATES, T, curve

_MOST_RUNS = 8


@dataclass(frozen=True)
class OwnData:
    """`preset` holds a result's values, as near as the sliders can come."""

    runs: list[Spectrum]
    preset: dict[str, float]
    notes: list[str]


def _coarse(fine: Spectrum) -> Spectrum:
    return reduce_loaded(
        [fine], Reduction(packing=max(fine.t.size // 150, 1), widen_to=0.4, tmax=T[-1])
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


def _one_temperature(result: AnyStudy) -> tuple[list[Curve], dict[str, float]]:
    """Return a fit's curves and values. A series gives those of its middle temperature."""
    if isinstance(result, Scan | Analysis) and result.series:
        samples: list[AnyStudy] = [*result.series.values()]
        return _one_temperature(samples[0])
    if isinstance(result, Analysis) and result.points:
        middle = middle_point(result)
        values = {"delta": middle.width.value, "nu_i": middle.hop_rate.value}
        values |= {"q": result.parameters["q"].value} if "q" in result.parameters else {}
        if fit := result.fit:
            own = middle.curves[0].variables
            values |= {
                name: fit[own[name]].value for name in ("q", "nu_mu", "lambda_i") if name in own
            }
        return middle.curves, values
    point = shown_point(result) if isinstance(result, Scan) else None
    fit = point.fit if point else None if isinstance(result, Scan) else main_fit(result)
    return (fit.curves, {n: e.value for n, e in estimates_of(fit).items()}) if fit else ([], {})


def _from_result(name: str, content: bytes) -> OwnData:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "result.json")).write_bytes(content)
        try:
            result = load_result(path)
        except InputError as error:
            raise InputError(str(error).replace(str(path), name)) from None
    curves, values = _one_temperature(result)
    if not (curves and curves[0].quantity == "asymmetry"):
        raise InputError(f"{name}: this result holds no asymmetry. Choose the result of a fit.")
    runs = [
        _coarse(
            Spectrum(
                t=np.array(c.t),
                asymmetry=np.array(c.data),
                error=np.array(c.error),
                field=c.field,
                title=c.label,
            )
        )
        for c in curves
    ]
    width, moving = values.get("delta", 0.1), min(max(values.get("q", 1.0), 0), 1)
    known = {
        "delta_mu": width * (1 - moving) ** 0.5,
        "delta_i": width * moving**0.5,
        "nu_i": values.get("nu", 0.5),
        "nu_mu": 0.0,
        "lambda_i": 0.0,
    } | values
    preset = {n: round(min(max(known[n], 0), 0.6), 2) for n in ("delta_mu", "delta_i", "lambda_i")}
    preset |= {n: min(RATES, key=lambda rate: abs(rate - known[n])) for n in ("nu_i", "nu_mu")}
    return OwnData(runs, preset | {"field": 0.0}, [])


def own_data(files: Sequence[tuple[str, bytes]], alpha: float) -> OwnData:
    """Of runs and results, by their names and contents."""
    runs, preset, notes = list[Spectrum](), dict[str, float](), list[str]()
    for name, content in files:
        try:
            if name.lower().endswith(".json"):
                found = _from_result(name, content)
                runs, preset = [*runs, *found.runs], found.preset
            else:
                runs.append(own_run(name, content, alpha))
                notes += runs[-1].warnings
        except InputError as error:
            notes.append(str(error))
    notes += [f"Only the first {_MOST_RUNS} runs are shown."] * (len(runs) > _MOST_RUNS)
    return OwnData(runs[:_MOST_RUNS], preset, notes)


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


def own_view(runs: Sequence[Spectrum], sliders: Values) -> tuple[str, str]:
    """The chart, and each model's χ²."""
    (memory, chi2), (kubo, other) = (
        against_sliders(name, runs, sliders) for name in ("spin_sde", "dynamic_kt")
    )
    traces = []
    for run, first, second, colour in zip(runs, memory, kubo, COLOURS, strict=False):
        label = run.label if run.field is None else f"{run.field:g} G: {run.label}"
        traces += [
            Trace(run.t, run.asymmetry, colour, label, error=run.error),
            Trace(run.t, first, colour),
            Trace(run.t, second, colour, dashed=True),
        ]
    simulated = " The data are simulated." * any("(simulated)" in run.label for run in runs)
    text = (
        f"χ² = {chi2:.1f} for spin_sde (solid) and {other:.1f} for dynamic_kt (dashed), over "
        f"{sum(run.t.size for run in runs)} "
        f"points, each with its best amplitude and background.{simulated}"
    )
    return chart(
        [Panel("asymmetry", 340, traces)], max(run.t[-1] for run in runs), "your data"
    ), text
