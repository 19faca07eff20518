"""Scales for the rows and columns of a sparse matrix, so that its units do not matter."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from lad_lp.core.compiled import kernel, unsigned
from lad_lp.core.inputs import Matrix
from lad_lp.core.products import Csr
from lad_lp.core.rows import as_csr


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


def scale_in_place(size: Matrix, A: Matrix, by_row: np.ndarray, by_column: np.ndarray) -> Matrix:
    """Overwrite |A| with A times these scales."""
    _scale(as_csr(A), by_row, by_column, size.data)
    return size


@kernel
def _scale(A: Csr, by_row: np.ndarray, by_column: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(by_row)):
        for e in range(unsigned(A.indptr[i]), unsigned(A.indptr[i + 1])):
            out[e] = by_row[i] * A.data[e] * by_column[unsigned(A.indices[e])]


def _inverse(sums: np.ndarray) -> np.ndarray:
    return 1 / np.where((sums > 1e-300) & (sums < np.inf), sums, 1.0)
