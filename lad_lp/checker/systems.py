"""Square systems B v = b and B'v = b, solved in twice the working precision, with error bounds.

With R near the inverse of B and C >= |I - R B|, any w > |R| |b - B v| + C w bounds the error of v,
and shows that B is not singular (Rump, Acta Numerica 2010). That takes k^3 operations, so for a
large B the error is only estimated, unless a bound is asked for.
"""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from lad_lp.core.inputs import Matrix, frozen
from lad_lp.core.rows import as_csr
from lad_lp.core.solution import Solve
from lad_lp.core.tolerances import EPS
from lad_lp.kernels.compiling import kernel, lean_kernel, part, strict_kernel, strict_part
from lad_lp.kernels.products import (
    add_exactly,
    add_row_exactly,
    exact_residual,
    magnitude,
    residual_error,
)

MOST_INVERTED = 2000  # Rows of a B whose inverse is formed on request,
_ALWAYS_INVERTED = 48  # and of one for which that is as quick as factors are.
_MOST_STEPS = 20  # Of refinement. Each gains at least a digit.
_UNDERFLOW = 1e-305  # What underflow can add to a sum of products.
_FITS = 1e-26  # Of its terms: a defect that shows a solution to be right, whatever found it.
_SAFETY = 1e3  # The factor by which an estimated error is taken to exceed a random one.


class System(Protocol):
    """A basis, ready for solves."""

    rigorous: bool

    def enclose(self, b: np.ndarray, v: np.ndarray, *, transposed: bool = False) -> bool:
        """Improve the guess v[0] to v[0] + v[1], within v[2] of the solution; False on failure.

        b has the same three parts. An entry that is within its error of 0 becomes 0.
        """


def system_of(B: Matrix, *, rigorous: bool = False, hint: Solve | None = None) -> System:
    """`hint` solves with B roughly. It saves time, and is dropped if its answers do not fit."""
    if rigorous and B.shape[0] > _ALWAYS_INVERTED and type(B) is not np.ndarray:
        single = np.diff(B.indptr) == 1
        if single.any() and np.count_nonzero(~single) <= MOST_INVERTED:
            return _Peeled(B, single)
    if B.shape[0] <= (MOST_INVERTED if rigorous else _ALWAYS_INVERTED):
        return _Inverted(frozen(np.ascontiguousarray(B if type(B) is np.ndarray else B.toarray())))
    return _Factorised(B, hint)


class _Inverted:
    rigorous = True

    def __init__(self, B: np.ndarray) -> None:
        self.B = B
        if len(B) <= _ALWAYS_INVERTED:
            self.R, self.C = _inverted(B)
            return
        with np.errstate(all="ignore"):
            rows = 1 / np.abs(B / np.abs(B).max(axis=0)).max(axis=1)
            try:
                self.R = np.linalg.inv(B * rows[:, None]) * rows
            except np.linalg.LinAlgError:
                self.R = np.full_like(B, np.nan)
            self.C = np.abs(np.eye(len(B)) - self.R @ B)
            self.C += (len(B) + 2) * EPS * (np.abs(self.R) @ np.abs(B))

    def enclose(self, b: np.ndarray, v: np.ndarray, *, transposed: bool = False) -> bool:
        return _enclose(self.B, self.R, self.C, b, v, transposed)


@kernel
def _inverted(B: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R and C, by Gauss-Jordan elimination. Rows compete for a pivot after scaling."""
    k = len(B)
    M, R, C, sizes = np.empty((k, 2 * k)), np.empty((k, k)), np.empty((k, k)), np.empty((2, k))
    for j in range(k):
        sizes[0, j] = sizes[1, j] = 0.0
        for i in range(k):
            M[i, j], M[i, k + j], sizes[0, j] = B[i, j], i == j, max(sizes[0, j], abs(B[i, j]))
    for i in range(k):
        for j in range(k):
            sizes[1, i] = max(sizes[1, i], abs(B[i, j]) / sizes[0, j])
    for j in range(k):
        best = j
        for i in range(j, k):
            best = i if abs(M[i, j]) / sizes[1, i] > abs(M[best, j]) / sizes[1, best] else best
        pivot, sizes[1, best] = M[best, j], sizes[1, j]
        for m in range(2 * k):
            M[best, m], M[j, m] = M[j, m], M[best, m] / pivot
        for i in range(k):
            factor, row, leading = M[i, j], M[i], M[j]
            for m in range(2 * k if i != j and factor != 0 else 0):
                row[m] -= factor * leading[m]
    for i in range(k):
        for j in range(k):
            R[i, j], total, size = M[i, k + j], 0.0, 0.0
            for m in range(k):
                total, size = total + M[i, k + m] * B[m, j], size + abs(M[i, k + m] * B[m, j])
            C[i, j] = abs((i == j) - total) + (k + 2) * EPS * size
    return R, C


@strict_part
def _advance(v: np.ndarray, change: np.ndarray) -> None:
    for j in range(len(change)):
        high, low = add_exactly(v[0, j], v[1, j], change[j])
        v[0, j], v[1, j] = add_exactly(high, 0.0, low)


@strict_part
def _defects(B: Matrix, b: np.ndarray, v: np.ndarray, out: np.ndarray) -> None:
    """b - B v, a bound on the size of its exact value, and the size of its terms."""
    floor = 0.0
    for i in range(b.shape[1]):
        floor = _UNDERFLOW if b[0, i] != 0 or v[0, i] != 0 else floor
    for i in range(b.shape[1]):
        high = exact_residual(B, i, b[0, i], v[0], v[1])
        out[2, i] = abs(b[0, i]) + magnitude(B, i, v[0])
        error = residual_error(B, i) * out[2, i] + EPS * abs(high)
        out[0, i] = high + b[1, i]
        out[1, i] = abs(out[0, i]) + error + b[2, i] + floor


@part
def _flush(v: np.ndarray) -> None:
    for j in range(v.shape[1]):
        if abs(v[0, j]) <= v[2, j]:
            v[0, j], v[1, j], v[2, j] = 0.0, 0.0, v[2, j] + 2 * abs(v[0, j])


@part
def _apply(M: np.ndarray, v: np.ndarray, transposed: bool, absolute: bool, out: np.ndarray) -> None:
    for i in range(len(v)):
        out[i] = 0.0
        for j in range(len(v)):
            entry = M[j, i] if transposed else M[i, j]
            out[i] += (abs(entry) if absolute else entry) * v[j]


@strict_kernel
def _enclose(
    B: np.ndarray, R: np.ndarray, C: np.ndarray, b: np.ndarray, v: np.ndarray, transposed: bool
) -> bool:
    k, before = len(B), np.inf
    M, defects, work = np.empty((k, k)), np.empty((3, k)), np.empty((3, k))
    for i in range(k):
        for j in range(k):
            M[i, j] = B[j, i] if transposed else B[i, j]
    change, first, w = work[0], work[1], work[2]
    for step in range(_MOST_STEPS):
        _defects(M, b, v, defects)
        _apply(R, defects[0], transposed, False, change)
        size = _relative(change, v[0])
        if size < 4 * EPS * EPS or step == _MOST_STEPS - 1 or (step > 2 and not size < before / 8):
            break
        before = size
        _advance(v, change)
    # The inverse of B is (I - E)^-1 R with |E| <= C, so for B' the two factors change places.
    _apply(R, defects[1], False, True, first)
    for j in range(k):
        first[j] = defects[1, j] if transposed else first[j]
        w[j] = 2 * first[j] + _UNDERFLOW
    for _ in range(_MOST_STEPS):
        _apply(C, w, transposed, True, change)
        inside = True
        for j in range(k):
            inside &= 1.01 * (first[j] + change[j]) < w[j]
        if inside:
            _apply(R, w, True, True, change)
            exact = True
            for j in range(k):
                exact &= defects[1, j] == 0
            for j in range(k):
                v[2, j] = 0.0 if exact else (1.01 * change[j] if transposed else w[j])
            _flush(v)
            return True
        for j in range(k):
            w[j] = 2 * (first[j] + change[j]) + _UNDERFLOW
    return False


@part
def _relative(change: np.ndarray, v: np.ndarray) -> float:
    """The size of a correction, with each entry on its own scale unless it is only noise."""
    largest = size = 0.0
    for j in range(len(v)):
        largest = max(largest, abs(v[j]), abs(change[j]))
    for j in range(len(v)):
        size = max(size, abs(change[j]) / (abs(v[j]) + 1e-4 * largest) if change[j] else 0.0)
    return size


class _Factorised:
    rigorous = False

    def __init__(self, B: Matrix, hint: Solve | None) -> None:
        self.B, self.solve, self.borrowed = B, hint, True
        self.matrix = frozen(np.ascontiguousarray(B)) if type(B) is np.ndarray else as_csr(B)

    def enclose(self, b: np.ndarray, v: np.ndarray, *, transposed: bool = False) -> bool:
        v[0] *= b[:2].any()  # Refinement would never bring a guess all the way to 0.
        guess = v.copy()
        with np.errstate(all="ignore"):
            if self.solve and self._refined(self.solve, b, v, transposed):
                return True
            if not self.borrowed:
                return False
            from lad_lp.linalg.square import factorised

            self.solve, self.borrowed, v[:] = factorised(self.B), False, guess
        return self.enclose(b, v, transposed=transposed)

    def _refined(self, solve: Solve, b: np.ndarray, v: np.ndarray, transposed: bool) -> bool:
        defects, before = np.empty((3, b.shape[1])), np.inf
        for step in range(_MOST_STEPS):
            (_column_defects if transposed else _defects_of)(self.matrix, b, v, defects)
            # Once a defect is no more than its own error, no step can reduce it.
            if (3 * np.abs(defects[0]) <= 2 * defects[1]).all():
                change = np.zeros(1)
                break
            size = np.abs(change := solve(defects[0], transposed)).max()
            if step > 2 and not size < before / 8:
                break
            before = size
            _advanced(v, change)
        if not np.abs(defects[0]).max() <= _FITS * defects[2].max() + 4 * b[2].max():
            return False
        errors = [np.abs(solve(each * defects[1], transposed)) for each in _normal(b.shape[1])]
        v[2] = _SAFETY * np.maximum(*errors) + 2 * np.abs(change)
        _flushed(v)
        return bool(np.isfinite(v).all())


class _Peeled:
    """Rows with one entry fix their unknowns, so only the rest needs an inverse for the radius."""

    rigorous = True

    def __init__(self, B: Matrix, single: np.ndarray) -> None:
        self.B, self.whole, self.single = B, _Factorised(B, None), single
        first = B.indptr[:-1][single]
        self.fixed, self.entries = B.indices[first], np.abs(B.data[first])
        self.free, rest = np.delete(np.arange(len(single)), self.fixed), B[~single]
        self.coupling, self.core = abs(rest[:, self.fixed]), rest[:, self.free].toarray()

    def enclose(self, b: np.ndarray, v: np.ndarray, *, transposed: bool = False) -> bool:
        if len(self.free) != len(self.core) or not self.whole.enclose(b, v, transposed=transposed):
            return False
        _defects_of(
            as_csr(self.B.T.tocsr() if transposed else self.B), b, v, found := np.empty_like(b)
        )
        defects, single = found[1], self.single
        if transposed:
            v[2, ~single] = core = self._spread(defects[self.free], True)
            v[2, single] = 1.01 * (defects[self.fixed] + core @ self.coupling) / self.entries
        else:
            v[2, self.fixed] = own = 1.01 * defects[single] / self.entries
            v[2, self.free] = self._spread(defects[~single] + self.coupling @ own, False)
        _flushed(v)
        return bool(np.isfinite(v).all())

    @cached_property
    def _inverted(self) -> _Inverted:
        return _Inverted(frozen(self.core))

    def _spread(self, errors: np.ndarray, transposed: bool) -> np.ndarray:
        """A bound on the error that these errors in its data make in the core's solution."""
        b, v = np.zeros((2, 3, len(errors)))
        b[2] = 1.01 * errors
        return v[2] if self._inverted.enclose(b, v, transposed=transposed) else np.inf + errors


@lru_cache(maxsize=1)
def _normal(k: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((2, k))


@strict_kernel
def _column_defects(B: Matrix, b: np.ndarray, v: np.ndarray, out: np.ndarray) -> None:
    """As `_defects`, for B'v = b. Their errors are estimated."""
    for j in range(b.shape[1]):
        out[0, j], out[1, j], out[2, j] = b[0, j], b[1, j], abs(b[0, j])
    for i in range(b.shape[1]):
        if v[0, i] != 0 or v[1, i] != 0:
            add_row_exactly(B, i, -v[0, i], -v[1, i], out)
    for j in range(b.shape[1]):
        out[0, j] += out[1, j]
        out[1, j] = abs(out[0, j]) + (8 * EPS) ** 2 * out[2, j] + b[2, j]


@lean_kernel
def _defects_of(B: Matrix, b: np.ndarray, v: np.ndarray, out: np.ndarray) -> None:
    _defects(B, b, v, out)


@lean_kernel
def _advanced(v: np.ndarray, change: np.ndarray) -> None:
    _advance(v, change)


@lean_kernel
def _flushed(v: np.ndarray) -> None:
    _flush(v)
