"""Finding the fit in a linear program.

A split residual u - v, a column t above two branches, and a named residual are one pattern: an
unknown that stands in just two rows, of which at least one is a constraint. Minimising over it
leaves one row. With entries g and h, q = g / h and the cost c, its column of A'lambda = c reads

    g lambda_1 + h lambda_2 = c,   so   lambda_1 = p_1 + s lambda,   lambda_2 = p_2 - s q lambda

for any p with g p_1 + h p_2 = c, and any s > 0. Hence the new row is s (row_1 - q row_2), its
slopes are the limits that both old rows put on lambda, and p moves into the cost.

A column t that also has a bound stands in three rows. branches.py takes the third away, and
links.py removes a t that only passes its branches on to a maximum.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lad_lp.core.inputs import Matrix
from lad_lp.core.rows import Rows
from lad_lp.core.tolerances import ROUNDING
from lad_lp.lp.branches import Trimmer, trim
from lad_lp.lp.columns import apart, short_columns
from lad_lp.lp.links import Unlinker, unlink

_ROUNDS = 6  # A split residual takes two. The limit keeps the time linear.
_WORTHWHILE = 8  # A round must bear on one unknown in this many.


class Pairs(NamedTuple):
    """Unknowns to remove. The other fields have a line for row 1 and a line for row 2."""

    columns: np.ndarray
    rows: np.ndarray
    entries: np.ndarray  # g and h
    shifts: np.ndarray  # p
    weights: np.ndarray  # s and -s q
    highest: np.ndarray  # The limits that each row puts on lambda.
    lowest: np.ndarray

    def take(self, chosen: np.ndarray) -> Pairs:
        return Pairs(*(field.compress(chosen, axis=-1) for field in self))


@dataclass(frozen=True)
class Merger:
    """One round of removals, and the way back. Each new row takes the place of its row 1."""

    before: Rows
    pairs: Pairs
    kept: np.ndarray
    combination: Matrix  # The new rows are this times the old.

    def rounded(self, later: np.ndarray) -> np.ndarray:
        """A mask of the old rows whose entries were rounded here, or in the new rows `later`.

        Branches that mirror each other lose nothing, and nor does a row beside a bound of 0.
        """
        A, y, _, _ = self.before
        (first, second), (own, other) = self.pairs.rows, self.pairs.weights
        lengths, sign = np.diff(A.indptr), np.sign(other)
        exact = (own == 1) & (lengths[second] == 1) & (y[second] == 0)
        halves = np.flatnonzero(
            (own == 0.5) & (np.abs(other) == 0.5) & (y[first] == sign * y[second])
        )
        left = A[first[halves]] - sparse.diags_array(sign[halves]) @ A[second[halves]]
        exact[halves] = np.diff(left.indptr) == 1  # Only the removed unknown's entry.
        mask = later @ abs(self.combination) > 0
        mask[self.pairs.rows[:, ~exact]] = True
        return mask

    def point(self, x: np.ndarray, *, direction: bool = False) -> np.ndarray:
        """x or d with the removed unknowns, each at the value that fits one of its rows."""
        pairs, A = self.pairs, self.before.A
        y = np.zeros(A.shape[0]) if direction else self.before.y
        full = np.zeros(A.shape[1])
        full[self.kept] = x
        residuals = (y - A @ full)[pairs.rows]
        noise = ROUNDING / 2 * (np.abs(y) + abs(A) @ np.abs(full))[pairs.rows[0]]
        merged = (pairs.weights * residuals).sum(axis=0) / pairs.weights[0]
        # The residual goes to the row that charges less for it; row 1 can hide rounding error.
        second = (merged > noise) & (pairs.highest[1] < pairs.highest[0])
        second |= (merged < -noise) & (pairs.lowest[1] > pairs.lowest[0])
        full[pairs.columns] = np.where(second, *(residuals / pairs.entries))
        return full

    def dual(self, dual: np.ndarray, *, ray: bool = False) -> np.ndarray:
        """lambda or mu for the old rows."""
        full = dual @ self.combination
        if ray:
            return full
        pairs = self.pairs
        merged = full[pairs.rows[0]] / pairs.weights[0]
        values = pairs.shifts + full[pairs.rows]
        # At a row's own limit its lambda must be the slope itself, without rounding error.
        slopes = np.array([self.before.up[pairs.rows], -self.before.down[pairs.rows]])
        top, bottom = np.where(pairs.weights > 0, slopes, slopes[::-1])
        values = np.where(merged >= pairs.highest, top, values)
        full[pairs.rows] = np.where(merged <= pairs.lowest, bottom, values)
        return full


Step = Merger | Trimmer | Unlinker


def condense(rows: Rows, cost: np.ndarray) -> tuple[Rows, np.ndarray, list[Step]]:
    """Sparse rows and a cost with the same optimum in fewer unknowns, and the rounds taken."""
    steps: list[Step] = []
    while len(steps) < _ROUNDS:
        enough = len(cost) / _WORTHWHILE
        tries = (remove(rows, cost, enough) for remove in (trim, _merge_pairs, unlink))
        found = next(filter(None, tries), None)
        if found is None:
            break
        rows, cost, step = found
        steps.append(step)
    return rows, cost, steps


def _merge_pairs(
    rows: Rows, cost: np.ndarray, enough: float
) -> tuple[Rows, np.ndarray, Merger] | None:
    short = short_columns(rows.A, 2)
    if len(short[0]) < enough or len((pairs := _pair(rows, cost, *short)).columns) < enough:
        return None
    return _merge(rows, cost, pairs)


@np.errstate(all="ignore")
def _pair(
    rows: Rows, cost: np.ndarray, columns: np.ndarray, index: np.ndarray, entries: np.ndarray
) -> Pairs:
    """Those of these columns of two entries that can be removed together."""
    A = rows.A
    # Row 1 has more unknowns, so that an observation keeps its place and scale beside a bound.
    lengths = np.diff(A.indptr)[index]
    index, entries = (np.where(lengths[1] > lengths[0], v[::-1], v) for v in (index, entries))

    # With this p, branches that are negative multiples of each other leave no cost behind.
    others = np.ones(len(cost))
    others[columns] = 0.0
    sizes = (abs(A) @ others)[index] / np.abs(entries)
    share = np.where(sizes[1] > 0, sizes[1] / sizes.sum(axis=0), 0.0)
    shifts = np.array([share, 1 - share]) * cost[columns] / entries
    scale = np.where(share == 0.5, 0.5, 1.0)
    weights = np.array([scale, -scale * entries[0] / entries[1]])
    ends = (rows.up[index] - shifts) / weights, (-rows.down[index] - shifts) / weights
    pairs = Pairs(columns, index, entries, shifts, weights, np.maximum(*ends), np.minimum(*ends))

    usable = np.isinf(rows.up + rows.down)[index].any(axis=0)
    usable &= pairs.lowest.max(axis=0) <= pairs.highest.min(axis=0)
    usable &= np.isfinite(shifts + weights + 1 / weights).all(axis=0)
    pairs = pairs.take(usable)
    return pairs.take(apart(pairs.columns, pairs.rows, A.shape))


def _merge(rows: Rows, cost: np.ndarray, pairs: Pairs) -> tuple[Rows, np.ndarray, Merger]:
    (n, k), (first, second) = rows.A.shape, pairs.rows
    kept, stays = np.delete(np.arange(k), pairs.columns), np.delete(np.arange(n), second)
    own, up, down = np.ones(n), rows.up.copy(), rows.down.copy()
    own[first] = pairs.weights[0]
    up[first], down[first] = pairs.highest.min(axis=0) + 0.0, 0.0 - pairs.lowest.max(axis=0)
    partners = sparse.csr_array((pairs.weights[1], (first, second)), shape=(n, n))
    combination = (sparse.diags_array(own, format="csr") + partners)[stays]
    A = rows.A[:, kept]
    merged = combination @ A
    merged.sort_indices()
    after = Rows.of(merged, combination @ rows.y, up[stays], down[stays])
    return after, _cost_left(A, cost[kept], pairs), Merger(rows, pairs, kept, combination)


def _cost_left(A: Matrix, cost: np.ndarray, pairs: Pairs) -> np.ndarray:
    """c - A'p. Each pair is added first, so that branches that cancel leave no rounding error."""
    count = len(pairs.columns)
    layout = (pairs.shifts.T.ravel(), pairs.rows.T.ravel(), 2 * np.arange(count + 1))
    shifts = sparse.csr_array(layout, shape=(count, A.shape[0]), copy=True)
    shifts.eliminate_zeros()
    left = cost - (shifts @ A).sum(axis=0)
    size = np.abs(cost) + abs(shifts).sum(axis=0) @ abs(A)
    return np.where(np.abs(left) > ROUNDING / 8 * size, left, 0.0)
