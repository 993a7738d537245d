"""The verdict of `compare` on the memory, in one word and one sentence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ...fitting.result import FitResult
from ...fitting.review.direction import SEEN
from ...model.effects.effect import Effect
from ..estimators.memory import Evidence, Word, judged, reversed_field
from ..results import Explanation
from ..thresholds import TO_BE_NAMED


@dataclass(frozen=True)
class Verdict:
    verdict: Word
    reason: str
    rival: str = ""
    next_measurement: str = ""
    direction: str = ""
    tested: bool = True


def _deciding(row: Explanation, fields: Sequence[float], known: Sequence[Effect]) -> str:
    alternatives = [term for term in known if term.meaning in row.parts]
    if min(fields) < 0 < max(fields):
        return " and ".join(dict.fromkeys(term.remedy for term in alternatives))
    odd = [term.remedy for term in alternatives if term.odd] if any(fields) else []
    return "; and ".join([reversed_field(fields), *odd])


def _by_chance(known: Sequence[Effect]) -> float:
    """Return the χ² that the best of all pairs of alternatives gains by chance."""
    return 2 * math.log(math.comb(len(known), 2))


def _simplest(rows: Sequence[Explanation], known: Sequence[Effect]) -> Explanation:
    def merit(row: Explanation) -> float:
        parameters = sum(len(term.parameters) for term in known if term.meaning in row.parts)
        return row.gain - TO_BE_NAMED * parameters - _by_chance(known) * (len(row.parts) - 1)

    return max(rows, key=merit)


def _not_seen(fit: FitResult, sigma: float, word: Word) -> Verdict:
    if word != "not seen":
        reason = f"Λ is {sigma:.1f}σ from 0, but the fit is bad, and a misfit can hide memory."
        return Verdict(word, reason, tested=False)
    doubt = f", but the fit is {fit.quality}, so its limit is not to be trusted"
    doubt = "" if fit.quality == "good" else doubt
    said = (f.message for f in fit.findings if f.code in ("other_direction", "limit_direction"))
    direction = next((text[0].upper() + text[1:] for text in said), "")
    reason = f"Λ is only {sigma:.1f}σ from 0{doubt}. {direction}"
    return Verdict(word, reason.strip(), direction=direction)


def _as_well(
    rows: Sequence[Explanation], gain: float, margin: float, known: Sequence[Effect]
) -> tuple[Explanation, str]:
    """Name the simplest term that does about as well as the memory, and say so."""
    as_well = [row for row in rows if row.gain > gain - margin]
    best = _simplest(as_well, known)
    how = "better" if best.gain > gain + margin else "about as well"
    text = f"{best.name} does {how} without it (Δχ² = {best.gain:.0f} against {gain:.0f})"
    singles = [row for row in as_well if row is not best and len(row.parts) == 1 == len(best.parts)]
    alike = [row.name for row in singles if row.gain > best.gain - _by_chance(known)]
    return best, text + (f", much as {' or '.join(alike[:3])} does" if alike else "")


def judge_memory(
    fit: FitResult, gain: float, sigma: float, rows: Sequence[Explanation], known: Sequence[Effect]
) -> Verdict:
    """Give the verdict. `fit` has the memory, which gains `gain` in χ². The last of `rows`
    has all alternatives at once."""
    *listed, together = rows
    status = (fit.quality or "") if fit.valid or fit.quality == "bad" else "not valid"
    lead, least = gain - max(row.gain for row in listed), min(row.sigma for row in listed)
    evidence = Evidence(sigma, status, lead, least, sigma_beside_all=together.sigma)
    word, doubts = judged(evidence)
    if sigma < SEEN:
        return _not_seen(fit, sigma, word)
    if not doubts:
        refitted = [len(row.parts) for row in listed if row.refitted]
        return Verdict(
            word,
            f"Λ is {sigma:.1f}σ from 0, the fit is good, and no alternative model does as well. "
            f"Λ stays at {least:.1f}σ or more beside each of the {len(known)}, of which "
            f"{refitted.count(1)} were fitted in full and the rest estimated, and beside the "
            f"{refitted.count(2)} most dangerous of their {math.comb(len(known), 2)} pairs, "
            "which were fitted in full.",
        )
    faults = [] if status == "good" else [f"the fit with it is {status}"]
    if "rival" in doubts:
        best, fault = _as_well(listed, gain, evidence.margin, known)
        faults.append(fault)
    elif "weakened" in doubts:
        best = _simplest([row for row in listed if row.sigma < SEEN], known)
        faults.append(f"it falls to {best.sigma:.1f}σ beside {best.name}")
    else:
        best = _simplest(listed, known)
        if "unlisted" in doubts:
            faults.append(f"it falls to {together.sigma:.1f}σ with all alternatives free")
        faults[-1] += f" (the closest alternative is {best.name})"
    reason = f"Λ is {sigma:.1f}σ from 0, but {', and '.join(faults)}"
    if "bad fit" in doubts and "rival" not in doubts:
        better = "a model that fits, before anything else"
        return Verdict(word, f"{reason}. A verdict needs {better}.", best.name, tested=False)
    measurement = _deciding(best, [curve.field or 0.0 for curve in fit.curves], known)
    return Verdict(word, f"{reason}; to decide, measure {measurement}.", best.name, measurement)
