"""How kernels are compiled, and how their independent parts are spread over threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numba.core.event

from .progress import announce

F = TypeVar("F", bound=Callable[..., object])

_NOT_KEPT: set[object] = set()
"""The kernels that have no cache on disk."""


class _SayWhenCompiling(numba.core.event.Listener):
    def on_start(self, event: numba.core.event.Event) -> None:
        if (function := event.data["dispatcher"].py_func) in _NOT_KEPT:
            announce(
                "compiling the numerical kernels. That happens at every start, since no folder for "
                "them can be written. Set NUMBA_CACHE_DIR to one that can"
            )
        elif function.__module__.startswith("musr_oqs_"):
            announce("compiling the numerical kernels, which happens once after an install")

    def on_end(self, event: numba.core.event.Event) -> None:
        """Nothing follows."""


numba.core.event.register("numba:compile", _SayWhenCompiling())


def _compile(function: F, **options: Any) -> F:
    fastmath = {"contract", "reassoc", "nsz", "arcp"}
    options.update(nogil=True, error_model="numpy", fastmath=fastmath)
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        _NOT_KEPT.add(function)
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile on first use and keep the result on disk."""
    return _compile(function)


def inlined(function: F) -> F:
    """A piece of a kernel's inner loop."""
    return _compile(function, inline="always")


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool a process: a forked child cannot use its parent's threads."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="musr-oqs")


def in_threads(work: Callable[[int, int], None], parts: int) -> None:
    """Call `work(first, stop)` to cover `range(parts)`, on numba's number of threads.

    numba's own `parallel=True` aborts the process under a fork or under concurrent callers,
    depending on its threading layer, and host programs do both.
    """
    threads = min(numba.get_num_threads(), parts)
    edges = [parts * k // threads for k in range(threads + 1)]
    others = [_pool(os.getpid()).submit(work, *edges[k : k + 2]) for k in range(1, threads)]
    work(edges[0], edges[1])
    for other in others:
        other.result()
