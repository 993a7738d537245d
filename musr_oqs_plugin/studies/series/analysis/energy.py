"""The activation energy with an error that allows for not knowing the model, or why there is none.

benchmarks/analyses.py measures how these rules do. The manual reports on seeds that had no part
in setting them.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ....constants import BOLTZMANN
from ..arrhenius import ROOM
from .model import ENERGY, Fit, Series, SeriesProblem, covariance_of
from .points import FreeRates, always_narrowed, well_known
from .record import Answer
from .search import best_among
from .starts import FEWEST_IN_LAW

NOT_REJECTED = 40.0
"""How far a model's score may lie above the best. At these counts a detail of the true physics
that no model has is worth tens in χ², so a smaller lead proves nothing."""

FEWEST_TEMPERATURES = 4
_HALVING = 15.0  # the score by which a model lies behind, for its distance to count half
_OF_RANGE = 0.5  # the share of the plausible models' range that is one error
_PER_END = 0.025  # of E_a: what ends the law also bends it, before that shows
_UNLISTED = 0.065  # of E_a: the allowance for physics that is on no list
_RATE_UNLISTED = 0.3  # the same in ln ν: what counts as a hop differs from model to model
_FOLLOWS = 12.0  # the χ² that free rates may gain over the law, for each parameter
_LEAST_RISE = 2.0  # the factor by which the rate must grow
_VAGUEST = 0.35  # the relative error beyond which an energy says nothing


def plausible(fits: Sequence[Fit], chosen: Fit) -> list[Fit]:
    return [
        fit
        for fit in fits
        if fit is not chosen and fit.energy and fit.score < chosen.score + NOT_REJECTED
    ]


def weight(fit: Fit, chosen: Fit) -> float:
    return float(0.5 ** (max(fit.score - chosen.score, 0.0) / _HALVING))


def law_test(chosen: Fit, free: FreeRates) -> tuple[float, int]:
    """What free rates gain in χ², and how many parameters more they are."""
    return max(chosen.misfit - free.fit.misfit, 0.0), len(free.fit.values) - len(chosen.values)


def _answer(
    series: Series,
    chosen: Fit,
    others: Sequence[Fit],
    free: FreeRates,
    quantity: Callable[[Fit], float],
    unlisted: float,
) -> Answer:
    """The middle of the range over which the plausible models lie, where each one's distance from
    the best counts less the worse it fits. The model's part holds that range and the allowance.
    A misfit widens both parts."""
    problem, value = SeriesProblem(series, chosen.model), quantity(chosen)
    x = problem.vector(chosen.values)
    steps = 1e-6 * problem.scale(x)
    moved = (Fit(chosen.model, problem.values(x + step), 0, 0) for step in np.diag(steps))
    slopes = (np.array([*map(quantity, moved)]) - value) / steps
    gain, more = law_test(chosen, free)
    misfit = max(chosen.chi2 / chosen.ndf, 1.0)
    statistical = math.sqrt(
        slopes @ covariance_of(problem, x) @ slopes * max(misfit, gain / (more + 3))
    )
    distances = [0.0, *((quantity(fit) - value) * weight(fit, chosen) for fit in others)]
    value += (max(distances) + min(distances)) / 2
    model = math.hypot(_OF_RANGE * float(np.ptp(distances)), unlisted * math.sqrt(misfit))
    return Answer(
        value=value, error=math.hypot(statistical, model), statistical=statistical, model=model
    )


def activation_energy(
    series: Series, chosen: Fit, others: Sequence[Fit], free: FreeRates
) -> Answer:
    ends_cut = bool(chosen.model.below) + bool(chosen.model.above)
    unlisted = (_UNLISTED + _PER_END * ends_cut) * chosen.values[ENERGY]
    return _answer(series, chosen, others, free, lambda fit: fit.values[ENERGY], unlisted)


def diffusion(
    series: Series, chosen: Fit, others: Sequence[Fit], free: FreeRates, factor: float
) -> Answer:
    """At 300 K, from the law's activated part."""

    def log_rate(fit: Fit) -> float:
        coldness = (1 / ROOM - 1 / series.middle) / BOLTZMANN
        return fit.values["log_rate"] - fit.values[ENERGY] * coldness

    found = _answer(series, chosen, others, free, log_rate, _RATE_UNLISTED)
    value = factor * math.exp(min(found.value, 100))
    return Answer(
        value=value,
        error=value * found.error,
        statistical=value * found.statistical,
        model=value * found.model,
    )


@dataclass(frozen=True)
class Refusal:
    reason: str
    next_measurement: str


_DECOUPLING = (
    "a weak longitudinal field and one of 100 G or more at a few temperatures, which tell "
    "nuclear from electronic fields"
)
_MORE_TEMPERATURES = "more temperatures, where the hop rate lies between 0.1 and 10 times the width"


def refusal(
    fits: Sequence[Fit], chosen: Fit, free: FreeRates, energy: Answer | None
) -> Refusal | None:
    """Each rule in turn, the most telling first."""
    still, ratio = best_among(fits, law="constant"), chosen.chi2 / chosen.ndf
    if (count := len(free.points)) < FEWEST_TEMPERATURES:
        reason = (
            f"there {'is one temperature' if count == 1 else f'are {count} temperatures'}, and a "
            f"law needs {FEWEST_TEMPERATURES} to be tested"
        )
        return Refusal(reason, _MORE_TEMPERATURES)
    if not chosen.describes:
        reason = (
            f"no model describes the data (χ²/ndf = {ratio:.1f}), as happens in a magnet, with "
            "muonium, or with an unsteady instrument"
        )
        return Refusal(reason, _DECOUPLING)
    if still and still.score < chosen.score + NOT_REJECTED:
        reason = "no activated diffusion is seen: a model without it fits about as well or better"
        return Refusal(reason, f"higher temperatures, and {_DECOUPLING}")
    rising = [
        p
        for p, share in zip(free.points, free.activated, strict=True)
        if share > 0.5 and well_known(p)
    ]
    if energy is None or len(rising) < FEWEST_IN_LAW:
        reason = (
            f"the hop rate is known and activated at {len(rising)} "
            f"temperature{'s' * (len(rising) != 1)}, and a law needs {FEWEST_IN_LAW}"
        )
        return Refusal(reason, _MORE_TEMPERATURES)
    if sum(not point.exponential for point in rising) < 2:
        reason = (
            "a plain exponential fits as well wherever the rate changes, so that need not be "
            "hopping"
        )
        return Refusal(reason, f"lower temperatures, and {_DECOUPLING}")
    if always_narrowed(free):
        reason = (
            "the hopping would be fast at every temperature, and that cannot be told from "
            "electronic relaxation"
        )
        return Refusal(reason, f"lower temperatures, and {_DECOUPLING}")
    if rising[-1].hop_rate.value < _LEAST_RISE * rising[0].hop_rate.value:
        return Refusal(
            "the hop rate hardly rises with temperature", "a wider range of temperatures"
        )
    gain, more = law_test(chosen, free)
    if gain > _FOLLOWS * (more + 3):
        return Refusal("the hop rates follow the Arrhenius law over no range", _MORE_TEMPERATURES)
    if energy.error > _VAGUEST * energy.value:
        reason = "models that fit about equally well disagree on it too much"
        return Refusal(reason, f"more counts, and {_DECOUPLING}")
    return None
