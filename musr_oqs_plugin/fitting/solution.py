"""A minimum with its errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..constants import Array
from .problem import Problem
from .uncertainty.covariance import Uncertainty


@dataclass(frozen=True)
class Adjustments:
    """What a first solution showed that the problem needs.

    speed: how fast the model changes, in rad/µs, for its average over bins and pulses.
    held: the value and the tolerance of each tied parameter that is held on a bound.
    """

    speed: float = 0.0
    held: Mapping[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Solution:
    """Both problems agree with the most accurate level at `x`. `problem` is quick to compute, and
    `judge` stays right farther away.

    landmarks: other minima and points of profiles, where χ² is not much higher.
    roughness: the χ² distance between the most accurate level and the one that gave the slopes.
    computed_by: "emulator", or a simulation's accuracy. Other models have neither.
    numerical_error: what the emulator's measured error adds to χ².
    """

    problem: Problem
    judge: Problem
    x: Array
    converged: bool
    errors: Uncertainty
    landmarks: Sequence[Array]
    roughness: float
    computed_by: str = ""
    numerical_error: float | None = None
    adjustments: Adjustments = field(default_factory=Adjustments)

    @property
    def values(self) -> dict[str, float]:
        return self.problem.values(self.x)

    @property
    def chi2(self) -> float:
        return self.problem.chi2(self.x)

    @property
    def ndf(self) -> int:
        return self.problem.size - self.x.size

    @property
    def valid(self) -> bool:
        return self.converged and not self.errors.singular.any()
