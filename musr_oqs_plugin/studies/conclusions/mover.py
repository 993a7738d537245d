"""What moves: a muon's hop redraws the whole field, and an ion's leaves the host's part."""

import math

import numpy as np

from ...constants import Array
from ..analysis_result import Mover
from ..selection.models import Models
from ..selection.uncertainty import moving_share
from ..thresholds import ALL_MOVES, CLEAR_FALL, KNOWN, LEAST_RISE, Q_SHOWS_BEST
from .free_rates import FreeRates


def where_q_shows_best(ratios: Array) -> int:
    """Return the index of the temperature at which q shows best, given ν/Δ at each."""
    return int(np.argmin(np.abs(np.log(ratios / Q_SHOWS_BEST + 1e-12))))


def _tunnelling_range(free: FreeRates) -> tuple[float, float] | None:
    """Return two temperatures between which the rate falls clearly, before it rises. At q = 1 the
    rates of the ions and of the muon act alike, so this is their sum."""
    fit, model = free.fit, free.fit.model
    in_use = [name for name in model.with_role("hop_rate") if name in fit.problem.formula.needed]
    of_muon = [name for name in in_use if model.parameters[name].fixed]
    rates, errors = fit.with_errors(" + ".join([model.hop_rate, *of_muon]))
    if (known := np.flatnonzero(errors < KNOWN * rates)).size < 3:
        return None
    cold, slowest, warm = known[0], known[np.argmin(rates[known])], known[-1]
    clear = rates[cold] - rates[slowest] > CLEAR_FALL * math.hypot(errors[cold], errors[slowest])
    falls = clear and min(rates[cold], rates[warm]) > LEAST_RISE * rates[slowest]
    return (free.points[cold].temperature, free.points[slowest].temperature) if falls else None


def what_moves(models: Models, free: FreeRates, muon_has_a_law: bool) -> Mover:
    ratios = [point.hop_rate.value / (point.width.value + 1e-12) for point in free.points]
    temperature = free.points[place := where_q_shows_best(np.array(ratios))].temperature
    if not (q := moving_share(models, place)):
        reason = "The share q of the field that moves was not fitted."
        return Mover(verdict="cannot tell", reason=reason)
    share = (
        f"At {temperature:g} K, a share q = {q.value:.2f} ± {q.error:.2f} of the field's variance "
        "moves"
    )
    others = [1.0 if fit.moving_share is None else fit.moving_share for fit in models.plausible]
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
    facts = {"verdict": verdict, "reason": reason, "q": q, "temperature": temperature}
    return Mover.model_validate(facts)
