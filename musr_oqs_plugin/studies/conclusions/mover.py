"""What moves: a muon's hop redraws the whole field, and an ion's leaves the host's part."""

import math
from typing import cast

import numpy as np

from ...constants import Array
from ...fitting.result import FitResult
from ...schema import changed
from ...structure.settings import CrystalSettings, crystal_of
from ..analysis_result import Answer, Mover, Rate
from ..selection.fits import Fit
from ..selection.models import Models
from ..selection.uncertainty import moving_share
from ..thresholds import ALL_MOVES, CLEAR_FALL, KNOWN, LEAST_RISE, Q_SHOWS_BEST
from .free_rates import FreeRates, total_rate


def where_q_shows_best(ratios: Array) -> int:
    """Return the index of the temperature at which q shows best, given ν/Δ at each."""
    return int(np.argmin(np.abs(np.log(ratios / Q_SHOWS_BEST + 1e-12))))


def _tunnelling_range(free: FreeRates) -> tuple[float, float] | None:
    """Return two temperatures between which the whole rate falls clearly, before it rises."""
    rates, errors = free.fit.with_errors(total_rate(free.fit))
    if (known := np.flatnonzero(errors < KNOWN * rates)).size < 3:
        return None
    cold, slowest, warm = known[0], known[np.argmin(rates[known])], known[-1]
    clear = rates[cold] - rates[slowest] > CLEAR_FALL * math.hypot(errors[cold], errors[slowest])
    falls = clear and min(rates[cold], rates[warm]) > LEAST_RISE * rates[slowest]
    return (free.points[cold].temperature, free.points[slowest].temperature) if falls else None


def _as_fitted(q: Answer, name: str, fit: FitResult) -> Answer:
    """Take q and its statistical error from the final fit, if that has one q for all runs."""
    if name not in fit.covariance.names:
        return q
    error = math.hypot(fit[name].error, q.model, q.unmodelled)
    return changed(q, value=fit[name].value, statistical=fit[name].error, error=error)


def rate_of(chosen: Fit, mover: Mover | None) -> tuple[Rate, str]:
    """Say what the fitted hop rate is, and give its symbol. It is the ions' only where they are
    seen to move, or where a crystal's ions hop in the model."""
    model, verdict = chosen.model, mover.verdict if mover else ""
    parameter = model.parameters[model.hop_rate]
    if model.lattices:
        meaning = parameter.meaning or "hops that an ion makes in a µs"
        return Rate(formula=model.hop_rate, meaning=meaning, in_a_crystal=True), r"\Gamma"
    if verdict == "the muon":
        return Rate(formula=total_rate(chosen), meaning="the muon's hop rate"), r"\nu"
    if verdict in ("ions", "both"):
        meaning = "rate at which ion hops change the field"
        return Rate(formula=model.hop_rate, meaning=meaning), r"\nu_\mathrm{i}"
    return Rate(formula=model.hop_rate, meaning="rate at which the field changes"), r"\nu"


def _mover_in_a_cluster(chosen: Fit) -> Mover:
    """In a cluster the muon hops. Only in an element can nothing else do so."""
    settings = cast(CrystalSettings, chosen.model.clusters[0].definition.made_from)
    reason = "A muon that hops among nuclei at rest fits best."
    if settings.structure and len(crystal_of(settings).content) == 1 and chosen.quality != "bad":
        return Mover(verdict="the muon", reason=f"{reason} An element has no ions that could hop.")
    return Mover(
        verdict="cannot tell",
        reason=f"{reason} Ions that make the whole field look alike. Name them with --mobile.",
    )


def what_moves(models: Models, fit: FitResult, free: FreeRates, muon_has_a_law: bool) -> Mover:
    if models.chosen.model.clusters:
        return _mover_in_a_cluster(models.chosen)
    ratios = [point.hop_rate.value / (point.width.value + 1e-12) for point in free.points]
    temperature = free.points[place := where_q_shows_best(np.array(ratios))].temperature
    if not (q := moving_share(models, place)):
        reason = "The share q of the field that moves was not fitted."
        return Mover(verdict="cannot tell", reason=reason)
    # The verdict rests on the search's errors, as those of the other models do.
    shown = _as_fitted(q, models.chosen.model.moving_share, fit)
    share = (
        f"At {temperature:g} K, a share q = {shown.value:.2f} ± {shown.error:.2f} of the field's "
        "variance moves"
    )
    others = [1.0 if each.moving_share is None else each.moving_share for each in models.plausible]
    verdict = "cannot tell"
    reason = (
        f"{share}. Muon diffusion gives q = 1, as in a metal such as copper. Ions give that only "
        "in a host without nuclear moments."
    )
    if muon_has_a_law:
        verdict = "both"
        reason = (
            f"{share} with the ions. The rest moves too, by muon diffusion with its own energy."
        )
    elif models.chosen.quality == "bad":
        reason += " The fit is bad, so this q decides nothing."
    elif max(max([q.value, *others]) + 2 * q.statistical, q.value + 2 * q.error) < ALL_MOVES:
        verdict, reason = "ions", f"{share}. A muon's hop would redraw all of it."
    elif q.value + 2 * q.statistical > ALL_MOVES and (span := _tunnelling_range(free)):
        verdict = "the muon"
        reason = (
            f"{share}, as in muon diffusion, and the rate falls from {span[0]:g} to {span[1]:g} K, "
            "as only tunnelling makes it."
        )
    facts = {"verdict": verdict, "reason": reason, "q": shown, "temperature": temperature}
    return Mover.model_validate(facts)
