"""A kernel's own code, run by Python.

The twin of a kernel is made from its source, and differs where Python and the compiler do. A
division by zero gives an infinity, a comparison counts as 0 or 1, and whatever exists only for the
compiler has a stand-in.

One difference remains, and kernels must not rest on it: an entry of an array keeps its type, where
the compiler would widen it. A sum of bytes or of flags therefore needs `int`.
"""

from __future__ import annotations

import ast
import inspect
import math
import operator
import textwrap
from collections.abc import Callable
from functools import cache, partial
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

_STAND_INS: dict[int, tuple[Any, Any]] = {}


def stand_in(compiled: Any, plain: Any) -> None:
    """Say what takes the place of `compiled` in code that runs uncompiled."""
    _STAND_INS[id(compiled)] = (compiled, plain)  # The first is kept so that its id stays its own.


for _name in ("sqrt", "log", "log2", "exp"):  # Those of `math` raise where these give NaN or inf.
    stand_in(getattr(math, _name), getattr(np, _name))


def _unraising(operation: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    try:
        return operation(a, b)
    except ArithmeticError:
        return operation(np.asarray(a)[()], b)


def _plain(value: Any) -> Any:
    """With Python's numbers and truth values for NumPy's."""
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_plain, value))
    return value.item() if isinstance(value, np.generic) else value


_HELPERS: dict[str, Any] = {
    "_Compare": lambda truth: bool(truth) if type(truth) is np.bool_ else truth,
    "_AugAssign": np.float64,
    "_Div": partial(_unraising, operator.truediv),
    "_FloorDiv": partial(_unraising, operator.floordiv),
    "_Mod": partial(_unraising, operator.mod),
    "_Pow": partial(_unraising, lambda a, b: a * a if b == 2 else a**b),  # `pow` may round worse.
}


class _Rewriter(ast.NodeTransformer):
    """Sends the operations that differ through the helpers."""

    @staticmethod
    def call(operation: ast.AST, *operands: ast.expr) -> ast.Call:
        return ast.Call(ast.Name(f"_{type(operation).__name__}", ast.Load()), list(operands), [])

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        return ast.copy_location(self.call(node, node), node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if f"_{type(node.op).__name__}" not in _HELPERS:
            return node
        return ast.copy_location(self.call(node.op, node.left, node.right), node)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        """`a /= b` stays in place, in case a is an array, and b becomes NumPy's."""
        self.generic_visit(node)
        if isinstance(node.op, ast.Div):
            node.value = self.call(node, node.value)
        return node


class _Module:
    """A module as a twin sees it."""

    def __init__(self, module: ModuleType) -> None:
        self.__module = module

    def __getattr__(self, name: str) -> Any:
        self.__dict__[name] = value = _translated(getattr(self.__module, name))
        return value


def _translated(value: Any) -> Any:
    if id(value) in _STAND_INS:
        return _STAND_INS[id(value)][1]
    value = getattr(value, "py_func", value) if callable(value) else value
    if isinstance(value, FunctionType) and not value.__module__.startswith("numpy"):
        return twin(value)
    return _Module(value) if isinstance(value, ModuleType) else value


@cache
def twin(function: Any) -> Callable[..., Any]:
    """The function as Python must run it to do what its compiled form does.

    Raises OSError if its source is not to be had.
    """
    lines, first = inspect.getsourcelines(function)
    tree: Any = ast.increment_lineno(ast.parse(textwrap.dedent("".join(lines))), first - 1)
    definition = tree.body[0]
    definition.decorator_list = []
    cells = (cell.cell_contents for cell in function.__closure__ or ())
    known = function.__globals__ | dict(zip(function.__code__.co_freevars, cells, strict=True))
    nodes = (
        node for part in (*definition.body, *definition.args.defaults) for node in ast.walk(part)
    )
    used = {node.id for node in nodes if isinstance(node, ast.Name)} - {
        *function.__code__.co_varnames
    }
    names = {name: _translated(known[name]) for name in used & known.keys()} | _HELPERS
    tree = ast.fix_missing_locations(_Rewriter().visit(tree))
    exec(compile(tree, function.__code__.co_filename, "exec"), names)  # Annotations stay unread.
    return names[definition.name]


def run(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a kernel without the compiler."""
    with np.errstate(all="ignore"):
        return _plain(twin(function)(*arguments))
