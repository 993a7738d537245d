"""Units of temperature and field, as people write them in titles and logbooks."""

import re

TO_KELVIN = {
    "": (1.0, 0.0),
    **dict.fromkeys(("k", "kelvin"), (1.0, 0.0)),
    **dict.fromkeys(("mk", "millikelvin"), (1e-3, 0.0)),
    **dict.fromkeys(("c", "celsius"), (1.0, 273.15)),
}
"""The factor, and the offset that is added after it."""

TO_GAUSS = {
    **dict.fromkeys(("", "g", "gauss", "oe", "oersted"), 1.0),
    **dict.fromkeys(("kg", "koe"), 1e3),
    **dict.fromkeys(("t", "tesla"), 1e4),
    **dict.fromkeys(("mt", "millitesla"), 10.0),
    "mg": 1e-3,
    "ut": 1e-2,
}


def unit_key(spelling: str) -> str:
    """Return a unit as the tables here spell it."""
    word = re.sub(r"[\s._]", "", spelling).lower().replace("℃", "c")
    return re.sub(r"^(â?[°º˚]|degrees?|deg)(?=.)", "", re.sub("[µμ]", "u", word))


def in_our_unit(condition: str, value: float, unit: str) -> float | None:
    """Return a "temperature" in K or a "field" in G, or None if the unit is not one of theirs."""
    key = unit_key(unit)
    if key not in (TO_KELVIN if condition == "temperature" else TO_GAUSS):
        return None
    factor, offset = TO_KELVIN[key] if condition == "temperature" else (TO_GAUSS[key], 0.0)
    return float(f"{value * factor + offset:.12g}")
