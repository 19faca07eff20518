"""`diff`, and what NumPy's own functions do with expressions."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import as_count
from lad_lp.modelling.expressions import Expression, as_expression, joined


def diff(e: Any, order: int = 1, *, axis: int = -1) -> Expression:
    """Differences of neighbouring entries, taken `order` times along an axis.

    Examples
    --------
    >>> from lad_lp import Variable
    >>> diff(Variable(5, name="b"), 2)
    Expression(diff(b, 2), shape=(3,))
    """
    e, order = as_expression(e, "e"), as_count(order, "order")
    if not (isinstance(axis, numbers.Integral) and -e.ndim <= axis < e.ndim):
        raise InputError(
            f"axis is {axis!r}, but {e._text} has shape {e.shape}; pick one of its axes"
        )
    result, before = e, (slice(None),) * (axis % e.ndim)
    for _ in range(min(order, e.shape[axis])):
        result = result[*before, 1:] - result[*before, :-1]
    text = f"diff({e._text})" if order == 1 else f"diff({e._text}, {order})"
    return result._called(text)


# Each operator's method for an expression on its left, and for one on its right.
_OPERATORS = {
    "add": ("__add__", "__radd__"),
    "subtract": ("__sub__", "__rsub__"),
    "multiply": ("__mul__", "__rmul__"),
    "divide": ("__truediv__", "__rtruediv__"),
    "matmul": ("__matmul__", "__rmatmul__"),
    "less_equal": ("__le__", "__ge__"),
    "greater_equal": ("__ge__", "__le__"),
    "equal": ("__eq__", "__eq__"),
    "negative": ("__neg__", "__neg__"),
    **dict.fromkeys(("less", "greater", "not_equal"), ("__ne__", "__ne__")),
}


def apply_ufunc(e: Expression, ufunc: np.ufunc, method: str, inputs: Any, options: Any) -> Any:
    """A ufunc, which is also how an array's operators reach an expression."""
    if ufunc.__name__ not in _OPERATORS:
        e._not_linear()
    if method != "__call__" or options:
        raise InputError(f"an array cannot hold {e._text}; write a = a + e, not a += e")
    left, right = _OPERATORS[ufunc.__name__]
    return getattr(e, left)(*inputs[1:]) if inputs[0] is e else getattr(e, right)(inputs[0])


def _moved(function: Any, e: Expression, *arguments: Any, **options: Any) -> Expression:
    text = f"{function.__name__}({e._text})"
    return e._rearranged(lambda index: function(index, *arguments, **options), text)


_JOINS = (np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack)
_MOVES = (np.reshape, np.ravel, np.transpose, np.flip, np.roll, np.repeat, np.tile, np.take)
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.sum: Expression.sum,
    np.mean: Expression.mean,
    np.diff: lambda a, n=1, axis=-1: diff(a, n, axis=axis),
    np.dot: lambda a, b: a @ b,
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: a.ndim,
    np.size: lambda a: a.size,
    **{join: partial(joined, join) for join in _JOINS},
    **{move: partial(_moved, move) for move in (*_MOVES, np.diagonal, np.broadcast_to)},
}


def apply_function(e: Expression, function: Any, arguments: Any, options: Any) -> Any:
    """One of NumPy's other functions."""
    if function not in _FUNCTIONS:
        raise InputError(
            f"numpy's {function.__name__} does not take {e._text}; write a linear map as a matrix "
            "with @, and measure size with a loss such as l1, pinball or linf"
        )
    return _FUNCTIONS[function](*arguments, **options)
