"""Functions that are made from a file or from settings, as in `table('kt.h5')`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InputError
from ..plugins import Plugins
from .formula.nodes import Leaf
from .function import Function, tree_of


@dataclass(frozen=True)
class Factory:
    """What makes a fit function from a file and settings, when a model calls it by name.

    Declare it in the entry-point group ``musr_oqs_plugin.factories``. A model can then hold
    ``name('FILE', key=value)``. The file is recorded among a result's inputs, and a saved job finds
    it again after a move.

    Parameters
    ----------
    make : callable
        ``make(file, settings)`` returns a `Function`. `file` is a `pathlib.Path`, or None if the
        call names none. `settings` has the call's keywords, whose values are text or numbers.
        Raise `InputError` for what it cannot use.
    usage : str
        An example of a call, for messages and for ``musr-oqs functions``.
    summary : str, optional
        What it makes, in a sentence.

    Examples
    --------
    >>> import numpy as np
    >>> def make(file, settings):
    ...     times, values = np.loadtxt(file, unpack=True)
    ...     def measured(t, *, field):
    ...         return np.interp(t, times, values)
    ...     return oqs.fit_function()(measured)
    >>> oqs.Factory(make, "measured('FILE')").usage
    "measured('FILE')"
    """

    make: Callable[[Path | None, Mapping[str, object]], Function]
    usage: str
    summary: str = ""


FACTORIES = Plugins("musr_oqs_plugin.factories", "factory", Factory)


def made_by(name: str, file: str | None, settings: Mapping[str, object]) -> Function:
    """Call a factory. Its function is named by a call that makes it again."""
    path = None if file is None else Path(file).absolute()
    function = FACTORIES.get(name).make(path, settings)
    leaf = tree_of(function).root if isinstance(function, Function) else None
    if not isinstance(leaf, Leaf):
        raise InputError(f"the factory '{name}' must return one fit function. Update its package.")
    if leaf.definition.name.startswith(f"{name}("):
        return function
    arguments = [repr(path.as_posix())] if path else []
    arguments += [f"{key}={value!r}" for key, value in settings.items()]
    call = f"{name}({', '.join(arguments)})"
    definition = replace(leaf.definition, name=call, file=str(path or ""))
    return Function(replace(leaf, definition=definition))
