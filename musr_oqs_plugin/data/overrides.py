"""A run as the user's settings amend it: its grouping, dead times, thermometer and pulses."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..constants import MUON_LIFETIME
from ..errors import InputError, unknown
from .dead_times import with_dead_times
from .grouping_file import read_grouping
from .run import Run
from .settings import Reduction

_NOMINAL = 0.05  # µs: a first pulse this close to a usual place is taken to be there


def beside(run: Run, name: str) -> Path:
    """A file that a setting names: from the working folder, or else from the run's."""
    return Path(name) if Path(name).exists() else Path(run.path).parent / name


def _with_thermometer(run: Run, name: str) -> Run:
    spelt = {known.lower(): known for known in run.logs}
    if name.lower() not in spelt:
        raise InputError(unknown("log", name, run.logs))
    log = run.logs[name if name in run.logs else spelt[name.lower()]]
    if log.mean is None or not log.mean > 0 or log.unit not in ("K", ""):
        raise InputError(f"its log '{name}' holds no temperature while counting. Choose another.")
    notes = {
        topic: note for topic, note in run.notes.items() if topic not in ("temperature", "drift")
    }
    notes |= {} if log.unit else {"log unit": f"its log '{name}' has no unit. Taking it as kelvin."}
    return replace(
        run,
        temperature=log.mean,
        logged_temperature=log.mean,
        temperature_spread=log.spread,
        notes=notes,
    )


def amended_run(run: Run, settings: Reduction) -> Run:
    if settings.grouping:
        grouping = read_grouping(beside(run, settings.grouping))
        notes = {topic: note for topic, note in run.notes.items() if topic != "grouping"}
        notes |= {"grouping": grouping.note} if grouping.note else {}
        run = replace(run, forward=grouping.forward, backward=grouping.backward, notes=notes)
    if settings.dead_times is not None:
        run = with_dead_times(run, settings.dead_times)
    return _with_thermometer(run, settings.temperature_log) if settings.temperature_log else run


def first_pulse(run: Run, t0: float, separation: float) -> float | None:
    """When the first of two pulses arrives, from the bin `t0`. Facilities put time zero at either
    pulse or between them, so the counts decide. None if they do not show the rise."""
    profile = run.counts[:, np.abs(run.t0 - run.t0[0]) < 2].sum(axis=(0, 1), dtype=np.float64)
    share = 1 / (1 + math.exp(-separation / MUON_LIFETIME))  # the first step, over the peak
    half = share * float(np.sort(profile)[-3:].mean()) / 2
    if not (k := int(np.argmax(profile >= half))):
        return None
    seen = float(k - (profile[k] - half) / (profile[k] - profile[k - 1]) - t0) * run.bin_width
    nearest = min((0.0, -separation / 2, -separation), key=lambda usual: abs(usual - seen))
    return nearest if abs(nearest - seen) < _NOMINAL else seen
