"""What an analysis says, in words and tables."""

from ..fitting.result import Estimate
from ..studies.series.analysis.record import Analysis, Answer, Tried
from .cells import Table, with_error


def answer_text(answer: Answer, unit: str) -> str:
    parts = f"{answer.statistical:.2g} statistical, {answer.model:.2g} from the model"
    return f"{with_error(answer.value, answer.error)} {unit} ({parts})"


def energy_line(result: Analysis) -> str:
    if not (energy := result.activation_energy) or not result.range:
        return f"no activation energy: {result.reason or 'it could not be analysed'}"
    return f"E_a = {answer_text(energy, 'meV')} from {result.range[0]:g} to {result.range[1]:g} K"


def set_aside_text(result: Analysis) -> str:
    return f"{', '.join(f'{point.temperature:g}' for point in result.set_aside)} K"


def lead_lines(result: Analysis) -> list[str]:
    """What follows the first line."""
    lines = [f"What would help: {result.next_measurement}."] if result.next_measurement else []
    if diffusion := result.diffusion:
        lines.append(f"D at 300 K = {answer_text(diffusion, 'cm²/s')}.")
    if result.model:
        label = "Model" if result.activation_energy else "The model that fits best"
        lines.append(f"{label}: {result.model} (χ²/ndf = {result.chi2:.0f}/{result.ndf}).")
    if result.set_aside:
        lines.append(f"Set aside as unlike the rest: {set_aside_text(result)}.")
    if memory := result.memory:
        lines.append(f"Memory: {memory.verdict}. {memory.reason}")
    if mover := result.mover:
        lines.append(f"What moves: {mover.verdict}. {mover.reason}")
    return lines


def _energy(row: Tried) -> str:
    return "" if row.activation_energy is None else f"{row.activation_energy:.1f}"


def _cell(estimate: Estimate | None) -> str:
    if estimate is None:
        return ""
    return with_error(estimate.value, estimate.error) + (" ?" if estimate.undetermined else "")


def _usual(result: Analysis) -> str:
    said = f"E_a = {_cell(result.dynamic_kt)} meV" if result.dynamic_kt else "no activation energy"
    trust = (
        "" if result.activation_energy or not result.dynamic_kt else " That is not to be believed."
    )
    return (
        f"Plain dynamic KT, with a width and a rate at each temperature, would have said {said}, "
        f"from a fit that is {result.dynamic_kt_quality}.{trust}"
    )


def points_table(result: Analysis) -> Table:
    rows = [
        [
            f"{p.temperature:g}",
            str(len(p.runs)),
            p.quality,
            _cell(p.hop_rate),
            "" if p.law_rate is None else f"{p.law_rate:.3g}",
            _cell(p.width),
            _cell(p.memory),
            "an exponential fits as well" if p.exponential else "",
        ]
        for p in result.points
    ]
    header = ["T (K)", "runs", "fit", "free ν (1/µs)", "the law's", "Δ (1/µs)", "Λ (1/µs²)", ""]
    notes = [
        "These errors are statistical, within one model. Λ is from the best model that has it."
    ]
    if result.law_test:
        notes.append(
            "Free rates gain {:.1f} in χ² over the law, for {} more parameters.".format(
                *result.law_test
            )
        )
    return Table("Temperatures (? is not determined)", header, rows, notes)


def analysis_tables(result: Analysis) -> list[Table]:
    if result.series:
        rows = [[own.sample, name, energy_line(own)] for name, own in result.series.items()]
        return [Table("Samples", ["sample", "folder", "result"], rows)]
    energy = "E_a (meV)" if result.activation_energy else ""
    steps = [
        [f"{row.chi2:.0f}", f"{row.gain:.0f}" if k else "", _energy(row), row.description]
        for k, row in enumerate(result.steps)
    ]
    middle = ["The answer is the middle of the models that cannot be rejected."] * bool(energy)
    header = ["χ²", "behind by", energy, "model"]
    others = [
        Table(
            title,
            header,
            [[f"{r.chi2:.0f}", f"{-r.gain:.0f}", _energy(r), r.description] for r in rows],
        )
        for title, rows in (
            ("Models that cannot be rejected (behind in χ² + 8 a parameter)", result.alternatives),
            ("Rejected models", result.rejected),
        )
    ]
    parameters = [
        [
            name,
            with_error(e.value, e.error),
            e.unit,
            "at its bound" if e.at_bound else "" if e.state == "free" else e.state,
        ]
        for name, e in result.parameters.items()
    ]
    return [
        Table(
            "How the model was built",
            ["χ²", "gain", energy, "step"],
            steps,
            [*middle, _usual(result)],
        ),
        points_table(result),
        *others,
        Table(
            "Parameters of the model, with statistical errors",
            ["name", "value", "unit", ""],
            parameters,
        ),
    ]
