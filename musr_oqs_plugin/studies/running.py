"""Run a job: a fit, a comparison or a scan."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..data.spectrum import Spectrum
from ..errors import InputError, naming, warn
from ..files import PathLike
from ..fitting.calibration import precesses
from ..fitting.fit import GlobalFit
from ..fitting.result import FitResult, Input
from ..fitting.summary import inputs_of
from ..model.registry import get_function
from .compare import run_comparison
from .inputs import gather, read_matrix
from .job import Job, read_job
from .parallel import Pool
from .results import Comparison, Scan
from .scan import run_scan

_STRONG = 300.0  # G


def _say_if_slow(job: Job, spectra: Sequence[Spectrum]) -> None:
    """Before the work, while the user can still choose otherwise."""
    strongest = max((abs(spectrum.field or 0.0) for spectrum in spectra), default=0.0)
    models = job.compare.models if job.compare else [job.model]
    if strongest > _STRONG and any(get_function(text)._seeded for text in models):
        warn(
            f"at {strongest:g} G the spin SDE needs thousands of time steps, so this can take "
            "minutes. "
            "dynamic_kt and ito_kadono are fast in any field: choose one with --model."
        )


def execute(
    job: Job, pool: Pool, cache: PathLike | None = None, before: Sequence[Input] = ()
) -> FitResult | Comparison | Scan:
    """`before` are the inputs of the result that is being repeated."""
    if job.scan and (job.covariance or any(entry.group for entry in job.runs)):
        raise InputError(
            "a scan groups by temperature and takes no group or covariance. "
            "Remove them, or use fit."
        )
    given = gather(job)
    job, spectra, notes = given.job, given.spectra, given.notes
    groups = [entry.group for entry in job.runs] if any(entry.group for entry in job.runs) else None
    files = [Path(job.data, name) for name in job.covariance]
    matrices = [read_matrix(path) for path in files]
    covariance = matrices[0] if len(matrices) == 1 else matrices or None
    if len(matrices) not in (0, 1, len(spectra)):
        raise InputError(
            f"there are {len(matrices)} covariances for {len(spectra)} runs. "
            "Give one, or one a run."
        )
    _say_if_slow(job, spectra)
    result: FitResult | Comparison | Scan
    if job.scan:
        result = run_scan(spectra, job.model, given.settings, job.scan, pool, cache, given.problems)
    elif job.compare:
        result = run_comparison(
            spectra, job.compare.models, given.settings, job.compare, pool, groups, covariance
        )
    else:
        result = GlobalFit(spectra, job.model, given.settings, groups, covariance).run()
    if "cosine" not in job.model:
        notes += [
            f"{s.label} precesses, as in a transverse field. "
            "Is it the calibration run (--calibration)?"
            for s in spectra
            if precesses(s)
        ]
    inputs = [
        *result.inputs,
        *(given.calibration.inputs if given.calibration else ()),
        *inputs_of(files),
    ]
    now = {item.sha256 for item in inputs}
    notes += [
        f"{item.path} is not as it was when the saved result was made."
        for item in before
        if item.sha256 not in now
    ]
    return result._with(
        inputs=inputs,
        warnings=[*notes, *result.warnings],
        settings={
            "format": 1,
            **({} if job.compare else {"model": job.model}),
            **job._with(out="")._stored(),
        },
        calibration=given.calibration["alpha"] if given.calibration else None,
    )


def run_job(
    job: PathLike | Mapping[str, Any],
    *,
    cache: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> FitResult | Comparison | Scan:
    """Run a job file, a saved result.json again, or a mapping with a job's keys.

    Nothing is written, except that a scan keeps its finished groups in the folder `cache`.
    """
    task, before = (
        (Job._of(dict(job))._from(Path()), []) if isinstance(job, Mapping) else read_job(Path(job))
    )
    with Pool(workers, scheduler) as pool, naming(None if isinstance(job, Mapping) else job):
        result = execute(task, pool, cache, before)
    warn(*result._doubts)
    return result
