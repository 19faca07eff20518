"""The numbers behind an expression: a flat vector c + L x, whose L is kept as the user gave it.

L is a sum of sparse entries and dense matrices. Unknowns are named by serial number, so nothing
here takes time in the size of the whole model. SciPy is used only for real sparse products: its
constructors would cost more than all the rest of a small term.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lad_lp.core.inputs import Matrix
from lad_lp.modelling.columns import Columns, Unknowns, union


class Entries(NamedTuple):
    """Sparse entries in the order of their rows. Those in one place add up."""

    rows: np.ndarray
    serials: np.ndarray
    values: np.ndarray

    def take(self, index: np.ndarray) -> Entries:
        first = self.rows.searchsorted(index)
        counts = self.rows.searchsorted(index, side="right") - first
        rows = np.arange(len(index)).repeat(counts)
        chosen = np.arange(len(rows)) + (first + counts - counts.cumsum())[rows]
        return Entries(rows, self.serials[chosen], self.values[chosen])


class Dense(NamedTuple):
    """scale * matrix, over unknowns in rising order. The scale saves a copy of the matrix."""

    matrix: np.ndarray
    serials: np.ndarray
    scale: float = 1.0

    def entries(self) -> Entries:
        rows, columns = self.matrix.nonzero()
        return Entries(rows, self.serials[columns], self.scale * self.matrix[rows, columns])


NO_ENTRIES = Entries(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


class Affine(NamedTuple):
    """c + L x. A constant of None is zero."""

    size: int
    constant: np.ndarray | None = None
    entries: Entries = NO_ENTRIES
    dense: tuple[Dense, ...] = ()
    variables: frozenset[Unknowns] = frozenset()

    @classmethod
    def of(cls, variable: Unknowns) -> Affine:
        """The variable itself."""
        n = variable.size
        entries = Entries(np.arange(n), variable.first + np.arange(n), np.ones(n))
        return cls(n, None, entries, (), frozenset([variable]))

    @property
    def offset(self) -> np.ndarray:
        """c as an array."""
        return np.zeros(self.size) if self.constant is None else self.constant

    @property
    def stored(self) -> int:
        """How many numbers L holds."""
        return len(self.entries.rows) + sum(part.matrix.size for part in self.dense)

    def all_entries(self) -> Entries:
        """L with its dense parts as entries too."""
        return _merged([self.entries, *(part.entries() for part in self.dense)])

    def take(self, index: np.ndarray) -> Affine:
        """These rows."""
        constant = None if self.constant is None else self.constant[index]
        dense = tuple(part._replace(matrix=part.matrix[index]) for part in self.dense)
        return Affine(len(index), constant, self.entries.take(index), dense, self.variables)

    def repeated(self, count: int) -> Affine:
        """The only row, this many times, in no more memory."""
        constant = None if self.constant is None else np.broadcast_to(self.constant, count)
        _, serials, values = _summed(self.all_entries())
        dense = Dense(np.broadcast_to(values, (count, len(values))), serials)
        return Affine(count, constant, NO_ENTRIES, (dense,) if len(values) else (), self.variables)

    def summed(self, groups: np.ndarray, count: int) -> Affine:
        """The sum of the rows in each of this many groups."""
        ones = np.ones(self.size)
        if count == 1:
            return self.mapped(ones[None])
        from scipy.sparse import csr_array

        return self.mapped(csr_array((ones, (groups, np.arange(self.size))), (count, self.size)))

    def scaled(self, factors: np.ndarray) -> Affine:
        """Each row times its own factor."""
        rows, serials, values = self.entries
        constant = None if self.constant is None else self.constant * factors
        dense = tuple(part._replace(matrix=part.matrix * factors[:, None]) for part in self.dense)
        entries = Entries(rows, serials, values * factors[rows])
        return Affine(self.size, constant, entries, dense, self.variables)

    def mapped(self, M: Matrix) -> Affine:
        """M (c + L x), for a dense or CSR matrix M."""
        constant = None if self.constant is None else M @ self.constant
        dense = tuple(part._replace(matrix=M @ part.matrix) for part in self.dense)
        product = _product(M, self.entries) if len(self.entries.rows) else NO_ENTRIES
        if isinstance(product, Dense):
            return Affine(M.shape[0], constant, NO_ENTRIES, (*dense, product), self.variables)
        return Affine(M.shape[0], constant, product, dense, self.variables)

    def at(self, x: np.ndarray, columns: Columns) -> np.ndarray:
        """The value at x."""
        rows, serials, values = self.entries
        total = self.offset + np.bincount(rows, values * x[columns.places(serials)], self.size)
        for matrix, serials, scale in self.dense:
            total += scale * (matrix @ x[columns.places(serials)])
        return total


def _product(M: Matrix, entries: Entries) -> Dense | Entries:
    rows, serials, values = entries
    dense = isinstance(M, np.ndarray)
    if dense and len(M) == 1:
        return _summed(Entries(np.zeros_like(rows), serials, M[0, rows] * values))
    one_a_row = len(rows) == M.shape[1] and (rows[1:] > rows[:-1]).all()
    if dense and one_a_row and (serials[1:] > serials[:-1]).all():
        uniform = (values == values[0]).all()
        return Dense(M, serials, float(values[0])) if uniform else Dense(M * values, serials)
    if not dense and one_a_row:
        return Entries(_rows_of(M), serials[M.indices], M.data * values[M.indices])
    from scipy.sparse import csr_array

    serials, columns = np.unique(serials, return_inverse=True)
    product = M @ csr_array((values, (rows, columns)), shape=(M.shape[1], len(serials)))
    if dense:
        return Dense(product, serials)
    return Entries(_rows_of(product), serials[product.indices], product.data)


def _rows_of(M: Matrix) -> np.ndarray:
    return np.arange(M.shape[0]).repeat(np.diff(M.indptr))


def _joined(parts: Sequence[Entries]) -> Entries:
    return Entries(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _merged(parts: Sequence[Entries]) -> Entries:
    parts = [part for part in parts if len(part.rows)] or [NO_ENTRIES]
    return parts[0] if len(parts) == 1 else _summed(_joined(parts))


def _summed(entries: Entries) -> Entries:
    """The same entries in order, with one in each place."""
    order = np.lexsort((entries.serials, entries.rows))
    rows, serials, values = (array[order] for array in entries)
    new = np.ones(len(rows), bool)
    new[1:] = (rows[1:] != rows[:-1]) | (serials[1:] != serials[:-1])
    return Entries(rows[new], serials[new], np.add.reduceat(values, new.nonzero()[0]))


def _times(weight: float, array: np.ndarray) -> np.ndarray:
    return array if weight == 1 else weight * array


def weighted_sum(terms: list[tuple[float, Affine]]) -> Affine:
    """The sum of vectors of one size. An array that only one term has is not copied."""
    constant, entries = None, []
    dense: dict[bytes, Dense] = {}
    for weight, term in terms:
        if term.constant is not None:
            addend = _times(weight, term.constant)
            constant = addend if constant is None else constant + addend
        if len(term.entries.rows):
            entries.append(Entries(*term.entries[:2], _times(weight, term.entries.values)))
        for matrix, serials, scale in term.dense:
            key, part = serials.tobytes(), Dense(matrix, serials, weight * scale)
            if key in dense:
                matrices = (_times(p.scale, p.matrix) for p in (dense[key], part))
                part = Dense(np.add(*matrices), serials)
            dense[key] = part
    variables = union(term.variables for _, term in terms)
    return Affine(terms[0][1].size, constant, _merged(entries), tuple(dense.values()), variables)


def end_to_end(parts: Sequence[Affine]) -> Affine:
    """One vector with the rows of all these."""
    if len(parts) == 1:
        return parts[0]
    size, entries = 0, []
    for part in parts:
        rows, serials, values = part.all_entries()
        entries.append(Entries(rows + size, serials, values))
        size += part.size
    constant = np.concatenate([part.offset for part in parts])
    return Affine(size, constant, _joined(entries), (), union(part.variables for part in parts))
