"""The global fit, as a line of stages: task → setup → solution → findings → result."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..constants import Array
from ..data.spectrum import Spectrum, correct
from ..errors import InputError, warn
from ..model.definition import Values
from ..progress import tell
from ..schema import Settings, changed, stored
from .adjusting import needed
from .layout import Layout
from .live import with_solution
from .minimise.descent import inside, with_positive_signs
from .minimise.laws import law_starts
from .minimise.starts import search
from .result import Curve, FitResult
from .review.direction import other_direction
from .review.model_checks import SPECTRA_CHECKS
from .setup import Setup, Task, balance, prepare
from .solution import Solution
from .solve import solve
from .summary import Asked, curves_of, inputs_of, summarise


def _free_instances(
    layout: Layout, free: list[str], purpose: str, names: Sequence[str] | bool
) -> list[str]:
    if isinstance(names, bool):
        return free if names else []
    for name in names:
        if not set(layout.instances([name])) & set(free):
            raise InputError(
                f"{name} is not a free parameter, so it has no {purpose}. Free it, or ask for "
                "another."
            )
    return [name for name in layout.instances(names) if name in free]


def asked_by(layout: Layout, free: list[str]) -> Asked:
    """Return what the settings ask for beyond the minimum. `free` names the fitted variables."""
    settings = layout.settings
    contours: list[tuple[str, str]] = []
    for pair in settings.contour:
        first, second = (_free_instances(layout, free, "contour", [name]) for name in pair)
        if len(first) > 1 or len(second) > 1:
            if not layout.runs_by_group or set(pair) & set(settings.per_run):
                raise InputError(
                    f"the contour of {' and '.join(pair)} needs one run's parameters, as in "
                    "nu_run1."
                )
            first, second = (
                first * (len(second) // len(first) or 1),
                second * (len(first) // len(second) or 1),
            )
        contours += zip(first, second, strict=False)
    return Asked(
        derived=layout.derived(),
        minos=_free_instances(layout, free, "minos", settings.minos),
        upper_limits=_free_instances(layout, free, "upper_limit", settings.upper_limit),
        profiles=_free_instances(layout, free, "profile", settings.profile),
        contours=contours,
    )


def asked_of(setup: Setup) -> Asked:
    """Call this before any work, so that a wrong name is refused at once."""
    return asked_by(setup.layout, setup.levels.sketch.names)


def _fresh_starts(setup: Setup) -> list[Array]:
    """Defined parameters have defaults to go by, and so their laws need no search of their own."""
    sketch, layout = setup.levels.sketch, setup.layout
    defined, given = layout.settings.define, layout.instances(layout.settings.start)
    if defined and set(sketch.names) <= {*given, *layout.constraints}:
        return [sketch.vector({})]
    return law_starts(setup) if set(layout.law) - set(defined) else search(setup)


def solve_setup(setup: Setup, also: Sequence[Values] = (), *, searching: bool = True) -> Solution:
    """Fit from the starts that a search finds, and `also` from these."""
    sketch = setup.levels.sketch
    starts = [inside(sketch, sketch.vector(values)) for values in also]
    if searching:
        tell("searching for start values")
        starts = [*_fresh_starts(setup), *starts]
    solution = solve(setup.levels, starts, setup.task.settings.backend)
    typed = setup.layout.instances(setup.task.model.nonlinear if setup.task.model.is_typed else ())
    if ((positive := with_positive_signs(sketch, solution.x, typed)) != solution.x).any():
        solution = solve(setup.levels, [positive], setup.task.settings.backend)
    solution = replace(solution, adjustments=setup.adjustments)
    if (adjustments := needed(setup, solution)) == setup.adjustments:
        return solution
    # Averaging over bins can turn a precession's sign, and so move its minimum far away.
    searching &= setup.task.model.oscillates and adjustments.speed != setup.adjustments.speed
    return solve_setup(setup.adjusted(adjustments), [solution.values], searching=searching)


def _hours(spectrum: Spectrum) -> float | None:
    """Return how long one run counted. The header of a sum of runs does not tell."""
    start, end = spectrum.start, spectrum.end
    if not (start and end and end > start) or len(spectrum.numbers) > 1:
        return None
    return (end - start).total_seconds() / 3600


def _curves(setup: Setup, solution: Solution) -> list[Curve]:
    """Return each run's data and fit, as asymmetry at the fitted alpha."""
    pairs, values = list(zip(setup.task.spectra, setup.layout.own, strict=True)), solution.values
    facts: list[Settings] = [
        {
            "t": setup.times(k),
            "label": s.label,
            "run": s.name,
            "title": s.title,
            "field": s.field,
            "temperature": s.temperature,
            "variables": own,
            "order": setup.layout.order[k],
            "logs": setup.layout.logs[k],
            "events": s.events,
            "hours": _hours(s),
            "span": (s.t[0] - s.width[0] / 2, s.t[-1] + s.width[-1] / 2),
        }
        for k, (s, own) in enumerate(pairs)
    ]
    for key in ("label", "run"):  # so that no two rows look alike
        uses = Counter(own[key] for own in facts)
        for k, own in enumerate(facts, 1):
            own[key] = f"{own[key]} #{k}".lstrip() if uses[own[key]] > 1 else own[key]
    curves = curves_of(solution, facts)
    for k, (curve, (spectrum, _)) in enumerate(zip(curves, pairs, strict=True)):
        alpha, beta = balance(spectrum, setup.layout, k, values)
        data, _ = correct(np.array(curve.data), alpha, beta)
        fitted, slope = correct(np.array(curve.fit), alpha, beta)
        columns = {
            "data": data,
            "fit": fitted,
            "error": slope * curve.error,
            "band": slope * curve.band,
        }
        curves[k] = changed(curve, **{name: column.tolist() for name, column in columns.items()})
    return curves


def result_of(setup: Setup, solution: Solution, asked: Asked | None = None) -> FitResult:
    setup = setup.adjusted(solution.adjustments)
    spectra, model = setup.task.spectra, setup.task.model
    asked = asked or asked_of(setup)
    findings = [each for check in SPECTRA_CHECKS for each in check(setup, solution)]
    return summarise(
        solution,
        _curves(setup, solution),
        asked,
        [*findings, *other_direction(setup, solution, asked.upper_limits)],
        model=model.text,
        citations=model.citations,
        simulated=any(spectrum.simulated for spectrum in spectra),
        inputs=inputs_of([*(path for s in spectra for path in s.inputs), *model.files]),
        settings={"model": model.text, **stored(setup.task.settings)},
    )


def run_fit(task: Task) -> FitResult:
    setup = prepare(task)
    asked = asked_of(setup)
    return result_of(setup, solve_setup(setup), asked)


def live_fit(task: Task) -> FitResult:
    """Return a result that keeps its minimiser. A study's many fits do without."""
    setup = prepare(task)
    asked, solution = asked_of(setup), solve_setup(setup)
    return with_solution(result_of(setup, solution, asked), solution, task.model)


def warn_anew(warnings: Sequence[str], spectra: Sequence[Spectrum]) -> None:
    """Issue the warnings that reading the spectra has not issued already."""
    old = {note for spectrum in spectra for note in spectrum.warnings}
    warn(*(note for note in warnings if note not in old))
