"""The chosen model's quantities against the temperature, and the free widths to set beside them."""

from dataclasses import replace

import numpy as np

from ...constants import Array
from ...fitting.prediction import Trend, trend_of
from ...fitting.result import Estimate, FitResult
from ...schema import changed
from .candidate import memory_name
from .fits import Fit, fitted, start_from
from .points import FreeRates, total_width
from .policy import KNOWN
from .wording import law_range


def _root(squares: Array) -> Array:
    return np.asarray(np.sqrt(np.maximum(squares, 0)))


def trends_of(chosen: Fit, fit: FitResult, activated: bool) -> dict[str, Trend]:
    """Return ν (if it is `activated`), the widths and Λ. A width's error is carried through its
    square, which stays smooth where the width itself reaches 0."""
    series, candidate, model = chosen.series, chosen.candidate, chosen.model
    in_law = law_range(series, candidate)
    whole = series.span.low, in_law[1] if candidate.reshaped else series.span.high
    square = f"{total_width(model)}^2"
    found = {"width": trend_of(fit, square, whole, _root)}
    if activated:
        found["hop_rate"] = trend_of(fit, f"log({model.hop_rate})", in_law, np.exp)
    if activated and "q" in model.parameters:
        found["delta_mu"] = trend_of(fit, f"(1 - q) * {square}", whole, _root)
        found["delta_i"] = trend_of(fit, f"q * {square}", whole, _root)
    found["memory"] = trend_of(fit, memory_name(model) or "0", whole)
    return {name: trend for name, trend in found.items() if trend and whole[0] < whole[1]}


def free_widths(free: FreeRates) -> list[Estimate | None]:
    """Fit Δ and ν at each temperature, unless the user holds or ties the width."""
    before, settings = free.fit, free.fit.series.settings
    widths = {*before.model.widths, "delta"}
    if not before.model.widths or widths & {*settings.fix, *settings.tie}:
        return [None] * len(free.points)
    candidate = replace(before.candidate, own=("width",))
    own = fitted(before.series, candidate, start_from(before, candidate), tolerance=0.05)
    values, errors = own.with_errors(total_width(own.model))
    return [
        changed(point.width, value=value, error=error, undetermined=not error < KNOWN * value)
        for point, value, error in zip(free.points, values.tolist(), errors.tolist(), strict=True)
    ]
