"""The typed part of a model as musrfit's THEORY functions, since its FUNCTIONS know no time."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import TypeAlias

from ..errors import InputError
from ..model.formula.monomials import Monomial, added, monomial, monomials, multiplied
from ..model.formula.nodes import Call, Node, Operation, depends_on_time
from ..model.formula.writing import as_text

TheoryLine: TypeAlias = tuple[str, Sequence[Node]]
"""The name of a THEORY function, and a formula for each of its arguments."""

_DEGREES = 180 / math.pi
_WHOLE_POWERS = range(1, 9)


def _decay(term: Monomial, in_each_run: Callable[[Node], Sequence[float]]) -> TheoryLine | None:
    """Write exp(term). musrfit's Gaussian and stretched exponential can only fall."""
    rate = Monomial(((-1.0, 1.0), *term.factors), 0.0).coefficient
    if term.power == 0:
        return "const", [Call("exp", (term.coefficient,))]
    if term.power == 1:
        return "simplExpo", [rate]
    if min(in_each_run(rate)) < 0:
        return None
    if term.power == 2:
        return "simpleGss", [Call("sqrt", (multiplied(2.0, rate),))]
    bases = [base for base, exponent in term.factors if exponent == term.power]
    if bases and term.factors == ((-1.0, 1.0), *((base, term.power) for base in bases)):
        return "generExpo", [reduce(multiplied, bases), term.power]
    return "generExpo", [Operation("^", rate, Operation("/", 1.0, term.power)), term.power]


def _oscillation(function: str, terms: Sequence[Monomial]) -> TheoryLine | None:
    if any(term.power not in (0, 1) for term in terms):
        return None
    zero: Node = 0.0
    angle, speed = (
        reduce(added, (term.coefficient for term in terms if term.power == power), zero)
        for power in (0, 1)
    )
    phase = added(multiplied(_DEGREES, angle), -90.0 if function == "sin" else 0.0)
    return "bessel" if function == "j0" else "TFieldCos", [phase, multiplied(1 / math.tau, speed)]


def _lines(
    factor: Node, in_each_run: Callable[[Node], Sequence[float]]
) -> Iterator[TheoryLine | None]:
    """Yield None for a part that musrfit has no function for."""
    power = monomial([factor])
    if not depends_on_time(factor):
        yield "const", [factor]
    elif power and isinstance(power.power, float) and power.power in _WHOLE_POWERS:
        time_shift, lower_terms = 0.0, [0.0] * int(power.power)
        yield "polynom", [time_shift, *lower_terms, power.coefficient]
    elif isinstance(factor, Call) and (terms := monomials(factor.arguments[0])):
        if factor.function == "exp":
            yield from (_decay(term, in_each_run) for term in terms)
        else:
            oscillates = factor.function in ("cos", "sin", "j0")
            yield _oscillation(factor.function, terms) if oscillates else None
    else:
        yield None


def theory_lines(factor: Node, in_each_run: Callable[[Node], Sequence[float]]) -> list[TheoryLine]:
    """Return the lines whose product is this factor of a model.

    `in_each_run` gives the fitted value of a formula in each run.
    """
    lines = list(_lines(factor, in_each_run))
    if None in lines:
        raise InputError(
            f"musrfit has no THEORY function for '{as_text(factor)}', and takes no formula in "
            "the time. Write that part with registered functions, or with exp, cos, sin, j0 and "
            "whole powers of t."
        )
    return [line for line in lines if line]
