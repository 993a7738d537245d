"""The plan of a search: the best model, and the best under each restriction that could hide one.

A stepwise search ends in the valley that its first steps lead to. So it is made again without each
kind of term that it took, and with other dynamics, another law, and with and without memory.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from ...errors import LimitError
from .. import thresholds
from ..thresholds import HOPELESS, NOT_REJECTED
from .candidate import Candidate, Law, model_of
from .constraints import Constraints
from .fits import Fit, best_fit, fit_candidate, start_from
from .moves import additions
from .series import BUILT_IN, Series
from .starts import (
    Move,
    fit_bound_muons,
    fit_changing_sites,
    fit_electronic_relaxation,
    fit_gradient,
    fit_starting_model,
)
from .stepwise import Search

_SHAPE = ("width", "static_width", "amplitude", "fraction")
"""The quantities whose change with temperature can stand in for a rise of the hop rate."""

_TURNS = 4  # how often a new leader is itself put to the test


def _with_bound_muons_if_better(search: Search, free: Fit) -> Fit:
    """Return the starting model, or one in which many muons are bound if only that fits."""
    series, bound = search.series, search.series.term("bound_muon")
    names = series.terms_of("bound_muon", "bond_breaking") - search.constraints.forbidden
    candidate = free.candidate_with(*names)
    if free.describes_data or bound.name not in names or not model_of(series, candidate):
        return free
    other = fit_bound_muons(series, candidate)
    many = other.values.get(bound.strength, 1.0) > thresholds.MANY_BOUND and other.describes_data
    return other if many and other.chi2 * thresholds.BOUND_BETTER < free.chi2 else free


def _with_gradient_if_better(search: Search, free: Fit) -> Fit:
    """Return the starting model, or a lattice's with a field gradient if that scores better."""
    series, gradient = search.series, search.series.term("level_crossing", "gradient")
    allowed = gradient.name not in search.constraints.forbidden
    if not (allowed and free.computable and model_of(series, free.candidate_with(gradient.name))):
        return free
    return min(free, fit_gradient(series, free.candidate.dynamics), key=lambda fit: fit.score)


def fit_starting_models(search: Search) -> list[Fit]:
    """Fit ν at each temperature with each kind of dynamics that can be computed, the best first."""
    series = search.series
    first, *others = [n for n in series.dynamics if n not in search.constraints.forbidden]
    fits = [free := _with_bound_muons_if_better(search, fit_starting_model(series, first))]
    for name in others:
        candidate = replace(free.candidate, dynamics=name)
        if {name, first} == set(BUILT_IN) and free.computable and model_of(series, candidate):
            fits.append(fit_candidate(series, candidate, start_from(free, candidate)))
        else:
            fits.append(fit_starting_model(series, name))
    fits = [_with_gradient_if_better(search, fit) for fit in fits]
    if not any(fit.computable for fit in fits):
        raise LimitError(
            f"{', '.join(series.dynamics)} cannot be computed for these runs. Use another "
            "function, or leave out the runs in the highest fields."
        )
    return sorted((fit for fit in fits if fit.computable), key=lambda fit: fit.score)


def _with_law(search: Search, free: Fit, law: Law, count: int = 2) -> list[Fit]:
    """Fit a law in the shape of a fit with free rates. An Arrhenius law gets `count` ranges."""
    if law != "activated":
        return [*filter(None, [search.carried_over(free, law=law)])]
    fits = [search.fit_to_convergence(*move) for move in search.fresh_laws(free, count)]
    return [fit for fit in fits if fit.computable]


def _pursue(
    search: Search,
    starts: Iterable[Fit | None],
    give_up_above: float = math.inf,
    margin: float = NOT_REJECTED,
) -> Fit | None:
    """Select stepwise from the best start, unless it lies `give_up_above` behind the leader. The
    goal is to come within `margin` of the leader."""
    start, leader = best_fit(starts), search.leader
    if start and leader and start.score < leader.score + give_up_above:
        return search.select_stepwise(start, leader.score + margin)
    return None


def fit_laws(search: Search, free: Fit) -> tuple[Law, list[Fit], list[Fit]]:
    """Return the law to search under, starts that have it, and starts with a constant rate."""
    series, relaxation = search.series, search.series.term("electronic", "curve").name
    law: Law = "activated" if len(series.runs.groups) >= thresholds.FEWEST_TEMPERATURES else "free"
    starts, constant = _with_law(search, free, law), _with_law(search, free, "constant")
    candidate = Candidate(free.candidate.dynamics, "constant", frozenset({relaxation}))
    if relaxation not in search.constraints.forbidden and model_of(series, candidate):
        relaxing = fit_electronic_relaxation(series, candidate)
        constant += _with_law(search, relaxing, "constant")
        if relaxing.score < free.score:
            starts += _with_law(search, relaxing, law, 1)
    if starts or law == "free":
        return law, starts, constant
    # The starting model's rates follow no law, so its shape has to be mended first.
    apart = Search(series, search.constraints)
    shapes = [apart.select_stepwise(fit) for fit in _with_law(apart, free, "free")]
    if starts := [fit for shape in shapes for fit in _with_law(search, shape, law)]:
        return law, starts, constant
    return (
        "free",
        [search.fit_to_convergence(fit.candidate, fit.values) for fit in shapes],
        constant,
    )


def _pursue_with_each_dynamics(search: Search, start: Fit | None, give_up_above: float) -> None:
    """Select stepwise from a start, and then from its outcome under each other kind of dynamics."""
    if not ((best := _pursue(search, [start], give_up_above)) and (leader := search.leader)):
        return
    for name in search.series.dynamics:
        if name != best.candidate.dynamics and best.score < leader.score + 3 * NOT_REJECTED:
            reach = best.score - leader.score + thresholds.OTHER_DYNAMICS
            _pursue(search, [search.carried_over(best, name)], reach)


def search_with_constant_shape(search: Search, start: Fit) -> None:
    """Search with nothing but the hop rate and the electronic relaxation depending on T, and then
    lift that restriction. An unrestricted search takes a falling width as its first step, where
    several smaller terms together fit better."""
    best, leader = search.best(start.candidate.law), search.leader
    if not (best and leader and best.describes_data and best.score < leader.score + HOPELESS):
        return
    rigid = search.forbidding(search.series.terms_of(*_SHAPE))
    _pursue_with_each_dynamics(rigid, start, math.inf)
    _pursue(search, [rigid.best(start.candidate.law)], 2 * NOT_REJECTED)


def search_other_dynamics(memoryless: Search, with_memory: Search, law: Law) -> None:
    """Give the leader's terms to the other dynamics, and try it with and without memory."""
    dynamics, before = memoryless.series.dynamics, math.inf
    while (leader := memoryless.leader) and leader.score < before - NOT_REJECTED:
        if leader.candidate.law != law or leader.chi2 > thresholds.FAR_OFF * leader.ndf:
            for name in dynamics:
                with_memory.carried_over(leader, name)
            return
        before = leader.score
        for name in dynamics:
            if name != leader.candidate.dynamics or leader.has("memory"):
                known, carried = memoryless.best(law), memoryless.carried_over(leader, name)
                if carried and known and carried.score < known.score:
                    _pursue(memoryless, [carried], margin=NOT_REJECTED + thresholds.MEMORY_CHARGE)
                else:
                    _pursue(memoryless, [carried], thresholds.OTHER_DYNAMICS, margin=0)
        if (leader := memoryless.leader) and not leader.has("memory"):
            starts = [with_memory.carried_over(leader, name) for name in dynamics]
            _pursue(
                with_memory, starts, thresholds.MEMORY_CHARGE / 2, margin=thresholds.MEMORY_CHARGE
            )


def search_with_constant_rate(search: Search, starts: list[Fit], law: Law) -> None:
    """Search for the best model with a constant rate, and then with two phases. If one comes
    close, its shape gives the Arrhenius law another start."""
    series, phases = search.series, search.series.term("second_phase")
    if leader := best_fit(fit for fit in search.fits.values() if fit.candidate.law == law):
        starts = [*starts, *_with_law(search, leader, "constant")]
    for name in series.dynamics:
        if search.allows(changing := Candidate(name, "constant", series.terms_of("site_change"))):
            starts = [
                *starts,
                search.fit_to_convergence(changing, fit_changing_sites(series, name).values),
            ]
    _pursue(search.forbidding([phases.name]), starts, 3 * HOPELESS)
    if not ((at_rest := search.best("constant")) and leader):
        return
    fits = [search.follow(each) for each in search.screen(at_rest, additions(at_rest, phases))]
    two_phases = [fit for fit in fits if fit.score < at_rest.score]
    _pursue(search, two_phases, HOPELESS / 2)
    closest = min([at_rest, *two_phases], key=lambda fit: fit.score)
    if law == "activated" and closest.score < leader.score + NOT_REJECTED:
        shape = fit_candidate(
            series, closest.candidate_without(phases.name), closest.values, steps=0
        )
        _pursue(search, _with_law(search, shape, law), thresholds.PER_PARAMETER, margin=0)


def search_without_each_family(search: Search, best: Fit, done: set[frozenset[str]]) -> None:
    """Search again without each kind of term that the best model has. Other terms that together do
    as well lie too many steps away from it. `done` has the kinds that need no second search."""
    series = search.series
    for term in best.terms:
        family = {
            n for n, other in series.effects.items() if term.family and other.family == term.family
        }
        kind = series.terms_like(term) | family
        if term.name in search.constraints.required or kind in done:
            continue
        if best.excess > thresholds.STRAINED and term.quantity not in _SHAPE:
            continue  # the misfit then makes most of the error
        restricted = search.forbidding(kind)
        restricted.carried_over(best)
        if term.quantity in (*_SHAPE, "baseline"):
            _pursue_with_each_dynamics(
                restricted, restricted.best(best.candidate.law), 2 * HOPELESS
            )
        else:
            done.add(kind)
            _pursue(restricted, [restricted.best(best.candidate.law)], 2 * NOT_REJECTED)


def challenge_the_leader(memoryless: Search, with_memory: Search) -> None:
    """Survey the leader's neighbours and restrict the search, until no better model turns up."""
    done: set[frozenset[str]] = set()
    tested = math.inf
    for _ in range(_TURNS):
        if not ((best := memoryless.leader) and best.describes_data and best.score < tested - 1):
            return
        search = with_memory if best.has("memory") else memoryless
        best = search.select_stepwise(best)
        search.survey_neighbours(best)
        if best.energy:
            search_without_each_family(search, best, done)
        tested = best.score


def search_series(series: Series, constraints: Constraints) -> list[Move]:
    """Return every candidate that was fitted to the end, with its values."""
    search, memory = Search(series, constraints), series.terms_of("memory")
    memoryless, with_memory = search.forbidding(memory), search.requiring(memory)
    free_fits = fit_starting_models(search)
    law, starts, constant_starts = fit_laws(memoryless, free_fits[0])
    first = best_fit(starts)
    # Memory can explain at once what takes a search without it many terms, so it goes first.
    early = best_fit(fit for free in free_fits for fit in _with_law(with_memory, free, law, 1))
    if early and not (first and first.score <= early.score):
        _pursue(memoryless, [memoryless.carried_over(with_memory.select_stepwise(early))], HOPELESS)
    # A crystal's function needs the fewest terms, however well another starts.
    on_lattice = [fit for fit in free_fits if fit.model.lattices]
    others = [fit for fit in free_fits if not fit.model.lattices]
    if on_lattice and on_lattice[0] is not free_fits[0]:
        _pursue(memoryless, _with_law(memoryless, on_lattice[0], law), margin=math.inf)
    _pursue(memoryless, [first], margin=NOT_REJECTED + thresholds.MEMORY_CHARGE)
    if others and others[0] is not free_fits[0]:
        _pursue(memoryless, _with_law(memoryless, others[0], law, 1))
    if first and first.energy:
        search_with_constant_shape(memoryless, first)
    search_other_dynamics(memoryless, with_memory, law)
    search_with_constant_rate(memoryless, constant_starts, law)
    challenge_the_leader(memoryless, with_memory)
    return [(candidate, fit.values) for candidate, fit in search.fits.items()]
