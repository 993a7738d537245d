"""What only a solution can show: that the model is too fast for its bins, or that a tie has taken
a parameter beyond its bounds. The fit is then repeated with the problem adjusted."""

from dataclasses import replace

import numpy as np

from .minimise.levels import SKETCH
from .setup import Setup
from .solution import Adjustments, Solution
from .uncertainty.estimates import propagated

HARMLESS = 0.05
"""A χ² distance that moves no parameter by more than a quarter of its error."""

_FIRST_PHASE, _LAST_PHASE = 2.0, 64.0  # rad in a typical bin: the slowest and fastest that is tried
_TIGHT = 0.01  # of its error: how closely a tied parameter is held to its bound


def _speed(setup: Setup, solution: Solution) -> float:
    """Average ever more finely, until that no longer changes the fitted curves. This asks nothing
    of the model but its values, so it holds for any function."""
    now = solution.adjustments
    widths = [max(float(np.median(s.width)), s.pulse_width / 2) for s in setup.raw]
    if setup.stack or not (width := max(widths)):
        return now.speed
    speed, coarse = now.speed, setup.levels.sketch.residuals(solution.x)
    while (faster := max(4 * speed, _FIRST_PHASE / width)) * width <= _LAST_PHASE:
        fine = setup.adjusted(replace(now, speed=faster)).problem(SKETCH).residuals(solution.x)
        if np.sum((fine - coarse) ** 2) < HARMLESS:
            break
        speed, coarse = faster, fine
    return speed


def _farthest_outside(solution: Solution) -> dict[str, tuple[float, float]]:
    """Return the value and tolerance that hold the worst tied parameter just inside its bounds."""
    values, found = solution.values, []
    for name, variable in solution.problem.variables.items():
        bound = min(max(values[name], variable.lower), variable.upper)
        if variable.tie and bound != values[name] and name not in solution.adjustments.held:
            excess = values[name] - bound
            error = propagated(solution, variable.tie).error or abs(excess)
            tolerance = _TIGHT * error
            # The data pull it from its target by excess × (tolerance / error)².
            found.append((abs(excess) / error, name, bound - 4 * excess * _TIGHT**2, tolerance))
    return {name: (value, tolerance) for _, name, value, tolerance in sorted(found)[-1:]}


def needed(setup: Setup, solution: Solution) -> Adjustments:
    """Return the adjustments of a solution, with one more if it needs one."""
    now = solution.adjustments
    if (speed := _speed(setup, solution)) > now.speed:
        return replace(now, speed=speed)
    return replace(now, held={**now.held, **_farthest_outside(solution)})
