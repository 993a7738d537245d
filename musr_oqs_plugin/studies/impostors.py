"""Set the ordinary explanations against a fitted memory: screen all, and refit those that
matter."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ..constants import Array
from ..fitting.covariance import inverse_among
from ..fitting.descent import inside, profiled
from ..fitting.levels import SKETCH, corrected
from ..fitting.problem import Problem
from ..fitting.quality import chi2_chance
from ..fitting.settings import base_name
from ..fitting.setup import Task, prepare
from ..fitting.solve import Solution
from ..model.definition import Values
from ..progress import tell
from .results import Explanation
from .rivals import RIVALS, Rival, with_rivals
from .screening import Screen, start_values

_MATTERS = 40.0  # a screened rival within this χ² of the memory is refitted, as is one that ...
_EXPLAINS = 0.4  # ... leaves no more than this share of the memory's gain
_SINGLES, _PAIRS = 7, 4  # the most that are refitted
_CLOSE_CALL = 20.0  # the χ² margin below which the simulation checks the sketch's refit
_CHECKED = 2


def boundary_p(gain: float, parameters: int) -> float:
    """The chance of such a gain in χ² from parameters that are truly at their bound.

    Half of all data sets would push one such parameter below 0, and gain nothing. For several,
    this is an upper bound that holds for any correlation.
    """
    if gain <= 0:
        return 1.0
    return (
        chi2_chance(gain, parameters) + (parameters > 1) * chi2_chance(gain, parameters - 1)
    ) / 2


def significance(gain: float, parameters: int) -> float:
    """The same in σ."""
    p = boundary_p(gain, parameters)
    return max(-NormalDist().inv_cdf(min(p, 0.5)), 0.0) if p > 1e-300 else math.sqrt(gain)


@dataclass(frozen=True, eq=False)
class MemoryFits:
    """A model's fit with the variables `names` free, and its fit with them at 0."""

    task: Task
    names: list[str]
    full: Solution
    null: Solution


def _screened(
    fits: MemoryFits, screen: Screen, rivals: Sequence[Rival], name: str = ""
) -> Explanation:
    """The set of all rivals has a `name`, and is free in sign."""
    full, outcome = fits.full, screen.outcome(rivals, signed=not name)
    columns = [full.problem.names.index(each) for each in fits.names]
    memory = np.maximum((full.x + outcome.step)[columns], 0.0)
    covariance = outcome.covariance[np.ix_(columns, columns)]
    needed = float(memory @ np.linalg.pinv(covariance) @ memory)
    return Explanation(
        name=name or " + ".join(rival.name for rival in rivals),
        gain=max(fits.null.chi2 - (full.chi2 - outcome.gain + needed), 0.0),
        memory=memory[0],
        error=math.sqrt(covariance[0, 0]),
        sigma=significance(needed, len(columns)),
        refitted=False,
    )


class _Refit:
    """The model with some rivals, at the sketch's cost, and in agreement with the fits' own χ²."""

    def __init__(self, fits: MemoryFits, rivals: Sequence[Rival], earlier: Values) -> None:
        self._fits, self._rivals = fits, rivals
        self._setup = setup = prepare(with_rivals(fits.task, rivals))
        self._sketch = setup.problem(SKETCH)
        self._memory = [self._sketch.names.index(name) for name in fits.names]
        self._zero = dict.fromkeys(self._memory, 0.0)
        without, with_memory = (
            self._anchored(self._sketch, s, s.problem) for s in (fits.null, fits.full)
        )
        starts = [
            inside(without, without.vector({**fits.null.values, **own}))
            for own in self._trials(earlier)
        ]
        self._bare = min(
            (profiled(without, x, self._zero, 0.1) for x in starts), key=lambda pair: pair[1]
        )
        nearer = min(
            inside(with_memory, self._bare[0]), self._at(fits.full, 0.1), key=with_memory.chi2
        )
        self._both = profiled(with_memory, nearer, {}, 0.1)
        self._problem = with_memory

    def _trials(self, earlier: Values) -> list[dict[str, float]]:
        """One rival starts from each trial. A pair starts from half of what each did alone."""
        setup, (first, *others) = self._setup, self._rivals
        if not others:
            return [start_values(setup, first, trial, 0.5) for trial in first.trials]
        values: dict[str, float] = {}
        for rival in self._rivals:
            for name, value in start_values(setup, rival, rival.trials[0]).items():
                is_strength = base_name(name) == rival.parameters[0].name
                values[name] = earlier.get(name, value) * (0.5 if is_strength else 1.0)
        return [values]

    def _at(self, solution: Solution, strength: float) -> Array:
        values = solution.values
        for rival in self._rivals:
            values |= start_values(self._setup, rival, rival.trials[0], strength)
        return self._sketch.vector(values)

    def _anchored(self, problem: Problem, solution: Solution, better: Problem) -> Problem:
        return corrected(problem, better, self._at(solution, 0.0))

    @property
    def values(self) -> dict[str, float]:
        return self._sketch.values(self._bare[0])

    def check_by_simulation(self) -> None:
        fits, fast = self._fits, self._setup.levels.fast
        judge = self._anchored(fast, fits.full, fits.full.judge)
        found = []
        for (x, _), held in ((self._bare, self._zero), (self._both, {})):
            moved, _ = profiled(corrected(self._sketch, judge, x), x, held, 0.1)
            found.append(min(((p, judge.chi2(p)) for p in (x, moved)), key=lambda pair: pair[1]))
        self._bare, self._both = found

    def explanation(self) -> Explanation:
        (x, both), bare = min(self._both, self._bare, key=lambda pair: pair[1]), self._bare[1]
        problem, k = self._problem, self._memory[0]
        among = (x > problem.lower + 1e-3 * problem.typical) & (x < problem.upper)
        among[k] = True
        normal = problem.jacobian(x).normal + np.diag(0.1 / problem.scale(x) ** 2)
        return Explanation(
            name=" + ".join(rival.name for rival in self._rivals),
            gain=max(self._fits.null.chi2 - bare, 0.0),
            memory=x[k],
            error=math.sqrt(inverse_among(normal, problem.scale(x), among)[k, k]),
            sigma=significance(bare - both, len(self._memory)),
            refitted=True,
        )


ALL_AT_ONCE = "all at once"


def explanations(fits: MemoryFits, *, refitting: bool) -> list[Explanation]:
    """Every rival alone, the pairs that matter, and all at once. The best come first."""
    tell("screening the ordinary explanations")
    full, gain = fits.full, fits.null.chi2 - fits.full.chi2
    screen = Screen(fits.task, full.problem, full.x, full.errors.white)
    singles = {(rival,): _screened(fits, screen, [rival]) for rival in RIVALS}
    pairs = (
        {pair: _screened(fits, screen, pair) for pair in itertools.combinations(RIVALS, 2)}
        if refitting
        else {}
    )

    def margin(row: Explanation) -> float:
        return min(gain - row.gain, row.sigma**2)

    rows: dict[tuple[Rival, ...], Explanation] = dict(singles.items())
    refits: dict[tuple[Rival, ...], _Refit] = {}
    earlier: dict[str, float] = {}
    for screened, most in ((singles, _SINGLES), (pairs, _PAIRS)) if refitting else ():
        ranked = sorted(screened.items(), key=lambda item: margin(item[1]))
        for rivals, row in ranked[:most]:
            rows[rivals] = row
            if margin(row) < max(_MATTERS, _EXPLAINS * gain):
                tell(f"refitting with {row.name}")
                refits[rivals] = _Refit(fits, rivals, earlier)
                rows[rivals], earlier = (
                    refits[rivals].explanation(),
                    refits[rivals].values | earlier,
                )
    closest = sorted(refits, key=lambda rivals: margin(rows[rivals]))[:_CHECKED]
    if closest and margin(rows[closest[0]]) > 0 and full.problem is not full.judge:
        for rivals in (each for each in closest if margin(rows[each]) < _CLOSE_CALL):
            refits[rivals].check_by_simulation()
            rows[rivals] = refits[rivals].explanation()
    return [
        *sorted(rows.values(), key=lambda row: -row.gain),
        _screened(fits, screen, RIVALS, ALL_AT_ONCE),
    ]
