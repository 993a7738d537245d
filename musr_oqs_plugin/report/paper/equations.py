"""A fit's model and ties as equations in the field's symbols."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ...errors import InputError
from ...fitting.result import FitResult
from ...fitting.settings import base_name
from ...jobs.job import with_paths
from ...model.formula.nodes import (
    TIME,
    Atom,
    Call,
    Leaf,
    Name,
    Node,
    Operation,
    map_atoms,
    names_in,
    negated,
)
from ...model.formula.parsing import parse
from ...model.formula.typesetting import as_latex, without_zeros
from ...model.formula.writing import with_readable_numbers
from ...model.function import tree_of
from ...model.registry import get_function
from ...model.tree import Tree
from ..cells import Typeset
from .symbols import FUNCTIONS, symbols_for, upright, with_index


def model_text(model: str) -> str:
    """Write a model for a reader: with short numbers, and its files without their folders."""
    return with_readable_numbers(with_paths(model, lambda path: Path(path).name))


def _written_out(leaf: Leaf) -> Node | None:
    """Return a function that is shorter as a formula than as a name."""
    values = [Name(name) for name in leaf.names]
    if leaf.definition.is_constant:
        return values[0]
    if leaf.definition.name == "exponential":
        return Call("exp", (negated(Operation("*", values[0], TIME)),))
    if leaf.definition.name == "stretched_exponential":
        return Call("exp", (negated(Operation("^", Operation("*", values[0], TIME), values[1])),))
    return None


@dataclass(frozen=True)
class Notation:
    """How one fit is typeset.

    ties: those of its parameters, as text.
    declared: the parameters' own symbols, where the fit does not hold them.
    of_terms: the fit is an analysis's, so its names are those of model terms.
    others: the other fits of a scan. A value counts as held only if they all hold it too.
    """

    fit: FitResult
    ties: Mapping[str, str]
    declared: Mapping[str, str]
    of_terms: bool = False
    others: Sequence[FitResult] = ()

    @classmethod
    def of(cls, fits: Sequence[FitResult], settings: Mapping[str, object]) -> "Notation":
        ties = settings.get("tie")
        return cls(fits[0], ties if isinstance(ties, dict) else {}, {}, others=fits[1:])

    @cached_property
    def _tree(self) -> Tree | None:
        """It is None for a function that is not registered, or whose file has gone."""
        try:
            tree = tree_of(get_function(self.fit.model))
        except InputError:
            return None
        return tree if set(tree.parameters) <= {*map(base_name, self.fit.parameters)} else None

    @cached_property
    def symbols(self) -> dict[str, str]:
        own = {base_name(name): each.symbol for name, each in self.fit.parameters.items()}
        of_function = self._tree.parameters.values() if self._tree else ()
        declared = {p.name: p.symbol for p in of_function if p.symbol and not any(own.values())}
        declared |= {name: symbol for name, symbol in own.items() if symbol} | dict(self.declared)
        tied = [each for name, text in self.ties.items() for each in (name, *names_in(parse(text)))]
        return symbols_for([*own, *tied], declared, self.of_terms)

    @cached_property
    def _held(self) -> dict[str, float]:
        """The values that every fit holds, some of them for one run only."""
        first, *others = (
            {name: each.value for name, each in fit.parameters.items() if each.state == "fixed"}
            for fit in (self.fit, *self.others)
        )
        return {n: value for n, value in first.items() if all(o.get(n) == value for o in others)}

    @cached_property
    def _zeros(self) -> set[str]:
        """The parameters that are held at 0 in every run, and need no mention. An argument of a
        named function does, unless that function holds it by default."""
        used = {base_name(name) for name in self.fit.parameters if self._held.get(name) != 0}
        if self._tree and not self.of_terms:
            named = (n for leaf in self._tree.leaves if not _written_out(leaf) for n in leaf.names)
            used |= {name for name in named if not self._tree.parameters[name].fixed}
        return {*map(base_name, self._held)} - used

    @cached_property
    def _functions(self) -> dict[str, tuple[str, Leaf]]:
        """The symbol of each function that is not written out, and its first use."""
        leaves = [f for f in self._tree.leaves if not _written_out(f)] if self._tree else []
        first = {leaf.definition.name: leaf for leaf in reversed(leaves)}
        calls = [*dict.fromkeys(leaf.definition.name for leaf in leaves)]
        kinds, found = [call.partition("(")[0] for call in calls], {}
        for k, (call, kind) in enumerate(zip(calls, kinds, strict=True)):
            symbol = f"G_{{{upright(FUNCTIONS.get(kind, kind))}}}"
            if kinds.count(kind) > 1:
                symbol = with_index(symbol, str(kinds[: k + 1].count(kind)))
            found[call] = symbol, first[call]
        return found

    def _call(self, leaf: Leaf) -> str:
        """Name only those arguments in which this function's uses differ."""
        assert self._tree
        uses = [f.names for f in self._tree.leaves if f.definition.name == leaf.definition.name]
        differing = [n for k, n in enumerate(leaf.names) if len({use[k] for use in uses}) > 1]
        arguments = ", ".join("0" if n in self._zeros else self.symbols[n] for n in differing)
        return f"{self._functions[leaf.definition.name][0]}(t{'; ' * bool(arguments)}{arguments})"

    def _in_symbols(self, atom: Atom) -> Node:
        if isinstance(atom, Leaf):
            formula = _written_out(atom)
            return map_atoms(formula, self._in_symbols) if formula else Name(self._call(atom))
        if isinstance(atom, float | int):
            return atom
        return 0.0 if atom.name in self._zeros else Name(self.symbols[atom.name])

    def equation(self, left: str, right: Node) -> Typeset:
        return Typeset.of(f"{left} = {as_latex(without_zeros(map_atoms(right, self._in_symbols)))}")

    def equations(self) -> dict[str, Typeset]:
        """Return the asymmetry under the name "", and then each tie under its parameter's."""
        if not self._tree:
            return {}
        found = {"": self.equation("A(t)", self._tree.root)}
        return found | {n: self.equation(self.symbols[n], parse(t)) for n, t in self.ties.items()}

    def held(self) -> dict[str, Typeset]:
        """Return an equation for each value that is held, but for the zeros that need no mention.
        One that holds for a single run or group has that as an index."""
        equations = {}
        for name, value in self._held.items():
            if (base := base_name(name)) not in self._zeros and (name == base or not self.of_terms):
                place = name.removeprefix(base).lstrip("_")
                symbol = with_index(self.symbols[base], place) if place else self.symbols[base]
                equations[name] = self.equation(symbol, float(f"{value:.6g}"))
        return equations

    def functions(self) -> Iterator[tuple[Typeset, str]]:
        """Yield each function with its arguments, and what it is."""
        for symbol, leaf in self._functions.values():
            used = [self.symbols[name] for name in leaf.names if name not in self._zeros]
            summary = leaf.definition.summary
            yield (
                Typeset.of(f"{symbol}(t{'; ' * bool(used)}{', '.join(used)})"),
                summary.rstrip("."),
            )
