"""First bursts of exchanges, among the rows nearest the fit and with no care for rounding.

They usually end at the optimal basis, which then only has to be checked on all the rows.
Otherwise the driver goes on from there.
"""

from __future__ import annotations

import math

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.kernels.compiling import kernel, lean_kernel, unsigned
from lad_lp.linalg.columns import combine, dot
from lad_lp.methods.exchange import loop
from lad_lp.methods.exchange.driver import BURST, PIVOT, steepen
from lad_lp.methods.exchange.inverse import Edges, Inverse, pins
from lad_lp.methods.start.newton import Smoothed, width_of

_BURSTS = 5  # Each takes in the rows that the last one has crossed.


def exchange_nearest(
    algebra: Inverse, loss: Smoothed, pull: np.ndarray, share: float, hard: bool, budget: Budget
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The basis and lambda reached from this share of the rows, and whether that is a full basis
    that seems optimal. The algebra follows the basis.
    """
    Q, edges, norms, k = algebra.engine.Q, algebra.engine.edges, algebra.norms, len(pull)
    width = width_of(loss.r, norms, share) if share < 0.6 else math.inf
    if hard:
        steepen(loss.lower, loss.upper, norms, math.sqrt(pull.dot(pull)), 4.0)
    basis, dual, kept, now = pins(k), np.empty(len(norms)), np.zeros(len(norms), bool), loss
    algebra.start_afresh()
    last = budget.iterations + min(algebra.lifetime, budget.iterations_left)
    for burst in range(_BURSTS):
        slot_dual = -pull
        index, near, values, force = _nearest(Q, now, norms, width, kept, slot_dual, dual)
        if burst:
            slot_dual, basis = edges.dot(slot_dual) + dual[basis], index.searchsorted(basis)
        rows = values[0], values[1], values[2], values[3], values[4]
        vertex = loop.Vertex(basis, slot_dual, np.zeros(k), *rows)
        most = min(BURST // ((k + 20) * (len(index) + 3 * k)), last - budget.iterations)
        engine, most = Edges(near, *algebra.engine[1:]), 0 if budget.spent else most
        outcome, made, _ = loop.exchange(engine, vertex, loop.LARGEST, most, -1, force, PIVOT)
        budget.iterations += made
        ended = _among_all(index, vertex.dual, basis, dual) and outcome == loop.OPTIMAL
        if not ended or len(index) == len(norms):
            break
        now = Smoothed(np.empty(len(norms)), *loss[1:])
        if ended := not _cross(Q, loss, edges, basis, dual, kept, now.r):
            break
    budget.note("exchange near the fit", (len(index), k), "optimal" if ended else "open")
    return basis, dual, ended


@kernel
def _cross(
    Q: np.ndarray,
    loss: Smoothed,
    edges: np.ndarray,
    basis: np.ndarray,
    dual: np.ndarray,
    kept: np.ndarray,
    r: np.ndarray,
) -> int:
    """Set r for the basis. Keep the other rows whose lambda is now wrong, and count them."""
    z, count = np.empty(len(basis)), 0
    for p in range(len(basis)):
        r[p] = loss.r[basis[p]]
    combine(edges, r[: len(z)], 0, z)
    combine(Q, z, 0, r)
    for i in range(len(r)):
        r[i] = loss.r[i] - r[i]
        above, below = loss.upper[i], loss.lower[i]
        crossed = (not kept[i]) & (dual[i] != (above if r[i] > 0 else below))
        kept[i], count = kept[i] | crossed, count + crossed
    for p in range(len(basis)):
        r[basis[p]] = 0.0
    return count


@lean_kernel
def _among_all(index: np.ndarray, near: np.ndarray, basis: np.ndarray, dual: np.ndarray) -> bool:
    """Put the near rows' lambda, and the basis, in terms of all rows. True if no pin is left."""
    for i in range(len(index)):
        dual[index[i]] = near[i]
    full = True
    for p in range(len(basis)):
        full &= basis[p] >= 0
        basis[p] = index[basis[p]] if basis[p] >= 0 else basis[p]
    return full


@kernel
def _nearest(
    Q: np.ndarray,
    loss: Smoothed,
    norms: np.ndarray,
    width: float,
    kept: np.ndarray,
    slot_dual: np.ndarray,
    dual: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """The near rows: their places, their part of Q and of a `Vertex`; and the typical force.

    Also marks them in `kept`, sets lambda by the residuals' signs, and takes Q lambda from the
    pins' own.
    """
    r, _, _, lower, upper = loss
    k, n = Q.shape
    index, count, force = np.empty(n + 1, np.int64), 0, 0.0
    for i in range(n):
        low, high = lower[i], upper[i]
        dual[i] = high if r[i] > 0 else (low if r[i] < 0 else min(max(0.0, low), high))
        force += abs(dual[i]) * norms[i]
    for i in range(n):
        index[unsigned(count)] = i
        kept[i] |= abs(r[i]) <= width * norms[i]
        count += kept[i]
    near, values = np.empty((k, count)), np.empty((5, count))
    for j in range(k):
        force += abs(slot_dual[j])
        slot_dual[j] -= dot(dual, Q[j])
        for i in range(count):
            near[j, i] = Q[j, unsigned(index[i])]
    for i in range(count):
        row = unsigned(index[i])
        values[0, i], values[1, i], values[4, i] = r[row], dual[row], norms[row]
        values[2, i], values[3, i] = lower[row], upper[row]
    return index[:count], near, values, force / n
