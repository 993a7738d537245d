"""Lists as they stand in a sentence, and advice that several places give."""

from collections.abc import Collection

CHECK_THE_STRUCTURE = (
    "Check first that the structure is this sample's: the CIF, the mobile element, its occupancy "
    "and the muon site. Then try without it."
)


def listed(parts: Collection[str]) -> str:
    *first, last = parts
    comma = "," if any(", which" in part for part in first) else ""
    return f"{', '.join(first)}{comma} and {last}" if first else last


def kelvin(temperatures: Collection[float]) -> str:
    return f"{', '.join(dict.fromkeys(f'{each:g}' for each in temperatures))} K"
