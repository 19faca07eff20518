"""Lei, Anderson and Cox (2001), "A robust algorithm for least absolute deviations curve fitting".

It makes Barrodale and Roberts's second-stage exchanges, but keeps no tableau. What is its own:

- It starts at a full basis: the row with the largest entry in each column.
- The k by k basis is factorised, and the factors are updated when a row is exchanged.
- The objective row is |lambda| - 1, where B'lambda is minus the other rows' signed sum. The row
  with the largest value leaves.

The paper has no constraints, and their multipliers have no common unit. So if there are any, each
violation is divided by the length of its edge.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from lad_lp.core.budget import Budget
from lad_lp.core.inputs import Matrix
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Claim, Start
from lad_lp.kernels.threads import serial_blas
from lad_lp.linalg.frame import Frame
from lad_lp.methods.dense import Block
from lad_lp.methods.exchange.factored import Factored
from lad_lp.methods.sparse import SparseBlock, nearest_rows

_SPARSE = 0.2  # A dense array with at most this share of non-zeros is treated as sparse.


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    rows = problem.rows
    if not rows.dense or np.count_nonzero(rows.A) <= _SPARSE * rows.A.size:
        yield _as_given(rows, start, budget)
        return
    with serial_blas():
        yield _in_frame(Block(rows), start, budget)


def _as_given(rows: Rows, start: Start | None, budget: Budget) -> Claim:
    block = SparseBlock(rows, budget, _units(rows))
    if start is not None:
        return block.solve(budget, *block.starting(start))
    first = _first_rows(block.rows)
    return block.solve(budget, np.zeros(len(block.used)), block.algebra.choose(first, len(first)))


def _in_frame(block: Block, start: Start | None, budget: Budget) -> Claim:
    """The same exchanges on orthonormal columns, which suit a matrix with no zeros to lose."""
    x, basis, dual = block.starting(start)
    if len(basis) == 0:
        return block.solve(budget, start)
    algebra = _Framed(block.frame, budget, _units(block.rows))
    if start is None:
        basis = algebra.choose(first := _first_rows(block.rows.spread()), len(first))
    elif basis[0] < 0:
        basis = algebra.choose(nearest_rows(block.rows.spread(), x, algebra.norms))
    return block.exchange(algebra, budget, x, basis, dual)


def _units(rows: Rows) -> np.ndarray | None:
    """The range of each row's lambda, so that a weight acts as a factor of its row."""
    widths = np.broadcast_to(rows.up + rows.down, len(rows.y))
    return np.where(widths > 0, widths, 1.0) if widths.max() < np.inf else None


def _first_rows(rows: Rows) -> np.ndarray:
    """Each column's largest row. Where they are too few, pins complete the first basis."""
    kinked = np.flatnonzero(rows.up > -rows.down)
    return np.unique(kinked[_largest_in_columns(rows.A[kinked])]) if len(kinked) else kinked


def _largest_in_columns(A: Matrix) -> np.ndarray:
    if isinstance(A, np.ndarray):
        return np.abs(A).argmax(axis=0)
    size = sparse.csc_array(abs(A))
    columns = np.repeat(np.arange(A.shape[1]), np.diff(size.indptr))
    at = np.flatnonzero(size.data == size.max(axis=0).toarray()[columns])
    return size.indices[at[np.unique(columns[at], return_index=True)[1]]]


class _Framed(Factored):
    """Factors of the basis in a frame's coordinates."""

    def __init__(self, frame: Frame, budget: Budget, units: np.ndarray | None) -> None:
        A = sparse.csr_array(frame.Q.T)
        super().__init__(A, A.tocsc(), np.ones(A.shape[1]), budget, units)
        self.transform = frame.transform

    def solve(self, values: np.ndarray) -> np.ndarray:
        return self.transform @ super().solve(values)

    def solve_transposed(self, g: np.ndarray) -> np.ndarray:
        return super().solve_transposed(g @ self.transform)

    def size(self, a: np.ndarray) -> float:
        return super().size(a @ self.transform)
