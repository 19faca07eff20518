"""A problem in the units that outside solvers assume, and the way back.

Their thresholds are absolute, so they need entries, responses and slopes of about 1. The scaling
is by powers of two, which changes no digit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lad_lp.core.inputs import Matrix
from lad_lp.core.problem import Problem


@dataclass(frozen=True)
class Scaled:
    """Rows `row * (y - A x) / response`, in the unknowns `x / (column * response)`."""

    A: Matrix
    y: np.ndarray
    up: np.ndarray
    down: np.ndarray
    row: np.ndarray
    column: np.ndarray
    response: float
    slope: float

    def point(self, x: np.ndarray) -> np.ndarray:
        """The user's x, or direction d."""
        return np.asarray(x) * self.column * self.response

    def dual(self, dual: np.ndarray) -> np.ndarray:
        """The user's lambda, or mu."""
        return np.asarray(dual) * self.row * self.slope


def scaled(problem: Problem) -> Scaled:
    """Equilibrate the rows and columns, then bring typical responses and slopes to 1."""
    A = sparse.coo_array(problem.A)
    (n, k), size = A.shape, np.log2(np.abs(A.data))
    row, column = np.zeros(n), np.zeros(k)
    for _ in range(4):
        column = -_largest(size + row[A.row], A.col, k) / 2 - _mean(size + row[A.row], A.col, k) / 2
        row = -_largest(size + column[A.col], A.row, n)
    row, column = np.exp2(np.round(row).clip(-900, 900)), np.exp2(np.round(column).clip(-900, 900))
    up, down = problem.up / row, problem.down / row
    response, slope = _typical(problem.y * row), _typical(np.concatenate([up, down]))
    A = sparse.csr_array((A.data * row[A.row] * column[A.col], (A.row, A.col)), shape=A.shape)
    y = problem.y * row / response
    return Scaled(A, y, up / slope, down / slope, row, column, response, slope)


def _largest(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    largest = np.full(count, -np.inf)
    np.maximum.at(largest, groups, values)
    return np.where(np.isfinite(largest), largest, 0.0)


def _mean(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(groups, values, count) / np.bincount(groups, minlength=count).clip(1)


def _typical(values: np.ndarray) -> float:
    """The power of two nearest the median size of the finite values that are not 0."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return (
        float(np.exp2(np.round(np.log2(np.quantile(sizes, 0.5, method="lower")))))
        if len(sizes)
        else 1.0
    )
