"""A model's neighbours, and what the score test expects of each."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...constants import Array
from ...model.effects.effect import Effect
from ..estimators.score_test import score_test
from ..thresholds import LONGEST_STEP
from .candidate import Candidate, SeriesProblem, problem_of
from .fits import Fit, fit_candidate
from .starts import Move, likeliest_steps

_TO_BOUND = 0.9  # of the way, in one step: a width that lands on 0 has no slope to leave by


def _term_starts(term: Effect, fit: Fit, replaced: Iterable[Effect]) -> Iterator[Sequence[float]]:
    """Yield a term's starts. A step also starts from the term that it replaces: at another step's
    place, or in the warm half and as high as a trend or a curve ends."""
    yield from [[0.0] * len(term.parameters)] if term.linear else term.all_starts
    for other in replaced if term.form == "step" else ():
        values = [fit.values.get(name, 0.0) for name in other.parameter_names]
        if other.form == "step":
            yield values
        else:
            _, centre, span = term.parameters
            yield [values[-1], (centre.default + centre.upper) / 2, span.default]


def additions(fit: Fit, term: Effect) -> Iterator[Move]:
    """Yield the moves that add a term. It takes the place of another of its family."""
    replaced = [other for other in fit.terms if term.family and other.family == term.family]
    names = fit.candidate.effects - {other.name for other in replaced} | {term.name}
    candidate = fit.candidate.with_effects(fit.series, names)
    if (term.quantity, term.form) == ("baseline", "step"):
        for place in sorted(set(likeliest_steps(fit, 2)) - {fit.candidate.step_after}):
            yield replace(candidate, step_after=place), fit.values
    elif term not in fit.terms:
        given = {n: v for n, v in fit.series.settings.start.items() if n in term.parameter_names}
        for start in _term_starts(term, fit, replaced):
            yield (
                candidate,
                fit.values | dict(zip(term.parameter_names, start, strict=True)) | given,
            )


def removals(fit: Fit) -> Iterator[Move]:
    for term in fit.terms:
        yield fit.candidate_without(term.name), fit.values


def other_ranges(fit: Fit) -> Iterator[Candidate]:
    """Yield the candidates whose Arrhenius law holds over a somewhat different range."""
    now, step = fit.candidate, max(len(fit.series.runs.groups) // 10, 1)
    if now.law != "activated":
        return
    for change in (step, -step):
        yield replace(now, below=now.below + change)
        yield replace(
            now, above=now.above + change, reshaped=now.reshaped and now.above + change > 0
        )
    yield replace(now, above=now.above or step, reshaped=not now.reshaped)
    for form in ("plateau", "tunnelling") if now.below else ():
        yield replace(fit.candidate_with(fit.series.term("hop_rate", form).name), below=0)


@dataclass(frozen=True, eq=False)
class Expectation:
    """A move's start, the fit that the score test expects from there, and the information JᵀJ."""

    start: dict[str, float]
    fit: Fit
    information: Array

    @cached_property
    def better_start(self) -> dict[str, float]:
        """Where the score test led, unless the move's start fits better."""
        problem = self.fit.problem
        return min(self.start, self.fit.values, key=lambda v: problem.chi2(problem.vector(v)))

    @cached_property
    def preview(self) -> Fit:
        """The fit after its first few steps."""
        return fit_candidate(self.fit.series, self.fit.candidate, self.better_start, steps=3)

    def cost_of_dropping(self, term: Effect) -> float:
        """Return Wald's estimate of the χ² that it costs to put a term's strength at 0."""
        keys, x = self.fit.problem.keys, self.fit.x
        places = [keys.index(name) for name in term.strength_parameters if name in keys]
        covariance = np.linalg.inv(self.information)[np.ix_(places, places)]
        return float(x[places] @ np.linalg.solve(covariance, x[places]))


def _slopes(source: Fit, candidate: Candidate, problem: SeriesProblem, x: Array) -> Array:
    """Return the residuals' slopes after a move. Where only terms change, those of the parameters
    that stay are taken over from the `source`, which saves most of the work."""
    before, bins = source.problem, source.series.runs.bin_count
    same_layout = replace(candidate, effects=source.candidate.effects, step_after=0)
    if same_layout != replace(source.candidate, step_after=0):
        return problem.jacobian(x).blocks[0].slopes
    renewed = {
        n for t in source.terms if t.name not in candidate.effects for n in t.parameter_names
    }
    renewed |= {source.series.term("baseline", "step").strength}
    new = np.array([key in renewed or key not in before.keys for key in problem.keys])
    staying = source.slopes[[before.keys.index(key) for key in np.array(problem.keys)[~new]]]
    slopes = np.zeros((x.size, problem.size))
    slopes[~new, :bins] = staying[:, :bins]
    for row, prior in enumerate(problem.priors, bins):
        if prior in before.priors:
            slopes[~new, row] = staying[:, bins + before.priors.index(prior)]
    if new.any():
        slopes[new] = problem.jacobian(x, new).blocks[0].slopes
    return slopes


def expect(source: Fit, move: Move) -> Expectation:
    """Estimate the fit that a move from `source` would lead to, by the score test."""
    candidate, start = move
    problem = problem_of(source.series, candidate)
    x = problem.vector(start)
    residuals, slopes = problem.residuals(x), _slopes(source, candidate, problem, x)
    reach = LONGEST_STEP * (sizes := problem.scale(x))
    information = slopes @ slopes.T + np.diag(reach**-2)
    lowest = np.maximum(_TO_BOUND * (problem.lower - x), -reach)
    highest = np.minimum(_TO_BOUND * (problem.upper - x), reach)
    test = score_test(information, slopes @ residuals, sizes, lowest, highest)
    chi2 = max(float(residuals @ residuals) - test.gain, 0.0)
    fit = Fit(source.series, candidate, problem.values(x + test.step), chi2)
    return Expectation(start, fit, information)
