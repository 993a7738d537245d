"""Findings in few lines: one for each code, the gravest first, with runs by number."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from ..data.ranges import format_numbers
from ..findings import Finding, gravest_first
from ..fitting.result import Result, RunFate
from ..intake.exclusion import BY_CHOICE

MAX_LINES = 10
_NAMED = 6  # runs without numbers, or places, before the rest are counted


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


def run_list(runs: Iterable[str]) -> str:
    names = list(dict.fromkeys(runs))
    numbers = sorted(int(name) for name in names if name.isdecimal())
    listed = _listed(
        [
            *filter(None, format_numbers(numbers).split(",")),
            *(n for n in names if not n.isdecimal()),
        ]
    )
    return f"run {listed}" if len(names) == 1 else f"{len(names)} runs ({listed})"


def run_name(run: RunFate) -> str:
    return run.file if run.number is None else str(run.number)


def left_out_lines(result: Result) -> list[str]:
    """Name the runs that the user left out."""
    runs = [run for run in result.fates if run.fate == "left out" and run.reason in BY_CHOICE]
    kelvin = sorted({run.temperature for run in runs if run.temperature})
    at = f" at {_listed([f'{each:g}' for each in kelvin])} K" * bool(kelvin)
    return [f"Left out, as asked: {run_list(map(run_name, runs))}{at}."] if runs else []


def is_in_the_lead(each: Finding, result: Result) -> bool:
    """Tell whether `left_out_lines` says the same."""
    return each.code == "excluded" and bool(each.runs) and bool(left_out_lines(result))


def without_repeated_temperatures(findings: Iterable[Finding]) -> list[Finding]:
    """Leave out each run's logged temperature, if one finding speaks for the whole series."""
    findings = list(findings)
    of_the_series = any(each.code == "temperature" and not each.file for each in findings)
    return [f for f in findings if not (of_the_series and f.code == "temperature" and f.file)]


def is_to_be_read(each: Finding) -> bool:
    """Tell whether it belongs on the first screen. A level crossing is a note, and a result."""
    return each.severity != "note" or each.code == "level_crossing"


def _places(findings: Sequence[Finding]) -> str:
    """Temperatures are joined into one list."""
    places = list(dict.fromkeys(each.place for each in findings))
    if all(each.temperatures for each in findings):
        values = {value for each in findings for value in each.temperatures}
        return f"at {_listed([f'{value:g}' for value in sorted(values)])} K"
    return _listed(places) if all(places) else ""


def _subject(findings: Sequence[Finding]) -> str:
    """Where the findings arose. A run that is left out is named by its file."""
    of_files = [each for each in findings if each.file]
    if of_files and all(each.runs for each in of_files):
        return run_list(run for each in of_files for run in each.runs)
    files = list(dict.fromkeys(Path(each.file).name for each in of_files))
    return _listed(files) or _places(findings)


def with_remedy(each: Finding) -> str:
    """The message, and the remedy unless the message holds one of its own."""
    text = str(replace(each, place="", file=""))
    return text if ". " in text or "; set " in text else f"{text} {each.remedy}"


def _shape(each: Finding) -> str:
    return re.sub(r"[\d.]+", "", each.message)


def _line(findings: Sequence[Finding]) -> str:
    """One message in full, and where the others of its code arose. One about the whole result
    comes before those about files, and else the commonest does."""
    first = min(findings, key=lambda each: bool(each.file))
    if first.file:
        shape = Counter(map(_shape, findings)).most_common(1)[0][0]
        first = next(each for each in findings if _shape(each) == shape)
    same = [each for each in findings if each.message == first.message]
    alike = [
        each for each in findings if first.file and each.file and _shape(each) == _shape(first)
    ]
    subject = _subject(same)
    text = with_remedy(first)
    if len(alike) > len(same):
        same, subject = alike, f"{_subject(alike)}, such as {_subject([first])}"
    elif len({each.file for each in same}) > 1:
        text = re.sub(r"^its ", "their ", text)
    line = ": ".join(filter(None, (subject, text)))
    if others := [each for each in findings if each not in same]:
        parameters = [n for each in others for n in each.parameters if n not in first.parameters]
        places = _subject(others) if _subject(others) != subject else ""
        about = "; ".join(filter(None, (_listed(list(dict.fromkeys(parameters))), places)))
        line += f" [{len(others)} more like it{f': {about}' if about else ''}]"
    return line


def by_code(findings: Iterable[Finding]) -> list[list[Finding]]:
    groups: dict[str, list[Finding]] = {}
    for each in gravest_first(findings):
        groups.setdefault(each.code, []).append(each)
    return list(groups.values())


def summary_lines(
    findings: Iterable[Finding], limit: int | None = MAX_LINES
) -> list[tuple[str, str]]:
    """(severity, text) for each code. Beyond `limit`, the last line names the codes left."""
    groups = by_code(findings)
    if any(group[0].code == "misfit" for group in groups):  # which says the same, and where
        groups = [group for group in groups if group[0].code != "high_chi2"]
    if limit and limit < MAX_LINES:  # a lower limit folds only routine notes after the first
        graver = sum(is_to_be_read(first) or first.code == "sharing" for first, *_ in groups)
        limit = min(max(limit, graver + 2), MAX_LINES)
    lines: list[tuple[str, str]] = [(group[0].severity, _line(group)) for group in groups]
    if limit is None or len(lines) <= limit:
        return lines
    codes = ", ".join(group[0].code for group in groups[limit - 1 :])
    return [
        *lines[: limit - 1],
        (lines[limit - 1][0], f"also {codes}. --verbose and the report give all."),
    ]


def full_lines(findings: Iterable[Finding]) -> list[tuple[str, str]]:
    return [
        (
            each.severity,
            ": ".join(filter(None, (each.place, each.file, f"{with_remedy(each)} [{each.code}]"))),
        )
        for each in gravest_first(findings)
    ]
