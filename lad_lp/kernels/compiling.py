"""How kernels are compiled.

Kernels release the GIL, and none assumes finite values. Matrices and the data of a problem reach
them read-only and in C order, so that each is compiled once. Code that makes no array counts no
references, and so compiles and runs faster: that is all parts, and the kernels marked `lean`.
The same code also runs without the compiler; `uncompiled.py` says what that asks of it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.extending import overload, register_jitable

from lad_lp.kernels import shortcuts
from lad_lp.kernels.first_use import deferred
from lad_lp.kernels.uncompiled import stand_in, twin

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, and so vectorised, except where rounding errors are being tracked.
_FAST: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_STRICT: dict[str, Any] = {"error_model": "numpy", "fastmath": False}
_UNWRAPPED = shortcuts.known(no_cfunc_wrapper=True)
_LEAN = shortcuts.known(_nrt=False) | _UNWRAPPED

KERNELS: list[Any] = []  # Those of the modules imported so far.
_CASES: dict[Callable[..., Any], dict[type, Callable[..., Any]]] = {}


def _compile(function: F, options: dict[str, Any]) -> F:
    options = {"nogil": True, **_UNWRAPPED, **options}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder can be written, so each process compiles for itself.
        dispatcher = numba.njit(**options)(function)
    KERNELS.append(deferred(dispatcher))
    return cast(F, KERNELS[-1])


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    return _compile(function, _FAST)


def lean_kernel(function: F) -> F:
    """Compile a function that Python calls, and that makes no array."""
    return _compile(function, _FAST | _LEAN)


def strict_kernel(function: F) -> F:
    """Compile a function that Python calls, with its arithmetic in the order written."""
    return _compile(function, _STRICT)


def part(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, register_jitable(**_LEAN, **_FAST)(function))


def strict_part(function: F) -> F:
    """Compile a function that only kernels call, with its arithmetic in the order written."""
    return cast(F, register_jitable(**_LEAN, **_STRICT)(function))


def generic(function: F) -> F:
    """Declare a part whose body depends on the type of its first argument; see `case`."""
    cases = _CASES[function] = {}

    def choose(first: Any, *others: Any) -> Any:
        kind = np.ndarray if isinstance(first, np.ndarray) else type(first)
        return twin(cases[kind])(first, *others)

    stand_in(function, choose)
    return function


def case(declared: Callable[..., Any], kind: type, *, strict: bool = False) -> Callable[[F], F]:
    """Give a generic part its body for arrays, or for one class of named tuple."""

    def register(function: F) -> F:
        # Cached code is linked by name, so two closures of one function must not share theirs.
        function.__qualname__ += f"_as_{declared.__name__}"
        _CASES[declared][kind] = function

        def choose(*arguments: Any) -> F | None:
            first = arguments[0]
            if isinstance(first, types.Array):
                return function if kind is np.ndarray else None
            return function if getattr(first, "instance_class", None) is kind else None

        options: Any = _LEAN | (_STRICT if strict else _FAST)
        overload(declared, strict=False, jit_options=options)(choose)
        return function

    return register


# An index that needs no test for being negative.
unsigned = cast(Callable[[Any], int], numba.uint64)
stand_in(unsigned, int)

# A constant that is passed as a plain integer, so that the callee is not compiled again for it.
signed = cast(Callable[[Any], int], numba.int64)
stand_in(signed, int)
