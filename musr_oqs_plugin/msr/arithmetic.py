"""A formula as a line of musrfit's FUNCTIONS block, which has no powers and no interpolation.

After a fit, musrfit writes that block again, and keeps brackets only around a sum that stands in a
product. So `a / (b * c)` is written as `a / (0 + b * c)`, and `a - (b + c)` as `a - 1 * (b + c)`.
"""

from collections.abc import Callable, Sequence
from functools import reduce

from ..errors import InputError
from ..model.formula.mathematics import INTERPOLATIONS
from ..model.formula.nodes import PI, Call, Leaf, Node, Operation
from ..model.formula.writing import as_text

_FORMS = {
    "log": "ln({0})",
    "log10": "log({0})",
    "abs": "sqrt({0} * {0})",
    "hypot": "sqrt({0} * {0} + {1} * {1})",
    "pow": "pow({0}, {1})",
}
_LACKING = ("erf", "erfcx", "j0")


def _joined(left: str, symbol: str, right: str) -> str:
    if symbol == "^":
        return _FORMS["pow"].format(left, right)
    if right.startswith("(") and symbol in "/-":
        right = f"(0 + {right})" if symbol == "/" else f"1 * {right}"
    return f"({left} {symbol} {right})"


def _extreme(symbol: str, first: str, second: str) -> str:
    """Write the larger or the smaller of two values as (a + b ± |a − b|)/2."""
    gap = _FORMS["abs"].format(_joined(first, "-", second))
    return f"(({first} + {second} {symbol} {gap}) / 2)"


def in_musrfit(
    formula: Node,
    word: Callable[[str], str],
    in_each_run: Callable[[str], Sequence[float]],
    constant: Callable[[Sequence[float]], str],
) -> str:
    """Translate arithmetic on our parameters.

    word: gives musrfit's text for a name, in brackets unless it is one word.
    in_each_run: gives the fitted value of some arithmetic in each run.
    constant: gives musrfit's text for a held value in each run. An interpolation becomes a sum of
        its values, each with such a weight.
    """

    def translated(node: Node) -> str:
        match node:
            case float() | int():
                return repr(node) if node >= 0 else f"(0 - {-node!r})"
            case Leaf():
                return word(node.names[0])  # only the constant does not depend on the time
            case Operation(symbol, left, right):
                return _joined(translated(left), symbol, translated(right))
            case Call(name, (place, *values)) if name in INTERPOLATIONS:
                places, terms = in_each_run(as_text(place)), []
                for k, each in enumerate(values):
                    unit = [float(j == k) for j in range(len(values))]
                    weights = [float(INTERPOLATIONS[name](x, *unit)) for x in places]
                    if each != 0:
                        terms.append(f"{constant(weights)} * {translated(each)}")
                return f"({' + '.join(terms) or '0'})"
            case Call(name, _) if name in _LACKING:
                raise InputError(
                    f"musrfit's FUNCTIONS have no {name}, so '{as_text(node)}' cannot be "
                    "exported. Fit without it."
                )
            case Call("min" | "max" as name, arguments):
                symbol = "+" if name == "max" else "-"
                return reduce(lambda a, b: _extreme(symbol, a, b), map(translated, arguments))
            case Call(name, arguments):
                return _FORMS.get(name, name + "({0})").format(*map(translated, arguments))
        return "pi" if node == PI else word(node.name)

    return translated(formula)
