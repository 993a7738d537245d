"""What the package raises and warns, and helpers for wording it."""

import difflib
import importlib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType

_LISTED = 30  # faults in one message


class InputError(ValueError):
    """Bad input. The message names the source, the cause and the remedy."""


class LimitError(InputError):
    """A parameter lies where a function cannot, or will not, be computed."""


class OqsWarning(UserWarning):
    """A guess that the package made, or a doubt about a result."""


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
    for message in messages:
        warnings.warn(str(message), OqsWarning, stacklevel=3)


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
