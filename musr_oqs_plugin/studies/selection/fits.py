"""A candidate's fit, its score, and its statistical errors."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...chance import chi2_chance
from ...constants import Array
from ...fitting.minimise.descent import descend
from ...fitting.problem import REFUSED
from ...fitting.result import FitResult, Quality
from ...fitting.review.quality import grade
from ...fitting.settings import base_name
from ...fitting.uncertainty.covariance import inverse_among
from ...model.effects.effect import Effect
from ...model.effects.tied import TiedModel
from ..estimators.arrhenius import ENERGY
from ..estimators.arrhenius_range import rises_enough
from ..thresholds import DESCRIBES, HALVING, NARROWED, PER_PARAMETER, WEAK_PRIOR
from .candidate import Candidate, SeriesProblem, at_temperature, problem_of
from .series import Series


@dataclass(frozen=True, eq=False)
class Fit:
    """A candidate with the values of its free parameters, which go by its problem's keys."""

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

    @property
    def terms(self) -> list[Effect]:
        """Its model terms, in the order in which they act."""
        return [t for name, t in self.series.effects.items() if name in self.candidate.effects]

    def has(self, quantity: str) -> bool:
        """Tell whether one of its terms changes this quantity."""
        return any(self.series.effects[n].quantity == quantity for n in self.candidate.effects)

    def candidate_with(self, *names: str) -> Candidate:
        return self.candidate.with_effects(self.series, {*self.candidate.effects, *names})

    def candidate_without(self, *names: str) -> Candidate:
        return self.candidate.with_effects(self.series, self.candidate.effects - {*names})

    @cached_property
    def x(self) -> Array:
        return self.problem.vector(self.values)

    @property
    def computable(self) -> bool:
        return self.chi2 < REFUSED**2

    @property
    def ndf(self) -> int:
        return max(self.problem.size - len(self.values), 1)

    @property
    def excess(self) -> float:
        """The excess of χ²/ndf over 1."""
        return self.chi2 / self.ndf - 1

    @property
    def quality(self) -> Quality:
        return grade(chi2_chance(self.chi2, self.ndf))

    @property
    def describes_data(self) -> bool:
        return self.chi2 < DESCRIBES * self.ndf

    @property
    def energy(self) -> float | None:
        return self.values.get(ENERGY)

    @property
    def muon_energy(self) -> float | None:
        return self.values.get(self.series.term("muon_rate", "activated").parameter_names[1])

    @property
    def moving_share(self) -> float | None:
        """q, if the model fits it."""
        return self.values.get(self.model.moving_share)

    @property
    def scaled_chi2(self) -> float:
        """χ², which counts less once it is too high for chance: the errors are then too small."""
        bins = self.series.runs.bin_count
        return self.chi2 if self.chi2 <= bins else bins * (1 + math.log(self.chi2 / bins))

    @cached_property
    def score(self) -> float:
        """The penalised χ². The model with the lowest is the one that the data ask for."""
        return self.scaled_chi2 + PER_PARAMETER * self.problem.parameter_count

    @cached_property
    def rates(self) -> Array:
        return self.at_each_temperature(self.model.hop_rate)

    @property
    def has_changing_width(self) -> bool:
        """Whether a term makes the field width depend on temperature."""
        return self.has("width") or self.has("static_width")

    @property
    def rate_rises_measurably(self) -> bool:
        """False if the rate hardly rises under its Arrhenius law. False too if the muon has a law,
        and the ions are too quick to see at every temperature."""
        if self.candidate.law != "activated" or not self.energy:
            return True
        rates = self.rates[self.candidate.in_law(self.series)]
        if self.muon_energy and rates.min() > NARROWED * self.values.get(self.model.width, 1):
            return False
        return bool(rises_enough(rates.min(), rates[-1]))

    @cached_property
    def slopes(self) -> Array:
        """The residuals' slopes, as [variable, row]."""
        return self.problem.jacobian(self.x).blocks[0].slopes

    @cached_property
    def covariance(self) -> Array:
        """The inverse of JᵀJ, with a weak prior for parameters that the data leave open. A term's
        parameter that presses on its bound stays there."""
        problem, x = self.problem, self.x
        gradient, scale = self.slopes @ problem.residuals(x), problem.scale(x)
        room = np.where(gradient > 0, x - problem.lower, problem.upper - x)
        weak = (WEAK_PRIOR * np.maximum(scale, problem.typical)) ** -2.0
        normal = self.slopes @ self.slopes.T + np.diag(weak)
        wanted = (self.model.hop_rate, self.model.moving_share, *problem.formula.local)
        moving = (room > 1e-3 * scale) | np.array([base_name(k) in wanted for k in problem.keys])
        return inverse_among(normal, scale, moving | (gradient**2 < np.diag(normal)))

    def at_each_temperature(self, text: str) -> Array:
        """Evaluate a formula in the model's parameters."""
        return np.asarray(self.problem.at_each_temperature(self.x[None], text)[0])

    def with_covariance(self, text: str) -> tuple[Array, Array]:
        """Return the same values, and their statistical covariance."""
        steps = self.problem.forward_ends(self.x)[:, 1] - self.x
        moved = self.problem.at_each_temperature(self.x + np.diag(steps), text)
        slopes = (moved - (values := self.at_each_temperature(text))) / steps[:, None]
        return values, slopes.T @ self.covariance @ slopes

    def with_errors(self, text: str) -> tuple[Array, Array]:
        values, covariance = self.with_covariance(text)
        return values, np.sqrt(np.maximum(np.diag(covariance), 0))

    def correlation(self, text: str) -> list[list[float]]:
        """Return the correlation of a formula's values between the temperatures."""
        errors = self.with_errors(text)[1] + 1e-150
        correlation = np.clip(self.with_covariance(text)[1] / np.outer(errors, errors), -1, 1)
        np.fill_diagonal(correlation, 1.0)
        return [*correlation.round(9).tolist()]


def quality_of(fit: FitResult) -> Quality:
    """Grade an analysis by its χ² in wide bins, unless the fit's other tests find it bad."""
    return "bad" if fit.quality == "bad" else grade(chi2_chance(fit.chi2, fit.ndf))


def evaluate(series: Series, candidate: Candidate, values: Mapping[str, float]) -> Fit:
    """Return the candidate at these values, without fitting it."""
    problem = problem_of(series, candidate)
    x = problem.vector(values)
    return Fit(series, candidate, problem.values(x), problem.chi2(x))


def fit_candidate(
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


def start_from(source: Fit, candidate: Candidate) -> dict[str, float]:
    """Return another fit's values, and what it gave each temperature that is now fitted alone."""
    formula, values = problem_of(source.series, candidate).formula, dict(source.values)
    for name, mask in formula.local.items():
        before = source.model.hop_rate if name == formula.model.hop_rate else name
        if before in source.problem.formula.needed:
            column = source.at_each_temperature(before).tolist()
            values |= {at_temperature(name, k): column[k] for k in np.flatnonzero(mask).tolist()}
    if candidate.law == "constant" and source.candidate.law != "constant":
        values[formula.model.hop_rate] = max(float(source.rates.min()), 1e-3)
    return values


def weight(fit: Fit, best: Fit) -> float:
    """Return how much a model counts in the error, from 1 for one that scores as the best does."""
    return float(0.5 ** (max(fit.score - best.score, 0.0) / HALVING))


def best_fit(fits: Iterable[Fit | None]) -> Fit | None:
    """Return the fit with the lowest score, if there is any."""
    return min(filter(None, fits), key=lambda fit: (fit.score, fit.candidate.order), default=None)
