"""A whole series in one fit, from its separate fits, and whether the data allow what it shares."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ...chance import chi2_chance
from ...constants import Array
from ...errors import InputError, unknown
from ...findings import Finding, finding
from ...fitting.fit import asked_of, result_of, run_fit, solve_setup
from ...fitting.jacobian import Jacobian
from ...fitting.layout import INSTRUMENT, Layout, law_parameters
from ...fitting.minimise.descent import descend, inside
from ...fitting.minimise.laws import law_values
from ...fitting.result import Estimate, FitResult, Matrix, with_findings
from ...fitting.review.quality import assess
from ...fitting.settings import FitSettings, base_name, for_names
from ...fitting.setup import Setup, Task, prepare
from ...fitting.solution import Solution
from ...intake.grouping import Members
from ...model.expression import on_arrays
from ...model.tree import Tree
from ...progress import tell
from ...schema import changed
from ...trends.points import Axis
from ..estimators.score_test import profile_out, score_test
from ..results import shared_names
from ..thresholds import ALIKE, SHARING_ALLOWED
from .separate_fits import Group

_NAMED = 6

_Departures: TypeAlias = tuple[list[tuple[Group, list[str]]], bool]
"""The groups that want values of their own, with those parameters, and whether they are few."""


@dataclass(frozen=True)
class SharedFit:
    """`parts` are the fit as each group sees it, under the model's own names. A group has none if
    it could not be fitted with the shared values."""

    whole: FitResult
    parts: list[FitResult | None]
    findings: list[Finding]


def series_laws(layout: Layout, groups: Sequence[Members]) -> dict[str, list[str]]:
    """Return the laws that only the whole series can determine, since no point's runs differ in
    what they depend on."""

    def differs_within_a_point(name: str) -> bool:
        if name == "run_order":
            return any(len(group.spectra) > 1 for group in groups)
        values = (
            {s.field if name == "field" else s.logs.get(name) for s in group.spectra}
            for group in groups
        )
        return any(len(each) > 1 for each in values)

    def needs_the_series(names: Sequence[str]) -> bool:
        return "T" in names or not any(map(differs_within_a_point, names))

    ties = layout.settings.tie
    laws = {n: new for n, new in layout.laws.items() if needs_the_series(on_arrays(ties[n])[1])}
    return laws if any(laws.values()) else {}


def without_laws(layout: Layout, laws: Mapping[str, Sequence[str]]) -> FitSettings:
    """Return the settings for a fit at one point, which cannot determine these laws."""
    if not laws:
        return layout.settings
    known = {*layout.table, *layout.logs[0], *(p.name for p in INSTRUMENT)}
    return for_names(layout.settings, known.difference(*laws.values()))


def check_shared(layout: Layout, share: Sequence[str]) -> None:
    for name in share:
        if name not in layout.table and name not in layout.law and name != "alpha":
            raise InputError(f"share: {unknown('parameter', name, layout.table)}")
        if name in layout.settings.per_run:
            raise InputError(f"{name} is under both share and per_run. Keep one.")


def _task(
    groups: Sequence[Group], model: Tree, settings: FitSettings, share: Sequence[str]
) -> Task:
    """Only what `share` names is shared, and an alpha that one calibration has measured."""
    fit = groups[0].fit
    assert fit
    free = {
        base_name(name) for name, estimate in fit.parameters.items() if estimate.state == "free"
    }
    unshared = [
        n
        for n in (
            *model.parameters,
            *law_parameters(groups[0].settings, model, groups[0].spectra),
            *(p.name for p in INSTRUMENT if p.name not in settings.constrain),
        )
        if n in free and n not in (*share, *settings.per_run, *settings.tie)
    ]
    spectra = [
        replace(s, temperature=group.members.temperature) for group in groups for s in group.spectra
    ]
    numbers = [k for k, group in enumerate(groups) for _ in group.spectra]
    return Task(spectra, model, changed(settings, per_group=unshared), numbers, runs_by_group=True)


def _start(setup: Setup, groups: Sequence[Group]) -> dict[str, float]:
    """A shared variable starts from the weighted mean of the separate fits' values."""
    seen: dict[str, list[Estimate]] = defaultdict(list)
    curves = [(group.fit, curve) for group in groups if group.fit for curve in group.fit.curves]
    for (fit, curve), names in zip(curves, setup.layout.own, strict=True):
        for name, instance in curve.variables.items():
            seen[names[name]].append(fit[instance])
    return {
        name: float(
            np.average([e.value for e in found], weights=[(e.error + 1e-12) ** -2 for e in found])
        )
        for name, found in seen.items()
    }


def _solved(setup: Setup, start: dict[str, float]) -> Solution:
    """The groups' own variables first adjust to the shared ones."""
    sketch, layout = setup.levels.sketch, setup.layout
    unstarted = {
        tied: names
        for tied, names in layout.laws.items()
        if set(layout.instances(names)) - set(start)
    }
    if unstarted:
        start = law_values(setup, start, unstarted)
    shared = [k for k, name in enumerate(sketch.names) if layout.base[name] == name]

    def adjusted(x: Array) -> Array:
        return descend(sketch, inside(sketch, x), tolerance=1.0, max_steps=10, held=shared)

    x = descend(sketch, adjusted(sketch.vector(start)), tolerance=0.05, max_steps=40)
    # A group's own minimum may be a false one once it shares, so a typical group's is tried too.
    bases = np.array([layout.base[name] for name in sketch.names])
    typical = np.array([np.median(x[bases == base]) for base in bases])
    starts = [x, adjusted(np.clip(typical, sketch.lower, sketch.upper))]
    return solve_setup(setup, [sketch.values(x) for x in starts], searching=False)


def _part(whole: FitResult, solution: Solution, terms: range, number: int) -> FitResult:
    curves = [whole.curves[k] for k in terms]
    names = {
        instance: name if "_run" not in instance.removeprefix(name) else f"{name}_run{k}"
        for k, curve in enumerate(curves, 1)
        for name, instance in curve.variables.items()
    }
    columns = [k for k, name in enumerate(whole.covariance.names) if name in names]
    local = sum(name != base_name(name) for name in names if whole[name].state == "free")
    derived = {
        n: base_name(n) for n in whole.derived if n == base_name(n) or n.endswith(f"_group{number}")
    }
    for k, term in enumerate(terms, 1):
        of_the_run = [n for n in whole.derived if n.endswith(f"_run{term + 1}")]
        derived |= {n: f"{base_name(n)}_run{k}" for n in of_the_run}
    slopes = {
        (names | derived)[quantity]: {names[n]: slope for n, slope in each.items() if n in names}
        for quantity, each in whole.slopes.items()
        if quantity in names or quantity in derived
    }

    def cut(matrix: Matrix) -> Matrix:
        return Matrix(
            names=[names[matrix.names[k]] for k in columns],
            values=[[matrix.values[j][k] for k in columns] for j in columns],
        )

    assessment = assess(solution, terms)
    return changed(
        with_findings(whole, []),
        quality=assessment.quality,
        p_value=assessment.chance,
        chi2=sum(curve.chi2 for curve in curves),
        ndf=max(sum(len(curve.t) for curve in curves) - local, 1),
        parameters={names[name]: e for name, e in whole.parameters.items() if name in names},
        derived={name: whole.derived[instance] for instance, name in derived.items()},
        slopes=slopes,
        covariance=cut(whole.covariance),
        correlation=cut(whole.correlation),
        curves=[
            changed(c, variables={n: names[i] for n, i in c.variables.items()}) for c in curves
        ],
        profiles=[],
        contours=[],
    )


def _spans(groups: Sequence[Group]) -> list[range]:
    edges = [0, *itertools.accumulate(len(group.spectra) for group in groups)]
    return [range(a, b) for a, b in itertools.pairwise(edges)]


def _departure(
    solution: Solution, spans: Sequence[range], shared: Sequence[str]
) -> tuple[int, list[str]] | None:
    """Find by the score test the group that would gain most from unshared values, if any does
    beyond chance, and the parameters that would give it that gain."""
    problem, slopes = solution.problem, solution.errors.white
    columns = [problem.names.index(name) for name in shared if name in problem.names]
    residuals, found = problem.residuals(solution.x), []
    for number, span in enumerate(spans if columns else ()):
        alone = Jacobian([slopes.blocks[term] for term in span], slopes.variables)
        overlap = alone.normal[:, columns]
        information, gradient = profile_out(
            solution.errors.parabolic,
            slopes.gradient(residuals),
            overlap,
            overlap[columns] + np.diag(1e-7 * np.diag(overlap[columns]) + 1e-300),
            alone.gradient(residuals)[columns],
        )
        together = score_test(information, gradient, problem.scale(solution.x)[columns]).gain
        singly = gradient**2 / np.diag(information)
        chance = min(
            chi2_chance(together, len(columns)), chi2_chance(singly.max(), 1) * len(columns)
        )
        alike = [j for j in np.argsort(-singly) if singly[j] > singly.max() - ALIKE]
        found.append((chance, -together, number, [problem.names[columns[j]] for j in alike]))
    if not found or min(found)[0] * len(spans) > SHARING_ALLOWED:
        return None
    return min(found, key=lambda each: each[1])[2:]


def _at_fault(
    solution: Solution,
    groups: Sequence[Group],
    model: Tree,
    settings: FitSettings,
    share: Sequence[str],
) -> _Departures:
    """Return the groups without which the rest agree, and whether so few were found.

    One that departs drags the shared values, and makes the others seem to depart too. So it is
    left out, and the rest are fitted again before the next is sought.
    """
    rest, found = list(groups), list[tuple[Group, list[str]]]()
    while departure := _departure(solution, _spans(rest), share):
        if len(found) >= min(_NAMED, len(groups) // 2) or len(rest) < 3:
            return [*found, (rest[departure[0]], departure[1])], False
        found.append((rest.pop(departure[0]), departure[1]))
        setup = prepare(_task(rest, model, settings, share))
        solution = _solved(setup, _start(setup, rest))
    return found, True


def _refusal(
    solution: Solution, groups: Sequence[Group], departures: _Departures, axis: Axis
) -> Iterator[Finding]:
    """Say so if the data do not allow the sharing, and which points stand out."""
    fits, (faulty, few) = [group.fit for group in groups if group.fit], departures
    rise = solution.chi2 - sum(fit.chi2 for fit in fits)
    dof = solution.ndf - sum(fit.ndf for fit in fits)
    if not faulty and chi2_chance(rise, dof) > SHARING_ALLOWED:
        return
    parameters = list(dict.fromkeys(name for _, names in faulty for name in names))
    named = "; ".join(f"{' or '.join(names)} at {axis.place(g.members)}" for g, names in faulty)
    if faulty and few:
        cause = f"These differ: {named}."
        remedy = f"Share fewer parameters, or leave those {axis.plural} out."
    else:
        along = f": {' or '.join(parameters)} changes along the series" if parameters else ""
        cause = f"No one {axis.singular} stands out{along}."
        remedy = "Share fewer parameters, or try another model."
    yield finding(
        "not_shared",
        f"the data do not allow this sharing: it raises χ² by {rise:.0f} for {dof} fewer "
        f"parameters. {cause}",
        remedy,
        runs=[s.name for group, _ in faulty if few for s in group.spectra],
        parameters=parameters,
    )


def _spoiling(groups: Sequence[Group], departures: _Departures) -> list[Group]:
    """Return the few groups that the model misses, if they drag the shared values.

    Where it misses most groups, none of them has a better claim than the others.
    """
    bad = [group for group in groups if group.fit and group.fit.quality == "bad"]
    faulty, few = departures
    dragging = [group for group, _ in faulty if group in bad]
    if not dragging or len(groups) - len(bad) < max(len(bad), 2):
        return []
    return dragging if few else bad


def _held(group: Group, model: Tree, settings: FitSettings, whole: FitResult) -> FitResult | None:
    """Fit one group with the shared parameters held at the values of the whole series."""
    shared = {name: whole[name].value for name in shared_names(whole)}
    rest = {
        key: {name: value for name, value in getattr(settings, key).items() if name not in shared}
        for key in ("start", "constrain")
    }
    lists = {
        key: [name for name in getattr(settings, key) if name not in shared]
        for key in ("free", "profile", "upper_limit")
    }
    fix = settings.fix | shared
    try:
        held = changed(settings, **rest, **lists, fix=fix, minos=False, contour=())
        return run_fit(Task(group.spectra, model, held))
    except InputError:
        return None


def fit_shared(
    groups: Sequence[Group], model: Tree, settings: FitSettings, share: Sequence[str], axis: Axis
) -> SharedFit:
    """Fit all groups at once. One that would spoil the shared values takes them from the rest."""

    def together(members: Sequence[Group]) -> tuple[Setup, Solution, _Departures]:
        setup = prepare(_task(members, model, settings, share))
        asked_of(setup)  # refuses a wrong name before the work
        solution = _solved(setup, _start(setup, members))
        return setup, solution, _at_fault(solution, members, model, settings, share)

    tell("fitting the whole series at once")
    setup, solution, departures = together(joined := list(groups))
    findings = []
    if apart := _spoiling(groups, departures):
        setup, solution, departures = together(joined := [g for g in groups if g not in apart])
        places = ", ".join(axis.place(group.members) for group in apart)
        message = (
            f"the model misses the runs at {places}, which would drag the shared values. There "
            "those values are held as the other points give them, so the errors leave theirs out."
        )
        runs = [spectrum.name for group in apart for spectrum in group.spectra]
        findings.append(finding("set_aside", message, runs=runs))
    whole = result_of(setup, solution)
    parts: dict[Group, FitResult | None] = {
        group: _part(whole, solution, span, number)
        for number, (group, span) in enumerate(zip(joined, _spans(joined), strict=True), 1)
    }
    parts |= {group: _held(group, model, settings, whole) for group in apart}
    findings += _refusal(solution, joined, departures, axis)
    return SharedFit(changed(whole, curves=[]), [parts[group] for group in groups], findings)
