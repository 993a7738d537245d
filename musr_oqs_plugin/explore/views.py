"""What the explorer's page shows, apart from its widgets."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..constants import Array
from ..data.reduction import load_spectrum, reduce_loaded
from ..data.settings import Reduction
from ..data.simulation import simulate
from ..data.spectrum import Spectrum
from ..errors import InputError, LimitError
from ..fitting.fit import GlobalFit
from ..fitting.result import FitResult
from ..fitting.settings import FitSettings
from ..model.definition import Values
from ..model.registry import get_function
from ..report.panels import COLOURS, POINTS, literal
from ..report.tables import with_error

T = np.linspace(0, 20, 401)
RATES = [
    0,
    0.0001,
    0.001,
    0.01,
    0.02,
    0.03,
    0.05,
    0.07,
    0.1,
    0.15,
    0.2,
    0.3,
    0.5,
    0.7,
    1,
    1.5,
    2,
    3,
    5,
    10,
    30,
]

_PAPER = {"delta_mu": 0.1, "delta_i": 0.1, "nu_i": 0.5, "nu_mu": 0, "lambda_i": 0.1, "field": 0}
PRESETS: dict[str, dict[str, float]] = {
    "crossover": _PAPER,
    "quasi-static": _PAPER | {"delta_mu": 0, "nu_i": 0.0001},
    "motional narrowing": _PAPER | {"delta_mu": 0, "nu_i": 3},
    "decoupling": _PAPER | {"field": 5},
    "reversed field": _PAPER
    | {"delta_mu": 0.2, "delta_i": 0.25, "nu_i": 0.3, "lambda_i": 0.05, "field": -5},
}


def five_curves(sliders: Values) -> tuple[dict[str, Array], list[str]]:
    """The models with the same field correlation, as far as each can have it, and remarks."""
    own = {name: sliders[name] for name in ("delta_mu", "delta_i", "nu_i", "lambda_i")}
    delta, nu_i, nu_mu = math.hypot(own["delta_mu"], own["delta_i"]), own["nu_i"], sliders["nu_mu"]
    q = (own["delta_i"] / delta) ** 2 if delta else 0.0
    calls: dict[str, Values] = {
        "dynamic_kt": {"delta": delta, "nu": nu_i + nu_mu},
        "spin_sde": own | {"nu_mu": nu_mu},
        "ito_kadono": {"delta": delta, "q": q, "nu_i": nu_i, "nu_mu": nu_mu},
        "analytic_reduction": own,
        "static_kt": {"delta": delta},
    }
    curves, remarks = {}, ["analytic_reduction has no muon hopping."] if nu_mu else []
    for name, values in calls.items():
        try:
            curves[name] = get_function(name).with_options(accuracy="fast")(
                T, field=sliders["field"], **values
            )
        except LimitError as error:
            remarks.append(str(error))
    return curves, remarks


def own_run(name: str, content: bytes, alpha: float) -> Spectrum:
    """An uploaded file, in bins that are wide enough to see."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "upload")
        path.write_bytes(content)
        try:
            fine = load_spectrum([path], Reduction(tmax=T[-1]), alpha)
        except InputError as error:
            raise InputError(str(error).replace(str(path), name)) from None
    coarse = reduce_loaded([fine], Reduction(packing=max(fine.t.size // 150, 1), widen_to=0.4))
    notes = tuple(note.replace(str(path), name) for note in coarse.warnings)
    return replace(coarse, inputs=(name,), warnings=notes)


def comparison_figure(
    curves: dict[str, Array], run: Spectrum | None = None, background: float = 0.0
) -> Figure:
    """The run is scaled to start at 1, after its `background` is taken off."""
    figure = Figure(figsize=(8, 6), dpi=100)
    figure.subplots_adjust(left=0.1, right=0.98, bottom=0.08, top=0.9, hspace=0.06)
    top, below = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    for (name, values), colour in zip(curves.items(), COLOURS, strict=False):
        style = {
            "color": colour,
            "linestyle": "--" if name in ("analytic_reduction", "static_kt") else "-",
        }
        top.plot(T, values, label=name, **style)
        below.plot(T, values - curves["dynamic_kt"], **style)
    lowest = min(0.0, *(values.min() for values in curves.values()))
    if run and (scale := float(run.asymmetry[:3].mean()) - background):
        field = "" if run.field is None else f", {run.field:g} G"
        points = run.t, (run.asymmetry - background) / scale, run.error / abs(scale)
        top.errorbar(
            *points, color="0.3", alpha=0.6, label=literal(run.label + field, 45), **POINTS
        )
    top.set(ylabel="polarisation", ylim=(lowest - 0.05, 1.08), xlim=(0, T[-1]))
    top.legend(ncols=3, fontsize=9, loc="lower left", bbox_to_anchor=(0, 1), frameon=False)
    below.set(xlabel="time (µs)", ylabel="minus dynamic_kt")
    return figure


def mistaken_fit(sliders: Values, events: float, seed: int = 0) -> FitResult:
    """Dynamic KT fitted to simulated spin SDE runs at 0, 5 and 10 G, in the slider's direction."""
    truth = {name: value for name, value in sliders.items() if name != "field"}
    fields = [0.0, *(math.copysign(b, sliders["field"]) for b in (5, 10))]
    runs = [
        simulate("spin_sde", truth, field=b, events=events, detectors=2, seed=seed, number=k)
        for k, b in enumerate(fields)
    ]
    spectra = [reduce_loaded([run], Reduction(packing=3), 1.0) for run in runs]
    return GlobalFit(spectra, "dynamic_kt", FitSettings()).run()


def verdict(result: FitResult, sliders: Values) -> str:
    nu, true = result["nu"], sliders["nu_i"] + sliders["nu_mu"]
    text = (
        f"Simulated data with a true hop rate of {true:g} 1/µs. "
        f"Dynamic KT finds {with_error(nu.value, nu.error)}"
    )
    if not result.valid or nu.undetermined:
        return f"{text}, but these data do not determine it."
    share = f"{nu.value / true - 1:+.0%}, or " if true else ""
    return f"{text}: off by {share}{abs(nu.value - true) / nu.error:.1f} of its errors."
