"""The set of all optima, as constraints.

One optimal lambda proves every optimal x. So x is optimal if and only if r_i <= 0 wherever
lambda_i < up_i, and r_i >= 0 wherever lambda_i > -down_i. A row whose lambda is strictly inside
its bounds is pinned: every optimum fits it exactly. What is left to do in floating point is to
tell a lambda at its bound, and a residual of zero, from their rounding errors.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from lad_lp.core.inputs import Matrix
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Solution
from lad_lp.core.tolerances import DRIFT, EPS, ROUNDING, play
from lad_lp.kernels.threads import serial_blas
from lad_lp.linalg.scaling import reciprocal

_RANK = 1e-12  # Pinned rows that are worse conditioned than this are not taken to determine x.
_TIE = 1e-5  # Of its slope: a lambda this far from its bound is inside, whatever the conditioning.
_INVERTED = 500  # Up to this many unknowns, sparse pinned rows are inverted as a dense matrix.


class OptimalFace:
    """The optima of an optimal solution's problem. `is_point` is true if the pinned rows fix x."""

    def __init__(self, solution: Solution) -> None:
        assert not (solution.x is None or solution.dual is None or solution.residuals is None)
        self.problem, self.x, self.residuals = solution.problem, solution.x, solution.residuals
        self.given = solution.dual
        up, down = self.problem.up, self.problem.down
        self.inside = np.flatnonzero((self.given < up) & (self.given > -down))
        self.pinned, self.is_point = np.zeros(len(self.inside), bool), False
        if len(self.inside):
            self._pin(solution.basis)

    @cached_property
    def play(self) -> np.ndarray:
        return play(self.problem.blocks, self.x, ROUNDING)

    def _pin(self, basis: np.ndarray | None) -> None:
        """Find the lambdas that are inside their bounds by more than their own error."""
        rows, k = self.problem._take(self.inside).spread(), len(self.x)
        dual, r = self.given[self.inside], self.residuals[self.inside]
        fitted = settled(rows, r, self.x, 0.0) == 0
        if not fitted.all():
            fitted = settled(rows, r, self.x, self.play) == 0
        slopes = np.abs([rows.up, rows.down])
        scale = np.where(np.isfinite(slopes), slopes, 0.0).max(axis=0)
        imbalance, size = self._column_sums()
        if not scale.all():  # A constraint has no slope, so its lambda is measured by its columns.
            size = size + scale @ abs(rows.A)
            size = np.where(size > 0, size, size.max())
            scale = np.where(scale > 0, scale, _reach(rows.A, size))
        if rows.dense or k <= _INVERTED:
            error, independent = _lambda_error(rows.densified().A, imbalance + 8 * EPS * size)
        else:
            error = DRIFT * scale
            independent = basis is not None and np.isin(basis, self.inside).sum() == k
        margin = np.minimum(rows.up - dual, rows.down + dual)
        self.pinned = fitted & (margin > np.minimum(error, _TIE * scale))
        self.is_point = bool(independent and self.pinned.all())

    def _column_sums(self) -> tuple[np.ndarray, np.ndarray]:
        """|A'lambda| and |A'| |lambda|."""
        high, low, size = self.problem._sums(self.given)
        return np.abs(high + low), size

    @cached_property
    def rows(self) -> Rows:
        """The problem's rows, with slopes of 0 and inf that admit exactly the optima."""
        up, down, dual = self.problem.up, self.problem.down, self.given.copy()
        tied = self.inside[~self.pinned]
        nearer_up = up[tied] - dual[tied] < down[tied] + dual[tied]
        dual[tied] = np.where(nearer_up, up[tied], -down[tied])
        dual = dual.clip(-down, up)
        up, down = np.where(dual < up, np.inf, 0.0), np.where(dual > -down, np.inf, 0.0)
        return Rows.of(self.problem.A, self.problem.y, up, down)

    @cached_property
    def room(self) -> np.ndarray:
        """The residuals at x, with exact zeros in the rows that x fits."""
        pieces = self.problem.pieces
        r = [settled(rows, self.residuals[span], self.x, self.play) for span, rows in pieces]
        return np.clip(np.concatenate(r), *permitted(self.rows))


def permitted(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest residual that each constraint allows."""
    return np.where(rows.down > 0, 0.0, -np.inf), np.where(rows.up > 0, 0.0, np.inf)


def settled(rows: Rows, r: np.ndarray, x: np.ndarray, floor: np.ndarray | float) -> np.ndarray:
    """The residuals r at x, with 0 for those that are only rounding error."""
    slack = ROUNDING * np.abs(rows.y) + abs(rows.A) @ (ROUNDING * np.abs(x) + floor)
    return np.where(np.abs(r) <= slack, 0.0, r)


def _reach(A: Matrix, size: np.ndarray) -> np.ndarray:
    """For each row, the least lambda at which it would equal the size of one of its columns."""
    from scipy.sparse import coo_array

    entries, reach = coo_array(A), np.full(A.shape[0], np.inf)
    with np.errstate(all="ignore"):
        np.minimum.at(reach, entries.row, size[entries.col] / np.abs(entries.data))
    return reach


def _lambda_error(A: np.ndarray, doubt: np.ndarray) -> tuple[np.ndarray, bool]:
    """The error in lambda from this doubt in A'lambda, and whether A has full column rank."""
    column = reciprocal(np.abs(A).max(axis=0))
    row = reciprocal(np.abs(A * column).max(axis=1))[:, None]
    with serial_blas():
        U, s, Vt = np.linalg.svd(A * column * row, full_matrices=False)
        rank = np.count_nonzero(s > _RANK * s[0])
        inverse = row * (U[:, :rank] / s[:rank]) @ Vt[:rank]
    return np.abs(inverse) @ (column * doubt), rank == A.shape[1]
