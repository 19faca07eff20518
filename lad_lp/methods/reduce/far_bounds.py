"""Inequalities such as x <= 1e20, which stand for none, are left out at first.

Where columns are dependent, a vertex may lie on one of them, and has then lost the data's digits.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Claim, Run, Start, Status

_SAMPLE = 1 << 17  # Entries from which a typical row is found.
_LARGE = 1e6  # A far y is this large, and calls for an x this many times a typical row's.


def run(method: Run, problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    """The method's claims without any far bounds; and then, if need be, with them."""
    near = _near(problem)
    if near is not None:
        kept, n = np.flatnonzero(np.concatenate(near)), problem.shape[0]
        budget.note("drop far bounds", problem.shape, f"{n - len(kept):,} dropped")
        for claim in method(problem._among(kept), start and start.among(kept), budget):
            if claim.status in (Status.OPTIMAL, Status.INFEASIBLE):
                yield claim.among_all(kept, np.zeros(n))
    yield from method(problem, start, budget)


def _near(problem: Problem) -> list[np.ndarray] | None:
    """For each block, which rows are not far. None if all or none are."""
    if not any(b.census()[1] and max(b.y.max(), -b.y.min()) >= _LARGE for b in problem.blocks):
        return None
    samples = [rows.thinned(_SAMPLE) for rows in problem.blocks]
    data = np.concatenate([_reach(rows)[~_is_loose(rows) & (rows.y != 0)] for rows in samples])
    limit, near = _LARGE * (np.median(data) if len(data) else 1.0), []
    for rows in problem.blocks:
        near.append(keep := ~(_is_loose(rows) & (np.abs(rows.y) >= _LARGE)))
        doubtful = np.flatnonzero(~keep)
        if len(doubtful):
            keep[doubtful] = _reach(rows.take(doubtful)) < limit
    return near if 0 < sum(map(np.count_nonzero, near)) < problem.shape[0] else None


def _is_loose(rows: Rows) -> np.ndarray:
    """Which rows are inequalities that x = 0 satisfies."""
    _, y, up, down = rows
    return np.where(y > 0, (up == 0) & (down == np.inf), (down == 0) & (up == np.inf))


def _reach(rows: Rows) -> np.ndarray:
    """The size of x at which each row is met."""
    with np.errstate(all="ignore"):
        return np.asarray(np.abs(rows.y) / (abs(rows.A) @ np.ones(rows.A.shape[1])))
