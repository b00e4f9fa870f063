"""Threads for the compiled loops, which release the interpreter's lock."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, Self

from threadpoolctl import threadpool_limits

_SAMPLES_IN_HAND = 4_000_000


class _OneBlasThread:
    """Limits BLAS to one thread while any fit runs.

    A fit's matrices are small, and waiting BLAS threads make it up to ten times slower. The
    limit holds for the whole process, so the first fit sets it and the last one lifts it.
    """

    def __init__(self) -> None:
        self._lock, self._fits = threading.Lock(), 0

    def take(self) -> None:
        with self._lock:
            if self._fits == 0:
                self._limit = threadpool_limits(1, "blas")
            self._fits += 1

    def release(self) -> None:
        with self._lock:
            self._fits -= 1
            if self._fits == 0:
                self._limit.restore_original_limits()


_BLAS = _OneBlasThread()


class Workers:
    """A pool of threads. Results come in the order of the tasks, whatever the threads."""

    def __init__(self, threads: int | None, samples: int) -> None:
        """Each thread holds a few copies of a record, so a long one gets fewer by default."""
        self.threads = threads or min(os.cpu_count() or 1, 8, 1 + _SAMPLES_IN_HAND // samples)
        self._pool = ThreadPoolExecutor(self.threads)
        self._left = threading.Event()

    def __enter__(self) -> Self:
        _BLAS.take()
        return self

    def __exit__(self, *_: object) -> None:
        self._left.set()
        try:
            self._pool.shutdown(cancel_futures=True)
        finally:
            _BLAS.release()

    def map(self, function: Callable[..., Any], *tasks: Iterable[Any]) -> Iterator[Any]:
        context = copy_context()  # which says how a message names an option
        return self._pool.map(lambda *task: context.copy().run(function, *task), *tasks)

    def checkpoint(self) -> None:
        """End a task whose caller has left, as it does on Ctrl-C."""
        if self._left.is_set():
            raise CancelledError
