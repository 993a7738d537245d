"""What an analysis says, in words and tables."""

from ..fitting.result import Estimate
from ..fitting.settings import base_name
from ..studies.engine.record import Analysis, Answer, SeriesMemory, Tried
from .cells import Table, with_error
from .structure import position_text, structure_tables


def answer_text(answer: Answer, unit: str) -> str:
    parts = f"{answer.statistical:.2g} statistical, {answer.model:.2g} from the model"
    parts += f", {answer.unmodelled:.2g} for unmodelled physics" * bool(answer.unmodelled)
    return f"{with_error(answer.value, answer.error)} {unit} ({parts})"


def energy_line(result: Analysis) -> str:
    if not (energy := result.activation_energy) or not result.range:
        reason = result.reason or "it could not be analysed"
        return f"no activation energy: {'cannot tell, since ' * bool(result.readings)}{reason}"
    return f"E_a = {answer_text(energy, 'meV')} from {result.range[0]:g} to {result.range[1]:g} K"


def set_aside_text(result: Analysis) -> str:
    return f"{', '.join(f'{point.temperature:g}' for point in result.set_aside)} K"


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
            f"Δ = {_cell(width)}/µs is fitted at {result.points[0].temperature:g} K. The structure "
            f"gives {'; '.join(ranges) or 'no muon site'}, before the neighbours relax."
        )
    return lines


def lead_lines(result: Analysis) -> list[str]:
    """Return what follows the first line."""
    lines = [f"One reading: {reading}." for reading in result.readings]
    lines += [f"What would help: {result.next_measurement}."] if result.next_measurement else []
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
        lines.append(f"Set aside as unlike the rest: {set_aside_text(result)}.")
    if memory := result.memory:
        lines.append(
            f"Memory: {memory.verdict if memory.tested else 'no verdict'}. {memory.reason}"
        )
    if mover := result.mover:
        lines.append(f"What moves: {mover.verdict}. {mover.reason}")
    return lines


def _energy(row: Tried) -> str:
    return "" if row.activation_energy is None else f"{row.activation_energy:.1f}"


def _cell(estimate: Estimate | None) -> str:
    if estimate is None:
        return ""
    if estimate.upper_limit is not None:
        return f"< {estimate.upper_limit:.2g}"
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


def formula_table(result: Analysis) -> Table:
    """The parameters' own table defines the other symbols."""
    shown = {base_name(name) for name in own_parameters(result)}
    notes = [f"{name}: {text}." for name, text in result.symbols.items() if name not in shown]
    return Table("Formula", [""], [[line] for line in result.formula], notes)


def own_parameters(result: Analysis) -> dict[str, Estimate]:
    """Return the parameters under the formula's names, without the released ones beside them."""
    if not (fit := result.fit):
        return result.parameters
    return {n: e for n, e in result.parameters.items() if n in fit.parameters or n in fit.derived}


def _remarks(estimate: Estimate) -> str:
    remarks = ["at its bound"] * estimate.at_bound + [estimate.state] * (estimate.state != "free")
    remarks += ["MINOS {:+.2g} {:+.2g}".format(*estimate.minos)] if estimate.minos else []
    remarks += [f"below {estimate.upper_limit:.3g} at 95%"] if estimate.upper_limit else []
    return ", ".join(remarks)


def parameters_table(result: Analysis) -> Table:
    rows = [
        [
            name,
            with_error(e.value, e.error),
            e.unit,
            result.symbols.get(base_name(name), "").removesuffix(f", in {e.unit}"),
            _remarks(e),
        ]
        for name, e in own_parameters(result).items()
    ]
    title = "Parameters of the model, with statistical errors"
    return Table(title, ["name", "value", "unit", "meaning", ""], rows)


def analysis_tables(result: Analysis) -> list[Table]:
    if result.series:
        rows = [[own.sample, name, energy_line(own)] for name, own in result.series.items()]
        return [Table("Samples", ["sample", "folder", "result"], rows)]
    energy = "E_a (meV)" if result.activation_energy else ""
    steps = [
        [f"{row.chi2:.0f}", f"{row.gain:.0f}" if k else "", _energy(row), row.description]
        for k, row in enumerate(result.steps)
    ]
    header = ["χ²", "Δscore", energy, "model"]
    others = [
        Table(
            title,
            header,
            [[f"{r.chi2:.0f}", f"{-r.gain:.0f}", _energy(r), r.description] for r in rows],
        )
        for title, rows in (
            (
                "Models that cannot be rejected (the score is χ² + 8 for each parameter)",
                result.alternatives,
            ),
            ("Rejected models", result.rejected),
        )
    ]
    built = Table("How the model was built", ["χ²", "Δχ²", energy, "step"], steps, [_usual(result)])
    crystal = structure_tables(result.structure) if result.structure else []
    own = [formula_table(result), parameters_table(result), points_table(result)]
    return [*own, *crystal, built, *others]
