"""From a problem and start values to a solution: a minimum with its errors.

Our own descent finds the minimum, with slopes by differences: a network is a small part of a fit's
time, so its own derivatives would not pay. MIGRAD starts there, with the covariance and an exact
gradient, so it costs a few steps at any size. Errors come from the Jacobian, since HESSE's second
differences would cost more curves and be noisier.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..constants import Array
from ..errors import InputError, LimitError
from ..progress import tell
from .minimise.backends import BACKENDS
from .minimise.descent import descend, inside, profiled, settle_on_bounds
from .minimise.levels import Levels, corrected
from .minimise.refinement import DETERMINISTIC, SIMULATED, Refined, distance, refine
from .problem import Problem
from .review.quality import assess
from .solution import Solution
from .uncertainty.covariance import (
    TWO_SIGMA,
    Probe,
    Uncertainty,
    beyond_errors,
    loose_variables,
    probe_profile,
    uncertainty,
    widened,
)

_RESTARTS = 5  # times that a lower point, met while finding the errors, starts the fit again
_LOWER, _LOWER_SIMULATED = 0.01, 0.3  # the gain in χ² that counts as a lower point
_LANDMARK = 12.0  # the rise in χ² up to which a point is kept as a start for intervals
_SKETCH_DOUBT = 5.0  # by how much a sketch may overstate a rise in χ², far along a valley
_CONVERGED_EDM = 0.01  # a tenth of an error
_NEGLIGIBLE = 2.0, 0.1
"""The χ² that an emulator may add, and more for each run. The first moves no parameter by more
than its error, and most by far less, since the error lies along no one of them."""

_BEYOND_MENDING = 10.0  # a misfit this many times the numerical error is the model's own
_FAST_ERROR = 10.0  # in χ²: more than a fast simulation adds at usual counts, at a width up to 1/µs
_USUAL_EVENTS = 3e8
_COSTLY = 50.0  # the width × time from which an exact curve takes tenths of a second
_BEYOND_REACH = 300.0  # the same for seconds
_ANCHOR_REACH = 0.1  # the relative move after which the final accuracy is computed again


@dataclass(frozen=True)
class _Minimum:
    problem: Problem
    judge: Problem
    x: Array
    converged: bool


def _check_size(problem: Problem) -> None:
    if problem.size <= len(problem.free):
        raise InputError(
            f"{problem.size} points cannot determine {len(problem.free)} parameters. "
            "Widen the fit range, lower the packing, or fix some."
        )


def best_first(problem: Problem, starts: Sequence[Array]) -> list[Array]:
    """The minimum near each start, the lowest first."""
    tell("descending from the start values")
    minima = (descend(problem, x, tolerance=0.05, max_steps=40) for x in starts)
    return sorted(minima, key=problem.chi2)


def _refined(levels: Levels, x: Array) -> _Minimum:
    """The minimum of the most accurate level, near `x`."""
    sketch, judge = levels.sketch, levels.fast
    sketch.plain_residuals(x)  # if the model refuses even this point, say why
    if sketch is levels.exact:
        x = descend(sketch, x, tolerance=1e-6, max_steps=150)
        return _Minimum(sketch, sketch, settle_on_bounds(sketch, x), False)
    tell("refining the minimum")
    goal = SIMULATED if levels.accuracy else DETERMINISTIC
    found = refine(sketch, judge, Refined(x, None, False), goal)
    for _ in range(2 if judge is not levels.exact else 0):
        tell("computing the curves at the final accuracy")
        anchor, judge = found.x, corrected(levels.fast, levels.exact, found.x)
        found = refine(sketch, judge, found, goal)
        if distance(sketch, anchor, found.x) < _ANCHOR_REACH:
            break
    return _Minimum(corrected(sketch, judge, found.x, found.slopes), judge, found.x, found.settled)


def _finished(minimum: _Minimum, backend: str) -> _Minimum:
    """The back end has the last word, unless the simulation finds its point worse."""
    problem, judge = minimum.problem, minimum.judge
    if not minimum.x.size:
        return replace(minimum, converged=True)
    tell(f"minimising with {backend}")
    x, converged = BACKENDS[backend](problem, minimum.x)
    x = x if x is minimum.x else settle_on_bounds(problem, x)
    if judge.chi2(x) > judge.chi2(minimum.x) + _CONVERGED_EDM:
        return minimum
    agreeing = problem if x is minimum.x else corrected(problem, judge, x)
    return _Minimum(agreeing, judge, x, converged or minimum.converged)


def _look_around(
    minimum: _Minimum, errors: Uncertainty, other_minima: Sequence[Array]
) -> list[Probe]:
    """The other minima, and points along the profiles that may not be parabolas."""
    problem, floor = minimum.problem, minimum.problem.chi2(minimum.x)
    probes = [(point, problem.chi2(point) - floor) for point in other_minima]
    for k in loose_variables(problem, errors):
        probes += probe_profile(problem, errors, k)
    return probes


def _judged(minimum: _Minimum, errors: Uncertainty, probes: list[Probe]) -> list[Probe]:
    """A sketch is trusted to find such points, not to judge them. Corrected at each that could
    matter, it finds the valley's floor there again."""
    problem, judge, floor = minimum.problem, minimum.judge, minimum.problem.chi2(minimum.x)
    if problem is judge:
        return probes
    variance, judged = np.diag(errors.parabolic), []
    for point, rise in probes:
        at_best = rise - _SKETCH_DOUBT
        if rise > -_LOWER_SIMULATED and (
            at_best > TWO_SIGMA or beyond_errors(errors, (point, at_best), variance) < 1
        ):
            continue
        k = int(np.argmax(np.abs(point - minimum.x) / np.sqrt(variance)))
        lower, promised = profiled(corrected(problem, judge, point), point, {k: point[k]}, 0.02)
        point = (
            min(point, lower, key=judge.chi2)
            if promised < judge.chi2(point) - _LOWER_SIMULATED
            else point
        )
        judged.append((point, judge.chi2(point) - floor))
    return judged


def _solved(levels: Levels, starts: Sequence[Array], backend: str) -> Solution:
    best, *other_minima = best_first(levels.sketch, starts)
    for _ in range(1 + _RESTARTS):
        minimum = _finished(_refined(levels, best), backend)
        tell("finding the errors")
        # The error at a bound is a long secant, over which a sketch's own curvature would count.
        bounded = ((minimum.x == levels.sketch.lower) | (minimum.x == levels.sketch.upper)).any()
        errors = uncertainty(
            minimum.judge if bounded and not levels.accuracy else minimum.problem, minimum.x
        )
        seen = _look_around(minimum, errors, other_minima if best.size else [])
        probes = _judged(minimum, errors, seen)
        best, rise = min(probes, key=lambda probe: probe[1], default=(best, 0.0))
        if lowest := rise > -(_LOWER_SIMULATED if levels.accuracy else _LOWER):
            break
        other_minima = [minimum.x, *other_minima]
    gap = minimum.judge.residuals(minimum.x) - levels.fast.residuals(minimum.x)
    return Solution(
        minimum.problem,
        minimum.judge,
        minimum.x,
        converged=lowest and (minimum.converged or errors.edm < _CONVERGED_EDM),
        errors=widened(errors, probes),
        landmarks=[point for point, rise in seen if rise < _LANDMARK],
        roughness=float(gap @ gap),
        computed_by=levels.accuracy or "",
    )


def _hopeless(solution: Solution, numerical_error: float) -> bool:
    """Whether the model misses the data by far more than better curves could mend."""
    assessment = assess(solution, range(len(solution.problem.terms)))
    return assessment.quality == "bad" and assessment.excess > _BEYOND_MENDING * numerical_error


def _sketched_if_hopeless(levels: Levels, starts: Sequence[Array], backend: str) -> Solution | None:
    """An exact curve costs more with the square of width × time. Where that is large and the fit
    is bad, the sketch is enough."""
    if (sketch := levels.sketch) is levels.exact or levels.accuracy:
        return None
    values = sketch.values(best_first(sketch, starts)[0])
    widths = [values[name] for name, v in sketch.variables.items() if v.role == "width"]
    if (width := max(widths, default=0.0)) * levels.last_time < _COSTLY:
        return None
    if not _hopeless(rough := _solved(Levels.only(sketch), starts, backend), 0.0):
        return None
    if width * levels.last_time > _BEYOND_REACH:
        raise LimitError(
            f"the fit is bad, and runs to a width of {width:.3g}/µs, where the model takes "
            "minutes to "
            "compute. Bound the width, lower tmax, or use another model."
        )
    gap = levels.exact.plain_residuals(rough.x) - sketch.plain_residuals(rough.x)
    found = replace(rough, computed_by="emulator", numerical_error=float(gap @ gap))
    return found if _hopeless(rough, float(gap @ gap)) else None


def solve(levels: Levels, starts: Sequence[Array], backend: str = "iminuit") -> Solution:
    """On the emulator if its error does not matter. No fine simulation is spent on a bad fit,
    unless the user asked for one."""
    _check_size(levels.sketch)
    if emulation := levels.emulation:
        solution = _solved(
            Levels(levels.sketch, emulation.problem, emulation.problem), starts, backend
        )
        cost = emulation.cost(solution.x)
        allowed = _NEGLIGIBLE[0] + _NEGLIGIBLE[1] * len(solution.problem.terms)
        if cost < allowed or _hopeless(solution, 0.0 if levels.wide else cost):
            return replace(solution, computed_by="emulator", numerical_error=cost)
        tell("simulating, since the emulator's error would matter")
        starts = [inside(levels.sketch, solution.x)]
        if assess(solution, range(len(solution.problem.terms))).quality != "bad":
            return _solved(levels, starts, backend)
    elif sketched := _sketched_if_hopeless(levels, starts, backend):
        return sketched
    if levels.fast is not levels.exact and not levels.insisted:
        rough = _solved(Levels(levels.sketch, levels.fast, levels.fast, "fast"), starts, backend)
        events = sum(float(np.sum(term.error**-2.0)) for term in rough.problem.terms)
        if _hopeless(rough, _FAST_ERROR * max(events / _USUAL_EVENTS, 1.0)):
            return rough
        starts = [inside(levels.sketch, rough.x)]
    return _solved(levels, starts, backend)
