"""Products with the rows of a dense or CSR matrix, for use in kernels.

Passes over the rows go tile by tile, so that a tile is read from memory once and then used from
the cache. Dense rows go four at a time and in lanes of four columns, so the last lane may run into
the next row: there it meets a zero, or its sum is thrown away.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lad_lp.kernels.compiling import case, generic, lean_kernel, part, strict_part, unsigned
from lad_lp.kernels.simd import fma, lane, load, mad, prefetch, splat, store, totals, with_lane

TILE = 256
_UNIT = 2.0**-53


class Csr(NamedTuple):
    """A CSR matrix as kernels take it."""

    data: np.ndarray
    indices: np.ndarray
    indptr: np.ndarray


@strict_part
def add_exactly(high: float, low: float, term: float) -> tuple[float, float]:
    """Add to the unevaluated sum high + low, keeping the rounding error in low."""
    total = high + term
    seen = total - high
    return total, low + ((high - (total - seen)) + (term - seen))


@strict_part
def add_product(high: float, low: float, a: float, b: float) -> tuple[float, float]:
    """Add a * b to the unevaluated sum high + low, keeping both rounding errors in low."""
    product = a * b
    return add_exactly(high, low + fma(a, b, -product), product)


@part
def load_slopes(slopes: np.ndarray, start: int, count: int, out: np.ndarray) -> None:
    """Copy a tile's slopes. One slope stands for all rows, so it is loaded with the first tile."""
    if len(slopes) > 1:
        for i in range(count):
            out[i] = slopes[unsigned(start + i)]
    elif start == 0:
        for i in range(count):
            out[i] = slopes[0]


@generic
def dots(A: Any, start: int, count: int, x: np.ndarray, out: np.ndarray) -> None:
    """out[i] = a_(start + i) . x"""


@generic
def dots_within(
    A: Any,
    start: int,
    count: int,
    x: np.ndarray,
    play: np.ndarray,
    out: np.ndarray,
    slack: np.ndarray,
) -> None:
    """out[i] = a_(start + i) . x and slack[i] = |a_(start + i)| . play, where play >= 0."""


@generic
def residual_error(A: Any, i: int) -> float:
    """The share of its terms by which `exact_residual` may be off before it is rounded."""
    raise NotImplementedError


@generic
def magnitude(A: Any, i: int, x: np.ndarray) -> float:
    """|a_i| . |x|"""
    raise NotImplementedError


@generic
def exact_residual(A: Any, i: int, y: float, x: np.ndarray, x_low: np.ndarray) -> float:
    """y - a_i . (x + x_low), as if computed in twice the working precision."""
    raise NotImplementedError


@generic
def add_rows(A: Any, start: int, count: int, weights: np.ndarray, sums: np.ndarray) -> None:
    """Add weights[i] * a_(start + i) to sums[0] + sums[1], and its absolute value to sums[2].

    The error does not grow with the number of tiles.
    """


@generic
def add_rows_exactly(A: Any, start: int, count: int, weights: np.ndarray, sums: np.ndarray) -> None:
    """As `add_rows`, as if in twice the working precision."""


@generic
def add_row_exactly(A: Any, i: int, weight: float, low: float, sums: np.ndarray) -> None:
    """As `add_rows_exactly`, for one row whose weight has a low part too."""


@part
def _in_lanes(A: np.ndarray, start: int, count: int) -> int:
    """How many of these rows can go in fours without a lane running off the end of A."""
    spare = (-A.shape[1] % 4 + A.shape[1] - 1) // A.shape[1]
    return max(min(count, A.shape[0] - start - spare), 0) & ~3


@part
def _last_lane(x: np.ndarray) -> Any:
    last, tail = (len(x) - 1) & ~3, splat(0.0)
    for j in range(last, len(x)):
        tail = with_lane(tail, j - last, x[j])
    return tail


@case(dots, np.ndarray, strict=True)
def _dense_dots(A: np.ndarray, start: int, count: int, x: np.ndarray, out: np.ndarray) -> None:
    k, whole, tail = A.shape[1], _in_lanes(A, start, count), _last_lane(x[: A.shape[1]])
    for i in range(0, whole, 4):
        s0 = s1 = s2 = s3 = splat(0.0)
        for j in range(0, k, 4):
            at, b = (start + i) * k + j, load(x, j) if j + 4 < k else tail
            s0, s1 = mad(load(A, at), b, s0), mad(load(A, at + k), b, s1)
            s2, s3 = mad(load(A, at + 2 * k), b, s2), mad(load(A, at + 3 * k), b, s3)
        store(out, i, totals(s0, s1, s2, s3))
    for i in range(whole, count):
        out[i] = 0.0
        for j in range(k):
            out[i] += A[start + i, j] * x[j]


@case(dots_within, np.ndarray, strict=True)
def _dense_dots_within(
    A: np.ndarray,
    start: int,
    count: int,
    x: np.ndarray,
    play: np.ndarray,
    out: np.ndarray,
    slack: np.ndarray,
) -> None:
    k, whole, tails = A.shape[1], _in_lanes(A, start, count), (_last_lane(x), _last_lane(play))
    for i in range(0, whole, 4):
        s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = splat(0.0)
        for j in range(0, k, 4):
            at = (start + i) * k + j
            b, c = (load(x, j), load(play, j)) if j + 4 < k else tails
            a0, a1, a2, a3 = load(A, at), load(A, at + k), load(A, at + 2 * k), load(A, at + 3 * k)
            s0, s1, s2, s3 = mad(a0, b, s0), mad(a1, b, s1), mad(a2, b, s2), mad(a3, b, s3)
            t0, t1 = mad(abs(a0), c, t0), mad(abs(a1), c, t1)
            t2, t3 = mad(abs(a2), c, t2), mad(abs(a3), c, t3)
        store(out, i, totals(s0, s1, s2, s3))
        store(slack, i, totals(t0, t1, t2, t3))
    for i in range(whole, count):
        total = size = 0.0
        for j in range(k):
            total, size = total + A[start + i, j] * x[j], size + abs(A[start + i, j]) * play[j]
        out[i], slack[i] = total, size


@case(dots_within, Csr)
def _sparse_dots_within(
    A: Csr,
    start: int,
    count: int,
    x: np.ndarray,
    play: np.ndarray,
    out: np.ndarray,
    slack: np.ndarray,
) -> None:
    for i in range(count):
        total = size = 0.0
        for e in range(unsigned(A.indptr[start + i]), unsigned(A.indptr[start + i + 1])):
            j = unsigned(A.indices[e])
            total, size = total + A.data[e] * x[j], size + abs(A.data[e]) * play[j]
        out[i], slack[i] = total, size


@case(residual_error, np.ndarray)
def _dense_error(A: np.ndarray, i: int) -> float:
    return 2 * ((A.shape[1] + 6) * _UNIT) ** 2


@case(residual_error, Csr)
def _sparse_error(A: Csr, i: int) -> float:
    return 2 * ((A.indptr[i + 1] - A.indptr[i] + 6) * _UNIT) ** 2


@case(dots, Csr)
def _sparse_dots(A: Csr, start: int, count: int, x: np.ndarray, out: np.ndarray) -> None:
    data, indices, indptr = A
    for i in range(count):
        total = 0.0
        for e in range(unsigned(indptr[start + i]), unsigned(indptr[start + i + 1])):
            total += data[e] * x[unsigned(indices[e])]
        out[i] = total


@case(magnitude, np.ndarray)
def _dense_magnitude(A: np.ndarray, i: int, x: np.ndarray) -> float:
    total = 0.0
    for j in range(A.shape[1]):
        total += abs(A[i, j] * x[j])
    return total


@case(magnitude, Csr)
def _sparse_magnitude(A: Csr, i: int, x: np.ndarray) -> float:
    total = 0.0
    e, end = unsigned(A.indptr[unsigned(i)]), unsigned(A.indptr[unsigned(i + 1)])
    while e != end:  # A range would be vectorised, which only slows short rows down.
        total += abs(A.data[e] * x[unsigned(A.indices[e])])
        e += unsigned(1)
    return total


@case(exact_residual, np.ndarray, strict=True)
def _dense_residual(A: np.ndarray, i: int, y: float, x: np.ndarray, x_low: np.ndarray) -> float:
    k, high, low = A.shape[1], y, 0.0
    whole, highs, lows = k & ~3 if k >= 16 else 0, splat(0.0), splat(0.0)
    for j in range(0, whole, 4):
        a = -load(A, i * k + j)
        highs, lows = add_product(highs, fma(a, load(x_low, j), lows), a, load(x, j))
    for m in range(4 if whole else 0):
        high, low = add_exactly(high, low + lane(lows, m), lane(highs, m))
    for j in range(whole, k):
        high, low = add_product(high, low - A[i, j] * x_low[j], -A[i, j], x[j])
    return high + low


@case(exact_residual, Csr, strict=True)
def _sparse_residual(A: Csr, i: int, y: float, x: np.ndarray, x_low: np.ndarray) -> float:
    high, low = y, 0.0
    for e in range(unsigned(A.indptr[unsigned(i)]), unsigned(A.indptr[unsigned(i + 1)])):
        j = unsigned(A.indices[e])
        high, low = add_product(high, low - A.data[e] * x_low[j], -A.data[e], x[j])
    return high + low


def _dense_sums(exactly: bool) -> Callable[..., None]:
    def add(A: np.ndarray, start: int, count: int, weights: np.ndarray, sums: np.ndarray) -> None:
        k, whole = A.shape[1], _in_lanes(A, start, count)
        ahead = (start + count) * k
        for j in range(0, k, 4):
            high = low = size = splat(0.0)
            for i in range(0, whole, 4):
                at = (start + i) * k + j
                if exactly:
                    for m in range(4):
                        a, w = load(A, at + m * k), splat(weights[unsigned(i + m)])
                        high, low = add_product(high, low, w, a)
                        size = size + abs(w * a)
                    continue
                t0 = load(A, at) * splat(weights[unsigned(i)])
                t1 = load(A, at + k) * splat(weights[unsigned(i + 1)])
                t2 = load(A, at + 2 * k) * splat(weights[unsigned(i + 2)])
                t3 = load(A, at + 3 * k) * splat(weights[unsigned(i + 3)])
                high = high + ((t0 + t1) + (t2 + t3))
                size = size + ((abs(t0) + abs(t1)) + (abs(t2) + abs(t3)))
                prefetch(A, ahead)  # The next tile arrives while this one is worked on.
                prefetch(A, ahead + 8)
                ahead += 4 * min(4, k - j)
            for m in range(min(4, k - j)):
                rest = sums[1, j + m] + lane(low, m)
                sums[0, j + m], sums[1, j + m] = add_exactly(sums[0, j + m], rest, lane(high, m))
                sums[2, j + m] += lane(size, m)
        for i in range(whole, count):
            add_row_exactly(A, start + i, weights[i], 0.0, sums)

    return add


case(add_rows, np.ndarray, strict=True)(_dense_sums(exactly=False))
case(add_rows_exactly, np.ndarray, strict=True)(_dense_sums(exactly=True))


@case(add_rows_exactly, Csr, strict=True)
@case(add_rows, Csr, strict=True)
def _sparse_add_rows(A: Csr, start: int, count: int, weights: np.ndarray, sums: np.ndarray) -> None:
    for i in range(count):
        if weights[i] != 0:
            add_row_exactly(A, start + i, weights[i], 0.0, sums)


@strict_part
def _add_term(sums: np.ndarray, j: int, weight: float, low: float, entry: float) -> None:
    sums[0, j], sums[1, j] = add_product(sums[0, j], sums[1, j] + low * entry, weight, entry)
    sums[2, j] += abs(weight * entry)


@case(add_row_exactly, np.ndarray, strict=True)
def _dense_add_row(A: np.ndarray, i: int, weight: float, low: float, sums: np.ndarray) -> None:
    for j in range(A.shape[1]):
        _add_term(sums, j, weight, low, A[i, j])


@case(add_row_exactly, Csr, strict=True)
def _sparse_add_row(A: Csr, i: int, weight: float, low: float, sums: np.ndarray) -> None:
    for e in range(unsigned(A.indptr[i]), unsigned(A.indptr[i + 1])):
        _add_term(sums, unsigned(A.indices[e]), weight, low, A.data[e])


@lean_kernel
def multiply(A: Csr, x: np.ndarray, out: np.ndarray) -> None:
    """out = A x. Long rows are summed in lanes, which only slows short ones down."""
    if len(A.data) > 32 * len(out):
        for i in range(len(out)):
            total = 0.0
            for e in range(unsigned(A.indptr[i]), unsigned(A.indptr[i + 1])):
                total += A.data[e] * x[unsigned(A.indices[e])]
            out[i] = total
        return
    e, one = unsigned(0), unsigned(1)
    for i in range(len(out)):
        total, end = 0.0, unsigned(A.indptr[i + 1])
        while e != end:
            total += A.data[e] * x[unsigned(A.indices[e])]
            e += one
        out[i] = total


@lean_kernel
def add_multiples(A: Csr, weights: np.ndarray, out: np.ndarray) -> None:
    """out += A'weights"""
    e, one = unsigned(0), unsigned(1)
    for i in range(len(weights)):
        weight, end = weights[i], unsigned(A.indptr[i + 1])
        while e != end:
            out[unsigned(A.indices[e])] += weight * A.data[e]
            e += one
