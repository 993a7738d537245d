"""The minimisers that have the last word: MINUIT's MIGRAD, or lmfit."""

import warnings
from collections.abc import Callable

import numpy as np

from ...constants import Array
from ..problem import Problem

_NO_GAIN = 1e-5  # in χ²: a start this good is returned as it is, so that no curve is computed anew


def _in_unit_errors(problem: Problem, x: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Axes along which χ² has unit curvature, and the point for coordinates along them.

    A variable on its bound stays there. The others are clipped to their limits.
    """
    moving = (x > problem.lower) & (x < problem.upper)
    scale = problem.scale(x)[moving]
    normal = problem.jacobian(x).normal[moving][:, moving] * np.outer(scale, scale)
    curvature, directions = np.linalg.eigh(normal)
    axes = np.zeros((x.size, scale.size))
    axes[moving] = scale[:, None] * directions / np.sqrt(np.maximum(curvature, 0.0) + 1)
    return axes, lambda u: np.clip(x + axes @ u, problem.lower, problem.upper)


def _better(problem: Problem, x: Array, found: Array) -> Array:
    return found if problem.chi2(found) < problem.chi2(x) - _NO_GAIN else x


def migrad(problem: Problem, x: Array) -> tuple[Array, bool]:
    """MIGRAD starts with the gradient and the covariance, so its cost is that of a few steps."""
    from iminuit import Minuit

    axes, place = _in_unit_errors(problem, x)
    if not (count := axes.shape[1]):
        return x, True

    def gradient(u: Array) -> Array:
        point = place(u)
        return 2 * problem.jacobian(point).gradient(problem.residuals(point)) @ axes

    minuit = Minuit(
        lambda u: problem.chi2(place(u)),
        np.zeros(count),
        grad=gradient,
        g2=lambda u: np.full(count, 2.0),
    )
    minuit.errordef, minuit.errors, minuit.strategy = Minuit.LEAST_SQUARES, np.ones(count), 0
    minuit.migrad(ncall=200, iterate=1, use_simplex=False)
    return _better(problem, x, place(np.array(minuit.values))), bool(minuit.valid)


def lmfit_minimum(problem: Problem, x: Array) -> tuple[Array, bool]:
    import lmfit

    table = lmfit.Parameters()
    for k, value in enumerate(x):  # numbered, since lmfit reserves names such as `gamma`
        table.add(f"p{k}", value, min=problem.lower[k], max=problem.upper[k])

    def vector(parameters: lmfit.Parameters) -> Array:
        return np.array([parameter.value for parameter in parameters.values()])

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # from its own errors, which are not used
        result = lmfit.minimize(
            lambda parameters: problem.residuals(vector(parameters)),
            table,
            method="least_squares",
            scale_covar=False,
            x_scale="jac",
            diff_step=problem.steps,
            max_nfev=300 + 100 * x.size,
        )
    return _better(problem, x, vector(result.params)), bool(result.success)


BACKENDS = {"iminuit": migrad, "lmfit": lmfit_minimum}
