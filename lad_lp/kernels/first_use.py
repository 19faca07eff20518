"""What happens when a kernel is called and this process has no machine code for it.

The code is loaded if it is in the cache. If not, small work is done uncompiled, which takes a few
hundred times as long as it would compiled, but less than the compiler. Large work waits for the
compiler, and so does all work once the process has run uncompiled for `ALLOWANCE` seconds.

All this hangs on the dispatcher's `compile`, which Numba calls only for arguments that it has no
code for. A kernel that is ready is therefore called with nothing in between. If a later Numba
hides its cache from `shortcuts.py`, every kernel is compiled when it is first called.
"""

from __future__ import annotations

import gc
import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np

from lad_lp.kernels import clock, shortcuts, uncompiled

# Python takes about a microsecond for each unit of `_work`, and the compiler a second a kernel.
SMALL = 1_000_000
ALLOWANCE = 5.0  # A fraction of what the kernels of one fit take to compile.
NOTICEABLE = 0.5
COMPILING = (
    "compiling the solver for problems like this one; that takes some seconds, and is kept for "
    "later runs (`lad-lp compile` does it all ahead)"
)
UNCOMPILED = (
    "parts of the solver are not compiled yet, so it is slower than it can be; run "
    "`lad-lp compile` once, or set LAD_LP_COMPILE=always"
)

_LOGGER = logging.getLogger("lad_lp")


class _Process:
    """What this process has done so far."""

    def __init__(self) -> None:
        self.seconds_left = 0.0 if os.environ.get("LAD_LP_COMPILE") == "always" else ALLOWANCE
        self.told: set[str] = set()

    def tell(self, notice: str) -> None:
        if notice not in self.told:
            self.told |= {notice, UNCOMPILED}  # The other notice names the same cure.
            _LOGGER.warning(notice)


class _Thread(threading.local):
    """What this thread is asking of Numba."""

    compiling = False
    only_loading = False


class _NotCached(Exception):
    pass


_process, _thread = _Process(), _Thread()


def _before_compiling() -> None:
    if _thread.only_loading:
        raise _NotCached
    _process.tell(COMPILING)


def _work(value: Any) -> int:
    """A guess at the operations on these arguments: an m by n matrix may be factorised."""
    if isinstance(value, np.ndarray):
        return value.size * (max(min(value.shape), 5) if value.ndim > 1 else 5)
    return sum(map(_work, value)) if isinstance(value, tuple) else 0


@contextmanager
def _asking(*, only_loading: bool) -> Iterator[None]:
    """The compiler makes many objects that stay, so collecting garbage would only slow it."""
    collecting = gc.isenabled()
    gc.disable()
    _thread.compiling, _thread.only_loading = True, only_loading
    try:
        with clock.stopped():
            yield
    finally:
        _thread.compiling = _thread.only_loading = False
        if collecting:
            gc.enable()


class _FirstUse:
    """Takes the place of a dispatcher's `compile`, and returns what Numba is to call."""

    def __init__(self, dispatcher: Any) -> None:
        self.function, self.compile = dispatcher.py_func, dispatcher.compile
        self.missing: set[Any] = set()

    def __call__(self, signature: Any) -> Callable[..., Any]:
        if _thread.compiling:  # A kernel that is being compiled calls this one.
            return self.compile(signature)
        if _process.seconds_left <= 0:
            return self._ready(signature)
        if signature not in self.missing:
            try:
                return self._ready(signature, only_loading=True)
            except _NotCached:
                self.missing.add(signature)
        return partial(self._run, signature)

    @cached_property
    def _has_source(self) -> bool:
        try:
            uncompiled.twin(self.function)
        except OSError:
            return False
        return True

    def _ready(self, signature: Any, *, only_loading: bool = False) -> Callable[..., Any]:
        with _asking(only_loading=only_loading):
            return self.compile(signature)

    def _run(self, signature: Any, *arguments: Any) -> Any:
        if _work(arguments) > SMALL or not self._has_source:
            return self._ready(signature)(*arguments)
        began = time.thread_time()
        try:
            with clock.stopped():
                return uncompiled.run(self.function, *arguments)
        finally:
            _process.seconds_left -= time.thread_time() - began
            if 0 < _process.seconds_left < ALLOWANCE - NOTICEABLE:
                _process.tell(UNCOMPILED)


def deferred(dispatcher: Any) -> Any:
    """The kernel, which now compiles only when that pays."""
    if not hasattr(dispatcher, "py_func"):  # NUMBA_DISABLE_JIT is set.
        plain: Any = partial(uncompiled.run, dispatcher)
        plain.py_func = dispatcher
        return plain
    shortcuts.load_quickly(dispatcher)
    shortcuts.on_cache_miss(dispatcher, _before_compiling)
    dispatcher.compile = _FirstUse(dispatcher)
    return dispatcher


def compile_always(*, quietly: bool = False) -> None:
    """From now on, run nothing uncompiled in this process."""
    _process.seconds_left = 0.0
    if quietly:
        _process.told.add(COMPILING)
