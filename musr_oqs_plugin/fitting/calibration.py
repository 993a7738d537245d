"""Alpha from a transverse-field run."""

import math
from dataclasses import replace

import numpy as np

from ..constants import GAMMA_MU
from ..data.run import about
from ..data.spectrum import Spectrum
from ..errors import InputError
from ..findings import finding
from ..schema import changed
from .fit import run_fit, warn_anew
from .result import FitResult, findings_in, with_findings
from .settings import FitSettings
from .setup import Task, fit_model

_NEAR_PI = -0.7  # the cosine of a phase within 45° of π
_OF_THE_AMPLITUDE = ("amplitudes", "pulse_width")  # findings that do not bear on alpha


def fit_calibration(spectrum: Spectrum) -> FitResult:
    if spectrum.final:
        raise InputError(
            f"{spectrum.label}: it is already reduced, so it gives no alpha. Use its raw run."
        )
    settings = FitSettings(
        free=("alpha",), derive={"local_field": f"frequency * {2 * np.pi / GAMMA_MU!r}"}
    )
    spectrum = replace(spectrum, field=spectrum.field or 0.0)
    fits = [
        run_fit(Task([spectrum], fit_model(f"amplitude * cosine * {e}"), settings))
        for e in ("exponential", "gaussian")
    ]
    best = min(fits, key=lambda result: result.chi2)
    amplitude, damping = best["amplitude"], best.values.get("rate", best.values.get("sigma", 0.0))
    turns = best["frequency"].value * min(spectrum.t[-1], 10.0, 3 / (damping + 1e-9))
    if abs(amplitude.value) < max(6 * amplitude.error, 0.01) or turns < 0.8:
        raise InputError(
            f"{spectrum.label}: it shows no precession, so it gives no alpha. Use a run in a "
            "transverse field, and set forward and backward to detectors across that field."
        )
    findings = [each for each in findings_in(best) if each.code not in _OF_THE_AMPLITUDE]
    if math.copysign(1, amplitude.value) * math.cos(best["phase"].value) < _NEAR_PI:
        findings += about(
            spectrum,
            [
                finding(
                    "upside_down",
                    "its precession starts with a phase near π, so forward and backward seem "
                    "swapped.",
                )
            ],
        )
    return changed(
        with_findings(best, findings),
        derived=best.derived | {"local_field": changed(best["local_field"], unit="G")},
    )


def calibrate(spectrum: Spectrum) -> FitResult:
    """Find alpha from a run in a weak transverse field.

    A damped cosine is fitted with alpha free. The better of an exponential and a Gaussian envelope
    is taken.

    Parameters
    ----------
    spectrum : Spectrum
        The transverse-field run, reduced from its counts.

    Returns
    -------
    FitResult
        It has ``alpha`` as musrfit defines it, its reciprocal ``mantid_alpha``, and the
        ``local_field`` in G.

    Raises
    ------
    InputError
        If the spectrum shows no precession, or another program has already applied an alpha.

    Examples
    --------
    >>> result = oqs.calibrate(oqs.read_spectrum("1", data="example_runs"))
    >>> round(result["alpha"].value, 2), round(result["local_field"].value)
    (1.03, 20)
    """
    result = fit_calibration(spectrum)
    warn_anew(result.warnings, [spectrum])
    return result
