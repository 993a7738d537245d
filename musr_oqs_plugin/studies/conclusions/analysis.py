"""From the fitted models to the result: the answer, the verdicts and the doubts."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from ...findings import finding
from ...fitting.result import Estimate, FitResult, with_findings
from ...fitting.settings import base_name, diffusion_factor
from ...plugins import version
from ...progress import tell
from ...schema import changed
from ..analysis_result import Analysis, Rate, Tried
from ..estimators.arrhenius import ENERGY, PREFACTOR, log_activated_rate
from ..selection import uncertainty
from ..selection.candidate import LOG_RATE
from ..selection.fits import Fit, quality_of
from ..selection.models import Models
from ..selection.user_settings import aliases_of, common_names
from ..thresholds import NOT_REJECTED, VAGUEST
from ..wording import CHECK_THE_STRUCTURE
from .description import described, difference
from .doubts import (
    baseline_doubts,
    bias_doubts,
    empirical_terms,
    fit_doubts,
    law_doubts,
    structure_is_in_doubt,
    uncomputed_doubts,
)
from .formula import formula_lines, latex_symbols, readable_expression, symbols_of
from .free_rates import FreeRates, fit_free_widths, free_rates, rates_from, total_width
from .memory import fit_free_memory, judge_memory
from .mover import rate_of, what_moves
from .points import fit_to_report, with_free_widths, with_model_widths
from .refusal import Refusal, emulated_well, refusal
from .steps import at_each_temperature, by_dynamic_kt, rates_of, steps_to, tried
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


def _rate_meanings(rate: Rate, chosen: Fit, fit: FitResult) -> dict[str, str]:
    """Say what the formula's hop rate is, which is the points' rate or else a part of it. Say
    of q only that it moves, since the ions need not be what does."""
    name = chosen.model.hop_rate
    meaning = rate.meaning if name == rate.formula else f"a part of {rate.meaning}"
    meanings = {name: ", in ".join(filter(None, (meaning, chosen.model.parameters[name].unit)))}
    if chosen.model.moving_share in map(base_name, fit.parameters):
        meanings[chosen.model.moving_share] = "share of the field's variance that moves"
    return meanings


def conclude(models: Models) -> Analysis:
    chosen, series = models.chosen, models.chosen.series
    fit = fit_to_report(chosen)
    tell("fitting ν at each temperature, to test the Arrhenius law")
    free, answer = free_rates(chosen, fit.curves), uncertainty.activation_energy(models, fit)
    refused, muon = refusal(models, free, fit, answer), uncertainty.muon_energy(models, fit)
    muon = muon if muon and not refused and muon.error < VAGUEST * muon.value else None
    (memory, doubts), empirical = judge_memory(models, fit), empirical_terms(models, fit)
    mover = None
    if _shows_hopping(models, free) and emulated_well(fit):
        mover = what_moves(models, fit, free, muon_has_a_law=bool(muon))
    (rate, symbol), (usual, plain) = rate_of(chosen, mover), by_dynamic_kt(series)
    shown = rates_from(free.fit, rate.formula, chosen, fit.curves)
    parts = zip(shown.points, at_each_temperature(plain, free.points), rates_of(plain), strict=True)
    points = [
        changed(
            point,
            hop_rate=changed(point.hop_rate, symbol=symbol),
            dynamic_kt=part,
            dynamic_kt_rate=usual_rate,
        )
        for point, part, usual_rate in parts
    ]
    points = with_model_widths(points, chosen, fit)
    correlations = {"hop_rate": free.fit.correlation(rate.formula)}
    if widths := fit_free_widths(free.fit):
        correlations["free_width"] = widths.correlation(total_width(widths.model))
        points = with_free_widths(points, widths)
    with_memory = models.best(lambda each: each.has("memory"))
    if memory.tested and with_memory and with_memory.quality != "bad":
        strengths, name = fit_free_memory(with_memory), with_memory.model.memory
        correlations["memory"] = strengths.correlation(name)
        for k, (value, error) in enumerate(zip(*strengths.with_errors(name), strict=True)):
            points[k] = changed(points[k], memory=changed(_MEMORY, value=value, error=error))
        memory = changed(memory, source=_source_of_memory(models, with_memory))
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
        symbols=symbols_of(chosen, fit) | _rate_meanings(rate, chosen, fit),
        latex_symbols=latex_symbols(chosen, fit, rate, symbol),
        rate=rate,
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
        trends=trends_of(chosen, fit, rate.formula, activated=not refused),
        points=points,
        point_correlations=correlations,
        mover=mover,
    )
    findings = [*doubts, *fit_doubts(models, fit, free), *baseline_doubts(models, fit)]
    findings += uncomputed_doubts(models)
    if refused:
        remedy = (
            f"Measure {refused.next_measurement}."
            if refused.next_measurement
            else "Look at the model and at your settings."
        )
        if structure_is_in_doubt(models, fit):
            refused, remedy = replace(refused, next_measurement=""), CHECK_THE_STRUCTURE
        findings.append(finding("no_energy", f"{refused.reason}.", remedy))
        return with_findings(_without_energy(result, refused), findings)
    jumps, rising = series.settings.jumps, [point.temperature for point in shown.rising]
    result = changed(
        result,
        answer="activation energy",
        activation_energy=answer,
        muon_activation_energy=muon,
        range=chosen.candidate.law_range(series),
        activated_range=(rising[0], rising[-1]) if rising else None,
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
