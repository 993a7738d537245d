"""What each rival would gain and do to a parameter, from its slopes alone: no fit is needed."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...constants import Array
from ...errors import LimitError
from ...fitting.jacobian import Jacobian
from ...fitting.minimise.levels import SKETCH
from ...fitting.problem import Problem
from ...fitting.setup import Setup, Task, prepare
from ...fitting.uncertainty.covariance import inverse_among
from ...model.definition import Values
from ...model.effects.effect import Effect
from .explanations import parameter_names, trials_of, with_rivals

_AT_BOUND = 0.02  # of a variable's typical size
PLAUSIBLE = 3.0  # a rival's strength is held to about this many of its trial's


@dataclass(frozen=True, eq=False)
class Outcome:
    """The gain in χ², the step in the fit's own variables, and their covariance."""

    gain: float
    step: Array
    covariance: Array


def start_values(
    setup: Setup, rival: Effect, trial: Sequence[float], strength: float = 1.0
) -> dict[str, float]:
    """The rival's variables at a trial, with its strength scaled."""
    values = zip(parameter_names(rival), (strength * trial[0], *trial[1:]), strict=True)
    return {name: value for own, value in values for name in setup.layout.instances([own])}


def rival_columns(task: Task, values: Values, rival: Effect, among: Sequence[Effect] = ()) -> Array:
    """Return the change in the whitened residuals for each trial, and for each run if it is per
    run. `among` are all the effects in the model, in the order in which they act."""
    setup = prepare(with_rivals(task, among or [rival]))
    problem, columns = setup.problem(SKETCH), []
    for trial in trials_of(rival):
        neutral = {**values, **start_values(setup, rival, trial, 0.0)}
        base = problem.residuals(problem.vector(neutral))
        for name in setup.layout.instances(parameter_names(rival)[:1]):
            with suppress(LimitError):
                stepped = problem.plain_residuals(problem.vector(neutral | {name: trial[0]}))
                columns.append(problem.whiten(stepped) - base)
    return np.array(columns).reshape(-1, problem.size)


class Screen:
    """The normal equations of a fit, with the rivals' columns beside its own."""

    def __init__(
        self,
        task: Task,
        problem: Problem,
        x: Array,
        slopes: Jacobian,
        known: Sequence[Effect],
        fitted: Sequence[Effect] = (),
    ) -> None:
        """The `known` rivals are screened, but for those that `problem` has `fitted` already."""
        rivals, values = [rival for rival in known if rival not in fitted], problem.values(x)
        blocks = [
            rival_columns(task, values, rival, [r for r in known if r is rival or r in fitted])
            for rival in rivals
        ]
        self._owners = [rival for rival, block in zip(rivals, blocks, strict=True) for _ in block]
        columns, residuals = np.vstack(blocks), problem.residuals(x)
        overlap = np.array([slopes.gradient(column) for column in columns])
        own = columns @ columns.T + np.eye(len(columns)) / PLAUSIBLE**2
        self._normal = np.block([[slopes.normal, overlap.T], [overlap, own]])
        gradient = slopes.gradient(residuals)
        # A variable that presses against its bound has nothing to gain.
        room = (
            np.where(gradient > 0, x - problem.lower, problem.upper - x)
            > _AT_BOUND * problem.typical
        )
        self._gradient = np.append(gradient * room, columns @ residuals)
        self._sizes = np.append(problem.scale(x), np.ones(len(columns)))
        self._own, self._moving = x.size, np.diag(slopes.normal) > 0
        self.chi2 = float(residuals @ residuals)

    def outcome(self, rivals: Collection[Effect]) -> Outcome:
        """A rival that would need a negative strength is left at 0."""
        free = np.array([*self._moving, *(owner in rivals for owner in self._owners)])
        positive = np.array(
            [False] * self._own + [o.parameters[0].lower == 0 for o in self._owners]
        )
        while True:
            covariance = inverse_among(self._normal, self._sizes, free)
            step = -covariance @ self._gradient
            pulls = np.where(free & positive, step / np.sqrt(np.diag(covariance) + 1e-300), 0.0)
            if pulls.min() >= 0:
                break
            free[np.argmin(pulls)] = False
        own = slice(self._own)
        return Outcome(float(-step @ self._gradient), step[own], covariance[own, own])
