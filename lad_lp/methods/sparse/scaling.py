"""Scales for the rows and columns of a sparse matrix, so that its units do not matter."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from lad_lp.core.inputs import Matrix


def magnitudes(A: Matrix) -> Matrix:
    """|A|, sharing the indices of A."""
    return sparse.csr_array((np.abs(A.data), A.indices, A.indptr), shape=A.shape)


def row_scales(size: Matrix, passes: int) -> np.ndarray:
    """Scale the columns and the rows of |A| in turn to sum to 1, and return the rows' scales."""
    by_row = _inverse(size @ np.ones(size.shape[1]))
    for _ in range(passes):
        by_row = _inverse(size @ column_scales(size, by_row))
    return by_row


def column_scales(size: Matrix, by_row: np.ndarray) -> np.ndarray:
    """The scales that make each column of |A| sum to 1, once its rows have these scales."""
    return _inverse(size.T @ by_row)


def _inverse(sums: np.ndarray) -> np.ndarray:
    return 1 / np.where((sums > 1e-300) & (sums < np.inf), sums, 1.0)
