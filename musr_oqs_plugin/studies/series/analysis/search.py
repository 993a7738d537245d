"""Add only what the data ask for, one thing at a time, and try again what was added before."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from ....progress import tell
from .model import DESCRIBES, Dynamics, Fit, Law, Model, Series, fitted, start_from
from .starts import (
    FEWEST_IN_LAW,
    bound_start,
    first_fit,
    law_starts,
    relaxing_start,
    with_free_rates,
)

Move: TypeAlias = tuple[Model, dict[str, float]]

_ROUNDS, _MOST_ADDITIONS = 10, 8
_THOROUGH, _RETRIED = 4, 10  # every so many rounds all additions are tried, and else so many
_WORTH_HASTE = 20.0  # in χ²: unless those gain this much, all are tried at once
_FOLLOWED = 3  # of the moves that were tried for a step or two, so many are fitted to the end
_HOPELESS = 400.0  # in χ²: no few additions bring back a model that lies this far behind
_FRESH = 2  # laws and ranges from free rates, in each round
_NEEDED_AS = {"activated": "law", "constant": "constant", "free": "free"}
_BOUND_BETTER = 2.0  # the factor in χ² by which a start with bound muons must win
_HOPE = 3  # rounds as good as the last that may be needed before a model describes the data
_FAR_OFF = 2 * DESCRIBES  # the χ²/ndf beyond which no branch can learn from another


def _out_of_reach(before: Fit, after: Fit) -> bool:
    return after.chi2 * (after.chi2 / before.chi2) ** _HOPE > DESCRIBES * after.ndf


@dataclass(frozen=True)
class Wishes:
    required: frozenset[str] = frozenset()
    forbidden: frozenset[str] = frozenset()


@dataclass(eq=False)
class Search:
    """`fits` holds the best fit of each model that was fitted to the end."""

    series: Series
    wishes: Wishes
    fits: dict[Model, Fit] = field(default_factory=dict)
    _promise: dict[str, float] = field(default_factory=dict)

    def allows(self, model: Model) -> bool:
        known, count = self.series.additions, self.series.data.temperatures.size
        has = {"", model.dynamics, *model.additions, _NEEDED_AS[model.law]}
        families = [known[name].family or name for name in model.additions]
        wanted = {
            name for name in self.wishes.required if known[name].needs != "law" or "law" in has
        }
        in_law = count - model.below - model.above - ("plateau" in has) - ("saturation" in has)
        return (
            wanted <= model.additions
            and not has & self.wishes.forbidden
            and all(known[name].needs in {*has, *families} for name in model.additions)
            and len(set(families)) == len(families)
            and min(model.below, model.above) >= 0
            and (model.law != "activated" or in_law >= FEWEST_IN_LAW)
            and (model.above > 0 or not model.reshaped)
        )

    def finished(self, model: Model, start: dict[str, float]) -> Fit:
        fit, known = fitted(self.series, model, start), self.fits.get(model)
        if not known or fit.chi2 < known.chi2:
            self.fits[model] = fit
        return self.fits[model]

    def additions_to(self, fit: Fit) -> Iterator[Move]:
        """Each takes the place of its family's."""
        known = self.series.additions
        for name, addition in known.items():
            rest = {
                n
                for n in fit.model.additions
                if not addition.family or known[n].family != addition.family
            }
            model = replace(fit.model, additions=frozenset({*rest, name}))
            full = len(model.additions - self.wishes.required) > _MOST_ADDITIONS
            if name in fit.model.additions or full or not self.allows(model):
                continue
            names = [p.name for p in addition.parameters]
            for start in [[p.default for p in addition.parameters], *addition.starts]:
                yield model, fit.values | dict(zip(names, start, strict=True))

    def other_ranges(self, fit: Fit) -> Iterator[Move]:
        model, step = fit.model, max(self.series.data.temperatures.size // 10, 1)
        changes = [(step, 0), (-step, 0), (0, step), (0, -step)] if model.law == "activated" else []
        others = [replace(model, below=model.below + a, above=model.above + b) for a, b in changes]
        others = [replace(each, reshaped=each.reshaped and each.above > 0) for each in others]
        if model.law == "activated":
            others.append(replace(model, above=model.above or step, reshaped=not model.reshaped))
        for other in filter(self.allows, others):
            yield other, start_from(self.series, other, fit)

    def removals_from(self, fit: Fit) -> Iterator[Move]:
        for name in sorted(fit.model.additions):
            if self.allows(model := replace(fit.model, additions=fit.model.additions - {name})):
                yield model, fit.values

    def fresh_laws(self, fit: Fit, count: int = _FRESH) -> Iterator[Move]:
        """The law again, from rates that are free in this fit's shape."""
        free = fit if fit.model.law == "free" else with_free_rates(self.series, fit, 1.0)
        moves = (
            (replace(model, additions=model.additions | self.wishes.required), start)
            for model, start in law_starts(self.series, free)
        )
        return itertools.islice((move for move in moves if self.allows(move[0])), count)

    def best_of(self, moves: Iterable[Move], before: Fit, followed: int) -> Fit:
        """Each is tried for one step, the better ones for two more, and the most promising are
        fitted to the end."""
        tried: dict[Model, Fit] = {}
        for model, start in moves:
            fit = fitted(self.series, model, start, steps=1, tolerance=1.0)
            tried[model] = min(fit, tried.get(model, fit), key=lambda each: each.chi2)
        ranked = sorted(tried.values(), key=lambda fit: fit.misfit)[: 3 * followed]
        if len(ranked) > followed:
            ranked = [
                fitted(self.series, f.model, f.values, steps=2, tolerance=1.0) for f in ranked
            ]
        for fit in tried.values():
            for name in fit.model.additions - before.model.additions:
                self._promise[name] = before.misfit - fit.misfit
        ranked.sort(key=lambda fit: fit.score)
        found = [self.finished(fit.model, fit.values) for fit in ranked[:followed]]
        return min([before, *found], key=lambda fit: fit.score)

    def _promising(self, fit: Fit) -> list[Move]:
        """The additions that gained most when they were last tried."""
        names = sorted(
            self._promise.keys() - fit.model.additions, key=lambda n: (-self._promise[n], n)
        )
        kept = {*names[:_RETRIED]}
        return [move for move in self.additions_to(fit) if move[0].additions & kept]

    def improved(self, fit: Fit, rounds: int = _ROUNDS) -> Fit:
        """It ends only on a round that has tried every addition."""
        for number in range(rounds):
            tell(
                f"{fit.model.dynamics}: trying what to add to {len(fit.model.additions)} additions"
            )
            best = self.best_of(self._promising(fit), fit, 2) if number % _THOROUGH else fit
            if best.score > fit.score - _WORTH_HASTE:
                best = self.best_of(
                    [*self.additions_to(best), *self.other_ranges(best)], best, _FOLLOWED
                )
            if best.model.law == "activated":
                best = self.best_of(self.fresh_laws(best), best, 1)
            if len(best.model.additions) > 1:
                best = self.best_of(self.removals_from(best), best, 1)
            if best.score > fit.score - 1 or _out_of_reach(fit, best):
                return best
            fit = best
        return fit

    def survey(self, fit: Fit) -> None:
        """Fit to the end each model that is one change away."""
        moves = [*self.additions_to(fit), *self.other_ranges(fit), *self.removals_from(fit)]
        self.best_of(moves, fit, len(moves))

    def carried_over(self, fit: Fit, dynamics: Dynamics, law: Law) -> Fit | None:
        """With other dynamics or another law, and as many of its additions as those allow."""
        lacking = {"drifts"} - {dynamics} | ({*_NEEDED_AS.values()} - {_NEEDED_AS[law]})
        kept = {n for n in fit.model.additions if self.series.additions[n].needs not in lacking}
        kept |= {n for n in self.wishes.required if self.series.additions[n].needs not in lacking}
        same = law == fit.model.law
        model = replace(
            fit.model if same else Model(dynamics, law),
            dynamics=dynamics,
            additions=frozenset(kept - self.wishes.forbidden),
        )
        if not self.allows(model):
            return None
        start = start_from(self.series, model, fit)
        if law == "constant" and not same:
            rates = start_from(self.series, Model(dynamics, "free"), fit)
            start["rate"] = min(
                value for name, value in rates.items() if name.startswith("rate_at")
            )
        return self.finished(model, start)


def branch(series: Series, wishes: Wishes, dynamics: Dynamics, law: Law) -> list[Fit]:
    """Every fit on the way from the plain model to the best one with these dynamics and this
    law."""
    search, free = Search(series, wishes), first_fit(series, dynamics)
    if not free.describes and "bound_muon" not in wishes.forbidden:
        additions = frozenset({"bound_muon", "bond_breaking"}) - wishes.forbidden
        bound = bound_start(series, Model(dynamics, "free", additions))
        free = bound if bound.chi2 * _BOUND_BETTER < free.chi2 else free
    if law == "activated":
        starts = [search.finished(*move) for move in search.fresh_laws(free, 3)]
    else:
        starts = [*filter(None, [search.carried_over(free, dynamics, law)])]
    relaxing = Model(dynamics, "constant", frozenset({"electronic_curve"}))
    if "electronic_curve" not in wishes.forbidden:
        other = relaxing_start(series, relaxing)
        if law == "activated":
            starts += [
                search.finished(*move)
                for move in search.fresh_laws(other, 1)
                if other.score < free.score
            ]
        else:
            starts += filter(None, [search.carried_over(other, dynamics, law)])
    if starts:
        search.improved(min(starts, key=lambda fit: fit.score))
    return list(search.fits.values())


def best_among(fits: Iterable[Fit], **wanted: object) -> Fit | None:
    """Of those whose models have these values. `memory` asks for that addition, or against it."""

    def has(model: Model, key: str) -> object:
        return "memory" in model.additions if key == "memory" else getattr(model, key)

    own = [f for f in fits if all(has(f.model, key) == value for key, value in wanted.items())]
    return min(own, key=lambda fit: (fit.score, fit.model.order), default=None)


def exchange(search: Search) -> None:
    """Let the branches learn from each other, then look all around the best model.

    The best model with memory and the best without are each other's strongest rivals, and so is
    the best model in which nothing is activated.
    """
    if all(fit.chi2 > _FAR_OFF * fit.ndf for fit in search.fits.values()):
        return
    law: Law = "activated" if best_among(search.fits.values(), law="activated") else "free"
    forbidding = replace(search.wishes, forbidden=search.wishes.forbidden | {"memory"})
    requiring = replace(search.wishes, required=search.wishes.required | {"memory"})
    sides: list[tuple[Wishes, Dynamics, Law]] = [
        (forbidding, "jumps", law),
        (forbidding, "drifts", law),
        (requiring, "drifts", law),
        (forbidding, "jumps", "constant"),
        (forbidding, "drifts", "constant"),
    ]
    for wishes, dynamics, own_law in sides:
        side, fits = Search(search.series, wishes, search.fits), search.fits.values()
        before = best_among(fits, dynamics=dynamics, law=own_law, memory=wishes is requiring)
        leader = best_among(fits, law=law)
        carried = leader and side.carried_over(leader, dynamics, own_law)
        if (
            carried
            and leader
            and carried is not before
            and carried.score < leader.score + _HOPELESS
        ):
            side.improved(
                carried, 1 if before and before.score < carried.score - _HOPELESS / 10 else 4
            )
    for _ in range(3):
        if (best := best_among(search.fits.values(), law=law)) and best.describes:
            search.survey(best)
        if best is best_among(search.fits.values(), law=law):
            break
