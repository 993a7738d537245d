"""The cells of a sheet that a person keeps, as CSV, TSV or xlsx, and the numbers in them."""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from ...errors import InputError
from ...files import MAX_TEXT_BYTES, check_readable, decode, one_line

Cell: TypeAlias = str | float
"""Text, which is empty in a blank cell, or a number that a workbook stores as one."""

_DELIMITERS = "\t;,|"
_MOST_ROWS, _MOST_COLUMNS = 100_000, 200
_FULL_WIDTH = {0xFF01 + k: 0x21 + k for k in range(94)}  # as Japanese keyboards type ASCII
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_QUANTITY = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[1-9]\d{0,2}(?:[ ']\d{3})+(?:[.,]\d*)?|[.,]?\d[\d.,]*)"
    r"(?P<exponent>[eE][-+]?\d{1,2})? ?(?P<unit>(?:[^\W\d]|[°˚℃%])[^\d]{0,11})?"
)
_NOT_GIVEN = re.compile(r"(?i)|[-–—?.]+|#?n/?a|n\.a\.|nan|none|null|unknown")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(
    r"[1-9]\d{0,2}(?P<mark>[.,])\d{3}(?:(?P=mark)\d{3})*(?:(?!(?P=mark))[.,]\d*)?"
)


@dataclass(frozen=True)
class Sheet:
    """Rows by their line numbers. `name` is a worksheet's, and `delimiter` a text file's."""

    rows: dict[int, list[Cell]]
    name: str = ""
    delimiter: str = ""


def _tidy(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    text = "" if value is None else str(value)
    visible = "".join(each for each in text if unicodedata.category(each) != "Cf")
    words = one_line(unicodedata.normalize("NFC", visible).translate(_FULL_WIDTH))
    return re.sub(r"""^="(.*)"$|^'(?=[-+=\d])""", r"\1", words)  # how spreadsheets mark text


def _filled(rows: Iterable[tuple[int, Iterable[object]]]) -> dict[int, list[Cell]]:
    tidy = ((line, [*map(_tidy, cells)]) for line, cells in rows)
    return {line: cells for line, cells in tidy if any(cell != "" for cell in cells)}


def _worksheet(formulas: Any, values: Any) -> Sheet:
    """Give each of several merged cells their value. A formula that was never computed stays as
    its text, so that it is not taken for a blank."""
    size = {
        "max_row": min(values.max_row, _MOST_ROWS),
        "max_col": min(values.max_column, _MOST_COLUMNS),
    }
    rows = [
        [typed if value is None else value for value, typed in zip(*pair, strict=True)]
        for pair in zip(
            values.iter_rows(**size, values_only=True),
            formulas.iter_rows(**size, values_only=True),
            strict=True,
        )
    ]
    for merged in values.merged_cells.ranges:
        column = merged.min_col - 1
        for row in rows[merged.min_row : merged.max_row] if column < size["max_col"] else ():
            row[column] = rows[merged.min_row - 1][column]
    return Sheet(_filled(enumerate(rows, 1)), name=values.title)


def _worksheets(content: bytes) -> list[Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            formulas, values = (
                openpyxl.load_workbook(io.BytesIO(content), data_only=computed).worksheets
                for computed in (False, True)
            )
    except Exception as error:  # a damaged workbook can fail anywhere in the parser
        raise InputError(
            f"it is no whole xlsx workbook ({error}). Save it as xlsx or CSV."
        ) from None
    return [_worksheet(*pair) for pair in zip(formulas, values, strict=True)]


def _splittings(text: str) -> Iterator[Sheet]:
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            yield Sheet(_filled((reader.line_num, row) for row in reader), delimiter=delimiter)
        except csv.Error:
            continue


def read_sheets(path: Path) -> list[Sheet]:
    """Return each worksheet of a workbook, or a text file as each delimiter would split it."""
    check_readable(path, MAX_TEXT_BYTES)
    content = path.read_bytes()
    try:
        if content.startswith(_OLD_EXCEL):
            raise InputError("it is in Excel's old format. Save it as xlsx or CSV.")
        return _worksheets(content) if content.startswith(_ZIP) else [*_splittings(decode(content))]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def is_blank(cell: Cell) -> bool:
    """Tell whether a cell is empty, or holds one of the words for that. Na is sodium."""
    return isinstance(cell, str) and cell != "Na" and bool(_NOT_GIVEN.fullmatch(cell))


def _parts(cell: str) -> re.Match[str] | None:
    return _QUANTITY.fullmatch(re.sub("[−–]", "-", cell).replace("’", "'"))


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """Return the marks that these cells show to be decimal, as 2,5 does and 2,500 does not."""
    numbers = (found["digits"] for c in cells if isinstance(c, str) and (found := _parts(c)))
    plain = (digits for digits in numbers if not _EITHER_WAY.fullmatch(digits))
    return {found[1] for digits in plain if (found := re.fullmatch(r"\d*([.,])\d+", digits))}


def quantity_in(cell: Cell, marks: set[str]) -> tuple[float, str] | None:
    """Return a cell's number and the unit after it, or None if it holds other text. `marks` are
    the decimal marks of its sheet."""
    if isinstance(cell, float):
        return cell, ""
    if not (found := _parts(cell)):
        return None
    digits = re.sub("[ ']", "", found["digits"])
    if _EITHER_WAY.fullmatch(digits):
        if marks != {digits[-4]} and not found["exponent"]:
            whole, rest = digits[:-4], digits[-3:]
            raise InputError(
                f"'{cell}' could be {whole}{rest} or {float(f'{whole}.{rest}'):g}. Write "
                f"{whole}{rest} or {digits}0."
            )
    elif grouped := _GROUPED.fullmatch(digits):
        digits = digits.replace(grouped["mark"], "")
    try:
        number = float(found["sign"] + digits.replace(",", ".") + (found["exponent"] or ""))
    except ValueError:
        return None
    return number, found["unit"] or ""
