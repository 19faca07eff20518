"""How the factors of a basis are stored, and how they grow by one given row at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lad_lp.kernels.compiling import lean_kernel, part, unsigned
from lad_lp.kernels.products import Csr

STRETCH = 1 << 26  # A factorisation's operations between two looks at the clock and at Ctrl-C.

# The places in `Lu.counts`.
RANK = 0  # Slots that have a pivot.
ELIMINATIONS = 1  # Etas from the factorisation. Each is a column; those from updates are rows.
ETAS = 2
UPDATES = 3
USED = 4  # Entries in `indices` and `values`.
FRESH = 5  # The same, before any update.


class Lu(NamedTuple):
    """E B' = U. The entries of the etas, whose product is E, and of U share one pool."""

    basis: np.ndarray  # Each slot's row of A, or -1 - j for the unit row e_j.
    order: np.ndarray  # The slots, in the order that makes U triangular.
    pivots: np.ndarray  # The column of A in which each slot has its pivot.
    diagonal: np.ndarray  # Each slot's pivot.
    spans: np.ndarray  # Where the rest of each slot's column of U starts and ends in the pool.
    etas: np.ndarray  # Each eta's start and end in the pool, and its pivot's column of A.
    indices: np.ndarray
    values: np.ndarray
    counts: np.ndarray
    scales: np.ndarray  # The factors that make entries in different columns of A comparable.
    work: np.ndarray


@part
def push(lu: Lu, index: int, value: float) -> None:
    end = unsigned(lu.counts[USED])
    lu.indices[end], lu.values[end] = index, value
    lu.counts[USED] += 1


@part
def close_eta(lu: Lu, start: int, column: int) -> None:
    """Make an eta of the entries pushed since `start`, if there are any."""
    eta, end = lu.counts[ETAS], lu.counts[USED]
    if end > start:
        lu.etas[eta, 0], lu.etas[eta, 1], lu.etas[eta, 2] = start, end, column
        lu.counts[ETAS] += 1


@part
def close_slot(lu: Lu, start: int, slot: int, row: int, column: int, pivot: float) -> None:
    """Give a slot the next pivot, with the entries pushed since `start` as its column of U."""
    lu.basis[slot], lu.pivots[slot], lu.diagonal[slot] = row, column, pivot
    lu.spans[slot, 0], lu.spans[slot, 1] = start, lu.counts[USED]
    lu.order[lu.counts[RANK]] = slot
    lu.counts[RANK] += 1


@lean_kernel
def append_rows(
    lu: Lu, A: Csr, rows: np.ndarray, places: np.ndarray, scratch: np.ndarray, tolerance: float
) -> bool:
    """Take each of rows[places] that is independent of those before it.

    A row keeps its place as its slot where it can. Scratch starts as all -1. False means no room.
    """
    k, counts, v = len(lu.basis), lu.counts, lu.work[0]
    taken, eta_of, seen, pattern, heap = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    for step in range(counts[RANK]):
        taken[lu.pivots[lu.order[step]]] = 1
    for eta in range(counts[ETAS]):
        eta_of[lu.etas[eta, 2]] = eta
    free = 0
    for place in places:
        if counts[RANK] == k:
            break
        length, size = _reduce(lu, A, rows[place], eta_of, seen, pattern, heap)
        column, largest = -1, tolerance * size
        for j in pattern[:length]:
            if taken[j] < 0 and abs(v[j]) * lu.scales[j] > largest:
                column, largest = j, abs(v[j]) * lu.scales[j]
        if column >= 0:
            if counts[USED] + length > len(lu.values):
                return False
            while lu.pivots[free] >= 0:
                free += 1
            start = counts[USED]
            for j in pattern[:length]:
                if taken[j] > 0 and v[j] != 0:
                    push(lu, j, v[j])
            close_slot(lu, start, place if place < k else free, rows[place], column, v[column])
            start, taken[column] = counts[USED], 1
            for j in pattern[:length]:
                if taken[j] < 0 and v[j] != 0:
                    push(lu, j, v[j] / v[column])
            eta_of[column] = counts[ETAS] if counts[USED] > start else -1
            close_eta(lu, start, column)
        for j in pattern[:length]:
            v[j], seen[j] = 0.0, -1
    return True


def finish(lu: Lu) -> None:
    """Give the slots that have no pivot the unit rows of the columns that have none."""
    slots, untaken = np.flatnonzero(lu.pivots < 0), np.ones(len(lu.basis), dtype=bool)
    untaken[lu.pivots[lu.pivots >= 0]] = False
    lu.pivots[slots] = columns = np.flatnonzero(untaken)
    lu.basis[slots], lu.diagonal[slots], lu.spans[slots] = -1 - columns, 1.0, 0
    lu.order[lu.counts[RANK] :] = slots
    lu.counts[[RANK, ELIMINATIONS, FRESH]] = len(lu.basis), lu.counts[ETAS], lu.counts[USED]


@part
def _reduce(
    lu: Lu,
    A: Csr,
    row: int,
    eta_of: np.ndarray,
    seen: np.ndarray,
    pattern: np.ndarray,
    heap: np.ndarray,
) -> tuple[int, float]:
    """Put E a in work[0] and list its entries. Return their number, and the largest term's size.

    Only the etas that the row reaches are visited, and a heap keeps them in order.
    """
    v, length, size = lu.work[0], 0, 0.0
    if row < 0:
        pattern[0], v[-1 - row], length = -1 - row, 1.0, 1
    else:
        for e in range(A.indptr[row], A.indptr[row + 1]):
            pattern[length], v[A.indices[e]] = A.indices[e], A.data[e]
            length += 1
    for j in pattern[:length]:
        seen[j], size = 1, max(size, abs(v[j]) * lu.scales[j])
    heap[0] = queued = 0
    while True:
        for j in pattern[queued:length]:
            if eta_of[j] >= 0:
                _heap_add(heap, eta_of[j])
        queued = length
        if heap[0] == 0:
            return length, size
        eta = _heap_take(heap)
        entry = v[lu.etas[eta, 2]]
        if entry == 0:
            continue
        size = max(size, abs(entry) * lu.scales[lu.etas[eta, 2]])
        for e in range(unsigned(lu.etas[eta, 0]), unsigned(lu.etas[eta, 1])):
            i = unsigned(lu.indices[e])
            v[i] -= lu.values[e] * entry
            if seen[i] < 0:
                seen[i], pattern[length] = 1, lu.indices[e]
                length += 1


@part
def _heap_add(heap: np.ndarray, item: int) -> None:
    """heap[0] is the number of items."""
    heap[0] = place = heap[0] + 1
    while place > 1 and heap[place >> 1] > item:
        heap[place] = heap[place >> 1]
        place >>= 1
    heap[place] = item


@part
def _heap_take(heap: np.ndarray) -> int:
    least, item, place = heap[1], heap[heap[0]], 1
    heap[0] -= 1
    while 2 * place <= heap[0]:
        child = 2 * place + (2 * place < heap[0] and heap[2 * place + 1] < heap[2 * place])
        if item <= heap[child]:
            break
        heap[place], place = heap[child], child
    heap[place] = item
    return least
