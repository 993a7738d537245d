"""What any solution is checked for. Each check is one function, and CHECKS lists them."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...chance import chi2_chance
from ...findings import Finding, finding
from ..jacobian import Mask
from ..result import Curve
from ..solution import Solution
from ..uncertainty.estimates import Spread
from .quality import Assessment, telling_points

_BY_CHANCE = 1e-3  # the chance below which χ² is too high
_WIDENED = 1.5  # the growth in variance that is worth a finding


@dataclass(frozen=True)
class Review:
    solution: Solution
    spread: Spread
    assessment: Assessment
    curves: Sequence[Curve]

    def names(self, chosen: Mask) -> list[str]:
        return list(itertools.compress(self.solution.problem.names, chosen))


def _validity(review: Review) -> Iterator[Finding]:
    if not (solution := review.solution).valid:
        cause = (
            "its parameters are not independent" if solution.converged else "it did not converge"
        )
        yield finding(
            "not_valid", f"the fit is not valid: {cause}.", "Give start values, or fix a parameter."
        )


def _high_chi2(review: Review) -> Iterator[Finding]:
    chi2, ndf = review.solution.chi2, review.solution.ndf
    unlocated = review.assessment.quality != "good" and not review.assessment.misfits
    too_high = chi2_chance(chi2, ndf) < _BY_CHANCE
    ends = [
        c.t[count] for c in review.curves if (count := telling_points(np.array(c.error))) < len(c.t)
    ]
    if too_high and ends and review.assessment.quality == "good":
        yield finding(
            "late_bins",
            f"χ² is high only after {min(ends):.0f} µs, where stray counts show and barely "
            "move the fit.",
        )
    elif too_high and review.assessment.quality != "good":
        yield finding(
            "high_chi2",
            f"χ²/ndf = {chi2 / ndf:.3g} is too high for chance: the model does not describe the "
            "data, and the errors, which are never rescaled, do not allow for that.",
        )
    elif unlocated:
        code = "misfit" if review.assessment.quality == "bad" else "doubtful_fit"
        yield finding(code, "the residuals are too large for chance, though in no one run.")


def _where(curve: Curve, curves: Sequence[Curve]) -> str:
    assert curve.misfit
    (start, end), unit = (
        curve.misfit,
        " " + found[1] if (found := re.search(r"\((.*)\)", curve.axis)) else "",
    )
    by_field = curve.field is not None and sum(c.field == curve.field for c in curves) == 1
    run = (
        f"the {curve.field:g} G run"
        if by_field
        else f"run {curve.run}"
        if curve.run
        else curve.label
    )
    if start == curve.t[0]:
        return f"{run}, " + ("throughout" if end == curve.t[-1] else f"before {end:.3g}{unit}")
    if end == curve.t[-1]:
        return f"{run}, after {start:.3g}{unit}"
    return f"{run}, " + (
        f"from {start:.3g} to {end:.3g}{unit}" if start < end else f"at {end:.3g}{unit}"
    )


def _misfit(review: Review) -> Iterator[Finding]:
    missed = [review.curves[k] for k in review.assessment.misfits]
    if not missed:
        return
    places = "; ".join(_where(curve, review.curves) for curve in missed[:3])
    places += f"; and {len(missed) - 3} more" if len(missed) > 3 else ""
    runs = [curve.run for curve in missed if curve.run]
    if review.assessment.quality == "bad":
        yield finding(
            "misfit",
            f"the fit is bad, so its values may be far off. It misses {places}.",
            runs=runs,
        )
    else:
        chance = f"{review.assessment.chance:.1g}"
        yield finding(
            "doubtful_fit", f"the fit is doubtful (p = {chance}). It misses {places}.", runs=runs
        )


def _singular(review: Review) -> Iterator[Finding]:
    if names := review.names(review.solution.errors.singular):
        yield finding(
            "singular",
            f"the data cannot determine {', '.join(names)}: some change in them leaves the "
            "fit as it is. Fix one.",
            parameters=names,
        )


def _inseparable(review: Review) -> Iterator[Finding]:
    for a, b in review.spread.inseparable:
        names = [review.solution.problem.names[k] for k in (a, b)]
        yield finding(
            "inseparable",
            f"the data cannot separate {names[0]} from {names[1]} (correlation "
            f"{review.spread.correlation[a, b]:+.3f}).",
            "Quote only a combination, or fix one of them.",
            parameters=names,
        )


def _at_bound(review: Review) -> Iterator[Finding]:
    values = review.solution.values
    for name in review.names(review.solution.errors.at_bound):
        yield finding(
            "at_bound",
            f"{name} is at its bound, {values[name]:g}, so its error is one-sided.",
            "Check that bound."
            if values[name] == review.solution.problem.variables[name].upper
            else "",
            parameters=[name],
        )


def _undetermined(review: Review) -> Iterator[Finding]:
    if names := review.names(review.spread.undetermined & ~review.solution.errors.singular):
        yield finding(
            "undetermined",
            f"the data cannot determine {', '.join(names)}, whatever the errors suggest.",
            "Fix one, or add runs.",
            parameters=names,
        )


def _not_parabolic(review: Review) -> Iterator[Finding]:
    parabolic = np.diag(review.solution.errors.parabolic)
    if names := review.names(review.spread.sigma**2 > _WIDENED * parabolic):
        yield finding(
            "not_parabolic",
            f"χ² is far from a parabola in {', '.join(names)}: distant values fit almost as "
            "well, and the errors are widened to cover them. Look at a profile.",
            parameters=names,
        )


CHECKS = (
    _validity,
    _high_chi2,
    _misfit,
    _singular,
    _inseparable,
    _at_bound,
    _undetermined,
    _not_parabolic,
)
