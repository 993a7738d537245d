"""Fresh starts: a shape from a grid, a law from free rates, and the place of a baseline's step."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ...constants import Array
from ...model.effects.sample import SITE_FRACTION
from ...model.effects.tied import TiedModel
from .candidate import ENERGY, LOG_RATE, Candidate, problem_of
from .fits import Fit, fitted, start_from
from .policy import NARROWED, PER_PARAMETER
from .ranges import ranges_by_promise
from .series import Series

_WIDTHS, _RATES = np.geomspace(0.06, 2.5, 10), np.geomspace(0.02, 200, 9)  # 1/µs, and over Δ
_SCALES = np.geomspace(0.5, 1.8, 12)
_COUPLINGS = np.geomspace(0.6, 2.6, 6).tolist()  # 1/µs


def _with_width(model: TiedModel, width: float) -> dict[str, float]:
    """Scale the widths' defaults so that together they are this one."""
    defaults = {name: model.parameters[name].default for name in model.widths}
    factor = width / (float(np.linalg.norm([*defaults.values()])) or 1.0)
    return {name: value * factor for name, value in defaults.items()}


def _grid_starts(series: Series, candidate: Candidate) -> Iterator[dict[str, float]]:
    """For each width, choose each temperature's rate, with one amplitude and background."""
    problem, count = problem_of(series, candidate), len(series.groups)
    model = problem.formula.model
    empty = {"amplitude": 0.0, "background": 0.0}

    def residuals(values: dict[str, float]) -> Array:
        return problem.residuals(problem.vector(empty | values))

    def sums(a: Array, b: Array) -> Array:
        return series.at_each_temperature(a * b)

    data = residuals({})
    flat = (data - residuals({"background": 0.1})) / 0.1
    ones, level = sums(flat, flat), sums(flat, data)
    # A few near nuclei make the curve oscillate, so a lattice needs finer steps around its width.
    widths = model.parameters[model.widths[0]].default * _SCALES if model.lattices else _WIDTHS
    for width in widths.tolist():
        shape = _with_width(model, width) | {"q": 0.8, "amplitude": 0.2}
        curves = [(data - residuals(shape | {model.hop_rate: width * r})) / 0.2 for r in _RATES]
        square, mixed, overlap = np.transpose(  # each [rate, temperature]
            [[sums(curve, each) for each in (curve, flat, data)] for curve in curves], (1, 0, 2)
        )
        # At first each temperature has an amplitude and a level of its own.
        spread, pull = square - mixed**2 / ones + 1e-6 * square, overlap - mixed * level / ones
        size = np.clip(pull / spread, -0.3, 0.3)
        chi2 = size * (size * spread - 2 * pull)
        for _ in range(5):
            best = chi2.argmin(axis=0), np.arange(count)
            normal = [[square[best].sum(), mixed[best].sum()], [mixed[best].sum(), ones.sum()]]
            amplitude, background = np.linalg.lstsq(normal, [overlap[best].sum(), level.sum()])[0]
            chi2 = amplitude * (amplitude * square + 2 * background * mixed - 2 * overlap)
        rates = {f"{model.hop_rate}_group{k + 1}": width * _RATES[j] for k, j in enumerate(best[0])}
        yield shape | rates | {"amplitude": amplitude, "background": background}


def first_fit(series: Series, dynamics: str) -> Fit:
    """Fit free rates and one shape, from the best of a grid and from the user's start values."""
    candidate = Candidate(dynamics, "free")
    problem = problem_of(series, candidate)
    starts = sorted(
        _grid_starts(series.unsteered, candidate), key=lambda v: problem.chi2(problem.vector(v))
    )[:2]
    given = problem.formula.settings.start
    starts += [starts[0] | given] if given else []
    return _from_the_best(series, candidate, starts, 4)


def _from_the_best(
    series: Series, candidate: Candidate, starts: Iterable[dict[str, float]], steps: int
) -> Fit:
    """Take a few steps from each start, and go on from the best."""
    tried = (fitted(series, candidate, start, steps=steps, tolerance=1) for start in starts)
    return fitted(series, candidate, min(tried, key=lambda fit: fit.chi2).values, tolerance=1)


def relaxing_start(series: Series, candidate: Candidate) -> Fit:
    """Fit a model in which electrons explain the changes, from the best of a few widths. Free
    rates would take a fast electronic relaxation for a wide and narrowed nuclear field."""
    model = problem_of(series, candidate).formula.model
    plain = {"q": 0.9, "amplitude": 0.2, "background": 0.03}
    starts = (plain | _with_width(model, w) | {model.hop_rate: 0.05 * w} for w in _WIDTHS[1:-2:2])
    return _from_the_best(series, candidate, starts, 3)


def changing_sites_start(series: Series, dynamics: str) -> Fit:
    """Fit a frozen crystal whose muons move from one site to the other, in either direction."""
    candidate = Candidate(dynamics, "constant", frozenset({"site_change"}))
    plain = {"amplitude": 0.2, "background": 0.03, "nu_i": 0.005}
    starts = (plain | {SITE_FRACTION: cold, "site_change": 1 - 2 * cold} for cold in (0.1, 0.9))
    return _from_the_best(series, candidate, starts, 4)


def bound_start(series: Series, candidate: Candidate) -> Fit:
    """Fit a sample in which most muons are bound. A plain model would take their precession for
    the dip of a wide field, and no small effect leads away from that."""
    model = problem_of(series, candidate).formula.model
    plain = {"q": 0.7, "amplitude": 0.2, "background": 0.03, model.hop_rate: 0.05}
    plain |= _with_width(model, 0.3) | {"bound_share": 0.6, "bond_breaking": 0.3}
    return _from_the_best(series, candidate, (plain | {"omega_d": w} for w in _COUPLINGS), 3)


def at_rest_if_as_good(fit: Fit) -> Fit:
    """A part of the field that changes very quickly does nothing, so the data cannot tell it from
    no such part. Prefer the plainer reading, in which the rest of the field is all there is."""
    values, rate = fit.values, fit.model.hop_rate
    if not {"delta", "q", rate} <= set(values) or values[rate] < NARROWED * values["delta"]:
        return fit
    start = values | {"delta": values["delta"] * (1 - values["q"]) ** 0.5, "q": 0.7, rate: 1e-3}
    other = fitted(fit.series, fit.candidate, start)
    return other if other.score < fit.score + PER_PARAMETER else fit


def with_free_rates(fit: Fit, tolerance: float = 1.0) -> Fit:
    """Fit the hop rate at each temperature, in this fit's shape."""
    before, effects = fit.candidate, fit.series.effects
    kept = {
        name
        for name in before.effects
        if effects[name].needs not in ("law", "constant") or "muon" in name
    }
    candidate = replace(
        before.with_effects(kept), law="free", below=0, above=before.above * before.reshaped
    )
    return fitted(fit.series, candidate, start_from(fit, candidate), tolerance=tolerance)


def law_starts(free: Fit) -> Iterator[tuple[Candidate, dict[str, float]]]:
    """Yield Arrhenius laws through a fit's free rates, the most promising range first."""
    series, before = free.series, free.candidate
    rates, errors = free.with_errors(free.model.hop_rate)
    errors = np.where([(g.visit or 1) > 1 for g in series.groups], np.inf, errors)
    for below, above, energy, log_rate, plateau in ranges_by_promise(
        series.coldness, rates, errors
    ):
        candidate = replace(
            before.with_effects(before.effects | ({"plateau"} if plateau else set())),
            law="activated",
            below=below,
            above=above,
            reshaped=before.reshaped and above == before.above,
        )
        yield candidate, free.values | {ENERGY: energy, LOG_RATE: log_rate, "plateau": plateau}


def step_places(fit: Fit, count: int) -> list[int]:
    """Return the numbers of runs after which a step of the baseline would gain most, by the score
    test with all of the fit's parameters free."""
    problem, bins = fit.problem, fit.series.stack.bins
    slopes, residuals = fit.slopes, problem.residuals(fit.x)
    level = 1 / bins.error[bins.kept]
    order, starts = (
        np.argsort(fit.series.stack.constants["run_order"][0]),
        [r.start for r in bins.rows],
    )

    def before_each(rows: Array) -> Array:
        by_run = np.add.reduceat(rows[..., : level.size] * level, starts, axis=-1)
        return np.asarray(np.cumsum(by_run[..., order], axis=-1)[..., :-1])

    overlap, size = before_each(slopes), before_each(level)
    projected = fit.covariance @ overlap
    pull = before_each(residuals) - (slopes @ residuals) @ projected
    gains = pull**2 / np.maximum(size - np.einsum("ik,ik->k", overlap, projected), 1e-4 * size)
    return [k + 1 for k in itertools.islice(np.argsort(-gains).tolist(), count)]
