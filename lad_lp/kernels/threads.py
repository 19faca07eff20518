"""The cores: a thread pool for kernels, and a limit on BLAS's own threads."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(CORES - 1, 1), thread_name_prefix="lad_lp")


def share(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map a function that releases the GIL over items, on all cores, keeping their order."""
    if len(items) < 2 or CORES < 2:
        return [function(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting = list(range(len(items)))[::-1]

    def work() -> None:
        while True:
            try:
                index = waiting.pop()
            except IndexError:
                return
            results[index] = function(items[index])

    helpers = []
    with suppress(RuntimeError):  # The pool takes no work once the interpreter is closing.
        helpers = [_pool().submit(work) for _ in range(min(CORES, len(items)) - 1)]
    try:
        work()
    finally:
        waiting.clear()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return results


class _BlasLimit:
    """Counts the solves in progress: the first limits BLAS, and the last restores it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.before: list[tuple[Any, int]] = []

    def enter(self, libraries: list[Any]) -> None:
        with self.lock:
            self.users += 1
            if self.users == 1:
                self.before = _limited(libraries)

    def leave(self) -> None:
        with self.lock:
            self.users -= 1
            if self.users == 0:
                _restore(self.before)


def _limited(libraries: list[Any]) -> list[tuple[Any, int]]:
    """Put libraries on one thread. Returns those that obeyed, with the number that they had."""
    before = [(library, library.get_num_threads()) for library in libraries]
    return [(library, count) for library, count in before if count != 1 and _set(library, 1)]


def _restore(before: list[tuple[Any, int]]) -> None:
    for library, count in before:
        if library.get_num_threads() == 1:  # Or else the user has chosen a number meanwhile.
            _set(library, count)


def _set(library: Any, count: int) -> bool:
    """threadpoolctl heeds only the thread that last set OpenBLAS, until that one lets go."""
    library.set_num_threads(count)
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()
    return bool(library.get_num_threads() == count)


@cache
def _blas_libraries(_with_scipy: bool) -> tuple[list[Any], list[Any]]:
    """Those whose limit holds for the process, and those with one for each thread.

    SciPy brings its own.
    """
    from threadpoolctl import ThreadpoolController

    found = ThreadpoolController().select(user_api="blas").lib_controllers
    own = [library for library in found if getattr(library, "threading_layer", "") in _PER_THREAD]
    return [library for library in found if library not in own], own


_PER_THREAD = ("openmp", "intel", "gnu")  # OpenMP, as OpenBLAS and MKL name it.
_limit = _BlasLimit()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread: on small matrices its threads only spin, and starve ours."""
    limit, (shared, own) = _limit, _blas_libraries("scipy.linalg" in sys.modules)
    limit.enter(shared)
    before = _limited(own)
    try:
        yield
    finally:
        _restore(before)
        limit.leave()


def _after_fork() -> None:
    """A child has none of its parent's threads, so none of their work or locks."""
    global _limit
    _pool.cache_clear()
    if _limit.users:
        _restore(_limit.before)
    _limit = _BlasLimit()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
