"""The long step: along an edge, to the weighted quantile of the breakpoints.

On the edge r(t) = r - t v, row i reaches zero at t_i = r_i / v_i. There its lambda passes to its
other bound, and the objective's slope rises by |v_i| times that change.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lad_lp.kernels.compiling import part, unsigned

_FEW = 24  # Breakpoints among which selection is quicker than one more pass to thin them.


class Breakpoints(NamedTuple):
    """Work space, with one entry a row."""

    time: np.ndarray
    rise: np.ndarray
    row: np.ndarray


@part
def extent(support: np.ndarray | None, n: int) -> int:
    """How many of the n rows an edge moves. A support lists them, and ends with their number."""
    return n if support is None else support[n]


@part
def member(support: np.ndarray | None, i: int) -> int:
    """The i-th row that an edge moves."""
    return i if support is None else support[unsigned(i)]


@part
def find_breakpoints(
    r: np.ndarray,
    v: np.ndarray,
    dual: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    norms: np.ndarray,
    least: float,
    points: Breakpoints,
    support: np.ndarray | None,
) -> None:
    """Each row's time and rise; inf and 0 if it moves away, or by less than `least` of its norm."""
    time, rise = points.time, points.rise
    for m in range(extent(support, len(r))):
        i = unsigned(member(support, m))
        below, above = dual[i] - lower[i], upper[i] - dual[i]
        room = below if v[i] > 0 else above
        meets = (room > 0) & (abs(v[i]) > least * norms[i])
        t = r[i] / v[i]
        t = t if t > 0 else 0.0
        time[m] = t if meets else np.inf
        rise[m] = room * abs(v[i]) if meets else 0.0


@part
def shortlist(
    points: Breakpoints, need: float, guess: float, support: np.ndarray | None
) -> tuple[int, float]:
    """Move the earliest breakpoints to the front: enough to rise by `need`, if any number are."""
    time, rise, row = points
    enough, short, cut, moved = 1e300, 0.0, guess, extent(support, len(time))
    need = max(need, 1e-300)  # A level edge needs one breakpoint too.
    for _ in range(6 if moved > 4 * _FEW and guess > 0 else 0):
        total, count = 0.0, 0
        for i in range(moved):
            gain = rise[i]
            total += gain if time[i] <= cut else 0.0
            count += time[i] <= cut
        if total >= need:
            enough = cut
            if count <= _FEW:
                break
            cut *= max(2 * need / total, 0.5 * _FEW / count)
        else:
            short = cut
            cut *= 2 * need / max(total, need / 16)
        if not 1.5 * short < cut < 0.7 * enough:
            break
    total, count = 0.0, 0
    for i in range(moved):
        if time[i] <= enough:
            total += rise[i]
            time[count], rise[count], row[count] = time[i], rise[i], member(support, i)
            count += 1
    return count, total


@part
def swap(points: Breakpoints, i: int, j: int) -> None:
    time, rise, row = points
    time[i], time[j] = time[j], time[i]
    rise[i], rise[j] = rise[j], rise[i]
    row[i], row[j] = row[j], row[i]


@part
def select(points: Breakpoints, count: int, need: float) -> tuple[int, int, float]:
    """Hoare's selection, by weight.

    Afterwards the breakpoints before `first` are earlier than those from `first` to `last`, which
    are simultaneous, and at which the total rise reaches `need`. Also returns what is then left.
    """
    time, rise = points.time, points.rise
    start, end = count - count, count
    while True:
        a, b, c = time[start], time[(start + end) // 2], time[end - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        first, i, last = start, start, end
        before = at = 0.0
        while i < last:
            if time[i] > pivot:
                last -= 1
                swap(points, i, last)
                continue
            if time[i] < pivot:
                before += rise[i]
                swap(points, i, first)
                first += 1
            else:
                at += rise[i]
            i += 1
        if before >= need and first > start:
            end = first
        elif before + at >= need or last == end:
            return first, last, need - before
        else:
            start, need = last, need - before - at


@part
def break_tie(
    points: Breakpoints,
    first: int,
    last: int,
    need: float,
    v: np.ndarray,
    norms: np.ndarray,
    by_index: bool,
) -> int:
    """Of simultaneous rows, the one with the best pivot enters. It follows those to be passed."""
    best, merit = first, -np.inf
    for i in range(first, last):
        row = points.row[i]
        value = -float(row) if by_index else abs(v[row]) / norms[row]
        if value > merit:
            best, merit = i, value
    swap(points, best, last - 1)
    for i in range(first, last - 1):
        if points.rise[last - 1] < need and points.rise[i] < need:
            need -= points.rise[i]
            swap(points, i, first)
            first += 1
    swap(points, first, last - 1)
    return first
