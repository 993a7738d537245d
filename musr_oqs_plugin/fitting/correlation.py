"""Correlated errors: from residuals to independent ones, and from white noise to the data's."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..constants import Array
from ..errors import InputError


class Correlation(Protocol):
    """Both methods work along the last axis."""

    def whiten(self, residuals: Array) -> Array: ...

    def colour(self, noise: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class FullMatrix:
    """`factor` is the correlation matrix's Cholesky factor."""

    factor: Array

    def whiten(self, residuals: Array) -> Array:
        from scipy.linalg import solve_triangular

        return np.asarray(
            solve_triangular(self.factor, residuals.T, lower=True, check_finite=False).T
        )

    def colour(self, noise: Array) -> Array:
        return noise @ self.factor.T


@dataclass(frozen=True, eq=False)
class FewShared:
    """Independent errors, and a few that move all points: the noise is larger by `stretch` along
    each of the orthonormal `axes`."""

    axes: Array
    stretch: Array

    @classmethod
    def of(cls, shifts: Array) -> "FewShared":
        """From each shared error's shift of each point, in units of that point's own error."""
        _, sizes, axes = np.linalg.svd(shifts, full_matrices=False)
        return cls(axes, np.hypot(1, sizes))

    def whiten(self, residuals: Array) -> Array:
        return residuals + (residuals @ self.axes.T * (1 / self.stretch - 1)) @ self.axes

    def colour(self, noise: Array) -> Array:
        return noise + (noise @ self.axes.T * (self.stretch - 1)) @ self.axes


def from_covariance(covariance: ArrayLike, size: int) -> tuple[Array, FullMatrix]:
    """The errors and their correlation."""
    try:
        matrix = np.asarray(covariance, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("the covariance must be a square matrix of numbers.") from None
    if matrix.shape != (size, size):
        raise InputError(
            f"the covariance has the shape {matrix.shape}. It must be {size} × {size}, a row "
            "a point."
        )
    with np.errstate(all="ignore"):
        errors = np.sqrt(np.diag(matrix))
        matrix = matrix / np.outer(errors, errors)
    with suppress(np.linalg.LinAlgError):
        if np.allclose(matrix, matrix.T, atol=1e-6):
            return errors, FullMatrix(np.asarray(np.linalg.cholesky(matrix), np.float64))
    raise InputError("the covariance must be finite, symmetric and positive definite. Check it.")
