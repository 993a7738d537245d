"""Like components can change places without changing a fit. Along a series they should not."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from ...errors import InputError
from ...fitting.fit import result_of, solve_setup
from ...fitting.result import FitResult
from ...fitting.settings import FitSettings, base_name
from ...fitting.setup import Task, prepare
from ...model.definition import Parameter
from ...model.formula.nodes import (
    Atom,
    Leaf,
    Name,
    Node,
    depends_on_time,
    map_atoms,
    products,
    walk,
)
from ...model.formula.writing import as_text
from ...model.tree import Tree
from .separate_fits import Group

_SAME_FIT = 0.05  # in χ²


def _exchanges(model: Tree) -> Iterator[dict[str, str]]:
    """Each way to swap the parameters of two components that are built alike."""

    def unnamed(atom: Atom) -> Node:
        if isinstance(atom, Leaf):
            return Name(atom.definition.name)
        return Name("parameter") if isinstance(atom, Parameter) else atom

    def kind(factor: Node) -> str:
        return "number" if isinstance(factor, float) else as_text(map_atoms(factor, unnamed))

    def names(product: Sequence[Node]) -> list[str]:
        atoms = [atom for factor in product for atom in walk(factor)]
        used = [(a.name,) if isinstance(a, Parameter) else getattr(a, "names", ()) for a in atoms]
        return [name for group in used for name in group]

    components = [sorted(product, key=kind) for product in products(model.root)]
    for first, second in itertools.combinations(components, 2):
        if [*map(kind, first)] == [*map(kind, second)] and any(map(depends_on_time, first)):
            pairs = list(zip(names(first), names(second), strict=True))
            yield dict(pairs) | {b: a for a, b in pairs}


def _swapped(values: Mapping[str, float], exchange: Mapping[str, str]) -> dict[str, float]:
    def partner(name: str) -> str:
        base = base_name(name)
        return exchange.get(base, base) + name.removeprefix(base)

    return {name: values.get(partner(name), value) for name, value in values.items()}


def _distance(values: Mapping[str, float], before: FitResult) -> float:
    """Relative, and less for what the fit before did not determine."""
    terms = [
        abs(values[name] - e.value) / (abs(values[name]) + abs(e.value) + 3 * e.error + 1e-12)
        for name, e in before.parameters.items()
        if name in values
    ]
    return float(np.square(terms).sum())


def _nearest(
    values: dict[str, float], exchanges: Sequence[Mapping[str, str]], before: FitResult
) -> dict[str, float]:
    for exchange in [*exchanges, *exchanges]:
        values = min(values, _swapped(values, exchange), key=lambda each: _distance(each, before))
    return values


def keep_labels(groups: Sequence[Group], model: Tree, settings: FitSettings) -> None:
    """Refit each group whose components would lie nearer to those before it if swapped."""
    exchanges, before = list(_exchanges(model)), None
    for group in groups if exchanges else ():
        if not (fit := group.fit):
            continue
        values = _nearest(fit.values, exchanges, before) if before else fit.values
        if values != fit.values:
            with suppress(InputError):  # settings may tell the components apart
                setup = prepare(Task(group.spectra, model, settings))
                other = result_of(setup, solve_setup(setup, [values], searching=False))
                if other.chi2 < fit.chi2 + _SAME_FIT and other.valid >= fit.valid:
                    group.keep(fit := other, True)
        before = fit if fit.valid or not before else before
