"""The normal equations A'DA x = b of an interior point, on the side and in the form that suit A.

by rows      if nearly every unknown has a row to itself, and the other rows are the fewer
densely      if forming A'DA from long rows is the greater part of the work
sparsely     otherwise
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg.blas import dtrsv

from lad_lp.core.budget import Budget
from lad_lp.core.inputs import frozen
from lad_lp.core.rows import stacked, unit_rows
from lad_lp.kernels.compiling import lean_kernel, unsigned
from lad_lp.kernels.products import Csr, multiply
from lad_lp.kernels.threads import share
from lad_lp.linalg.cholesky import Cholesky, factorise_raised
from lad_lp.linalg.mixed import Mixed
from lad_lp.linalg.ordering import LAPACK_SPEED

_TILE = 1 << 17  # Entries that are weighted and multiplied while they are in the cache.
_ROW, _CALLS = 12, 1e5  # What a step costs for each row, and for being made from Python.
_LONG = 3  # A row with an entry in one of so many columns is quicker dense.
_FILLS = 12  # Entries in a row, from which a basis fills in if A'DA does.
_SINGLE = 3e-4  # Of its diagonal entry: the least pivot with which float32 gives a useful step.
_FREE = 1e-2  # Of the least d: the drag on an unknown that has no row of its own.
_DEPENDENT = 1e-13  # The ridge that keeps equations that repeat each other from doing harm.


class Normal(ABC):
    """Solves with A'DA, for one A and any number of diagonal D >= 0."""

    A: Mixed
    ridge = 0.0  # The share by which the diagonal is raised.
    drifts = False  # Whether the errors of a step go into `moved`, so that r must be found anew.
    effort = 1.0  # The time of a factorisation, over that of a step with its factors.
    order: np.ndarray | None = None  # In which a sparse factor takes the columns.
    full = False  # Whether dense factors suit a basis: it fills in, or is small beside A.

    @abstractmethod
    def factorise(self, D: np.ndarray) -> bool:
        """This fails only if the entries overflow, or the time runs out."""

    @abstractmethod
    def solve(self, b: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def diagonal(self) -> np.ndarray:
        """That of the last A'DA. It is positive."""

    def sum_rows(self, weights: np.ndarray) -> np.ndarray:
        return self.A.sum_rows(weights)

    def times(self, x: np.ndarray, out: np.ndarray) -> np.ndarray:
        return self.A.times(x, out)

    def step(self, pull: np.ndarray, imbalance: np.ndarray, moved: np.ndarray) -> np.ndarray:
        """dx with A'DA dx = A'pull + imbalance; and moved = A dx."""
        self.times(dx := self.solve(self.sum_rows(pull) + imbalance), moved)
        return dx

    def leverage(self) -> np.ndarray:
        """Each row's share of the last diagonal, for each unit of its D."""
        dense, rows, weights = self.A.dense, self.A.rows, 1 / self.diagonal()
        shares = np.empty(self.A.shape[0])
        np.einsum("ij,ij,j->i", dense, dense, weights, out=shares[: len(dense)])
        multiply(rows._replace(data=frozen(np.square(rows.data))), weights, shares[len(dense) :])
        return shares


def has_few_rows(lengths: np.ndarray, alone: np.ndarray, k: int) -> bool:
    """Whether to work by rows. `alone` has the column of each row with a single entry."""
    m = int(np.count_nonzero(lengths > 1))
    return 2 * m <= k and k - int(np.count_nonzero(np.bincount(alone))) <= m // 2


def dense_rows(lengths: np.ndarray, k: int, *, by_rows: bool) -> np.ndarray:
    """A mask of the rows that are better kept dense, which may be none."""
    long = lengths > max(k / _LONG, 1)
    assembly = np.square(lengths[long], dtype=float).sum()
    return long & (by_rows or 6 * LAPACK_SPEED * assembly > float(k) ** 3)


def normal_for(A: Mixed, budget: Budget, order: np.ndarray | None = None) -> Normal | None:
    """None if the factor would not fit in memory."""
    lengths, rest = A.lengths(), A.sparse
    alone = rest.indices[rest.indptr[:-1][lengths[len(A.dense) :] == 1]]
    if has_few_rows(lengths, alone, A.shape[1]) and (lengths > 1).any():
        return ByRows.of(A, budget)
    return _by_columns(A, budget, order)


def _by_columns(A: Mixed, budget: Budget, order: np.ndarray | None = None) -> Normal | None:
    if len(A.dense):
        return _Dense(A, budget)
    factor = Cholesky.of(A.sparse, budget, order)
    return _Sparse(A, factor) if factor else None


class _Sparse(Normal):
    def __init__(self, A: Mixed, factor: Cholesky) -> None:
        self.A, self.factor, self.order = A, factor, factor.plan.order
        assembly = np.square(np.diff(A.sparse.indptr), dtype=float).sum() / 2
        step = (
            2 * (A.sparse.nnz + len(factor.head.values)) + factor.block.size / 4 + _ROW * A.shape[0]
        )
        self.effort = (factor.plan.cost + assembly) / (step + _CALLS)
        n, k = A.shape
        self.full = (2 * len(factor.block) > k and A.sparse.nnz > _FILLS * n) or k * k < 2 * n

    def factorise(self, D: np.ndarray) -> bool:
        self.factor.ridge = self.ridge
        return self.factor.factorise(D)

    def solve(self, b: np.ndarray) -> np.ndarray:
        return self.factor.solve(b)

    def diagonal(self) -> np.ndarray:
        return self.factor.last_diagonal()

    def sum_rows(self, weights: np.ndarray) -> np.ndarray:
        return self.factor.sum_rows(weights)


class _Dense(Normal):
    """A'DA is formed in float32 for as long as its pivots allow."""

    full = True

    def __init__(self, A: Mixed, budget: Budget) -> None:
        self.A, self.budget = A, budget
        self.kind: type = np.float32 if len(A.dense) >= 2 * A.shape[1] else np.float64
        (n, k), entries = A.shape, A.dense.size + A.shape[1] ** 2 / 3
        self.factor = np.empty((k, k))
        self.effort = entries * k / (2 * LAPACK_SPEED) / (entries + _ROW * n + _CALLS)

    def factorise(self, D: np.ndarray) -> bool:
        dense, unit = self.A.dense, D[: len(self.A.dense)].max()
        roots = np.sqrt(D[: len(dense)] / unit)
        parts = share(lambda span: _gram(dense[span], roots[span], self.kind), self.A.spans())
        gram = np.multiply(sum(parts[1:], parts[0]), unit, dtype=float)
        _add_products(self.A.rows, D[len(dense) :], gram)
        self.sizes = np.where(gram.diagonal() > 0, gram.diagonal(), 1.0)
        sound = factorise_raised(gram, self.sizes, self.ridge, self.factor, self.budget)
        if self.kind is np.float64:
            return sound
        least = (self.factor.diagonal() ** 2 / self.sizes).min() if sound else 0.0
        self.kind = np.float32 if least > 10 * _SINGLE else np.float64
        return least > _SINGLE or self.factorise(D)

    def solve(self, b: np.ndarray) -> np.ndarray:
        return np.asarray(dtrsv(self.factor.T, dtrsv(self.factor.T, b, trans=1)))

    def diagonal(self) -> np.ndarray:
        return self.sizes


def _gram(A: np.ndarray, roots: np.ndarray, kind: type) -> np.ndarray:
    n, k = A.shape
    step = max(_TILE // k, 2 * k)
    work: np.ndarray = np.empty((min(step, n), k), kind)
    total = None
    for start in range(0, n, step):
        _weigh(A[start:], roots[start:], tile := work[: n - start])
        total = tile.T @ tile if total is None else np.add(total, tile.T @ tile, out=total)
    return np.zeros((k, k), kind) if total is None else total


@lean_kernel
def _weigh(A: np.ndarray, roots: np.ndarray, out: np.ndarray) -> None:
    """Entries whose squares would be subnormal in float32, and so very slow, become 0."""
    for i in range(len(out)):
        row, root = A[i], roots[i]
        for j in range(len(row)):
            entry = root * row[j]
            out[i, j] = entry if abs(entry) > 1e-18 else 0.0


@lean_kernel
def _add_products(A: Csr, D: np.ndarray, gram: np.ndarray) -> None:
    for i in range(len(D)):
        first, last = unsigned(A.indptr[i]), unsigned(A.indptr[i + 1])
        for e in range(first, last):
            row, weight = gram[unsigned(A.indices[e])], D[i] * A.data[e]
            for f in range(first, last):
                row[unsigned(A.indices[f])] += weight * A.data[f]


class Singles(Normal):
    """The rows S with a single entry give a diagonal d = S'DS. The others, G, keep the change u in
    their lambda as an unknown. So A'D q is never formed: the part that G makes would only cancel.
    """

    def __init__(self, A: Mixed) -> None:
        single = (A.lengths() == 1) & (np.arange(A.shape[0]) >= len(A.dense))
        self.A, self.single, self.general = A, _index(single), _index(~single)
        at = A.sparse.indptr[np.flatnonzero(single) - len(A.dense)]
        self.place, self.entry = A.sparse.indices[at].astype(np.intp), A.sparse.data[at]

    @abstractmethod
    def changes(self, g: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """dx and u, with d dx - G'u = g and G dx + u / D_G = q."""

    def weigh(self, D: np.ndarray) -> None:
        self.d, self.give = self.sum_singles(D[self.single] * self.entry), 1 / D[self.general]

    def solve(self, b: np.ndarray) -> np.ndarray:
        return self.changes(b, 0 * self.give)[0]

    def diagonal(self) -> np.ndarray:
        return np.where(self.d > 0, self.d, 1.0)

    def step(self, pull: np.ndarray, imbalance: np.ndarray, moved: np.ndarray) -> np.ndarray:
        q = pull[self.general] * self.give
        dx, u = self.changes(imbalance + self.sum_singles(pull[self.single]), q)
        moved[self.single], moved[self.general] = self.entry * dx[self.place], q - self.give * u
        return dx

    def sum_singles(self, weights: np.ndarray) -> np.ndarray:
        return np.bincount(self.place, weights * self.entry, self.A.shape[1])


def _index(mask: np.ndarray) -> np.ndarray | slice:
    index = np.flatnonzero(mask)
    return slice(index[0], index[-1] + 1) if len(index) and np.ptp(index) < len(index) else index


class ByRows(Singles):
    """With dx = (g + G'u) / d, what is left is itself a set of normal equations:

    (1 / D_G + G G' / d) u = q - G g / d.
    """

    def __init__(self, A: Mixed, inner: Normal) -> None:
        super().__init__(A)
        (n, k), m = A.shape, len(A.dense)
        self.inner, self.effort, self.full = inner, inner.effort, 10 * m > k or 4 * m >= n - k
        self.work, self.drifts = np.zeros(inner.A.shape[0]), len(A.dense) > 0

    @classmethod
    def of(cls, A: Mixed, budget: Budget) -> ByRows | None:
        rest = A.sparse[np.diff(A.sparse.indptr) != 1]
        none = np.empty((0, m := len(A.dense) + rest.shape[0]))
        identity = unit_rows(np.arange(m))
        if len(A.dense):
            G = np.vstack([A.dense, rest.toarray()]) if rest.shape[0] else A.dense
            turned = Mixed(np.ascontiguousarray(G.T), stacked([none, identity]))
        else:
            turned = Mixed(none, stacked([rest.T.tocsr(), identity]))
        inner = _by_columns(turned, budget)
        return cls(A, inner) if inner else None

    def factorise(self, D: np.ndarray) -> bool:
        self.weigh(D)
        self.d[self.d == 0] = _FREE * self.d[self.d > 0].min(initial=np.inf)
        self.inner.ridge = max(self.ridge, _DEPENDENT)
        return self.inner.factorise(np.append(1 / self.d, self.give))

    def sum_rows(self, weights: np.ndarray) -> np.ndarray:
        return self.sum_singles(weights[self.single]) + self._combined(weights[self.general])

    def changes(self, g: np.ndarray, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        u = self.inner.solve(self.inner.sum_rows(np.append(-g / self.d, q)))
        return (g + self._combined(u)) / self.d, u

    def _combined(self, u: np.ndarray) -> np.ndarray:
        """G'u"""
        return self.inner.times(u, self.work)[: self.A.shape[1]]
