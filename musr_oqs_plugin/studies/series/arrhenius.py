"""ν(T) = ν₀ + A exp(−E_a/k_B T), fitted to the logarithm of a scan's hop rates."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...constants import BOLTZMANN, Array
from ...fitting.correlation import from_covariance
from ...fitting.minimise.levels import Levels
from ...fitting.problem import Problem, Term, Variable
from ...fitting.result import FitResult
from ...fitting.settings import Jump, diffusion_factor
from ...fitting.solve import solve
from ...fitting.summary import Asked, curves_of, summarise
from ...model.definition import Values
from ...model.expression import Derived, Expression

ROOM = 300.0
"""K: where the law is quoted as a rate and as D."""

LAW = "exp(log_prefactor - activation_energy / (k_B * T)) + plateau"
"""The fitted law as a formula in the temperature, in the names of its parameters."""


@dataclass(frozen=True, eq=False)
class Rates:
    """Hop rates at rising temperatures `t`, with their covariance."""

    t: Array
    rate: Array
    covariance: Array

    def __getitem__(self, span: slice) -> "Rates":
        return Rates(self.t[span], self.rate[span], self.covariance[span, span])


def log_rate(temperature: Array, values: Values) -> Array:
    activated = values["log_prefactor"] - values["activation_energy"] / (BOLTZMANN * temperature)
    return np.asarray(np.logaddexp(activated, np.log(values["plateau"] + 1e-300)))


def law_problem(rates: Rates, plateau: bool) -> tuple[Problem, list[Array]]:
    """With its starts."""
    t, rate = rates.t, rates.rate
    variables = [
        Variable("activation_energy", 100.0, unit="meV", typical=50.0, symbol=r"E_\mathrm{a}"),
        Variable("log_prefactor", 0.0, typical=20.0, cheap=True, symbol=r"\ln A"),
        Variable(
            "plateau",
            0.0,
            lower=0.0,
            fixed=not plateau,
            unit="1/µs",
            typical=float(rate.min()),
            symbol=r"\nu_0",
        ),
    ]
    error, correlation = from_covariance(rates.covariance / np.outer(rate, rate), t.size)
    names = tuple(v.name for v in variables)
    term = Term(names, partial(log_rate, t), np.log(rate), error, correlation=correlation)
    problem, starts = Problem(variables, [term]), []
    for floor in rate.min() * np.array([0.1, 0.6, 0.95] if plateau else [0.0]):
        slope, offset = np.polyfit(
            -1 / (BOLTZMANN * t), np.log(rate - floor), 1, w=(rate - floor) / (error * rate)
        )
        starts.append(
            problem.vector({"activation_energy": slope, "log_prefactor": offset, "plateau": floor})
        )
    return problem, starts


def fit_law(rates: Rates, plateau: bool, jumps: tuple[Jump, ...]) -> FitResult:
    problem, starts = law_problem(rates, plateau)
    at_room = f"(plateau + exp(log_prefactor - activation_energy / {BOLTZMANN * ROOM!r}))"
    derived = {"prefactor": ("exp(log_prefactor)", "1/µs"), "rate_300K": (at_room, "1/µs")}
    derived |= {"D_300K": (f"{diffusion_factor(jumps)!r} * {at_room}", "cm²/s")} if jumps else {}
    solution = solve(Levels.only(problem), starts)
    facts = {
        "t": rates.t,
        "label": "the Arrhenius law",
        "quantity": "log rate",
        "axis": "temperature (K)",
    }
    return summarise(
        solution,
        curves_of(solution, [facts]),
        Asked({name: Derived(Expression.of(text), unit) for name, (text, unit) in derived.items()}),
        model="arrhenius",
    )
