"""A block of rows: the unit in which problems are stored, shared among cores and checked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lad_lp.core.inputs import Matrix, frozen
from lad_lp.kernels.compiling import lean_kernel, unsigned
from lad_lp.kernels.products import TILE, Csr, add_rows_exactly, dots, exact_residual

MOST_DENSIFIED = 1 << 24  # Entries, 128 MiB, that are made dense where sparse algebra would do;
MOST_IF_NEEDED = 1 << 27  # and 1 GiB, for a method that the user has named and that has none.
PIECE = 1 << 20  # The most entries of A in a piece of work for one core.


class Rows(NamedTuple):
    """Rows of a problem, already validated. `up` and `down` have length 1 or one entry a row."""

    A: Matrix
    y: np.ndarray
    up: np.ndarray
    down: np.ndarray

    @classmethod
    def of(cls, A: Matrix, y: Any, up: Any, down: Any) -> Rows:
        """Bring arrays that are known to be valid to the form that kernels take."""
        y, up, down = (frozen(np.ascontiguousarray(v, dtype=float)) for v in (y, up, down))
        if isinstance(A, np.ndarray):
            return cls(frozen(np.ascontiguousarray(A, dtype=float)), y, up, down)
        return cls(A.tocsr(), y, up, down)

    @property
    def dense(self) -> bool:
        return isinstance(self.A, np.ndarray)

    @property
    def matrix(self) -> np.ndarray | Csr:
        """A, as kernels take it."""
        return self.A if self.dense else as_csr(self.A)

    def take(self, index: np.ndarray | slice) -> Rows:
        """These rows only. A slice of dense rows is a view."""
        A, y, up, down = self
        up = up if len(up) == 1 else frozen(up[index])
        down = down if len(down) == 1 else frozen(down[index])
        if isinstance(A, np.ndarray) and not isinstance(index, slice):
            return Rows(frozen(A.take(index, axis=0)), frozen(y[index]), up, down)
        return Rows.of(A[index], y[index], up, down)

    def thinned(self, entries: int) -> Rows:
        """Evenly spaced rows of a dense block, with about this many entries."""
        n, k = self.A.shape
        step = n // max(entries // k, 4 * k) if self.dense else 1
        return self.take(np.arange(0, n, step)) if step > 1 else self

    def residuals(self, x: np.ndarray, low: np.ndarray | None = None) -> np.ndarray:
        """y - A x; or y - A (x + low), as if in twice the working precision."""
        r = np.empty(len(self.y))
        if low is None:
            _residuals(self.matrix, self.y, frozen(x), r)
        else:
            _exact_residuals(self.matrix, self.y, np.stack([x, low]), r)
        return r

    def sums(self, weights: np.ndarray) -> np.ndarray:
        """A'weights in two parts, as if in twice the working precision; and |A|'|weights|."""
        sums = np.zeros((3, self.A.shape[1]))
        _sums(self.matrix, frozen(np.ascontiguousarray(weights)), sums)
        return sums

    def copy_to(
        self,
        out: np.ndarray,
        to: np.ndarray,
        rows: np.ndarray,
        columns: np.ndarray,
        places: np.ndarray,
    ) -> None:
        """out[to] = A[rows][:, columns], where out is 0. `places` undoes `columns`, or is -1."""
        if self.dense:
            _copy_dense(self.A, to, rows, columns, out)
        else:
            _copy_sparse(as_csr(self.A), to, rows, places, out)

    def census(self) -> tuple[int, int]:
        """How many rows are straight, with no kink, and how many are constraints."""
        _, y, up, down = self
        if len(up) == len(down) == 1:
            span = up.item() + down.item()
            return len(y) * (span == 0), len(y) * (span == np.inf)
        spans = up + down
        return int(np.count_nonzero(spans == 0)), int(np.count_nonzero(spans == np.inf))

    def spread(self) -> Rows:
        """The same rows with a slope for each."""
        n = len(self.y)
        up, down = (v if len(v) == n else frozen(v.repeat(n)) for v in (self.up, self.down))
        return Rows(self.A, self.y, up, down)

    def densified(self) -> Rows:
        return self if self.dense else self._replace(A=frozen(self.A.toarray()))

    def pieces(self) -> list[Rows]:
        """Views of about equal size. They do not depend on the machine, so neither do sums."""
        n, k = self.A.shape
        if not self.dense or n * (k + 2) <= PIECE // 3:
            return [self]
        count = 2 * -(-n * (k + 2) // (2 * PIECE))
        step = TILE * -(-n // (count * TILE))
        return [self.take(slice(i, i + step)) for i in range(0, n, step)]


@lean_kernel
def _residuals(A: Any, y: np.ndarray, x: np.ndarray, r: np.ndarray) -> None:
    dots(A, 0, len(y), x, r)
    for i in range(len(y)):
        r[i] = y[i] - r[i]


@lean_kernel
def _exact_residuals(A: Any, y: np.ndarray, x: np.ndarray, r: np.ndarray) -> None:
    for i in range(len(y)):
        r[i] = exact_residual(A, i, y[i], x[0], x[1])


@lean_kernel
def _sums(A: Any, weights: np.ndarray, sums: np.ndarray) -> None:
    for start in range(0, len(weights), TILE):
        add_rows_exactly(A, start, min(TILE, len(weights) - start), weights[start:], sums)


@lean_kernel
def _copy_dense(
    A: np.ndarray, to: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(rows)):
        row, copy = A[rows[i]], out[to[i]]
        for j in range(len(columns)):
            copy[j] = row[unsigned(columns[j])]


@lean_kernel
def _copy_sparse(
    A: Csr, to: np.ndarray, rows: np.ndarray, places: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(rows)):
        copy = out[to[i]]
        for e in range(unsigned(A.indptr[rows[i]]), unsigned(A.indptr[rows[i] + 1])):
            place = places[unsigned(A.indices[e])]
            if place >= 0:
                copy[place] += A.data[e]


def added(sums: np.ndarray, more: np.ndarray) -> np.ndarray:
    """The sum of two results of `Rows.sums`, with no digit lost."""
    total = sums + more
    seen = total[0] - sums[0]
    total[1] += (sums[0] - (total[0] - seen)) + (more[0] - seen)
    return total


def is_sparse(entries: int, places: int) -> bool:
    """Whether sparse algebra is the quicker. An entry costs it about 8 times what it costs BLAS."""
    return 8 * entries <= places


def row_lengths(A: Matrix) -> np.ndarray:
    """How many entries each row has. A dense row with an entry at both ends counts as full."""
    if not isinstance(A, np.ndarray):
        return np.diff(A.indptr)
    lengths = np.full(len(A), A.shape[1])
    gaps = np.flatnonzero((A[:, 0] == 0) | (A[:, -1] == 0))
    lengths[gaps] = np.count_nonzero(A[gaps], axis=1)
    return lengths


def lone_entries(A: Matrix, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The column and the value of the one entry in each of these rows."""
    if not isinstance(A, np.ndarray):
        return A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
    columns = (A[rows] != 0).argmax(axis=1)
    return columns, A[rows, columns]


def may_be_dense(n: int, k: int) -> bool:
    """Whether sparse rows may be made dense, and worked on beside a k by k matrix."""
    return max(n, k) * k <= MOST_DENSIFIED


def as_csr(A: Matrix) -> Csr:
    """A SciPy CSR matrix with one index type, so that kernels are compiled once."""
    parts = (A.data, A.indices.astype(np.int32, copy=False), A.indptr.astype(np.int64, copy=False))
    return Csr(*(frozen(np.ascontiguousarray(part)) for part in parts))


def stack(blocks: Sequence[Rows]) -> Rows:
    """One block with all these rows. It is dense unless that would take far more memory."""
    if len(blocks) == 1:
        return blocks[0]
    blocks = [block.spread() for block in blocks]
    if stores_densely(blocks):
        A = np.concatenate([block.densified().A for block in blocks])
    else:
        A = stacked([block.A for block in blocks])
    y, up, down = (np.concatenate([block[i] for block in blocks]) for i in (1, 2, 3))
    return Rows.of(A, y, up, down)


def compressed(A: Matrix) -> Matrix:
    """A as CSR. SciPy converts a dense array through coordinates, which is far slower."""
    return stacked([A]) if isinstance(A, np.ndarray) else A


def stacked(parts: Sequence[Matrix]) -> Matrix:
    """Dense or CSR matrices, one under another, as CSR. SciPy's `vstack` copies twice."""
    from scipy import sparse

    size = sum(A.size if isinstance(A, np.ndarray) else len(A.data) for A in parts)
    data, indices, ends, used = np.empty(size), np.empty(size, np.int32), [np.zeros(1, np.int64)], 0
    for A in parts:
        if isinstance(A, np.ndarray):
            ends.append(np.empty(len(A), np.int64))
            used = _compress(frozen(np.ascontiguousarray(A)), used, data, indices, ends[-1])
        else:
            ends.append(used + A.indptr[1:].astype(np.int64))
            data[used : used + len(A.data)], indices[used : used + len(A.data)] = A.data, A.indices
            used += len(A.data)
    starts = np.concatenate(ends, dtype=np.int32 if used < 1 << 31 else np.int64)
    shape = len(starts) - 1, parts[0].shape[1]
    return sparse.csr_array((data[:used], indices[:used], starts), shape=shape)


@lean_kernel
def _compress(
    A: np.ndarray, used: int, data: np.ndarray, indices: np.ndarray, ends: np.ndarray
) -> int:
    for i in range(len(A)):
        for j in range(A.shape[1]):
            data[unsigned(used)], indices[unsigned(used)] = A[i, j], j
            used += A[i, j] != 0
        ends[i] = used
    return used


def unit_rows(columns: np.ndarray, entry: float = 1.0) -> Csr:
    """Rows with one entry each, in these columns, to be `stacked` under a matrix."""
    return Csr(np.full(len(columns), entry), columns, np.arange(len(columns) + 1))


def stores_densely(blocks: Sequence[Rows]) -> bool:
    """Whether at least half of all the entries are in dense blocks."""
    dense = sum(len(block.y) for block in blocks if block.dense)
    return 2 * dense >= sum(len(block.y) for block in blocks)
