"""Is there memory in the series, what moves, and which effects are no more than empirical?"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from ...findings import Finding, finding
from ...fitting.result import Estimate, FitResult
from ...fitting.review.direction import SEEN, assumed_direction
from ...model.effects.instrument import BASELINE_STEP
from ..memory.impostors import significance
from . import policy
from .candidate import memory_name, model_of
from .choice import Choice
from .fits import Fit, best_among, fitted, quality_of, start_from
from .memory_rule import Evidence, judged, reversed_field
from .points import FreeRates
from .record import Answer, Mover, SeriesMemory
from .starts import step_places
from .wording import described

_PER_KNOT = 1.0  # in χ²: what one of Λ's values gains by chance, and more, since none is below 0
_OF_THE_LAW = ("plateau", "saturation")  # they describe the rate, and claim no cause


def _knots(fit: Fit) -> list[str]:
    return [p.name for p in fit.series.effects["memory"].parameters]


def _without_memory(fit: Fit) -> Fit:
    candidate = fit.candidate.with_effects(fit.candidate.effects - {"memory"})
    return fitted(fit.series, candidate, fit.values)


def _with_unsteady_baseline(fit: Fit) -> list[Fit]:
    """Fit a step and a drift of the baseline, even if the user forbids them in the answer."""
    stepped, drifting = (
        fit.candidate.with_effects({*fit.candidate.effects, name})
        for name in (BASELINE_STEP, "baseline_drift")
    )
    candidates = [*(replace(stepped, step_after=k) for k in step_places(fit, 1)), drifting]
    return [fitted(fit.series, c, fit.values) for c in candidates if model_of(fit.series, c)]


def _evidence(fit: Fit, rivals: Sequence[Fit]) -> tuple[Evidence, Fit]:
    """Set a fit with memory against the best of those without. Λ's values are one hypothesis, so
    the score does not charge for each. A rival's fault of the instrument counts as free."""
    rival, count = min(rivals, key=lambda each: each.score), len(_knots(fit))

    def data_misfit(each: Fit) -> float:
        priors = each.problem.residuals(each.x)[each.series.stack.bins.rows[-1].stop :]
        return replace(each, chi2=each.chi2 - float(priors @ priors)).misfit

    near = [each for each in rivals if each.score < rival.score + policy.NOT_REJECTED]
    sigma = significance(min(map(data_misfit, near)) - data_misfit(fit), count)
    lead = rival.score - fit.score + (policy.PER_PARAMETER - _PER_KNOT) * count
    fields, better = (
        fit.series.fields,
        fit if sigma >= SEEN else min(fit, rival, key=lambda f: f.excess),
    )
    evidence = Evidence(
        sigma,
        better.quality,
        lead,
        sigma,
        len(fit.series.groups),
        beyond_unlisted=min(fields) < 0 < max(fields) or rival.quality == "bad",
    )
    return evidence, rival


def memory_by_temperature(fit: Fit) -> list[Estimate]:
    """Fit Λ at each temperature, in a model that has memory."""
    candidate = replace(fit.candidate, own=("memory",))
    name = memory_name(fit.model)
    start = {n: v + 1e-3 * n.startswith(name) for n, v in start_from(fit, candidate).items()}
    values, errors = fitted(fit.series, candidate, start, tolerance=0.05).with_errors(name)
    return [
        Estimate(value=value, error=error, unit="1/µs²", role="memory", symbol=r"\Lambda")
        for value, error in zip(values, errors, strict=True)
    ]


def _other_direction(fit: Fit, rivals: Sequence[Fit]) -> tuple[str, list[Finding]]:
    if not any(fields := fit.series.fields):
        return "", []
    start = fit.values | dict.fromkeys(_knots(fit), 0.003)
    start["stray_field"] = -fit.values.get("stray_field", 0)
    other = fitted(fit.series.mirrored, fit.candidate, start)
    sigma = _evidence(other, rivals)[0].sigma
    text = f"This assumes that {assumed_direction(fields)}. In the other direction"
    if sigma < SEEN:
        return f" {text} it is not seen either.", []
    text = f"{text}, Λ would be {sigma:.1f}σ from 0."
    return f" {text}", [finding("other_direction", f"memory is not seen. {text}")]


def _no_verdict(reason: str) -> tuple[SeriesMemory, list[Finding]]:
    return SeriesMemory(verdict="ambiguous", reason=reason, tested=False), []


def judge_memory(choice: Choice, fit_of_chosen: FitResult) -> tuple[SeriesMemory, list[Finding]]:
    """Set the best model with memory against the best that all other effects can make."""
    fit = best_among(choice.all, memory=True)
    rivals = [each for each in choice.all if "memory" not in each.candidate.effects]
    bad_fit = "Even the best model fits badly, and a misfit can both hide memory and pass for it."
    if quality_of(fit_of_chosen) == "bad":
        return _no_verdict(bad_fit)
    if not (fit and rivals):
        lacking = "without" if fit else "with"
        return _no_verdict(f"It was not tested, since no model {lacking} it was allowed.")
    evidence, rival = _evidence(fit, rivals)
    if evidence.sigma >= SEEN:
        rivals.append(bare := _without_memory(fit))
        rivals += [each for base in (bare, rival) for each in _with_unsteady_baseline(base)]
        evidence, rival = _evidence(fit, rivals)
    (word, doubts), sigma, fields = judged(evidence), evidence.sigma, fit.series.fields
    if "bad fit" in doubts:
        return _no_verdict(bad_fit)
    if word == "not seen":
        direction, findings = _other_direction(fit, rivals)
        reason = f"Λ is only {sigma:.1f}σ from 0 over the whole series.{direction}"
        if not sigma:
            reason = f"A model without it fits at least as well.{direction}"
        return SeriesMemory(verdict=word, reason=reason, sigma=sigma), findings
    faults = {
        "doubtful fit": "the fit with it is doubtful",
        "rival": f"{described(rival)} fits about as well without it",
        "unlisted": "a cause that is on no list could do the same",
    }
    reason = (
        f"Λ is {sigma:.1f}σ from 0, but {', and '.join(faults[each] for each in doubts)}; to "
        f"decide, measure {reversed_field(fields)}."
        if doubts
        else f"Λ is {sigma:.1f}σ from 0, the fit is good, and the best model without it is worse "
        f"by {evidence.lead:.0f} in χ². It assumes that {assumed_direction(fields)}."
    )
    return SeriesMemory(verdict=word, reason=reason, sigma=sigma), []


def _kind(effect: str) -> str:
    """Name what an effect changes, without the form in which it follows the temperature."""
    return re.sub(r"(?<!baseline)_(trend|curve|step|power|activated|rate)$", "", effect)


def empirical_effects(choice: Choice, fit: FitResult) -> list[str]:
    """List the chosen effects that only help the fit: all of them in a bad fit, those that another
    model does about as well without, and faults of the instrument that are too large to believe."""
    chosen, found = choice.chosen, []
    close = [each for each in choice.others if each.score < chosen.score + policy.TOLD_APART]
    for name, effect in chosen.series.effects.items():
        if name in chosen.candidate.effects:
            strength = abs(chosen.values.get(effect.parameters[0].name, 0.0))
            too_large = 0 < policy.PRIOR_REACH * effect.prior < strength
            replaceable = any(_kind(name) not in map(_kind, f.candidate.effects) for f in close)
            replaceable &= name not in _OF_THE_LAW
            found += [name] * (quality_of(fit) == "bad" or too_large or replaceable)
    return found


def _tunnels(free: FreeRates) -> tuple[float, float] | None:
    """Return two temperatures between which the rate falls clearly, before it rises."""
    if len(known := free.known) < 3:
        return None
    slowest = min(known, key=lambda point: point.hop_rate.value)
    cold, low, warm = known[0].hop_rate, slowest.hop_rate, known[-1].hop_rate
    clear = cold.value - low.value > 5 * math.hypot(cold.error, low.error)
    falls = clear and min(cold.value, warm.value) > 2 * low.value
    return (known[0].temperature, slowest.temperature) if falls else None


def what_moves(choice: Choice, free: FreeRates, q: Answer | None, at: float, both: bool) -> Mover:
    """A muon's hop redraws the whole field, and an ion's leaves the host's part as it is."""
    if not q:
        return Mover(
            verdict="cannot tell", reason="The share q of the field that moves was not fitted."
        )
    facts = {"q": q, "temperature": at}
    share = f"At {at:g} K, a share q = {q.value:.2f} ± {q.error:.2f} of the field's variance moves"
    highest = max([q.value, *(fit.values.get("q", 1.0) for fit in choice.plausible)])
    if both:
        reason = (
            f"{share} with the ions. The rest moves too, by muon diffusion with its own energy."
        )
        return Mover(verdict="both", reason=reason, **facts)  # type: ignore[arg-type]
    verdict, reason = (
        "cannot tell",
        (
            f"{share}. Muon diffusion gives q = 1, as in a metal such as copper. Ions give "
            "that only in "
            "a host without nuclear moments."
        ),
    )
    if choice.chosen.quality == "bad":
        reason += " The fit is bad, so this q decides nothing."
    elif max(highest + 2 * q.statistical, q.value + 2 * q.error) < policy.ALL_MOVES:
        verdict, reason = "ions", f"{share}. A muon's hop would redraw all of it."
    elif q.value + 2 * q.statistical > policy.ALL_MOVES and (span := _tunnels(free)):
        verdict, reason = (
            "the muon",
            (
                f"{share}, as in muon diffusion, and the rate falls from {span[0]:g} to "
                f"{span[1]:g} K, "
                "as only tunnelling makes it."
            ),
        )
    return Mover.model_validate({"verdict": verdict, "reason": reason, **facts})
