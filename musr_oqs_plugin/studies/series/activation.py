"""From a scan's points to an activation energy: which points count, and over which range."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...chance import chi2_chance
from ...constants import Array
from ...findings import Finding, finding, placed
from ...fitting.minimise.descent import descend
from ...fitting.result import Estimate, FitResult, estimates_of, findings_in
from ...fitting.settings import Jump
from ...fitting.uncertainty.covariance import invert
from ...jobs.job import ScanSettings
from ...schema import changed
from ...trends.points import TEMPERATURE, Points
from ...trends.starts import problem_and_starts
from ..estimators.arrhenius import arrhenius_on, fit_law
from ..estimators.arrhenius_range import charge, long_enough, rises_enough
from ..results import Point
from ..thresholds import ALIKE, BY_CHANCE, FOLLOWS, FORGIVING, KNOWN, LOGGED_MATTERS, SLOPE_SEEN

BAD_FIT = "the fit is bad"


@dataclass(frozen=True)
class Activation:
    """`left_out` gives, for each point, why the law does not use it."""

    law: FitResult | None
    left_out: list[str]
    range_shifts: dict[str, float]
    findings: list[Finding]


@dataclass(frozen=True)
class _Trial:
    span: slice
    plateau: bool
    chi2: float
    energy: float
    error: float
    follows: bool


def _try(rates: Points, span: slice, plateau: bool) -> _Trial:
    problem, starts = problem_and_starts(task := arrhenius_on(inside := rates[span], plateau))
    x = min((descend(problem, start, tolerance=1e-4) for start in starts), key=problem.chi2)
    error = math.sqrt(invert(problem.jacobian(x).normal, problem.scale(x))[0][0, 0])
    law = np.exp(task.curve(inside.x)(problem.values(x)))
    fits = chi2_chance(problem.chi2(x), inside.x.size - x.size) > FOLLOWS
    return _Trial(
        span,
        plateau,
        problem.chi2(x),
        x[0],
        error,
        fits and x[0] > SLOPE_SEEN * error and bool(rises_enough(law[0], law[-1])),
    )


def _activated_range(rates: Points, plateau: bool) -> _Trial | None:
    """Return the best range by the rule of `arrhenius_range`, among those that follow the law."""
    count = rates.x.size
    best, lowest = None, math.inf
    for size in range(count, 0, -1):
        if charge(count - size, False) > lowest:
            break
        for first, flat in itertools.product(range(count - size + 1), {True, plateau}):
            extras = flat + (flat and not plateau)  # a plateau that was not asked for is tested too
            if not long_enough(size, count, extras) or np.ptp(rates.x[first : first + size]) == 0:
                continue
            trial = _try(rates, slice(first, first + size), flat)
            score = trial.chi2 + charge(count - size, flat)
            if trial.follows and score < lowest:
                best, lowest = trial, score
    return best


def _with_choice(
    law: FitResult, rates: Points, span: slice, plateau: bool, given_range: bool
) -> FitResult:
    """Widen the error to cover the choice of plateau, and of range unless that was given.

    Each other choice that the rates allow must be covered, the less the worse it fits.
    A plateau that is too weak to show is such a choice, and so is a rounded peak.
    """
    energy, count = law["activation_energy"], rates.x.size
    spans = [(span.start + a, span.stop + b) for a in (-1, 0, 1) for b in (-2, -1, 0, 1)]
    error, chosen = energy.error, law.chi2 + BY_CHANCE * (count - span.stop + span.start + plateau)
    for (first, stop), flat in itertools.product(
        [(span.start, span.stop)] if given_range else spans, (False, True)
    ):
        if (
            first < 0
            or stop > count
            or stop - first < 3 + flat
            or (given_range and plateau and not flat)
        ):
            continue
        other = _try(rates, slice(first, stop), flat)
        behind = other.chi2 + BY_CHANCE * (count - stop + first + flat) - chosen
        distance = abs(other.energy - energy.value)
        if other.error < energy.value:
            error = max(
                error, math.hypot(energy.error, distance * min(math.exp(-behind / FORGIVING), 1.0))
            )
    widened = changed(energy, error=error)
    return changed(law, parameters=law.parameters | {"activation_energy": widened})


def _range_shifts(rates: Points, span: slice, plateau: bool) -> dict[str, float]:
    others = [(span.start + a, span.stop + b) for a, b in ((-1, 0), (1, 0), (0, -1), (0, 1))]
    return {
        f"{rates.x[a]:g} to {rates.x[b - 1]:g} K": _try(rates, slice(a, b), plateau).energy
        for a, b in others
        if a >= 0 and b <= rates.x.size and b - a >= 2 + plateau
    }


def _why_not(point: Point, rate: str, options: ScanSettings) -> str:
    (low, high), estimate = options.arrhenius, point.fit[rate]
    if not ((low or 0) <= point.temperature <= (high or math.inf) and point.temperature > 0):
        return "outside the range"
    if estimate.state == "fixed":
        return f"{rate} is fixed"
    if point.fit.quality == "bad" and options.arrhenius == (None, None):
        return BAD_FIT
    if not point.fit.valid or estimate.undetermined or not estimate.value > estimate.error > 0:
        return f"{rate} is not determined"
    return "the visits disagree" if point.visit else ""


def _reasons(points: Sequence[Point], left_out: Sequence[str]) -> Iterator[Finding]:
    places: dict[str, dict[str, None]] = defaultdict(dict)
    for point, reason in zip(points, left_out, strict=True):
        if reason not in ("", "outside the range"):
            places[reason][f"{point.temperature:g}"] = None
    if parts := [f"{', '.join(at)} K, where {reason}" for reason, at in places.items()]:
        yield finding(
            "arrhenius",
            f"the Arrhenius fit leaves out {', and '.join(parts)}.",
            "--arrhenius LOW:HIGH uses bad fits too."
            if BAD_FIT in places
            else "The table marks them.",
        )
    used = [point for point, reason in zip(points, left_out, strict=True) if not reason]
    if bad := [point.temperature for point in used if point.fit.quality == "bad"]:
        yield finding(
            "bad_points",
            f"the Arrhenius fit uses the bad fits at {TEMPERATURE.at(*bad)}, since they lie in the "
            "given range. E_a is that of this model, and its error does not allow for the misfit.",
            "State that with the result, or leave their runs out with --exclude-runs.",
        )


def _doubts(rates: Points, law: FitResult, rate: str, given_range: bool) -> Iterator[Finding]:
    yield from placed("Arrhenius fit", findings_in(law))
    if given_range and law["plateau"].state == "fixed" and rates.x.size > 3:
        other = _try(rates, slice(None), True)
        if (gain := law.chi2 - other.chi2) > ALIKE:
            message = (
                f"a plateau lowers the Arrhenius fit's χ² by {gain:.1f} and moves the activation "
                f"energy to {other.energy:.3g} meV."
            )
            yield finding("arrhenius", message, "Set plateau, or narrow the range.")
    if law["activation_energy"].value <= 0:
        yield finding(
            "no_energy",
            f"{rate} does not rise with temperature, so it is not thermally activated in "
            "this range.",
        )
    elif law.ndf == 1:
        yield finding(
            "arrhenius",
            "the Arrhenius fit has one point more than parameters, so it is barely tested.",
            "Measure more temperatures.",
        )


def signs_of_a_wrong_model(points: Sequence[Point], rate: str) -> Iterator[Finding]:
    """A model that does not suit the sample trades the width against the rate."""
    fits = [p.fit for p in points if p.fit.valid and p.fit[rate].error < KNOWN * p.fit[rate].value]
    if len(fits) < 3:
        return

    def falls(first: Estimate, later: Estimate, share: float) -> bool:
        return first.value - later.value > max(
            3 * math.hypot(first.error, later.error), share * first.value
        )

    rates, signs = [fit[rate] for fit in fits], []
    top = max(range(len(rates)), key=lambda k: rates[k].value - 2 * rates[k].error)
    widths = [
        n
        for n, e in estimates_of(fits[0]).items()
        if e.role == "width" and all(n in estimates_of(f) for f in fits)
    ]
    total = [name for name in widths if name in ("delta", "delta_eff")] or widths
    if falls(rates[top], rates[0], 0.2) and any(
        falls(fits[0][n], fit[n], 0.05) for n in total for fit in fits[1:]
    ):
        signs.append(f"the width falls as {rate} rises")
    if any(falls(rates[top], later, 0.15) for later in rates[top + 1 :]):
        signs.append(f"{rate} {'peaks' if top else 'falls as the sample warms'}")
    if signs:
        yield finding(
            "wrong_model",
            f"{' and '.join(signs)}. The likely cause is a model that does not suit the sample, "
            "which can put E_a far outside its error.",
        )


def logged_temperature_finding(
    temperatures: Sequence[tuple[float, float | None]], energy: float | None
) -> Iterator[Finding]:
    """Compare pairs of a set point and a logged temperature, and say if they differ. If the result
    has an activation `energy`, say what that does to it."""
    ratios = [logged / nominal for nominal, logged in temperatures if logged and nominal > 0]
    if not ratios or abs(offset := float(np.median(ratios)) - 1) < LOGGED_MATTERS:
        return
    effect = f", which moves the activation energy to about {(energy or 0) * (1 + offset):.3g} meV"
    if min(ratios) < 1 - LOGGED_MATTERS and max(ratios) > 1 + LOGGED_MATTERS:
        where = f"from {1 - min(ratios):.1%} below to {max(ratios) - 1:.1%} above"
        effect = ", which can move the activation energy by more than that"
    else:
        where = f"{abs(offset):.1%} {'below' if offset < 0 else 'above'}"
    yield finding(
        "temperature",
        f"the logged temperatures lie {where} the set points{effect if energy else ''}.",
        "If that thermometer is the sample's, use --temperature logged.",
    )


def activation(
    points: Sequence[Point],
    rate: str,
    covariance: Array,
    options: ScanSettings,
    jumps: tuple[Jump, ...],
) -> Activation:
    """`covariance` is that of all the points' rates."""
    left_out = [_why_not(point, rate, options) for point in points]
    used, findings = (
        [k for k, reason in enumerate(left_out) if not reason],
        list(_reasons(points, left_out)),
    )
    if len(used) < (needed := 3 + options.plateau):
        message = (
            f"no Arrhenius fit: it needs {rate} at {needed} temperatures in its range, and has "
            f"{len(used)}."
        )
        remedy = "The table says why the others do not count."
        if BAD_FIT in left_out:
            remedy += " --arrhenius LOW:HIGH uses bad fits too."
        return Activation(None, left_out, {}, [finding("no_energy", message, remedy)])
    t, values = np.array([(points[k].temperature, points[k].fit[rate].value) for k in used]).T
    rates, given_range = (
        Points(TEMPERATURE, t, values, covariance[np.ix_(used, used)]),
        options.arrhenius != (None, None),
    )
    span, plateau = slice(0, len(used)), options.plateau
    if not given_range:
        if not (best := _activated_range(rates, plateau)):
            message = (
                f"no activation energy: {rate} follows the Arrhenius law over no range of "
                "temperatures."
            )
            remedy = "Look at the plot. --arrhenius LOW:HIGH fits a range all the same."
            return Activation(
                None, left_out, {}, [finding("no_energy", message, remedy), *findings]
            )
        span, plateau = best.span, best.plateau
    law, shifts = fit_law(rates[span], plateau, jumps), _range_shifts(rates, span, plateau)
    if outside := sorted(set(used) - set(used[span])):
        left_out = [
            "outside the activated range" if k in outside else why for k, why in enumerate(left_out)
        ]
    if outside or plateau != options.plateau:
        message = (
            f"the activated range is taken as {t[span][0]:g} to {t[span][-1]:g} "
            f"K{', above a plateau' * plateau}. With an end "
            f"moved by one point, the energy is {min(shifts.values()):.3g} to "
            f"{max(shifts.values()):.3g} meV."
        )
        findings.insert(0, finding("arrhenius", message, "--arrhenius LOW:HIGH sets another."))
    law = _with_choice(law, rates, span, plateau, given_range)
    law = changed(law, simulated=any(point.fit.simulated for point in points))
    return Activation(
        law, left_out, shifts, [*findings, *_doubts(rates[span], law, rate, given_range)]
    )
