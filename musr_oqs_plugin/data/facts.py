"""A run's or a spectrum's header as plain values."""

import numpy as np

from ..files import columns
from ..schema import Settings
from .ranges import format_numbers
from .run import Run
from .spectrum import Spectrum, header_of

_UNITS = {"field": "G", "temperature": "K", "logged_temperature": "K", "temperature_spread": "K"}
_UNITS |= dict.fromkeys(("bin_width", "time_zero", "first_time", "last_time"), "µs")


def facts_of(data: Run | Spectrum) -> Settings:
    if isinstance(data, Spectrum):
        return header_of(data) | {
            "points": data.t.size,
            "bin_width": float(np.median(np.diff(data.t))) if data.t.size > 1 else None,
            "first_time": float(data.t[0]),
            "last_time": float(data.t[-1]),
        }
    return header_of(data) | {
        **{name: getattr(data, name) for name in ("periods", "detectors", "bins", "total_counts")},
        "bin_width": float(data.bin_width),
        "time_zero": float((data.t0[0] + 0.5) * data.bin_width),
        "forward": format_numbers(data.forward),
        "backward": format_numbers(data.backward),
        "detector_names": list(data.detector_names),
        "period_labels": list(data.period_labels),
        "logs": {name: log.mean for name, log in data.logs.items()},
    }


def facts_text(facts: Settings) -> str:
    rows = []
    for key, value in facts.items():
        if isinstance(value, float):
            value = f"{value:.6g} {_UNITS.get(key, '')}"
        elif isinstance(value, list):
            value = ", ".join(value)
        elif isinstance(value, dict | tuple):
            value = ", ".join(map(str, value))
        if value != "" and value is not False:
            rows.append([key, "not given" if value is None else str(value)])
    return columns(rows)
