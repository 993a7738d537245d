"""What each column of a user's logbook holds, as its heading says."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from ..data.loading.sheets import Cell
from ..data.units import TO_GAUSS, TO_KELVIN, unit_key
from ..errors import InputError

Role: TypeAlias = Literal["run", "file", "temperature", "field", "sample", "title", "log"]

UNITS: dict[str, Collection[str]] = {"temperature": TO_KELVIN, "field": TO_GAUSS}
_NAMES: dict[Role, str] = {
    "run": "runs?_?(no|nr|num|number|id)?",
    "file": "(data_?|run_?)?file_?(name)?",
    "temperature": "t|temp|temperature?",
    "field": "b|h|field",
    "sample": "sample_?(name)?",
    "title": "(run_)?title",
}
_QUALIFIER = "(sample|set|set_?point|nominal|applied|app|external|ext|magnetic|mag|lf|mean)"
_LOOSER_NAMES: dict[Role, str] = {
    "run": "number|no|nr",
    "temperature": f"({_QUALIFIER}_?)*(t|temp|temperature)(_?{_QUALIFIER})*",
    "field": f"({_QUALIFIER}_?|[µμu]_?0_?)*(b|h|field)(_?{_QUALIFIER}|_?[0z])*|lf",
    "sample": "compound|material|specimen|sample_id",
}
"""They count only where no column has one of the plain names."""

_WITH_UNIT = re.compile(r"(.+?) ?(?:[(\[] ?(?:in )?(.*?) ?[)\]]|(?:/|,| in ) ?(\S+))")
_TAKEN = ("t", "time", "field", "temperature", "run_order")  # by formulas and by a scan's axes


@dataclass(frozen=True)
class Column:
    """`name` is the heading without its unit, as a formula can spell it."""

    place: int
    heading: str
    name: str
    unit: str
    role: Role = "log"


def _column(place: int, heading: str) -> Column:
    name, unit = heading.lstrip("#% "), ""
    if found := _WITH_UNIT.fullmatch(name):
        name, unit = found[1], found[2] or found[3] or ""
    elif found := re.fullmatch(r"(.+)[ _-](\S+)", name):
        measured = (
            role
            for role in ("temperature", "field")
            if re.fullmatch(_LOOSER_NAMES[role], _spelt(found[1]).lower())
        )
        if any(unit_key(found[2]) in UNITS[role] for role in measured):
            name, unit = found[1], found[2]
    return Column(place, heading, _spelt(name), unit)


def _spelt(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name).strip("_")


def _fits(column: Column, role: Role, pattern: str) -> bool:
    """A single letter is a temperature or a field only with such a unit: t (s) is a time."""
    if role in UNITS and len(column.name) == 1 and unit_key(column.unit) not in UNITS[role]:
        return False
    return bool(re.fullmatch(pattern, column.name.lower()))


def _candidates(columns: Sequence[Column], role: Role) -> list[Column]:
    plain = [each for each in columns if _fits(each, role, _NAMES[role])]
    looser = _LOOSER_NAMES.get(role)
    return plain or [each for each in columns if looser and _fits(each, role, looser)]


def named_columns(cells: Sequence[Cell]) -> list[Column]:
    texts = (f"{cell:g}" if isinstance(cell, float) else cell for cell in cells)
    return [each for k, text in enumerate(texts) if (each := _column(k, text)).name]


def condition_in(column: Column) -> Role:
    """Say whether a column of results holds the temperature or the field. There a single letter
    may be a parameter, so it must be T or B, or have such a unit."""
    for role in ("temperature", "field"):
        certain = len(column.name) > 1 or column.unit or column.name in "TB"
        if certain and _fits(column, role, _LOOSER_NAMES[role]):
            return role
    return "log"


def is_header(cells: Sequence[Cell]) -> bool:
    """Tell whether a row names a column of runs, and another. One with a number holds data."""
    if any(isinstance(cell, float) or re.fullmatch(r"[-+]?[\d.,]+", cell) for cell in cells):
        return False
    columns = named_columns(cells)
    return len(columns) > 1 and bool(_candidates(columns, "run") or _candidates(columns, "file"))


def columns_of(header: Sequence[Cell], units: Sequence[Cell] = ()) -> list[Column]:
    """`units` is the row below the header, where the units stand there."""
    below = {k: str(cell).strip("()[] ") for k, cell in enumerate(units)}
    columns = [
        replace(each, unit=each.unit or below.get(each.place, "")) for each in named_columns(header)
    ]
    roles: dict[Column, Role] = {}
    for role in _NAMES:
        found = _candidates(columns, role)
        if len(found) > 1:
            raise InputError(
                f"both '{found[0].heading}' and '{found[1].heading}' could be the {role}. Name one "
                f"of them '{role}', and give the other another name."
            )
        if found and role in UNITS and unit_key(found[0].unit) not in UNITS[role]:
            known = "K, mK or °C" if role == "temperature" else "G, kG, Oe, mT or T"
            raise InputError(f"the unit of '{found[0].heading}' is not understood. Use {known}.")
        roles |= dict.fromkeys(found, role)
    columns = [replace(each, role=roles[each]) if each in roles else _log(each) for each in columns]
    names = [each.name.lower() for each in columns]
    if twice := [each for each in columns if names.count(each.name.lower()) > 1]:
        raise InputError(f"two columns are named '{twice[0].name}'. Rename one of them.")
    return columns


def _log(column: Column) -> Column:
    taken = column.name.lower() in _TAKEN or column.name[0].isdigit()
    return replace(column, name=f"logbook_{column.name}") if taken else column
