"""The header of runs that are added."""

import math
from collections.abc import Sequence
from datetime import datetime

from ...schema import Settings
from ..run import Run
from ..spectrum import header_of


def _weighted(values: Sequence[float | None], weights: Sequence[int]) -> float | None:
    known = [
        (value, weight + 1)
        for value, weight in zip(values, weights, strict=True)
        if value is not None
    ]
    if len({value for value, _ in known}) < 2:
        return known[0][0] if known else None
    return sum(value * weight for value, weight in known) / sum(weight for _, weight in known)


def summed_header(runs: Sequence[Run]) -> Settings:
    """All their numbers, the earliest start, the latest end, and means weighted by counts."""
    weights = [run.total_counts for run in runs] if len(runs) > 1 else [1]
    names = [name for name in runs[0].logs if all(name in run.logs for run in runs)]
    means = {name: _weighted([run.logs[name].mean for run in runs], weights) for name in names}
    header = header_of(runs[0]) | {
        "logs": {name: mean for name, mean in means.items() if mean is not None},
        "log_units": {name: runs[0].logs[name].unit for name in names},
    }
    if len(runs) == 1:
        return header
    logged = _weighted([run.logged_temperature for run in runs], weights)
    squares = [
        (run.temperature_spread or 0) ** 2 + (run.logged_temperature - logged) ** 2
        if logged and run.logged_temperature
        else None
        for run in runs
    ]
    variance = _weighted(squares, weights)
    return header | {
        "numbers": tuple(run.number for run in runs if run.number is not None),
        "start_time": min(runs, key=lambda run: run.start or datetime.max).start_time,
        "end_time": max(runs, key=lambda run: run.end or datetime.min).end_time,
        "temperature": _weighted([run.temperature for run in runs], weights),
        "logged_temperature": logged,
        "temperature_spread": None if variance is None else math.sqrt(variance),
        "simulated": any(run.simulated for run in runs),
    }
