"""Independent tasks on local processes or on a Dask cluster, with the same results."""

import io
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import Any, Self, TypeVar

from ..errors import InputError, import_extra
from ..model.definition import Definition
from ..model.function import by_value
from ..progress import counted, listening, tell
from ..workers import WORKERS

T = TypeVar("T")

_THREADS = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_PATIENCE = 20  # seconds to reach a scheduler


def _follow(parent: int) -> None:
    """Make a worker end when its parent is killed."""

    def watch() -> None:
        if os.name == "nt":  # there a process keeps its parent's number for ever
            import psutil

            with suppress(psutil.NoSuchProcess):
                psutil.Process(parent).wait()
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _quietly(function: Callable[..., T], arguments: bytes) -> T:
    import pickle

    with listening(None):
        return function(*pickle.loads(arguments))  # noqa: S301 (written by `Pool.each`)


def _packed(task: tuple[object, ...]) -> bytes:
    """A function from a file goes by value, so that a cluster's workers need no copy of a table."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: object) -> object:
            if isinstance(value, Definition) and value.file:
                return by_value(value)
            return super().reducer_override(value)

    Pickler(stream := io.BytesIO()).dump(task)
    return stream.getvalue()


class Pool(ExitStack):
    """Workers start when they are first needed. `workers` defaults to the number of cores, up
    to `most`."""

    def __init__(
        self, workers: int | None = None, scheduler: str | None = None, most: int | None = None
    ) -> None:
        super().__init__()
        if workers is not None and workers < 1:
            raise InputError(f"workers = {workers} leaves nobody to work. Use 1 or more.")
        self._workers, self._scheduler, self._most = workers, scheduler, most

    def __enter__(self) -> Self:
        self.callback(WORKERS.reset, WORKERS.set(self))
        return self

    @cached_property
    def _size(self) -> int:
        import loky

        return self._workers or min(int(loky.cpu_count()), self._most or sys.maxsize)

    @cached_property
    def _local(self) -> Any:
        import loky

        executor = loky.ProcessPoolExecutor(
            self._size,
            timeout=60,
            initializer=_follow,
            initargs=(os.getpid(),),
            env=dict.fromkeys(_THREADS, "1"),
        )
        self.callback(executor.shutdown, kill_workers=True)
        return executor

    @cached_property
    def _cluster(self) -> Any:
        distributed = import_extra("distributed", "dask", "a Dask scheduler")
        try:
            client = distributed.Client(self._scheduler, timeout=_PATIENCE, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{self._scheduler}: no Dask scheduler answers there ({error}). Check the address, "
                "or leave it out to use this machine."
            ) from None
        self.enter_context(client)
        if not client.nthreads():
            tell(f"waiting for a worker to join {self._scheduler}")
            client.wait_for_workers(1)
        return client

    def _on_cluster(
        self, function: Callable[..., T], tasks: dict[int, bytes]
    ) -> Iterator[tuple[int, T]]:
        client = self._cluster
        import distributed

        futures = {
            client.submit(_quietly, function, task, pure=False): k for k, task in tasks.items()
        }
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield futures.pop(future), future.result()
        except (
            distributed.KilledWorker,
            distributed.CancelledError,
            OSError,
            ImportError,
        ) as error:
            raise InputError(
                f"{self._scheduler}: the cluster failed ({error}). Check that it runs and that its "
                "workers have this package, then repeat the command."
            ) from None

    def _on_processes(
        self, function: Callable[..., T], tasks: dict[int, bytes]
    ) -> Iterator[tuple[int, T]]:
        from loky import BrokenProcessPool

        for _ in range(3):
            with suppress(BrokenProcessPool):
                futures = {
                    self._local.submit(_quietly, function, task): k for k, task in tasks.items()
                }
                for future in as_completed(futures):
                    value, k = future.result(), futures.pop(future)
                    del tasks[k]
                    yield k, value
                return
            del self._local
        raise InputError(
            "worker processes keep dying, perhaps for lack of memory. Use fewer workers."
        )

    def each(
        self, function: Callable[..., T], tasks: Sequence[tuple[object, ...]], what: str
    ) -> Iterator[tuple[int, T]]:
        """(k, function(*tasks[k])), in the order in which they finish."""
        if not tasks:
            return
        tell(f"{what}: 0 of {len(tasks)}")
        start = time.monotonic()
        results: Iterator[tuple[int, T]]
        if self._scheduler or (len(tasks) > 1 and self._size > 1):
            packed = {k: _packed(task) for k, task in enumerate(tasks)}
            results = (self._on_cluster if self._scheduler else self._on_processes)(
                function, packed
            )
        else:
            results = _inline(function, tasks)
        for done, result in enumerate(results, 1):
            tell(counted(what, done, len(tasks), time.monotonic() - start))
            yield result


def _inline(
    function: Callable[..., T], tasks: Sequence[tuple[object, ...]]
) -> Iterator[tuple[int, T]]:
    for k, task in enumerate(tasks):
        with listening(None):
            value = function(*task)
        yield k, value
