"""What an analysis says of a level crossing."""

import math

from ...findings import Finding, finding
from ...fitting.result import Estimate, FitResult, findings_in, with_findings
from ..analysis_result import Analysis
from ..selection.fits import Fit
from ..thresholds import CROSSING_KNOWN

_CROSSING_FIELD = "crossing_field", "crossing_field_1"
"""The key under which the term, a lattice and a cluster report it. Lattices may be numbered."""


def _rounded(estimate: Estimate) -> str:
    """Write a value and its error, to two digits of the error."""
    digits = max(1 - math.floor(math.log10(estimate.error or 1e-2)), 0)
    return f"{estimate.value:.{digits}f} ± {estimate.error:.{digits}f}"


def _crossing_note(chosen: Fit, fit: FitResult) -> list[Finding]:
    """Name the crossing, if the runs determine its field."""
    estimates = fit.derived | fit.parameters
    field = next((estimates[key] for key in _CROSSING_FIELD if key in estimates), None)
    if not (field and 0 < field.error < CROSSING_KNOWN * field.value):
        return []
    message = f"the nuclei have a level crossing at {_rounded(field)} G"
    for name in chosen.model.with_role("quadrupole")[:1]:
        message += f", from ω_Q = {_rounded(fit[name])} rad/µs"
    message += (
        " (statistical errors). Near that field a muon loses polarisation although nothing "
        "moves. The model allows for it."
    )
    return [finding("level_crossing", message)]


def with_crossing(result: Analysis, chosen: Fit) -> Analysis:
    """Add the crossing, unless the fit is bad or its term is only empirical."""
    fit = result.fit
    assert fit
    if result.quality == "bad" or chosen.series.terms_of("level_crossing") & {*result.empirical}:
        return result
    return with_findings(result, [*findings_in(result), *_crossing_note(chosen, fit)])
