"""What each alternative to memory would gain and do to a parameter, by the score test."""

from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np

from ...constants import Array
from ...errors import LimitError
from ...fitting.jacobian import Jacobian
from ...fitting.minimise.levels import SKETCH
from ...fitting.problem import Problem
from ...fitting.setup import Setup, Task, prepare
from ...model.definition import Values
from ...model.effects.effect import Effect
from ..estimators.score_test import ScoreTest, score_test
from ..thresholds import PLAUSIBLE
from .alternatives import parameter_names, trials_of, with_alternatives

_AT_BOUND = 0.02  # of a variable's typical size


def start_values(
    setup: Setup, term: Effect, trial: Sequence[float], strength: float = 1.0
) -> dict[str, float]:
    """Return an alternative's variables at a trial, with its strength scaled."""
    values = zip(parameter_names(term), (strength * trial[0], *trial[1:]), strict=True)
    return {name: value for key, value in values for name in setup.layout.instances([key])}


def alternative_columns(
    task: Task, values: Values, term: Effect, among: Sequence[Effect] = ()
) -> Array:
    """Return the change in the whitened residuals for each trial, and for each run if it is per
    run. `among` are all the effects in the model, in the order in which they act."""
    setup = prepare(with_alternatives(task, among or [term]))
    problem, columns = setup.problem(SKETCH), []
    for trial in trials_of(term):
        neutral = {**values, **start_values(setup, term, trial, 0.0)}
        base = problem.residuals(problem.vector(neutral))
        for name in setup.layout.instances(parameter_names(term)[:1]):
            with suppress(LimitError):
                stepped = problem.plain_residuals(problem.vector(neutral | {name: trial[0]}))
                columns.append(problem.whiten(stepped) - base)
    return np.array(columns).reshape(-1, problem.size)


class Screen:
    """The normal equations of a fit, with a column for each trial of each alternative."""

    def __init__(
        self,
        task: Task,
        problem: Problem,
        x: Array,
        slopes: Jacobian,
        known: Sequence[Effect],
        fitted: Sequence[Effect] = (),
    ) -> None:
        """Screen the `known` alternatives, except those that `problem` has `fitted` already."""
        alternatives, values = [term for term in known if term not in fitted], problem.values(x)
        blocks = [
            alternative_columns(task, values, term, [r for r in known if r is term or r in fitted])
            for term in alternatives
        ]
        self._owners = [
            term for term, block in zip(alternatives, blocks, strict=True) for _ in block
        ]
        columns, residuals = np.vstack(blocks), problem.residuals(x)
        overlap = np.array([slopes.gradient(column) for column in columns])
        added = columns @ columns.T + np.eye(len(columns)) / PLAUSIBLE**2
        self._normal = np.block([[slopes.normal, overlap.T], [overlap, added]])
        gradient = slopes.gradient(residuals)
        # A variable that presses against its bound has nothing to gain.
        room = (
            np.where(gradient > 0, x - problem.lower, problem.upper - x)
            > _AT_BOUND * problem.typical
        )
        self._gradient = np.append(gradient * room, columns @ residuals)
        self._sizes = np.append(problem.scale(x), np.ones(len(columns)))
        self._moving = np.diag(slopes.normal) > 0
        self.chi2 = float(residuals @ residuals)

    def outcome(self, alternatives: Collection[Effect]) -> ScoreTest:
        """Test these alternatives together. One that would need a negative strength stays at 0."""
        free = np.array([*self._moving, *(owner in alternatives for owner in self._owners)])
        positive = np.append(
            np.zeros_like(self._moving), [o.parameters[0].lower == 0 for o in self._owners]
        )
        lowest, highest = np.where(free & ~positive, -np.inf, 0.0), np.where(free, np.inf, 0.0)
        return score_test(self._normal, self._gradient, self._sizes, lowest, highest)
