"""Is there memory in the series, and what moves?"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....findings import Finding, finding
from ....fitting.result import Estimate
from ....fitting.review.direction import SEEN, assumed_direction
from ...memory.impostors import significance
from ...memory.verdict import BEYOND_DOUBT, reversed_field
from .energy import NOT_REJECTED
from .model import PER_PARAMETER, Fit, Series, SeriesProblem, covariance_of, fitted, start_from
from .points import FreeRates, quality_of, well_known
from .record import Mover, SeriesMemory
from .search import best_among
from .starts import own_values
from .wording import described

_PER_KNOT = 1.0  # in χ²: what one of Λ's values gains by chance, and more, since none is below 0
_AS_WELL = 12.0  # the score by which a model with memory may lie behind, and still be possible
_ALL_MOVES = 0.95  # of q: above this, the host's nuclei could be too few to see


def _knots(series: Series) -> list[str]:
    return [p.name for p in series.additions["memory"].parameters]


def _without_memory(series: Series, fit: Fit) -> Fit:
    model = replace(fit.model, additions=fit.model.additions - {"memory"})
    return fitted(series, model, fit.values)


def _lead(series: Series, with_memory: Fit, without: Fit) -> float:
    """Λ's values are one hypothesis, and do not each cost what an addition's parameter does."""
    return without.score - with_memory.score + (PER_PARAMETER - _PER_KNOT) * len(_knots(series))


def _sigma(series: Series, fit: Fit) -> float:
    return significance(_without_memory(series, fit).misfit - fit.misfit, len(_knots(series)))


def memory_by_temperature(series: Series, fit: Fit) -> list[Estimate]:
    """Λ free at each temperature, in a model that has memory."""
    model = replace(fit.model, additions=fit.model.additions - {"memory"}, own=("memory",))
    start = {
        n: v + 1e-3 * n.startswith("memory_at") for n, v in start_from(series, model, fit).items()
    }
    values, covariance = own_values(series, fitted(series, model, start, tolerance=0.01), "memory")
    return [
        Estimate(value=value, error=error, unit="1/µs²", role="memory", symbol=r"\Lambda")
        for value, error in zip(values, np.sqrt(np.diag(covariance)), strict=True)
    ]


def _other_direction(series: Series, fit: Fit, without: Fit) -> tuple[str, list[Finding]]:
    fields = series.data.fields
    if not fields.any():
        return "", []
    mirrored = replace(series, data=replace(series.data, fields=-fields))
    start = (
        fit.values
        | dict.fromkeys(_knots(series), 0.003)
        | {"stray_field": -fit.values.get("stray_field", 0)}
    )
    other = fitted(mirrored, fit.model, start)
    sigma = _sigma(mirrored, other)
    text = f"This assumes that {assumed_direction(fields.tolist())}. In the other direction"
    if sigma < SEEN or _lead(series, other, without) < -_AS_WELL:
        return f" {text} it is not seen either.", []
    text = f"{text}, Λ would be {sigma:.1f}σ from 0."
    return f" {text}", [finding("other_direction", f"memory is not seen. {text}")]


def judge_memory(series: Series, fits: Sequence[Fit]) -> tuple[SeriesMemory, list[Finding]]:
    """The best model with memory, against the best that every other addition can make."""
    fit, without = best_among(fits, memory=True), best_among(fits, memory=False)
    if not (fit and without):
        lacking = "without" if fit else "with"
        reason = f"It was not tested, since the settings allow no model {lacking} it."
        return SeriesMemory(verdict="ambiguous", reason=reason), []
    sigma, lead = _sigma(series, fit), _lead(series, fit, without)
    if sigma < SEEN or lead < -_AS_WELL:
        reason = f"Λ is only {sigma:.1f}σ from 0 over the whole series."
        if sigma >= SEEN:
            reason = f"A model without it fits better, by {-lead:.0f} in χ²."
        if quality_of(without) == "bad":
            reason += " No fit is good, so that is not to be trusted."
        direction, findings = _other_direction(series, fit, without)
        return SeriesMemory(verdict="not seen", reason=reason + direction, sigma=sigma), findings
    fields, faults = series.data.fields, []
    if quality_of(fit) != "good":
        faults.append(f"the fit with it is {quality_of(fit)}")
    if lead < NOT_REJECTED or sigma < BEYOND_DOUBT:
        faults.append(f"{described(series, without.model)} fits about as well without it")
    elif not fields.min() < 0 < fields.max() and quality_of(without) != "bad":
        faults.append(
            "with one direction of the field, a cause that is on no list could do the same"
        )
    if not faults:
        reason = (
            f"Λ is {sigma:.1f}σ from 0, the fit is good, and the best model without it is worse "
            f"by {lead:.0f} in χ². It assumes that {assumed_direction(fields.tolist())}."
        )
        return SeriesMemory(verdict="supported", reason=reason, sigma=sigma), []
    reason = (
        f"Λ is {sigma:.1f}σ from 0, but {', and '.join(faults)}; to decide, measure "
        f"{reversed_field(fields.tolist())}."
    )
    return SeriesMemory(verdict="ambiguous", reason=reason, sigma=sigma), []


def _tunnels(free: FreeRates) -> tuple[float, float] | None:
    """Two temperatures between which the rate falls clearly, before it rises."""
    known = [point for point in free.points if well_known(point)]
    if len(known) < 3:
        return None
    slowest = min(known, key=lambda point: point.hop_rate.value)
    cold, low, warm = known[0].hop_rate, slowest.hop_rate, known[-1].hop_rate
    clear = cold.value - low.value > 5 * math.hypot(cold.error, low.error)
    falls = clear and min(cold.value, warm.value) > 2 * low.value
    return (known[0].temperature, slowest.temperature) if falls else None


def what_moves(series: Series, chosen: Fit, others: Sequence[Fit], free: FreeRates) -> Mover:
    """A muon's hop redraws the whole field, and an ion's leaves the host's part as it is."""
    problem = SeriesProblem(series, chosen.model)
    if "q" not in problem.names:
        return Mover(verdict="cannot tell", reason="The share q of the field that moves was held.")
    k, q = problem.names.index("q"), chosen.values["q"]
    error = math.sqrt(covariance_of(problem, problem.vector(chosen.values))[k, k])
    highest = max(fit.values["q"] for fit in [chosen, *others])
    share = f"A share q = {q:.2f} ± {max(error, 0.01):.2f} of the field's variance moves"
    if highest + 2 * error < _ALL_MOVES:
        reason = (
            f"{share}, and at most {highest:.2f} in any plausible model. A muon's hop would "
            "redraw all of it."
        )
        return Mover(verdict="ions", reason=reason)
    if q + 2 * error > _ALL_MOVES and (span := _tunnels(free)):
        reason = (
            f"{share}, and the rate falls from {span[0]:g} to {span[1]:g} K, as only tunnelling "
            "makes it."
        )
        return Mover(verdict="the muon", reason=reason)
    reason = (
        f"{share}, and up to {highest:.2f} in a plausible model. "
        if highest > q + 0.02
        else f"{share}. "
    )
    return Mover(
        verdict="cannot tell",
        reason=reason
        + "A hopping muon would give q = 1, and so would ions in a host without nuclear moments.",
    )
