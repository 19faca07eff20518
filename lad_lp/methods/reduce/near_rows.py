"""Exchanges on a tableau of the rows nearest a good guess. The others are one linear term.

That term is a lower bound on their loss, so if none of them changes sign, the optimum is the whole
problem's. Any that do are taken in.
"""

from __future__ import annotations

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.rows import may_be_dense
from lad_lp.core.solution import Claim, Start, Status
from lad_lp.methods import square

_SPARE = 60  # Rows beyond those that seem to be fitted, and a quarter of the unknowns.
_WIDER = 4  # The factor by which they grow, if they are too few to hold x.


def suits(problem: Problem) -> bool:
    """Whether the tableau is small enough, or hardly larger than the matrix."""
    (n, k), entries = problem.shape, problem._lengths.sum()
    return may_be_dense(k, k) or (n - k) * k <= 4 * entries


def solve(problem: Problem, start: Start, order: np.ndarray, fitted: int, budget: Budget) -> Claim:
    """`order` lists the rows with a kink, nearest first. So many of them seem to be fitted."""
    (n, k), up, down, x = problem.shape, problem.up, problem.down, start.x
    sides = np.where(problem._residuals(x) > 0, up, -down)
    dual = np.where(np.isinf(sides), 0.0, sides) if start.dual is None else start.dual
    kept, spare, basis = np.isinf(sides), _SPARE + min(k, len(order) - k) // 4, start.basis
    while True:
        kept[order[: max(fitted, k) + spare]] = True
        index, linear = np.flatnonzero(kept if kept.any() else ~kept), np.zeros((4, k))
        everything = max(fitted, k) + spare >= len(order)
        linear[:3] = problem._sums(np.where(np.isin(np.arange(n), index, kind="table"), 0.0, sides))
        near, warm = problem._take(index), Start(x, basis, dual).among(index)
        warm = warm._replace(dual=dual[index], near=True)
        preferred = index.searchsorted(order[kept[order]])
        claim = square.from_order(near, linear, warm, preferred, fitted, budget, sure=everything)
        if claim is None or (claim.status == Status.UNBOUNDED and not everything):
            spare *= _WIDER
            continue
        claim = claim.among_all(index, sides.copy())
        if claim.status != Status.OPTIMAL or claim.x is None or claim.dual is None:
            return claim
        r = problem._residuals(claim.x)
        wrong = ~kept & (r != 0) & (sides != np.where(r > 0, up, -down))
        if not wrong.any():
            return claim
        if np.count_nonzero(wrong) > spare:  # The rows were too few, and x has run off.
            spare *= _WIDER
        else:
            kept, x, basis, dual = kept | wrong, claim.x, claim.basis, claim.dual
