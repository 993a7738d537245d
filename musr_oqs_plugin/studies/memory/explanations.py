"""The ordinary things that can pass for memory. To add one, add an entry to RIVALS."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...constants import GAMMA_MU, Array
from ...fitting.setup import Task
from ...model.definition import Parameter, Values, role_by_name
from ...model.function import fit_function, tree_of
from ...model.registry import get_function
from ...model.tree import Leaf, Operation, Tree
from ...schema import changed

_NODES = ((-math.sqrt(3), 1 / 6), (0.0, 2 / 3), (math.sqrt(3), 1 / 6))  # of a normal distribution


@dataclass(frozen=True, eq=False)
class Sample:
    """A model with memory at one set of values. A rival calls `curve` on changed copies."""

    formula: Callable[..., Array]
    parameters: Sequence[Parameter]
    t: Array
    field: float
    values: Values

    def curve(self) -> Array:
        return self.formula(self.t, field=self.field, **self.values)

    def having(self, role: str) -> list[Parameter]:
        return [p for p in self.parameters if (p.role or role_by_name(p.name, p.unit)) == role]

    def scaled(self, role: str, factor: float) -> "Sample":
        changes = {
            p.name: min(max(self.values[p.name] * factor, p.lower), p.upper)
            for p in self.having(role)
        }
        return replace(self, values={**self.values, **changes})

    def as_jumps(self, muon_rate: float = 0.0) -> Array:
        """Ito and Kadono's curve for the same field correlation. Static widths come first."""
        squares = [self.values[p.name] ** 2 for p in self.having("width")] or [0.0]
        rates = [self.values[p.name] for p in self.having("hop_rate")] or [0.0]
        half = len(squares) // 2
        static, moving = sum(squares[:half]) / max(half, 1), float(np.mean(squares[half:]))
        sketch = tree_of(get_function("ito_kadono")).leaves[0].definition.sketch
        assert sketch
        return sketch(
            self.t,
            field=self.field,
            delta=math.sqrt(static + moving),
            q=moving / (static + moving + 1e-300),
            nu_i=rates[0],
            nu_mu=sum(rates[1:]) + muon_rate,
        )


@dataclass(frozen=True, eq=False)
class Rival:
    """`effect(sample, *values)` replaces the curve of the model with memory, or `signal(t,
    *values)` is added to the asymmetry. The first parameter is its strength, and at 0 it does
    nothing.

    trials: plausible values of its parameters, to screen it at and to start fits from.
    remedy: the measurement that tells it from memory, if reversing the field does not.
    """

    name: str
    parameters: tuple[Parameter, ...]
    trials: tuple[tuple[float, ...], ...]
    remedy: str
    effect: Callable[..., Array] | None = None
    signal: Callable[..., Array] | None = None
    per_run: bool = False
    even: bool = True


def _number(name: str, typical: float, lower: float, upper: float) -> Parameter:
    return Parameter(f"rival_{name}", default=typical, lower=lower, upper=upper, role="other")


def _two_sites(sample: Sample, share: float, ratio: float, rate_ratio: float) -> Array:
    first, second = (sample.scaled("width", ratio**power) for power in (-share, 1 - share))
    return (1 - share) * first.curve() + share * second.scaled("hop_rate", rate_ratio).curve()


def _spread(role: str, sample: Sample, variance: float) -> Array:
    factors = [(math.exp(x * math.sqrt(variance)), weight) for x, weight in _NODES]
    return np.asarray(sum(weight * sample.scaled(role, f).curve() for f, weight in factors))


def _muon_hopping(sample: Sample, rate: float) -> Array:
    if own := [p.name for p in sample.having("hop_rate") if p.fixed]:
        return replace(
            sample, values={**sample.values, own[0]: sample.values[own[0]] + rate}
        ).curve()
    return sample.curve() + sample.as_jumps(rate) - sample.as_jumps()


def _jumps(sample: Sample, share: float) -> Array:
    return sample.curve() + share * (sample.as_jumps() - sample.scaled("memory", 0.0).curve())


def _dilute_moments(sample: Sample, width: float) -> Array:
    """To second order in a field, which decouples them."""
    omega = abs(GAMMA_MU * sample.field)
    acting = width * sample.t / np.hypot(1, omega * sample.t / 2.4)
    return sample.curve() * (1 + 2 * (1 - acting) * np.exp(-acting)) / 3


MORE_FIELDS = "more fields, up to one that decouples the nuclei"
_REFERENCE = "a silver or empty-holder run in the same fields"

RIVALS = (
    Rival(
        "two sites",
        (
            _number("share", 0.3, 0, 0.5),
            _number("width_ratio", 1.0, 0.1, 6),
            _number("rate_ratio", 1.0, 0.02, 50),
        ),
        ((0.4, 1.5, 1.0), (0.1, 0.4, 1.0), (0.1, 2.5, 1.0)),
        MORE_FIELDS,
        _two_sites,
    ),
    Rival(
        "a spread of widths",
        (_number("width_variance", 0.05, 0, 0.5),),
        ((0.04,),),
        MORE_FIELDS,
        partial(_spread, "width"),
    ),
    Rival(
        "a spread of hop rates",
        (_number("rate_variance", 0.5, 0, 4),),
        ((0.5,),),
        MORE_FIELDS,
        partial(_spread, "hop_rate"),
    ),
    Rival(
        "electronic relaxation",
        (_number("electronic", 0.03, 0, 5),),
        ((0.03,),),
        "a run in a field that decouples the nuclei, such as 100 G",
        lambda sample, rate: sample.curve() * np.exp(-rate * sample.t),
    ),
    Rival(
        "dilute moments",
        (_number("dilute", 0.03, 0, 5),),
        ((0.03,),),
        MORE_FIELDS,
        _dilute_moments,
    ),
    Rival(
        "a fast component",
        (_number("fast", 0.01, 0, 0.3), _number("fast_rate", 4.0, 0.8, 50)),
        ((0.01, 5.0), (0.01, 1.5)),
        "a run in a field that decouples the nuclei, such as 100 G",
        signal=lambda t, size, rate: size * np.exp(-rate * t),
    ),
    Rival(
        "a background that relaxes",
        (_number("slow", 0.03, 0, 0.3), _number("slow_rate", 0.1, 0.005, 0.8)),
        ((0.03, 0.05), (0.01, 0.4)),
        _REFERENCE,
        signal=lambda t, size, rate: size * np.expm1(-rate * t),
    ),
    Rival(
        "a background that changes with the field",
        (_number("baseline", 0.003, -0.2, 0.2),),
        ((0.002,),),
        _REFERENCE,
        signal=lambda t, size: np.full(t.size, size),
        per_run=True,
        even=False,
    ),
    Rival(
        "an amplitude that changes with the field",
        (_number("gain", 0.02, -0.5, 0.5),),
        ((0.02,),),
        _REFERENCE,
        lambda sample, gain: sample.curve() * (1 + gain * math.tanh(abs(sample.field) / 30)),
    ),
    Rival(
        "a stray field",
        (_number("stray", 0.5, -5, 5),),
        ((0.3,),),
        "the stray field itself, with a fluxgate or a muonium run",
        lambda sample, stray: replace(sample, field=sample.field + stray).curve(),
        even=False,
    ),
    Rival(
        "a wrong field scale",
        (_number("scale", 0.1, -0.5, 0.5),),
        ((0.05,),),
        "the precession in the same coil's field, to calibrate it",
        lambda sample, excess: replace(sample, field=sample.field * (1 + excess)).curve(),
    ),
    Rival(
        "a wrong time zero",
        (_number("delay", 0.03, -0.1, 0.1),),
        ((0.02,),),
        "the phase of a transverse run in a high field",
        lambda sample, delay: replace(sample, t=np.maximum(sample.t - delay, 0)).curve(),
    ),
    Rival(
        "muon hopping",
        (_number("muon_rate", 0.05, 0, 20),),
        ((0.03,),),
        MORE_FIELDS,
        _muon_hopping,
    ),
    Rival(
        "jumps in place of Gaussian noise",
        (_number("jumps", 1.0, 0, 1),),
        ((1.0,),),
        MORE_FIELDS,
        _jumps,
    ),
)


def _affected(leaf: Leaf, rival: Rival, through: Collection[str]) -> Leaf:
    definition, names = leaf.definition, [p.name for p in rival.parameters]
    effect = rival.effect
    if not effect or not set(leaf.names) & set(through):
        return leaf

    def wrapped(formula: Callable[..., Array]) -> Callable[..., Array]:
        def curve(t: Array, *, field: float, **values: float) -> Array:
            own = [values.pop(name) for name in names]
            sample = Sample(formula, definition.parameters, t, field, values)
            return effect(sample, *own) if own[0] else sample.curve()

        return curve

    changed_definition = replace(
        definition,
        parameters=definition.parameters + rival.parameters,
        formula=wrapped(definition.formula),
        sketch=definition.sketch and wrapped(definition.sketch),
        single=wrapped(definition.single) if definition.single else None,
        emulator=None,
    )
    return Leaf(changed_definition, leaf.options, (*leaf.names, *names))


def _added(rival: Rival) -> Leaf:
    signal, names = rival.signal, tuple(p.name for p in rival.parameters)
    assert signal

    @fit_function(*rival.parameters)
    def rival_signal(t: Array, *, field: float, **values: float) -> Array:
        return signal(t, *(values[name] for name in names))

    return tree_of(rival_signal).leaves[0]


def with_rivals(task: Task, rivals: Iterable[Rival]) -> Task:
    """The same fit with these rivals' parameters free too."""
    model, per_run = task.model, [*task.settings.per_run]
    through = model.with_role("memory") or model.with_role("hop_rate") or model.with_role("width")
    for rival in rivals:
        model = model.with_leaves(partial(_affected, rival=rival, through=through))
        if rival.signal:
            model = Tree(Operation("+", model.root, _added(rival)), named=True)
        per_run += [rival.parameters[0].name] * rival.per_run
    return replace(task, model=model, settings=changed(task.settings, per_run=per_run))
