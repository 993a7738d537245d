"""What the memory gains in χ² on data that are simulated without it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...fitting.minimise.descent import inside, profiled
from ...fitting.problem import Problem
from ...fitting.setup import Task, prepare
from ...jobs.job import CompareSettings
from ...jobs.parallel import Pool
from ...model.definition import Values
from .refits import MemoryFits

_BATCH = 10


def _resampled(problem: Problem, truth: Values, seed: Sequence[int]) -> Problem:
    """Return the problem with data drawn around `truth`, constraints included."""
    noise = np.random.default_rng(seed).standard_normal(problem.size)
    if problem.joint:
        noise[: problem.joint_rows] = problem.joint.colour(noise[: problem.joint_rows])
    terms = []
    for term, rows in zip(problem.terms, problem.rows, strict=True):
        drawn = term.correlation.colour(noise[rows]) if term.correlation else noise[rows]
        terms.append(replace(term, y=term.predict(truth) + term.error * drawn))
    return problem.with_terms(terms)


def _batch(task: Task, memory: list[str], truth: Values, seeds: list[list[int]]) -> list[float]:
    """Return the gain for each seed. One model both makes and fits the data, so it is emulated."""
    original, gains = prepare(task).levels.sketch, []
    zero = {original.names.index(name): 0.0 for name in memory}
    for seed in seeds:
        problem = _resampled(original, truth, seed)
        x, bare = profiled(problem, inside(problem, problem.vector(truth)), zero, 0.003)
        y, full = profiled(problem, inside(problem, x), {}, 0.003)
        gains.append(max(min(bare, profiled(problem, y, zero, 0.003)[1]) - full, 0.0))
    return gains


def null_gains(fits: MemoryFits, options: CompareSettings, pool: Pool) -> list[float]:
    seeds = [[options.seed, k] for k in range(options.bootstrap)]
    tasks = [
        (fits.task, fits.names, fits.null.values, seeds[k : k + _BATCH])
        for k in range(0, len(seeds), _BATCH)
    ]
    batches = dict(pool.each(_batch, tasks, f"bootstrap, in batches of {_BATCH}"))
    return [gain for k in sorted(batches) for gain in batches[k]]
