"""A column t that stands above two opposed branches, and in one more row that holds t alone.

The branches t >= f_1(x) and t >= f_2(x) are opposed if a mean of f_1 and f_2 is a constant, the
least value of their maximum. The third row, most often the bound t >= 0, has a kink. There are
two cases:

    kink <= least   The row never leaves its upper side, so it is only a cost, and is dropped.
    kink > least    A dead zone. At most one branch is above the kink, so each becomes a hinge of
                    its own, and t is dropped too.

Branches that hold t down are turned over first: everything here is in terms of `sense` times t.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lad_lp.core.inputs import Matrix
from lad_lp.core.rows import Rows
from lad_lp.core.tolerances import ROUNDING
from lad_lp.lp.columns import short_columns


class Triples(NamedTuple):
    """Such columns. `rows` and `entries` have a line for each branch, and then the third row's."""

    columns: np.ndarray
    rows: np.ndarray
    entries: np.ndarray
    sense: np.ndarray
    cost: np.ndarray
    above: np.ndarray  # The third row's lambda above its kink.
    rate: np.ndarray  # What a rise of t costs there.
    dead: np.ndarray

    def take(self, chosen: np.ndarray) -> Triples:
        return Triples(*(field.compress(chosen, axis=-1) for field in self))


@dataclass(frozen=True)
class Trimmer:
    """One round of dropped third rows, and the way back."""

    before: Rows
    triples: Triples
    kept: np.ndarray
    stays: np.ndarray

    def rounded(self, later: np.ndarray) -> np.ndarray:
        """As for a `Merger`. Branches count as opposed to within their rounding."""
        mask = np.ones(len(self.before.y), bool)
        mask[self.stays] = later
        mask[self.triples.rows] = True
        return mask

    def point(self, x: np.ndarray, *, direction: bool = False) -> np.ndarray:
        """x or d, with each dead zone's t as low as it may be, and no t below its kink."""
        triples, A = self.triples, self.before.A
        y = np.zeros(A.shape[0]) if direction else self.before.y
        full = np.zeros(A.shape[1])
        full[self.kept] = x
        kink = y[triples.rows[2]] / triples.entries[2]
        highest = ((y - A @ full)[triples.rows[:2]] / triples.entries[:2]).max(axis=0)
        t = np.where(triples.dead, highest, triples.sense * full[triples.columns])
        full[triples.columns] = triples.sense * np.maximum(t, kink)
        return full

    def dual(self, dual: np.ndarray, *, ray: bool = False) -> np.ndarray:
        """lambda or mu for the old rows."""
        full = np.zeros(len(self.before.y))
        full[self.stays] = dual
        if not ray:
            triples = self.triples
            branches, entries = full[triples.rows[:2]], triples.entries[:2]
            rest = (triples.cost - (entries * branches).sum(axis=0)) / triples.entries[2]
            at_kink = triples.dead & (branches != triples.rate / entries).all(axis=0)
            full[triples.rows[2]] = np.where(at_kink, rest, triples.above)
        return full


def trim(rows: Rows, cost: np.ndarray, enough: float) -> tuple[Rows, np.ndarray, Trimmer] | None:
    """The rows and the cost without the third rows, if there are enough of them."""
    short = short_columns(rows.A, 3)
    if (
        len(short[0]) < enough
        or len((triples := _find(rows, cost, *short, enough)).columns) < enough
    ):
        return None
    y, up, down, cost = rows.y.copy(), rows.up.copy(), rows.down.copy(), cost.copy()
    cost[triples.columns] = triples.sense * triples.rate
    zones = triples.take(triples.dead)
    branches, entries = zones.rows[:2], zones.entries[:2]
    y[branches] -= entries * (y[zones.rows[2]] / zones.entries[2])
    up[branches] = np.where(entries > 0, zones.rate / entries, 0.0)
    down[branches] = np.where(entries > 0, 0.0, -zones.rate / entries)
    kept = np.delete(np.arange(len(cost)), zones.columns)
    stays = np.delete(np.arange(len(y)), triples.rows[2])
    after = Rows.of(rows.A[stays][:, kept], y[stays], up[stays], down[stays])
    return after, cost[kept], Trimmer(rows, triples, kept, stays)


@np.errstate(all="ignore")
def _find(
    rows: Rows,
    cost: np.ndarray,
    columns: np.ndarray,
    index: np.ndarray,
    entries: np.ndarray,
    enough: float,
) -> Triples:
    """Those of these columns of three entries that fit the pattern. No two can share a row."""
    lengths = np.diff(rows.A.indptr)
    order = np.argsort(lengths[index] == 1, axis=0, kind="stable")
    index, entries = (np.take_along_axis(v, order, axis=0) for v in (index, entries))
    y, up, down = rows.y[index], rows.up[index], rows.down[index]
    sense = np.where(np.isinf(up[0]), 1.0, -1.0) * np.sign(entries[0])
    entries, c = sense * entries, sense * cost[columns]
    above, below = np.where(entries > 0, [-down, up], [up, -down])
    rate = c - entries[2] * above[2]

    usable = (lengths[index[1]] > 1) & (lengths[index[2]] == 1) & np.isfinite(rate)
    usable &= ((above[:2] == 0) & np.isinf(below[:2])).all(axis=0)
    shares = np.full((2, len(columns)), np.nan)
    if np.count_nonzero(usable) >= enough:
        shares[:, usable] = _shares(rows.A, columns[usable], index[:2, usable], entries[:2, usable])
    terms, kink = shares * y[:2], y[2] / entries[2]
    least = terms.sum(axis=0) + ROUNDING * np.abs(terms).sum(axis=0)
    dead = kink > least
    # In a dead zone, t must be drawn to the kink from both sides.
    usable &= np.isfinite(least + kink) & (~dead | (rate >= 0) & (c <= entries[2] * below[2]))
    return Triples(columns, index, entries, sense, c, above[2], rate, dead).take(usable)


def _shares(A: Matrix, columns: np.ndarray, index: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """The multiples of the two branches that add up to t alone, or NaN if none do."""
    branches = []
    for line, entry in zip(index, entries, strict=True):
        branch = A[line]
        lengths = np.diff(branch.indptr)
        branch.data *= (branch.indices != columns.repeat(lengths)) / entry.repeat(lengths)
        branches.append(branch)
    sizes = np.array([abs(branch).sum(axis=1) for branch in branches])
    shares = sizes[::-1] / sizes.sum(axis=0)
    first, second = (sparse.diags_array(s) @ b for s, b in zip(shares, branches, strict=True))
    opposed = (abs(first + second) > ROUNDING * abs(first)).sum(axis=1) == 0
    return np.where(opposed & (sizes > 0).all(axis=0), shares / entries, np.nan)
