"""What an analysis gives for each temperature, and the final fit that it comes from."""

from dataclasses import replace

from ...fitting.result import Estimate, FitResult
from ...schema import changed
from ..analysis_result import SeriesPoint
from ..selection.final_fit import final_fit
from ..selection.fits import Fit, fit_candidate
from ..selection.user_settings import named_parameters
from ..thresholds import ALIKE, KNOWN
from .free_rates import total_width


def fit_to_report(chosen: Fit) -> FitResult:
    """Make the final fit. A constant hop rate that is not told from 0 is held there: left free, it
    can run off to where a moving field does not show, and take the error of Δ with it."""
    model, series, fit = chosen.model, chosen.series, final_fit(chosen)
    moving = [name for name in (model.hop_rate, model.moving_share) if name in chosen.problem.names]
    if chosen.candidate.law != "constant" or model.hop_rate not in moving:
        return fit
    rate = fit[model.hop_rate]
    if 0 < rate.error < KNOWN * rate.value or {*moving} & {*named_parameters(series.settings)}:
        return fit
    settings = changed(series.settings, fix=series.settings.fix | dict.fromkeys(moving, 0.0))
    at_rest = fit_candidate(
        replace(series, settings=settings), chosen.candidate, chosen.values, tolerance=0.01
    )
    return final_fit(at_rest) if at_rest.chi2 < chosen.chi2 + ALIKE else fit


def with_model_widths(points: list[SeriesPoint], chosen: Fit, fit: FitResult) -> list[SeriesPoint]:
    """Give each point the chosen model's Δ, exactly as the final fit has it."""
    found = []
    for point, value, error in zip(
        points, *chosen.with_errors(total_width(chosen.model)), strict=True
    ):
        width = Estimate(value=value, error=error)
        if instance := point.curves[0].variables.get(chosen.model.width):
            width = fit[instance]
        facts = {key: getattr(width, key) for key in ("value", "error", "undetermined")}
        found.append(changed(point, width=changed(point.width, **facts)))
    return found


def with_free_widths(points: list[SeriesPoint], widths: Fit) -> list[SeriesPoint]:
    """Give each point its Δ from a fit in which that is free at each temperature."""
    return [
        changed(
            point,
            free_width=changed(
                point.width, value=value, error=error, undetermined=not error < KNOWN * value
            ),
        )
        for point, value, error in zip(
            points, *widths.with_errors(total_width(widths.model)), strict=True
        )
    ]
