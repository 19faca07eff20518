"""A point near the central path, and Mehrotra's (1992) predictor and corrector to move it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lad_lp.core.rows import Rows
from lad_lp.linalg.normal import Normal
from lad_lp.methods.start import barrier
from lad_lp.methods.start.barrier import Point

STIFFNESS = 1e-3  # How far an equation gives, against a row whose lambda is mid-way in its range.
WILD = 1e3  # A y this many times the typical one has little say in the starting point.
SHORT = 0.1  # The second-order term is that of a full step, so it fades for one this short.
LONG = 0.5  # A step this long needs no more correctors.
CORRECTORS = 2
CROWDED = 0.1  # The least share of its room that lambda starts with.
JITTER = 1e-4  # Of the range of a row's lambda. A constraint's counts as 10 typical lambdas.
SLIP = 0.05  # Of the gap: a growing error in A'lambda that shows the steps to be inaccurate.

Move = tuple[np.ndarray, float, float]  # dx, and the longest steps for x and for lambda.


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
        normal: Normal,
        x: np.ndarray,
        point: Point,
        units: Units,
    ) -> None:
        self.rows, self.constant, self.normal = rows, constant, normal
        self.x, self.point, self.units = x, point, units
        self.step = barrier.Step(*np.empty((5, len(rows.y))))
        self.D, self.pull, self.moved = np.empty((3, len(rows.y)))
        self.spare = barrier.Step(*np.empty((5, len(rows.y)))), np.empty(len(rows.y))
        self.pairs = int(np.count_nonzero(point.w) + np.count_nonzero(point.z)) or 1
        self.undecided = len(rows.y)  # Rows of which it is not yet clear if they lie on the fit.
        self.travel = float(np.abs(x).max())
        self.gap = self.error = self.slip = np.inf
        self._measure()

    @classmethod
    def begin(
        cls, rows: Rows, constant: np.ndarray, normal: Normal, room: float, jitter: bool
    ) -> Path:
        """Start from least squares for x and for lambda, moved well inside the bounds.

        If there are constraints, the slacks are `room` times what those estimates call for.

        With `jitter`, the slopes are made slightly steeper, at random. Where the optimum is not
        unique, the path would end inside the optimal face, and each of the face's dimensions would
        cost an exchange. With these slopes it ends at a vertex.
        """
        _, y, up, down = rows
        size = typical(y) or 1.0
        D = np.square(WILD * size / np.maximum(np.abs(y), WILD * size))
        normal.factorise(D)
        x = normal.solve(normal.sum_rows(D * y))
        point = Point(*np.empty((6, len(y))))
        dual, r = np.clip(0.0, -down, up, out=point.dual), normal.times(x, point.r)
        np.subtract(y, r, out=r)
        if constant.any() or dual.any():
            dual -= D * normal.times(normal.solve(normal.sum_rows(dual) + constant), point.w)
        widths = up + down
        residual = max(float(np.abs(r) @ D) / len(y), 1e-8 * size)
        unit = margin = max(typical(widths) / 2, float(np.abs(dual).mean())) or 1.0
        units = Units(residual, unit, unit * min(residual, size) * len(y))
        if widths.max() == np.inf:
            broken = np.where(r > 0, up, down) == np.inf
            residual = room * max(residual, size, np.abs(r[broken]).max(initial=0))
            # Of many constraints few can bind, so their multipliers are small on the whole.
            room *= np.clip((len(x) / np.count_nonzero(widths == np.inf)) ** 0.5, CROWDED, 1.0)
            margin = room * max(unit, (dual - up).max(), (-dual - down).max())
        if jitter:
            scale = JITTER * np.where(widths < np.inf, widths, 10 * unit)
            up, down = [up, down] + scale * np.random.default_rng(0).random((2, len(y)))
            rows = rows._replace(up=up, down=down)
        barrier.centre(point, up, down, residual * margin, margin)
        return cls(rows, constant, normal, x, point, units)

    def advance(self) -> None:
        point, step, mu = self.point, self.step, self._weigh()
        if not self.normal.factorise(self.D):
            self.error = np.inf
            return
        _, primal, dual = self._newton(step, self.moved)
        gap, self.undecided = barrier.foresee(point, step, primal, dual)
        mu *= min(gap / (mu * self.pairs), 1.0) ** 3
        barrier.aim(point, step, mu, min(min(primal, dual) / SHORT, 1.0), self.D, self.pull)
        dx, primal, dual = self._lengthen(*self._newton(step, self.moved), mu)
        # A short step stops further from the boundary, so that the next has room.
        primal, dual = (a * (0.9 + 0.0995 * a) for a in (primal, dual))
        barrier.advance(point, self.step, self.moved, primal, dual)
        self.x = self.x + primal * dx
        self.travel += primal * np.abs(dx).max()
        self._measure()

    def _lengthen(self, dx: np.ndarray, primal: float, dual: float, mu: float) -> Move:
        """Correct a short step's centrality for as long as that makes it longer."""
        effort = self.normal.effort
        for _ in range(CORRECTORS + (effort > 4)):
            if min(primal, dual) >= 1 - (1 - LONG) / max(effort, 1):
                break
            step, moved = self.spare
            hopes = min(1.5 * primal + 0.1, 1.0), min(1.5 * dual + 0.1, 1.0)
            barrier.recentre(self.point, self.step, *hopes, mu, step, self.D, self.pull)
            trial = self._newton(step, moved)
            if not trial[1] * trial[2] > primal * dual:
                break
            self.spare, self.step, self.moved = (self.step, self.moved), step, moved
            dx, primal, dual = trial
        return dx, primal, dual

    def leverage(self) -> np.ndarray:
        """Each row's share of the diagonal of A'DA, which is small if it is far from the fit."""
        self._weigh()
        return self.D * self.normal.leverage()

    def _weigh(self) -> float:
        """Set D, and return mu."""
        mu = max(self.gap / self.pairs, 1e-15 * self.units.loss / len(self.D))
        barrier.weigh(self.point, self.step, STIFFNESS * mu, self.units.dual, self.D, self.pull)
        return mu

    def _measure(self) -> None:
        """Find the error: the gap and what the infeasibilities may add to it, over the loss."""
        if self.normal.drifts or self.travel > 10 * np.abs(self.x).max():  # Or updates cancelled.
            self.point.r[:] = self.rows.y - self.normal.times(self.x, self.point.r)
            self.travel = np.abs(self.x).max()
        self.imbalance = self.normal.sum_rows(self.point.dual) + self.constant
        self.gap, primal = barrier.measure(self.point, self.units.dual)
        dual = np.abs(self.imbalance) @ (np.abs(self.x) + self.units.residual)
        self.error = float((self.gap + primal + dual) / self.units.loss)
        self.slipping, self.slip = bool(dual > max(self.slip, SLIP * self.gap)), dual

    def _newton(self, step: barrier.Step, moved: np.ndarray) -> Move:
        """Fill in the step for the targets in `pull`, and moved = A dx."""
        dx = self.normal.step(self.pull, self.imbalance, moved)
        return dx, *barrier.complete(self.point, step, self.D, self.pull, moved)


def typical(values: np.ndarray) -> float:
    """About the median size of the finite values other than zero, or 0 if there are none."""
    for sample in (values[:: 1 + 2 * (len(values) // 2000)], values):
        sizes = np.abs(sample[(sample != 0) & np.isfinite(sample)])
        if len(sizes):
            return float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2])
    return 0.0
