"""A factor's Python code, run with the arithmetic that a statistician means.

Flags count, so that `a + b` is 0, 1 or 2. Dates are days wherever only a number makes sense.
Transforms that learn from the data get their state by formulaic's protocol, an argument `_state`.
"""

from __future__ import annotations

import ast
import inspect
import numbers
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

_ON_FLAGS = (np.invert, np.logical_not, np.isnat, np.absolute)  # Right as they are.
_SUMS = (np.add, np.subtract)
_SUMMING = ("add", "radd", "sub", "rsub", "diff", "dot")  # Methods of a column.
_PLAIN = (numbers.Number, np.generic, str, pd.Timestamp, pd.Timedelta)
_COLLECTIONS = (np.ndarray, pd.Series, pd.Index, list, tuple)


@dataclass
class Statistics:
    """The parts of a factor that sum up all rows, such as `x.mean()`, by their text.

    They are noted while `rows` is the number of rows in hand, and used again once it is None.
    """

    rows: int | None = None
    known: dict[str, Any] = field(default_factory=dict)

    def note(self, text: str, value: Any) -> Any:
        if isinstance(value, _PLAIN) or (
            isinstance(value, _COLLECTIONS) and np.shape(value)[:1] != (self.rows,)
        ):
            self.known[text] = value
        return value


def evaluate(
    code: str, names: Mapping[str, Any], state: dict[str, Any], statistics: Statistics | None
) -> Any:
    """The value of an expression. `state` holds what each transform has learnt, by its text."""

    def call(text: str, function: Any, /, *arguments: Any, **options: Any) -> Any:
        if _is_stateful(function):
            options.update(_state=state.setdefault(text, {}), _context=names)
            arguments = (*(_number(first) for first in arguments[:1]), *arguments[1:])
        elif isinstance(function, np.ufunc) and function.nin == 1 and function not in _ON_FLAGS:
            arguments = tuple(map(_number, arguments))  # NumPy's exp of a flag has three digits.
        elif any(function is other for other in _SUMS):
            arguments = tuple(map(_counted, arguments))
        elif getattr(function, "__name__", "") in _SUMMING and _kind(_owner(function)) == "b":
            function = getattr(_counted(_owner(function)), function.__name__)
        return function(*arguments, **options)

    helpers = {"_call_": call, "_counted_": _counted, "_dated_": _dated, "_number_": _number}
    tree = _Rewriter(statistics).visit(ast.parse(code.strip(), mode="eval"))
    compiled = compile(ast.fix_missing_locations(tree), "formula", "eval")
    return eval(compiled, {**names, **helpers, "_statistics_": statistics})


def days(values: pd.Series) -> pd.Series:
    """Dates as days since 1970 began in UTC, and durations as days. Others stay as they are."""
    if values.dtype.kind == "M":
        values = values.dt.tz_convert(None) if values.dt.tz else values
        values = values - np.datetime64(0, "s")
    return values / np.timedelta64(1, "D") if values.dtype.kind == "m" else values


def _kind(value: Any) -> str:
    return getattr(getattr(value, "dtype", None), "kind", "")


def _owner(method: Any) -> Any:
    return getattr(method, "__self__", None)


def _counted(value: Any) -> Any:
    return value.astype(np.int64) if _kind(value) == "b" else value


def _dated(value: Any) -> Any:
    return _number(value) if _kind(value) == "M" else value


def _number(value: Any) -> Any:
    return days(value) if isinstance(value, pd.Series) and _kind(value) != "b" else _counted(value)


def _is_stateful(function: Callable[..., Any]) -> bool:
    with suppress(TypeError, ValueError):
        return {"_state", "_context"} <= {
            *inspect.signature(function, follow_wrapped=False).parameters
        }
    return False


def _through(helper: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.parse(helper, mode="eval").body, list(arguments), [])


_OPERANDS: dict[type, str] = {
    **dict.fromkeys((ast.Add, ast.Sub, ast.USub), "_counted_"),
    **dict.fromkeys((ast.Mult, ast.Div, ast.Mod, ast.FloorDiv), "_dated_"),
    ast.Pow: "_number_",
}


class _Rewriter(ast.NodeTransformer):
    """Sends calls and operands through the helpers of `evaluate`."""

    def __init__(self, statistics: Statistics | None) -> None:
        self.statistics = statistics

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if helper := _OPERANDS.get(type(node.op)):
            node.left, node.right = _through(helper, node.left), _through(helper, node.right)
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        if helper := _OPERANDS.get(type(node.op)):
            node.operand = _through(helper, node.operand)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        text = ast.unparse(node)
        self.generic_visit(node)
        call = _through("_call_", ast.Constant(text), node.func, *node.args)
        call.keywords = node.keywords
        return self._remembered(text, call)

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        text = ast.unparse(node)
        self.generic_visit(node)
        return self._remembered(text, node)

    def _remembered(self, text: str, node: ast.expr) -> ast.expr:
        if self.statistics is None:
            return node
        if self.statistics.rows is not None:
            return _through("_statistics_.note", ast.Constant(text), node)
        if text in self.statistics.known:
            return _through("_statistics_.known.get", ast.Constant(text))
        return node
