"""Spares a first call two costs that Numba would add to compiling or loading a kernel."""

from __future__ import annotations

import gc
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from lad_lp.kernels import clock

_TRIED = (0, 68)  # The shortcut uses Numba's internals, so other versions go the usual way.


class _Cache(FunctionCache):
    """Loads machine code without first importing the whole compiler, and SciPy with it."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
        return None


def hastened(dispatcher: Any) -> Any:
    """The kernel, which now loads quickly, and compiles with no garbage collection on the way."""
    if not hasattr(dispatcher, "compile") or numba.version_info.short != _TRIED:
        return dispatcher
    if type(dispatcher._cache) is FunctionCache:
        dispatcher._cache.__class__ = _Cache
    compile_for = dispatcher.compile

    def compile_uncollected(signature: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()
        try:
            with clock.stopped():
                return compile_for(signature)
        finally:
            if collecting:
                gc.enable()

    dispatcher.compile = compile_uncollected
    return dispatcher
