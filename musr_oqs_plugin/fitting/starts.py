"""Start values from the data.

Try the model's own guesses, then its defaults on faster and slower time scales, then a scatter
around the best of those. At each trial the amplitudes are solved for, which costs no new curve.
"""

from collections.abc import Sequence

import numpy as np

from ..constants import Array
from ..data.spectrum import Spectrum
from ..model.definition import Values
from .layout import Layout
from .problem import REFUSED, Problem

KEPT = 3
_SCATTER = 10  # trials for each parameter
_SPREAD = 4.0  # the scatter's reach, as a factor


def _with_amplitudes(problem: Problem, x: Array) -> tuple[float, Array]:
    cheap = [k for k, variable in enumerate(problem.free) if variable.cheap]
    chi2 = problem.chi2(x)
    for _ in range(2 if cheap and chi2 < REFUSED**2 else 0):
        other = x.copy()
        other[cheap] -= np.linalg.lstsq(
            problem.jacobian(x, cheap), problem.residuals(x), rcond=1e-5
        )[0]
        other = np.clip(other, problem.lower, problem.upper)
        if (lower := problem.chi2(other)) < chi2:
            chi2, x = lower, other
    return chi2, x


def inside(problem: Problem, values: Values) -> Array:
    """A start off the bounds. A width of 0 has no slope, so a descent would never leave it."""
    x, typical = problem.vector(values), np.array([v.typical for v in problem.free])
    margin = np.minimum(0.1 * typical, (problem.upper - problem.lower) / 10)
    return np.asarray(
        np.where(x == problem.lower, x + margin, np.where(x == problem.upper, x - margin, x))
    )


def _guesses(layout: Layout, spectra: Sequence[Spectrum]) -> list[dict[str, float]]:
    """A shared parameter takes its guess from the strongest field. A second cosine takes the
    second line."""
    found: list[dict[str, float]] = [{}, {}, {}]
    leaves = [leaf for leaf in layout.model._leaves if leaf.definition.guess]
    for k in sorted(range(len(spectra)), key=lambda k: abs(spectra[k].field or 0)):
        for place, leaf in enumerate(leaves):
            assert leaf.definition.guess
            offered = leaf.definition.guess(spectra[k].t, spectra[k].asymmetry, spectra[k].error)
            names = dict(zip((p.name for p in leaf.definition.parameters), leaf.names, strict=True))
            for rank, values in enumerate(found if offered else []):
                guess = offered[(rank + place) % len(offered)]
                values |= {layout.own[k][names[name]]: value for name, value in guess.items()}
    return [values for values in found if values] or [{}]


def _halton(index: int, dimension: int) -> float:
    base = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37)[dimension % 12]
    index, value, weight = index + dimension // 12 * 7, 0.0, 1.0
    while index:
        index, digit = divmod(index, base)
        weight /= base
        value += digit * weight
    return value


def search(problem: Problem, layout: Layout, spectra: Sequence[Spectrum]) -> list[Array]:
    """The few most promising starts. What the user gave is not changed."""
    given = set(layout.instances([*layout.settings.start, *layout.settings.constrain]))
    trials = [
        _with_amplitudes(
            problem, inside(problem, {n: v for n, v in guess.items() if n not in given})
        )
        for guess in _guesses(layout, spectra)
    ]
    guessed = {name for guess in _guesses(layout, spectra) for name in guess}
    open_ = [k for k, v in enumerate(problem.free) if not v.cheap and v.name not in given | guessed]
    rates = [k for k in open_ if problem.free[k].unit.startswith("1/µs")]
    origin = min(trials, key=lambda trial: trial[0])[1]

    def attempt(x: Array) -> float:
        trials.append(
            _with_amplitudes(problem, inside(problem, dict(zip(problem.names, x, strict=True))))
        )
        return trials[-1][0]

    for factor in (2.0, 0.5) if rates else ():
        x = origin.copy()
        for step in range(12):  # three steps each way, and on while it gets better
            x[rates] *= factor
            if attempt(x) > min(chi2 for chi2, _ in trials) and step >= 2:
                break
    origin = min(trials, key=lambda trial: trial[0])[1]
    bases = list(dict.fromkeys(layout.base[problem.names[k]] for k in open_))
    for index in range(1, _SCATTER * len(bases) + 1):
        x = origin.copy()
        for k in open_:
            u, variable = (
                _halton(index, bases.index(layout.base[problem.names[k]])),
                problem.free[k],
            )
            if variable.upper - variable.lower <= 10 * variable.typical:
                x[k] = variable.lower + u * (variable.upper - variable.lower)
            else:
                x[k] = (x[k] or variable.typical) * _SPREAD ** (2 * u - 1)
        attempt(x)
    trials.sort(key=lambda trial: trial[0])
    return [x for _, x in trials[:KEPT]]
