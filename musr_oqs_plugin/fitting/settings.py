"""The settings of a fit. Job files, the command line and Python share these names."""

import math
import re
from collections.abc import Collection
from typing import Annotated, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from ..data.settings import Positive, musrfit_alpha
from ..model.definition import Parameter
from ..model.expression import Expression
from ..schema import Record, Settings, changed, given_values, validated


def _names(value: object) -> object:
    return value.replace(",", " ").split() if isinstance(value, str) else value


def _open_ended(value: object) -> object:
    return None if value in ("", "none") or value in (math.inf, -math.inf) else value


Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
Bound = Annotated[float | None, BeforeValidator(_open_ended)]
Accuracy = Literal["draft", "fast", "default", "high", "reference"]

BY_NAME = (
    "fix",
    "start",
    "bounds",
    "tie",
    "constrain",
    "free",
    "per_run",
    "per_group",
    "per_instrument",
    "profile",
    "upper_limit",
)
"""The settings whose keys or entries are parameters' names."""


CONDITIONS = ("T", "k_B", "field", "run_order")
"""What ties may use beside the parameters: the temperature, Boltzmann's constant, the applied
field, and a run's place in the order of measurement, from 1."""


def base_name(name: str) -> str:
    """`nu` from `nu_run2` or `nu_group1`."""
    return re.sub(r"_(run|group|instrument|calibration)\d+$", "", name)


class Jump(Record):
    """One jump path: the number of sites, their vacancy fraction, and its length in Å."""

    sites: Positive
    vacancy: float = Field(gt=0, le=1)
    length: Positive


class Defined(Record):
    """A parameter that only ties use, or what is known of a free number of the model."""

    meaning: str = ""
    unit: str = ""
    default: float = 0.0
    limits: tuple[Bound, Bound] = (None, None)

    @classmethod
    def of(cls, parameter: Parameter) -> "Defined":
        facts = {key: getattr(parameter, key) for key in ("meaning", "unit", "default", "limits")}
        return validated(cls, facts)

    def parameter(self, name: str) -> Parameter:
        low, high = self.limits
        lower, upper = -math.inf if low is None else low, math.inf if high is None else high
        return Parameter(
            name,
            unit=self.unit,
            default=min(max(self.default, lower), upper),
            lower=lower,
            upper=upper,
            meaning=self.meaning,
            role="other",
        )


class FitSettings(Record):
    """docs/reference/jobs.md describes each setting."""

    fix: dict[str, float] = Field(default_factory=dict)
    start: dict[str, float] = Field(default_factory=dict)
    free: Names = ()
    bounds: dict[str, tuple[Bound, Bound]] = Field(default_factory=dict)
    tie: dict[str, str] = Field(default_factory=dict)
    constrain: dict[str, tuple[float, Annotated[float, Field(gt=0)]]] = Field(default_factory=dict)
    per_run: Names = ()
    per_group: Names = ()
    derive: dict[str, str] = Field(default_factory=dict)
    jumps: tuple[Jump, ...] = ()
    minos: bool | Names = False
    profile: Names = ()
    contour: tuple[Annotated[tuple[str, str], BeforeValidator(_names)], ...] = ()
    upper_limit: Names = ()
    backend: Literal["iminuit", "lmfit"] = "iminuit"
    accuracy: Accuracy | None = None
    per_instrument: Names = ()
    define: dict[str, Defined] = Field(default_factory=dict)
    wide_bins: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for a, b in [
            ("fix", "tie"),
            ("fix", "start"),
            ("fix", "free"),
            ("fix", "constrain"),
            ("tie", "start"),
            ("tie", "free"),
            ("per_run", "per_group"),
            ("per_run", "per_instrument"),
            ("per_group", "per_instrument"),
        ]:
            if both := sorted(set(getattr(self, a)) & set(getattr(self, b))):
                raise ValueError(f"{both[0]} is under both {a} and {b}. Keep one.")
        if any(first == second for first, second in self.contour):
            raise ValueError("a contour needs two different parameters.")
        for values in (self.fix, self.start):
            musrfit_alpha(values.get("alpha"), values.get("mantid_alpha"))
        return self


def bounds_of(settings: FitSettings, instance: str, name: str) -> tuple[float | None, float | None]:
    """Return the bounds of one run's or group's parameter. On a side where it has none of its own,
    that of all runs holds."""
    own, common = (settings.bounds.get(key, (None, None)) for key in (instance, name))
    low, high = (common[side] if own[side] is None else own[side] for side in (0, 1))
    return low, high


def diffusion_factor(jumps: tuple[Jump, ...]) -> float:
    """D/ν, in cm²/s for ν in 1/µs: Σ Z s²/N."""
    return 1e-10 * sum(jump.vacancy * jump.length**2 / jump.sites for jump in jumps)


def in_our_alpha(settings: FitSettings) -> FitSettings:
    """With any `mantid_alpha` turned into its reciprocal, `alpha`."""
    changes: Settings = {}
    for key in ("fix", "start", "constrain"):
        values = dict(getattr(settings, key))
        for name in [name for name in values if name.partition("_alpha")[0] == "mantid"]:
            given = values.pop(name)
            alpha = musrfit_alpha(None, given[0] if key == "constrain" else given) or 1.0
            values[name.removeprefix("mantid_")] = (
                (alpha, given[1] * alpha**2) if key == "constrain" else alpha
            )
            changes[key] = values
    return changed(settings, **changes)


def mentioned_names(settings: FitSettings) -> list[str]:
    names = [name for key in BY_NAME for name in getattr(settings, key)]
    names += [name for pair in settings.contour for name in pair]
    return names if isinstance(settings.minos, bool) else [*names, *settings.minos]


AnySettings = TypeVar("AnySettings", bound=FitSettings)


def for_names(settings: AnySettings, known: Collection[str]) -> AnySettings:
    """Without what is said of parameters other than the `known` ones."""

    def applies(*names: str) -> bool:
        return all(base_name(name) in known or name in CONDITIONS for name in names)

    changes: Settings = {}
    for key in (*BY_NAME, "minos", "define"):
        given = getattr(settings, key)
        if isinstance(given, dict):
            changes[key] = {name: value for name, value in given.items() if applies(name)}
        elif isinstance(given, tuple):
            changes[key] = tuple(filter(applies, given))
    changes["tie"] = {
        n: text for n, text in changes["tie"].items() if applies(*Expression.of(text).names)
    }
    changes["derive"] = {
        n: text for n, text in settings.derive.items() if applies(*Expression.of(text).names)
    }
    return changed(
        settings, **changes, contour=[pair for pair in settings.contour if applies(*pair)]
    )


def fit_settings(settings: FitSettings) -> FitSettings:
    return validated(
        FitSettings,
        {k: v for k, v in given_values(settings).items() if k in FitSettings.model_fields},
    )
