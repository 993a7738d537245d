"""The THEORY and FUNCTIONS blocks, as one run's curve."""

import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..constants import Array
from ..errors import naming, unknown
from ..model.definition import Parameter, Values
from ..model.expression import FUNCTIONS, Expression
from ..model.function import Function
from ..model.registry import get_function
from .formulas import DEPARTURES, FORMULAS, IN_A_FIELD
from .parsing import Line, MsrFile, RunBlock
from .user_functions import LIBRARY, MHZ_PER_GAUSS, PREFIX, from_musrfit

_BY_NAME = {name.lower(): names for names in FORMULAS for name in names.split()}
_ARITHMETIC: Mapping[str, Callable[..., float]] = {
    **FUNCTIONS,
    "ln": lambda x: math.log(abs(x)),
    "log": lambda x: math.log10(abs(x)),
    "sqrt": lambda x: math.sqrt(abs(x)),
    "pow": lambda x, y: math.pow(x if y.is_integer() else abs(x), y),
}
_EALF = {"dynGssEALF": ("q", "delta", "nu_i"), "dynGssEALF2": ("q", "delta", "nu_i", "nu_mu")}


@dataclass(frozen=True)
class Factor:
    """One THEORY line: a `formula`, or one of our functions with the `keywords` of its call.

    feeds: which of our function's parameters each argument after the field is.
    """

    line: Line
    words: list[str]
    formula: Callable[..., Any] | None = None
    function: Function | None = None
    keywords: Callable[[Sequence[float]], dict[str, float]] = lambda values: {}
    feeds: tuple[Parameter, ...] = ()

    @property
    def name(self) -> str:
        return self.line.words[0 if self.formula else 2]

    @property
    def constant(self) -> bool:
        return self.formula in (FORMULAS["const c"], FORMULAS["asymmetry a"])

    def on(self, t: Array, accuracy: str) -> Callable[..., Any]:
        if formula := self.formula:
            return lru_cache(12)(lambda *values: formula(t, *map(np.float64, values)))
        assert self.function
        function = self.function.with_options(accuracy=accuracy)
        return lru_cache(12)(lambda *values: function(t, **self.keywords(values)))


def _user_factor(line: Line) -> Factor:
    name, words = [*line.words, "", ""][2], line.words[3:]
    if order := _EALF.get(name):
        if len(words) != 1 + len(order):
            raise line.error(f"{name} has {len(words)} arguments. Give it: tesla {' '.join(order)}")
        function = get_function("ito_kadono")

        def keywords(values: Sequence[float]) -> dict[str, float]:
            return {"field": 1e4 * values[0], **dict(zip(order, values[1:], strict=True))}

        return Factor(
            line, words, None, function, keywords, tuple(function._table[n] for n in order)
        )
    if not (name.startswith(PREFIX) and name.isidentifier()):
        raise line.error(
            f"the user function '{name:.40}' is compiled code that only musrfit can run. "
            f"Ours are written as in: userFcn {LIBRARY} {PREFIX}spin_sde ..."
        )
    with naming(line.place):
        ours = get_function(name.removeprefix(PREFIX))
        from_musrfit(ours, [0.0] * len(words))
    return Factor(
        line, words, None, ours, lambda values: from_musrfit(ours, values), ours.parameters
    )


def _factor(line: Line, notes: list[str]) -> Factor:
    given, *words = line.words or [line.text]
    if given.lower() in ("userfcn", "u"):
        return _user_factor(line)
    if given.lower() in ("muminusexptf", "mmsetf"):
        raise line.error("negative muons are not supported. Fit this file with musrfit.")
    if given.lower() not in _BY_NAME:
        raise line.error(unknown("theory function", given[:40], [n.split()[0] for n in FORMULAS]))
    formula, name = FORMULAS[_BY_NAME[given.lower()]], _BY_NAME[given.lower()].split()[0]
    wanted = list(inspect.signature(formula).parameters)[1:]
    function = get_function(IN_A_FIELD[name]) if name in IN_A_FIELD else None
    if name in DEPARTURES:
        notes.append(line.say(f"{name} can differ from musrfit's: {DEPARTURES[name]}."))
    if len(words) == len(wanted) or (name == "polynom" and len(words) > 2):
        return Factor(line, words, formula, function)
    if len(words) == len(wanted) + 1 and name not in ("const", "asymmetry"):
        return Factor(
            line, words, lambda t, *values: formula(t - values[-1], *values[:-1]), function
        )
    raise line.error(f"{name} has {len(words)} arguments. Give it: {' '.join(wanted)}")


def summands(msr: MsrFile) -> list[list[Factor]]:
    found: list[list[Factor]] = [[]]
    lines = msr.blocks["THEORY"]
    for line in lines:
        if line.words != ["+"]:
            found[-1].append(_factor(line, msr.notes))
        elif found[-1] and line is not lines[-1]:
            found.append([])
        else:
            raise line.error("a + must stand between two functions. Remove it.")
    return found


def functions(msr: MsrFile) -> dict[str, tuple[Line, Expression]]:
    found: dict[str, tuple[Line, Expression]] = {}
    for line in msr.blocks["FUNCTIONS"]:
        match = re.fullmatch(r"fun0*(\d+)\s*=([^^]*)", line.text.partition("#")[0].lower())
        if not match or "**" in match[2]:
            raise line.error("write a function as funN = expression, with pow(x,y) for a power.")
        if (name := f"fun{match[1]}") in found:
            raise line.error(f"{name} is already defined. Give it another number.")
        with naming(line.place):
            found[name] = line, Expression.of(match[2], _ARITHMETIC)
    return found


class Arguments:
    """What parameter numbers, maps and functions mean in one RUN block.

    facts: the header's values, under the names that FUNCTIONS uses.
    """

    def __init__(self, msr: MsrFile, block: RunBlock, facts: Values) -> None:
        self._msr, self._block, self._functions = msr, block, functions(msr)
        self._facts = {"gamma_mu": MHZ_PER_GAUSS, **facts}

    def _mapped(self, line: Line, word: str) -> str | float:
        entries, k = self._block.needed("map").whole_numbers(), int(word[3:])
        if not 1 <= k <= len(entries):
            raise line.error(
                f"the map on line {self._block.keys['map'].number} has no {word}. Extend it."
            )
        return self._msr.name_of(self._block.keys["map"], entries[k - 1]) if entries[k - 1] else 0.0

    def _operand(self, line: Line, name: str) -> str | float:
        if re.fullmatch(r"map[0-9]{1,6}", name):
            return self._mapped(line, name)
        if name.startswith("par"):
            return self._msr.name_of(line, name[3:])
        if name not in self._facts:
            known = ", ".join(["parN", "mapN", "pi", *self._facts])
            raise line.error(
                f"'{name}' has no value for the run on line {self._block.files[0].number}. "
                f"Use {known}."
            )
        return self._facts[name]

    def __call__(self, line: Line, word: str) -> Expression:
        word = word.lower()
        if word.startswith("fun"):
            if word not in self._functions:
                raise line.error(f"{word:.40} is not defined. Add it to the FUNCTIONS block.")
            home, expression = self._functions[word]
            return expression.bound({name: self._operand(home, name) for name in expression.names})
        source = self._operand(line, word if word.startswith("map") else "par" + word)
        if not isinstance(source, str):
            raise line.error(
                f"{word} is 0 in the map on line {self._block.keys['map'].number}. "
                "Give it a parameter."
            )
        return Expression.of("x").bound({"x": source})

    def key(self, name: str, default: float | None = None) -> Expression:
        """The value of a RUN block's line, such as alpha."""
        if default is not None and name not in self._block.keys:
            return Expression.of(repr(default))
        line = self._block.needed(name)
        if len(line.words) != 2:
            raise line.error(f"{name} takes one parameter's number, or a function. Mend the line.")
        return self(line, line.words[1])


def curve(
    theory: Sequence[Sequence[tuple[Factor, list[Expression]]]], t: Array, accuracy: str
) -> Callable[[Values], Array]:
    terms = [[(f.on(t, accuracy), given) for f, given in product] for product in theory]

    def evaluate(values: Values) -> Array:
        products = (
            math.prod(f(*(a(values) for a in given)) for f, given in term) for term in terms
        )
        return np.asarray(sum(products, np.zeros(t.size)))

    return evaluate
