"""A law and its points as a least-squares problem, with the settings of an ordinary fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..constants import Array
from ..errors import InputError, unknown
from ..fitting.correlation import from_covariance
from ..fitting.layout import Layout
from ..fitting.problem import Problem, Term, gaussian_constraint
from ..fitting.settings import FitSettings
from ..model.definition import Values
from ..model.expression import Derived, Expression, on_arrays
from ..model.formula.nodes import substituted
from ..model.formula.parsing import parse
from ..model.tree import Tree
from ..schema import changed
from .laws import AS_THE_VALUES, CONSTANTS, Law
from .points import Points


@dataclass(frozen=True, eq=False)
class LawOnPoints:
    """`unit` is that of the points' values."""

    law: Law
    points: Points
    settings: FitSettings
    unit: str = ""

    def _unit(self, declared: str) -> str:
        if AS_THE_VALUES in declared and not self.unit:
            return ""
        return declared.replace(AS_THE_VALUES, self.unit)

    @cached_property
    def tree(self) -> Tree:
        parameters = {
            p.name: replace(p, unit=self._unit(p.unit), role="other") for p in self.law.parameters
        }
        for name in set(self.settings.bounds) & set(parameters):  # the user's limits replace ours
            parameters[name] = replace(parameters[name], lower=-np.inf, upper=np.inf)
        return Tree(substituted(parse(self.law.formula), parameters))

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.tree, changed(self.settings, derive={}), [0], instrument=())

    def curve(self, x: Array) -> Callable[[Values], Array]:
        """Return the law at these places, on the scale on which it is fitted."""
        formula = on_arrays(self.law.formula)[0]
        known = {**CONSTANTS, **self.points.constants, self.law.variable: x}

        def evaluate(values: Values) -> Array:
            with np.errstate(all="ignore"):
                curve = formula({**known, **values}) + np.zeros(x.shape)
                return np.log(curve) if self.law.logarithmic else curve

        return evaluate

    def problem(self, sizes: Mapping[str, float] | None = None) -> Problem:
        """`sizes` are the parameters' typical ones, where their defaults do not tell them."""
        x, y, covariance = self.points.x, self.points.y, self.points.covariance
        if self.law.logarithmic:
            y, covariance = np.log(y), covariance / np.outer(y, y)
        error, correlation = from_covariance(covariance, x.size)
        declared = [p.name for p in self.law.parameters]
        variables = sorted(self.layout.variables, key=lambda v: [*declared, v.name].index(v.name))
        variables = [replace(v, typical=(sizes or {}).get(v.name, v.typical)) for v in variables]
        names = tuple(variable.name for variable in variables)
        terms = [Term(names, self.curve(x), y, error, correlation=correlation)]
        terms += [gaussian_constraint(n, *each) for n, each in self.layout.constraints.items()]
        return Problem(variables, terms)

    def derived(self) -> dict[str, Derived]:
        """Return the law's further quantities, and the user's."""
        found = {
            name: Derived(Expression.of(text).bound(CONSTANTS), self._unit(unit))
            for name, (text, unit) in self.law.derived.items()
        }
        constants, known = {**CONSTANTS, **self.points.constants}, self.tree.parameters
        for name, text in self.settings.derive.items():
            if name in known or not name.isidentifier():
                raise InputError(f"'{name}' cannot name a derived quantity. Use a new name.")
            formula = Expression.of(text).bound(
                {n: x for n, x in constants.items() if n not in known}
            )
            if stray := [each for each in formula.names if each not in known]:
                raise InputError(f"{name}: {unknown('parameter', stray[0], known)}")
            found[name] = Derived(formula)
        return found
