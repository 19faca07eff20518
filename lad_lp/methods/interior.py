"""The interior route: a point near the optimum, the basis nearest it, and exchanges from there."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.rows import stores_densely
from lad_lp.core.solution import Claim, Start, Status
from lad_lp.kernels.threads import serial_blas
from lad_lp.methods import sparse
from lad_lp.methods.reduce import near_rows
from lad_lp.methods.sparse import SparseBlock
from lad_lp.methods.start.interior import Guess, approach
from lad_lp.methods.start.path import typical

_TRIAL = 50  # Exchanges from a warm start, before an interior point seems the quicker way.
_SPARE = 60  # Rows that are exchanged beyond those that seem fitted, and half the unknowns.
_TALL = 6  # How many times as many the rows must be, for sparse exchanges to leave most out.
_DEAR = 10  # Times A's entries: the k^2 from which exchanges on every unknown are worth avoiding.


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    with serial_blas():
        if start is not None and (claim := _from(start, problem, budget)):
            yield claim
            return
        guess = approach(problem, budget, jitter=_has_dear_exchanges(problem))
        budget.note(
            "interior start", problem.shape, "stopped" if budget.spent else "near the optimum"
        )
        if budget.spent:
            points = [guess.x, 0 * guess.x] + ([] if start is None else [start.x])
            yield Claim(Status.LIMIT, min(points, key=problem.objective))
            return
        r = problem._residuals(guess.x)
        distances, near = _nearness(problem, guess, r)
        (n, k), warm = problem.shape, Start(guess.x, None, guess.dual)
        among_near = partial(near_rows.solve, problem, warm, r, distances, len(near))
        if guess.full and near_rows.suits(problem):
            yield among_near(_SPARE + k // 2, budget)
        elif n > _TALL * (len(near) + _SPARE + k):
            yield among_near(_SPARE + 2 * k, budget, sparse.from_order)
        else:
            yield sparse.from_order(problem, np.zeros((1, k)), warm, near, len(near), budget)


def _from(start: Start, problem: Problem, budget: Budget) -> Claim | None:
    if stores_densely(problem.blocks) and near_rows.suits(problem):
        return (
            None
            if isinstance(start, near_rows.Resumed)
            else near_rows.resume(problem, start, budget)
        )
    block = SparseBlock(problem.rows, budget)
    with nullcontext() if start.near else budget.at_most(_TRIAL):
        claim = block.solve(budget, *block.starting(start))
    return claim if claim.status != Status.LIMIT or budget.spent else None


def _has_dear_exchanges(problem: Problem) -> bool:
    """Whether an exchange for each unknown would take far longer than a few more steps."""
    return bool(problem.shape[1] ** 2 >= _DEAR * problem._lengths.sum())


@np.errstate(all="ignore")
def _nearness(problem: Problem, guess: Guess, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's distance from the fit; and those that seem to be on it, the clearest first.

    Such a row's residual is nearer to 0 than its lambda is to a bound. Its distance is negative.
    """
    _, dual, room, norms, _ = guess
    room, r = room * norms, np.abs(r) / norms
    miss = r.mean() + 1e-10 * typical(problem.y) / typical(norms)  # Not 0, even for an exact fit.
    near = np.flatnonzero((r * np.mean(np.abs(dual) * norms) <= room * miss) & (room > 0))
    near = near[np.argsort(r[near] / room[near])]
    r[near] = np.arange(-len(near), 0)
    return r, near
