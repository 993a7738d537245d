"""Start values from the data.

Try the model's own guesses, then its defaults on faster and slower time scales, then a scatter
around the best of those. At each trial the amplitudes are solved for, which costs no new curve. A
sum of components has many minima, so there the scatter is wider and more trials are followed down.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ...constants import Array
from ...data.spectrum import Spectrum
from ...model.formula.nodes import Leaf, depends_on_time, products
from ...model.oscillation import oscillations
from ..layout import Layout
from ..problem import REFUSED, Problem
from ..setup import Setup
from .descent import Limits, descend, inside

_KEPT = 3
_SCATTER = 8  # trials for each parameter
_SPREAD = 4.0  # the scatter's reach, as a factor
_WIDE_SPREAD = 30.0
_FOLLOWED = 4  # trials of a sum, for each of its components
_APART = 0.9  # the logarithm of the factor by which two trials must differ, to both be followed
_RATES = ("width", "hop_rate", "memory", "relaxation")

Trial: TypeAlias = tuple[float, Array]


def _with_amplitudes(problem: Problem, x: Array, limits: Limits) -> Trial:
    """χ² and the point, after a linear solve for the cheap variables within `limits`."""
    x = np.clip(x, *limits)
    chi2 = problem.chi2(x)
    if not problem.cheap.any() or chi2 >= REFUSED**2:
        return chi2, x
    jacobian, moving = problem.jacobian(x, problem.cheap), problem.cheap.copy()
    normal = jacobian.normal + 1e-10 * np.diag(np.diag(jacobian.normal) + 1)
    gradient, step = jacobian.gradient(problem.residuals(x)), np.zeros(x.size)
    while moving.any():
        pull = gradient[moving] + normal[moving] @ (step * ~moving)
        step[moving] = -np.linalg.solve(normal[moving][:, moving], pull)
        if not (beyond := moving & ((x + step < limits[0]) | (x + step > limits[1]))).any():
            break
        step, moving = np.clip(x + step, *limits) - x, moving & ~beyond
    solved = np.clip(x + step, *limits)
    return min((chi2, x), (problem.chi2(solved), solved), key=lambda trial: trial[0])


def _offered_by(leaf: Leaf, spectrum: Spectrum) -> list[dict[str, float]]:
    assert leaf.definition.guess
    names = dict(zip((p.name for p in leaf.definition.parameters), leaf.names, strict=True))
    guesses = leaf.definition.guess(spectrum.t, spectrum.asymmetry, spectrum.error)
    return [{names[name]: value for name, value in guess.items()} for guess in guesses]


def _guesses(layout: Layout, spectra: Sequence[Spectrum]) -> list[dict[str, float]]:
    """A shared parameter takes its guess from the strongest field. A second cosine takes the
    second line."""
    found: list[dict[str, float]] = [{}, {}, {}]
    model, variables = layout.model, {variable.name: variable for variable in layout.variables}
    typed, given = oscillations(model.root), layout.instances(layout.settings.start)
    for k in sorted(range(len(spectra)), key=lambda k: abs(spectra[k].field or 0)):
        run, used = spectra[k], {name: variables[layout.own[k][name]] for name in model.parameters}
        now = {name: variable.start for name, variable in used.items()} | {"field": run.field or 0}
        free = [n for n, v in used.items() if not (v.fixed or v.tie or v.name in given)]
        offers = [_offered_by(leaf, run) for leaf in model.leaves if leaf.definition.guess]
        offers += [each.guess(run.t, run.asymmetry, run.error, now, free) for each in typed]
        for place, offered in enumerate(offers):
            for rank, values in enumerate(found if offered else []):
                guess = offered[(rank + place) % len(offered)]
                values |= {layout.own[k][name]: value for name, value in guess.items()}
    return [values for values in found if values] or [{}]


def halton(index: int, dimension: int) -> float:
    """By hand, since importing scipy.stats.qmc takes 0.4 s, a fifth of a whole dynamic KT fit."""
    base = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)[dimension % 12]
    index, value, weight = index + dimension // 12 * 7, 0.0, 1.0
    while index:
        index, digit = divmod(index, base)
        weight /= base
        value += digit * weight
    return value


@dataclass(frozen=True, eq=False)
class _Search:
    """`open_` are the variables to search, each with the number of its model parameter."""

    problem: Problem
    open_: dict[int, int]
    limits: Limits

    def attempt(self, x: Array) -> Trial:
        problem = self.problem
        return _with_amplitudes(
            problem, inside(problem, np.clip(x, problem.lower, problem.upper)), self.limits
        )

    @property
    def rates(self) -> list[int]:
        return [k for k in self.open_ if self.problem.free[k].role in _RATES]

    def time_scales(self, origin: Trial) -> list[Trial]:
        """All rates faster, and slower: three steps each way, and on while it gets better."""
        trials = [origin]
        for factor in (2.0, 0.5) if self.rates else ():
            x = origin[1].copy()
            for step in range(12):
                x[self.rates] *= factor
                trials.append(self.attempt(x))
                if trials[-1][0] > min(chi2 for chi2, _ in trials) and step >= 2:
                    break
        return trials

    def scatter(self, origin: Array, spread: float, each: int) -> list[Trial]:
        """Widths are well fixed by the time scale, so they never scatter widely."""
        trials = []
        for index in range(1, each * len(set(self.open_.values())) + 1):
            x = origin.copy()
            for k, dimension in self.open_.items():
                u, variable = halton(index, dimension), self.problem.free[k]
                if variable.upper - variable.lower <= 10 * variable.typical:
                    x[k] = variable.lower + u * (variable.upper - variable.lower)
                else:
                    factor = spread if variable.role in ("relaxation", "hop_rate") else _SPREAD
                    x[k] = (x[k] or variable.typical) * factor ** (2 * u - 1)
            trials.append(self.attempt(x))
        return trials

    def distinct(self, trials: Sequence[Trial], count: int, apart: float = _APART) -> list[Array]:
        """The best trials that differ from each other."""
        chosen: list[Array] = []
        for _, x in sorted(trials, key=lambda trial: trial[0]):
            ratios = (self.problem.scale(x) / self.problem.scale(other) for other in chosen)
            if all(
                np.abs(np.log(ratio[~self.problem.cheap])).max(initial=0) > apart
                for ratio in ratios
            ):
                chosen.append(x)
            if len(chosen) == count:
                break
        return chosen

    def followed(self, x: Array) -> Trial:
        found = descend(self.problem, x, tolerance=0.3, max_steps=20, limits=self.limits)
        return self.problem.chi2(found), found

    def kicks(self, origin: Array) -> list[Trial]:
        """Each rate in turn far faster and far slower, which lets components change places."""
        trials = []
        for dimension in sorted({self.open_[k] for k in self.rates}):
            own = [k for k in self.rates if self.open_[k] == dimension]
            for factor in (10.0, 0.1):
                x = origin.copy()
                x[own] = self.problem.scale(x)[own] * factor
                trials.append(self.followed(self.attempt(x)[1]))
        return trials


def _same_signs(problem: Problem, spectra: Sequence[Spectrum]) -> Limits:
    """Limits that keep amplitudes from cancelling: all have the sign in which the data relax."""
    weakest = min(spectra, key=lambda spectrum: abs(spectrum.field or 0))
    weights, early = weakest.error**-2.0, max(weakest.t.size // 20, 1)
    first = np.average(weakest.asymmetry[:early], weights=weights[:early])
    amplitudes = np.array([v.role == "amplitude" for v in problem.free], dtype=np.bool_)
    amplitudes &= (problem.lower < 0) & (problem.upper > 0)
    if first >= np.average(weakest.asymmetry, weights=weights):
        return np.where(amplitudes, 1e-3, problem.lower), problem.upper
    return problem.lower, np.where(amplitudes, -1e-3, problem.upper)


def search(setup: Setup) -> list[Array]:
    """The few most promising starts. What the user gave is not changed."""
    problem, layout = setup.levels.sketch, setup.layout
    given = {*layout.instances(layout.settings.start), *layout.constraints}
    guesses = [
        {n: v for n, v in guess.items() if n not in given} for guess in _guesses(layout, setup.raw)
    ]
    known = given.union(*guesses, layout.instances(layout.instrument))
    bases = {
        k: layout.base[n]
        for k, n in enumerate(problem.names)
        if not (problem.cheap[k] or n in known)
    }
    numbers = list(dict.fromkeys(bases.values()))
    plain = _Search(
        problem,
        {k: numbers.index(name) for k, name in bases.items()},
        (problem.lower, problem.upper),
    )
    trials = [plain.attempt(problem.vector(guess)) for guess in guesses]
    trials += plain.time_scales(min(trials, key=lambda trial: trial[0]))
    origin = min(trials, key=lambda trial: trial[0])[1]
    trials += plain.scatter(origin, _SPREAD, _SCATTER)
    starts = plain.distinct(trials, _KEPT, apart=0.0)
    shapes = {tuple(filter(depends_on_time, each)) for each in products(layout.model.root)} - {()}
    if len(shapes) < 2 or any(guesses):
        return starts
    careful = replace(plain, limits=_same_signs(problem, setup.raw))
    wide = careful.scatter(careful.attempt(origin)[1], _WIDE_SPREAD, 2 * _SCATTER)
    minima = [careful.followed(x) for x in careful.distinct(wide, _FOLLOWED * len(shapes))]
    minima += careful.kicks(min(minima, key=lambda trial: trial[0])[1]) if minima else []
    return [*careful.distinct(minima, _KEPT, apart=0.3), starts[0]]
