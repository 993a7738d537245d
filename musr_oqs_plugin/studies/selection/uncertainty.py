"""A quantity of the chosen model, with an error in three parts.

    error² = statistical² + model² + unmodelled²

`statistical` is that of the fit. `model` is OF_SPREAD × max(w × |x − x_best|) over the plausible
models, where w halves for each HALVING by which a score is worse. `unmodelled` is an allowance for
physics that no model has.
"""

import math
from collections.abc import Callable

from ...fitting.result import FitResult
from ...schema import changed
from ..analysis_result import Answer
from ..estimators.arrhenius import ENERGY, log_diffusion
from ..thresholds import (
    OF_SPREAD,
    ON_A_LATTICE,
    PER_END,
    PER_EXCESS,
    RATE_UNMODELLED,
    TOLD_APART,
    UNMODELLED,
    WIDTH_BIAS,
    WIDTH_IN_DOUBT,
    WORTH_A_SIDE,
)
from .fits import Fit, quality_of
from .models import Models


def _answer(value: float, statistical: float, model: float, unmodelled: float) -> Answer:
    error = math.hypot(statistical, model, unmodelled)
    return Answer(
        value=value, error=error, statistical=statistical, model=model, unmodelled=unmodelled
    )


def model_error(models: Models, quantity: Callable[[Fit], float | None]) -> float:
    """Return the part of a quantity's error that covers the models which cannot be rejected."""
    return OF_SPREAD * max(map(abs, models.weighted_shifts(quantity).values()), default=0.0)


def unmodelled_share(chosen: Fit) -> float:
    """Return the allowance for physics that no model has, as a share of the quantity."""
    ends = bool(chosen.candidate.below) + bool(chosen.candidate.above)
    misfit = max(chosen.excess - 2 * math.sqrt(2 / chosen.ndf), 0.0)  # beyond 2σ of chance
    always = ON_A_LATTICE if chosen.model.lattices else UNMODELLED
    return math.hypot(always + PER_END * ends, PER_EXCESS * math.sqrt(misfit))


def _energy(models: Models, fit: FitResult, name: str) -> Answer | None:
    if name not in fit.covariance.names:
        return None
    value, spread = fit[name].value, model_error(models, lambda each: each.values.get(name))
    return _answer(value, fit[name].error, spread, unmodelled_share(models.chosen) * value)


def one_sided_error(models: Models, energy: Answer) -> Answer:
    """Widen the error upward if the energy rests on a width that changes with temperature.

    Such a width can take up a part of the narrowing by ions that come back, which no model has
    exactly. So the upper error holds the usual bias of such models, unless they come from a crystal
    structure. It also reaches the energy of a constant width, unless that fits far worse.
    """
    chosen, rigid, above = models.chosen, models.with_constant_width, energy.error
    if chosen.has_changing_width and not chosen.model.lattices:
        above = math.hypot(energy.error, WIDTH_BIAS * energy.value)
    if rigid and rigid.energy and rigid.score < chosen.score + WIDTH_IN_DOUBT:
        distance = max(rigid.energy - energy.value, 0.0)
        above = max(above, math.hypot(energy.statistical, distance / 2, energy.unmodelled))
    return changed(energy, error_above=above) if above > WORTH_A_SIDE * energy.error else energy


def activation_energy(models: Models, fit: FitResult) -> Answer | None:
    energy = _energy(models, fit, ENERGY)
    return energy and one_sided_error(models, energy)


def muon_energy(models: Models, fit: FitResult) -> Answer | None:
    """Return the muon's activation energy, if every model without that law is clearly worse."""
    without = models.best(lambda each: each.muon_energy is None)
    if quality_of(fit) == "bad" or (without and without.score < models.chosen.score + TOLD_APART):
        return None
    return _energy(
        models, fit, models.chosen.series.term("muon_rate", "activated").parameter_names[1]
    )


def diffusion(models: Models, factor: float) -> Answer:
    """Return D at 300 K, from the Arrhenius term alone. Its errors are those of ln D, times D."""
    text = log_diffusion(factor)

    def logarithm(fit: Fit) -> float | None:
        return float(fit.at_each_temperature(text)[0]) if fit.candidate.law == "activated" else None

    values, errors = models.chosen.with_errors(text)
    value = math.exp(min(values[0], 100))
    unmodelled = RATE_UNMODELLED * max(unmodelled_share(models.chosen) / UNMODELLED, 1)
    return _answer(
        value, value * errors[0], value * model_error(models, logarithm), value * unmodelled
    )


def moving_share(models: Models, place: int) -> Answer | None:
    """Return q at one temperature, if the model fits one."""

    def share(fit: Fit) -> float | None:
        if fit.moving_share is None:
            return None
        return float(fit.at_each_temperature(fit.model.moving_share)[place])

    chosen = models.chosen
    if (value := share(chosen)) is None:
        return None
    statistical = float(chosen.with_errors(chosen.model.moving_share)[1][place])
    return _answer(value, statistical, model_error(models, share), unmodelled_share(chosen) * value)
