"""One column of a table that a person or another program wrote, as readings along another."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..data.loading.sheets import Cell, Sheet, decimal_marks, quantity_in, read_sheets
from ..data.units import TO_GAUSS, TO_KELVIN, unit_key
from ..errors import InputError, naming, unknown
from ..findings import Finding, finding
from ..fitting.result import Estimate
from ..intake.headings import UNITS, Column, columns_of
from .points import FIELD, TEMPERATURE, Axis, Reading, Readings

_ERROR = "(error|err|sigma|sd|std|stderr|uncertainty|unc)"
_AXES = {"temperature": TEMPERATURE, "field": FIELD}


@dataclass(frozen=True)
class _Table:
    """`rows` are those below the header, by their line numbers."""

    columns: Sequence[Column]
    rows: dict[int, list[Cell]]

    def find(self, name: str) -> Column | None:
        """Prefer the exact spelling, since `t` and `T` may both be there."""
        exact = [c for c in self.columns if name in (c.name, c.heading)]
        spellings = {name.lower(), f"logbook_{name.lower()}"}
        alike = [c for c in self.columns if spellings & {c.name.lower(), c.heading.lower()}]
        by_role = [c for c in self.columns if c.role == {"T": "temperature"}.get(name, name)]
        return next(iter(exact + alike + by_role), None)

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
            if str(cell).lower() in ("", "nan", "n/a", "na", "-", "none"):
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
            table = _Table(columns_of(cells), {k: row for k, row in sheet.rows.items() if k > line})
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
    table: _Table, taken: Sequence[Column], against: str, wanted: Sequence[str]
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
    if len(candidates) != 1:
        listed = ", ".join(each.name for each in candidates if each) or "none varies"
        raise InputError(f"it is not clear which column is the axis ({listed}). Set --against.")
    return candidates[0]


def _places(table: _Table, column: Column) -> tuple[Axis, dict[int, float]]:
    """Temperatures come in K, and fields in G."""
    places = {}
    for line, (value, unit) in table.numbers(column).items():
        if column.role in UNITS and unit_key(unit) not in UNITS[column.role]:
            raise InputError(f"line {line}: the unit '{unit}' is not understood. Use K or G.")
        if column.role == "temperature":
            factor, offset = TO_KELVIN[unit_key(unit)]
            value = value * factor + offset
        places[line] = value * TO_GAUSS[unit_key(unit)] if column.role == "field" else value
    plain = Axis(column.name.removeprefix("logbook_"), column.unit)
    return _AXES.get(column.role, plain), places


def _unfit(table: _Table, line: int, name: str) -> str:
    """Read the columns in which a scan's own table marks its values."""
    if table.text(line, "valid").lower() == "false":
        return "the fit is not valid"
    return f"{name} is not determined" if name in table.text(line, "undetermined").split() else ""


def _findings(table: _Table, quantity: str, gaps: Sequence[int]) -> list[Finding]:
    findings = []
    if gaps:
        lines = ", ".join(map(str, gaps))
        message = f"line {lines} of the table lacks a place, a value or an error, and is not used."
        findings.append(finding("points_left_out", message, "Fill it in."))
    if table.find("from_the_whole_series"):
        message = f"the values of {quantity} are correlated, and the table does not say how."
        findings.append(finding("uncorrelated", message, "Fit the scan's result.json instead."))
    return findings


def table_readings(
    path: Path, name: str, error: str, against: str, wanted: Sequence[str]
) -> Readings:
    """`error` and `against` name columns, and are found if they are empty. `wanted` are the names
    that the law could have for its axis."""
    sheets = read_sheets(path)
    with naming(path):
        table = _table_with(sheets, name)
        column = table.column(name)
        error_column = _error_column(table, column, error)
        axis, places = _places(table, _axis_column(table, [column, error_column], against, wanted))
        values, errors = table.numbers(column), table.numbers(error_column)
        units = {unit for _, unit in (*values.values(), *errors.values())} - {""}
        if len(units) > 1:
            raise InputError(f"{column.name} is given in {' and '.join(sorted(units))}. Use one.")
        lines = [
            line for line in table.rows if line in places and line in values and line in errors
        ]
        if not lines:
            raise InputError(f"no row has a place, a value of {name} and its error. Check it.")
    unit = next(iter(units), "") or table.text(lines[0], f"{column.name}_unit")
    readings = [
        Reading(
            places[line],
            Estimate(value=values[line][0], error=math.fabs(errors[line][0]), unit=unit),
            _unfit(table, line, column.name),
            table.text(line, "quality") == "bad",
        )
        for line in lines
    ]
    gaps = sorted({*places, *values, *errors} - set(lines))
    return Readings(
        column.name,
        axis,
        readings,
        findings=_findings(table, column.name, gaps),
        simulated=any(table.text(line, "simulated").lower() == "true" for line in lines),
    )
