"""The runs of a series, and the functions and model terms that its models are made of."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np

from ...constants import BOLTZMANN, Array
from ...data.spectrum import Spectrum
from ...errors import InputError
from ...fitting.jacobian import Indices
from ...fitting.layout import ALPHA, BETA, FIELD_OFFSET, FIELD_SCALE, T0_SHIFT, numbered
from ...fitting.settings import FitSettings, for_names
from ...fitting.stacked import Stack, StackedProblem
from ...intake.conditions import instrument_of, measured_order, run_order, temperature_groups
from ...intake.grouping import Members
from ...model.definition import Parameter
from ...model.effects.effect import Effect, number
from ...model.effects.laws import Span
from ...model.effects.registry import OwnEffects, known_effects
from ...model.effects.sample import SITE_FRACTION
from ...model.effects.tied import TiedModel, call, frame_parameter, with_role
from ...model.formula.nodes import Leaf, map_leaves
from ...model.function import Function, tree_of
from ...model.lattice import LatticeSettings
from ...model.registry import AMPLITUDE, BACKGROUND, as_function, get_function
from ...model.spin_cluster import ClusterSettings
from ...model.tree import Tree

BUILT_IN = {"jumps": "ito_kadono", "drifts": "spin_sde"}
"""The dynamics that are searched by default, by their names in `require` and in a job."""

CLUSTER = "cluster"
"""The name by which `forbid` knows the quantum spins that a structure without mobile ions gives."""


def _as_asymmetry(function: Function) -> Function:
    amplitude, background = (
        frame_parameter(tree_of(function), role) for role in ("amplitude", "background")
    )
    if amplitude:
        return function if background else function + BACKGROUND
    if background or not np.isclose(function(0.0), 1):
        raise InputError(
            f"{function.name} is not a polarisation, which starts at 1. Leave out its asymmetry "
            "and its constant, or call them amplitude and background."
        )
    return AMPLITUDE * function + BACKGROUND


def _by_width(function: Function) -> TiedModel:
    """Return the model, in which a lattice or a cluster has Δ as its parameter. Two lattices with
    one scale keep the calculated ratio of their widths."""
    more, tree = (FIELD_OFFSET, FIELD_SCALE, T0_SHIFT), tree_of(function)
    given = TiedModel.of(tree, more)
    if not given.lists_nuclei or len(given.with_role("width")) > 1:
        return given
    replacements, widths = dict[Leaf, Leaf](), list[Parameter]()
    for leaf in given.lattices or given.clusters:
        settings = cast(LatticeSettings | ClusterSettings, leaf.definition.made_from)
        new = tree_of(settings.by_width()).leaves[0].renamed({})
        names = dict(zip((p.name for p in leaf.definition.parameters), leaf.names, strict=True))
        (width,) = with_role(new, "width").values()
        name = names.get(width.name) or given.fresh(width.name + "_site2" * len(widths))
        replacements[leaf] = new.renamed(names | {width.name: name})
        widths.append(replace(width, name=name))
    root = map_leaves(given.frame, lambda leaf: replacements.get(leaf, leaf))
    model, (first, *others) = TiedModel.of(Tree(root, named=True), more), widths
    ties = {p.name: f"{first.name} * {p.default / first.default:.6g}" for p in others if p != first}
    if SITE_FRACTION in model.parameters:
        meaning = "share of the muons at the first site"
        model = model.defining(number(SITE_FRACTION, 0.5, 0, 1, meaning))
    return replace(model.defining(**ties), width=first.name)


def _with_whole_width(model: TiedModel) -> TiedModel:
    """Fit Δ and q in place of a static and a moving width, since the data determine them far
    better."""
    standard = call("ito_kadono").definition.parameters[:2]
    delta, q = (replace(parameter, name=model.fresh(parameter.name)) for parameter in standard)
    if len(model.widths) != 2 or not (static := model.static_width):
        return model
    (moving,) = set(model.widths) - {static}
    ties = {static: f"{delta.name} * sqrt(1 - {q.name})", moving: f"{delta.name} * sqrt({q.name})"}
    return replace(model.defining(delta, q, **ties), width=delta.name, moving_share=q.name)


def starting_model(function: Function) -> TiedModel:
    """Return a function's asymmetry, with no model term and no memory."""
    model = _by_width(_as_asymmetry(function))
    if all(model.parameters[name].fixed for name in model.with_role("hop_rate")):
        raise InputError(
            f"{function.name} has no hop rate for an Arrhenius fit. Use a function such as "
            "dynamic_kt, or give a parameter of yours the role hop_rate."
        )
    without_memory = {**model.fix, **dict.fromkeys(model.with_role("memory"), 0.0)}
    return _with_whole_width(replace(model, fix=without_memory))


def dynamics_of(models: Sequence[Function | str]) -> dict[str, Function]:
    """Return the functions by the names that a job gives them. Refuse one that cannot serve."""
    functions = [*map(as_function, models or BUILT_IN.values())]
    for function in functions:
        starting_model(function)
    short_names = {name: short for short, name in BUILT_IN.items()}
    return {short_names.get(function.name, function.name): function for function in functions}


@dataclass(frozen=True, eq=False)
class Runs:
    """The spectra of a series. `groups` are in rising order of temperature, and `field_sign` is −1
    if every field is taken to point the other way."""

    groups: Sequence[Members]
    field_sign: float = 1.0

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Runs, (self.groups, self.field_sign)

    @cached_property
    def temperatures(self) -> Array:
        return np.array([group.temperature for group in self.groups])

    @cached_property
    def grouped_as_usual(self) -> bool:
        """Whether an ordinary fit would find the same groups and temperatures in the headers."""
        places = [k for k, group in enumerate(self.groups) for _ in group.spectra]
        headers = [s.temperature or 0.0 for group in self.groups for s in group.spectra]
        means = np.bincount(places, headers) / np.bincount(places)
        same_groups = temperature_groups(headers) == places
        return same_groups and np.allclose(means, self.temperatures, rtol=1e-7)

    @cached_property
    def _in_fitted_order(self) -> list[tuple[int, Spectrum]]:
        """Each spectrum with its group's number, in the order that the final fit will have."""
        pairs = [(k, s) for k, group in enumerate(self.groups) for s in group.spectra]
        if self.grouped_as_usual:
            return [pairs[k] for k in measured_order([spectrum for _, spectrum in pairs])]
        return [(k, replace(s, temperature=self.groups[k].temperature)) for k, s in pairs]

    @cached_property
    def spectra(self) -> list[Spectrum]:
        return [spectrum for _, spectrum in self._in_fitted_order]

    @cached_property
    def places(self) -> Indices:
        """For each run, the number of its group."""
        return np.array([place for place, _ in self._in_fitted_order])

    @cached_property
    def first_runs(self) -> Indices:
        """For each group, the number of its first run."""
        return np.unique(self.places, return_index=True)[1]

    @cached_property
    def fields(self) -> list[float]:
        return [spectrum.field or 0.0 for spectrum in self.spectra]

    @cached_property
    def numbers(self) -> dict[str, list[int]]:
        """For each way in which runs can share a parameter, the number of each run's share."""
        return {
            "run": [*range(len(self.spectra))],
            "group": self.places.tolist(),
            "instrument": numbered([*map(instrument_of, self.spectra)]),
            "calibration": numbered([spectrum.calibration for spectrum in self.spectra]),
        }

    @cached_property
    def stack(self) -> Stack:
        temperatures = self.temperatures[self.places].tolist()
        stack = Stack.of(self.spectra, temperatures, run_order(self.spectra))
        fields = self.field_sign * stack.constants["field"]
        return replace(stack, constants={**stack.constants, "field": fields})

    @property
    def bin_count(self) -> int:
        """The number of wide bins. In a problem's residuals, the priors come after them."""
        return int(self.stack.bins.rows[-1].stop)

    @cached_property
    def span(self) -> Span:
        return Span(self.temperatures.tolist())

    @cached_property
    def inverse_temperatures(self) -> Array:
        """1/(k_B T) less its value in the middle of the series, in 1/meV."""
        return np.asarray((1 / self.temperatures - 1 / self.span.middle) / BOLTZMANN)

    def sum_by_run(self, bins: Array) -> Array:
        """Add up a value for each bin, along the last axis, over each run."""
        starts = [rows.start for rows in self.stack.bins.rows]
        return np.asarray(np.add.reduceat(bins[..., : self.bin_count], starts, axis=-1))

    def sum_by_temperature(self, bins: Array) -> Array:
        return np.bincount(self.places, self.sum_by_run(bins), len(self.groups)).astype(np.float64)


@dataclass(frozen=True, eq=False)
class Series:
    """The runs, and all that a model of them may be made of.

    dynamics: the functions that the search may choose from, by name.
    settings: what the user says of the parameters, and the calibration of alpha.
    spared: for each of those, the terms that are not tried, since their tables take too long.
    models, problems: those that were built so far, so that each is built once.
    """

    runs: Runs
    dynamics: Mapping[str, Function]
    settings: FitSettings
    user_effects: OwnEffects = ()
    spared: Mapping[str, frozenset[str]] = field(default_factory=dict)
    models: dict[Hashable, TiedModel | None] = field(default_factory=dict, init=False)
    problems: dict[Hashable, StackedProblem] = field(default_factory=dict, init=False)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Series, (self.runs, self.dynamics, self.settings, self.user_effects, self.spared)

    @cached_property
    def effects(self) -> dict[str, Effect]:
        """The model terms by name, in the order in which they act."""
        runs = self.runs
        temperatures = runs.temperatures[runs.places].tolist()
        known = known_effects(runs.span, runs.fields, self.user_effects, temperatures)
        return {name: term for name, term in known.items() if term.needs != "one temperature"}

    def term(self, quantity: str, form: str = "") -> Effect:
        """Return the built-in term that changes this quantity in this form."""
        return next(t for t in self.effects.values() if (t.quantity, t.form) == (quantity, form))

    def terms_of(self, *quantities: str) -> frozenset[str]:
        """Name the terms that change one of these quantities, in any form."""
        return frozenset(name for name, t in self.effects.items() if t.quantity in quantities)

    def terms_like(self, term: Effect) -> frozenset[str]:
        """Name the terms that make the same claim as this one, itself among them."""
        return self.terms_of(term.quantity) if term.quantity else frozenset({term.name})

    def function(self, dynamics: str) -> Function:
        if dynamics in self.dynamics:
            return self.dynamics[dynamics]
        return get_function(BUILT_IN.get(dynamics, dynamics))

    def without_temperatures(self, places: Collection[int]) -> "Series":
        groups = [group for k, group in enumerate(self.runs.groups) if k not in places]
        return replace(self, runs=Runs(groups))

    @cached_property
    def without_user_settings(self) -> "Series":
        """The same series, with nothing said of any parameter but the detectors' balance."""
        balance = for_names(self.settings, (ALPHA.name, BETA.name))
        balance = FitSettings(fix=balance.fix, constrain=balance.constrain)
        return self if balance == self.settings else replace(self, settings=balance)
