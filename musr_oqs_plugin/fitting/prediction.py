"""A fitted model at any temperature and field, from its ties."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from ..constants import BOLTZMANN, Array
from ..data.spectrum import Spectrum
from ..model.expression import Expression, on_arrays
from ..model.registry import get_function
from ..model.tree import Node
from ..schema import Record
from .conditions import conditions_of
from .problem import Variable
from .result import FitResult
from .stacked import Source, Stack, StackedProblem

_STEP = 1e-3  # of a parameter's error, for the slopes that carry it to a trend
_TREND_POINTS = 61


class Trend(Record):
    """A quantity of a fitted model against the temperature in K. `low` and `high` are the edges of
    its statistical error, at one standard deviation."""

    temperature: list[float]
    value: list[float]
    low: list[float]
    high: list[float]


def trend_of(
    fit: FitResult,
    text: str,
    span: tuple[float, float],
    back: Callable[[Array], Array] = np.asarray,
) -> Trend | None:
    """Evaluate arithmetic on a fit's parameters through its ties, from one temperature to another.

    `back` is applied to the value and to the edges of its error: with `np.exp`, `text` is the
    logarithm of the quantity. Returns None if it depends on what only some runs have.
    """
    temperatures, names = np.linspace(*span, _TREND_POINTS), fit.covariance.names
    covariance, ties = np.array(fit.covariance.values), fit.settings.get("tie", {})
    steps = _STEP * np.sqrt(np.abs(np.diag(covariance))) + 1e-300
    moves = np.vstack([0 * steps, np.diag(steps), -np.diag(steps)])
    known = {name: np.array(value) for name, value in fit.values.items()}
    known |= {name: fit[name].value + moves[:, k, None] for k, name in enumerate(names)}
    known |= {"T": temperatures, "k_B": np.array(BOLTZMANN)}

    def evaluated(text: str) -> Array:
        compute, needed = on_arrays(text)
        return compute({n: evaluated(ties[n]) if n in ties else known[n] for n in needed})

    try:
        with np.errstate(all="ignore"):
            rows = np.broadcast_to(evaluated(text), (len(moves), temperatures.size))
    except KeyError:
        return None
    value, (above, below) = rows[0], np.split(rows[1:], 2)
    with np.errstate(all="ignore"):
        slopes = np.where(np.isfinite(above), above - value, value - below) / steps[:, None]
        error = np.sqrt(np.abs(np.einsum("ik,ij,jk->k", slopes, covariance, slopes)))
        columns = np.array([temperatures, back(value), back(value - error), back(value + error)])
    if not np.isfinite(columns).all():
        return None
    return Trend(**dict(zip(Trend.model_fields, columns.tolist(), strict=True)))


def problem_on(
    spectra: Sequence[Spectrum],
    root: Node,
    ties: Mapping[str, str],
    variables: Collection[Variable],
    order: int = 1,
) -> StackedProblem:
    """Apply a fitted model to runs that were not in its fit, or that are yet to be measured.

    Each parameter is in `ties` or among the `variables`. `order` is the place in the order of
    measurement whose baseline the runs have.
    """
    temperatures = [spectrum.temperature or 0.0 for spectrum in spectra]
    sources = {variable.name: Source([variable.name]) for variable in variables}
    sources |= {name: Source((), [(text, None)]) for name, text in ties.items()}
    stack = Stack.of(spectra, temperatures, [order] * len(spectra))
    return StackedProblem(stack, root, list(variables), sources)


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
    conditions = conditions_of(nearest) | {"T": temperature, "field": field, "run_order": 1.0}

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
