"""What a real sample may have beyond one site and one law. To add one, add an entry to ADDITIONS,
or offer an `Addition` in the entry-point group `musr_oqs_plugin.additions`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cache, partial
from typing import TypeAlias

import numpy as np

from ....constants import BOLTZMANN, Array
from ....errors import warn
from ....model.definition import Parameter
from ....plugins import Plugins
from .state import State

Site: TypeAlias = Callable[[State], Array]


@dataclass(frozen=True, eq=False)
class Addition:
    """One thing that `analyse` adds to its model if the data ask for it.

    meaning: in plain words, to follow "with".
    parameters: their defaults are where a fit starts, and should change the spectra only a little.
    change: `(state, *values)` to the state with this in it.
    polarisation: `(state, site, *values)` to the sample's polarisation, as [run, t]. `site(state)`
        is that without this addition.
    starts: other values to start from, one for each parameter.
    family: a model has at most one addition of a family.
    needs: "law" or "constant" for such a rate, "drifts", or another addition or its family.
    """

    name: str
    meaning: str
    parameters: Sequence[Parameter]
    _: KW_ONLY
    change: Callable[..., State] | None = None
    polarisation: Callable[..., Array] | None = None
    starts: Sequence[Sequence[float]] = ()
    family: str = ""
    needs: str = ""


def _number(name: str, start: float, lower: float, upper: float, unit: str = "") -> Parameter:
    return Parameter(name, default=start, lower=lower, upper=upper, unit=unit)


def _rate(name: str, start: float, lower: float = 0.0, upper: float = 5.0) -> Parameter:
    return _number(name, start, lower, upper, "1/µs")


def _knots(
    name: str, count: int, start: float, lower: float, upper: float, unit: str = ""
) -> list[Parameter]:
    return [_number(f"{name}_{k}", start, lower, upper, unit) for k in range(1, count + 1)]


def _through(warmth: Array, *values: float) -> Array:
    """The polynomial through values at evenly spaced temperatures."""
    return np.asarray(warmth ** np.arange(len(values))[::-1] @ (_inverse(len(values)) @ values))[
        :, None
    ]


@cache
def _inverse(count: int) -> Array:
    return np.asarray(np.linalg.inv(np.vander(np.linspace(0, 1, count))), dtype=np.float64)


def _between(warmth: Array, *values: float) -> Array:
    """Straight lines, which never fall below the least of the values."""
    return np.asarray(np.interp(warmth, np.linspace(0, 1, len(values)), values))


def _smooth(warmth: Array, *logarithms: float) -> Array:
    return np.exp(_through(warmth, 0.0, *logarithms))


def _risen(warmth: Array, centre: float, breadth: float) -> Array:
    return np.asarray((1 + np.tanh((warmth - centre) / (2 * breadth))) / 2)


def _step(warmth: Array, logarithm: float, centre: float, breadth: float) -> Array:
    risen = _risen(warmth, centre, breadth)
    return np.asarray(
        (1 + math.expm1(logarithm) * risen) / (1 + math.expm1(logarithm) * risen.min())
    )


def _width(state: State, factor: Array) -> State:
    return replace(state, width=state.width * factor)


def _static_width(state: State, factor: Array) -> State:
    total = state.q + (1 - state.q) * factor**2
    return replace(state, width=state.width * np.sqrt(total), q=np.minimum(state.q / total, 1.0))


def _amplitude(state: State, factor: Array) -> State:
    return replace(state, amplitude=state.amplitude * factor)


def _fraction(state: State, factor: Array) -> State:
    """What the sample's signal loses, the background gains."""
    amplitude = state.amplitude * factor
    return replace(
        state, amplitude=amplitude, background=state.background + state.amplitude - amplitude
    )


def _scaled(
    change: Callable[[State, Array], State],
    factor: Callable[..., Array],
    state: State,
    *values: float,
) -> State:
    return change(state, factor(state.warmth, *values))


def _following(name: str, what: str, change: Callable[[State, Array], State]) -> list[Addition]:
    """By a factor that is 1 at the lowest temperature."""
    step = [
        _number(f"{name}_step", -0.1, -2, 1),
        _number(f"{name}_step_centre", 0.5, 0, 1),
        _number(f"{name}_step_breadth", 0.15, 0.04, 0.5),
    ]
    kinds = (
        ("trend", "changes steadily with T", _smooth, _knots(f"{name}_change", 1, -0.02, -2, 1)),
        ("curve", "follows T", _smooth, _knots(f"{name}_change", 3, -0.02, -2, 1)),
        ("step", "changes in a step", _step, step),
    )
    return [
        Addition(
            f"{name}_{kind}",
            f"{what} that {how}",
            parameters,
            change=partial(_scaled, change, factor),
            family=name.removeprefix("static_"),  # the two widths together would mimic a rate
        )
        for kind, how, factor, parameters in kinds
    ]


def _spread(quantity: str, state: State, site: Site, variance: float) -> Array:
    """Log-normal, by Gauss-Hermite's three points."""
    factor, value = math.exp(math.sqrt(3 * variance)), getattr(state, quantity)
    sides = (site(replace(state, **{quantity: value * each})) for each in (factor, 1 / factor))
    return np.asarray(2 / 3 * site(state) + sum(sides) / 6)


def _second_site(
    state: State, site: Site, share: float, ratio: float, faster: float = 1.0
) -> Array:
    other = replace(state, width=state.width * ratio, rate=state.rate * faster)
    return (1 - share) * site(state) + share * site(other)


def _second_phase(
    state: State, site: Site, share: float, rate: float, centre: float, breadth: float
) -> Array:
    """Two phases side by side pass for one rate that rises very steeply."""
    grown = share * _risen(state.warmth, centre, breadth)
    other = replace(state, rate=np.full_like(state.rate, rate))
    return (1 - grown) * site(state) + grown * site(other)


def _bound(
    state: State, site: Site, share: float, coupling: float, damping: float, power: float
) -> Array:
    decay = (damping * state.t) ** power + state.breaking * state.rate * state.t
    bound = state.function("two_spin", omega_d=coupling) * np.exp(-decay)
    return (1 - share) * site(state) + share * bound


def _relaxing(state: State, site: Site, rate: Array | float) -> Array:
    return site(state) * np.exp(-((rate * state.t) ** state.stretch))


def _outside(state: State, signal: Array) -> State:
    return replace(state, background=state.background + signal)


_SHARE, _RATIO = _number("site_share", 0.1, 0, 0.5), _number("site_width_ratio", 0.5, 0.1, 6)

ADDITIONS = (
    Addition(
        "saturation",
        "a hop rate that levels off when warm",
        [_number("shortest_time", 0.02, 0, 100, "µs")],
        change=lambda s, shortest: replace(s, rate=s.rate / (1 + shortest * s.rate)),
        needs="law",
    ),
    Addition(
        "plateau",
        "a plateau in the hop rate",
        [_rate("plateau", 0.02, upper=100)],
        change=lambda s, plateau: replace(s, rate=s.rate + plateau),
        needs="law",
    ),
    *_following("width", "a width", _width),
    *_following("static_width", "a static width", _static_width),
    *_following("amplitude", "an amplitude", _amplitude),
    *_following("fraction", "a share of muons in the sample", _fraction),
    Addition(
        "tail",
        "a long tail of correlation times",
        [_number("tail", 0.3, 0, 2)],
        change=lambda s, tail: replace(s, tail=tail),
        needs="drifts",
    ),
    Addition(
        "memory",
        "memory",
        _knots("lambda_i", 6, 0.003, 0, 5, "1/µs²"),
        change=lambda s, *values: replace(s, memory=_between(s.warmth, *values)),
        needs="drifts",
    ),
    Addition(
        "some_jumps",
        "some jumps among the drifts",
        [_number("jump_share", 0.2, 0, 1)],
        polarisation=lambda s, site, share: (
            (1 - share) * site(s) + share * site(replace(s, jumps=True))
        ),
        needs="drifts",
    ),
    Addition(
        "rate_spread",
        "a spread of hop rates",
        [_number("rate_variance", 0.3, 1e-4, 4)],
        polarisation=partial(_spread, "rate"),
        family="sites",
    ),
    Addition(
        "width_spread",
        "a spread of widths",
        [_number("width_variance", 0.02, 1e-5, 0.5)],
        polarisation=partial(_spread, "width"),
        family="sites",
    ),
    Addition(
        "second_site",
        "a second muon site",
        [_SHARE, _RATIO],
        polarisation=_second_site,
        starts=[(0.15, 1.8)],
        family="sites",
    ),
    Addition(
        "second_site_rate",
        "a second muon site with a hop rate of its own",
        [_SHARE, _RATIO, _number("site_rate_ratio", 1.0, 0.02, 50)],
        polarisation=_second_site,
        starts=[(0.15, 1.8, 1.0)],
        family="sites",
    ),
    Addition(
        "second_phase",
        "a phase with a hop rate of its own, whose share grows with T",
        [
            _number("phase_share", 0.3, 0, 1),
            _rate("phase_rate", 1.0, upper=100),
            _number("phase_centre", 0.6, 0, 1.5),
            _number("phase_breadth", 0.15, 0.02, 0.5),
        ],
        polarisation=_second_phase,
        starts=[(0.9, 3.0, 0.5, 0.15)],
        family="sites",
        needs="constant",
    ),
    Addition(
        "bound_muon",
        "muons bound between two spins",
        [
            _number("bound_share", 0.03, 0, 0.9),
            _rate("omega_d", 1.4, 0.4, 4),
            _rate("bound_damping", 0.15, 1e-3),
            _number("bound_damping_power", 1.3, 0.7, 2.2),
        ],
        polarisation=_bound,
        starts=[(0.03, coupling, 0.15, 1.3) for coupling in (0.7, 1.0, 1.9)],
    ),
    Addition(
        "bond_breaking",
        "bonds that a hop breaks",
        [_number("bond_breaking", 0.05, 0, 5)],
        change=lambda s, breaking: replace(s, breaking=breaking),
        needs="bound_muon",
    ),
    Addition(
        "electronic",
        "electronic relaxation",
        [_rate("electronic_rate", 0.01)],
        polarisation=_relaxing,
        family="electronic",
    ),
    Addition(
        "electronic_power",
        "electronic relaxation as a power of T",
        [_rate("electronic_rate", 0.01), _number("electronic_power", -1.0, -6, 6)],
        polarisation=lambda s, site, rate, power: _relaxing(
            s, site, rate * (s.temperature / np.median(s.temperature)) ** power
        ),
        starts=[(0.01, 2.0)],
        family="electronic",
    ),
    Addition(
        "electronic_activated",
        "electronic relaxation that is activated",
        [
            _rate("electronic_rate", 0.01),
            _number("electronic_energy", 80.0, 0, 1000, "meV"),
            _rate("electronic_floor", 0.002),
        ],
        polarisation=lambda s, site, rate, energy, floor: _relaxing(
            s,
            site,
            floor
            + rate * np.exp(energy / BOLTZMANN * (1 / s.temperature.max() - 1 / s.temperature)),
        ),
        starts=[(0.2, 80.0, 0.002)],
        family="electronic",
    ),
    Addition(
        "electronic_curve",
        "electronic relaxation that follows T",
        _knots("electronic_rate", 5, 0.01, 0, 5, "1/µs"),
        polarisation=lambda s, site, *rates: _relaxing(s, site, np.abs(_through(s.warmth, *rates))),
        family="electronic",
    ),
    Addition(
        "stretched",
        "a stretched form of that relaxation",
        [_number("electronic_stretch", 0.8, 0.3, 1.0)],
        change=lambda s, stretch: replace(s, stretch=stretch),
        needs="electronic",
    ),
    Addition(
        "holder",
        "a holder that relaxes",
        [_rate("holder_rate", 0.02, upper=0.8)],
        change=lambda s, rate: replace(s, background=s.background * np.exp(-rate * s.t)),
    ),
    Addition(
        "window",
        "a holder or window with nuclear fields of its own",
        [_number("window_amplitude", 0.005, 0, 0.2), _rate("window_width", 0.15, 0.03, 2)],
        change=lambda s, size, width: _outside(s, size * s.function("static_kt", delta=width)),
        starts=[(0.005, 0.4)],
    ),
    Addition(
        "fast",
        "a fast component",
        [_number("fast_amplitude", 0.005, 0, 0.3), _rate("fast_rate", 4.0, 0.8, 50)],
        change=lambda s, size, rate: _outside(s, size * np.exp(-rate * s.t)),
        starts=[(0.005, 1.5)],
    ),
    Addition(
        "field_background",
        "a background that changes with the field",
        [_number("field_background", 0.001, -0.1, 0.1)],
        change=lambda s, size: _outside(s, size * np.abs(s.field) / (np.abs(s.field).max() + 1e-9)),
    ),
    Addition(
        "field_amplitude",
        "an amplitude that the field restores",
        [_number("restored_share", 0.02, 0, 3), _number("restoring_field", 10.0, 3, 3000, "G")],
        change=lambda s, share, half: _amplitude(
            s, 1 + share * s.field**2 / (s.field**2 + half**2)
        ),
    ),
    Addition(
        "stray_field",
        "a stray field",
        [_number("stray_field", 0.1, -2, 2, "G")],
        change=lambda s, stray: replace(s, field=s.field + stray),
    ),
)

_PLUGINS = Plugins("musr_oqs_plugin.additions", "addition", Addition)


def known_additions() -> dict[str, Addition]:
    """Ours in their order, which is that in which they act, and then those of plug-ins."""
    known = {each.name: each for each in ADDITIONS}
    for each in _PLUGINS.working().values():
        if known.setdefault(each.name, each) is not each:
            warn(f"name clash: a plug-in's addition '{each.name}' is not used. Rename it.")
    return known
