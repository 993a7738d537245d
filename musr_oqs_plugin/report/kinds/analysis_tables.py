"""An analysis in tables: of text, for a paper, and of numbers in full."""

from collections.abc import Sequence
from dataclasses import replace

from ...chance import chi2_chance
from ...fitting.result import Estimate
from ...fitting.review.quality import GOOD
from ...studies.analysis_result import Analysis, SeriesPoint, Tried
from ...studies.thresholds import ALL_MOVES, KNOWN
from ..cells import (
    CHI2_NDF,
    TEMPERATURE,
    Label,
    PaperTable,
    Sheet,
    Table,
    estimate_text,
)
from .analysis_charts import MEMORY, WIDTH, rate_label, shows_memory
from .analysis_model import SCORE, formula_table, parameters_for_paper, parameters_table
from .sheets import FORMAT
from .structure import structure_tables
from .tables import calibration_tables, p_text, ratio_cells, systematics_tables

USUAL_RATE = Label("ν_KT", "1/µs", r"\nu_\mathrm{KT}")
_ALIKE = 1.2  # the factor within which two rates need no word on why they differ


def in_order(result: Analysis) -> list[tuple[SeriesPoint, bool]]:
    """Return every temperature in rising order, with whether it is set aside."""
    both = [*((p, False) for p in result.points), *((p, True) for p in result.set_aside)]
    return sorted(both, key=lambda pair: pair[0].temperature)


def misfit_of(point: SeriesPoint) -> tuple[float, int]:
    """Return χ² and the number of bins. A stored result may have them only in its curves."""
    chi2 = sum(curve.chi2 for curve in point.curves) if point.chi2 is None else point.chi2
    return chi2, point.ndf or max(sum(len(curve.t) for curve in point.curves), 1)


def ratios_in_order(result: Analysis) -> list[str]:
    """Write each χ²/ndf of the chosen model. The worst is marked among those that it is fitted
    to."""
    pairs = [misfit_of(point) for point in result.points]
    fitted = iter(ratio_cells([chi2 / bins for chi2, bins in pairs]))
    return [
        (f"{p.common.chi2 / misfit_of(p)[1]:.3f}" if p.common else "") if aside else next(fitted)
        for p, aside in in_order(result)
    ]


def rate_text(rate: Estimate) -> str:
    return estimate_text(rate) if rate.upper_limit is None else f"< {rate.upper_limit:.2g}"


def memory_note(result: Analysis) -> str:
    if not shows_memory(result):
        return ""
    source = result.memory.source if result.memory else ""
    return f"Λ is fitted at each T in {source or 'the best model with memory, chosen or not'}."


def _width_is_shared(result: Analysis) -> bool:
    return len({round(point.width.value, 9) for point in result.points}) == 1


def _usual_rate(result: Analysis, point: SeriesPoint) -> Estimate | None:
    """Beside upper limits, dynamic KT's rates would pass for hopping."""
    return None if result.rate_limit else point.dynamic_kt_rate


def rate_note(result: Analysis) -> str:
    """Say what each rate is, and why the conventional one differs."""
    if not (rate := result.rate):
        return ""
    symbol = rate_label(result).name
    note = f"{symbol} is the {rate.meaning.removeprefix('the ')}."
    if rate.in_a_crystal:
        note = f"{symbol} counts the hops that an ion makes in a µs."
    pairs = [(p.hop_rate, usual) for p in result.points if (usual := _usual_rate(result, p))]
    if not pairs:
        return note
    bad = ", whose fit is bad" * (result.dynamic_kt_quality == "bad")
    note += f" ν_KT is the conventional rate, that of dynamic Kubo-Toyabe{bad}."
    ratios = [a.value / b.value for a, b in pairs if not (a.undetermined or b.undetermined)]
    if not ratios or 1 / _ALIKE < min(ratios) <= max(ratios) < _ALIKE:
        return note
    why = "takes any other relaxation for hopping"
    if rate.in_a_crystal:
        why = f"draws the whole field anew where one ion changes only a part, and {why}"
    elif (q := result.mover and result.mover.q) and q.value < ALL_MOVES:
        why = f"draws the whole field anew at each hop, and {why}"
    ends = " to ".join(dict.fromkeys(f"{float(f'{r:.2g}'):g}" for r in (min(ratios), max(ratios))))
    return (
        f"{note} Where both are determined, {symbol} is {ends} times ν_KT, since dynamic KT {why}."
    )


def _doubt_note(result: Analysis, rows: Sequence[Sequence[str]]) -> str:
    """Say what a ? means, and why a rate has one whose error looks small."""
    if not any(cell.endswith("?") for row in rows for cell in row):
        return ""
    note = "A ? marks a value that the data do not determine."
    rates = [point.hop_rate for point in result.points if point.hop_rate.upper_limit is None]
    if not any(rate.undetermined and rate.error < KNOWN * rate.value for rate in rates):
        return note
    if all(point.exponential for point in result.points):
        return f"{note} A plain exponential fits as well, so no rate counts, whatever its error."
    return f"{note} No rate counts, whatever its error, for the reason in the first line."


def _chances(result: Analysis) -> tuple[dict[int, str], str]:
    """Give each point's p by its identity, unless all are good, and a note on it."""
    count = len(result.points)
    chances = {id(p): min(chi2_chance(*misfit_of(p)) * count, 1.0) for p in result.points}
    meaning = f"the chance of such a χ² among {count} temperatures"
    if any(point.quality != "good" for point in result.points):
        note = f"The quality follows p, {meaning}. It is good above {GOOD:g}."
        return {key: p_text(chance) for key, chance in chances.items()}, note
    if (least := min(chances.values(), default=1.0)) < min(GOOD * count, 1.0):
        return {}, f"Even the worst fit is good, since {meaning} is {p_text(least)}."
    return {}, ""


def _temperatures(result: Analysis) -> Table:
    rows, shared, (chances, about_p) = [], _width_is_shared(result), _chances(result)
    runs_differ = len({len(point.runs) for point, _ in in_order(result)}) > 1
    for (p, aside), ratio in zip(in_order(result), ratios_in_order(result), strict=True):
        values = [
            chances.get(id(p), ""),
            rate_text(p.hop_rate),
            "" if p.law_rate is None else f"{p.law_rate:.3g}",
            estimate_text(_usual_rate(result, p)),
            estimate_text(p.free_width),
            "" if shared else f"{p.width.value:.3f}",
            estimate_text(p.memory) * shows_memory(result),
            "an exponential fits as well" * p.exponential,
        ]
        state = ["set aside", *[""] * len(values)] if aside else [p.quality, *values]
        rows.append([f"{p.temperature:g}", str(len(p.runs)) * runs_differ, ratio, *state])
    rate = rate_label(result)
    header = ["T (K)", "runs", "χ²/ndf", "fit", "p", str(rate), f"{rate.name}, model"]
    header += [str(USUAL_RATE), "Δ (1/µs)", "Δ, model", "Λ (1/µs²)", ""]
    notes = [
        "Values with errors are fitted at each T.",
        "The model has one Δ for all." * shared,
        rate_note(result),
        memory_note(result),
        _doubt_note(result, rows),
        about_p,
    ]
    table = Table("Temperatures", header, rows, [" ".join(filter(None, notes))], first=True)
    return table.without_empty_columns()


def _energy(row: Tried) -> str:
    return "" if row.activation_energy is None else f"{row.activation_energy:.1f}"


def _usual(result: Analysis) -> str:
    said = (
        f"E_a = {estimate_text(result.dynamic_kt)} meV"
        if result.dynamic_kt
        else "no activation energy"
    )
    trust = (
        "" if result.activation_energy or not result.dynamic_kt else " That is not to be believed."
    )
    return (
        f"Plain dynamic KT, with a width and a rate at each temperature, would have said {said}, "
        f"from a fit that is {result.dynamic_kt_quality}.{trust}"
    )


def _steps(result: Analysis) -> Table:
    rows = [
        [f"{row.chi2:.0f}", f"{round(row.gain)}" if k else "", _energy(row), row.description]
        for k, row in enumerate(result.steps)
    ]
    header = ["χ²", "Δχ²", "E_a (meV)", "step"]
    order = "The terms are added one by one. One may gain nothing until a later one joins it."
    notes = [*[order] * (len(rows) > 2), _usual(result)]
    if result.law_test:
        gain, more = result.law_test
        notes.append(
            f"Fitting the rate at each T lowers χ² by {gain:.1f}, for {more} more parameters."
        )
    return Table("How the model was built", header, rows, notes).without_empty_columns()


def _alternatives(title: str, models: Sequence[Tried]) -> Table:
    rows = [
        [f"{m.chi2:.0f}", f"{-m.gain:.0f}", _energy(m), m.difference or m.description]
        for m in models
    ]
    header = [
        "χ²",
        "Δ(penalised χ²)",
        "E_a (meV)",
        "how it differs from the chosen model",
    ]
    return Table(title, header, rows, [f"The penalised χ² is {SCORE}."]).without_empty_columns()


def analysis_tables(result: Analysis) -> list[Table]:
    details = [
        *(structure_tables(result.structure) if result.structure else []),
        _steps(result),
        _alternatives("Models that cannot be rejected", result.alternatives),
        _alternatives("Rejected models", result.rejected),
        *calibration_tables(result),
    ]
    return [
        formula_table(result),
        parameters_table(result),
        _temperatures(result),
        *(replace(table, detail=True) for table in details),
        *systematics_tables(result),
    ]


def paper_tables(result: Analysis) -> list[PaperTable]:
    """The first has only what was fitted at each temperature, and the second the model."""
    columns = {rate_label(result): "hop_rate"}
    columns |= {} if result.rate_limit else {USUAL_RATE: "dynamic_kt_rate"}
    columns |= {WIDTH: "free_width"} | ({MEMORY: "memory"} if shows_memory(result) else {})
    columns = {k: n for k, n in columns.items() if any(getattr(p, n) for p in result.points)}
    rows = [
        [
            f"{p.temperature:g}",
            *(getattr(p, name) for name in columns.values()),
            "{:.0f}/{}".format(*misfit_of(p)),
        ]
        for p in result.points
    ]
    note = f"{rate_note(result)} {memory_note(result)}".strip()
    return [
        PaperTable([TEMPERATURE, *columns, CHI2_NDF], rows, note),
        parameters_for_paper(result),
    ]


def _row(result: Analysis, point: SeriesPoint) -> dict[str, object]:
    """Released columns keep their names and places."""

    def pair(name: str, unit: str) -> dict[str, object]:
        own = getattr(point, name)
        return {f"{name}_{unit}": own and own.value, f"{name}_error_{unit}": own and own.error}

    chi2, bins = misfit_of(point)
    return {
        "temperature_K": point.temperature,
        "runs": "; ".join(point.runs),
        "field_G": "; ".join(f"{curve.field or 0:g}" for curve in point.curves),
        **pair("hop_rate", "per_us"),
        **pair("width", "per_us"),
        **pair("memory", "per_us2"),
        "law_rate_per_us": point.law_rate,
        "hop_rate_determined": not point.hop_rate.undetermined,
        "quality": point.quality,
        "simulated": result.simulated,
        "format": FORMAT,
        "chi2": chi2,
        "ndf": bins,
        "hop_rate_upper_limit_per_us": point.hop_rate.upper_limit,
        **pair("free_width", "per_us"),
        "width_from": "a shared parameter" if _width_is_shared(result) else "a fitted trend",
        "memory_from": result.memory.source if result.memory and point.memory else "",
        **pair("dynamic_kt_rate", "per_us"),
        "hop_rate_meaning": result.rate.meaning if result.rate else "",
    }


def analysis_sheet(result: Analysis) -> Sheet:
    return Sheet.of([_row(result, point) for point in result.points])


def analysis_frame(result: Analysis) -> Sheet:
    """Name the columns as a scan does: a quantity has its `_error` and `_unit` beside it."""
    rows = []
    for point in result.points:
        row = {n.partition("_per_us")[0]: cell for n, cell in _row(result, point).items()}
        units = dict.fromkeys(
            ("hop_rate", "width", "free_width", "law_rate", "dynamic_kt_rate"), "1/µs"
        )
        rows.append(row | {f"{n}_unit": u for n, u in (units | {"memory": "1/µs²"}).items()})
    return Sheet.of(rows)
