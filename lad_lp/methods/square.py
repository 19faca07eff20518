"""The square route: exchanges on a tableau of n - k by k, after an interior start if that pays.

A sparse matrix is never made dense as a whole.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Claim, Start, Status
from lad_lp.kernels.threads import serial_blas
from lad_lp.linalg.elimination import Elimination, split
from lad_lp.methods.dense import Block
from lad_lp.methods.exchange.driver import Exchange
from lad_lp.methods.exchange.tableau import Coordinates, Tableau, mean_slopes

_FAIR = 1e8  # The condition number up to which elimination itself shows that the rank is full.
_HANDICAP = 1e3  # How much larger a pivot must be, for a row that is not preferred to be taken.
_NARROW = 64  # Up to so many unknowns, a frame and an inverse are set up sooner than a tableau.
_TRIAL = 100  # Exchanges from a warm start, after which an interior start is the better bet.


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    """Declines a sparse problem whose columns are not clearly independent."""
    with serial_blas():
        claim = None
        if start is not None and start.basis is not None and not (problem.rows.dense or start.near):
            with budget.at_most(_TRIAL):
                claim = in_own_coordinates(problem, start, budget, interior=False)
            start = None
        if claim is None or (claim.status == Status.LIMIT and not budget.spent):
            claim = in_own_coordinates(problem, start, budget, interior=True)
        if claim is not None or problem.rows.dense:
            yield claim or in_frame(Block(problem.rows), start, budget, interior=True)


def in_own_coordinates(
    problem: Problem, start: Start | None, budget: Budget, *, interior: bool
) -> Claim | None:
    """Where the columns are clearly independent, no frame is needed."""
    (n, k), rows = problem.shape, problem.rows
    coordinates = Coordinates.of_scaled(split([block.A for block in problem.blocks]))
    if n < k or coordinates is None:
        return None
    algebra = _tableau(rows, coordinates)
    x, basis, dual, _ = start or Start(np.zeros(k))
    if basis is not None and len(basis) == k:
        found, interior = algebra.choose(basis), False
    else:
        found = _first_basis(rows, algebra, start)
    if not found.condition() < _FAIR:
        return None
    if interior and _is_far(algebra, found):
        found, dual = _approach(rows, algebra, found, np.zeros(k), budget)
    return Exchange(rows, algebra, budget, x, found.rows.copy(), dual).run()


def from_order(
    rows: Rows,
    linear: np.ndarray,
    start: Start,
    order: np.ndarray,
    count: int,
    budget: Budget,
) -> Claim:
    """Exchanges from the start's basis, or else from one among the first `count` of these rows."""
    n, k = rows.A.shape
    if n >= k > _NARROW and (coordinates := Coordinates.of_scaled(split([rows.A]))):
        algebra = _tableau(rows, coordinates)
        if start.basis is not None and len(start.basis) == k:
            found = algebra.choose(start.basis)
        else:
            found = _among_first(algebra, order, max(count, k))
        if found.condition() < _FAIR:
            return Exchange(
                rows, algebra, budget, start.x, found.rows.copy(), start.dual, linear
            ).run()
    return Block(rows, linear).solve(budget, start)


def in_frame(block: Block, start: Start | None, budget: Budget, *, interior: bool) -> Claim:
    x, basis, dual = block.starting(start)
    algebra = _tableau(block.rows, Coordinates.of_frame(block.frame))
    if len(basis) and basis[0] < 0 and (found := _first_basis(block.rows, algebra, start)).sound:
        if interior and _is_far(algebra, found):
            found, dual = _approach(block.rows, algebra, found, block.linear[0], budget)
        basis = found.rows.copy()
    return block.exchange(algebra, budget, x, basis, dual)


def _tableau(rows: Rows, coordinates: Coordinates) -> Tableau:
    return Tableau(coordinates, mean_slopes(rows, coordinates.norms))


def _first_basis(rows: Rows, algebra: Tableau, start: Start | None) -> Elimination:
    """Any independent rows with a kink, or those that a start fits best."""
    kinked = np.flatnonzero(np.broadcast_to(rows.up + rows.down, len(rows.y)))
    if start is None:
        return algebra.choose(kinked)
    distance = (np.abs(rows.y - rows.A @ start.x) / algebra.norms)[kinked]
    return _among_first(algebra, kinked[np.argsort(distance, kind="stable")], len(start.x))


def _among_first(algebra: Tableau, order: np.ndarray, count: int) -> Elimination:
    """A basis from the first `count` of these rows, and where they fall short, from the next."""
    late = (np.arange(len(order)) - count + 1.0).clip(0, _HANDICAP)
    return algebra.choose(order, np.maximum(_HANDICAP * late, 1.0))


def _is_far(algebra: Tableau, first: Elimination) -> bool:
    """Whether an interior start pays. It costs a second basis, which is cheap if it is sparse."""
    n, k, fixed = len(algebra.norms), len(first.rows), len(first.fixed)
    m = len(algebra.matrix.general) - len(first.free)
    return m <= k + fixed and k * m * (n - k) > (3e5 if 2 * fixed > k else 2e8)


def _approach(
    rows: Rows, algebra: Tableau, first: Elimination, linear: np.ndarray, budget: Budget
) -> tuple[Elimination, np.ndarray | None]:
    """The basis nearest an interior point, and that point's lambda."""
    from lad_lp.methods.start import null_space

    basis = first.rows.copy()
    algebra.factorise(basis)
    if basis[0] < 0 or budget.spent:
        return first, None
    pull = algebra.solve_transposed(linear)
    order, fitted, dual = null_space.approach(rows, algebra.engine, algebra.slopes, pull, budget)
    budget.note("interior start", rows.A.shape, f"{fitted:,} rows seem fitted")
    found = _among_first(algebra, order, max(fitted, len(basis)))
    return found if found.sound else first, dual
