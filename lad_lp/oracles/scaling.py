"""The coordinates in which outside solvers see a problem, and the way back.

Their thresholds are absolute, so they need entries of about 1, and columns that are far from
parallel. This shares nothing with `linalg`, so that a cross-check cannot share a mistake in scaling
or rank with the code that it checks.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from lad_lp.core.inputs import Matrix, frozen
from lad_lp.core.problem import Problem
from lad_lp.core.rows import as_csr
from lad_lp.core.tolerances import EPS
from lad_lp.kernels.compiling import kernel
from lad_lp.kernels.products import exact_residual

_DEPENDENT = 1e-13  # Of the largest pivot of the points' QR factorisation.
_PARALLEL = 1e-3  # Likewise.
_MOST_ENTRIES, _MOST_WORK = 1 << 25, 1 << 31  # For that factorisation: n k, and n k^2.


class Frame(NamedTuple):
    """`A` is diag(row) A T in CSR form, for the unknowns z with x = T z."""

    A: Matrix
    row: np.ndarray
    T: Matrix


def frames(problem: Problem) -> Iterator[Frame]:
    """The coordinates that are worth trying, the most promising first."""
    A, (n, k) = sparse.csr_array(problem.A), problem.shape
    plain = _equilibrated(A, sparse.eye_array(k))
    filled = 10 * A.nnz >= n * k
    if not filled:
        yield plain
    points = np.isfinite(problem.up) & np.isfinite(problem.down) & (problem.up > -problem.down)
    if n * k <= _MOST_ENTRIES and n * k * k <= _MOST_WORK:
        yield from _straightened(A, plain, points if points.any() else ~points)
    if filled:
        yield plain


def _equilibrated(A: Matrix, T: Matrix) -> Frame:
    """Scale the rows and columns by powers of two, which changes no digit."""
    A = sparse.coo_array(A)
    (n, k), size = A.shape, np.log2(np.abs(A.data))
    row, column = np.zeros(n), np.zeros(k)
    for _ in range(4):
        column = -_largest(size + row[A.row], A.col, k) / 2 - _mean(size + row[A.row], A.col, k) / 2
        row = -_largest(size + column[A.col], A.row, n)
    row, column = (np.exp2(np.round(power).clip(-1000, 1000)) for power in (row, column))
    A = sparse.csr_array((A.data * column[A.col] * row[A.row], (A.row, A.col)), shape=A.shape)
    return Frame(A, row, T @ sparse.diags_array(column))


def _largest(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    largest = np.full(count, -np.inf)
    np.maximum.at(largest, groups, values)
    return np.where(np.isfinite(largest), largest, 0.0)


def _mean(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(groups, values, count) / np.bincount(groups, minlength=count).clip(1)


def _straightened(A: Matrix, plain: Frame, points: np.ndarray) -> Iterator[Frame]:
    """Coordinates in which the points' columns are orthogonal, if now they are nearly parallel."""
    dense, k = plain.A[points].toarray(), A.shape[1]
    lengths = np.linalg.norm(dense, axis=0)
    lengths[lengths == 0] = 1.0
    R, order = linalg.qr(dense / lengths, mode="raw", pivoting=True, check_finite=False)[1:]
    pivots = np.abs(R.diagonal())
    rank = np.count_nonzero(pivots > _DEPENDENT * pivots[0])
    if rank == 0 or pivots[rank - 1] > _PARALLEL * pivots[0]:
        return
    # With [R11 R12; 0 I] inverted, the last columns of T span the points' null space.
    upper, T = np.eye(k), np.empty((k, k))
    upper[:rank] = R[:rank]
    T[order] = linalg.solve_triangular(upper, np.eye(k))
    T = plain.T @ (T / lengths[:, None])
    product = np.column_stack([-residuals(A, np.zeros(A.shape[0]), t) for t in T.T])
    product[np.abs(product) <= EPS * (abs(A) @ np.abs(T))] = 0.0
    product[points, rank:] = 0.0
    yield _equilibrated(product, T)


def residuals(A: Matrix, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """y - A x for a CSR matrix, as if computed in twice the working precision."""
    return _residuals(as_csr(A), frozen(np.array(y)), np.array(x))


@kernel
def _residuals(A: Any, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    r, low = np.empty(len(y)), np.zeros(len(x))
    for i in range(len(y)):
        r[i] = exact_residual(A, i, y[i], x, low)
    return r


def typical(values: np.ndarray) -> float:
    """The power of two just below the median size of the finite values that are not 0."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not len(sizes):
        return 1.0
    return float(np.exp2(np.floor(np.log2(np.quantile(sizes, 0.5, method="lower")))))
