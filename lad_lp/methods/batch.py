"""Many small fits, or many reweightings of one, by the exchange loop with no Python between them.

Each is solved in a frame whose columns are orthonormal, from a point near its optimum: least
squares, or the fit that was reweighted. In the second case only a band of rows near that fit takes
part. The others keep their sign, so they are merged into one linear term, and any that proves to
have changed sides joins the band (Portnoy and Koenker 1997). Ties are broken beforehand.

What comes back is only a basis and lambda. Where a problem is singular or badly conditioned they
are wrong, and the checker refuses them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lad_lp.core.batch import Batch
from lad_lp.core.tolerances import EPS
from lad_lp.kernels.compiling import kernel, part, signed, unsigned
from lad_lp.linalg.columns import combine, dot
from lad_lp.linalg.frame import frame_of
from lad_lp.methods.exchange.driver import PIVOT
from lad_lp.methods.exchange.inverse import Edges
from lad_lp.methods.exchange.loop import LARGEST, OPTIMAL, STALLED, UNBOUNDED, Vertex, _exchange

_ROUNDS = 12  # Of exchanges on one band. After each the band grows, to all rows before the last.
_DEPENDENT = 1e-11  # Of a column's norm: a remainder that is left to the ordinary rank decision.
_NUDGE = 16 * EPS  # Of the mean size of y: what breaks a tie, and seldom turns a near one.
_GOLDEN = (math.sqrt(5) - 1) / 2
# A resample moves row i's fit by about sqrt(tau (1 - tau) k / n) / f, within which a share
# 2 sqrt(tau (1 - tau) k / n) of the rows lie. The band is this many times as wide.
_DEVIATIONS = 3.5


class Near(NamedTuple):
    """A fit near those of a batch whose problems differ only in their slopes."""

    Q: np.ndarray
    norms: np.ndarray
    r: np.ndarray
    ranks: np.ndarray  # Of the rows, by their distance from the fit.
    band: int


def near(A: np.ndarray, y: np.ndarray, x: np.ndarray, tau: float, ties: int) -> Near | None:
    """For reweightings of the fit x, which passes through `ties` rows. None if A is singular."""
    (n, k), frame, r = A.shape, frame_of(A), y - A @ x
    if frame.aliased:
        return None
    ranks = np.empty(n, np.int64)
    ranks[np.argsort(np.abs(r) / frame.norms)] = np.arange(n)
    band = ties + 4 * k + int(2 * _DEVIATIONS * math.sqrt(tau * (1 - tau) * k * n))
    _break_ties(y, r)
    return Near(np.array(frame.Q, order="C"), np.array(frame.norms), r, ranks, band)


def search(batch: Batch, start: Near | None) -> tuple[np.ndarray, np.ndarray]:
    """Each problem's basis, in rising order, and each one's lambda in turn."""
    bases = np.full((len(batch.places), batch.A.shape[1]), -1)
    duals = np.empty(batch.sizes.sum())
    if start is None:
        from_least_squares(*batch, bases, duals)
    else:
        _from_near(*start, *batch[2:], bases, duals)
    bases.sort(axis=1)
    return bases, duals


@kernel
def _from_near(
    Q: np.ndarray,
    norms: np.ndarray,
    r: np.ndarray,
    ranks: np.ndarray,
    band: int,
    up: np.ndarray,
    down: np.ndarray,
    places: np.ndarray,
    bases: np.ndarray,
    duals: np.ndarray,
) -> None:
    n = len(r)
    for i in range(len(places)):
        s, dual = places[i, 2], duals[i * n : (i + 1) * n]
        _descend(Q, norms, r, ranks, band, up[s : s + n], down[s : s + n], bases[i], dual)


@kernel
def from_least_squares(
    A: np.ndarray,
    y: np.ndarray,
    up: np.ndarray,
    down: np.ndarray,
    places: np.ndarray,
    bases: np.ndarray,
    duals: np.ndarray,
) -> int:
    k, end, framed, regular = A.shape[1], 0, (-1, -1), False
    Q, norms, made = np.empty((k, 0)), np.empty(0), 0
    for i in range(len(places)):
        a, b, s, n = places[i, 0], places[i, 1], places[i, 2], places[i, 3]
        dual, end = duals[end : end + n], end + n
        if a != framed[0] or n != framed[1]:
            Q, norms, framed = np.empty((k, n)), np.empty(n), (a, n)
            regular = _orthonormalise(A[a : a + n], Q, norms)
        if regular:
            r = np.empty(n)
            for m in range(n):
                r[m] = y[unsigned(b + m)]
            _project_out(Q, k, r)
            _break_ties(y[b : b + n], r)
            ranks = np.zeros(n, np.int64)
            made += _descend(Q, norms, r, ranks, n, up[s : s + n], down[s : s + n], bases[i], dual)
    return made


@part
def _project_out(Q: np.ndarray, count: int, v: np.ndarray) -> None:
    for j in range(count):
        share = dot(Q[j], v)
        for i in range(len(v)):
            v[i] -= share * Q[j, i]


@part
def _orthonormalise(A: np.ndarray, Q: np.ndarray, norms: np.ndarray) -> bool:
    """Modified Gram-Schmidt. False if a column nearly depends on those before it."""
    for i in range(len(norms)):
        norms[i] = 1e-300
    for j in range(len(Q)):
        q = Q[j]
        for i in range(len(q)):
            q[i] = A[i, j]
        before = math.sqrt(dot(q, q))
        _project_out(Q, j, q)
        length = math.sqrt(dot(q, q))
        if not length > _DEPENDENT * before:
            return False
        for i in range(len(q)):
            q[i] *= 1 / length
            norms[i] += q[i] * q[i]
    for i in range(len(norms)):
        norms[i] = math.sqrt(norms[i])
    return True


@kernel
def _break_ties(y: np.ndarray, r: np.ndarray) -> None:
    """Move each residual by a little more than its rounding error, in no regular pattern."""
    size = 0.0
    for i in range(len(r)):
        size += _NUDGE * (abs(r[i]) + abs(y[i])) / len(r)
    for i in range(len(r)):
        turn = _GOLDEN * (i + 1)
        turn = 1e4 * (turn - np.floor(turn)) ** 2
        r[i] += (size or 1.0) * (2 * (turn - np.floor(turn)) - 1)


@kernel
def _descend(
    Q: np.ndarray,
    norms: np.ndarray,
    start: np.ndarray,
    ranks: np.ndarray,
    band: int,
    up: np.ndarray,
    down: np.ndarray,
    basis: np.ndarray,
    dual: np.ndarray,
) -> int:
    """From the residuals `start` to an optimal basis, if one is found. Counts exchanges."""
    (k, n), total = Q.shape, 0
    r, moves, rows, joined = (
        np.empty(n),
        np.empty(n),
        np.empty(n + 1, np.int64),
        np.zeros(n, np.uint8),
    )
    for i in range(n):
        r[i] = start[i]
    for _ in range(_ROUNDS):
        m, force = 0, 0.0
        for i in range(n):
            dual[i] = up[i] if r[i] > 0 else -down[i]
            force += abs(dual[i]) * norms[i] / n
        for i in range(n):
            rows[unsigned(m)] = i
            m += ((ranks[i] < band) | (joined[i] > 0)) & (up[i] + down[i] > 0)
        engine, vertex = _pinned(Q, norms, r, dual, up, down, rows[:m])
        work = np.empty(m), np.empty(k), np.empty(m), np.empty(m), np.empty(m, np.int64)
        most, outcome, slot = 1000 + 50 * k, STALLED, signed(-1)
        while outcome == STALLED and most > 0:
            outcome, made, slot = _exchange(
                engine, vertex, signed(LARGEST), most, slot, force, PIVOT, work, None
            )
            most, total = most - made, total + made
        pins = 0
        for p in range(k):
            pins += vertex.basis[p] < 0
        if outcome == UNBOUNDED or pins:  # The band cannot hold what is merged.
            if band >= n:
                break
            band *= 4
            continue
        change = np.zeros(k)
        for p in range(k):
            basis[p] = rows[vertex.basis[p]]
            for j in range(k):
                change[j] += r[basis[p]] * engine.edges[p, j]
        combine(Q, change, 0, moves)
        crossed = 0
        for i in range(n):
            r[i] -= moves[i]
            astray = (r[i] * dual[i] < 0) & (ranks[i] >= band) & (joined[i] == 0)
            crossed, joined[i] = crossed + astray, joined[i] | astray
        for i in range(m):
            dual[rows[i]] = vertex.dual[i]
        if outcome == OPTIMAL and not crossed:
            break
        band += band // 2
    return total


@kernel
def _pinned(
    Q: np.ndarray,
    norms: np.ndarray,
    r: np.ndarray,
    dual: np.ndarray,
    up: np.ndarray,
    down: np.ndarray,
    rows: np.ndarray,
) -> tuple[Edges, Vertex]:
    """The loop's state on these rows, at a basis of pins, which holds the pull of all rows."""
    k, m = len(Q), len(rows)
    engine = Edges(np.empty((k, m)), np.zeros((k, k)), np.empty(k), np.empty(k), m >= 0)
    slots = np.empty(k, np.int64), np.empty(k), np.zeros(k)
    vertex = Vertex(*slots, np.empty(m), np.empty(m), np.empty(m), np.empty(m), np.empty(m))
    for j in range(k):
        engine.edges[j, j] = engine.weights[j] = 1.0
        vertex.basis[j], vertex.slot_dual[j] = -1 - j, -dot(Q[j], dual)
        for i in range(m):
            engine.Q[j, i] = Q[j, unsigned(rows[i])]
    for i in range(m):
        row = unsigned(rows[i])
        vertex.r[i], vertex.dual[i], vertex.norms[i] = r[row], dual[row], norms[row]
        vertex.lower[i], vertex.upper[i] = -down[row], up[row]
    return engine, vertex
