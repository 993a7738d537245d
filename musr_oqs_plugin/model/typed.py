"""What the parameters of a typed formula are, as told by their places in it and never their names.

In `exp(-(l * t)^b)`, `l` multiplies the time, so it is a rate, and `b` is an exponent. That gives
each a start value, and a role and a unit where they are certain.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from .definition import Parameter
from .formula.evaluation import value_of
from .formula.mathematics import MATHEMATICS
from .formula.monomials import Monomial, monomial
from .formula.nodes import (
    APPLIED_FIELD,
    TIME,
    Call,
    Node,
    Operation,
    depends_on_time,
    map_leaves,
    names_in,
    parts_of,
    products,
    subtrees,
    walk,
)

_TYPICAL_TIME = 4.0  # µs, or two muon lifetimes: a start makes each term about 1 by then
_TYPICAL_FIELD = 10.0  # G
_UNITS = {1.0: "1/µs", 2.0: "1/µs²", -1.0: "µs"}


@dataclass(frozen=True)
class _Term:
    """A monomial in a formula. `inside` names the function whose argument it is part of."""

    monomial: Monomial
    inside: str

    @property
    def is_an_angle(self) -> bool:
        return self.inside in MATHEMATICS and MATHEMATICS[self.inside].phase is not None


def _terms(node: Node, inside: str = "") -> Iterator[_Term]:
    """Yield each term that is a power of the time, and the constant terms that are added to it."""
    for product in products(node):
        if (found := monomial(product)) and (inside or found.power != 0):
            yield _Term(found, inside)
            continue
        for factor in filter(depends_on_time, product):
            within = factor.function if isinstance(factor, Call) else "a power"
            for part in filter(depends_on_time, parts_of(factor)):
                yield from _terms(part, within)


@dataclass(frozen=True)
class _TimeScale:
    """A term as factor × name^power × t^time_power, with its other parameters at their starts.

    is_alone: the term has no other parameter, so that the factor is a plain number.
    """

    name: str
    factor: float
    power: float
    time_power: float
    is_alone: bool


def _time_scale(term: Monomial, parameters: Mapping[str, Parameter]) -> _TimeScale | None:
    """Find the parameter that sets the term's time scale, as l does in (l × t)²."""
    values = {name: p.default for name, p in parameters.items()}
    values[APPLIED_FIELD.name] = _TYPICAL_FIELD
    powers: dict[str, float] = {}
    for base, exponent in term.factors:
        if isinstance(base, Parameter):
            powers[base.name] = powers.get(base.name, 0.0) + value_of(exponent, values)
    name = next((name for name, power in powers.items() if power), "")
    factor = value_of(term.coefficient, values | {name: 1.0})
    time_power = value_of(term.power, values)
    if not (name and time_power and 0 < abs(factor) < math.inf):
        return None
    others = set(names_in(term.coefficient)) - {name, *names_in(term.power)}
    return _TimeScale(name, factor, powers[name], time_power, not others)


def _start_value(scale: _TimeScale, term: _Term) -> float:
    size = (abs(scale.factor) * _TYPICAL_TIME**scale.time_power) ** (-1 / scale.power)
    would_grow = term.inside == "exp" and scale.factor > 0 and scale.power % 2 == 1
    return math.copysign(min(max(size, 1e-9), 1e9), -1 if would_grow else 1)


def _as_parameter(scale: _TimeScale, term: _Term) -> Parameter:
    """Any factor but 1, ½ or 2π may convert a unit, as γ does in γ × B × t. None is then given."""
    factor = abs(scale.factor) if scale.is_alone else math.nan
    dimension = scale.time_power / scale.power
    unit = _UNITS.get(dimension, "") if factor in (1, 0.5) else ""
    role, meaning = "other", "time scale"
    if term.is_an_angle:
        in_cycles = dimension == 1 and math.isclose(factor, 2 * math.pi)
        unit, meaning = "MHz" if in_cycles else unit.replace("1/µs", "rad/µs"), "frequency"
    elif not term.inside and scale.power == 1:
        unit, meaning = "", "coefficient"
    elif dimension == 1:
        is_gaussian = scale.time_power == 2 and factor == 0.5
        role, meaning = "width" if is_gaussian else "relaxation", "rate"
    start = _start_value(scale, term)
    return Parameter(scale.name, unit=unit, default=start, meaning=meaning, role=role)


def described(root: Node, free_numbers: Mapping[str, Parameter]) -> dict[str, Parameter]:
    """Describe each of the `free_numbers` that does more than scale or shift the curve."""
    found: dict[str, Parameter] = {}
    for node in subtrees(root):
        match node:
            case Operation("^", _, exponent) | Call("pow", (_, exponent)):
                for name in set(names_in(exponent)) & set(free_numbers):
                    found[name] = Parameter(name, default=1.0, meaning="exponent", role="other")
    if TIME not in walk(root):
        return found
    # Only what is typed counts here, so a plain curve stands in for each fit function.
    terms = list(_terms(map_leaves(root, lambda leaf: Call("exp", (TIME,)))))
    known = {atom.name: atom for atom in walk(root) if isinstance(atom, Parameter)}
    for term in sorted(terms, key=lambda term: not term.inside):
        scale = _time_scale(term.monomial, known | found)
        if scale and scale.name in free_numbers:
            found.setdefault(scale.name, _as_parameter(scale, term))
    for term in terms:
        if term.is_an_angle and term.monomial.power == 0:
            for name in set(names_in(term.monomial.coefficient)) & set(free_numbers):
                found.setdefault(name, Parameter(name, default=0.0, meaning="phase", role="other"))
    return found
