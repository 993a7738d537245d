"""The values of one quantity along an axis, to which a law is fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from ..constants import Array
from ..findings import Finding
from ..fitting.result import Estimate


class Placed(Protocol):
    """A point of a series. `x` is its place on the axis, unless that is the temperature."""

    @property
    def temperature(self) -> float: ...

    @property
    def x(self) -> float | None: ...


def position(point: Placed) -> float:
    return point.temperature if point.x is None else point.x


@dataclass(frozen=True)
class Axis:
    """`name` is "temperature", "field", "time", or the name of a log or a column."""

    name: str
    unit: str = ""

    @property
    def variable(self) -> str:
        """What a formula calls it."""
        return "T" if self.name == "temperature" else self.name

    @property
    def singular(self) -> str:
        """What a message calls one place on it."""
        return self.name if self.name in ("temperature", "field", "time") else "point"

    @property
    def plural(self) -> str:
        return f"{self.singular}s"

    def at(self, *places: float) -> str:
        return f"{', '.join(dict.fromkeys(f'{x:g}' for x in places))} {self.unit}".rstrip()

    def place(self, point: Placed) -> str:
        return self.at(position(point))


TEMPERATURE, FIELD = Axis("temperature", "K"), Axis("field", "G")


@dataclass(frozen=True, eq=False)
class Points:
    """Values `y` at the rising places `x`, with their covariance.

    constants: the conditions that all points have in common, such as the `field`.
    """

    axis: Axis
    x: Array
    y: Array
    covariance: Array
    constants: Mapping[str, float] = field(default_factory=dict)

    def __getitem__(self, chosen: slice | Sequence[int]) -> "Points":
        rows = np.arange(self.x.size)[chosen if isinstance(chosen, slice) else list(chosen)]
        covariance = self.covariance[np.ix_(rows, rows)]
        return replace(self, x=self.x[rows], y=self.y[rows], covariance=covariance)


@dataclass(frozen=True)
class Reading:
    """One value as its source gives it.

    unusable: why it cannot be used, such as that the data do not determine it.
    from_a_bad_fit: the model misses the spectra from which it comes.
    conditions: its temperature `T` and its `field`, where it has one value of those.
    """

    x: float
    estimate: Estimate
    unusable: str = ""
    from_a_bad_fit: bool = False
    conditions: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Readings:
    """All that a result or a table holds of one quantity, before any point is left out.

    correlation: of the values, where they are not independent.
    """

    quantity: str
    axis: Axis
    readings: Sequence[Reading]
    correlation: Array | None = None
    findings: Sequence[Finding] = ()
    simulated: bool = False

    def values_of(self, condition: Axis) -> list[float]:
        """List the distinct temperatures or fields of the readings."""
        values = (reading.conditions.get(condition.variable) for reading in self.readings)
        return sorted({value for value in values if value is not None})

    @property
    def constants(self) -> dict[str, float]:
        """The conditions that all readings have in common."""
        first = self.readings[0].conditions
        return {
            name: value
            for name, value in first.items()
            if all(reading.conditions.get(name) == value for reading in self.readings)
        }

    def keeping(self, chosen: Sequence[int]) -> "Readings":
        correlation = None if self.correlation is None else self.correlation[np.ix_(chosen, chosen)]
        return replace(self, readings=[self.readings[k] for k in chosen], correlation=correlation)

    def points(self, chosen: Sequence[int]) -> Points:
        """Return these of the readings, in the order of the axis."""
        x, y, error = np.array([(r.x, r.estimate.value, r.estimate.error) for r in self.readings]).T
        correlation = np.eye(x.size) if self.correlation is None else self.correlation
        every = Points(self.axis, x, y, correlation * np.outer(error, error), self.constants)
        return every[sorted(chosen, key=lambda k: x[k])]
