"""Functions that are made from a file or from settings, as in `table('kt.h5')`."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InputError
from ..files import checksum
from ..plugins import Plugins
from .definition import Definition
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
        return by_reference(function, name, path, settings)
    arguments = [repr(path.as_posix())] if path else []
    arguments += [f"{key}={value!r}" for key, value in settings.items()]
    call = f"{name}({', '.join(arguments)})"
    definition = replace(leaf.definition, name=call, file=str(path or ""))
    return by_reference(Function(replace(leaf, definition=definition)), name, path, settings)


def _version_of(path: Path | None) -> str:
    with suppress(OSError):
        return checksum(path) if path else ""
    return ""


def _made_again(
    name: str, path: Path | None, settings: Mapping[str, object], version: str
) -> Definition:
    if _version_of(path) != version:
        raise InputError(
            f"{path}: it is gone or has changed since a function was made from it and pickled. "
            "Restore the file, or make the function again."
        )
    return tree_of(made_by(name, str(path) if path else None, settings)).leaves[0].definition


def by_reference(
    function: Function, name: str, path: Path | None, settings: Mapping[str, object]
) -> Function:
    """Return a factory's function, which is then pickled as the call that made it."""
    (leaf,) = tree_of(function).leaves
    arguments = name, path, dict(settings), _version_of(path)
    return Function(replace(leaf, definition=leaf.definition.found_by(_made_again, *arguments)))
