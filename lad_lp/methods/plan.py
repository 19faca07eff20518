"""The fastest own code for the problem's shape."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import nullcontext

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Start
from lad_lp.kernels.threads import serial_blas
from lad_lp.methods.dense import Block
from lad_lp.methods.reduce.columns import truncated
from lad_lp.methods.reduce.screening import in_memory as memory

_MOST_TRUNCATED = 1 << 26  # Entries of A, which truncation copies.


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    yield from _by_shape(problem, start, budget)
    if problem.shape[1] * max(problem.shape) <= _MOST_TRUNCATED and not budget.spent:
        yield from truncated(_by_shape, problem, budget)


def _by_shape(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    n, k = problem.shape
    if n * k * k <= 1 << 18 and n <= 3000:  # BLAS uses no threads on these.
        yield Block(problem.rows).solve(budget, start)
        return
    if n <= 5 * k:  # The other routes are imported only if they may serve, since they load SciPy.
        from lad_lp.methods.classic import seneta_steiger

        if seneta_steiger.suits(problem):
            yield from seneta_steiger.run_for_auto(problem, start, budget)
    if not all(block.dense for block in problem.blocks):
        from lad_lp.methods import route

        if route.suits(problem):
            yield from route.run(problem, start, budget)
            if not route.fits_densely(problem):
                return
    with serial_blas() if n * k * k > 1 << 21 else nullcontext():
        if memory.suits(problem):
            yield from memory.run(problem, start, budget)
        else:
            yield Block(problem.rows).solve(budget, start)
