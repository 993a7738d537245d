"""Rao's score test: what further parameters would gain in χ², from slopes alone and with no fit.

With the residuals r and their slopes J, the information is JᵀJ and the gradient is Jᵀr. To second
order a step s changes χ² by 2 s·Jᵀr + sᵀJᵀJ s.
"""

from dataclasses import dataclass

import numpy as np

from ...constants import Array
from ...fitting.uncertainty.covariance import inverse_among


@dataclass(frozen=True, eq=False)
class ScoreTest:
    """The fall in χ² that is expected, the step that gives it, and the covariance after it."""

    gain: float
    step: Array
    covariance: Array


def score_test(
    information: Array,
    gradient: Array,
    sizes: Array,
    lowest: Array | float = -np.inf,
    highest: Array | float = np.inf,
) -> ScoreTest:
    """Find the best step from `lowest` to `highest`, for parameters of these typical `sizes`.

    Of the parameters that would cross a limit, the one that does so by most errors is held there,
    and the others adjust. Equal limits hold a parameter from the start.
    """
    free, step = np.ones(sizes.size, dtype=np.bool_) & (lowest < highest), np.zeros(sizes.size)
    while True:
        covariance = inverse_among(information, sizes, free)
        held = np.where(free, 0.0, step)
        best = held - covariance @ (gradient + information @ held)
        step = np.clip(best, lowest, highest)
        overshoot = np.abs(best - step) / np.sqrt(np.diag(covariance) + 1e-300)
        if not overshoot.any():
            return ScoreTest(float(-step @ (2 * gradient + information @ step)), step, covariance)
        free[np.argmax(overshoot)] = False


def profile_out(
    covariance: Array, gradient: Array, overlap: Array, new_information: Array, new_gradient: Array
) -> tuple[Array, Array]:
    """Return the information and the gradient of new parameters, with those of a fit left free.

    `covariance` and `gradient` are the fit's. `overlap` is the part of JᵀJ between the fit's
    parameters, as rows, and the new ones.
    """
    projection = overlap.T @ covariance
    return new_information - projection @ overlap, new_gradient - projection @ gradient
