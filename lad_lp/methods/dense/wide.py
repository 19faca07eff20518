"""With far more columns than rows, most are aliased, and are dropped before any k by k matrix."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from lad_lp.core.inputs import frozen
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Budget, Claim, Start, Status
from lad_lp.core.tolerances import EPS
from lad_lp.methods.dense.block import scattered
from lad_lp.methods.dense.frame import equilibrate, frame_of

_SPARE = 100  # Columns beyond the number of rows, from which narrowing pays.
_WORK = 1 << 29  # The n n k up to which it pays for a sparse matrix too.


def is_wide(problem: Problem, *, keeps_sparse: bool) -> bool:
    """Whether narrowing pays, for a method that keeps a sparse matrix so or for one that cannot."""
    n, k = problem.shape
    if k <= n + _SPARE or problem.rows.dense:
        return k > n + _SPARE
    from lad_lp.methods.sparse import route

    return n * n * k <= _WORK and not (keeps_sparse and route.suits(problem))


def narrowed(
    run: Callable[[Problem, Start | None, Budget], Iterator[Claim]],
    problem: Problem,
    start: Start | None,
    budget: Budget,
) -> Iterator[Claim]:
    """The claims of `run` on the first columns that span all; and then, if need be, on all."""
    (A, *rest), k = problem.rows, problem.shape[1]
    live = _spanning(problem.rows.densified().A)
    others = np.setdiff1d(np.arange(k), live)
    warm = None if start is None or start.x[others].any() else start._replace(x=start.x[live])
    for claim in run(Problem._of([Rows.of(A[:, live], *rest)]), warm, budget):
        if claim.x is not None:
            aliased = tuple(np.union1d(others, live[list(claim.aliased)]).tolist())
            claim = claim._replace(x=scattered(claim.x, live, np.zeros(k)), aliased=aliased)
        if claim.status == Status.UNBOUNDED:
            claim = claim._replace(ray=scattered(claim.ray, live, np.zeros(k)))
        yield claim
    yield from run(problem, start, budget)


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
