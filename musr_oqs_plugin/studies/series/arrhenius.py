"""The Arrhenius law on a series' hop rates, with D if the jump paths are known."""

from dataclasses import replace

from ...constants import Array
from ...fitting.result import FitResult
from ...fitting.settings import FitSettings, Jump, diffusion_factor
from ...trends.fitting import law_result, solve_law
from ...trends.laws import ARRHENIUS, ROOM, arrhenius_rate
from ...trends.points import TEMPERATURE, Points
from ...trends.problem import LawOnPoints

__all__ = ["LAW", "ROOM", "Rates", "arrhenius_on", "fit_law"]

LAW = arrhenius_rate("T")


def Rates(temperatures: Array, rates: Array, covariance: Array) -> Points:
    return Points(TEMPERATURE, temperatures, rates, covariance)


def arrhenius_on(rates: Points, plateau: bool, jumps: tuple[Jump, ...] = ()) -> LawOnPoints:
    law = ARRHENIUS
    if jumps:
        diffusion = f"{diffusion_factor(jumps)!r} * ({arrhenius_rate(repr(ROOM))})"
        law = replace(law, derived={**law.derived, "D_300K": (diffusion, "cm²/s")})
    return LawOnPoints(law, rates, FitSettings(free=("plateau",) if plateau else ()), "1/µs")


def fit_law(rates: Points, plateau: bool, jumps: tuple[Jump, ...]) -> FitResult:
    task = arrhenius_on(rates, plateau, jumps)
    return law_result(task, solve_law(task), "rate", "the Arrhenius law")
