"""Start values: a shape from a grid, a law from free rates, and the place of a baseline's step."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ...constants import Array
from ...fitting.problem import REFUSED
from ...model.effects.sample import SITE_FRACTION
from ...model.effects.tied import TiedModel
from ..estimators.arrhenius import ENERGY
from ..estimators.arrhenius_range import rank_ranges
from ..estimators.score_test import profile_out
from ..thresholds import NARROWED, PER_PARAMETER
from .candidate import LOG_RATE, Candidate, at_temperature, problem_of
from .fits import Fit, fit_candidate, start_from
from .series import Series

Move: TypeAlias = tuple[Candidate, dict[str, float]]
"""A candidate, and the values from which to fit it."""

_WIDTHS, _RATES = np.geomspace(0.06, 2.5, 10), np.geomspace(0.02, 200, 9)  # 1/µs, and over Δ
# A few near nuclei make the curve oscillate, so these go in fine steps around the calculated width.
# A cluster has few, since each costs new curves.
_LATTICE_SCALES, _CLUSTER_SCALES = np.geomspace(0.5, 1.8, 12), np.array([0.85, 1.0])
_COUPLINGS = np.geomspace(0.6, 2.6, 6).tolist()  # 1/µs


def _usual_values(model: TiedModel, width: float, moving_share: float) -> dict[str, float]:
    """Return usual asymmetries and this q, with widths that together make this one."""
    defaults = {name: model.parameters[name].default for name in model.widths}
    factor = width / (float(np.linalg.norm([*defaults.values()])) or 1.0)
    values = {model.amplitude: 0.2, model.background: 0.03, model.moving_share: moving_share}
    return values | {name: value * factor for name, value in defaults.items()}


def _grid_starts(
    series: Series, candidate: Candidate, of_terms: Mapping[str, float]
) -> Iterator[dict[str, float]]:
    """For each width, choose each temperature's rate, with one amplitude and background. The
    candidate's terms have the values `of_terms`."""
    problem, count = problem_of(series, candidate), len(series.runs.groups)
    model = problem.formula.model

    def residuals(values: dict[str, float], amplitude: float, background: float) -> Array:
        asymmetries = {model.amplitude: amplitude, model.background: background}
        return problem.residuals(problem.vector(values | asymmetries))

    def sums(a: Array, b: Array) -> Array:
        return series.runs.sum_by_temperature(a * b)

    widths = _WIDTHS
    if model.lists_nuclei:
        scales = _LATTICE_SCALES if model.lattices else _CLUSTER_SCALES
        widths = model.parameters[model.widths[0]].default * scales
    for width in widths.tolist():
        shape = {**_usual_values(model, width, 0.8), **of_terms}
        trials = {rate: shape | {model.hop_rate: rate} for rate in (width * _RATES).tolist()}
        rates = [rate for rate, values in trials.items() if residuals(values, 0, 0)[0] < REFUSED]
        if not rates:
            continue
        data = residuals(trials[rates[0]], 0, 0)
        flat = (data - residuals(trials[rates[0]], 0, 0.1)) / 0.1
        ones, level = sums(flat, flat), sums(flat, data)
        curves = [(data - residuals(trials[rate], 0.2, 0)) / 0.2 for rate in rates]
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
        chosen = {at_temperature(model.hop_rate, k): rates[j] for k, j in enumerate(best[0])}
        yield shape | chosen | {model.amplitude: amplitude, model.background: background}


def _fit_from_best(
    series: Series, candidate: Candidate, starts: Iterable[dict[str, float]], steps: int
) -> Fit:
    """Take a few steps from each start, and go on from the best."""
    tried = (fit_candidate(series, candidate, start, steps=steps) for start in starts)
    return fit_candidate(series, candidate, min(tried, key=lambda fit: fit.chi2).values)


def fit_starting_model(series: Series, dynamics: str) -> Fit:
    """Fit ν at each temperature and one shape, from the best of a grid and the user's starts."""
    candidate = Candidate(dynamics, "free")
    problem = problem_of(series, candidate)
    grid = _grid_starts(series.without_user_settings, candidate, {})
    starts = sorted(grid, key=lambda values: problem.chi2(problem.vector(values)))[:2] or [{}]
    if given := problem.formula.settings.start:
        starts.append(starts[0] | given)
    return _fit_from_best(series, candidate, starts, 4)


def fit_gradient(series: Series, dynamics: str) -> Fit:
    """Fit ν at each temperature on a lattice with a field gradient, from the best of a grid for
    each start of ω_Q. The starting model takes the slow loss at the level crossing for hopping, and
    no small step leads away from that."""
    term = series.term("level_crossing", "gradient")
    candidate = Candidate(dynamics, "free", frozenset({term.name}))
    problem, starts = problem_of(series, candidate), []
    for start in term.all_starts:
        of_term = dict(zip(term.parameter_names, start, strict=True))
        grid = _grid_starts(series.without_user_settings, candidate, of_term)
        starts.append(min(grid, key=lambda v: problem.chi2(problem.vector(v)), default=of_term))
    return _fit_from_best(series, candidate, starts, 3)


def fit_electronic_relaxation(series: Series, candidate: Candidate) -> Fit:
    """Fit a model in which electrons explain the changes, from the best of a few widths. Free
    rates would take a fast electronic relaxation for a wide and narrowed nuclear field."""
    model = problem_of(series, candidate).formula.model
    starts = (_usual_values(model, w, 0.9) | {model.hop_rate: 0.05 * w} for w in _WIDTHS[1:-2:2])
    return _fit_from_best(series, candidate, starts, 3)


def fit_changing_sites(series: Series, dynamics: str) -> Fit:
    """Fit a frozen crystal whose muons move from one site to the other, in either direction."""
    change = series.term("site_change")
    candidate = Candidate(dynamics, "constant", frozenset({change.name}))
    model = problem_of(series, candidate).formula.model
    frozen = {model.amplitude: 0.2, model.background: 0.03, model.hop_rate: 0.005}
    starts = (frozen | {SITE_FRACTION: cold, change.strength: 1 - 2 * cold} for cold in (0.1, 0.9))
    return _fit_from_best(series, candidate, starts, 4)


def fit_bound_muons(series: Series, candidate: Candidate) -> Fit:
    """Fit a sample in which most muons are bound. The starting model would take their precession
    for the dip of a wide field, and no small term leads away from that."""
    model = problem_of(series, candidate).formula.model
    share, coupling, *_ = series.term("bound_muon").parameter_names
    start = _usual_values(model, 0.3, 0.7) | {model.hop_rate: 0.05, share: 0.6}
    start[series.term("bond_breaking").strength] = 0.3
    return _fit_from_best(series, candidate, (start | {coupling: w} for w in _COUPLINGS), 3)


def at_rest_if_as_good(fit: Fit) -> Fit:
    """A part of the field that changes very quickly does nothing, so the data cannot tell it from
    no such part. Prefer the plainer reading, in which the rest of the field is all there is."""
    values, model = fit.values, fit.model
    width, share, rate = model.width, model.moving_share, model.hop_rate
    if not {width, share, rate} <= set(values) or values[rate] < NARROWED * values[width]:
        return fit
    start = values | {width: values[width] * (1 - values[share]) ** 0.5, share: 0.7, rate: 1e-3}
    at_rest = fit_candidate(fit.series, fit.candidate, start)
    return at_rest if at_rest.score < fit.score + PER_PARAMETER else fit


def fit_free_rates(fit: Fit, tolerance: float = 1.0) -> Fit:
    """Fit the ions' hop rate at each temperature, in this fit's shape. The muon keeps its law."""
    of_the_law = [
        t for t in fit.terms if t.needs in ("law", "constant") and t.quantity != "muon_rate"
    ]
    shape = fit.candidate_without(*(term.name for term in of_the_law))
    candidate = replace(shape, law="free", below=0, above=shape.above if shape.reshaped else 0)
    return fit_candidate(fit.series, candidate, start_from(fit, candidate), tolerance=tolerance)


def arrhenius_starts(free: Fit) -> Iterator[Move]:
    """Yield Arrhenius laws through a fit's free rates, the most promising range first."""
    runs, plateau = free.series.runs, free.series.term("hop_rate", "plateau")
    rates, errors = free.with_errors(free.model.hop_rate)
    errors = np.where([(group.visit or 1) > 1 for group in runs.groups], np.inf, errors)
    for law in rank_ranges(runs.inverse_temperatures, rates, errors):
        candidate = replace(
            free.candidate_with(plateau.name) if law.plateau else free.candidate,
            law="activated",
            below=law.below,
            above=law.above,
            reshaped=free.candidate.reshaped and law.above == free.candidate.above,
        )
        start = {ENERGY: law.energy, LOG_RATE: law.log_rate, plateau.strength: law.plateau}
        yield candidate, free.values | start


def likeliest_steps(fit: Fit, count: int) -> list[int]:
    """Return the numbers of runs after which a step of the baseline would gain most, by the score
    test with all of the fit's parameters free."""
    runs, residuals = fit.series.runs, fit.problem.residuals(fit.x)
    level = 1 / runs.stack.bins.error[runs.stack.bins.kept]
    order = np.argsort(runs.stack.constants["run_order"][0])

    def before_each_step(rows: Array) -> Array:
        by_run = runs.sum_by_run(rows[..., : level.size] * level)
        return np.asarray(np.cumsum(by_run[..., order], axis=-1)[..., :-1])

    sizes = before_each_step(level)
    information, gradient = profile_out(
        fit.covariance,
        fit.slopes @ residuals,
        before_each_step(fit.slopes),
        np.diag(sizes),
        before_each_step(residuals),
    )
    gains = gradient**2 / np.maximum(np.diag(information), 1e-4 * sizes)
    return [k + 1 for k in np.argsort(-gains)[:count].tolist()]
