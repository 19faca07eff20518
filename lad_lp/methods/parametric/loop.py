"""The parametric exchange loop (Gass and Saaty 1955), on the engines of `exchange.loop`.

On one basis, the residuals and lambda are linear in the time s since the last refresh. So the state
is two vertices: `now`, and `rate`, which holds the derivative of each of its entries. (`now` has
lambda and its bounds as they are at s = 0, but the residuals as they are at s.) The basis stays
optimal until one of two things happens.

A slot's lambda reaches a bound. Its edge is then level, so x moves along it to the first row.
A residual reaches 0. That row's lambda crosses its range, unless a slot's reaches a bound first.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lad_lp.core.tolerances import ROUNDING
from lad_lp.kernels.compiling import lean_kernel, part, unsigned
from lad_lp.linalg.columns import dot
from lad_lp.methods.exchange.driver import PIVOT
from lad_lp.methods.exchange.loop import Vertex, carry, edge, replace
from lad_lp.methods.exchange.step import (
    Breakpoints,
    break_tie,
    extent,
    find_breakpoints,
    member,
    select,
    shortlist,
)
from lad_lp.methods.parametric.band import Region
from lad_lp.methods.parametric.record import Record, follow, solve, terms, write

# Why a burst ends: at its stop, after its most exchanges or with worn factors, at the edge of the
# band, or where no exchange keeps the basis optimal.
ARRIVED, PAUSED, OUTSIDE, BLOCKED = range(4)

_NOISE = 1e-11  # Of its terms: a gap or a rate that updating alone could have made.
INSTANT = 1e-13  # Of t: a time too short to be told from 0, since t is a ratio of such sums.


class Leg(NamedTuple):
    """One burst's part of the path. `stop` and `end` count from t."""

    t: float
    since: float  # When the basis in hand is taken to have become optimal,
    blur: float  # and how well that is known.
    stop: float
    end: float  # Of the whole path. What happens just there does not count.
    force: float  # A typical |lambda_i| norms_i,
    force_rate: float  # and the same of lambda's rate.
    slope: float
    most: int
    region: Region


class _Work(NamedTuple):
    v: np.ndarray
    w: np.ndarray
    points: Breakpoints
    first: np.ndarray  # The residuals at s = 0.


def advance(
    engine: Any, now: Vertex, rate: Vertex, leg: Leg, record: Record
) -> tuple[int, int, float, float]:
    """Follow the path. Returns why that ended, the exchanges, the time s, and the last blur."""
    n, k = len(now.r), len(now.basis)
    points = Breakpoints(np.empty(n), np.empty(n), np.empty(n, np.int64))
    work = _Work(np.empty(n), np.empty(k), points, now.r.copy())
    return _advance(engine, now, rate, leg, record, work, getattr(engine, "support", None))


@lean_kernel
def _advance(
    engine: Any,
    now: Vertex,
    rate: Vertex,
    leg: Leg,
    record: Record,
    work: _Work,
    support: np.ndarray | None,
) -> tuple[int, int, float, float]:
    basis, r, (v, w, points, _) = now.basis, now.r, work
    moving, n = len(record.y) > 1, len(r)
    made, s, reach, blur, slope = 0, 0.0, 0.0, leg.blur, leg.slope
    if follow(engine, record, basis, now.norms) or record.written[0] == 0:
        write(record, basis, leg.since, blur, slope)
    level = _size(engine, record, basis, 0) if moving else 0.0
    speed = _size(engine, record, basis, 1) if moving else 0.0
    while True:
        p, high, step, unsure = _next_slot(now, rate, leg, s)
        row = -1
        if moving:
            row, step, unsure = _next_row(now, rate, leg, record, s, level, speed, step, unsure)
        arrived = not s + step < leg.stop
        step = leg.stop - s if arrived else step
        if moving and _is_outside(engine, now, leg.region, record, work, s + step, -1, 0.0):
            return OUTSIDE, made, s, blur
        if arrived:
            return ARRIVED, made, leg.stop, blur
        if made >= leg.most:
            return PAUSED, made, s + step / 2, blur
        s, blur = s + step, unsure
        for i in range(n if moving and step > 0 else 0):
            r[i] += step * rate.r[i]

        crossing, change, length = row >= 0, 0.0, 0.0
        if crossing:
            p, high, change = _cross(engine, now, rate, leg, s, row, work)
            if change == np.inf:
                return BLOCKED, made, s, blur
            slope += change * abs(rate.r[row])
        worn = False
        if p >= 0:
            # Along the edge the slot's residual takes the side of the bound that it has reached.
            sign = -1.0 if high else 1.0
            size = edge(engine, p, v)
            for m in range(extent(support, n)):
                v[unsigned(member(support, m))] *= sign
            for slot in basis:
                if slot >= 0:
                    v[slot] = 0.0
            if not crossing:
                row, length = _nearest(now, v, PIVOT * size, reach / size, points, support)
                if row < 0 and leg.region.radius == np.inf:
                    return BLOCKED, made, s, blur
                if row < 0 or _is_outside(
                    engine, now, leg.region, record, work, s, p, sign * length
                ):
                    return OUTSIDE, made, s - step / 2, blur
                reach = 4 * length * size if length > 0 else reach
            turn = rate.r[row] / v[row] if moving else 0.0
            speed = max(speed, abs(turn) * size)
            worn = replace(engine, p, row, w)
            _exchange(now, p, high, row, length, work, support)
            _exchange(rate, p, high, row, turn, work, support)
            basis[p] = row
        made += 1
        if worn:
            return PAUSED, made, s, blur
        if follow(engine, record, basis, now.norms) or crossing:
            write(record, basis, leg.t + s, blur, slope)


@part
def _size(engine: Any, record: Record, basis: np.ndarray, layer: int) -> float:
    """That of x0 or of x1, in the engine's coordinates."""
    values = record.work[0, : len(basis)]
    for p, row in enumerate(basis):
        values[p] = record.y[layer, record.places[row]] if row >= 0 else 0.0
    return solve(engine, values, record.work[1])


@part
def _room(now: Vertex, rate: Vertex, leg: Leg, s: float, p: int, high: bool) -> tuple[float, ...]:
    """How far a slot's lambda is from a bound, how fast it closes in, and the error in each."""
    row, sign = now.basis[p], 1.0 if high else -1.0
    drift = rate.upper[row] if high else rate.lower[row]
    bound = now.upper[row] if high else now.lower[row]
    closing = sign * (rate.slot_dual[p] - drift)
    gap = sign * (bound - now.slot_dual[p]) - s * closing
    error = _NOISE * (abs(bound) + s * abs(drift))
    error += (INSTANT if bound != 0 else _NOISE) * leg.force / now.norms[row]
    return gap, closing, error, _NOISE * (abs(drift) + leg.force_rate / now.norms[row])


@part
def _counts(leg: Leg, s: float, step: float, blur: float) -> bool:
    """Whether an event is clearly before the end."""
    return s + step + blur < leg.end * (1 - INSTANT)


@part
def _next_slot(now: Vertex, rate: Vertex, leg: Leg, s: float) -> tuple[int, bool, float, float]:
    """The first slot to reach a bound, whether that is the upper, how soon, and how surely."""
    chosen, side, soonest, blur, fastest = -1, False, np.inf, 0.0, 0.0
    for p in range(len(now.basis) if leg.force_rate > 0 else 0):
        for high in (False, True):
            if now.basis[p] >= 0:
                gap, closing, error, noise = _room(now, rate, leg, s, p, high)
                if closing > noise and gap < np.inf:
                    step, unsure = max(gap / closing, 0.0), error / closing
                    unsure += INSTANT * abs(leg.t + s + step)
                    speed = closing * now.norms[now.basis[p]]
                    sooner = step < soonest or (step == soonest and speed > fastest)
                    if sooner and _counts(leg, s, step, unsure):
                        chosen, side, soonest, blur, fastest = p, high, step, unsure, speed
    return chosen, side, soonest, blur


@part
def _next_row(
    now: Vertex,
    rate: Vertex,
    leg: Leg,
    record: Record,
    s: float,
    level: float,
    speed: float,
    soonest: float,
    blur: float,
) -> tuple[int, float, float]:
    """The first row to leave the side that its lambda is on, if that is the next event.

    `level` and `speed` are the sizes of x0 and x1, whose rounding errors reach every row.
    """
    chosen = -1
    for i in range(len(now.r)):
        drift = rate.r[i]
        room = now.upper[i] - now.dual[i] if drift > 0 else now.dual[i] - now.lower[i]
        step = max(-now.r[i] / drift, 0.0)
        if (room > 0) & (step < soonest) & (abs(drift) > _NOISE * now.norms[i] * speed):
            t, growth = abs(leg.t + s + step), terms(record, 1, i)
            size = terms(record, 0, i) + t * growth + now.norms[i] * (level + speed * abs(leg.t))
            unsure = ROUNDING * size / abs(drift) + INSTANT * t
            if abs(drift) > ROUNDING * growth and _counts(leg, s, step, unsure):
                chosen, soonest, blur = i, step, unsure
    return chosen, soonest, blur


@part
def _nearest(
    now: Vertex,
    v: np.ndarray,
    least: float,
    guess: float,
    points: Breakpoints,
    support: np.ndarray | None,
) -> tuple[int, float]:
    """The first row on a level edge, or -1, and how far it is."""
    find_breakpoints(now.r, v, now.dual, now.lower, now.upper, now.norms, least, points, support)
    count, _ = shortlist(points, 0.0, guess, support)
    if count == 0:
        return -1, 0.0
    first, last, _ = select(points, count, 0.0)
    first = break_tie(points, first, last, 0.0, v, now.norms, False)
    return points.row[first], points.time[first]


@part
def _cross(
    engine: Any, now: Vertex, rate: Vertex, leg: Leg, s: float, row: int, work: _Work
) -> tuple[int, bool, float]:
    """Move a row's lambda towards the side that its residual is entering.

    Returns the slot that stops it, which bound that slot reaches, and how far lambda moves. If none
    does, lambda is put on its bound. Of slots that stop it about as soon, the best pivot is taken
    (Harris 1973).
    """
    basis, w, points, rising = now.basis, work.w, work.points, rate.r[row] > 0
    for p in range(len(w)):
        w[p] = 0.0
    points.row[0], points.rise[0] = row, 1.0 if rising else -1.0
    carry(engine, points.row, points.rise, 1, w)  # The slots' change for each unit of the row's.
    change = abs((now.upper[row] if rising else now.lower[row]) - now.dual[row])
    growth = (rate.upper[row] if rising else rate.lower[row]) - rate.dual[row]
    drift = growth if rising else -growth
    room, largest = change + s * drift, now.norms[row]
    for p in range(len(w)):
        w[p] = w[p] if basis[p] >= 0 else 0.0
        largest = max(largest, abs(w[p]) * now.norms[basis[p]] if w[p] != 0 else 0.0)
    limit = np.inf
    for p in range(len(w)):
        if w[p] != 0 and abs(w[p]) * now.norms[basis[p]] > PIVOT * largest:
            gap, _, error, _ = _room(now, rate, leg, s, p, w[p] > 0)
            limit = min(limit, (max(gap, 0.0) + 0.01 * error) / abs(w[p]))
    if room <= limit:
        for p in range(len(w) if room < np.inf else 0):
            now.slot_dual[p] += change * w[p]
            rate.slot_dual[p] += drift * w[p]
        if room < np.inf:
            now.dual[row] = now.upper[row] if rising else now.lower[row]
            rate.dual[row] = rate.upper[row] if rising else rate.lower[row]
        return -1, False, room
    chosen, best = -1, PIVOT * largest
    for p in range(len(w)):
        if w[p] != 0 and abs(w[p]) * now.norms[basis[p]] > best:
            length = max(_room(now, rate, leg, s, p, w[p] > 0)[0], 0.0) / abs(w[p])
            if length <= limit:
                chosen, best, room = p, abs(w[p]) * now.norms[basis[p]], length
    return chosen, w[chosen] > 0, room


@part
def _exchange(
    vertex: Vertex,
    p: int,
    high: bool,
    row: int,
    length: float,
    work: _Work,
    support: np.ndarray | None,
) -> None:
    """Move `length` along the edge, and let the row take up what the slot has beyond its bound."""
    r, dual, slot_dual, leaving = vertex.r, vertex.dual, vertex.slot_dual, vertex.basis[p]
    for m in range(extent(support, len(r)) if length != 0 else 0):
        i = unsigned(member(support, m))
        r[i] -= length * work.v[i]
    bound = vertex.upper[leaving] if high else vertex.lower[leaving]
    taken = (slot_dual[p] - bound) / work.w[p]
    for j in range(len(slot_dual)):
        slot_dual[j] -= taken * work.w[j]
    r[leaving], dual[leaving] = length if high else -length, bound
    r[row], slot_dual[p] = 0.0, dual[row] + taken


@part
def _is_outside(
    engine: Any,
    now: Vertex,
    region: Region,
    record: Record,
    work: _Work,
    s: float,
    p: int,
    move: float,
) -> bool:
    """Whether x has left the region at the time s, after this move on a slot's edge."""
    if region.radius == np.inf:
        return False
    values, dx = record.work[0, : len(now.basis)], record.work[1]
    for slot, row in enumerate(now.basis):
        drift = s * record.y[1, record.places[row]] if len(record.y) > 1 else 0.0
        values[slot] = work.first[row] + drift + move * (slot == p) if row >= 0 else 0.0
    solve(engine, values, dx)
    for i in range(len(values)):
        values[i] = dot(region.metric[i], dx) / region.radius
    return not dot(values, values) <= 1
