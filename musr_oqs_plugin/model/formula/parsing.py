"""From a formula's text to its tree."""

import ast
import keyword
import math
import re
from collections.abc import Callable, Collection
from functools import lru_cache
from typing import TypeAlias

from ...errors import InputError, unknown
from .mathematics import INTERPOLATIONS, MATHEMATICS
from .nodes import Call, Name, Node, Operation, negated

MAX_LENGTH, MAX_OPERATIONS = 4000, 150
QUOTED = r"'(?:\\.|[^'\\])*'" + r'|"(?:\\.|[^"\\])*"'
"""The pattern of text in quotes, such as a file's name."""

_SYMBOLS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_OTHER_SPELLINGS = {"^": "**", "−": "-", "×": "*", "·": "*"}
_TOKENS = re.compile(rf"{QUOTED}|[^\W\d]\w*|[\^−×·]")
_MARK = "ǂ"  # a letter that is put after a word such as lambda, so that Python takes it for a name

Special: TypeAlias = Callable[[ast.expr], Node | None]
"""Gives the tree of a name or a call that has a meaning of its own, and None for any other."""


def _as_python(token: re.Match[str]) -> str:
    """Leave text in quotes as it is."""
    word = token[0]
    if keyword.iskeyword(word) and word not in ("True", "False", "None"):
        return word + _MARK
    return _OTHER_SPELLINGS.get(word, word)


def syntax_of(text: str) -> ast.expr:
    """Return Python's syntax tree of a formula, in which `^` is a power and any word is a name."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"'{text[:40]}…' is longer than {MAX_LENGTH} characters. Shorten it.")
    source = " ".join(_TOKENS.sub(_as_python, text).splitlines()).strip()
    try:
        syntax = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"'{text}' is not an expression. Check its brackets and signs, and write each product "
            "with *."
        ) from None
    nodes = list(ast.walk(syntax))
    if sum(isinstance(node, ast.BinOp | ast.UnaryOp) for node in nodes) > MAX_OPERATIONS:
        raise InputError(f"'{text[:40]}…' has more than {MAX_OPERATIONS} operations. Shorten it.")
    for node in nodes:
        if isinstance(node, ast.Name):
            node.id = node.id.removesuffix(_MARK)
        elif isinstance(node, ast.keyword) and node.arg:
            node.arg = node.arg.removesuffix(_MARK)
    return syntax


def _check_call(name: str, count: int, functions: Collection[str]) -> None:
    if name not in functions:
        hint = " The natural logarithm is log." if name == "ln" else ""
        raise InputError(unknown("function", name, functions) + hint)
    function = MATHEMATICS.get(name)
    fewest, most = (function.fewest, function.most) if function else (1, 1)
    if fewest <= count <= most:
        return
    if name in INTERPOLATIONS:
        raise InputError(f"{name} takes a place from 0 to 1, and two or more values.")
    wanted = "1 argument" if most == 1 else f"{fewest} arguments"
    raise InputError(f"{name} takes {wanted}{' or more' if most > fewest else ''}.")


def tree_from(
    syntax: ast.expr, functions: Collection[str] = MATHEMATICS, special: Special | None = None
) -> Node:
    """Return the formula's tree. Anything but arithmetic and calls of `functions` is refused."""

    def convert(node: ast.expr) -> Node:
        if special and (found := special(node)) is not None:
            return found
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return float(number) if number < 1e300 else math.inf
            case ast.Name(id=name):
                return Name(name)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return convert(operand)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return negated(convert(operand))
            case ast.BinOp(op=operator) if type(operator) in _SYMBOLS:
                left, right = convert(node.left), convert(node.right)
                if isinstance(operator, ast.Div) and right == 0:
                    raise InputError(f"'{ast.unparse(node)}' divides by 0. Check the formula.")
                return Operation(_SYMBOLS[type(operator)], left, right)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                _check_call(name, len(arguments), functions)
                return Call(name, tuple(map(convert, arguments)))
        raise InputError(
            f"'{ast.unparse(node)}' cannot be part of a formula. Use numbers, names, functions and "
            "+ - * / ^, as in 'a * exp(-rate * t) + b'. The decimal mark is a point."
        )

    return convert(syntax)


@lru_cache(maxsize=4096)
def parse(text: str) -> Node:
    """Return the tree of a formula without fit functions, such as a tie or a law."""
    return tree_from(syntax_of(text))
