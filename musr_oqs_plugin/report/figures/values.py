"""The one picture that stands for a run, a spectrum, a plan or a crystal."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...data.fourier import Transform
from ...data.reduction.histograms import histograms_of
from ...data.run import Header, Run
from ...data.settings import Reduction
from ...data.spectrum import Spectrum
from ...errors import InputError
from ...intake.labels import labels_of
from ...structure.crystal import formula
from ...structure.summary import Structure
from ...studies.plan import Plan
from ...studies.planning.samples import SamplesPlan
from ...studies.planning.temperatures import SeriesPlan
from .panels import COLOURS, literal
from .spectra import draw_counts, draw_spectra, draw_transforms


def _label(run: Header) -> list[str]:
    """It says all in the key, since other runs may join it on the same axes."""
    (name,), facts = labels_of([run])
    return [", ".join(filter(None, (name, facts.removeprefix(run.sample).lstrip(", "))))]


def _run(axes: Axes, run: Run) -> None:
    draw_counts(axes, [histograms_of([run], Reduction())], _label(run))


def _spectrum(axes: Axes, spectrum: Spectrum) -> None:
    draw_spectra(axes, [spectrum], _label(spectrum))


def _transform(axes: Axes, transform: Transform) -> None:
    draw_transforms(axes, [transform], _label(transform.spectrum))


def _plan(axes: Axes, plan: Plan) -> None:
    design = plan.recommended
    fields = [f"{field:g}" for field in design.fields]
    axes.bar(fields, 100 * np.array(design.shares), color=COLOURS[0])
    axes.set(xlabel="field (G)", ylabel="share of the events (%)")
    axes.set_title(literal(f"The best fields for {plan.parameter}"), fontsize=10)


def _series_plan(axes: Axes, plan: SeriesPlan) -> None:
    millions = [run.events / 1e6 for run in plan.next]
    temperatures = [f"{run.temperature:g}" for run in plan.next]
    axes.bar(range(len(millions)), millions, tick_label=temperatures, color=COLOURS[0])
    axes.set(xlabel="temperature (K), in the order to measure", ylabel="events (millions)")
    axes.set_title("simulated data" * plan.simulated, fontsize=10)


def _samples_plan(axes: Axes, plan: SamplesPlan) -> None:
    names = ", ".join(plan.series)
    raise InputError(f"this plan has several samples. Plot one of its `series`: {names}.")


def _structure(axes: Axes, structure: Structure) -> None:
    if not (sites := structure.muon_sites):
        raise InputError(f"{structure.file}: it has no muon site to draw. Give muon_sites.")
    numbers = np.arange(1, len(sites) + 1)
    axes.plot(numbers, [s.width for s in sites], "o", label="no quadrupole coupling")
    axes.plot(numbers, [s.width_quadrupolar for s in sites], "s", label="strong coupling")
    axes.set(xlabel="muon site", ylabel="field width Δ (1/µs)", xticks=numbers, ylim=(0, None))
    axes.set_title(literal(formula(structure.cell_content)), fontsize=10)
    axes.legend(fontsize=8)


DRAWINGS: dict[type, Callable[[Axes, Any], None]] = {
    Run: _run,
    Spectrum: _spectrum,
    Transform: _transform,
    Plan: _plan,
    SeriesPlan: _series_plan,
    SamplesPlan: _samples_plan,
    Structure: _structure,
}
