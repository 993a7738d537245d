"""Run a job: a fit, a comparison or a scan."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..data.reduction.dead_times import dead_time_files
from ..errors import InputError, naming, warn
from ..files import PathLike
from ..findings import finding
from ..fitting.fit import run_fit
from ..fitting.result import (
    AnyResult,
    Input,
    Result,
    all_findings,
    findings_in,
    with_findings,
)
from ..fitting.setup import Covariance, Task, fit_model
from ..fitting.summary import inputs_of
from ..jobs.fates import fates_of
from ..jobs.inputs import Inputs, gather, gather_series, read_matrix
from ..jobs.job import Job, counted_from, read_job
from ..jobs.parallel import Pool
from ..plugins import version
from ..schema import Settings, changed, stored, validated
from .memory.compare import run_comparison
from .results import AnyStudy, Scan
from .series.analysis.analyse import run_analysis
from .series.analysis.record import Analysis
from .series.scan import run_scan
from .series.several import AnySeries, Sample, folder_names, overview
from .systematics import with_systematics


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


def _recorded(result: AnyResult, given: Inputs, before: Sequence[Input]) -> AnyResult:
    """With the job that repeats it, and with all of its inputs and findings."""
    job, calibration = given.job, given.calibration
    inputs = [
        *result.inputs,
        *(calibration.inputs if calibration else ()),
        *inputs_of(_side_files(job)),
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
        settings=_settings(job, result),
        fates=fates_of(given.lines, job.calibration, result),
        calibration=calibration["alpha"] if calibration else None,
    )


def _finished(result: AnyResult, given: Inputs, pool: Pool, before: Sequence[Input]) -> AnyResult:
    result = _recorded(result, given, before)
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


def execute(job: Job, pool: Pool, rerun: Rerun) -> AnyStudy:
    if job.scan:
        model = fit_model(job.model)
        failed = Scan(version=version(), valid=False, model=model.text, points=[])
        return _each_sample(
            job, pool, rerun, partial(run_scan, model=model, options=job.scan, pool=pool), failed
        )
    if job.analyse:
        if job.systematics:
            raise InputError(
                "an analysis varies its own model, and takes no systematics. Remove that."
            )
        study = partial(run_analysis, options=job.analyse, pool=pool)
        return _each_sample(job, pool, rerun, study, Analysis(version=version(), valid=False))
    given = gather(job)
    entries, spectra = given.job.runs, given.spectra
    groups = [entry.group for entry in entries] if any(entry.group for entry in entries) else None
    covariance = _covariance(job, len(spectra))
    if job.compare:
        comparison = run_comparison(
            spectra, job.compare.models, given.settings, job.compare, pool, groups, covariance
        )
        return _finished(comparison, given, pool, rerun.before)
    result = run_fit(Task(spectra, fit_model(job.model), given.settings, groups, covariance))
    return _finished(result, given, pool, rerun.before)


def run_job(
    job: PathLike | Mapping[str, object],
    *,
    cache: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> AnyStudy:
    """Run a job file, a saved result.json again, or a mapping with a job's keys.

    Nothing is written, except that a scan keeps its finished groups in the folder `cache`.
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
