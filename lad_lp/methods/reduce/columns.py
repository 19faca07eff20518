"""Problems that are solved on some of their columns, with the others aliased.

With far more columns than rows, that spares a k by k matrix. With columns that are dependent to
nearly all their digits, it leaves a problem whose optimum float64 can hold.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.inputs import frozen
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Claim, Run, Start, Status
from lad_lp.core.tolerances import EPS, ROUNDING
from lad_lp.linalg.frame import better_order, equilibrate, frame_of, pivoted
from lad_lp.methods.dense import scattered

_SPARE = 100  # Columns beyond the number of rows, from which narrowing pays.
_NEARLY = 1e-12  # Of a column: a remainder that leaves few digits to fit with.
_SINGULAR = "the columns are too nearly dependent for float64; centre them, or drop some"
_WORK = 1 << 29  # The n n k up to which it pays for a sparse matrix too.


def _is_wide(problem: Problem, *, keeps_sparse: bool) -> bool:
    """Whether narrowing pays, for a method that keeps a sparse matrix so or for one that cannot."""
    n, k = problem.shape
    if k <= n + _SPARE or problem.rows.dense:
        return k > n + _SPARE
    from lad_lp.methods import route

    return n * n * k <= _WORK and not (keeps_sparse and route.suits(problem))


def narrowed(
    run: Run, problem: Problem, start: Start | None, budget: Budget, *, keeps_sparse: bool
) -> Iterator[Claim]:
    """The claims of `run` on columns that span all; and then, if need be, on all."""
    if _is_wide(problem, keeps_sparse=keeps_sparse):
        dense = problem.rows.densified().A
        if (order := better_order(dense, live := _spanning(dense))) is not None:
            live = np.sort(order[_spanning(dense[:, order])])
        yield from _on_columns(run, problem, live, start, budget)
    yield from run(problem, start, budget)


def truncated(run: Run, problem: Problem, budget: Budget) -> Iterator[Claim]:
    """The claims of `run` without the columns that depend on others within rounding error.

    Last comes a mere point, without those that nearly do.
    """
    A = problem.rows.densified().A
    row, column = equilibrate(A)
    order, remainders = pivoted(A * column * row[:, None])
    rank, fewer = (np.count_nonzero(remainders > level) for level in (ROUNDING, _NEARLY))
    if 0 < rank < len(remainders):
        yield from _on_columns(run, problem, np.sort(order[:rank]), None, budget)
    if 0 < fewer < rank and not budget.spent:
        found = next(_on_columns(run, problem, np.sort(order[:fewer]), None, budget))
        yield Claim(Status.UNCERTIFIED, found.x, iterations=found.iterations, remark=_SINGULAR)


def _on_columns(
    run: Run, problem: Problem, live: np.ndarray, start: Start | None, budget: Budget
) -> Iterator[Claim]:
    (A, *rest), k = problem.rows, problem.shape[1]
    others = np.setdiff1d(np.arange(k), live)
    warm = None if start is None or start.x[others].any() else start._replace(x=start.x[live])
    for claim in run(Problem._of([Rows.of(A[:, live], *rest)]), warm, budget):
        if claim.x is not None:
            aliased = tuple(np.union1d(others, live[list(claim.aliased)]).tolist())
            claim = claim._replace(x=scattered(claim.x, live, np.zeros(k)), aliased=aliased)
        if claim.status == Status.UNBOUNDED:
            claim = claim._replace(ray=scattered(claim.ray, live, np.zeros(k)))
        yield claim


def _spanning(A: np.ndarray) -> np.ndarray:
    n, (row, column) = len(A), equilibrate(A)
    scaled = A * column * row[:, None]
    live, waiting = np.arange(0), np.flatnonzero(A.any(axis=0))
    while len(waiting) and len(live) < n:
        tried, waiting = np.union1d(live, waiting[: n - len(live)]), waiting[n - len(live) :]
        live = np.delete(tried, frame_of(frozen(np.ascontiguousarray(A[:, tried]))).aliased)
        if len(live) < n:
            waiting = waiting[_may_be_new(scaled[:, live], scaled[:, waiting])]
    return live if len(live) else np.arange(1)


def _may_be_new(span: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """Which columns are further from the span than the rounding of their own terms."""
    inverse = np.linalg.pinv(span, rtol=0)
    multiples = inverse @ rest
    multiples += inverse @ (rest - span @ multiples)
    errors = np.linalg.norm(np.abs(span) @ np.abs(multiples), axis=0)
    return ~(np.linalg.norm(rest - span @ multiples, axis=0) <= 4 * EPS * errors)
