"""Which runs of a series are fitted together: by temperature and visit, or along another axis."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ..chance import chi2_chance
from ..data.run import about
from ..data.spectrum import Spectrum, noting
from ..errors import InputError, unknown
from ..findings import finding
from ..schema import Record
from .conditions import axis_groups, measured_order, temperature_groups, without_temperature_doubts

_AGREE = 0.002  # the chance below which two visits disagree
_EDGES = np.array(
    [0, 0.5, 1, 1.5, 2.2, 3, 4, 5, 6.5, 8, 10, 13, 32]
)  # µs: bins to compare visits in


class Along(Record):
    """The axis of a series. docs/reference/jobs.md describes each setting."""

    temperature: Literal["set", "logged"] = "set"
    within: Annotated[float, Field(ge=0)] | None = None
    against: str = "temperature"


@dataclass(frozen=True, eq=False)
class Members:
    temperature: float
    spectra: list[Spectrum]
    x: float | None = None
    visit: int | None = None

    @property
    def label(self) -> str:
        return f"{self.temperature:g}K" + ("" if self.x is None else f"-{self.x:g}")


def axis_label(options: Along) -> str:
    units = {"temperature": "temperature (K)", "field": "field (G)", "time": "time (h)"}
    return units.get(options.against, options.against)


def axis_unit(spectra: Sequence[Spectrum], against: str) -> str:
    units = {name.lower(): unit for s in spectra for name, unit in s.log_units.items()}
    return (units | {"temperature": "K", "field": "G", "time": "h"}).get(against.lower(), "")


def _difference(a: Spectrum, b: Spectrum) -> tuple[float, int]:
    """χ² between two spectra in wide bins, and their number."""
    inside = (a.t >= b.t[0]) & (a.t <= b.t[-1])
    t, stride = a.t[inside], max(b.t.size / a.t.size * np.ptp(a.t) / (np.ptp(b.t) or 1), 1e-9)
    if not (a.final or b.final):
        a, b = a.with_alpha(None), b.with_alpha(None)
    weights = 1 / (a.error[inside] ** 2 + np.interp(t, b.t, b.error) ** 2 / min(stride, 1.0))
    gaps, bins = a.asymmetry[inside] - np.interp(t, b.t, b.asymmetry), np.searchsorted(_EDGES, t)
    total, summed = np.bincount(bins, weights), np.bincount(bins, weights * gaps)
    return float((summed[total > 0] ** 2 / total[total > 0]).sum()), int((total > 0).sum())


def _visits(spectra: Sequence[Spectrum]) -> list[list[Spectrum]]:
    """A visit ends where a field comes again. Those that agree are pooled."""
    visits: list[list[Spectrum]] = [[]]
    for spectrum in (spectra[k] for k in measured_order(spectra)):
        if any((s.field, s.periods) == (spectrum.field, spectrum.periods) for s in visits[-1]):
            visits.append([])
        visits[-1].append(spectrum)
    pooled: list[list[Spectrum]] = []
    for visit in visits:
        for earlier in pooled:
            first = {(s.field, s.periods): s for s in reversed(earlier)}
            pairs = [
                _difference(s, first[s.field, s.periods])
                for s in visit
                if (s.field, s.periods) in first
            ]
            if chi2_chance(sum(chi2 for chi2, _ in pairs), sum(bins for _, bins in pairs)) > _AGREE:
                earlier += visit
                break
        else:
            pooled.append(visit)
    return pooled if len(pooled) > 1 else [list(spectra)]


def _position(spectrum: Spectrum, against: str, origin: datetime | None) -> float | None:
    if against == "field":
        return spectrum.field
    if against == "time":
        return (
            (spectrum.start - origin).total_seconds() / 3600 if spectrum.start and origin else None
        )
    return next(
        (mean for name, mean in spectrum.logs.items() if name.lower() == against.lower()), None
    )


def _with_start_times(spectra: Sequence[Spectrum]) -> list[Spectrum]:
    """Give a run whose start cannot be read the start that its end and the usual length imply."""
    lengths = sorted(s.end - s.start for s in spectra if s.start and s.end)

    def completed(spectrum: Spectrum) -> Spectrum:
        if spectrum.start or not (spectrum.end and lengths):
            return spectrum
        start = (spectrum.end - lengths[len(lengths) // 2]).isoformat()
        message = (
            f"its start time, '{spectrum.start_time}', cannot be read. Taking {start}, from its "
            "end and the usual length of the other runs."
        )
        doubt = about(spectrum, [finding("header", message)])
        return noting(replace(spectrum, start_time=start), doubt)

    return [*map(completed, spectra)]


def _mean(values: Iterable[float]) -> float:
    return float(f"{np.mean(list(values)):.8g}")


def _rounded(groups: Sequence[Members], options: Along) -> list[Members]:
    """Round a thermometer's readings to 0.01 K, or to four digits where that is finer. Set points
    stay as they are, and so does everything if two groups would then meet."""

    def rounded(group: Members) -> float:
        kelvin = group.temperature
        # Where a file has no set point, its temperature is the logged one.
        is_set_point = all(
            s.temperature == kelvin and s.logged_temperature != kelvin for s in group.spectra
        )
        if is_set_point and options.temperature == "set":
            return kelvin
        return round(kelvin, 2) if kelvin >= 10 else float(f"{kelvin:.4g}")

    if len({*map(rounded, groups)}) < len({group.temperature for group in groups}):
        return list(groups)
    return [replace(group, temperature=rounded(group)) for group in groups]


def group_series(spectra: Sequence[Spectrum], options: Along) -> tuple[list[Members], list[str]]:
    """The groups in rising order, and why the other runs are left out."""
    against, problems = options.against, []
    logs = sorted({name for s in spectra for name in s.logs})
    if against not in ("temperature", "field", "time") and against.lower() not in map(
        str.lower, logs
    ):
        raise InputError(unknown("axis", against, ["temperature", "field", "time", *logs]))
    spectra = _with_start_times(spectra) if against == "time" else spectra
    origin = min((s.start for s in spectra if s.start), default=None)
    usable: list[tuple[float, float, Spectrum]] = []
    for spectrum in spectra:
        value = (
            spectrum.temperature if options.temperature == "set" else spectrum.logged_temperature
        )
        x = value if against == "temperature" else _position(spectrum, against, origin)
        if x is None or spectrum.field is None:
            lacking = f"{options.temperature} temperature" if against == "temperature" else against
            lacking = "field" if spectrum.field is None else lacking
            setting = "field" if spectrum.field is None else against
            remedy = (
                f"Set {setting} in its entry of a job's runs."
                if setting in ("field", "temperature")
                else "Leave it out with --exclude-runs, or choose another axis with --against."
            )
            problems.append(f"{spectrum.label}: it has no {lacking}. {remedy}")
        else:
            logged = options.temperature == "logged"
            usable.append(
                (x, value or 0.0, without_temperature_doubts(spectrum) if logged else spectrum)
            )
    places, heats = [x for x, _, _ in usable], temperature_groups([t for _, t, _ in usable])
    if against == "temperature" or options.within is not None:
        along = temperature_groups(places, options.within)
    elif against in ("field", "time"):
        along = temperature_groups(places, 0.0)
    else:
        along = axis_groups(places, [(s.field, s.periods) for _, _, s in usable])
    heats = along if against in ("temperature", "time") else heats
    found = []
    first = 0 if against == "field" else 1  # a field scan is one for each temperature
    for key in sorted(set(zip(heats, along, strict=True)), key=lambda pair: (pair[first], pair)):
        xs, temperatures, runs = zip(
            *(u for u, *own in zip(usable, heats, along, strict=True) if tuple(own) == key),
            strict=True,
        )
        visits = _visits(runs)
        for number, visit in enumerate(visits, 1):
            x = None if against == "temperature" else _mean(xs)
            found.append(
                Members(_mean(temperatures), visit, x, number if len(visits) > 1 else None)
            )
    return _rounded(found, options), problems
