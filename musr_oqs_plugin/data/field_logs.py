"""What a run's logs say of the applied field."""

import math
import re
from collections.abc import Mapping

from .logs import Log

AUTOMATIC = "auto"

_MAGNETS = re.compile(
    r"(?i)field_(danfysik|t20|main|[xyz])|(sample_?)?(magnetic_?)?field(_sample|(_[12])?_log)?"
    r"|sample b field.*"
)
_SIGNED = "field_hall_z"  # HiFi's. The magnets' own logs, like the header, give only the size.

_AGREE = 0.5, 0.025
"""In G, and relative. In the real ISIS runs, a magnet's log is within 0.43 G or 1% of its
header."""


def magnet_readings(logs: Mapping[str, Log]) -> dict[str, float]:
    """In G. Old files give every log the unit K."""
    return {
        name: log.mean
        for name, log in logs.items()
        if _MAGNETS.fullmatch(name) and log.mean is not None and log.unit in ("G", "", "K")
    }


def strongest(readings: Mapping[str, float]) -> str:
    return max(readings, key=lambda name: abs(readings[name]))


def agrees(field: float, readings: Mapping[str, float]) -> bool:
    """With the strongest magnet, or with all together."""
    sizes = readings[strongest(readings)], sum(readings.values()), math.hypot(*readings.values())
    return any(
        math.isclose(abs(size), abs(field), abs_tol=_AGREE[0], rel_tol=_AGREE[1]) for size in sizes
    )


def direction(field: float | None, logs: Mapping[str, Log]) -> int:
    """The sign of a probe's reading, where that is the applied field and not the probe's offset."""
    read = next((log.mean for name, log in logs.items() if name.lower() == _SIGNED), None)
    if not (read and field) or not 0.5 < abs(read / field) < 2:
        return 0
    return 1 if read > 0 else -1
