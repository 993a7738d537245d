"""What each temperature says by itself, in the chosen model's shape."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...chance import chi2_chance
from ...constants import Array
from ...fitting.result import Curve, Estimate
from ...fitting.review.quality import grade
from ...model.effects.tied import TiedModel
from ..series.exponential import exponential_fits_as_well
from .candidate import ENERGY, PREFACTOR
from .fits import Fit
from .policy import KNOWN, NARROWED
from .record import SeriesPoint
from .starts import with_free_rates


def total_width(model: TiedModel) -> str:
    """Write the whole field's width as arithmetic."""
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
    def always_narrowed(self) -> bool:
        return all(p.hop_rate.value > NARROWED * p.width.value for p in self.points)


def well_known(point: SeriesPoint) -> bool:
    """Tell whether its hop rate is known, with the shape that the other temperatures give."""
    return point.hop_rate.error < KNOWN * point.hop_rate.value


def free_rates(chosen: Fit, curves: Sequence[Curve]) -> FreeRates:
    """`curves` are those of the chosen model's fit, one for each run."""
    series, free = chosen.series, with_free_rates(chosen, tolerance=1e-2)
    rates, widths = (
        free.with_errors(text) for text in (free.model.hop_rate, total_width(free.model))
    )
    in_law = chosen.candidate.in_law(series) & (chosen.candidate.law == "activated")
    own = [
        [c for c, j in zip(curves, series.places, strict=True) if j == k]
        for k in range(in_law.size)
    ]
    plain, points = [*map(exponential_fits_as_well, own)], []
    for k, group in enumerate(series.groups):
        chi2, bins = sum(c.chi2 for c in own[k]), sum(len(c.t) for c in own[k])
        rate, error = rates[0][k], rates[1][k]
        points.append(
            SeriesPoint(
                temperature=group.temperature,
                runs=[spectrum.label for spectrum in group.spectra],
                hop_rate=Estimate(
                    value=rate,
                    error=error,
                    unit="1/µs",
                    undetermined=bool(all(plain) or not error < KNOWN * rate),
                    role="hop_rate",
                    symbol=r"\nu",
                ),
                width=Estimate(
                    value=widths[0][k],
                    error=widths[1][k],
                    unit="1/µs",
                    role="width",
                    symbol=r"\Delta",
                ),
                law_rate=float(chosen.rates[k]) if in_law[k] else None,
                in_law=bool(in_law[k]),
                exponential=plain[k],
                quality=grade(chi2_chance(chi2, bins) * in_law.size),
                curves=own[k],
                chi2=chi2,
                ndf=bins,
                visit=group.visit,
            )
        )
    if not in_law.any():
        return FreeRates(free, points, np.zeros(in_law.size))
    arrhenius = chosen.at_each_temperature(f"{PREFACTOR} * exp(-{ENERGY} / (k_B * T))")
    return FreeRates(free, points, in_law * arrhenius / (chosen.rates + 1e-30))
