"""What a sample tells about all the rows: a first fit, its error, and how wide a band must be."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from lad_lp.core.rows import Rows
from lad_lp.core.solution import Budget, Claim, Start, Status
from lad_lp.methods.dense.block import Block
from lad_lp.methods.screening import passes
from lad_lp.methods.screening.passes import Picked, joined

_DEVIATIONS = 4.0  # Standard errors by which the worst row's fit may be off.


class Source(Protocol):
    """Rows in pieces, wherever they are."""

    shape: tuple[int, int]
    balance: float  # 4 tau (1 - tau) or the like: how evenly the rows fall on the two sides.

    def each(self, function: Callable[..., Any], *arguments: Any) -> tuple[list[Any], list[Any]]:
        """Run a pass on every piece. Returns the first results, and the second."""


def sample_size(n: int, k: int, balance: float) -> int:
    return int(max(2.5 * math.sqrt(n * k), 60 * k) / math.sqrt(max(balance, 1e-4)))


class Pilot:
    """A fit to a sample.

    A uniform sample misses rare dummies and wild rows. If it shows any sign of them, or its fit
    proves poor, rows are drawn again, and later kept, by their leverage under `gauge`.

    Attributes
    ----------
    smooth : whether the sample has every constraint, so that the rest is close to a quadratic.
    complete : whether the sample is all the rows.
    conflict : the proof, if the sample's constraints cannot all hold.
    error : about how many rows a band around `x` needs.
    count : how many the next band should have.
    """

    def __init__(self, source: Source, budget: Budget, start: Start | None) -> None:
        self.source, self.budget, self.start = source, budget, start
        n, k = source.shape
        self.size = sample_size(n, k, source.balance)
        self.complete = 3 * self.size > n
        self.gauge: np.ndarray | None = None
        self.conflict: Claim | None = None
        self._draw(1.0)
        probe = np.flatnonzero(self.sample.marks > 1) if not self.complete else np.arange(n)
        self.probe = self.sample.rows.take(probe[:: len(probe) // 2000 + 1])
        self.probe_leverage = passes.leverage(self.probe, None)
        if self._uneven():
            self.redraw()
        else:
            self._fit()

    def redraw(self) -> None:
        """Draw again by leverage, and fit again."""
        frame = self.block.frame
        gauge = frame.transform / np.median(frame.norms)
        if frame.null is not None:  # Any row outside the sample's span has a huge leverage.
            noise = np.abs(self.sample.rows.A).max(axis=0) @ np.abs(frame.null)
            gauge = np.hstack([gauge, frame.null / np.maximum(1e-11 * noise, 1e-100)])
        self.gauge = gauge
        self.probe_leverage = passes.leverage(self.probe, gauge)
        if not self.complete:
            spans = np.broadcast_to(self.probe.up + self.probe.down, len(self.probe.y))
            spans = spans[(spans > 0) & (spans < np.inf)]
            self._draw(float(spans.mean()) if len(spans) else 1.0)
        self.start = None
        self._fit()

    def _draw(self, span: float) -> None:
        rate = 1.0 if self.complete else self.size / self.source.shape[0]
        found, few = self.source.each(passes.draw, rate, self.gauge, span)
        self.sample: Picked = joined(found)
        _, rows, marks = self.sample
        if len(marks) and marks.min() == marks.max():
            marks = marks[:1]
        self.block = Block(Rows.of(rows.A, rows.y, rows.up * marks, rows.down * marks))
        self.smooth = all(few) and 2 * self.block.soft > len(self.block.rows.y)

    def _uneven(self) -> bool:
        block, marks = self.block, self.sample.marks
        if block.frame.aliased or not self.smooth:
            return bool(block.frame.aliased)
        drawn = (marks if block.kinked is None else marks[block.kinked]) > 1 - self.complete
        norms, spans = block.frame.norms[drawn], block.rows.up + block.rows.down
        if len(norms) == 0:
            return True
        if len(spans) > 1 and (spans := spans[drawn & (spans < np.inf)]).size:
            if spans.max() > 15 * spans.mean():
                return True
        limit = 2 + 3 / math.sqrt(len(block.frame.Q))
        return bool(norms.max() ** 2 * len(norms) > limit**2 * norms.dot(norms))

    def _fit(self) -> None:
        (n, k), block, balance = self.source.shape, self.block, self.source.balance
        m = len(block.rows.y)
        x = block.starting(None if self.start is None else Start(self.start.x))[0]
        self.least = max(int(1.2 * math.sqrt(n * k * balance)), 4 * k + 100)
        self.error = _DEVIATIONS * n * math.sqrt(k * balance / m)
        if not self.smooth or len(block.frame.Q) == 0:
            claim = block.solve(self.budget, None if self.start is None else Start(x))
            self.x = x if claim.x is None else claim.x
            self.count = int(self.error) if 4 * block.soft > m else self.least
            self.conflict = claim if claim.status == Status.INFEASIBLE else None
        elif self.complete:
            final = max(3 * k, self.least // 2)
            self.x = x + block.approach(x, 2 * m // 5, final, cold=self.start is None)
            self.count = self.least
        elif self.start is not None and self._is_near(x):
            self.x, self.count = x, 2 * self.least
        else:
            final = max(int(0.3 * m * balance), 5 * k)
            self.x = x + block.approach(x, 2 * m // 5, final, cold=self.start is None)
            self.count = max(int(self.error / 8), 2 * self.least)

    def _is_near(self, x: np.ndarray) -> bool:
        """Whether the sample's gradient at x is no more than chance would make it."""
        rows, frame = self.block.rows, self.block.frame
        dual = np.where(rows.y > rows.A.dot(x), rows.up, -rows.down)
        dual[np.isinf(dual)] = 0.0
        g = frame.Q.dot(dual) + self.block.linear[0].dot(frame.transform)
        chance = (dual * frame.norms).dot(dual * frame.norms)
        return bool(g.dot(g) < (1 + 4 / math.sqrt(len(g))) * chance)

    def count_after(self, distance: float, kept: int) -> int:
        """The rows needed after a Newton step over this many, whose Hessian came from `kept`."""
        k = self.source.shape[1]
        slip = math.sqrt(k / kept) + 0.1 * distance / (self.source.shape[0] * self.source.balance)
        return max(int(2.5 * slip * distance + 4 * math.sqrt(k * distance)), self.least)

    def width(self, x: np.ndarray) -> float:
        """The |r_i| over leverage within which about `count` rows lie."""
        share = self.count / self.source.shape[0]
        with np.errstate(all="ignore"):
            sizes = np.abs(self.probe.y - self.probe.A.dot(x)) / self.probe_leverage
        if share > 0.5 or len(sizes) == 0:
            return math.inf
        place = min(max(int(share * len(sizes)), 30), len(sizes) - 1)
        sizes.partition(place)
        width = sizes.item(place) * min(share * len(sizes) / max(place, 1), 1.0)
        return max(width, 1e-300) if width < math.inf else math.inf
