"""A chart as numbers, which the report and the figures both draw.

What was fitted freely at one place is a point. What a model gives is a line, with a band for its
statistical error.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

from ..fitting.prediction import Trend
from ..fitting.result import Estimate
from .cells import Label, with_error, with_errors

Symbol: TypeAlias = Literal["point", "upper limit", "above the scale", "below the scale"]

COLDNESS = Label("1000/T", "1/K", "1000/T")
BAD_FIT, OUTSIDE_THE_LAW = "from a bad fit", "not in the Arrhenius fit"
BAND = "±1σ, statistical"
_MARGIN = 0.1  # of the values' range, on each side
_DECADES = 20.0  # the ratio of fields from which a linear axis would hide the low ones
_SLOWEST = 1e-4  # 1/µs: a slower rate changes no spectrum, so it never sets a logarithmic axis


@dataclass(frozen=True)
class Mark:
    """One fitted value. One with a `doubt` is drawn open, and the key gives that doubt. `view`
    names the spectra that it is from."""

    x: float
    estimate: Estimate
    view: str = ""
    doubt: str = ""


@dataclass(frozen=True)
class Points:
    """`colour` is a number, which the points share with the line that goes through them."""

    label: Label
    marks: Sequence[Mark]
    colour: int = 0


@dataclass(frozen=True)
class Line:
    """`low` and `high` are the edges of its band."""

    label: Label
    x: Sequence[float]
    y: Sequence[float]
    low: Sequence[float]
    high: Sequence[float]
    colour: int = 0

    @classmethod
    def of(cls, label: Label, trend: Trend, colour: int, arrhenius: bool = False) -> "Line":
        x = [1000 / kelvin if arrhenius else kelvin for kelvin in trend.temperature]
        return cls(label, x, trend.value, trend.low, trend.high, colour)


@dataclass(frozen=True)
class Drawn:
    """Where a mark stands, with its bar, which is 0 if it has none, and in words."""

    x: float
    y: float
    bar: float
    symbol: Symbol
    open: bool
    view: str
    text: str


@dataclass(frozen=True)
class Chart:
    """`note` is a remark that must go wherever the chart goes."""

    title: str
    x: Label
    y: Label
    points: Sequence[Points] = ()
    lines: Sequence[Line] = ()
    log: bool = False
    note: str = ""
    from_zero: bool = False

    @cached_property
    def log_x_from(self) -> float | None:
        """The field from which the axis is logarithmic, if the fields span decades."""
        places = {abs(mark.x) for each in self.points for mark in each.marks} - {0}
        wide = self.x.unit == "G" and len(places) > 2 and max(places) > _DECADES * min(places)
        return min(places) if wide else None

    @cached_property
    def _firm(self) -> list[Estimate]:
        """The values that set the scale: those with an error that does not dwarf the rest."""
        every = [mark.estimate for each in self.points for mark in each.marks]
        fitted = [e for e in every if e.upper_limit is None]
        if self.log:
            return [e for e in fitted if e.value > max(2 * e.error, _SLOWEST)]
        usual = statistics.median([e.error for e in fitted] or [0])
        small = [e for e in fitted if e.error <= 5 * usual + 0.2 * abs(e.value)]
        return [e for e in small if not e.undetermined] or small

    @cached_property
    def _extent(self) -> list[float]:
        values = [e.value + side * e.error for e in self._firm for side in (-1, 1)]
        values += [m.estimate.upper_limit or math.nan for each in self.points for m in each.marks]
        for line in self.lines:
            values += line.y if self.log else [*line.low, *line.high]
        values += [0.0] * bool(values and self.from_zero)
        return [y for y in values if math.isfinite(y) and (y > 0 or not self.log)]

    @property
    def is_empty(self) -> bool:
        return not self._extent

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The ends of the vertical axis."""
        low, high = min(self._extent, default=0.1), max(self._extent, default=1.0)
        if self.log:
            return low / 2, high * 2
        margin = max(_MARGIN * (high - low), 0.02 * max(abs(low), abs(high))) or 0.01
        return low - margin, high + margin

    @cached_property
    def key(self) -> dict[tuple[Symbol, bool], str]:
        """What each symbol means that is not a plain point, by its shape and whether it is open."""
        meanings: dict[tuple[Symbol, bool], dict[str, None]] = {}
        for mark in (mark for each in self.points for mark in each.marks):
            drawn = self.drawn(mark)
            special = {"point": mark.doubt or "not determined", "upper limit": "95% upper limit"}
            meaning = special.get(drawn.symbol, drawn.symbol)
            if drawn.open or drawn.symbol != "point":
                meanings.setdefault((drawn.symbol, drawn.open), {})[meaning] = None
        return {kind: ", or ".join(texts) for kind, texts in meanings.items()}

    @property
    def has_a_band(self) -> bool:
        return any([*line.low] != [*line.high] for line in self.lines)

    def drawn(self, mark: Mark) -> Drawn:
        """Place a mark. One that is off the scale stands at its edge, and never vanishes."""
        own, (low, high) = mark.estimate, self.limits
        if (limit := own.upper_limit) is not None:
            return Drawn(mark.x, limit, 0, "upper limit", False, mark.view, f"< {limit:.2g} (95%)")
        text = with_error(own.value, own.error) + ", not determined" * own.undetermined
        if not low <= own.value <= high:
            share = 0.03 if own.value < low else 0.97
            y = low * (high / low) ** share if self.log else low + share * (high - low)
            symbol: Symbol = "below the scale" if own.value < low else "above the scale"
            return Drawn(mark.x, y, 0, symbol, True, mark.view, text)
        barred = own in self._firm or (not self.log and own.error < high - low)
        open_ = bool(mark.doubt) or own.undetermined or not barred
        return Drawn(mark.x, own.value, own.error * barred, "point", open_, mark.view, text)


@dataclass(frozen=True)
class Rung:
    """One model's activation energy in meV, in the row with this `label`."""

    label: str
    description: str
    energy: float
    colour: int


@dataclass(frozen=True)
class Ladder:
    """The activation energy from model to model. `band` is the result with its whole error."""

    title: str
    rungs: Sequence[Rung]
    band: tuple[float, float]


def energy_label(value: float, error: float, above: float = 0.0) -> Label:
    text = with_errors(value, error, above)
    return Label(f"E_a = {text} meV", symbol=rf"E_\mathrm{{a}} = {text.latex}\ \mathrm{{meV}}")
