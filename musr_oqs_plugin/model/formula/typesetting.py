"""From a formula's tree to LaTeX. Each name in the tree is a symbol already."""

from .nodes import Call, Leaf, Node, Operation, negated, subtrees
from .writing import ATOM, POWER, PRODUCT, SUM, simple_fraction

_KNOWN_TO_LATEX = ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")
_FUNCTIONS = {
    **{name: rf"\{name}" for name in _KNOWN_TO_LATEX},
    **{"log": r"\ln", "log10": r"\log_{10}", "j0": "J_0"},
}


def _number(value: float) -> tuple[str, int]:
    if value < 0:
        return f"-{_number(-value)[0]}", SUM
    if fraction := simple_fraction(value):
        return rf"\frac{{{fraction.numerator}}}{{{fraction.denominator}}}", POWER
    digits, _, power = f"{value:.7g}".partition("e")
    return (rf"{digits} \times 10^{{{int(power)}}}", PRODUCT) if power else (digits, ATOM)


def _without_sign(node: Node) -> Node | None:
    """Return the size of a number, product or quotient that begins with a minus sign."""
    match node:
        case float() if node < 0:
            return -node
        case Operation("*", -1.0, size):
            return size
        case Operation("*" | "/" as symbol, left, right):
            unsigned = _without_sign(left)
            return None if unsigned is None else Operation(symbol, unsigned, right)
    return None


def _bracketed(node: Node, opening: str = "(", closing: str = ")", text: str = "") -> str:
    """Brackets grow only around a fraction, so that a long line can still be broken."""
    text = text or as_latex(node)
    tall = any(isinstance(part, Operation) and part.symbol == "/" for part in subtrees(node))
    return rf"\left{opening}{text}\right{closing}" if tall else f"{opening}{text}{closing}"


def _operand(node: Node, binding: int) -> str:
    text, holds = _typeset(node)
    return text if holds >= binding else _bracketed(node, text=text)


def _call(node: Call) -> str:
    first = node.arguments[0]
    if node.function == "sqrt":
        return rf"\sqrt{{{as_latex(first)}}}"
    if node.function == "abs":
        return _bracketed(first, "|", "|")
    name = _FUNCTIONS.get(node.function, rf"\mathrm{{{node.function}}}")
    return name + _bracketed(node, text=", ".join(map(as_latex, node.arguments)))


def _typeset(node: Node) -> tuple[str, int]:
    """Return the LaTeX, and how tightly it holds together."""
    assert not isinstance(node, Leaf)
    if isinstance(node, float | int):
        return _number(node)
    if (size := _without_sign(node)) is not None:
        return f"-{_operand(size, PRODUCT)}", SUM
    match node:
        case Operation("^", base, exponent) | Call("pow", (base, exponent)):
            return f"{{{_operand(base, ATOM)}}}^{{{as_latex(exponent)}}}", POWER
        case Operation("/", above, below):
            return rf"\frac{{{as_latex(above)}}}{{{as_latex(below)}}}", POWER
        case Operation("*", left, right):
            second = _operand(right, PRODUCT)
            joint = r" \times " if second[0].isdigit() or second.startswith(r"\frac") else r"\,"
            return f"{_operand(left, PRODUCT)}{joint}{second}", PRODUCT
        case Operation("+", left, right) if (size := _without_sign(right)) is not None:
            return _typeset(Operation("-", left, size))
        case Operation(sign, left, right):
            second = _operand(right, PRODUCT if sign == "-" else SUM)
            return f"{as_latex(left)} {sign} {second}", SUM
        case Call():
            return _call(node), POWER
    return node.name, ATOM


def as_latex(node: Node) -> str:
    """Write a tree without fit functions, with no more brackets than it needs."""
    return _typeset(node)[0]


def without_zeros(node: Node) -> Node:
    """Return the tree without the terms that have a factor of 0."""
    if isinstance(node, Call):
        arguments = tuple(map(without_zeros, node.arguments))
        return (
            1.0 if (node.function, arguments) == ("exp", (0.0,)) else Call(node.function, arguments)
        )
    if not isinstance(node, Operation):
        return node
    match node.symbol, without_zeros(node.left), without_zeros(node.right):
        case ("*" | "/", 0.0, _) | ("*", _, 0.0):
            return 0.0
        case ("+" | "-", kept, 0.0) | ("+", 0.0, kept) | ("*", 1.0, kept) | ("*", kept, 1.0):
            return kept
        case "-", 0.0, right:
            return negated(right)
        case symbol, left, right:
            return Operation(symbol, left, right)
    return node
