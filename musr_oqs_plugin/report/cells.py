"""A table of text, and how numbers are written in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """`notes` are sentences that go below it."""

    title: str
    header: list[str]
    rows: list[list[str]]
    notes: Sequence[str] = ()


def with_error(value: float, error: float) -> str:
    """Rounded to two digits of the error, in powers of ten where they are small or large."""
    if not error > 0:
        return f"{value:.7g}"
    power = math.floor(math.log10(max(abs(value), error)))
    power = 0 if -4 <= power < 6 else power
    digits = min(max(1 - math.floor(math.log10(float(f"{error:.1e}"))) + power, 0), 15)
    if error < 10.0 ** (power - 15) or power < -300:
        return f"{value:.15g} ± {error:.2g}"
    text = f"{value / 10.0**power:.{digits}f} ± {error / 10.0**power:.{digits}f}"
    return f"({text})e{power:+03d}" if power else text


def labelled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
