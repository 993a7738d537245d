"""Units as files spell them."""

import re
from dataclasses import dataclass

from musr_oqs_plugin import Array, InputError

from .tree import Node, as_text


@dataclass(frozen=True)
class Units:
    """Factors to our unit by spelling, and the spelling to assume where a file gives none."""

    factors: dict[str, float]
    assumed: str

    def factor(self, spelling: str) -> float | None:
        word = re.sub(r"[\s._]", "", spelling).lower().replace("µ", "u").replace("μ", "u")
        return self.factors.get(word, self.factors.get(word.removesuffix("s")))


def _table(spellings: dict[str, float]) -> dict[str, float]:
    return {word: factor for words, factor in spellings.items() for word in words.split()}


TIME = Units(
    _table({"microsecond us usec": 1, "nanosecond ns nsec": 1e-3, "picosecond ps": 1e-6,
            "femtosecond fs": 1e-9, "millisecond ms": 1e3, "second s": 1e6}),
    "microseconds",
)  # fmt: skip
RESOLUTION = Units(TIME.factors, "picoseconds")
SECONDS = Units(_table({"second s sec": 1, "minute min": 60, "hour h": 3600}), "seconds")
FIELD = Units(
    _table({"gauss g oe": 1, "kg koe": 1e3, "tesla t": 1e4, "millitesla mt": 10}), "gauss"
)
TEMPERATURE = Units(_table({"kelvin k": 1, "millikelvin mk": 1e-3}), "kelvin")


def quantity(node: Node | None, units: Units, notes: dict[str, str] | None = None) -> Array | None:
    """A field's values in our unit. Without `notes`, a missing or odd unit is passed over."""
    if node is None or (values := node.numbers("")) is None:
        return None
    spelling = as_text(node.attribute("units"))
    factor = units.factor(spelling)
    if factor is None and notes is not None:
        if spelling:
            raise InputError(
                f"'{node.name}' has the unknown unit '{spelling}'. Convert it to {units.assumed}."
            )
        notes[f"{node.name} unit"] = f"'{node.name}' has no unit. Taking it as {units.assumed}."
    factor = factor or units.factor(units.assumed) or 1.0
    return values / round(1 / factor) if factor < 1 else values * factor


def from_text(text: str, units: Units, what: str, notes: dict[str, str]) -> float | None:
    """The value of free text such as `150.47(0.06)K`, `5,0 G` or `11.999 +- 0.009 K`."""
    number = r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
    found = re.match(
        rf"[\s~]*({number})\s*(?:\([^)]*\)|(?:\+-|\+/-|±)\s*{number})?\s*\(?([^\W\d]*)", text
    )
    if not found:
        if units is FIELD and text.strip().upper() == "ZF":
            return 0.0
        notes[what] = f"its {what} is unknown" + (
            f": '{text.strip()}' is no number." if text.strip() else "."
        )
        return None
    factor = units.factor(found[2] or units.assumed)
    if factor is None:
        notes[what] = f"its {what} is unknown: '{text.strip()}' has a unit that is not understood."
        return None
    if not found[2]:
        notes[what] = f"its {what}, '{text.strip()}', has no unit. Taking it as {units.assumed}."
    return float(found[1].replace(",", ".")) * factor
