"""The points of fit type 8: musrfit's ASCII, DAT and DB files, in the units that they have."""

import re
from pathlib import Path

import numpy as np

from ..data.run import Header
from ..errors import InputError, unknown
from ..files import read_text
from ..findings import Finding
from .histograms import Points
from .parsing import Line, RunBlock

Columns = dict[str, list[tuple[float, float]]]
"""Values with their errors."""


def _ascii(lines: list[Line], facts: dict[str, str], notes: list[str | Finding]) -> Columns:
    columns: Columns = {"x": [], "y": []}
    in_header = False
    for line in lines:
        if line.text.upper() in ("HEADER", "DATA"):
            in_header = line.text.upper() == "HEADER"
        elif in_header:
            key, _, value = line.text.partition(":")
            facts[key.upper()] = value.strip()
        else:
            row = [line.number_from(word) for word in line.text.replace(",", " ").split()]
            if len(row) not in (2, 3):
                raise line.error("a row is: x, y, error. Mend the line, or start it with #.")
            if len(row) == 2:
                notes.append(f"{line.path}: rows without an error get the error 1, as in musrfit.")
            columns["x"].append((row[0], 0.0))
            columns["y"].append((row[1], [*row, 1.0][2]))
    return columns


def _dat(lines: list[Line]) -> Columns:
    names = lines[0].text.replace(",", " ").split() if lines else []
    columns: Columns = {name: [] for name in names if not name.endswith("Err")}
    for line in lines[1:]:
        row = [line.number_from(word) for word in line.text.replace(",", " ").split()]
        if len(row) != len(names):
            raise line.error(f"it has {len(row)} values under {len(names)} names. Mend the line.")
        cells = dict(zip(names, row, strict=True))
        for name, column in columns.items():
            column.append((cells[name], cells.get(name + "PosErr", cells.get(name + "Err", 0.0))))
    return columns


def _db(lines: list[Line]) -> Columns:
    columns: Columns = {}
    for line in lines:
        if match := re.fullmatch(r"(\S+)\s*=([^,]*),([^,]*),[^,]*,\s*\\", line.text):
            pair = line.number_from(match[2]), line.number_from(match[3].strip() or "0")
            columns.setdefault(match[1], []).append(pair)
        elif columns and (match := re.match(r"(\d+),,,", line.text)):
            columns.setdefault("RUN", []).append((float(match[1]), 0.0))
    return columns


def read_xy(
    block: RunBlock, path: Path, kind: str, notes: list[str | Finding]
) -> tuple[Points, Header, dict[str, float]]:
    """With the header, and its numbers under the names that FUNCTIONS uses."""
    if len(block.files) > 1:
        raise block.files[1].error("x-y data cannot be added. Give this file a RUN block.")
    if "packing" in block.keys and block.keys["packing"].whole_numbers(1) != [1]:
        raise block.keys["packing"].error(
            "musrfit's packing of x-y data adds the values up. Use 1."
        )
    text, facts = read_text(path), dict[str, str]()
    lines = [Line(path, k, raw.strip()) for k, raw in enumerate(text.split("\n"), 1)]
    lines = [line for line in lines if line.text and not line.text.startswith(("#", "%"))]
    columns = (
        _ascii(lines, facts, notes) if kind == "ASCII" else (_dat if kind == "DAT" else _db)(lines)
    )
    choice = block.needed("xy-data")
    if len(choice.words) != 3:
        raise choice.error("xy-data takes two columns, by number or name, as in: xy-data 1 2")
    known = {str(k): column for k, column in enumerate(columns.values(), 1)} | columns
    for word in choice.words[1:]:
        if word not in known:
            raise choice.error(f"{path}: {unknown('column', word, known)}")
    x, y = (np.array(known[word]).reshape(-1, 2) for word in choice.words[1:])
    if not 0 < len(x) == len(y) or not y[:, 1].min() > 0:
        raise InputError(
            f"{path}: each row needs x, y and an error above 0. "
            "Mend the file, or choose other columns."
        )
    numbers = {
        name: float(match[0])
        for name, key in (("b", "FIELD"), ("t0", "TEMP"), ("en", "ENERGY"))
        if (match := re.match(r"[-+]?\d+\.?\d*([eE][-+]?\d{1,2})?", facts.get(key, "")))
    }
    header = Header(
        path=str(path),
        title=facts.get("TITLE", ""),
        field=numbers.get("b"),
        temperature=numbers.get("t0"),
        simulated=bool(re.search(r"(?im)^(TITLE: *|# @)?simulated(:| true| scan)", text[:4000])),
    )
    order = np.argsort(x[:, 0], kind="stable")
    return Points(x[order, 0], y[order, 0], y[order, 1]), header, numbers
