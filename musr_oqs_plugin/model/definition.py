"""What a model file declares: its parameters, its options and its formula."""

import inspect
import keyword
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

from ..constants import Array
from ..errors import InputError, LimitError

LARGEST = 1e12
"""No time, field or parameter is larger, so that no formula overflows."""

RESERVED = ("t", "field")
ACCURACIES = ("draft", "fast", "default", "high", "reference")

Values: TypeAlias = Mapping[str, float]
Guess: TypeAlias = Callable[[Array, Array, Array], list[dict[str, float]]]
Check: TypeAlias = Callable[[Array, list[float], Values], list[str]]


@dataclass(frozen=True)
class Parameter:
    """One row of a function's parameter table.

    `fixed` parameters are held at their default in a fit until the user frees them.
    """

    name: str
    _: KW_ONLY
    unit: str = ""
    default: float = 1.0
    lower: float = -math.inf
    upper: float = math.inf
    meaning: str = ""
    fixed: bool = False

    def __post_init__(self) -> None:
        if not self.name.isidentifier() or keyword.iskeyword(self.name):
            raise InputError(
                f"'{self.name}' cannot name a parameter. "
                "Use letters, digits and _, and no Python keyword."
            )
        self.checked(self.default)

    @property
    def limits(self) -> tuple[float, float]:
        return (self.lower, self.upper)

    def _within(self, low: float | None, high: float | None) -> tuple[float, float]:
        """Its limits, narrowed by a user's bounds."""
        return (
            self.lower if low is None else max(low, self.lower),
            self.upper if high is None else min(high, self.upper),
        )

    def checked(self, value: Any) -> float:
        """`value` as a float, or an error that states the limit which it breaks."""
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{self.name} must be one number, not {value!r}.") from None
        lower, upper = max(self.lower, -LARGEST), min(self.upper, LARGEST)
        if lower <= number <= upper:
            return number
        rule = f"at least {lower:g}" if number < lower else f"at most {upper:g}"
        rule = f"{rule} {self.unit}".strip() if math.isfinite(number) else "finite"
        raise LimitError(f"{self.name} = {number:g} is outside its limits: it must be {rule}.")


FIELD = Parameter("field", unit="G", default=0.0, meaning="applied field, + along the initial spin")


def signature(parameters: Sequence[Parameter]) -> inspect.Signature:
    """The times, then the free parameters by position, then the fixed ones by name."""
    kinds = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    ordered = sorted(parameters, key=lambda p: p.fixed)
    rest = [inspect.Parameter(p.name, kinds[p.fixed], default=p.default) for p in ordered]
    return inspect.Signature([inspect.Parameter("t", kinds[0]), *rest])


@dataclass(frozen=True)
class Option:
    """A numerical setting: one of `choices`, or without them a whole number from 0."""

    name: str
    default: str | int
    choices: tuple[str, ...] = ()

    def checked(self, value: Any) -> str | int:
        if isinstance(value, str) and value in self.choices:
            return value
        if not self.choices and hasattr(value, "__index__") and value >= 0:
            return int(value)
        allowed = "one of " + ", ".join(self.choices) if self.choices else "a whole number from 0"
        raise InputError(f"the option {self.name} must be {allowed}, not {value!r}.")

    @classmethod
    def accuracy(cls) -> "Option":
        """The option of a simulation, which fits raise and lower as they work."""
        return cls("accuracy", "default", ACCURACIES)


@dataclass(frozen=True, eq=False)
class Definition:
    """Everything that `fit_function` was told, and the `file` that a table came from."""

    name: str
    formula: Callable[..., Array]
    parameters: tuple[Parameter, ...]
    options: tuple[Option, ...]
    summary: str
    citation: str
    tolerance: float
    derived: Mapping[str, str]
    guess: Guess | None
    check: Check | None
    file: str = ""
