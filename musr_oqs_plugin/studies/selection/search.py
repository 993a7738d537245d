"""The plan of a search: the best model, and then the strongest rival of each claim that it
makes."""

import math
from dataclasses import replace

from ..engine.policy import DESCRIBES, FEWEST_TEMPERATURES, NOT_REJECTED, PER_PARAMETER, TOLD_APART
from .candidate import Candidate, Law, model_of
from .constraints import Constraints
from .fits import Fit, fit_candidate, start_from
from .series import Series
from .starts import (
    fit_bound_muons,
    fit_changing_sites,
    fit_electronic_relaxation,
    fit_starting_model,
)
from .stepwise import Search

_BOUND_BETTER = 2.0  # the factor in χ² by which a start with bound muons must win
_MANY_BOUND = 0.15  # the share below which bound muons are left to the search
_FAR_OFF = 2 * DESCRIBES  # the χ²/ndf beyond which no rival is worth a search
_HOPELESS = 400.0  # in χ²: no few effects bring back a model that starts this far behind
_OTHER_DYNAMICS = 60.0  # the same for other dynamics with the leader's effects
_MATTERS = 0.05  # the relative change of the energy for which an effect is searched around
_MEMORY_CHARGE = 6 * PER_PARAMETER  # the most that the score charges for Λ's values


def _free_fits(search: Search) -> list[Fit]:
    """Fit free rates with each kind of dynamics, the best first."""
    series, forbidden = search.series, search.constraints.forbidden
    first, *others = [name for name in series.dynamics if name not in forbidden]
    free = fit_starting_model(series, first)
    bound = Candidate(first, "free", frozenset({"bound_muon", "bond_breaking"}) - forbidden)
    if not free.describes_data and "bound_muon" not in forbidden and model_of(series, bound):
        other = fit_bound_muons(series, bound)
        many = other.values.get("bound_share", 1.0) > _MANY_BOUND and other.describes_data
        free = other if many and other.chi2 * _BOUND_BETTER < free.chi2 else free
    found = [free]
    for name in others:
        candidate = replace(free.candidate, dynamics=name)
        alike = model_of(series, candidate) and "delta" in free.values
        found.append(
            fit_candidate(series, candidate, start_from(free, candidate), tolerance=1)
            if alike and {name, first} == {"jumps", "drifts"}
            else fit_starting_model(series, name)
        )
    return sorted(found, key=lambda fit: fit.score)


def _starts(search: Search, free: Fit, law: Law, count: int = 2) -> list[Fit]:
    if law == "activated":
        fits = [search.finished(*move) for move in search.fresh_laws(free, count)]
        return [fit for fit in fits if math.isfinite(fit.chi2)]
    return [*filter(None, [search.carried_over(free, free.candidate.dynamics, law)])]


def _improve_best(search: Search, starts: list[Fit | None], reach: float, margin: float) -> None:
    """Improve the best start, if it is within `reach` of the leader. The goal is to come within
    `margin` of that."""
    start = min(filter(None, starts), key=lambda fit: fit.score, default=None)
    leader = search.best()
    if start and leader and start.score < leader.score + reach:
        search.improved(start, leader.score + margin)


def _without_the_weightiest(search: Search, best: Fit) -> None:
    """Search again without the kind of effect on which the energy depends most. Other effects that
    together do as well lie too many steps away for a survey."""
    series, simpler = (
        search.series,
        [fit_candidate(best.series, *m, steps=3) for m in search.removals_from(best)],
    )
    start = max(simpler, key=lambda fit: abs((fit.energy or 0) - (best.energy or 0)), default=None)
    if not start or abs((start.energy or 0) / (best.energy or 1) - 1) < _MATTERS:
        return
    (name,) = best.candidate.effects - start.candidate.effects
    family = series.effects[name].family
    kind = {
        n for n, each in series.effects.items() if n == name or (family and each.family == family)
    }
    other = search.under(replace(search.constraints, forbidden=search.constraints.forbidden | kind))
    goal = best.score + NOT_REJECTED
    if (start := other.finished(start.candidate, start.values)).score < goal + 2 * _HOPELESS:
        found = other.improved(start, goal)
        for name in sorted(set(series.dynamics) - {found.candidate.dynamics}):
            carried = (
                other.carried_over(found, name, "activated")
                if found.score < goal + NOT_REJECTED
                else None
            )
            if carried and carried.score < found.score:
                other.improved(carried, goal)


def _without_phases(fit: Fit) -> Fit:
    candidate = fit.candidate.with_effects(fit.series, fit.candidate.effects - {"second_phase"})
    return fit_candidate(fit.series, candidate, fit.values, steps=0)


def _first_starts(plain: Search, free: Fit) -> tuple[Law, list[Fit], list[Fit]]:
    """Return the law to search under, starts that have it, and starts with a constant rate."""
    series, dynamics = plain.series, free.candidate.dynamics
    law: Law = "activated" if len(series.runs.groups) >= FEWEST_TEMPERATURES else "free"
    starts, still = _starts(plain, free, law), _starts(plain, free, "constant")
    relaxing = Candidate(dynamics, "constant", frozenset({"electronic_curve"}))
    if "electronic_curve" not in plain.constraints.forbidden and model_of(series, relaxing):
        other = fit_electronic_relaxation(series, relaxing)
        still += filter(None, [plain.carried_over(other, dynamics, "constant")])
        starts += _starts(plain, other, law, 1) if other.score < free.score else []
    if starts or law == "free":
        return law, starts, still
    # The plain model's rates follow no law, so its shape has to be mended first.
    rough = Search(series, plain.constraints)
    shapes = [rough.improved(fit) for fit in _starts(rough, free, "free")]
    if starts := [fit for shape in shapes for fit in _starts(plain, shape, law)]:
        return law, starts, still
    return "free", [plain.finished(fit.candidate, fit.values) for fit in shapes], still


def _exchange(plain: Search, with_memory: Search, law: Law) -> None:
    """Give the leader's effects to the other dynamics, and try it with and without memory."""
    dynamics, before = plain.series.dynamics, math.inf
    while (leader := plain.best()) and leader.score < before - NOT_REJECTED:
        if leader.candidate.law != law or leader.chi2 > _FAR_OFF * leader.ndf:
            for name in dynamics:
                with_memory.carried_over(leader, name, leader.candidate.law)
            return
        before = leader.score
        for name in dynamics:
            if name != leader.candidate.dynamics or "memory" in leader.candidate.effects:
                known, carried = (
                    plain.best(law=law, memory=False),
                    plain.carried_over(leader, name, law),
                )
                if carried and known and carried.score < known.score:
                    plain.improved(carried, leader.score + NOT_REJECTED + _MEMORY_CHARGE)
                else:
                    _improve_best(plain, [carried], _OTHER_DYNAMICS, 0)
        if (leader := plain.best(law=law)) and "memory" not in leader.candidate.effects:
            remembering = [with_memory.carried_over(leader, name, law) for name in dynamics]
            _improve_best(with_memory, remembering, _MEMORY_CHARGE / 2, _MEMORY_CHARGE)


def _without_a_law(plain: Search, still: list[Fit], law: Law) -> None:
    """Search for the best model with a constant rate, and then with two phases. If one is a close
    rival, its shape gives the law another start."""
    if leader := plain.best(law=law):
        still = [
            *still,
            *filter(None, [plain.carried_over(leader, leader.candidate.dynamics, "constant")]),
        ]
    for name in plain.series.dynamics:
        if plain.allows(moving := Candidate(name, "constant", frozenset({"site_change"}))):
            still = [
                *still,
                plain.finished(moving, fit_changing_sites(plain.series, name).values),
            ]
    one_phase = plain.under(
        replace(plain.constraints, forbidden=plain.constraints.forbidden | {"second_phase"})
    )
    _improve_best(one_phase, [*still], 3 * _HOPELESS, NOT_REJECTED)
    if not ((at_rest := plain.best(law="constant")) and leader):
        return
    moves = plain.additions_to(at_rest, ["second_phase"])
    phases = [plain.kept(each) for each in plain.screened(moves, at_rest)]
    if grown := [fit for fit in phases if fit.score < at_rest.score]:
        _improve_best(plain, [*grown], _HOPELESS / 2, NOT_REJECTED)
    if (
        law == "activated"
        and (rival := min([at_rest, *grown], key=lambda fit: fit.score)).score
        < leader.score + NOT_REJECTED
    ):
        _improve_best(plain, [*_starts(plain, _without_phases(rival), law)], PER_PARAMETER, 0)


def _look_around(plain: Search, with_memory: Search) -> None:
    """Survey the best model's neighbours. If one of them is clearly better, go on from there."""
    for turn in range(3):
        if not ((best := plain.best()) and best.describes_data):
            return
        side = with_memory if "memory" in best.candidate.effects else plain
        best = side.improved(best) if turn else best
        side.survey(best)
        if not turn and best.energy:
            _without_the_weightiest(side, best)
        if (now := plain.best()) and now.score > best.score - TOLD_APART:
            return


def search_series(
    series: Series, constraints: Constraints
) -> list[tuple[Candidate, dict[str, float]]]:
    """Return every candidate that was fitted to the end, with its values."""
    whole = Search(series, constraints)
    plain = whole.under(
        replace(constraints, forbidden=constraints.forbidden | {"memory"} - constraints.required)
    )
    with_memory = whole.under(replace(constraints, required=constraints.required | {"memory"}))
    frees = _free_fits(whole)
    law, starts, still = _first_starts(plain, frees[0])
    first = min(starts, key=lambda fit: fit.score, default=None)
    # Memory can explain at once what takes a search without it many effects, so it goes first.
    remembering = [fit for free in frees for fit in _starts(with_memory, free, law, 1)]
    if early := [fit for fit in remembering if not first or fit.score < first.score]:
        with_memory.improved(min(early, key=lambda fit: fit.score))
    # A crystal's own function needs the fewest effects, however well another starts.
    if (lattice := next((f for f in frees if f.model.lattices), frees[0])) is not frees[0]:
        _improve_best(plain, [*_starts(plain, lattice, law)], math.inf, math.inf)
    _improve_best(plain, [first], math.inf, NOT_REJECTED + _MEMORY_CHARGE)
    if frees[0].model.lattices and (
        other := next((f for f in frees if not f.model.lattices), None)
    ):
        _improve_best(plain, [*_starts(plain, other, law, 1)], math.inf, NOT_REJECTED)
    _exchange(plain, with_memory, law)
    _without_a_law(plain, still, law)
    _look_around(plain, with_memory)
    return [(candidate, fit.values) for candidate, fit in whole.fits.items()]
