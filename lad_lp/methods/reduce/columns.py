"""A problem with far more columns than rows, solved on columns that span the others."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.inputs import frozen
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Claim, Run, Start
from lad_lp.core.tolerances import EPS
from lad_lp.linalg.frame import better_order, frame_of
from lad_lp.linalg.scaling import equilibrate


def run(method: Run, problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    (A, *rest), dense = problem.rows, problem.rows.densified().A
    if (order := better_order(dense, live := _spanning(dense))) is not None:
        live = np.sort(order[_spanning(dense[:, order])])
    budget.note("drop columns", problem.shape, f"{len(live):,} span them all")
    warm = (
        None if start is None or np.delete(start.x, live).any() else start._replace(x=start.x[live])
    )
    for claim in method(Problem._of([Rows.of(A[:, live], *rest)]), warm, budget):
        yield claim.in_all_columns(live, problem.shape[1])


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
