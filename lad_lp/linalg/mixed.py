"""A matrix whose long rows are dense, for BLAS, and whose short rows are sparse."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lad_lp.core.inputs import Matrix
from lad_lp.core.rows import PIECE, compressed, row_lengths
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
                rest.append(compressed(A if short[span].all() else A[short[span]]))
        if len(rest) != 1:
            rest = [sparse.vstack(rest, format="csr") if rest else sparse.csr_array((0, k))]
        return cls(dense, rest[0])

    @cached_property
    def _transposed(self) -> Matrix:
        return self.sparse.T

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

    def times(self, x: np.ndarray) -> np.ndarray:
        parts = share(lambda span: self.dense[span] @ x, self.spans())
        return np.concatenate([*parts, self.sparse @ x])

    def sum_rows(self, weights: np.ndarray) -> np.ndarray:
        parts = share(lambda span: weights[span] @ self.dense[span], self.spans())
        return np.asarray(sum(parts) + self._transposed @ weights[len(self.dense) :])
