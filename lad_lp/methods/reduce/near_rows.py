"""Exchanges among the rows nearest a good guess. The others are one linear term.

That term is a lower bound on their loss, so if none of them changes sign, the optimum is the whole
problem's. Any that do are taken in. Screening does the same where it must first make the guess.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.rows import may_be_dense
from lad_lp.core.solution import Claim, Start, Status
from lad_lp.kernels.threads import serial_blas
from lad_lp.methods import square

_WIDER = 4  # The factor by which the spare rows grow, if they are too few to hold x.
_TRIAL = 50  # Exchanges beyond one for each unknown, after which a cold start is the better bet.

# Solves some rows and a linear term, given those rows nearest first and how many seem fitted.
Method = Callable[[Problem, np.ndarray, Start, np.ndarray, int, Budget], Claim]


class Resumed(Start):
    """The optimum of the same rows before their slopes or y changed, perhaps little."""


def suits(problem: Problem) -> bool:
    """Whether the tableau is small enough, or hardly larger than the matrix."""
    n, k = problem.shape
    return may_be_dense(k, k) or (n - k) * k <= 4 * problem._lengths.sum()


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    """Go on from a `Resumed` start. Declines any other, and one that turns out to be far off."""
    if isinstance(start, Resumed) and (claim := resume(problem, start, budget)):
        yield claim


def resume(problem: Problem, start: Start, budget: Budget) -> Claim | None:
    (n, k), r = problem.shape, problem._residuals(start.x)
    distances, first = np.abs(r), 0
    for rows in problem.blocks:  # Each has units of its own.
        own, first = distances[first : first + len(rows.y)], first + len(rows.y)
        own *= len(own) / (own[:: len(own) // 256 + 1].mean() + 1e-300)
    distances[[] if start.basis is None else start.basis] = -1.0
    budget.note("resume near the last fit", problem.shape, "rows ranked")
    with serial_blas(), budget.at_most(1 << 62 if start.near else k + _TRIAL):
        # An error of order 1 / sqrt(n) in the fit moves about sqrt(n) rows across it.
        claim = solve(problem, start, r, distances, k, k // 2 + 3 * math.isqrt(n), budget)
    return claim if claim.status != Status.LIMIT or budget.spent else None


def solve(
    problem: Problem,
    start: Start,
    r: np.ndarray,
    distances: np.ndarray,
    fitted: int,
    spare: int,
    budget: Budget,
    method: Method = square.from_order,
) -> Claim:
    """Begin with the nearest rows: those that seem fitted, and `spare` more. r is at the start."""
    (n, k), up, down = problem.shape, problem.up, problem.down
    x, basis, dual, _ = start
    sides = np.where((r > 0) | ((r == 0) & (down == np.inf)), up, -down)
    kept, kinked = np.isinf(sides), up > -down
    dual, distances = (
        np.where(kept, 0.0, sides) if dual is None else dual,
        np.where(kinked, distances, np.inf),
    )
    while True:
        count = max(fitted, k) + spare
        kept[distances.argpartition(count)[:count] if count < n else slice(None)] = True
        index, linear, merged = np.flatnonzero(kept), np.zeros((3, k)), np.where(kept, 0.0, sides)
        linear[0] = problem._pulls(merged)
        order = distances[index].argsort(kind="stable")[: np.count_nonzero(kinked[index])]
        warm = Start(x, basis).among(index)._replace(dual=dual[index], near=True)
        near = problem._among(index)
        claim = method(near, linear, warm, order, fitted, budget)
        if count < n and (claim.aliased or claim.status in (Status.UNBOUNDED, Status.UNCERTIFIED)):
            spare *= _WIDER**2 if claim.aliased else _WIDER  # Only all rows can show a rank.
            continue
        claim = claim.among_all(index, merged)
        if claim.status != Status.OPTIMAL or claim.x is None or claim.dual is None:
            return claim
        r = problem._residuals(claim.x)
        wrong = ~kept & (r != 0) & (sides != np.where(r > 0, up, -down))
        if not wrong.any():
            return claim
        if np.count_nonzero(wrong) > _WIDER * spare:  # The rows were too few, and x has run off.
            spare *= _WIDER
        else:
            kept, x, basis, dual = kept | wrong, claim.x, claim.basis, claim.dual
