"""Gaussian elimination with partial pivoting, in which rows with a single entry cost nothing.

Bounds, penalties and pins are such rows. Each fixes one unknown, so only the other rows of a
basis, in the other columns, are factorised.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from lad_lp.core.inputs import Matrix


class Split(NamedTuple):
    """A matrix's n rows and then its k pins, last first, so that -1 - j indexes pin j."""

    general: np.ndarray  # The rows that do not have exactly one entry.
    place: np.ndarray  # A row's place in `general`, or else its entry's column.
    entry: np.ndarray  # A row's single entry, or 0 for a general row.

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """These rows in these ascending columns, as a dense array that may be `general` itself."""
        entry, place, general = self.entry[rows], self.place[rows], self.general
        if len(columns) < general.shape[1]:
            general = general.take(columns, axis=1)
        if not entry.any():
            return general if np.array_equal(place, np.arange(len(general))) else general[place]
        out = np.zeros((len(rows), len(columns)))
        out[entry == 0] = general[place[entry == 0]]
        single = np.flatnonzero((entry != 0) & np.isin(place, columns))
        out[single, np.searchsorted(columns, place[single])] = entry[single]
        return out


def split(blocks: Sequence[Matrix]) -> Split:
    """The rows of these dense or CSR matrices, one under another."""
    general: list[np.ndarray] = []
    k, places, entries = blocks[0].shape[1], [], []
    for A in blocks:
        dense = isinstance(A, np.ndarray)
        single = (np.count_nonzero(A, axis=1) if dense else A.count_nonzero(axis=1)) == 1
        place, entry = (
            np.cumsum(~single) - 1 + sum(len(part) for part in general),
            np.zeros(len(single)),
        )
        if single.any():
            place[single], entry[single] = A[single].nonzero()[1], (A @ np.ones(k))[single]
            A = A[~single]
        general.append(A if dense else A.toarray())
        places.append(place)
        entries.append(entry)
    filled = [part for part in general if len(part)]
    return Split(
        filled[0] if len(filled) == 1 else np.concatenate(general),
        np.concatenate([*places, np.arange(k)[::-1]]),
        np.concatenate([*entries, np.ones(k)]),
    )


class Elimination:
    """A basis drawn from candidate rows, and its factors.

    It has the first `welcome` single-entry row of each column, and the pivot rows of the rest. A
    row's entries compete for a pivot after division by its size. `sound` is 0 if there is no basis.
    """

    def __init__(
        self,
        matrix: Split,
        candidates: np.ndarray,
        sizes: np.ndarray,
        welcome: np.ndarray | bool = True,
    ) -> None:
        k, single = matrix.general.shape[1], (matrix.entry[candidates] != 0) & welcome
        self.fixed, first = np.unique(matrix.place[candidates[single]], return_index=True)
        singles, others = candidates[single][first], candidates[~single]
        self.free = np.delete(np.arange(k), self.fixed)
        self.entries, self.rows, self.sound = matrix.entry[singles], singles, 0.0
        count = len(self.free)
        if count == 0:
            self.sound = 1.0
        elif len(others) >= count:
            order = self._factorise(matrix.block(others, self.free), sizes[others])
            self.rows = np.concatenate([singles, others[order]])
            self.coupling = matrix.block(others[order], self.fixed)

    def _factorise(self, core: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Returns the pivot rows, and sets `sound` to the least pivot of the scaled columns."""
        scaled = np.array(core, order="F")
        scaled *= (1 / sizes)[:, None]
        self.widths = np.maximum(np.maximum(scaled.max(axis=0), -scaled.min(axis=0)), 1e-300)
        scaled *= 1 / self.widths
        self.lu, swaps, _ = lapack.dgetrf(scaled, overwrite_a=True)
        order = lapack.dlaswp(np.arange(len(core), dtype=float)[:, None], swaps)
        order = order[: len(swaps), 0].astype(np.int64)
        self.sizes = sizes[order]
        self.sound = float(np.nan_to_num(np.abs(self.lu.diagonal()).min()))
        return order

    def _substitute(self, values: np.ndarray, *, transposed: bool) -> np.ndarray:
        for lower in (not transposed, transposed):
            values, _ = lapack.dtrtrs(self.lu, values, lower, transposed, lower, overwrite_b=True)
        return values

    def condition(self) -> float:
        """The factor by which the scaled solve magnifies a vector that has no pattern."""
        if not self.sound or len(self.free) == 0:
            return 1.0 if self.sound else np.inf
        probe = np.sin(np.arange(1.0, len(self.free) + 1) ** 2)
        return float(np.abs(self._substitute(probe, transposed=False)).max())

    def solve(self, values: np.ndarray) -> np.ndarray:
        """x with B x = values, where B has the rows of `rows`."""
        x, count = np.empty(len(values)), len(self.fixed)
        x[self.fixed] = known = values[:count] / self.entries
        if len(self.free):
            rest = (values[count:] - self.coupling @ known) / self.sizes
            x[self.free] = self._substitute(rest, transposed=False) / self.widths
        return x

    def solve_transposed(self, G: np.ndarray) -> np.ndarray:
        """W with B'W = G."""
        W, count = np.empty(G.shape), len(self.fixed)
        W[:count] = G[self.fixed]
        if len(self.free) and G.size:
            scaled = G[self.free] / self.widths[:, None]
            W[count:] = self._substitute(scaled, transposed=True)
            W[count:] /= self.sizes[:, None]
            W[:count] -= self.coupling.T @ W[count:]
        W[:count] /= self.entries[:, None]
        return W
