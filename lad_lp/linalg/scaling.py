"""Scales for the rows and columns of a matrix, so that its units do not matter.

There are two kinds. The methods need only sizes that are about right, and take them from sums, in a
few passes over the entries. The decision on the rank must change no digit, and must see through
wild rows, so `equilibrate` uses powers of two and may look at singular values.
"""

from __future__ import annotations

import numpy as np

from lad_lp.core.inputs import Matrix, frozen
from lad_lp.core.rows import as_csr
from lad_lp.kernels.compiling import kernel, lean_kernel, unsigned
from lad_lp.kernels.products import Csr

MOST_PASSES = 30
_SIZEABLE = 1e-5  # Of the largest entry in a scaled row.
_ENOUGH = 1e-10  # The least singular value with which the plain scaling serves.
SETTLED = 0.1  # The change in the logarithm of a scale at which passes stop.


def magnitudes(A: Matrix) -> Matrix:
    """|A|, sharing the indices of A."""
    return type(A)((np.abs(A.data), A.indices, A.indptr), shape=A.shape)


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
    with np.errstate(divide="ignore"):
        logs = as_csr(size)._replace(data=frozen(np.log(size.data)))
    return inverse(size @ np.exp(_column_logs(logs, size.shape[1])))


@kernel
def _column_logs(logs: Csr, k: int) -> np.ndarray:
    by_column, sums, counts = np.zeros(k), np.empty(k), np.empty(k)
    for _ in range(MOST_PASSES):
        for j in range(k):
            sums[j] = counts[j] = 0.0
        for i in range(len(logs.indptr) - 1):
            span, total, count = (
                range(unsigned(logs.indptr[i]), unsigned(logs.indptr[i + 1])),
                0.0,
                0,
            )
            for e in span:
                if logs.data[e] > -np.inf:
                    total, count = (
                        total + logs.data[e] + by_column[unsigned(logs.indices[e])],
                        count + 1,
                    )
            for e in span:
                if logs.data[e] > -np.inf:
                    sums[unsigned(logs.indices[e])] += total / count - logs.data[e]
                    counts[unsigned(logs.indices[e])] += 1
        change = 0.0
        for j in range(k):
            new = sums[j] / max(counts[j], 1.0)
            by_column[j], change = new, max(change, abs(new - by_column[j]))
        if change < SETTLED:
            break
    return by_column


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


def equilibrate(A: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Powers of two that bring each column's largest entry, and then each row's, to about 1.

    If that leaves a column with few entries of any size, wild rows may be the cause. Columns are
    then scaled by a typical entry, provided that this takes them further from dependence.
    """
    sizes, counts = np.abs(A), np.count_nonzero(A, axis=0)
    sizes *= (column := reciprocal(sizes.max(axis=0)))
    plain = reciprocal(largest := sizes.max(axis=1)), column
    if (4 * np.count_nonzero(sizes > _SIZEABLE * largest[:, None], axis=0) >= counts).all():
        return plain
    if _spectrum(A, *plain).min() > _ENOUGH:  # Entries that fade away are not wild rows.
        return plain
    present, powers, row = A != 0, np.frexp(A)[1].astype(float), np.zeros(len(A))
    for _ in range(3):
        column = -(powers.sum(axis=0) + row @ present) / counts.clip(1)
        row = -(powers.sum(axis=1) + present @ column) / present.sum(axis=1).clip(1)
    row = -np.max(powers + column, axis=1, where=present, initial=-1e4) * present.any(axis=1)
    row, column = (np.exp2(power.round().clip(-1000, 1000)) for power in (row, column))
    return max((row, column), plain, key=lambda choice: _volume(A, *choice))


def reciprocal(sizes: np.ndarray) -> np.ndarray:
    """Roughly, as a power of two; and 1 for 0."""
    return np.ldexp(1.0, -np.frexp(sizes)[1].clip(-1000, 1000))


def _volume(A: np.ndarray, row: np.ndarray, column: np.ndarray) -> float:
    """The logarithm of the volume that the scaled columns span, once they have length 1."""
    return float(np.log(np.maximum(_spectrum(A, row, column), 1e-13)).sum())


def _spectrum(A: np.ndarray, row: np.ndarray, column: np.ndarray) -> np.ndarray:
    scaled = A * column * row[:, None]
    scaled /= np.maximum(np.linalg.norm(scaled, axis=0), 1e-300)
    return np.linalg.svd(scaled, compute_uv=False)
