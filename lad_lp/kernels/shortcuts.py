"""Every use of Numba's private parts. Each only saves time, and is left out where it is gone."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

TRIED = (0, 61), (0, 68)  # The first and last versions whose cache `load_quickly` is known to fit.


def known(**options: Any) -> dict[str, Any]:
    """Those of these undocumented options of the compiler that it has."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def load_quickly(dispatcher: Any) -> None:
    """Have a kernel search its cache without first importing the whole compiler, and SciPy."""
    with suppress(ImportError, AttributeError):
        from numba.core.runtime import rtsys

        cache = dispatcher._cache
        guard, load = cache._guard_against_spurious_io_errors, cache._load_overload
        initialize = rtsys.initialize

        def load_overload(signature: Any, context: Any) -> Any:
            initialize(context)
            with guard():
                return load(signature, context)
            return None

        if TRIED[0] <= numba.version_info.short <= TRIED[1]:
            cache.load_overload = load_overload


def on_cache_miss(dispatcher: Any, notify: Callable[[], None]) -> None:
    """Have a kernel say when it has searched its cache in vain, and is about to compile."""
    with suppress(AttributeError):
        load = dispatcher._cache.load_overload

        def load_overload(*arguments: Any, **options: Any) -> Any:
            if (found := load(*arguments, **options)) is None:
                notify()
            return found

        dispatcher._cache.load_overload = load_overload
