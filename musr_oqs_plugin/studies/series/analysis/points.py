"""What each temperature says by itself, in the chosen model's shape."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....chance import chi2_chance
from ....constants import Array
from ....fitting.result import Curve, Estimate, Quality
from ....fitting.review.quality import grade
from ....intake.grouping import Members
from ..exponential import exponential_fits_as_well
from .model import Fit, Series, SeriesProblem, covariance_of, first_runs
from .record import SeriesPoint
from .starts import own_values, with_free_rates

_NARROWED = 4.0  # the ν/Δ from which a moving field only makes an exponential, as electrons do
_DETERMINED = 0.5  # the relative error below which a rate is known


def quality_of(fit: Fit) -> Quality:
    return grade(chi2_chance(fit.chi2, fit.ndf))


def curves_of(series: Series, fit: Fit, groups: Sequence[Members]) -> list[list[Curve]]:
    """For each temperature."""
    problem, data = SeriesProblem(series, fit.model), series.data
    x = problem.vector(fit.values)
    model = (data.reading @ problem.asymmetry(x)[..., None])[..., 0]
    slopes, residuals = (
        problem.jacobian(x).blocks[0].slopes,
        problem.residuals(x).reshape(model.shape),
    )
    spread = np.einsum("ip,ip->p", covariance_of(problem, x) @ slopes, slopes).reshape(model.shape)
    found: list[list[Curve]] = [[] for _ in groups]
    for k, spectrum in enumerate(s for group in groups for s in group.spectra):
        kept = np.isfinite(data.error[k])
        error = data.error[k, kept]
        found[data.places[k]].append(
            Curve(
                label=spectrum.label,
                run=spectrum.name,
                title=spectrum.title,
                field=spectrum.field,
                temperature=groups[data.places[k]].temperature,
                chi2=float(residuals[k] @ residuals[k]),
                t=data.centres[k, kept].tolist(),
                data=data.asymmetry[k, kept].tolist(),
                error=error.tolist(),
                fit=model[k, kept].tolist(),
                band=(error * np.sqrt(np.maximum(spread[k, kept], 0))).tolist(),
                residual=residuals[k, kept].tolist(),
            )
        )
    return found


def _widths(series: Series, fit: Fit) -> tuple[Array, Array]:
    problem, first = SeriesProblem(series, fit.model), first_runs(series.data)
    x = problem.vector(fit.values)
    widths, steps = problem.state(x).width[first, 0], -1e-6 * problem.scale(x)
    slopes = np.array([problem.state(x + step).width[first, 0] - widths for step in np.diag(steps)])
    slopes /= steps[:, None]
    return widths, np.sqrt(np.einsum("ik,ik->k", covariance_of(problem, x) @ slopes, slopes))


@dataclass(frozen=True)
class FreeRates:
    """`activated` is the share of each temperature's rate that the law's activated part gives."""

    fit: Fit
    points: list[SeriesPoint]
    activated: Array


def free_rates(series: Series, chosen: Fit, groups: Sequence[Members]) -> FreeRates:
    free, first = with_free_rates(series, chosen, tolerance=1e-3), first_runs(series.data)
    (rates, covariance), widths = own_values(series, free, "rate"), _widths(series, free)
    problem, in_law = SeriesProblem(series, chosen.model), chosen.model.in_law(first.size)
    law = problem.law_state(chosen.values).rate[first, 0]
    in_law &= chosen.model.law == "activated"
    points = []
    for k, (group, curves) in enumerate(
        zip(groups, curves_of(series, chosen, groups), strict=True)
    ):
        error, plain = float(np.sqrt(covariance[k, k])), exponential_fits_as_well(curves)
        chance = chi2_chance(sum(c.chi2 for c in curves), sum(len(c.t) for c in curves))
        vague = plain or error > _DETERMINED * rates[k]
        points.append(
            SeriesPoint(
                temperature=group.temperature,
                runs=[spectrum.label for spectrum in group.spectra],
                hop_rate=Estimate(
                    value=rates[k],
                    error=error,
                    unit="1/µs",
                    undetermined=bool(vague),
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
                law_rate=float(law[k]) if in_law[k] else None,
                in_law=bool(in_law[k]),
                exponential=plain,
                quality=grade(chance * len(groups)),
                curves=curves,
            )
        )
    return FreeRates(free, points, in_law * (1 - chosen.values.get("plateau", 0.0) / (law + 1e-30)))


def well_known(point: SeriesPoint) -> bool:
    """With the shape that the other temperatures give."""
    return point.hop_rate.error < _DETERMINED * point.hop_rate.value


def always_narrowed(free: FreeRates) -> bool:
    return all(p.hop_rate.value > _NARROWED * p.width.value for p in free.points)
