"""Errors from the Jacobian, widened where χ² itself shows them to be too small."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..constants import Array
from ..errors import LimitError
from .minimise import profiled
from .problem import Problem

_SINGULAR = 1e-12  # an eigenvalue of the scaled JᵀJ that is only rounding
_LOOSE = 0.12  # the relative error from which a parabola is not taken on trust
_TOLERATED = 1.5  # how much farther than the errors say a point may lie


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """`parabolic` is (JᵀJ)⁻¹, and `jacobian` is J without the data's correlations.

    steps: for each variable, the two points between which its slopes are taken.
    far: points that fit almost as well, beyond what `parabolic` allows, and their distance in σ.
    edm: the χ² that one more Gauss-Newton step would gain.
    """

    x: Array
    parabolic: Array
    jacobian: Array
    steps: list[tuple[Array, Array]]
    at_bound: NDArray[np.bool_]
    singular: NDArray[np.bool_]
    edm: float
    far: tuple[tuple[Array, float], ...] = ()

    @property
    def matrix(self) -> Array:
        shifts = [(point - self.x) / distance for point, distance in self.far]
        return np.asarray(sum((np.outer(shift, shift) for shift in shifts), self.parabolic))

    def error_of(self, quantity: Callable[[Array], float]) -> float:
        slopes = np.array(
            [(quantity(b) - quantity(a)) / (b - a)[k] for k, (a, b) in enumerate(self.steps)]
        )
        variance = float(slopes @ self.parabolic @ slopes) if slopes.size else 0.0
        variance += sum(((quantity(point) - quantity(self.x)) / d) ** 2 for point, d in self.far)
        return float(np.sqrt(max(variance, 0.0)))


def _slope(problem: Problem, k: int, a: Array, b: Array) -> Array:
    try:
        return np.asarray((problem.plain_residuals(b) - problem.plain_residuals(a)) / (b[k] - a[k]))
    except LimitError:
        return np.zeros(problem.size)


def _secant(problem: Problem, x: Array, k: int, others: Array) -> tuple[Array, Array]:
    """A step off the bound that costs about 1 in χ², once the other variables have adjusted.

    A width enters squared, so its slope at 0 would make its error infinite.
    """
    basis = np.linalg.qr(problem.whiten(others))[0]
    step = 0.2 * problem.free[k].typical * (1 if x[k] == problem.lower[k] else -1)
    for _ in range(6):
        point = problem.moved(x, k, step)
        change = problem.whiten(_slope(problem, k, x, point) * (point[k] - x[k]))
        size = np.linalg.norm(change - basis @ (basis.T @ change))
        if 0.8 < size < 1.25 or not size:
            break
        step *= float(np.clip(size**-0.6, 0.05, 4))
    return x, point


def _invert(jacobian: Array, typical: Array) -> tuple[Array, NDArray[np.bool_]]:
    norms = np.linalg.norm(jacobian, axis=0)
    dead = norms * typical < 1e-7
    norms = np.where(dead, 1 / typical, norms)
    scaled = jacobian * ~dead / norms
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    inverse = vectors / np.maximum(values, _SINGULAR) @ vectors.T
    singular = (vectors[:, values < _SINGULAR] ** 2).sum(axis=1) > 1e-3
    return (inverse + inverse.T) / 2 / np.outer(norms, norms), singular


def uncertainty(problem: Problem, x: Array) -> Uncertainty:
    at_bound = (x == problem.lower) | (x == problem.upper)
    sizes = [30 * problem.small_step(x, k) for k in range(x.size)]
    steps = [(problem.moved(x, k, -h), problem.moved(x, k, h)) for k, h in enumerate(sizes)]
    jacobian = np.zeros((problem.size, x.size), order="F")
    for k in np.flatnonzero(~at_bound).tolist():
        jacobian[:, k] = _slope(problem, k, *steps[k])
    for k in np.flatnonzero(at_bound).tolist():
        steps[k] = _secant(problem, x, k, jacobian[:, ~at_bound])
        jacobian[:, k] = _slope(problem, k, *steps[k])
    white, typical = (
        problem.whiten(jacobian),
        np.abs(x) + np.array([v.typical for v in problem.free]),
    )
    parabolic, singular = _invert(white, typical)
    gradient = white[:, ~at_bound].T @ problem.residuals(x)
    edm = float(gradient @ _invert(white[:, ~at_bound], typical[~at_bound])[0] @ gradient)
    return Uncertainty(x, parabolic, jacobian, steps, at_bound, singular, edm)


def loose(problem: Problem, errors: Uncertainty) -> list[int]:
    """The variables along which χ² may be far from a parabola."""
    sigma = np.sqrt(np.diag(errors.parabolic))
    return [
        k
        for k, variable in enumerate(problem.free)
        if not (variable.cheap or errors.singular[k])
        and sigma[k] > _LOOSE * (errors.x[k] - variable.lower)
    ]


def explore(problem: Problem, errors: Uncertainty, k: int) -> list[tuple[Array, float]]:
    """Points along one variable's profile, each way, until χ² has risen by 4. With that rise."""
    x, floor, points = errors.x, problem.chi2(errors.x), []
    size = abs(x[k]) + problem.free[k].typical
    for sign in (1, -1):
        point, reach = x, min(3.2 * np.sqrt(errors.parabolic[k, k]), size)
        while reach <= 4 * size and (target := problem.moved(x, k, sign * reach)[k]) != point[k]:
            point, chi2 = profiled(problem, point, {k: target}, 0.05)
            points.append((point, chi2 - floor))
            if chi2 > floor + 4:
                break
            reach *= 1.7
    return points


def far_points(
    errors: Uncertainty, points: Sequence[tuple[Array, float]]
) -> tuple[tuple[Array, float], ...]:
    """Those of `points` that the errors must grow to cover, the most telling first.

    A point where χ² is higher by d lies within √d errors in every variable.
    """
    variance, far = np.diag(errors.parabolic).copy(), []
    near = [(point, float(np.sqrt(max(rise, 1.0)))) for point, rise in points if rise < 4.5]
    while near:
        excess = [np.abs((point - errors.x) / d / np.sqrt(variance)).max() for point, d in near]
        if max(excess) < _TOLERATED:
            break
        far.append(near.pop(int(np.argmax(excess))))
        variance += ((far[-1][0] - errors.x) / far[-1][1]) ** 2
    return tuple(far)
