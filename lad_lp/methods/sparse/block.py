"""Sparse rows made ready for an exchange, and the way back.

The rank is not sought beforehand. A pin that no row can replace marks a direction along which no
residual changes, and the last column in that direction is the aliased one.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from lad_lp.core.rows import Rows
from lad_lp.core.solution import Budget, Claim, Start, Status
from lad_lp.methods.exchange.driver import Exchange
from lad_lp.methods.sparse import scaling
from lad_lp.methods.sparse.engine import Factored

_INVOLVED = 1e-7  # Of a null vector's largest entry: an entry that is more than rounding error.


class SparseBlock:
    """All the rows, in the columns that are not empty.

    Starts and claims are in terms of all the columns given.
    """

    def __init__(self, rows: Rows, units: np.ndarray | None = None) -> None:
        A = sparse.csr_array(rows.A) if rows.dense else rows.A
        self.width = A.shape[1]
        self.used = np.flatnonzero(np.bincount(A.indices, minlength=1 + self.width)[:-1])
        if len(self.used) == 0:
            self.used = np.arange(1)
        A = A if len(self.used) == self.width else A[:, self.used]
        self.rows = rows = rows._replace(A=A).spread()
        self.kinked = rows.up > -rows.down
        self.algebra = Factored(A, scaling.balance(A, rows.up + rows.down), units)

    def starting(self, start: Start) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
        """The point, basis and lambda of a start. Pins fill a basis that is short of rows."""
        x, basis, dual = start
        if basis is not None:
            basis = basis[self.kinked[basis]].astype(np.int64)
            if len(basis) != len(self.used):
                basis = self.algebra.complete(basis[: len(self.used)])
        return x[self.used], basis, dual

    def exchange(
        self, budget: Budget, x: np.ndarray, basis: np.ndarray, dual: np.ndarray | None = None
    ) -> Claim:
        """Exchange to the end. x and the basis are in terms of `rows`."""
        with np.errstate(all="ignore"):
            exchange = Exchange(self.rows, self.algebra, budget, x, basis, dual)
            claim = exchange.run()
            if claim.status == Status.OPTIMAL:
                claim = self._without_aliased(claim, exchange)
        if claim.status == Status.UNBOUNDED:
            claim = claim._replace(ray=self._widened(claim.ray))
        return claim if claim.x is None else claim._replace(x=self._widened(claim.x))

    def _without_aliased(self, claim: Claim, exchange: Exchange) -> Claim:
        basis, free = exchange.vertex.basis, np.ones(self.width, dtype=bool)
        free[self.used] = False
        if basis.min() < 0:
            self.algebra.pin_last(basis, _INVOLVED)
            pinned = -1 - basis[basis < 0]
            free[self.used[pinned]] = True
            claim = claim._replace(x=exchange.with_zeros(pinned))
        return claim._replace(aliased=tuple(np.flatnonzero(free).tolist()))

    def _widened(self, values: np.ndarray | None) -> np.ndarray:
        wide = np.zeros(self.width)
        wide[self.used] = values
        return wide
