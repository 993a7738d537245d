"""`trend`: a law fitted to a quantity of a saved result, or to a column of a table."""

import os
from pathlib import Path
from typing import Unpack

from ..errors import InputError, naming, warn
from ..files import PathLike
from ..fitting.live import with_solution
from ..fitting.result import FitResult
from ..fitting.summary import inputs_of
from ..keywords import with_options
from ..model.formula.nodes import names_in
from ..model.formula.parsing import parse
from ..options import ParameterOptions, TrendOptions
from ..schema import changed, validated
from ..trends.laws import LAWS
from ..trends.points import Readings
from ..trends.result import TrendFit
from ..trends.table import table_readings
from ..trends.trend import TrendSettings, fit_trend
from .analysis_result import Analysis
from .readings import analysis_readings, fit_readings, scan_readings
from .results import Scan, load_result


def _refuse_unused(settings: TrendSettings, source: str, *keys: str) -> None:
    for key in keys:
        if getattr(settings, key) not in ("", None):
            raise InputError(f"{key} has no meaning for {source}. Remove it.")


def _of_a_result(result: object, settings: TrendSettings) -> Readings:
    if isinstance(result, Scan | Analysis) and result.series:
        raise InputError(
            f"it holds several samples. Name one of their folders: {', '.join(result.series)}."
        )
    if isinstance(result, Scan) and result.points:
        _refuse_unused(settings, "a scan, which has its axis and errors", "against", "error")
        return scan_readings(result, settings.parameter)
    if isinstance(result, Analysis):
        _refuse_unused(settings, "an analysis", "against", "error")
        return analysis_readings(result, settings.parameter)
    if type(result) is FitResult:
        _refuse_unused(settings, "a fit", "error")
        return fit_readings(result, settings.parameter, settings.against)
    raise InputError(
        f"a {type(result).__name__} has no points for a trend. Give a scan, an analysis, a global "
        "fit or a CSV file."
    )


def _of_a_table(file: Path, settings: TrendSettings) -> Readings:
    law = LAWS.get(settings.law)
    wanted = ([law.axis.name] if law.axis else []) if law else names_in(parse(settings.law))
    return table_readings(
        file, settings.parameter, settings.error, settings.against, wanted, settings.at is not None
    )


def run_trend(source: object, settings: TrendSettings) -> TrendFit:
    file = Path(source) if isinstance(source, str | os.PathLike) else None
    file = file / "result.json" if file and file.is_dir() else file
    if file and file.suffix.lower() != ".json":
        readings = _of_a_table(file, settings)
    else:
        result = load_result(file) if file else source
        with naming(file):
            readings = _of_a_result(result, settings)
    fit, solution = fit_trend(readings, settings)
    return with_solution(changed(fit, inputs=inputs_of([file] if file else [])), solution)


class _Options(TrendOptions, ParameterOptions):
    pass


@with_options()
def trend(
    result: Scan | Analysis | FitResult | PathLike,
    parameter: str,
    law: str,
    **settings: Unpack[_Options],
) -> TrendFit:
    """Fit a law to a quantity along a series, such as λ(B) or Δ(T), with its full covariance.

    Points count unless the data do not determine them. Those from bad fits count, and are marked.

    Parameters
    ----------
    result : Scan, Analysis, FitResult or path
        The series, or its saved result.json or folder. A fit must have the parameter for each run
        or group. Any other file is read as a table with headings: CSV, TSV or xlsx.
    parameter : str
        A parameter, a derived quantity, a formula of those such as ``"a + bg"``, or a table's
        column. An analysis has ``hop_rate``, ``free_width`` and ``memory``.
    law : str
        A formula in ``T``, ``field`` or the axis's name, in which any other name is a parameter. Or
        one of "arrhenius", "power_law", "order_parameter", "redfield", "diffusion_1d",
        "diffusion_2d" and "diffusion_3d".
    {options}

    Returns
    -------
    TrendFit
        The law's parameters, with the points and a band.

    Raises
    ------
    InputError
        If the quantity or the law is unknown, or too few points count.

    Warns
    -----
    OqsWarning
        For each guess or doubt. The result keeps them as `findings`.

    Examples
    --------
    >>> rates = oqs.scan("example_runs", "dynamic_kt", packing=20, exclude_runs="14-22", workers=1)
    >>> oqs.trend(rates, "nu", "arrhenius")["activation_energy"].unit
    'meV'
    """
    given = {**settings, "parameter": parameter, "law": law}
    fit = run_trend(result, validated(TrendSettings, given))
    warn(*fit.warnings)
    return fit
