"""Under fast hopping, or none, a spectrum is one exponential, and does not show a hop rate."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...fitting.result import Curve
from ..thresholds import ALIKE

_RATES = np.geomspace(1e-3, 30, 40)  # 1/µs


def exponential_fits_as_well(curves: Sequence[Curve]) -> bool:
    """Set one exponential and a constant, the same in every field, against the curves' fit."""
    t, data, error, fit = (
        np.concatenate([getattr(curve, name) for curve in curves])
        for name in ("t", "data", "error", "fit")
    )
    level = 1 / error / np.linalg.norm(1 / error)
    wanted = data / error - level * (level @ (data / error))

    def least(rates: NDArray[np.floating]) -> tuple[float, float]:
        shapes = np.exp(-np.outer(rates, t)) / error
        shapes -= np.outer(shapes @ level, level)
        gains = (shapes @ wanted) ** 2 / ((shapes**2).sum(axis=1) + 1e-300)
        return float(wanted @ wanted - gains.max()), float(rates[gains.argmax()])

    chi2, _ = least(least(_RATES)[1] * np.geomspace(0.75, 1.33, 60))
    return chi2 < float((((data - fit) / error) ** 2).sum()) + ALIKE
