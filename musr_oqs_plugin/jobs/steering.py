"""Other start values, fixed values or times for one temperature of a scan."""

from collections.abc import Sequence
from dataclasses import replace

from ..data.spectrum import Spectrum
from ..errors import InputError
from ..fitting.settings import FitSettings
from ..intake.entries import Balance, RunEntry, load_entry
from ..intake.grouping import Members, group_series
from ..schema import changed
from .job import AtTemperature, Job, ScanSettings

_NEAR = 0.002  # relative: a temperature may be named as a table rounds it


def _place(group: Members) -> float:
    return group.temperature if group.x is None else group.x


def changes_at(group: Members, options: ScanSettings) -> list[AtTemperature]:
    return [
        at for at in options.at if abs(at.temperature - _place(group)) <= _NEAR * abs(_place(group))
    ]


def unmatched(groups: Sequence[Members], options: ScanSettings) -> list[float]:
    met = [at for group in groups for at in changes_at(group, options)]
    return list(dict.fromkeys(at.temperature for at in options.at if at not in met))


def settings_at(group: Members, options: ScanSettings, settings: FitSettings) -> FitSettings:
    """Of several changes to one parameter, the last holds."""
    for at in changes_at(group, options):
        if at.fix and options.share:
            raise InputError(
                f"at {at.temperature:g}: a value is fixed, which a shared fit would undo. Drop "
                "share, or leave those runs out."
            )
        kept = {
            key: {n: v for n, v in getattr(settings, key).items() if n not in at.start | at.fix}
            for key in ("start", "fix")
        }
        settings = changed(settings, start=kept["start"] | at.start, fix=kept["fix"] | at.fix)
    return settings


def with_ranges(
    job: Job, runs: Sequence[tuple[RunEntry, Spectrum]], balance: Balance
) -> list[tuple[RunEntry, Spectrum]]:
    """A run whose temperature has times of its own is reduced again."""
    found, options = list(runs), job.scan
    if not options or not options.at:
        return found
    for group in group_series([spectrum for _, spectrum in runs], options)[0]:
        times = {
            key: value
            for at in changes_at(group, options)
            for key in ("tmin", "tmax")
            if (value := getattr(at, key)) is not None
        }
        for k, (entry, old) in enumerate(runs if times else ()):
            if any(old.asymmetry is member.asymmetry for member in group.spectra):
                new = load_entry(job, own := changed(entry, **times), balance)
                found[k] = own, replace(new, transverse=False, sample=old.sample, field=old.field)
    return found
