"""Basis exchange in exact arithmetic.

Every float is a whole number times a power of two, so a change of units makes a problem's data
integers. Vectors are NumPy arrays of Python integers, over one common denominator.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lad_lp.core.errors import require
from lad_lp.core.inputs import Matrix

_PRIME = 2**61 - 1


class Ratios(NamedTuple):
    """Integers over one positive denominator."""

    top: np.ndarray
    bottom: int

    def times(self, unit: Fraction) -> tuple[Fraction, ...]:
        unit = unit / self.bottom
        return tuple(value * unit for value in self.top)


def _integers(values: np.ndarray) -> tuple[np.ndarray, Fraction]:
    """Integers, and the unit in which they equal these floats. inf is given as 0."""
    ratios = [value.as_integer_ratio() for value in np.nan_to_num(values, posinf=0.0).tolist()]
    common = max((bottom for _, bottom in ratios), default=1)
    whole = [top * (common // bottom) for top, bottom in ratios]
    return np.array(whole, dtype=object), Fraction(1, common)


def _sums(terms: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros(count, dtype=object)
    np.add.at(sums, groups, terms)
    return sums


@dataclass(frozen=True)
class Exact:
    """A problem in integers. An infinite slope is held as 0, and marked `capped` or `floored`."""

    entries: np.ndarray
    rows: np.ndarray  # Of each entry, in rising order,
    columns: np.ndarray  # and likewise its column.
    k: int
    y: np.ndarray
    up: np.ndarray
    down: np.ndarray
    capped: np.ndarray  # r <= 0
    floored: np.ndarray  # r >= 0
    x_unit: Fraction
    y_unit: Fraction
    slope_unit: Fraction

    @classmethod
    def of(cls, A: Matrix, y: np.ndarray, up: np.ndarray, down: np.ndarray) -> Exact:
        """The same problem as these floats, with A in CSR form."""
        rows = np.repeat(np.arange(len(y)), np.diff(A.indptr))
        (entries, a_unit), (whole, y_unit) = _integers(A.data), _integers(y)
        slopes, slope_unit = _integers(np.concatenate([up, down]))
        sides = (slopes[: len(y)], slopes[len(y) :], np.isinf(up), np.isinf(down))
        units = (y_unit / a_unit, y_unit, slope_unit)
        return cls(entries, rows, A.indices, A.shape[1], whole, *sides, *units)

    def violation(self) -> Exact:
        """The problem whose objective is the total by which the constraints are broken."""
        up, down = (side.astype(int).astype(object) for side in (self.capped, self.floored))
        free = np.zeros_like(self.capped)
        return replace(self, up=up, down=down, capped=free, floored=free)

    def times(self, x: np.ndarray) -> np.ndarray:
        """A x"""
        return _sums(self.entries * x[self.columns], self.rows, len(self.y))

    def combine(self, dual: np.ndarray) -> np.ndarray:
        """A'lambda"""
        return _sums(self.entries * dual[self.rows], self.columns, self.k)

    def residuals(self, x: Ratios) -> np.ndarray:
        """y - A x, over the denominator of x."""
        return self.y * x.bottom - self.times(x.top)

    def forbids(self, r: np.ndarray) -> bool:
        return bool(((r > 0) & self.capped).any() or ((r < 0) & self.floored).any())

    def slopes(self, r: np.ndarray) -> np.ndarray:
        """The slope on each residual's side."""
        return np.where(r > 0, self.up, -self.down)

    def excess(self, dual: Ratios, rows: Sequence[int] | slice = slice(None)) -> np.ndarray:
        """How far lambda is above up (positive) or below -down (negative) in these rows."""
        over = np.where(self.capped[rows], 0, dual.top[rows] - self.up[rows] * dual.bottom)
        under = np.where(self.floored[rows], 0, dual.top[rows] + self.down[rows] * dual.bottom)
        return np.maximum(over, 0) + np.minimum(under, 0)

    def dense(self, rows: Sequence[int]) -> np.ndarray:
        matrix = np.zeros((len(rows), self.k), dtype=object)
        for place, row in enumerate(rows):
            span = slice(*np.searchsorted(self.rows, [row, row + 1]))
            matrix[place, self.columns[span]] = self.entries[span]
        return matrix

    def independent(self, candidates: Sequence[int]) -> list[int]:
        """The first independent rows among these. Independence modulo a prime implies it."""
        flint, step = require("flint", "exact"), self.k + 100
        chosen: list[int] = []
        for start in range(0, len(candidates), step):
            rows = chosen + list(candidates[start : start + step])
            echelon, rank = flint.nmod_mat(self.dense(rows).T.tolist(), _PRIME).rref()
            pivots = (next(j for j in range(i, len(rows)) if echelon[i, j]) for i in range(rank))
            chosen = [rows[j] for j in pivots]
            if rank == self.k:
                break
        return chosen


def _solve(matrix: np.ndarray, right: np.ndarray) -> Ratios:
    flint = require("flint", "exact")
    found = flint.fmpz_mat(matrix.tolist()).solve(flint.fmpz_mat(right[:, None].tolist()))
    top, bottom = found.numer_denom()
    return Ratios(np.array([int(value) for value in top.entries()], dtype=object), int(bottom))


class Vertex(NamedTuple):
    """Where the exchanges ended: at an optimum that `dual` proves, or at the foot of `ray`."""

    basis: list[int]
    x: Ratios
    dual: Ratios
    ray: np.ndarray | None
    exchanges: int


def point(data: Exact, basis: list[int]) -> Ratios:
    """The x that fits these k rows."""
    return _solve(data.dense(basis), data.y[basis])


def descend(data: Exact, basis: list[int], hint: np.ndarray) -> Vertex:
    """Exchange rows from a feasible basis to the end.

    `hint` is a lambda within its bounds, which other rows keep while they are fitted exactly.
    If a basis comes round again, Bland's rule takes over until x moves, so the loop ends.
    """
    basis, held, exchanges, cycling = list(basis), hint.copy(), 0, False
    seen: set[frozenset[int]] = set()
    while True:
        B = data.dense(basis)
        x = _solve(B, data.y[basis])
        r = data.residuals(x)
        held = np.where(r == 0, held, data.slopes(r))
        held[basis] = 0
        # B'lambda_B = -N'lambda_N
        inner = _solve(B.T, -data.combine(held))
        dual = Ratios(held * inner.bottom, inner.bottom)
        dual.top[basis] = inner.top
        excess = data.excess(dual, basis)
        wrong = np.flatnonzero(excess)
        if not len(wrong):
            return Vertex(basis, x, dual, None, exchanges)
        cycling |= frozenset(basis) in seen
        seen.add(frozenset(basis))
        place = min(wrong, key=(basis if cycling else -abs(excess)).__getitem__)
        # The leaving row's residual grows towards the side whose slope its lambda has passed.
        unit = np.zeros(data.k, dtype=object)
        unit[place] = -1 if excess[place] > 0 else 1
        d = _solve(B, unit)
        change = -data.times(d.top)
        held[basis[place]] = data.slopes(change)[basis[place]]
        descent = Fraction(abs(excess[place]) * d.bottom, dual.bottom)
        entering = _line_search(data, r, change, held, 0 if cycling else descent)
        if entering is None:
            return Vertex(basis, x, dual, d.top, exchanges)
        if r[entering] != 0:
            seen, cycling = set(), False
        basis[place] = entering
        exchanges += 1


def _line_search(
    data: Exact, r: np.ndarray, change: np.ndarray, held: np.ndarray, descent: Fraction | int
) -> int | None:
    """The row at which the objective stops falling. Rows passed on the way change their lambda."""
    beyond = data.slopes(change)
    walled = ((change > 0) & data.capped) | ((change < 0) & data.floored)
    nearing = ((change > 0) & (r <= 0)) | ((change < 0) & (r >= 0))
    rows = np.flatnonzero(nearing & (walled | (beyond != held)))
    # Unequal fractions differ by at least 1 / (product of denominators), so these keep their order.
    precision = 2 * max((value.bit_length() for value in change[rows]), default=0)
    steps = abs(r[rows]) * (1 << precision) // abs(change[rows])
    needed = math.ceil(descent)
    for row in rows[np.argsort(steps, kind="stable")].tolist():
        needed -= (beyond[row] - held[row]) * change[row]
        if walled[row] or needed <= 0:
            return row
        held[row] = beyond[row]
    return None
