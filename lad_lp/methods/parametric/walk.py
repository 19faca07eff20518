"""What happens between bursts of the parametric loop: refreshing, ties and dead ends.

Refreshing. Each burst begins with the plain exchange at the t reached, on all the rows. It
recomputes the vertex from the user's numbers, and mends it if rounding has misled the loop.

Ties. Each residual that is 0 is moved a random way onto its lambda's side, by far less than any
rounding error. That orders the tied rows, and is lost in the first step of any real length.

Dead ends. Where a burst cannot leave some t, the plain exchange solves the problem an instant
later. Either the path goes on from there, or there is no optimum and the path ends.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from typing import NamedTuple

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.errors import LadError
from lad_lp.core.inputs import frozen
from lad_lp.core.rows import Rows, added, is_sparse, may_be_dense
from lad_lp.core.solution import Start, Status
from lad_lp.core.tolerances import SPREAD
from lad_lp.linalg.frame import Frame, frame_of
from lad_lp.linalg.refinement import refine
from lad_lp.linalg.scaling import balance, reciprocal
from lad_lp.methods.exchange.driver import BURST, Algebra, Exchange
from lad_lp.methods.exchange.factored import Factored
from lad_lp.methods.exchange.inverse import Inverse, pins
from lad_lp.methods.exchange.loop import Vertex
from lad_lp.methods.exchange.refresh import column_defects, row_defects
from lad_lp.methods.parametric import loop
from lad_lp.methods.parametric.band import EVERYWHERE, Band
from lad_lp.methods.parametric.family import Family
from lad_lp.methods.parametric.record import Pieces, Record

_FEW_COLUMNS = 30  # Up to here a dense row is no slower than a sparse one.
_TIED = 1e-20  # Of a typical residual: below its rounding, and above what refinement leaves of 0.
_LEAST_MADE = 20  # Exchanges in a burst, however costly, since a refresh costs several.
_SAMPLE = 256  # Rows from which typical sizes are drawn.
_SLIGHT = 1e-9  # Of a slope: a violation that the blur of t may account for.
_PATIENCE = 20  # Bursts at one t before it is a dead end, and rows that earn one more.
_HOPS = 12  # Each 4 times the last. The longest is 2e7 blurs, or about 1e-6 of t.
# Rounding errors are relative to the t at which a burst began. So on the way to 0 there is a
# refresh each time that t has shrunk by the first factor, until it has by the second.
_SHRUNK, _VANISHED = 2.0**-12, 2.0**-47

LOST = (
    "the path cannot be followed in float64: {}; rescale or centre the data, or solve at the "
    "values that you need"
)


class _State(NamedTuple):
    """The optimal vertex at some t and its rate, with the typical force of each (see `Leg`)."""

    now: Vertex
    rate: Vertex
    force: float
    force_rate: float


class Walk:
    """The path of a family from `t` upwards. Its start is optimal there, and no column is aliased.

    The rows with a kink must be the same at `t` as all along. After `pieces`, `t` is where the path
    ended, and `beyond` is the status past that, if it is short of the end.
    """

    def __init__(self, family: Family, t: float, start: Start, budget: Budget) -> None:
        given = family.at(t)
        kinked = given.up > -given.down
        self.kinked, self.straight = np.flatnonzero(kinked), family.take(np.flatnonzero(~kinked))
        if not len(self.kinked):
            family = Family.of(Rows.of(np.zeros((1, len(start.x))), 0.0, 0.0, 0.0))
        elif not kinked.all():
            family = family.take(self.kinked)
        self.rows, self.algebra, self.transform, self.reach = _factorisation(family.at(t), budget)
        self.family = family._replace(rows=family.rows._replace(A=self.rows.A))
        self.A, self.t, self.budget = self.rows.matrix, t, budget
        self.y = np.stack([family.rows.y, family.y][: 1 + bool(family.y.any())])
        self.pull = self.straight.rows.sums(self.straight.up)
        self.random = np.random.default_rng(0)
        self.band = Band(self.algebra.engine.Q, family.y) if self.rows.dense else None

        k, (self.point, basis, dual, _) = len(self.algebra.engine.weights), start
        basis = np.flatnonzero(np.isin(self.kinked, [] if basis is None else basis))
        self.basis = basis if len(basis) == k else pins(k)
        self.dual = np.zeros(1) if dual is None or not len(self.kinked) else dual[self.kinked]
        self.x = np.zeros((len(self.y), 2, len(self.point)))
        self.since, self.blur = t, 0.0  # See `Leg`.
        self.last: Pieces | None = None  # The piece that is still open.
        self.beyond: Status | None = None

    def pieces(self, end: float) -> Iterator[Pieces]:
        """The pieces up to `end`, a run at a time."""
        hops, stalls, vanished = 0, 0, _VANISHED * self.t
        patience = _PATIENCE + len(self.dual) // _PATIENCE
        while self.t < end:
            status, exchange = self._solved(tolerant=hops == 0)
            if status in (Status.INFEASIBLE, Status.UNBOUNDED):
                self.beyond = status
                break
            before, outcome = self.t, loop.BLOCKED
            if status == Status.OPTIMAL:
                stop = min(end, _SHRUNK * before) if before < min(vanished, 0.0) else end
                outcome, run = self._burst(self._state(exchange), stop, end)
                self.last = run.take(slice(-1, None))
                yield run.take(slice(-1))
            stalls += outcome == loop.PAUSED
            if self.t - before > self.blur or outcome == loop.ARRIVED:
                self.since, hops, stalls = self.t, 0, 0
            if outcome == loop.BLOCKED or stalls > patience:
                if (hops := hops + 1) > _HOPS:
                    raise LadError(LOST.format("the exchanges make no progress"))
                hop = min(4.0**hops * max(self.blur, abs(vanished)), (end - self.t) / 2)
                self._move(max(self.t + hop, math.nextafter(self.t, math.inf)))
        if self.last is not None:
            if self.beyond is not None:
                began = float(self.last.start[0])
                self.t = began if self.since - began <= self.blur else self.since
            yield self.last

    def _move(self, t: float) -> None:
        """Go on to t, with each lambda that is on a bound kept on it."""
        before, after, dual = self.rows, self.family.at(t), self.dual
        upper, lower = dual >= before.up, dual <= -before.down
        self.dual = np.where(upper, after.up, np.where(lower, -after.down, dual))
        self.t, self.rows = t, after
        self.point = self.x[0, 0] + t * self.x[1:, 0].sum(axis=0)

    def _solved(self, *, tolerant: bool) -> tuple[Status, Exchange]:
        """The plain exchange at t. If `tolerant`, it keeps a basis that is optimal but for noise.

        A burst may end among many exchanges at one break, which the rounding of t must not undo.
        """
        linear = self.straight.rows.sums(self.straight.at(self.t).up)
        given = self.point, self.basis, self.dual, linear
        exchange = Exchange(self.rows, self.algebra, self.budget, *given)
        with self.budget.at_most(0) if tolerant else nullcontext():
            status = exchange.run().status
        if status != Status.LIMIT:
            return status, exchange
        basis, dual, norms = exchange.vertex.basis, exchange.vertex.slot_dual, self.algebra.norms
        excess = np.abs(dual - dual.clip(-self.rows.down[basis], self.rows.up[basis]))
        sizes = np.where(np.abs(dual) == excess, exchange.force / norms[basis], np.abs(dual))
        slight = excess <= _SLIGHT * sizes
        if basis.min(initial=0) >= 0 and slight.all() and not exchange.violated:
            return Status.OPTIMAL, exchange
        return self._solved(tolerant=False)

    def _state(self, exchange: Exchange) -> _State:
        lower, upper = -self.rows.down, self.rows.up.copy()
        dual = exchange.vertex.dual.clip(lower, upper)
        now = exchange.vertex._replace(dual=dual, lower=lower, upper=upper)
        family, filled = self.family, now.basis[now.basis >= 0]

        # A lambda between its bounds keeps its place among them, or its distance from a finite one.
        share = np.fmin((now.dual - now.lower) / (now.upper - now.lower), 1.0)
        drift = share * family.up - (1 - share) * family.down
        force = np.maximum(np.abs(family.up), np.abs(family.down)) @ now.norms
        force = float(force + self.algebra.size(self.pull[0])) / len(drift)
        drift[filled] = 0.0
        slots = self._slot_rates(now, drift) if force else np.zeros(len(now.basis))
        r = self._residual_rates(now.basis) if len(self.y) > 1 else np.zeros(len(drift))
        r[filled] = 0.0
        rate = now._replace(slot_dual=slots, r=r, dual=drift, lower=-family.down, upper=family.up)
        return _State(now, rate, exchange.force, force)

    def _slot_rates(self, now: Vertex, drift: np.ndarray) -> np.ndarray:
        """Those that keep A'lambda at 0 while the other rows' lambda drift."""
        sums, slots = added(self.rows.sums(drift), self.pull), np.zeros((2, len(now.basis)))
        defects = partial(column_defects, self.A, sums, now, slots, np.empty(len(self.point)))
        refine(slots, lambda: self.algebra.solve_transposed(defects()))
        return slots[0]

    def _residual_rates(self, basis: np.ndarray) -> np.ndarray:
        """Those of all rows, while x keeps to the basis."""
        rows, speed = self.rows._replace(y=frozen(self.y[1])), np.zeros((2, len(self.point)))
        given = self.A, rows.y, np.zeros(len(rows.y)), basis, speed, np.empty(len(basis))
        refine(speed, lambda: self.algebra.solve(row_defects(*given)))
        return rows.residuals(*speed)

    def _burst(self, state: _State, stop: float, end: float) -> tuple[int, Pieces]:
        """Returns why it ended, and the pieces from the open one on."""
        (now, rate, *forces), algebra, t = state, self.algebra, self.t
        n, engine, most, self.dual = len(now.r), algebra.engine, algebra.lifetime, now.dual
        typical = _part_ties(now, self.random)
        slope = float(now.dual @ self.y[1]) if len(self.y) > 1 else 0.0
        index, region = self.band.around(now.r) if self.band else (np.arange(n), EVERYWHERE)
        if region is not EVERYWHERE:
            engine, most = engine._replace(Q=engine.Q.take(index, axis=1)), max(most, len(index))
            places = np.where(now.basis >= 0, index.searchsorted(now.basis), now.basis)
            now, rate = (Vertex(places, *v[1:3], *(a[index] for a in v[3:])) for v in (now, rate))
        most = min(most, _LEAST_MADE + BURST * n // (algebra.cost * len(index)))
        record = self._record(index, SPREAD * typical * (len(self.y) == 1), most + 2)
        times = t, self.since, self.blur, min(stop - t, region.lasts), end - t
        leg = loop.Leg._make([*map(float, (*times, *forces, slope)), int(most), region])
        outcome, made, s, self.blur = loop.advance(engine, now, rate, leg, record)

        self.budget.iterations += made
        slots = now.basis >= 0
        self.basis = np.where(slots, index[now.basis.clip(0)], now.basis)
        self.dual[index] = now.dual
        self._move(stop if s >= stop - t else t + s)
        self.dual[self.basis[slots]] = (now.slot_dual + s * rate.slot_dual)[slots]
        if self.band:
            cramped = outcome == loop.OUTSIDE or region.lasts <= s < np.inf
            self.band.resize(len(index), made, cramped=cramped, stuck=self.t - t <= self.blur)
        return outcome, record.pieces.take(slice(record.written[0]))

    def _record(self, index: np.ndarray, least: float, room: int) -> Record:
        layers, _, k = self.x.shape
        bases = np.empty((room, len(self.basis)), np.int32)
        pieces = Pieces(np.empty(room), np.empty((room, layers, k)), bases, np.empty(room))
        for part, value in zip(pieces, self.last or (), strict=False):
            part[:1] = value
        count = np.array([int(self.last is not None)])
        data = self.A, self.y, index, self.transform, self.reach
        return Record(*data, least, self.x, np.empty((2, k)), pieces, count)


def _factorisation(rows: Rows, budget: Budget) -> tuple[Rows, Algebra, np.ndarray, np.ndarray]:
    """The rows as they are worked on, their algebra, and a `Record`'s transform and reach."""
    n, k = rows.A.shape
    if (
        rows.dense
        or k <= _FEW_COLUMNS
        or (may_be_dense(n, k) and not is_sparse(rows.A.size, n * k))
    ):
        rows = rows.densified()
        frame = _even_frame(rows.A)
        transform = np.ascontiguousarray(frame.transform)
        return rows, Inverse(frame), transform, np.abs(transform).sum(axis=1)
    scales = balance(rows.A, rows.up + rows.down)
    return rows, Factored(rows.A, rows.A.tocsc(), scales, budget, None), np.empty((0, 0)), scales


def _even_frame(A: np.ndarray) -> Frame:
    """The frame of the rows once they are alike in size.

    The loop takes a rate for 0 if it is slight in the frame. So no row, such as a constraint in
    units of its own, may make the others' share of some direction slight.
    """
    sample = np.sort(np.abs(A[:: len(A) // _SAMPLE + 1]), axis=0)
    middle = len(sample) - 1 - np.count_nonzero(sample, axis=0) // 2
    typical = sample[middle, np.arange(A.shape[1])]
    typical[typical == 0] = np.abs(A[:, typical == 0]).max(axis=0).clip(1e-300)
    scales = 1 / reciprocal(np.abs(A) @ (1 / typical))
    frame = frame_of(frozen(A / scales[:, None]))
    return frame._replace(Q=frame.Q * scales, norms=frame.norms * scales)


def _part_ties(now: Vertex, random: np.random.Generator) -> float:
    """Put each residual strictly on its lambda's side. Returns a typical distance from the fit."""
    step = len(now.r) // _SAMPLE + 1
    distances = np.sort(np.abs(now.r[::step]) / now.norms[::step])
    distances = distances[distances > 0]
    typical = float(distances[len(distances) // 4]) if len(distances) else 1.0
    side = (now.dual >= now.upper) * 1.0 - (now.dual <= now.lower)
    side[now.basis[now.basis >= 0]] = 0.0
    tied = np.flatnonzero(side * now.r <= _TIED * typical * now.norms)
    now.r[tied] = side[tied] * now.norms[tied] * (_TIED * typical * (1 - random.random(len(tied))))
    return typical
