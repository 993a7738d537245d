"""A spectrum: asymmetry against time, ready to fit."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from dataclasses import field as default
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from ..constants import Array, Settings
from ..display import Displayed
from ..errors import InputError
from ..findings import Finding, typed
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
class Spectrum(Header, Displayed):
    """The asymmetry against time, ready to be fitted.

    Get one from `read_spectrum` or `reduce`, or make one from your own arrays by keyword.

    Parameters
    ----------
    t : array_like
        The centres of the bins, in µs, rising.
    asymmetry, error : array_like
        The asymmetry as a fraction, and its standard error.
    width : array_like, default 0
        Each bin's width in µs. A fit averages its model over that. Where it is 0, the model is
        taken at `t` itself.
    field : float, optional
        The applied field, in G.
    temperature, logged_temperature, temperature_spread : float, optional
        The set point, and the mean and standard deviation of the sample's thermometer, in K.
    start_time, end_time : str, optional
        As the file writes them. The attributes `start` and `end` give them as datetimes.
    number, numbers : int and tuple of int, optional
        The run's number, and those of all the runs that were added.
    path, format, facility, instrument, title, sample : str, optional
        Where it comes from, and what the header says.
    simulated : bool, default False
        Whether the data are simulated. Every output then says so.
    alpha, beta : float, default 1
        The correction that has been applied. An `alpha` of None means that there is none yet.
    final : bool, default False
        The correction cannot be changed, as in a file that another program has reduced.
    pulse_width, pulse_separation : float, default 0
        In µs. A fit folds its model with such pulses.
    first_pulse, pulse_ratio : float, optional
        When the first of two pulses arrives, in µs, and the second's size over the first's. By
        default time zero lies midway, and they are equal.
    events : int, optional
        All counts of its runs.
    logs, log_units : dict, optional
        The mean of each of the run's logs while counting, and its unit.
    periods, period_names : str, optional
        Which of a run's several periods it holds, by number and by label.
    warnings, findings : tuple, optional
        Each guess that was made on the way, as text and as `Finding`.

    Other Parameters
    ----------------
    inputs, sources : tuple of str
        The files that it was made from, and marks of their counts that do not depend on a file's
        name. A reduction fills in these and the following, for the checks of a fit.
    transverse, precession
        Whether the raw counts precess, or None if they were not seen, and what kind of precession
        it is.
    seen_pulse_width : float
        The pulse's width in µs as the rise of the counts shows it, or 0 if a width was given.
    detector_counts, early_counts : ndarray
        Each detector's counts, in rows for the two groups with NaN outside them, and its first
        counts.
    direction : int
        The sign of a log that tells the two directions of the field apart, or 0.
    shared_errors, calibration
        Errors that move all bins at once, and its own alpha where the runs of a fit differ in that.

    Raises
    ------
    InputError
        If the arrays differ in length or are not finite, or an error is not above 0.

    Examples
    --------
    >>> spectrum = oqs.Spectrum(t=[0.1, 0.2, 0.3], asymmetry=[0.23, 0.22, 0.2], error=0.01, field=0)
    >>> spectrum.error
    array([0.01, 0.01, 0.01])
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
        """Return the same counts with another correction, A = (αF − B)/(αβF + B).

        Parameters
        ----------
        alpha : float or None
            As musrfit defines it. None removes the correction.
        beta : float, default 1
            The ratio of the two groups' asymmetries.

        Returns
        -------
        Spectrum
            A new spectrum. This one stays as it is.

        Raises
        ------
        InputError
            If the spectrum is `final`.
        """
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
