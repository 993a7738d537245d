"""The THEORY and FUNCTIONS blocks, as one run's curve."""

import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..constants import Array
from ..errors import Faults, naming, unknown
from ..findings import Finding
from ..fitting.minimise.levels import at_level
from ..model.definition import Parameter, Values
from ..model.expression import Expression
from ..model.formula.mathematics import ON_NUMBERS
from ..model.function import Function, tree_of
from ..model.registry import get_function
from .formulas import DEPARTURES, FORMULAS, IN_A_FIELD
from .parsing import Line, MsrFile, RunBlock
from .user_functions import LIBRARY, MHZ_PER_GAUSS, PREFIX, fewest, from_musrfit, scale

_BY_NAME = {name.lower(): names for names in FORMULAS for name in names.split()}
_AS_OURS = "abs exp log10 hypot sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
_ARITHMETIC: Mapping[str, Callable[..., float]] = {
    **{name: ON_NUMBERS[name] for name in _AS_OURS.split()},
    "ln": lambda x: math.log(abs(x)),
    "log": lambda x: math.log10(abs(x)),
    "sqrt": lambda x: math.sqrt(abs(x)),
    "pow": lambda x, y: math.pow(x if y.is_integer() else abs(x), y),
}
_EALF = {"dynGssEALF": ("q", "delta", "nu_i"), "dynGssEALF2": ("q", "delta", "nu_i", "nu_mu")}


@dataclass(frozen=True)
class Factor:
    """One THEORY line: a `formula`, or one of our functions with the `keywords` of its call.

    feeds: which of our function's parameters each argument is, if any.
    """

    line: Line
    words: list[str]
    formula: Callable[..., Array | float] | None = None
    function: Function | None = None
    keywords: Callable[[Sequence[float]], dict[str, float]] = lambda values: {}
    feeds: tuple[Parameter | None, ...] = ()

    @property
    def name(self) -> str:
        return self.line.words[0 if self.formula else 2]

    @property
    def constant(self) -> bool:
        return self.formula in (FORMULAS["const c"], FORMULAS["asymmetry a"])

    def on(self, t: Array, accuracy: str) -> Callable[..., Array | float]:
        if formula := self.formula:
            return lru_cache(12)(lambda *values: formula(t, *map(np.float64, values)))
        assert self.function
        tree = at_level(tree_of(self.function), accuracy)
        on_times = tree.on(t)

        def ours(*values: float) -> Array:
            keywords = self.keywords(values)
            return on_times(keywords.pop("field"), tree.completed(keywords))

        return lru_cache(12)(ours)


_FIELD_WORDS = {"field": 1.0, "tesla": 1e4, "frequency_of_field": 1 / MHZ_PER_GAUSS}


def _mapped_factor(line: Line, text: str, notes: list[str | Finding]) -> Factor:
    """A compiled function as one of ours. `text` is FUNCTION, or FUNCTION:ARGUMENT,ARGUMENT..."""
    (model, _, listed), words = text.partition(":"), line.words[3:]
    with naming(line.place):
        function = get_function(model.strip())
    table = tree_of(function).parameters
    order = (
        listed.replace(",", " ").split()
        or ["frequency_of_field", *table][: max(len(words), fewest(function))]
    )
    for name in order:
        if name not in (*table, *_FIELD_WORDS, "_"):
            raise line.error(unknown("argument", name, [*table, *_FIELD_WORDS, "_"]))
    if len(order) != len(words):
        raise line.error(
            f"{line.words[2]} has {len(words)} arguments, not {len(order)}. Name each in "
            "order, as in "
            f"{model}:field,{','.join(table)}, with field in G, tesla or frequency_of_field, "
            "and _ for one to ignore."
        )
    notes.append(
        line.say(
            f"{line.words[2]} is computed as {function.name}, with its arguments taken as "
            f"{', '.join(order)}."
        )
    )

    def keywords(values: Sequence[float]) -> dict[str, float]:
        given = dict(zip(order, values, strict=True))
        field = sum(given[word] * factor for word, factor in _FIELD_WORDS.items() if word in given)
        return {"field": field} | {
            name: given[name] / scale(table[name]) for name in given if name in table
        }

    return Factor(line, words, None, function, keywords, tuple(map(table.get, order)))


def _user_factor(line: Line, mapped: Mapping[str, str], notes: list[str | Finding]) -> Factor:
    name, words = [*line.words, "", ""][2], line.words[3:]
    if name in mapped:
        return _mapped_factor(line, mapped[name], notes)
    if order := _EALF.get(name):
        if len(words) != 1 + len(order):
            raise line.error(f"{name} has {len(words)} arguments. Give it: tesla {' '.join(order)}")
        function = get_function("ito_kadono")

        def keywords(values: Sequence[float]) -> dict[str, float]:
            return {"field": 1e4 * values[0], **dict(zip(order, values[1:], strict=True))}

        return Factor(
            line,
            words,
            None,
            function,
            keywords,
            (None, *(tree_of(function).parameters[n] for n in order)),
        )
    if not (name.startswith(PREFIX) and name.isidentifier()):
        raise line.error(
            f"the user function '{name:.40}' is compiled code that only musrfit can run. "
            f"If a registered function is the same, say so: --map {name:.40}=FUNCTION. "
            f"Ours are written as in: userFcn {LIBRARY} {PREFIX}spin_sde ..."
        )
    with naming(line.place):
        ours = get_function(name.removeprefix(PREFIX))
        from_musrfit(ours, [0.0] * len(words))
    return Factor(
        line, words, None, ours, lambda values: from_musrfit(ours, values), (None, *ours.parameters)
    )


def _factor(line: Line, mapped: Mapping[str, str], notes: list[str | Finding]) -> Factor:
    given, *words = line.words or [line.text]
    if given.lower() in ("userfcn", "u"):
        return _user_factor(line, mapped, notes)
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


def summands(msr: MsrFile, mapped: Mapping[str, str], faults: Faults) -> list[list[Factor]]:
    found: list[list[Factor]] = [[]]
    lines = msr.blocks["THEORY"]
    for line in lines:
        if line.words != ["+"]:
            with faults.noted():
                found[-1].append(_factor(line, mapped, msr.notes))
        elif (found[-1] or faults.messages) and line is not lines[-1]:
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
    from_header: those that were asked for so far, each with a line that uses it.
    """

    def __init__(self, msr: MsrFile, block: RunBlock, facts: Values) -> None:
        self._msr, self._block, self._functions = msr, block, functions(msr)
        self._facts = {"gamma_mu": MHZ_PER_GAUSS, **facts}
        self.from_header: dict[str, Line] = {}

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
        if name != "gamma_mu":
            self.from_header[name.upper()] = line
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
