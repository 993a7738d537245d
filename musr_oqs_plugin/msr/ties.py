"""A tie as a line of musrfit's FUNCTIONS block, which has no powers and no interpolation."""

import ast
from collections.abc import Callable, Sequence

from ..model.expression import INTERPOLATIONS, number, parse

_SYMBOLS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
_FORMS = {
    "log": "ln({0})",
    "log10": "log({0})",
    "abs": "sqrt({0} * {0})",
    "hypot": "sqrt({0} * {0} + {1} * {1})",
    "pow": "pow({0}, {1})",
}


def in_musrfit(
    text: str,
    word: Callable[[str], str],
    in_each_run: Callable[[str], Sequence[float]],
    constant: Callable[[Sequence[float]], str],
) -> str:
    """Translate arithmetic on our parameters.

    word: gives musrfit's text for a name.
    in_each_run: gives the fitted value of some arithmetic in each run.
    constant: gives musrfit's text for a held value in each run. An interpolation becomes a sum of
        its values, each with such a weight.
    """

    def translated(node: ast.expr) -> str:
        if (value := number(node)) is not None:
            return repr(value)
        match node:
            case ast.Name(id=name):
                return "pi" if name == "pi" else word(name)
            case ast.UnaryOp(op=op, operand=operand):
                return f"(0 {'-' if isinstance(op, ast.USub) else '+'} {translated(operand)})"
            case ast.BinOp(op=ast.Pow(), left=left, right=right):
                return _FORMS["pow"].format(translated(left), translated(right))
            case ast.BinOp(op=binary, left=left, right=right):
                return f"({translated(left)} {_SYMBOLS[type(binary)]} {translated(right)})"
            case ast.Call(func=ast.Name(id=name), args=[place, *values]) if name in INTERPOLATIONS:
                places, terms = in_each_run(ast.unparse(place)), []
                for k, each in enumerate(values):
                    unit = [float(j == k) for j in range(len(values))]
                    weights = [float(INTERPOLATIONS[name](x, *unit)) for x in places]
                    terms += [f"{constant(weights)} * {translated(each)}"] * (number(each) != 0)
                return f"({' + '.join(terms) or '0'})"
        assert isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
        return _FORMS.get(node.func.id, node.func.id + "({0})").format(*map(translated, node.args))

    return translated(parse(text))
