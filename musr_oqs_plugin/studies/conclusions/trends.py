"""The chosen model's quantities against the temperature."""

import numpy as np

from ...constants import Array
from ...fitting.prediction import Trend, trend_of
from ...fitting.result import FitResult
from ..selection.fits import Fit
from .free_rates import total_width


def _root(squares: Array) -> Array:
    return np.asarray(np.sqrt(np.maximum(squares, 0)))


def trends_of(chosen: Fit, fit: FitResult, rate: str, activated: bool) -> dict[str, Trend]:
    """Return the `rate` (if it is `activated`), the widths and Λ. A width's error is carried
    through its square, which stays smooth where the width itself reaches 0."""
    series, candidate, model = chosen.series, chosen.candidate, chosen.model
    in_law = candidate.law_range(series)
    whole = series.runs.span.low, in_law[1] if candidate.reshaped else series.runs.span.high
    square = f"{total_width(model)}^2"
    trends = {"width": trend_of(fit, square, whole, _root)}
    if activated:
        trends["hop_rate"] = trend_of(fit, f"log({rate})", in_law, np.exp)
    if activated and (q := model.moving_share):
        trends["delta_mu"] = trend_of(fit, f"(1 - {q}) * {square}", whole, _root)
        trends["delta_i"] = trend_of(fit, f"{q} * {square}", whole, _root)
    trends["memory"] = trend_of(fit, model.memory or "0", whole)
    return {name: trend for name, trend in trends.items() if trend and whole[0] < whole[1]}
