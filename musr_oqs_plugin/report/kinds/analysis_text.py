"""What an analysis says in words: its answer, and a paper's Methods."""

from collections.abc import Iterator

from ...studies.analysis_result import Analysis, Answer, SeriesMemory
from ...studies.thresholds import NOT_REJECTED, PER_PARAMETER
from ...studies.wording import kelvin, listed
from ..cells import estimate_text, with_error
from . import methods
from .analysis_tables import symbol_definitions
from .plan import measurement_text
from .structure import position_text


def _with_errors(answer: Answer) -> str:
    """Write a value with its error, or with one for each side if they differ."""
    if not answer.error_above:
        return with_error(answer.value, answer.error)
    value, below = with_error(answer.value, answer.error).split(" ± ")
    return f"{value} +{answer.error_above:.{len(below.partition('.')[2])}f}/−{below}"


def answer_text(answer: Answer, unit: str) -> str:
    parts = f"{answer.statistical:.2g} statistical, {answer.model:.2g} from the model"
    parts += f", {answer.unmodelled:.2g} for unmodelled physics" * bool(answer.unmodelled)
    return f"{_with_errors(answer)} {unit} ({parts})"


def energy_line(result: Analysis) -> str:
    if not (energy := result.activation_energy) or not result.range:
        reason = result.reason or "it could not be analysed"
        return f"no activation energy: {'cannot tell, since ' * bool(result.readings)}{reason}"
    return f"E_a = {answer_text(energy, 'meV')} from {result.range[0]:g} to {result.range[1]:g} K"


def memory_text(memory: SeriesMemory) -> str:
    return f"memory is {memory.verdict}" if memory.tested else "no verdict on memory"


def _crystal_lines(result: Analysis) -> list[str]:
    lines = []
    if rate := result.ion_hop_rate:
        lines.append(f"An ion's hop rate at 300 K = {answer_text(rate, '/µs')}.")
    for site in result.muon_sites:
        share = f" takes {site.share:.0%} of the muons" * (len(result.muon_sites) > 1)
        lines.append(
            f"Muon site {position_text(site.position)}{share}: Δ = "
            f"{with_error(site.width, site.width_error)}/µs is fitted, and "
            f"{site.calculated_width:.3f}/µs calculated."
        )
    if result.structure and result.points and not result.muon_sites:
        width = result.points[0].width
        ranges = [
            f"{site.width_quadrupolar:.3f} to {site.width:.3f} at {position_text(site.position)}"
            + (f" (q = {site.q:.2f})" if site.q is not None else "")
            for site in result.structure.muon_sites[:4]
        ]
        lines.append(
            f"Δ = {estimate_text(width)}/µs is fitted at {result.points[0].temperature:g} K. The "
            f"structure "
            f"gives {'; '.join(ranges) or 'no muon site'}, before the neighbours relax."
        )
    return lines


def lead_lines(result: Analysis) -> list[str]:
    """Return what follows the first line."""
    lines = [f"One possible model: {reading}." for reading in result.readings]
    lines += [f"What would help: {result.next_measurement}."] if result.next_measurement else []
    if run := result.next_run:
        measured = [point.temperature for point in result.points]
        beyond = not min(measured) <= run.temperature <= max(measured)
        allowed = ", if the sample and the cryostat allow it" * beyond
        lines.append(f"Measure next: {measurement_text(run)}{allowed}. `musr-oqs plan` has more.")
    if muon := result.muon_activation_energy:
        lines.append(f"The muon hops too, with E_a = {answer_text(muon, 'meV')}.")
    if diffusion := result.diffusion:
        lines.append(
            f"D at 300 K = {answer_text(diffusion, 'cm²/s')}, from the Arrhenius term alone, "
            f"without any plateau. {result.diffusion_note}".rstrip()
        )
    lines += _crystal_lines(result)
    if result.model:
        label = "Model" if result.activation_energy else "The model that fits best"
        lines.append(f"{label}: {result.model} (χ²/ndf = {result.chi2:.0f}/{result.ndf}).")
    if result.empirical:
        lines.append(
            "Empirical terms, which help the fit but need not be real: "
            f"{', '.join(result.empirical)}."
        )
    if result.set_aside:
        lines.append(
            f"Set aside as unlike the rest: {kelvin([p.temperature for p in result.set_aside])}."
        )
    if memory := result.memory:
        lines.append(
            f"Memory: {memory.verdict if memory.tested else 'no verdict'}. {memory.reason}"
        )
    if mover := result.mover:
        lines.append(f"What moves: {mover.verdict}. {mover.reason}")
    return lines


def _model(result: Analysis) -> Iterator[str]:
    curves = [curve for point in result.points for curve in point.curves]
    temperatures = [point.temperature for point in result.points]
    yield (
        f"The {'simulated ' * result.simulated}spectra of {len(curves)} runs"
        f"{methods.fields_text(curves)}, and at {len(temperatures)} temperatures from "
        f"{min(temperatures):g} to {max(temperatures):g} K, were fitted together"
        f"{methods.times_text(curves) * bool(curves)} with musr-oqs-plugin {result.version}, in "
        "bins that widen with time."
    )
    if result.fit:
        yield f"The minimum of χ² was found by {methods.minimiser(result)}."
    yield (
        f"Models were ranked by the penalised χ², which is χ² + {PER_PARAMETER:g}k for k free "
        "parameters. A χ² above the number of bins N was counted as N(1 + ln(χ²/N)). "
        f"The chosen one was {result.model}, with χ²/ndf = {result.chi2:.0f}/{result.ndf}."
    )
    if result.formula:
        symbols = "; ".join(symbol_definitions(result))
        yield f"Its formula is {'; '.join(result.formula)}. The symbols are these: {symbols}."
    if result.empirical:
        terms = listed([name.replace("_", " ") for name in result.empirical])
        yield f"These terms are empirical, and need not be in the sample: {terms}."


def _energy(result: Analysis) -> Iterator[str]:
    if not ((energy := result.activation_energy) and result.range):
        yield f"No activation energy is given: {result.reason}."
        return
    yield (
        f"The activation energy, {_with_errors(energy)} meV, is the value of that "
        f"fit, whose Arrhenius law holds from {result.range[0]:g} to {result.range[1]:g} K."
    )
    if outside := [point.temperature for point in result.points if not point.in_law]:
        yield f"The hop rates at {kelvin(outside)} were left out of the Arrhenius fit."
    parts = [
        f"the statistical error at one standard deviation ({energy.statistical:.2g} meV)",
        f"the spread over the {len(result.alternatives)} other models whose penalised χ² "
        f"is within {NOT_REJECTED:g} of the lowest ({energy.model:.2g} meV)",
    ]
    if energy.unmodelled:
        parts.append(
            f"an allowance for physics that no model has ({energy.unmodelled:.2g} meV), which is a "
            "share of the energy that grows with the misfit"
        )
    yield f"Its error is the sum in quadrature of {listed(parts)}."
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


def analysis_methods(result: Analysis) -> list[str]:
    sentences = [
        *_model(result),
        *methods.reduction(result, not result.fit),
        *methods.left_out(result),
    ]
    sentences += [
        f"The spectra at {point.temperature:g} K were set aside: {point.reason or 'they differ'}."
        for point in result.set_aside
    ]
    sentences += [*_energy(result), *_diffusion(result)]
    if memory := result.memory:
        verdict = (
            f"Memory is {memory.verdict}" if memory.tested else "There is no verdict on memory"
        )
        sentences.append(f"{verdict}. {memory.reason}")
    return [*filter(None, sentences)]
