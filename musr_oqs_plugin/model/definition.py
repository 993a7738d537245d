"""What a model file declares: its parameters, its options and its formula."""

import inspect
import keyword
import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import SupportsIndex, TypeAlias

from ..constants import Array
from ..errors import InputError, LimitError, unknown
from ..findings import Finding

LARGEST = 1e12
"""No time, field or parameter is larger, so that no formula overflows."""

RESERVED = ("t", "field")
ACCURACIES = ("draft", "fast", "default", "high", "reference")
ROLES = (
    "width",
    "moving_share",
    "hop_rate",
    "memory",
    "relaxation",
    "amplitude",
    "background",
    "quadrupole",
    "distance_ratio",
    "other",
)

Values: TypeAlias = Mapping[str, float]
Guess: TypeAlias = Callable[[Array, Array, Array], list[dict[str, float]]]
Reference: TypeAlias = tuple[Callable[..., "Definition"], tuple[object, ...]]
Check: TypeAlias = Callable[[Array, list[float], Values], Sequence[str | Finding]]


@dataclass(frozen=True)
class Parameter:
    """One parameter of a fit function, or a free number by which a function is multiplied.

    Parameters
    ----------
    name : str
        Letters, digits and underscores. Where Python cannot take a word such as ``lambda`` as a
        keyword argument, write ``lambda_``.
    unit : str, optional
        Its unit as text, such as "1/µs". The default and the limits are in that unit.
    default : float, default 1
        The value that it has when none is given, and from which a fit's search starts.
    lower, upper : float, optional
        Its limits. The attribute `limits` gives both.
    meaning : str, optional
        What it is, as ``musr-oqs functions`` shows it.
    fixed : bool, default False
        Fits hold it at its default, unless the user frees it.
    role : str, optional
        "width", "moving_share", "hop_rate", "memory", "relaxation", "amplitude", "background" or
        "other". The Arrhenius law is fitted to the hop rate, and `compare` tests a memory whose
        lower limit is 0. The moving share is the part of the width's square that ion hops change,
        from which `analyse` tells what moves. Without a role, one is guessed from the name and the
        unit: ``nu`` and ``nu_i`` are hop rates, ``delta…`` is a width, and ``lambda…`` is a memory.
    static : bool, default False
        For one of two widths: it belongs to the part of the field that ion hops leave as it is.
    symbol : str, optional
        LaTeX without the dollar signs, for figures and tables.

    Raises
    ------
    InputError
        If the name or the role is not allowed, or the default is outside the limits.

    Examples
    --------
    >>> oqs.Parameter("nu", unit="1/µs", default=0.5, lower=0, role="hop_rate").limits
    (0, inf)
    """

    name: str
    _: KW_ONLY
    unit: str = ""
    default: float = 1.0
    lower: float = -math.inf
    upper: float = math.inf
    meaning: str = ""
    fixed: bool = False
    role: str = ""
    static: bool = False
    symbol: str = ""

    def __post_init__(self) -> None:
        if not self.name.isidentifier() or self.name in ("True", "False", "None"):
            raise InputError(f"'{self.name}' cannot name a parameter. Use letters, digits and _.")
        self.checked(self.default)
        object.__setattr__(self, "role", self.role.replace(" ", "_").replace("-", "_"))
        if self.role and self.role not in ROLES:
            raise InputError(f"{self.name}: {unknown('role', self.role, ROLES)}")

    @property
    def limits(self) -> tuple[float, float]:
        return (self.lower, self.upper)

    def checked(self, value: float | str) -> float:
        """Return a value as a float. Raise `LimitError`, with the limit that it breaks, if it is
        outside the limits.
        """
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            remedy = " The decimal mark is a point." * (isinstance(value, str) and "," in value)
            raise InputError(f"{self.name} must be one number, not {value!r}.{remedy}") from None
        lower, upper = max(self.lower, -LARGEST), min(self.upper, LARGEST)
        if lower <= number <= upper:
            return number
        rule = f"at least {lower:g}" if number < lower else f"at most {upper:g}"
        rule = f"{rule} {self.unit}".strip() if math.isfinite(number) else "finite"
        raise LimitError(f"{self.name} = {number:g} is outside its limits: it must be {rule}.")


def narrowed_limits(
    parameter: Parameter, low: float | None, high: float | None
) -> tuple[float, float]:
    """Its limits, narrowed by a user's bounds."""
    return (
        parameter.lower if low is None else max(low, parameter.lower),
        parameter.upper if high is None else min(high, parameter.upper),
    )


def role_by_name(name: str, unit: str) -> str:
    """The one fallback, for functions and stored results that declare no role."""
    if re.fullmatch(r"nu(_i|_mu)?(_\d+)?(_(run|group)\d+)?", name):
        return "hop_rate"
    if name.startswith("lambda") and unit != "1/µs":
        return "memory"
    if name.startswith(("delta", "sigma")) or (name, unit) == ("a", "1/µs"):
        return "width"
    if name.startswith(("amplitude", "background")):
        return name[:9] if name[0] == "a" else "background"
    return "relaxation" if unit.startswith("1/µs") else "other"


def is_static(width: Parameter) -> bool:
    """Tell whether ion hops leave a width as it is. A table declares that only by its name."""
    return width.static or width.name == "delta_mu"


FIELD = Parameter("field", unit="G", default=0.0, meaning="applied field, + along the initial spin")


def python_name(name: str) -> str:
    """Return the name under which Python can pass a parameter: `lambda_` for `lambda`."""
    return f"{name}_" if keyword.iskeyword(name) else name


def signature(parameters: Sequence[Parameter]) -> inspect.Signature:
    """The times, then the free parameters by position, then the fixed ones by name."""
    kinds = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    ordered = sorted(parameters, key=lambda p: p.fixed)
    rest = [
        inspect.Parameter(python_name(p.name), kinds[p.fixed], default=p.default) for p in ordered
    ]
    return inspect.Signature([inspect.Parameter("t", kinds[0]), *rest])


@dataclass(frozen=True)
class Option:
    """A numerical setting of a fit function, which is never fitted.

    Parameters
    ----------
    name : str
        The keyword by which the formula gets it.
    default : str or int
        Its value unless `Function.with_options` sets another.
    choices : tuple of str, optional
        The words that it may be. Without them it is a whole number from 0.

    Examples
    --------
    >>> oqs.Option("terms", 20).default
    20
    >>> oqs.Option.accuracy().choices
    ('draft', 'fast', 'default', 'high', 'reference')
    """

    name: str
    default: str | int
    choices: tuple[str, ...] = ()

    def checked(self, value: object) -> str | int:
        if isinstance(value, str) and value in self.choices:
            return value
        if not self.choices and isinstance(value, SupportsIndex) and operator.index(value) >= 0:
            return operator.index(value)
        allowed = "one of " + ", ".join(self.choices) if self.choices else "a whole number from 0"
        raise InputError(f"the option {self.name} must be {allowed}, not {value!r}.")

    @classmethod
    def accuracy(cls) -> "Option":
        """Return the option of a simulation, which fits raise and lower as they work."""
        return cls("accuracy", "default", ACCURACIES)


@dataclass(frozen=True, eq=False)
class Emulator:
    """What stands in for a simulation that was given no option. Both are formulas without options.

    answer: the plain call. It simulates where it must.
    error: the measured error of the model's sketch, on which fits then end unless that matters.
    """

    answer: Callable[..., Array]
    error: Callable[..., Array]


@dataclass(frozen=True, eq=False)
class Definition:
    """Everything that `fit_function` was told, and the `file` that a table came from. A lattice
    or a cluster also has the settings that it was `made_from`, and a lattice the `delta` and `q`
    that were `calculated`. A function that `is_asymmetry` has its own amplitude and
    background."""

    name: str
    formula: Callable[..., Array]
    parameters: tuple[Parameter, ...]
    options: tuple[Option, ...]
    summary: str
    citation: str
    tolerance: float
    derived: Mapping[str, str | tuple[str, str]]
    guess: Guess | None
    check: Check | None
    sketch: Callable[..., Array] | None = None
    single: Callable[..., Array] | None = None
    file: str = ""
    emulator: Emulator | None = None
    many: Callable[..., Array] | None = None
    calculated: Mapping[str, float] | None = None
    made_from: object = None
    is_asymmetry: bool = False
    reference: Reference | None = field(default=None, init=False)

    def found_by(self, find: Callable[..., "Definition"], *arguments: object) -> "Definition":
        """Return a copy that is pickled as the call `find(*arguments)`. `replace` drops that."""
        object.__setattr__(copy := replace(self), "reference", (find, arguments))
        return copy

    @property
    def is_constant(self) -> bool:
        """Whether it is the registered constant, which counts as a free number."""
        return self.name == "constant"
