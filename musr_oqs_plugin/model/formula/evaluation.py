"""From a formula's tree to its values."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .mathematics import ON_ARRAYS
from .nodes import PI, Call, Leaf, Node, Operation

Compiled: TypeAlias = Callable[[Mapping[str, Any]], Any]
"""Gives a formula's value from the values of its names."""

_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def compiled(
    node: Node,
    functions: Mapping[str, Callable[..., Any]] = ON_ARRAYS,
    of_leaf: Callable[[Leaf], Compiled] | None = None,
) -> Compiled:
    """Turn a tree into a Python function. `of_leaf` does that for each fit function in it."""
    if isinstance(node, Operation):
        left, right = (compiled(side, functions, of_leaf) for side in (node.left, node.right))
        name = "pow" if node.symbol == "^" else node.symbol
        apply = functions.get(name) or _OPERATORS[name]
        return lambda values: apply(left(values), right(values))
    if isinstance(node, Call):
        function = functions[node.function]
        arguments = [compiled(each, functions, of_leaf) for each in node.arguments]
        return lambda values: function(*[argument(values) for argument in arguments])
    if isinstance(node, Leaf):
        assert of_leaf
        return of_leaf(node)
    if isinstance(node, float | int) or node == PI:
        constant = node if isinstance(node, float | int) else math.pi
        return lambda values: constant
    return operator.itemgetter(node.name)


def value_of(node: Node, values: Mapping[str, float]) -> float:
    """Return the value of a tree without fit functions, or NaN if it has none."""
    with np.errstate(all="ignore"):
        return float(compiled(node)(values))
