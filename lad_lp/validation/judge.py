"""The exact optimum of a small dense problem, by the textbook simplex method in fractions.

It shares no code with the solvers or the checker, so that a fault of theirs cannot hide itself.
It works on a tableau of the dual: maximise y.lambda, with A'lambda = 0 and -down <= lambda <= up.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

Bound = Fraction | float  # A float only if it is infinite.


def exact_optimum(A: np.ndarray, y: np.ndarray, up: np.ndarray, down: np.ndarray) -> Bound:
    """The least objective: inf if the constraints conflict, and -inf if it has no bound."""
    value = _dual_optimum(A, y, up, down)
    if value == -math.inf:  # No lambda exists, which says nothing about the constraints.
        cone = (np.where(np.isinf(slopes), math.inf, 0.0) for slopes in (up, down))
        return math.inf if _dual_optimum(A, y, *cone) == math.inf else value
    return value


def _dual_optimum(A: np.ndarray, y: np.ndarray, up: np.ndarray, down: np.ndarray) -> Bound:
    (n, k), zero = A.shape, Fraction(0)
    tableau = _Tableau(A, [-_exact(slope) for slope in down], [_exact(slope) for slope in up])
    if tableau.maximise([zero] * n + [Fraction(-1)] * k) < 0:
        return -math.inf
    tableau.upper[n:] = [zero] * k
    return tableau.maximise([Fraction(value) for value in y.tolist()] + [zero] * k)


def _exact(value: float) -> Bound:
    return Fraction(value) if math.isfinite(value) else float(value)


class _Tableau:
    """A'lambda + D s = 0, where the signs D let the k artificial variables s start at s >= 0."""

    def __init__(self, A: np.ndarray, lower: list[Bound], upper: list[Bound]) -> None:
        n, k = A.shape
        self.values = [Fraction(min(max(0, a), b)) for a, b in zip(lower, upper, strict=True)]
        self.lower, self.upper = lower + [Fraction(0)] * k, upper + [math.inf] * k
        self.basis, self.rows = list(range(n, n + k)), []
        for j, column in enumerate(A.T.tolist()):
            row = [Fraction(entry) for entry in column]
            total = _dot(row, self.values[:n])
            row = [-entry for entry in row] if total > 0 else row
            self.rows.append(row + [Fraction(i == j) for i in range(k)])
            self.values.append(abs(total))

    def maximise(self, gains: list[Fraction]) -> Bound:
        """Dantzig's rule, and Bland's for as long as the objective stands still."""
        reduced, stalled = list(gains), False
        for row, basic in zip(self.rows, self.basis, strict=True):
            reduced = _less(reduced, gains[basic], row)
        while True:
            ends = (self.lower, self.upper)
            able = [j for j, d in enumerate(reduced) if d and self.values[j] != ends[d > 0][j]]
            if not able:
                return _dot(gains, self.values)
            j = able[0] if stalled else max(able, key=lambda j: abs(reduced[j]))
            sign = 1 if reduced[j] > 0 else -1
            rates = {j: Fraction(sign)}
            rates |= {b: -sign * row[j] for b, row in zip(self.basis, self.rows, strict=True)}
            limits = [
                ((Fraction(end) - self.values[i]) / rate, i)
                for i, rate in rates.items()
                if rate and isinstance(end := ends[rate > 0][i], Fraction)
            ]
            if not limits:
                return math.inf
            step, leaving = min(limits)
            for i, rate in rates.items():
                self.values[i] += step * rate
            stalled = step == 0
            if leaving != j:
                reduced = _less(reduced, reduced[j], self._pivot(self.basis.index(leaving), j))

    def _pivot(self, slot: int, j: int) -> list[Fraction]:
        new = [entry / self.rows[slot][j] for entry in self.rows[slot]]
        self.rows = [
            new if p == slot else _less(row, row[j], new) for p, row in enumerate(self.rows)
        ]
        self.basis[slot] = j
        return new


def _dot(first: list[Fraction], second: list[Fraction]) -> Fraction:
    return sum((a * b for a, b in zip(first, second, strict=True)), Fraction(0))


def _less(row: list[Fraction], factor: Fraction, other: list[Fraction]) -> list[Fraction]:
    return [a - factor * b if b else a for a, b in zip(row, other, strict=True)] if factor else row
