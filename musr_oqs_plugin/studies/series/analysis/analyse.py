"""A whole experiment, as a line of stages: spectra → bins → candidates → conclusions → result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ....chance import chi2_chance
from ....data.spectrum import Spectrum
from ....errors import InputError, unknown
from ....findings import Finding, finding
from ....fitting.result import Estimate, with_findings
from ....fitting.review.quality import BAD
from ....fitting.settings import FitSettings, diffusion_factor
from ....fitting.summary import inputs_of
from ....intake.detectors import empty_detector_doubts
from ....intake.grouping import Along, Members, group_series
from ....intake.lists import same_data_doubts
from ....jobs.job import AnalyseSettings
from ....jobs.parallel import Pool
from ....jobs.resuming import code_digest, fingerprint
from ....model.registry import get_function
from ....plugins import version
from ....progress import tell
from ....schema import changed, stored
from ..activation import logged_temperature_finding
from ..several import Sample
from . import energy
from .additions import known_additions
from .binned import binned
from .candidates import Candidates, named, searched, wishes_of
from .model import ENERGY, Fit, Model, Series, SeriesProblem, covariance_of
from .points import FreeRates, free_rates, quality_of
from .record import Analysis, Tried
from .search import best_among
from .verdicts import judge_memory, memory_by_temperature, what_moves
from .wording import as_setting, described, law_range
from .work_shown import by_dynamic_kt, steps_to, tried

_BALANCE = ("alpha", "beta")
_FUNCTIONS = ("ito_kadono", "spin_sde", "long_tail", "two_spin")


def _check_settings(settings: FitSettings) -> None:
    unused = (
        set(stored(settings))
        - {"fix", "jumps"}
        - ({"constrain"} if set(settings.constrain) == {"alpha"} else set())
    )
    if unused:
        raise InputError(
            f"an analysis chooses its own model, and takes no {', '.join(sorted(unused))}. Use "
            "require, forbid and fix, or use scan."
        )


def _with_alpha(
    spectra: Sequence[Spectrum], settings: FitSettings
) -> tuple[list[Spectrum], list[Finding]]:
    """Alpha's own error only moves the background, which is free."""
    alpha = settings.constrain["alpha"][0] if settings.constrain else settings.fix.get("alpha")
    findings = [each for spectrum in spectra for each in spectrum.findings]
    if alpha is None and any(spectrum.alpha is None for spectrum in spectra):
        message = (
            "alpha is held at 1, since none was given. That moves the background, and hardly the "
            "energy."
        )
        findings.append(finding("no_alpha", message))
    elif not settings.constrain:
        findings += empty_detector_doubts(spectra)
    beta = settings.fix.get("beta", 1.0)
    balanced = [s if s.final or alpha is None else s.with_alpha(alpha, beta) for s in spectra]
    return balanced, [*findings, *same_data_doubts(spectra)]


def _visit_doubts(groups: Sequence[Members]) -> Iterator[Finding]:
    if at := dict.fromkeys(f"{group.temperature:g}" for group in groups if group.visit):
        message = f"the visits to {', '.join(at)} K disagree, and one law cannot describe them all."
        yield finding("visits_differ", message, "Analyse the warming and the cooling runs apart.")


def _series(groups: Sequence[Members], settings: FitSettings) -> Series:
    series = Series(binned(groups), known_additions())
    held = {name: value for name, value in settings.fix.items() if name not in _BALANCE}
    everything = Model("drifts", "activated", frozenset(series.additions))
    known = SeriesProblem(series, everything).variables
    for name, value in held.items():
        if name not in known:
            raise InputError(f"fix: {unknown('parameter', name, known)}")
        if not known[name].lower <= value <= known[name].upper:
            raise InputError(
                f"fix: {name} must lie from {known[name].lower:g} to {known[name].upper:g}."
            )
    return replace(series, held=held)


def _candidates(
    series: Series, groups: Sequence[Members], sample: Sample, options: AnalyseSettings, pool: Pool
) -> Candidates:
    if options.model:
        return named(series, options.model, options.alternatives)
    wishes, stem = wishes_of(series, options), None
    if sample.folder:
        code = code_digest(
            series.additions, dict(series.held), stored(options), [*map(get_function, _FUNCTIONS)]
        )
        spectra = [spectrum for group in groups for spectrum in group.spectra]
        stem = sample.folder / "groups" / f"series-{fingerprint(spectra, code, options)}"
    return searched(series, wishes, pool, stem)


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


def run_analysis(sample: Sample, options: AnalyseSettings, pool: Pool) -> Analysis:
    _check_settings(sample.settings)
    spectra, findings = _with_alpha(sample.spectra, sample.settings)
    groups, problems = group_series(
        spectra, Along(temperature=options.temperature, within=options.within)
    )
    problems = [
        *sample.problems,
        *problems,
        *(
            f"{s.label}: its temperature is not above 0 K."
            for g in groups
            if g.temperature <= 0
            for s in g.spectra
        ),
    ]
    if not (groups := [group for group in groups if group.temperature > 0]):
        raise InputError(
            "no temperature could be fitted. "
            f"{problems[0] if problems else 'Name zero- or longitudinal-field runs.'}"
        )
    series = _series(groups, sample.settings)
    findings += _visit_doubts(groups)
    found = _candidates(series, groups, sample, options, pool)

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
        simulated=any(spectrum.simulated for spectrum in spectra),
        citations=_citations(chosen),
        inputs=inputs_of(path for spectrum in spectra for path in spectrum.inputs),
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
        problems=problems,
        mover=what_moves(series, chosen, others, free) if _shows_hopping(found, free) else None,
    )
    findings += [*doubts, *_doubts(series, found, free, not refusal)]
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
    if options.temperature == "set":
        logged = [(g.temperature, s.logged_temperature) for g in groups for s in g.spectra]
        findings += logged_temperature_finding(
            logged, answer.value if answer and not refusal else None
        )
    return with_findings(result, findings)


def _shows_hopping(found: Candidates, free: FreeRates) -> bool:
    still = best_among(found.all, law="constant")
    needed = not still or still.score >= found.chosen.score + energy.NOT_REJECTED
    return (
        needed
        and energy.describes(found.chosen)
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
