"""From a formula's tree to text, which has the same values when it is parsed again."""

import math
import re
from collections.abc import Callable
from fractions import Fraction

from .nodes import Call, Leaf, Node, Operation
from .parsing import QUOTED

SUM, PRODUCT, POWER, ATOM = range(4)
_BINDING = {"+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT, "^": POWER}
_LARGEST_DENOMINATOR = 100
_DECIMAL = re.compile(rf"{QUOTED}|(?<![\w.])(?P<number>\d+\.\d+(?:e[-+]?\d+)?)")


def _call_text(leaf: Leaf) -> str:
    """Give what differs from a bare name. One argument is enough to pin a leaf's other names."""
    changed = [o.name for o in leaf.definition.options if leaf.options[o.name] != o.default]
    changed = changed or (sorted(leaf.given) if leaf.definition.emulator else [])
    pairs = list(zip(leaf.definition.parameters, leaf.names, strict=True)) if leaf.pinned else []
    renamed = [pair for pair in pairs if pair[0].name != pair[1]] or pairs[:1]
    arguments = [f"{parameter.name}={name}" for parameter, name in renamed]
    arguments += [f"{name}={leaf.options[name]!r}" for name in changed]
    return leaf.definition.name + (f"({', '.join(arguments)})" if arguments else "")


def _short(number: float) -> str:
    return repr(float(number)).removesuffix(".0")


def _written(node: Node, number_text: Callable[[float], str]) -> tuple[str, int]:
    """Return the text, and how tightly it holds together."""

    def operand(part: Node, binding: int) -> str:
        text, holds = _written(part, number_text)
        return text if holds >= binding else f"({text})"

    if isinstance(node, Operation):
        binding = _BINDING[node.symbol]
        if node.symbol == "^":
            return f"{operand(node.left, ATOM)}^{operand(node.right, ATOM)}", binding
        if node.symbol == "*" and node.left == -1 and number_text is _short:
            return f"-{operand(node.right, PRODUCT)}", binding
        right = operand(node.right, binding + 1 if node.symbol in "-/" else binding)
        return f"{operand(node.left, binding)} {node.symbol} {right}", binding
    if isinstance(node, Call):
        return f"{node.function}({', '.join(operand(a, SUM) for a in node.arguments)})", ATOM
    if isinstance(node, Leaf):
        return _call_text(node), ATOM
    if isinstance(node, float | int):
        return number_text(node), PRODUCT if repr(node).startswith("-") else ATOM
    return node.name, ATOM


def as_text(node: Node, *, numbers_in_full: bool = False) -> str:
    """Write a tree with no more brackets than it needs. In full, 1 is written as 1.0."""
    return _written(node, repr if numbers_in_full else _short)[0]


def _readable_number(found: re.Match[str]) -> str:
    if not found["number"]:
        return found[0]
    number = float(found[0])
    if (fraction := simple_fraction(number)) is None:
        return f"{number:.7g}"
    before, after = found.string[: found.start()].rstrip(), found.string[found.end() :].lstrip()
    bracketed = before.endswith(("/", "^", "**")) or after.startswith(("^", "**"))
    return f"({fraction})" if bracketed else str(fraction)


def simple_fraction(number: float) -> Fraction | None:
    """Return the fraction, such as 2/3, that a number without a short decimal form stands for."""
    if not math.isfinite(number) or float(f"{number:.7g}") == number:
        return None
    fraction = Fraction(number).limit_denominator(_LARGEST_DENOMINATOR)
    return fraction if math.isclose(fraction, number, rel_tol=1e-12) else None


def with_readable_numbers(text: str) -> str:
    """Write a formula's numbers for a reader: as simple fractions, or else in seven digits."""
    return _DECIMAL.sub(_readable_number, text)
