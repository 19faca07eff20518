"""Seneta and Steiger (1984), "A new LAD curve-fitting algorithm: slightly overdetermined equation
systems in L1".

The unknowns are eliminated first, which leaves n - k equations in the residuals alone:

    minimise sum_i rho_i(r_i)   subject to   (I | N) r = b,   where (I | N) A = 0.

Bloomfield and Steiger's pricing and step then work on N, which is n - k by k, with no start-up
steps. The paper leaves two things open. Here N comes from elimination with row pivoting and is
rebuilt when it wears, and degeneracy is dealt with by `Exchange`.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lad_lp.core.parallel import serial_blas
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Budget, Claim, Start
from lad_lp.methods.dense.block import Block
from lad_lp.methods.dense.elimination import split
from lad_lp.methods.dense.tableau import Coordinates, Tableau, mean_slopes
from lad_lp.methods.exchange.driver import Exchange

_FAIR = 1e8  # The condition number up to which elimination itself shows that the rank is full.


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    with serial_blas():
        yield from _in_own_coordinates(problem, start, budget)
        block = Block(problem.rows)
        x, basis, dual = block.starting(start)
        algebra = _tableau(block.rows, Coordinates.of_frame(block.frame))
        if len(basis) and basis[0] < 0:
            found = algebra.choose(*_candidates(block.rows, algebra.norms, start))
            basis = found.rows.copy() if found.sound else basis
        yield block.exchange(algebra, budget, x, basis, dual)


def _in_own_coordinates(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    """Where the columns are clearly independent, no frame is needed."""
    (n, k), rows = problem.shape, problem.rows
    coordinates = Coordinates.of_scaled(split([block.A for block in problem.blocks]))
    if n < k or coordinates is None:
        return
    algebra = _tableau(rows, coordinates)
    x, basis, dual = start or Start(np.zeros(k))
    if basis is not None and len(basis) == k:
        found = algebra.choose(basis, 1.0)
    else:
        found = algebra.choose(*_candidates(rows, algebra.norms, start))
    if found.condition() < _FAIR:
        yield Exchange(rows, algebra, budget, x, found.rows.copy(), dual).run()


def _tableau(rows: Rows, coordinates: Coordinates) -> Tableau:
    return Tableau(coordinates, mean_slopes(rows, coordinates.norms))


def _candidates(
    rows: Rows, norms: np.ndarray, start: Start | None
) -> tuple[np.ndarray, np.ndarray]:
    """The rows with a kink, and their handicaps. Those that a start fits best are preferred."""
    kinked = np.flatnonzero(np.broadcast_to(rows.up + rows.down, len(norms)))
    if start is None:
        return kinked, np.ones(len(kinked))
    distance = (np.abs(rows.y - rows.A @ start.x) / norms)[kinked]
    order = np.argsort(distance, kind="stable")
    return kinked[order], np.where(np.arange(len(order)) < len(start.x), 1.0, 1e4)
