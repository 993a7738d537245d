"""Start values for a law, such as a tie in T, whose parameters have no defaults to go by."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...constants import Array
from ...model.definition import Values
from ...schema import changed
from ..problem import Problem, Term
from ..settings import for_names
from ..setup import Setup, prepare
from ..solve import best_first
from .descent import descend, with_positive_signs
from .starts import halton, search

_TRIALS = 40
_DECADES = (-2, 4)  # over which a law's parameters are tried


def law_values(setup: Setup, freed: Values, laws: Mapping[str, Sequence[str]]) -> dict[str, float]:
    """Return the values with which these laws best give the `freed` values of what they tie."""
    whole, layout = setup.levels.sketch, setup.layout
    targets = layout.instances(laws)
    law = set(layout.instances(name for names in laws.values() for name in names))
    variables = [
        v if v.name in law or v.tie else replace(v, start=freed[v.name], fixed=True)
        for v in whole.variables.values()
    ]
    wanted = np.array([freed[name] for name in targets])
    floor = 0.01 * np.abs(wanted).max() + 1e-12

    def predict(values: Values) -> Array:
        given = np.array([values[name] for name in targets])
        return np.asarray(np.arcsinh(given / floor))

    term = Term(tuple(targets), predict, np.arcsinh(wanted / floor), np.full(wanted.size, 0.03))
    problem, given = Problem(variables, [term]), layout.instances(layout.settings.start)
    starts = [
        problem.vector(
            {
                name: 10 ** np.interp(halton(trial, k), (0, 1), _DECADES)
                for k, name in enumerate(problem.names)
                if name not in given
            }
        )
        for trial in range(1, _TRIALS + 1)
    ]
    best = min(
        (descend(problem, x, tolerance=1e-3, max_steps=100) for x in starts), key=problem.chi2
    )
    return problem.values(with_positive_signs(problem, best, problem.names))


def law_starts(setup: Setup) -> list[Array]:
    """Fit with the tied parameters free in each run or group, then the laws to those values."""
    task, layout = setup.task, setup.layout
    settings = for_names(task.settings, set(layout.table) - set(layout.law))
    tied = [name for name in layout.laws if name in layout.table]
    per_run = [*settings.per_run, *(name for name in tied if layout.scope(name) == "run")]
    settings = changed(
        settings,
        tie={name: text for name, text in settings.tie.items() if name not in layout.laws},
        per_run=per_run,
        per_group=[name for name in (*settings.per_group, *tied) if name not in per_run],
    )
    freed = prepare(replace(task, settings=settings))
    found = freed.levels.sketch.values(best_first(freed.levels.sketch, search(freed))[0])
    values = {name: variable.start for name, variable in setup.levels.sketch.variables.items()}
    for whole, without_laws in zip(layout.own, freed.layout.own, strict=True):
        values |= {whole[name]: found[instance] for name, instance in without_laws.items()}
    return [setup.levels.sketch.vector(law_values(setup, values, layout.laws))]
