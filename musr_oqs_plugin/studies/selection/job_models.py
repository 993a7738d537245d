"""A candidate as a job file holds it."""

import math
import re
from collections.abc import Mapping

import numpy as np

from ...errors import InputError, unknown
from ...jobs.job import SeriesModel
from ..estimators.arrhenius import ENERGY
from .candidate import LOG_RATE, Candidate, problem_of, step_place
from .fits import Fit
from .series import Series
from .user_settings import aliases_of, common_names

_DIGITS = 7  # of a start value in a job: enough to start at the minimum


def as_job_model(fit: Fit, beside: Fit | None = None) -> SeriesModel:
    """Write a fit for a job. `beside` the chosen one, it needs only the starts that differ much."""
    series, candidate, values = fit.series, fit.candidate, dict(fit.values)
    if beside:
        values = {
            key: value
            for key, value in values.items()
            if key in (ENERGY, LOG_RATE)
            or not math.isclose(value, beside.values.get(key, math.inf), rel_tol=0.2)
        }
    digits = _DIGITS // 2 if beside else _DIGITS
    start = {key: float(f"{value:.{digits}g}") for key, value in values.items()}
    if candidate.step_after:
        start[step_place(series)] = candidate.step_after
    return SeriesModel(
        dynamics=candidate.dynamics,
        law=candidate.law,
        additions=tuple(term.name for term in fit.terms),
        range=candidate.law_range(series) if candidate.below or candidate.above else (None, None),
        reshaped=candidate.reshaped,
        start=start,
    )


def candidate_of(series: Series, model: SeriesModel) -> Candidate:
    for name in model.additions:
        if name not in series.effects:
            raise InputError(unknown("effect", name, series.effects))
    (low, high), temperatures = model.range, series.runs.temperatures
    return Candidate(
        model.dynamics,
        model.law,
        below=int(np.count_nonzero(temperatures < (low or 0) * (1 - 1e-6))),
        above=int(np.count_nonzero(temperatures > (high or math.inf) * (1 + 1e-6))),
        reshaped=model.reshaped,
        step_after=round(model.start.get(step_place(series), 0)),
    ).with_effects(series, model.additions)


def start_of(series: Series, candidate: Candidate, start: Mapping[str, float]) -> dict[str, float]:
    """Read a job's start values, which may go by other names, such as `rate_at_1`."""
    model, values = problem_of(series, candidate).formula.model, {}
    aliases, common = aliases_of(model), common_names(model)
    for name, value in start.items():
        if (match := re.fullmatch(r"(\w+)_at_(\d+)", name)) and match[1] in common:
            values[f"{common[match[1]]}_group{match[2]}"] = value
        elif name in aliases:
            values[aliases[name].name] = aliases[name].value(value)
        else:
            values[name] = value
    return values
