"""The settings of a reduction. Job files, the command line and Python share these names."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..errors import InputError
from ..schema import Record
from .locate import format_numbers, parse_numbers


def _detectors(value: Any) -> str:
    text = ",".join(map(str, value)) if isinstance(value, list | tuple | range) else str(value)
    return format_numbers(dict.fromkeys(parse_numbers(text)))


def _several(value: Any) -> Any:
    if isinstance(value, str):
        return value.replace(",", " ").split()
    return [value] if isinstance(value, int | float) else value


def _bins(value: Any) -> Any:
    return _several(value.replace("-", " ") if isinstance(value, str) else value)


def _background(value: Any) -> Any:
    return [] if value is False or value == "none" else _bins(value)


Detectors = Annotated[str, BeforeValidator(_detectors)]
Numbers = Annotated[tuple[float, ...], BeforeValidator(_several), Field(min_length=1)]
Positive = Annotated[float, Field(ge=1e-6, le=1e6)]


class Reduction(Record):
    """What is left out comes from the file. docs/fitting.md describes each setting."""

    forward: Detectors | None = None
    backward: Detectors | None = None
    exclude: Detectors | None = None
    periods: str | None = None
    dead_time: bool = True
    t0: Numbers | None = None
    t0_bin: Numbers | None = None
    good_bins: Annotated[tuple[int, int], BeforeValidator(_bins)] | None = None
    background_bins: Annotated[tuple[int, ...], BeforeValidator(_background)] | None = None
    packing: int = Field(default=1, ge=1, le=10**9)
    widen_to: Positive | None = None
    tmin: float | None = None
    tmax: float | None = None
    errors: Literal["unbiased", "musrfit"] = "unbiased"
    field: Annotated[float, Field(ge=-1e7, le=1e7)] | None = None
    unit: Literal["fraction", "percent"] | None = None
    time_unit: Literal["us", "ns"] | None = None
    dataset: Annotated[int, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.t0 and self.t0_bin:
            raise ValueError("t0 and t0_bin say the same thing. Give one of them.")
        if len(self.background_bins or ()) not in (0, 2, 4):
            raise ValueError(
                "background_bins takes none, FIRST-LAST, or one such range for each group."
            )
        if self.tmin is not None and self.tmax is not None and self.tmin >= self.tmax:
            raise ValueError(f"tmin = {self.tmin:g} must lie below tmax = {self.tmax:g}.")
        return self


def musrfit_alpha(alpha: float | None, mantid_alpha: float | None) -> float | None:
    """Alpha in our convention, from either."""
    if mantid_alpha is None:
        return alpha
    if alpha is not None or not mantid_alpha > 0:
        raise InputError("give either alpha or its reciprocal mantid_alpha, and above 0.")
    return 1 / mantid_alpha
