"""During the beam time: the temperatures and fields that best determine the activation energy.

Each temperature on a grid is given the spectra that the fitted model predicts there, with the
errors of the measured runs. The one whose Fisher information lowers the variance of the energy
most is taken first, and the others follow in the same way.
"""

import itertools
import math
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ...constants import MUON_LIFETIME, Array
from ...data.spectrum import Spectrum
from ...display import VIEWS, Displayed
from ...errors import InputError
from ...fitting.prediction import problem_on
from ...fitting.result import Curve
from ...model.tree import Tree
from ...plugins import version
from ...schema import Record, validated
from .. import thresholds
from ..analysis_result import Analysis, Measurement
from ..estimators.arrhenius import ENERGY, LOG_PREFACTOR
from ..estimators.forecast import information_by_run, on_the_first
from ..results import Scan
from .crossings import crossing_notes
from .knowledge import FittedLaw, Knowledge, of_analysis, of_scan

USUAL_EVENTS = 1.5e8
"""The events that a plan shares out by default: a few hours at a pulsed source."""

_GRID = 24  # temperatures to choose from, at most
_FEWEST_STEPS, _MOST_STEPS = 3, 12  # temperatures in a plan
_WEAK_FIELD = 10.0  # G: the usual partner of zero field, where the series has no weak field yet


class SeriesPlan(Record, Displayed):
    """What to measure `next`, in that order, within the `temperatures` in K.

    statistical_error: of the activation energy in meV as the data stand, and `expected_error`
        after all of `next`. Both are None while the rates show no law.
    other_error: the part of the result's error that does not come from counting. The total to
        expect is this and `expected_error` in quadrature.
    notes: what the plan assumes.
    """

    format: Literal[1] = 1
    kind: Literal["series plan"] = "series plan"
    version: str
    simulated: bool
    temperatures: tuple[float, float]
    next: list[Measurement]
    statistical_error: float | None = None
    expected_error: float | None = None
    other_error: float | None = None
    notes: list[str] = Field(default_factory=list)

    def __str__(self) -> str:
        return str(VIEWS["plan"](self))


_Kelvin = Annotated[float, Field(gt=0, le=5000)]


class _Request(Record):
    temperatures: tuple[_Kelvin, _Kelvin] | None
    events: float = Field(ge=1e3, le=1e13)
    fields: tuple[Annotated[float, Field(ge=-1e5, le=1e5)], ...]


@dataclass(frozen=True)
class _Beam:
    """A typical run, its events, those of a typical temperature, and the events in an hour."""

    run: Curve
    run_events: float
    usual_events: float
    per_hour: float | None

    def measurement(
        self, temperature: float, fields: Sequence[float], events: float, error: float | None = None
    ) -> Measurement:
        hours = events / self.per_hour if self.per_hour else None
        return Measurement(
            temperature=temperature,
            fields=[*fields],
            events=events,
            hours=hours,
            statistical_error=error,
        )


def _events_of(run: Curve) -> float:
    """Return a run's events. Where its file did not count them, σ² = 1/N in each bin gives them."""
    inside = math.exp(-run.t[0] / MUON_LIFETIME) - math.exp(-run.t[-1] / MUON_LIFETIME)
    return run.events or sum(error**-2 for error in run.error) / inside


def _beam(known: Knowledge) -> _Beam:
    run = sorted(known.runs, key=_events_of)[len(known.runs) // 2]
    rates = [each.events / each.hours for each in known.runs if each.events and each.hours]
    usual = _events_of(run) * statistics.median_low(len(m.fields) for m in known.measured)
    per_hour = statistics.median(rates) if rates else None
    return _Beam(run, _events_of(run), usual, per_hour)


def _round_temperatures(low: float, high: float) -> list[float]:
    """Return both ends, and the multiples of a round step between them."""
    wanted = max(high - low, 1e-3 * high) / _GRID
    power = 10 ** math.floor(math.log10(wanted))
    step = next(size * power for size in (1, 2, 5, 10) if size * power >= wanted)
    between = step * np.arange(math.ceil(low / step + 0.5), math.floor(high / step - 0.5) + 1)
    return sorted({low, *(float(f"{each:.6g}") for each in between), high})


def _usual_fields(known: Knowledge) -> list[float]:
    """Return the commonest set of fields, with zero field and a weak field among them."""
    sets = Counter(frozenset(round(b, 1) + 0.0 for b in m.fields) for m in known.measured)
    fields = set(sets.most_common(1)[0][0])
    fields |= {0.0} if min(map(abs, fields)) >= 1 else set()
    fields |= set() if any(1 <= abs(b) < 10 * _WEAK_FIELD for b in fields) else {_WEAK_FIELD}
    return sorted(fields, key=abs)


def _field_sets(fields: Sequence[float]) -> list[tuple[float, ...]]:
    """List the sets of fields to choose from. The lowest is always kept beside another, since
    together they tell hopping from a static spread of fields."""
    lowest, *others = fields
    pairs = (each for count in (1, 2) for each in itertools.combinations(others, count))
    return [(lowest, *each) for each in pairs]


class _PossibleRuns:
    """The information that one event gives, at each temperature and field."""

    def __init__(
        self, law: FittedLaw, beam: _Beam, temperatures: Sequence[float], fields: Sequence[float]
    ) -> None:
        places, run = [*itertools.product(temperatures, fields)], beam.run
        columns = {
            "t": np.array(run.t),
            "error": np.array(run.error),
            "asymmetry": np.array(run.fit),
        }
        spectra = [Spectrum(**columns, alpha=None, temperature=k, field=b) for k, b in places]  # type: ignore[arg-type]
        problem = problem_on(spectra, law.tree.root, law.ties, law.variables, order=10**6)
        x = problem.vector({})
        local = [name for name in problem.names if name not in law.names]
        order = [problem.names.index(name) for name in (*law.names, *local)]
        slopes = problem.jacobian(x).blocks[0].slopes[order]
        self._shared = len(law.names)
        self._prior = np.diag(
            (thresholds.WEAK_PRIOR * np.maximum(problem.scale(x), problem.typical)[order]) ** -2
        )
        by_run = information_by_run(slopes, problem.stack.bins.rows) / beam.run_events
        self._information = dict(zip(places, by_run, strict=True))
        self._prior[: self._shared] = 0.0
        rates = np.broadcast_to(problem.parameters_at(x[None])[law.rate][0], len(places))
        self.rates = {kelvin: float(rate) for (kelvin, _), rate in zip(places, rates, strict=True)}

    def gain(self, temperature: float, fields: Sequence[float], events: float) -> Array:
        """Return the information on the shared variables, with the local ones fitted too."""
        parts = [self._information[temperature, field] for field in fields]
        return on_the_first(events * np.mean(parts, axis=0) + self._prior, self._shared)


def _telling(known: Knowledge, rates: dict[float, float]) -> list[float]:
    """Return the temperatures at which the spectra would show the predicted rate. If there are
    none, return the one that comes nearest."""
    width = statistics.median(each.width for each in known.measured)
    low, high = (width * ratio for ratio in thresholds.TELLING_RATES)
    distances = {
        kelvin: math.log(max(low / (rate + 1e-300), rate / high, 1))
        for kelvin, rate in rates.items()
    }
    return [kelvin for kelvin, far in distances.items() if far == min(distances.values())]


def _determines_rate(law: FittedLaw, gain: Array) -> bool:
    """Tell whether a rate would be known well enough for an Arrhenius fit of separate rates."""
    if LOG_PREFACTOR not in law.names:
        return True
    place = law.names.index(LOG_PREFACTOR)
    return bool(gain[place, place] > thresholds.WELL_KNOWN**-2)


def _best_first(
    known: Knowledge,
    law: FittedLaw,
    beam: _Beam,
    grid: Sequence[float],
    field_sets: Sequence[tuple[float, ...]],
    events: float,
) -> Iterator[Measurement]:
    """Yield the best measurements. A new temperature also tests the law, so it goes first."""
    possible = _PossibleRuns(law, beam, grid, sorted({b for each in field_sets for b in each}))
    telling, taken = _telling(known, possible.rates), [m.temperature for m in known.measured]
    apart = 0.6 * float(np.median(np.diff(grid))) if len(grid) > 1 else 0.0
    gains = {(k, b): possible.gain(k, b, events) for k in telling for b in field_sets}
    gains = {each: gain for each, gain in gains.items() if _determines_rate(law, gain)} or gains
    information = law.information
    while True:
        new = [each for each in gains if min(abs(each[0] - other) for other in taken) > apart]
        errors = {each: law.energy_error(information + gains[each]) for each in new or gains}
        best = min(errors, key=errors.__getitem__)
        information, taken = information + gains[best], [*taken, best[0]]
        yield beam.measurement(*best, events, errors[best])


def _exploring(known: Knowledge, grid: Sequence[float], steps: int) -> tuple[list[float], str]:
    """Without a law, go in even steps toward the end of the range where hopping should show."""
    fast = all(m.rate.value > thresholds.NARROWED * m.width for m in known.measured)
    measured = [each.temperature for each in known.measured]
    beyond = [k for k in grid if k > max(measured)]
    if fast and all(m.rate.error < m.rate.value for m in known.measured):
        beyond, end = [k for k in reversed(grid) if k < min(measured)], grid[0]
        why = "Any hopping is fast at every temperature so far, so these go colder."
    else:
        end, why = grid[-1], "The hop rate does not clearly rise yet, so these go warmer."
    if not beyond:
        return [end], "The range is used up, so only more counts at its end can show hopping."
    places = {math.ceil(len(beyond) * step / steps) - 1 for step in range(1, steps + 1)}
    return [beyond[place] for place in sorted(places)], why


def _other_error(result: Analysis | Scan, statistical: float) -> float | None:
    if isinstance(result, Analysis):
        energy = result.activation_energy
        return math.hypot(energy.model, energy.unmodelled) if energy else None
    whole = result.arrhenius[ENERGY].error if result.arrhenius else None
    return math.sqrt(max(whole**2 - statistical**2, 0)) if whole else None


def _knowledge(result: Analysis | Scan, tree: Tree | None) -> Knowledge:
    if result.series:
        raise InputError(
            f"this result has several samples. Name one of {', '.join(result.series)}."
        )
    if isinstance(result, Scan):
        return of_scan(result)
    if result.chi2 > thresholds.DESCRIBES * result.ndf > 0:
        raise InputError(
            "no model describes these data, so there is none to plan with. Measure "
            f"{result.next_measurement or 'a reference sample'}."
        )
    return of_analysis(result, tree)


def _warnings(result: Analysis | Scan, runs: Sequence[Measurement]) -> list[str]:
    fields = [field for run in runs for field in run.fields]
    return crossing_notes(result, fields) if isinstance(result, Analysis) else []


def plan_series(
    result: Analysis | Scan,
    temperatures: Sequence[float | str] | None = None,
    events: float = USUAL_EVENTS,
    fields: Sequence[float] = (),
    tree: Tree | None = None,
) -> SeriesPlan:
    """Choose the next temperatures. `events` is for all of them together, and each gets about as
    many as the measured ones had. `fields` are used as given."""
    asked = validated(_Request, {"temperatures": temperatures, "events": events, "fields": fields})
    known, notes = _knowledge(result, tree), []
    beam, measured = _beam(known), [each.temperature for each in known.measured]
    if not (ends := asked.temperatures):
        wider = min(measured) * (1 - thresholds.BEYOND), max(measured) * (1 + thresholds.BEYOND)
        ends = float(f"{wider[0]:.2g}"), float(f"{wider[1]:.2g}")
        notes.append(
            f"It assumes that the sample and the cryostat allow {ends[0]:g} to {ends[1]:g} K. "
            "Give their range with --temperatures LOW:HIGH."
        )
    if ends[0] > ends[1]:
        raise InputError("temperatures: the lower one comes first. Write LOW:HIGH, as in 100:400.")
    whole = _round_temperatures(*ends)
    if (grid := [k for k in whole if known.span[0] <= k <= known.span[1]]) != whole:
        if not grid:
            raise InputError("the rates leave the Arrhenius law in that range. Give a wider one.")
        notes.append(f"It keeps to {grid[0]:g} to {grid[-1]:g} K, where the Arrhenius law holds.")
    total = asked.events
    steps = min(max(round(total / beam.usual_events), _FEWEST_STEPS), _MOST_STEPS)
    usual = _usual_fields(known)
    facts = {"version": version(), "simulated": result.simulated, "temperatures": ends}
    notes += [] if beam.per_hour else ["The files do not tell how long their runs took."]
    if result.quality == "bad":
        notes.append("The model fits badly, so the plan is only a guide.")
    if not (law := known.law):
        places, why = _exploring(known, grid, steps)
        runs = [
            beam.measurement(place, asked.fields or usual, total / len(places)) for place in places
        ]
        notes = [why, *_warnings(result, runs), *notes]
        return validated(SeriesPlan, facts | {"next": runs, "notes": notes})
    field_sets = [asked.fields] if asked.fields else _field_sets(usual)
    runs = [
        *itertools.islice(_best_first(known, law, beam, grid, field_sets, total / steps), steps)
    ]
    now = law.energy_error(law.information)
    errors = {"statistical_error": now, "expected_error": runs[-1].statistical_error}
    errors["other_error"] = _other_error(result, now)
    notes.insert(
        0,
        "The forecast is the counting error of the fitted model. If the new runs favour another "
        "model, E_a can move by several times as much.",
    )
    notes = [*_warnings(result, runs), *notes]
    return validated(SeriesPlan, facts | errors | {"next": runs, "notes": notes})


def first_advice(result: Analysis, tree: Tree) -> Measurement | None:
    """Return the first measurement of the plan, unless the plan would hardly lower the error.
    More data also tell models apart, so only the allowance for unmodelled physics must stay.
    """
    if not (result.activation_energy or result.next_measurement):
        return None
    try:
        plan = plan_series(result, tree=tree)
    except InputError:
        return None
    if (energy := result.activation_energy) and plan.expected_error:
        after = math.hypot(plan.expected_error, energy.unmodelled)
        return plan.next[0] if after < thresholds.WORTH_MEASURING * energy.error else None
    return None if energy else plan.next[0]
