"""From the fitted models to the result: the answer, the verdicts and the doubts."""

import itertools
import math
from collections.abc import Iterator, Sequence

from ...chance import chi2_chance
from ...constants import BOLTZMANN
from ...findings import Finding, finding
from ...fitting.result import Estimate, FitResult, findings_in, with_findings
from ...fitting.review.quality import BAD
from ...fitting.settings import base_name, diffusion_factor
from ...model.effects.instrument import BASELINE_STEP
from ...plugins import version
from ...progress import tell
from ...schema import changed
from . import energy
from .candidate import ENERGY, LOG_RATE, PREFACTOR
from .choice import Choice
from .fits import Fit, best_among, quality_of
from .formula import formula_lines, readable_expression, symbols_of
from .outcome import Refusal, emulated_well, refusal
from .points import FreeRates, free_rates
from .policy import NOT_REJECTED, VAGUEST
from .record import Analysis, Tried
from .steering import meanings, released_names
from .trends import free_widths, trends_of
from .verdicts import empirical_effects, judge_memory, memory_by_temperature, what_moves
from .winner import ordinary_fit
from .wishes import named_parameters
from .wording import described, difference, kelvin, law_range, listed
from .work_shown import at_each_temperature, by_dynamic_kt, steps_to, tried

_OF_THE_FIT = ("not_valid", "model_range", "simulation_error", "interval_open", "not_reported")
"""The findings of the chosen model's fit that an analysis repeats. Its `fit` has them all."""


def _log_rate(chosen: Fit) -> Estimate:
    text = f"log({PREFACTOR}) - {ENERGY} / {BOLTZMANN * chosen.series.span.middle!r}"
    values, errors = chosen.with_errors(text)
    return Estimate(value=values[0], error=errors[0], state="derived")


def _parameters(chosen: Fit, fit: FitResult) -> dict[str, Estimate]:
    """Return what was fitted or held, what the user derives, and the released names beside."""
    model, asked = chosen.model, {*fit.settings.get("fix", ()), *fit.settings.get("derive", ())}
    found = {
        name: estimate
        for name, estimate in (fit.parameters | fit.derived).items()
        if estimate.state == "free" or name == PREFACTOR or {name, base_name(name)} & asked
    }
    found |= {name: found[root] for name, root in model.roots.items() if root in found}
    if PREFACTOR in found and LOG_RATE not in found and found[PREFACTOR].value > 0:
        found[LOG_RATE] = _log_rate(chosen)
    for name, meaning in released_names(model, chosen.series.span).items():
        if own := found.get(meaning.name):
            value, error = (own.value - meaning.offset) / meaning.factor, own.error / meaning.factor
            same = meaning.factor == 1 and not meaning.offset
            found[name] = own if same else Estimate(value=value, error=error, state=own.state)
    quantities = {model.hop_rate: "rate", "delta": "width", "q": "q"}
    for name, estimate in list(found.items()):
        base, _, group = name.rpartition("_group")
        found |= {f"{quantities[base]}_at_{group}": estimate} if base in quantities else {}
    return found


def _fit_doubts(chosen: Fit, fit: FitResult, free: FreeRates) -> Iterator[Finding]:
    yield from (each for each in findings_in(fit) if each.code in _OF_THE_FIT)
    if quality_of(fit) != "good":
        missed = [point.temperature for point in free.points if point.quality != "good"]
        where = f", most at {kelvin(missed)}" if 0 < len(missed) < len(free.points) else ""
        yield finding(
            "misfit" if quality_of(fit) == "bad" else "doubtful_fit",
            f"even the best model misses the data (χ²/ndf = {fit.chi2 / fit.ndf:.2f}){where}.",
            "Look at the residuals in the report.",
        )
    if not readable_expression(fit):
        message = "the model has a part that is not a registered function, so there is no fit.toml."
        yield finding(
            "not_reported", message, "Register the function, or write an Addition as an effect."
        )
    settings, known = chosen.series.settings, meanings(chosen.model, chosen.series.span)
    if unused := sorted(
        {name for name in named_parameters(settings) if base_name(name) not in known}
    ):
        message = f"the chosen model has no {listed(unused)}, so what is said of that does nothing."
        yield finding("setting_unused", message, "Require its model term.", parameters=unused)
    if idle := [name for name in settings.define if name not in fit.curves[0].variables]:
        yield finding(
            "setting_unused", f"{listed(idle)} is defined, but the model does not use it."
        )
    if settings.accuracy and not any(
        "accuracy" in leaf.options for leaf in chosen.model.tree.leaves
    ):
        yield finding(
            "setting_unused", "the chosen model simulates nothing, so accuracy does nothing."
        )
    held = [n for n in fit.settings.get("fix", ()) if n in chosen.problem.names]
    if held:
        message = f"the data cannot determine {listed(held)}, so the final fit holds that."
        yield finding("undetermined", message, "Do not quote it.", parameters=held)


def _baseline_doubts(chosen: Fit, fit: FitResult) -> Iterator[Finding]:
    series, remedy = (
        chosen.series,
        "Was the beam steered, or the sample moved? Calibrate again then.",
    )
    cause = "as when alpha changes. The fit allows for that"
    if quality_of(fit) == "bad":
        cause = (
            "in a fit that is bad. Either alpha changed, or the term stands in for something else"
        )
    if chosen.candidate.step_after:
        order = series.stack.constants["run_order"][0].tolist()
        first = series.spectra[order.index(chosen.candidate.step_after + 1)]
        message = (
            f"the baseline steps by {fit[BASELINE_STEP].value:+.4f} from run "
            f"{first.name or first.label} "
            f"on, {cause}."
        )
        yield finding("unsteady", message, remedy, runs=[first.name])
    if "baseline_drift" in chosen.candidate.effects:
        message = (
            f"the baseline drifts by {fit['baseline_drift'].value:+.4f} during the "
            f"experiment, {cause}."
        )
        yield finding("unsteady", message, remedy)


def _law_doubts(choice: Choice, free: FreeRates) -> Iterator[Finding]:
    chosen = choice.chosen
    gain, more = energy.law_test(chosen, free)
    if chi2_chance(gain, more) < BAD:
        message = (
            f"fitting ν at each temperature lowers χ² by {gain:.0f} against the Arrhenius law, "
            f"for {more} more parameters."
        )
        yield finding("arrhenius", message)
    if outside := [p.temperature for p in free.points if not p.in_law and (p.visit or 1) == 1]:
        low, high = law_range(chosen.series, chosen.candidate)
        message = (
            f"the Arrhenius law holds from {low:g} to {high:g} K, and the rate leaves it at "
            f"{kelvin(outside)}."
        )
        yield finding("arrhenius", message, "Edit the range in job.toml to change that.")
    if any("second_phase" in fit.candidate.effects for fit in choice.plausible):
        message = (
            "two phases with constant hop rates, whose shares change with T, fit almost as well."
        )
        yield finding("assumption", message, "Rule that out, as by diffraction.")
    if not choice.others:
        message = "the job names no alternatives, so the error has no part for the choice of model."
        yield finding("assumption", message, "Remove the job's model to search again.")
    if not any(chosen.series.fields):
        message = (
            "all runs are in zero field, where a static spread of fields can pass for slow hopping."
        )
        yield finding("assumption", message, "Add a weak longitudinal field, such as 10 G.")
    if {ENERGY, PREFACTOR, LOG_RATE} & set(chosen.series.settings.constrain):
        yield finding(
            "assumption", "the energy rests in part on your constraint, and not on the data."
        )
    if chosen.series.settings.jumps:
        yield finding("assumption", "D assumes that the muon itself does not move.")


def _shows_hopping(choice: Choice, free: FreeRates) -> bool:
    still = choice.at_rest
    needed = not still or still.score >= choice.chosen.score + NOT_REJECTED
    known = any(not (point.hop_rate.undetermined or point.exponential) for point in free.points)
    return needed and choice.chosen.describes and not free.always_narrowed and known


def _telling_place(free: FreeRates) -> int:
    """Return the temperature at which q shows best, which is where ν is nearest to 2Δ."""
    ratios = [p.hop_rate.value / (p.width.value + 1e-12) + 1e-12 for p in free.points]
    return min(range(len(ratios)), key=lambda k: abs(math.log(ratios[k] / 2)))


def _source_of_memory(choice: Choice, with_memory: Fit) -> str:
    if with_memory is choice.chosen:
        return "the chosen model"
    standing = "not chosen" if with_memory in choice.plausible else "rejected"
    return f"the best model with memory, which is {standing}"


def concluded(choice: Choice) -> Analysis:
    chosen, series = choice.chosen, choice.chosen.series
    fit = ordinary_fit(chosen)
    tell("fitting ν at each temperature, to test the Arrhenius law")
    free, answer = free_rates(chosen, fit.curves), energy.activation_energy(choice, fit)
    refused, muon = refusal(choice, free, fit, answer), energy.muon_energy(choice, fit)
    muon = muon if muon and not refused and muon.error < VAGUEST * muon.value else None
    (memory, doubts), empirical = judge_memory(choice, fit), empirical_effects(choice, fit)
    usual, plain = by_dynamic_kt(series)
    widths, plain_parts = free_widths(free), at_each_temperature(plain, free.points)
    points = [
        changed(point, free_width=width, dynamic_kt=part)
        for point, width, part in zip(free.points, widths, plain_parts, strict=True)
    ]
    with_memory = best_among(choice.all, memory=True)
    if memory.tested and with_memory and with_memory.quality != "bad":
        strengths = memory_by_temperature(with_memory)
        points = [changed(p, memory=each) for p, each in zip(points, strengths, strict=True)]
        memory = changed(memory, source=_source_of_memory(choice, with_memory))
    mover = None
    if _shows_hopping(choice, free) and emulated_well(fit):
        q = energy.moving_share(choice, place := _telling_place(free))
        mover = what_moves(choice, free, q, points[place].temperature, bool(muon))
    rows = {
        f: changed(tried(described(f), f, chosen.score - f.score), difference=difference(f, chosen))
        for f in choice.others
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
        alternatives=[rows[each] for each in choice.plausible],
        rejected=[row for each, row in rows.items() if each not in choice.plausible],
        dynamic_kt=usual,
        dynamic_kt_quality=plain.quality,
        trends=trends_of(chosen, fit, activated=not refused),
        points=points,
        mover=mover,
    )
    findings = [*doubts, *_fit_doubts(chosen, fit, free), *_baseline_doubts(chosen, fit)]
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
        range=law_range(series, chosen.candidate),
        law_test=energy.law_test(chosen, free),
        diffusion=energy.diffusion(choice, diffusion_factor(jumps)) if jumps else None,
    )
    return with_findings(result, [*findings, *_law_doubts(choice, free)])


def _without_energy(result: Analysis, refused: Refusal) -> Analysis:
    """No fitted energy is left to be quoted. Where no hopping shows, no rate counts as known."""

    def blank(rows: Sequence[Tried]) -> list[Tried]:
        return [changed(row, activation_energy=None) for row in rows]

    def rate(own: Estimate, limit: float | None) -> Estimate:
        return changed(own, undetermined=own.undetermined or not result.mover, upper_limit=limit)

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
