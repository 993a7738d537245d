"""ν(T) = ν₀ + A exp(−E_a/k_B T), fitted to the logarithm of a scan's hop rates."""

from collections.abc import Sequence

import numpy as np

from ..constants import BOLTZMANN, Array
from ..fitting.problem import Problem, Term, Variable
from ..fitting.result import FitResult
from ..fitting.settings import Jump, diffusion_factor
from ..fitting.solve import Levels, solve
from ..fitting.summary import curve_of, summarise
from ..model.definition import Values
from ..model.expression import Expression
from .job import ScanSettings
from .results import Point

ROOM = 300.0
"""K: where the law is quoted as a rate and as D."""


def log_rate(temperature: Array, values: Values) -> Array:
    activated = values["log_prefactor"] - values["activation_energy"] / (BOLTZMANN * temperature)
    return np.asarray(np.logaddexp(activated, np.log(values["plateau"] + 1e-300)))


def _fit(t: Array, rate: Array, error: Array, plateau: bool, jumps: tuple[Jump, ...]) -> FitResult:
    variables = [
        Variable("activation_energy", 100.0, unit="meV", typical=50.0),
        Variable("log_prefactor", 0.0, typical=20.0, cheap=True),
        Variable(
            "plateau", 0.0, lower=0.0, fixed=not plateau, unit="1/µs", typical=float(rate.min())
        ),
    ]
    term = Term(
        tuple(v.name for v in variables),
        lambda values: log_rate(t, values),
        np.log(rate),
        error / rate,
    )
    problem, starts = Problem(variables, [term]), []
    for floor in rate.min() * np.array([0.1, 0.6, 0.95] if plateau else [0.0]):
        slope, offset = np.polyfit(
            -1 / (BOLTZMANN * t), np.log(rate - floor), 1, w=(rate - floor) / error
        )
        starts.append(
            problem.vector({"activation_energy": slope, "log_prefactor": offset, "plateau": floor})
        )
    at_room = f"(plateau + exp(log_prefactor - activation_energy / {BOLTZMANN * ROOM!r}))"
    derived = {"prefactor": ("exp(log_prefactor)", "1/µs"), "rate_300K": (at_room, "1/µs")}
    derived |= {"D_300K": (f"{diffusion_factor(jumps)!r} * {at_room}", "cm²/s")} if jumps else {}
    solution = solve(Levels(problem, problem, problem), starts)
    return summarise(
        solution,
        derived={name: (Expression.of(text), unit) for name, (text, unit) in derived.items()},
        model="arrhenius",
        curves=[
            curve_of(
                solution, 0, t, label="Arrhenius law", quantity="log rate", axis="temperature (K)"
            )
        ],
    )


def fit_arrhenius(
    points: Sequence[Point],
    rate: str,
    options: ScanSettings,
    jumps: tuple[Jump, ...],
    notes: list[str],
) -> FitResult | None:
    low, high = options.arrhenius
    chosen = [
        p for p in points if (low or 0) <= p.temperature <= (high or np.inf) and p.temperature > 0
    ]
    used = [
        p
        for p in chosen
        if p.fit.valid
        and not p.fit[rate].undetermined
        and p.fit[rate].value > p.fit[rate].error > 0
    ]
    if left := [f"{p.temperature:g}" for p in chosen if not any(p is other for other in used)]:
        notes.append(
            f"the Arrhenius fit leaves out {', '.join(left)} K, where {rate} is not determined."
        )
    if len(used) < (needed := 3 + options.plateau):
        notes.append(
            f"no Arrhenius fit: it needs {rate} at {needed} temperatures in its range, and has "
            f"{len(used)}."
        )
        return None
    t, value, error = np.array(
        [(p.temperature, p.fit[rate].value, p.fit[rate].error) for p in used]
    ).T
    law = _fit(t, value, error, options.plateau, jumps)
    notes += [f"Arrhenius fit: {note}" for note in law.warnings]
    if not options.plateau and len(used) > 3:
        other = _fit(t, value, error, True, ())
        if (gain := law.chi2 - other.chi2) > 4:
            notes.append(
                f"a plateau lowers the Arrhenius fit's χ² by {gain:.1f} and moves the activation "
                "energy to "
                f"{other['activation_energy'].value:.3g} meV. Set plateau, or narrow the range."
            )
    if law["activation_energy"].value <= 0:
        notes.append(
            f"{rate} does not rise with temperature, so it is not thermally activated in "
            "this range."
        )
    return law._with(simulated=any(p.fit.simulated for p in used))
