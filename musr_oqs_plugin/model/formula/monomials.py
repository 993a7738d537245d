"""A formula as powers of the time, which is how rates and frequencies are recognised in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from .nodes import TIME, Call, Node, Operation, depends_on_time, products


@dataclass(frozen=True)
class Monomial:
    """The product of `factors`, which do not depend on the time, and of t^power.

    Each factor is a base with its exponent.
    """

    factors: tuple[tuple[Node, Node], ...]
    power: Node

    @property
    def coefficient(self) -> Node:
        """The product of its factors, with the numbers among them multiplied out."""
        number, rest = 1.0, list[Node]()
        for base, exponent in self.factors:
            if (
                isinstance(base, float)
                and isinstance(exponent, float)
                and exponent % 1 == 0
                and base
            ):
                number *= base**exponent
            else:
                rest.append(base if exponent == 1 else Operation("^", base, exponent))
        return multiplied(number, reduce(multiplied, rest)) if rest else number


def multiplied(left: Node, right: Node) -> Node:
    """Multiply two trees, and work out what is known already."""
    if isinstance(left, float) and isinstance(right, float):
        return left * right
    return right if left == 1 else left if right == 1 else Operation("*", left, right)


def added(left: Node, right: Node) -> Node:
    """Add two trees, and work out what is known already."""
    if isinstance(left, float) and isinstance(right, float):
        return left + right
    return right if left == 0 else left if right == 0 else Operation("+", left, right)


def _raised(base: Node, exponent: Node) -> Monomial | None:
    inner = None if depends_on_time(exponent) else _of_one_product(base)
    if not inner:
        return None
    factors = tuple((factor, multiplied(power, exponent)) for factor, power in inner.factors)
    return Monomial(factors, multiplied(inner.power, exponent) if inner.power != 0 else 0.0)


def _of_one_product(node: Node) -> Monomial | None:
    multiplied_out = products(node)
    if len(multiplied_out) == 1:
        return monomial(multiplied_out[0])
    return None if depends_on_time(node) else Monomial(((node, 1.0),), 0.0)


def _of_factor(factor: Node) -> Monomial | None:
    match factor:
        case Operation("^", base, exponent) | Call("pow", (base, exponent)):
            return _raised(base, exponent)
        case Operation("/", 1.0, divisor):
            return _raised(divisor, -1.0)
        case Call("sqrt", (base,)):
            return _raised(base, 0.5)
    if factor == TIME:
        return Monomial((), 1.0)
    return None if depends_on_time(factor) else Monomial(((factor, 1.0),), 0.0)


def monomial(factors: Sequence[Node]) -> Monomial | None:
    """Return one of the `products` as a monomial, or None if it depends on the time otherwise."""
    parts = [part for factor in factors if (part := _of_factor(factor))]
    if len(parts) < len(factors):
        return None
    start: Node = 0.0
    return Monomial(
        tuple(pair for part in parts for pair in part.factors),
        reduce(added, (part.power for part in parts), start),
    )


def monomials(node: Node) -> list[Monomial] | None:
    """Return a formula as a sum of monomials, or None if it is no such sum."""
    found = [monomial(product) for product in products(node)]
    return [each for each in found if each] if all(found) else None
