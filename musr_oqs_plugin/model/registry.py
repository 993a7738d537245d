"""Functions by name, and sums and products of them from text."""

import ast
import difflib
from dataclasses import replace

from ..errors import InputError, unknown
from ..plugins import Plugins
from .definition import Parameter
from .expression import number, parse
from .function import Function, Leaf, Node, Operation

_FUNCTIONS = Plugins("musr_oqs_plugin.functions", "function", Function)
_SYMBOLS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*"}

AMPLITUDE = Parameter("amplitude", default=0.2, meaning="asymmetry of the signal")
BACKGROUND = Parameter("background", default=0.0, meaning="asymmetry that does not relax")


def list_functions() -> list[str]:
    """The names of the registered functions. No model is loaded."""
    return _FUNCTIONS.names()


def all_functions() -> dict[str, Function]:
    """Every registered function that loads; a broken one warns."""
    return _FUNCTIONS.working()


def get_function(text: str) -> Function:
    """A registered function, or one written as text: `a1 * spin_sde * exponential + a2`.

    Any other name in the text is a free number. `spin_sde(accuracy="high")` sets an option, and
    `table("file.h5")` loads a table.
    """
    if text in list_functions():
        return Function(_registered(text))
    tree = parse(text)
    function = Function(_node(tree))
    if not function._leaves:
        names = [p.name for p in function.parameters if p not in (AMPLITUDE, BACKGROUND)]
        raise InputError(unknown("function", max(names, key=len, default=text), list_functions()))
    return function


def as_function(function: Function | str) -> Function:
    return get_function(function) if isinstance(function, str) else function


def as_asymmetry(model: Function | str) -> Function:
    """The model of a fit: one function alone means `amplitude * NAME + background`."""
    function = as_function(model)
    if not isinstance(function._tree, Leaf):
        return function
    return AMPLITUDE * function + BACKGROUND


def _registered(name: str) -> Node:
    """The entry's tree, under the name that finds it again."""
    tree = _FUNCTIONS.get(name)._tree
    if isinstance(tree, Leaf):
        return replace(tree, definition=replace(tree.definition, name=name))
    return tree


def _named(name: str) -> Node:
    known = list_functions()
    if name in known:
        return _registered(name)
    # A misspelt function must not turn into a free number.
    misspelt = difflib.get_close_matches(name.lower(), known, cutoff=0.8)
    if misspelt or (len(name) > 2 and any(other.startswith(name.lower()) for other in known)):
        raise InputError(f"{unknown('function', name, known)} For a free number, use another name.")
    standard = {parameter.name: parameter for parameter in (AMPLITUDE, BACKGROUND)}
    return standard.get(name, Parameter(name, default=0.1, meaning="free number"))


def _node(node: ast.expr) -> Node:
    if (constant := number(node)) is not None:
        return Parameter("factor").checked(constant)
    match node:
        case ast.Name(id=name):
            return _named(name)
        case ast.BinOp(op=op) if type(op) in _SYMBOLS:
            return Operation(_SYMBOLS[type(op)], _node(node.left), _node(node.right))
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            inner = _node(operand)
            return -inner if isinstance(inner, float) else Operation("*", -1.0, inner)
        case ast.Call(func=ast.Name(id="table"), args=[ast.Constant(value=str(path))], keywords=[]):
            from .table import load_table

            return load_table(path)._tree
        case ast.Call(func=ast.Name(id=name), args=[]):
            options = {
                str(k.arg): k.value.value
                for k in node.keywords
                if isinstance(k.value, ast.Constant) and isinstance(k.value.value, str | int)
            }
            if len(options) == len(node.keywords):
                return Function(_registered(name)).with_options(**options)._tree
    raise InputError(
        f"'{ast.unparse(node)}' cannot be part of a model. Join functions, names and numbers with "
        "+, - and *, as in 'a1 * spin_sde * exponential + a2'."
    )
