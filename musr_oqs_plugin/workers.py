"""How code that knows nothing of jobs reaches the workers of the job that is running."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Protocol, TypeVar

from .progress import counted, tell

T = TypeVar("T")


class Workers(Protocol):
    def each(
        self, function: Callable[..., T], tasks: Sequence[tuple[object, ...]], what: str
    ) -> Iterator[tuple[int, T]]: ...


WORKERS: ContextVar[Workers | None] = ContextVar("workers", default=None)


def on_workers(
    function: Callable[..., T], tasks: Sequence[tuple[object, ...]], what: str
) -> Iterator[tuple[int, T]]:
    """Yield (k, function(*tasks[k])) as each finishes. Outside a job, this process does it all."""
    if workers := WORKERS.get():
        yield from workers.each(function, tasks, what)
        return
    start = time.monotonic()
    for k, task in enumerate(tasks):
        yield k, function(*task)
        tell(counted(what, k + 1, len(tasks), time.monotonic() - start))
