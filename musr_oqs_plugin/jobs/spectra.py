"""Several runs as spectra, for Python."""

from __future__ import annotations

import os
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path

from ..data.spectrum import Spectrum
from ..errors import InputError, warn
from ..files import PathLike
from ..findings import once_each
from ..intake.entries import expand
from ..keywords import Detectors, checked_keywords, given_keywords
from ..schema import validated
from .job import Job, counted_from, job_keys
from .survey import survey


@checked_keywords()
def read_spectra(
    runs: PathLike | int | Sequence[PathLike | int],
    *,
    data: PathLike = "",
    calibration: PathLike | int | Sequence[PathLike | int] | None = None,
    logbook: PathLike | None = None,
    exclude_runs: str | Sequence[str | int] = (),
    alpha: float | None = None,
    mantid_alpha: float | None = None,
    beta: float = 1.0,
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
) -> list[Spectrum]:
    """Read several runs, and reduce each to a calibrated spectrum.

    Parameters
    ----------
    runs : str, path or list
        A folder, files, or run numbers such as ``"58554-58"``. A sum is written ``"11+14"``.
    data : path, optional
        The folder in which run numbers are looked for.
    calibration : str, int or list, optional
        Transverse-field runs that give alpha. By default they are found among the runs.
    logbook : path, optional
        A table, as CSV, TSV or xlsx, that gives the runs their temperature, field, sample or logs.
    exclude_runs : str or list, optional
        Runs to leave out, by number, range or file name.
    {balance keywords}
    {reduction keywords}

    Returns
    -------
    list of Spectrum
        One for each run, in the order named. A folder's are in the order of measurement. Each
        carries its calibration, so that a fit allows for the error of alpha.

    Raises
    ------
    InputError
        If a named run is not found or cannot be read, or a setting does not suit it.

    Warns
    -----
    OqsWarning
        For each guess or doubt, and for each file of a folder that cannot be read.

    Examples
    --------
    >>> spectra = oqs.read_spectra("11-13", data="example_runs", calibration=1, packing=10)
    >>> [spectrum.field for spectrum in spectra], round(spectra[0].alpha, 2)
    ([0.0, 5.0, 10.0], 1.03)
    """
    settings = given_keywords(read_spectra, locals())
    named = list(runs) if isinstance(runs, list | tuple | range) else [runs]
    for each in named:
        if isinstance(each, bool) or not isinstance(each, str | os.PathLike | Integral):
            raise InputError(
                f"runs are a folder, files or run numbers, not {type(each).__name__}. For a Run "
                "that is already read, use reduce."
            )
    job = counted_from(validated(Job, job_keys([*map(str, named)], settings)), Path())
    entries = [each for given in job.runs for each in expand(job, given)]
    places = {entry.file: k for k, entry in enumerate(entries)}
    found = survey(job)
    if faulty := [line for line in found.faulty if line.entry.file in places]:
        raise InputError(faulty[0].reason)
    lines = sorted(found.lines, key=lambda line: places.get(line.entry.file, len(places)))
    if not any(Path(job.data, entry.file[0]).is_dir() for entry in entries):
        lines = [line for line in lines if line.entry.file in places]
    spectra = [line.spectrum for line in lines if line.spectrum]
    doubts = [*found.findings, *(each for spectrum in spectra for each in spectrum.findings)]
    warn(*found.problems, *once_each(doubts))
    return spectra
