"""Square systems of integers, solved exactly.

Sparse pivots are eliminated in fractions, in Markowitz's order. What fills in is solved by Dixon's
(1982) lifting: one inverse modulo a prime gives the solution's digits in that base, one by one.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

_BITS = 20  # Sums of 8,192 products of two such digits are exact in float64.
_PRIMES = (1_048_573, 1_048_571, 1_048_559)
_CHEAP = 36  # Entries that a pivot may update, however dense the rest is.
_MOST_DENSE = 4096

Row = dict[int, Any]  # A row's entries by column: integers or fractions.


class Ratios(NamedTuple):
    """Integers over one positive denominator."""

    top: np.ndarray
    bottom: int

    @classmethod
    def of(cls, values: Sequence[Any]) -> Ratios:
        bottom = math.lcm(*{value.denominator for value in values})
        top = [value.numerator * (bottom // value.denominator) for value in values]
        return cls(np.array(top, dtype=object), bottom)

    def times(self, unit: Fraction) -> tuple[Fraction, ...]:
        unit = unit / self.bottom
        return tuple(value * unit for value in self.top)


class RationalLu:
    """The factors of at most k rows in k columns. `tick` may raise, to end a long computation.

    `dependent` lists the rows that got no pivot and `free` the columns. Solves need both empty.
    """

    def __init__(self, rows: Sequence[Row], k: int, tick: Callable[[], None]) -> None:
        self.k, self.tick = k, tick
        self.pivots: list[tuple[int, int, Row, Row]] = []  # Row, column, entries, multipliers.
        left = self._eliminate({p: dict(row) for p, row in enumerate(rows)})
        self.rows = [p for p, row in left.items() if row]
        self.columns = sorted({j for row in left.values() for j in row})
        scaled = [Ratios.of([left[p].get(j, 0) for j in self.columns]) for p in self.rows]
        self.scales = np.array([each.bottom for each in scaled], dtype=object)
        taken = [(p, j) for p, j, _, _ in self.pivots]
        if scaled:
            self.core = _Lifter(np.array([each.top for each in scaled]), tick)
            taken += [(self.rows[i], self.columns[j]) for i, j in self.core.pivots]
        self.dependent = sorted(set(range(len(rows))) - {p for p, _ in taken})
        self.free = sorted(set(range(k)) - {j for _, j in taken})

    def _eliminate(self, left: dict[int, Row]) -> dict[int, Row]:
        holders: list[set[int]] = [set() for _ in range(self.k)]
        for p, row in left.items():
            for j in row:
                holders[j].add(p)
        queue = sorted((len(row), p) for p, row in left.items())
        alone = [j for j in range(self.k) if len(holders[j]) == 1]
        while queue:
            self.tick()
            if alone:
                if len(holders[j := alone.pop()]) != 1:
                    continue
                (p,) = holders[j]
            else:
                length, p = heapq.heappop(queue)
                if not 0 < length == len(left.get(p, ())):
                    continue
                j = min(left[p], key=lambda j: len(holders[j]))
                cost = (length - 1) * (len(holders[j]) - 1)
                if cost > _CHEAP and len(left) <= min(20 * length, _MOST_DENSE):
                    break
            row, multipliers = left.pop(p), {}
            for column in row:
                holders[column].remove(p)
            for q in list(holders[j]):
                other = left[q]
                multipliers[q] = factor = Fraction(other[j], row[j])
                for column, value in row.items():
                    other[column] = other.get(column, 0) - factor * value
                    holders[column].add(q)
                    if not other[column]:
                        del other[column]
                        holders[column].remove(q)
                heapq.heappush(queue, (len(other), q))
            alone += [column for column in row if len(holders[column]) == 1]
            self.pivots.append((p, j, row, multipliers))
        return left

    def solve(self, b: Sequence[int] | np.ndarray) -> Ratios:
        """x with B x = b."""
        rest: list[Any] = list(b)
        x: list[Any] = [0] * self.k
        for p, _, _, multipliers in self.pivots:
            for q, factor in multipliers.items() if rest[p] else ():
                rest[q] -= factor * rest[p]
        bottom = 1  # Common to all of x, which spares most of the work on long fractions.
        if self.rows:
            top, bottom = self.core.solve(Ratios.of([rest[p] for p in self.rows] * self.scales))
            for j, value in zip(self.columns, top, strict=True):
                x[j] = value
        for p, j, row, _ in reversed(self.pivots):
            self.tick()
            known = sum(value * x[column] for column, value in row.items() if x[column])
            x[j] = Fraction(rest[p] * bottom - known, row[j])
        top, more = Ratios.of(x)
        return Ratios(top, bottom * more)

    def solve_transposed(self, g: Sequence[int] | np.ndarray) -> Ratios:
        """w with B'w = g."""
        rest: list[Any] = list(g)
        w: list[Any] = [0] * self.k
        for p, j, row, _ in self.pivots:
            self.tick()
            w[p] = Fraction(rest[j], row[j])
            for column, value in row.items() if w[p] else ():
                rest[column] -= value * w[p]
        bottom = 1
        if self.rows:
            given = Ratios.of([rest[j] for j in self.columns])
            top, bottom = self.core.solve(given, transposed=True)
            w = [value * bottom for value in w]
            for p, value in zip(self.rows, top * self.scales, strict=True):
                w[p] = value
        for p, _, _, multipliers in reversed(self.pivots):
            w[p] -= sum(factor * w[q] for q, factor in multipliers.items() if w[q])
        top, more = Ratios.of(w)
        return Ratios(top, bottom * more)


class _Lifter:
    """A dense matrix of integers. Rows that are independent modulo a prime are independent."""

    def __init__(self, M: np.ndarray, tick: Callable[[], None]) -> None:
        self.M, self.tick = M, tick
        self.pivots: list[tuple[int, int]] = []
        for prime in _PRIMES:  # A rank that three primes agree on is not an accident of one.
            pivots, inverse = _invert((M % prime).astype(float), prime, tick)
            if len(pivots) >= len(self.pivots):
                self.prime, self.pivots, self.inverse = prime, pivots, inverse
            if len(pivots) == min(M.shape):
                break
        sizes, signs = abs(M), np.sign(M).astype(float)
        self.shifts = np.array(range(0, sizes.max().bit_length(), _BITS), dtype=object)
        mask = (1 << _BITS) - 1
        self.digits = np.array([((sizes >> s) & mask).astype(float) * signs for s in self.shifts])

    def solve(self, b: Ratios, *, transposed: bool = False) -> Ratios:
        M, inverse = (self.M.T, self.inverse.T) if transposed else (self.M, self.inverse)
        rest, total, modulus, steps = b.top, 0 * b.top, 1, 8
        while True:
            found = []
            for _ in range(steps):
                self.tick()
                digit = inverse @ (rest % self.prime).astype(float) % self.prime
                parts = (digit @ self.digits if transposed else self.digits @ digit).astype(
                    np.int64
                )
                rest = (rest - (parts.astype(object) << self.shifts[:, None]).sum(0)) // self.prime
                found.append(digit.astype(np.int64).astype(object))
            total = total + modulus * _in_base(found, self.prime)
            modulus *= self.prime**steps
            steps += steps // 2
            x = _reconstructed(total, modulus)
            if x is not None and not np.count_nonzero(M @ x.top - b.top * x.bottom):
                return Ratios(x.top, x.bottom * b.bottom)


def _invert(
    M: np.ndarray, prime: int, tick: Callable[[], None]
) -> tuple[list[tuple[int, int]], np.ndarray]:
    """Jordan's exchanges modulo a prime: the pivots, and the inverse if they are a full set."""
    pivots, unused = [], np.ones(len(M), bool)
    for j in range(M.shape[1]):
        tick()
        column = M[:, j] % prime
        if (rows := np.flatnonzero(column * unused)).size:
            i, M[:, j] = int(rows[0]), 0.0
            M[i, j] = 1.0
            row = M[i] % prime * pow(int(column[i]), -1, prime) % prime
            M -= np.outer(column, row)  # Entries grow by 2^40 a step, and are reduced when used.
            M[i], unused[i] = row, False
            pivots.append((i, j))
    if len(pivots) < max(M.shape):
        return pivots, M
    order = np.array([i for i, _ in pivots])
    return pivots, (M % prime)[order][:, np.argsort(order)]


def _in_base(digits: Sequence[np.ndarray], base: int) -> np.ndarray:
    half = len(digits) // 2
    if half == 0:
        return digits[0]
    return np.asarray(_in_base(digits[:half], base) + base**half * _in_base(digits[half:], base))


def _reconstructed(residues: np.ndarray, modulus: int) -> Ratios | None:
    """Short fractions with these residues, if there are any, by Euclid's algorithm (Wang 1981)."""
    bound, bottom = math.isqrt(modulus // 2), 1
    for residue in residues:
        a, b, s, t = modulus, residue * bottom % modulus, 0, 1
        while min(b, modulus - b) > bound:
            quotient, remainder = divmod(a, b)
            a, b, s, t = b, remainder, t, s - quotient * t
        bottom *= abs(t)
        if bottom > bound:
            return None
    return Ratios((residues * bottom + modulus // 2) % modulus - modulus // 2, bottom)
