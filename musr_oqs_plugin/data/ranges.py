"""Lists of detectors or runs as text, such as `1-48,50`."""

import re
from collections.abc import Iterable

from ..errors import InputError

MAX_RANGE = 100_000
_RANGE = r"\d{1,12}(?:-\d{1,12})?"


def parse_numbers(text: str) -> list[int]:
    """[1, 2, 3, 7] from `1-3, 7`."""
    numbers: list[int] = []
    for word in re.split(r"[,\s]+", re.sub(r"\s*[-–]\s*", "-", text).strip(", ")):
        if not re.fullmatch(_RANGE, word):
            raise InputError(f"'{text}' is not a list of numbers. Write it as in 1-16,33.")
        first, last = int(word.split("-")[0]), int(word.split("-")[-1])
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
