"""lmfit models in the time and the field, which draw and which combine with lmfit's own.

lmfit draws only a model of one variable, and its own models call that variable x.
"""

import copy
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import lmfit
from lmfit.model import ModelResult

from ..errors import InputError


class _Result(ModelResult):  # type: ignore[misc]
    def _along_time(self) -> Any:
        """Return the same result, with every variable but the time held as it was in the fit."""
        time, *others = self.model.independent_vars
        held = {name: self.userkws[name] for name in others if name in self.userkws}
        view = copy.copy(self)
        view.__class__, view.model = ModelResult, copy.copy(self.model)
        view.model.independent_vars, view.model.eval = [time], partial(self.model.eval, **held)
        return view

    def plot(self, *arguments: Any, **keywords: Any) -> Any:
        return self._along_time().plot(*arguments, **keywords)

    def plot_fit(self, *arguments: Any, **keywords: Any) -> Any:
        return self._along_time().plot_fit(*arguments, **keywords)

    def plot_residuals(self, *arguments: Any, **keywords: Any) -> Any:
        return self._along_time().plot_residuals(*arguments, **keywords)


class TimeModel(lmfit.Model):  # type: ignore[misc]
    """A model whose first independent variable is the time."""

    def _with_both_names(self, given: dict[str, Any]) -> dict[str, Any]:
        """Give the time as t and as x. Its other name wins, since `result.eval` adds to the
        variables of the fit."""
        names = ("t", "x") if self.independent_vars[0] == "x" else ("x", "t")
        times = [given[name] for name in names if name in given]
        return (
            given | dict.fromkeys(names, times[0])
            if times and "x" not in self.param_names
            else given
        )

    def _check_field(self, given: dict[str, Any]) -> None:
        held = getattr(self.func, "held", {}).get("field")
        if held is not None and given.get("field", held) != held:
            raise InputError(
                f"this model holds the field at {held:g} G. For another, call as_lmfit again."
            )

    def fit(self, *arguments: Any, **keywords: Any) -> Any:
        self._check_field(keywords)
        if "t" in keywords and self.independent_vars[0] == "x":
            keywords.setdefault("x", keywords.pop("t"))
        if "x" in keywords and "x" not in (*self.independent_vars, *self.param_names):
            keywords.setdefault("t", keywords.pop("x"))
        result = super().fit(*arguments, **keywords)
        result.__class__ = _Result
        return result

    def eval(self, params: Any = None, **keywords: Any) -> Any:
        self._check_field(keywords)
        return super().eval(params, **self._with_both_names(keywords))

    def __add__(self, other: Any) -> Any:
        return _Combined(self, other, operator.add)

    def __sub__(self, other: Any) -> Any:
        return _Combined(self, other, operator.sub)

    def __mul__(self, other: Any) -> Any:
        return _Combined(self, other, operator.mul)

    def __truediv__(self, other: Any) -> Any:
        return _Combined(self, other, operator.truediv)


def _no_formula() -> None:
    """Stands in for the local function that lmfit gives a sum, which cannot be pickled."""


class _Combined(TimeModel, lmfit.CompositeModel):  # type: ignore[misc]
    def __init__(self, left: TimeModel, right: Any, operation: Callable[..., Any]) -> None:
        others = [name for name in getattr(right, "independent_vars", ()) if name not in ("t", "x")]
        variables = [*dict.fromkeys([*left.independent_vars, *map(str, others)])]
        super().__init__(left, right, operation, independent_vars=variables)
        self.func = _no_formula

    def eval_components(self, **keywords: Any) -> Any:
        return super().eval_components(**self._with_both_names(keywords))
