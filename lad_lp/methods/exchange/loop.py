"""The exchange loop.

The basis B has one slot for each unknown. A slot holds a row that x fits exactly, or a pin, which
keeps one coordinate of x where it is: so any x is a start. Every other row has a lambda on its
residual's side (anywhere within its bounds, if the residual is zero), and A'lambda = 0 gives the
slots theirs. A slot whose lambda is out of bounds leaves, and the long step finds its successor.

The linear algebra is behind three generic parts, which an engine defines for its own named tuple.
An engine also keeps `weights`, by which the slots' violations are divided in pricing. If its
edges move few rows, it lists them in `support` (see `extent`), and only those entries of v count.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lad_lp.kernels.compiling import generic, lean_kernel, part, unsigned
from lad_lp.methods.exchange.step import (
    Breakpoints,
    break_tie,
    extent,
    find_breakpoints,
    member,
    select,
    shortlist,
)

LARGEST, OLDEST, BLAND = range(3)  # Which violating slot leaves.
OPTIMAL, UNBOUNDED, STALLED, PAUSED, WORN, IDLE = range(6)  # Why a burst of exchanges ends.

_NOISE = 1e-10  # Of a slope: a violation that updating alone could have made.
_PATIENCE = 6  # Exchanges that do not move x, before the loop reports a stall.


class Vertex(NamedTuple):
    """The loop's state: three entries for each slot, and five for each row."""

    basis: np.ndarray  # A row, or -1 - j for a pin on coordinate j.
    slot_dual: np.ndarray
    leeway: np.ndarray  # The violation that is overlooked; inf for a slot that cannot move.
    r: np.ndarray
    dual: np.ndarray  # Meaningless for a row in the basis.
    lower: np.ndarray  # -down
    upper: np.ndarray  # up
    norms: np.ndarray  # The rows' sizes, in the engine's coordinates.


@generic
def edge(engine: Any, slot: int, v: np.ndarray) -> float:
    """v = A d, where B d = e_slot. Returns the size of d, so that |v_i| <= norms_i * size."""
    raise NotImplementedError


@generic
def carry(engine: Any, rows: np.ndarray, changes: np.ndarray, count: int, out: np.ndarray) -> None:
    """out -= B^-T (the sum of changes[i] * a_rows[i], over i < count)"""


@generic
def replace(engine: Any, slot: int, row: int, w: np.ndarray) -> bool:
    """w = B^-T a_row; then put the row in the slot of the last `edge`. True if worn out."""
    raise NotImplementedError


@part
def _price(
    vertex: Vertex, weights: np.ndarray, rule: int, after: int, noise: float, force: float
) -> tuple[int, float, float]:
    """The slot that leaves, or -1; the bound that it takes; and how far beyond that it is."""
    basis, k = vertex.basis, len(vertex.basis)
    chosen, target, beyond, pinned, best = -1, 0.0, 0.0, False, -np.inf
    for p in range(k):
        row, value = basis[p], vertex.slot_dual[p]
        if row < 0:
            merit = abs(value) / weights[p]
            if vertex.leeway[p] < np.inf and (merit > best or not pinned):
                chosen, target, beyond, pinned, best = p, 0.0, value, True, merit
            continue
        bound = min(max(value, vertex.lower[row]), vertex.upper[row])
        excess = abs(value - bound)
        if pinned or excess <= vertex.leeway[p]:
            continue
        if excess > noise * (abs(bound) if bound != 0 else force / vertex.norms[row]):
            merit = excess / weights[p]
            if rule != LARGEST:
                merit = -float(row if rule == BLAND else (p + k - after - 1) % k)
            if merit > best:
                chosen, target, beyond, best = p, bound, value - bound, merit
    return chosen, target, beyond


@lean_kernel
def is_optimal(vertex: Vertex) -> bool:
    """Whether no slot would leave. The weights only rank those that would, so any serve."""
    return _price(vertex, vertex.leeway, BLAND, 0, 0.0, 0.0)[0] < 0


def exchange(
    engine: Any, vertex: Vertex, rule: int, most: int, slot: int, force: float, least: float
) -> tuple[int, int, int]:
    """Make up to `most` exchanges. Returns why they ended, their number, and the last slot.

    `force` is a typical |lambda_i| norms_i, and `least` the smallest relative pivot.
    """
    n, k = len(vertex.r), len(vertex.basis)
    work = np.empty(n), np.empty(k), np.empty(n), np.empty(n), np.empty(n, np.int64)
    support = getattr(engine, "support", None)
    return _exchange(engine, vertex, rule, most, slot, force, least, work, support)


@lean_kernel
def _exchange(
    engine: Any,
    vertex: Vertex,
    rule: int,
    most: int,
    slot: int,
    force: float,
    least: float,
    work: tuple[np.ndarray, ...],
    support: np.ndarray | None,
) -> tuple[int, int, int]:
    basis, slot_dual, leeway, r, dual, lower, upper, norms = vertex
    n, k = len(r), len(basis)
    v, w, points = work[0], work[1], Breakpoints(work[2], work[3], work[4])
    made = stalls = stays = 0
    reach, turned = 0.0, False
    while True:
        p, bound, excess = _price(
            vertex, engine.weights, rule, slot, _NOISE if made else 0.0, force
        )
        if p < 0:
            return OPTIMAL, made, slot
        if made >= most:
            return PAUSED, made, slot

        # Along the edge the slot's residual takes the sign of its excess, and the slope is -need.
        leaving, need = basis[p], 0.0 if turned else abs(excess)
        sign = -1.0 if (excess > 0) != turned else 1.0
        size = edge(engine, p, v)
        for m in range(extent(support, n)):
            v[unsigned(member(support, m))] *= sign
        for j in range(k):
            if basis[j] >= 0:
                v[basis[j]] = 0.0
        find_breakpoints(r, v, dual, lower, upper, norms, least * size, points, support)
        count, total = shortlist(points, need, reach / size, support)
        flat = leaving < 0 and need <= max(leeway[p], _NOISE * force * size)
        if count == 0 and flat:  # A pin tries the other way, and then stays for good.
            leeway[p] = np.inf if turned else leeway[p]
            stays, turned = stays + turned, not turned
            if stays > most:
                return IDLE, made, slot
            continue
        if count == 0 or (total < need - _NOISE * max(need, force * size) and not flat):
            return UNBOUNDED, made, p

        need = 0.0 if rule == BLAND else need * (1 - _NOISE)
        first, last, need = select(points, count, need)
        passed = break_tie(points, first, last, need, v, norms, rule == BLAND)
        entering, t = points.row[passed], points.time[passed]
        for i in range(passed):
            row = points.row[i]
            other = lower[row] if v[row] > 0 else upper[row]
            points.rise[i], dual[row] = other - dual[row], other
        carry(engine, points.row, points.rise, passed, slot_dual)
        for m in range(extent(support, n) if t > 0 else 0):
            i = unsigned(member(support, m))
            r[i] -= t * v[i]

        # The entering row takes up what the leaving one has beyond its bound.
        worn = replace(engine, p, entering, w)
        taken = (slot_dual[p] - bound) / w[p]
        for j in range(k):
            slot_dual[j] -= taken * w[j]
        if leaving >= 0:
            r[leaving], dual[leaving] = -sign * t, bound
            stalls += t == 0 and not lower[entering] < dual[entering] < upper[entering]
        basis[p], slot_dual[p], leeway[p], r[entering] = entering, dual[entering] + taken, 0.0, 0.0
        made, slot, turned = made + 1, p, False
        reach = 2 * t * size if t > 0 else reach
        if worn or (stalls > _PATIENCE and rule != BLAND):
            return (WORN if worn else STALLED), made, slot
