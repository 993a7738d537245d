"""A fitted model at any temperature and field, from its ties."""

import math
from collections.abc import Callable
from functools import cache, partial

from numpy.typing import ArrayLike

from ..constants import BOLTZMANN, Array
from ..model.expression import Expression
from ..model.registry import get_function
from .result import FitResult


def values_at(fit: FitResult, temperature: float, field: float) -> Callable[[str], float]:
    """Return a function that gives each parameter's value under these conditions.

    What runs have of their own is that of the nearest run, unless it is at another temperature and
    a tie covers it. The baseline is that at the start of the experiment.
    """
    nearest = min(
        fit.curves,
        key=lambda c: (abs((c.temperature or 0) - temperature), abs((c.field or 0) - field)),
    )
    measured = math.isclose(nearest.temperature or 0, temperature, rel_tol=1e-3)
    conditions = {"T": temperature, "k_B": BOLTZMANN, "field": field, "run_order": 1.0}

    @cache
    def value(name: str) -> float:
        if name not in nearest.variables:
            return conditions[name] if name in conditions else fit[name].value
        own, text = fit[nearest.variables[name]], fit.settings.get("tie", {}).get(name)
        if not text or (measured and own.state != "tied"):
            return own.value
        tie = Expression.of(text)
        return tie({each: value(each) for each in tie.names})

    return value


def fitted_curve(fit: FitResult, temperature: float, field: float) -> Callable[[ArrayLike], Array]:
    """Return the fitted function of the time, in the field that the muons feel."""
    function, value = get_function(fit.model), values_at(fit, temperature, field)
    own = fit.curves[0].variables
    felt = field * (value("field_scale") if "field_scale" in own else 1.0)
    felt += value("field_offset") if "field_offset" in own else 0.0
    return partial(function, field=felt, **{p.name: value(p.name) for p in function.parameters})
