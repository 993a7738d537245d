"""Is there memory in the series?"""

from collections.abc import Sequence
from dataclasses import replace

from ...findings import Finding, finding
from ...fitting.result import FitResult
from ...fitting.review.direction import SEEN, assumed_direction
from ...fitting.settings import base_name
from ...schema import changed
from .. import thresholds
from ..analysis_result import SeriesMemory
from ..estimators.memory import Evidence, judged, reversed_field, significance
from ..selection.candidate import model_of
from ..selection.fits import Fit, fit_candidate, quality_of, start_from
from ..selection.models import Models
from ..selection.starts import likeliest_steps
from .description import described


def _without_memory(fit: Fit) -> Fit:
    return fit_candidate(
        fit.series, fit.candidate_without(fit.series.term("memory", "curve").name), fit.values
    )


def _with_unsteady_baseline(fit: Fit) -> list[Fit]:
    """Fit a step and a drift of the baseline, even if the user forbids them in the answer."""
    series = fit.series
    stepped, drifting = (
        fit.candidate_with(series.term("baseline", form).name) for form in ("step", "trend")
    )
    candidates = [*(replace(stepped, step_after=k) for k in likeliest_steps(fit, 1)), drifting]
    return [fit_candidate(series, c, fit.values) for c in candidates if model_of(series, c)]


def _chi2_without_priors(fit: Fit) -> float:
    priors = fit.problem.residuals(fit.x)[fit.series.runs.bin_count :]
    return replace(fit, chi2=fit.chi2 - float(priors @ priors)).scaled_chi2


def _evidence(fit: Fit, alternatives: Sequence[Fit]) -> tuple[Evidence, Fit]:
    """Set a fit with memory against the best of those without. Λ's values are one hypothesis, so
    the score does not charge for each. An alternative's fault of the instrument counts as free."""
    closest, fields = min(alternatives, key=lambda each: each.score), fit.series.runs.fields
    count = len(fit.series.term("memory", "curve").parameters)
    near = [each for each in alternatives if each.score < closest.score + thresholds.NOT_REJECTED]
    sigma = significance(min(map(_chi2_without_priors, near)) - _chi2_without_priors(fit), count)
    lead = closest.score - fit.score + (thresholds.PER_PARAMETER - thresholds.PER_KNOT) * count
    better = fit if sigma >= SEEN else min(fit, closest, key=lambda each: each.excess)
    evidence = Evidence(
        sigma,
        better.quality,
        lead,
        sigma,
        len(fit.series.runs.groups),
        beyond_unlisted=min(fields) < 0 < max(fields) or closest.quality == "bad",
    )
    return evidence, closest


def fit_free_memory(fit: Fit) -> Fit:
    """Fit Λ at each temperature, in a model that has memory."""
    candidate = replace(fit.candidate, also_free="memory")
    name = fit.model.memory
    start = start_from(fit, candidate)
    start |= {key: value + 1e-3 for key, value in start.items() if base_name(key) == name}
    return fit_candidate(fit.series, candidate, start, tolerance=0.05)


def _other_direction(fit: Fit, alternatives: Sequence[Fit]) -> tuple[str, list[Finding]]:
    if not any(fields := fit.series.runs.fields):
        return "", []
    series, stray_field = fit.series, fit.series.term("stray_field").strength
    start = fit.values | dict.fromkeys(series.term("memory", "curve").parameter_names, 0.003)
    start[stray_field] = -fit.values.get(stray_field, 0)
    mirrored = replace(series, runs=replace(series.runs, field_sign=-1))
    other = fit_candidate(mirrored, fit.candidate, start)
    sigma = _evidence(other, alternatives)[0].sigma
    text = f"This assumes that {assumed_direction(fields)}. In the other direction"
    if sigma < SEEN:
        return f" {text} it is not seen either.", []
    text = f"{text}, Λ would have {sigma:.1f}σ against the best model without it."
    return f" {text}", [finding("other_direction", f"memory is not seen. {text}")]


def _no_verdict(reason: str) -> tuple[SeriesMemory, list[Finding]]:
    return SeriesMemory(verdict="ambiguous", reason=reason, tested=False), []


def judge_memory(models: Models, fit_of_chosen: FitResult) -> tuple[SeriesMemory, list[Finding]]:
    """Set the best model with memory against the best that all other terms can make."""
    fit = models.best(lambda each: each.has("memory"))
    alternatives = [each for each in models.all if not each.has("memory")]
    bad_fit = "Even the best model fits badly, and a misfit can both hide memory and pass for it."
    if quality_of(fit_of_chosen) == "bad":
        return _no_verdict(bad_fit)
    if not (fit and alternatives):
        lacking = "without" if fit else "with"
        return _no_verdict(f"It was not tested, since no model {lacking} it was allowed.")
    evidence, closest = _evidence(fit, alternatives)
    memoryless = _without_memory(fit)
    if evidence.sigma >= SEEN:
        alternatives.append(memoryless)
        alternatives += [
            each for base in (memoryless, closest) for each in _with_unsteady_baseline(base)
        ]
        evidence, closest = _evidence(fit, alternatives)
    (word, doubts), sigma, fields = judged(evidence), evidence.sigma, fit.series.runs.fields
    if "bad fit" in doubts:
        return _no_verdict(bad_fit)
    count = len(fit.series.term("memory", "curve").parameters)
    memory = SeriesMemory(
        verdict=word,
        reason="",
        sigma=sigma,
        sigma_against_zero=significance(memoryless.scaled_chi2 - fit.scaled_chi2, count),
        sigma_against_alternatives=sigma,
    )
    size = f"{sigma:.1f}σ against the best model without it"
    if word == "not seen":
        direction, findings = _other_direction(fit, alternatives)
        reason = f"Over the whole series, Λ has only {size}.{direction}"
        if not sigma:
            reason = f"A model without it fits at least as well.{direction}"
        return changed(memory, reason=reason), findings
    faults = {
        "doubtful fit": "the fit with it is doubtful",
        "rival": f"{described(closest)} fits about as well without it",
        "unlisted": "a cause that is on no list could do the same",
    }
    reason = (
        f"Λ has {size}, but {', and '.join(faults[each] for each in doubts)}; to "
        f"decide, measure {reversed_field(fields)}."
        if doubts
        else f"Λ has {size}, which is worse by {evidence.lead:.0f} in χ², and the fit is good. "
        f"It assumes that {assumed_direction(fields)}."
    )
    return changed(memory, reason=reason), []
