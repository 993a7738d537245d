"""The fit of a law to points. `trend` and a scan's Arrhenius fit both end here."""

from dataclasses import replace

from ..errors import InputError
from ..fitting.fit import asked_by
from ..fitting.minimise.levels import Levels
from ..fitting.result import FitResult
from ..fitting.solution import Solution
from ..fitting.solve import solve
from ..fitting.summary import curves_of, summarise
from ..schema import changed
from .problem import LawOnPoints
from .starts import problem_and_starts


def solve_law(task: LawOnPoints) -> Solution:
    """The errors are those of the best minimum. Any others are among the `landmarks`."""
    free = task.problem().names
    if task.points.x.size + len(task.layout.constraints) <= len(free):
        raise InputError(
            f"{task.points.x.size} points cannot test a law with {len(free)} free parameters "
            f"({', '.join(free)}). Widen the range, or fix a parameter."
        )
    problem, (best, *others) = problem_and_starts(task)
    solution = solve(Levels.only(problem), [best], task.settings.backend)
    if task.settings.start:  # which is honoured, and may lead past a better minimum
        others += problem_and_starts(replace(task, settings=changed(task.settings, start={})))[1]
    return replace(solution, landmarks=[*solution.landmarks, *others])


def law_result(task: LawOnPoints, solution: Solution, quantity: str, label: str) -> FitResult:
    """`quantity` names the values, and `label` is what findings call the fitted curve."""
    axis = task.points.axis
    facts = {
        "t": task.points.x,
        "label": label,
        "quantity": f"log {quantity}" if task.law.logarithmic else quantity,
        "axis": f"{axis.name} ({axis.unit})" if axis.unit else axis.name,
    }
    asked = replace(asked_by(task.layout, solution.problem.names), derived=task.derived())
    model = task.law.name or task.law.along(axis)
    return summarise(solution, curves_of(solution, [facts]), asked, model=model)
