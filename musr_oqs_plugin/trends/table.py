"""One column of a table that a person or another program wrote, as readings along another."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ..data.loading.sheets import Cell, Sheet, decimal_marks, is_blank, quantity_in, read_sheets
from ..data.units import in_our_unit
from ..errors import InputError, naming, unknown
from ..findings import Finding, finding
from ..fitting.result import Estimate
from ..intake.headings import Column, condition_in, named_columns
from .points import FIELD, TEMPERATURE, Axis, Reading, Readings

_ERROR = "(error|err|sigma|sd|std|stderr|uncertainty|unc)"
_SYMBOLS = {"T": "temperature", "B": "field"}
_AXES = {"temperature": TEMPERATURE, "field": FIELD}


@dataclass(frozen=True)
class _Table:
    """`rows` are those below the header, by their line numbers."""

    columns: Sequence[Column]
    rows: dict[int, list[Cell]]

    def find(self, name: str) -> Column | None:
        """Prefer the exact spelling, since `t` and `T` may both be there."""
        exact = [c for c in self.columns if name in (c.name, c.heading)]
        alike = [c for c in self.columns if name.lower() in (c.name.lower(), c.heading.lower())]
        by_role = [c for c in self.columns if c.role == _SYMBOLS.get(name, name)]
        return next(iter(exact + by_role + alike), None)

    def column(self, name: str) -> Column:
        if not (found := self.find(name)):
            raise InputError(unknown("column", name, [each.name for each in self.columns]))
        return found

    def text(self, line: int, name: str) -> str:
        column, row = self.find(name), self.rows[line]
        return str(row[column.place]) if column and column.place < len(row) else ""

    def numbers(self, column: Column) -> dict[int, tuple[float, str]]:
        """Return each filled cell's number, and its unit or else the column's."""
        marks, found = decimal_marks(cell for row in self.rows.values() for cell in row), {}
        for line, row in self.rows.items():
            cell = row[column.place] if column.place < len(row) else ""
            cell = 0.0 if column.role == "field" and str(cell).upper() == "ZF" else cell
            if is_blank(cell):
                continue
            with naming(f"line {line}"):
                if not (quantity := quantity_in(cell, marks or {"."})):
                    raise InputError(
                        f"'{cell}' under '{column.heading}' is not a number. Mend or empty it."
                    )
            found[line] = quantity[0], quantity[1] or column.unit
        return found


def _table_with(sheets: Sequence[Sheet], name: str) -> _Table:
    """Take the first row that has this column and another for the header. A title may be above."""
    headings: list[str] = []
    for sheet in sheets:
        for line, cells in list(sheet.rows.items())[:50]:
            texts = [cell for cell in cells if isinstance(cell, str) and re.match(r"\D", cell)]
            if len(texts) < 2 or len(texts) < sum(cell != "" for cell in cells):
                continue
            columns = [replace(each, role=condition_in(each)) for each in named_columns(cells)]
            table = _Table(columns, {k: row for k, row in sheet.rows.items() if k > line})
            if table.find(name):
                return table
            headings = max(headings, [each.name for each in table.columns], key=len)
    raise InputError(unknown("column", name, headings))


def _error_column(table: _Table, values: Column, name: str) -> Column:
    if name:
        return table.column(name)
    quantity = re.escape(values.name)
    pattern = f"{quantity}_?{_ERROR}|({_ERROR}|d|δ|σ)_?(of_)?{quantity}"
    for column in table.columns:
        if re.fullmatch(pattern, column.name, re.IGNORECASE):
            return column
    for column in table.columns:
        if column.place == values.place + 1 and re.fullmatch(_ERROR, column.name.lower()):
            return column
    raise InputError(
        f"no column holds the errors of {values.name}, and a fit needs them. Name it with --error, "
        f"or head it {values.name}_error."
    )


def _axis_column(
    table: _Table,
    taken: Sequence[Column],
    against: str,
    wanted: Sequence[str],
    one_temperature: bool,
) -> Column:
    """`wanted` are the names in the law. Without one, take the condition that varies."""
    if against:
        return table.column(against)

    def varies(column: Column) -> bool:
        return len({table.text(line, column.name) for line in table.rows}) > 1

    others = [each for each in table.columns if each not in taken and varies(each)]
    named = [each for name in wanted if (each := table.find(name)) in others]
    conditions = [each for each in others if each.role in _AXES]
    candidates = list(dict.fromkeys(named or conditions or others))
    if {each.role for each in candidates if each} == set(_AXES) and one_temperature:
        candidates = [each for each in conditions if each.role == FIELD.name]
    if len(candidates) != 1:
        listed = ", ".join(each.name for each in candidates if each) or "none varies"
        raise InputError(f"it is not clear which column is the axis ({listed}). Set --against.")
    return candidates[0]


def _one_unit(numbers: Mapping[int, tuple[float, str]], column: Column) -> str:
    if len(units := {unit for _, unit in numbers.values()} - {""}) > 1:
        raise InputError(f"{column.name} is given in {' and '.join(sorted(units))}. Use one unit.")
    return next(iter(units), "")


def _places(table: _Table, column: Column) -> tuple[Axis, dict[int, float]]:
    """Temperatures come in K, and fields in G."""
    numbers, places = table.numbers(column), {}
    if column.role not in _AXES:
        axis = Axis(column.name, _one_unit(numbers, column))
        return axis, {line: value for line, (value, _) in numbers.items()}
    for line, (value, unit) in numbers.items():
        if (place := in_our_unit(column.role, value, unit)) is None:
            raise InputError(f"line {line}: the unit '{unit}' is not understood. Use K or G.")
        places[line] = place
    return _AXES[column.role], places


def _conditions(table: _Table) -> dict[Axis, dict[int, float]]:
    """Return the rows' temperatures and fields. A scan may list several fields in one cell."""
    found: dict[Axis, dict[int, float]] = {}
    for column in (each for each in table.columns if each.role in _AXES):
        with suppress(InputError):
            found.setdefault(*_places(table, column))
    return found


def _why_unusable(table: _Table, line: int, name: str) -> str:
    """Read the columns in which a scan's own table marks its values."""
    if table.text(line, "valid").lower() == "false":
        return "the fit is not valid"
    return f"{name} is not determined" if name in table.text(line, "undetermined").split() else ""


def _findings(table: _Table, along: Column, name: str, gaps: Sequence[int]) -> Iterator[Finding]:
    if gaps:
        lines = ", ".join(map(str, gaps))
        message = f"line {lines} of the table lacks a place, a value or an error, and is not used."
        yield finding("points_left_out", message, "Fill it in.")
    if table.find("from_the_whole_series"):
        message = f"the values of {name} are correlated, and the table does not say how."
        yield finding("uncorrelated", message, "Fit the scan's result.json instead.")
    if (axis := _AXES.get(along.role)) and along.unit != axis.unit:
        message = f"'{along.heading}' is the {axis.name}. The fit has it in {axis.unit}."
        yield finding("assumption", message, "Check its unit.")


def table_readings(
    path: Path, name: str, error: str, against: str, wanted: Sequence[str], one_temperature: bool
) -> Readings:
    """`error` and `against` name columns, and are found if they are empty. `wanted` are the names
    that the law could have for its axis. If `one_temperature` will be chosen, that is no axis."""
    sheets = read_sheets(path)
    with naming(path):
        table = _table_with(sheets, name)
        column = table.column(name)
        error_column = _error_column(table, column, error)
        along = _axis_column(table, [column, error_column], against, wanted, one_temperature)
        axis, places = _places(table, along)
        values, errors = table.numbers(column), table.numbers(error_column)
        unit, error_unit = _one_unit(values, column), _one_unit(errors, error_column)
        if error_unit not in ("", unit) and (unit or error_unit == "%"):
            raise InputError(
                f"the errors under '{error_column.heading}' are not in the unit of {name}. Give "
                "them as absolute errors in that unit."
            )
        lines = [
            line for line in table.rows if line in places and line in values and line in errors
        ]
        if not lines:
            raise InputError(f"no row has a place, a value of {name} and its error. Check it.")
    unit = unit or error_unit or table.text(lines[0], f"{column.name}_unit")
    conditions = _conditions(table)
    readings = [
        Reading(
            places[line],
            Estimate(value=values[line][0], error=math.fabs(errors[line][0]), unit=unit),
            _why_unusable(table, line, column.name),
            table.text(line, "quality") == "bad",
            {each.variable: rows[line] for each, rows in conditions.items() if line in rows},
        )
        for line in lines
    ]
    gaps = sorted({*places, *values, *errors} - set(lines))
    return Readings(
        column.name,
        axis,
        readings,
        findings=[*_findings(table, along, column.name, gaps)],
        simulated=any(table.text(line, "simulated").lower() == "true" for line in lines),
    )
