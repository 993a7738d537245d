"""What the fit of a trend finds, as a value that saves to JSON and loads back."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..constants import Array
from ..errors import InputError
from ..fitting.result import Estimate, FitResult
from ..model.expression import on_arrays
from ..schema import Record
from .laws import CONSTANTS
from .points import Axis


class TrendPoint(Record):
    """One value at the place `x`. `left_out` says why the fit does not use it."""

    x: float
    estimate: Estimate
    left_out: str = ""
    from_a_bad_fit: bool = False


class Band(Record):
    """The fitted law at the places `x`, with the edges of its error at one standard deviation."""

    x: list[float]
    value: list[float]
    low: list[float]
    high: list[float]


class TrendFit(FitResult):
    """The fit of a law to the values of one quantity, from `trend`.

    It is a `FitResult`, so ``result[name]`` is a parameter of the law, and it has `valid`,
    `quality`, `chi2`, `ndf`, `covariance` and `findings`.

    Attributes
    ----------
    quantity : str
        What was fitted.
    axis, axis_unit : str
        What it was fitted against.
    model, formula : str
        The law's name, or its formula if it was typed; and its formula.
    points : list
        Each has its place `x` and its `estimate`. `left_out` says why the fit does not use it, and
        `from_a_bad_fit` marks one whose spectra the model misses.
    band
        The law as `value` at the places `x`, between its error's edges `low` and `high`.
    logarithmic : bool
        Whether the law was fitted to the logarithm of the values.
    conditions : dict of str to float
        What all points have in common, such as the `field` in G or the temperature `T` in K.

    Examples
    --------
    >>> rates = oqs.scan("example_runs", "dynamic_kt", packing=20, exclude_runs="14-22", workers=1)
    >>> line = oqs.trend(rates, "nu", "a + b * T")
    >>> bool(line.eval(200.0) == line["a"].value + line["b"].value * 200)
    True
    """

    kind: Literal["trend"] = "trend"  # type: ignore[assignment]
    quantity: str
    axis: str
    axis_unit: str = ""
    formula: str
    points: list[TrendPoint]
    band: Band
    logarithmic: bool = False
    conditions: dict[str, float] = Field(default_factory=dict)

    def eval(self, t: ArrayLike, run: int | str | None = None) -> Array:
        """Compute the fitted law.

        Parameters
        ----------
        t : array_like
            Places on the axis, in its unit.
        run : None
            A trend has no runs to choose from.

        Returns
        -------
        ndarray
            The law's values, in the shape of `t`.
        """
        if run is not None:
            raise InputError("a trend has no runs. Give only the places on its axis.")
        try:
            x = np.asarray(t, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"the places along {self.axis} must be numbers.") from None
        known = {**CONSTANTS, **self.conditions, Axis(self.axis).variable: x, **self.values}
        with np.errstate(all="ignore"):
            return np.asarray(on_arrays(self.formula)[0](known) + np.zeros(x.shape))
