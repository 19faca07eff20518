"""Exchanges on sparse factors, from a point and the rows that seem to lie on the fit.

The rank is not sought beforehand. A pin that no row can replace marks a direction along which no
residual changes, and the last column in that direction is the aliased one.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows, compressed, stack
from lad_lp.core.solution import Claim, Start, Status
from lad_lp.linalg import scaling
from lad_lp.methods.exchange.driver import Exchange
from lad_lp.methods.exchange.factored import Factored
from lad_lp.methods.start.ties import rounding_in

_FEW = 10  # Ties that exchanges settle sooner than a least-squares fit does.


def from_order(
    problem: Problem,
    linear: np.ndarray,
    start: Start,
    order: np.ndarray,
    count: int,
    budget: Budget,
) -> Claim:
    """As `square.from_order`. The linear term becomes a last row."""
    rows, (x, basis, dual, _) = problem.rows, start
    if linear.any():
        rows = stack(
            [rows._replace(A=compressed(rows.A)), Rows.of(compressed(linear[:1]), 0, 1, -1)]
        )
        dual = None if dual is None else np.append(dual, 1.0)
    block = SparseBlock(rows, budget)
    if basis is not None:
        return block.solve(budget, *block.starting(Start(x, basis, dual)))
    basis = block.algebra.choose(order[:count], count)
    return block.solve(budget, x[block.used], basis, dual, order[:count])


class SparseBlock:
    """All the rows, in the columns that are not empty.

    Starts and claims are in terms of all the columns given.
    """

    def __init__(self, rows: Rows, budget: Budget, units: np.ndarray | None = None) -> None:
        A = sparse.csr_array(rows.A) if rows.dense else rows.A
        self.width = A.shape[1]
        columns = sparse.csc_array(A)
        self.used = np.flatnonzero(np.diff(columns.indptr))
        if len(self.used) == 0:
            self.used = np.arange(1)
        if len(self.used) < self.width:
            A, columns = A[:, self.used], columns[:, self.used]
        self.rows = rows = rows._replace(A=A).spread()
        self.kinked = rows.up > -rows.down
        self.algebra = Factored(A, columns, scaling.balance(A, rows.up + rows.down), budget, units)
        self.points = [np.zeros(len(self.used))]  # What a limit may fall back on.

    def starting(self, start: Start) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """The point, basis and lambda of a start. Pins fill a basis that is short of rows."""
        x, basis, dual, _ = start
        x, k = x[self.used], len(self.used)
        if basis is None:
            with np.errstate(all="ignore"):
                return x, self.algebra.choose(nearest_rows(self.rows, x, self.algebra.norms)), dual
        basis = basis[self.kinked[basis]].astype(np.int64)
        return x, basis if len(basis) == k else self.algebra.complete(basis[:k]), dual

    def at_limit(self, x: np.ndarray) -> Claim:
        """The best point so far. If none is feasible, that is x."""
        points = [point for point in (x, *self.points) if np.isfinite(point).all()]
        values = np.array([Problem._of([self.rows]).objective(point) for point in points])
        best = points[np.where(np.isnan(values), np.inf, values).argmin()]
        return Claim(Status.LIMIT, best).in_all_columns(self.used, self.width)

    def solve(
        self,
        budget: Budget,
        x: np.ndarray,
        basis: np.ndarray,
        dual: np.ndarray | None = None,
        tied: np.ndarray | None = None,
    ) -> Claim:
        """Exchange to the end, from a point, basis and rows on the fit that refer to `rows`."""
        self.points.append(x)
        with np.errstate(all="ignore"):
            exchange = Exchange(self.rows, self.algebra, budget, x, basis, dual)
            claim = self._with_aliased_at_zero(exchange, tied)
        assert claim.x is not None
        if claim.status == Status.LIMIT:
            self.points.append(claim.x)
            best = self.at_limit(claim.x)
            if best.x is not None and not np.array_equal(best.x[self.used], claim.x):
                return best
        if claim.status == Status.OPTIMAL:
            claim = claim._replace(aliased=tuple(_pinned(basis).tolist()))
            if all(((slopes == 0) | (slopes == np.inf)).all() for slopes in self.rows[2:]):
                claim = claim._replace(dual=np.zeros(len(self.kinked)))  # Nothing is minimised.
        return claim.in_all_columns(self.used, self.width)

    def _with_aliased_at_zero(self, exchange: Exchange, tied: np.ndarray | None) -> Claim:
        """Most null directions are known at once. The exchange may leave pins on more."""
        basis = exchange.vertex.basis
        null = self.algebra.null_pins(self.rows.A) if basis.min() < 0 else basis < 0
        crowded = tied is not None and len(tied) > np.count_nonzero(basis >= 0) + _FEW
        if null.any():
            exchange.idle = np.where(null, np.inf, 0.0)
            self.algebra.pin_last(basis, null)
        if null.any() or crowded:
            exchange.with_zeros(_pinned(basis[null]))
        if tied is not None and crowded:
            change = rounding_in(self.rows, tied, basis, exchange.x, self.algebra.budget)
            if change is not None:
                exchange.overlook(change)
        claim = exchange.run()
        if claim.status == Status.OPTIMAL and (basis[~null] < 0).any():
            self.algebra.pin_last(basis, basis < 0)
            claim = claim._replace(x=exchange.with_zeros(_pinned(basis)))
        return claim


def _pinned(basis: np.ndarray) -> np.ndarray:
    return -1 - basis[basis < 0]


def nearest_rows(rows: Rows, x: np.ndarray, norms: np.ndarray) -> np.ndarray:
    """Candidates for a basis at x: the rows that it fits best, in that order."""
    kinked = np.flatnonzero(rows.up > -rows.down)
    distances = (np.abs(rows.y - rows.A @ x) / norms)[kinked]
    return kinked[np.argsort(distances, kind="stable")[: len(x)]]
