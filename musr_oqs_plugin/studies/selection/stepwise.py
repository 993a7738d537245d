"""Add only what the data ask for: screen every change by its slopes, and fit the best few."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from ...constants import Array
from ...fitting.minimise.descent import promised
from ...model.effects.effect import Effect
from ..engine.policy import DESCRIBES, HALVING, NOT_REJECTED, PER_PARAMETER
from .candidate import Candidate, Law, problem_of
from .constraints import Constraints, allows, offers, required_under
from .fits import Fit, best_fit, fit_candidate, start_from
from .series import Series
from .starts import arrhenius_starts, at_rest_if_as_good, fit_free_rates, likeliest_steps

Move: TypeAlias = tuple[Candidate, dict[str, float]]

_MOST_EFFECTS, _ROUNDS = 8, 5  # a round screens every effect
_SHORTLIST = 7  # the effects that are screened again within a round
_FOLLOWED = 3  # of the screened moves, so many may be fitted
_RADIUS = 2.5  # how far a screened step goes, in units of each parameter's size
_SLACK = 6.0  # in χ²: what a fit may gain beyond the promise of its slopes
_LOOKAHEAD = 2  # stop if so many more rounds like the last would not reach the goal
_SURVEYED = 6  # the neighbours that are fitted because they move the energy most


@dataclass(frozen=True, eq=False)
class Promise:
    """A move's start, the fit that its slopes promise, and JᵀJ."""

    start: dict[str, float]
    fit: Fit
    normal: Array

    def without(self, names: Iterable[str]) -> float:
        """Return Wald's estimate of the χ² that it costs to put these parameters at 0."""
        problem, x = self.fit.problem, self.fit.x
        own = [problem.keys.index(name) for name in names if name in problem.keys]
        inverse = np.linalg.inv(self.normal + np.diag((_RADIUS * problem.scale(x)) ** -2.0))
        return float(x[own] @ np.linalg.solve(inverse[np.ix_(own, own)], x[own]))


def _starts(effect: Effect, replaced: Sequence[list[float]]) -> list[Sequence[float]]:
    """List an effect's starts. A step also starts from the values of the effect that it replaces:
    at another step's place, or as high as a trend or a curve ends, in the warm half."""
    starts: list[Sequence[float]] = (
        [[0.0] * len(effect.parameters)] if effect.linear else effect.all_starts
    )
    for values in replaced if effect.name.endswith("_step") and effect.family else ():
        size, centre, span = effect.parameters
        was_a_step = len(values) == len(effect.parameters) and values[1] > size.upper
        warm = (centre.default + centre.upper) / 2
        starts = [*starts, values if was_a_step else [values[-1], warm, span.default]]
    return starts


@dataclass(eq=False)
class Search:
    """`fits` holds the best fit of each candidate that was fitted to the end."""

    series: Series
    constraints: Constraints
    fits: dict[Candidate, Fit] = field(default_factory=dict)
    _screened: dict[tuple[Fit, Candidate], Promise] = field(default_factory=dict)

    def under(self, constraints: Constraints) -> "Search":
        """Return a search with other constraints that adds to the same fits."""
        return Search(self.series, constraints, self.fits, self._screened)

    def allows(self, candidate: Candidate) -> bool:
        return allows(self.series, self.constraints, candidate)

    def finished(self, candidate: Candidate, start: dict[str, float]) -> Fit:
        fit, known = fit_candidate(self.series, candidate, start), self.fits.get(candidate)
        fit = at_rest_if_as_good(fit) if candidate.law == "constant" else fit
        if not fit.has_a_telling_law:
            return known or replace(fit, chi2=math.inf)
        if not known or fit.chi2 < known.chi2:
            self.fits[candidate] = fit
        return self.fits[candidate]

    def additions_to(self, fit: Fit, names: Iterable[str]) -> Iterator[Move]:
        """Each effect takes the place of its family's."""
        known, before = self.series.effects, fit.candidate
        given = self.series.settings.start
        for name in names:
            effect = known[name]
            rest = {
                n for n in before.effects if not effect.family or known[n].family != effect.family
            }
            candidate = before.with_effects(self.series, {*rest, name})
            full = len(candidate.effects - self.constraints.required) > _MOST_EFFECTS
            if effect is self.series.term("baseline", "step") and self.allows(candidate):
                places = set(likeliest_steps(fit, 2)) - {before.step_after}
                yield from ((replace(candidate, step_after=k), fit.values) for k in sorted(places))
            elif not (name in before.effects or full) and self.allows(candidate):
                keys = [p.name for p in effect.parameters]
                own = {key: given[key] for key in keys if key in given}
                replaced = [known[other].parameters for other in before.effects - rest]
                for start in _starts(
                    effect, [[fit.values.get(p.name, 0.0) for p in ps] for ps in replaced]
                ):
                    yield candidate, fit.values | dict(zip(keys, start, strict=True)) | own

    def other_ranges(self, fit: Fit) -> Iterator[Move]:
        before, step = fit.candidate, max(len(self.series.runs.groups) // 10, 1)
        if before.law != "activated":
            return
        changes = [(step, 0), (-step, 0), (0, step), (0, -step)]
        others = [
            replace(before, below=before.below + a, above=before.above + b) for a, b in changes
        ]
        others = [replace(each, reshaped=each.reshaped and each.above > 0) for each in others]
        others.append(replace(before, above=before.above or step, reshaped=not before.reshaped))
        others += [
            replace(before.with_effects(self.series, {*before.effects, name}), below=0)
            for name in ("plateau", "tunnelling")
            if before.below
        ]
        for other in filter(self.allows, others):
            yield other, start_from(fit, other)

    def removals_from(self, fit: Fit) -> Iterator[Move]:
        before = fit.candidate
        for name in sorted(before.effects):
            if self.allows(candidate := before.with_effects(self.series, before.effects - {name})):
                yield candidate, fit.values

    def fresh_laws(self, fit: Fit, count: int) -> Iterator[Move]:
        """Find the law again, from rates that are free in this fit's shape."""
        required = required_under(self.series, self.constraints, "activated")
        free = fit if fit.candidate.law == "free" else fit_free_rates(fit)
        moves = (
            (c.with_effects(self.series, c.effects | required), start)
            for c, start in arrhenius_starts(free)
        )
        return itertools.islice((move for move in moves if self.allows(move[0])), count)

    def screened(self, moves: Iterable[Move], before: Fit) -> list[Promise]:
        """Return each candidate's best promise, in the order of their scores."""
        found: dict[Candidate, Promise] = {}
        for candidate, start in moves:
            if known := self._screened.get((before, candidate)):
                found[candidate] = known
                continue
            problem = problem_of(self.series, candidate)
            x, chi2, normal = promised(problem, problem.vector(start), _RADIUS)
            if candidate not in found or chi2 < found[candidate].fit.chi2:
                fit = Fit(self.series, candidate, problem.values(x), max(chi2, 0.0))
                found[candidate] = Promise(start, fit, normal)
        self._screened.update({(before, candidate): each for candidate, each in found.items()})
        return sorted(found.values(), key=lambda each: each.fit.score)

    def kept(self, promise: Promise) -> Fit:
        """Fit a promise to the end, from where its step led if that is any good."""
        problem, fit = promise.fit.problem, promise.fit
        start = min(promise.start, fit.values, key=lambda v: problem.chi2(problem.vector(v)))
        return self.finished(fit.candidate, start)

    def best_of(self, promises: Iterable[Promise], best: Fit) -> Fit:
        for promise in itertools.islice(promises, _FOLLOWED):
            if promise.fit.score > best.score + _SLACK:
                break
            best = min(best, self.kept(promise), key=lambda fit: fit.score)
        return best

    def swaps(self, fit: Fit, promises: Iterable[Promise], reach: float) -> Iterator[Move]:
        """For each effect, yield the other that would best take its place, if the score may then
        rise by less than `reach`."""
        additions = [p for p in promises if p.fit.candidate.effects > fit.candidate.effects]
        for name in sorted(fit.candidate.effects - self.constraints.required):
            own = self.series.effects[name].parameters
            knots = [p.name for p in own if p.name[-1].isdigit()]
            scores = {
                p: p.fit.score + p.without(knots or [own[0].name]) - PER_PARAMETER * len(own)
                for p in additions[: 3 * _SHORTLIST]
            }
            if scores and scores[best := min(scores, key=scores.__getitem__)] < fit.score + reach:
                candidate = best.fit.candidate.with_effects(
                    self.series, best.fit.candidate.effects - {name}
                )
                if self.allows(candidate) and candidate not in self.fits:
                    yield candidate, best.fit.values

    def _neighbours(self, fit: Fit, names: Iterable[str]) -> list[Promise]:
        moves = [*self.additions_to(fit, names), *self.other_ranges(fit), *self.removals_from(fit)]
        return self.screened(moves, fit)

    def _round(self, fit: Fit) -> Fit:
        """Screen every effect once, and go on among the most promising for as long as that pays."""
        promises = self._neighbours(fit, self.series.effects)
        new = (name for p in promises for name in p.fit.candidate.effects - fit.candidate.effects)
        shortlist = list(dict.fromkeys(new))[:_SHORTLIST]
        best = self.best_of(promises, fit)
        for move in self.swaps(fit, promises, 0.0) if best is fit else ():
            best = min(best, self.finished(*move), key=lambda each: each.score)
        while best.score < fit.score - 1:
            fit = best
            moves = [*self.additions_to(fit, shortlist), *self.removals_from(fit)]
            best = self.best_of(self.screened(moves, fit), fit)
        if best.candidate.law == "activated":
            fresh = (move for move in self.fresh_laws(best, 2) if move[0] != best.candidate)
            best = self.best_of(self.screened(fresh, best), best)
        return best

    def improved(self, fit: Fit, goal: float = math.inf) -> Fit:
        """Go on until a round gains nothing, or until the score `goal` is out of reach. A model
        that does not lead needs a large gain to go on."""
        for _ in range(_ROUNDS):
            best = self._round(fit)
            gain = fit.score - best.score
            hopeless = best.chi2 * (best.chi2 / fit.chi2) ** _LOOKAHEAD > DESCRIBES * best.ndf
            settled = gain < (1 if best is self.best() else NOT_REJECTED)
            if settled or hopeless or best.score - _LOOKAHEAD * gain > goal:
                return best
            fit = best
        return fit

    def survey(self, fit: Fit) -> None:
        """Fit the plausible neighbours that would move the energy and q most, and the models in
        which another effect takes the place of one of this fit's."""
        promises = self._neighbours(fit, self.series.effects)
        near = [p for p in promises if p.fit.score < fit.score + NOT_REJECTED]

        def shift(promise: Promise, key: str) -> float:
            distance = abs(promise.fit.values.get(key, 0.0) - fit.values.get(key, 0.0))
            return float(distance * 0.5 ** (max(promise.fit.score - fit.score, 0) / HALVING))

        by_energy, by_q = (
            sorted(near, key=lambda each: -shift(each, key)) for key in ("activation_energy", "q")
        )
        simpler = [p for p in near if not fit.candidate.effects <= p.fit.candidate.effects]
        for promise in dict.fromkeys([*by_energy[:_SURVEYED], *by_q[:2], *simpler[:_SURVEYED]]):
            if promise.fit.candidate not in self.fits:
                self.kept(promise)
        for move in self.swaps(fit, promises, NOT_REJECTED):
            self.finished(*move)
        # One step from fresh values says little of an effect that replaces one of its family.
        for name in sorted(fit.candidate.effects):
            siblings = [
                p for p in promises if len(p.fit.candidate.effects ^ fit.candidate.effects) == 2
            ]
            for promise in [p for p in siblings if name not in p.fit.candidate.effects][:2]:
                if promise.fit.candidate not in self.fits:
                    self.kept(promise)

    def carried_over(self, fit: Fit, dynamics: str, law: Law) -> Fit | None:
        """Fit with other dynamics or another law, and as many of the effects as those allow."""
        series, before = self.series, fit.candidate
        lacking = {"drifts", "law", "constant"} - offers(series, dynamics, law)
        kept = {n for n in before.effects if series.effects[n].needs not in lacking}
        required = required_under(series, self.constraints, law)
        families = {series.effects[name].family for name in required} - {""}
        kept = {
            n for n in kept - self.constraints.forbidden if series.effects[n].family not in families
        }
        same = (
            before if law == before.law else Candidate(dynamics, law, step_after=before.step_after)
        )
        candidate = replace(same, dynamics=dynamics).with_effects(self.series, kept | required)
        if not self.allows(candidate):
            return None
        found = self.finished(candidate, start_from(fit, candidate))
        return found if math.isfinite(found.chi2) else None

    def best(self, **wanted: object) -> Fit | None:
        def has(fit: Fit, key: str) -> object:
            return fit.has(key) if key == "memory" else getattr(fit.candidate, key)

        fits = self.fits.values()
        return best_fit(f for f in fits if all(has(f, k) == v for k, v in wanted.items()))
