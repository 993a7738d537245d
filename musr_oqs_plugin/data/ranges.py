"""Lists of detectors or runs as text, such as `1-48,50`."""

import re
from collections.abc import Iterable

from ..errors import InputError

MAX_RANGE = 100_000
_RANGE = r"\d{1,12}(?:-\d{1,12})?"


def abbreviated(first: str, last: str) -> range:
    """`15189-91` ends at 15191, and `62259-2` at 62262."""
    start, end = int(first), int(last or first)
    if end < start and len(last) < len(str(start)):
        end = start + (end - start) % 10 ** len(last)
    if not 0 <= end - start < MAX_RANGE:
        raise InputError(f"the range {first}-{last} must rise, and by less than {MAX_RANGE:,}.")
    return range(start, end + 1)


def parse_numbers(text: str, *, of_runs: bool = False) -> list[int]:
    """[1, 2, 3, 7] from `1-3, 7`. A range of runs may be abbreviated."""
    numbers: list[int] = []
    for word in re.split(r"[,\s]+", re.sub(r"\s*[-–]\s*", "-", text).strip(", ")):
        if not re.fullmatch(_RANGE, word):
            raise InputError(f"'{text}' is not a list of numbers. Write it as in 1-16,33.")
        first, last = int(word.split("-")[0]), int(word.split("-")[-1])
        last = abbreviated(str(first), word.split("-")[-1])[-1] if of_runs else last
        if not 0 <= last - first < MAX_RANGE - len(numbers):
            raise InputError(f"the range {word} must rise, and by less than {MAX_RANGE:,}.")
        numbers += range(first, last + 1)
    return numbers


def format_numbers(numbers: Iterable[int]) -> str:
    """The inverse of `parse_numbers`."""
    spans: list[list[int]] = []
    for number in numbers:
        if spans and spans[-1][1] == number - 1:
            spans[-1][1] = number
        else:
            spans.append([number, number])
    return ",".join(f"{a}-{b}" if a < b else str(a) for a, b in spans)
