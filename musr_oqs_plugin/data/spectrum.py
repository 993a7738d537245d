"""A spectrum: asymmetry against time, ready to fit."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from dataclasses import field as default
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from ..constants import Array
from ..errors import InputError
from ..findings import Finding, typed
from ..schema import Settings
from .run import Header

Precession: TypeAlias = Literal["clear", "unexpected", "brief", "muonium"]
"""At the stated field's frequency; at another; for too short a time to show its middle; or at
muonium's frequency."""


def distort(asymmetry: Array, alpha: float | Array, beta: float | Array = 1.0) -> Array:
    """The (F − B)/(F + B) that detectors with this alpha and beta measure."""
    return ((alpha * beta + 1) * asymmetry - (alpha - 1)) / (
        (alpha + 1) - (alpha * beta - 1) * asymmetry
    )


def correct(raw: Array, alpha: float | Array, beta: float | Array = 1.0) -> tuple[Array, Array]:
    """(αF − B)/(αβF + B) from (F − B)/(F + B), and its slope. It undoes `distort`."""
    below = (alpha * beta + 1) + (alpha * beta - 1) * raw
    return ((alpha + 1) * raw + (alpha - 1)) / below, 2 * alpha * (1 + beta) / below**2


def header_of(source: Header) -> Settings:
    return {item.name: getattr(source, item.name) for item in fields(Header)}


@dataclass(frozen=True, eq=False)
class SharedErrors:
    """Errors that move all bins at once, as that of a subtracted background does.

    `shifts` has a row for each: how far it moves the bin at each time `t`, in that bin's own error.
    """

    t: Array
    shifts: Array

    def at(self, t: Array) -> Array:
        return np.array([np.interp(t, self.t, row) for row in self.shifts])


@dataclass(frozen=True)
class Calibration:
    """The alpha that a transverse-field run gave, with its error and that run's name."""

    run: str
    alpha: float
    error: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectrum(Header):
    """Asymmetry, as a fraction, and its error at the times `t`, in µs.

    width: each bin's width in µs. Where it is 0, a fit takes the model at `t` itself.
    alpha, beta: the correction that has been applied. With `alpha` None there is none yet.
    final: the correction cannot be changed, as in a file that another program reduced.
    inputs: the files that it was made from.
    warnings, findings: each guess made on the way, as text and typed.
    periods: which of a run's several periods it holds.
    pulse_width, pulse_separation: µs. A fit folds its model with such pulses.
    first_pulse: when the first of two arrives, in µs. By default time zero lies midway.
    transverse: whether the raw counts precess in the applied field. None if they were not seen.
    events: all counts of its runs.
    detector_counts: rows for the forward and the backward group, with NaN outside it.
    logs, log_units: the mean of each of the run's logs while counting, and its unit.
    pulse_ratio: the muons in the second pulse, over those in the first.
    precession: what precesses in a transverse run. Only "clear" and "unexpected" give an alpha.
    early_counts: each detector's first counts, before the polarisation has changed much.
    period_names: the labels of its periods.
    sources: marks of the counts that it was made from, which do not depend on a file's name.
    direction: the sign of a log that tells the field's two directions apart, or 0.
    calibration: its own, where the runs of one fit do not all have the same.
    seen_pulse_width: µs, as the rise of the counts shows it. It is 0 if a width was given.
    """

    t: Array
    asymmetry: Array
    error: Array
    width: Array = 0.0  # type: ignore[assignment]
    alpha: float | None = 1.0
    beta: float = 1.0
    final: bool = False
    inputs: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    shared_errors: SharedErrors | None = None
    periods: str = ""
    pulse_width: float = 0.0
    pulse_separation: float = 0.0
    first_pulse: float | None = None
    transverse: bool | None = None
    events: int | None = None
    detector_counts: Array | None = None
    logs: Mapping[str, float] = default(default_factory=dict)
    log_units: Mapping[str, str] = default(default_factory=dict)
    pulse_ratio: float = 1.0
    precession: Precession | None = None
    early_counts: Array | None = None
    period_names: str = ""
    sources: tuple[str, ...] = ()
    direction: int = 0
    calibration: Calibration | None = None
    seen_pulse_width: float = 0.0

    def __post_init__(self) -> None:
        for name in ("t", "asymmetry", "error", "width"):
            try:
                column = np.array(
                    np.broadcast_to(getattr(self, name), np.shape(self.t)), np.float64
                )
            except (TypeError, ValueError):
                raise InputError(f"{name} must be numbers, one for each time.") from None
            if column.ndim != 1 or not column.size or not np.abs(column).max() < 1e100:
                raise InputError(f"{name} must be a row of finite numbers.")
            column.flags.writeable = False
            object.__setattr__(self, name, column)
        if self.error.min() < 1e-100 or self.width.min() < 0 or np.any(np.diff(self.t) <= 0):
            raise InputError("errors must be above 0, widths at least 0, and times must rise.")
        object.__setattr__(self, "findings", tuple(typed(self.warnings, self.findings)))
        object.__setattr__(self, "numbers", tuple(self.numbers))

    @property
    def name(self) -> str:
        return super().name + (f" (period {self.periods})" if self.periods else "")

    @property
    def label(self) -> str:
        name = " + ".join(Path(path).name for path in self.inputs) or self.title or "spectrum"
        name += f", period {self.periods}" if self.periods else ""
        return f"{name} (simulated)" if self.simulated else name

    def with_alpha(self, alpha: float | None, beta: float = 1.0) -> "Spectrum":
        """The same counts with another correction, A = (αF − B)/(αβF + B), or with none."""
        if self.final:
            raise InputError(f"{self.label} is already reduced. Start from its raw run instead.")
        if alpha is not None and not (0 < alpha < math.inf and 0 < beta < math.inf):
            raise InputError("alpha and beta must be finite and above 0.")
        values, errors = self.asymmetry, self.error
        if self.alpha is not None:
            values = distort(values, self.alpha, self.beta)
            errors = errors / correct(values, self.alpha, self.beta)[1]
        if alpha is not None:
            values, slope = correct(values, alpha, beta)
            errors = errors * slope
        return replace(self, asymmetry=values, error=errors, alpha=alpha, beta=beta)

    def __repr__(self) -> str:
        return f"<Spectrum {self.label}: {self.t.size} points, field {self.field} G>"


def noting(spectrum: Spectrum, findings: Iterable[Finding]) -> Spectrum:
    """With these findings after its own."""
    whole = (*spectrum.findings, *findings)
    return replace(spectrum, findings=whole, warnings=tuple(map(str, whole)))
