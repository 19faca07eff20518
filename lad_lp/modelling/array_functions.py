"""`diff`, and what NumPy's own functions do with formulas."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import as_count, as_floats
from lad_lp.modelling import losses
from lad_lp.modelling.affine import Entries, weighted_sum
from lad_lp.modelling.constants import without_gaps
from lad_lp.modelling.expressions import (
    Expression,
    as_expression,
    formula,
    holds_formulas,
    joined,
    side_by_side,
)
from lad_lp.modelling.pieces import Running
from lad_lp.modelling.products import divide, matmul, multiply

# Running sums are written out up to this many entries. Beyond, an unknown and an equation for each
# keep the problem sparse.
_WRITTEN_OUT = 1 << 16


def _as_axis(axis: Any, e: Expression) -> int:
    if not (isinstance(axis, numbers.Integral) and -e.ndim <= int(axis) < e.ndim):
        raise InputError(
            f"axis is {axis!r}, but {e._text} has shape {e.shape}; pick one of its axes"
        )
    return int(axis) % e.ndim


def diff(e: Any, order: int = 1, *, axis: int = -1) -> Expression:
    """Differences of neighbouring entries, taken `order` times along an axis.

    Examples
    --------
    >>> from lad_lp import Variable
    >>> diff(Variable(5, name="b"), 2)
    Expression(diff(b, 2), shape=(3,))
    """
    e, order = as_expression(e, "e"), as_count(order, "order")
    result, before = e, (slice(None),) * _as_axis(axis, e)
    for _ in range(min(order, e.shape[axis])):
        later, earlier = result[*before, 1:], result[*before, :-1]
        result = later - formula(earlier._sum, earlier.shape, earlier._text, earlier._bend)
    text = f"diff({e._text})" if order == 1 else f"diff({e._text}, {order})"
    return result._called(text)


def _diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    a = as_expression(a, "a")
    if n and (prepend is not None or append is not None):
        edge = tuple(1 if d == _as_axis(axis, a) else size for d, size in enumerate(a.shape))
        parts = [as_expression(v, "an end") for v in (prepend, a, append) if v is not None]
        a = joined(np.concatenate, [e if e.ndim else e._spread(edge) for e in parts], axis)
    return diff(a, n, axis=axis)


def _cumsum(a: Any, axis: int | None = None) -> Expression:
    e, text = as_expression(a, "a"), f"cumsum({as_expression(a, 'a')._text})"
    e, axis = (e if e.ndim == 1 else e.ravel(), 0) if axis is None else (e, _as_axis(axis, e))
    if not e.size:
        return e._called(text)
    lines, length = e._rearranged(lambda index: np.moveaxis(index, axis, -1), text), e.shape[axis]
    value, missing = without_gaps(lines._affine)

    def running(array: np.ndarray) -> np.ndarray:
        return array.reshape(e.size // length, length, -1).cumsum(1).reshape(array.shape)

    terms = [(1.0, value.summed_by(e.size, running, lambda array: running(np.abs(array))))]
    sparse = value._replace(constant=None, bulk=None, dense=())
    if len(sparse.entries.rows) * length > 2 * _WRITTEN_OUT:
        sign = e._bend or 1  # Every piece is convex.
        terms.append((sign, Running(text, weighted_sum([(sign, sparse)]), length).entries))
    else:
        terms.append((1.0, sparse._replace(entries=_carried(sparse.entries, length))))
    if missing is not None:
        terms.append((1.0, missing._replace(entries=_carried(missing.entries, length))))
    total = formula(weighted_sum(terms), lines.shape, text, e._bend, lines._axes)
    return total._rearranged(lambda index: np.moveaxis(index, -1, axis), text)


def _carried(entries: Entries, length: int) -> Entries:
    """Each entry in its own row, and in the later ones of its run."""
    counts = length - entries.rows % length
    which = np.arange(len(counts)).repeat(counts)
    steps = np.arange(len(which)) - (counts.cumsum() - counts)[which]
    return entries.chosen(which, entries.rows[which] + steps).summed()


def _floating(function: Callable[..., Any], place: int | None = None) -> Callable[..., Any]:
    """The function, with NumPy's `dtype`, which may also stand at a place, and `out`."""

    def call(*arguments: Any, dtype: Any = None, out: Any = None, **options: Any) -> Any:
        if place is not None and len(arguments) > place:
            arguments, (dtype, out) = arguments[:place], (*arguments[place:], out)[:2]
        if out is not None or (dtype is not None and np.dtype(dtype).kind not in "fO"):
            raise InputError("a formula is real and has no value yet; leave out dtype and out")
        return function(*arguments, **options)

    return call


def _sum(
    a: Any, axis: Any = None, *, keepdims: Any = False, initial: Any = None, where: Any = None
) -> Any:
    a = as_expression(a, "a")
    total = (a if where is None else a * where).sum(axis, keepdims=keepdims)
    return total if initial is None else total + initial


def _average(a: Any, axis: Any = None, weights: Any = None, *, keepdims: bool = False) -> Any:
    a = as_expression(a, "a")
    if weights is None:
        return a.mean(axis, keepdims=keepdims)
    if np.ndim(weights) == 1 < a.ndim:
        others = [d for d in range(a.ndim) if d != _as_axis(axis, a)]
        weights = np.expand_dims(weights, others)
    totals = np.broadcast_to(as_floats(weights, "weights"), a.shape).sum(axis, keepdims=keepdims)
    return (a * weights).sum(axis, keepdims=keepdims) / totals


def _mean(a: Any, axis: Any = None, *, keepdims: bool = False, where: Any = None) -> Any:
    weights = None if where is None else np.broadcast_to(where, np.shape(a))
    return _average(a, axis, weights, keepdims=keepdims)


def _extreme(
    sign: int, a: Any, axis: Any = None, *, keepdims: bool = False, initial: Any = None
) -> Any:
    reduce, compare = (losses.max, losses.maximum) if sign > 0 else (losses.min, losses.minimum)
    found = reduce(a, axis, keepdims=keepdims)
    return found if initial is None else compare(found, initial)


def _dot(a: Any, b: Any) -> Expression:
    a, b = (as_expression(v, "an argument of dot") if holds_formulas(v) else v for v in (a, b))
    if not (np.ndim(a) and np.ndim(b)):
        return multiply(a, b)
    if np.ndim(a) > 1 and np.ndim(b) > 2:
        raise InputError("dot takes no stack of matrices on its right; write a @ b")
    return matmul(a, b)


def _outer(a: Any, b: Any) -> Expression:
    a, b = as_expression(a, "a"), as_expression(b, "b")
    return multiply(a.reshape(-1, 1), b.reshape(1, -1))


def _where(condition: Any, a: Any, b: Any) -> Expression:
    if holds_formulas(condition) or np.asarray(condition).dtype == object:
        raise InputError("where cannot choose by a formula; write maximum, minimum or pos")
    a, b, axes = side_by_side(as_expression(a, "x"), "or", as_expression(b, "y"))
    a = formula(a._sum, a.shape, a._text, a._bend, axes)
    a, flags, axes = side_by_side(a, "where", as_expression(condition, "the condition"))
    both = joined(np.concatenate, [a.ravel(), b._spread(a.shape).ravel()])
    chosen = both._affine.take(np.arange(a.size) + a.size * (flags._affine.offset == 0))
    return formula(chosen, a.shape, f"where({a._text}, {b._text})", both._bend, axes)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Expression:
    e = as_expression(x, "x")
    if ord not in (1, np.inf):
        e._not_linear()
    if axis is None and e.ndim == 2:  # The greatest sum of a column, or of a row.
        found = losses.max(losses.l1(e, axis=0 if ord == 1 else 1))
    else:
        axis = None if axis is None else _as_axis(axis, e)
        found = losses.l1(e, axis=axis) if ord == 1 else losses.linf(e, axis=axis)
    return found.reshape(e._groups(axis, True)[1]) if keepdims else found


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = min if a_min is None else a_min, max if a_max is None else a_max
    a = a if low is None else losses.maximum(a, low)
    return a if high is None else losses.minimum(a, high)


def _ptp(a: Any, axis: Any = None, *, keepdims: bool = False) -> Expression:
    return losses.max(a, axis, keepdims=keepdims) - losses.min(a, axis, keepdims=keepdims)


def _moved(function: Any, a: Any, *arguments: Any, **options: Any) -> Expression:
    e = as_expression(a, "a")
    text = f"{function.__name__}({e._text})"
    return e._rearranged(lambda index: function(index, *arguments, **options), text)


def _masked(function: Any, a: Any, *arguments: Any, **options: Any) -> Expression:
    """A move that also makes zeros."""
    e = as_expression(a, "a")
    padded = joined(np.concatenate, [[0.0], e.ravel()])
    text = f"{function.__name__}({e._text})"
    return padded._rearranged(lambda _: function(e._index + 1, *arguments, **options), text)


def _ufunc_method(e: Expression, ufunc: np.ufunc, method: str, inputs: Any, options: Any) -> Any:
    """A ufunc that is not simply called."""
    if "out" in options:
        raise InputError(f"an array cannot hold {e._text}; write a = a + e, not a += e")
    reductions = {np.add: np.sum, np.maximum: np.max, np.minimum: np.min}
    if method == "reduce" and ufunc in reductions:
        return MEANINGS[reductions[ufunc]](*inputs, **{"axis": 0, **options})
    if method == "accumulate" and ufunc is np.add:
        return MEANINGS[np.cumsum](*inputs, **{"axis": 0, **options})
    if ufunc in MEANINGS and method == "outer":
        a, b = (as_expression(value, "an argument of outer") for value in inputs)
        return MEANINGS[ufunc](a.reshape(a.shape + (1,) * b.ndim), b[(None,) * a.ndim])
    if ufunc in MEANINGS and method == "__call__" and set(options) == {"dtype"}:
        return _floating(MEANINGS[ufunc])(*inputs, **options)
    return e._not_linear()


def _operator(method: str, reflected: str) -> Callable[[Any, Any], Any]:
    def call(left: Any, right: Any) -> Any:
        if isinstance(left, Expression):
            return getattr(left, method)(right)
        return getattr(right, reflected)(left)

    return call


_JOINS = (np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack, np.dstack)
_MOVES = (
    *(np.reshape, np.ravel, np.transpose, np.swapaxes, np.moveaxis, np.squeeze, np.expand_dims),
    *(np.flip, np.fliplr, np.flipud, np.roll, np.repeat, np.tile, np.take, np.delete),
    *(np.diagonal, np.broadcast_to, np.atleast_1d, np.atleast_2d, np.copy),
)
MEANINGS: dict[Any, Callable[..., Any]] = {
    np.ufunc: _ufunc_method,
    np.add: _operator("__add__", "__radd__"),
    np.subtract: _operator("__sub__", "__rsub__"),
    np.less_equal: _operator("__le__", "__ge__"),
    np.greater_equal: _operator("__ge__", "__le__"),
    np.equal: _operator("__eq__", "__eq__"),
    **dict.fromkeys((np.less, np.greater, np.not_equal), _operator("__ne__", "__ne__")),
    np.negative: operator.neg,
    np.positive: operator.pos,
    np.multiply: multiply,
    np.divide: divide,
    np.matmul: matmul,
    np.absolute: losses.absolute,
    np.fabs: losses.absolute,
    np.maximum: losses.maximum,
    np.minimum: losses.minimum,
    **dict.fromkeys((np.max, np.amax), _floating(partial(_extreme, 1))),
    **dict.fromkeys((np.min, np.amin), _floating(partial(_extreme, -1))),
    np.clip: _floating(_clip),
    np.ptp: _floating(_ptp),
    np.linalg.norm: _norm,
    np.sum: _floating(_sum, 2),
    np.mean: _floating(_mean, 2),
    np.cumsum: _floating(_cumsum, 2),
    np.average: _average,
    np.trace: lambda a, *arguments, **options: np.diagonal(a, *arguments, **options).sum(-1),
    np.diff: _diff,
    np.dot: _floating(_dot),
    np.outer: _floating(_outer),
    np.where: _where,
    np.append: lambda arr, values, axis=None: joined(np.concatenate, [arr, values], axis),
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: a.ndim,
    np.size: lambda a, axis=None: np.size(a._index, axis),
    **{join: _floating(partial(joined, join)) for join in _JOINS},
    **{move: partial(_moved, move) for move in _MOVES},
    **{move: partial(_masked, move) for move in (np.diag, np.tril, np.triu)},
}
