"""A spectrum: asymmetry against time, ready to fit."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..constants import GAMMA_MU, MUON_LIFETIME, Array
from ..errors import InputError
from .run import Header


def distort(asymmetry: Array, alpha: float, beta: float = 1.0) -> Array:
    """The (F − B)/(F + B) that detectors with this alpha and beta measure."""
    return ((alpha * beta + 1) * asymmetry - (alpha - 1)) / (
        (alpha + 1) - (alpha * beta - 1) * asymmetry
    )


def correct(raw: Array, alpha: float, beta: float = 1.0) -> tuple[Array, Array]:
    """(αF − B)/(αβF + B) from (F − B)/(F + B), and its slope. It undoes `distort`."""
    below = (alpha * beta + 1) + (alpha * beta - 1) * raw
    return ((alpha + 1) * raw + (alpha - 1)) / below, 2 * alpha * (1 + beta) / below**2


def header_of(source: Header) -> dict[str, Any]:
    return {item.name: getattr(source, item.name) for item in fields(Header)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectrum(Header):
    """Asymmetry, as a fraction, and its error at the times `t`, in µs.

    width: each bin's width in µs. Where it is 0, a fit takes the model at `t` itself.
    alpha, beta: the correction that has been applied. With `alpha` None there is none yet.
    final: the correction cannot be changed, as in a file that another program reduced.
    inputs: the files that it was made from.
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

    @property
    def label(self) -> str:
        name = " + ".join(Path(path).name for path in self.inputs) or self.title or "spectrum"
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


def bin_average(t: Array, width: Array, field: float) -> tuple[Array, Callable[[Array], Array]]:
    """The times at which a model is needed, and how its values there become bin averages.

    Early muons outnumber late ones within a bin, so the average is weighted by the decay.
    """
    omega = abs(GAMMA_MU * field)
    wide = width * (omega + 5) > 0.25
    if not wide.any():
        return t, lambda values: values
    counts = np.where(wide, np.minimum(3 + width * (omega + 2) // 2, 32), 1).astype(int)
    rules = {n: np.polynomial.legendre.leggauss(n) for n in set(counts.tolist())}
    offsets, weights = np.concatenate([rules[n] for n in counts.tolist()], axis=1)
    owner = np.repeat(np.arange(t.size), counts)
    offsets = offsets * width[owner] / 2
    weights = weights * np.exp(-np.clip(offsets / MUON_LIFETIME, -50, 50))
    weights /= np.bincount(owner, weights)[owner]
    return t[owner] + offsets, lambda values: np.bincount(owner, weights * values).astype(float)
