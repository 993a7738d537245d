"""One model of a whole series: a function, a law and effects, as ties and as a problem."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias, cast

import numpy as np

from ...constants import BOLTZMANN, Array
from ...fitting.jacobian import Mask
from ...fitting.layout import ALPHA, BETA, typical_size
from ...fitting.problem import Variable
from ...fitting.settings import CONDITIONS, FitSettings, base_name, mentioned_names
from ...fitting.stacked import Prior, Source, StackedProblem
from ...model.definition import Parameter, narrowed_limits
from ...model.effects.instrument import BASELINE_STEP, STEP_PLACE
from ...model.effects.tied import TiedModel, with_role
from ...model.expression import on_arrays
from ...model.tree import Leaf, walk
from .series import Series, plain_model
from .steering import applying, before_effects

Law: TypeAlias = Literal["activated", "constant", "free"]

ENERGY, PREFACTOR, LOG_RATE = "activation_energy", "prefactor", "log_rate"

FASTEST = 2e3
"""The highest hop rate that a temperature may have of its own, in 1/µs."""

_STEEPEST = 40.0  # E_a/k_B T at the highest temperature: no real prefactor is e⁴⁰ times a rate
_SEARCHED = {"amplitude": (-0.5, 0.5, 0.2), "background": (-1, 1, 0.2), "delta": (0.005, 8, 0.3)}
"""The limits that keep a search among sensible values, and the typical sizes."""


@dataclass(frozen=True)
class Candidate:
    """`below` and `above` count the temperatures at each end that have a hop rate of their own.

    reshaped: those above have a width and q of their own too, as when another process sets in.
    own: the roles, "width" or "memory", of what else every temperature has of its own.
    step_after: the number of runs before the step, if the baseline has one.
    """

    dynamics: str
    law: Law
    effects: frozenset[str] = frozenset()
    below: int = 0
    above: int = 0
    reshaped: bool = False
    own: tuple[str, ...] = ()
    step_after: int = 0

    def in_law(self, series: Series) -> Mask:
        """A later visit that disagrees with the first is never in an Arrhenius law."""
        places = np.arange(count := len(series.groups))
        first = np.array([(g.visit or 1) == 1 or self.law != "activated" for g in series.groups])
        inside = (places >= self.below) & (places < count - self.above)
        return np.asarray(inside & first & (self.law != "free"))

    def with_effects(self, effects: set[str] | frozenset[str]) -> "Candidate":
        step_after = (self.step_after or 1) if BASELINE_STEP in effects else 0
        return replace(self, effects=frozenset(effects), step_after=step_after)

    @property
    def order(self) -> tuple[object, ...]:
        """To sort by, the same in every process."""
        ends = self.below, self.above, self.reshaped, self.step_after
        return self.law, self.dynamics, sorted(self.effects), *ends


def _with_arrhenius_law(model: TiedModel, series: Series) -> TiedModel:
    """The search fits ln ν in the middle of the series, which hardly depends on the energy."""
    span = series.span
    highest = round(_STEEPEST * BOLTZMANN * span.high, 3)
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
    log_rate = Parameter(LOG_RATE, default=0, lower=-40, upper=12, meaning=meaning)
    ties = {model.hop_rate: f"{PREFACTOR} * exp(-{ENERGY} / (k_B * T))"}
    if PREFACTOR in (*series.settings.fix, *series.settings.bounds, *series.settings.tie):
        return model.defining(energy, prefactor, **ties)
    ties[PREFACTOR] = f"exp({LOG_RATE} + {ENERGY} / (k_B * {span.middle:g}))"
    return model.defining(energy, prefactor, log_rate, **ties)


def tied_model(
    series: Series, dynamics: str, activated: bool, effects: tuple[str, ...]
) -> TiedModel | None:
    """Apply the effects in this order. None if one does not apply, or undoes a held Δ."""
    if (key := (dynamics, activated, effects)) not in series.built:
        model: TiedModel | None
        if effects:
            model = tied_model(series, dynamics, activated, effects[:-1])
            model = model and series.effects[effects[-1]].applied(model)
            model = None if model and "delta" in {*model.roots} & {*series.settings.fix} else model
        else:
            model = before_effects(plain_model(series.function(dynamics)), series.settings)
            model = _with_arrhenius_law(model, series) if activated else model
        series.built[key] = model
    return cast(TiedModel | None, series.built[key])


def model_of(series: Series, candidate: Candidate) -> TiedModel | None:
    effects = tuple(name for name in series.effects if name in candidate.effects)
    return tied_model(series, candidate.dynamics, candidate.law == "activated", effects)


def memory_name(model: TiedModel) -> str:
    """Return the name of the memory strength that can be fitted, if the dynamics have one."""
    own = (n for leaf in model.sites for n, p in with_role(leaf, "memory").items() if not p.fixed)
    return next(own, "")


@dataclass(frozen=True, eq=False)
class Formula:
    """A candidate in full, with the user's settings worked in.

    own: for each parameter that some temperatures have of their own, which those are.
    scopes: for each parameter that runs do not all share, whether it goes by run, by group, by
        instrument or by calibration.
    """

    model: TiedModel
    settings: FitSettings
    own: Mapping[str, Mask]
    scopes: Mapping[str, str]
    constraints: Mapping[str, tuple[float, float]]

    @cached_property
    def needed(self) -> list[str]:
        """The parameters on which the asymmetry depends, with the instrument's that are in use."""
        model, said = self.model, set(mentioned_names(self.settings))
        waiting: list[str] = [
            n for n in ("field_offset", "field_scale", "t0_shift") if n in {*model.ties, *said}
        ]
        for node in walk(model.root):
            waiting += node.names if isinstance(node, Leaf) else [getattr(node, "name", "T")]
        found = set()
        while waiting:
            if (name := waiting.pop()) not in found and name not in CONDITIONS:
                found.add(name)
                waiting += on_arrays(model.ties[name])[1] if name in model.ties else ()
        balance = [name for name in (ALPHA.name, BETA.name) if name in model.parameters]
        return [name for name in model.parameters if name in found or name in balance]


def _own_temperatures(series: Series, candidate: Candidate, model: TiedModel) -> dict[str, Mask]:
    count = len(series.groups)
    own = {model.hop_rate: ~candidate.in_law(series)}
    if candidate.reshaped:
        shape = [*model.widths, *(["q"] if "q" in model.parameters else [])]
        free = [name for name in shape if name not in series.settings.fix]
        own |= dict.fromkeys(free, np.arange(count) >= count - candidate.above)
    for role in candidate.own:
        names = model.widths if role == "width" else [memory_name(model)]
        own |= dict.fromkeys(names, np.ones(count, dtype=np.bool_))
    return {name: places for name, places in own.items() if places.any()}


def formula_of(series: Series, candidate: Candidate) -> Formula:
    model = model_of(series, candidate)
    assert model
    own = _own_temperatures(series, candidate, model)
    for name, places in own.items():
        if places.all():
            ties, fix = ({n: v for n, v in t.items() if n != name} for t in (model.ties, model.fix))
            model = replace(model, ties=ties, fix=fix)  # type: ignore[arg-type]
        elif name not in model.ties:
            model = model.retied(name, "{}")
    settings, calibrated = (
        applying(series.settings, model, series.span),
        series.spectra[0].calibration,
    )
    scopes = {model.root_of(name): "instrument" for name in ("amplitude", "background")}
    scopes |= {ALPHA.name: "calibration"} if calibrated else {}
    for scope in ("instrument", "group", "run"):
        scopes |= dict.fromkeys(getattr(settings, f"per_{scope}"), scope)
    said = {*mentioned_names(settings), *scopes}
    balance = {p.name: p for p in (ALPHA, BETA) if p.name in said}
    step = {STEP_PLACE: candidate.step_after} if candidate.step_after else {}
    model = replace(
        model,
        parameters={**model.parameters, **balance},
        ties={**model.ties, **settings.tie},
        fix={**model.fix, **step, **settings.fix},
    )
    faults = [each for name in candidate.effects if (each := series.effects[name]).prior]
    priors = {each.parameters[0].name: (0.0, each.prior) for each in faults}
    priors = {
        name: priors[name] for name in sorted(priors) if name not in {*model.fix, *model.ties}
    }
    scopes = {n: scope for n, scope in scopes.items() if any(series.numbers[scope])}
    return Formula(model, settings, own, scopes, priors | settings.constrain)


class SeriesProblem(StackedProblem):
    """A candidate on the series' wide bins.

    Its values go by `keys`, which are the same in every candidate: the width is `delta`, also where
    a tie to the temperature has made the fitted one `delta_0`.
    """

    def __init__(self, series: Series, candidate: Candidate) -> None:
        self.series, self.formula = series, (formula := formula_of(series, candidate))
        model = formula.model
        variables, sources, priors = dict[str, Variable](), {}, []
        for name in formula.needed:
            instances, tie, runs = self._instances(name), model.ties.get(name), None
            if name in formula.own:
                runs = ~formula.own[name][series.places]
            sources[name] = Source(instances, [(tie, runs)] if tie else [])
            for run, instance in enumerate(instances or [""]):
                if instance not in variables or not instance:
                    variables |= {instance: self._variable(name, instance, run)} if instance else {}
                    if (constraint := self._constraint(name, run)) and (instance or not run):
                        priors.append(Prior(name, run, *constraint))
        super().__init__(series.stack, model.root, list(variables.values()), sources, priors)
        originals = {root: name for name, root in model.roots.items()}
        bases = [base_name(name) for name in self.names]
        self.keys = [
            originals.get(base, base) + name.removeprefix(base)
            for name, base in zip(self.names, bases, strict=True)
        ]
        self.counted = sum(base != ALPHA.name for base in bases) + bool(candidate.step_after)

    def _instances(self, name: str) -> list[str]:
        formula, numbers = self.formula, self.series.numbers
        if name in formula.own:
            return [f"{name}_group{k + 1}" * bool(formula.own[name][k]) for k in numbers["group"]]
        if name in formula.model.ties:
            return []
        if scope := formula.scopes.get(name):
            return [f"{name}_{scope}{k + 1}" for k in numbers[scope]]
        return [name]

    def _constraint(self, name: str, run: int) -> tuple[float, float] | None:
        own = self.series.spectra[run].calibration if name == ALPHA.name else None
        return self.formula.constraints.get(name) or ((own.alpha, own.error) if own else None)

    def _variable(self, name: str, instance: str, run: int) -> Variable:
        model, settings = self.formula.model, self.formula.settings
        parameter = model.parameters[name]
        original = next((n for n, root in model.roots.items() if root == name), name)
        typical = typical_size(parameter) if original in model.defined else parameter.default or 0.1
        low, high, typical = _SEARCHED.get(original, (None, None, abs(typical)))
        if original == model.hop_rate:
            high, typical = FASTEST, 0.05
        elif name in (ENERGY, LOG_RATE):
            typical = 6.0 if name == LOG_RATE else parameter.default
        given = settings.bounds.get(instance) or settings.bounds.get(name)
        lower, upper = narrowed_limits(parameter, *(given or (low, high)))
        constraint = self._constraint(name, run)
        start = settings.start.get(name, constraint[0] if constraint else parameter.default)
        held = name in model.fix
        return Variable(
            instance, model.fix[name] if held else start, lower, upper, held, typical=typical
        )

    def vector(self, values: Mapping[str, float]) -> Array:
        values = dict(values)
        if PREFACTOR in self.names and {LOG_RATE, ENERGY} <= set(values):
            exponent = values[LOG_RATE] + values[ENERGY] / (BOLTZMANN * self.series.span.middle)
            values[PREFACTOR] = math.exp(min(exponent, 100))
        pairs = zip(self.keys, self.free, strict=True)
        x = [values.get(key, values.get(base_name(key), v.start)) for key, v in pairs]
        return np.asarray(np.clip(x, self.lower, self.upper), dtype=np.float64)

    def values(self, x: Array) -> dict[str, float]:
        return dict(zip(self.keys, x.tolist(), strict=True))

    def at_each_temperature(self, points: Array, text: str) -> Array:
        """Evaluate arithmetic on the parameters at the rows of `points`, as [point, group]."""
        with np.errstate(all="ignore"):
            value = on_arrays(text)[0](self.parameters_at(points))
        shape = len(points), len(self.series.spectra)
        return np.broadcast_to(value, shape)[:, self.series.first_runs]


def problem_of(series: Series, candidate: Candidate) -> SeriesProblem:
    if candidate not in series.built:
        series.built[candidate] = SeriesProblem(series, candidate)
    return cast(SeriesProblem, series.built[candidate])
