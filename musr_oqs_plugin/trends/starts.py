"""Start values for a law, about whose parameters nothing need be known.

Each trial draws the nonlinear parameters from the sizes that the points suggest, and solves for the
linear ones. The best trials are followed down to their minima.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from ..constants import BOLTZMANN, Array
from ..errors import InputError, LimitError
from ..fitting.minimise.descent import descend, with_positive_signs
from ..fitting.minimise.starts import halton
from ..fitting.problem import REFUSED, Problem
from ..model.formula.nodes import names_in, products
from .problem import LawOnPoints

_TRIALS, _FOLLOWED, _KEPT = 250, 16, 4  # the trials are for each nonlinear parameter


def _linear_names(task: LawOnPoints) -> list[str]:
    """Choose parameters of which each term of the law has at most one, as a plain factor."""
    terms = [[n for factor in term for n in names_in(factor)] for term in products(task.tree.root)]
    chosen: list[str] = []
    for name in task.tree.parameters:
        if name not in task.tree.nonlinear and all(
            sum(each in (*chosen, name) for each in term) <= 1 for term in terms
        ):
            chosen.append(name)
    return chosen


def _candidates(task: LawOnPoints) -> Array:
    """List what a parameter may be: a place on the axis, a distance along it or its inverse, an
    energy, an exponent, or a size like that of the values."""
    x, y = task.points.x, np.abs(task.points.y).max() or 1.0
    distances = (np.ptp(x) or 1.0) * np.geomspace(1e-3, 10, 12)
    energies = BOLTZMANN * np.abs(x).mean() * np.geomspace(0.5, 30, 6)
    kinds = [
        np.quantile(x, np.linspace(0.04, 1, 24)),
        x.max() + distances[3:9],
        distances,
        1 / distances,
        -1 / distances[6:],
        energies,
        [0.3, 0.5, 0.5, 1, 1, 1, 2, 2, 3, 4, -0.5, -1, -2],
        y * np.array([0.1, 1, 10]),
        np.geomspace(1e-3, 1e4, 8),
    ]
    return np.concatenate(kinds)


def _with_linear_solved(problem: Problem, x: Array, linear: list[int]) -> Array:
    """Return the point with the best values of the `linear` variables."""
    term, x = problem.terms[0], x.copy()
    x[linear] = 0.0
    rest = term.predict(problem.values(x))
    units = (x + (np.arange(x.size) == k) for k in linear)
    columns = np.array([(term.predict(problem.values(u)) - rest) / term.error for u in units])
    if linear and np.isfinite(columns).all() and np.isfinite(rest).all():
        sizes = np.abs(columns).max(axis=1) + 1e-300
        solved = np.linalg.lstsq((columns / sizes[:, None]).T, (term.y - rest) / term.error)[0]
        x[linear] = solved / sizes
    return np.clip(x, problem.lower, problem.upper)


def _trials(task: LawOnPoints, problem: Problem) -> Iterator[Array]:
    given, candidates = {*task.settings.start, *task.layout.constraints}, _candidates(task)
    open_ = [k for k, name in enumerate(problem.names) if name not in given]
    linear = [k for k in open_ if problem.names[k] in _linear_names(task)]
    allowed = {
        k: candidates[(candidates > problem.lower[k]) & (candidates < problem.upper[k])]
        for k in open_
        if k not in linear
    }
    for trial in range(1 + _TRIALS * len(allowed)):
        x = problem.vector({})
        for dimension, (k, values) in enumerate(allowed.items() if trial else ()):
            share = halton(trial, dimension)
            within = problem.lower[k] + share * (problem.upper[k] - problem.lower[k])
            x[k] = values[int(share * values.size)] if values.size > 3 else within
        with suppress(LimitError), np.errstate(all="ignore"):
            yield _with_linear_solved(
                problem, np.where(np.isfinite(x), x, problem.vector({})), linear
            )


def _sized(task: LawOnPoints, problem: Problem, x: Array) -> Problem:
    """Return the problem with steps that suit this point.

    A parameter may be near 0, so its size is at least the change that would double the values. For
    a nonlinear one, that is trusted only up to 1.
    """
    sizes, values, predict = {}, problem.values(x), problem.terms[0].predict
    height = np.abs(task.points.y).max()
    for name, value in zip(problem.names, x.tolist(), strict=True):
        step = 1e-4 * abs(value) or 1e-4
        with np.errstate(all="ignore"):
            change = np.abs(predict(values | {name: value + step}) - predict(values)).max()
            doubling = float(height * step / change)
        limit = 1.0 if name in task.tree.nonlinear or not doubling < math.inf else math.inf
        sizes[name] = max(abs(value), doubling if doubling < limit else limit) or 1.0
    return task.problem(sizes)


def _best_distinct(problem: Problem, points: Iterable[Array], digits: int) -> list[Array]:
    """Sort the points at which the law has a value, and keep one of those whose χ² rounds alike."""
    found: dict[float, Array] = {}
    for chi2, x in sorted(((problem.chi2(x), x) for x in points), key=lambda pair: pair[0]):
        is_refused = chi2 == REFUSED**2 * problem.size
        if not is_refused:
            found.setdefault(round(chi2, digits), x)
    return list(found.values())


def problem_and_starts(task: LawOnPoints) -> tuple[Problem, list[Array]]:
    """Return the least-squares problem, and the vectors from which to minimise it, the best
    first."""
    if task.law.starts:
        smallest = float(np.abs(task.points.y).min())
        problem = task.problem({p.name: smallest for p in task.law.parameters if not p.default})
        starts = [problem.vector(s | task.settings.start) for s in task.law.starts(task.points)]
        if not any(p.fixed and p.name in problem.names for p in task.law.parameters):
            return problem, starts[:1]
        return problem, sorted((descend(problem, x) for x in starts), key=problem.chi2)
    problem = task.problem()
    with np.errstate(all="ignore"):
        best = _best_distinct(problem, _trials(task, problem), digits=6)
        if not best:
            raise InputError(
                f"the law '{task.law.along(task.points.axis)}' has no finite value at some of the "
                "points. Narrow the range, or give start values."
            )
        minima = [descend(_sized(task, problem, x), x, max_steps=80) for x in best[:_FOLLOWED]]
    minima = [with_positive_signs(problem, x, problem.names) for x in minima]
    minima = _best_distinct(problem, minima, digits=1)
    return _sized(task, problem, minima[0]), minima[:_KEPT]
