"""Set the alternatives against a fitted memory: screen all, and refit those that matter."""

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
from ..thresholds import CLOSE_CALL, REFIT_SHARE, REFIT_WITHIN
from .alternatives import trials_of, with_alternatives
from .screening import Screen, start_values

_SINGLES = 7  # the most that are refitted
_LEADERS, _PARTNERS = 2, 2  # the best singles, and how many partners each is refitted with
_CHECKED = 2


@dataclass(frozen=True, eq=False)
class MemoryFits:
    """A model's fit with the variables `names` free, and its fit with them at 0."""

    task: Task
    null_settings: FitSettings
    names: list[str]
    full: Solution
    null: Solution
    alternatives: Sequence[Effect]


def _screen_without_memory(
    fits: MemoryFits, task: Task, problem: Problem, x: Array, fitted: Sequence[Effect] = ()
) -> Screen:
    wanted = np.array([name not in fits.names for name in problem.names], dtype=np.bool_)
    return Screen(task, problem, x, problem.jacobian(x, wanted), fits.alternatives, fitted)


def _screened(
    fits: MemoryFits, screen: Screen, alternatives: Sequence[Effect], bare: float
) -> tuple[Explanation, float]:
    """Estimate what is left of the memory beside these alternatives, which reach the χ² `bare`
    without it. Also return the χ² that Λ is worth if that is a parabola, which it need not be."""
    full, outcome = fits.full, screen.outcome(alternatives)
    columns = [full.problem.names.index(each) for each in fits.names]
    memory = np.maximum(full.x[columns] + outcome.step[columns], 0.0)
    covariance = outcome.covariance[np.ix_(columns, columns)]
    worth = bare - (full.chi2 - outcome.gain) if memory.any() else 0.0
    row = Explanation(
        name=" + ".join(term.meaning for term in alternatives),
        parts=[term.meaning for term in alternatives],
        gain=max(fits.null.chi2 - bare, 0.0),
        memory=memory[0],
        error=math.sqrt(covariance[0, 0]),
        sigma=significance(worth, len(columns)),
        refitted=False,
    )
    return row, float(memory @ np.linalg.pinv(covariance) @ memory)


class _Refit:
    """The model with some alternatives, on the emulator, and corrected to agree with the fits."""

    def __init__(self, fits: MemoryFits, alternatives: Sequence[Effect], earlier: Values) -> None:
        self._fits, self._alternatives = fits, alternatives
        self._setup = setup = prepare(with_alternatives(fits.task, alternatives))
        self._sketch = setup.problem(SKETCH)
        self._memory = [self._sketch.names.index(name) for name in fits.names]
        self._zero = dict.fromkeys(self._memory, 0.0)
        without, with_memory = (
            self._anchored(self._sketch, s, s.problem) for s in (fits.null, fits.full)
        )
        starts = [
            inside(without, without.vector({**fits.null.values, **trial}))
            for trial in self._trials(earlier)
        ]
        self._without_memory = min(
            (profiled(without, x, self._zero, 0.1) for x in starts), key=lambda pair: pair[1]
        )
        nearer = min(
            inside(with_memory, self._without_memory[0]),
            self._at(fits.full, 0.1),
            key=with_memory.chi2,
        )
        self._with_memory = profiled(with_memory, nearer, {}, 0.1)
        self._problem, self._without = with_memory, without
        strengths, alone = (
            self._with_memory[0][self._memory],
            self._at(fits.full, 0.0)[self._memory],
        )
        if (strengths < alone / 2).all():
            # That is nearer to the fit without memory, so its correction is the better one.
            self._problem, self._with_memory = (
                without,
                profiled(without, self._with_memory[0], {}, 0.1),
            )

    def _trials(self, earlier: Values) -> list[dict[str, float]]:
        """List the starts: each trial of one alternative, or for a pair the `earlier` fit."""
        setup, (first, *others) = self._setup, self._alternatives
        if not others:
            return [start_values(setup, first, trial, 0.5) for trial in trials_of(first)]
        weak = [start_values(setup, term, trials_of(term)[0], 0.1) for term in self._alternatives]
        return [{**weak[0], **weak[1], **earlier}]

    def _at(self, solution: Solution, strength: float) -> Array:
        values = solution.values
        for term in self._alternatives:
            values |= start_values(self._setup, term, trials_of(term)[0], strength)
        return self._sketch.vector(values)

    def _anchored(self, problem: Problem, solution: Solution, better: Problem) -> Problem:
        return corrected(problem, better, self._at(solution, 0.0))

    @property
    def values(self) -> dict[str, float]:
        return self._sketch.values(self._without_memory[0])

    @property
    def chi2(self) -> float:
        """The χ² of the fit without memory."""
        return self._without_memory[1]

    def screen_the_others(self) -> Screen:
        fits = self._fits
        return _screen_without_memory(
            fits, fits.task, self._without, self._without_memory[0], self._alternatives
        )

    def check_by_simulation(self) -> None:
        fits, fast = self._fits, self._setup.levels.fast
        judge = self._anchored(fast, fits.full, fits.full.judge)
        found = []
        for (x, _), held in ((self._without_memory, self._zero), (self._with_memory, {})):
            moved, _ = profiled(corrected(self._sketch, judge, x), x, held, 0.1)
            found.append(min(((p, judge.chi2(p)) for p in (x, moved)), key=lambda pair: pair[1]))
        self._without_memory, self._with_memory = found

    def explanation(self) -> Explanation:
        (x, both), bare = (
            min(self._with_memory, self._without_memory, key=lambda pair: pair[1]),
            self._without_memory[1],
        )
        problem, k = self._problem, self._memory[0]
        among = (x > problem.lower + 1e-3 * problem.typical) & (x < problem.upper)
        among[k] = True
        normal = problem.jacobian(x).normal + np.diag(0.1 / problem.scale(x) ** 2)
        return Explanation(
            name=" + ".join(term.meaning for term in self._alternatives),
            parts=[term.meaning for term in self._alternatives],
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
    """Pair each leading alternative with those that the score test at its fit finds to add most."""
    pairs = []
    for (leader,) in sorted(refits, key=lambda alternatives: refits[alternatives].chi2)[:_LEADERS]:
        screen = refits[leader,].screen_the_others()
        gains = {term: screen.outcome([term]).gain for term in known if term is not leader}
        partners = sorted(gains, key=lambda term: -gains[term])[:_PARTNERS]
        pairs += [tuple(sorted((leader, partner), key=known.index)) for partner in partners]
    return pairs


def explanations(fits: MemoryFits, *, refitting: bool) -> list[Explanation]:
    """List each alternative and the pairs that matter, the best first, and then all at once."""
    tell("estimating the alternatives to memory")
    full, null, gain = fits.full, fits.null, fits.null.chi2 - fits.full.chi2
    screen = Screen(fits.task, full.problem, full.x, full.errors.white, fits.alternatives)
    null_task = replace(fits.task, settings=fits.null_settings)
    bare = _screen_without_memory(fits, null_task, null.problem, null.x)

    def screened(
        alternatives: tuple[Effect, ...], without: Screen = bare
    ) -> tuple[Explanation, float]:
        return _screened(
            fits, screen, alternatives, without.chi2 - without.outcome(alternatives).gain
        )

    def margin(row: Explanation, parabola: float = math.inf) -> float:
        return min(gain - row.gain, row.sigma**2, parabola)

    singles: dict[tuple[Effect, ...], tuple[Explanation, float]] = {
        (term,): screened((term,)) for term in fits.alternatives
    }
    rows, refits = (
        {alternatives: row for alternatives, (row, _) in singles.items()},
        dict[tuple[Effect, ...], _Refit](),
    )

    def refit(chosen: Iterable[tuple[Effect, ...]]) -> None:
        for alternatives in dict.fromkeys(chosen):
            alone = [refits[term,] for term in alternatives if (term,) in refits]
            earlier = min(alone, key=lambda each: each.chi2).values if alone else {}
            tell(f"refitting with {' and '.join(term.meaning for term in alternatives)}")
            refits[alternatives] = _Refit(fits, alternatives, earlier)
            rows[alternatives] = refits[alternatives].explanation()

    if refitting:
        ranked = sorted(
            singles,
            key=lambda alternatives: margin(*singles[alternatives]) - rows[alternatives].gain,
        )
        mattering = [
            each
            for each in ranked[1:]
            if margin(*singles[each]) < max(REFIT_WITHIN, REFIT_SHARE * gain)
        ]
        refit([ranked[0], *mattering][:_SINGLES])
        weakest = min(
            itertools.combinations(fits.alternatives, 2), key=lambda pair: margin(*screened(pair))
        )
        refit([*_best_pairs(fits.alternatives, refits), weakest])
        closest = sorted(refits, key=lambda alternatives: margin(rows[alternatives]))[:_CHECKED]
        checking = margin(rows[closest[0]]) > 0 and full.problem is not full.judge
        bare = min(refits.values(), key=lambda each: each.chi2).screen_the_others()
        for alternatives in (
            each for each in closest if checking and margin(rows[each]) < CLOSE_CALL
        ):
            refits[alternatives].check_by_simulation()
            rows[alternatives] = refits[alternatives].explanation()
    together = changed(screened((*fits.alternatives,), bare)[0], name=ALL_AT_ONCE)
    return [*sorted(rows.values(), key=lambda row: -row.gain), together]
