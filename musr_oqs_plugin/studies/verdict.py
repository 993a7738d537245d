"""Is there memory? The rules that turn fits and their rivals into one word and one sentence."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ..fitting.result import FitResult
from .results import Explanation
from .rivals import RIVALS

SEEN = 3.0
"""The significance, in σ, that Λ needs: alone, and beside any one or two rivals."""

SEEN_BESIDE_ALL, BEYOND_DOUBT = 2.0, 5.0
"""All rivals at once stand in for those that are not on the list. Λ needs the first significance
beside them, unless it has the second beside every pair: so many can imitate any smooth curve."""

AS_WELL = 6.0
"""A rival does about as well as the memory if its χ² is higher by less than this."""

_PER_PARAMETER, _SECOND_RIVAL = 3.0, 10.0  # the χ² that each must gain, for its rival to be named


@dataclass(frozen=True)
class Verdict:
    verdict: Literal["supported", "not seen", "ambiguous"]
    reason: str
    rival: str = ""
    next_measurement: str = ""


def _deciding(name: str, fields: Sequence[float]) -> str:
    rivals = [rival for rival in RIVALS if rival.name in name.split(" + ")]
    applied = sorted({field for field in fields if field}, key=abs)
    own = " and ".join(dict.fromkeys(rival.remedy for rival in rivals))
    if not applied:
        return "a weak longitudinal field in both directions, such as ±5 G"
    if min(applied) < 0 < max(applied):
        return own or "more counts in both directions of the field"
    reversed_ = f"the same field reversed ({', '.join(f'{-field:g}' for field in applied[:2])} G)"
    odd = [rival.remedy for rival in rivals if not rival.even]
    return " and ".join([reversed_, *odd])


def _simplest(rows: Sequence[Explanation]) -> Explanation:
    def merit(row: Explanation) -> float:
        parameters = sum(
            len(rival.parameters) for rival in RIVALS if rival.name in row.name.split(" + ")
        )
        return row.gain - _PER_PARAMETER * parameters - _SECOND_RIVAL * (" + " in row.name)

    return max(rows, key=merit)


def judge_memory(fit: FitResult, gain: float, sigma: float, rows: Sequence[Explanation]) -> Verdict:
    """`fit` has the memory, which gains `gain` in χ². The last of `rows` has all rivals at once."""
    if sigma < SEEN:
        doubt = (
            ""
            if fit.quality == "good"
            else f", but the fit is {fit.quality}, so its limit is not to be trusted"
        )
        return Verdict("not seen", f"Λ is only {sigma:.1f}σ from 0{doubt}.")
    *listed, together = rows
    faults, rival = [], ""
    if fit.quality != "good" or not fit.valid:
        faults.append(f"the fit with it is {fit.quality if fit.valid else 'not valid'}")
    if as_well := [row for row in listed if row.gain > gain - AS_WELL]:
        best = _simplest(as_well)
        how = "better" if best.gain > gain + AS_WELL else "about as well"
        faults.append(
            f"{best.name} does {how} without it (χ² gain {best.gain:.0f} against {gain:.0f})"
        )
        alike = [
            row.name
            for row in as_well
            if row is not best and " + " not in row.name and row.gain > best.gain - _SECOND_RIVAL
        ]
        faults[-1] += (
            f", much as {' or '.join(alike[:3])} does" if alike and " + " not in best.name else ""
        )
        rival = best.name
    elif weakening := [row for row in listed if row.sigma < SEEN]:
        best = _simplest(weakening)
        faults.append(f"it falls to {best.sigma:.1f}σ beside {best.name}")
        rival = best.name
    elif together.sigma < SEEN_BESIDE_ALL and min(row.sigma for row in listed) < BEYOND_DOUBT:
        faults.append(f"it falls to {together.sigma:.1f}σ with all ordinary explanations free")
    if not faults:
        least = min(listed, key=lambda row: row.sigma)
        return Verdict(
            "supported",
            f"Λ is {sigma:.1f}σ from 0, the fit is good, no ordinary explanation does as "
            "well, and Λ "
            f"stays at {least.sigma:.1f}σ or more beside any one or two of them.",
        )
    if not rival:
        rival = _simplest(listed).name
        faults[-1] += f" (the closest rival is {rival})"
    measurement = _deciding(rival, [curve.field or 0.0 for curve in fit.curves])
    reason = (
        f"Λ is {sigma:.1f}σ from 0, but {', and '.join(faults)}; to decide, measure {measurement}."
    )
    return Verdict("ambiguous", reason, rival, measurement)
