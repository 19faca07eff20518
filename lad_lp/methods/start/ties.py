"""Rows that all lie on one fit, but for the rounding of their y.

A basis of k of them magnifies that rounding, so that the others miss the fit by more than a tie
may, and the exchange has to solve the problem that the rounding errors pose. A least-squares fit to
all of them misses none by more than its own rounding, which the exchange can be told to overlook.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from lad_lp.core.budget import Budget
from lad_lp.core.rows import Rows
from lad_lp.core.tolerances import EPS
from lad_lp.linalg.cholesky import Cholesky
from lad_lp.linalg.refinement import refine
from lad_lp.linalg.scaling import column_scales, magnitudes
from lad_lp.methods.exchange.refresh import TIE, row_defects


def rounding_in(
    rows: Rows, tied: np.ndarray, basis: np.ndarray, vertex: np.ndarray, budget: Budget
) -> np.ndarray | None:
    """The change in y that puts the tied rows exactly on one fit, if that is needed and is tiny.

    `vertex` fits the basis, whose rows are among the tied, and is the sum of two parts.
    """
    x, change, matrix = vertex.copy(), np.zeros(len(rows.y)), rows.matrix
    A, y = rows.A[tied], rows.y[tied]
    size = magnitudes(A)

    def residuals() -> np.ndarray:
        return row_defects(matrix, rows.y, change, tied, x, np.empty(len(tied)))

    terms = np.abs(y) + size @ np.abs(x[0])
    if (np.abs(residuals()) <= TIE * terms).all():
        return None
    by_row = 1 / (terms + 1e-3 * terms.mean() * (y == 0))
    by_column = column_scales(size, by_row)
    by_column[-1 - basis[basis < 0]] = 0.0
    scaled = sparse.csr_array(sparse.diags_array(by_row) @ A @ sparse.diags_array(by_column))
    normal = Cholesky.of(scaled, budget)
    if not (normal and normal.factorise(np.ones(len(tied)))):
        return None
    refine(x, lambda: by_column * normal.solve(normal.sum_rows(by_row * residuals())))
    x[:, np.abs(x[0]) <= 8 * EPS * by_column] = 0.0  # No row can tell these from 0.
    r = residuals()
    fitted = np.abs(r) <= TIE * (np.abs(y) + size @ np.abs(x[0]))
    change[tied] = -r * fitted
    return None if np.isin(tied[~fitted], basis).any() else change
