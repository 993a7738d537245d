"""`fit` as Python calls it, with its spectra, range, calibration and earlier result."""

import os
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any, Unpack, cast

import numpy as np

from ..data.run import Run
from ..data.settings import Reduction
from ..data.spectrum import Calibration, Spectrum
from ..errors import InputError
from ..files import PathLike
from ..intake.conditions import oriented
from ..intake.detectors import regrouped_detectors
from ..intake.spectra import read_spectrum, reduce
from ..keywords import with_options
from ..model.function import Function
from ..options import FitOptions
from ..schema import changed, validated
from .calibration import fit_calibration
from .fit import live_fit, warn_anew
from .result import FitResult
from .settings import FitSettings, base_name
from .setup import Covariance, Task, fit_model, prepare


def as_list(spectra: Spectrum | Sequence[Spectrum]) -> list[Spectrum]:
    """What a Python caller gave, with each field in the direction that its log shows."""
    given = list(spectra) if isinstance(spectra, list | tuple) else [spectra]
    if not given or not all(isinstance(spectrum, Spectrum) for spectrum in given):
        raise InputError("a fit needs one or more spectra. Make them with read_spectra or reduce.")
    return oriented(cast(list[Spectrum], given))


def _within_times(spectrum: Spectrum, tmin: float | None, tmax: float | None) -> Spectrum:
    """Keep the points whose middles lie in this range."""
    limits = validated(Reduction, {"tmin": tmin, "tmax": tmax})
    low = -np.inf if limits.tmin is None else limits.tmin
    kept = (spectrum.t >= low) & (spectrum.t <= (np.inf if limits.tmax is None else limits.tmax))
    if not kept.any():
        raise InputError(
            f"{spectrum.label}: no points are left. The data span {spectrum.t[0]:.4g} to "
            f"{spectrum.t[-1]:.4g} µs: check tmin and tmax."
        )
    t, asymmetry, error, width = (
        column[kept] for column in (spectrum.t, spectrum.asymmetry, spectrum.error, spectrum.width)
    )
    return replace(spectrum, t=t, asymmetry=asymmetry, error=error, width=width)


def _calibration_fit(calibration: object, spectra: Sequence[Spectrum]) -> FitResult:
    """A run's number is looked for beside the first spectrum's file."""
    if isinstance(calibration, str | os.PathLike | Integral) and not isinstance(calibration, bool):
        folder = Path(spectra[0].inputs[0]).parent if spectra[0].inputs else ""
        calibration = read_spectrum(str(calibration), data=folder)
    if isinstance(calibration, Run):
        calibration = reduce(calibration)
    if isinstance(calibration, Spectrum):
        if regrouped_detectors([*spectra, calibration]):
            raise InputError(
                f"{calibration.label}: its groups of detectors are not the spectra's, so its alpha "
                "does not hold for them. Read both with read_spectra(calibration=…)."
            )
        calibration = fit_calibration(calibration)
    alpha = calibration.parameters.get("alpha") if isinstance(calibration, FitResult) else None
    if not (isinstance(calibration, FitResult) and calibration.valid and alpha and alpha.error):
        raise InputError(
            "calibration must be a transverse-field run, its number or file, or a valid result of "
            "calibrate. For a known alpha, use fix={'alpha': 1.03}."
        )
    return calibration


def _calibrated(spectra: Sequence[Spectrum], calibration: object) -> list[Spectrum]:
    """Give the spectra the calibration's alpha, with its error."""
    fit = _calibration_fit(calibration, spectra)
    alpha = fit["alpha"]
    measured = Calibration(fit.curves[0].run, alpha.value, alpha.error)
    return [replace(s.with_alpha(alpha.value, s.beta), calibration=measured) for s in spectra]


def _started_from(task: Task, earlier: FitResult) -> Task:
    """Start each free parameter at its value in an earlier result, if that has it."""
    start, means = {}, dict[str, list[float]]()
    for name, estimate in earlier.parameters.items():
        means.setdefault(base_name(name), []).append(estimate.value)
    for variable in prepare(task).levels.sketch.free:
        if values := means.get(base_name(variable.name)):
            value = earlier.values.get(variable.name, float(np.mean(values)))
            start[variable.name] = min(max(value, variable.lower), variable.upper)
    if not start:
        raise InputError(
            f"the earlier result of {earlier.model} has none of this fit's free parameters. Give "
            "start values by name."
        )
    return replace(task, settings=changed(task.settings, start=start))


@with_options()
def fit(
    spectra: Spectrum | Sequence[Spectrum],
    model: Function | str | Callable[..., Any],
    *,
    tmin: float | None = None,
    tmax: float | None = None,
    calibration: FitResult | Spectrum | Run | PathLike | int | None = None,
    groups: Sequence[Hashable] | None = None,
    covariance: Covariance = None,
    **settings: Unpack[FitOptions],
) -> FitResult:
    """Fit one model to one or more spectra at once, by minimising their summed χ².

    Start values are found in the data, and the fit ends in MINUIT's MIGRAD.

    Parameters
    ----------
    spectra : Spectrum or list of Spectrum
        The data, each with its longitudinal field.
    model : Function, str or callable
        The asymmetry, as a formula such as ``"a * exp(-rate * t) + b"``. One registered function
        alone means ``amplitude * NAME + background``. A plain function ``f(t, a, b)`` is the whole
        asymmetry: its defaults are start values, and it gets the ``field`` if it has that argument.
    tmin, tmax : float, optional
        Only the points between these times, in µs, are fitted.
    calibration : FitResult, Spectrum, Run, path or int, optional
        A transverse-field run that gives alpha, or what `calibrate` made of it. A file or a number
        is looked for beside the first spectrum's file, and is reduced with the file's own settings.
    groups : list, optional
        A label for each spectrum, for `per_group`. By default the spectra are grouped by
        temperature.
    covariance : array or list of array, optional
        The covariance of the asymmetries: one matrix over all points, or one for each spectrum.
    {options}

    Returns
    -------
    FitResult
        The values, errors and curves. Check its `valid` and `quality` before you use them.

    Raises
    ------
    InputError
        If a setting is unknown or contradicts another, or a spectrum has no field.

    Warns
    -----
    OqsWarning
        For each guess or doubt. The result keeps them as `findings`.

    Examples
    --------
    >>> runs = ["11", "12", "13"]
    >>> spectra = [oqs.read_spectrum(n, data="example_runs", alpha=1.03, packing=10) for n in runs]
    >>> result = oqs.fit(spectra, "spin_sde", fix={"background": 0.03})
    >>> result.quality, round(result["nu_i"].value, 1)
    ('good', 0.5)
    """
    if earlier := start if isinstance(start := settings.get("start"), FitResult) else None:
        del settings["start"]
    spectra, checked = as_list(spectra), validated(FitSettings, settings)
    if (tmin, tmax) != (None, None):
        if covariance is not None:
            raise InputError("a covariance is of all points. Set tmin and tmax as you read them.")
        spectra = [_within_times(spectrum, tmin, tmax) for spectrum in spectra]
    if calibration is not None:
        if {"alpha", "mantid_alpha"} & {*checked.fix, *checked.constrain}:
            raise InputError("alpha is both given and calibrated. Keep one.")
        spectra = _calibrated(spectra, calibration)
    task = Task(spectra, fit_model(model), checked, groups, covariance)
    result = live_fit(_started_from(task, earlier) if earlier else task)
    warn_anew(result.warnings, spectra)
    return result
