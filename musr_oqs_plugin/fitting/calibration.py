"""Alpha from a transverse-field run, and how to recognise such a run."""

from dataclasses import replace

import numpy as np

from ..constants import GAMMA_MU
from ..data.spectrum import Spectrum
from ..errors import InputError
from .fit import GlobalFit, warn_anew
from .result import FitResult
from .settings import FitSettings


def precesses(spectrum: Spectrum) -> bool:
    """Whether the asymmetry still swings at the field's Larmor frequency after one period.

    In a longitudinal field it swings too, but by little, and only at first.
    """
    omega = abs(GAMMA_MU * (spectrum.field or 0.0))
    phase = omega * spectrum.t
    late = (phase > 2 * np.pi) & (phase < max(4 * np.pi, phase[0] + 2 * np.pi))
    if late.sum() < 6 or np.ptp(phase[late]) < np.pi:
        return False
    x, error = phase[late], spectrum.error[late]
    design = np.column_stack([np.cos(x), np.sin(x), np.ones(x.size), x - x.mean()]) / error[:, None]
    covariance = np.linalg.pinv(design.T @ design)
    swing = (covariance @ design.T @ (spectrum.asymmetry[late] / error))[:2]
    return bool(
        np.hypot(*swing) > 0.015 and swing @ np.linalg.pinv(covariance[:2, :2]) @ swing > 36
    )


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
        GlobalFit([spectrum], f"amplitude * cosine * {e}", settings).run()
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
    return best._with(derived=best.derived | {"local_field": best["local_field"]._with(unit="G")})


def calibrate(spectrum: Spectrum) -> FitResult:
    """Fit a damped cosine with alpha free, taking the better of an exponential and a Gaussian
    envelope. The result has `alpha`, its reciprocal `mantid_alpha`, and `local_field` in G."""
    result = fit_calibration(spectrum)
    warn_anew(result.warnings, [spectrum])
    return result
