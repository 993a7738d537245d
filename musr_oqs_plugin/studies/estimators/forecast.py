"""The errors to expect from runs that are yet to be measured, by their Fisher information.

A run's information is JᵀJ, for the slopes J of its residuals. That of several runs adds up, and the
inverse of the sum is the covariance of a fit to them all.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...constants import Array
from ...fitting.uncertainty.covariance import invert
from .score_test import profile_out


def information_by_run(slopes: Array, rows: Sequence[slice]) -> Array:
    """Split slopes, as [parameter, row], into the information of each run's `rows`."""
    return np.array([slopes[:, run] @ slopes[:, run].T for run in rows])


def _natural_sizes(matrix: Array) -> Array:
    return np.asarray(1 / (np.sqrt(np.abs(np.diag(matrix))) + 1e-100))


def inverse(matrix: Array) -> Array:
    """Turn an information into a covariance, or a covariance into an information."""
    return invert(matrix, _natural_sizes(matrix))[0]


def expected_errors(information: Array, sizes: Array | None = None) -> list[float]:
    """Return each parameter's error, which is infinite where the runs would not determine it."""
    covariance, singular = invert(
        information, _natural_sizes(information) if sizes is None else sizes
    )
    return [math.inf if singular[k] else math.sqrt(covariance[k, k]) for k in range(singular.size)]


def on_the_first(information: Array, count: int) -> Array:
    """Return the information on the first `count` parameters, while the others are fitted too."""
    first, others, zeros = slice(count), slice(count, None), np.zeros(len(information))
    covariance, overlap = inverse(information[others, others]), information[others, first]
    return profile_out(covariance, zeros[others], overlap, information[first, first], zeros[first])[
        0
    ]
