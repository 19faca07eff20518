"""The dense route: Newton steps and exchanges, in coordinates where the columns are orthonormal."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows, added
from lad_lp.core.solution import Claim, Start, Status
from lad_lp.core.tolerances import ROUNDING
from lad_lp.kernels.threads import serial_blas
from lad_lp.linalg.frame import frame_of
from lad_lp.methods.exchange.driver import Algebra, Exchange, solved
from lad_lp.methods.exchange.inverse import Inverse, pins
from lad_lp.methods.exchange.loop import LARGEST
from lad_lp.methods.start import newton
from lad_lp.methods.start.nearest import exchange_nearest

THREADED = 1 << 21  # Operations, n k^2, from which BLAS would start threads of its own.


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    n, k = problem.shape
    with serial_blas() if n * k * k > THREADED else nullcontext():
        yield from Block(problem.rows).claims(budget, start)


class Block:
    """The rows that have a kink, in their frame. The others join the linear term.

    Starts and claims are in terms of all the rows given.
    """

    def __init__(self, rows: Rows, linear: np.ndarray | None = None) -> None:
        self.given = rows = rows.densified()
        k = rows.A.shape[1]
        self.linear = np.zeros((3, k)) if linear is None else linear
        self.kinked: np.ndarray | None = None
        straight, hard = rows.census()
        if straight:
            rows = rows.spread()
            self.kinked, lines = (
                np.flatnonzero(rows.up + rows.down),
                rows.take(np.flatnonzero(rows.up == -rows.down)),
            )
            self.linear = added(self.linear[:3], lines.sums(lines.spread().up))
            rows = rows.take(self.kinked)
        if len(rows.y) == 0:
            rows, self.kinked = Rows.of(np.zeros((1, k)), 0.0, 0.0, 0.0), np.arange(0)
        self.rows, self.frame, self.soft = rows, frame_of(rows.A), len(rows.y) - hard

    def solve(self, budget: Budget, start: Start | None) -> Claim:
        *_, claim = self.claims(budget, start)
        return claim

    def claims(self, budget: Budget, start: Start | None) -> Iterator[Claim]:
        """Newton steps unless the start is near, then steepest-edge exchanges.

        The basis that is best among the nearest rows is usually optimal, so it is offered at once.
        """
        x, basis, dual = self.starting(start)
        (k, n), algebra, near = self.frame.Q.shape, Inverse(self.frame), bool(start and start.near)
        many = self.soft >= max(5 * k + 100, n // 2)
        if k == 0 or basis[0] >= 0:
            only = k == 0 or near or not many
            with (
                nullcontext() if only else budget.at_most(0)
            ):  # An optimal basis needs no exchange.
                claim = self.exchange(algebra, budget, x, basis, dual)
            if only or claim.status != Status.LIMIT:
                yield claim
                return
        # With few columns, exchanges among more rows are cheaper than one more Newton step.
        count, before = max(3 * k + 20, math.isqrt(n * max(k, min(4 * k, 64)))), budget.iterations
        with np.errstate(all="ignore"):
            loss, pull = self.loss_at(x), self.linear[0].dot(self.frame.transform)
            if many and not near:
                first = 2 * n // 5 if start is None else n // 6
                x = x + newton.approach(self.frame, loss, pull, first, count, start is None)
                budget.note("Newton start", (n, k), "near the optimum")
            share = (1.5 * count + 2 * k) / n if many else 1.0
            basis, dual, ended = exchange_nearest(algebra, loss, pull, share, self.soft < n, budget)
            guess = x + algebra.solve(loss.r[basis]) if ended and self.frame.fair else None
        if guess is not None:
            claim = Claim(Status.OPTIMAL, guess, dual, None, basis.copy())
            yield self._among_given(claim._replace(factors=partial(solved, algebra)))
        claim = self.exchange(algebra, budget, x, basis, dual, age=budget.iterations - before)
        if claim.status == Status.UNBOUNDED and many:  # Newton's x ran off and lost its digits.
            claim = self.exchange(Inverse(self.frame), budget, *self.starting(None))
        yield claim

    def loss_at(self, x: np.ndarray) -> newton.Smoothed:
        return newton.smoothed(self.rows.residuals(x), self.rows.up, self.rows.down)

    def approach(self, x: np.ndarray, first: int, final: int, *, cold: bool) -> np.ndarray:
        """Newton's change in x."""
        with np.errstate(all="ignore"):
            loss, pull = self.loss_at(x), self.linear[0].dot(self.frame.transform)
            return newton.approach(self.frame, loss, pull, first, final, cold)

    def starting(self, start: Start | None) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """The point, basis and lambda to begin with. A basis that does not fit is all pins."""
        k = len(self.frame.Q)
        if start is None:
            return np.zeros(self.rows.A.shape[1]), pins(k), None
        x, basis, dual, _ = start
        if self.kinked is not None:
            dual = None if dual is None or len(self.kinked) == 0 else dual[self.kinked]
            if basis is not None:
                basis = np.searchsorted(self.kinked, basis[np.isin(basis, self.kinked)])
        basis = pins(k) if basis is None or len(basis) != k else basis.astype(np.int64)
        return self.frame.without_aliased(x), basis, dual

    def exchange(
        self,
        algebra: Algebra,
        budget: Budget,
        x: np.ndarray,
        basis: np.ndarray,
        dual: np.ndarray | None = None,
        rule: int = LARGEST,
        age: int = 0,
    ) -> Claim:
        """Exchange to the end, from what `starting` gave."""
        claim = Exchange(self.rows, algebra, budget, x, basis, dual, self.linear, rule, age).run()
        if claim.status == Status.OPTIMAL and self.frame.null is not None:
            claim = self._along_null_space(claim, self.frame.null)
        return self._among_given(claim)

    def _among_given(self, claim: Claim) -> Claim:
        if self.kinked is None:
            return claim
        return claim.among_all(self.kinked, np.array(self.given.spread().up))

    def _along_null_space(self, claim: Claim, null: np.ndarray) -> Claim:
        """No kink stops a move along the null space, so the linear term must not favour one."""
        assert claim.dual is not None
        if (rates := (self.linear[0] + self.linear[1]) @ null).any():
            errors = ROUNDING * (self.linear[2] + np.abs(claim.dual) @ np.abs(self.rows.A))
            for j in np.flatnonzero(np.abs(rates) > errors @ np.abs(null)):
                return Claim(Status.UNBOUNDED, claim.x, ray=np.sign(rates[j]) * null[:, j])
        return claim._replace(aliased=self.frame.aliased)
