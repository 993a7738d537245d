"""The Arrhenius law of a hop rate and the D that follows from it, for `scan` and `analyse` alike.

The law itself is `trends.laws.ARRHENIUS`. Here is its activated term in the names of an analysis.
"""

from dataclasses import replace

from ...constants import BOLTZMANN
from ...fitting.result import FitResult
from ...fitting.settings import FitSettings, Jump, diffusion_factor
from ...trends.fitting import law_result, solve_law
from ...trends.laws import ARRHENIUS, ROOM, arrhenius_rate
from ...trends.points import Points
from ...trends.problem import LawOnPoints

ENERGY, LOG_PREFACTOR, PLATEAU = (parameter.name for parameter in ARRHENIUS.parameters)
PREFACTOR = "prefactor"

ACTIVATED_RATE = f"{PREFACTOR} * exp(-{ENERGY} / (k_B * T))"
"""The Arrhenius term as a formula in the temperature."""


def log_activated_rate(temperature: float, log_prefactor: str = f"log({PREFACTOR})") -> str:
    """Write the logarithm of the Arrhenius term at one temperature."""
    return f"{log_prefactor} - {ENERGY} / {BOLTZMANN * temperature!r}"


def log_diffusion(factor: float, log_prefactor: str = f"log({PREFACTOR})") -> str:
    """Write ln D at 300 K from the Arrhenius term alone, where D is `factor` times the rate."""
    return f"log({factor!r}) + {log_activated_rate(ROOM, log_prefactor)}"


def arrhenius_on(rates: Points, plateau: bool, jumps: tuple[Jump, ...] = ()) -> LawOnPoints:
    """Return the task of fitting the law to rates. `D_300K` includes the plateau, and beside a
    plateau `D_300K_activated` is the D that an analysis gives."""
    derived, factor = dict(ARRHENIUS.derived), diffusion_factor(jumps)
    if jumps:
        derived["D_300K"] = f"{factor!r} * ({arrhenius_rate(repr(ROOM))})", "cm²/s"
    if jumps and plateau:
        derived["D_300K_activated"] = f"exp({log_diffusion(factor, LOG_PREFACTOR)})", "cm²/s"
    settings = FitSettings(free=(PLATEAU,) if plateau else ())
    return LawOnPoints(replace(ARRHENIUS, derived=derived), rates, settings, "1/µs")


def fit_law(rates: Points, plateau: bool, jumps: tuple[Jump, ...] = ()) -> FitResult:
    task = arrhenius_on(rates, plateau, jumps)
    return law_result(task, solve_law(task), "rate", "the Arrhenius law")
