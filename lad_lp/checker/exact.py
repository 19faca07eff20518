"""A problem in integers, and the tests of a proof that need no tolerance.

Every float is a whole number times a power of two, so a change of units makes a problem's data
integers. Vectors are NumPy arrays of Python integers, over one common denominator.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lad_lp.core.certificate import rounded
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows, as_csr
from lad_lp.core.tolerances import EPS
from lad_lp.kernels.compiling import strict_kernel
from lad_lp.kernels.products import Csr
from lad_lp.kernels.simd import fma
from lad_lp.linalg.rational import Ratios, Row

_LOWEST = 2256  # No product of two floats has a bit below 2 to minus this,
_BYTES = 560  # and none is longer than this above it.


def integers(values: Sequence[Any]) -> tuple[np.ndarray, Fraction]:
    """Integers, and the unit in which they equal these floats or sums of floats."""
    ratios = [value.as_integer_ratio() for value in values]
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
    def of(cls, rows: Rows, linear: Sequence[Fraction], pins: np.ndarray) -> Exact:
        """These rows; k rows of no weight, x_j = pins_j; and a linear term, with its y last."""
        (A, y, up, down), k = rows.spread(), len(pins)
        A = sparse.vstack([sparse.csr_array(A), sparse.eye_array(k)], format="csr")
        A.eliminate_zeros()
        used = [j for j in range(k) if linear[j]]
        entries, a_unit = integers(A.data.tolist() + [linear[j] for j in used])
        whole, y_unit = integers([*y.tolist(), *pins.tolist(), linear[k]])
        slopes = np.array([np.r_[up, np.zeros(k), 1.0], np.r_[down, np.zeros(k), -1.0]])
        finite, slope_unit = integers(np.nan_to_num(slopes, posinf=0.0).ravel().tolist())
        places = np.repeat(np.arange(len(whole)), np.append(np.diff(A.indptr), len(used)))
        (up, down), (capped, floored) = finite.reshape(2, -1), np.isinf(slopes)
        sides = (up, down, capped, floored)
        columns = np.concatenate([A.indices, np.array(used, dtype=int)])
        return cls(entries, places, columns, k, whole, *sides, y_unit / a_unit, y_unit, slope_unit)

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

    @cached_property
    def _starts(self) -> list[int]:
        return list(np.searchsorted(self.rows, np.arange(len(self.y) + 1)).tolist())

    def row(self, i: int) -> Row:
        span = slice(self._starts[i], self._starts[i + 1])
        return dict(zip(self.columns[span].tolist(), self.entries[span], strict=True))

    def proves_optimum(self, x: Ratios, dual: Ratios) -> bool:
        r = self.residuals(x)
        gaps = (self.slopes(r) * dual.bottom - dual.top)[r != 0]
        faults = (self.combine(dual.top), self.excess(dual), gaps)
        return not self.forbids(r) and not any(map(np.count_nonzero, faults))

    def proves_conflict(self, mu: np.ndarray) -> bool:
        backed = self.capped[mu > 0].all() and self.floored[mu < 0].all()
        return bool(backed and not np.count_nonzero(self.combine(mu)) and self.y @ mu > 0)

    def proves_descent(self, x: Ratios, d: np.ndarray) -> bool:
        change = -self.times(d)
        feasible = not self.forbids(self.residuals(x)) and not self.forbids(change)
        return feasible and self.slopes(change) @ change < 0


def floats(values: Sequence[Fraction]) -> np.ndarray:
    """The nearest floats, and in a second row what those leave out."""
    high = [rounded(v, -math.inf) if abs(v) >= 2**1023 else float(v) for v in values]
    low = [
        float(v - Fraction(h)) if abs(h) < 2.0**1023 else 0.0
        for v, h in zip(values, high, strict=True)
    ]
    return np.array([high, low]).reshape(2, -1)


def signs(problem: Problem, x: Sequence[Fraction]) -> tuple[np.ndarray, np.ndarray]:
    """The residuals at an exact x, and where their signs are certain."""
    (high, low), parts = floats(x), []
    with np.errstate(all="ignore"):
        play = 2 * ((len(x) + 6) * EPS) ** 2 * np.abs(high) + 1e-305
        for _, rows in problem.pieces:
            r = rows.residuals(high, low)
            parts.append((r, np.abs(r) > abs(rows.A) @ play + 1e-305))
    return np.concatenate([r for r, _ in parts]), np.concatenate([clear for _, clear in parts])


def exact_sums(problem: Problem, dual: np.ndarray) -> list[Fraction]:
    """A'lambda, and then y.lambda."""
    digits = np.zeros((problem.shape[1] + 1, _BYTES), np.int64)
    for span, rows in problem.pieces:
        _deposit(as_csr(sparse.csr_array(rows.A)), rows.y, dual[span], digits)
    wholes = (sum(int(row[i]) << 8 * i for i in np.flatnonzero(row).tolist()) for row in digits)
    return [Fraction(whole, 1 << _LOWEST) for whole in wholes]


@strict_kernel
def _deposit(A: Csr, y: np.ndarray, dual: np.ndarray, digits: np.ndarray) -> None:
    """Add each product, as two integers, to digits in base 256 that have room for 2^28 carries."""
    for i in range(len(y)):
        weight, power = math.frexp(dual[i])
        for e in range(A.indptr[i], A.indptr[i + 1] + 1 if weight else 0):
            inside = e < A.indptr[i + 1]
            entry, exponent = math.frexp(A.data[e] if inside else y[i])
            column, product = digits[A.indices[e] if inside else -1], entry * weight
            for bits, part in ((54, product), (106, fma(entry, weight, -product))):
                whole, place = int(math.ldexp(part, bits)), _LOWEST + power + exponent - bits
                column[place >> 3] += (whole & 0xFFFFFF) << (place & 7)
                column[(place >> 3) + 3] += (whole >> 24) << (place & 7)
