"""A limit on the memory holds for one direction of the field. This finds what the other gives."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...findings import Finding, finding
from ..minimise.descent import inside, profiled
from ..setup import Setup, prepare
from ..solution import Solution
from ..solve import solve
from ..uncertainty.intervals import upper_limit

SEEN = 3.0
"""The significance, in σ, that Λ needs."""


def assumed_direction(fields: Sequence[float]) -> str:
    if min(fields) < 0 < max(fields):
        return "a positive field is parallel to the initial spin"
    return f"the field is {'parallel' if max(fields) > 0 else 'opposite'} to the initial spin"


def other_direction(setup: Setup, solution: Solution, limited: Sequence[str]) -> list[Finding]:
    """For those of the `limited` variables that are a memory."""
    names = [v.name for v in solution.problem.free if v.role == "memory" and v.name in limited]
    fields = [spectrum.field or 0.0 for spectrum in setup.task.spectra]
    if not (names and any(fields)):
        return []
    spectra = [replace(s, field=-b) for s, b in zip(setup.task.spectra, fields, strict=True)]
    levels = prepare(replace(setup.task, spectra=spectra)).levels
    sketch = levels.sketch
    zero = {sketch.names.index(name): 0.0 for name in names}
    bare = profiled(sketch, inside(sketch, solution.x), zero)[0]
    other = solve(levels, [inside(sketch, bare)])
    sigma = math.sqrt(max(profiled(other.problem, bare, zero)[1] - other.chi2, 0.0))
    name, k = names[0], next(iter(zero))
    if sigma >= SEEN:
        error = math.sqrt(other.errors.matrix[k, k])
        gives = f"{name} = {other.x[k]:.2g} ± {error:.1g}, which is {sigma:.1f}σ from 0"
    elif (limit := upper_limit(other, name)) is None:
        gives = f"no limit on {name}"
    else:
        gives = f"{name} < {limit:.2g}"
    return [
        finding(
            "other_direction" if sigma >= SEEN else "limit_direction",
            f"the limit on {name} assumes that {assumed_direction(fields)}. The other direction "
            f"would give {gives}.",
            parameters=names,
        )
    ]
