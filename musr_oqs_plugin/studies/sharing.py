"""A whole series in one fit, from its separate fits, and whether the data allow what it shares."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, unknown
from ..findings import Finding, finding
from ..fitting.descent import descend, inside
from ..fitting.fit import asked_of, result_of, solve_setup
from ..fitting.laws import law_values
from ..fitting.layout import INSTRUMENT, Layout, law_parameters, law_ties
from ..fitting.quality import assess, chi2_chance
from ..fitting.result import Estimate, FitResult, Matrix, with_findings
from ..fitting.settings import FitSettings, base_name, for_names
from ..fitting.setup import Setup, Task, prepare
from ..fitting.solve import Solution
from ..model.tree import Tree
from ..progress import tell
from ..schema import changed
from .separate_fits import Group

_ALLOWED = 0.005  # the chance below which sharing is refused
_ALIKE = 4.0  # the χ² within which another parameter explains a departure as well
_NAMED = 6


@dataclass(frozen=True)
class SharedFit:
    """`parts` are the whole fit as each group sees it, under the model's own names."""

    whole: FitResult
    parts: list[FitResult]
    findings: list[Finding]


def without_laws(settings: FitSettings, model: Tree) -> FitSettings:
    """For fits at one temperature, where a law in T cannot be fitted."""
    if not (law := law_parameters(settings, model)):
        return settings
    return for_names(settings, {*model.parameters, *(p.name for p in INSTRUMENT)} - set(law))


def check_shared(layout: Layout, share: Sequence[str]) -> None:
    for name in share:
        if name not in layout.table and name not in layout.law and name != "alpha":
            raise InputError(f"share: {unknown('parameter', name, layout.table)}")
        if name in layout.settings.per_run:
            raise InputError(f"{name} is under both share and per_run. Keep one.")


def _task(
    groups: Sequence[Group], model: Tree, settings: FitSettings, share: Sequence[str]
) -> Task:
    """Alpha and the instrument's other parameters are shared unless they are per run."""
    fit = groups[0].fit
    assert fit
    free = {
        base_name(name) for name, estimate in fit.parameters.items() if estimate.state == "free"
    }
    own = [
        n
        for n in model.parameters
        if n in free and n not in (*share, *settings.per_run, *settings.tie)
    ]
    spectra = [
        replace(s, temperature=group.members.temperature) for group in groups for s in group.spectra
    ]
    numbers = [k for k, group in enumerate(groups) for _ in group.spectra]
    return Task(spectra, model, changed(settings, per_group=own), numbers)


def _start(setup: Setup, groups: Sequence[Group]) -> dict[str, float]:
    """A shared variable starts from the weighted mean of the separate fits' values."""
    seen: dict[str, list[Estimate]] = defaultdict(list)
    curves = [(group.fit, curve) for group in groups if group.fit for curve in group.fit.curves]
    for (fit, curve), own in zip(curves, setup.layout.own, strict=True):
        for name, instance in curve.variables.items():
            seen[own[name]].append(fit[instance])
    return {
        name: float(
            np.average([e.value for e in found], weights=[(e.error + 1e-12) ** -2 for e in found])
        )
        for name, found in seen.items()
    }


def _solved(setup: Setup, start: dict[str, float]) -> Solution:
    """The groups' own variables first adjust to the shared ones."""
    sketch, layout = setup.levels.sketch, setup.layout
    if layout.law:
        start = law_values(setup, start, layout.instances(law_ties(layout.settings, layout.model)))
    shared = [k for k, name in enumerate(sketch.names) if layout.base[name] == name]
    x = descend(
        sketch, inside(sketch, sketch.vector(start)), tolerance=1.0, max_steps=10, held=shared
    )
    return solve_setup(setup, [sketch.values(x)], searching=False)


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
        base_name(n): e
        for n, e in whole.derived.items()
        if n == base_name(n) or n.endswith(f"_group{number}")
    }

    def cut(matrix: Matrix) -> Matrix:
        return Matrix(
            names=[names[matrix.names[k]] for k in columns],
            values=[[matrix.values[j][k] for k in columns] for j in columns],
        )

    return changed(
        with_findings(whole, []),
        quality=assess(solution, terms).quality,
        chi2=sum(curve.chi2 for curve in curves),
        ndf=max(sum(len(curve.t) for curve in curves) - local, 1),
        parameters={names[name]: e for name, e in whole.parameters.items() if name in names},
        derived=derived,
        covariance=cut(whole.covariance),
        correlation=cut(whole.correlation),
        curves=[
            changed(c, variables={n: names[i] for n, i in c.variables.items()}) for c in curves
        ],
        profiles=[],
        contours=[],
    )


def _departures(
    solution: Solution, spans: Sequence[range], shared: Sequence[str]
) -> list[tuple[int, list[str]]]:
    """The groups that want a value of their own, the most telling first, each with the parameters
    that would give it that. From slopes alone, one departure after the other."""
    problem, slopes = solution.problem, solution.errors.white
    candidates = [
        (g, problem.names.index(name))
        for g in range(len(spans))
        for name in shared
        if name in problem.names
    ]
    residuals = problem.residuals(solution.x)
    overlap, pull = np.zeros((len(candidates), solution.x.size)), np.zeros(len(candidates))
    for row, (g, k) in enumerate(candidates):
        for block in (slopes.blocks[term] for term in spans[g]):
            for column in block.slopes[block.columns == k]:
                overlap[row, block.columns] += block.slopes @ column
                pull[row] += column @ residuals[block.rows]
    group, variable = np.array(candidates, dtype=np.intp).reshape(-1, 2).T
    own = overlap[:, variable] * (group[:, None] == group)
    projection = overlap @ solution.errors.parabolic
    gram, pull = own - projection @ overlap.T, pull - projection @ slopes.gradient(residuals)
    found: list[tuple[int, list[str]]] = []
    while candidates and len(found) < _NAMED:
        gains = pull**2 / np.maximum(np.diag(gram), 1e-7 * np.diag(own) + 1e-300)
        best = int(np.argmax(gains))
        if chi2_chance(gains[best], 1) * len(candidates) > _ALLOWED:
            break
        alike = np.flatnonzero((group == group[best]) & (gains > gains[best] - _ALIKE))
        found.append(
            (
                int(group[best]),
                [problem.names[variable[j]] for j in sorted(alike, key=lambda j: -gains[j])],
            )
        )
        pull, gram = (
            pull - gram[best] * pull[best] / gram[best, best],
            gram - np.outer(gram[best], gram[best]) / gram[best, best],
        )
    return found


def _test(
    solution: Solution, groups: Sequence[Group], spans: Sequence[range], share: Sequence[str]
) -> Iterator[Finding]:
    fits = [group.fit for group in groups if group.fit]
    rise, dof = (
        solution.chi2 - sum(fit.chi2 for fit in fits),
        solution.ndf - sum(fit.ndf for fit in fits),
    )
    departures = _departures(solution, spans, share)
    if not departures and chi2_chance(rise, dof) > _ALLOWED:
        return
    named = "; ".join(
        f"{' or '.join(names)} at {groups[g].members.temperature:g} K" for g, names in departures
    )
    yield finding(
        "not_shared",
        f"the data do not allow this sharing: it raises χ² by {rise:.0f} for {dof} fewer "
        "parameters. " + (f"These differ: {named}." if named else "No one temperature stands out."),
        "Share fewer parameters, or leave those temperatures out.",
        runs=[s.name for g, _ in departures for s in groups[g].spectra],
        parameters=list(dict.fromkeys(name for _, names in departures for name in names)),
    )


def fit_shared(
    groups: Sequence[Group], model: Tree, settings: FitSettings, share: Sequence[str]
) -> SharedFit:
    tell("fitting the whole series at once")
    setup = prepare(_task(groups, model, settings, share))
    asked, solution = asked_of(setup), _solved(setup, _start(setup, groups))
    whole = result_of(setup, solution, asked)
    edges = [0, *itertools.accumulate(len(group.spectra) for group in groups)]
    spans = [range(a, b) for a, b in itertools.pairwise(edges)]
    parts = [_part(whole, solution, span, number) for number, span in enumerate(spans, 1)]
    return SharedFit(changed(whole, curves=[]), parts, list(_test(solution, groups, spans, share)))
