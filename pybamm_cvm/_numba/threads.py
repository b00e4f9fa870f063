"""Threads that compiled code wakes and waits for, with the interpreter's own locks.

They live only for one call, so a fork or a pickle finds none. numba's pools outlive the call, and
are unsafe either after a fork or in two threads at once.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import PYFUNCTYPE, c_int, c_ssize_t, pythonapi
from threading import Thread
from typing import Any

import numpy as np
from numba import types

from pybamm_cvm._numba.compile import inlined

_ACQUIRE = types.ExternalFunction("PyThread_acquire_lock", types.intc(types.intp, types.intc))
release: Any = types.ExternalFunction("PyThread_release_lock", types.void(types.intp))


@inlined
def acquire(lock: int) -> None:
    _ACQUIRE(lock, 1)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _call(name: str, *arguments: Any) -> int:
    kind = PYFUNCTYPE(c_ssize_t, *(c_ssize_t, c_int)[: len(arguments)])
    return kind((f"PyThread_{name}_lock", pythonapi))(*map(int, arguments))


@contextmanager
def helpers(
    count: int, serve: Callable[[Any, int], None], stop: Callable[[], None]
) -> Iterator[Any]:
    """Run ``serve(locks, k)`` in threads 1 to ``count``, and yield the locks.

    Each thread has a row of two held locks: it waits for the first, and releases the second when it
    has done its share. After ``stop`` it is woken once more, and must return.
    """
    locks = np.array([_call("allocate") for _ in range(2 * count)], dtype=np.intp).reshape(-1, 2)
    threads = []
    for lock in locks.flat:
        _call("acquire", lock, 0)
    try:
        for k in range(count):
            (thread := Thread(target=serve, args=(locks, k + 1), daemon=True)).start()
            threads.append(thread)
        yield locks
    finally:
        stop()
        for lock in locks.flat:
            _call("release", lock)
        for thread in threads:
            thread.join()
        for lock in locks.flat:
            _call("free", lock)
