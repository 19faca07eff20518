"""The normal equations A'DA x = b, factorised as L P L' with P diagonal.

A'DA is never stored: each of its rows is summed just as the factor needs it. A band stays a band.
The last columns, where the factor fills in, go to LAPACK as one block, which may be all of it.
Long rows of A are left out, and then added to P by the product form of Goldfarb and Scheinberg
(2004), which is stable even where the other rows alone are singular.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dpotrf

from lad_lp.core.budget import Budget
from lad_lp.core.inputs import Matrix
from lad_lp.kernels.compiling import lean_kernel, part, unsigned
from lad_lp.kernels.products import Csr, multiply
from lad_lp.kernels.simd import load, mad, splat, store
from lad_lp.linalg.factors import STRETCH
from lad_lp.linalg.ordering import Plan, long_rows, plan

NOISE = 1e-15  # A pivot below this share of its diagonal entry is rounding error.
RAISED = 1e-11  # Such a pivot becomes this share, so that its unknown barely moves.
PANEL = 256


class Head(NamedTuple):
    """The sparse columns of L, without their unit diagonal, and their pattern row by row."""

    values: np.ndarray
    rows: np.ndarray
    starts: np.ndarray
    row_columns: np.ndarray
    row_starts: np.ndarray


class Cholesky:
    """Solves with A'DA, for one A and any number of diagonal D >= 0."""

    def __init__(self, A: Matrix, long: np.ndarray, shape: Plan, budget: Budget) -> None:
        k, self.budget = A.shape[1], budget
        self.plan, self.head = shape, _pattern(shape)
        self.short = np.flatnonzero(~long) if long.any() else slice(None)
        self.long = np.flatnonzero(long)
        self.long_rows = A[self.long].toarray()[:, shape.order] if long.any() else np.empty((0, k))
        self.updates = np.empty((len(self.long), 2, k))
        self.pivots, self.diagonal = np.ones(k), np.empty(k)
        self.block = np.zeros((k - shape.head, k - shape.head))
        self.tail = np.zeros_like(self.block)
        self.ridge = 0.0  # The share by which the diagonal is raised.
        self.moved = bool((np.diff(shape.order) < 0).any())

    @classmethod
    def of(cls, A: Matrix, budget: Budget, order: np.ndarray | None = None) -> Cholesky | None:
        """None if the factor would not fit in memory."""
        long = long_rows(A)
        shape = plan(A[~long] if long.any() else A, order)
        return shape and cls(A, long, shape, budget)

    def factorise(self, D: np.ndarray) -> bool:
        """Factorise A'DA. This fails only if its entries overflow, or the time runs out."""
        shape, k = self.plan, len(self.pivots)
        # What the long rows will add sets the scale of a pivot that is otherwise zero.
        self.diagonal[:] = NOISE * (D[self.long] @ self.long_rows**2)
        scratch = np.zeros(k), self.head.starts.copy(), shape.rows.indptr.copy()
        outputs = self.pivots, self.diagonal, self.block
        inputs, done = (shape.rows, shape.columns, D[self.short], self.head), 0
        while (done := _eliminate(done, self.ridge, *inputs, *outputs, *scratch)) < k:
            if self.budget.seconds_left <= 0:
                return False
        self.pivots[shape.head :], sizes = 1, self.diagonal[shape.head :]
        if len(sizes) and not factorise_raised(self.block, sizes, 0.0, self.tail, self.budget):
            return False
        for m, row in enumerate(self.long_rows):
            self.updates[m, 0] = row
            self._forward(self.updates[m, 0], m)
            _add_rank_one(self.pivots, D[self.long[m]], self.updates[m])
        return True

    def solve(self, b: np.ndarray) -> np.ndarray:
        head, v = self.plan.head, b[self.plan.order] if self.moved else b.copy()
        self._forward(v, len(self.updates))
        v /= self.pivots
        if len(self.updates):
            _updates_backward(self.updates, v)
        if len(self.block):
            v[head:] = dtrsv(self.tail.T, v[head:])
        _head_backward(self.head, v)
        return self._in_given_order(v)

    def sum_rows(self, weights: np.ndarray) -> np.ndarray:
        """A'weights, from the transpose that is kept for the factorisation."""
        ordered = np.empty(len(self.pivots))
        multiply(self.plan.columns, weights[self.short], ordered)
        if len(self.long):
            ordered += weights[self.long] @ self.long_rows
        return self._in_given_order(ordered)

    def last_diagonal(self) -> np.ndarray:
        """That of the A'DA that was last factorised, less the long rows' part. It is positive."""
        return self._in_given_order(self.diagonal)

    def _in_given_order(self, ordered: np.ndarray) -> np.ndarray:
        if not self.moved:
            return ordered
        given = np.empty_like(ordered)
        given[self.plan.order] = ordered
        return given

    def _forward(self, v: np.ndarray, updates: int) -> None:
        head = self.plan.head
        _head_forward(self.head, v)
        if len(self.block):
            v[head:] = dtrsv(self.tail.T, v[head:], trans=1)
        if updates:
            _updates_forward(self.updates[:updates], v)


def factorise_raised(
    M: np.ndarray, sizes: np.ndarray, ridge: float, out: np.ndarray, budget: Budget
) -> bool:
    """Cholesky's factor from M's lower triangle. The diagonal is raised until no pivot is bad."""
    for power in range(8):
        out[:] = M
        out.flat[:: len(M) + 1] += (ridge + 10 * NOISE * 100.0**power) * sizes
        if _factorise_dense(out, budget):
            return True
        if budget.seconds_left <= 0:
            break
    return False


def _factorise_dense(L: np.ndarray, budget: Budget) -> bool:
    """Overwrite a lower triangle with its factor, a panel at a time if large."""
    if len(L) <= 8 * PANEL:
        return not dpotrf(L.T, clean=False, overwrite_a=True)[1]
    for start in range(0, len(L), PANEL):
        own, below = slice(start, start + PANEL), slice(start + PANEL, None)
        L[start:, own] -= L[start:, :start] @ L[own, :start].T
        L[own, own], failed = dpotrf(L[own, own], lower=True)
        if failed or budget.seconds_left <= 0:
            return False
        L[below, own] = solve_triangular(
            L[own, own], L[below, own].T, lower=True, check_finite=False
        ).T
    return True


def _pattern(shape: Plan) -> Head:
    k, starts = len(shape.order), np.r_[0, np.cumsum(shape.counts[: shape.head])]
    rows = np.empty(starts[-1], dtype=np.int32)
    if len(rows):
        _list_rows(shape.rows, shape.columns, shape.parent, np.full(k, -1), starts.copy(), rows)
    by_row = sparse.csc_array((np.ones(len(rows), bool), rows, starts), (k, shape.head)).tocsr()
    pattern = by_row.indices.astype(np.int32), by_row.indptr.astype(np.int64)
    return Head(np.empty(len(rows)), rows, starts, *pattern)


@lean_kernel
def _list_rows(
    A: Csr, At: Csr, parent: np.ndarray, seen: np.ndarray, ends: np.ndarray, rows: np.ndarray
) -> None:
    head = len(ends) - 1
    for j in range(len(parent)):
        seen[j] = j
        for e in range(At.indptr[j], At.indptr[j + 1]):
            c = np.int64(A.indices[A.indptr[unsigned(At.indices[e])]])
            while c < head and seen[c] != j:
                seen[c] = j
                rows[ends[c]] = j
                ends[c] += 1
                c = parent[c]


@lean_kernel
def _eliminate(
    first: int,
    ridge: float,
    A: Csr,
    At: Csr,
    D: np.ndarray,
    L: Head,
    pivots: np.ndarray,
    diagonal: np.ndarray,
    block: np.ndarray,
    row: np.ndarray,
    ends: np.ndarray,
    reached: np.ndarray,
) -> int:
    """Compute the head of L row by row, and leave what remains of A'DA in the block.

    `ends` and `reached` say how far each column of L and each row of A has been read or written.
    Returns the row to go on from.
    """
    head, work = len(ends) - 1, unsigned(0)
    width = unsigned(len(A.data) // (len(D) + 1) + 1)
    for j in range(first, len(pivots)):
        if work > STRETCH:
            return j
        pivot = 0.0
        work += unsigned(At.indptr[j + 1] - At.indptr[j]) * width
        for e in range(unsigned(At.indptr[j]), unsigned(At.indptr[j + 1])):
            i = unsigned(At.indices[e])
            weight = D[i] * At.data[e]
            pivot += weight * At.data[e]
            _add_entries(A.data, A.indices, A.indptr[i], reached[i], weight, row)
            reached[i] += 1
        size = pivot + diagonal[j]
        diagonal[j] = size = size if size > 0 else 1.0
        pivot += ridge * size
        for e in range(unsigned(L.row_starts[j]), unsigned(L.row_starts[j + 1])):
            c = unsigned(L.row_columns[e])
            entry, end = row[c], unsigned(ends[c])
            row[c] = 0.0
            _add_entries(L.values, L.rows, L.starts[c], ends[c], -entry, row)
            L.values[end] = entry / pivots[c]
            pivot -= L.values[end] * entry
            ends[c] += 1
            work += end - unsigned(L.starts[c])
        if j < head:
            pivots[j] = pivot if pivot > NOISE * size else max(RAISED * size, -pivot)
        else:
            row[j] = pivot
            for m in range(j - head + 1):
                block[j - head, m] = row[unsigned(head + m)]
                row[unsigned(head + m)] = 0.0
    return len(pivots)


@part
def _add_entries(
    values: np.ndarray, places: np.ndarray, start: int, end: int, weight: float, out: np.ndarray
) -> None:
    """out[places] += weight * values, in a span. The last go in lanes while they are adjacent."""
    while end - start >= 4 and places[unsigned(end - 1)] - places[unsigned(end - 4)] == 3:
        end -= 4
        at = places[unsigned(end)]
        store(out, at, mad(splat(weight), load(values, end), load(out, at)))
    for f in range(unsigned(start), unsigned(end)):
        out[unsigned(places[f])] += weight * values[f]


@lean_kernel
def _head_forward(L: Head, v: np.ndarray) -> None:
    for c in range(len(L.starts) - 1):
        entry, f, end = v[c], unsigned(L.starts[c]), unsigned(L.starts[c + 1])
        while f != end:
            v[unsigned(L.rows[f])] -= L.values[f] * entry
            f += unsigned(1)


@lean_kernel
def _head_backward(L: Head, v: np.ndarray) -> None:
    for c in range(len(L.starts) - 2, -1, -1):
        # The entry that was found last is needed last.
        entry, first, f = v[c], unsigned(L.starts[c]), unsigned(L.starts[c + 1])
        while f != first:
            f -= unsigned(1)
            entry -= L.values[f] * v[unsigned(L.rows[f])]
        v[c] = entry


@lean_kernel
def _add_rank_one(pivots: np.ndarray, weight: float, update: np.ndarray) -> None:
    """P + weight p p' = M Q M', where M is I plus the part of p q' below the diagonal.

    p is update[0]; q goes to update[1], and Q replaces P.
    """
    for j in range(len(pivots)):
        pivot = pivots[j] + weight * update[0, j] * update[0, j]
        update[1, j] = weight * update[0, j] / pivot
        weight *= pivots[j] / pivot
        pivots[j] = pivot


@lean_kernel
def _updates_forward(updates: np.ndarray, v: np.ndarray) -> None:
    for m in range(len(updates)):
        total = 0.0
        for j in range(len(v)):
            v[j] -= updates[m, 0, j] * total
            total += updates[m, 1, j] * v[j]


@lean_kernel
def _updates_backward(updates: np.ndarray, v: np.ndarray) -> None:
    for m in range(len(updates) - 1, -1, -1):
        total = 0.0
        for j in range(len(v) - 1, -1, -1):
            v[j] -= updates[m, 1, j] * total
            total += updates[m, 0, j] * v[j]
