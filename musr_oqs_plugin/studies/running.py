"""Run a job: a fit, a comparison or a scan."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import cast

from ..data.reduction.dead_times import dead_time_files
from ..errors import InputError, naming, warn
from ..files import PathLike
from ..findings import finding
from ..fitting.fit import live_fit
from ..fitting.result import (
    AnyResult,
    Input,
    Result,
    all_findings,
    findings_in,
    keep_live_of,
    with_findings,
)
from ..fitting.setup import Covariance, Task, fit_model
from ..fitting.summary import inputs_of
from ..intake.exclusion import REASON
from ..jobs.fates import fates_of
from ..jobs.inputs import Inputs, gather, gather_series, read_matrix, with_left_out
from ..jobs.job import Job, counted_from, read_job
from ..jobs.parallel import Pool
from ..keywords import described
from ..plugins import version
from ..schema import Settings, changed, stored, validated
from .analyse import Extras, run_analysis
from .analysis_result import Analysis
from .compare import run_comparison
from .results import AnyStudy, Scan
from .scan import run_scan
from .several import AnySeries, Sample, folder_names, overview
from .systematics import with_systematics
from .thresholds import LAST_TIME


@dataclass(frozen=True)
class Rerun:
    """`cache` keeps a scan's finished fits, `before` are the inputs of a result that is repeated,
    and `waiting` are files that are still being written."""

    cache: Path | None = None
    before: Sequence[Input] = ()
    waiting: Collection[Path] = ()


def _covariance(job: Job, runs: int) -> Covariance:
    matrices = [read_matrix(Path(job.data, name)) for name in job.covariance]
    if len(matrices) not in (0, 1, runs):
        raise InputError(
            f"there are {len(matrices)} covariances for {runs} runs. Give one, or one a run."
        )
    return matrices[0] if len(matrices) == 1 else matrices or None


def _side_files(job: Job) -> Iterator[Path]:
    """The inputs that are not runs."""
    yield from (Path(job.data, name) for name in job.covariance)
    if job.logbook:
        yield Path(job.logbook)
    for reduction in (job.reduction, *job.runs):
        if reduction.grouping:
            yield Path(job.data, reduction.grouping)
        with suppress(InputError):
            yield from dead_time_files(reduction.dead_times, job.data)


def _settings(job: Job, result: Result) -> Settings:
    """An analysis adds the models that it found."""
    found = {"analyse": result.settings["analyse"]} if "analyse" in result.settings else {}
    model = {} if job.compare or job.analyse else {"model": job.model}
    return {"format": 1, **model, **stored(changed(job, out="")), **found}


def _with_fit_job(result: Analysis, given: Inputs) -> Analysis:
    """Give the chosen model's fit the job that repeats it, which leaves out the same runs."""
    if not (fit := result.fit):
        return result
    saved = {entry.file: entry for entry in given.saved.runs}
    entries = {s.label: saved[e.file] for s, e in zip(given.spectra, given.job.runs, strict=True)}
    kept = sorted({label for point in result.points for label in point.runs}, key=[*entries].index)
    places = {label: k for k, point in enumerate(result.points) for label in point.runs}
    runs = [entries[label] for label in kept]
    if {"temperature", "within"} & set(result.settings["analyse"]) or any(
        p.visit for p in result.points
    ):
        runs = [
            changed(entries[label], group=str(k + 1), temperature=result.points[k].temperature)
            for label, k in places.items()
        ]
    if not (calibration := given.job.calibration):
        calibration, chosen = (
            given.saved.calibration,
            [e for e in given.calibrations if e.file in saved],
        )
        runs += [changed(entry, kind="calibration") for entry in chosen]
    taken = {entry.file for entry in (*runs, *given.calibrations)}
    excluded = {line.entry.file for line in given.lines if line.reason == REASON}
    left_out = [
        entry if file in excluded else changed(entry, kind="unusable")
        for file, entry in saved.items()
        if file not in taken
    ]
    job = Job(
        data=given.job.data,
        logbook=given.job.logbook,
        runs=tuple(with_left_out(runs, left_out)),
        exclude_runs=given.saved.exclude_runs,
        calibration=calibration,
    )
    ending = {} if given.job.reduction.tmax else {"tmax": LAST_TIME}
    job = changed(job, reduction=changed(given.job.reduction, **ending))
    own = dict(fit.settings)
    if given.job.calibration:
        own["constrain"] = {n: c for n, c in own.get("constrain", {}).items() if n != "alpha"}
    own = {key: value for key, value in own.items() if value}
    return changed(result, fit=changed(fit, settings={"format": 1, **stored(job), **own}))


def _recorded(result: AnyResult, given: Inputs, before: Sequence[Input]) -> AnyResult:
    """With the job that repeats it, and with all of its inputs and findings."""
    calibrations = list(given.calibrations.values())
    alphas = {each.curves[0].run: each["alpha"] for each in calibrations}
    inputs = [
        *result.inputs,
        *(item for each in calibrations for item in each.inputs),
        *inputs_of(_side_files(given.job)),
    ]
    now = {item.sha256 for item in inputs}
    altered = [
        finding("input_changed", f"{item.path} is not as it was when the saved result was made.")
        for item in before
        if item.sha256 not in now
    ]
    return changed(
        with_findings(result, [*given.findings, *altered, *findings_in(result)]),
        inputs=inputs,
        settings=_settings(given.saved, result),
        fates=fates_of(given.lines, given.calibrations, result, Path(given.job.data)),
        calibration=next(iter(alphas.values()), None),
        calibrations=alphas if len(alphas) > 1 else {},
    )


def _finished(result: AnyResult, given: Inputs, pool: Pool, before: Sequence[Input]) -> AnyResult:
    result = _recorded(result, given, before)
    if isinstance(result, Analysis):
        result = cast(AnyResult, _with_fit_job(result, given))
    if not given.job.systematics:
        return result
    return with_systematics(result, given, lambda job: execute(job, pool, Rerun()))


def _each_sample(
    job: Job, pool: Pool, rerun: Rerun, study: Callable[[Sample], AnySeries], blank: AnySeries
) -> AnySeries:
    """A sample that fails is `blank`, and the others go on."""
    if job.covariance or any(entry.group for entry in job.runs):
        raise InputError(
            "a series is grouped by temperature and takes no group or covariance. Remove them, or "
            "use fit."
        )
    found, results = gather_series(job, rerun.waiting), {}
    for given, name in zip(found, folder_names([each.sample for each in found]), strict=True):
        folder = rerun.cache and rerun.cache / (name if len(found) > 1 else "")
        sample = Sample(given.spectra, given.settings, folder, given.problems, given.sample)
        try:
            results[name] = _finished(
                study(sample), given, pool, rerun.before if len(found) == 1 else ()
            )
        except InputError as error:
            if len(found) == 1:
                raise
            results[name] = changed(
                blank, sample=given.sample, problems=[f"{given.sample}: {error}"]
            )
    if not any(result.points for result in results.values()):
        raise InputError(next(iter(results.values())).problems[0])
    whole = overview(results)
    return changed(whole, settings=_settings(job, whole)) if whole.series else whole


def _with_job(extras: Extras, job: Job) -> Extras:
    """An analysis takes a job's `model` as its function, and goes on to a later `tmax`."""
    ends = [each.tmax for each in (job.reduction, *job.runs) if each.tmax]
    models = [job.model] if "model" in job.model_fields_set else []
    return replace(extras, models=[*extras.models, *models], last_time=max([LAST_TIME, *ends]))


def execute(job: Job, pool: Pool, rerun: Rerun, extras: Extras | None = None) -> AnyStudy:
    if job.scan:
        model = fit_model(job.model)
        failed = Scan(version=version(), valid=False, model=model.text, points=[])
        return _each_sample(
            job, pool, rerun, partial(run_scan, model=model, options=job.scan, pool=pool), failed
        )
    if job.analyse:
        extras = _with_job(extras or Extras(), job)
        study = partial(run_analysis, options=job.analyse, pool=pool, extras=extras)
        return _each_sample(job, pool, rerun, study, Analysis(version=version(), valid=False))
    models = job.compare.models if job.compare else [job.model]
    given = gather(job, any(fit_model(model).oscillates for model in models))
    entries, spectra = given.job.runs, given.spectra
    groups = [entry.group for entry in entries] if any(entry.group for entry in entries) else None
    covariance = _covariance(job, len(spectra))
    if job.compare:
        comparison = run_comparison(
            spectra, job.compare.models, given.settings, job.compare, pool, groups, covariance
        )
        return _finished(comparison, given, pool, rerun.before)
    fit = live_fit(Task(spectra, fit_model(job.model), given.settings, groups, covariance))
    keep_live_of(fit, result := _finished(fit, given, pool, rerun.before))
    return result


@described
def run_job(
    job: PathLike | Mapping[str, object],
    *,
    cache: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> AnyStudy:
    """Run a job, as the command line would, but without writing its result.

    Parameters
    ----------
    job : path or dict
        A job file, a saved result.json to run again, or a dictionary with a job file's keys.
    cache : path, optional
        A folder in which a scan or an analysis keeps its finished fits for the next call.
    {WorkerOptions}

    Returns
    -------
    FitResult, Comparison, Scan or Analysis
        The kind of result that the job asks for.

    Raises
    ------
    InputError
        If a key is unknown, or a run is not found.

    Warns
    -----
    OqsWarning
        For each guess or doubt. The result keeps them as `findings`.

    Examples
    --------
    >>> job = {"data": "example_runs", "runs": "11-13", "calibration": 1, "model": "dynamic_kt"}
    >>> len(oqs.run_job(job | {"reduction": {"packing": 10}}).curves)
    3
    """
    task, before = (
        (counted_from(validated(Job, dict(job)), Path()), [])
        if isinstance(job, Mapping)
        else read_job(Path(job))
    )
    with Pool(workers, scheduler) as pool, naming(None if isinstance(job, Mapping) else job):
        result = execute(task, pool, Rerun(Path(cache) if cache else None, before))
    warn(*all_findings(result))
    return result
