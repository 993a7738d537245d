"""What a fit has that an exported musrfit input file cannot express."""

import numpy as np

from ..fitting.adjusting import HARMLESS
from ..fitting.result import FitResult
from ..fitting.settings import FitSettings, base_name
from ..model.function import Function, tree_of

_LARGE = 25.0  # a χ² distance of 5σ, from which the curve's slopes may differ too
_REPORTS = ("derive", "jumps", "profile", "contour", "upper_limit", "systematics")
"""Settings that add to a result without changing its fit."""


def _averages(result: FitResult, settings: FitSettings) -> list[str]:
    reductions = [result.settings.get("reduction", {}), *result.settings.get("runs", ())]
    pulses = ("pulse_width", "pulse_separation")
    named = [key for key in pulses if any(isinstance(r, dict) and key in r for r in reductions)]
    named += ["wide_bins"] * settings.wide_bins
    named += ["t0_shift"] * ("t0_shift" in result.curves[0].variables)
    return named or ["average over a bin or a pulse"]


def _correlated(result: FitResult) -> bool:
    return bool(result.settings.get("covariance")) or any(
        abs(curve.chi2 - np.sum(np.square(curve.residual))) > 0.01 for curve in result.curves
    )


def not_expressed(
    result: FitResult, settings: FitSettings, function: Function, gap: float
) -> list[str]:
    """Return a sentence for each loss. `gap` is the χ² distance between the fitted curves and the
    model at the bins' centres."""

    def under(table: object, *states: str) -> str:
        assert isinstance(table, dict)
        return ", ".join(
            name
            for name, each in result.parameters.items()
            if each.state in states and (name in table or base_name(name) in table)
        )

    notes = []
    if gap > HARMLESS:
        caveat = " This holds near the fitted values only, and musrfit's errors may be too small."
        notes.append(
            f"musrfit has no {' or '.join(_averages(result, settings))}, so what that adds to the "
            f"fitted curve is taken off the exported data.{caveat if gap > _LARGE else ''}"
        )
    if names := under(settings.constrain, "free", "tied"):
        notes.append(f"musrfit has no constraints, so the file has none on {names}.")
    if names := under(settings.bounds, "tied"):
        notes.append(f"musrfit has no bounds on a tied parameter, so the file has none on {names}.")
    if under(dict.fromkeys({"alpha", "beta"} - set(tree_of(function).parameters)), "free", "tied"):
        notes.append(
            "the spectra are exported at the fitted alpha, so musrfit's errors leave out its error."
        )
    if _correlated(result):
        notes.append(
            "musrfit takes no covariance, as of a subtracted background, so the points are "
            "exported as independent."
        )
    leaves = tree_of(function).leaves
    options = {name for leaf in leaves for name in leaf.given}
    options |= {"accuracy"} if settings.accuracy and any(leaf.options for leaf in leaves) else set()
    if options:
        notes.append(
            f"musrfit calls our functions with their default {' and '.join(sorted(options))}."
        )
    if reports := [key for key in _REPORTS if result.settings.get(key)]:
        notes.append(f"the file asks for the fit alone, without {', '.join(reports)}.")
    return notes
