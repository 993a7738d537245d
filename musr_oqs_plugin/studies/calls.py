"""`scan` and `analyse` as Python calls them: on a folder, or on spectra."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import cast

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
from ..keywords import Detectors, Limits, checked_keywords, given_keywords
from ..model.effects.registry import OwnEffects
from ..model.function import Function
from ..model.registry import as_function, get_function
from ..schema import Settings, validated
from .analyse import Extras, run_analysis
from .engine.record import Analysis
from .results import Scan
from .running import Rerun, execute, run_job
from .series.scan import run_scan
from .series.several import of_spectra


def _names_files(runs: object) -> bool:
    listed = runs if isinstance(runs, list | tuple) and runs else [runs]
    return all(isinstance(each, str | os.PathLike) for each in listed)


_of_a_job = checked_keywords("format", "out", "figures", "runs")


@_of_a_job
def scan(
    spectra: Sequence[Spectrum] | PathLike,
    model: Function | str = "spin_sde",
    *,
    cache: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    share: Sequence[str] = (),
    show: Sequence[str] = (),
    arrhenius: Limits | None = None,
    plateau: bool = False,
    against: str = "temperature",
    at: Sequence[Settings] = (),
    temperature: str = "set",
    within: float | None = None,
    fix: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    free: Sequence[str] = (),
    bounds: Mapping[str, Limits] | None = None,
    tie: Mapping[str, str] | None = None,
    constrain: Mapping[str, tuple[float, float]] | None = None,
    define: Mapping[str, Settings] | None = None,
    per_run: Sequence[str] = (),
    per_group: Sequence[str] = (),
    per_instrument: Sequence[str] = (),
    derive: Mapping[str, str] | None = None,
    jumps: Sequence[Mapping[str, float]] = (),
    minos: bool | Sequence[str] = False,
    profile: Sequence[str] = (),
    contour: Sequence[tuple[str, str]] = (),
    upper_limit: Sequence[str] = (),
    backend: str = "iminuit",
    accuracy: str | None = None,
    wide_bins: bool = False,
    data: str | None = None,
    calibration: str | int | Sequence[str | int] | None = None,
    exclude_runs: str | Sequence[str | int] = (),
    logbook: PathLike | None = None,
    alpha: float | None = None,
    mantid_alpha: float | None = None,
    beta: float | None = None,
    covariance: PathLike | Sequence[PathLike] = (),
    systematics: bool = False,
    reduction: Settings | None = None,
    forward: Detectors | None = None,
    backward: Detectors | None = None,
    exclude: Detectors | None = None,
    grouping: PathLike | None = None,
    keep_detectors: bool = False,
    periods: str | int | Sequence[int] | None = None,
    dead_time: bool = True,
    dead_times: PathLike | float | Sequence[float] | None = None,
    t0: float | Sequence[float] | None = None,
    t0_bin: float | Sequence[float] | None = None,
    good_bins: str | tuple[int, int] | None = None,
    background_bins: str | Sequence[int] | None = None,
    packing: int = 1,
    widen_to: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    skip: str | Sequence[tuple[float, float]] = (),
    pulse_width: float | None = None,
    pulse_separation: float | None = None,
    pulse_ratio: float | None = None,
    field: float | None = None,
    field_log: str | None = None,
    temperature_log: str | None = None,
    errors: str = "unbiased",
    unit: str | None = None,
    time_unit: str | None = None,
    dataset: int | None = None,
) -> Scan:
    """Fit a known model at each temperature of a series, and then the Arrhenius law to its hop
    rates.

    Parameters
    ----------
    spectra : list of Spectrum, or path
        The spectra, or a folder of runs, which is then read as the command reads it.
    model : Function or str, default "spin_sde"
        The model, as for `fit`.
    cache : path, optional
        A folder in which finished fits are kept for the next call.
    {workers keywords}
    share : list of str, optional
        Parameters that are the same at all temperatures. The whole series is then fitted at once.
    show : list of str, optional
        The parameters and derived quantities to tabulate and draw. By default, all that vary.
    arrhenius : (float, float), optional
        The range of the Arrhenius fit, in K, within which bad fits count too. By default it is
        chosen from the rates of the fits that are not bad.
    plateau : bool, default False
        Add a constant rate to the Arrhenius law.
    against : str, default "temperature"
        The axis of the series: "temperature", "field", "time", or the name of a log.
    at : list of dict, optional
        Changes for single temperatures. Each has a ``temperature`` in K, and its own ``start``,
        ``fix``, ``tmin`` or ``tmax``.
    {series keywords}
    {fit keywords}
    {folder keywords}
    {balance keywords}
    {reduction keywords}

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
    settings = given_keywords(scan, locals(), but="cache workers scheduler")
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
        result = of_spectra(given, validated(FitSettings, settings), kept, study, tree.oscillates)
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
    require: Sequence[str] = (),
    forbid: Sequence[str] = (),
    set_aside: Sequence[float] | None = None,
    model: Settings | Function | str | None = None,
    alternatives: Sequence[Settings] = (),
    structure: PathLike | None = None,
    mobile: str = "",
    occupancy: Mapping[str, float] | None = None,
    isotopes: Mapping[str, float] | None = None,
    muon_sites: Sequence[Sequence[float]] = (),
    longest_jump: float | None = None,
    block: str = "",
    temperature: str = "set",
    within: float | None = None,
    fix: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    free: Sequence[str] = (),
    bounds: Mapping[str, Limits] | None = None,
    tie: Mapping[str, str] | None = None,
    constrain: Mapping[str, tuple[float, float]] | None = None,
    define: Mapping[str, Settings] | None = None,
    per_run: Sequence[str] = (),
    per_group: Sequence[str] = (),
    per_instrument: Sequence[str] = (),
    derive: Mapping[str, str] | None = None,
    jumps: Sequence[Mapping[str, float]] = (),
    minos: bool | Sequence[str] = False,
    profile: Sequence[str] = (),
    contour: Sequence[tuple[str, str]] = (),
    upper_limit: Sequence[str] = (),
    backend: str = "iminuit",
    accuracy: str | None = None,
    wide_bins: bool = False,
    data: str | None = None,
    calibration: str | int | Sequence[str | int] | None = None,
    exclude_runs: str | Sequence[str | int] = (),
    logbook: PathLike | None = None,
    alpha: float | None = None,
    mantid_alpha: float | None = None,
    beta: float | None = None,
    covariance: PathLike | Sequence[PathLike] = (),
    systematics: bool = False,
    reduction: Settings | None = None,
    forward: Detectors | None = None,
    backward: Detectors | None = None,
    exclude: Detectors | None = None,
    grouping: PathLike | None = None,
    keep_detectors: bool = False,
    periods: str | int | Sequence[int] | None = None,
    dead_time: bool = True,
    dead_times: PathLike | float | Sequence[float] | None = None,
    t0: float | Sequence[float] | None = None,
    t0_bin: float | Sequence[float] | None = None,
    good_bins: str | tuple[int, int] | None = None,
    background_bins: str | Sequence[int] | None = None,
    packing: int = 1,
    widen_to: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    skip: str | Sequence[tuple[float, float]] = (),
    pulse_width: float | None = None,
    pulse_separation: float | None = None,
    pulse_ratio: float | None = None,
    field: float | None = None,
    field_log: str | None = None,
    temperature_log: str | None = None,
    errors: str = "unbiased",
    unit: str | None = None,
    time_unit: str | None = None,
    dataset: int | None = None,
) -> Analysis:
    """Choose a model for a whole temperature series, and find its activation energy.

    The search starts from one field width and an Arrhenius law, and adds the model terms that the
    data need. The chosen model is then fitted as `fit` would. The error of the energy allows for
    other models that fit as well. A setting of a parameter applies to each model that has it.

    Parameters
    ----------
    folder : path, list of path, or list of Spectrum
        A folder of runs, their files, or their spectra.
    models : Function, str or list, optional
        The functions for the fluctuating field, each with a hop rate. The default is
        ``ito_kadono`` (strong collisions) and ``spin_sde`` (Gaussian-Markov fluctuations).
    effects : list, optional
        Model terms of your own, from `effect`, to try beside the installed ones.
    cache : path, optional
        A folder in which the search is kept for the next call.
    {workers keywords}
    require, forbid : list of str, optional
        Model terms that the model must have, and must not have, such as "plateau" or "memory".
        "strong_collisions" and "gaussian_markov" name the two default kinds of dynamics.
    set_aside : list of float, optional
        Temperatures to leave out, in K. By default the data decide, and an empty list keeps all.
    model : dict, optional
        One model to fit without a search, with the keys that a saved job.toml has for it. A
        function here is added to `models`.
    alternatives : list of dict, optional
        More such models, from which the error and the verdicts then come.
    structure : path, optional
        A crystal structure (CIF). Functions that are simulated on it join the search.
    {crystal keywords}
    {series keywords}
    {fit keywords}
    {folder keywords}
    {balance keywords}
    {reduction keywords}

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
    settings = given_keywords(analyse, locals(), but="models effects cache workers scheduler")
    functions = [models] if isinstance(models, str | Function) else [*models]
    if isinstance(model, str | Function):
        functions.append(model)
        del settings["model"]
    table, kept = taken(settings, AnalyseSettings), Path(cache) if cache else None
    extras = Extras(functions, effects)
    if _names_files(folder):
        job = counted_from(validated(Job, job_keys(folder, settings) | {"analyse": table}), Path())
        with Pool(workers, scheduler) as pool:
            result = cast(Analysis, execute(job, pool, Rerun(kept), extras))
        warn(*all_findings(result))
        return result
    given = as_list(cast(Sequence[Spectrum], folder))
    options, fitting = validated(AnalyseSettings, table), validated(FitSettings, settings)
    with Pool(workers, scheduler) as pool:
        study = partial(run_analysis, options=options, pool=pool, extras=extras)
        result = of_spectra(given, in_our_alpha(fitting), kept, study)
    warn_anew([*result.problems, *result.warnings], given)
    return result
