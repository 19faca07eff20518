"""Four float64 values that kernels handle as one.

Numba vectorises long loops, but a row of A is short. With these, kernels say how to use the
processor's vector registers; LLVM splits them where the registers are narrower. Each instruction
stands under what it means in Python, where lanes are an array of four.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from lad_lp.kernels.uncompiled import stand_in

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("lad_lp.lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = values[0].type
    name = f"llvm.{name}.{'v4f64' if kind == _VECTOR else 'f64'}"
    signature = ir.FunctionType(kind, [kind] * len(values))
    return builder.call(builder.module.declare_intrinsic(name, fnty=signature), values)


def _shuffle(builder: Any, a: Any, b: Any, *order: int) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INDEX, 4), list(order)))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    offset = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _define(function: Callable[..., Any], count: int, build: Callable[..., Any]) -> None:
    def unary(a: Any) -> Any:
        return _LANES if count == 1 and a == _LANES else None

    def binary(a: Any, b: Any) -> Any:
        return _LANES if a == b == _LANES else None

    type_callable(function)(lambda _context: unary if count == 1 else binary)
    lower_builtin(function, *[_Lanes] * count)(lambda _c, builder, _s, v: build(builder, *v))


_define(operator.add, 2, ir.IRBuilder.fadd)
_define(operator.sub, 2, ir.IRBuilder.fsub)
_define(operator.mul, 2, ir.IRBuilder.fmul)
_define(operator.neg, 1, ir.IRBuilder.fneg)
_define(abs, 1, lambda builder, a: _call(builder, "fabs", a))


def _meaning(plain: Callable[..., Any]) -> Callable[[Any], Callable[..., Any]]:
    def define(function: Any) -> Any:
        instruction = intrinsic(function)
        stand_in(instruction, plain)
        return instruction

    return define


def _rounded_once(a: float, b: float, c: float) -> float:
    """Python divides whole numbers with a single rounding."""
    if not (math.isfinite(a) and math.isfinite(b)):
        return a * b + c
    if not math.isfinite(c):
        return c
    (p, q), (r, s), (t, u) = a.as_integer_ratio(), b.as_integer_ratio(), c.as_integer_ratio()
    above = p * r * u + t * q * s
    try:
        return above / (q * s * u) if above else a * b + c
    except OverflowError:
        return math.inf if above > 0 else -math.inf


def _fma(a: Any, b: Any, c: Any) -> Any:
    if isinstance(a, np.ndarray):
        return np.array([*map(_rounded_once, a.tolist(), b.tolist(), c.tolist())])
    return np.float64(_rounded_once(float(a), float(b), float(c)))


def _store(array: np.ndarray, offset: int, lanes: np.ndarray) -> None:
    array.flat[offset : offset + 4] = lanes


@_meaning(_fma)
def fma(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once, for numbers or lanes."""
    kind = _LANES if a == _LANES else types.float64
    return kind(kind, kind, kind), lambda _c, builder, _s, values: _call(builder, "fma", *values)


@_meaning(lambda a, b, c: a * b + c)
def mad(_typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c for lanes, rounded once or twice, whichever is faster."""
    return _LANES(a, b, c), lambda _c, builder, _s, values: _call(builder, "fmuladd", *values)


@_meaning(lambda value: np.array([value] * 4, float))
def splat(_typing: Any, value: Any) -> Any:
    """One number in every lane."""

    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), values[0], _INDEX(0))
        return _shuffle(builder, first, first, 0, 0, 0, 0)

    return _LANES(types.float64), build


@_meaning(operator.getitem)
def lane(_typing: Any, lanes: Any, index: Any) -> Any:
    """The number in one lane."""
    signature = types.float64(_LANES, types.intp)
    return signature, lambda _c, builder, _s, values: builder.extract_element(*values)


@_meaning(lambda lanes, index, value: np.where(np.arange(4) == index, value, lanes))
def with_lane(_typing: Any, lanes: Any, index: Any, value: Any) -> Any:
    """The same lanes but for one."""
    signature = _LANES(_LANES, types.intp, types.float64)
    return signature, lambda _c, builder, _s, v: builder.insert_element(v[0], v[2], v[1])


@_meaning(lambda array, offset: array.flat[offset : offset + 4])
def load(_typing: Any, array: Any, offset: Any) -> Any:
    """Four entries of an array in C order, counted as if it were flat. Bounds are not checked."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), typ=_VECTOR, align=8)

    return _LANES(array, offset), build


@_meaning(_store)
def store(_typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """The inverse of `load`."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.none(array, offset, _LANES), build


@_meaning(lambda array, offset: None)
def prefetch(_typing: Any, array: Any, offset: Any) -> Any:
    """Ask for an entry to be brought to the cache. One out of bounds does no harm."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        builder.call(function, [address, _INDEX(0), _INDEX(2), _INDEX(1)])

    return types.none(array, offset), build


@_meaning(lambda *rows: np.array([(v[0] + v[1]) + (v[2] + v[3]) for v in rows]))
def totals(_typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The sums of the lanes of a, of b, of c and of d."""

    def build(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        def fold(u: Any, v: Any, first: tuple[int, ...], second: tuple[int, ...]) -> Any:
            return builder.fadd(_shuffle(builder, u, v, *first), _shuffle(builder, u, v, *second))

        halves = [fold(values[i], values[i + 1], (0, 4, 2, 6), (1, 5, 3, 7)) for i in (0, 2)]
        return fold(halves[0], halves[1], (0, 1, 4, 5), (2, 3, 6, 7))

    return _LANES(a, b, c, d), build
