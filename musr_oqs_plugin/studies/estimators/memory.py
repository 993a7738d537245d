"""The significance of a memory, and the rule that gives a verdict, for `compare` and `analyse`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal, TypeAlias

from ...chance import chi2_chance
from ...fitting.review.direction import SEEN
from ...model.effects.effect import MORE_FIELDS
from ..thresholds import AS_WELL, BEYOND_DOUBT, NOT_REJECTED, SEEN_BESIDE_ALL

Word: TypeAlias = Literal["supported", "not seen", "ambiguous"]
Doubt: TypeAlias = Literal["bad fit", "doubtful fit", "rival", "weakened", "unlisted"]


def boundary_p(gain: float, parameters: int) -> float:
    """Return the chance of such a gain in χ² from parameters that are truly at their bound.

    Half of all data sets would push one such parameter below 0, and gain nothing. For several,
    this is an upper bound that holds for any correlation.
    """
    if gain <= 0:
        return 1.0
    with_one_less = chi2_chance(gain, parameters - 1) if parameters > 1 else 0.0
    return (chi2_chance(gain, parameters) + with_one_less) / 2


def significance(gain: float, parameters: int) -> float:
    """Convert Δχ² to a one-sided significance, for parameters that are bounded at 0."""
    p = boundary_p(gain, parameters)
    return abs(NormalDist().inv_cdf(min(p, 0.5))) if p > 1e-300 else math.sqrt(gain)


@dataclass(frozen=True)
class Evidence:
    """What the fits say of the memory strength Λ.

    sigma: its distance from 0. `least_sigma` is the least that it keeps beside an ordinary effect.
    status: of the better fit, with or without it.
    lead: the χ² by which it beats the best model without it.
    sigma_beside_all: with all ordinary effects free at once. They stand in for causes that are on
        no list. In a series they could imitate anything, so it is not computed there.
    beyond_unlisted: the field has both directions, or every model without memory is a bad fit.
    """

    sigma: float
    status: str
    lead: float
    least_sigma: float
    temperatures: int = 1
    sigma_beside_all: float | None = None
    beyond_unlisted: bool = False

    @property
    def margin(self) -> float:
        """A detail that no model has gains about as much again at each temperature."""
        return min(AS_WELL * self.temperatures, NOT_REJECTED)


def judged(evidence: Evidence) -> tuple[Word, list[Doubt]]:
    """Return the verdict, and what stands against "supported". A bad fit decides nothing."""
    doubts: list[Doubt] = []
    if evidence.status != "good":
        doubts.append("bad fit" if evidence.status == "bad" else "doubtful fit")
    if evidence.sigma < SEEN:
        return "ambiguous" if "bad fit" in doubts else "not seen", doubts
    clear = evidence.least_sigma >= BEYOND_DOUBT
    if evidence.sigma_beside_all is None:
        listed_only = not (clear and evidence.beyond_unlisted)
    else:
        listed_only = not clear and evidence.sigma_beside_all < SEEN_BESIDE_ALL
    if evidence.lead < evidence.margin:
        doubts.append("rival")
    elif evidence.least_sigma < SEEN:
        doubts.append("weakened")
    elif listed_only:
        doubts.append("unlisted")
    return "ambiguous" if doubts else "supported", doubts


def reversed_field(fields: Sequence[float]) -> str:
    """Name the measurement that tells memory from everything that is even in the field."""
    applied = sorted({field for field in fields if field}, key=abs)
    if applied and min(applied) < 0 < max(applied):
        return "more counts in both directions of the field"
    wanted = "a weak longitudinal field in both directions, such as ±5 G"
    if applied:
        wanted = f"the same field reversed ({', '.join(f'{-field:g}' for field in applied[:2])} G)"
    return f"{wanted}, if the instrument's scientist says that it can be, or else {MORE_FIELDS}"
