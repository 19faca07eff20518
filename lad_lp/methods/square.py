"""The square route: exchanges on a tableau of n - k by k.

A sparse matrix is never made dense as a whole.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Claim, Start
from lad_lp.kernels.threads import serial_blas
from lad_lp.linalg.elimination import Elimination, Split, split
from lad_lp.methods.dense import Block
from lad_lp.methods.exchange.driver import Exchange
from lad_lp.methods.exchange.tableau import Coordinates, Tableau, mean_slopes

_FAIR = 1e8  # The condition number up to which elimination itself shows that the rank is full.
_HANDICAP = 1e3  # How much larger a pivot must be, for a row that is not preferred to be taken.
_NARROW = 128  # Up to so many unknowns, a frame and an inverse are set up sooner than a tableau.


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    """Declines a sparse problem whose columns are not clearly independent."""
    with serial_blas():
        if claim := in_own_coordinates(problem, start, budget):
            yield claim
        elif problem.rows.dense:
            yield in_frame(Block(problem.rows), start, budget)


def in_own_coordinates(problem: Problem, start: Start | None, budget: Budget) -> Claim | None:
    """Where the columns are clearly independent, no frame is needed."""
    matrix = split([block.A for block in problem.blocks])
    return _exchanged(
        problem.rows, matrix, None, start, partial(_first_basis, problem.rows, start), budget
    )


def from_order(
    problem: Problem,
    linear: np.ndarray,
    start: Start,
    order: np.ndarray,
    count: int,
    budget: Budget,
) -> Claim:
    """Exchanges from the start's basis, or else from one among the first `count` of these rows."""
    rows, k, claim = problem.rows, problem.shape[1], None
    if k > _NARROW:
        first = partial(_among_first, order, max(count, k))
        claim = _exchanged(
            rows, split([block.A for block in problem.blocks]), linear, start, first, budget
        )
    return claim or Block(rows, linear).solve(budget, start)


def _exchanged(
    rows: Rows,
    matrix: Split,
    linear: np.ndarray | None,
    start: Start | None,
    first: Callable[[Tableau], Elimination],
    budget: Budget,
) -> Claim | None:
    n, k = rows.A.shape
    if n < k or (coordinates := Coordinates.of_scaled(matrix)) is None:
        return None
    algebra, (x, basis, dual, _) = _tableau(rows, coordinates), start or Start(np.zeros(k))
    found = algebra.choose(basis) if basis is not None and len(basis) == k else first(algebra)
    if not found.condition() < _FAIR:
        return None
    return Exchange(rows, algebra, budget, x, found.rows.copy(), dual, linear).run()


def in_frame(block: Block, start: Start | None, budget: Budget) -> Claim:
    x, basis, dual = block.starting(start)
    algebra = _tableau(block.rows, Coordinates.of_frame(block.frame))
    if len(basis) and basis[0] < 0 and (found := _first_basis(block.rows, start, algebra)).sound:
        basis = found.rows.copy()
    return block.exchange(algebra, budget, x, basis, dual)


def _tableau(rows: Rows, coordinates: Coordinates) -> Tableau:
    return Tableau(coordinates, mean_slopes(rows, coordinates.norms))


def _first_basis(rows: Rows, start: Start | None, algebra: Tableau) -> Elimination:
    """Any independent rows with a kink, or those that a start fits best."""
    kinked = np.flatnonzero(np.broadcast_to(rows.up + rows.down, len(rows.y)))
    if start is None:
        return algebra.choose(kinked)
    distance = (np.abs(rows.y - rows.A @ start.x) / algebra.norms)[kinked]
    return _among_first(kinked[np.argsort(distance, kind="stable")], len(start.x), algebra)


def _among_first(order: np.ndarray, count: int, algebra: Tableau) -> Elimination:
    """A basis from the first `count` of these rows, and where they fall short, from the next."""
    late = (np.arange(len(order)) - count + 1.0).clip(0, _HANDICAP)
    return algebra.choose(order, np.maximum(_HANDICAP * late, 1.0))
