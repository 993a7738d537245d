"""From files, or from runs that are added, to one spectrum."""

from collections.abc import Sequence
from dataclasses import replace

from ..data.loading.locate import locate
from ..data.loading.reading import load
from ..data.reduction.reducing import from_runs, from_spectrum
from ..data.run import Run
from ..data.settings import Reduction, musrfit_alpha
from ..data.spectrum import Spectrum, noting
from ..errors import InputError, warn
from ..files import PathLike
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


def load_spectrum(
    paths: Sequence[PathLike], settings: Reduction, alpha: float | None = None, beta: float = 1.0
) -> Spectrum:
    hints = {"unit": settings.unit, "time_unit": settings.time_unit, "dataset": settings.dataset}
    return reduce_loaded([load(path, **hints) for path in paths], settings, alpha, beta)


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


def reduce(
    runs: Run | Sequence[Run],
    *,
    alpha: float | None = None,
    mantid_alpha: float | None = None,
    beta: float = 1.0,
    **settings: object,
) -> Spectrum:
    """The spectrum of a run, or of several added. docs/fitting.md lists the settings."""
    data = [runs] if isinstance(runs, Run) else runs
    spectrum = reduce_loaded(
        data, validated(Reduction, settings), musrfit_alpha(alpha, mantid_alpha), beta
    )
    warn(*spectrum.warnings)
    return spectrum


def read_spectrum(
    name: PathLike,
    *,
    data: PathLike = "",
    alpha: float | None = None,
    mantid_alpha: float | None = None,
    beta: float = 1.0,
    **settings: object,
) -> Spectrum:
    """Read and reduce a file of any format, a run number in the folder `data`, or a sum `A+B`."""
    spectrum = find_spectrum(
        name, data, validated(Reduction, settings), musrfit_alpha(alpha, mantid_alpha), beta
    )
    warn(*spectrum.warnings)
    return spectrum
