"""Scales for the rows and columns of a sparse matrix, so that its units do not matter."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from lad_lp.core.inputs import Matrix
from lad_lp.core.rows import as_csr
from lad_lp.kernels.compiling import lean_kernel, unsigned
from lad_lp.kernels.products import Csr

MOST_PASSES = 30
SETTLED = 0.1  # The change in the logarithm of a scale at which passes stop.


def magnitudes(A: Matrix) -> Matrix:
    """|A|, sharing the indices of A."""
    return sparse.csr_array((np.abs(A.data), A.indices, A.indptr), shape=A.shape)


def balance(A: Matrix, widths: np.ndarray) -> np.ndarray:
    """Column scales for the rows whose lambda has a range. Its width is `widths`."""
    size, kinked = magnitudes(A), widths > 0
    if widths.max() < np.inf:
        by_row = inverse(size @ column_scales(size, widths / (widths.max() or 1.0)))
        if widths.min() == widths.max() > 0:  # No weights have to be balanced away.
            return column_scales(size, by_row)
    else:
        by_row = geometric_row_scales(size)
    by_row = inverse(size @ column_scales(size, by_row * kinked))
    return column_scales(size, by_row * kinked)


def geometric_row_scales(size: Matrix) -> np.ndarray:
    """The rows' scales once rows and columns are scaled in turn to a geometric mean of 1.

    This undoes units that differ by many orders of magnitude.
    """
    pattern = sparse.csr_array((np.sign(size.data), size.indices, size.indptr), shape=size.shape)
    logs = pattern.copy()
    np.log(size.data, out=logs.data, where=size.data > 0)
    row_sums, row_counts = logs.sum(axis=1), pattern.sum(axis=1).clip(1)
    column_sums, column_counts = logs.sum(axis=0), pattern.sum(axis=0).clip(1)
    by_column = np.zeros(size.shape[1])
    for _ in range(MOST_PASSES):
        by_row = -(row_sums + pattern @ by_column) / row_counts
        before, by_column = by_column, -(column_sums + pattern.T @ by_row) / column_counts
        if np.abs(by_column - before).max() < SETTLED:
            break
    return inverse(size @ np.exp(by_column))


def column_scales(size: Matrix, by_row: np.ndarray) -> np.ndarray:
    """The scales that make each column of |A| sum to 1, once its rows have these scales."""
    return inverse(size.T @ by_row)


def scale_in_place(size: Matrix, A: Matrix, by_row: np.ndarray, by_column: np.ndarray) -> Matrix:
    """Overwrite |A| with A times these scales."""
    _scale(as_csr(A), by_row, by_column, size.data)
    return size


@lean_kernel
def _scale(A: Csr, by_row: np.ndarray, by_column: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(by_row)):
        for e in range(unsigned(A.indptr[i]), unsigned(A.indptr[i + 1])):
            out[e] = by_row[i] * A.data[e] * by_column[unsigned(A.indices[e])]


def inverse(sums: np.ndarray) -> np.ndarray:
    return 1 / np.where((sums > 1e-300) & (sums < np.inf), sums, 1.0)
