"""How the energy moved from model to model, and what the usual analysis would have said."""

import math
from dataclasses import replace

import numpy as np

from ....fitting.result import Estimate, Quality
from ..arrhenius import Rates, fit_law
from .model import ENERGY, Fit, Model, Series, fitted, start_from
from .points import quality_of
from .record import Tried
from .starts import FEWEST_IN_LAW, first_fit, laws_through, own_values
from .wording import described


def tried(description: str, fit: Fit, gain: float) -> Tried:
    return Tried(
        description=description,
        chi2=fit.chi2,
        parameters=len(fit.values),
        gain=gain,
        activation_energy=fit.energy,
    )


def steps_to(series: Series, chosen: Fit) -> list[Tried]:
    """From the plain model, with the additions in the order in which they are missed most."""

    def without(fit: Fit, name: str) -> Fit:
        return fitted(
            series, replace(fit.model, additions=fit.model.additions - {name}), fit.values
        )

    fit, steps = chosen, list[Tried]()
    for name in sorted(sorted(chosen.model.additions), key=lambda n: without(chosen, n).chi2):
        simpler = without(fit, name)
        steps.insert(0, tried(f"+ {series.additions[name].meaning}", fit, simpler.chi2 - fit.chi2))
        fit = simpler
    return [tried(described(series, fit.model), fit, 0.0), *steps]


def by_dynamic_kt(series: Series) -> tuple[Estimate | None, Quality]:
    """With a width and a rate at each temperature, and the law through the rates' best range."""
    plain, model = replace(series, held={"q": 1.0}), Model("jumps", "free", own=("width",))
    fit = fitted(plain, model, start_from(plain, model, first_fit(plain, "jumps")), steps=40)
    rates, covariance = own_values(plain, fit, "rate")
    errors, temperatures = np.sqrt(np.diag(covariance)), series.data.temperatures
    for below, above, values in laws_through(plain, rates, errors):
        used = [k for k in range(below, rates.size - above) if rates[k] > 2 * errors[k]]
        if len(used) >= FEWEST_IN_LAW + ("plateau" in values):
            known = Rates(temperatures[used], rates[used], np.diag(errors[used] ** 2))
            energy = fit_law(known, "plateau" in values, ())[ENERGY]
            return energy if 0 < 2 * energy.error < energy.value < math.inf else None, quality_of(
                fit
            )
        break
    return None, quality_of(fit)
