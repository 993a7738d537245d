"""The chosen model as an ordinary fit: a function, ties and settings, minimised by MIGRAD."""

from dataclasses import replace

import numpy as np

from ...errors import LimitError
from ...findings import Finding, finding
from ...fitting.fit import asked_of, result_of, solve_setup
from ...fitting.minimise.descent import inside, settle_on_bounds
from ...fitting.minimise.levels import Levels
from ...fitting.problem import Variable
from ...fitting.result import FitResult, findings_in, with_findings
from ...fitting.settings import Defined, FitSettings, base_name
from ...fitting.setup import Setup, Task, prepare
from ...fitting.solution import Solution
from ...fitting.solve import solve
from ...fitting.uncertainty.covariance import invert
from ...model.definition import LARGEST
from ...progress import tell
from ...schema import Settings, changed, stored, validated
from ..estimators.arrhenius import ENERGY, PREFACTOR
from ..thresholds import FASTEST
from .candidate import LOG_RATE
from .fits import Fit
from .user_settings import named_parameters

_DIGITS = 7


def _undetermined(fit: Fit) -> list[str]:
    """List the variables to hold, so that the data determine all others. One example is q where
    nothing hops."""
    problem, x = fit.problem, settle_on_bounds(fit.problem, fit.x)
    normal, sizes = problem.jacobian(x).normal, np.abs(x) + problem.typical
    free, held = np.ones(x.size, dtype=np.bool_), []
    on_bound = (x == problem.lower) | (x == problem.upper)
    while (singular := invert(normal[free][:, free], sizes[free])[1]).any():
        undetermined = np.flatnonzero(free)[singular].tolist()
        k = max(undetermined, key=lambda j: (problem.names[j] != ENERGY, not on_bound[j], j))
        free[k] = False
        held.append(problem.names[k])
    return held


def _settings(fit: Fit) -> FitSettings:
    """Write the formula as a fit's settings, which start at the search's minimum."""
    formula, problem = fit.problem.formula, fit.problem
    model, given, needed = formula.model, formula.settings, list(formula.needed)
    ties = {name: text for name, text in model.ties.items() if name in needed}
    start, derive = dict(zip(problem.names, fit.x.tolist(), strict=True)), dict(given.derive)
    held = _undetermined(fit)
    if LOG_RATE in needed and LOG_RATE not in named_parameters(fit.series.settings):
        prefactor = float(fit.at_each_temperature(PREFACTOR)[0])
        if LOG_RATE in start and not held and 1 / LARGEST < prefactor < LARGEST / 1e3:
            needed.remove(LOG_RATE)
            del ties[PREFACTOR], start[LOG_RATE]
            start[PREFACTOR] = prefactor
    declared = {n: p for n, p in model.tree.parameters.items() if n not in model.defined}
    held_anyway = {(name, p.default) for name, p in declared.items() if p.fixed}
    fix = {
        n: value for n, value in model.fix.items() if n in needed and (n, value) not in held_anyway
    }
    fix |= {name: start.pop(name) for name in held}
    scopes = {**formula.scopes, **dict.fromkeys(formula.local, "group")}
    local_rates = [n for n in start if base_name(n) == model.hop_rate]
    content: Settings = {
        "define": {n: Defined.of(model.parameters[n]) for n in model.defined if n in needed},
        "tie": ties,
        "fix": fix,
        "start": start,
        "bounds": {
            name: ends
            for name, ends in (dict.fromkeys(local_rates, (None, FASTEST)) | given.bounds).items()
            if base_name(name) in needed
        },
        "constrain": {n: c for n, c in formula.priors.items() if n in needed and n not in fix},
        "derive": derive,
        "wide_bins": True,
        "free": (),
    }
    for scope in ("run", "group", "instrument"):
        content[f"per_{scope}"] = [n for n in needed if scopes.get(n) == scope]
    return validated(FitSettings, stored(given) | content)


def _rounded(value: float, variable: Variable) -> float:
    return min(max(float(f"{value:.{_DIGITS}g}"), variable.lower), variable.upper)


def task_of(fit: Fit) -> Task:
    series = fit.series
    groups = None if series.runs.grouped_as_usual else series.runs.places.tolist()
    return Task(series.runs.spectra, fit.model.tree, _settings(fit), groups)


def _solve(setup: Setup) -> tuple[Solution, list[Finding]]:
    """Minimise the exact model, or else the quick form on which the search has worked."""
    try:
        return solve_setup(setup, [{}], searching=False), []
    except LimitError as error:
        sketch = setup.levels.sketch
        solution = solve(Levels.only(sketch), [inside(sketch, sketch.vector({}))])
        message = (
            f"the chosen model is fitted in its quick form only, whose error is not known: {error}"
        )
        return replace(solution, computed_by="emulator"), [finding("model_range", message)]


def final_fit(fit: Fit) -> FitResult:
    """Minimise the chosen model as any fit, from the search's minimum. The result's settings
    start at the new minimum."""
    tell("fitting the chosen model")
    task = task_of(fit)
    asked = asked_of(setup := prepare(task))
    solution, findings = _solve(setup)
    if solution.errors.singular.any():
        values, names = solution.values, solution.problem.names
        undetermined = [n for n, each in zip(names, solution.errors.singular, strict=True) if each]
        held = {name: values[name] for name in undetermined if name != ENERGY}
        start = {name: values[name] for name in names if name not in held}
        constrain = {n: each for n, each in task.settings.constrain.items() if n not in held}
        fix = task.settings.fix | held
        task = replace(
            task, settings=changed(task.settings, fix=fix, start=start, constrain=constrain)
        )
        asked = asked_of(setup := prepare(task))
        solution, findings = _solve(setup)
    result = result_of(setup, solution, asked)
    result = with_findings(result, [*findings_in(result), *findings])
    variables = solution.problem.variables
    start = {name: _rounded(result[name].value, variables[name]) for name in task.settings.start}
    return changed(result, settings=result.settings | {"start": start})
