"""An analysis's chosen model, as its formula and the table of its parameters."""

from collections.abc import Iterator

from ...fitting.result import Estimate
from ...fitting.settings import base_name
from ...model.formula.mathematics import INTERPOLATIONS
from ...model.formula.writing import with_readable_numbers
from ...studies.analysis_result import Analysis, Answer
from ...studies.estimators.arrhenius import ENERGY
from ...studies.thresholds import PER_PARAMETER
from ..cells import SYMBOL, Label, PaperTable, Table, Typeset, with_error
from ..paper.equations import Notation
from .analysis_text import value_text
from .tables import remarks_on

SCORE = (
    f"χ² + {PER_PARAMETER:g}k for k free parameters, where a χ² above the number of bins N counts "
    "as N(1 + ln(χ²/N))"
)


def notation_of(result: Analysis) -> Notation | None:
    if not (fit := result.fit):
        return None
    return Notation(fit, fit.settings.get("tie", {}), result.latex_symbols, of_terms=True)


def meanings_of(result: Analysis) -> dict[str, str]:
    """Say what each name in the formula is, without its unit."""
    estimates = result.fit.parameters if result.fit else result.parameters
    units = {base_name(name): estimate.unit for name, estimate in estimates.items()}
    return {
        name: meaning.removesuffix(f", in {units.get(name)}").rstrip(".")
        for name, meaning in result.symbols.items()
    }


def formula_notes(result: Analysis) -> list[str]:
    """Define what the formula uses that is neither a parameter nor common in the field."""
    notes = [f"{result.symbols[name]}." for name in INTERPOLATIONS if name in result.symbols]
    if order := result.symbols.get("run_order"):
        notes.append(f"The run order is {order}.")
    return notes


def formula_table(result: Analysis) -> Table:
    """The terminal shows the names that options and job files take, and the report the symbols."""
    notation, meanings = notation_of(result), meanings_of(result)
    equations, values = (notation.equations(), notation.held()) if notation else ({}, {})
    rows: list[list[str]] = []
    for line in map(with_readable_numbers, result.formula):
        name = line.partition(" ")[0].replace("A(t)", "")
        if name in equations:
            but = line.partition(", but ")[2]
            meaning = ", but ".join(filter(None, (meanings.get(name), but)))
            rows.append([Typeset.of(equations[name].latex, line), meaning])
        elif held := [each for n, each in values.items() if f" {n} = " in f" {line}"]:
            latex = r",\ ".join(each.latex for each in held)
            rows.append([Typeset.of(latex, line), "held fixed"])
        else:
            rows.append([line, ""])
    if notation:
        rows += [[Typeset.of(call.latex, ""), what] for call, what in notation.functions()]
    return Table("Formula", ["", ""], rows, formula_notes(result), first=True)


def own_parameters(result: Analysis) -> dict[str, Estimate]:
    """Return the parameters under the formula's names, with the energy first. Left out are those
    that are held at 0, and the hop rates of single temperatures, which have their own table."""
    fit, found = result.fit, {}
    for name, e in sorted(result.parameters.items(), key=lambda pair: pair[0] != ENERGY):
        released_alias = fit and name not in fit.parameters and name not in fit.derived
        of_one_point = e.role == "hop_rate" and name.startswith(f"{base_name(name)}_group")
        if not (released_alias or of_one_point or (e.state == "fixed" and not e.value)):
            found[name] = e
    return found


def _whole_error(result: Analysis, estimate: Estimate) -> Answer | None:
    """Return the answer that quotes this parameter, so that it has one error everywhere."""
    q = result.mover.q if result.mover else None
    answers = filter(None, (result.activation_energy, result.muon_activation_energy, q))
    return next(
        (a for a in answers if (a.value, a.statistical) == (estimate.value, estimate.error)), None
    )


def _rows(result: Analysis) -> Iterator[tuple[str, Label, Estimate, Answer | None, str]]:
    notation, meanings = notation_of(result), meanings_of(result)
    for name, estimate in own_parameters(result).items():
        symbol = notation.symbols.get(base_name(name), "") if notation else ""
        label = Label.of(name, estimate)
        if symbol:
            index = name.removeprefix(base_name(name)).lstrip("_abcdefghijklmnopqrstuvwxyz")
            label = Label(name, estimate.unit, f"{{{symbol}}}^{{({index})}}" if index else symbol)
        yield (
            name,
            label,
            estimate,
            _whole_error(result, estimate),
            meanings.get(base_name(name), ""),
        )


def parameters_table(result: Analysis) -> Table:
    rows = []
    for name, label, e, whole, meaning in _rows(result):
        value = f"{value_text(whole)} *" if whole else with_error(e.value, e.error)
        remarks = remarks_on(e)
        said = f"{meaning} ({remarks})" if meaning and remarks else meaning or remarks
        rows.append(
            [Typeset.of(label.symbol, "") if label.symbol else "", name, value, e.unit, said]
        )
    note = "Errors are statistical."
    if any(row[2].endswith("*") for row in rows):
        note += " Those with a * also allow for other models, and for physics that no model has."
    header = [SYMBOL, "name", "value", "unit", "meaning"]
    return Table("Parameters", header, rows, [note], first=True)


def parameters_for_paper(result: Analysis) -> PaperTable:
    rows: list[list[Label | Estimate | str]] = []
    whole_errors = []
    for _, label, estimate, whole, meaning in _rows(result):
        rows.append([label, value_text(whole) if whole else estimate, meaning])
        whole_errors += [Typeset.of(label.symbol) or label.name] if whole else []
    if notation := notation_of(result):
        meanings, held = meanings_of(result), notation.held()
        units = {base_name(name): e.unit for name, e in notation.fit.parameters.items()}
        for name in [*notation.ties, *(name for name in held if name not in result.parameters)]:
            label = Label(name, units.get(name, ""), notation.symbols[name])
            value = notation.fit[name] if name in held else "see the formula"
            rows.append([label, value, meanings.get(name, "")])
    note = "Errors are statistical."
    if whole_errors:
        note += (
            f" For {' and '.join(whole_errors)} they also allow for other models, and for physics "
            "that no model has."
        )
    return PaperTable(["parameter", "value", "meaning"], rows, note)
