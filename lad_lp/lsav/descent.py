"""de Leeuw's (2020) MM algorithm for f(a) = (z - y)'U(z - y), where y = sqrt((Q a)^2 + smoothing).

G is U if that is diagonal, and otherwise the largest eigenvalue of U times I. The columns of Q span
those of X, with Q'G Q = I, so a dependent or badly scaled column of X is dealt with once.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lad_lp.core.tolerances import EPS

_KINK = 1e-10  # A row counts as lying on its plane q_i.a = 0 within this angle.
_MOST_ACTIVE_SET = 200  # Rows at their kinks. Beyond this, an active-set method is too slow.


class Descent(NamedTuple):
    a: np.ndarray
    history: list[float]
    converged: bool


@dataclass(frozen=True, eq=False)
class Loss:
    """The loss in the coordinates a. U is a vector if it is diagonal."""

    Q: np.ndarray
    z: np.ndarray
    U: np.ndarray
    g: np.ndarray
    smoothing: float

    @property
    def finite(self) -> bool:
        """Whether a step depends on the signs alone, so that the steps end at a minimum."""
        return self.U.ndim == 1 and not self.smoothing and not (self.z < 0).any()

    def weighted(self, r: np.ndarray) -> np.ndarray:
        return self.U * r if self.U.ndim == 1 else self.U @ r

    def square(self, r: np.ndarray) -> float:
        return max(float(r @ self.weighted(r)), 0.0)

    def fitted(self, a: np.ndarray) -> np.ndarray:
        h = self.Q @ a
        return np.hypot(h, self.smoothing**0.5) if self.smoothing else np.abs(h)

    def descend(self, a: np.ndarray, tolerance: float, max_iterations: int) -> Descent:
        """Step until the loss falls by no more than the tolerance. It never rises."""
        history = [self.square(self.z - self.fitted(a))]
        while len(history) <= max_iterations:
            before, enough = history[-1], max(tolerance, 4 * EPS * history[-1])
            history.append(before)
            origin = a
            for side in (1.0, -1.0):  # From a kink, f may fall on one side only.
                new, kinked = self._step(origin, side)
                value = self.square(self.z - self.fitted(new))
                if value <= history[-1]:
                    a, history[-1] = new, value
                if before - value > enough or not kinked:
                    break
            if not before - history[-1] > enough:
                return Descent(a, history, True)
        return Descent(a, history, False)

    def _step(self, a: np.ndarray, side: float) -> tuple[np.ndarray, bool]:
        """The minimum of a function that lies above f and touches it at a."""
        Q, h, y = self.Q, self.Q @ a, self.fitted(a)
        # f <= a'a + 2 (w - v).y + constant, with v = U z and w = (U - G) y at the present point
        v, w = self._pull, self.weighted(y) - self.g * y
        outward = np.maximum(v, 0) + np.maximum(-w, 0)
        inward = np.maximum(-v, 0) + np.maximum(w, 0)
        kinks = np.flatnonzero(y <= _KINK * np.linalg.norm(a) * self._lengths)
        y[kinks], inward[kinks] = 1.0, 0.0
        # A tangent lies below each y_i, and a parabola above: (I + Q'D Q) a = Q'e
        e, d = outward * (h / y), inward / y
        held = kinks[(w > v)[kinks] & (self._lengths[kinks] > 0)]
        if len(kinks):
            # No parabola touches a kink, so that term is kept as it is. Either tangent will do.
            e[kinks] = np.maximum(v - w, 0)[kinks] * side * np.sign(Q[kinks] @ self._direction)
        if not (d.any() or len(held)):
            return e @ Q, len(kinks) > 0
        L = np.linalg.cholesky(np.eye(len(a)) + (Q.T * d) @ Q)
        # D is large near a kink. Solving for the step keeps that out of the right-hand side.
        step = np.linalg.solve(L, (e - d * h) @ Q - a)
        if len(held):
            step = _shrunk(a @ L + step, np.linalg.solve(L, Q[held].T * (w - v)[held])) - a @ L
        return a + np.linalg.solve(L.T, step), len(kinks) > 0

    @cached_property
    def _pull(self) -> np.ndarray:
        return self.weighted(self.z)

    @cached_property
    def _lengths(self) -> np.ndarray:
        return np.linalg.norm(self.Q, axis=1)

    @cached_property
    def _direction(self) -> np.ndarray:
        """It lies on no row's plane, so its signs are those of a whole cone."""
        return np.random.default_rng(0).normal(size=self.Q.shape[1:])


def _shrunk(b: np.ndarray, C: np.ndarray) -> np.ndarray:
    """The x that minimises |x - b|^2 / 2 + |C'x|_1: by duality the least b - C t with |t| <= 1."""
    from scipy.optimize import Bounds, lsq_linear, minimize

    scale = np.linalg.norm(b) or 1.0
    b, C = b / scale, C / scale

    def half_square(t: np.ndarray) -> tuple[float, np.ndarray]:
        x = b - C @ t
        return x @ x / 2, -x @ C

    if C.shape[1] <= _MOST_ACTIVE_SET:
        t = lsq_linear(C, b, (-1, 1), "bvls", 1e-14).x
    else:
        options = {"bounds": Bounds(-1, 1), "options": {"maxiter": 100, "gtol": 0}}
        t = minimize(half_square, np.zeros(C.shape[1]), jac=True, **options).x
    return scale * (b - C @ t)
