"""What the explorer's page shows, apart from its widgets."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ..constants import MUON_LIFETIME, Array
from ..data.spectrum import Spectrum
from ..errors import LimitError
from ..fitting.fit import run_fit
from ..fitting.result import FitResult
from ..fitting.settings import FitSettings
from ..fitting.setup import Task, fit_model
from ..model.definition import Values
from ..model.function import tree_of
from ..model.registry import get_function
from ..model.tree import Tree
from ..report.cells import with_error
from ..report.figures.panels import COLOURS, binned, display_bins
from .chart import Panel, Trace, chart

T = np.linspace(0, 20, 401)
RATES = [0, 0.0001, 0.001, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15,
         0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10, 30]  # fmt: skip

_BINS = np.arange(0.05, 14, 0.1)  # µs, the middles of a simulated run's bins
_AMPLITUDE, _BACKGROUND = 0.2, 0.03
_REVERSED_FIELD = 5.0  # G, where the slider is at 0
_SITES = (0.7, 1.3)  # the widths of two sites, over the sliders'

_PAPER = {"delta_mu": 0.1, "delta_i": 0.1, "nu_i": 0.5, "nu_mu": 0, "lambda_i": 0.1, "field": 0}
PRESETS: dict[str, dict[str, float]] = {
    "crossover": _PAPER,
    "quasi-static": _PAPER | {"delta_mu": 0, "nu_i": 0.0001},
    "motional narrowing": _PAPER | {"delta_mu": 0, "nu_i": 3},
    "decoupling": _PAPER | {"field": 5},
    "reversed field": _PAPER
    | {"delta_mu": 0.2, "delta_i": 0.25, "nu_i": 0.3, "lambda_i": 0.05, "field": -5},
}


SLIDERS = {
    "delta_mu": "Static width Δµ (1/µs)",
    "delta_i": "Ion width Δi (1/µs)",
    "nu_i": "Ion hop rate νi (1/µs)",
    "nu_mu": "Muon hop rate νµ (1/µs)",
    "lambda_i": "Memory Λ (1/µs²)",
}


def slider_span(name: str, value: float) -> dict[str, object]:
    """Return a slider's range, which is widened to hold a result's own value."""
    if name in ("nu_i", "nu_mu"):
        return {"steps": sorted({*RATES, value})}
    if name == "field":
        reach = max(50, math.ceil(abs(value)))
        return {"start": -reach, "stop": reach, "step": 0.5}
    usual = 1.0 if name == "lambda_i" else 0.6
    return {"start": 0, "stop": max(usual, math.ceil(15 * value) / 10), "step": 0.01}


@cache
def _model(name: str) -> Tree:
    return tree_of(get_function(name))


def curve(name: str, t: Array, field: float, sliders: Values) -> Array:
    """A model with the sliders' field correlation, as far as it can have it."""
    delta, nu_i, nu_mu = (
        math.hypot(sliders["delta_mu"], sliders["delta_i"]),
        sliders["nu_i"],
        sliders["nu_mu"],
    )
    values = {
        **sliders,
        "delta": delta,
        "nu": nu_i + nu_mu,
        "q": (sliders["delta_i"] / delta) ** 2 if delta else 0.0,
    }
    model = _model(name)
    return model.on(t)(
        field, model.completed({n: v for n, v in values.items() if n in model.parameters})
    )


def five_curves(sliders: Values) -> tuple[dict[str, Array], list[str]]:
    """The five models, and remarks."""
    curves, remarks = {}, ["analytic_reduction has no muon hopping."] if sliders["nu_mu"] else []
    for name in ("dynamic_kt", "spin_sde", "ito_kadono", "analytic_reduction", "static_kt"):
        try:
            curves[name] = curve(name, T, sliders["field"], sliders)
        except LimitError as error:
            remarks.append(str(error))
    return curves, remarks


def comparison_chart(curves: dict[str, Array], beside: Sequence[Trace] = ()) -> str:
    """Draw the models, with a run's polarisation `beside` them."""
    lines = [
        Trace(T, values, colour, name, dashed=name in ("analytic_reduction", "static_kt"))
        for (name, values), colour in zip(curves.items(), COLOURS, strict=False)
    ]
    gaps = [replace(line, values=line.values - curves["dynamic_kt"], label="") for line in lines]
    panels = Panel("polarisation", 320, [*lines, *beside]), Panel("minus dynamic_kt", 160, gaps)
    return chart(panels, T[-1], "plot")


def reversal(sliders: Values) -> tuple[float, dict[str, tuple[Array, Array]]]:
    """The field's size, and the curves along it and against it: with memory, and with a spread of
    widths in its place."""
    size, without = abs(sliders["field"]) or _REVERSED_FIELD, {**sliders, "lambda_i": 0.0}

    def spread(field: float) -> Array:
        sites = [
            without | {name: factor * sliders[name] for name in ("delta_mu", "delta_i")}
            for factor in _SITES
        ]
        return np.asarray(np.mean([curve("ito_kadono", T, field, site) for site in sites], axis=0))

    along, against = (curve("spin_sde", T, field, sliders) for field in (size, -size))
    return size, {"memory": (along, against), "spread of widths": (spread(size), spread(-size))}


def reversal_view(sliders: Values) -> tuple[str, str]:
    """The chart, and what it shows."""
    size, pairs = reversal(sliders)
    lines, gaps = [], []
    for (name, (along, against)), colour in zip(pairs.items(), COLOURS[1:], strict=False):
        lines += [
            Trace(T, along, colour, f"{name}, +{size:g} G"),
            Trace(T, against, colour, f"{name}, −{size:g} G", dashed=True),
        ]
        gaps.append(Trace(T, along - against, colour))
    text = (
        f"Reversing {size:g} G changes the curve by up to {np.abs(gaps[0].values).max():.2f} "
        "with memory, and by "
        f"{np.abs(gaps[1].values).max():.2f} with a spread of widths. The memory's torque "
        "turns the spin toward the field, "
        "so it keeps the polarisation in one direction and drains it in the other. Random "
        "fields have no such direction."
    )
    return chart(
        [Panel("polarisation", 320, lines), Panel("along minus against", 160, gaps)], T[-1], "plot"
    ), text


def fit_dynamic_kt(spectra: Sequence[Spectrum]) -> FitResult:
    return run_fit(Task(spectra, fit_model("dynamic_kt"), FitSettings()))


def mistaken_fit(sliders: Values, events: float, seed: int = 0) -> FitResult:
    """Dynamic KT fitted to simulated spin SDE runs at 0, 5 and 10 G, in the slider's direction.

    The runs are the curves of the first tab with counting noise, since a simulation at high
    accuracy would take up to half a minute.
    """
    decay, random, spectra = np.exp(-_BINS / MUON_LIFETIME), np.random.default_rng(seed), []
    for field in (0.0, *(math.copysign(size, sliders["field"]) for size in (5, 10))):
        true = _AMPLITUDE * curve("spin_sde", _BINS, field, sliders) + _BACKGROUND
        error = np.sqrt((1 - true**2) / (events * decay / decay.sum()))
        noisy = random.normal(true, error)
        spectra.append(Spectrum(t=_BINS, asymmetry=noisy, error=error, field=field, simulated=True))
    return fit_dynamic_kt(spectra)


def fit_chart(result: FitResult) -> str:
    """Draw a fit's runs with their curves, and the residuals."""
    above, below = [], []
    for each, colour in zip(result.curves, itertools.cycle(COLOURS)):
        t, data, error, residual = binned(each, display_bins(each))
        above += [
            Trace(t, data, colour, f"{each.field or 0:g} G", error=error),
            Trace(np.array(each.t), np.array(each.fit), colour),
        ]
        below.append(Trace(t, residual, colour))
    panels = Panel("asymmetry", 320, above), Panel("residual (σ)", 160, below, least_span=6)
    return chart(panels, max(each.t[-1] for each in result.curves), "fit")


def quality_text(result: FitResult) -> str:
    return f"The fit is {result.status}, with χ²/ndf = {result.chi2:.0f}/{result.ndf}."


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


def simulated_view(sliders: Values, events: float, seed: int) -> list[str]:
    """Return what dynamic KT makes of the sliders' spin SDE, and its chart."""
    result = mistaken_fit(sliders, events, seed)
    return [f"{verdict(result, sliders)} {quality_text(result)}", fit_chart(result)]
