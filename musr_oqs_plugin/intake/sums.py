"""Whether runs may be added, and in which of their periods."""

import math
from collections.abc import Iterator, Sequence

from ..data.field_logs import direction
from ..data.ranges import format_numbers
from ..data.reduction.groups import choose_detectors
from ..data.reduction.overrides import amended_run
from ..data.reduction.periods import Periods, choose_periods, during, label_key
from ..data.reduction.reducing import Part, detector_totals
from ..data.run import Run, about
from ..data.settings import Reduction
from ..errors import InputError, naming
from ..findings import Finding, finding
from .conditions import at_one_temperature, same_field
from .copies import marks_of
from .detectors import Tally, changed_detectors, detector_finding
from .samples import several_samples

_OTHER_FIELD = 0.02, 0.2  # relative, and in G: beyond this a sum is refused, and not only doubted
_OTHER_LOG = 0.02  # relative: the distance of a log from its set point that is worth a finding


def _refuse_unlike(first: Run, other: Run, settings: Reduction) -> None:
    if other.detectors != first.detectors or not math.isclose(
        other.bin_width, first.bin_width, rel_tol=1e-5
    ):
        raise InputError(
            f"its detectors or bin width differ from {first.path}'s. Fit it separately."
        )
    if settings.field is not None:
        return
    remedy = "Fit it separately, or set field to add it all the same."
    if not math.isclose(
        other.field or 0, first.field or 0, rel_tol=_OTHER_FIELD[0], abs_tol=_OTHER_FIELD[1]
    ):
        raise InputError(
            f"its field, {other.field} G, differs from {first.path}'s, {first.field} G. {remedy}"
        )
    if direction(first.field, first.logs) * direction(other.field, other.logs) < 0:
        raise InputError(f"by its log, its field is opposite to {first.path}'s. {remedy}")


def _labels(run: Run, periods: Periods) -> list[str]:
    whole = len(run.period_labels) == run.periods > 1
    return [run.period_labels[k] for k in periods.used] if whole else []


def _matched(first: Part, run: Run, periods: Periods) -> tuple[Periods, list[Finding]]:
    """The run's periods that have the labels of the first run's."""
    wanted, own = _labels(*first), _labels(run, periods)
    keys, known = [*map(label_key, wanted)], [*map(label_key, run.period_labels)]
    split = len(periods.added)
    same = sorted(keys[:split]) == sorted(map(label_key, own[:split])) and sorted(keys) == sorted(
        map(label_key, own)
    )
    if same or not (wanted and own):
        return periods, []
    differ = f"its period '{', '.join(own)}' is not run {first[0].name}'s '{', '.join(wanted)}'"
    if all(known.count(key) == 1 for key in keys):
        numbers = tuple(map(known.index, keys))
        message = f"{differ}, so its periods are matched by their labels."
        return Periods(numbers[:split], numbers[split:]), [
            finding("runs_differ", message, "Choose periods by their labels.")
        ]
    return periods, [finding("runs_differ", f"{differ}, yet they are added.")]


def _differences(first: Run, run: Run, settings: Reduction) -> Iterator[Finding]:
    logged = first.logged_temperature, run.logged_temperature
    if not at_one_temperature([first, run]):
        message = f"at {run.temperature} K, it is added to a run at {first.temperature} K."
        yield finding("temperatures_differ", message)
    elif (
        logged[0]
        and logged[1]
        and not math.isclose(logged[0], logged[1], rel_tol=_OTHER_LOG, abs_tol=0.2)
    ):
        message = f"logged at {logged[1]:.4g} K, it is added to a run at {logged[0]:.4g} K."
        yield finding("temperatures_differ", message)
    if first.field is not None and run.field is not None and not same_field(first.field, run.field):
        yield finding(
            "runs_differ", f"in {run.field:g} G, it is added to a run in {first.field:g} G."
        )
    groups = [
        " against ".join(
            format_numbers(sorted(d + 1 for d in group))
            for group in choose_detectors(each, settings, [])
        )
        for each in (run, first)
    ]
    if groups[0] != groups[1]:
        yield finding(
            "runs_differ",
            f"its grouping of detectors, {groups[0]}, is added to one of {groups[1]}.",
            "Set forward and backward.",
        )


def parts_of_sum(runs: Sequence[Run], settings: Reduction) -> tuple[list[Part], list[Finding]]:
    """Each run as the settings amend it, with its periods, and what speaks against their sum."""
    parts: list[Part] = []
    findings: list[Finding] = []
    seen: dict[str, Run] = {}
    for run in runs:
        with naming(run.path):
            periods = choose_periods(run, settings.periods)
            periods, doubts = _matched(parts[0], run, periods) if parts else (periods, [])
            run = amended_run(during(run, periods), settings)
            marks = set(marks_of(run, periods))
            if twin := next((seen[mark] for mark in marks if mark in seen), None):
                same = "itself" if twin.path == run.path else f"{twin.path}, which is the same run"
                raise InputError(
                    f"it is added to {same}, which would shrink its errors. Name it once."
                )
            seen |= dict.fromkeys(marks, run)
            for earlier, _ in parts:
                _refuse_unlike(earlier, run, settings)
                doubts += _differences(earlier, run, settings)
        findings += about(run, doubts)
        parts.append((run, periods))
    if len(parts) > 1:
        findings += several_samples([run for run, _ in parts], "added")
        totals = [detector_totals([run], settings) for run, _ in parts]
        tallies = [
            Tally(t["detector_counts"], None) for t in totals if t["detector_counts"] is not None
        ]
        if changed := changed_detectors(tallies):
            findings.append(detector_finding(changed, left_out=False))
    return parts, findings
