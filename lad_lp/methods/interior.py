"""The interior route: a point near the optimum, the basis nearest it, and exchanges from there."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import nullcontext

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.rows import stores_densely
from lad_lp.core.solution import Claim, Start, Status
from lad_lp.kernels.threads import serial_blas
from lad_lp.methods.reduce import near_rows
from lad_lp.methods.sparse import SparseBlock
from lad_lp.methods.start.interior import Guess, approach
from lad_lp.methods.start.path import typical

_TRIAL = 50  # Exchanges from a warm start, before an interior point seems the quicker way.
_JITTER = float(__import__('os').environ.get('JI',1e-4))  # Of the range of a row's lambda.


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    with serial_blas():
        if start is not None:
            trial = _TRIAL + problem.shape[1] * _is_full(problem)
            with nullcontext() if start.near else budget.at_most(trial):
                claim = _from(start, problem, budget)
            if claim.status != Status.LIMIT or budget.spent:
                yield claim
                return
        guess = approach(jittered := _jittered(problem), budget)
        budget.note("interior start", problem.shape, "stopped" if budget.spent else "near the optimum")
        if budget.spent:
            points = [guess.x, 0 * guess.x] + ([] if start is None else [start.x])
            yield Claim(Status.LIMIT, min(points, key=problem.objective))
            return
        order, fitted = _nearest_first(jittered, guess)
        if guess.full and near_rows.suits(problem):
            yield near_rows.solve(problem, Start(guess.x, None, guess.dual), order, fitted, budget)
            return
        block, near = SparseBlock(problem.rows, budget), order[:fitted]
        basis = block.algebra.choose(near, fitted)
        yield block.solve(budget, guess.x[block.used], basis, guess.dual, near)


def _is_full(problem: Problem) -> bool:
    return stores_densely(problem.blocks)


def _from(start: Start, problem: Problem, budget: Budget) -> Claim:
    if not _is_full(problem):
        block = SparseBlock(problem.rows, budget)
        return block.solve(budget, *block.starting(start))
    kinked = np.flatnonzero(problem.up > -problem.down)
    distances = np.abs(problem._residuals(start.x))
    distances[[] if start.basis is None else start.basis] = -1.0
    order = kinked[np.argsort(distances[kinked], kind="stable")]
    return near_rows.solve(problem, start, order, 2 * len(start.x), budget)


def _jittered(problem: Problem) -> Problem:
    """The rows with slightly steeper slopes, at random, if there are very many unknowns.

    Where the optimum is not unique, the central path ends inside the optimal face, and each of the
    face's dimensions then costs an exchange. With these slopes it ends at a vertex.
    """
    (n, k), up, down = problem.shape, problem.up, problem.down
    if k * k < 100 * problem._lengths.sum():
        return problem
    widths = np.nan_to_num(up + down, posinf=0.0)
    above, below = _JITTER * widths * np.random.default_rng(0).random((2, n))
    return problem._with(problem.y, up + above, down + below)


@np.errstate(all="ignore")
def _nearest_first(problem: Problem, guess: Guess) -> tuple[np.ndarray, int]:
    """Rows with a kink, those that most clearly lie on the fit first; and how many seem to.

    Such a row's residual is nearer to 0 than its lambda is to a bound.
    """
    x, dual, norms, full = guess
    room = np.minimum(problem.up - dual, dual + problem.down) * norms
    r = np.abs(problem._residuals(x)) / norms
    miss = r.mean() + 1e-10 * typical(problem.y) / typical(norms)  # Not 0, even if the fit is exact.
    fitted = (r * np.mean(np.abs(dual) * norms) <= room * miss) & (room > 0)
    near, others = np.flatnonzero(fitted), np.flatnonzero(~fitted & (problem.up > -problem.down) & full)
    return np.append(near[np.argsort(r[near] / room[near])], others[np.argsort(r[others])]), len(near)
