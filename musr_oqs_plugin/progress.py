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


class Partial(str):
    """A result that has just come, while others are still to come."""


def counted(what: str, done: int, total: int, seconds: float) -> str:
    """With the time that is left, at the pace so far."""
    left = seconds * (total - done) / done
    time = f"{left / 60:.0f} min" if left > 100 else f"{left:.0f} s"
    return f"{what}: {done} of {total}" + f", about {time} left" * (left >= 1)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)
