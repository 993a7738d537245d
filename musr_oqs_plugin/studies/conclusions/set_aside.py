"""How a temperature that is set aside differs from the rest."""

from dataclasses import replace

import numpy as np

from ...errors import LimitError
from ...fitting.prediction import problem_on
from ...fitting.problem import Variable
from ...fitting.result import Estimate
from ...intake.grouping import Members
from ...schema import changed
from ..analysis_result import OtherFit, SeriesPoint
from ..selection.final_fit import final_fit
from ..selection.fits import Fit
from ..selection.series import Runs
from ..selection.starts import fit_starting_model
from .free_rates import free_rates
from .steps import other_fit


def _chosen_model_there(runs: Runs, point: SeriesPoint, chosen: Fit, place: int) -> OtherFit | None:
    """Apply the chosen model to a temperature that is set aside. What is fitted at each temperature
    is taken from the one at `place`. Returns None where the model cannot be computed there."""
    formula, run = chosen.problem.formula, int(chosen.series.runs.first_runs[place])
    known = chosen.problem.parameters_at(chosen.x[None])
    values = {name: float(row[0, min(run, row.shape[1] - 1)]) for name, row in known.items()}
    tied = {*formula.needed} - {name for name, mask in formula.local.items() if mask[place]}
    ties = {name: text for name, text in formula.model.ties.items() if name in tied}
    held = [Variable(n, values[n], fixed=True) for n in formula.needed if n not in ties]
    problem = problem_on(runs.spectra, formula.model.root, ties, held, int(values["run_order"]))
    try:
        residuals = problem.plain_residuals(np.empty(0))
    except LimitError:
        return None
    return other_fit(point.curves, [residuals[rows] for rows in problem.stack.bins.rows])


def _asymmetries(fit: Fit, place: int) -> tuple[float, float]:
    """Return the amplitude and the background at one temperature."""
    amplitude, background = map(
        fit.at_each_temperature, (fit.model.amplitude, fit.model.background)
    )
    return float(amplitude[place]), float(background[place])


def set_aside_point(group: Members, chosen: Fit) -> SeriesPoint:
    """Fit the starting model to a temperature that is set aside, and say how it differs from the
    nearest that is kept."""
    series = replace(chosen.series.without_user_settings, runs=Runs([group]))
    alone = fit_starting_model(series, chosen.candidate.dynamics)
    if not alone.computable:
        unknown = Estimate(value=0.0, error=0.0, unit="1/µs", undetermined=True)
        return SeriesPoint(
            temperature=group.temperature,
            runs=[spectrum.label for spectrum in group.spectra],
            hop_rate=unknown,
            width=unknown,
            quality="bad",
            reason="the model cannot be computed there",
        )
    point, kept = (
        free_rates(alone, final_fit(alone).curves).points[0],
        chosen.series.runs.temperatures,
    )
    nearest = int(np.argmin(np.abs(kept - group.temperature)))
    reason = f"a plain model of its own misses it too (χ²/ndf = {1 + alone.excess:.1f})"
    if alone.describes_data:
        here, there = _asymmetries(alone, 0), _asymmetries(chosen, nearest)
        reason = (
            f"its asymmetry is {here[0]:.3f} on a background of {here[1]:.3f}, against "
            f"{there[0]:.3f} and {there[1]:.3f} at {kept[nearest]:g} K"
        )
    common = _chosen_model_there(series.runs, point, chosen, nearest)
    return changed(point, reason=reason, common=common)
