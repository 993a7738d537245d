"""An analysis as a paper's Methods: the data, the model, its choice, and what follows from it."""

from collections.abc import Iterator

from ...structure.crystal import formula
from ...studies.analysis_result import Analysis
from ...studies.thresholds import NOT_REJECTED
from ...studies.wording import kelvin, listed
from ..cells import with_error
from . import methods
from .analysis_model import SCORE, formula_notes, notation_of
from .analysis_text import activated_range, value_text


def _data(result: Analysis) -> Iterator[str]:
    curves = [curve for point in result.points for curve in point.curves]
    temperatures = [point.temperature for point in result.points]
    yield (
        f"The {'simulated ' * result.simulated}spectra of {len(curves)} runs"
        f"{methods.fields_text(curves)}, and at {len(temperatures)} temperatures from "
        f"{min(temperatures):g} to {max(temperatures):g} K, were fitted together"
        f"{methods.times_text(curves) if curves else ''} with musr-oqs-plugin {result.version}, in "
        "bins that widen with time."
    )
    yield from methods.reduction(result, not result.fit)
    yield from methods.left_out(result)
    for point in result.set_aside:
        why = point.reason or "they differ"
        yield f"The spectra at {point.temperature:g} K were set aside: {why}."


def _model(result: Analysis) -> list[str]:
    opening = f"The model, with χ²/ndf = {result.chi2:.0f}/{result.ndf}, is that of {result.model}"
    terms = [name.replace("_", " ") for name in result.empirical]
    closing = "The table defines the symbols, and gives the parameters."
    closing = " ".join(
        [*(f"Here {note[0].lower()}{note[1:]}" for note in formula_notes(result)), closing]
    )
    if result.structure and result.rate and result.rate.in_a_crystal:
        closing = f"The crystal's cell holds {formula(result.structure.cell_content)}. {closing}"
    if terms:
        closing += f" These terms are empirical, and need not be in the sample: {listed(terms)}."
    if not ((notation := notation_of(result)) and notation.equations()):
        return [f"{opening}. {closing}"]
    return [f"{opening}:", *methods.model_blocks(notation, closing)]


def _choice(result: Analysis) -> Iterator[str]:
    if result.fit:
        yield f"The minimum of χ² was found by {methods.minimiser(result)}."
    if result.alternatives or result.rejected:
        yield f"Models were ranked by the penalised χ², which is {SCORE}."


def _energy(result: Analysis) -> Iterator[str]:
    if not ((energy := result.activation_energy) and result.range):
        yield f"No activation energy is given: {result.reason}."
        return
    yield (
        f"The activation energy is {value_text(energy)} meV, from the law for the hop rate between "
        f"{result.range[0]:g} and {result.range[1]:g} K."
    )
    if (span := activated_range(result)) and span != result.range:
        yield f"The activated term is measured, and dominates, from {span[0]:g} to {span[1]:g} K."
    if outside := [point.temperature for point in result.points if not point.in_law]:
        yield f"Outside that law, a hop rate was fitted separately at {kelvin(outside)}."
    parts = [
        f"the statistical error at one standard deviation ({energy.statistical:.2g} meV)",
        f"the spread over the {len(result.alternatives)} other models whose penalised χ² "
        f"is within {NOT_REJECTED:g} of the lowest ({energy.model:.2g} meV)",
    ]
    if energy.unmodelled:
        parts.append(f"an allowance for physics that no model has ({energy.unmodelled:.2g} meV)")
    yield f"The energy's error is the sum in quadrature of {listed(parts)}."
    if energy.error_above:
        yield (
            f"On the upper side it is widened to {energy.error_above:.2g} meV, since a field width "
            "that changes with temperature lowers the energy in simulated experiments."
        )


def _diffusion(result: Analysis) -> Iterator[str]:
    if diffusion := result.diffusion:
        yield result.diffusion_note.replace("It is", "D is", 1)
        yield from methods.diffusion_from_paths(result)
        yield "This assumes that the muon is at rest." * bool(result.diffusion_note)
        yield (
            f"At 300 K, D = {with_error(diffusion.value, diffusion.error)} cm²/s, from the "
            "Arrhenius term alone, without any plateau."
        )


def _memory(result: Analysis) -> Iterator[str]:
    if memory := result.memory:
        yield f"Memory is {memory.verdict}." if memory.tested else "There is no verdict on memory."
        yield memory.reason


def analysis_methods(result: Analysis) -> list[str]:
    return [
        *methods.paragraph(_data(result)),
        *_model(result),
        *methods.paragraph(_choice(result), _memory(result)),
        *methods.paragraph(_energy(result)),
        *methods.paragraph(_diffusion(result)),
    ]
