"""Products with the rows of a dense or CSR matrix, for use in kernels.

Passes over the rows go tile by tile, so that a tile is read from memory once and then used from
the cache. Dense rows go four at a time, which keeps the processor busy however short they are.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lad_lp.core.compiled import case, fma, generic, part, strict_part, unsigned

TILE = 256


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

    The error does not grow with the number of tiles. sums[3] is scratch space.
    """


@generic
def add_row_exactly(A: Any, i: int, weight: float, sums: np.ndarray) -> None:
    """As `add_rows` for one row, as if in twice the working precision."""


@case(dots, np.ndarray)
def _dense_dots(A: np.ndarray, start: int, count: int, x: np.ndarray, out: np.ndarray) -> None:
    whole = count - count % 4
    for i in range(0, whole, 4):
        i0, i1 = unsigned(start + i), unsigned(start + i + 1)
        i2, i3 = unsigned(start + i + 2), unsigned(start + i + 3)
        s0 = s1 = s2 = s3 = 0.0
        for j in range(A.shape[1]):
            s0 += A[i0, j] * x[j]
            s1 += A[i1, j] * x[j]
            s2 += A[i2, j] * x[j]
            s3 += A[i3, j] * x[j]
        out[unsigned(i)], out[unsigned(i + 1)] = s0, s1
        out[unsigned(i + 2)], out[unsigned(i + 3)] = s2, s3
    for i in range(whole, count):
        s0 = 0.0
        for j in range(A.shape[1]):
            s0 += A[start + i, j] * x[j]
        out[i] = s0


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
    for e in range(A.indptr[i], A.indptr[i + 1]):
        total += abs(A.data[e] * x[A.indices[e]])
    return total


@case(exact_residual, np.ndarray, strict=True)
def _dense_residual(A: np.ndarray, i: int, y: float, x: np.ndarray, x_low: np.ndarray) -> float:
    high, low = y, 0.0
    for j in range(A.shape[1]):
        high, low = add_product(high, low - A[i, j] * x_low[j], -A[i, j], x[j])
    return high + low


@case(exact_residual, Csr, strict=True)
def _sparse_residual(A: Csr, i: int, y: float, x: np.ndarray, x_low: np.ndarray) -> float:
    high, low = y, 0.0
    for e in range(A.indptr[i], A.indptr[i + 1]):
        j = A.indices[e]
        high, low = add_product(high, low - A.data[e] * x_low[j], -A.data[e], x[j])
    return high + low


@case(add_rows, np.ndarray, strict=True)
def _dense_add_rows(
    A: np.ndarray, start: int, count: int, weights: np.ndarray, sums: np.ndarray
) -> None:
    high, low, size, tile = sums[0], sums[1], sums[2], sums[3]
    whole = count - count % 4
    for i in range(0, whole, 4):
        i0, i1 = unsigned(start + i), unsigned(start + i + 1)
        i2, i3 = unsigned(start + i + 2), unsigned(start + i + 3)
        w0, w1 = weights[unsigned(i)], weights[unsigned(i + 1)]
        w2, w3 = weights[unsigned(i + 2)], weights[unsigned(i + 3)]
        for j in range(A.shape[1]):
            t0, t1, t2, t3 = w0 * A[i0, j], w1 * A[i1, j], w2 * A[i2, j], w3 * A[i3, j]
            tile[j] += (t0 + t1) + (t2 + t3)
            size[j] += (abs(t0) + abs(t1)) + (abs(t2) + abs(t3))
    for i in range(whole, count):
        for j in range(A.shape[1]):
            tile[j] += weights[i] * A[start + i, j]
            size[j] += abs(weights[i] * A[start + i, j])
    for j in range(A.shape[1]):
        high[j], low[j] = add_exactly(high[j], low[j], tile[j])
        tile[j] = 0.0


@case(add_rows, Csr, strict=True)
def _sparse_add_rows(A: Csr, start: int, count: int, weights: np.ndarray, sums: np.ndarray) -> None:
    for i in range(count):
        add_row_exactly(A, start + i, weights[i], sums)


@case(add_row_exactly, np.ndarray, strict=True)
def _dense_add_row(A: np.ndarray, i: int, weight: float, sums: np.ndarray) -> None:
    for j in range(A.shape[1]):
        sums[0, j], sums[1, j] = add_product(sums[0, j], sums[1, j], weight, A[i, j])
        sums[2, j] += abs(weight * A[i, j])


@case(add_row_exactly, Csr, strict=True)
def _sparse_add_row(A: Csr, i: int, weight: float, sums: np.ndarray) -> None:
    for e in range(unsigned(A.indptr[i]), unsigned(A.indptr[i + 1])):
        j = unsigned(A.indices[e])
        sums[0, j], sums[1, j] = add_product(sums[0, j], sums[1, j], weight, A.data[e])
        sums[2, j] += abs(weight * A.data[e])
