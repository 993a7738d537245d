"""A candidate's fit, its score, and its statistical errors."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...chance import chi2_chance
from ...constants import Array
from ...fitting.minimise.descent import descend
from ...fitting.result import FitResult, Quality
from ...fitting.review.quality import grade
from ...fitting.settings import base_name
from ...fitting.uncertainty.covariance import inverse_among
from ...model.effects.tied import TiedModel
from .candidate import ENERGY, Candidate, SeriesProblem, problem_of
from .policy import DESCRIBES, NARROWED, PER_PARAMETER
from .ranges import rises_enough
from .series import Series

_OPEN = 3.0  # the width of a weak Gaussian prior on every parameter, in units of its size


@dataclass(frozen=True, eq=False)
class Fit:
    """`values` go by the problem's keys. `counted` is the number of parameters that it chose."""

    series: Series
    candidate: Candidate
    values: dict[str, float]
    chi2: float

    @property
    def problem(self) -> SeriesProblem:
        return problem_of(self.series, self.candidate)

    @property
    def model(self) -> TiedModel:
        return self.problem.formula.model

    @cached_property
    def x(self) -> Array:
        return self.problem.vector(self.values)

    @property
    def ndf(self) -> int:
        return max(self.problem.size - len(self.values), 1)

    @property
    def excess(self) -> float:
        return self.chi2 / self.ndf - 1

    @property
    def quality(self) -> Quality:
        return grade(chi2_chance(self.chi2, self.ndf))

    @property
    def describes(self) -> bool:
        return self.chi2 < DESCRIBES * self.ndf

    @property
    def energy(self) -> float | None:
        return self.values.get(ENERGY)

    @property
    def misfit(self) -> float:
        """χ², which counts less once it is too high for chance: the errors are then too small."""
        points = self.series.stack.bins.rows[-1].stop
        ratio = self.chi2 / points
        return self.chi2 if ratio <= 1 else points * (1 + math.log(ratio))

    @cached_property
    def score(self) -> float:
        """The lowest is the model that the data ask for."""
        return self.misfit + PER_PARAMETER * self.problem.counted

    @cached_property
    def rates(self) -> Array:
        return self.at_each_temperature(self.model.hop_rate)

    @property
    def keeps_the_range_rule(self) -> bool:
        if self.candidate.law != "activated" or not self.energy:
            return True
        inside = self.rates[self.candidate.in_law(self.series)]
        # Beside the muon's own law, ions that are too quick to see would have no law to speak of.
        hidden = "muon_energy" in self.values and inside.min() > NARROWED * self.values.get(
            "delta", 1
        )
        return bool(rises_enough(inside.min(), inside[-1])) and not hidden

    @cached_property
    def slopes(self) -> Array:
        """The residuals' slopes, as [variable, row]."""
        return self.problem.jacobian(self.x).blocks[0].slopes

    @cached_property
    def covariance(self) -> Array:
        """Gauss-Newton's, with a weak prior for parameters that the data leave open. One of an
        effect that presses on its bound stays there."""
        problem, x = self.problem, self.x
        gradient, scale = self.slopes @ problem.residuals(x), problem.scale(x)
        room = np.where(gradient > 0, x - problem.lower, problem.upper - x)
        weak = (_OPEN * np.maximum(scale, problem.typical)) ** -2.0
        normal = self.slopes @ self.slopes.T + np.diag(weak)
        wanted = (self.model.hop_rate, "q", *self.problem.formula.own)
        moving = (room > 1e-3 * scale) | np.array([base_name(k) in wanted for k in problem.keys])
        return inverse_among(normal, scale, moving | (gradient**2 < np.diag(normal)))

    def at_each_temperature(self, text: str) -> Array:
        """Evaluate arithmetic on the model's parameters."""
        return np.asarray(self.problem.at_each_temperature(self.x[None], text)[0])

    def with_errors(self, text: str) -> tuple[Array, Array]:
        """Return the same values, and their statistical errors."""
        ends = self.problem.forward_ends(self.x)
        steps = ends[:, 1] - self.x
        moved = self.problem.at_each_temperature(self.x + np.diag(steps), text)
        slopes = (moved - (values := self.at_each_temperature(text))) / steps[:, None]
        variance = np.einsum("ik,ik->k", self.covariance @ slopes, slopes)
        return values, np.sqrt(np.maximum(variance, 0))


def quality_of(fit: FitResult) -> Quality:
    """Grade an analysis by its χ² in wide bins, unless the fit's other tests find it bad."""
    return "bad" if fit.quality == "bad" else grade(chi2_chance(fit.chi2, fit.ndf))


def as_it_stands(series: Series, candidate: Candidate, values: Mapping[str, float]) -> Fit:
    problem = problem_of(series, candidate)
    x = problem.vector(values)
    return Fit(series, candidate, problem.values(x), problem.chi2(x))


def fitted(
    series: Series,
    candidate: Candidate,
    start: Mapping[str, float],
    *,
    steps: int = 20,
    tolerance: float = 1.0,
) -> Fit:
    problem = problem_of(series, candidate)
    x = descend(problem, problem.vector(start), tolerance=tolerance, max_steps=steps)
    return Fit(series, candidate, problem.values(x), problem.chi2(x))


def start_from(earlier: Fit, candidate: Candidate) -> dict[str, float]:
    """Return an earlier fit's values, and what it gave each temperature that now has its own."""
    formula, values = problem_of(earlier.series, candidate).formula, dict(earlier.values)
    for name, places in formula.own.items():
        before = earlier.model.hop_rate if name == formula.model.hop_rate else name
        if before in earlier.problem.formula.needed:
            column = earlier.at_each_temperature(before).tolist()
            values |= {f"{name}_group{k + 1}": column[k] for k in np.flatnonzero(places).tolist()}
    if candidate.law == "constant" and earlier.candidate.law != "constant":
        values[formula.model.hop_rate] = max(float(earlier.rates.min()), 1e-3)
    return values


def best_among(fits: Iterable[Fit], **wanted: object) -> Fit | None:
    """Return the best fit whose candidate has these values. `memory` asks for or against that."""

    def has(candidate: Candidate, key: str) -> object:
        return "memory" in candidate.effects if key == "memory" else getattr(candidate, key)

    own = [f for f in fits if all(has(f.candidate, key) == value for key, value in wanted.items())]
    return min(own, key=lambda fit: (fit.score, fit.candidate.order), default=None)
