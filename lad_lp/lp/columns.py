"""The short columns of a sparse matrix, where the search for a fit in a program begins."""

from __future__ import annotations

import numpy as np

from lad_lp.core.inputs import Matrix


def short_columns(A: Matrix, length: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns of this many entries, and their rows and entries, with a line for each entry."""
    short = np.bincount(A.indices, minlength=A.shape[1]) == length
    entries = np.flatnonzero(short[A.indices])
    entries = entries[A.indices[entries].argsort(kind="stable")].reshape(-1, length).T
    return np.flatnonzero(short), A.indptr.searchsorted(entries, "right") - 1, A.data[entries]


def apart(columns: np.ndarray, rows: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """A mask of columns that share no row, and leave an unknown.

    The later column wins a row, since a model's coefficients tend to come first.
    """
    owner = np.zeros(shape[0], dtype=np.intp)
    for line in rows:
        np.maximum.at(owner, line, columns)
    chosen = (owner[rows] == columns).all(axis=0)
    if chosen.sum() == shape[1]:
        chosen[0] = False
    return chosen
