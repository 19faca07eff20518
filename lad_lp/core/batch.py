"""Many dense fits in the same unknowns, laid out so that one kernel can go through them all."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows


class Batch(NamedTuple):
    """Read-only arrays, of which each problem has a stretch. Slopes are finite and not negative.

    A row of `places` holds where a problem begins in A, in y and in the slopes, and its number of
    rows. Problems may share a stretch, as resamples share A and y.
    """

    A: np.ndarray
    y: np.ndarray
    up: np.ndarray
    down: np.ndarray
    places: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        return self.places[:, 3]

    def take(self, index: np.ndarray) -> Batch:
        return self._replace(places=self.places[index])

    def problem(self, i: int) -> Problem:
        a, b, s, n = self.places[i].tolist()
        slopes = self.up[s : s + n], self.down[s : s + n]
        return Problem._of([Rows(self.A[a : a + n], self.y[b : b + n], *slopes)])


def places_of(A: object, y: object, slopes: object, sizes: object) -> np.ndarray:
    """The `places` with these columns. One number stands for all problems."""
    columns = (np.asarray(column, np.int64) for column in (A, y, slopes, sizes))
    return np.column_stack(np.broadcast_arrays(*columns))
