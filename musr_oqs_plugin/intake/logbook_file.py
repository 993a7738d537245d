"""The logbook that a user keeps: a row for each run, with what its file does not say."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from dataclasses import field as default
from functools import lru_cache
from pathlib import Path, PureWindowsPath

from ..data.loading.locate import number_in_name
from ..data.loading.sheets import Cell, Sheet, decimal_marks, is_blank, quantity_in, read_sheets
from ..data.ranges import abbreviated
from ..data.run import Header
from ..data.units import in_our_unit, unit_key
from ..errors import InputError, naming
from ..files import check_readable
from ..findings import Finding, finding
from .headings import UNITS, Column, columns_of, is_header

_DITTO = re.compile(r"""(?i)["”〃]|''|ditto|same|idem""")
_NUMBERS = re.compile(r"(?i)(?:run ?|# ?)?(\d{1,12})(?:[.,]0+)?(?: ?(?:[-–]|to) ?(\d{1,12}))?")
_PREFIXED = re.compile(r"([a-z]+)[ _]?0*(\d{1,12})")
_HIGHEST = 1e7  # K or G, as for the same keys of a job


@dataclass(frozen=True)
class Row:
    """What a logbook says of one run, in K and G. `logs` are in their columns' own units."""

    temperature: float | None = None
    field: float | None = None
    sample: str = ""
    title: str = ""
    logs: dict[str, float] = default(default_factory=dict)


def _text(cell: Cell) -> str:
    return f"{cell:.12g}" if isinstance(cell, float) else "" if is_blank(cell) else cell


def _keys(cell: Cell) -> list[int | str]:
    """Return the run numbers that a cell lists, or else its file's name."""
    text = _text(cell)
    if re.fullmatch(r"[1-9]\d{0,2}[., ']\d{3}", text):  # 20,206, as a spreadsheet groups it
        first, second = int(text[:-4]), int(text[-3:])
        if not (text[-4] == "," and first >= 100 and 0 < second - first < 10):  # as in 101,102
            return [1000 * first + second]
    terms = [_NUMBERS.fullmatch(text)]
    terms = terms if terms[0] else [*map(_NUMBERS.fullmatch, re.split(r" ?[,;+] ?", text))]
    with suppress(InputError):
        if all(terms):
            return [k for term in terms if term for k in abbreviated(term[1], term[2] or "")]
    return [PureWindowsPath(text).name.lower()] if text else []


class LogbookFile:
    """A fault in a row is raised only when that row's run is asked for, since a logbook may cover
    much more than the runs in hand. `findings` concern the whole file."""

    def __init__(self, path: Path, sheet: Sheet, header: int) -> None:
        self.path, self._headings = path, sheet.rows[header]
        self._rows = {
            line: cells
            for line, cells in sheet.rows.items()
            if line > header and cells != self._headings and not _is_comment(cells)
        }
        if again := [line for line, cells in self._rows.items() if is_header(cells)]:
            raise InputError(
                f"line {again[0]} is another header than line {header}, so the columns may change "
                "there. Make it one table."
            )
        self.columns = columns_of(self._headings)
        first = next(iter(self._rows), 0)
        if first and self._holds_units(first):
            self.columns = columns_of(self._headings, self._rows.pop(first))
        self._lines: dict[int | str, list[int]] = defaultdict(list)
        for line in self._rows:
            for key in self._keys_in(line):
                self._lines[key].append(line)
        if not self._lines:
            raise InputError("it has no rows with a run below its header. Add them.")
        measured = [each for each in self.columns if each.role in (*UNITS, "log")]
        self._marks = decimal_marks(cell for each in measured for cell in self._cells(each))
        self._marks = self._marks or ({"."} if sheet.delimiter != ";" else set())
        units = {each: self._log_unit(each) for each in self.columns if each.role == "log"}
        self._logs = {each: unit for each, unit in units.items() if unit is not None}
        self.findings = tuple(self._doubts())

    @property
    def log_units(self) -> dict[str, str]:
        return {column.name: unit for column, unit in self._logs.items()}

    def gives(self, role: str) -> bool:
        return any(each.role == role for each in self.columns)

    def _cell(self, line: int, column: Column) -> Cell:
        cells = self._rows[line]
        return cells[column.place] if column.place < len(cells) else ""

    def _cells(self, column: Column) -> list[Cell]:
        return [cell for line in self._rows if not is_blank(cell := self._cell(line, column))]

    def _keys_in(self, line: int) -> list[int | str]:
        """Beside a file's name, a number that is not that file's only counts the rows."""
        files, runs = (
            [k for each in self.columns if each.role == role for k in _keys(self._cell(line, each))]
            for role in ("file", "run")
        )
        numbers = {k if isinstance(k, int) else number_in_name(Path(k).stem) for k in files}
        return [*files, *(key for key in runs if not files or key in numbers)]

    def _holds_units(self, line: int) -> bool:
        """Tell whether a row holds only the units of the headings above it."""
        has_numbers = any(re.match(r"[-+]?[.,]?\d", str(cell)) for cell in self._rows[line])
        return not (has_numbers or self._keys_in(line))

    def _log_unit(self, column: Column) -> str | None:
        """Return the unit of a column that is mostly numbers in one unit, and else None."""
        units = []
        for cell in (cells := self._cells(column)):
            try:
                found = quantity_in(cell, self._marks)
            except InputError:
                found = 0.0, ""
            units += [found[1] or column.unit] if found else []
        usual = column.unit or max(units, key=units.count, default="")
        return usual if 2 * units.count(usual) > len(cells) else None

    def _doubts(self) -> Iterator[Finding]:
        def doubt(code: str, message: str, remedy: str) -> Finding:
            return finding(code, message, remedy, file=str(self.path))

        for column in self.columns:
            cells = self._cells(column)
            bare = any(isinstance(c, float) or c[-1].isdigit() for c in cells)
            if column.role in UNITS and not column.unit and bare:
                unit = "K" if column.role == "temperature" else "G"
                message = f"'{column.heading}' has no unit. Taking it as {unit}."
                yield doubt("logbook", message, f"Write '{column.heading} ({unit})'.")
        for column in self._logs:
            for role, units in UNITS.items():
                if column.unit and unit_key(column.unit) in units and not self.gives(role):
                    message = f"'{column.heading}' is taken as a log, and not as the {role}."
                    yield doubt("logbook_column", message, f"If it is that, name it '{role}'.")
            if column.name.startswith("logbook_") and not column.heading.startswith("logbook"):
                message = f"'{column.heading}' is the log {column.name}."
                yield doubt("logbook_column", message, "Use that name for it.")
        texts = [c for c in self.columns if c.role == "log" and c not in self._logs]
        if unused := [f"'{each.heading}'" for each in texts if self._cells(each)]:
            message = f"columns without numbers in one unit are not used: {', '.join(unused)}."
            yield doubt("logbook_column", message, "")
        nameless = (line for line in self._rows if not self._keys_in(line))
        if lines := [n for n in nameless if sum(cell != "" for cell in self._rows[n]) > 1]:
            message = f"{len(lines)} row(s) name no run and are not used, from line {lines[0]}."
            yield doubt("logbook", message, "Give each row its run.")

    def _condition(self, cell: Cell, column: Column) -> float:
        if column.role == "field" and str(cell).upper() == "ZF":
            return 0.0
        found = quantity_in(cell, self._marks)
        value = in_our_unit(column.role, found[0], found[1] or column.unit) if found else None
        if value is None:
            raise InputError(f"'{cell}' is no {column.role}. Write one number, or leave it blank.")
        if abs(value) > _HIGHEST or (column.role == "temperature" and value <= 0):
            raise InputError(f"the {column.role} cannot be '{_text(cell)}'. Check it and its unit.")
        return value

    def _log(self, cell: Cell, column: Column) -> float | None:
        found = quantity_in(cell, self._marks)
        return found[0] if found and found[1] in ("", self._logs[column]) else None

    def _row(self, line: int) -> Row:
        last = max(each.place for each in self.columns)
        if any(cell != "" for cell in self._rows[line][last + 1 :]):
            raise InputError(
                "it has more cells than the header. Give each column a heading, and put quotes "
                "around a cell that holds a comma."
            )
        conditions, texts, logs = dict[str, float](), dict[str, str](), dict[str, float]()
        for column in self.columns:
            if is_blank(cell := self._cell(line, column)):
                continue
            if column.role in UNITS:
                conditions[column.role] = self._condition(cell, column)
            elif column.role in ("sample", "title"):
                if _DITTO.fullmatch(text := _text(cell)):
                    raise InputError(f"its {column.role} is only '{text}'. Write it in full.")
                texts[column.role] = text
            elif column in self._logs and (value := self._log(cell, column)) is not None:
                logs[column.name] = value
        return Row(
            conditions.get("temperature"),
            conditions.get("field"),
            texts.get("sample", ""),
            texts.get("title", ""),
            logs,
        )

    def _lines_of(self, run: Header) -> list[int]:
        """A row with the file's name comes before one with its number. The header's number counts
        only where the name has none that is listed."""
        path = Path(run.path)
        name, number = path.name.lower(), number_in_name(path.stem)
        if lines := [*self._lines.get(name, ()), *self._lines.get(path.stem.lower(), ())]:
            return lines
        for own in dict.fromkeys(each for each in (number, run.number) if each is not None):
            lines = [*self._lines.get(own, ())]
            for key, listed in self._lines.items():
                found = isinstance(key, str) and _PREFIXED.fullmatch(key)
                if found and int(found[2]) == own and name.startswith(found[1]):
                    lines += listed
            if lines:
                return lines
        return []

    def row_for(self, run: Header) -> Row | None:
        rows = {}
        for line in self._lines_of(run):
            with naming(f"{run.path}: line {line} of {self.path.name}"):
                rows[line] = self._row(line)
        first = next(iter(rows), 0)
        if other := next((line for line in rows if rows[line] != rows[first]), None):
            raise InputError(
                f"{run.path}: lines {first} and {other} of {self.path.name} say different things "
                "of it. Keep one."
            )
        return rows.get(first)


def _is_comment(cells: Sequence[Cell]) -> bool:
    return bool(re.match(r"#(?! ?\d+$|N/A)|//", str(cells[0])))


@lru_cache(maxsize=4)
def _read(path: Path, size: int, changed: int) -> LogbookFile:
    tables = [
        (sheet, header)
        for sheet in read_sheets(path)
        if (header := _header_line(sheet)) is not None
    ]
    with naming(path):
        if not tables:
            raise InputError(
                "no row names its columns. It needs a header such as: run, temperature (K), "
                "field (G), with commas, semicolons or tabs between the cells."
            )
        if len(tables) > 1 and tables[0][0].name:
            raise InputError(
                f"both of the sheets '{tables[0][0].name}' and '{tables[1][0].name}' list runs. "
                "Save the right one alone."
            )
        return LogbookFile(path, *max(tables, key=lambda table: _width(*table)))


def _width(sheet: Sheet, line: int) -> int:
    return sum(cell != "" for cell in sheet.rows[line])


def _header_line(sheet: Sheet) -> int | None:
    """A title may look like a header, as "Runs, March" does, so the first of the widest wins."""
    headers = [line for line, cells in sheet.rows.items() if is_header(cells)]
    return max(headers, key=lambda line: _width(sheet, line), default=None)


def read_logbook_file(name: str) -> LogbookFile:
    """Read it once, and again only when it has changed."""
    check_readable(path := Path(name))
    status = path.stat()
    return _read(path, status.st_size, status.st_mtime_ns)
