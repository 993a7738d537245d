"""Stepwise selection: estimate the score of each neighbouring model, and fit the best few."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from ..estimators.arrhenius import ENERGY
from ..thresholds import DESCRIBES, MOST_TERMS, NOT_REJECTED, PER_PARAMETER, SLACK
from .candidate import Candidate, Law, model_of
from .constraints import Constraints, allows, offers, required_under
from .fits import Fit, best_fit, fit_candidate, start_from, weight
from .moves import Expectation, additions, expect, other_ranges, removals
from .series import Series
from .starts import Move, arrhenius_starts, at_rest_if_as_good, fit_free_rates

_ROUNDS = 5  # each screens every term
_SHORTLIST = 7  # the terms that are screened again within a round
_FOLLOWED = 3  # of the screened moves, so many may be fitted
_LOOKAHEAD = 2  # stop if so many more rounds like the last would not reach the goal
_SURVEYED = 6  # the neighbours that are fitted because they move the energy most


def _siblings(fit: Fit, expectations: Iterable[Expectation]) -> Iterator[Expectation]:
    """Yield the best moves in which a term gives way to another of its family. The score test says
    little of those, since they start far from their minimum."""
    for term in fit.terms:
        others = (each for each in expectations if term not in each.fit.terms)
        yield from [each for each in others if len(each.fit.terms) == len(fit.terms)][:_FOLLOWED]


@dataclass(frozen=True, eq=False)
class Search:
    """`fits` holds the best fit of each candidate that was fitted to the end, and `expectations`
    what each move from a fit was expected to give. Searches under other constraints share both."""

    series: Series
    constraints: Constraints
    fits: dict[Candidate, Fit] = field(default_factory=dict)
    expectations: dict[tuple[Fit, Candidate], Expectation] = field(default_factory=dict)

    def forbidding(self, names: Iterable[str]) -> "Search":
        """Return the search without these terms, unless the user requires them."""
        required, forbidden = self.constraints.required, self.constraints.forbidden
        return replace(self, constraints=Constraints(required, forbidden | {*names} - required))

    def requiring(self, names: Iterable[str]) -> "Search":
        required, forbidden = self.constraints.required, self.constraints.forbidden
        return replace(self, constraints=Constraints(required | {*names}, forbidden))

    def allows(self, candidate: Candidate) -> bool:
        few_enough = len(candidate.effects - self.constraints.required) <= MOST_TERMS
        return few_enough and allows(self.series, self.constraints, candidate)

    @property
    def leader(self) -> Fit | None:
        """The best fit so far, under any constraints."""
        return best_fit(self.fits.values())

    def best(self, law: Law) -> Fit | None:
        """Return the best fit so far that has this law and keeps to the constraints."""
        ranked = sorted(self.fits.values(), key=lambda fit: fit.score)
        return next(
            (f for f in ranked if f.candidate.law == law and self.allows(f.candidate)), None
        )

    def fit_to_convergence(self, candidate: Candidate, start: dict[str, float]) -> Fit:
        """Fit a candidate and record it. One that cannot serve gets an infinite χ²."""
        fit, known = fit_candidate(self.series, candidate, start), self.fits.get(candidate)
        fit = at_rest_if_as_good(fit) if candidate.law == "constant" else fit
        if not (fit.computable and fit.rate_rises_measurably):
            return known or replace(fit, chi2=math.inf)
        if not known or fit.chi2 < known.chi2 - 0.1:
            self.fits[candidate] = fit
        return self.fits[candidate]

    def follow(self, expectation: Expectation) -> Fit:
        """Fit a move, unless it was fitted about as well as is now expected."""
        expected = expectation.fit
        if (known := self.fits.get(expected.candidate)) and known.chi2 < expected.chi2 + 1:
            return known
        return self.fit_to_convergence(expected.candidate, expectation.better_start)

    def carried_over(self, fit: Fit, dynamics: str = "", law: Law | None = None) -> Fit | None:
        """Fit the nearest model that the constraints allow, with other dynamics or another law if
        one is given."""
        series, before = self.series, fit.candidate
        dynamics, law = dynamics or before.dynamics, law or before.law
        required = required_under(series, self.constraints, law)
        taken = {series.effects[name].family for name in required} - {""}
        available, kept = offers(series, dynamics, law), set(required)
        for term in fit.terms:
            if term.name in required or not (
                term.name in self.constraints.forbidden
                or term.family in taken
                or term.needs not in available
                or not model_of(series, Candidate(dynamics, law, frozenset({*kept, term.name})))
            ):
                kept.add(term.name)
                available |= {term.name, term.family}
        same = (
            before if law == before.law else Candidate(dynamics, law, step_after=before.step_after)
        )
        candidate = replace(same, dynamics=dynamics).with_effects(series, kept)
        if not self.allows(candidate):
            return None
        carried = self.fit_to_convergence(candidate, start_from(fit, candidate))
        return carried if carried.computable else None

    def fresh_laws(self, fit: Fit, count: int) -> Iterator[Move]:
        """Find the Arrhenius law again, from rates that are free in this fit's shape."""
        required = required_under(self.series, self.constraints, "activated")
        free = fit if fit.candidate.law == "free" else fit_free_rates(fit)
        moves = (
            (candidate.with_effects(self.series, candidate.effects | required), start)
            for candidate, start in arrhenius_starts(free)
        )
        return itertools.islice((move for move in moves if self.allows(move[0])), count)

    def screen(self, fit: Fit, moves: Iterable[Move]) -> list[Expectation]:
        """Return what is expected of each allowed candidate from its best start, the best first."""
        best: dict[Candidate, Expectation] = {}
        for candidate, start in moves:
            if self.allows(candidate):
                new = self.expectations.get((fit, candidate)) or expect(fit, (candidate, start))
                best[candidate] = min(best.get(candidate, new), new, key=lambda each: each.fit.chi2)
        self.expectations.update({(fit, candidate): each for candidate, each in best.items()})
        return sorted(best.values(), key=lambda each: each.fit.score)

    def _term_moves(self, fit: Fit, names: Iterable[str]) -> list[Move]:
        terms = [self.series.effects[n] for n in names if n not in self.constraints.forbidden]
        return [*(move for term in terms for move in additions(fit, term)), *removals(fit)]

    def screen_neighbours(self, fit: Fit) -> list[Expectation]:
        """Screen the models with one term more, one less or one of its family, or another range."""
        ranges = [(each, start_from(fit, each)) for each in other_ranges(fit) if self.allows(each)]
        return self.screen(fit, [*self._term_moves(fit, self.series.effects), *ranges])

    def fit_most_promising(self, fit: Fit, expectations: Iterable[Expectation]) -> Fit:
        """Fit the first few that may beat `fit`, and return the best of them all."""
        for expectation in itertools.islice(expectations, _FOLLOWED):
            if expectation.fit.score < fit.score + SLACK:
                fit = min(fit, self.follow(expectation), key=lambda each: each.score)
        return fit

    def _fit_swaps(self, fit: Fit, expectations: Iterable[Expectation], reach: float) -> list[Fit]:
        """For each term, fit the model in which the best term of another family takes its place, if
        the score may then rise by less than `reach`."""
        larger = [e for e in expectations if e.fit.candidate.effects > fit.candidate.effects]
        swapped = []
        for term in fit.terms:
            saved = PER_PARAMETER * len(term.parameters)
            scores = {
                each.fit: each.fit.score + each.cost_of_dropping(term) - saved
                for each in larger[: 3 * _SHORTLIST]
            }
            if scores and scores[best := min(scores, key=scores.__getitem__)] < fit.score + reach:
                candidate = best.candidate_without(term.name)
                if self.allows(candidate) and candidate not in self.fits:
                    swapped.append(self.fit_to_convergence(candidate, best.values))
        return swapped

    def _fit_siblings(self, fit: Fit, expectations: Iterable[Expectation]) -> Iterator[Fit]:
        """Fit those siblings that come close within a few steps."""
        for each in _siblings(fit, expectations):
            if known := self.fits.get(each.fit.candidate):
                yield known
            elif each.preview.score < fit.score + NOT_REJECTED:
                yield self.fit_to_convergence(each.fit.candidate, each.preview.values)

    def _with_better_signs(self, fit: Fit) -> Fit:
        """Fit again from the other sign of each term that has a minimum at both."""
        for term in fit.terms:
            if term.signed and term.strength in fit.values:
                start = fit.values | {term.strength: -fit.values[term.strength]}
                other = self.fit_to_convergence(fit.candidate, start)
                fit = min(fit, other, key=lambda each: each.score)
        return fit

    def _round(self, fit: Fit) -> Fit:
        """Screen every term once, and go on among the most promising for as long as that pays."""
        expectations = self.screen_neighbours(fit)
        new = (
            name for e in expectations for name in e.fit.candidate.effects - fit.candidate.effects
        )
        shortlist = list(dict.fromkeys(new))[:_SHORTLIST]
        best = self._with_better_signs(self.fit_most_promising(fit, expectations))
        if best.score > fit.score - 1:
            others = [best, *self._fit_swaps(fit, expectations, 0.0)]
            if fit.score < (self.leader or fit).score + NOT_REJECTED:
                others += self._fit_siblings(fit, expectations)
            best = min(others, key=lambda each: each.score)
        while best.score < fit.score - 1:
            fit = best
            best = self.fit_most_promising(fit, self.screen(fit, self._term_moves(fit, shortlist)))
        best = self._with_better_signs(best)
        if best.candidate.law == "activated":
            fresh = (move for move in self.fresh_laws(best, 2) if move[0] != best.candidate)
            best = self.fit_most_promising(best, self.screen(best, fresh))
        return best

    def select_stepwise(self, fit: Fit, goal: float = math.inf) -> Fit:
        """Go on from a fit until a round gains nothing, or until the score `goal` is out of reach.
        A model that does not lead needs a large gain to go on."""
        for _ in range(_ROUNDS):
            best = self._round(fit)
            gain = fit.score - best.score
            hopeless = best.chi2 * (best.chi2 / fit.chi2) ** _LOOKAHEAD > DESCRIBES * best.ndf
            settled = gain < (1 if best is self.leader else NOT_REJECTED)
            if settled or hopeless or best.score - _LOOKAHEAD * gain > goal:
                return best
            fit = best
        return fit

    def survey_neighbours(self, fit: Fit) -> None:
        """Fit the plausible neighbours that would move the energy and q most, those that are
        simpler, and those in which another term takes the place of one of this fit's."""
        expectations = self.screen_neighbours(fit)
        near = [each for each in expectations if each.fit.score < fit.score + NOT_REJECTED]

        def by_shift(key: str) -> list[Expectation]:
            def shift(other: Fit) -> float:
                return abs(other.values.get(key, 0) - fit.values.get(key, 0)) * weight(other, fit)

            return sorted(near, key=lambda each: -shift(each.fit))

        simpler = [each for each in near if not fit.candidate.effects <= each.fit.candidate.effects]
        telling = [*by_shift(ENERGY)[:_SURVEYED], *by_shift(fit.model.moving_share)[:2]]
        for expectation in (*telling, *simpler[:_SURVEYED], *_siblings(fit, expectations)):
            if expectation.fit.candidate not in self.fits:
                self.follow(expectation)
        self._fit_swaps(fit, expectations, NOT_REJECTED)
