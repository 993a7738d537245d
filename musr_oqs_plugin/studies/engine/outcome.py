"""Three answers, kept apart: an activation energy, no diffusion, and cannot tell.

Each reason is drawn from the rates that the result prints, and each piece of advice from the runs
that there are.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...constants import Array
from ...fitting.result import FitResult
from . import policy
from .candidate import ENERGY
from .choice import Choice
from .energy import law_test
from .fits import Fit, best_among, fitted, quality_of
from .points import FreeRates, well_known
from .ranges import rises_enough
from .record import Answer
from .starts import with_free_rates
from .wording import described

_MORE_TEMPERATURES = "more temperatures"
_ONE_SIDED_95 = 1.645  # the standard deviations from a value to its 95% upper limit
_DECOUPLING = 100.0  # G: it decouples nuclear fields, and hardly touches electronic relaxation


@dataclass(frozen=True)
class Refusal:
    """`readings` are the explanations that compete. `limit` is the highest hop rate in 1/µs, and
    `limits` has that of each temperature."""

    reason: str
    next_measurement: str
    answer: Literal["no diffusion", "cannot tell"] = "cannot tell"
    readings: tuple[str, ...] = ()
    limit: float | None = None
    limits: tuple[float, ...] = ()


def _lacking_fields(chosen: Fit) -> str:
    """Name the fields that tell nuclear from electronic relaxation, if the series lacks them."""
    sizes = np.abs(chosen.series.fields)
    wanted = ["zero field"] * bool(sizes.min() >= 1)
    wanted += ["a weak longitudinal field"] * (not ((sizes >= 1) & (sizes < _DECOUPLING)).any())
    wanted += [f"a field of {_DECOUPLING:g} G or more"] * bool(sizes.max() < _DECOUPLING)
    if not wanted:
        return ""
    return (
        f"a few temperatures in {' and in '.join(wanted)}, to tell nuclear from electronic fields"
    )


def emulated_well(fit: FitResult) -> bool:
    """A bad fit stays on the emulator. Tell whether its error is small beside that misfit."""
    return (fit.numerical_error or 0) < max(fit.chi2 - fit.ndf, fit.ndf / 10) / 3


def _advice(*parts: str, otherwise: str = "more counts") -> str:
    return ", and ".join(filter(None, parts)) or otherwise


def rate_limits(still: Fit) -> Array:
    """Return each temperature's 95% upper limit on the hop rate, in the shape of a model without a
    law. Any rate would do if none of the field moved, so q is held at LEAST_MOVING."""
    series, settings = still.series, still.series.settings
    if "q" in still.values:
        start, bounds, constrain = (
            {name: value for name, value in table.items() if name != "q"}
            for table in (settings.start, settings.bounds, settings.constrain)
        )
        held = {"fix": settings.fix | {"q": policy.LEAST_MOVING}, "free": (), "start": start}
        series = series.with_settings(
            settings.model_copy(update=held | {"bounds": bounds, "constrain": constrain})
        )
    free = with_free_rates(fitted(series, still.candidate, still.values), tolerance=0.01)
    rates, errors = free.with_errors(free.model.hop_rate)
    return np.asarray(rates + _ONE_SIDED_95 * errors)


def _without_need_of_a_law(choice: Choice, free: FreeRates, fit: FitResult, still: Fit) -> Refusal:
    moving = best_among(choice.all, law="activated")
    sound = quality_of(fit) != "bad" and "second_phase" not in still.candidate.effects
    if sound and still is choice.chosen:
        limits, width = rate_limits(still), min(point.width.value for point in free.points)
        if (limit := limits.max()) < policy.SLOW * width:
            moved = f", if a hop changes at least {policy.LEAST_MOVING:.0%} of the field's variance"
            reason = (
                "no activated diffusion is seen: a model without it fits the data, and the "
                "hop rate "
                f"is below {limit:.2g}/µs (95% confidence){moved * ('q' in still.values)}"
            )
            return Refusal(
                reason, "higher temperatures", "no diffusion", (), float(limit), (*limits,)
            )
    readings = tuple(described(each) for each in (moving, still) if each)
    if moving and moving.score < choice.chosen.score + policy.NOT_REJECTED:
        reason = "models with and without an activated hop rate fit about equally well"
    else:
        reason = "a model without an Arrhenius law fits best, but it does not rule hopping out"
    reason += ", and none fits well" * (quality_of(fit) == "bad")
    counts = "more counts" * (quality_of(fit) != "bad")
    advice = _advice(counts, _lacking_fields(choice.chosen), otherwise=_MORE_TEMPERATURES)
    return Refusal(reason, advice, readings=readings)


def _too_few_rates(free: FreeRates, rising: int) -> Refusal:
    """Ask for counts where the rates lie in the useful window but are not known."""
    useful = [p for p in free.points if 0.1 < p.hop_rate.value / (p.width.value + 1e-12) < 10]
    vague = len(useful) >= policy.FEWEST_IN_LAW and len(free.known) < len(useful)
    reason = (
        f"the hop rate is known and activated at {rising} temperature{'s' * (rising != 1)}, and a "
        f"fit of the Arrhenius law needs {policy.FEWEST_IN_LAW}"
    )
    more = "more counts" if vague else _MORE_TEMPERATURES
    return Refusal(reason, _advice(more, _lacking_fields(free.fit) * (not rising)))


def _of_the_rates(chosen: Fit, free: FreeRates, energy: Answer | None) -> Refusal | None:
    pairs = zip(free.points, free.activated, strict=True)
    rising = [point for point, share in pairs if share > 0.5 and well_known(point)]
    colder = _advice("lower temperatures", _lacking_fields(chosen))
    if energy is None or len(rising) < policy.FEWEST_IN_LAW:
        return _too_few_rates(free, len(rising))
    if sum(not point.exponential for point in rising) < 2:
        reason = (
            "a plain exponential fits as well wherever the rate changes, so that need not be "
            "hopping"
        )
        return Refusal(reason, _advice("more counts", _lacking_fields(chosen)))
    if free.always_narrowed:
        reason = (
            "the hopping would be fast at every temperature, and that cannot be told from "
            "electronic relaxation"
        )
        return Refusal(reason, colder)
    first, last = rising[0], rising[-1]
    if not rises_enough(first.hop_rate.value, last.hop_rate.value):
        reason = (
            f"where the hop rate is known and activated, from {first.temperature:g} to "
            f"{last.temperature:g} K, it changes by less than a factor of {policy.LEAST_RISE:g}"
        )
        more = (
            "more counts" if len(free.known) < len(free.points) else "a wider range of temperatures"
        )
        return Refusal(reason, more)
    gain, extra = law_test(chosen, free)
    if gain > policy.LAW_MISFIT * (extra + 3):
        return Refusal("the hop rates follow the Arrhenius law over no range", _MORE_TEMPERATURES)
    return None


def _of_the_error(chosen: Fit, fit: FitResult, energy: Answer) -> Refusal | None:
    if fit[ENERGY].at_bound:
        reason = f"the fit ends on a bound of the energy, {energy.value:g} meV"
        return Refusal(reason, "a wider range of temperatures, if the bound is not your own")
    if energy.error <= policy.VAGUEST * energy.value:
        return None
    if energy.statistical >= max(energy.model, energy.unmodelled):
        return Refusal("the counts are too few to determine it", "more counts")
    reason = "models that fit about equally well disagree on it too much"
    if energy.unmodelled > energy.model:
        reason = f"the best model fits too badly (χ²/ndf = {1 + chosen.excess:.1f}) to give one"
    return Refusal(reason, _advice(_lacking_fields(chosen)))


def refusal(
    choice: Choice, free: FreeRates, fit: FitResult, energy: Answer | None
) -> Refusal | None:
    """Apply each rule in turn, the most telling first."""
    chosen, still = choice.chosen, best_among(choice.all, law="constant")
    if (count := len(free.points)) < policy.FEWEST_TEMPERATURES:
        reason = (
            f"there {'is one temperature' if count == 1 else f'are {count} temperatures'}, and a "
            f"test of the Arrhenius law needs {policy.FEWEST_TEMPERATURES}"
        )
        return Refusal(reason, _MORE_TEMPERATURES)
    if ENERGY in fit.parameters and fit[ENERGY].state != "free":
        reason = f"it was held at {fit[ENERGY].value:g} meV as asked, and so is not measured"
        return Refusal(reason, "")
    if not chosen.describes:
        reason = (
            f"no model describes the data (χ²/ndf = {1 + chosen.excess:.1f}), as happens in a "
            "magnet, with muonium, or where a few near nuclei make the field"
        )
        otherwise = "a reference sample, to check that the instrument is steady"
        return Refusal(reason, _advice(_lacking_fields(chosen), otherwise=otherwise))
    if not emulated_well(fit):
        reason = (
            "the best model lies outside the emulator's range, as in a magnet: its numerical error "
            f"adds {fit.numerical_error:.0f} to χ²"
        )
        return Refusal(reason, _lacking_fields(chosen))
    # Two phases are hopping too, so they compete only where they fit as well, or nothing does.
    close = policy.NOT_REJECTED if quality_of(fit) == "bad" else policy.PER_PARAMETER
    for rival, margin in ((still, close), (choice.at_rest, policy.NOT_REJECTED)):
        if rival and rival.score < chosen.score + margin:
            return _without_need_of_a_law(choice, free, fit, rival)
    if found := _of_the_rates(chosen, free, energy) or (
        energy and _of_the_error(chosen, fit, energy)
    ):
        return found
    return None if fit.valid else Refusal("the fit of the best model is not valid", "")
