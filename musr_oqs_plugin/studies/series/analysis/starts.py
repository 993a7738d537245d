"""Fresh starts: a shape from a grid, and a law with its range from free rates."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ....constants import BOLTZMANN, Array
from .model import (
    ENERGY,
    PER_PARAMETER,
    Dynamics,
    Fit,
    Model,
    Series,
    SeriesProblem,
    covariance_of,
    fitted,
    own_name,
    start_from,
)

FEWEST_IN_LAW = 3
_WIDTHS, _RATES = np.geomspace(0.06, 2.5, 10), np.geomspace(0.02, 200, 11)  # 1/µs, and over Δ
_COUPLINGS = np.geomspace(0.6, 2.6, 6).tolist()  # 1/µs
_ROUGH = 0.08  # in ln ν: the grid of laws is this coarse
_EDGES = 12  # ends of the range that are tried on each side


def first_fit(series: Series, dynamics: Dynamics) -> Fit:
    """Free rates and one shape, from the best of a grid."""
    data, model = series.data, Model(dynamics, "free")
    problem, count = SeriesProblem(series, model), data.temperatures.size
    flat, trials = data.white_reading.sum(axis=2), []

    def sums(a: Array, b: Array) -> Array:
        return data.at_each_temperature((a * b).sum(axis=1))

    for width, q in itertools.product(_WIDTHS, (0.55, 0.95)):
        found = []
        for rate in width * _RATES:
            values = {"width": width, "q": q, "amplitude": 0.5, "background": 0.0}
            values |= {own_name("rate", k): rate for k in range(count)}
            shape = 2 * (
                data.white_data - problem.residuals(problem.vector(values)).reshape(flat.shape)
            )
            found.append([sums(shape, shape), sums(shape, flat), sums(shape, data.white_data)])
        square, mixed, overlap = np.transpose(found, (1, 0, 2))  # each [rate, temperature]
        ones, level, amplitude, background = sums(flat, flat), sums(flat, data.white_data), 0.2, 0.0
        for attempt in range(5):
            if attempt:
                chi2 = amplitude * (amplitude * square + 2 * background * mixed - 2 * overlap)
            else:  # each temperature with an amplitude and a level of its own
                spread = square - mixed**2 / ones + 1e-6 * square
                size = np.clip((overlap - mixed * level / ones) / spread, -0.3, 0.3)
                chi2 = size * (size * spread - 2 * (overlap - mixed * level / ones))
            best = chi2.argmin(axis=0), np.arange(count)
            normal = np.array(
                [[square[best].sum(), mixed[best].sum()], [mixed[best].sum(), ones.sum()]]
            )
            pull = np.array([overlap[best].sum(), level.sum()])
            amplitude, background = np.linalg.lstsq(normal, pull)[0]
        values = {"width": width, "q": q, "amplitude": amplitude, "background": background}
        values |= {own_name("rate", k): width * _RATES[j] for k, j in enumerate(best[0])}
        trials.append((problem.chi2(problem.vector(values)), values))
    trials.sort(key=lambda trial: trial[0])
    return min(
        (fitted(series, model, values, tolerance=1) for _, values in trials[:3]),
        key=lambda fit: fit.chi2,
    )


def _most_promising(
    series: Series, model: Model, starts: Iterable[dict[str, float]], steps: int
) -> dict[str, float]:
    """The best values that a few steps from each start lead to."""
    tried = (fitted(series, model, start, steps=steps, tolerance=1) for start in starts)
    return min(tried, key=lambda fit: fit.chi2).values


def relaxing_start(series: Series, model: Model) -> Fit:
    """For a model in which electrons explain the changes, from the best of a few widths. Free
    rates would take a fast electronic relaxation for a wide and narrowed nuclear field."""
    starts = (
        {"width": width, "q": 0.9, "rate": 0.05 * width, "amplitude": 0.2, "background": 0.03}
        for width in _WIDTHS[1:-2]
    )
    return fitted(series, model, _most_promising(series, model, starts, steps=4))


def bound_start(series: Series, model: Model) -> Fit:
    """For a sample in which most muons are bound. A plain model would take their swing for the
    dip of a wide field, and no small addition leads away from that."""
    plain = {"width": 0.3, "q": 0.7, "amplitude": 0.2, "background": 0.03, "bound_share": 0.6}
    plain |= {"bond_breaking": 0.3}
    starts = (plain | {"omega_d": coupling} for coupling in _COUPLINGS)
    return fitted(series, model, _most_promising(series, model, starts, steps=5), tolerance=1)


def without_law(series: Series, fit: Fit) -> Model:
    kept = frozenset(name for name in fit.model.additions if series.additions[name].needs != "law")
    return replace(
        fit.model, law="free", additions=kept, below=0, above=fit.model.above * fit.model.reshaped
    )


def with_free_rates(series: Series, fit: Fit, tolerance: float = 0.3) -> Fit:
    model = without_law(series, fit)
    return fitted(series, model, start_from(series, model, fit), tolerance=tolerance)


def own_values(series: Series, fit: Fit, quantity: str) -> tuple[Array, Array]:
    """A quantity that every temperature has of its own, and its covariance."""
    problem = SeriesProblem(series, fit.model)
    x = problem.vector(fit.values)
    columns = [
        problem.names.index(own_name(quantity, k)) for k in range(series.data.temperatures.size)
    ]
    return x[columns], covariance_of(problem, x)[np.ix_(columns, columns)]


def laws_through(
    series: Series, rates: Array, errors: Array
) -> Iterator[tuple[int, int, dict[str, float]]]:
    """Ranges, each with the law that best follows the rates in it, the most promising first. As
    the temperatures below and above it, and the law's values."""
    count, coldness = rates.size, (1 / series.data.temperatures - 1 / series.middle) / BOLTZMANN
    errors = np.minimum(errors, 3 * rates + 0.1)
    energies = np.geomspace(0.3, 60, 45) / (np.ptp(coldness) or 1)
    anchors = np.argsort(errors / (rates + 1e-9))[:8]  # a law passes near a rate that is well known
    levels = np.log(rates[anchors, None] + 1e-6) + np.linspace(-0.45, 0.15, 5)
    log_rates = (levels.ravel() + np.outer(energies, coldness[anchors].repeat(5))).ravel()
    energies = energies.repeat(levels.size)
    activated = np.exp(np.minimum(log_rates[:, None] - np.outer(energies, coldness), 12))
    found, edges = [], np.unique(np.linspace(0, count, _EDGES + 1).round().astype(int)).tolist()
    for plateau in (0.0, *np.quantile(rates, [0.0, 0.15, 0.3]) * 0.95):
        pulls = np.log((activated + plateau + errors) / (rates + errors)) / np.hypot(
            errors / (rates + errors), _ROUGH
        )
        running = np.cumsum(np.pad(pulls**2, ((0, 0), (1, 0))), axis=1)
        for first, stop in itertools.combinations(edges, 2):
            if stop - first >= FEWEST_IN_LAW + bool(plateau):
                k = int(np.argmin(chi2 := running[:, stop] - running[:, first]))
                values = {ENERGY: energies[k], "log_rate": log_rates[k]} | (
                    {"plateau": plateau} if plateau else {}
                )
                spent = PER_PARAMETER * (count - stop + first + bool(plateau))
                found.append((chi2[k] + spent, first, count - stop, values))
    seen = set()
    for _, below, above, values in sorted(found, key=lambda each: each[0]):
        if (key := (below, above, "plateau" in values)) not in seen:
            seen.add(key)
            yield below, above, values


def law_starts(series: Series, free: Fit) -> Iterator[tuple[Model, dict[str, float]]]:
    rates, covariance = own_values(series, free, "rate")
    for below, above, values in laws_through(series, rates, np.sqrt(np.diag(covariance))):
        additions = free.model.additions | ({"plateau"} & set(values))
        reshaped = free.model.reshaped and above == free.model.above
        model = Model(free.model.dynamics, "activated", additions, below, above, reshaped)
        yield model, free.values | values
