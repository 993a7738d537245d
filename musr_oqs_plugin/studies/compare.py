"""Several models on the same runs, and whether the memory term is needed."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc, ndtri

from ..data.spectrum import Spectrum
from ..errors import InputError, unknown
from ..fitting.fit import GlobalFit, as_list, warn_anew
from ..fitting.minimise import descend
from ..fitting.problem import Problem
from ..fitting.result import FitResult
from ..fitting.settings import FitSettings, base_name
from ..fitting.starts import inside
from ..model.definition import Values
from ..model.expression import Expression
from ..model.function import Function
from ..model.registry import as_asymmetry, as_function
from ..plugins import version
from ..progress import tell
from .job import CompareSettings
from .parallel import Pool
from .results import Candidate, Comparison, MemoryTest

SEEN = 3.0
"""The significance, in σ, below which Λ gets an upper limit."""

_BATCH = 10


def boundary_p(gain: float, parameters: int) -> float:
    """The chance of such a gain in χ² from parameters that are truly at their bound.

    Half of all data sets would push one such parameter below 0, and gain nothing. For several,
    this is an upper bound that holds for any correlation.
    """
    if gain <= 0:
        return 1.0
    return (
        float(chdtrc(parameters, gain) + (chdtrc(parameters - 1, gain) if parameters > 1 else 0))
        / 2
    )


def _resampled(problem: Problem, truth: Values, seed: Sequence[int]) -> Problem:
    """The problem with data drawn around `truth`, constraints included."""
    noise = np.random.default_rng(seed).standard_normal(problem.size)
    for first, factor in problem.correlated:
        noise[first : first + len(factor)] = factor @ noise[first : first + len(factor)]
    terms = [
        replace(term, y=term.predict(truth) + term.error * noise[rows])
        for term, rows in zip(problem.terms, problem.rows, strict=True)
    ]
    return Problem(problem.variables, terms, problem.correlated)


def _null_gains(
    arguments: tuple[Any, ...], memory: list[str], truth: Values, seeds: list[list[int]]
) -> list[float]:
    """One curve family both makes and fits the data, so the draft accuracy is enough."""
    original, gains = GlobalFit(*arguments).levels.draft, []
    zero = dict.fromkeys(memory, 0.0)
    for seed in seeds:
        full = _resampled(original, truth, seed)
        null = full.holding(full.vector(truth), zero)
        x = descend(null, inside(null, truth), 0.003)
        y = descend(full, inside(full, null.values(x)), 0.003)
        again = descend(null, null.vector(full.values(y)), 0.003)
        gains.append(max(min(null.chi2(x), null.chi2(again)) - full.chi2(y), 0.0))
    return gains


def _without(settings: FitSettings, memory: list[str]) -> FitSettings:
    """The settings with these variables held at 0, and with no intervals asked for."""
    bases = set(map(base_name, memory))
    kept = {
        key: {
            name: value
            for name, value in getattr(settings, key).items()
            if base_name(name) not in bases
        }
        for key in ("start", "constrain")
    }
    free = [name for name in settings.free if base_name(name) not in bases]
    return settings._with(
        **kept,
        free=free,
        fix=settings.fix | dict.fromkeys(memory, 0.0),
        minos=False,
        profile=(),
        contour=(),
        upper_limit=(),
    )


def _fit_and_test(
    name: str, arguments: tuple[Any, ...], options: CompareSettings, pool: Pool
) -> tuple[dict[str, FitResult], list[MemoryTest]]:
    full = GlobalFit(*arguments)
    memory = [
        v.name for v in full.levels.draft.free if v.name.startswith("lambda") and v.lower == 0
    ]
    solution = full.solve()
    if not memory:
        return {name: full.result(solution)}, []
    tell(f"fitting {name} without memory")
    spectra, model, _, groups, covariance = arguments
    bare = GlobalFit(spectra, model, _without(full.settings, memory), groups, covariance)
    null = bare.result(bare.solve([solution.problem.values(solution.x)]))
    if null.chi2 < solution.problem.chi2(solution.x) - 0.3:
        solution = full.solve([null.values], searching=False)
    at_zero = not any(solution.problem.values(solution.x)[each] for each in memory)
    gain = 0.0 if at_zero else max(null.chi2 - solution.problem.chi2(solution.x), 0.0)
    p = boundary_p(gain, len(memory))
    sigma = max(-float(ndtri(p)), 0.0) if p > 1e-300 else math.sqrt(gain)
    result = full.result(solution, memory if sigma < SEEN else ())
    seeds = [[options.seed, k] for k in range(options.bootstrap)]
    tasks = [
        (arguments, memory, null.values, seeds[k : k + _BATCH])
        for k in range(0, len(seeds), _BATCH)
    ]
    batches = dict(pool.each(_null_gains, tasks, f"bootstrap, in batches of {_BATCH}"))
    gains = [each for k in sorted(batches) for each in batches[k]]
    test = MemoryTest(
        model=name,
        delta_chi2=gain,
        p=p,
        sigma=sigma,
        bootstrap=gains,
        bootstrap_p=(1 + sum(each >= gain for each in gains)) / (1 + len(gains)) if gains else None,
        upper_limits={each: result[each].upper_limit for each in memory if sigma < SEEN},
    )
    return {f"{name}, Λ = 0": null, name: result}, [test]


def _check_names(settings: FitSettings, known: Sequence[set[str]]) -> None:
    """A setting may skip a model that lacks its parameters, but not every model."""
    everything = sorted(set().union(*known))
    sums = [[name, *Expression.of(text).names] for name, text in settings.tie.items()]
    sums += [Expression.of(text).names for text in settings.derive.values()]
    for names in [*([name] for name in settings._mentioned()), *sums, *settings.contour]:
        for name in names:
            if base_name(name) not in everything:
                raise InputError(f"in none of the models: {unknown('parameter', name, everything)}")
        if not any(set(map(base_name, names)) <= own for own in known):
            raise InputError(f"no one model has {' and '.join(names)}. Use one model's parameters.")


def run_comparison(
    spectra: Sequence[Spectrum],
    models: Sequence[Function | str],
    settings: FitSettings,
    options: CompareSettings,
    pool: Pool,
    groups: Sequence[Hashable] | None = None,
    covariance: Any = None,
) -> Comparison:
    functions = {function.name: function for function in map(as_function, models)}
    if not functions:
        raise InputError("there is nothing to compare. Name one or more models.")
    settings = settings._in_our_alpha()
    known = [{"alpha", "beta", *as_asymmetry(function)._table} for function in functions.values()]
    _check_names(settings, known)
    fits: dict[str, FitResult] = {}
    tests: list[MemoryTest] = []
    for (name, function), own in zip(functions.items(), known, strict=True):
        tell(f"fitting {name}")
        applying = settings._for_names(own)._with(
            jumps=settings.jumps if any(n.startswith("nu") for n in own) else ()
        )
        found, test = _fit_and_test(
            name, (spectra, function, applying, groups, covariance), options, pool
        )
        fits, tests = fits | found, tests + test
    first = next(iter(fits.values()))
    shared = [
        note for note in first.warnings if all(note in each.warnings for each in fits.values())
    ]
    notes = shared + [
        f"{n}: {note}" for n, each in fits.items() for note in each.warnings if note not in shared
    ]
    if any(test.sigma >= SEEN for test in tests):
        notes.append(
            "a fitted Λ > 0 can also stand in for a field distribution that is not Gaussian."
        )
    if options.bootstrap and not tests:
        notes.append("no model has a free Λ, so there was nothing to bootstrap.")
    sizes = {name: len(each.covariance.names) for name, each in fits.items()}
    return Comparison(
        version=version(),
        valid=all(each.valid for each in fits.values()),
        simulated=first.simulated,
        warnings=notes,
        citations=list(dict.fromkeys(text for each in fits.values() for text in each.citations)),
        inputs=list({item.path: item for each in fits.values() for item in each.inputs}.values()),
        settings={**settings._stored(), "compare": options._with(models=list(functions))._stored()},
        models=[
            Candidate(
                name=n,
                fit=f,
                aic=f.chi2 + 2 * sizes[n],
                bic=f.chi2 + sizes[n] * math.log(f.ndf + sizes[n]),
            )
            for n, f in fits.items()
        ],
        memory=tests,
    )


def compare(
    spectra: Spectrum | Sequence[Spectrum],
    models: Sequence[Function | str],
    *,
    bootstrap: int = 0,
    seed: int = 0,
    groups: Sequence[Hashable] | None = None,
    covariance: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Comparison:
    """Fit each model as `fit` does, and test Λ = 0 in each that has a free Λ.

    A setting applies to the models that have its parameter. `bootstrap` is the number of data
    sets to simulate without memory.
    """
    spectra, options = as_list(spectra), CompareSettings._of({"bootstrap": bootstrap, "seed": seed})
    models = [models] if isinstance(models, str | Function) else models
    with Pool(workers, scheduler) as pool:
        result = run_comparison(
            spectra, models, FitSettings._of(settings), options, pool, groups, covariance
        )
    warn_anew(result.warnings, spectra)
    return result
