"""From files, or from runs that are added, to one spectrum."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

from ..data.loading.locate import locate
from ..data.loading.reading import load
from ..data.reduction.overrides import with_grouping_periods
from ..data.reduction.reducing import from_runs, from_spectrum
from ..data.run import Run
from ..data.settings import Reduction, musrfit_alpha
from ..data.spectrum import Spectrum, noting
from ..errors import InputError, warn
from ..files import PathLike
from ..keywords import with_options
from ..options import ReductionOptions
from ..schema import Settings, validated
from .copies import marks_of
from .sums import parts_of_sum


def reduce_loaded(
    data: Sequence[Run | Spectrum],
    settings: Reduction,
    alpha: float | None = None,
    beta: float = 1.0,
) -> Spectrum:
    """One spectrum from all of `data`. Its warnings are carried in it, and not yet issued."""
    alpha = 1.0 if alpha is None and beta != 1 else alpha
    runs = [each for each in data if isinstance(each, Run)]
    if len(data) == 1 and isinstance(data[0], Spectrum):
        spectrum = from_spectrum(data[0], settings, alpha, beta)
    elif runs and len(runs) == len(data):
        settings = with_grouping_periods(runs[0], settings)
        parts, doubts = parts_of_sum(runs, settings)
        marks = tuple(mark for part in parts for mark in marks_of(*part))
        spectrum = noting(replace(from_runs(parts, settings, alpha, beta), sources=marks), doubts)
    else:
        names = " + ".join(each.path for each in data) or "nothing"
        raise InputError(f"{names}: only runs with counts can be added. Fit these side by side.")
    given = {
        "field": settings.field,
        "pulse_width": settings.pulse_width,
        "pulse_separation": settings.pulse_separation,
        "pulse_ratio": settings.pulse_ratio,
    }
    changes: Settings = {name: value for name, value in given.items() if value is not None}
    return replace(spectrum, **changes)


def load_files(paths: Sequence[PathLike], settings: Reduction) -> list[Run | Spectrum]:
    hints = {"unit": settings.unit, "time_unit": settings.time_unit, "dataset": settings.dataset}
    return [load(path, **hints) for path in paths]


def load_spectrum(
    paths: Sequence[PathLike], settings: Reduction, alpha: float | None = None, beta: float = 1.0
) -> Spectrum:
    return reduce_loaded(load_files(paths, settings), settings, alpha, beta)


def find_spectrum(
    name: PathLike,
    folder: PathLike,
    settings: Reduction,
    alpha: float | None = None,
    beta: float = 1.0,
) -> Spectrum:
    found = locate(name, folder)
    if len(found) > 1:
        raise InputError(f"{name}: this is {len(found)} runs. Name one, or add them as in 101+102.")
    return load_spectrum(found[0], settings, alpha, beta)


@with_options()
def reduce(
    runs: Run | Sequence[Run],
    *,
    alpha: float | None = None,
    mantid_alpha: float | None = None,
    beta: float = 1.0,
    **settings: Unpack[ReductionOptions],
) -> Spectrum:
    """Turn the counts of a run, or of several runs added, into a spectrum.

    Parameters
    ----------
    runs : Run or list of Run
        The runs, from `read_run` or `simulate`.
    {BalanceOptions}
    {options}

    Returns
    -------
    Spectrum
        The asymmetry against time. Without an alpha it is (F − B)/(F + B), and a fit can still
        apply one.

    Raises
    ------
    InputError
        If a run cannot be added to the others, or a setting does not suit it.

    Warns
    -----
    OqsWarning
        For each guess or doubt. The result keeps them as `findings`.

    Examples
    --------
    >>> run = oqs.read_run("example_runs/simulated_00011.nxs")
    >>> spectrum = oqs.reduce(run, alpha=1.03, packing=10, tmax=8)
    >>> spectrum.t.size, round(float(spectrum.asymmetry[0]), 2)
    (50, 0.23)
    """
    data = [runs] if isinstance(runs, Run) else runs
    spectrum = reduce_loaded(
        data, validated(Reduction, settings), musrfit_alpha(alpha, mantid_alpha), beta
    )
    warn(*spectrum.warnings)
    return spectrum


@with_options()
def read_spectrum(
    name: PathLike,
    *,
    data: PathLike = "",
    alpha: float | None = None,
    mantid_alpha: float | None = None,
    beta: float = 1.0,
    **settings: Unpack[ReductionOptions],
) -> Spectrum:
    """Read a file of any known format, and reduce it to a spectrum.

    Parameters
    ----------
    name : path or str
        A file, a run number such as ``"11"``, or a sum such as ``"11+14"``.
    data : path, optional
        The folder in which run numbers are looked for.
    {BalanceOptions}
    {options}

    Returns
    -------
    Spectrum
        The asymmetry against time. Without an alpha it is (F − B)/(F + B), and a fit can still
        apply one.

    Raises
    ------
    InputError
        If the file is not found or cannot be read, or a setting does not suit it.

    Warns
    -----
    OqsWarning
        For each guess or doubt. The result keeps them as `findings`.

    Examples
    --------
    >>> spectrum = oqs.read_spectrum("12", data="example_runs", alpha=1.03, packing=10)
    >>> spectrum.field, spectrum.temperature
    (5.0, 250.0)
    """
    spectrum = find_spectrum(
        name, data, validated(Reduction, settings), musrfit_alpha(alpha, mantid_alpha), beta
    )
    warn(*spectrum.warnings)
    return spectrum
