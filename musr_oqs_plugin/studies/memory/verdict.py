"""Is there memory? The rules that turn fits and their rivals into one word and one sentence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ...fitting.result import FitResult
from ...fitting.review.direction import SEEN
from ..results import Explanation
from .explanations import MORE_FIELDS, RIVALS

SEEN_BESIDE_ALL, BEYOND_DOUBT = 2.0, 5.0
"""All rivals at once stand in for those that are not on the list. Λ needs the first significance
beside them, unless it has the second beside every pair: so many can imitate any smooth curve."""

AS_WELL = 6.0
"""A rival does about as well as the memory if its χ² is higher by less than this."""

_PER_PARAMETER, _SECOND_RIVAL = 3.0, 2 * math.log(math.comb(len(RIVALS), 2))
"""The χ² that each must gain, for its rival to be named. The second is what the best of so many
pairs gains by chance. They choose the name, and never the verdict."""


@dataclass(frozen=True)
class Verdict:
    verdict: Literal["supported", "not seen", "ambiguous"]
    reason: str
    rival: str = ""
    next_measurement: str = ""
    direction: str = ""


def reversed_field(fields: Sequence[float]) -> str:
    """The measurement that tells memory from everything that is even in the field."""
    applied = sorted({field for field in fields if field}, key=abs)
    if applied and min(applied) < 0 < max(applied):
        return "more counts in both directions of the field"
    wanted = "a weak longitudinal field in both directions, such as ±5 G"
    if applied:
        wanted = f"the same field reversed ({', '.join(f'{-field:g}' for field in applied[:2])} G)"
    return f"{wanted}, if the instrument's scientist says that it can be, or else {MORE_FIELDS}"


def _deciding(row: Explanation, fields: Sequence[float]) -> str:
    rivals = [rival for rival in RIVALS if rival.name in row.parts]
    if min(fields) < 0 < max(fields):
        return " and ".join(dict.fromkeys(rival.remedy for rival in rivals))
    odd = [rival.remedy for rival in rivals if not rival.even] if any(fields) else []
    return "; and ".join([reversed_field(fields), *odd])


def _simplest(rows: Sequence[Explanation]) -> Explanation:
    def merit(row: Explanation) -> float:
        parameters = sum(len(rival.parameters) for rival in RIVALS if rival.name in row.parts)
        return row.gain - _PER_PARAMETER * parameters - _SECOND_RIVAL * (len(row.parts) - 1)

    return max(rows, key=merit)


def judge_memory(fit: FitResult, gain: float, sigma: float, rows: Sequence[Explanation]) -> Verdict:
    """`fit` has the memory, which gains `gain` in χ². The last of `rows` has all rivals at once."""
    if sigma < SEEN:
        doubt = (
            ""
            if fit.quality == "good"
            else f", but the fit is {fit.quality}, so its limit is not to be trusted"
        )
        said = (f.message for f in fit.findings if f.code in ("other_direction", "limit_direction"))
        direction = next((text[0].upper() + text[1:] for text in said), "")
        reason = f"Λ is only {sigma:.1f}σ from 0{doubt}. {direction}".strip()
        return Verdict("not seen", reason, direction=direction)
    *listed, together = rows
    faults, best = [], None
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
            if row is not best and len(row.parts) == 1 and row.gain > best.gain - _SECOND_RIVAL
        ]
        faults[-1] += (
            f", much as {' or '.join(alike[:3])} does" if alike and len(best.parts) == 1 else ""
        )
    elif weakening := [row for row in listed if row.sigma < SEEN]:
        best = _simplest(weakening)
        faults.append(f"it falls to {best.sigma:.1f}σ beside {best.name}")
    elif together.sigma < SEEN_BESIDE_ALL and min(row.sigma for row in listed) < BEYOND_DOUBT:
        faults.append(f"it falls to {together.sigma:.1f}σ with all ordinary explanations free")
    if not faults:
        refitted = [len(row.parts) for row in listed if row.refitted]
        least = min(listed, key=lambda row: row.sigma)
        return Verdict(
            "supported",
            f"Λ is {sigma:.1f}σ from 0, the fit is good, and no ordinary explanation does as well. "
            f"Λ stays at {least.sigma:.1f}σ or more beside each of the {len(RIVALS)}, of which "
            f"{refitted.count(1)} were refitted and the rest screened from slopes, and beside the "
            f"{refitted.count(2)} most dangerous of their {math.comb(len(RIVALS), 2)} pairs, "
            "which were refitted.",
        )
    if not best:
        best = _simplest(listed)
        faults[-1] += f" (the closest rival is {best.name})"
    measurement = _deciding(best, [curve.field or 0.0 for curve in fit.curves])
    reason = (
        f"Λ is {sigma:.1f}σ from 0, but {', and '.join(faults)}; to decide, measure {measurement}."
    )
    return Verdict("ambiguous", reason, best.name, measurement)
