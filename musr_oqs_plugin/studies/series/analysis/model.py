"""One model of a whole series, and its fit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ....constants import BOLTZMANN, Array
from ....errors import LimitError
from ....fitting.jacobian import Block, Jacobian, Mask
from ....fitting.minimise.descent import descend
from ....fitting.problem import Problem, Variable
from ....fitting.uncertainty.covariance import inverse_among
from .additions import Addition, Site
from .binned import Binned
from .state import Curves, State, polarisation

Dynamics: TypeAlias = Literal["jumps", "drifts"]
Law: TypeAlias = Literal["activated", "constant", "free"]

ENERGY = "activation_energy"
PER_PARAMETER = 8.0
"""What each parameter must gain in χ². Among two dozen additions, chance gives that in about one
series of ten."""

DESCRIBES = 2.5
"""The χ²/ndf beyond which a model does not describe the data."""

_STEP = 1e-6
_OWN = {
    "rate": (0.0, 2e3, 0.05),
    "width": (0.005, 8.0, 0.3),
    "q": (0.0, 1.0, 0.7),
    "memory": (0.0, 20.0, 0.02),
}
"""The limits and the typical size of what a temperature may have of its own."""


@dataclass(frozen=True)
class Model:
    """`below` and `above` count the temperatures at each end that have a rate of their own.

    reshaped: those above have a width and q of their own too, as when another process sets in.
    own: what else every temperature has of its own.
    """

    dynamics: Dynamics
    law: Law
    additions: frozenset[str] = frozenset()
    below: int = 0
    above: int = 0
    reshaped: bool = False
    own: tuple[str, ...] = ()

    def in_law(self, count: int) -> Mask:
        places = np.arange(count)
        return (places >= self.below) & (places < count - self.above) & (self.law != "free")

    def locals(self, count: int) -> dict[str, NDArray[np.intp]]:
        """The temperatures, by number, that have each quantity of their own."""
        found = {"rate": np.flatnonzero(~self.in_law(count))}
        if self.reshaped:
            found |= dict.fromkeys(("width", "q"), np.arange(count - self.above, count))
        found |= dict.fromkeys(self.own, np.arange(count))
        return {quantity: places for quantity, places in found.items() if places.size}

    @property
    def order(self) -> tuple[object, ...]:
        """To sort by, the same in every process."""
        return (
            self.law,
            self.dynamics,
            sorted(self.additions),
            self.below,
            self.above,
            self.reshaped,
        )


@dataclass(frozen=True, eq=False)
class Series:
    """The data, the additions that its models may name, and the values that the user holds."""

    data: Binned
    additions: Mapping[str, Addition]
    held: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def curves(self) -> Curves:
        return Curves(self.data.t)

    @cached_property
    def middle(self) -> float:
        """The temperature at which the law's rate is a parameter."""
        return float(1 / np.mean(1 / self.data.temperatures))

    def __getstate__(self) -> dict[str, object]:
        return {"data": self.data, "additions": self.additions, "held": self.held}


def own_name(quantity: str, place: int) -> str:
    return f"{quantity}_at_{place + 1}"


class SeriesProblem(Problem):
    """All runs at once, as arrays. It has no terms."""

    def __init__(self, series: Series, model: Model) -> None:
        self.series, self.model, data = series, model, series.data
        self._added = [each for name, each in series.additions.items() if name in model.additions]
        self._locals = model.locals(data.temperatures.size)
        variables = self._variables()
        super().__init__([v for v in variables if v.name not in series.held], [])
        self._held = {v.name: series.held[v.name] for v in variables if v.name in series.held}
        self.size = data.asymmetry.size
        self._temperature = data.temperatures[data.places, None]
        self._warmth = (self._temperature - data.temperatures[0]) / (np.ptp(data.temperatures) or 1)
        self._last: tuple[bytes, Array] = b"", np.empty(0)

    def _variables(self) -> list[Variable]:
        found = [
            Variable("amplitude", 0.2, -0.5, 0.5, typical=0.2),
            Variable("background", 0.02, -1, 1, typical=0.2),
        ]
        for name, start, unit in (("width", 0.3, "1/µs"), ("q", 0.7, "")):
            if name not in self.model.own:
                found.append(Variable(name, start, *_OWN[name][:2], typical=start, unit=unit))
        if self.model.law == "activated":
            found.append(Variable(ENERGY, 100.0, 1.0, 3000.0, typical=100.0, unit="meV"))
            found.append(Variable("log_rate", 0.0, -25, 12, typical=6.0))
        elif self.model.law == "constant":
            found.append(Variable("rate", 0.05, *_OWN["rate"][:2], typical=0.1, unit="1/µs"))
        for addition in self._added:
            for p in addition.parameters:
                typical = max(
                    3 * abs(p.default), min((p.upper - p.lower) / 5, 1) * (p.lower < 0), 1e-3
                )
                found.append(
                    Variable(p.name, p.default, p.lower, p.upper, typical=typical, unit=p.unit)
                )
        for quantity, places in self._locals.items():
            lower, upper, typical = _OWN[quantity]
            found += [
                Variable(own_name(quantity, k), typical, lower, upper, typical=typical)
                for k in places.tolist()
            ]
        return found

    def values(self, x: Array) -> dict[str, float]:
        return dict(zip(self.names, x.tolist(), strict=True)) | self._held

    def law_state(self, values: Mapping[str, float]) -> State:
        """Before any temperature has anything of its own."""
        series, ones = self.series, np.ones_like(self._temperature)
        rate = values.get("rate", 0.0) * ones
        if self.model.law == "activated":
            coldness = (1 / self._temperature - 1 / series.middle) / BOLTZMANN
            rate = np.exp(np.minimum(values["log_rate"] - values[ENERGY] * coldness, 12))
        width, q, amplitude, background = (
            values.get(name, 0.0) * ones for name in ("width", "q", "amplitude", "background")
        )
        where = series.data.t, self._temperature, self._warmth, series.data.fields[:, None]
        jumps = self.model.dynamics == "jumps"
        state = State(*where, rate, width, q, amplitude, background, jumps, series.curves)
        for addition in self._added:
            if addition.change:
                state = addition.change(state, *(values[p.name] for p in addition.parameters))
        return state

    def state(self, x: Array) -> State:
        values, places = self.values(x), self.series.data.places
        state = self.law_state(values)
        for quantity, chosen in self._locals.items():
            own = np.full(self.series.data.temperatures.size, np.nan)
            own[chosen] = [values[own_name(quantity, k)] for k in chosen.tolist()]
            shared = getattr(state, quantity)
            column = np.where(
                np.isnan(own[places, None]), 0 if shared is None else shared, own[places, None]
            )
            state = replace(state, **{quantity: column})  # type: ignore[arg-type]
        return state

    def asymmetry(self, x: Array) -> Array:
        """As [run, t]."""
        values, state = self.values(x), self.state(x)
        site: Site = polarisation
        for addition in self._added:
            if addition.polarisation:
                own = [values[p.name] for p in addition.parameters]
                site = partial(_with_addition, addition, site, own)
        return state.amplitude * site(state) + state.background

    def plain_residuals(self, x: Array) -> Array:
        if self._last[0] != x.tobytes():
            self.series.curves.calls = []
            with np.errstate(all="ignore"):
                residuals = self.series.data.residuals(self.asymmetry(x)).ravel()
            if not np.isfinite(residuals).all():
                raise LimitError("the model is not finite at these values.")
            self._last = x.tobytes(), residuals
        return self._last[1]

    def jacobian(self, x: Array, wanted: Mask | None = None) -> Jacobian:
        """Each run has one temperature, so one step gives a quantity's slopes at all of them."""
        data, curves = self.series.data, self.series.curves
        curves.calls = []
        here, calls = self.asymmetry(x), list(curves.calls)
        steps = _STEP * self.scale(x) * np.where(x + _STEP * self.scale(x) > self.upper, -1, 1)
        groups = [
            [self.names.index(own_name(quantity, k)) for k in places.tolist()]
            for quantity, places in self._locals.items()
        ]
        shared = x.size - sum(map(len, groups))
        changes = []
        for columns in [*([k] for k in range(shared)), *groups]:
            moved, curves.around = x.copy(), list(calls)
            moved[columns] += steps[columns]
            try:
                changes.append(here - self.asymmetry(moved))
            finally:
                curves.around = []
        white = (data.white_reading @ np.transpose(changes, (1, 2, 0))).transpose(2, 0, 1)
        slopes = np.zeros((x.size, *data.asymmetry.shape))
        slopes[:shared] = white[:shared]
        for change, columns, places in zip(
            white[shared:], groups, self._locals.values(), strict=True
        ):
            for column, place in zip(columns, places, strict=True):
                slopes[column, data.places == place] = change[data.places == place]
        block = Block(slice(None), np.arange(x.size), slopes.reshape(x.size, -1) / steps[:, None])
        return Jacobian([block], x.size)


def _with_addition(addition: Addition, site: Site, values: list[float], state: State) -> Array:
    assert addition.polarisation
    return addition.polarisation(state, site, *values)


@dataclass(frozen=True, eq=False)
class Fit:
    model: Model
    values: dict[str, float]
    chi2: float
    points: int

    @property
    def ndf(self) -> int:
        return max(self.points - len(self.values), 1)

    @property
    def energy(self) -> float | None:
        return self.values.get(ENERGY)

    @property
    def describes(self) -> bool:
        return self.chi2 < DESCRIBES * self.ndf

    @property
    def misfit(self) -> float:
        """χ², which counts less once it is too high for chance: the errors are then too small."""
        excess = self.chi2 / self.points
        return self.chi2 if excess <= 1 else self.points * (1 + math.log(excess))

    @property
    def score(self) -> float:
        """The lowest is the model that the data ask for."""
        return self.misfit + PER_PARAMETER * len(self.values)


def start_from(series: Series, model: Model, earlier: Fit) -> dict[str, float]:
    """The earlier fit's values, and what it gave each temperature that now has its own."""
    before, values = SeriesProblem(series, earlier.model), dict(earlier.values)
    state, first = before.state(before.vector(values)), first_runs(series.data)
    for quantity, places in model.locals(first.size).items():
        if (column := getattr(state, quantity)) is not None:
            values |= {own_name(quantity, k): float(column[first[k], 0]) for k in places.tolist()}
    return values


def first_runs(data: Binned) -> NDArray[np.intp]:
    return np.searchsorted(data.places, np.arange(data.temperatures.size))


def fitted(
    series: Series,
    model: Model,
    start: Mapping[str, float],
    *,
    steps: int = 25,
    tolerance: float = 0.1,
) -> Fit:
    problem = SeriesProblem(series, model)
    x = descend(problem, problem.vector(start), tolerance=tolerance, max_steps=steps)
    return Fit(model, problem.values(x), problem.chi2(x), series.data.points)


def covariance_of(problem: SeriesProblem, x: Array) -> Array:
    """A parameter that the data leave open is held to within a few times its own size, and one
    of the shape that presses on its bound stays there."""
    jacobian, scale = problem.jacobian(x), problem.scale(x)
    gradient = jacobian.gradient(problem.residuals(x))
    room = np.where(gradient > 0, x - problem.lower, problem.upper - x)
    normal = jacobian.normal + np.diag(1 / (3 * scale) ** 2)
    moving = (room > 1e-3 * scale) | np.array(
        ["_at_" in name or name == "q" for name in problem.names]
    )
    return inverse_among(normal, scale, moving | (np.abs(gradient) ** 2 < np.diag(normal)))
