"""Units as files spell them."""

import re
from dataclasses import dataclass, field

import numpy as np

from musr_oqs_plugin import Array, InputError

from .tree import Node, as_text


@dataclass(frozen=True)
class Units:
    """Factors to our unit by spelling, and the spelling to assume where a file gives none.

    offsets: added after the factor, for the spellings that need one.
    """

    factors: dict[str, float]
    assumed: str
    offsets: dict[str, float] = field(default_factory=dict)

    def _known(self, spelling: str) -> str | None:
        word = re.sub(r"[\s._]", "", spelling).lower().replace("µ", "u").replace("μ", "u")
        word = re.sub(r"^(â?[°º]|degrees?|deg)(?=.)", "", word.replace("℃", "c"))
        return next((each for each in (word, word.removesuffix("s")) if each in self.factors), None)

    def knows(self, spelling: str) -> bool:
        return self._known(spelling) is not None

    def convert(self, values: Array, spelling: str) -> Array:
        """To our unit. An unknown spelling counts as the assumed one."""
        word = self._known(spelling) or self._known(self.assumed) or ""
        factor = self.factors[word]
        return (values / round(1 / factor) if factor < 1 else values * factor) + self.offsets.get(
            word, 0.0
        )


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
    _table(
        {
            "gauss g oe oersted": 1,
            "kg koe kilogauss kgauss": 1e3,
            "mg milligauss": 1e-3,
            "tesla t": 1e4,
            "millitesla mt mtesla": 10,
            "microtesla ut": 1e-2,
        }
    ),
    "gauss",
)
_CELSIUS = "celsius c centigrade"
TEMPERATURE = Units(
    _table({f"kelvin k {_CELSIUS}": 1, "millikelvin mk mkelvin": 1e-3}),
    "kelvin",
    _table({_CELSIUS: 273.15}),
)


def quantity(node: Node | None, units: Units, notes: dict[str, str] | None = None) -> Array | None:
    """A field's values in our unit. Without `notes`, a missing or odd unit is passed over."""
    if node is None or (values := node.numbers("")) is None:
        return None
    spelling = as_text(node.attribute("units"))
    if not units.knows(spelling) and notes is not None:
        if spelling:
            raise InputError(
                f"'{node.name}' has the unknown unit '{spelling}'. Convert it to {units.assumed}."
            )
        notes[f"{node.name} unit"] = f"'{node.name}' has no unit. Taking it as {units.assumed}."
    return units.convert(values, spelling)


def from_text(text: str, units: Units, what: str, notes: dict[str, str]) -> float | None:
    """The value of free text such as `150.47(0.06)K`, `5,0 G` or `11.999 +- 0.009 K`."""
    number = r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
    found = re.match(
        rf"[\s~]*({number})\s*(?:\([^)]*\)|(?:\+-|\+/-|±)\s*{number})?\s*\(?((?:[°º]\s?|deg\s)?[^\W\d]*℃?)",
        text,
    )
    if not found:
        if units is FIELD and text.strip().upper() == "ZF":
            return 0.0
        notes[what] = f"its {what} is unknown" + (
            f": '{text.strip()}' is no number." if text.strip() else "."
        )
        return None
    if found[2] and not units.knows(found[2]):
        notes[what] = f"its {what} is unknown: '{text.strip()}' has a unit that is not understood."
        return None
    if not found[2]:
        notes[what] = f"its {what}, '{text.strip()}', has no unit. Taking it as {units.assumed}."
    return float(units.convert(np.array(float(found[1].replace(",", "."))), found[2]))
