"""A trust-region Gauss-Newton descent on the normal equations, within bounds.

scipy's least squares wants the whole Jacobian, or is slow on a sparse one.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import TypeAlias

import numpy as np

from ...constants import Array
from ..problem import REFUSED, Problem

_TO_BOUND = 0.9  # of the way, in one step: a width that lands on 0 has no slope to leave by
_FIRST_RADIUS = 0.5  # in units of each variable's size
_LARGEST_RADIUS = 3.0
_TRIES = 12  # shorter steps from one point, before giving up

Limits: TypeAlias = tuple[Array, Array]


def _within_radius(normal: Array, gradient: Array, radius: float) -> tuple[Array, float]:
    """The best step that is no longer than `radius`, and the damping that gives it."""
    curvature, axes = np.linalg.eigh(normal)
    curvature, pull = np.maximum(curvature, 0.0), axes.T @ gradient
    damping = 1e-13 * curvature[-1] + 1e-30
    for _ in range(20):
        step = pull / (curvature + damping)
        length = math.sqrt(step @ step)
        if length < 1.1 * radius:
            break
        damping += (length / radius - 1) * length**2 / (step @ (step / (curvature + damping)))
    return -axes @ step, float(damping)


def _bounded_step(normal: Array, gradient: Array, radius: float, room: Limits) -> Array:
    """A variable that would cross a bound stops short of it, and the others adjust."""
    step, damping = _within_radius(normal, gradient, radius)
    stopped = np.zeros(step.size, dtype=np.bool_)
    while (beyond := (step < room[0]) | (step > room[1])).any():
        step, stopped = np.clip(step, *room), stopped | beyond
        if stopped.all():
            break
        rest = normal[~stopped]
        matrix = rest[:, ~stopped] + damping * np.eye(len(rest))
        step[~stopped] = -np.linalg.solve(matrix, gradient[~stopped] + rest @ (step * stopped))
    return step


def descend(
    problem: Problem,
    x: Array,
    *,
    tolerance: float = 1e-3,
    max_steps: int = 60,
    held: Iterable[int] = (),
    limits: Limits | None = None,
) -> Array:
    """Go down from `x` until a step gains less than `tolerance` in χ². The variables `held` stay,
    and `limits` replace the problem's."""
    lower, upper = limits or (problem.lower, problem.upper)
    wanted = np.ones(x.size, dtype=np.bool_)
    wanted[list(held)] = False
    unit = math.sqrt(max(wanted.sum() / 4, 1))
    radius, chi2 = _FIRST_RADIUS * unit, problem.chi2(x)
    for _ in range(max_steps if wanted.any() and chi2 < REFUSED**2 else 0):
        jacobian = problem.jacobian(x, wanted)
        gradient = jacobian.gradient(problem.residuals(x))
        moving = wanted & ~((x <= lower) & (gradient > 0) | (x >= upper) & (gradient < 0))
        if not moving.any():
            break
        scale = problem.scale(x)[moving]
        normal = jacobian.normal[moving][:, moving] * np.outer(scale, scale)
        gradient = gradient[moving] * scale
        room = _TO_BOUND * (lower - x)[moving] / scale, _TO_BOUND * (upper - x)[moving] / scale
        enough = tolerance * max(chi2 / (3 * problem.size), 1.0)
        for _ in range(_TRIES):
            step = _bounded_step(normal, gradient, radius, room)
            length, promised = math.sqrt(step @ step), float(-step @ (2 * gradient + normal @ step))
            trial = x.copy()
            trial[moving] += step * scale
            gained = chi2 - problem.chi2(trial)
            cut_short = length > 0.9 * radius
            if gained < 0.25 * abs(promised):
                radius = 0.3 * min(length, radius)
            elif gained > 0.7 * promised and cut_short:
                radius = min(2.5 * radius, _LARGEST_RADIUS * unit)
            if gained > 0 or 0 <= promised < 0.1 * enough:
                break
        if gained <= 0:
            break
        x, chi2 = trial, chi2 - gained
        if max(gained, promised) < (0.1 if cut_short else 1) * enough:
            break
    return x


def profiled(
    problem: Problem, x: Array, held: Mapping[int, float], tolerance: float = 1e-2
) -> tuple[Array, float]:
    """The best point from the start `x` with some variables held at values, and its χ²."""
    start = x.copy()
    start[list(held)] = list(held.values())
    best = descend(problem, start, tolerance=tolerance, max_steps=40, held=held)
    return best, problem.chi2(best)


def inside(problem: Problem, x: Array) -> Array:
    """A start off the bounds."""
    margin = np.minimum(0.1 * problem.typical, (problem.upper - problem.lower) / 10)
    return np.where(x == problem.lower, x + margin, np.where(x == problem.upper, x - margin, x))


def with_positive_signs(problem: Problem, x: Array, names: Collection[str]) -> Array:
    """Make each of these variables positive if its sign has no effect, as that of σ in σ²."""
    for k in np.flatnonzero(x < 0).tolist():
        if problem.names[k] in names and -x[k] <= problem.upper[k]:
            flipped = np.where(np.arange(x.size) == k, -x, x)
            if math.isclose(problem.chi2(flipped), problem.chi2(x), rel_tol=1e-12):
                x = flipped
    return x


def settle_on_bounds(problem: Problem, x: Array) -> Array:
    """Put each variable that all but touches a bound on it. Minimisers only come close."""
    chi2, slopes = problem.chi2(x), np.sqrt(np.diag(problem.jacobian(x).normal))
    nearest = np.where(x - problem.lower < problem.upper - x, problem.lower, problem.upper)
    for k in np.flatnonzero(np.isfinite(nearest) & (slopes > 0)):
        if 0 < abs(nearest[k] - x[k]) * slopes[k] < 0.5:
            other = x.copy()
            other[k] = nearest[k]
            x = other if problem.chi2(other) < chi2 + 0.005 else x
    return x
