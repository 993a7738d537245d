"""Ties and derived quantities: formulas whose names stand for parameters and conditions."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from ..constants import Array
from ..errors import LimitError
from .definition import Values
from .formula.evaluation import Compiled, compiled
from .formula.mathematics import ON_NUMBERS
from .formula.nodes import names_in
from .formula.parsing import parse, syntax_of, tree_from


@dataclass(frozen=True)
class Expression:
    """A formula on single numbers, each of whose names may be bound to another, or to a number."""

    text: str
    _evaluate: Compiled
    _sources: Mapping[str, str | float]

    @classmethod
    def of(
        cls, text: str, functions: Mapping[str, Callable[..., float]] | None = None
    ) -> "Expression":
        """`functions` take the place of ours, for another program's formulas."""
        tree = tree_from(syntax_of(text), functions) if functions else parse(text)
        sources = {name: name for name in names_in(tree)}
        return cls(text, compiled(tree, functions or ON_NUMBERS), sources)

    @property
    def names(self) -> list[str]:
        """The names whose values it needs."""
        return [source for source in self._sources.values() if isinstance(source, str)]

    def bound(self, sources: Mapping[str, str | float]) -> "Expression":
        """The same arithmetic, with some names replaced by other names or by numbers."""
        rebound = {
            k: sources.get(v, v) if isinstance(v, str) else v for k, v in self._sources.items()
        }
        return replace(self, _sources=rebound)

    def __call__(self, values: Values) -> float:
        used = {k: float(values[v] if isinstance(v, str) else v) for k, v in self._sources.items()}
        try:
            result = self._evaluate(used)
        except (ArithmeticError, ValueError):
            result = math.nan
        if not math.isfinite(result):
            raise LimitError(f"'{self.text}' has no finite value at {used}. Bound its parameters.")
        return float(result)


@lru_cache(maxsize=4096)
def on_arrays(text: str) -> tuple[Callable[[Mapping[str, Any]], Array], tuple[str, ...]]:
    """Compile the same arithmetic for arrays that broadcast, and list the names that it needs."""
    return compiled(tree := parse(text)), tuple(names_in(tree))


@dataclass(frozen=True)
class Derived:
    """A quantity to report beside the parameters."""

    expression: Expression
    unit: str = ""
    role: str = ""
