"""Several runs as spectra, for Python."""

import os
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path
from typing import Unpack

from ..data.spectrum import Spectrum
from ..errors import InputError, warn
from ..files import PathLike
from ..findings import once_each
from ..intake.entries import expand
from ..keywords import with_options
from ..options import BalanceOptions, ReductionOptions, RunsOptions
from ..schema import validated
from .job import Job, counted_from, job_keys
from .survey import survey


class _Reading(RunsOptions, BalanceOptions, ReductionOptions):
    pass


@with_options()
def read_spectra(
    runs: PathLike | int | Sequence[PathLike | int],
    **settings: Unpack[_Reading],
) -> list[Spectrum]:
    """Read several runs, and reduce each to a calibrated spectrum.

    Parameters
    ----------
    runs : str, path or list
        A folder, files, or run numbers such as ``"58554-58"``. A sum is written ``"11+14"``.
    {options}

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
    named = list(runs) if isinstance(runs, list | tuple | range) else [runs]
    for each in named:
        if isinstance(each, bool) or not isinstance(each, str | os.PathLike | Integral):
            raise InputError(
                f"runs are a folder, files or run numbers, not {type(each).__name__}. For a Run "
                "that is already read, use reduce."
            )
    job = counted_from(validated(Job, job_keys([*map(str, named)], {**settings})), Path())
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
