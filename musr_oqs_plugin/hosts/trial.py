"""A host's minimiser may try any values, and none of them may end its fit."""

import math
import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..constants import Array
from ..errors import LimitError, OqsWarning
from ..model.function import Function, tree_of

REFUSED = 2.0
"""The curve where none can be computed. No polarisation is so high, so the minimiser turns back."""

_said: set[tuple[str, str]] = set()


def _say_once(function: Function, about: str, message: str) -> None:
    if (function.name, about) not in _said:
        _said.add((function.name, about))
        warnings.warn(f"{function.name}: {message}", OqsWarning, stacklevel=2)


def trial_curve(function: Function, t: ArrayLike, values: Mapping[str, float]) -> Array:
    """A value beyond a limit is computed at the limit. `values` has the field too."""
    values = tree_of(function).by_name(values)
    inside = dict(values)
    for p in function.parameters:
        if (
            p.name in values
            and not math.isnan(value := values[p.name])
            and not p.lower <= value <= p.upper
        ):
            inside[p.name] = min(max(value, p.lower), p.upper)
            _say_once(
                function,
                p.name,
                f"{p.name} = {value:g} was tried, and is computed at its limit, "
                f"{inside[p.name]:g}. A fitted value beyond that means the limit. Bound it in "
                "your fit.",
            )
    try:
        return function(t, **inside)
    except LimitError as error:
        _say_once(function, "", f"{error} Such a trial gives {REFUSED:g} at all times.")
        return np.full(np.shape(t), REFUSED)
