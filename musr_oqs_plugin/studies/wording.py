"""Lists as they stand in a sentence."""

from collections.abc import Collection


def listed(parts: Collection[str]) -> str:
    *first, last = parts
    comma = "," if any(", which" in part for part in first) else ""
    return f"{', '.join(first)}{comma} and {last}" if first else last


def kelvin(temperatures: Collection[float]) -> str:
    return f"{', '.join(dict.fromkeys(f'{each:g}' for each in temperatures))} K"
