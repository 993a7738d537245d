"""A function in the forms that iminuit, scipy and lmfit fit."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from ..constants import Array
from ..errors import InputError
from ..model.definition import FIELD, python_name, signature
from ..model.function import Function, tree_of
from ..model.registry import as_function
from .trial import trial_curve


class PlainFunction:
    """`f(t, *values)` in one field, with the values in the order of `names`.

    `start` holds their defaults, and `bounds` their limits as `curve_fit` takes them.
    """

    def __init__(
        self, function: Function, field: float, free: Sequence[str], held: dict[str, float]
    ) -> None:
        tree = tree_of(function)
        free, held = list(tree.by_name(dict.fromkeys(free))), tree.by_name(held)
        tree.completed(dict.fromkeys(free, 0.0) | held)
        if both := set(free) & set(held):
            raise InputError(f"{min(both)} is both free and given a value. Keep one.")
        varied = [
            replace(p, fixed=False)
            for p in function.parameters
            if p.name in free or not (p.fixed or p.name in held)
        ]
        for p in function.parameters:
            p.checked(held.get(p.name, p.default))
        self._function, self._held = function, {"field": FIELD.checked(field), **held}
        self.__name__, self.__signature__ = function.name, signature(varied)
        self.names = tuple(python_name(p.name) for p in varied)
        limits = dict(zip(self.names, (p.limits for p in varied), strict=True))
        self._parameters = {"t": None} | limits  # iminuit reads this
        self.start = tuple(float(p.default) for p in varied)
        self.bounds = tuple(p.lower for p in varied), tuple(p.upper for p in varied)

    def __call__(self, t: ArrayLike, *values: float, **named: float) -> Array:
        given = self.__signature__.bind(t, *values, **named).arguments
        return trial_curve(self._function, given.pop("t"), given | self._held)


def as_callable(
    function: Function | str, *, field: float, free: Sequence[str] = (), **held: float
) -> PlainFunction:
    """Make a plain function of the time and the free parameters, for iminuit or SciPy.

    A trial value beyond a parameter's limit is computed at the limit, with one warning.

    Parameters
    ----------
    function : Function or str
        The whole model, with its amplitude and background.
    field : float
        The longitudinal field, in G.
    free : list of str, optional
        Parameters to vary although they are fixed by default.
    **held : float
        Values at which to hold parameters, by their names.

    Returns
    -------
    callable
        ``f(t, *values)``, with t in µs. ``f.names`` gives the order of the values, ``f.start``
        their defaults, and ``f.bounds`` their limits as `scipy.optimize.curve_fit` takes them.

    Raises
    ------
    InputError
        If a name is unknown, or is both free and held.

    Examples
    --------
    >>> f = oqs.as_callable("a * dynamic_kt", field=5, delta=0.3)
    >>> f.names
    ('a', 'nu')
    >>> float(f(0.0, 0.2, 1.0))
    0.2
    """
    return PlainFunction(
        as_function(function), field, [free] if isinstance(free, str) else free, held
    )


class _LmfitFormula:
    """What an lmfit model calls. Its signature has the time, the field unless that is held, and
    every parameter."""

    def __init__(self, function: Function, field: float | None, time: str) -> None:
        t, *rest = signature(
            [replace(p, fixed=False) for p in function.parameters]
        ).parameters.values()
        if time not in ("t", "x") or time in tree_of(function).parameters:
            raise InputError(
                f"the time cannot be named '{time}' here. Name it t, or x if no parameter is."
            )
        self._function = function
        self.held = {} if field is None else {"field": FIELD.checked(field)}
        self.variables = [time] if self.held else [time, "field"]
        self.__name__ = function.name
        self.__signature__ = inspect.Signature(
            [*(t.replace(name=n) for n in self.variables), *rest]
        )

    def __call__(self, *values: Any, **named: Any) -> Array:
        given = self.__signature__.bind(*values, **named).arguments
        return trial_curve(self._function, given.pop(self.variables[0]), given | self.held)


def as_lmfit(
    function: Function | str, *, prefix: str = "", field: float | None = None, time: str = "t"
) -> Any:
    """Make an `lmfit.Model` that has the function's defaults and limits.

    lmfit's own models can follow it in a sum or a product, and the time is then given once. To put
    one of those first, give `field` and ``time="x"``.

    Parameters
    ----------
    function : Function or str
        The whole model, with its amplitude and background.
    prefix : str, optional
        lmfit's prefix for the names of the parameters.
    field : float, optional
        The longitudinal field, in G. By default it is given with each fit.
    time : {"t", "x"}, default "t"
        The name of the time.

    Returns
    -------
    lmfit.Model
        Its independent variables are the time, in µs, and ``field``, in G, unless that is given.

    Raises
    ------
    InputError
        If the text of the function is not understood.

    Examples
    --------
    >>> model = oqs.as_lmfit("a * static_kt")
    >>> model.param_names, model.independent_vars
    (['a', 'delta'], ['t', 'field'])
    """
    from .lmfit_models import TimeModel

    formula = _LmfitFormula(ours := as_function(function), field, time)
    model = TimeModel(formula, independent_vars=[*formula.variables], prefix=prefix)
    for p in ours.parameters:
        model.set_param_hint(
            python_name(p.name), value=float(p.default), min=p.lower, max=p.upper, vary=not p.fixed
        )
    return model
