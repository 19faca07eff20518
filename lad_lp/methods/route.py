"""`auto`'s route for sparse problems: an interior point, the basis nearest it, and exchanges."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Claim, Start, Status
from lad_lp.methods.sparse import SparseBlock
from lad_lp.methods.start.interior import approach
from lad_lp.methods.start.path import typical

_TRIAL = 50  # Exchanges from a warm start, before an interior point seems the quicker way.
_JITTER = 1e-4  # Of the range of a row's lambda.


def suits(problem: Problem) -> bool:
    """Whether this route is faster than the dense one, or the only one that fits in memory."""
    n, k = problem.shape
    if k <= 30 or n * k * k <= 1 << 22 or all(block.dense for block in problem.blocks):
        return False
    entries = sum(block.A.size for block in problem.blocks)
    return 8 * entries <= n * k or not fits_densely(problem)


def fits_densely(problem: Problem) -> bool:
    """Whether dense algebra is a fair second resort."""
    n, k = problem.shape
    return max(n, k) * k <= 1 << 24


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    block = SparseBlock(problem.rows, budget)
    if start is not None:
        with budget.at_most(_TRIAL):
            claim = next(block.claims(budget, *block.starting(start)))
        if claim.status != Status.LIMIT or budget.spent:
            yield claim
    rows = _jittered(block.rows)
    x, dual = approach(rows, budget)
    if budget.spent:
        yield block.at_limit(x, budget.iterations)
        return
    near = _fitted_rows(rows, block.algebra.norms, x, dual)
    yield from block.claims(budget, x, block.algebra.choose(near, len(near)), dual, near)


def _jittered(rows: Rows) -> Rows:
    """The rows with slightly steeper slopes, at random, if there are very many unknowns.

    Where the optimum is not unique, the central path ends inside the optimal face, and each of the
    face's dimensions then costs an exchange. With these slopes it ends at a vertex.
    """
    A, y, up, down = rows
    if A.shape[1] ** 2 < 1000 * A.nnz:
        return rows
    widths = np.nan_to_num(up + down, posinf=0.0)
    above, below = _JITTER * widths * np.random.default_rng(0).random((2, len(y)))
    return Rows.of(A, y, up + above, down + below)


def _fitted_rows(rows: Rows, norms: np.ndarray, x: np.ndarray, dual: np.ndarray) -> np.ndarray:
    """The rows whose residual is nearer to 0 than their lambda is to a bound; clearest first."""
    A, y, up, down = rows
    with np.errstate(all="ignore"):
        room = np.minimum(up - dual, dual + down) * norms
        r = np.abs(y - A @ x) / norms
        miss = r.mean() + 1e-10 * typical(y) / typical(norms)  # Not 0, even if the fit is exact.
        near = np.flatnonzero(r * np.mean(np.abs(dual) * norms) <= room * miss)
        near = near[room[near] > 0]
        return near[np.argsort(r[near] / room[near])]
