"""What a sample tells about all the rows: a first fit, its error, and how wide a band must be."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.inputs import frozen
from lad_lp.core.solution import Claim, Start, Status
from lad_lp.kernels.compiling import lean_kernel
from lad_lp.methods.dense import Block
from lad_lp.methods.reduce.screening import passes
from lad_lp.methods.reduce.screening.pieces import Cut, Picked, joined, leverage
from lad_lp.methods.start.newton import ranked

_DEVIATIONS = 4.0  # Standard errors by which the worst row's fit may be off.
_SKETCH = 12  # Random directions that tell a leverage well enough.


class Source(Protocol):
    """Rows in pieces, wherever they are."""

    shape: tuple[int, int]
    balance: float  # 4 tau (1 - tau) or the like: how evenly the rows fall on the two sides.
    room: float  # The most rows that may be gathered in one place.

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
    soft : whether a good part of the rows are observations, not constraints.
    smooth : whether the sample also has every constraint, so that the rest is about quadratic.
    shake : how far each y is moved, if so many rows are tied that no band could hold them all.
    conflict : the proof, if the sample's constraints cannot all hold.
    error : about how many rows a band around `x` needs.
    count : how many the next band should have.
    final : whether the first band is to be solved at once, with no step on all the rows.
    """

    def __init__(self, source: Source, budget: Budget, start: Start | None) -> None:
        self.source, self.budget = source, budget
        n, k = source.shape
        self.size = sample_size(n, k, source.balance)
        cheap = min(n / 80, n * source.balance / 12, 3 * math.sqrt(n * k))  # Beside one more pass.
        self.least = int(max(1.2 * math.sqrt(n * k * source.balance), 4 * k + 100, cheap))
        self.gauge: np.ndarray | None = None
        self.plain: np.ndarray | None = None  # The gauge that the design alone gives.
        self.conflict: Claim | None = None
        self.shake, self.width = 0.0, math.inf
        self._draw(1.0)
        self.probe, drawn = self.sample, self.sample.marks > 1
        if not 0 < np.count_nonzero(drawn) == len(drawn) < 4000:
            probe = np.flatnonzero(drawn)
            self.probe = self.sample.take(probe[:: len(probe) // 4000 + 1])
        self.probe_leverage = np.ones(1)
        if self._uneven():
            self._draw_by_leverage()
        self._fit(start)
        if self.smooth and _has_repeats(self.probe.rows.y):
            self._break_ties()

    def rethink(self) -> None:
        """Start again, on the watch for all that can mislead a sample."""
        if self.gauge is None:
            self._draw_by_leverage()
            self._fit(None)
        if self.smooth:
            self._break_ties()

    def _draw_by_leverage(self) -> None:
        frame, probe = self.block.frame, self.probe.rows
        gauge = frame.transform.T / _middle(_norms(self.block))
        if len(gauge) > _SKETCH + 4:
            mix = np.random.default_rng(0).standard_normal((len(gauge), _SKETCH))
            gauge = math.sqrt(len(gauge) / _SKETCH) * np.linalg.qr(mix)[0].T @ gauge
        span = _mean_span(probe.up + probe.down, self.source.shape[0] / self.size)
        for _ in range(3):  # A new sample can miss a rare column that the last one had.
            null, aliased = self.block.frame.null, {*self.block.frame.aliased}
            if null is not None:  # Any row outside the sample's span has a huge leverage.
                noise = np.abs(self.sample.rows.A).max(axis=0, initial=0.0) @ np.abs(null)
                gauge = np.vstack([gauge, (null / np.maximum(1e-11 * noise, 1e-100)).T])
            self.plain = gauge
            self._use(gauge)
            self._draw(span)
            if aliased.issuperset(self.block.frame.aliased):
                break

    def _draw(self, span: float) -> None:
        rate = self.size / self.source.shape[0]
        found, few = self.source.each(passes.draw, rate, self.gauge, span)
        self.sample: Picked = joined(found)
        self.block = Block(self.sample.weighted(0.0))
        self.soft = self.block.soft > 0.3 * len(self.block.rows.y)
        self.smooth = self.soft and all(few)

    def _uneven(self) -> bool:
        block, marks = self.block, self.sample.marks
        if block.frame.aliased or not self.smooth:
            return bool(block.frame.aliased)
        marks = marks if block.kinked is None else marks[block.kinked]
        norm, span = _peaks(block.frame.norms, *block.rows[2:], marks)
        return not (norm <= 2 + 3 / math.sqrt(len(block.frame.Q)) and span <= 15)

    def _fit(self, start: Start | None) -> None:
        (n, k), block, balance = self.source.shape, self.block, self.source.balance
        m = len(block.rows.y)
        x = block.starting(None if start is None else Start(start.x))[0]
        self.error = _DEVIATIONS * n * math.sqrt(k * balance / (block.soft if self.smooth else m))
        self.final = not self.smooth or 100 * self.error < n
        if self.final or len(block.frame.Q) == 0:
            claim = block.solve(self.budget, None if start is None else Start(x))
            self.x = x if claim.x is None or claim.status == Status.INFEASIBLE else claim.x
            self.count = int(self.error * (1 + self.smooth)) if self.soft else self.least
            self.conflict = claim if claim.status == Status.INFEASIBLE else None
        elif start is not None and self._is_near(x):
            self.x, self.count = x, 2 * self.least
        else:
            final = max(int(0.4 * m * balance), 5 * k)
            self.x = x + block.approach(x, 2 * m // 5, final, cold=start is None)
            self.count = max(int(self.error / 8), 2 * self.least)

    def _is_near(self, x: np.ndarray) -> bool:
        """Whether the sample's gradient at x is no more than chance would make it."""
        rows, frame = self.block.rows, self.block.frame
        dual = np.where(rows.y > rows.A.dot(x), rows.up, -rows.down)
        dual[np.isinf(dual)] = 0.0
        g = frame.Q.dot(dual) + self.block.linear[0].dot(frame.transform)
        chance = (dual * frame.norms).dot(dual * frame.norms)
        return bool(g.dot(g) < (1 + 4 / math.sqrt(len(g))) * chance)

    def _break_ties(self) -> None:
        """Fit the shaken sample exactly. The shake stays if that fit has many tied rows."""
        shake = self.shake or self._shake_at(self.x)
        with np.errstate(all="ignore"):
            claim = Block(self.sample.weighted(shake)).solve(self.budget, Start(self.x))
            if claim.status == Status.OPTIMAL and claim.x is not None:
                _, rows, marks = self.sample
                tied = marks[np.abs(rows.y - rows.A.dot(claim.x)) < 4 * shake]
                many = tied.sum() * (1 - len(self.x) / max(len(tied), 1)) > self.least / 2
                self.x, self.shake = claim.x, self.shake or shake * many

    def _shake_at(self, x: np.ndarray) -> float:
        """Far less than a typical residual, and far more than its rounding error."""
        A, y = self.probe.rows[:2]
        with np.errstate(all="ignore"):
            terms = np.abs(y) + np.abs(A).dot(np.abs(x))
            shake = max(1e-6 * _middle(np.abs(y - A.dot(x))), 1e-11 * _middle(terms))
        return shake if shake < math.inf else 0.0

    def gauge_by(self, moves: np.ndarray) -> None:
        """From now on, take a row's leverage from how far these moves of x change its fit."""
        assert self.plain is not None
        size = _middle(leverage(self.probe.rows, moves))
        floor = 0.01 * min(self.shake or math.inf, 1e-3 * size)
        self._use(np.vstack([moves, floor * self.plain]))

    def _use(self, gauge: np.ndarray) -> None:
        self.gauge = frozen(np.ascontiguousarray(gauge))
        self.probe_leverage = np.array(leverage(self.probe.rows, self.gauge))

    def count_after(self, distance: float, kept: int) -> int:
        """The rows needed after a Newton step over this many, whose Hessian came from `kept`."""
        n, k = self.source.shape
        slip = math.sqrt(k / kept) + 0.1 * distance / (n * self.source.balance)
        return max(int(1.25 * slip * distance + 1.75 * math.sqrt(k * distance)), self.least)

    def cut(self, x: np.ndarray) -> Cut:
        """The cut around x that keeps about `count` rows. If more are tied there, it shakes."""
        width, aliased = self._width(x), bool(self.block.frame.aliased)
        sudden, self.width = not width > 1e-3 * self.width, width
        if sudden and not self.shake and self.smooth and self._is_rounding(width, x):
            self.shake = self._shake_at(x)
            width = self._width(x)
        return Cut(frozen(x), width, self.gauge, self.shake, self.smooth, aliased)

    def _is_rounding(self, width: float, x: np.ndarray) -> bool:
        """Whether a band of this width is no more than the error of most rows' residuals."""
        A, y = (part[:15] for part in self.probe.rows[:2])
        if width > 1e-6 * sum(map(abs, y.tolist())) > 0:
            return False
        with np.errstate(all="ignore"):
            errors = 1e-14 * (np.abs(y) + np.abs(A).dot(np.abs(x)))
            within = int(np.count_nonzero(width * self.probe_leverage[:15] < errors))
        return width <= 1e-300 or within > 7

    def _width(self, x: np.ndarray) -> float:
        m = len(self.probe.places)
        rank = m * max(self.count, self.least) / self.source.shape[0]
        if not 2 * rank < m:
            return math.inf
        place = min(max(int(rank), 30 + len(x) * bool(self.shake)), m - 1)
        width = ranked(self.probe.shaken(self.shake).residuals(x), self.probe_leverage, 1, place)
        return max(width * min(rank / max(place, 1), 1.0), 1e-300)


def _mean_span(spans: np.ndarray, most: float) -> float:
    """The mean of up + down, where no row counts for over `most` times that mean."""
    spans, mean = spans[(spans > 0) & (spans < np.inf)], math.inf
    for _ in range(4 if len(spans) else 0):
        mean = float(np.minimum(spans, most * mean).mean())
    return mean if mean < math.inf else 1.0


@lean_kernel
def _peaks(
    norms: np.ndarray, up: np.ndarray, down: np.ndarray, marks: np.ndarray
) -> tuple[float, float]:
    """Among the drawn observations, the largest norm and up + down, each over a typical one."""
    count, largest, squares, widest, total = 0, 0.0, 0.0, 0.0, 0.0
    for i in range(len(marks)):
        span = up[min(i, len(up) - 1)] + down[min(i, len(down) - 1)]
        if marks[i] > 1 and span < np.inf:
            norm = 0.0 if norms[i] == 1 else norms[i]
            largest, widest = max(largest, norm), max(widest, span)
            count, squares, total = count + 1, squares + norm * norm, total + span
    return largest * math.sqrt(count / squares), widest * count / total


def _norms(block: Block) -> np.ndarray:
    """The rows' norms in their frame, which holds 1 for a row of zeros."""
    return np.where(block.frame.norms == 1, 0.0, block.frame.norms)


def _has_repeats(y: np.ndarray) -> bool:
    values = y[:: len(y) // 100 + 1].tolist()
    return len(values) - len(set(values)) > len(values) // 25


def _middle(sizes: np.ndarray) -> float:
    """The median of those that are not 0."""
    sizes = sizes[sizes > 0]
    return float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]) if len(sizes) else 1.0
