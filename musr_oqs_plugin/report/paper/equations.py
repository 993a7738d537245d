"""A fit's model and ties as equations in the field's symbols."""

from collections.abc import Iterator, Mapping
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
    """

    fit: FitResult
    ties: Mapping[str, str]
    declared: Mapping[str, str]
    of_terms: bool = False

    @classmethod
    def of(cls, fit: FitResult, settings: Mapping[str, object]) -> "Notation":
        ties = settings.get("tie")
        return cls(fit, ties if isinstance(ties, dict) else {}, {})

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
        declared = {name: symbol for name, symbol in own.items() if symbol} | dict(self.declared)
        tied = [each for name, text in self.ties.items() for each in (name, *names_in(parse(text)))]
        return symbols_for([*own, *tied], declared, self.of_terms)

    @cached_property
    def _zeros(self) -> set[str]:
        """The parameters that are held at 0 in every run."""
        held = self.fit.parameters.items()
        others = {base_name(name) for name, e in held if e.state != "fixed" or e.value}
        return {base_name(name) for name, _ in held} - others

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
        """Return an equation for each parameter that all runs hold at one value other than 0."""
        return {
            name: self.equation(self.symbols[name], float(f"{each.value:.6g}"))
            for name, each in self.fit.parameters.items()
            if each.state == "fixed" and each.value and name == base_name(name)
        }

    def functions(self) -> Iterator[tuple[Typeset, str]]:
        """Yield each function with its arguments, and what it is."""
        for symbol, leaf in self._functions.values():
            used = [self.symbols[name] for name in leaf.names if name not in self._zeros]
            summary = leaf.definition.summary
            yield (
                Typeset.of(f"{symbol}(t{'; ' * bool(used)}{', '.join(used)})"),
                summary.rstrip("."),
            )
