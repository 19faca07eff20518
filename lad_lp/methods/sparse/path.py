"""A point near the central path, and Mehrotra's (1992) predictor and corrector to move it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lad_lp.core.rows import Rows, as_csr
from lad_lp.methods.sparse import barrier
from lad_lp.methods.sparse.barrier import Point
from lad_lp.methods.sparse.cholesky import Cholesky

TO_BOUNDARY = 0.9995
STIFFNESS = 1e-3  # How far an equation gives, against a row whose lambda is mid-way in its range.
WILD = 1e3  # A y this many times the typical one has little say in the starting point.
ROOM = 3.0  # With constraints, too wide a start costs a few steps, and too narrow a one dozens.
SHORT = 0.1  # The second-order term is that of a full step, so it fades for one this short.


class Units(NamedTuple):
    """Typical sizes in the scaled problem."""

    residual: float
    dual: float
    loss: float  # Of all rows together.


class Path:
    """The iterate for scaled rows, each with its own slopes, where A'lambda + constant = 0."""

    def __init__(
        self,
        rows: Rows,
        constant: np.ndarray,
        normal: Cholesky,
        x: np.ndarray,
        point: Point,
        units: Units,
    ) -> None:
        self.rows, self.A, self.constant, self.normal = rows, as_csr(rows.A), constant, normal
        self.x, self.point, self.units = x, point, units
        self.step = barrier.Step(*np.empty((7, len(rows.y))))
        self.D, self.pull, self.moved = np.empty((3, len(rows.y)))
        self.pairs = int(np.count_nonzero(point.w) + np.count_nonzero(point.z)) or 1
        self.undecided = len(rows.y)  # Rows of which it is not yet clear if they lie on the fit.
        self.travel = float(np.abs(x).max())
        self.gap = self.error = np.inf
        self._measure()

    @classmethod
    def begin(cls, rows: Rows, constant: np.ndarray, normal: Cholesky) -> Path:
        """Start from least squares for x and for lambda, moved well inside the bounds."""
        A, y, up, down = rows
        size = typical(y) or 1.0
        D = np.square(WILD * size / np.maximum(np.abs(y), WILD * size))
        normal.factorise(D)
        x = normal.solve(normal.sum_rows(D * y))
        point = Point(*np.empty((6, len(y))))
        dual, r = np.clip(0.0, -down, up, out=point.dual), np.subtract(y, A @ x, out=point.r)
        if constant.any() or dual.any():
            dual -= D * (A @ normal.solve(normal.sum_rows(dual) + constant))
        widths = up + down
        residual = max(float(np.abs(r) @ D) / len(y), 1e-8 * size)
        unit = margin = max(typical(widths) / 2, float(np.abs(dual).mean())) or 1.0
        units = Units(residual, unit, unit * min(residual, size) * len(y))
        if widths.max() == np.inf:
            broken = np.where(r > 0, up, down) == np.inf
            residual = ROOM * max(residual, size, np.abs(r[broken]).max(initial=0))
            margin = ROOM * max(unit, (dual - up).max(), (-dual - down).max())
        barrier.centre(point, up, down, residual * margin, margin)
        return cls(rows, constant, normal, x, point, units)

    def advance(self) -> None:
        point, step, mu = self.point, self.step, self._weigh()
        if not self.normal.factorise(self.D):
            self.error = np.inf
            return
        _, primal, dual = self._newton(1.0)
        gap, self.undecided = barrier.foresee(point, step, primal, dual)
        centring = min(gap / (mu * self.pairs), 1.0) ** 3
        trust = min(min(primal, dual) / SHORT, 1.0)
        barrier.aim(point, step, centring * mu, trust, self.D, self.pull)
        dx, primal, dual = self._newton(TO_BOUNDARY)
        barrier.advance(point, step, self.moved, primal, dual)
        self.x = self.x + primal * dx
        self.travel += primal * np.abs(dx).max()
        self._measure()

    def leverage(self) -> np.ndarray:
        """Each row's share of the diagonal of A'DA, which is small if it is far from the fit."""
        A = self.rows.A
        squares = sparse.csr_array((np.square(A.data), A.indices, A.indptr), shape=A.shape)
        self._weigh()
        return self.D * (squares @ (1 / (squares.T @ self.D + 1e-300)))

    def _weigh(self) -> float:
        """Set D, and return mu."""
        mu = max(self.gap / self.pairs, 1e-15 * self.units.loss / len(self.D))
        barrier.weigh(self.point, self.step, STIFFNESS * mu, self.units.dual, self.D, self.pull)
        return mu

    def _measure(self) -> None:
        """Find the error: the gap and what the infeasibilities may add to it, over the loss."""
        if self.travel > 10 * np.abs(self.x).max():  # The updates of r have cancelled.
            self.point.r[:], self.travel = self.rows.y - self.rows.A @ self.x, np.abs(self.x).max()
        self.imbalance = self.normal.sum_rows(self.point.dual) + self.constant
        self.gap, primal = barrier.measure(self.point, self.units.dual)
        dual = np.abs(self.imbalance) @ (np.abs(self.x) + self.units.residual)
        self.error = float((self.gap + primal + dual) / self.units.loss)

    def _newton(self, share: float) -> tuple[np.ndarray, float, float]:
        """dx, and the lengths for x and lambda that go this share of the way to the boundary."""
        dx = self.normal.solve(self.normal.sum_rows(self.pull) + self.imbalance)
        barrier.multiply(self.A, dx, self.moved)
        barrier.complete(self.point, self.step, self.D, self.pull, self.moved)
        losses = self.step.residual_loss.max(), self.step.slack_loss.max()
        return dx, share / max(losses[0], share), share / max(losses[1], share)


def typical(values: np.ndarray) -> float:
    """About the median size of the finite values other than zero, or 0 if there are none."""
    for sample in (values[:: 1 + 2 * (len(values) // 2000)], values):
        sizes = np.abs(sample[(sample != 0) & np.isfinite(sample)])
        if len(sizes):
            return float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2])
    return 0.0
