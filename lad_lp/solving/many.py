"""Solve a batch. Small problems and their checks run in compiled code, on all cores.

Any that the compiled check does not prove, and any large one, goes to the ordinary `solve`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lad_lp.checker.batch import check
from lad_lp.core.batch import Batch
from lad_lp.core.budget import Budget
from lad_lp.core.inputs import frozen
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Solution, Start, Status
from lad_lp.kernels.threads import CORES, serial_blas, share
from lad_lp.methods import plan
from lad_lp.methods.batch import Near, search
from lad_lp.solving.ladder import Ladder
from lad_lp.solving.solve import solve

MOST_COLUMNS = 48  # Beyond these, the checker no longer inverts a basis.
_MOST_WORK = 1 << 20  # n k^2, from which a Newton start saves more than the call costs.
_SHARE = 1 << 18  # Entries in one piece of work: some milliseconds.
_THREADED = 20_000  # Entries from which ordinary solves do not just queue for the interpreter.


@dataclass(frozen=True, eq=False)
class Solutions:
    """Each problem's x and objective, which are NaN unless it is optimal."""

    batch: Batch
    x: np.ndarray
    objective: np.ndarray
    bases: np.ndarray
    duals: list[tuple[np.ndarray, np.ndarray]]  # Some problems, and their lambda in turn.
    others: dict[int, Solution]  # Those that the ordinary `solve` was given.

    def solution(self, i: int) -> Solution:
        """One problem's Solution, from the ordinary check of the basis that was found."""
        if i in self.others:
            return self.others[i]
        index, duals = next(piece for piece in self.duals if i <= piece[0][-1])
        dual = duals[self.batch.sizes[index[index < i]].sum() :][: self.batch.sizes[i]]
        claim = Claim(Status.OPTIMAL, self.x[i].copy(), dual, basis=self.bases[i].copy())

        def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
            budget.note("exchange in a batch", problem.shape, claim.status)
            yield claim
            yield from plan.run(problem, start, budget)

        budget = Budget(None, None)
        try:
            solution = Ladder(self.batch.problem(i), budget, "auto").solve(run, None)
        finally:
            budget.close()
        solution.__dict__["steps"] = tuple(budget.steps)
        return solution


def attempt(batch: Batch, start: Near | None = None) -> tuple[np.ndarray, ...]:
    """x and the objective, which are NaN unless proved, and the bases and lambda. On one core."""
    bases, duals = search(batch, start)
    return *check(batch, bases, frozen(duals)), bases, frozen(duals)


def solve_many(batch: Batch) -> Solutions:
    m, k, sizes = len(batch.places), batch.A.shape[1], batch.sizes
    x, objective, bases = np.full((m, k), np.nan), np.full(m, np.nan), np.full((m, k), -1)
    small = (k <= MOST_COLUMNS) & (sizes >= k) & (sizes * k * k <= _MOST_WORK)

    def compiled(index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x[index], objective[index], bases[index], duals = attempt(batch.take(index))
        return index, duals

    def ordinary(i: int) -> Solution:
        solution = solve(batch.problem(i))
        if solution.status == Status.OPTIMAL:
            x[i], objective[i] = solution.x, solution.objective
        return solution

    duals = share(compiled, _pieces(np.flatnonzero(small), k * sizes[small]))
    rest = np.flatnonzero(np.isnan(objective)).tolist()
    if len(rest) > 1 and k * sizes[rest].mean() >= _THREADED:
        with serial_blas():
            others = share(ordinary, rest)
    else:
        others = list(map(ordinary, rest))
    found = dict(zip(rest, others, strict=True))
    return Solutions(batch, frozen(x), frozen(objective), bases, duals, found)


def _pieces(index: np.ndarray, entries: np.ndarray) -> list[np.ndarray]:
    """Runs of about equal work: several for each core, unless there is little in all."""
    total = int(entries.sum())
    size = min(_SHARE, max(total // (4 * CORES), _SHARE // 32))
    cuts = np.searchsorted(np.cumsum(entries), np.arange(size, total, size))
    return [piece for piece in np.split(index, cuts) if len(piece)]
