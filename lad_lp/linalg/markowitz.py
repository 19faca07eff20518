"""Gaussian elimination of a basis in Markowitz's (1957) order, with threshold pivoting.

The slots and the columns of A are the lines of the matrix that remains: line p is slot p, and
line k + j is column j. Lines wait in rings by their number of entries, so singletons go first. A
slot lists its columns, with their values; a column lists its slots, even those that are done.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lad_lp.kernels.compiling import lean_kernel, part, unsigned
from lad_lp.kernels.products import Csr
from lad_lp.linalg.factors import RANK, STRETCH, USED, Lu, close_eta, close_slot, push

THRESHOLD = 0.2  # A pivot is at least this share of the largest entry left in its slot.
SEARCHED = 4  # Lines that are searched for each pivot.

DONE, PAUSED, NO_ROOM = range(3)

# The fields of a line. A slot's entries in U come first, and then the COUNT that remain.
START, END, LIMIT, COUNT, BEFORE, AFTER = range(6)


class Active(NamedTuple):
    """The matrix that remains. After its 2 k lines come the rings' heads, two for each count."""

    lines: np.ndarray
    indices: np.ndarray  # indices[0] is where the free space starts, and values[0] is scratch.
    values: np.ndarray
    largest: np.ndarray  # Each slot's largest scaled entry that remains, or 0 once it is done.
    size: np.ndarray  # The largest that it has had.
    where: np.ndarray  # The place of each column in the slot that is being updated, or 0.


def workspace(k: int, room: int) -> Active:
    lines = np.zeros((4 * k + 2, 6), dtype=np.int64)
    lines[:, BEFORE] = lines[:, AFTER] = np.arange(len(lines))
    pool = np.empty(room, dtype=np.int64), np.empty(room)
    return Active(lines, *pool, np.zeros(k), np.zeros(k), np.zeros(k, dtype=np.int64))


@lean_kernel
def eliminate(
    lu: Lu,
    A: Csr,
    rows: np.ndarray,
    slots: np.ndarray,
    active: Active,
    tolerance: float,
    resumed: bool,
) -> int:
    """Give a pivot to each of these slots whose row is independent, or pause on the way."""
    k, lines, indices, values = len(lu.basis), active.lines, active.indices, active.values
    if not resumed:
        if not _load(A, rows, slots, active):
            return NO_ROOM
        for slot in slots:
            _review(active, slot, lu.scales, tolerance)
        for line in range(k, 2 * k):
            _requeue(lines, line)
    work = 0
    while work < STRETCH:
        slot, column = _search(active, lu.scales, k - lu.counts[RANK])
        if slot < 0:
            return DONE
        start = lu.counts[USED]
        if start + lines[slot, END] - lines[slot, START] > len(lu.values):
            return NO_ROOM
        pivot = _extract(active, slot, column)
        remaining = lines[slot, END] - lines[slot, COUNT]
        for e in range(lines[slot, START], remaining - 1):
            if values[e] != 0:
                push(lu, indices[e], values[e])
        close_slot(lu, start, slot, rows[slot], column, pivot)
        start = lu.counts[USED]
        for e in range(remaining, lines[slot, END]):
            if values[e] != 0:
                push(lu, indices[e], values[e] / pivot)
        close_eta(lu, start, column)
        active.largest[slot] = 0.0
        for e in range(lines[k + column, START], lines[k + column, END]):
            other = indices[e]
            if active.largest[other] > 0:
                entry = _extract(active, other, column)
                updates = entry != 0 and lu.counts[USED] > start
                if updates and not _subtract(active, other, entry, lu, start):
                    return NO_ROOM
                _review(active, other, lu.scales, tolerance)
                work += lines[other, COUNT] + 20
        _retire(active, slot)
        lines[k + column, COUNT] = 0
        _requeue(lines, k + column)
    return PAUSED


@part
def _load(A: Csr, rows: np.ndarray, slots: np.ndarray, active: Active) -> bool:
    k, lines, indices, values = len(active.where), active.lines, active.indices, active.values
    end = 1
    for slot in slots:
        row = rows[slot]
        count = A.indptr[row + 1] - A.indptr[row] if row >= 0 else 1
        if 2 * (end + count + k) + 2 > len(values):
            return False
        for m in range(count):
            indices[end + m] = A.indices[A.indptr[row] + m] if row >= 0 else -1 - row
            values[end + m] = A.data[A.indptr[row] + m] if row >= 0 else 1.0
            lines[k + indices[end + m], COUNT] += 1
        lines[slot, START], lines[slot, END], lines[slot, COUNT] = end, end + count, count
        lines[slot, LIMIT] = end = end + count + 1
    for line in range(k, 2 * k):
        lines[line, START] = lines[line, END] = end
        lines[line, LIMIT] = end = end + lines[line, COUNT] + 1
    for slot in slots:
        for e in range(lines[slot, START], lines[slot, END]):
            indices[lines[k + indices[e], END]] = slot
            lines[k + indices[e], END] += 1
    indices[0], values[0] = end, 0.0
    return True


@part
def _search(active: Active, scales: np.ndarray, most: int) -> tuple[int, int]:
    """The slot and column of a large enough entry that can cause little fill, or -1 and -1."""
    k, lines, indices, values = len(scales), active.lines, active.indices, active.values
    best_slot, best_column, least, searched = -1, -1, np.inf, 0
    for head in range(2 * k + 2, 2 * k + 2 * most + 2):
        count, line = (head >> 1) - k, lines[head, AFTER]
        while line != head:
            following, found = lines[line, AFTER], False
            for m in range(lines[line, START], lines[line, END] if line >= k else 0):
                slot = indices[m]
                if active.largest[slot] > 0:
                    e = lines[slot, END] - 1
                    while indices[e] != line - k:
                        e -= 1
                    share = abs(values[e]) * scales[line - k] / active.largest[slot]
                    fill = (count - 1) * (lines[slot, COUNT] - 1) - share / 2
                    found |= share >= THRESHOLD
                    if share >= THRESHOLD and fill < least:
                        best_slot, best_column, least = slot, line - k, fill
            for e in range(lines[line, END] - count, lines[line, END] if line < k else 0):
                share = abs(values[e]) * scales[indices[e]] / active.largest[line]
                fill = (count - 1) * (lines[k + indices[e], COUNT] - 1) - share / 2
                if share >= THRESHOLD and fill < least:
                    best_slot, best_column, least = line, indices[e], fill
            if line < k or found:
                searched += 1
            else:
                _unlink(lines, line)  # It is not worth another look until it changes.
            if searched >= SEARCHED or least <= (count - 1) * (count - 1):
                return best_slot, best_column
            line = following
    return best_slot, best_column


@part
def _extract(active: Active, slot: int, column: int) -> float:
    """Move a slot's entry in this column from those that remain to those in U, and return it."""
    lines, indices, values = active.lines, active.indices, active.values
    e = first = lines[slot, END] - lines[slot, COUNT]
    while indices[e] != column:
        e += 1
    indices[e], indices[first] = indices[first], column
    values[e], values[first] = values[first], values[e]
    lines[slot, COUNT] -= 1
    return values[first]


@part
def _subtract(active: Active, slot: int, entry: float, lu: Lu, start: int) -> bool:
    """Subtract entry times the multipliers, which are in the factors from `start`, from a slot."""
    lines, indices, values, where = active.lines, active.indices, active.values, active.where
    first, end = unsigned(lines[slot, END] - lines[slot, COUNT]), unsigned(lines[slot, END])
    for e in range(first, end):
        where[unsigned(indices[e])] = e
    new = 0
    for m in range(unsigned(start), unsigned(lu.counts[USED])):
        e = unsigned(where[unsigned(lu.indices[m])])
        values[e] -= entry * lu.values[m]
        new += e == 0
    for m in range(start, lu.counts[USED] if new else 0):
        column: Any = np.int64(lu.indices[m])
        if where[column] == 0:
            fits = _append(active, slot, column, -entry * lu.values[m])
            if not (fits and _append(active, len(where) + column, slot, 0.0)):
                return False
    for e in range(first, end):
        where[unsigned(indices[e])] = 0
    return True


@part
def _append(active: Active, line: int, index: int, value: float) -> bool:
    lines, indices, values = active.lines, active.indices, active.values
    start, end = lines[line, START], lines[line, END]
    if end == lines[line, LIMIT]:
        free, length = indices[0], end - start
        if free + 2 * length + 4 > len(values):
            return False
        for m in range(length):
            indices[free + m], values[free + m] = indices[start + m], values[start + m]
        lines[line, START], end = free, free + length
        lines[line, LIMIT] = indices[0] = free + 2 * length + 4
    indices[end], values[end] = index, value
    lines[line, END] = end + 1
    lines[line, COUNT] += 1
    return True


@part
def _review(active: Active, slot: int, scales: np.ndarray, tolerance: float) -> None:
    """Queue a slot that has changed, or drop it if only rounding error is left of it."""
    lines, largest = active.lines, 0.0
    for e in range(unsigned(lines[slot, END] - lines[slot, COUNT]), unsigned(lines[slot, END])):
        largest = max(largest, abs(active.values[e]) * scales[unsigned(active.indices[e])])
    active.largest[slot], active.size[slot] = largest, max(largest, active.size[slot])
    if largest > tolerance * active.size[slot]:
        _requeue(lines, slot)
    else:
        _retire(active, slot)


@part
def _retire(active: Active, slot: int) -> None:
    k, lines = len(active.where), active.lines
    for e in range(lines[slot, END] - lines[slot, COUNT], lines[slot, END]):
        lines[k + active.indices[e], COUNT] -= 1
        _requeue(lines, k + active.indices[e])
    active.largest[slot] = 0.0
    _unlink(lines, slot)


@part
def _unlink(lines: np.ndarray, line: int) -> None:
    before, after = lines[line, BEFORE], lines[line, AFTER]
    lines[before, AFTER], lines[after, BEFORE] = after, before
    lines[line, BEFORE] = lines[line, AFTER] = line


@part
def _requeue(lines: np.ndarray, line: int) -> None:
    """Put a line first in the ring for its count."""
    k = len(lines) >> 2
    _unlink(lines, line)
    head = 2 * (k + lines[line, COUNT]) + (line >= k)
    after = lines[head, AFTER]
    lines[line, BEFORE], lines[line, AFTER] = head, after
    lines[head, AFTER] = lines[after, BEFORE] = line
