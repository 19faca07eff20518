"""The condensed tableau: each row off the basis as a combination of the rows in it.

An exchange is one step of Jordan elimination. A pin that leaves takes the entering row's column,
so a start from pins keeps n columns, of which k come to stand for the unknowns. A start from rows
keeps only n - k. The tableau is rebuilt from the data before its errors can grow.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lad_lp.core.rows import Rows
from lad_lp.kernels.compiling import case, part, unsigned
from lad_lp.kernels.simd import fma, lane, load, splat, store, totals
from lad_lp.linalg.elimination import Elimination, Split, split
from lad_lp.linalg.frame import Frame
from lad_lp.methods.exchange.inverse import pins
from lad_lp.methods.exchange.loop import carry, edge, replace

SINGULAR = 1e-14  # The pivot at which a basis is given up.
_FRAIL = 1e-7  # Of its edge's size: a pivot that leaves few digits.


class Coordinates(NamedTuple):
    """The rows as a tableau sees them. x = transform z; a vector stands for a diagonal matrix."""

    matrix: Split
    norms: np.ndarray
    transform: np.ndarray
    gauge: np.ndarray  # The norm of a row a is that of a gauge.

    @classmethod
    def of_frame(cls, frame: Frame) -> Coordinates:
        return cls(split([frame.Q.T]), frame.norms, frame.transform, frame.transform)

    @classmethod
    def of_scaled(cls, matrix: Split) -> Coordinates | None:
        """The user's own unknowns, or None if a column is empty or its squares are out of range."""
        general, k = matrix.general, matrix.general.shape[1]
        place, entry = matrix.place[:-k], matrix.entry[:-k]
        single = entry != 0
        with np.errstate(all="ignore"):
            squares = np.einsum("ij,ij->j", general, general)
            squares += np.bincount(place[single], entry[single] ** 2, k)
        if not 1e-200 < squares.min() <= squares.max() < 1e200:
            return None
        gauge, norms = squares**-0.5, np.abs(entry)
        norms[single] *= gauge[place[single]]
        norms[~single] = np.sqrt(np.einsum("ij,ij,j->i", general, general, 1 / squares))
        return cls(matrix, np.where(norms > 0, norms, 1.0), np.ones(k), gauge)


class Table(NamedTuple):
    """The engine: a_outside[c] is the sum over p of entries[p, c] * a_inside[p]."""

    entries: np.ndarray
    inside: np.ndarray
    outside: np.ndarray
    column: np.ndarray  # Of each row and pin that is outside.
    weights: np.ndarray
    reach: np.ndarray  # 1 / norm for a row, 0 for a pin.
    slopes: np.ndarray  # What a unit of each row's movement adds to an edge's weight.
    work: np.ndarray  # For each column: the pivot row's entry, and the slope.
    normalised: bool


class Tableau:
    """The algebra of `Exchange`.

    With `slopes`, an edge's weight is the sum of slopes_i |v_i| over all rows; without, it is 1.
    """

    def __init__(self, coordinates: Coordinates, slopes: np.ndarray | None = None) -> None:
        self.matrix, self.norms, self.transform, self.gauge = coordinates
        n, k = len(self.norms), self.matrix.general.shape[1]
        self.sizes = np.concatenate([self.norms, np.ones(k)])
        self.reach = np.concatenate([1 / self.norms, np.zeros(k)])
        self.normalised = slopes is not None
        self.slopes = np.concatenate([np.zeros(n) if slopes is None else slopes, np.zeros(k)])
        self.reference: Elimination | None = None
        self.table: Table | None = None
        self.cost, self.lifetime = 1, 1000 + 5 * k

    def choose(self, candidates: np.ndarray, handicaps: np.ndarray | float = 1.0) -> Elimination:
        """A basis among these rows. One with a handicap must offer a pivot that much larger."""
        sizes = self.sizes.copy()
        sizes[candidates] *= handicaps
        self.reference = Elimination(self.matrix, candidates, sizes, np.equal(handicaps, 1))
        return self.reference

    def factorise(self, basis: np.ndarray) -> None:
        n, k, reference = len(self.norms), len(basis), self.reference
        if reference is None or not np.array_equal(reference.rows, basis):
            reference = Elimination(self.matrix, basis, self.sizes)
        if not reference.sound > SINGULAR:
            basis[:] = pins(k)
            reference = Elimination(self.matrix, basis, self.sizes)
        self.reference, self.basis, self.table = reference, basis.copy(), None
        self.cost = (k + 20) * (n - int(np.count_nonzero(basis >= 0)) + 20) + 20 * n

    @property
    def engine(self) -> Table:
        """Built when an exchange needs it, since a start is often optimal."""
        if self.table is None:
            assert self.reference is not None
            basis, reference, n, k = self.basis, self.reference, len(self.norms), len(self.basis)
            outside = np.delete(np.arange(n), basis[basis >= 0])
            column = np.empty(n + k, np.int64)
            column[reference.rows], column[outside] = np.arange(k), np.arange(len(outside))
            entries = reference.solve_transposed(self.matrix.block(outside, np.arange(k)).T)
            if not np.array_equal(reference.rows, basis):
                entries = entries[column[basis]]
            slopes, weights = self.slopes[outside], np.ones(k)
            if self.normalised:
                weights = self.slopes[basis] + np.abs(entries) @ slopes
            fixed = (self.reach, self.slopes, np.stack([slopes, slopes]), self.normalised)
            self.table = Table(entries, basis, outside, column, weights, *fixed)
        return self.table

    def resume(self, basis: np.ndarray) -> None:
        """The tableau leads back to the basis that was factorised."""

    def solve(self, values: np.ndarray) -> np.ndarray:
        assert self.reference is not None
        fitted = np.empty(len(self.sizes))
        fitted[self.basis] = values
        if self.table is not None:
            fitted[self.table.outside] = values @ self.table.entries
        return _times(self.reference.solve(fitted[self.reference.rows]), self.transform.T)

    def solve_transposed(self, g: np.ndarray) -> np.ndarray:
        assert self.reference is not None
        table, multiples = self.table, np.zeros(len(self.sizes))
        found = self.reference.solve_transposed(_times(g, self.transform)[:, None])
        multiples[self.reference.rows] = found[:, 0]
        others = 0.0 if table is None else table.entries @ multiples[table.outside]
        return multiples[self.basis] + others

    def size(self, a: np.ndarray) -> float:
        return float(np.hypot.reduce(_times(a, self.gauge), initial=0.0))


def _times(vector: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return vector * matrix if matrix.ndim == 1 else vector @ matrix


def mean_slopes(rows: Rows, norms: np.ndarray) -> np.ndarray:
    """(up + down) / 2. A constraint counts as a typical row of its size."""
    slopes = np.broadcast_to(0.5 * rows.up + 0.5 * rows.down, len(norms))
    soft = (slopes > 0) & (slopes < np.inf)
    if soft.all():
        return slopes
    typical = np.median((slopes * norms)[soft]) if soft.any() else 1.0
    return np.where(soft, slopes, typical / norms)


@case(edge, Table)
def _edge(engine: Table, slot: int, v: np.ndarray) -> float:
    entries, size = engine.entries[slot], engine.reach[engine.inside[slot]]
    for c in range(len(entries)):
        row = engine.outside[c]
        if row >= 0:
            v[row] = entries[c]
            size = max(size, abs(entries[c]) * engine.reach[row])
    return size


@case(carry, Table)
def _carry(
    engine: Table, rows: np.ndarray, changes: np.ndarray, count: int, out: np.ndarray
) -> None:
    for p in range(len(out) if count else 0):
        total = 0.0
        for i in range(count):
            total += changes[i] * engine.entries[p, engine.column[rows[i]]]
        out[p] -= total


@case(replace, Table)
def _replace(engine: Table, slot: int, row: int, w: np.ndarray) -> bool:
    entries, inside, outside, column, weights, reach, slopes, work, normalised = engine
    c, leaving, new, outside_slopes = column[row], inside[slot], work[0], work[1]
    inside[slot], outside[c], column[leaving], outside_slopes[c] = row, leaving, c, slopes[leaving]
    for p in range(len(w)):
        w[p], entries[p, c] = entries[p, c], 0.0
    entries[slot, c], size = 1.0, 0.0
    for j in range(len(new)):
        new[j], entries[slot, j] = entries[slot, j] / w[slot], 0.0
        size = max(size, abs(new[j]) * reach[outside[j]])
    for p in range(len(w)):
        factor = -1.0 if p == slot else w[p]
        if factor != 0 and normalised:
            weights[p] = slopes[inside[p]] + _weigh(entries[p], factor, new, outside_slopes)
        elif factor != 0:
            _subtract(entries[p], factor, new)
    return size * _FRAIL > reach[row]


@part
def _subtract(v: np.ndarray, factor: float, new: np.ndarray) -> None:
    for j in range(len(v)):
        v[j] -= factor * new[j]


@part
def _weigh(v: np.ndarray, factor: float, new: np.ndarray, slopes: np.ndarray) -> float:
    """As `_subtract`, and in the same pass the sum of slopes_j |v_j|."""
    whole, minus, even, odd = len(v) & ~7, splat(-factor), splat(0.0), splat(0.0)
    for j in range(0, whole, 8):
        a, b = fma(minus, load(new, j), load(v, j)), fma(minus, load(new, j + 4), load(v, j + 4))
        store(v, j, a)
        store(v, j + 4, b)
        even, odd = fma(abs(a), load(slopes, j), even), fma(abs(b), load(slopes, j + 4), odd)
    total = lane(totals(even + odd, odd, odd, odd), 0)
    for j in range(unsigned(whole), unsigned(len(v))):
        v[j] -= factor * new[j]
        total += abs(v[j]) * slopes[j]
    return total
