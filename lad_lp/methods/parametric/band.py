"""The rows near the fit, which are all that a burst on tall data needs.

While x stays in an ellipsoid |M dx| <= radius, a residual changes by at most radius |a M^-1|, so
a row that is further from the fit cannot reach it. That holds for any M. But x wanders furthest
in the directions that the rows near the fit resist least, so each band sets the next one's M.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

# What a refresh costs, in rows of an exchange: for each row of the data, and for Python.
_REFRESH_ROW, _REFRESH_CALL = 25, 200_000
_THINNEST = 1e-6  # Of the ellipsoid's longest axis.


class Region(NamedTuple):
    """Where x may go in one burst, in the engine's coordinates, and for how long."""

    radius: float
    lasts: float
    metric: np.ndarray  # M


EVERYWHERE = Region(np.inf, np.inf, np.empty((0, 0)))


class Band:
    """For the rows that are the columns of Q, whose y changes at this rate."""

    def __init__(self, Q: np.ndarray, rate: np.ndarray) -> None:
        (k, n), self.Q, self.rate = Q.shape, Q, np.abs(rate)
        self.least = self.size = 4 * k + math.isqrt(16 * n)
        self.axes, self.lengths = np.eye(k), np.ones(k)
        self.refresh = _REFRESH_ROW * n + _REFRESH_CALL

    def around(self, r: np.ndarray) -> tuple[np.ndarray, Region]:
        """The rows nearest the fit, which include all that are on it."""
        (k, n), speed = self.Q.shape, 0.0
        count = self.size + n - np.count_nonzero(r)
        if 2 * count > n or k == 0:
            return np.arange(n), EVERYWHERE
        moved = (self.axes * self.lengths).T @ self.Q
        scale = np.sqrt(np.einsum("ji,ji->i", moved, moved)).clip(1e-150)
        if self.rate.any():  # |change in r| <= (scale + rate / speed) max(move, speed * time)
            speed = self.rate.sum() / scale.sum()
            scale += self.rate / speed
        distances = np.abs(r) / scale
        radius = float(np.partition(distances, count)[count])
        metric = np.ascontiguousarray((self.axes / self.lengths).T)
        index = np.flatnonzero(distances <= radius)
        self._reshape(moved[:, index] / scale[index])
        return index, Region(radius, radius / speed if speed else np.inf, metric)

    def _reshape(self, directions: np.ndarray) -> None:
        """A step towards the ellipsoid in which the band's rows point all ways alike."""
        k, count = directions.shape
        values, vectors = np.linalg.eigh(directions @ directions.T)
        stretch = vectors / np.sqrt(values + count / k)
        self.axes, lengths, _ = np.linalg.svd((self.axes * self.lengths) @ stretch)
        self.lengths = np.maximum(lengths / lengths[0], _THINNEST)

    def resize(self, rows: int, made: int, *, cramped: bool, stuck: bool) -> None:
        """After a burst on this many rows, bring the next one's cost nearer to a refresh's."""
        if cramped and (stuck or 2 * made * rows < self.refresh):
            self.size = rows * (2 if made > 4 else 8)
        elif made * rows > 2 * self.refresh or not cramped:
            self.size = max(min(self.size, rows) // 2, self.least)
