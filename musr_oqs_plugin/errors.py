"""What the package raises and warns, and helpers for wording it."""

import difflib
import importlib
import inspect
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import takewhile
from types import ModuleType

_LISTED = 30  # faults in one message


class InputError(ValueError):
    """Bad input. It is a `ValueError`, whose message names the source, the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     oqs.get_function("dynamic_kt")(1.0, detla=0.3)
    ... except oqs.InputError as error:
    ...     print(error)
    dynamic_kt: unknown parameter 'detla'. Did you mean 'delta'?
    """


class LimitError(InputError):
    """A kind of `InputError`: a parameter lies where a function cannot, or will not, be computed.

    Examples
    --------
    >>> try:
    ...     oqs.get_function("dynamic_kt")(1.0, nu=-1)
    ... except oqs.LimitError as error:
    ...     print(error)
    nu = -1 is outside its limits: it must be at least 0 1/µs.
    """


class OqsWarning(UserWarning):
    """A finding, issued as a warning: a guess that was made, or a doubt about a result.

    Examples
    --------
    Results keep their findings, so a script may silence the warnings:

    >>> import warnings
    >>> warnings.simplefilter("ignore", oqs.OqsWarning)
    """


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of its source, if there is one, before a message of bad input."""
    try:
        yield
    except InputError as error:
        if not source:
            raise
        raise type(error)(f"{source}: {error}") from None


def warn(*messages: object) -> None:
    """Issue each message as a warning about the line, outside this package, that led to it."""
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    ours = takewhile(lambda f: f.f_globals.get("__name__", "").startswith("musr_oqs_"), frames)
    level = 1 + sum(1 for _ in ours)
    for message in messages:
        warnings.warn(str(message), OqsWarning, stacklevel=level)


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is unknown, with the nearest known name or else all of them."""
    names = list(known)
    spelt = {other.lower(): other for other in names}
    nearest = difflib.get_close_matches(name.lower(), spelt, n=1, cutoff=0.6)
    nearest = nearest or [other for other in spelt if other.startswith(name.lower())]
    if nearest:
        return f"unknown {kind} '{name}'. Did you mean '{spelt[nearest[0]]}'?"
    return (
        f"unknown {kind} '{name}'. Choose from: "
        f"{', '.join(dict.fromkeys(names)) or '(there are none)'}."
    )


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which command installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the '{extra}' extra ({error}). In the project's folder, "
            f'run: pip install ".[{extra}]"'
        ) from error


class Faults:
    """Collects bad input, so that the user hears of all of it at once."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    @contextmanager
    def noted(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.messages.append(str(error))

    def raise_if_any(self) -> None:
        if messages := list(dict.fromkeys(self.messages)):
            more = [f"and {len(messages) - _LISTED} more."] * (len(messages) > _LISTED)
            raise InputError("\n".join([*messages[:_LISTED], *more]))
