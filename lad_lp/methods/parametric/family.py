"""Problems that differ by one number, t."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lad_lp.core.rows import Rows


class Family(NamedTuple):
    """`rows` at t = 0, and the rates at which their y, up and down change with t.

    Each has an entry for every row. An infinite slope has the rate 0.
    """

    rows: Rows
    y: np.ndarray
    up: np.ndarray
    down: np.ndarray

    @classmethod
    def of(
        cls,
        rows: Rows,
        y: np.ndarray | float = 0.0,
        up: np.ndarray | float = 0.0,
        down: np.ndarray | float = 0.0,
    ) -> Family:
        return cls(rows.spread(), *(np.full(len(rows.y), rate, float) for rate in (y, up, down)))

    def at(self, t: float) -> Rows:
        A, y, up, down = self.rows
        up = up + t * self.up
        # Rounding must not make a row concave.
        return Rows.of(A, y + t * self.y, up, np.maximum(down + t * self.down, -up))

    def reversed(self) -> Family:
        """The same problems, with -t for t."""
        return Family(self.rows, -self.y, -self.up, -self.down)

    def take(self, index: np.ndarray) -> Family:
        return Family(self.rows.take(index), self.y[index], self.up[index], self.down[index])
