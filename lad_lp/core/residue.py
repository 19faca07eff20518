"""Rows that look like what a cancellation has left behind.

Second differences of a straight line leave entries of 1e-17 where 0 is meant, and as a constraint
such a row binds like any other. A row that arrives ready-made cannot be known to be residue. It
can only be seen to be far smaller than the other entries of its columns.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from lad_lp.core.errors import PrecisionWarning, warn
from lad_lp.core.inputs import Matrix

RESIDUE = 1e-14  # Of a column's entries: the error of a sum of a few dozen of them.
_SAMPLED = 1 << 12  # Rows of a dense matrix: they show its columns' sizes well within a factor 10.


def residue_rows(A: Matrix, beside: Iterable[Matrix] = ()) -> np.ndarray:
    """For each row of A, whether it is not 0, but all below RESIDUE of its columns' largest.

    `beside` holds further rows over the same columns. The test is free of scale, so `x >= 0`
    passes it beside a coefficient of 1e15: a caller that drops rows must also ask that they be
    small in themselves, and look at their right-hand sides.

    Examples
    --------
    >>> residue_rows(np.array([[0, 1e-17], [0, 0], [1e-17, 1]]), [np.ones((3, 2))])
    array([ True, False, False])
    """
    limits = RESIDUE * np.max([_column_sizes(part) for part in (A, *beside)], axis=0)
    if isinstance(A, np.ndarray):
        return A.any(axis=1) & (np.abs(A) <= limits).all(axis=1)
    entries = A.tocoo()
    sizes, n = np.abs(entries.data), A.shape[0]
    present = np.bincount(entries.row[sizes > 0], minlength=n)
    large = np.bincount(entries.row[sizes > limits[entries.col]], minlength=n)
    return (present > 0) & (large == 0)


def likely_residue(A: Matrix, index: np.ndarray, beside: Iterable[Matrix]) -> np.ndarray:
    """Those of these rows that pass `residue_rows`, but for any with an entry of 1 or -1.

    Such a row was written, as a bound is, however large the data beside it.
    """
    beside = list(beside)
    if isinstance(A, np.ndarray) and len(index):  # One column rules out most rows.
        index = index[
            np.abs(A[index, 0]) <= RESIDUE * max(_column_sizes(M[:, :1])[0] for M in (A, *beside))
        ]
    elif len(index) and A.nnz:  # And so does the last entry, if it is that of an epigraph's t.
        index = index[np.abs(A.data[A.indptr[index + 1] - 1]) != 1]
    if len(index):
        index = index[np.asarray((abs(A[index]) == 1).sum(axis=1)).ravel() == 0]
    return index[residue_rows(A[index], beside)] if len(index) else index


def warn_of_residue(rows: Sequence[str]) -> None:
    """Name the binding rows that `likely_residue` found, if any."""
    if rows:
        warn(
            f"{', '.join(rows[:5])}{', ...' * (len(rows) > 5)}: the answer rests on a constraint "
            f"whose entries are all below {RESIDUE:g} of their columns' others. If that is "
            "rounding error left where 0 is meant, drop the row; otherwise rescale it",
            PrecisionWarning,
        )


def _column_sizes(A: Matrix) -> np.ndarray:
    if isinstance(A, np.ndarray):
        return np.abs(A[:: len(A) // _SAMPLED + 1]).max(axis=0, initial=0.0)
    A, sizes = A.tocsr(), np.zeros(A.shape[1])
    np.maximum.at(sizes, A.indices, np.abs(A.data))
    return sizes
