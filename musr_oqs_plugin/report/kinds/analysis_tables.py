"""An analysis in tables: of text, for a paper, and of numbers in full."""

from collections.abc import Sequence
from dataclasses import replace

from ...fitting.result import Estimate
from ...fitting.settings import base_name
from ...studies.analysis_result import Analysis, SeriesPoint, Tried
from ...studies.estimators.arrhenius import ENERGY
from ..cells import (
    CHI2_NDF,
    TEMPERATURE,
    Label,
    PaperTable,
    Sheet,
    Table,
    estimate_text,
    with_error,
)
from .analysis_charts import HOP_RATE, MEMORY, WIDTH
from .sheets import FORMAT
from .structure import structure_tables
from .tables import calibration_tables, ratio_cells, remarks_on, systematics_tables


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
    if not any(point.memory for point in result.points):
        return ""
    source = result.memory.source if result.memory else ""
    return f"Λ is fitted at each T in {source or 'the best model with memory, chosen or not'}."


def _width_is_shared(result: Analysis) -> bool:
    return len({round(point.width.value, 9) for point in result.points}) == 1


def _temperatures(result: Analysis) -> Table:
    rows, shared = [], _width_is_shared(result)
    for (p, aside), ratio in zip(in_order(result), ratios_in_order(result), strict=True):
        values = [
            rate_text(p.hop_rate),
            "" if p.law_rate is None else f"{p.law_rate:.3g}",
            estimate_text(p.free_width),
            "" if shared else f"{p.width.value:.3f}",
            estimate_text(p.memory),
            "an exponential fits as well" * p.exponential,
        ]
        state = ["set aside", *[""] * len(values)] if aside else [p.quality, *values]
        rows.append([f"{p.temperature:g}", str(len(p.runs)), ratio, *state])
    header = ["T (K)", "runs", "χ²/ndf", "fit", "ν (1/µs)", "ν, model", "Δ (1/µs)", "Δ, model"]
    notes = ["Values with errors are fitted at each T, and their errors are statistical."]
    if shared and result.points:
        notes.append("The model has one Δ for all.")
    if result.law_test:
        notes.append(
            "Fitting ν at each T lowers χ² by {:.1f}, for {} more parameters.".format(
                *result.law_test
            )
        )
    notes = [" ".join([*notes, memory_note(result)])]
    table = Table("Temperatures (? is not determined)", [*header, "Λ (1/µs²)", ""], rows, notes)
    return table.without_empty_columns()


def symbol_definitions(result: Analysis) -> list[str]:
    """Say what each name in the formula is, with its value if it has only one."""
    own, found = own_parameters(result), []
    for name, meaning in result.symbols.items():
        if (estimate := own.get(name)) and name != ENERGY:
            value = f"{estimate_text(estimate)} {estimate.unit}".rstrip()
            name, meaning = f"{name} = {value}", meaning.removesuffix(f", in {estimate.unit}")
        found.append(f"{name} ({meaning.rstrip('.')})")
    return found


def _formula(result: Analysis) -> Table:
    where = f"Symbols: {'; '.join(symbol_definitions(result))}. These errors are statistical."
    return Table("Formula", [""], [[line] for line in result.formula], [where])


def own_parameters(result: Analysis) -> dict[str, Estimate]:
    """Return the parameters under the formula's names, without the released ones beside them."""
    if not (fit := result.fit):
        return result.parameters
    return {n: e for n, e in result.parameters.items() if n in fit.parameters or n in fit.derived}


def _parameters(result: Analysis) -> Table:
    rows = [
        [
            name,
            with_error(e.value, e.error),
            e.unit,
            result.symbols.get(base_name(name), "").removesuffix(f", in {e.unit}"),
            remarks_on(e),
        ]
        for name, e in own_parameters(result).items()
    ]
    title = "Parameters of the model, with statistical errors"
    return Table(title, ["name", "value", "unit", "meaning", ""], rows, detail=True)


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
    return Table(title, header, rows).without_empty_columns()


def analysis_tables(result: Analysis) -> list[Table]:
    details = [
        *(structure_tables(result.structure) if result.structure else []),
        _steps(result),
        _alternatives("Models that cannot be rejected", result.alternatives),
        _alternatives("Rejected models", result.rejected),
        *calibration_tables(result),
    ]
    return [
        _formula(result),
        _temperatures(result),
        _parameters(result),
        *(replace(table, detail=True) for table in details),
        *systematics_tables(result),
    ]


def paper_tables(result: Analysis) -> list[PaperTable]:
    """The first has only what was fitted at each temperature, and the second the model."""
    columns = {HOP_RATE: "hop_rate", WIDTH: "free_width", MEMORY: "memory"}
    columns = {k: n for k, n in columns.items() if any(getattr(p, n) for p in result.points)}
    rows = [
        [
            f"{p.temperature:g}",
            *(getattr(p, name) for name in columns.values()),
            "{:.0f}/{}".format(*misfit_of(p)),
        ]
        for p in result.points
    ]
    own: list[list[Label | Estimate]] = [
        [Label.of(n, e), e] for n, e in own_parameters(result).items()
    ]
    note = f"Errors in the tables are statistical. {memory_note(result)}"
    return [
        PaperTable([TEMPERATURE, *columns, CHI2_NDF], rows, note),
        PaperTable(["parameter", "value"], own),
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
    }


def analysis_sheet(result: Analysis) -> Sheet:
    return Sheet.of([_row(result, point) for point in result.points])


def analysis_frame(result: Analysis) -> Sheet:
    """Name the columns as a scan does: a quantity has its `_error` and `_unit` beside it."""
    rows = []
    for point in result.points:
        row = {n.partition("_per_us")[0]: cell for n, cell in _row(result, point).items()}
        units = dict.fromkeys(("hop_rate", "width", "free_width", "law_rate"), "1/µs")
        rows.append(row | {f"{n}_unit": u for n, u in (units | {"memory": "1/µs²"}).items()})
    return Sheet.of(rows)
