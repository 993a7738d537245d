"""A quenched and a hopping Gaussian field, with muon hopping (Ito and Kadono 2024).

An ion hop redraws the part of variance qΔ², a muon hop all of the field.
"""

import math
from functools import partial

import numpy as np

from musr_oqs_plugin import GAMMA_MU, Array, Parameter, fit_function
from musr_oqs_plugin.model.function import with_many

from .common import DELTA, DELTA_I, DELTA_MU, NU_I, NU_MU
from .kernels.emulator import emulator, scaled
from .kernels.gaussian_field import REACH, across, along, check_reach, spectrum
from .kernels.laplace import Complex, collide, invert
from .kernels.many import many_curves
from .kernels.plan import NO_WIDTH

Q = Parameter(
    "q",
    default=0.7,
    lower=0,
    upper=1,
    meaning="share of the variance that ion hops change",
    role="moving_share",
    symbol="q",
)


def widths_from_q(delta: float, q: float) -> tuple[float, float]:
    """Convert Ito and Kadono's Δ and q into the two widths of `spin_sde`.

    Parameters
    ----------
    delta : float
        The total field width Δ, in 1/µs.
    q : float
        The share of Δ² that ion hops change, from 0 to 1.

    Returns
    -------
    delta_mu, delta_i : float
        Δ√(1 − q) and Δ√q, in 1/µs.

    Raises
    ------
    LimitError
        If a value is outside its limits.

    Examples
    --------
    >>> from musr_oqs_functions import widths_from_q
    >>> [round(width, 3) for width in widths_from_q(0.5, 0.64)]
    [0.3, 0.4]
    """
    delta, q = DELTA.checked(delta), Q.checked(q)
    return delta * math.sqrt(1 - q), delta * math.sqrt(q)


def q_from_widths(delta_mu: float, delta_i: float) -> tuple[float, float]:
    """Convert the two widths of `spin_sde` into Ito and Kadono's Δ and q.

    Parameters
    ----------
    delta_mu, delta_i : float
        The widths of the field that ion hops leave as it is, and of the field that they change, in
        1/µs.

    Returns
    -------
    delta, q : float
        The total width in 1/µs, and the share of its square that moves. With no field at all, q is
        0.

    Raises
    ------
    LimitError
        If a width is negative.

    Examples
    --------
    >>> from musr_oqs_functions import q_from_widths
    >>> [round(value, 3) for value in q_from_widths(0.3, 0.4)]
    [0.5, 0.64]
    """
    delta = math.hypot(DELTA_MU.checked(delta_mu), DELTA_I.checked(delta_i))
    return delta, (delta_i / delta) ** 2 if delta else 0.0


def _sketch(t: Array, *, field: float, delta: float, q: float, nu_i: float, nu_mu: float) -> Array:
    delta += NO_WIDTH
    point = scaled(GAMMA_MU * field, delta, q, nu_mu + nu_i, nu_mu)
    return emulator("ito_kadono").curve(delta * t, point)


@with_many(partial(many_curves, "ito_kadono"))
@fit_function(
    DELTA,
    Q,
    NU_I,
    NU_MU,
    citation="T. U. Ito and R. Kadono, J. Phys. Soc. Jpn. 93, 044602 (2024)",
    tolerance=1e-8,
    sketch=_sketch,
    derived={"delta_mu": "delta * sqrt(1 - q)", "delta_i": "delta * sqrt(q)"},
)
def ito_kadono(
    t: Array, *, field: float, delta: float, q: float, nu_i: float, nu_mu: float
) -> Array:
    """Ito-Kadono jump model: a quenched field and one that ion hops redraw."""
    delta_mu, delta_i = widths_from_q(delta, q)
    horizon = float(t.max())
    check_reach(delta, horizon)
    quenched = spectrum(GAMMA_MU * field, delta_mu, horizon)

    def loss(s: Complex) -> Complex:
        between_hops = s + nu_mu
        p, total = between_hops + nu_i, np.zeros_like(s)
        for size, weight, sin2, _ in quenched.T:
            fields = spectrum(size, delta_i, horizon)
            real, imag = across(fields, p)
            turning = sum(collide(real + sign * imag, between_hops, nu_i) for sign in (1j, -1j))
            total += (weight - sin2) * collide(along(fields, p), between_hops, nu_i)
            total += sin2 * turning / 2
        return collide(total, s, nu_mu)

    work = quenched.shape[1] * 3 * (30 + 2 * delta_i * horizon)
    return invert(loss, t, quenched[0, -1] + (REACH + 0.4) * delta_i, work)
