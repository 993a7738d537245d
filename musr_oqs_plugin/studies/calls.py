"""`scan` and `analyse` as Python calls them: on a folder, or on spectra."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import cast

from ..data.settings import Reduction
from ..data.spectrum import Spectrum
from ..errors import InputError, warn
from ..files import PathLike
from ..fitting.fit import as_list, warn_anew
from ..fitting.result import all_findings
from ..fitting.review.model_checks import oscillates
from ..fitting.settings import FitSettings, in_our_alpha
from ..fitting.setup import fit_model
from ..jobs.job import AnalyseSettings, Job, ScanSettings, counted_from
from ..jobs.parallel import Pool
from ..model.effects.registry import OwnEffects
from ..model.function import Function
from ..model.registry import get_function
from ..schema import Record, Settings, validated
from .analyse import Extras, run_analysis
from .engine.record import Analysis
from .results import Scan
from .running import Rerun, execute, run_job
from .series.scan import run_scan
from .series.several import of_spectra


def _taken(settings: Settings, kind: type[Record]) -> Settings:
    return {key: settings.pop(key) for key in kind.model_fields if key in settings}


def _names_files(runs: object) -> bool:
    listed = runs if isinstance(runs, list | tuple) and runs else [runs]
    return all(isinstance(each, str | os.PathLike) for each in listed)


def _job(runs: object, settings: Settings) -> Settings:
    """The keys of a reduction, and alpha, may stand beside the job's own."""
    reduction = {**settings.pop("reduction", {}), **_taken(settings, Reduction)}
    balance = {
        key: settings.pop(key) for key in ("alpha", "mantid_alpha", "beta") if key in settings
    }
    return settings | {
        "runs": runs,
        "reduction": reduction,
        "fix": balance | settings.get("fix", {}),
    }


def scan(
    spectra: Sequence[Spectrum] | PathLike,
    model: Function | str = "spin_sde",
    *,
    cache: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: object,
) -> Scan:
    """Fit the spectra of each temperature together, then the Arrhenius law. Spectra of several
    samples give one scan each, under `series`.

    spectra: or a folder of runs, which is then read as the command reads it.
    cache: a folder in which finished groups are kept for the next call.
    settings: those of `fit`, and those of a job's `[scan]`, such as `share` and `arrhenius`. With
        a folder, also a job's other keys and those of its `[reduction]`.
    """
    table = _taken(settings, ScanSettings)
    if _names_files(spectra):
        text = model if isinstance(model, str) else model.name
        if not isinstance(model, str) and get_function(text).parameters != model.parameters:
            raise InputError(
                "a folder's model must be one that text can name. Read the spectra first."
            )
        job = _job(spectra, settings) | {"model": text, "scan": table}
        return cast(Scan, run_job(job, cache=cache, workers=workers, scheduler=scheduler))
    if any({"tmin", "tmax"} & at.model_fields_set for at in validated(ScanSettings, table).at):
        raise InputError(
            "these spectra have their times already. Set tmin and tmax as you read them."
        )
    tree, given = fit_model(model), as_list(cast(Sequence[Spectrum], spectra))
    with Pool(workers, scheduler) as pool:
        study = partial(run_scan, model=tree, options=validated(ScanSettings, table), pool=pool)
        kept = Path(cache) if cache else None
        result = of_spectra(given, validated(FitSettings, settings), kept, study, oscillates(tree))
    warn_anew([*result.problems, *result.warnings], given)
    return result


def analyse(
    folder: PathLike | Sequence[PathLike] | Sequence[Spectrum],
    *,
    models: Function | str | Sequence[Function | str] = (),
    effects: OwnEffects = (),
    cache: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: object,
) -> Analysis:
    """Find a model for a whole experiment, and its activation energy with an error that allows
    for not knowing that model. Runs of several samples give one analysis each, under `series`.

    folder: or files, or spectra.
    models: the functions with a hop rate to choose from. By default `ito_kadono` and `spin_sde`.
    effects: your own, from `effect`, to be tried beside the installed ones.
    cache: a folder in which the search is kept for the next call.
    settings: `require`, `forbid`, `jumps`, `calibration`, and the other keys of docs/jobs.md.
    """
    functions = [models] if isinstance(models, str | Function) else [*models]
    if isinstance(model := settings.get("model"), str | Function):
        functions.append(model)
        del settings["model"]
    table, kept = _taken(settings, AnalyseSettings), Path(cache) if cache else None
    extras = Extras(functions, effects)
    if _names_files(folder):
        job = counted_from(validated(Job, _job(folder, settings) | {"analyse": table}), Path())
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
