"""Three answers, kept apart: an activation energy, no diffusion, and cannot tell.

Each reason is drawn from the rates that the result prints, and each piece of advice from the runs
that there are.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...constants import Array
from ...fitting.result import FitResult
from .. import thresholds
from ..analysis_result import Answer
from ..estimators.arrhenius import ENERGY
from ..estimators.arrhenius_range import rises_enough
from ..selection.fits import Fit, fit_candidate, quality_of
from ..selection.models import Models
from ..selection.starts import fit_free_rates
from .description import described
from .doubts import structure_is_in_doubt
from .free_rates import FreeRates, total_width

_MORE_TEMPERATURES = "more temperatures"
_AT_LIMIT = 0.99  # of a bound, which a fit only approaches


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
    sizes, strong = np.abs(chosen.series.runs.fields), thresholds.DECOUPLING
    measured = {
        "zero field": sizes.min() < 1,
        "a weak longitudinal field": ((sizes >= 1) & (sizes < strong)).any(),
        f"a field of {strong:g} G or more": sizes.max() >= strong,
    }
    wanted = [field for field, there in measured.items() if not there]
    if not wanted:
        return ""
    return (
        f"a few temperatures in {' and in '.join(wanted)}, to tell nuclear from electronic fields"
    )


def emulated_well(fit: FitResult) -> bool:
    """A bad fit stays on the emulator. Tell whether its error is small beside that misfit."""
    misfit = max(fit.chi2 - fit.ndf, thresholds.LEAST_MISFIT * fit.ndf)
    return (fit.numerical_error or 0) < thresholds.EMULATOR_SHARE * misfit


def _advice(*parts: str, otherwise: str = "more counts") -> str:
    return ", and ".join(filter(None, parts)) or otherwise


def rate_limits(constant: Fit) -> Array:
    """Return each temperature's 95% upper limit on the hop rate, in the shape of a model without a
    law. Any rate would do if none of the field moved, so q is held at LEAST_MOVING."""
    series, settings = constant.series, constant.series.settings
    if constant.moving_share is not None:
        q = constant.model.moving_share
        held = {
            key: {name: value for name, value in getattr(settings, key).items() if name != q}
            for key in ("start", "bounds", "constrain")
        }
        update = {**held, "fix": settings.fix | {q: thresholds.LEAST_MOVING}, "free": ()}
        series = replace(series, settings=settings.model_copy(update=update))
    free = fit_free_rates(
        fit_candidate(series, constant.candidate, constant.values), tolerance=0.01
    )
    rates, errors = free.with_errors(free.model.hop_rate)
    return np.asarray(rates + thresholds.ONE_SIDED_95 * errors)


def _narrows(fit: Fit) -> bool:
    """Tell whether the model's field width falls on warming, which is what hopping would do."""
    widths = fit.at_each_temperature(total_width(fit.model))
    return bool(widths[-1] < widths[0])


def _without_need_of_a_law(
    models: Models, free: FreeRates, fit: FitResult, constant: Fit
) -> Refusal:
    moving = models.best_with_law("activated")
    sound = quality_of(fit) != "bad" and not (constant.has("second_phase") or _narrows(constant))
    if sound and constant is models.chosen:
        limits, width = rate_limits(constant), min(point.width.value for point in free.points)
        if (limit := limits.max()) < thresholds.SLOW * width:
            reason = (
                "no activated diffusion is seen: a model without it fits the data, and the hop "
                f"rate is below {limit:.2g}/µs (95% confidence)"
            )
            if constant.moving_share is not None:
                share = thresholds.LEAST_MOVING
                reason += f", if a hop changes at least {share:.0%} of the field's variance"
            return Refusal(
                reason, "higher temperatures", "no diffusion", (), float(limit), (*limits,)
            )
    readings = tuple(described(each) for each in (moving, constant) if each)
    if moving and moving.score < models.chosen.score + thresholds.NOT_REJECTED:
        reason = "models with and without an activated hop rate fit about equally well"
    else:
        reason = "a model without an Arrhenius law fits best, but it does not rule hopping out"
    counts = "more counts"
    if quality_of(fit) == "bad":
        reason, counts = f"{reason}, and none fits well", ""
    advice = _advice(counts, _lacking_fields(models.chosen), otherwise=_MORE_TEMPERATURES)
    return Refusal(reason, advice, readings=readings)


def _too_few_rates(free: FreeRates, rising: int) -> Refusal:
    """Ask for counts where the rates lie in the useful window but are not known."""
    low, high = thresholds.MEASURABLE_RATES
    useful = [p for p in free.points if low < p.hop_rate.value / (p.width.value + 1e-12) < high]
    vague = len(useful) >= thresholds.FEWEST_IN_LAW and len(free.known) < len(useful)
    reason = (
        f"the hop rate is known and activated at {rising} temperature{'s' * (rising != 1)}, and a "
        f"fit of the Arrhenius law needs {thresholds.FEWEST_IN_LAW}"
    )
    more = "more counts" if vague else _MORE_TEMPERATURES
    return Refusal(reason, _advice(more, "" if rising else _lacking_fields(free.fit)))


def _refusal_from_rates(chosen: Fit, free: FreeRates, energy: Answer | None) -> Refusal | None:
    rising, colder = free.rising, _advice("lower temperatures", _lacking_fields(chosen))
    if energy is None or len(rising) < thresholds.FEWEST_IN_LAW:
        return _too_few_rates(free, len(rising))
    if sum(not point.exponential for point in rising) < thresholds.FEWEST_NOT_EXPONENTIAL:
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
            f"{last.temperature:g} K, it changes by less than a factor of {thresholds.LEAST_RISE:g}"
        )
        more = (
            "more counts" if len(free.known) < len(free.points) else "a wider range of temperatures"
        )
        return Refusal(reason, more)
    gain, extra = free.law_test(chosen)
    if gain > thresholds.LAW_MISFIT * (extra + thresholds.SPARE_PARAMETERS):
        return Refusal("the hop rates follow the Arrhenius law over no range", _MORE_TEMPERATURES)
    return None


def _refusal_from_width(chosen: Fit) -> Refusal | None:
    """A width that changes with temperature trades against the hop rate. That is no measurement if
    the model also misses the field's distribution."""
    term = chosen.series.term("few_neighbours")
    is_at_its_limit = chosen.values.get(term.strength, 0.0) > _AT_LIMIT * term.parameters[0].upper
    if not chosen.has_changing_width:
        return None
    if is_at_its_limit:
        cause = "the field comes from too few nuclei for any model without --structure"
    elif chosen.excess > thresholds.STRAINED:
        cause = f"the best model fits badly (χ²/ndf = {1 + chosen.excess:.1f})"
    else:
        return None
    reason = f"{cause}, and a width that changes with T then passes for hopping"
    return Refusal(reason, _lacking_fields(chosen))


def _refusal_from_error(models: Models, fit: FitResult, energy: Answer) -> Refusal | None:
    chosen = models.chosen
    if fit[ENERGY].at_bound:
        reason = f"the fit ends on a bound of the energy, {energy.value:g} meV"
        return Refusal(reason, "a wider range of temperatures, if the bound is not your own")
    close = [each for each in models.all if each.score < chosen.score + thresholds.TOLD_APART]
    energies = [each.energy for each in close if each.energy]
    agreeing = max(energies) <= thresholds.WIDEST_SPREAD * min(energies)
    if agreeing and max(energy.error, energy.error_above) <= thresholds.VAGUEST * energy.value:
        return None
    if energy.statistical >= max(energy.model, energy.unmodelled, energy.error_above):
        return Refusal("the counts are too few to determine it", "more counts")
    reason = "models that fit about equally well disagree on it too much"
    if energy.unmodelled > energy.model and agreeing and not energy.error_above:
        reason = f"the best model fits too badly (χ²/ndf = {1 + chosen.excess:.1f}) to give one"
    return Refusal(reason, _advice(_lacking_fields(chosen)))


def refusal(
    models: Models, free: FreeRates, fit: FitResult, energy: Answer | None
) -> Refusal | None:
    """Apply each rule in turn, the most telling first."""
    chosen, constant = models.chosen, models.best_with_law("constant")
    if (count := len(free.points)) < thresholds.FEWEST_TEMPERATURES:
        reason = (
            f"there {'is one temperature' if count == 1 else f'are {count} temperatures'}, and a "
            f"test of the Arrhenius law needs {thresholds.FEWEST_TEMPERATURES}"
        )
        return Refusal(reason, _MORE_TEMPERATURES)
    if ENERGY in fit.parameters and fit[ENERGY].state != "free":
        reason = f"it was held at {fit[ENERGY].value:g} meV as asked, and so is not measured"
        return Refusal(reason, "")
    if not chosen.describes_data:
        reason = (
            f"no model describes the data (χ²/ndf = {1 + chosen.excess:.1f}), as happens "
            f"{'with a wrong structure, ' if structure_is_in_doubt(models, fit) else ''}in a "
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
    # A model of two phases also has hopping ions. It must therefore fit as well as the chosen one
    # to withhold the energy, unless the chosen fit is bad. One constant rate need only come near.
    close = thresholds.NOT_REJECTED if quality_of(fit) == "bad" else thresholds.PER_PARAMETER
    for alternative, margin in (
        (constant, close),
        (models.with_one_constant_rate, thresholds.NOT_REJECTED),
    ):
        if alternative and alternative.score < chosen.score + margin:
            return _without_need_of_a_law(models, free, fit, alternative)
    if found := _refusal_from_rates(chosen, free, energy) or (
        energy and (_refusal_from_error(models, fit, energy) or _refusal_from_width(chosen))
    ):
        return found
    return None if fit.valid else Refusal("the fit of the best model is not valid", "")
