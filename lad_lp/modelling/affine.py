"""The numbers behind an expression: a flat vector c + L x, whose L is kept as the user gave it.

L is a sum of sparse entries and dense matrices. x holds variables, and symbols such as parameters
and convex pieces. They are named by serial number, so nothing here takes time in the size of the
whole model. SciPy is used only for real sparse products: its constructors would cost more than all
the rest of a small term. `bulk` is that of cancellation.py.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lad_lp.core.inputs import Matrix, frozen
from lad_lp.modelling.cancellation import (
    Term,
    added,
    added_numbers,
    among_entries,
    bulk_of,
    in_matrix,
    settle,
)
from lad_lp.modelling.columns import Columns, Symbol, Unknowns, union

_CHUNK = 1 << 18  # Entries of a large matrix whose sizes are held at a time.


def _scaled(bulk: np.ndarray | None, factors: Any) -> np.ndarray | None:
    return None if bulk is None else bulk * abs(factors)


def _taken(array: np.ndarray | None, index: Any) -> np.ndarray | None:
    return None if array is None else array[index]


class Entries(NamedTuple):
    """Sparse entries in the order of their rows, with one in each place."""

    rows: np.ndarray
    serials: np.ndarray
    values: np.ndarray
    bulk: np.ndarray | None = None

    def chosen(self, which: Any, rows: np.ndarray | None = None) -> Entries:
        """Some of the entries, in new rows if those are given."""
        rows = self.rows[which] if rows is None else rows
        return Entries(rows, self.serials[which], self.values[which], _taken(self.bulk, which))

    def take(self, index: np.ndarray) -> Entries:
        """These rows."""
        first = self.rows.searchsorted(index)
        counts = self.rows.searchsorted(index, side="right") - first
        rows = np.arange(len(index)).repeat(counts)
        return self.chosen(np.arange(len(rows)) + (first + counts - counts.cumsum())[rows], rows)

    def summed(self) -> Entries:
        """Entries in any order, with several in a place, as they should be."""
        return _summed(self)

    def negated(self) -> Entries:
        return Entries(self.rows, self.serials, -self.values, self.bulk)

    def times(self, factors: Any) -> Entries:
        return Entries(self.rows, self.serials, self.values * factors, _scaled(self.bulk, factors))


class Dense(NamedTuple):
    """scale * matrix, over unknowns in rising order. The scale saves a copy of the matrix."""

    matrix: np.ndarray
    serials: np.ndarray
    scale: float = 1.0
    bulk: np.ndarray | None = None

    def chosen(self, rows: Any, columns: Any = slice(None)) -> Dense:
        matrix, bulk = self.matrix[rows, columns], _taken(self.bulk, (rows, columns))
        return Dense(matrix, self.serials[columns], self.scale, bulk)

    def entries(self) -> Entries:
        places = self.matrix.nonzero()
        found = (self.serials[places[1]], self.matrix[places], _taken(self.bulk, places))
        return Entries(places[0], *found).times(self.scale)


NO_ENTRIES = Entries(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
NOTHING: frozenset[Any] = frozenset()
FIRST, ONE = frozen(np.zeros(1, np.int64)), frozen(np.ones(1))


class Affine(NamedTuple):
    """c + L x. A constant of None is zero. `variables` includes those inside the symbols."""

    size: int
    constant: np.ndarray | None = None
    entries: Entries = NO_ENTRIES
    dense: tuple[Dense, ...] = ()
    variables: frozenset[Unknowns] = NOTHING
    symbols: frozenset[Symbol] = NOTHING
    bulk: np.ndarray | None = None  # The constant's.

    @classmethod
    def of(cls, member: Unknowns | Symbol, inside: frozenset[Unknowns] = NOTHING) -> Affine:
        """The variable or the symbol itself."""
        n, first = member.size, member.first
        if n == 1:
            entries = Entries(FIRST, FIRST + first, ONE)
        else:
            entries = Entries(np.arange(n), np.arange(first, first + n), np.ones(n))
        if isinstance(member, Symbol):
            return cls(n, None, entries, (), inside, frozenset([member]))
        return cls(n, None, entries, (), frozenset([member]))

    def _with(
        self,
        size: int,
        constant: np.ndarray | None,
        bulk: np.ndarray | None,
        entries: Entries,
        dense: tuple[Dense, ...],
    ) -> Affine:
        return Affine(size, constant, entries, dense, self.variables, self.symbols, bulk)

    @property
    def offset(self) -> np.ndarray:
        """c as an array."""
        return np.zeros(self.size) if self.constant is None else self.constant

    @property
    def stored(self) -> int:
        """How many numbers L holds."""
        count = len(self.entries.rows)
        return count + sum(part.matrix.size for part in self.dense) if self.dense else count

    def is_zero(self) -> bool:
        arrays = [self.constant, self.entries.values, *(p.matrix for p in self.dense if p.scale)]
        return not any(array is not None and array.any() for array in arrays)

    def lengths(self) -> np.ndarray:
        """The greatest size of a number in each row."""
        found = np.abs(self.offset)
        np.maximum.at(found, self.entries.rows, np.abs(self.entries.values))
        for matrix, _, scale, _ in self.dense:
            found = np.maximum(found, abs(scale) * np.maximum(matrix.max(1), -matrix.min(1)))
        return found

    def all_entries(self) -> Entries:
        """L with its dense parts as entries too."""
        if not self.dense:
            return self.entries
        return _merged([self.entries, *(part.entries() for part in self.dense)])

    def take(self, index: np.ndarray) -> Affine:
        """These rows."""
        constant, bulk = _taken(self.constant, index), _taken(self.bulk, index)
        dense = tuple(part.chosen(index) for part in self.dense)
        return self._with(len(index), constant, bulk, self.entries.take(index), dense)

    def row(self, i: int) -> Affine:
        """One row, as views."""
        span, entries = slice(i, i + 1), self.entries
        if len(entries.rows):
            low, high = entries.rows.searchsorted((i, i + 1)).tolist()
            entries = entries.chosen(slice(low, high), np.zeros(high - low, np.int64))
        dense = tuple(part.chosen(span) for part in self.dense) if self.dense else ()
        return self._with(1, _taken(self.constant, span), _taken(self.bulk, span), entries, dense)

    def repeated(self, count: int) -> Affine:
        """The only row, this many times, in no more memory."""

        def spread(row: np.ndarray | None, *width: int) -> Any:
            return None if row is None else np.broadcast_to(row, (count, *width))

        _, serials, values, bulk = _summed(self.all_entries())
        k = len(serials)
        dense = (Dense(spread(values, k), serials, 1.0, spread(bulk, k)),) if k else ()
        return self._with(count, spread(self.constant), spread(self.bulk), NO_ENTRIES, dense)

    def summed(self, groups: np.ndarray, count: int) -> Affine:
        """The sum of the rows in each of this many groups."""
        ones = np.ones(self.size)
        if count == 1:
            return self.mapped(ones[None])
        from scipy.sparse import csr_array

        return self.mapped(csr_array((ones, (groups, np.arange(self.size))), (count, self.size)))

    def scaled(self, factors: np.ndarray) -> Affine:
        """Each row times its own factor, or all of them times the only one."""
        if len(factors) == 1:
            return weighted_sum([(factors.item(), self)])
        constant = None if self.constant is None else self.constant * factors
        column, entries = factors[:, None], self.entries.times(factors[self.entries.rows])
        dense = tuple(
            part._replace(matrix=part.matrix * column, bulk=_scaled(part.bulk, column))
            for part in self.dense
        )
        return self._with(self.size, constant, _scaled(self.bulk, factors), entries, dense)

    def mapped(self, M: Matrix) -> Affine:
        """M (c + L x), for a dense or CSR matrix M."""
        rest = self.summed_by(M.shape[0], M.__matmul__, partial(_sizes_times, M))
        product = _product(M, self.entries) if len(self.entries.rows) else NO_ENTRIES
        if isinstance(product, Dense):
            return rest._replace(dense=(*rest.dense, product))
        return rest._replace(entries=product)

    def summed_by(self, size: int, apply: Callable, apply_to_sizes: Callable) -> Affine:
        """A linear map of the constant and of the dense parts. The entries are left out."""

        def sums(array: np.ndarray, bulk: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
            found, inherited = apply(array), None if bulk is None else apply_to_sizes(bulk)
            widened = in_matrix if array.ndim == 2 else None
            return found, settle(found, apply_to_sizes(array), inherited, widened)

        constant, bulk = (None, None) if self.constant is None else sums(self.constant, self.bulk)
        dense = []
        for part in self.dense:
            matrix, bulks = sums(part.matrix, part.bulk)
            dense.append(Dense(matrix, part.serials, part.scale, bulks))
        return self._with(size, constant, bulk, NO_ENTRIES, tuple(dense))

    def split(self, symbols: Sequence[Symbol]) -> tuple[Affine, Entries]:
        """All but these symbols' terms, and those terms, numbered by the symbols' entries."""
        columns, dense = Columns(symbols), []
        held = columns.holds(self.entries.serials)
        found = [self.entries.chosen(held)]
        for part in self.dense:
            inside = columns.holds(part.serials)
            if inside.any():
                found.append(part.chosen(slice(None), inside).entries())
                part = part.chosen(slice(None), ~inside)
            dense += [part] * (len(part.serials) > 0)
        terms, others = _merged(found), self.symbols.difference(symbols)
        terms = terms if terms.values.all() else terms.chosen(terms.values != 0)
        rest = self._replace(entries=self.entries.chosen(~held), dense=tuple(dense), symbols=others)
        return rest, terms._replace(serials=columns.places(terms.serials))

    def substituted(self, symbols: Sequence[Symbol], meanings: Sequence[Affine]) -> Affine:
        """The same vector, with an expression in the place of each of these symbols."""
        rest, (rows, places, values, _) = self.split(symbols)
        whole = end_to_end(meanings)
        if len(rows) == self.size and (rows[1:] > rows[:-1]).all():
            same = whole.size == self.size and (places == rows).all()
            terms = (whole if same else whole.take(places)).scaled(alike(values))
        elif self.size == 1:
            terms = whole.mapped(np.bincount(places, values, whole.size)[None].astype(float))
        else:
            from scipy.sparse import csr_array

            terms = whole.mapped(csr_array((values, (rows, places)), (self.size, whole.size)))
        return weighted_sum([(1.0, rest), (1.0, terms)])

    def at(self, x: np.ndarray, columns: Columns) -> np.ndarray:
        """The value at x."""
        rows, serials, values, _ = self.entries
        total = self.offset + np.bincount(rows, values * x[columns.places(serials)], self.size)
        for matrix, serials, scale, _ in self.dense:
            total += scale * (matrix @ x[columns.places(serials)])
        return total


def alike(values: np.ndarray) -> np.ndarray:
    """One number for all, if they are equal."""
    return values[:1] if len(values) > 1 and values.min() == values.max() else values


def _sizes_times(M: Matrix, array: np.ndarray) -> np.ndarray:
    """|M| |array|, with no copy of a large dense matrix."""
    if not isinstance(M, np.ndarray):
        return abs(M) @ np.abs(array)
    step = max(_CHUNK // max(len(M), array[:1].size, 1), 64)
    total = np.abs(M[:, :step]) @ np.abs(array[:step])
    for i in range(step, len(array), step):
        total += np.abs(M[:, i : i + step]) @ np.abs(array[i : i + step])
    return total


def _product(M: Matrix, entries: Entries) -> Dense | Entries:
    rows, serials, values, bulk = entries
    dense = isinstance(M, np.ndarray)
    rising = dense and (serials[1:] > serials[:-1]).all()
    if dense and len(M) == 1:
        row = entries._replace(rows=np.zeros_like(rows)).times(M[0, rows])
        return row if rising else _summed(row)
    one_a_row = len(rows) == M.shape[1] and (rows[1:] > rows[:-1]).all()
    if rising and one_a_row and bulk is None:
        uniform = (values == values[0]).all()
        return Dense(M, serials, float(values[0])) if uniform else Dense(M * values, serials)
    if not dense and one_a_row and (np.diff(np.sort(serials)) > 0).all():
        return entries.chosen(M.indices, _rows_of(M)).times(M.data)
    from scipy.sparse import csr_array

    serials, columns = np.unique(serials, return_inverse=True)

    def times(left: Matrix, numbers: np.ndarray) -> Matrix:
        return left @ csr_array((numbers, (rows, columns)), shape=(M.shape[1], len(serials)))

    product, sizes = times(M, values), abs(M)
    terms, inherited = times(sizes, np.abs(values)), None if bulk is None else times(sizes, bulk)
    if dense:
        return Dense(product, serials, 1.0, settle(product, terms, inherited, in_matrix))
    places = (_rows_of(product), product.indices)
    if not product.nnz:
        return NO_ENTRIES
    inherited = None if inherited is None else inherited[places]
    bulk = settle(product.data, terms[places], inherited, partial(among_entries, *places))
    return Entries(places[0], serials[product.indices], product.data, bulk)


def _rows_of(M: Matrix) -> np.ndarray:
    return np.arange(M.shape[0]).repeat(np.diff(M.indptr))


def _joined(parts: Sequence[Any]) -> Entries:
    # zip(*parts) would hold an iterator for each part, and so set off the garbage collector.
    rows, serials, values, bulks = ([part[i] for part in parts] for i in range(4))
    bulk = None
    if any(each is not None for each in bulks):
        bulk = np.concatenate([bulk_of(*pair) for pair in zip(values, bulks, strict=True)])
    return Entries(np.concatenate(rows), np.concatenate(serials), np.concatenate(values), bulk)


def _merged(parts: Sequence[Entries]) -> Entries:
    parts = [part for part in parts if len(part.rows)] or [NO_ENTRIES]
    return parts[0] if len(parts) == 1 else _summed(_joined(parts))


def _summed(entries: Entries) -> Entries:
    """The same entries in order, with one in each place."""
    entries = entries.chosen(np.lexsort((entries.serials, entries.rows)))
    rows, serials, values, bulk = entries
    new = np.ones(len(rows), bool)
    new[1:] = (rows[1:] != rows[:-1]) | (serials[1:] != serials[:-1])
    starts = new.nonzero()[0]
    if len(starts) == len(rows):
        return entries
    sums, terms = np.add.reduceat(values, starts), np.add.reduceat(np.abs(values), starts)
    inherited = None if bulk is None else np.add.reduceat(bulk, starts)
    bulk = settle(sums, terms, inherited, partial(among_entries, rows[starts], serials[starts]))
    return Entries(rows[starts], serials[starts], sums, bulk)


def _dense_sum(parts: list[Dense]) -> Dense:
    first = parts[0]
    if all(part.matrix is first.matrix for part in parts):
        return first._replace(scale=added_numbers([part.scale for part in parts])[0])
    matrix, bulk = added([(part.scale, part.matrix, part.bulk) for part in parts])
    return Dense(matrix, first.serials, 1.0, bulk)


def weighted_sum(terms: list[tuple[float, Affine]]) -> Affine:
    """The sum of vectors of one size. An array that only one term has is not copied."""
    size, variables, symbols = terms[0][1].size, [], []
    constants: list[Term] = []
    entries: list[Entries] = []
    dense: dict[bytes, list[Dense]] = {}
    for weight, (_, constant, own, matrices, inside, others, bulk) in terms:
        if constant is not None:
            constants.append((weight, constant, bulk))
        if len(own.rows):
            entries.append(own if weight == 1 else own.times(weight))
        for part in matrices:
            part = part._replace(scale=weight * part.scale)
            dense.setdefault(part.serials.tobytes(), []).append(part)
        if inside:
            variables.append(inside)
        if others:
            symbols.append(others)
    constant, bulk = added(constants) if constants else (None, None)
    inside, others = _united(variables), _united(symbols)
    own = _joined(entries) if len(entries) > 1 else entries[0] if entries else NO_ENTRIES
    if len(entries) > 1 and not (size == 1 and _few_and_distinct(own.serials)):
        own = _summed(own)
    matrices = tuple(_dense_sum(parts) for parts in dense.values()) if dense else ()
    return Affine(size, constant, own, matrices, inside, others, bulk)


def _few_and_distinct(serials: np.ndarray) -> bool:
    return len(serials) < 64 and len(set(serials.tolist())) == len(serials)


def _united(sets: list[frozenset[Any]]) -> frozenset[Any]:
    return union(sets) if len(sets) > 1 else sets[0] if sets else NOTHING


def end_to_end(parts: Sequence[Affine]) -> Affine:
    """One vector with the rows of all these."""
    if len(parts) == 1:
        return parts[0]
    sizes, entries = [part.size for part in parts], [part.all_entries() for part in parts]
    whole, starts = _joined(entries), np.cumsum(sizes) - sizes
    whole = whole._replace(rows=whole.rows + starts.repeat([len(e.rows) for e in entries]))
    constant, bulk = np.concatenate([part.offset for part in parts]), None
    if any(part.bulk is not None for part in parts):
        bulk = np.concatenate([bulk_of(part.offset, part.bulk) for part in parts])
    variables, symbols = union(p.variables for p in parts), union(p.symbols for p in parts)
    return Affine(sum(sizes), constant, whole, (), variables, symbols, bulk)
