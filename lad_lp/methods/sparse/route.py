"""`auto`'s route for sparse problems: an interior point, the basis nearest it, and exchanges."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lad_lp.core.problem import Problem
from lad_lp.core.solution import Budget, Claim, Start, Status
from lad_lp.methods.sparse.block import SparseBlock
from lad_lp.methods.sparse.interior import approach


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
    block = SparseBlock(problem.rows)
    if start is not None and start.basis is not None:
        x, basis, dual = block.starting(start)
        assert basis is not None
        trial = Budget(min(budget.iterations_left, 50), budget.seconds_left)
        claim = next(block.claims(trial, x, basis, dual))
        budget.iterations += trial.iterations
        if claim.status != Status.LIMIT or budget.spent:
            yield claim
    x, dual = approach(block.rows, budget)
    yield from block.claims(budget, x, _nearest_basis(block, x, dual), dual)


def _nearest_basis(block: SparseBlock, x: np.ndarray, dual: np.ndarray) -> np.ndarray:
    A, y, up, down = block.rows
    with np.errstate(all="ignore"):
        norms = block.algebra.norms
        room = np.minimum(up - dual, dual + down) * norms
        r = np.abs(y - A @ x) / norms
        ratio = r / room * (np.mean(np.abs(dual) * norms) / (r.mean() or 1.0))
    near = np.flatnonzero(ratio < 1)
    near = near[np.argsort(ratio[near])]
    return block.algebra.choose(near, len(near))
