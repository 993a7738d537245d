"""How kernels are compiled, and how their independent parts are spread over threads."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, cached_property
from typing import Any, TypeVar, cast

from .progress import announce

F = TypeVar("F", bound=Callable[..., object])

_NOT_KEPT: set[object] = set()
"""The kernels that have no cache on disk."""


@cache
def _numba() -> Any:
    """Import numba, which then announces each compilation of ours."""
    import numba
    import numba.core.event

    class SayWhenCompiling(numba.core.event.Listener):
        def on_start(self, event: numba.core.event.Event) -> None:
            if (function := event.data["dispatcher"].py_func) in _NOT_KEPT:
                announce(
                    "compiling the numerical kernels. That happens at every start, since no folder "
                    "for them can be written. Set NUMBA_CACHE_DIR to one that can"
                )
            elif function.__module__.startswith("musr_oqs_"):
                announce("compiling the numerical kernels, which happens once after an install")

        def on_end(self, event: numba.core.event.Event) -> None:
            """Nothing follows."""

    numba.core.event.register("numba:compile", SayWhenCompiling())
    return numba


def _compile(function: F, **options: Any) -> F:
    fastmath = {"contract", "reassoc", "nsz", "arcp"}
    options.update(nogil=True, error_model="numpy", fastmath=fastmath)
    try:
        return cast(F, _numba().njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        _NOT_KEPT.add(function)
        return cast(F, _numba().njit(**options)(function))


def kernel(function: F) -> F:
    """Compile on first use and keep the result on disk."""
    return _compile(function)


def inlined(function: F) -> F:
    """A piece of a kernel's inner loop."""
    return _compile(function, inline="always")


_PLAIN_WORK = 3e8
"""So many terms of a sum take NumPy about as much longer as numba takes to load. Measured."""

_work_left: ContextVar[float] = ContextVar("work_left", default=0.0)


@contextmanager
def starting_plainly() -> Iterator[None]:
    """Let a short task do without numba, where its kernels have a plain form. A long one changes to
    the compiled forms after a fixed amount of work, so its numbers do not depend on the clock."""
    token = _work_left.set(_PLAIN_WORK)
    try:
        yield
    finally:
        _work_left.reset(token)


def spend(terms: float) -> None:
    """Count the work of a plain form."""
    _work_left.set(_work_left.get() - terms)


class _TwoForms:
    def __init__(self, function: Callable[..., object], plain: Callable[..., object]) -> None:
        self.py_func, self._plain = function, plain

    @cached_property
    def _compiled(self) -> Any:
        return _compile(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        """With this, other kernels can call it."""
        return _numba().typeof(self._compiled)

    def __call__(self, *arguments: object) -> object:
        return (self._plain if _work_left.get() > 0 else self._compiled)(*arguments)


def kernel_or(plain: Callable[..., object] | None = None) -> Callable[[F], F]:
    """Declare a kernel with a plain form in NumPy, which by default is its own Python."""

    def declare(function: F) -> F:
        return cast(F, _TwoForms(function, plain or function))

    return declare


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process: a forked child cannot use its parent's threads."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="musr-oqs")


def in_threads(work: Callable[[int, int], None], parts: int) -> None:
    """Call `work(first, stop)` to cover `range(parts)`, on numba's number of threads.

    numba's own `parallel=True` aborts the process under a fork or under concurrent callers,
    depending on its threading layer, and host programs do both.
    """
    threads = min(_numba().get_num_threads(), parts)
    edges = [parts * k // threads for k in range(threads + 1)]
    others = [_pool(os.getpid()).submit(work, *edges[k : k + 2]) for k in range(1, threads)]
    work(edges[0], edges[1])
    for other in others:
        other.result()
