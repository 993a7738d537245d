"""Many curves of one moving channel at once, for the analysis of a whole series."""

from collections.abc import Callable

import numpy as np

from musr_oqs_plugin import GAMMA_MU, Array

from .emulator import emulator, scaled
from .plan import NO_WIDTH


def many_curves(model: str, last: str = "") -> Callable[..., Array]:
    """Of rows with the field, Δ, q, ν and, if it is named, the memory or the tail."""

    def curves(t: Array, rows: Array, other: Callable[[int], Array]) -> Array:
        points = [
            scaled(
                GAMMA_MU * field, width + NO_WIDTH, q, rate, **dict(zip([last], rest, strict=False))
            )
            for field, width, q, rate, *rest in rows.tolist()
        ]
        return np.asarray(emulator(model).curves(t, rows[:, 1] + NO_WIDTH, points, other))

    return curves
