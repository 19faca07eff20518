"""A step that needs no smoothness: the optimum of the band, with the sample for all other rows.

The other rows have their true slope at the centre, and from there on bend as the sample does.
Unlike a Newton step, this sees gaps and clumps in the residuals.
"""

from __future__ import annotations

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.rows import Rows, stack
from lad_lp.core.solution import Start, Status
from lad_lp.methods.dense import Block
from lad_lp.methods.reduce.screening.passes import without
from lad_lp.methods.reduce.screening.pieces import Band, Picked

_TRIALS = 8


class Model:
    """`x` is the optimum, or None if none was found."""

    def __init__(self, band: Band, sample: Picked, budget: Budget) -> None:
        kept, linear, cut = band
        self.budget, self.kept = budget, len(kept.places)
        self.cut, self.far = cut, sample.apart_from(kept)
        far = self.far.weighted(cut.shake)
        for stiffness in (1.0, 4.0, 32.0, 1e3):
            rows = far if stiffness == 1 else _two_sided(far, cut.centre, stiffness)
            self.block = Block(stack([kept.shaken(cut.shake), rows]), without(linear, rows, cut))
            self.best = self.block.solve(budget, Start(cut.centre))
            if self.best.status != Status.UNBOUNDED:
                break
        self.x = self.best.x if self.best.status == Status.OPTIMAL else None

    def touched(self) -> Picked:
        """The sample's rows outside the band that the optimum reaches or passes."""
        assert self.x is not None
        rows = self.far.shaken(self.cut.shake)
        before, after = rows.residuals(self.cut.centre), rows.residuals(self.x)
        return self.far.take(np.flatnonzero(np.sign(before) * after < 0.1 * np.abs(before)))

    def moves(self, size: float) -> np.ndarray:
        """How x moves when the sample's rows gain random weight, on average `size` times theirs.

        A row's fit moves little where residuals lie thickly or are tied, and much beside a gap.
        """
        assert self.x is not None
        random, (A, y, up, down) = np.random.default_rng(self.kept), self.block.given.spread()
        moves = np.zeros((_TRIALS, len(self.x)))
        for move in moves:
            gain = 1 + random.exponential(size, len(y)) * (np.arange(len(y)) >= self.kept)
            block = Block(Rows.of(A, y, gain * up, gain * down), self.block.linear)
            claim = block.solve(self.budget, Start(self.x, near=True))
            if claim.status == Status.OPTIMAL:
                move += claim.x - self.x
        return moves


def _two_sided(rows: Rows, centre: np.ndarray, stiffness: float) -> Rows:
    """Stiffer rows and their mirror images, for a sample too thin to stop a fall without end."""
    stiffer = Rows.of(rows.A, rows.y, stiffness * rows.up, stiffness * rows.down)
    A, y, up, down = stiffer.take(np.flatnonzero(np.add(*stiffer.spread()[2:]) < np.inf))
    return stack([stiffer, Rows.of(A, 2 * A.dot(centre) - y, up, down)])
