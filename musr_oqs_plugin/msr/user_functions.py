"""How our functions are written in a THEORY line, here and inside musrfit alike.

As in musrfit's own functions, the field comes first, as a frequency in MHz, and angles are in
degrees. Parameters that are fixed by default may be left off the end.
"""

import math
from collections.abc import Sequence

from ..constants import GAMMA_MU
from ..errors import InputError
from ..model.definition import Parameter
from ..model.function import Function

LIBRARY = "libmusr_oqs.so"
PREFIX = "oqs_"
MHZ_PER_GAUSS = GAMMA_MU / (2 * math.pi)


def scale(parameter: Parameter) -> float:
    """musrfit's value over ours."""
    return 180 / math.pi if parameter.unit == "rad" else 1.0


def fewest(function: Function) -> int:
    """The number of arguments that must be given."""
    return 1 + max((k for k, p in enumerate(function.parameters, 1) if not p.fixed), default=0)


def usage(function: Function) -> str:
    names = ["frequency_of_field", *(parameter.name for parameter in function.parameters)]
    return " ".join(names[: fewest(function)] + [f"[{name}]" for name in names[fewest(function) :]])


def from_musrfit(function: Function, arguments: Sequence[float]) -> dict[str, float]:
    """The keywords of a call, from a THEORY line's values."""
    if not fewest(function) <= len(arguments) <= 1 + len(function.parameters):
        raise InputError(
            f"{PREFIX}{function.name} has {len(arguments)} arguments. Give it: {usage(function)}"
        )
    given = zip(function.parameters, arguments[1:], strict=False)
    return {"field": arguments[0] / MHZ_PER_GAUSS} | {
        p.name: value / scale(p) for p, value in given
    }
