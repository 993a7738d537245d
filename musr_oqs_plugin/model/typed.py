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


def _as_rate(term: _Term, parameters: Mapping[str, Parameter]) -> Parameter | None:
    """Describe the parameter that sets this term's time scale, as l does in (l × t)²."""
    values = {name: p.default for name, p in parameters.items()}
    values[APPLIED_FIELD.name] = _TYPICAL_FIELD
    powers: dict[str, float] = {}
    for base, exponent in term.monomial.factors:
        if isinstance(base, Parameter):
            powers[base.name] = powers.get(base.name, 0.0) + value_of(exponent, values)
    time_power = value_of(term.monomial.power, values)
    name = next((name for name, power in powers.items() if power), None)
    if not (name and time_power):
        return None
    rest = value_of(term.monomial.coefficient, values | {name: 1.0})
    if not 0 < abs(rest) < math.inf:
        return None
    start = (abs(rest) * _TYPICAL_TIME**time_power) ** (-1 / powers[name])
    if term.inside == "exp" and rest > 0 and powers[name] % 2 == 1:
        start = -start  # so that the exponential decays
    dimension = time_power / powers[name]
    alone = set(names_in(term.monomial.coefficient)) - set(names_in(term.monomial.power)) == {name}
    unit = _UNITS.get(dimension, "") if alone and abs(rest) in (1, 0.5) else ""
    role, meaning = "other", "time scale"
    if term.is_an_angle:
        meaning, in_cycles = "frequency", alone and math.isclose(abs(rest), 2 * math.pi)
        unit = "MHz" if in_cycles and dimension == 1 else unit.replace("1/µs", "rad/µs")
    elif not term.inside and powers[name] == 1:
        unit, meaning = "", "coefficient"
    elif dimension == 1:
        role, meaning = "width" if time_power == 2 else "relaxation", "rate"
    start = math.copysign(min(max(abs(start), 1e-9), 1e9), start)
    return Parameter(name, unit=unit, default=start, meaning=meaning, role=role)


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
        rate = _as_rate(term, known | found)
        if rate and rate.name in free_numbers:
            found.setdefault(rate.name, rate)
    for term in terms:
        if term.is_an_angle and term.monomial.power == 0:
            for name in set(names_in(term.monomial.coefficient)) & set(free_numbers):
                found.setdefault(name, Parameter(name, default=0.0, meaning="phase", role="other"))
    return found
