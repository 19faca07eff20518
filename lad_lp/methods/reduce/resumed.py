"""After a change of slopes or of y, go on from the last basis among the rows near the last fit.

The other rows keep their signs, and so are one linear term, as in screening. But nothing is sampled
or estimated, so a small change costs a few passes over A. A large one is soon given up.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Start, Status
from lad_lp.kernels.threads import serial_blas
from lad_lp.methods.dense import Block

_ROUNDS = 4  # Of adding the rows that have crossed. Each costs a pass, and a frame for the band.


class Resumed(Start):
    """The optimum of the same rows before their slopes or y changed, perhaps little."""


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    k = problem.shape[1]
    if not isinstance(start, Resumed) or start.basis is None or len(start.basis) != k:
        return
    # A cold start takes one to three exchanges for each unknown.
    with serial_blas(), budget.at_most(k + 50):
        claim = _among_nearest(problem, start, budget)
    if claim is not None:
        yield claim


def _among_nearest(problem: Problem, start: Start, budget: Budget) -> Claim | None:
    (n, k), up, down = problem.shape, problem.up, problem.down
    r, kept = _residuals(problem, start.x), np.zeros(n, bool)
    dual = np.where((r > 0) | ((r == 0) & (down == np.inf)), up, -down)
    kept[start.basis] = True
    kept |= np.isinf(dual)
    # An error of order 1 / sqrt(n) in the fit moves about sqrt(n) rows across it.
    count, first = k + 3 * math.isqrt(n), 0
    for rows in problem.blocks:
        distances = np.abs(r[first : first + len(rows.y)])
        kept[first + distances.argpartition(min(count, len(distances) - 1))[:count]] = True
        first += len(rows.y)
    for _ in range(_ROUNDS):
        index, linear = np.flatnonzero(kept), np.zeros((4, k))
        if 2 * len(index) > n:
            break
        merged = np.where(kept, 0.0, dual)
        linear[0] = sum(merged[span] @ rows.A for span, rows in problem.pieces)
        budget.note("resume near the last fit", problem.shape, f"{len(index):,} kept")
        claim = Block(problem._take(index), linear).solve(
            budget, start.among(index)._replace(near=True)
        )
        if claim.status != Status.OPTIMAL or claim.x is None:
            break
        x, r = claim.x, _residuals(problem, claim.x)
        crossed = ~kept & (r != 0) & (dual != np.where(r > 0, up, -down))
        claim = claim.among_all(index, merged)
        if not crossed.any():
            return claim
        kept |= crossed
        start = Start(x, claim.basis, claim.dual)
    return None


def _residuals(problem: Problem, x: np.ndarray) -> np.ndarray:
    return np.concatenate([rows.residuals(x) for _, rows in problem.pieces])
