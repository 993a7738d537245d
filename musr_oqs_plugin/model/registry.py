"""Functions by name, and models from text."""

import ast
import difflib
import itertools
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from ..errors import InputError, unknown
from ..files import PathLike
from ..plugins import Plugins
from .definition import Definition, Parameter
from .factory import FACTORIES, by_reference, made_by
from .foreign_names import refuse_foreign
from .formula.mathematics import MATHEMATICS
from .formula.nodes import APPLIED_FIELD, PI, TIME, Call, Operation, names_in, subtrees, walk
from .formula.parsing import syntax_of, tree_from
from .function import Function, tree_of
from .plain import from_plain_function
from .tree import FREE_NUMBER, Leaf, Node, map_leaves

if TYPE_CHECKING:
    from .table import Grid

Model: TypeAlias = Function | str | Callable[..., Any]

_FUNCTIONS = Plugins("musr_oqs_plugin.functions", "function", Function)

AMPLITUDE = Parameter(
    "amplitude", default=0.2, meaning="asymmetry of the signal", role="amplitude", symbol="A"
)
BACKGROUND = Parameter(
    "background",
    default=0.0,
    meaning="asymmetry that does not relax",
    role="background",
    symbol=r"A_\mathrm{bg}",
)


def list_functions() -> list[str]:
    """List the registered functions, without loading any.

    Returns
    -------
    list of str
        Their names, with those of installed plug-ins.

    Examples
    --------
    >>> "dynamic_kt" in oqs.list_functions()
    True
    """
    return _FUNCTIONS.names()


def all_functions() -> dict[str, Function]:
    """Every registered function that loads; a broken one warns."""
    return _FUNCTIONS.working()


def get_function(text: str) -> Function:
    """Return a registered function, or a model that is written as a formula.

    Parameters
    ----------
    text : str
        A name such as ``"dynamic_kt"``, or a formula such as ``"a * spin_sde * exponential + b"``
        or ``"a * exp(-(lambda * t)^beta) + b"``. It may use registered functions, the time ``t``
        in µs, the ``field`` in G, ``pi``, numbers, ``+ - * / ^``, and mathematics such as ``exp``,
        ``log``, ``sqrt``, ``sin``, ``cos``, ``tanh``, ``abs``, ``min``, ``max``, ``erf``,
        ``erfcx`` and ``j0``. Any other name is a parameter.

        ``exponential(rate=slow)`` renames a parameter. The other parameters of such a call keep
        their names, and a name that stands twice is one parameter. ``spin_sde(accuracy="high")``
        sets an option. ``table("file.h5")`` loads a table, and
        ``lattice("file.cif", mobile="Li", muon_site="0.5,0,0.25")`` simulates a crystal.

    Returns
    -------
    Function
        The function, to be called or fitted.

    Raises
    ------
    InputError
        If the text is not understood. For another program's name, the message gives ours.

    Examples
    --------
    >>> static = oqs.get_function("static_kt")
    >>> round(float(static(20.0, delta=0.3)), 3)
    0.333
    """
    if not isinstance(text, str):
        raise InputError(f"a function is named by text, not by {type(text).__name__}.")
    if text in list_functions():
        return Function(_registered(text))
    root = _model_tree(syntax_of(text))
    _refuse_misspelt_functions(root)
    if not any(isinstance(atom, Leaf) or atom == TIME for atom in walk(root)):
        names = [name for name in names_in(root) if name not in (AMPLITUDE.name, BACKGROUND.name)]
        if made := [name for name in names if name in FACTORIES.names()]:
            raise InputError(f"{made[0]} must be called. Write {FACTORIES.get(made[0]).usage}.")
        if any(isinstance(node, Call) for node in subtrees(root)):
            raise InputError(f"'{text}' does not depend on the time. Write the time as t.")
        raise InputError(unknown("function", max(names, key=len, default=text), list_functions()))
    return Function(root)


def as_function(function: Model) -> Function:
    if isinstance(function, str):
        return get_function(function)
    if isinstance(function, Function):
        return function
    if callable(function) and not isinstance(function, type):
        return from_plain_function(function)
    raise InputError(
        f"a model is text, a Function or a function f(t, a, b), not {type(function).__name__}."
    )


def as_asymmetry(model: Model) -> Function:
    """The model of a fit: one function alone means `amplitude * NAME + background`."""
    root = tree_of(function := as_function(model)).root
    if not isinstance(root, Leaf) or root.definition.is_asymmetry:
        return function
    return AMPLITUDE * function + BACKGROUND


def _registered(name: str) -> Node:
    """The entry's tree, under the name that finds it again."""
    tree = tree_of(_FUNCTIONS.get(name)).root
    if isinstance(tree, Leaf):
        named = replace(tree.definition, name=name)
        return replace(tree, definition=named.found_by(_registered_definition, name, 0))
    places = itertools.count()
    return map_leaves(
        tree,
        lambda leaf: replace(
            leaf, definition=leaf.definition.found_by(_registered_definition, name, next(places))
        ),
    )


def _registered_definition(name: str, place: int) -> Definition:
    return tree_of(Function(_registered(name))).leaves[place].definition


def _named(name: str) -> Node:
    if name in list_functions():
        return _registered(name)
    refuse_foreign(name)
    for known in (TIME, APPLIED_FIELD, PI, AMPLITUDE, BACKGROUND):
        if name == known.name:
            return known
    return replace(FREE_NUMBER, name=name)


def _refuse_misspelt_functions(root: Node) -> None:
    """A misspelt function must not turn into a free number.

    Only the factors of the model's terms are in doubt, and not the names within exp() or a power.
    A name such as `const` is harmless too, since a free number is a constant.
    """
    known = list_functions()
    for name in _factor_names(root):
        alike = difflib.get_close_matches(name.lower(), known, cutoff=0.8)
        alike += [other for other in known if len(name) > 2 and other.startswith(name.lower())]
        if set(alike) - {"constant"}:
            raise InputError(
                f"{unknown('function', name, known)} For a free number, use another name."
            )


def _factor_names(node: Node) -> list[str]:
    if isinstance(node, Operation) and node.symbol != "^":
        right = [] if node.symbol == "/" else _factor_names(node.right)
        return _factor_names(node.left) + right
    return [node.name] if isinstance(node, Parameter) else []


def _called(function: Node, keywords: list[ast.keyword]) -> Node | None:
    """Set the options and rename the parameters of a function. Anything else gives None."""
    options = {
        str(k.arg): k.value.value
        for k in keywords
        if isinstance(k.value, ast.Constant) and isinstance(k.value.value, str | int)
    }
    names = {str(k.arg): k.value.id for k in keywords if isinstance(k.value, ast.Name)}
    if len(options) + len(names) < len(keywords):
        return None
    tree = tree_of(Function(function).with_options(**options))
    if not names:
        return tree.root
    tree.completed(dict.fromkeys(names, 0.0))
    return map_leaves(
        tree.root,
        lambda leaf: replace(leaf, names=tuple(names.get(n, n) for n in leaf.names), pinned=True),
    )


def _made(name: str, call: ast.Call) -> Node:
    """Keywords with a name for their value rename parameters, and the others are settings."""
    renaming = [k for k in call.keywords if isinstance(k.value, ast.Name)]
    try:
        (file,) = [ast.literal_eval(argument) for argument in call.args] or [None]
        settings = {
            str(k.arg): ast.literal_eval(k.value) for k in call.keywords if k not in renaming
        }
        understood = isinstance(file, str | None)
    except (ValueError, TypeError):
        understood = False
    if not understood:
        raise InputError(
            f"{name} takes a file in quotes, and settings that are text or numbers. Write "
            f"{FACTORIES.get(name).usage}."
        )
    root = tree_of(made_by(name, file, settings)).root
    return _called(root, renaming) or root


def _function_or_parameter(node: ast.expr) -> Node | None:
    """Return what a name or a call means in a model, or None if it is plain mathematics."""
    match node:
        case ast.Name(id=name):
            return _named(name)
        case ast.Call(func=ast.Name(id=name)) if name in MATHEMATICS and not node.keywords:
            return None
        case ast.Call(func=ast.Name(id=name)) if name in list_functions():
            if not node.args and (called := _called(_registered(name), node.keywords)):
                return called
            raise InputError(
                f"'{ast.unparse(node)}' cannot be part of a model. Write {name} alone, or rename "
                "a parameter as in exponential(rate=slow). A tie gives a parameter a formula."
            )
        case ast.Call(func=ast.Name(id=name)) if name in FACTORIES.names():
            return _made(name, node)
        case ast.Call(func=ast.Name(id=name)):
            refuse_foreign(name)
        case ast.Call(func=ast.Call() as inner, args=[]):
            return _called(_model_tree(inner), node.keywords)
    return None


def _model_tree(syntax: ast.expr) -> Node:
    root = tree_from(
        syntax, [*MATHEMATICS, *list_functions(), *FACTORIES.names()], _function_or_parameter
    )
    for atom in walk(root):
        if isinstance(atom, float):
            Parameter("factor").checked(atom)
    return root


def _original(grid: "Grid") -> Definition | None:
    """The tabulated model, if it is a single one that is installed here."""
    single = re.fullmatch(r"(\w+)(\([^()]*\))?", grid.function)
    tree = (
        tree_of(get_function(single[1])).root if single and single[1] in list_functions() else None
    )
    same = isinstance(tree, Leaf) and list(tree.names) == [axis.name for axis in grid.axes[1:]]
    return tree.definition if same and isinstance(tree, Leaf) else None


def load_table(path: PathLike) -> Function:
    """Load a table that `make_table` wrote, as a fit function.

    Parameters
    ----------
    path : path
        The HDF5 file.

    Returns
    -------
    Function
        Its parameters' limits are the edges of the grid. Its `numerical_error` is the error of
        interpolation that was measured when the table was made.

    Raises
    ------
    InputError
        If the file is not such a table.

    Examples
    --------
    >>> axes = {"delta": "0.2:0.4:9", "field": [0, 5]}
    >>> _ = oqs.make_table("static_kt", "static.h5", axes, tmax=10, points=101, workers=1)
    >>> oqs.load_table("static.h5").parameters[0].limits
    (0.2, 0.4)
    """
    from .table import read_table, table_function  # here, so that other functions need no pydantic

    file = Path(path).absolute()
    grid, values = read_table(file)
    return by_reference(table_function(file, grid, values, _original(grid)), "table", file, {})
