"""Several models on the same runs, and whether the memory term is needed."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import asdict, replace
from typing import Unpack

from ..data.spectrum import Spectrum
from ..errors import InputError, LimitError, unknown
from ..findings import Finding, finding, placed
from ..fitting.call import as_list
from ..fitting.conditions import logs_used
from ..fitting.fit import asked_of, result_of, solve_setup, warn_anew
from ..fitting.layout import INSTRUMENT, law_parameters
from ..fitting.result import FitResult, findings_in, with_findings
from ..fitting.review.direction import SEEN
from ..fitting.settings import (
    CONDITIONS,
    FitSettings,
    base_name,
    for_names,
    in_our_alpha,
    mentioned_names,
)
from ..fitting.setup import Covariance, Task, fit_model, prepare
from ..jobs.job import CompareSettings
from ..jobs.parallel import Pool
from ..keywords import with_options
from ..model.effects.effect import Effect
from ..model.effects.registry import OwnEffects
from ..model.expression import Expression
from ..model.function import Function
from ..model.registry import as_function
from ..options import BootstrapOptions, FitOptions
from ..plugins import version
from ..progress import tell
from ..schema import changed, stored, validated
from .estimators.memory import boundary_p, significance
from .memory.alternatives import memory_alternatives
from .memory.bootstrap import null_gains
from .memory.refits import MemoryFits, explanations
from .memory.verdict import judge_memory
from .results import Candidate, Comparison, MemoryTest

_LOWER = 0.3  # the χ² by which the fit without memory may lie lower, before the other is redone
_OF_MISFITS = ("misfit", "doubtful_fit")


def _without(settings: FitSettings, memory: list[str]) -> FitSettings:
    """Return the settings with these variables held at 0, and with no intervals asked for."""
    bases = set(map(base_name, memory))
    kept = {
        key: {
            name: value
            for name, value in getattr(settings, key).items()
            if base_name(name) not in bases
        }
        for key in ("start", "constrain")
    }
    free = [name for name in settings.free if base_name(name) not in bases]
    return changed(
        settings,
        **kept,
        free=free,
        fix=settings.fix | dict.fromkeys(memory, 0.0),
        minos=False,
        profile=(),
        contour=(),
        upper_limit=(),
    )


def _fit_and_test(
    name: str, task: Task, options: CompareSettings, pool: Pool, alternatives: Sequence[Effect]
) -> tuple[dict[str, FitResult], list[MemoryTest]]:
    setup = prepare(task)
    asked, full = asked_of(setup), solve_setup(setup)
    memory = [v.name for v in full.problem.free if v.role == "memory" and v.lower == 0]
    if not memory:
        return {name: result_of(setup, full, asked)}, []
    tell(f"fitting {name} without memory")
    bare = prepare(replace(task, settings=_without(task.settings, memory)))
    null = solve_setup(bare, [full.values])
    if null.chi2 < full.chi2 - _LOWER:
        full = solve_setup(setup, [null.values], searching=False)
    gain = max(null.chi2 - full.chi2, 0.0) if any(full.values[each] for each in memory) else 0.0
    sigma, fits = (
        significance(gain, len(memory)),
        MemoryFits(task, bare.task.settings, memory, full, null, alternatives),
    )
    limited = memory if sigma < SEEN else []
    result = result_of(setup, full, replace(asked, upper_limits=[*asked.upper_limits, *limited]))
    result = with_findings(result, [f for f in findings_in(result) if f.code != "memory_untested"])
    rows, gains = explanations(fits, refitting=not limited), null_gains(fits, options, pool)
    test = MemoryTest(
        model=name,
        delta_chi2=gain,
        p=boundary_p(gain, len(memory)),
        sigma=sigma,
        sigma_against_zero=sigma,
        sigma_against_alternatives=significance(
            gain - max(row.gain for row in rows[:-1]), len(memory)
        ),
        bootstrap=gains,
        bootstrap_p=(1 + sum(each >= gain for each in gains)) / (1 + len(gains)) if gains else None,
        upper_limits={each: result[each].upper_limit for each in limited},
        explanations=rows,
        **asdict(judge_memory(result, gain, sigma, rows, alternatives)),
    )
    return {f"{name}, Λ = 0": result_of(bare, null), name: result}, [test]


def _findings(models: Sequence[Candidate], tests: Sequence[MemoryTest]) -> list[Finding]:
    """Say once what all fits share. Where a worse model misses is left to the table."""
    best = min(models, key=lambda each: each.aic)
    shared = [f for f in findings_in(best.fit) if all(str(f) in m.fit.warnings for m in models)]
    findings = list(shared)
    for model in sorted(models, key=lambda each: each.aic):
        particular = [f for f in findings_in(model.fit) if f not in shared]
        findings += placed(
            model.name, [f for f in particular if model is best or f.code not in _OF_MISFITS]
        )
    for test in tests:
        if not test.tested:
            message, remedy = (
                "the fit is too bad for a verdict on memory.",
                "Find a model that fits.",
            )
            findings += placed(test.model, [finding("memory_ambiguous", message, remedy)])
        elif test.verdict == "ambiguous":
            message = f"the memory is ambiguous, and could be {test.rival}."
            findings += placed(
                test.model,
                [finding("memory_ambiguous", message, f"Measure {test.next_measurement}.")],
            )
    return findings


def _check_names(settings: FitSettings, known: Sequence[set[str]]) -> None:
    """A setting may skip a model that lacks its parameters, but not every model."""
    everything = sorted(set().union(*known))
    sums = [
        [name, *(set(Expression.of(text).names) - {*CONDITIONS})]
        for name, text in settings.tie.items()
    ]
    sums += [Expression.of(text).names for text in settings.derive.values()]
    for names in [*([name] for name in mentioned_names(settings)), *sums, *settings.contour]:
        for name in names:
            if base_name(name) not in everything:
                raise InputError(f"in none of the models: {unknown('parameter', name, everything)}")
        if not any(set(map(base_name, names)) <= parameters for parameters in known):
            raise InputError(f"no one model has {' and '.join(names)}. Use one model's parameters.")


def run_comparison(
    spectra: Sequence[Spectrum],
    models: Sequence[Function | str],
    settings: FitSettings,
    options: CompareSettings,
    pool: Pool,
    groups: Sequence[Hashable] | None = None,
    covariance: Covariance = None,
    effects: OwnEffects = (),
) -> Comparison:
    functions = {function.name: function for function in map(as_function, models)}
    if not functions:
        raise InputError("there is nothing to compare. Name one or more models.")
    settings = in_our_alpha(settings)
    known = [
        {
            *(p.name for p in INSTRUMENT),
            *fit_model(function).parameters,
            *settings.define,
            *law_parameters(settings, fit_model(function), spectra),
            *logs_used(settings, spectra),
        }
        for function in functions.values()
    ]
    _check_names(settings, known)
    fits: dict[str, FitResult] = {}
    tests: list[MemoryTest] = []
    failed, alternatives = dict[str, str](), memory_alternatives(effects)
    for (name, function), parameters in zip(functions.items(), known, strict=True):
        tell(f"fitting {name}")
        model = fit_model(function)
        applying = changed(
            for_names(settings, parameters),
            jumps=settings.jumps if model.with_role("hop_rate") else (),
        )
        task = Task(spectra, model, applying, groups, covariance)
        prepare(task)  # a wrong setting is the user's to mend, and stops the whole comparison
        try:
            found, test = _fit_and_test(name, task, options, pool, alternatives)
        except LimitError as error:
            if len(failed) == len(functions) - 1:
                raise
            failed[name] = str(error)
            continue
        fits, tests = fits | found, tests + test
    candidates = []
    for name, fit in fits.items():
        free = len(fit.covariance.names)
        bic = fit.chi2 + free * math.log(fit.ndf + free)
        candidates.append(Candidate(name=name, fit=fit, aic=fit.chi2 + 2 * free, bic=bic))
    findings = _findings(candidates, tests)
    findings += [
        finding("model_range", f"{n} cannot be computed here: {why}") for n, why in failed.items()
    ]
    if options.bootstrap and not tests:
        findings.append(
            finding("setting_unused", "no model has a free Λ, so there was nothing to bootstrap.")
        )
    result = Comparison(
        version=version(),
        valid=all(each.valid for each in fits.values()),
        quality=min(candidates, key=lambda each: each.aic).fit.quality,
        simulated=any(spectrum.simulated for spectrum in spectra),
        citations=list(dict.fromkeys(text for each in fits.values() for text in each.citations)),
        inputs=list({item.path: item for each in fits.values() for item in each.inputs}.values()),
        settings={**stored(settings), "compare": stored(changed(options, models=list(functions)))},
        models=candidates,
        memory=tests,
        failed=failed,
    )
    return with_findings(result, findings)


class _Options(BootstrapOptions, FitOptions):
    pass


@with_options()
def compare(
    spectra: Spectrum | Sequence[Spectrum],
    models: Sequence[Function | str],
    *,
    groups: Sequence[Hashable] | None = None,
    covariance: Covariance = None,
    effects: OwnEffects = (),
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Unpack[_Options],
) -> Comparison:
    """Fit several models to the same spectra, and test each free memory strength Λ against zero.

    A setting of a parameter applies to the models that have that parameter.

    Parameters
    ----------
    spectra : Spectrum or list of Spectrum
        The runs of one temperature, best in both directions of the field.
    models : list of Function or str
        The models, each as for `fit`.
    groups : list, optional
        A label for each spectrum, for `per_group`. By default the spectra are grouped by
        temperature.
    covariance : array or list of array, optional
        The covariance of the asymmetries: one matrix over all points, or one for each spectrum.
    effects : list, optional
        Model terms of your own, from `effect`, to try as further alternatives to memory.
    {WorkerOptions}
    {options}

    Returns
    -------
    Comparison
        Each model's fit with its AIC and BIC, and the verdict on each Λ.

    Raises
    ------
    InputError
        If a setting fits none of the models, or none of them can be computed.

    Warns
    -----
    OqsWarning
        For each guess or doubt. The result keeps them as `findings`.

    Examples
    --------
    >>> runs = ["11", "12", "13"]
    >>> spectra = [oqs.read_spectrum(n, data="example_runs", alpha=1.03, packing=10) for n in runs]
    >>> result = oqs.compare(spectra, ["static_kt", "dynamic_kt"], workers=1)
    >>> min(result.models, key=lambda model: model.aic).name
    'dynamic_kt'
    """
    bootstrap, seed = settings.pop("bootstrap", 0), settings.pop("seed", 0)
    spectra, options = (
        as_list(spectra),
        validated(CompareSettings, {"bootstrap": bootstrap, "seed": seed}),
    )
    models = [models] if isinstance(models, str | Function) else models
    with Pool(workers, scheduler) as pool:
        result = run_comparison(
            spectra,
            models,
            validated(FitSettings, settings),
            options,
            pool,
            groups,
            covariance,
            effects,
        )
    warn_anew(result.warnings, spectra)
    return result
