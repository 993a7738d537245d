"""What an analysis says in words: its answer, and the lines that follow it."""

from collections.abc import Iterator

from ...studies.analysis_result import Analysis, Answer, SeriesMemory
from ...studies.wording import CHECK_THE_STRUCTURE, kelvin
from ..cells import Typeset, estimate_text, with_error, with_errors
from .plan import measurement_text
from .structure import position_text


def value_text(answer: Answer) -> Typeset:
    return with_errors(answer.value, answer.error, answer.error_above)


def _error_parts(answer: Answer) -> str:
    parts = f"{answer.statistical:.2g} statistical, {answer.model:.2g} from the model"
    return parts + f", {answer.unmodelled:.2g} for unmodelled physics" * bool(answer.unmodelled)


def answer_text(answer: Answer, unit: str, full: bool) -> str:
    return f"{value_text(answer)} {unit}" + f" ({_error_parts(answer)})" * full


def activated_range(result: Analysis) -> tuple[float, float] | None:
    """Return the temperatures that measure the energy. An older result has only the law's."""
    return result.activated_range or result.range


def energy_line(result: Analysis) -> str:
    if not (energy := result.activation_energy) or not (span := activated_range(result)):
        reason = result.reason or "it could not be analysed"
        return f"no activation energy: {'cannot tell, since ' * bool(result.readings)}{reason}"
    return f"E_a = {value_text(energy)} meV from {span[0]:g} to {span[1]:g} K"


def memory_text(memory: SeriesMemory) -> str:
    return f"memory is {memory.verdict}" if memory.tested else "no verdict on memory"


def _advice(result: Analysis) -> Iterator[str]:
    """After a bad fit with a structure, no more beam time is advised until that is checked."""
    if result.quality == "bad" and result.structure:
        yield "The fit is bad, so the structure gives no muon site, hop rate or D."
        yield CHECK_THE_STRUCTURE
        return
    yield from (f"One possible model: {reading}." for reading in result.readings)
    if result.next_measurement:
        yield f"What would help: {result.next_measurement}."
    if run := result.next_run:
        measured = [point.temperature for point in result.points]
        beyond = not min(measured) <= run.temperature <= max(measured)
        allowed = ", if the sample and the cryostat allow it" * beyond
        yield f"Measure next: {measurement_text(run)}{allowed}. `musr-oqs plan` has more."


def _crystal_lines(result: Analysis, full: bool) -> Iterator[str]:
    if result.quality == "bad":
        return
    if rate := result.ion_hop_rate:
        yield f"An ion's hop rate at 300 K = {answer_text(rate, '/µs', full)}."
    for site in result.muon_sites:
        coupled = " with the model's quadrupole coupling" * (site.quadrupole != "none")
        share = f" takes {site.share:.0%} of the muons" * (len(result.muon_sites) > 1)
        yield (
            f"Muon site {position_text(site.position)}{share}: Δ = "
            f"{with_error(site.width, site.width_error)}/µs is fitted, and "
            f"{site.calculated_width:.3f}/µs calculated{coupled}."
        )
    if result.structure and result.points and not result.muon_sites:
        first = result.points[0]
        ranges = [
            f"{site.width_quadrupolar:.3f} to {site.width:.3f} at {position_text(site.position)}"
            + (f" (q = {site.q:.2f})" if site.q is not None else "")
            for site in result.structure.muon_sites[:4]
        ]
        changes = any(point.width.value != first.width.value for point in result.points)
        where = f" at {first.temperature:g} K" * changes
        yield (
            f"Δ = {estimate_text(first.width)}/µs is fitted{where}. The "
            f"structure gives {'; '.join(ranges) or 'no muon site'}, before the neighbours relax."
        )


def _memory_lines(result: Analysis, full: bool) -> Iterator[str]:
    """The first line says enough of memory that is not seen, unless the model has a Λ anyway."""
    if not (memory := result.memory):
        return
    fitted = any(e.role == "memory" and e.state == "free" for e in result.parameters.values())
    fitted |= "memory" in result.trends and any(result.trends["memory"].value)
    line = f"Memory: {memory.verdict if memory.tested else 'no verdict'}. {memory.reason}"
    if memory.verdict == "not seen" and fitted:
        yield f"{line} The errors of Λ below hold only in this model, and are no evidence for it."
    elif full or memory.verdict != "not seen":
        yield line


def lead_lines(result: Analysis, full: bool) -> Iterator[str]:
    """Yield what follows the first line. In `full`, errors have their parts, and verdicts their
    reasons."""
    if full and (energy := result.activation_energy):
        yield f"The error of E_a has these parts, in meV: {_error_parts(energy)}."
    yield from _advice(result)
    if muon := result.muon_activation_energy:
        yield f"The muon hops too, with E_a = {answer_text(muon, 'meV', full)}."
    if diffusion := result.diffusion:
        yield (
            f"D at 300 K = {answer_text(diffusion, 'cm²/s', full)}, from the Arrhenius term alone, "
            f"without any plateau. {result.diffusion_note * full}".rstrip()
        )
    yield from _crystal_lines(result, full)
    if result.model:
        label = "Model" if result.activation_energy else "The model that fits best"
        yield f"{label}: {result.model} (χ²/ndf = {result.chi2:.0f}/{result.ndf})."
    if result.empirical:
        terms = ", ".join(result.empirical)
        yield f"Empirical terms, which help the fit but need not be real: {terms}."
    if result.set_aside:
        yield f"Set aside as unlike the rest: {kelvin([p.temperature for p in result.set_aside])}."
    yield from _memory_lines(result, full)
    if mover := result.mover:
        yield f"What moves: {mover.verdict}. {mover.reason * full}".rstrip()
