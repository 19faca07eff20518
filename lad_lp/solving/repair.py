"""Equations that a vertex misses by their rounding, as a sparse x does in basis pursuit.

The exact optimum then has specks where x has zeros, and finding it takes many exchanges. But any
small move that meets the equations shows that its objective is the same.
"""

from __future__ import annotations

import numpy as np

from lad_lp.checker.certify import Inspection
from lad_lp.core.problem import Problem

_MOST_WORK = 1000  # For each entry of A. Beyond that, exchanges are the quicker way.
_MET = 1e-6  # Of the misses: what a move may leave, if the equations are clearly independent.


@np.errstate(all="ignore")
def is_cheap(problem: Problem, seen: Inspection) -> bool:
    """Whether the shortest move that meets the tight constraints adds nothing to the objective."""
    r, up, down, k = seen.residuals, problem.up, problem.down, problem.shape[1]
    forbidden = np.isinf(np.where(r > 0, up, down)) | ((r == 0) & np.isinf(up))
    tight = np.flatnonzero(forbidden)
    if len(tight) >= k or len(tight) ** 2 * k > _MOST_WORK * sum(b.A.size for b in problem.blocks):
        return False
    A = problem._take(tight).densified().A
    gram = A @ A.T
    try:
        move = np.linalg.solve(gram, r[tight]) @ A
    except np.linalg.LinAlgError:
        return False
    change = np.concatenate([rows.A @ move for rows in problem.blocks])
    lengths = np.sqrt(gram.diagonal())
    if not np.abs((r - change)[tight] / lengths).max() <= _MET * np.abs(r[tight] / lengths).max():
        return False
    after = np.where(forbidden, 0.0, r - change)
    slopes = np.where(after > 0, up, np.where(after < 0, -down, 0.0))
    return bool(np.abs(slopes * change).sum() <= seen.finding.allowance / 2)
