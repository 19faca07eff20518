"""A first burst of exchanges, among the rows nearest the fit and with no care for rounding.

It usually ends at the optimal basis, which the driver then only has to confirm on all the rows.
However it ends, the driver goes on from there.
"""

from __future__ import annotations

import math

import numpy as np

from lad_lp.core.compiled import kernel, unsigned
from lad_lp.core.solution import Budget
from lad_lp.methods.dense.columns import dot
from lad_lp.methods.dense.inverse import Inverse, pins
from lad_lp.methods.dense.newton import Smoothed, width_of
from lad_lp.methods.exchange import loop
from lad_lp.methods.exchange.driver import BURST, PIVOT, steepen


def sprint(
    algebra: Inverse, loss: Smoothed, pull: np.ndarray, share: float, hard: bool, budget: Budget
) -> tuple[np.ndarray, np.ndarray]:
    """The basis and lambda reached on this share of the rows. The algebra follows the basis."""
    Q, norms, k = algebra.engine.Q, algebra.norms, len(pull)
    width = width_of(loss.r, norms, share) if share < 0.6 else math.inf
    if hard:
        steepen(loss.lower, loss.upper, norms, math.sqrt(pull.dot(pull)), 4.0)
    basis, slot_dual, dual = pins(k), -pull, np.empty(len(norms))
    index, near, values, force = _nearest(Q, loss, norms, width, slot_dual, dual)
    vertex = loop.Vertex(basis, slot_dual, np.zeros(k), *(values[i] for i in range(5)))
    algebra.factorise(basis)
    most = min(BURST // ((k + 20) * (len(index) + 3 * k)), algebra.lifetime, budget.iterations_left)
    engine = algebra.engine._replace(Q=near)
    most = 0 if budget.spent else most
    budget.iterations += loop.exchange(engine, vertex, loop.LARGEST, most, -1, force, PIVOT)[1]
    dual[index] = vertex.dual
    basis[basis >= 0] = index[basis[basis >= 0]]
    return basis, dual


@kernel
def _nearest(
    Q: np.ndarray,
    loss: Smoothed,
    norms: np.ndarray,
    width: float,
    slot_dual: np.ndarray,
    dual: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """The near rows: their places, their part of Q and of a `Vertex`; and the typical force.

    Also sets lambda by the residuals' signs, and takes Q lambda from the pins' own.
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
        count += abs(r[i]) <= width * norms[i]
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
