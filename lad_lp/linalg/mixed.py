"""A matrix whose long rows are dense, for BLAS, and whose short rows are sparse."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lad_lp.core.inputs import Matrix
from lad_lp.core.rows import PIECE, as_csr, compressed, row_lengths, stacked
from lad_lp.kernels.products import Csr, add_multiples, multiply
from lad_lp.kernels.threads import share


@dataclass(frozen=True)
class Mixed:
    """The dense rows come first. Either part may have none."""

    dense: np.ndarray
    sparse: Matrix

    @classmethod
    def of(cls, blocks: Sequence[Matrix], long: np.ndarray, short: np.ndarray) -> Mixed:
        """A copy of the rows of these blocks that two masks pick. The dense part is its own."""
        k, first, done = blocks[0].shape[1], 0, 0
        dense, rest = np.empty((np.count_nonzero(long), k)), []
        for A in blocks:
            span, first = slice(first, first + A.shape[0]), first + A.shape[0]
            if len(index := np.flatnonzero(long[span])):
                out, done = dense[done : done + len(index)], done + len(index)
                if isinstance(A, np.ndarray):
                    A.take(index, axis=0, out=out, mode="clip")
                else:
                    A[index].toarray(out=out)
            if short[span].any():
                rest.append(A if short[span].all() else A[short[span]])
        return cls(dense, compressed(rest[0]) if len(rest) == 1 else stacked([dense[:0], *rest]))

    @cached_property
    def rows(self) -> Csr:
        """The sparse part, as kernels take it."""
        return as_csr(self.sparse)

    @cached_property
    def shape(self) -> tuple[int, int]:
        return len(self.dense) + self.sparse.shape[0], self.dense.shape[1]

    def take(self, index: np.ndarray) -> Mixed:
        """These rows, which are in rising order."""
        count = index.searchsorted(len(self.dense))
        return Mixed(self.dense[index[:count]], self.sparse[index[count:] - len(self.dense)])

    def lengths(self) -> np.ndarray:
        return np.append(np.full(len(self.dense), self.shape[1]), row_lengths(self.sparse))

    def spans(self) -> list[slice]:
        """The dense rows in halves, if each is work enough for a core."""
        n = len(self.dense)
        return [slice(n // 2), slice(n // 2, n)] if self.dense.size > PIECE else [slice(n)]

    def times(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        out = np.empty(self.shape[0]) if out is None else out
        if len(self.dense):
            share(lambda span: np.dot(self.dense[span], x, out[span]), self.spans())
        multiply(self.rows, x, out[len(self.dense) :])
        return out

    def sum_rows(self, weights: np.ndarray) -> np.ndarray:
        total, *others = share(lambda span: weights[span].dot(self.dense[span]), self.spans())
        add_multiples(self.rows, weights[len(self.dense) :], total)
        return sum(others, total)
