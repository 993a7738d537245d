"""Start values for a law in temperature, whose parameters have no defaults to go by."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...constants import Array
from ...model.definition import Values
from ...schema import changed
from ..layout import law_ties
from ..problem import Problem, Term
from ..settings import for_names
from ..setup import Setup, prepare
from ..solve import best_first
from .descent import descend
from .starts import halton, search

_TRIALS = 40
_DECADES = (-2, 4)  # over which a law's parameters are tried


def law_values(setup: Setup, freed: Values, targets: Sequence[str]) -> dict[str, float]:
    """The law's parameters that best give the `freed` values of the variables that it ties."""
    whole, layout = setup.levels.sketch, setup.layout
    law = set(layout.instances(layout.law))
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
    return problem.values(best)


def law_starts(setup: Setup) -> list[Array]:
    """Fit with the tied parameters free at each temperature, then the law to those values."""
    task, layout = setup.task, setup.layout
    tied = list(law_ties(task.settings, task.model))
    settings = for_names(task.settings, set(layout.table) - set(layout.law))
    per_group = [name for name in tied if name in layout.table and name not in settings.per_run]
    ties = {name: text for name, text in settings.tie.items() if name not in tied}
    settings = changed(settings, tie=ties, per_group=[*settings.per_group, *per_group])
    freed = prepare(replace(task, settings=settings))
    values = freed.levels.sketch.values(best_first(freed.levels.sketch, search(freed))[0])
    return [setup.levels.sketch.vector(law_values(setup, values, layout.instances(tied)))]
