"""A whole experiment, as a line of stages: spectra → series → models → conclusions → result."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.spectrum import Spectrum
from ..errors import InputError
from ..findings import Finding, finding
from ..fitting.result import findings_in, with_findings
from ..fitting.settings import mentioned_names
from ..fitting.summary import inputs_of
from ..intake.detectors import empty_detector_doubts
from ..intake.grouping import Along, Members, group_series
from ..intake.lists import same_data_doubts
from ..jobs.job import AnalyseSettings
from ..jobs.parallel import Pool
from ..jobs.resuming import code_digest, fingerprint
from ..model.effects.registry import OwnEffects
from ..model.function import Function, tree_of
from ..model.registry import as_function
from ..schema import changed, stored
from ..structure.summary import summary_of
from .analysis_result import Analysis, SeriesPoint
from .conclusions.analysis import conclude
from .conclusions.crossing import with_crossing
from .conclusions.crystal import with_crystal
from .conclusions.set_aside import set_aside_point
from .planning.temperatures import first_advice
from .selection.constraints import allows, check_names, constraints_of
from .selection.job_models import as_job_model, candidate_of
from .selection.lattices import with_cluster, with_lattices
from .selection.models import Models, named_models, searched_models
from .selection.outliers import better_without, unlike_the_rest
from .selection.series import BUILT_IN, Runs, Series, dynamics_of
from .series.activation import logged_temperature_finding
from .several import Sample
from .thresholds import LAST_TIME
from .wording import kelvin

_AS_PRINTED = 1e-3  # how closely a job must name a temperature


@dataclass(frozen=True)
class Extras:
    """What a job's `[analyse]` cannot hold.

    models, effects: those that a Python caller passes.
    last_time: where the spectra end, in µs.
    """

    models: Sequence[Function | str] = ()
    effects: OwnEffects = ()
    last_time: float = LAST_TIME


def _until(spectrum: Spectrum, last: float) -> Spectrum:
    if (count := int(np.count_nonzero(spectrum.t <= last))) < 4:
        raise InputError(
            f"{spectrum.label}: it has under four points before {last:g} µs. Lower the packing, or "
            "widen the range."
        )
    columns = {n: getattr(spectrum, n)[:count] for n in ("t", "asymmetry", "error", "width")}
    return replace(spectrum, **columns)


def _reading_doubts(sample: Sample) -> Iterator[Finding]:
    spectra, settings = sample.spectra, sample.settings
    yield from (each for spectrum in spectra for each in spectrum.findings)
    uncalibrated = any(s.alpha is None and not s.calibration for s in spectra)
    if uncalibrated and "alpha" not in mentioned_names(settings):
        message = (
            "alpha is held at 1, since none was given. That moves the background, and hardly the "
            "energy."
        )
        yield finding("no_alpha", message)
    elif "alpha" not in settings.constrain and not spectra[0].calibration:
        yield from empty_detector_doubts(spectra)
    yield from same_data_doubts(spectra)


def _visit_doubts(groups: Sequence[Members]) -> Iterator[Finding]:
    if later := [group for group in groups if (group.visit or 1) > 1]:
        yield finding(
            "visits_differ",
            f"the second pass through {kelvin([g.temperature for g in later])} disagrees with the "
            "first, as with hysteresis. Its hop rates are fitted apart, and are not in the "
            "Arrhenius fit.",
            "To analyse the passes apart, name the runs of each.",
            runs=[spectrum.name for group in later for spectrum in group.spectra],
        )


def _aside_doubts(points: Sequence[SeriesPoint]) -> Iterator[Finding]:
    if points:
        why = "; ".join(f"at {point.temperature:g} K {point.reason}" for point in points[-2:])
        yield finding(
            "set_aside",
            f"the spectra at {kelvin([point.temperature for point in points])} are set aside as "
            f"unlike the rest, as under magnetic order or after a fault in a run: {why}.",
            "Look at them in the report. `set_aside = []` in the job keeps them.",
            runs=[run for point in points for run in point.runs],
        )


def _places(series: Series, temperatures: Sequence[float]) -> frozenset[int]:
    known, places = series.runs.temperatures, set[int]()
    for asked in temperatures:
        nearest = float(known[np.argmin(np.abs(known - asked))])
        if not math.isclose(asked, nearest, rel_tol=_AS_PRINTED):
            raise InputError(f"set_aside: no run is at {asked:g} K. The nearest is {nearest:g} K.")
        places.update(np.flatnonzero(known == nearest).tolist())
    if len(places) == known.size:
        raise InputError("set_aside leaves no temperature. Name fewer.")
    return frozenset(places)


def _digest(spectra: Sequence[Spectrum]) -> str:
    """Return a digest of the runs' counts, which does not depend on how they are reduced."""
    marks = [" ".join(s.sources) or s.asymmetry[:4].tobytes().hex() for s in spectra]
    return hashlib.sha256("\n".join(sorted(marks)).encode()).hexdigest()[:12]


def _why_search_again(series: Series, options: AnalyseSettings, digest: str, named: bool) -> str:
    """Say why the job's model cannot stand. `named` means that the user named functions."""
    if not (model := options.model):
        return ""
    if model.found_on not in ("", digest):
        return "was found on other runs"
    constraints, candidate = constraints_of(series, options), candidate_of(series, model)
    if named and model.dynamics not in series.dynamics:
        return "has another function than those that are named"
    plain = replace(constraints, required=frozenset(), forbidden=frozenset())
    if allows(series, plain, candidate) and not allows(series, constraints, candidate):
        return "lacks what is required, or has what is forbidden"
    return ""


def _search(series: Series, sample: Sample, options: AnalyseSettings, pool: Pool) -> Models:
    constraints, path = constraints_of(series, options), None
    if sample.folder:
        made_of = [*series.dynamics.values(), *series.effects.values(), as_function("two_spin")]
        code = code_digest(made_of, stored(series.settings), series.runs.temperatures)
        name = fingerprint(series.runs.spectra, code, options)
        path = sample.folder / "groups" / f"series-{name}-models.json"
    return searched_models(series, constraints, pool, path)


def _select_models(
    whole: Series, sample: Sample, options: AnalyseSettings, pool: Pool
) -> tuple[Models, frozenset[int]]:
    """Return the models, and the temperatures that they do without."""
    if model := options.model:
        aside = _places(whole, model.set_aside if options.set_aside is None else options.set_aside)
        return named_models(whole.without_temperatures(aside), model, options.alternatives), aside
    if options.set_aside is not None:
        aside = _places(whole, options.set_aside)
        return _search(whole.without_temperatures(aside), sample, options, pool), aside
    models, aside = _search(whole, sample, options, pool), frozenset()
    for places in unlike_the_rest(models.chosen):
        rest = _search(whole.without_temperatures(places), sample, options, pool)
        if better_without(models.chosen, rest.chosen):
            models, aside = rest, places
            if rest.chosen.quality != "bad":
                break
    return models, aside


def _groups(
    sample: Sample, options: AnalyseSettings, last: float
) -> tuple[list[Members], list[str]]:
    along = Along(temperature=options.temperature, within=options.within)
    groups, problems = group_series([_until(s, last) for s in sample.spectra], along)
    frozen = [s for group in groups if group.temperature <= 0 for s in group.spectra]
    problems += [f"{s.label}: its temperature is not above 0 K." for s in frozen]
    problems = [*sample.problems, *problems]
    if not (groups := [group for group in groups if group.temperature > 0]):
        raise InputError(
            "no temperature could be fitted. "
            f"{problems[0] if problems else 'Name zero- or longitudinal-field runs.'}"
        )
    return groups, problems


def _is_from_a_crystal(text: str) -> bool:
    """Tell whether a job's function is a lattice or a cluster. An unregistered one is neither."""
    try:
        return any(leaf.definition.made_from for leaf in tree_of(as_function(text)).leaves)
    except InputError:
        return False


def _functions_to_offer(
    named: Sequence[Function | str], options: AnalyseSettings
) -> list[Function | str]:
    """List the functions that the user has `named`, or else the usual ones, beside those of the
    job's models. Where functions are named, only the job's crystals stay beside them."""
    of_job = [
        BUILT_IN.get(m.dynamics, m.dynamics) for m in (options.model, *options.alternatives) if m
    ]
    if not named:
        return [*BUILT_IN.values(), *of_job]
    return [*named, *(text for text in of_job if options.structure and _is_from_a_crystal(text))]


def run_analysis(sample: Sample, options: AnalyseSettings, pool: Pool, extras: Extras) -> Analysis:
    if "wide_bins" in sample.settings.model_fields_set and not sample.settings.wide_bins:
        raise InputError(
            "an analysis needs wide_bins. Remove that, or edit the analysis's fit.toml."
        )
    if options.alternatives and not options.model:
        raise InputError("alternatives stand beside a model. Name that too, or remove them.")
    (groups, problems), digest = _groups(sample, options, extras.last_time), _digest(sample.spectra)
    functions = [*extras.models, *options.models]
    structure = summary_of(options) if options.structure else None
    dynamics = dynamics_of(_functions_to_offer(functions, options))
    whole = Series(Runs(groups), dynamics, sample.settings, extras.effects)
    if options.model or not structure:
        check_names(whole)
    findings = [*_reading_doubts(sample), *_visit_doubts(groups)]
    if why := _why_search_again(whole, options, digest, bool(functions)):
        options = changed(options, model=None, alternatives=())
        message = f"the job's model {why}, so the search is made again."
        findings.append(
            finding("assumption", message, "Remove found_on to keep it for other runs.")
        )
    if structure and not options.model:
        whole = (with_lattices if options.mobile else with_cluster)(whole, options, structure)
        check_names(whole)
    models, aside = _select_models(whole, sample, options, pool)
    result = with_crossing(with_crystal(conclude(models), models, structure), models.chosen)
    automatic = sorted({groups[k].temperature for k in aside}) if options.set_aside is None else []
    repeating = changed(
        options,
        models=[*dict.fromkeys(as_function(each).name for each in functions)],
        model=changed(as_job_model(models.chosen), set_aside=automatic, found_on=digest),
        alternatives=[as_job_model(fit, models.chosen) for fit in models.others],
    )
    result = changed(
        result,
        settings={**stored(sample.settings), "analyse": stored(repeating)},
        sample=sample.name,
        simulated=any(spectrum.simulated for spectrum in sample.spectra),
        inputs=inputs_of(path for spectrum in sample.spectra for path in spectrum.inputs)
        + inputs_of([options.structure] if structure else []),
        problems=problems,
        set_aside=[set_aside_point(groups[k], models.chosen) for k in sorted(aside)],
    )
    result = changed(result, next_run=first_advice(result, models.chosen.model.tree))
    findings += [*_aside_doubts(result.set_aside), *findings_in(result)]
    if options.temperature == "set":
        logged = [(g.temperature, s.logged_temperature) for g in groups for s in g.spectra]
        answer = result.activation_energy
        findings += logged_temperature_finding(logged, answer.value if answer else None)
    return with_findings(result, findings)
