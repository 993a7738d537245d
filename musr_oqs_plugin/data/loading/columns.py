"""Split text into a header and rows of numbers, however a person or a spreadsheet saved it."""

import csv
import math
import re
from dataclasses import dataclass, field

from ...errors import InputError

_COMMENT = ("#", "!", "%", "//")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|(VALUE|REF|NUM|NULL)!|NAME\?)")
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)([ed][-+]?\d+)?|nan|inf)", re.IGNORECASE)
_DECIMAL_COMMAS = re.compile(r"\S*[^\s,](\s+[^\s,]\S*[^\s,]|\s+[^\s,])+")


@dataclass
class Table:
    """`blocks` are runs of rows, as (line number, cells), in which a blank cell is None.

    doubtful: the number of the header's last line, if that could be a spoilt row.
    """

    header: list[str] = field(default_factory=list)
    blocks: list[list[tuple[int, list[float | None]]]] = field(default_factory=list)
    doubtful: int = 0


def cells(line: str) -> list[str]:
    """Tabs and semicolons separate cells. Commas do too, unless blanks already do."""
    line = line.replace("−", "-").replace("\u00a0", " ")
    delimiter = next((mark for mark in ";\t" if mark in line.strip(" ")), None)
    if delimiter is None and ("," not in line or _DECIMAL_COMMAS.fullmatch(line.strip())):
        words = line.split()
        if "," not in line or all(_NUMBER.fullmatch(word) for word in words):
            return [word.strip('"') for word in words]
    parts = next(
        csv.reader([line[:100_000]], delimiter=delimiter or ",", skipinitialspace=True), []
    )
    if delimiter == "\t" and all(part.endswith(",") for part in parts[:-1]):
        parts = [part.rstrip(",") for part in parts]
    parts = [part.strip() for part in parts]
    while parts and not parts[-1]:
        parts.pop()
    if delimiter == "\t" and all(
        _NUMBER.fullmatch(word) for part in parts for word in part.split()
    ):
        return [word for part in parts for word in part.split() or [""]]
    return parts


def _number(cell: str) -> float | None:
    return float(cell.lower().replace(",", ".").replace("d", "e")) if cell else None


def split_table(text: str) -> Table:
    """A lone whole number starts a new block, as between Mantid's spectra."""
    table, fresh = Table(), True
    lines = [
        (number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"')
    ]
    for index, (number, line) in enumerate(lines):
        start = line.lstrip(' \t,;"')
        if start.startswith(_COMMENT) and not _SPREADSHEET_ERROR.match(start):
            table.header += [] if table.blocks else [line]
            continue
        parts = cells(line)
        numeric = [not part or bool(_NUMBER.fullmatch(part)) for part in parts]
        if len(parts) > 3 and all(numeric[:3]) and all(parts[:3]):  # remarks may follow the numbers
            parts = [part if good else "" for part, good in zip(parts, numeric, strict=True)]
            numeric = [True] * len(parts)
        filled = [part for part in parts if part]
        if len(filled) == 1 and filled[0].isdecimal() and index + 1 < len(lines):
            fresh = True
        elif all(numeric) and (len(filled) > 1 or table.blocks):
            if fresh:
                table.blocks.append([])
            table.blocks[-1].append((number, [_number(part) for part in parts]))
            fresh = False
        elif not table.blocks and not (
            len(parts) > 2 and numeric[0] and parts[0] and sum(numeric) > len(parts) - 2
        ):
            table.header.append(line)
            table.doubtful = number if sum(numeric) > 1 and all(parts) else 0
        elif not table.header or parts != cells(table.header[-1]):  # a repeated header is harmless
            bad = parts[numeric.index(False)]
            raise InputError(
                f"line {number}: '{bad:.40}' is not a number. Mend the line, or start it with #."
            )
    return table


def is_finite(value: float | None) -> bool:
    return value is not None and math.isfinite(value)
