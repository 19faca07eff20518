"""A kernel's own code, run by Python.

The twin of a kernel has the kernel's bytecode, and differs in what its names and constants stand
for. Every float is NumPy's, so that a division by zero gives an infinity, as it does compiled.
Whatever exists only for the compiler has a stand-in.

Two differences remain, and kernels must not rest on them. Entries of narrow arrays keep their
type, so a sum of bytes needs `int`. And the sum of two truth values is their "or".
"""

from __future__ import annotations

import dis
import math
from collections.abc import Callable
from functools import cache
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_STAND_INS: dict[int, tuple[Any, Any]] = {}


def stand_in(compiled: Any, plain: Any) -> None:
    """Say what takes the place of `compiled` in code that runs uncompiled."""
    _STAND_INS[id(compiled)] = (compiled, plain)  # The first is kept so that its id stays its own.


stand_in(float, np.float64)
for _name in ("sqrt", "log", "log2", "exp"):  # Those of `math` raise where these give NaN or inf.
    stand_in(getattr(math, _name), getattr(np, _name))


class _Module:
    """A module as a twin sees it."""

    def __init__(self, module: ModuleType) -> None:
        self.__module = module

    def __getattr__(self, name: str) -> Any:
        self.__dict__[name] = value = _translated(getattr(self.__module, name))
        return value


def _numbers(value: Any) -> Any:
    """The same value, with NumPy's floats for Python's."""
    if type(value) is float:
        return np.float64(value)
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_numbers, value))
    if isinstance(value, CodeType):
        return value.replace(co_consts=_numbers(value.co_consts))
    return value


def _translated(value: Any) -> Any:
    if id(value) in _STAND_INS:
        return _STAND_INS[id(value)][1]
    value = getattr(value, "py_func", value) if callable(value) else value
    if isinstance(value, FunctionType) and not value.__module__.startswith("numpy"):
        return twin(value)
    return _Module(value) if isinstance(value, ModuleType) else _numbers(value)


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    own = {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}
    return own.union(*inner)


@cache
def twin(function: Any) -> Callable[..., Any]:
    """The function as Python must run it to do what its compiled form does."""
    known = function.__builtins__ | function.__globals__
    names = {name: _translated(known[name]) for name in _names(function.__code__) & known.keys()}
    cells = [CellType(_translated(cell.cell_contents)) for cell in function.__closure__ or ()]
    code, defaults = _numbers(function.__code__), _numbers(function.__defaults__)
    return FunctionType(code, names, function.__name__, defaults, tuple(cells))


def _as_returned(value: Any) -> Any:
    """Compiled code hands back Python's numbers."""
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_as_returned, value))
    return value.item() if isinstance(value, np.generic) else value


def run(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a kernel without the compiler."""
    with np.errstate(all="ignore"):
        return _as_returned(twin(function)(*_numbers(arguments)))
