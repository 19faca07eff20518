"""A sparse LU factorisation of the basis B, with Forrest and Tomlin's (1972) update.

Slot p of B holds row basis[p] of A, or the unit row e_j if basis[p] = -1 - j. It is B' that is
factorised: E B' = U, where E is a product of elementary matrices and U is a permuted triangle
with one column for each slot.

Python calls `allocate`, `factorise`, `choose` and `solved`. Kernels call `solve`,
`solve_transposed` and `replace`.
"""

from __future__ import annotations

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.inputs import Matrix
from lad_lp.kernels.compiling import lean_kernel, part, unsigned
from lad_lp.kernels.products import Csr
from lad_lp.linalg.factors import (
    ELIMINATIONS,
    ETAS,
    FRESH,
    RANK,
    STRETCH,
    UPDATES,
    USED,
    Lu,
    append_rows,
    close_eta,
    finish,
    push,
)
from lad_lp.linalg.markowitz import NO_ROOM, PAUSED, eliminate, workspace

MOST_UPDATES = 100
DEPENDENT = 1e-12  # A row of a basis is dependent if elimination leaves only this share of it.
DOUBTFUL = 1e-7  # A candidate is passed over if elimination leaves only this share of it.
CANCELLED = 1e-7  # An update is refused if its pivot is only this share of the terms in it.


def allocate(A: Matrix, scales: np.ndarray) -> Lu:
    """The factors of the identity, for bases drawn from a CSR matrix with these column scales."""
    k = A.shape[1]
    room = 16 * k + min(2 * A.nnz, 40 * k) + 1000
    return Lu(
        basis=-1 - np.arange(k),
        order=np.arange(k),
        pivots=np.arange(k),
        diagonal=np.ones(k),
        spans=np.zeros((k, 2), dtype=np.int64),
        etas=np.zeros((k + MOST_UPDATES, 3), dtype=np.int64),
        indices=np.empty(room, dtype=np.int32),
        values=np.empty(room),
        counts=np.zeros(6, dtype=np.int64),
        scales=scales,
        work=np.zeros((2, k)),
    )


def factorise(
    lu: Lu, A: Csr, basis: np.ndarray, budget: Budget, tolerance: float = DEPENDENT
) -> Lu:
    """Factorise at most k rows, which may be `lu.basis`, keeping each in its slot.

    Unit rows replace those that are dependent, and those that are left if the time runs out.
    The factors are `lu` unless its arrays had to grow.
    """
    return _build(lu, A, np.array(basis, dtype=np.int64), len(basis), tolerance, budget)


def choose(lu: Lu, A: Csr, candidates: np.ndarray, budget: Budget, equal: int = 0) -> Lu:
    """Factorise a basis, `lu.basis`, drawn from any number of candidate rows.

    A row is taken if it is clearly independent of those before it, and unit rows fill the slots
    that are left. Among the first `equal` rows there is no preference, which saves time.
    """
    k, candidates = len(lu.basis), np.array(candidates, dtype=np.int64)
    first = np.sort(candidates[:k])  # Neighbouring rows are then close in memory too.
    lu = _build(lu, A, first, len(first), DOUBTFUL, budget)
    if (lu.basis[: len(first)] == first).all() or len(candidates) <= min(equal, k):
        return lu
    lu = _build(lu, A, candidates, min(equal, len(first)), DOUBTFUL, budget)
    return factorise(lu, A, np.sort(lu.basis), budget)


def _build(lu: Lu, A: Csr, rows: np.ndarray, equal: int, tolerance: float, budget: Budget) -> Lu:
    """Eliminate the first `equal` rows in the sparsest order, and then the others in turn."""
    k, head = len(lu.basis), rows[:equal]
    lengths = np.where(head < 0, 1, A.indptr[head.clip(-1) + 1] - A.indptr[head.clip(0)])
    # Every step of Markowitz's would pass over a long row, so the few that there are wait.
    waits = lengths > 100 + 10 * lengths.sum() // max(equal, 1)
    slots, later = np.flatnonzero(~waits), np.r_[np.flatnonzero(waits), equal : len(rows)]
    while True:
        lu.counts[:], lu.pivots[:], lu.work[:] = 0, -1, 0
        active = workspace(k, 2 * len(lu.values))
        outcome = eliminate(lu, A, rows, slots, active, tolerance, False)
        while outcome == PAUSED and budget.seconds_left > 0:
            outcome = eliminate(lu, A, rows, slots, active, tolerance, True)
        done = outcome != NO_ROOM and _append(lu, A, rows, later, tolerance, budget)
        if done and 2 * lu.counts[USED] + 4 * k <= len(lu.values):
            return lu
        room = 4 * len(lu.values)  # Memory that is never written to costs nothing.
        lu = lu._replace(indices=np.empty(room, dtype=np.int32), values=np.empty(room))


def _append(
    lu: Lu, A: Csr, rows: np.ndarray, places: np.ndarray, tolerance: float, budget: Budget
) -> bool:
    k = len(lu.basis)
    scratch = np.full((5, k + 1), -1)
    while len(places) and lu.counts[RANK] < k:
        count = STRETCH // (lu.counts[USED] + k) + 1
        if not append_rows(lu, A, rows, places[:count], scratch, tolerance):
            return False
        places = places[count:] if budget.seconds_left > 0 else places[:0]
    finish(lu)
    return True


def solved(lu: Lu, w: np.ndarray, *, transposed: bool = False) -> np.ndarray:
    """The v for which B v = w, or B'v = w."""
    v = np.empty(len(w))
    _solve_either(lu, w, v, transposed)
    return v


@lean_kernel
def _solve_either(lu: Lu, w: np.ndarray, v: np.ndarray, transposed: bool) -> None:
    if transposed:
        solve_transposed(lu, w, v)
    else:
        solve(lu, w, v)
        for slot in range(len(w)):  # A unit row is met exactly.
            if lu.basis[slot] < 0:
                v[-1 - lu.basis[slot]] = w[slot]


@part
def solve(lu: Lu, w: np.ndarray, v: np.ndarray) -> None:
    """Solve B v = w. w has an entry for each slot and is kept; v must be another array."""
    indices, values, spans, etas = lu.indices, lu.values, lu.spans, lu.etas
    for j in range(len(v)):  # An entry of U that an update has cleared still reads its place in v.
        v[j] = 0.0
    for step in range(len(v)):
        slot = unsigned(lu.order[step])
        total = w[slot]
        for e in range(unsigned(spans[slot, 0]), unsigned(spans[slot, 1])):
            total -= values[e] * v[unsigned(indices[e])]
        v[unsigned(lu.pivots[slot])] = total / lu.diagonal[slot] if total != 0 else 0.0
    for eta in range(lu.counts[ETAS] - 1, lu.counts[ELIMINATIONS] - 1, -1):
        total = v[etas[eta, 2]]
        if total != 0:
            for e in range(unsigned(etas[eta, 0]), unsigned(etas[eta, 1])):
                v[unsigned(indices[e])] -= values[e] * total
    for eta in range(lu.counts[ELIMINATIONS] - 1, -1, -1):
        total = 0.0
        for e in range(unsigned(etas[eta, 0]), unsigned(etas[eta, 1])):
            total += values[e] * v[unsigned(indices[e])]
        v[unsigned(etas[eta, 2])] -= total


@part
def solve_transposed(lu: Lu, w: np.ndarray, v: np.ndarray) -> None:
    """Solve B'v = w. v has an entry for each slot; w is kept, unless it is v."""
    indices, values, spans, rest = lu.indices, lu.values, lu.spans, lu.work[0]
    for j in range(len(w)):
        rest[j] = w[j]
    _apply_etas(lu, rest)
    for step in range(len(v) - 1, -1, -1):
        slot = unsigned(lu.order[step])
        entry = rest[unsigned(lu.pivots[slot])]
        if entry != 0:
            entry /= lu.diagonal[slot]
            for e in range(unsigned(spans[slot, 0]), unsigned(spans[slot, 1])):
                rest[unsigned(indices[e])] -= values[e] * entry
        v[slot] = entry


@part
def replace(lu: Lu, A: Csr, slot: int, row: int) -> bool:
    """Put a row of A, or a unit row, in a slot of `lu.basis`, and update the factors.

    False means that `factorise` must be called before anything else, because the update would
    be inaccurate or the factors have grown.
    """
    k, counts, spike, multipliers = len(lu.basis), lu.counts, lu.work[0], lu.work[1]
    lu.basis[slot] = row
    crowded = counts[USED] + 2 * k > len(lu.values) or counts[USED] > 3 * counts[FRESH] + 4 * k
    if crowded or counts[UPDATES] == MOST_UPDATES:
        return False
    for j in range(k):
        spike[j] = multipliers[j] = 0.0
    if row < 0:
        spike[-1 - row] = 1.0
    else:
        for e in range(A.indptr[row], A.indptr[row + 1]):
            spike[A.indices[e]] += A.data[e]
    _apply_etas(lu, spike)
    pivot, start = lu.pivots[slot], counts[USED]
    _move_last(lu, slot, multipliers)
    diagonal, size = spike[pivot], abs(spike[pivot])
    for e in range(start, counts[USED]):
        term = lu.values[e] * spike[lu.indices[e]]
        diagonal, size = diagonal - term, size + abs(term)
    close_eta(lu, start, pivot)
    lu.spans[slot, 0], largest = counts[USED], size * lu.scales[pivot]
    for j in range(k):
        if spike[j] != 0 and j != pivot:
            push(lu, j, spike[j])
            largest = max(largest, abs(spike[j]) * lu.scales[j])
    lu.spans[slot, 1], lu.diagonal[slot] = counts[USED], diagonal
    counts[UPDATES] += 1
    return abs(diagonal) * lu.scales[pivot] > CANCELLED * largest


@part
def _move_last(lu: Lu, slot: int, multipliers: np.ndarray) -> None:
    """Make a slot the last pivot. Clear its row of U, and push the multipliers that do that."""
    indices, values, spans, order = lu.indices, lu.values, lu.spans, lu.order
    pivot, first = lu.pivots[slot], 0
    while order[first] != slot:
        first += 1
    multipliers[pivot] = -1.0
    for step in range(first + 1, len(order)):
        other = unsigned(order[step])
        order[step - 1] = order[step]
        total = 0.0
        for e in range(unsigned(spans[other, 0]), unsigned(spans[other, 1])):
            total -= values[e] * multipliers[unsigned(indices[e])]
            if indices[e] == pivot:
                values[e] = 0.0
        if total != 0:
            multipliers[lu.pivots[other]] = total = total / lu.diagonal[other]
            push(lu, lu.pivots[other], total)
    order[len(order) - 1] = slot


@part
def _apply_etas(lu: Lu, v: np.ndarray) -> None:
    """v = E v"""
    indices, values, etas = lu.indices, lu.values, lu.etas
    for eta in range(lu.counts[ELIMINATIONS]):
        entry = v[unsigned(etas[eta, 2])]
        if entry != 0:
            for e in range(unsigned(etas[eta, 0]), unsigned(etas[eta, 1])):
                v[unsigned(indices[e])] -= values[e] * entry
    for eta in range(lu.counts[ELIMINATIONS], lu.counts[ETAS]):
        entry = 0.0
        for e in range(unsigned(etas[eta, 0]), unsigned(etas[eta, 1])):
            entry += values[e] * v[unsigned(indices[e])]
        v[etas[eta, 2]] -= entry
