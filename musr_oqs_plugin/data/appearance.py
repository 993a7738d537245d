"""What a spectrum looks like before any fit: transverse, or upside down."""

import math
import re

import numpy as np

from ..constants import GAMMA_MU, Array
from .spectrum import Spectrum

_SWING = 0.015  # asymmetry: a longitudinal field leaves less than this after one period
_CLEAR = 40.0  # the gain in χ² from which a swing is no chance
_DETUNINGS = (1.0, 0.97, 1.03, 0.93, 1.07, 0.88, 1.12)  # of the header's field
_TOO_WEAK = 8.0  # G: below this, few muons live to see the second period


def _swing(phase: Array, asymmetry: Array, error: Array) -> bool:
    design = (
        np.column_stack([np.cos(phase), np.sin(phase), np.ones(phase.size), phase - phase.mean()])
        / error[:, None]
    )
    covariance = np.linalg.pinv(design.T @ design)
    swing = (covariance @ design.T @ (asymmetry / error))[:2]
    return bool(
        np.hypot(*swing) > _SWING and swing @ np.linalg.pinv(covariance[:2, :2]) @ swing > _CLEAR
    )


def swings(t: Array, asymmetry: Array, error: Array, field: float, title: str) -> bool:
    """Whether the asymmetry still swings at the field's Larmor frequency after one period.

    In a longitudinal field it swings too, but by little, and only at first. The title decides
    only where the data cannot: in a very weak field, or with a field that the header lacks.
    """
    named = re.search(r"(?i)(?<![a-z])w?TF\W{0,2}(\d+\.?\d*)|(\d+\.?\d*) ?G? ?TF(?![a-z])", title)
    stated = float(named[1] or named[2]) if named else 0.0
    if 0 < abs(field) < _TOO_WEAK and math.isclose(stated, abs(field), rel_tol=0.05):
        return True
    omega = GAMMA_MU * (abs(field) or stated)
    if not omega or not t.size:
        return False
    start = max(2 * np.pi / omega, t[0])
    for length in {2 * np.pi / omega, max(2 * np.pi / omega, 1.0)}:
        late = (t > start) & (t < start + length)
        if late.sum() < 6 or omega * np.ptp(t[late]) < np.pi:
            continue
        detunings = _DETUNINGS if omega * length > 4 * np.pi else _DETUNINGS[:1]
        if any(
            _swing(factor * omega * t[late], asymmetry[late], error[late]) for factor in detunings
        ):
            return True
    return False


def precesses(spectrum: Spectrum) -> bool:
    if spectrum.transverse is not None:
        return spectrum.transverse
    return swings(
        spectrum.t, spectrum.asymmetry, spectrum.error, spectrum.field or 0.0, spectrum.title
    )


def starts_negative(spectrum: Spectrum) -> bool:
    """Without alpha, an offset could be the cause, so it must then also rise or lie very low."""
    if precesses(spectrum) or spectrum.t[0] > 1:
        return False
    weights = spectrum.error**-2.0
    early = spectrum.t <= spectrum.t[0] + 0.3
    first, doubt = (
        np.average(spectrum.asymmetry[early], weights=weights[early]),
        weights[early].sum() ** -0.5,
    )
    rises = np.average(spectrum.asymmetry, weights=weights) - first > max(0.01, 5 * doubt)
    return bool(
        first < -max(0.03, 5 * doubt) and (spectrum.alpha is not None or rises or first < -0.15)
    )
