"""What each temperature says by itself, in the chosen model's shape."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...chance import chi2_chance
from ...constants import Array
from ...fitting.result import Curve, Estimate
from ...fitting.review.quality import grade
from ...model.effects.tied import TiedModel
from ..analysis_result import SeriesPoint
from ..estimators.arrhenius import ACTIVATED_RATE
from ..estimators.exponential import exponential_fits_as_well
from ..selection.fits import Fit, fit_candidate, start_from
from ..selection.starts import fit_free_rates
from ..thresholds import KNOWN, MOSTLY_ACTIVATED, NARROWED


def total_width(model: TiedModel) -> str:
    """Write the whole field's width as a formula."""
    return f"sqrt({' + '.join(f'{name}^2' for name in model.widths) or '0'})"


@dataclass(frozen=True)
class FreeRates:
    """`activated` is the share of each temperature's rate that the Arrhenius term gives."""

    fit: Fit
    points: list[SeriesPoint]
    activated: Array

    @property
    def known(self) -> list[SeriesPoint]:
        return [point for point in self.points if well_known(point)]

    @property
    def rising(self) -> list[SeriesPoint]:
        """The temperatures that measure the energy: their rate is known, and mostly activated."""
        pairs = zip(self.points, self.activated, strict=True)
        return [point for point, share in pairs if share > MOSTLY_ACTIVATED and well_known(point)]

    @property
    def always_narrowed(self) -> bool:
        return all(p.hop_rate.value > NARROWED * p.width.value for p in self.points)

    def law_test(self, chosen: Fit) -> tuple[float, int]:
        """Return what these rates gain in χ² over a law, and how many parameters more they are."""
        gain = max(chosen.scaled_chi2 - self.fit.scaled_chi2, 0.0)
        return gain, len(self.fit.values) - len(chosen.values)


def well_known(point: SeriesPoint) -> bool:
    """Tell whether its hop rate is known, with the shape that the other temperatures give."""
    return point.hop_rate.error < KNOWN * point.hop_rate.value


def total_rate(fit: Fit) -> str:
    """Write the sum of the ions' and the muon's hop rates. At q = 1 they act alike."""
    model = fit.model
    in_use = [name for name in model.with_role("hop_rate") if name in fit.problem.formula.needed]
    in_use = [name for name in in_use if model.fix.get(name) != 0 or name in model.ties]
    return " + ".join([model.hop_rate, *(n for n in in_use if model.parameters[n].fixed)])


def free_rates(chosen: Fit, curves: Sequence[Curve]) -> FreeRates:
    """Fit ν at each temperature. `curves` are those of the chosen model's fit, one for each run."""
    return rates_from(fit_free_rates(chosen, tolerance=1e-2), chosen.model.hop_rate, chosen, curves)


def rates_from(free: Fit, formula: str, chosen: Fit, curves: Sequence[Curve]) -> FreeRates:
    """Take the rate that this formula gives from a fit in which ν is free at each temperature."""
    runs, law = chosen.series.runs, chosen.at_each_temperature(formula)
    rates, rate_errors = free.with_errors(formula)
    widths, width_errors = free.with_errors(total_width(free.model))
    in_law = chosen.candidate.in_law(chosen.series) & (chosen.candidate.law == "activated")
    curves_at = [[*itertools.compress(curves, runs.places == k)] for k in range(in_law.size)]
    exponential, points = [*map(exponential_fits_as_well, curves_at)], []
    for k, group in enumerate(runs.groups):
        chi2, bins = sum(c.chi2 for c in curves_at[k]), sum(len(c.t) for c in curves_at[k])
        rate = Estimate(
            value=rates[k],
            error=rate_errors[k],
            unit="1/µs",
            undetermined=bool(all(exponential) or not rate_errors[k] < KNOWN * rates[k]),
            role="hop_rate",
            symbol=r"\nu",
        )
        width = Estimate(
            value=widths[k], error=width_errors[k], unit="1/µs", role="width", symbol=r"\Delta"
        )
        points.append(
            SeriesPoint(
                temperature=group.temperature,
                runs=[spectrum.label for spectrum in group.spectra],
                hop_rate=rate,
                width=width,
                law_rate=float(law[k]) if in_law[k] else None,
                in_law=bool(in_law[k]),
                exponential=exponential[k],
                quality=grade(chi2_chance(chi2, bins) * in_law.size),
                curves=curves_at[k],
                chi2=chi2,
                ndf=bins,
                visit=group.visit,
            )
        )
    if not in_law.any():
        return FreeRates(free, points, np.zeros(in_law.size))
    arrhenius = chosen.at_each_temperature(ACTIVATED_RATE)
    return FreeRates(free, points, in_law * arrhenius / (law + 1e-30))


def fit_free_widths(free: Fit) -> Fit | None:
    """Fit Δ as well as ν at each temperature, unless the user holds or ties the width."""
    settings, widths = free.series.settings, {*free.model.widths}
    if not widths or widths & {*settings.fix, *settings.tie}:
        return None
    candidate = replace(free.candidate, also_free="width")
    return fit_candidate(free.series, candidate, start_from(free, candidate), tolerance=0.05)
