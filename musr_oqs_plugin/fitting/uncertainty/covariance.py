"""Errors from the Jacobian, widened where χ² itself shows them to be too small."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ...constants import Array
from ..jacobian import Indices, Jacobian, Mask
from ..minimise.descent import descend, inside, profiled
from ..problem import Problem

_SINGULAR = 1e-12  # an eigenvalue of the scaled JᵀJ that is only rounding
_DEAD = 1e-7  # the change in the residuals, over a variable's whole size, that is only rounding
_LOOSE = 0.12  # the relative error from which a parabola is not taken on trust
_TOLERATED = 1.5  # how much farther than the errors say a point may lie
TWO_SIGMA = 4.0  # the rise in χ² to which a profile is followed
_CENTRAL_STEP = 3e-5  # relative: for central differences, rounding and curvature balance here
_MANY_TERMS = 12  # beyond this, a local variable's profile holds the shared ones

Probe: TypeAlias = tuple[Array, float]
"""A point, and how far its χ² lies above the minimum's."""


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """`parabolic` is (JᵀJ)⁻¹. `plain` is J without the data's correlations, and `white` with them.

    ends: for each variable, the two values between which its slopes are taken.
    far: points that fit almost as well, beyond what `parabolic` allows, and their distance in σ.
    edm: the χ² that one more Gauss-Newton step would gain.
    """

    x: Array
    parabolic: Array
    plain: Jacobian
    white: Jacobian
    ends: Array
    at_bound: Mask
    singular: Mask
    edm: float
    far: tuple[tuple[Array, float], ...] = ()

    @cached_property
    def matrix(self) -> Array:
        shifts = [(point - self.x) / distance for point, distance in self.far]
        return np.asarray(sum((np.outer(shift, shift) for shift in shifts), self.parabolic))

    def slopes_of(self, quantity: Callable[[Array], float], columns: Indices) -> Array:
        """Return the slopes of a function of the variables `columns` alone."""
        at_minimum, slopes = self.x[columns], np.zeros(columns.size)
        for j, (low, high) in enumerate(self.ends[columns]):
            below, above = at_minimum.copy(), at_minimum.copy()
            below[j], above[j] = low, high
            slopes[j] = (quantity(above) - quantity(below)) / (high - low)
        return slopes

    def error_of(self, quantity: Callable[[Array], float], columns: Indices) -> float:
        """Return the error of a function of the variables `columns` alone."""
        own, slopes = self.x[columns], self.slopes_of(quantity, columns)
        variance = float(slopes @ self.parabolic[columns[:, None], columns] @ slopes)
        variance += sum(((quantity(p[columns]) - quantity(own)) / d) ** 2 for p, d in self.far)
        return math.sqrt(max(variance, 0.0))


def invert(normal: Array, sizes: Array) -> tuple[Array, Mask]:
    """The inverse of JᵀJ, and the variables along which it has none."""
    norms = np.sqrt(np.diag(normal))
    alive = norms * sizes >= _DEAD
    norms = np.where(alive, norms, 1 / sizes)
    values, vectors = np.linalg.eigh(normal * np.outer(alive / norms, alive / norms))
    inverse = vectors / np.maximum(values, _SINGULAR) @ vectors.T
    singular = (vectors[:, values < _SINGULAR] ** 2).sum(axis=1) > 1e-3
    return (inverse + inverse.T) / 2 / np.outer(norms, norms), singular


def inverse_among(normal: Array, sizes: Array, among: Mask) -> Array:
    """The inverse with the other variables held. Their rows and columns are 0."""
    inverse, chosen = np.zeros_like(normal), np.ix_(among, among)
    inverse[chosen] = invert(normal[chosen], sizes[among])[0]
    return inverse


def _secant_end(problem: Problem, x: Array, k: int, others: Jacobian, inverse: Array) -> float:
    """A value off the bound that costs about 1 in χ², once the other variables have adjusted.

    A width enters squared, so its slope at 0 would make its error infinite.
    """
    step = 0.2 * problem.typical[k] * (1 if x[k] == problem.lower[k] else -1)
    for _ in range(6):
        point = problem.moved(x, k, step)
        change = problem.residuals(point) - problem.residuals(x)
        overlap = others.gradient(change)
        size = math.sqrt(max(float(change @ change - overlap @ inverse @ overlap), 0.0))
        if 0.8 < size < 1.25 or not size:
            break
        step *= float(np.clip(size**-0.6, 0.05, 4))
    return float(point[k])


def uncertainty(problem: Problem, x: Array) -> Uncertainty:
    at_bound, sizes = (x == problem.lower) | (x == problem.upper), np.abs(x) + problem.typical
    step = np.maximum(problem.steps, _CENTRAL_STEP) * (np.abs(x) + 0.1 * problem.typical)
    ends = np.column_stack(
        [np.maximum(x - step, problem.lower), np.minimum(x + step, problem.upper)]
    )
    plain = problem.plain_jacobian(x, ends, ~at_bound)
    white = problem.whitened(plain)
    inverse, gradient = (
        inverse_among(white.normal, sizes, ~at_bound),
        white.gradient(problem.residuals(x)),
    )
    if at_bound.any():
        for k in np.flatnonzero(at_bound).tolist():
            ends[k] = x[k], _secant_end(problem, x, k, white, inverse)
        plain = problem.plain_jacobian(x, ends)
        white = problem.whitened(plain)
    parabolic, singular = invert(white.normal, sizes)
    edm = float(gradient @ inverse @ gradient)
    return Uncertainty(x, parabolic, plain, white, ends, at_bound, singular, edm)


def loose_variables(problem: Problem, errors: Uncertainty) -> list[int]:
    """Those along which χ² may be far from a parabola."""
    wide = np.sqrt(np.diag(errors.parabolic)) > _LOOSE * (errors.x - problem.lower)
    return [int(k) for k in np.flatnonzero(wide & ~problem.cheap & ~errors.singular)]


def _neighbourhood(problem: Problem, x: Array, k: int) -> Problem:
    """The terms that use one variable of a large problem, with all that others use held."""
    using = [k in reach.columns for reach in problem.reaches]
    if len(using) <= _MANY_TERMS or 4 * sum(using) > len(using) or problem.joint:
        return problem
    shared = {n for r, own in zip(problem.reaches, using, strict=True) if not own for n in r.free}
    terms, values = list(itertools.compress(problem.terms, using)), problem.values(x)
    reach = problem.reach(name for term in terms for name in term.names)
    used = [problem.variables[name] for name in [*reach.free, *reach.constants, *dict(reach.ties)]]
    return Problem(
        [replace(v, start=values[v.name], fixed=v.fixed or v.name in shared) for v in used], terms
    )


def probe_profile(whole: Problem, errors: Uncertainty, column: int) -> list[Probe]:
    """Points along one variable's profile, each way, until χ² has risen to two σ. Where the
    profile dips again, the bottom of that dip is among them."""
    problem = _neighbourhood(whole, errors.x, column)
    if whole.names[column] not in problem.names:
        problem = whole
    places = [whole.names.index(name) for name in problem.names]
    x, k, found = errors.x[places], places.index(column), []
    floor, size = problem.chi2(x), abs(x[k]) + problem.typical[k]
    sigma = math.sqrt(errors.parabolic[column, column])
    farthest = 4 * (max(size, min(sigma, 25 * size)) if errors.at_bound[column] else size)
    for sign in (1, -1):
        point, reach, side = x, min(3.2 * sigma, size), []
        while reach <= farthest and (target := problem.moved(x, k, sign * reach)[k]) != point[k]:
            point, chi2 = profiled(problem, inside(problem, point), {k: target}, 0.02)
            side.append((point, chi2 - floor))
            if chi2 > floor + TWO_SIGMA:
                break
            reach *= 1.7
        found += side
        if flat := [point for point, rise in side if rise < 1]:
            bottom = descend(problem, flat[-1], tolerance=2e-3, max_steps=30)
            found.append((bottom, problem.chi2(bottom) - floor))
    probes = [(errors.x.copy(), rise) for _, rise in found]
    for (filled, _), (point, _) in zip(probes, found, strict=True):
        filled[places] = point
    return probes


def beyond_errors(errors: Uncertainty, probe: Probe, variance: Array) -> float:
    """How much farther the point lies than its χ² allows, over what is tolerated.

    A point where χ² is higher by d lies within √d errors in every variable.
    """
    point, rise = probe
    return float(np.abs((point - errors.x) / np.sqrt(variance * max(rise, 1.0))).max()) / _TOLERATED


def widened(errors: Uncertainty, probes: Sequence[Probe]) -> Uncertainty:
    """With errors that cover the probes, taking the most telling first."""
    variance, far = np.diag(errors.parabolic).copy(), []
    near = [probe for probe in probes if probe[1] < TWO_SIGMA + 0.5]
    while near:
        excess = [beyond_errors(errors, probe, variance) for probe in near]
        if max(excess) < 1:
            break
        point, rise = near.pop(int(np.argmax(excess)))
        far.append((point, math.sqrt(max(rise, 1.0))))
        variance += ((point - errors.x) / far[-1][1]) ** 2
    return replace(errors, far=tuple(far))
