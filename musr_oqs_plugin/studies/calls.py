"""`scan` and `analyse` as Python calls them: on a folder, or on spectra."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Unpack, cast

from ..data.spectrum import Spectrum
from ..errors import InputError, warn
from ..files import PathLike
from ..fitting.call import as_list
from ..fitting.fit import warn_anew
from ..fitting.result import all_findings
from ..fitting.settings import FitSettings, in_our_alpha
from ..fitting.setup import fit_model
from ..jobs.job import (
    AnalyseSettings,
    Job,
    ScanSettings,
    counted_from,
    job_keys,
    refuse_two_betas,
    taken,
)
from ..jobs.parallel import Pool
from ..keywords import with_options, without_defaults
from ..model.effects.registry import OwnEffects
from ..model.function import Function
from ..model.registry import as_function, get_function
from ..options import (
    BalanceOptions,
    CrystalOptions,
    FitOptions,
    JobOptions,
    ReductionOptions,
    RunsOptions,
    ScanOptions,
    SearchOptions,
    options_of,
)
from ..schema import Settings, validated
from .analyse import Extras, run_analysis
from .analysis_result import Analysis
from .results import Scan
from .running import Rerun, execute, run_job
from .scan import run_scan
from .several import of_spectra


def _names_files(runs: object) -> bool:
    listed = runs if isinstance(runs, list | tuple) and runs else [runs]
    return all(isinstance(each, str | os.PathLike) for each in listed)


class _OfFiles(RunsOptions, JobOptions, BalanceOptions, ReductionOptions):
    """These apply only if files are named, and not to spectra that are already reduced."""


class _ScanOptions(ScanOptions, FitOptions, _OfFiles):
    pass


class _AnalyseOptions(SearchOptions, CrystalOptions, FitOptions, _OfFiles):
    pass


def _for_spectra(settings: Settings) -> FitSettings:
    settings = without_defaults(settings, _OfFiles)
    if of_files := [name for name in settings if name in options_of(_OfFiles)]:
        raise InputError(
            f"{of_files[0]} applies to files, and these spectra are already reduced. Give it as "
            "you read them."
        )
    return validated(FitSettings, settings)


_of_a_job = with_options("format", "out", "figures", "runs")


@_of_a_job
def scan(
    spectra: Sequence[Spectrum] | PathLike,
    model: Function | str = "spin_sde",
    *,
    cache: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **keywords: Unpack[_ScanOptions],
) -> Scan:
    """Fit a known model at each temperature of a series, and then the Arrhenius law to its hop
    rates.

    Parameters
    ----------
    spectra : list of Spectrum, or path
        The spectra, or a folder of runs, which is then read as the command reads it. The keywords
        from `data` on apply only to a folder.
    model : Function or str, default "spin_sde"
        The model, as for `fit`.
    cache : path, optional
        A folder in which finished fits are kept for the next call.
    {WorkerOptions}
    {options}

    Returns
    -------
    Scan
        A fit for each temperature, and the Arrhenius fit. Runs of several samples give one scan
        each, under `series`.

    Raises
    ------
    InputError
        If a setting is unknown or cannot apply, or no run can be fitted.

    Warns
    -----
    OqsWarning
        For each guess or doubt. The result keeps them as `findings`.

    Examples
    --------
    >>> result = oqs.scan("example_runs", "ito_kadono", packing=20, exclude_runs="14-22", workers=1)
    >>> [point.temperature for point in result.points]
    [190.0, 210.0, 230.0, 250.0]
    """
    settings: Settings = {**keywords}
    table = taken(settings, ScanSettings)
    if _names_files(spectra):
        model = model if isinstance(model, str) else as_function(model)
        text = model if isinstance(model, str) else model.name
        if not isinstance(model, str) and get_function(text).parameters != model.parameters:
            raise InputError(
                "a folder's model must be one that text can name. Read the spectra first."
            )
        refuse_two_betas(text, settings.get("beta"))
        job = job_keys(spectra, settings) | {"model": text, "scan": table}
        return cast(Scan, run_job(job, cache=cache, workers=workers, scheduler=scheduler))
    if any({"tmin", "tmax"} & at.model_fields_set for at in validated(ScanSettings, table).at):
        raise InputError(
            "these spectra have their times already. Set tmin and tmax as you read them."
        )
    tree, given = fit_model(model), as_list(cast(Sequence[Spectrum], spectra))
    with Pool(workers, scheduler) as pool:
        study = partial(run_scan, model=tree, options=validated(ScanSettings, table), pool=pool)
        kept = Path(cache) if cache else None
        result = of_spectra(given, _for_spectra(settings), kept, study, tree.oscillates)
    warn_anew([*result.problems, *result.warnings], given)
    return result


@_of_a_job
def analyse(
    folder: PathLike | Sequence[PathLike] | Sequence[Spectrum],
    *,
    models: Function | str | Sequence[Function | str] = (),
    effects: OwnEffects = (),
    cache: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    model: Settings | Function | str | None = None,
    **keywords: Unpack[_AnalyseOptions],
) -> Analysis:
    """Choose a model for a whole temperature series, and find its activation energy.

    The search starts from one field width and an Arrhenius law, and adds the model terms that the
    data need. The chosen model is then fitted as `fit` would. The error of the energy allows for
    other models that fit as well. A setting of a parameter applies to each model that has it.

    Parameters
    ----------
    folder : path, list of path, or list of Spectrum
        A folder of runs, their files, or their spectra. The keywords from `data` on apply only to
        files.
    models : Function, str or list, optional
        The functions for the fluctuating field, each with a hop rate. The default is
        ``ito_kadono`` (strong collisions) and ``spin_sde`` (Gaussian-Markov fluctuations).
    effects : list, optional
        Model terms of your own, from `effect`, to try beside the installed ones.
    cache : path, optional
        A folder in which the search is kept for the next call.
    {WorkerOptions}
    model : dict, optional
        One model to fit without a search, with the keys that a saved job.toml has for it. A
        function here is added to `models`.
    {options}

    Returns
    -------
    Analysis
        Its `answer` is "activation energy", "no diffusion" or "cannot tell". Runs of several
        samples give one analysis each, under `series`.

    Raises
    ------
    InputError
        If a setting is unknown or cannot be honoured, or no run can be used.

    Warns
    -----
    OqsWarning
        For each guess or doubt. The result keeps them as `findings`.

    Examples
    --------
    >>> result = oqs.analyse("example_runs", models="spin_sde", require=["memory"], workers=1)
    >>> result.answer, round(result.activation_energy.value)
    ('activation energy', 90)
    """
    settings: Settings = {**keywords}
    functions = [models] if isinstance(models, str | Function) else [*models]
    if isinstance(model, str | Function):
        functions.append(model)
    elif model is not None:
        settings["model"] = model
    table, kept = taken(settings, AnalyseSettings), Path(cache) if cache else None
    extras = Extras(functions, effects)
    if _names_files(folder):
        job = counted_from(validated(Job, job_keys(folder, settings) | {"analyse": table}), Path())
        with Pool(workers, scheduler) as pool:
            result = cast(Analysis, execute(job, pool, Rerun(kept), extras))
        warn(*all_findings(result))
        return result
    given = as_list(cast(Sequence[Spectrum], folder))
    options, fitting = validated(AnalyseSettings, table), _for_spectra(settings)
    with Pool(workers, scheduler) as pool:
        study = partial(run_analysis, options=options, pool=pool, extras=extras)
        result = of_spectra(given, in_our_alpha(fitting), kept, study)
    warn_anew([*result.problems, *result.warnings], given)
    return result
