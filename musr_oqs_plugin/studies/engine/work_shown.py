"""How the energy moved from model to model, and what the usual analysis would have said."""

import math

import numpy as np

from ...fitting.result import Estimate, Quality
from ..series.arrhenius import Rates, fit_law
from .candidate import ENERGY, Candidate
from .fits import Fit, as_it_stands, fitted, start_from
from .ranges import long_enough, ranges_by_promise
from .record import Tried
from .series import Series
from .starts import first_fit
from .wishes import Wishes, allows
from .wording import described


def tried(description: str, fit: Fit, gain: float) -> Tried:
    return Tried(
        description=description,
        chi2=fit.chi2,
        parameters=fit.problem.counted,
        gain=gain,
        activation_energy=fit.energy,
    )


def steps_to(chosen: Fit) -> list[Tried]:
    """List the fits from the plain model to the chosen one, the weightiest effect first."""
    series, fit, steps = chosen.series, chosen, list[Tried]()
    while fit.candidate.effects:
        effects = fit.candidate.effects
        simpler = {name: fit.candidate.with_effects(effects - {name}) for name in sorted(effects)}
        name = min(
            (name for name, candidate in simpler.items() if allows(series, Wishes(), candidate)),
            key=lambda name: as_it_stands(series, simpler[name], fit.values).chi2,
        )
        before = fitted(series, simpler[name], fit.values, tolerance=1)
        steps.insert(0, tried(f"+ {series.effects[name].meaning}", fit, before.chi2 - fit.chi2))
        fit = before
    return [tried(described(fit), fit, 0.0), *steps]


def by_dynamic_kt(series: Series) -> tuple[Estimate | None, Quality]:
    """Fit a width and a rate at each temperature, and the law through the rates' best range."""
    plain, candidate = series.unsteered, Candidate("dynamic_kt", "free", own=("width",))
    fit = fitted(plain, candidate, start_from(first_fit(plain, "dynamic_kt"), candidate), steps=40)
    rates, errors = fit.with_errors("nu")
    for below, above, _, _, plateau in ranges_by_promise(series.coldness, rates, errors):
        used = [k for k in range(below, rates.size - above) if rates[k] > 2 * errors[k] > 0]
        if not long_enough(len(used), 0, bool(plateau)):
            break
        known = Rates(series.temperatures[used], rates[used], np.diag(errors[used] ** 2))
        energy = fit_law(known, bool(plateau), ())[ENERGY]
        return energy if 0 < 2 * energy.error < energy.value < math.inf else None, fit.quality
    return None, fit.quality
