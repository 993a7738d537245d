"""The runs of a series, and the functions and effects that its models are made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...constants import BOLTZMANN, Array
from ...data.spectrum import Spectrum
from ...errors import InputError
from ...fitting.jacobian import Indices
from ...fitting.layout import FIELD_OFFSET, FIELD_SCALE, T0_SHIFT, numbered
from ...fitting.settings import FitSettings, for_names
from ...fitting.stacked import Stack
from ...intake.conditions import instrument_of, measured_order, run_order, temperature_groups
from ...intake.grouping import Members
from ...model.effects.effect import Effect, number
from ...model.effects.laws import Span
from ...model.effects.registry import OwnEffects, known_effects
from ...model.effects.sample import SITE_FRACTION
from ...model.effects.tied import TiedModel, call
from ...model.function import Function, tree_of
from ...model.registry import AMPLITUDE, BACKGROUND, as_function, get_function

BUILT_IN = {"jumps": "ito_kadono", "drifts": "spin_sde"}
"""The dynamics that are searched by default, by their names in `require` and in a job."""


def dynamics_name(function: Function) -> str:
    return next((name for name, text in BUILT_IN.items() if text == function.name), function.name)


def _as_asymmetry(function: Function) -> Function:
    names = {p.name for p in function.parameters}
    if {"amplitude", "background"} <= names:
        return function
    if "amplitude" in names:
        return function + BACKGROUND
    if "background" in names or not np.isclose(function(0.0), 1):
        raise InputError(
            f"{function.name} is not a polarisation, which starts at 1. Leave out its asymmetry "
            "and its constant, or call them amplitude and background."
        )
    return AMPLITUDE * function + BACKGROUND


def _with_a_width(model: TiedModel) -> TiedModel:
    """Give a lattice's scale as the Δ of its first site, which every other model has too."""
    width = (model.lattices[0].definition.calculated or {})["delta"]
    delta = replace(
        call("ito_kadono").definition.parameters[0],
        default=width,
        lower=0.01 * width,
        upper=50 * width,
    )
    share = number(SITE_FRACTION, 0.5, 0, 1, "share of the muons at the first site")
    shares = [share] * (SITE_FRACTION in model.parameters)
    return model.defining(delta, *shares, scale=f"delta / {width}")


def plain_model(function: Function) -> TiedModel:
    """Return a function's asymmetry, with no memory. Two widths are given as Δ and q, which the
    data determine far better."""
    tree = tree_of(_as_asymmetry(function))
    model = TiedModel.of(tree, (FIELD_OFFSET, FIELD_SCALE, T0_SHIFT))
    if all(model.parameters[name].fixed for name in model.with_role("hop_rate")):
        raise InputError(
            f"{function.name} has no hop rate for an Arrhenius fit. Use a function such as "
            "dynamic_kt, "
            "or give a parameter of yours the role hop_rate."
        )
    model = replace(model, fix={**model.fix, **dict.fromkeys(model.with_role("memory"), 0.0)})
    if model.lattices and model.widths == ["scale"] and "delta" not in model.parameters:
        return _with_a_width(model)
    if model.widths != ["delta_mu", "delta_i"] or {"delta", "q"} & set(model.parameters):
        return model
    delta, q = call("ito_kadono").definition.parameters[:2]
    return model.defining(delta, q, delta_mu="delta * sqrt(1 - q)", delta_i="delta * sqrt(q)")


@dataclass(frozen=True, eq=False)
class Series:
    """`groups` are in rising order of temperature.

    dynamics: the functions that the search may choose from, by name.
    settings: what the user says of the parameters, and the calibration of alpha.
    built: the models and problems so far, so that each is made once.
    """

    groups: Sequence[Members]
    dynamics: Mapping[str, Function]
    settings: FitSettings
    own_effects: OwnEffects = ()
    built: dict[object, object] = field(default_factory=dict, init=False)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Series, (self.groups, self.dynamics, self.settings, self.own_effects)

    @cached_property
    def temperatures(self) -> Array:
        return np.array([group.temperature for group in self.groups])

    @cached_property
    def _runs(self) -> tuple[list[Spectrum], list[int], bool]:
        """The spectra and their groups' numbers, and whether a plain fit groups them alike. Such a
        fit takes them in the order of measurement, and any other in the order of their groups."""
        pairs = [(k, s) for k, group in enumerate(self.groups) for s in group.spectra]
        spectra, places = [s for _, s in pairs], [k for k, _ in pairs]
        headers = np.array([s.temperature or 0.0 for s in spectra])
        means = np.bincount(places, headers) / np.bincount(places)
        usual = temperature_groups(headers.tolist()) == places
        if not (usual and np.allclose(means, self.temperatures, rtol=1e-7)):
            return (
                [replace(s, temperature=self.groups[k].temperature) for k, s in pairs],
                places,
                False,
            )
        order = measured_order(spectra)
        return [spectra[k] for k in order], [places[k] for k in order], True

    @property
    def spectra(self) -> list[Spectrum]:
        return self._runs[0]

    @cached_property
    def places(self) -> Indices:
        """For each run, the number of its group."""
        return np.array(self._runs[1])

    @property
    def grouped_as_usual(self) -> bool:
        return self._runs[2]

    @cached_property
    def first_runs(self) -> Indices:
        return np.unique(self.places, return_index=True)[1]

    @cached_property
    def fields(self) -> list[float]:
        return [s.field or 0.0 for s in self.spectra]

    @cached_property
    def numbers(self) -> dict[str, list[int]]:
        """For each way in which runs can share a parameter, the number of each run's share."""
        return {
            "run": [*range(len(self.spectra))],
            "group": self.places.tolist(),
            "instrument": numbered([*map(instrument_of, self.spectra)]),
            "calibration": numbered([s.calibration for s in self.spectra]),
        }

    @cached_property
    def stack(self) -> Stack:
        temperatures = self.temperatures[self.places].tolist()
        return Stack.of(self.spectra, temperatures, run_order(self.spectra))

    @cached_property
    def span(self) -> Span:
        return Span(self.temperatures.tolist())

    @cached_property
    def coldness(self) -> Array:
        """1/(k_B T) less its value in the middle of the series, in 1/meV."""
        return np.asarray((1 / self.temperatures - 1 / self.span.middle) / BOLTZMANN)

    @cached_property
    def effects(self) -> dict[str, Effect]:
        temperatures = self.temperatures[self.places].tolist()
        known = known_effects(self.span, self.fields, self.own_effects, temperatures)
        return {name: each for name, each in known.items() if each.needs != "one temperature"}

    def function(self, dynamics: str) -> Function:
        if dynamics in self.dynamics:
            return self.dynamics[dynamics]
        return get_function(BUILT_IN.get(dynamics, dynamics))

    def at_each_temperature(self, rows: Array) -> Array:
        """Add up a value for each bin over each group's runs."""
        starts = [each.start for each in self.stack.bins.rows]
        by_run = np.add.reduceat(rows[: self.stack.bins.rows[-1].stop], starts)
        return np.bincount(self.places, by_run, len(self.groups)).astype(np.float64)

    def with_settings(self, settings: FitSettings) -> "Series":
        """Return the same runs under other settings, without binning them again."""
        other = replace(self, settings=settings)
        vars(other).update(stack=self.stack, _runs=self._runs, effects=self.effects)
        return other

    @cached_property
    def unsteered(self) -> "Series":
        """The same runs, with nothing said of any parameter but the detectors' balance."""
        plain = for_names(self.settings, ("alpha", "beta"))
        plain = FitSettings(fix=plain.fix, constrain=plain.constrain)
        return self if plain == self.settings else self.with_settings(plain)

    @cached_property
    def mirrored(self) -> "Series":
        """The same runs, with every field reversed."""
        other, constants = self.with_settings(self.settings), self.stack.constants
        vars(other)["stack"] = replace(
            self.stack, constants={**constants, "field": -constants["field"]}
        )
        return other


def dynamics_of(models: Sequence[Function | str]) -> dict[str, Function]:
    functions = [*map(as_function, models or BUILT_IN.values())]
    for function in functions:
        plain_model(function)
    return {dynamics_name(function): function for function in functions}
