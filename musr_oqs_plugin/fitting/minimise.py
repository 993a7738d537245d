"""The minimisers: a trust-region descent to get near, then MIGRAD or lmfit to finish."""

import warnings
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from ..constants import Array
from .problem import Problem


def descend(problem: Problem, x: Array, tolerance: float = 1e-3, steps: int = 60) -> Array:
    """Go down from `x` until a step gains less than `tolerance` in χ²."""
    if not x.size:
        return x
    # Sizes near 1, so that the first step may change each variable by about its own size.
    scale = np.abs(x) + 0.3 * np.array([v.typical for v in problem.free])
    ftol = tolerance / max(min(problem.chi2(x), 3.0 * problem.size), 1.0)

    def place(u: Array) -> Array:
        return np.asarray(np.clip(x + (u - 1) * scale, problem.lower, problem.upper))

    with np.errstate(all="ignore"):
        found = least_squares(
            lambda u: problem.residuals(place(u)),
            np.ones(x.size),
            lambda u: problem.jacobian(place(u)) * scale,
            bounds=((problem.lower - x) / scale + 1, (problem.upper - x) / scale + 1),
            x_scale=0.5,
            ftol=max(ftol, 1e-14),
            xtol=1e-12,
            gtol=1e-10,
            max_nfev=steps,
        )
    return place(found.x)


def profiled(
    problem: Problem, x: Array, held: dict[int, float], tolerance: float = 1e-2
) -> tuple[Array, float]:
    """The best point from the start `x` with some variables held, and its χ²."""
    rest = problem.holding(x, {problem.names[k]: value for k, value in held.items()})
    best = descend(rest, rest.vector({}), tolerance, 25)
    return problem.vector(rest.values(best)), rest.chi2(best)


def settle_on_bounds(problem: Problem, x: Array) -> Array:
    """Put each variable that all but touches a bound on it. Minimisers only come close."""
    chi2, slopes = problem.chi2(x), np.linalg.norm(problem.jacobian(x), axis=0)
    for k in range(x.size):
        bound = min(problem.lower[k], problem.upper[k], key=lambda edge: abs(edge - x[k]))
        if np.isfinite(bound) and abs(bound - x[k]) * slopes[k] < 0.5 and slopes[k] > 0:
            other = x.copy()
            other[k] = bound
            x = other if problem.chi2(other) < chi2 + 0.005 else x
    return x


def minuit_at(problem: Problem, x: Array) -> Any:
    from iminuit import Minuit

    minuit = Minuit(problem.chi2, x, name=problem.names)
    minuit.errordef = Minuit.LEAST_SQUARES
    minuit.limits = list(zip(problem.lower, problem.upper, strict=True))
    typical = np.abs(x) + np.array([v.typical for v in problem.free])
    minuit.errors = 1 / (np.linalg.norm(problem.jacobian(x), axis=0) + 3 / typical)
    return minuit


def migrad(problem: Problem, x: Array) -> tuple[Array, bool]:
    minuit = minuit_at(problem, x)
    minuit.strategy = 0  # the errors come from the Jacobian, so MIGRAD need not build them
    minuit.migrad(ncall=300 + 100 * x.size, iterate=2, use_simplex=False)
    found = np.array(minuit.values)
    return (found if problem.chi2(found) <= problem.chi2(x) else x), bool(minuit.valid)


def lmfit_minimum(problem: Problem, x: Array) -> tuple[Array, bool]:
    import lmfit

    table = lmfit.Parameters()
    for k, value in enumerate(x):  # numbered, since lmfit reserves names such as `gamma`
        table.add(f"p{k}", value, min=problem.lower[k], max=problem.upper[k])

    def vector(parameters: Any) -> Array:
        return np.array([parameter.value for parameter in parameters.values()])

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # from its own errors, which are not used
        result = lmfit.minimize(
            lambda parameters: problem.residuals(vector(parameters)),
            table,
            method="least_squares",
            scale_covar=False,
            x_scale="jac",
            max_nfev=300 + 100 * x.size,
        )
    found = vector(result.params)
    return (found if problem.chi2(found) <= problem.chi2(x) else x), bool(result.success)


BACKENDS = {"iminuit": migrad, "lmfit": lmfit_minimum}
