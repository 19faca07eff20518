"""An unknown x and a t >= |x - c|, as the two slacks of those rows, which are then bounds at 0.

A bound on an L1 norm is written so. The rows stay as they are, so a basis and lambda carry over,
and the new columns can be priced.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows, compressed
from lad_lp.core.solution import Claim, Run, Start, Status

_MOST_OF = 0.75  # The share of the unknowns that must be in such pairs.


class Split:
    """x = transform z + origin. z has a.x - y of each of `rows`, in the place of its `columns`."""

    def __init__(
        self, given: Problem, rows: np.ndarray, columns: np.ndarray, M: np.ndarray
    ) -> None:
        k, self.given, self.rows, self.columns = (
            given.shape[1],
            given,
            rows.ravel(),
            columns.ravel(),
        )
        alone = np.delete(np.arange(k), self.columns)
        places = np.append(columns.repeat(2), alone), np.append(np.tile(columns, 2), alone)
        values = np.append(np.linalg.inv(M), np.ones(len(alone)))
        self.transform = sparse.csr_array((values, places), shape=(k, k))
        self.origin = self.transform @ np.bincount(self.columns, given.y[self.rows], k)
        y = np.array(given._residuals(self.origin))
        y[self.rows] = 0.0
        blocks, first = [], 0
        for block in given.blocks:
            span, first = slice(first, first + len(block.y)), first + len(block.y)
            A = block.A @ self.transform
            if len(own := np.flatnonzero((self.rows >= span.start) & (self.rows < span.stop))):
                at, others = self.rows[own] - span.start, np.ones(len(block.y))
                others[at] = 0.0
                units = sparse.csr_array((np.ones(len(own)), (at, self.columns[own])), A.shape)
                A = sparse.diags_array(others) @ compressed(A) + units
            blocks.append(Rows.of(A, y[span], block.up, block.down))
        self.problem = Problem._of(blocks)

    def run(self, method: Run, start: Start | None, budget: Budget) -> Iterator[Claim]:
        budget.note("split pairs", self.given.shape, f"{len(self.rows) // 2:,} of them")
        if start is not None:
            z, fitted = (
                start.x.copy(),
                np.isin(self.rows, [] if start.basis is None else start.basis),
            )
            z[self.columns] = np.where(fitted, 0.0, -self.given._residuals(start.x)[self.rows])
            start = start._replace(x=z)
        for claim in method(self.problem, start, budget):
            x = None if claim.x is None else self.transform @ claim.x + self.origin
            ray = self.transform @ claim.ray if claim.status == Status.UNBOUNDED else claim.ray
            yield claim._replace(x=x, ray=ray, factors=None)


def split_of(problem: Problem) -> Split | None:
    """None unless most unknowns are in pairs that two inequalities, and no third, join."""
    k, up, down = problem.shape[1], problem.up, problem.down
    rows = np.flatnonzero((problem._lengths == 2) & (np.isinf(up) != np.isinf(down)))
    if len(rows) < _MOST_OF * k or (A := compressed(problem._take(rows).A)).nnz != 2 * len(rows):
        return None
    A = A.sorted_indices()
    ends, entries = A.indices.reshape(-1, 2).astype(np.int64), A.data.reshape(-1, 2)
    order = np.flatnonzero((np.bincount(A.indices, minlength=k)[ends] == 2).all(axis=1))
    order = order[np.argsort(ends[order] @ [k, 1], kind="stable")]
    firsts = np.flatnonzero((ends[order[1:]] == ends[order[:-1]]).all(axis=1))
    pairs = order[firsts[:, None] + np.arange(2)]
    (a, b), (c, d) = entries[pairs].transpose(1, 2, 0)
    pairs = pairs[np.sign(a) * np.sign(d) != np.sign(b) * np.sign(c)]  # So nothing cancels in M.
    if pairs.size < _MOST_OF * k:
        return None
    return Split(problem, rows[pairs], ends[pairs[:, 0]], entries[pairs])
