"""How long work says what it is doing. Nothing is shown unless a listener is set."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

Listener: TypeAlias = Callable[[str], None]

_LISTENER: ContextVar[Listener | None] = ContextVar("listener", default=None)


def tell(message: str) -> None:
    if listener := _LISTENER.get():
        listener(message)


class Announcement(str):
    """A message that explains a wait, so that it is shown at once, and only once."""


def announce(message: str) -> None:
    tell(Announcement(message))


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)
