"""The settings of a reduction. Job files, the command line and Python share these names."""

import os
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ..errors import InputError
from ..schema import Record
from .ranges import format_numbers, parse_numbers


def _detectors(value: object) -> str:
    text = ",".join(map(str, value)) if isinstance(value, list | tuple | range) else str(value)
    return format_numbers(dict.fromkeys(parse_numbers(text)))


def _several(value: object) -> object:
    if isinstance(value, str):
        return value.replace(",", " ").split()
    return [value] if isinstance(value, int | float) else value


def _bins(value: object) -> object:
    return _several(value.replace("-", " ") if isinstance(value, str) else value)


def _background(value: object) -> object:
    return [] if value is False or value == "none" else _bins(value)


def _spans(value: object) -> object:
    """From `2:3`, `[2, 3]` or a list of either."""
    if isinstance(value, str):
        return [span.split(":") for span in value.replace(";", " ").split()]
    if (
        isinstance(value, list | tuple)
        and value
        and not isinstance(value[0], list | tuple)
        and ":" not in str(value[0])
    ):
        return [value]
    if isinstance(value, list | tuple):
        return [span.split(":") if isinstance(span, str) else span for span in value]
    return value


def _added(value: object) -> object:
    return "+".join(map(str, value)) if isinstance(value, list | tuple | range) else value


def _file_or_numbers(value: object) -> object:
    if isinstance(value, os.PathLike | int):
        return str(value)
    return [value] if isinstance(value, float) else value


def _short(value: float) -> float:
    if not 0 <= value <= 3:
        raise ValueError(f"a pulse cannot take {value:g} µs. Give it in µs: 80 ns is 0.08.")
    return value


FileOrNumbers = BeforeValidator(_file_or_numbers)
PulseTime = Annotated[float, AfterValidator(_short)]
Detectors = Annotated[str, BeforeValidator(_detectors)]
Numbers = Annotated[tuple[float, ...], BeforeValidator(_several), Field(min_length=1)]
Positive = Annotated[float, Field(ge=1e-6, le=1e6)]


class Reduction(Record):
    """What is left out comes from the file. docs/reference/jobs.md describes each setting."""

    forward: Detectors | None = None
    backward: Detectors | None = None
    exclude: Detectors | None = None
    periods: Annotated[str, BeforeValidator(_added)] | None = None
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
    grouping: Annotated[str, FileOrNumbers] | None = None
    keep_detectors: bool = False
    dead_times: Annotated[str | tuple[float, ...], FileOrNumbers] | None = None
    skip: Annotated[tuple[tuple[float, float], ...], BeforeValidator(_spans)] = ()
    pulse_width: PulseTime | None = None
    pulse_separation: PulseTime | None = None
    temperature_log: str | None = None
    field_log: str | None = None
    pulse_ratio: Annotated[float, Field(ge=0.01, le=100)] | None = None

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
        if any(start >= end for start, end in self.skip):
            raise ValueError("a range to skip must rise, as in 2:3.")
        if self.pulse_ratio and not self.pulse_separation:
            raise ValueError("pulse_ratio is that of two pulses. Set pulse_separation too.")
        if self.dead_times is not None and not self.dead_time:
            raise ValueError("dead_times are given, yet dead_time is off. Keep one.")
        return self


def musrfit_alpha(alpha: float | None, mantid_alpha: float | None) -> float | None:
    """Alpha in our convention, from either."""
    if mantid_alpha is None:
        return alpha
    if alpha is not None or not mantid_alpha > 0:
        raise InputError("give either alpha or its reciprocal mantid_alpha, and above 0.")
    return 1 / mantid_alpha
