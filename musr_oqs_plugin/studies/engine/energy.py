"""A quantity of the chosen model, with an error in three parts.

    error² = statistical² + model² + unmodelled²

`statistical` is the fit's own. `model` is OF_SPREAD × max(w × |x − x_best|) over the plausible
models, where w halves for each HALVING by which a score is worse. `unmodelled` is an allowance for
physics that no model has.
"""

import math
from collections.abc import Callable

from ...constants import BOLTZMANN
from ...fitting.result import FitResult
from ..series.arrhenius import ROOM
from .candidate import ENERGY, PREFACTOR
from .choice import Choice
from .fits import Fit, quality_of
from .points import FreeRates
from .policy import (
    OF_SPREAD,
    ON_A_LATTICE,
    PER_END,
    PER_EXCESS,
    RATE_UNMODELLED,
    TOLD_APART,
    UNMODELLED,
)
from .record import Answer

MUON_ENERGY = "muon_energy"


def _answer(value: float, statistical: float, model: float, unmodelled: float = 0.0) -> Answer:
    error = math.hypot(statistical, model, unmodelled)
    return Answer(
        value=value, error=error, statistical=statistical, model=model, unmodelled=unmodelled
    )


def _spread(choice: Choice, quantity: Callable[[Fit], float | None]) -> float:
    best = quantity(choice.chosen) or 0.0
    values = [(quantity(fit), choice.weight(fit)) for fit in choice.plausible]
    return OF_SPREAD * max((abs(v - best) * w for v, w in values if v is not None), default=0.0)


def law_test(chosen: Fit, free: FreeRates) -> tuple[float, int]:
    """Return what free rates gain in χ², and how many parameters more they are."""
    return max(chosen.misfit - free.fit.misfit, 0.0), len(free.fit.values) - len(chosen.values)


def unmodelled_share(chosen: Fit) -> float:
    ends = bool(chosen.candidate.below) + bool(chosen.candidate.above)
    excess = max(chosen.excess - 2 * math.sqrt(2 / chosen.ndf), 0.0)  # beyond 2σ of chance
    always = ON_A_LATTICE if chosen.model.lattices else UNMODELLED
    return math.hypot(always + PER_END * ends, PER_EXCESS * math.sqrt(excess))


def _energy(choice: Choice, fit: FitResult, name: str) -> Answer | None:
    if name not in fit.covariance.names:
        return None
    spread, own = _spread(choice, lambda each: each.values.get(name)), fit[name]
    return _answer(own.value, own.error, spread, unmodelled_share(choice.chosen) * own.value)


def activation_energy(choice: Choice, fit: FitResult) -> Answer | None:
    return _energy(choice, fit, ENERGY)


def muon_energy(choice: Choice, fit: FitResult) -> Answer | None:
    """Return the muon's own energy, if every model without that law is clearly worse."""
    without = [each for each in choice.others if MUON_ENERGY not in each.values]
    rivalled = any(each.score < choice.chosen.score + TOLD_APART for each in without)
    return None if rivalled or quality_of(fit) == "bad" else _energy(choice, fit, MUON_ENERGY)


def diffusion(choice: Choice, factor: float) -> Answer:
    """Return D at 300 K, from the Arrhenius term alone. Its errors are those of ln D, times D."""
    text = f"log({PREFACTOR}) - {ENERGY} / {BOLTZMANN * ROOM!r}"

    def log_rate(fit: Fit) -> float | None:
        return float(fit.at_each_temperature(text)[0]) if fit.candidate.law == "activated" else None

    values, errors = choice.chosen.with_errors(text)
    value = factor * math.exp(min(values[0], 100))
    unmodelled = RATE_UNMODELLED * max(unmodelled_share(choice.chosen) / UNMODELLED, 1)
    return _answer(
        value, *(value * part for part in (errors[0], _spread(choice, log_rate), unmodelled))
    )


def moving_share(choice: Choice, place: int) -> Answer | None:
    """Return q at one temperature, if the model fits one."""

    def share(fit: Fit) -> float | None:
        return float(fit.at_each_temperature("q")[place]) if "q" in fit.values else None

    if (value := share(choice.chosen)) is None:
        return None
    statistical = float(choice.chosen.with_errors("q")[1][place])
    return _answer(
        value, statistical, _spread(choice, share), unmodelled_share(choice.chosen) * value
    )
