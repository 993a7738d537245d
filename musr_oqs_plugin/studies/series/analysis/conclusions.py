"""From the fitted models to the result: the energy or the refusal, the verdicts and the doubts."""

from collections.abc import Iterator, Sequence

import numpy as np

from ....chance import chi2_chance
from ....findings import Finding, finding
from ....fitting.result import Estimate, with_findings
from ....fitting.review.quality import BAD
from ....fitting.settings import diffusion_factor
from ....intake.grouping import Members
from ....jobs.job import AnalyseSettings
from ....model.registry import get_function
from ....plugins import version
from ....progress import tell
from ....schema import changed, stored
from ..several import Sample
from . import energy
from .candidates import Candidates
from .model import ENERGY, Fit, Series, SeriesProblem, covariance_of
from .points import FreeRates, always_narrowed, free_rates, quality_of
from .record import Analysis, Tried
from .search import best_among
from .verdicts import judge_memory, memory_by_temperature, what_moves
from .wording import as_setting, described, law_range
from .work_shown import by_dynamic_kt, steps_to, tried


def _parameters(series: Series, fit: Fit) -> dict[str, Estimate]:
    problem = SeriesProblem(series, fit.model)
    errors = np.sqrt(np.diag(covariance_of(problem, problem.vector(fit.values))))
    found = {
        v.name: Estimate(value=fit.values[v.name], error=error, unit=v.unit, at_bound=not error)
        for v, error in zip(problem.free, errors.tolist(), strict=True)
    }
    return found | {
        n: Estimate(value=v, error=0, state="fixed")
        for n, v in fit.values.items()
        if n not in found
    }


def _doubts(
    series: Series, found: Candidates, free: FreeRates, answered: bool
) -> Iterator[Finding]:
    chosen, quality = found.chosen, quality_of(found.chosen)
    if quality != "good":
        missed = [f"{point.temperature:g}" for point in free.points if point.quality != "good"]
        where = f", most at {', '.join(missed)} K" if 0 < len(missed) < len(free.points) else ""
        allowed = " The error is widened for that." if answered else ""
        yield finding(
            "doubtful_fit" if answered or quality != "bad" else "misfit",
            "even the best model misses the data (χ²/ndf = "
            f"{chosen.chi2 / chosen.ndf:.2f}){where}.{allowed}",
            "Look at the residuals in the report.",
        )
    if not answered:
        return
    gain, more = energy.law_test(chosen, free)
    if chi2_chance(gain, more) < BAD:
        message = (
            f"free rates gain {gain:.0f} in χ² over the law, for {more} more parameters. The "
            "error is widened for that."
        )
        yield finding("arrhenius", message)
    if outside := [f"{point.temperature:g}" for point in free.points if not point.in_law]:
        low, high = law_range(series, chosen.model)
        message = (
            f"the law holds from {low:g} to {high:g} K, and the rate leaves it at "
            f"{', '.join(outside)} K."
        )
        yield finding("arrhenius", message, "Edit the range in job.toml to change that.")
    if not found.others:
        message = (
            "the job names no alternatives, so the model's part of the error is only the "
            "allowance for unlisted physics."
        )
        yield finding("assumption", message, "Remove the job's model to search again.")
    if not series.data.fields.any():
        message = (
            "all runs are in zero field, where a static spread of fields can pass for slow hopping."
        )
        yield finding("assumption", message, "Add a weak longitudinal field, such as 10 G.")


def concluded(
    series: Series,
    groups: Sequence[Members],
    found: Candidates,
    sample: Sample,
    options: AnalyseSettings,
) -> Analysis:
    tell("testing the law against free rates")
    chosen = found.chosen
    free, others = free_rates(series, chosen, groups), energy.plausible(found.others, chosen)
    answer = energy.activation_energy(series, chosen, others, free) if chosen.energy else None
    refusal = energy.refusal(found.all, chosen, free, answer)
    memory, doubts = judge_memory(series, found.all)
    points = free.points
    if with_memory := best_among(found.all, memory=True):
        points = [
            changed(p, memory=m)
            for p, m in zip(points, memory_by_temperature(series, with_memory), strict=True)
        ]
    usual, usual_quality = by_dynamic_kt(series)
    result = Analysis(
        version=version(),
        valid=True,
        quality=quality_of(chosen),
        citations=_citations(chosen),
        settings={
            **stored(sample.settings),
            "analyse": stored(
                changed(
                    options,
                    model=as_setting(series, chosen),
                    alternatives=[as_setting(series, fit) for fit in found.others],
                )
            ),
        },
        sample=sample.name,
        model=described(series, chosen.model),
        parameters=_parameters(series, chosen),
        chi2=chosen.chi2,
        ndf=chosen.ndf,
        memory=memory,
        steps=steps_to(series, chosen),
        alternatives=[
            tried(described(series, f.model), f, chosen.score - f.score)
            for f in found.others
            if f.score < chosen.score + energy.NOT_REJECTED
        ],
        rejected=[
            tried(described(series, f.model), f, chosen.score - f.score)
            for f in found.others
            if f.score >= chosen.score + energy.NOT_REJECTED
        ],
        dynamic_kt=usual,
        dynamic_kt_quality=usual_quality,
        points=points,
        mover=what_moves(series, chosen, others, free) if _shows_hopping(found, free) else None,
    )
    findings = [*doubts, *_doubts(series, found, free, not refusal)]
    if refusal:
        findings.append(
            finding("no_energy", f"{refusal.reason}.", f"Measure {refusal.next_measurement}.")
        )
        result = _without_energy(result, refusal)
    else:
        jumps = sample.settings.jumps
        result = changed(
            result,
            activation_energy=answer,
            range=law_range(series, chosen.model),
            law_test=energy.law_test(chosen, free),
            diffusion=energy.diffusion(series, chosen, others, free, diffusion_factor(jumps))
            if jumps
            else None,
        )
        findings += (
            [finding("assumption", "D assumes that the muon itself does not move.")]
            if jumps
            else []
        )
    return with_findings(result, findings)


def _shows_hopping(found: Candidates, free: FreeRates) -> bool:
    still = best_among(found.all, law="constant")
    needed = not still or still.score >= found.chosen.score + energy.NOT_REJECTED
    return (
        needed
        and found.chosen.describes
        and not always_narrowed(free)
        and any(not p.hop_rate.undetermined for p in free.points)
    )


def _citations(fit: Fit) -> list[str]:
    names = ["ito_kadono" if fit.model.dynamics == "jumps" else "spin_sde"]
    names += ["two_spin"] if "bound_muon" in fit.model.additions else []
    return [text for name in names for text in get_function(name).citations]


def _without_energy(result: Analysis, refusal: energy.Refusal) -> Analysis:
    """No model's energy is left to be quoted. Where no hopping shows, no rate counts as known."""

    def blank(rows: Sequence[Tried]) -> list[Tried]:
        return [changed(row, activation_energy=None) for row in rows]

    return changed(
        result,
        reason=refusal.reason,
        next_measurement=refusal.next_measurement,
        parameters={n: e for n, e in result.parameters.items() if n not in (ENERGY, "log_rate")},
        steps=blank(result.steps),
        alternatives=blank(result.alternatives),
        rejected=blank(result.rejected),
        points=[
            changed(
                p,
                law_rate=None,
                in_law=False,
                hop_rate=changed(
                    p.hop_rate, undetermined=p.hop_rate.undetermined or not result.mover
                ),
            )
            for p in result.points
        ],
    )
