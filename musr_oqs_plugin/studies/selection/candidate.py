"""One model of a whole series: a function, a law and model terms, as ties and as a problem."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias, cast

import numpy as np

from ...constants import BOLTZMANN, Array
from ...errors import LimitError
from ...fitting.jacobian import Block, Jacobian, Mask
from ...fitting.layout import ALPHA, BETA, FIELD_OFFSET, FIELD_SCALE, T0_SHIFT, typical_size
from ...fitting.problem import Variable
from ...fitting.settings import CONDITIONS, FitSettings, base_name, mentioned_names
from ...fitting.stacked import Prior, Source, StackedProblem
from ...model.definition import Parameter, narrowed_limits
from ...model.effects.effect import Effect
from ...model.effects.tied import TiedModel
from ...model.expression import on_arrays
from ...model.formula.nodes import names_in
from ..estimators.arrhenius import ACTIVATED_RATE, ENERGY, PREFACTOR
from ..thresholds import FASTEST, STEEPEST, WIDTH_LIMITS
from .series import Series, starting_model
from .user_settings import held_as_asked, settings_for

Law: TypeAlias = Literal["activated", "constant", "free"]

LOG_RATE = "log_rate"


@dataclass(frozen=True)
class Candidate:
    """`below` and `above` count the temperatures at each end whose hop rates are fitted one by one.

    effects: the names of its model terms.
    reshaped: Δ and q are fitted one by one above the range too, as when another process sets in.
    also_free: "width" or "memory", if that is fitted at each temperature.
    step_after: the number of runs before the step, if the baseline has one.
    """

    dynamics: str
    law: Law
    effects: frozenset[str] = frozenset()
    below: int = 0
    above: int = 0
    reshaped: bool = False
    also_free: Literal["", "width", "memory"] = ""
    step_after: int = 0

    def in_law(self, series: Series) -> Mask:
        """Mark the temperatures that follow the law. A later visit that disagrees with the first
        never follows an Arrhenius law."""
        groups = series.runs.groups
        places = np.arange(len(groups))
        first = np.array([(group.visit or 1) == 1 or self.law != "activated" for group in groups])
        inside = (places >= self.below) & (places < len(groups) - self.above)
        return np.asarray(inside & first & (self.law != "free"))

    def law_range(self, series: Series) -> tuple[float, float]:
        temperatures = series.runs.temperatures
        return float(temperatures[self.below]), float(temperatures[-1 - self.above])

    def with_effects(self, series: Series, names: Iterable[str]) -> "Candidate":
        """Return the candidate with these terms in place of those that it has."""
        effects = frozenset(names)
        stepped = series.term("baseline", "step").name in effects
        return replace(self, effects=effects, step_after=(self.step_after or 1) if stepped else 0)

    @property
    def order(self) -> tuple[object, ...]:
        """A key to sort by, which is the same in every process."""
        ends = self.below, self.above, self.reshaped, self.step_after
        return self.law, self.dynamics, sorted(self.effects), *ends


def step_place(series: Series) -> str:
    """Name the parameter that holds a candidate's `step_after`."""
    return series.term("baseline", "step").parameter_names[1]


def _with_arrhenius_law(model: TiedModel, series: Series) -> TiedModel:
    """Tie the hop rate to the law. In place of the prefactor the search fits ln ν in the middle of
    the series, which hardly depends on the energy."""
    span = series.runs.span
    highest = round(STEEPEST * BOLTZMANN * span.high, 3)
    energy = Parameter(
        ENERGY,
        unit="meV",
        default=min(100, highest / 4),
        lower=min(1, highest / 100),
        upper=highest,
        meaning="activation energy",
    )
    prefactor = Parameter(PREFACTOR, unit="1/µs", lower=0, meaning="attempt rate")
    meaning = f"logarithm of the activated hop rate at {span.middle:g} K, in 1/µs"
    lowest = -round(STEEPEST * span.high / span.middle)
    log_rate = Parameter(LOG_RATE, default=0, lower=lowest, upper=12, meaning=meaning)
    ties = {model.hop_rate: ACTIVATED_RATE}
    if PREFACTOR in (*series.settings.fix, *series.settings.bounds, *series.settings.tie):
        return model.defining(energy, prefactor, **ties)
    ties[PREFACTOR] = f"exp({LOG_RATE} + {ENERGY} / (k_B * {span.middle:g}))"
    return model.defining(energy, prefactor, log_rate, **ties)


def _undoes_a_held_value(term: Effect, model: TiedModel, settings: FitSettings) -> bool:
    """Tell whether a term frees what the user holds, or makes a held Δ vary."""
    freed = term.parameter_names if term.frees else []
    varied = [model.width] if model.width in model.roots else []
    return any(name in settings.fix for name in (*varied, *freed))


def tied_model(
    series: Series, dynamics: str, activated: bool, effects: tuple[str, ...] = ()
) -> TiedModel | None:
    """Apply the terms in this order. Return None if one does not apply, is spared, or undoes a
    value that the user holds."""
    if (key := (dynamics, activated, effects)) not in series.models:
        model: TiedModel | None = None
        if effects:
            before = tied_model(series, dynamics, activated, effects[:-1])
            term = series.effects[effects[-1]]
            if before and term.name not in series.spared.get(dynamics, ()):
                model = term.applied(before)
            if model and _undoes_a_held_value(term, model, series.settings):
                model = None
        else:
            model = held_as_asked(starting_model(series.function(dynamics)), series.settings)
            model = _with_arrhenius_law(model, series) if activated else model
        series.models[key] = model
    return series.models[key]


def model_of(series: Series, candidate: Candidate) -> TiedModel | None:
    effects = tuple(name for name in series.effects if name in candidate.effects)
    return tied_model(series, candidate.dynamics, candidate.law == "activated", effects)


@dataclass(frozen=True, eq=False)
class Formula:
    """A candidate in full, with the user's settings worked in.

    local: for each parameter that is fitted one by one at some temperatures, which those are.
    scopes: for each parameter that runs do not all share, whether it goes by run, by group, by
        instrument or by calibration.
    priors: the mean and the standard deviation of each Gaussian constraint.
    """

    model: TiedModel
    settings: FitSettings
    local: Mapping[str, Mask]
    scopes: Mapping[str, str]
    priors: Mapping[str, tuple[float, float]]

    @cached_property
    def needed(self) -> list[str]:
        """The parameters on which the asymmetry depends, with the instrument's that are in use."""
        model, in_use = self.model, {*self.model.ties, *mentioned_names(self.settings)}
        waiting = [p.name for p in (FIELD_OFFSET, FIELD_SCALE, T0_SHIFT) if p.name in in_use]
        waiting += names_in(model.root)
        needed = {ALPHA.name, BETA.name}
        while waiting:
            if (name := waiting.pop()) not in needed and name not in CONDITIONS:
                needed.add(name)
                waiting += on_arrays(model.ties[name])[1] if name in model.ties else ()
        return [name for name in model.parameters if name in needed]


def _local_parameters(series: Series, candidate: Candidate, model: TiedModel) -> dict[str, Mask]:
    places = np.arange(count := len(series.runs.groups))
    local = {model.hop_rate: ~candidate.in_law(series)}
    if candidate.reshaped:
        shape = [*model.widths, model.moving_share]
        free = [name for name in shape if name and name not in series.settings.fix]
        local |= dict.fromkeys(free, places >= count - candidate.above)
    if candidate.also_free:
        names = model.widths if candidate.also_free == "width" else [model.memory]
        local |= dict.fromkeys(names, places >= 0)
    return {name: mask for name, mask in local.items() if mask.any()}


def formula_of(series: Series, candidate: Candidate) -> Formula:
    model = model_of(series, candidate)
    assert model
    local = _local_parameters(series, candidate, model)
    for name, mask in local.items():
        if mask.all():
            ties = {other: text for other, text in model.ties.items() if other != name}
            fix = {other: value for other, value in model.fix.items() if other != name}
            model = replace(model, ties=ties, fix=fix)
        elif name not in model.ties:
            model = model.retied(name, "{}")
    settings = settings_for(model, series.settings)
    scopes = {model.root_of(name): "instrument" for name in (model.amplitude, model.background)}
    if series.runs.spectra[0].calibration:
        scopes[ALPHA.name] = "calibration"
    for scope in ("instrument", "group", "run"):
        scopes |= dict.fromkeys(getattr(settings, f"per_{scope}"), scope)
    balance = {p.name: p for p in (ALPHA, BETA) if p.name in {*mentioned_names(settings), *scopes}}
    step = {step_place(series): candidate.step_after} if candidate.step_after else {}
    model = replace(
        model,
        parameters={**model.parameters, **balance},
        ties={**model.ties, **settings.tie},
        fix={**model.fix, **step, **settings.fix},
    )
    priors = {
        term.strength: (0.0, term.prior)
        for name, term in series.effects.items()
        if name in candidate.effects
        and term.prior
        and term.strength not in {*model.fix, *model.ties}
    }
    scopes = {name: scope for name, scope in scopes.items() if any(series.runs.numbers[scope])}
    return Formula(model, settings, local, scopes, priors | settings.constrain)


def at_temperature(name: str, place: int) -> str:
    """Name a parameter's instance at one temperature, whose `place` counts from 0."""
    return f"{name}_group{place + 1}"


class SeriesProblem(StackedProblem):
    """A candidate on the series' wide bins.

    Its values go by `keys`, which are the same in every candidate: the width is `delta`, also where
    a tie to the temperature has made the fitted one `delta_0`. `parameter_count` is the k of its
    score.
    """

    def __init__(self, series: Series, candidate: Candidate) -> None:
        self.runs, self.formula = series.runs, (formula := formula_of(series, candidate))
        model = formula.model
        self._originals = {root: name for name, root in model.roots.items()}
        variables, sources, priors = dict[str, Variable](), {}, []
        for name in formula.needed:
            instances, tie = self._instances(name), model.ties.get(name)
            tied_runs = ~formula.local[name][self.runs.places] if name in formula.local else None
            sources[name] = Source(instances, [(tie, tied_runs)] if tie else [])
            for run, instance in enumerate(instances or [""]):
                if instance in variables or (run and not instance):
                    continue
                if instance:
                    variables[instance] = self._variable(name, instance, run)
                if prior := self._prior(name, run):
                    priors.append(Prior(name, run, *prior))
        super().__init__(self.runs.stack, model.root, list(variables.values()), sources, priors)
        self.priors = priors
        bases = [base_name(name) for name in self.names]
        self.keys = [
            self._originals.get(base, base) + name.removeprefix(base)
            for name, base in zip(self.names, bases, strict=True)
        ]
        self.parameter_count = len(bases) - bases.count(ALPHA.name) + bool(candidate.step_after)

    def _instances(self, name: str) -> list[str]:
        """Name a parameter's variable in each run, or in all. "" leaves a run to the tie."""
        formula, numbers = self.formula, self.runs.numbers
        if name in formula.local:
            mask = formula.local[name]
            return [at_temperature(name, k) if mask[k] else "" for k in numbers["group"]]
        if name in formula.model.ties:
            return []
        if scope := formula.scopes.get(name):
            return [f"{name}_{scope}{k + 1}" for k in numbers[scope]]
        return [name]

    def _prior(self, name: str, run: int) -> tuple[float, float] | None:
        if name in self.formula.priors:
            return self.formula.priors[name]
        calibration = self.runs.spectra[run].calibration
        return (
            (calibration.alpha, calibration.error) if calibration and name == ALPHA.name else None
        )

    def _search_range(self, name: str) -> tuple[float | None, float | None, float]:
        """Return the limits that keep a search among sensible values, and the typical size."""
        model, original = self.formula.model, self._originals.get(name, name)
        parameter = model.parameters[name]
        ranges: dict[str, tuple[float | None, float | None, float]] = {
            model.amplitude: (-0.5, 0.5, 0.2),
            model.background: (-1, 1, 0.2),
            model.hop_rate: (None, FASTEST, 0.05),
            ENERGY: (None, None, parameter.default),
            LOG_RATE: (None, None, 6.0),
        }
        if parameter.unit == "1/µs":
            ranges[model.width] = *WIDTH_LIMITS, 0.3
        typical = typical_size(parameter) if original in model.defined else parameter.default or 0.1
        return ranges.get(original, (None, None, abs(typical)))

    def _variable(self, name: str, instance: str, run: int) -> Variable:
        model, settings = self.formula.model, self.formula.settings
        parameter, (low, high, typical) = model.parameters[name], self._search_range(name)
        bounds = settings.bounds.get(instance) or settings.bounds.get(name) or (low, high)
        lower, upper = narrowed_limits(parameter, *bounds)
        prior = self._prior(name, run)
        start = model.fix.get(
            name, settings.start.get(name, prior[0] if prior else parameter.default)
        )
        return Variable(instance, start, lower, upper, name in model.fix, typical=typical)

    def vector(self, values: Mapping[str, float]) -> Array:
        values = dict(values)
        if PREFACTOR in self.names and {LOG_RATE, ENERGY} <= set(values):
            exponent = values[LOG_RATE] + values[ENERGY] / (BOLTZMANN * self.runs.span.middle)
            values[PREFACTOR] = math.exp(min(exponent, 100))
        pairs = zip(self.keys, self.free, strict=True)
        x = [values.get(key, values.get(base_name(key), v.start)) for key, v in pairs]
        return np.asarray(np.clip(x, self.lower, self.upper), dtype=np.float64)

    def jacobian(self, x: Array, wanted: Mask | None = None) -> Jacobian:
        """Where the model cannot be computed its slopes count as 0, so that a fit stays there."""
        try:
            return super().jacobian(x, wanted)
        except LimitError:
            columns = np.arange(x.size) if wanted is None else np.flatnonzero(wanted)
            slopes = np.zeros((columns.size, self.size))
            return Jacobian([Block(slice(None), columns, slopes)], x.size)

    def values(self, x: Array) -> dict[str, float]:
        return dict(zip(self.keys, x.tolist(), strict=True))

    def at_each_temperature(self, points: Array, text: str) -> Array:
        """Evaluate a formula at the rows of `points`, as [point, group]."""
        with np.errstate(all="ignore"):
            value = on_arrays(text)[0](self.parameters_at(points))
        shape = len(points), len(self.runs.spectra)
        return np.broadcast_to(value, shape)[:, self.runs.first_runs]


def problem_of(series: Series, candidate: Candidate) -> SeriesProblem:
    if candidate not in series.problems:
        series.problems[candidate] = SeriesProblem(series, candidate)
    return cast(SeriesProblem, series.problems[candidate])
