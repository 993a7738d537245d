"""Set the ordinary explanations against a fitted memory: screen all, and refit those that
matter."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...constants import Array
from ...fitting.minimise.descent import inside, profiled
from ...fitting.minimise.levels import SKETCH, corrected
from ...fitting.problem import Problem
from ...fitting.settings import FitSettings
from ...fitting.setup import Task, prepare
from ...fitting.solution import Solution
from ...fitting.uncertainty.covariance import inverse_among
from ...model.definition import Values
from ...model.effects.effect import Effect
from ...progress import tell
from ...schema import changed
from ..estimators.memory import significance
from ..results import Explanation
from .explanations import trials_of, with_rivals
from .screening import Screen, start_values

_MATTERS = 40.0  # a screened rival within this χ² of the memory is refitted, as is one that ...
_EXPLAINS = 0.4  # ... leaves no more than this share of the memory's gain
_SINGLES = 7  # the most that are refitted
_LEADERS, _PARTNERS = 2, 2  # the best singles, and how many partners each is refitted with
_CLOSE_CALL = 20.0  # the χ² margin below which the simulation checks the sketch's refit
_CHECKED = 2


@dataclass(frozen=True, eq=False)
class MemoryFits:
    """A model's fit with the variables `names` free, and its fit with them at 0."""

    task: Task
    bare_settings: FitSettings
    names: list[str]
    full: Solution
    null: Solution
    rivals: Sequence[Effect]


def _screen_without_memory(
    fits: MemoryFits, task: Task, problem: Problem, x: Array, fitted: Sequence[Effect] = ()
) -> Screen:
    wanted = np.array([name not in fits.names for name in problem.names], dtype=np.bool_)
    return Screen(task, problem, x, problem.jacobian(x, wanted), fits.rivals, fitted)


def _screened(
    fits: MemoryFits, screen: Screen, rivals: Sequence[Effect], bare: float
) -> tuple[Explanation, float]:
    """From the screen at the fit with memory, and the χ² `bare` that the rivals reach without it.

    With the χ² that Λ is worth if that is a parabola, which it need not be.
    """
    full, outcome = fits.full, screen.outcome(rivals)
    columns = [full.problem.names.index(each) for each in fits.names]
    memory = np.maximum((full.x + outcome.step)[columns], 0.0)
    covariance = outcome.covariance[np.ix_(columns, columns)]
    worth = bare - (full.chi2 - outcome.gain) if memory.any() else 0.0
    row = Explanation(
        name=" + ".join(rival.meaning for rival in rivals),
        parts=[rival.meaning for rival in rivals],
        gain=max(fits.null.chi2 - bare, 0.0),
        memory=memory[0],
        error=math.sqrt(covariance[0, 0]),
        sigma=significance(worth, len(columns)),
        refitted=False,
    )
    return row, float(memory @ np.linalg.pinv(covariance) @ memory)


class _Refit:
    """The model with some rivals, at the sketch's cost, and in agreement with the fits' own χ²."""

    def __init__(self, fits: MemoryFits, rivals: Sequence[Effect], earlier: Values) -> None:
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
        self._problem, self._without = with_memory, without
        if (self._both[0] < self._at(fits.full, 0.0) / 2)[self._memory].all():
            # That is nearer to the fit without memory, so its correction is the better one.
            self._problem, self._both = without, profiled(without, self._both[0], {}, 0.1)

    def _trials(self, earlier: Values) -> list[dict[str, float]]:
        """One rival starts from each trial. A pair starts from the `earlier` fit with one of
        them."""
        setup, (first, *others) = self._setup, self._rivals
        if not others:
            return [start_values(setup, first, trial, 0.5) for trial in trials_of(first)]
        weak = [start_values(setup, rival, trials_of(rival)[0], 0.1) for rival in self._rivals]
        return [{**weak[0], **weak[1], **earlier}]

    def _at(self, solution: Solution, strength: float) -> Array:
        values = solution.values
        for rival in self._rivals:
            values |= start_values(self._setup, rival, trials_of(rival)[0], strength)
        return self._sketch.vector(values)

    def _anchored(self, problem: Problem, solution: Solution, better: Problem) -> Problem:
        return corrected(problem, better, self._at(solution, 0.0))

    @property
    def values(self) -> dict[str, float]:
        return self._sketch.values(self._bare[0])

    @property
    def chi2(self) -> float:
        """Without memory."""
        return self._bare[1]

    def screen_the_others(self) -> Screen:
        fits = self._fits
        return _screen_without_memory(fits, fits.task, self._without, self._bare[0], self._rivals)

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
            name=" + ".join(rival.meaning for rival in self._rivals),
            parts=[rival.meaning for rival in self._rivals],
            gain=max(self._fits.null.chi2 - bare, 0.0),
            memory=x[k],
            error=math.sqrt(inverse_among(normal, problem.scale(x), among)[k, k]),
            sigma=significance(bare - both, len(self._memory)),
            refitted=True,
        )


ALL_AT_ONCE = "all at once"


def _best_pairs(
    known: Sequence[Effect], refits: Mapping[tuple[Effect, ...], _Refit]
) -> list[tuple[Effect, ...]]:
    """Each leading rival with those that, by the screen at its own fit, add most."""
    pairs = []
    for (leader,) in sorted(refits, key=lambda rivals: refits[rivals].chi2)[:_LEADERS]:
        screen = refits[leader,].screen_the_others()
        gains = {rival: screen.outcome([rival]).gain for rival in known if rival is not leader}
        partners = sorted(gains, key=lambda rival: -gains[rival])[:_PARTNERS]
        pairs += [tuple(sorted((leader, partner), key=known.index)) for partner in partners]
    return pairs


def explanations(fits: MemoryFits, *, refitting: bool) -> list[Explanation]:
    """Every rival alone and the pairs that matter, the best first, and then all at once."""
    tell("estimating the alternatives to memory")
    full, null, gain = fits.full, fits.null, fits.null.chi2 - fits.full.chi2
    screen = Screen(fits.task, full.problem, full.x, full.errors.white, fits.rivals)
    bare_task = replace(fits.task, settings=fits.bare_settings)
    bare = _screen_without_memory(fits, bare_task, null.problem, null.x)

    def screened(rivals: tuple[Effect, ...], without: Screen = bare) -> tuple[Explanation, float]:
        return _screened(fits, screen, rivals, without.chi2 - without.outcome(rivals).gain)

    def margin(row: Explanation, parabola: float = math.inf) -> float:
        return min(gain - row.gain, row.sigma**2, parabola)

    singles: dict[tuple[Effect, ...], tuple[Explanation, float]] = {
        (rival,): screened((rival,)) for rival in fits.rivals
    }
    rows, refits = (
        {rivals: row for rivals, (row, _) in singles.items()},
        dict[tuple[Effect, ...], _Refit](),
    )

    def refit(chosen: Iterable[tuple[Effect, ...]]) -> None:
        for rivals in dict.fromkeys(chosen):
            alone = [refits[rival,] for rival in rivals if (rival,) in refits]
            earlier = min(alone, key=lambda each: each.chi2).values if alone else {}
            tell(f"refitting with {' and '.join(rival.meaning for rival in rivals)}")
            refits[rivals] = _Refit(fits, rivals, earlier)
            rows[rivals] = refits[rivals].explanation()

    if refitting:
        ranked = sorted(singles, key=lambda rivals: margin(*singles[rivals]) - rows[rivals].gain)
        mattering = [
            each for each in ranked[1:] if margin(*singles[each]) < max(_MATTERS, _EXPLAINS * gain)
        ]
        refit([ranked[0], *mattering][:_SINGLES])
        weakest = min(
            itertools.combinations(fits.rivals, 2), key=lambda pair: margin(*screened(pair))
        )
        refit([*_best_pairs(fits.rivals, refits), weakest])
        closest = sorted(refits, key=lambda rivals: margin(rows[rivals]))[:_CHECKED]
        checking = margin(rows[closest[0]]) > 0 and full.problem is not full.judge
        bare = min(refits.values(), key=lambda each: each.chi2).screen_the_others()
        for rivals in (each for each in closest if checking and margin(rows[each]) < _CLOSE_CALL):
            refits[rivals].check_by_simulation()
            rows[rivals] = refits[rivals].explanation()
    together = changed(screened((*fits.rivals,), bare)[0], name=ALL_AT_ONCE)
    return [*sorted(rows.values(), key=lambda row: -row.gain), together]
