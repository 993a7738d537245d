"""The curves of many runs at once, for the fit of a whole series."""

from collections.abc import Callable

import numpy as np

from musr_oqs_plugin import GAMMA_MU, Array

from .emulator import emulator
from .network import Scaled
from .plan import NO_WIDTH


def many_curves(
    model: str,
    t: Array,
    one: Callable[[int], Array] | None = None,
    *,
    field: Array,
    delta: Array,
    q: Array | float,
    nu_i: Array,
    nu_mu: Array | float = 0.0,
    memory: Array | float = 0.0,
    tail: Array | float = 0.0,
) -> Array:
    """Return the emulator's curves as [run, t]. `one(k)` replaces it beyond its network's edge."""
    width, points, network = delta + NO_WIDTH, np.empty((field.size, 6)), emulator(model)
    points[:, 0], points[:, 1], points[:, 2] = q, (nu_i + nu_mu) / width, GAMMA_MU * field / width
    points[:, 3], points[:, 4], points[:, 5] = nu_mu / width, memory / width**2, tail

    def continued(k: int) -> Array:
        return network.curve(width[k] * t, Scaled(*points[k].tolist()))

    return network.curves(t, width, points, one or continued)
