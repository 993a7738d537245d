"""A run as the user's settings amend it: its grouping, dead times, thermometer and field."""

from dataclasses import replace
from pathlib import Path

from ...errors import InputError, unknown
from ...schema import changed
from ..field_logs import AUTOMATIC, magnet_readings, strongest
from ..logs import Log
from ..ranges import format_numbers
from ..run import Run
from ..settings import Reduction
from .dead_times import with_dead_times
from .grouping_file import read_grouping
from .periods import offered_periods


def beside(run: Run, name: str) -> Path:
    """A file that a setting names: from the working folder, or else from the run's."""
    return Path(name) if Path(name).exists() else Path(run.path).parent / name


def _log_named(run: Run, name: str) -> Log:
    spelt = {known.lower(): known for known in run.logs}
    if name.lower() not in spelt:
        raise InputError(unknown("log", name, run.logs))
    return run.logs[name if name in run.logs else spelt[name.lower()]]


def _logged_field(run: Run, name: str) -> float:
    """A magnet's log gives the size, and the header keeps the sign. Any other gives both."""
    magnets = magnet_readings(run.logs)
    if name.lower() == AUTOMATIC:
        if not magnets:
            raise InputError("it has no magnet's log. Name the log with field_log, or set field.")
        name = strongest(magnets)
    log = _log_named(run, name)
    if log.mean is None or not (log.unit in ("G", "") or name in magnets):
        raise InputError(f"its log '{name}' holds no field while counting. Choose another.")
    unsigned = name.lower() in map(str.lower, magnets) and (run.field or 0) < 0
    return -abs(log.mean) if unsigned else log.mean


def _with_thermometer(run: Run, name: str) -> Run:
    log = _log_named(run, name)
    if log.mean is None or not log.mean > 0 or log.unit not in ("K", ""):
        raise InputError(f"its log '{name}' holds no temperature while counting. Choose another.")
    notes = {
        topic: note
        for topic, note in run.notes.items()
        if topic not in ("temperature", "drift", "temperature placeholder")
    }
    notes |= {} if log.unit else {"log unit": f"its log '{name}' has no unit. Taking it as kelvin."}
    return replace(
        run,
        temperature=log.mean,
        logged_temperature=log.mean,
        temperature_spread=log.spread,
        notes=notes,
    )


def with_grouping_periods(run: Run, settings: Reduction) -> Reduction:
    """Take the periods from the grouping file, unless the settings choose some themselves."""
    if not settings.grouping or settings.periods is not None:
        return settings
    periods = read_grouping(path := beside(run, settings.grouping)).periods
    if periods and not 1 <= periods[0] <= periods[-1] <= run.periods:
        raise InputError(
            f"{path}: this grouping asks for the periods {format_numbers(periods)}, but "
            f"{run.path or 'the run'} has {offered_periods(run)}. Set periods, or use another "
            "grouping."
        )
    return changed(settings, periods=periods) if periods else settings


def amended_run(run: Run, settings: Reduction) -> Run:
    if settings.grouping:
        grouping = read_grouping(beside(run, settings.grouping))
        notes = {topic: note for topic, note in run.notes.items() if topic != "grouping"}
        notes |= {"grouping": grouping.note} if grouping.note else {}
        run = replace(run, forward=grouping.forward, backward=grouping.backward, notes=notes)
    if settings.dead_times is not None:
        run = with_dead_times(run, settings.dead_times)
    if settings.field_log and settings.field is None:
        run = replace(run, field=_logged_field(run, settings.field_log))
    return _with_thermometer(run, settings.temperature_log) if settings.temperature_log else run
