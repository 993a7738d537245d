"""A whole experiment, as a line of stages: spectra → bins → candidates → conclusions → result."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ....data.spectrum import Spectrum
from ....errors import InputError, unknown
from ....findings import Finding, finding
from ....fitting.result import with_findings
from ....fitting.settings import FitSettings
from ....fitting.summary import inputs_of
from ....intake.detectors import empty_detector_doubts
from ....intake.grouping import Along, Members, group_series
from ....intake.lists import same_data_doubts
from ....jobs.job import AnalyseSettings
from ....jobs.parallel import Pool
from ....jobs.resuming import code_digest, fingerprint
from ....model.registry import get_function
from ....schema import changed, stored
from ..activation import logged_temperature_finding
from ..several import Sample
from .additions import known_additions
from .binned import binned
from .candidates import Candidates, named, searched, wishes_of
from .conclusions import concluded
from .model import Model, Series, SeriesProblem
from .outliers import better_without, by_itself, unlike_the_rest
from .record import Analysis, SeriesPoint

_BALANCE = ("alpha", "beta")
_AS_PRINTED = 1e-3  # how closely a job must name a temperature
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


def _aside_doubts(points: Sequence[SeriesPoint]) -> Iterator[Finding]:
    if points:
        at = ", ".join(f"{point.temperature:g}" for point in points)
        yield finding(
            "set_aside",
            f"the spectra at {at} K are set aside as unlike the rest, as under magnetic order or "
            "after a fault in a run.",
            "Look at them in the report. `set_aside = []` in the job keeps them.",
            runs=[run for point in points for run in point.runs],
        )


def _without(
    aside: set[float],
    groups: Sequence[Members],
    sample: Sample,
    options: AnalyseSettings,
    pool: Pool,
) -> Analysis:
    if not (kept := [group for group in groups if group.temperature not in aside]):
        raise InputError("set_aside leaves no temperature. Name fewer.")
    series = _series(kept, sample.settings)
    found = _candidates(series, kept, sample, options, pool)
    said = changed(options, set_aside=tuple(sorted(aside))) if aside else options
    return changed(
        concluded(series, kept, found, sample, said),
        set_aside=[by_itself(group) for group in groups if group.temperature in aside],
    )


def _named_aside(groups: Sequence[Members], named: Sequence[float]) -> set[float]:
    known = [group.temperature for group in groups]
    nearest = {asked: min(known, key=lambda each: abs(each - asked)) for asked in named}
    for asked, found in nearest.items():
        if not math.isclose(asked, found, rel_tol=_AS_PRINTED):
            raise InputError(f"set_aside: no run is at {asked:g} K. The nearest is {found:g} K.")
    return {*nearest.values()}


def _analysed(
    groups: Sequence[Members], sample: Sample, options: AnalyseSettings, pool: Pool
) -> Analysis:
    whole = _without(_named_aside(groups, options.set_aside or ()), groups, sample, options, pool)
    if options.model or options.set_aside is not None:
        return whole
    if aside := unlike_the_rest(groups, whole):
        rest = _without(aside, groups, sample, options, pool)
        return rest if better_without(whole, rest) else whole
    return whole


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
    result = changed(
        _analysed(groups, sample, options, pool),
        simulated=any(spectrum.simulated for spectrum in spectra),
        inputs=inputs_of(path for spectrum in spectra for path in spectrum.inputs),
        problems=problems,
    )
    findings += [*_visit_doubts(groups), *_aside_doubts(result.set_aside), *result.findings]
    if options.temperature == "set":
        logged = [(g.temperature, s.logged_temperature) for g in groups for s in g.spectra]
        answer = result.activation_energy
        findings += logged_temperature_finding(logged, answer.value if answer else None)
    return with_findings(result, findings)
