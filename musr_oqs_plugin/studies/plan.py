"""Before the beam time: the errors to expect, and the fields that best determine a parameter."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ..constants import GAMMA_MU, MUON_LIFETIME, Array
from ..data.spectrum import Spectrum
from ..display import VIEWS, Displayed
from ..errors import InputError, unknown
from ..files import PathLike
from ..fitting.jacobian import Mask
from ..fitting.minimise.levels import SKETCH, at_level
from ..fitting.result import FitResult, Result
from ..fitting.settings import FitSettings
from ..fitting.setup import Task, fit_model, prepare
from ..fitting.uncertainty.covariance import uncertainty
from ..model.definition import Values
from ..model.effects.registry import OwnEffects
from ..model.expression import Expression
from ..model.function import Function
from ..model.tree import Tree
from ..plugins import version
from ..schema import Record, Settings, validated
from .analysis_result import Analysis
from .estimators.forecast import expected_errors, information_by_run, inverse
from .memory.alternatives import memory_alternatives
from .memory.screening import alternative_columns
from .planning.samples import SamplesPlan, plan_samples
from .planning.temperatures import USUAL_EVENTS, SeriesPlan, plan_series
from .results import Comparison, Scan, load_result, sample_files
from .systematics import main_fit
from .thresholds import EMULATED_UP_TO, PLAUSIBLE

_TIMES = np.arange(0.04, 20, 0.08)  # µs, the middles of bins
_CANDIDATES = (0.5, 1.0, 1.7, 3.0, 6.0, 15.0)  # fields, in units of the width's own
_ROUND_FIELDS = np.outer([0.1, 1, 10, 100, 1000], [1, 1.5, 2, 3, 5, 7]).round(2).ravel()
_MOST_FIELDS, _LEAST_SHARE = 5, 0.04


class Design(Record):
    """Fields in G with their shares of the events, and each free parameter's expected error.

    with_explanations: the errors with the ordinary explanations free too.
    with_measured: the same, together with the runs of the result that was the guess.
    An error is None where the runs would not determine the parameter.
    """

    fields: list[float]
    shares: list[float]
    errors: dict[str, float | None]
    with_explanations: dict[str, float | None]
    with_measured: dict[str, float | None] | None = None


class Plan(Record, Displayed):
    """`recommended` best determines `parameter` with the explanations free, and `if_exact` where
    the model is known to be right."""

    format: Literal[1] = 1
    kind: Literal["plan"] = "plan"
    version: str
    model: str
    values: dict[str, float]
    events: float
    parameter: str
    given: Design
    recommended: Design
    if_exact: Design

    def __str__(self) -> str:
        return str(VIEWS["plan"](self))


class _Request(Record):
    events: float = Field(ge=1e3, le=1e13)
    fields: Annotated[tuple[Annotated[float, Field(ge=-1e5, le=1e5)], ...], Field(min_length=1)]
    shares: tuple[Annotated[float, Field(gt=0)], ...] = ()


@dataclass(frozen=True, eq=False)
class _Information:
    """The Fisher information on the model's variables and then the alternatives' strengths: for
    each field with all of the events, and for the runs already measured."""

    names: list[str]
    sizes: Array
    by_field: Array
    measured: Array

    def total(self, shares: Array, alternatives: bool, measured: bool) -> Array:
        total = np.tensordot(shares, self.by_field, 1) + measured * self.measured
        total += np.diag(np.arange(len(total)) >= len(self.names)) / PLAUSIBLE**2
        kept = slice(None if alternatives else len(self.names))
        return np.asarray(total[kept, kept])

    def errors(
        self, shares: Array, alternatives: bool, measured: bool = False
    ) -> dict[str, float | None]:
        total = self.total(shares, alternatives, measured)
        errors = zip(self.names, expected_errors(total, self.sizes[: len(total)]), strict=False)
        return {name: error if error < math.inf else None for name, error in errors}

    def best_shares(self, name: str, alternatives: bool, offered: Mask) -> Array:
        """Share out the events for one parameter. Each share grows with what its field would lower
        the variance, and then the least field is dropped."""
        k, shares = self.names.index(name), offered / offered.sum()
        while True:
            for _ in range(150):
                column = inverse(self.total(shares, alternatives, True))[k]
                by_field = self.by_field[:, : column.size, : column.size]
                shares = shares * np.sqrt(np.maximum(by_field @ column @ column, 1e-300))
                shares = np.where(shares > 0, np.maximum(shares / shares.sum(), 1e-4), 0.0)
            least = min(np.flatnonzero(shares), key=shares.__getitem__)
            if np.count_nonzero(shares) <= _MOST_FIELDS and shares[least] >= _LEAST_SHARE:
                return np.asarray(shares / shares.sum())
            shares[least] = 0.0


def _expected(model: Tree, values: Values, field: float, events: float) -> Spectrum:
    asymmetry = at_level(model, SKETCH).on(_TIMES)(field, values)
    if np.abs(asymmetry).max() >= 1:
        raise InputError(
            "the model's asymmetry leaves −1 to 1. It is a fraction: lower the amplitude."
        )
    decay = np.exp(-_TIMES / MUON_LIFETIME)
    error = np.sqrt((1 - asymmetry**2) / (events * decay / decay.sum()))
    return Spectrum(
        t=_TIMES, asymmetry=asymmetry, error=error, width=np.gradient(_TIMES), field=field
    )


def _information(task: Task, values: Values, fields: int, effects: OwnEffects) -> _Information:
    """Take the task's first spectra for the fields to choose from, and the others as measured."""
    levels = prepare(task).levels
    problem, x = levels.fast, levels.fast.vector(values)
    if levels.emulation and levels.emulation.cost(x) < EMULATED_UP_TO * len(task.spectra):
        problem = levels.emulation.problem
    if not x.size:
        raise InputError("every parameter is fixed, so there is no error to expect. Free one.")
    nuisances = np.vstack(
        [
            alternative_columns(task, problem.values(x), term)
            for term in memory_alternatives(effects)
        ]
    )
    slopes, blocks = np.zeros((x.size, problem.size)), uncertainty(problem, x).white.blocks
    for block in blocks:
        slopes[block.columns, block.rows] = block.slopes
    by_run = information_by_run(np.vstack([slopes, nuisances]), [block.rows for block in blocks])
    sizes = np.append(problem.scale(x), np.ones(len(nuisances)))
    return _Information(problem.names, sizes, by_run[:fields], by_run[fields:].sum(axis=0))


def _candidate_fields(model: Tree, values: Values) -> list[float]:
    """List round fields near those whose Larmor frequency is the width, or the hop rate."""
    width = math.hypot(*(values[name] for name in model.with_role("width"))) or 0.3
    rate = max((values[name] for name in model.with_role("hop_rate")), default=0.0)
    wanted = [*(factor * width / GAMMA_MU for factor in _CANDIDATES), max(rate, width) / GAMMA_MU]
    sizes = {
        float(_ROUND_FIELDS[np.argmin(np.abs(np.log(_ROUND_FIELDS / each)))]) for each in wanted
    }
    signs = (1, -1) if model.with_role("memory") else (1,)
    return [0.0, *(sign * size for size in sorted(sizes) for sign in signs)]


def _guess(source: Result) -> tuple[str, dict[str, float], Settings, list[Spectrum]]:
    """Return a result's model, values, held parameters and runs."""
    fits = (
        [m.fit for m in source.models if m.name in (t.model for t in source.memory)]
        if isinstance(source, Comparison)
        else []
    )
    fit = fits[-1] if fits else main_fit(source)
    if not (fit and fit.curves and fit.curves[0].variables):
        raise InputError(
            "this result holds no spectra. Name the result of a fit, a comparison or a series."
        )
    estimates = {
        name: fit[fit.curves[0].variables[name]] for name in fit_model(fit.model).parameters
    }
    ties = {
        name: text
        for name, text in fit.settings.get("tie", {}).items()
        if set(Expression.of(text).names) | {name} <= set(estimates)
    }
    held = {
        "fix": {n: e.value for n, e in estimates.items() if e.state == "fixed"},
        "tie": ties,
        "free": [n for n, e in estimates.items() if e.state == "free"],
    }
    runs = [
        Spectrum(t=np.array(c.t), asymmetry=np.array(c.fit), error=np.array(c.error), field=c.field)
        for c in fit.curves
    ]
    return fit.model, {name: estimate.value for name, estimate in estimates.items()}, held, runs


def _loaded(
    model: Function | str | PathLike | Result,
) -> tuple[Function | str | Result, Mapping[str, Analysis | Scan]]:
    """Return the model or the result that is named, and its samples if it has several."""
    if isinstance(model, str | os.PathLike) and (files := sample_files(Path(model))):
        results = {file.parent.name: load_result(file) for file in files}
        return "", {n: r for n, r in results.items() if isinstance(r, Analysis | Scan)}
    if isinstance(model, os.PathLike) or (
        isinstance(model, str) and (model.endswith(".json") or Path(model, "result.json").is_file())
    ):
        model = load_result(model)
    return model, getattr(model, "series", {})


def _chosen(parameter: str | None, model: Tree, free: Sequence[str]) -> str:
    if parameter is None:
        return next(
            n
            for n in (*model.with_role("memory"), *model.with_role("hop_rate"), *free)
            if n in free
        )
    if parameter not in free:
        raise InputError(unknown("free parameter", parameter, free))
    return parameter


def plan(
    model: Function | str | PathLike | FitResult | Comparison | Scan | Analysis,
    values: Mapping[str, float | str] | None = None,
    *,
    events: float = USUAL_EVENTS,
    fields: Sequence[float] | None = None,
    shares: Sequence[float] = (),
    parameter: str | None = None,
    fix: Sequence[str] = (),
    free: Sequence[str] = (),
    effects: OwnEffects = (),
    temperatures: Sequence[float | str] | None = None,
) -> Plan | SeriesPlan | SamplesPlan:
    """Say what to measure next, and the errors to expect from it.

    For a model or one fit, this chooses the fields that best determine one parameter. For an
    analysis or a scan, it chooses the temperatures that best determine the activation energy.

    Parameters
    ----------
    model : Function, str, result or path
        A model as for `fit`. Or a result, or its folder, whose values are then the guess and whose
        runs count as measured.
    values : dict of str to float, optional
        The guessed parameters. Those that are left out take their defaults.
    events : float, default 1.5e8
        The counts of all planned runs together.
    fields : list of float, optional
        The fields that you have in mind, in G. The default is the result's, or else 0, 5 and 10.
    shares : list of float, optional
        Each field's share of the events. By default they are equal.
    parameter : str, optional
        The one to determine best. The default is the memory strength, or else the hop rate.
    fix, free : list of str, optional
        Parameters to hold at their guess, and to fit although they are fixed by default.
    effects : list, optional
        Model terms of your own, from `effect`, to be free beside the alternatives to memory.
    temperatures : (float, float), optional
        For an analysis or a scan, the range that the cryostat allows, in K. A series takes only
        this, `events` and `fields`.

    Returns
    -------
    Plan or SeriesPlan
        A `Plan` has three designs: the `given` fields, the `recommended` ones, and the best
        `if_exact`, that is, if the model is known to be right. Each has `fields`, `shares`, the
        expected `errors`, and those `with_explanations`, where the alternatives to memory are free.

        A `SeriesPlan` has `next`, a list with the `temperature`, `fields`, `events` and `hours` of
        each step. Its `statistical_error` and `expected_error` are those of the energy in meV, now
        and afterwards. For several samples, `series` has one such plan for each, with all `events`.

    Raises
    ------
    InputError
        If a keyword does not apply to this kind of plan, or no model describes the result's data.

    Examples
    --------
    >>> plan = oqs.plan("dynamic_kt", {"delta": 0.3, "nu": 0.5}, events=1e8, fields=[0, 10])
    >>> plan.parameter, plan.given.errors["nu"] < 0.01
    ('nu', True)
    """
    guess: dict[str, float | str] = {}
    held: Settings = {"fix": {}, "tie": {}, "free": []}
    measured: list[Spectrum] = []
    source, samples = _loaded(model)
    if samples or isinstance(source, Scan | Analysis):
        idle = {"set": values, "shares": shares, "fix": fix, "free": free, "effects": effects}
        idle["parameter"] = parameter if parameter != "activation_energy" else None
        if names := [name for name, given in idle.items() if given]:
            raise InputError(
                f"a series is planned for its activation energy, so {names[0]} does not apply. "
                "Remove it, or plan from a model or from one fit."
            )
        planned = partial(
            plan_series, temperatures=temperatures, events=events, fields=fields or ()
        )
        if isinstance(source, Scan | Analysis) and not samples:
            return planned(source)
        return plan_samples(samples, planned)
    if temperatures is not None:
        raise InputError("only a series has temperatures to choose. Name an analysis or a scan.")
    if isinstance(source, Result):
        source, found, held, measured = _guess(source)
        guess |= found
    tree = fit_model(source)
    true = tree.checked(guess | dict(values or {}))
    tree.completed(dict.fromkeys([*fix, *free], 0.0))
    fields = (
        list(dict.fromkeys(s.field or 0.0 for s in measured)) or [0, 5, 10]
        if fields is None
        else list(fields)
    )
    request = validated(_Request, {"events": events, "fields": fields, "shares": list(shares)})
    if len(request.shares) not in (0, len(request.fields)):
        raise InputError(
            f"there are {len(shares)} shares for {len(fields)} fields. Give one for each."
        )
    fixed = (
        {n for n, p in tree.parameters.items() if p.fixed and n not in held["free"]}
        | set(held["fix"])
        | set(fix)
    )
    varied = [n for n in true if n in free or n not in (*fixed, *held["tie"])]
    settings = FitSettings(
        fix={n: true[n] for n in fixed - set(free)},
        start={n: true[n] for n in varied},
        tie={n: t for n, t in held["tie"].items() if n not in (*fix, *free)},
    )
    candidates = _candidate_fields(tree, true)
    every = np.array([*request.fields, *candidates])
    spectra = [_expected(tree, true, field, request.events) for field in every.tolist()]
    information = _information(
        Task([*spectra, *measured], tree, settings), true, every.size, effects
    )
    name, offered = (
        _chosen(parameter, tree, information.names),
        np.arange(every.size) >= len(request.fields),
    )

    def design(weights: Array) -> Design:
        weights = weights / weights.sum()
        return Design(
            fields=every[weights > 0].tolist(),
            shares=weights[weights > 0].tolist(),
            errors=information.errors(weights, alternatives=False),
            with_explanations=information.errors(weights, alternatives=True),
            with_measured=information.errors(weights, alternatives=True, measured=True)
            if measured
            else None,
        )

    return Plan(
        version=version(),
        model=tree.text,
        values=true,
        events=request.events,
        parameter=name,
        given=design(
            np.append(request.shares or np.ones(len(request.fields)), np.zeros(len(candidates)))
        ),
        recommended=design(information.best_shares(name, True, offered)),
        if_exact=design(information.best_shares(name, False, offered)),
    )
