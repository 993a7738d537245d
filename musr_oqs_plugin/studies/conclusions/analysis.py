"""From the fitted models to the result: the answer, the verdicts and the doubts."""

import itertools
from collections.abc import Sequence

from ...findings import finding
from ...fitting.result import Estimate, FitResult, with_findings
from ...fitting.settings import base_name, diffusion_factor
from ...plugins import version
from ...progress import tell
from ...schema import changed
from ..analysis_result import Analysis, Tried
from ..estimators.arrhenius import ENERGY, PREFACTOR, log_activated_rate
from ..selection import uncertainty
from ..selection.candidate import LOG_RATE
from ..selection.final_fit import final_fit
from ..selection.fits import Fit, quality_of
from ..selection.models import Models
from ..selection.user_settings import aliases_of, common_names
from ..thresholds import KNOWN, NOT_REJECTED, VAGUEST
from .description import described, difference
from .doubts import (
    baseline_doubts,
    bias_doubts,
    empirical_terms,
    fit_doubts,
    law_doubts,
    uncomputed_doubts,
)
from .formula import formula_lines, readable_expression, symbols_of
from .free_rates import FreeRates, fit_free_widths, free_rates, total_width
from .memory import fit_free_memory, judge_memory
from .mover import what_moves
from .refusal import Refusal, emulated_well, refusal
from .steps import at_each_temperature, by_dynamic_kt, steps_to, tried
from .trends import trends_of

_MEMORY = Estimate(value=0, error=0, unit="1/µs²", role="memory", symbol=r"\Lambda")


def _log_rate(chosen: Fit) -> Estimate:
    values, errors = chosen.with_errors(log_activated_rate(chosen.series.runs.span.middle))
    return Estimate(value=values[0], error=errors[0], state="derived")


def _parameters(chosen: Fit, fit: FitResult) -> dict[str, Estimate]:
    """Return what was fitted or held, what the user derives, and the aliases beside."""
    model, asked = chosen.model, {*fit.settings.get("fix", ()), *fit.settings.get("derive", ())}
    estimates = {
        name: estimate
        for name, estimate in (fit.parameters | fit.derived).items()
        if estimate.state == "free" or name == PREFACTOR or {name, base_name(name)} & asked
    }
    estimates |= {name: estimates[root] for name, root in model.roots.items() if root in estimates}
    if PREFACTOR in estimates and LOG_RATE not in estimates and estimates[PREFACTOR].value > 0:
        estimates[LOG_RATE] = _log_rate(chosen)
    for name, alias in aliases_of(model).items():
        if estimate := estimates.get(alias.name):
            value, error = (
                (estimate.value - alias.offset) / alias.factor,
                estimate.error / alias.factor,
            )
            same = alias.factor == 1 and not alias.offset
            estimates[name] = (
                estimate if same else Estimate(value=value, error=error, state=estimate.state)
            )
    words = {name: word for word, name in common_names(model).items()}
    for name, estimate in list(estimates.items()):
        base, _, group = name.rpartition("_group")
        if base in words:
            estimates[f"{words[base]}_at_{group}"] = estimate
    return estimates


def _shows_hopping(models: Models, free: FreeRates) -> bool:
    constant = models.with_one_constant_rate
    needed = not constant or constant.score >= models.chosen.score + NOT_REJECTED
    known = any(not (point.hop_rate.undetermined or point.exponential) for point in free.points)
    return needed and models.chosen.describes_data and not free.always_narrowed and known


def _source_of_memory(models: Models, with_memory: Fit) -> str:
    if with_memory is models.chosen:
        return "the chosen model"
    standing = "not chosen" if with_memory in models.plausible else "rejected"
    return f"the best model with memory, which is {standing}"


def conclude(models: Models) -> Analysis:
    chosen, series = models.chosen, models.chosen.series
    fit = final_fit(chosen)
    tell("fitting ν at each temperature, to test the Arrhenius law")
    free, answer = free_rates(chosen, fit.curves), uncertainty.activation_energy(models, fit)
    refused, muon = refusal(models, free, fit, answer), uncertainty.muon_energy(models, fit)
    muon = muon if muon and not refused and muon.error < VAGUEST * muon.value else None
    (memory, doubts), empirical = judge_memory(models, fit), empirical_terms(models, fit)
    usual, plain = by_dynamic_kt(series)
    parts = zip(free.points, at_each_temperature(plain, free.points), strict=True)
    points = [changed(point, dynamic_kt=part) for point, part in parts]
    correlations = {"hop_rate": free.fit.correlation(free.fit.model.hop_rate)}
    if widths := fit_free_widths(free.fit):
        correlations["free_width"] = widths.correlation(width := total_width(widths.model))
        for k, (value, error) in enumerate(zip(*widths.with_errors(width), strict=True)):
            facts = {"value": value, "error": error, "undetermined": not error < KNOWN * value}
            points[k] = changed(points[k], free_width=changed(points[k].width, **facts))
    with_memory = models.best(lambda each: each.has("memory"))
    if memory.tested and with_memory and with_memory.quality != "bad":
        strengths, name = fit_free_memory(with_memory), with_memory.model.memory
        correlations["memory"] = strengths.correlation(name)
        for k, (value, error) in enumerate(zip(*strengths.with_errors(name), strict=True)):
            points[k] = changed(points[k], memory=changed(_MEMORY, value=value, error=error))
        memory = changed(memory, source=_source_of_memory(models, with_memory))
    mover = None
    if _shows_hopping(models, free) and emulated_well(fit):
        mover = what_moves(models, free, muon_has_a_law=bool(muon))
    rows = {
        f: changed(tried(described(f), f, chosen.score - f.score), difference=difference(f, chosen))
        for f in models.others
    }
    result = Analysis(
        version=version(),
        valid=fit.valid,
        quality=quality_of(fit),
        citations=fit.citations,
        model=described(chosen, empirical),
        expression=readable_expression(fit),
        formula=formula_lines(chosen, fit),
        symbols=symbols_of(chosen, fit),
        fit=fit,
        empirical=empirical,
        parameters=_parameters(chosen, fit),
        chi2=fit.chi2,
        ndf=fit.ndf,
        memory=memory,
        steps=steps_to(chosen),
        alternatives=[rows[each] for each in models.plausible],
        rejected=[row for each, row in rows.items() if each not in models.plausible],
        dynamic_kt=usual,
        dynamic_kt_quality=plain.quality if plain.computable else None,
        trends=trends_of(chosen, fit, activated=not refused),
        points=points,
        point_correlations=correlations,
        mover=mover,
    )
    findings = [*doubts, *fit_doubts(chosen, fit, free), *baseline_doubts(models, fit)]
    findings += uncomputed_doubts(models)
    if refused:
        remedy = (
            f"Measure {refused.next_measurement}."
            if refused.next_measurement
            else "Look at the model and at your settings."
        )
        findings.append(finding("no_energy", f"{refused.reason}.", remedy))
        return with_findings(_without_energy(result, refused), findings)
    jumps = series.settings.jumps
    result = changed(
        result,
        answer="activation energy",
        activation_energy=answer,
        muon_activation_energy=muon,
        range=chosen.candidate.law_range(series),
        law_test=free.law_test(chosen),
        diffusion=uncertainty.diffusion(models, diffusion_factor(jumps)) if jumps else None,
    )
    return with_findings(
        result, [*findings, *bias_doubts(models, answer), *law_doubts(models, free)]
    )


def _without_energy(result: Analysis, refused: Refusal) -> Analysis:
    """Leave no fitted energy to be quoted. Where no hopping shows, no rate counts as known."""

    def blank(rows: Sequence[Tried]) -> list[Tried]:
        return [changed(row, activation_energy=None) for row in rows]

    def rate(estimate: Estimate, limit: float | None) -> Estimate:
        return changed(
            estimate, undetermined=estimate.undetermined or not result.mover, upper_limit=limit
        )

    law = (ENERGY, LOG_RATE, PREFACTOR)
    return changed(
        result,
        answer=refused.answer,
        reason=refused.reason,
        next_measurement=refused.next_measurement,
        readings=list(refused.readings),
        rate_limit=refused.limit,
        parameters={
            n: e for n, e in result.parameters.items() if n not in law or e.state == "fixed"
        },
        steps=blank(result.steps),
        alternatives=blank(result.alternatives),
        rejected=blank(result.rejected),
        points=[
            changed(p, law_rate=None, in_law=False, hop_rate=rate(p.hop_rate, limit))
            for p, limit in itertools.zip_longest(result.points, refused.limits)
        ],
    )
