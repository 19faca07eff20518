"""A model as the rows of one Problem, with the record that leads back to its terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import Matrix, frozen
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows, stores_densely
from lad_lp.modelling.affine import NO_ENTRIES, ONE, Affine, end_to_end, weighted_sum
from lad_lp.modelling.cancellation import bulk_of, in_matrix, settle
from lad_lp.modelling.columns import Columns, Symbol, Unknowns, union
from lad_lp.modelling.constants import Watch
from lad_lp.modelling.epigraphs import Epigraphs, Part
from lad_lp.modelling.evaluation import Point
from lad_lp.modelling.formulas import Constraint
from lad_lp.modelling.pieces import Given, Known, Piece

_FEW = 8  # In a model of more parts than this, neighbours share a block
_SMALL = 1 << 12  # if each stores fewer numbers than this.
_NARROW = 64  # Up to this many unknowns, sparse rows beside dense data are stored densely.


class Place(NamedTuple):
    """Where a part's rows are. Their lambda times `rate` is their share of a constraint's dual.

    `origin` has the constraint's entry for each row, unless that is the row's own number.
    """

    span: slice
    rate: Any
    origin: np.ndarray | None = None


class Lowered(NamedTuple):
    """The problem's first unknowns are `variables`, and the rest are the entries of `pieces`.

    The model's objective is `sense` times the problem's. `names` has each part's name and number
    of rows. `bulks` has, for each block, that of its y if it was summed.
    """

    problem: Problem
    variables: list[Unknowns]
    columns: Columns
    places: dict[Constraint, list[Place]]
    pieces: Sequence[Piece] = ()
    given: Mapping[Symbol, np.ndarray] = {}
    sense: float = 1.0
    names: Sequence[tuple[str, int]] = ()
    bulks: Sequence[np.ndarray | None] = ()

    @property
    def known(self) -> int:
        """How many of the unknowns are the user's."""
        return sum(variable.size for variable in self.variables)

    def completed(self, coef: np.ndarray) -> np.ndarray:
        """All the unknowns, from the user's."""
        added = Point(self.given, coef, self.columns).joined(self.pieces)
        return np.concatenate([coef, added, np.zeros(self.problem.shape[1])])[
            : self.problem.shape[1]
        ]


class _Block(NamedTuple):
    """Some parts as one matrix, with r = sign * e. `constant` is the rest of e."""

    A: Matrix
    sign: float
    constant: Affine
    parts: slice


class Lowering:
    """The objective's rows, each constraint's, and those of the variables' bounds.

    The matrix is made once. `at` gives it the slopes and constants of the parameters' values.
    """

    def __init__(
        self,
        objective: Affine,
        constraints: Sequence[Constraint],
        sense: float,
        values: Mapping[Symbol, np.ndarray] | None = None,
    ) -> None:
        bodies = [objective, *(constraint._body._affine for constraint in constraints)]
        variables = sorted(union(body.variables for body in bodies))
        if not variables:
            raise InputError("the model has no variables; write it in terms of a Variable")
        bounds = [bound for variable in variables for bound in variable.bounds]
        constraints = list(dict.fromkeys([*constraints, *bounds]))
        point = Point(values)
        self._graphs = graphs = Epigraphs(weighted_sum([(sense, objective)]), constraints, point)
        self._parameters: list[Symbol] = [
            symbol for symbol in graphs.symbols if isinstance(symbol, Given)
        ]
        self._watched = [symbol for symbol in graphs.symbols if isinstance(symbol, Watch)]
        self._check_watched()
        self._inside = {symbol: point.of(symbol) for symbol in graphs.inside}
        cost = [Part(graphs.cost, ONE, -ONE, "cost")] * (not graphs.cost.is_zero())
        self._later = [*graphs.definitions, *cost, *(part for some in graphs.held for part in some)]
        parts, pieces = [*graphs.losses, *self._later], list(graphs.unknown)
        columns = Columns([*variables, *pieces])
        self._blocks, signs = _blocks(parts, columns, graphs.unknown)
        ends = np.cumsum([part.e.size for part in parts], dtype=int).tolist()
        places: dict[Constraint, list[Place]] = {constraint: [] for constraint in constraints}
        i = len(parts) - sum(map(len, graphs.held))
        for found, some in zip(places.values(), graphs.held, strict=True):
            for part in some:
                if part.rate is not None:
                    span = slice(ends[i] - part.e.size, ends[i])
                    found.append(Place(span, sense * signs[i] * part.rate, part.origin))
                i += 1
        names = [(part.name, part.e.size) for part in parts]
        problem, bulks = self._filled(parts, point, columns.count)
        given = {symbol: point.of(symbol) for symbol in self._parameters}
        self.last = Lowered(problem, variables, columns, places, pieces, given, sense, names, bulks)

    def _check_watched(self) -> None:
        for watch in self._watched:
            watch.check()

    def at(self, values: Mapping[Symbol, np.ndarray] | None = None) -> Lowered | None:
        """The rows for these values or the present ones, or None if those change the matrix."""
        self._check_watched()
        last, point = self.last, Point(values)
        given = {symbol: point.of(symbol) for symbol in self._parameters}
        if all(value is last.given[symbol] for symbol, value in given.items()):
            return last
        if not all(np.array_equal(point.of(s), value) for s, value in self._inside.items()):
            return None
        parts = [*self._graphs.minimised(point)[0], *self._later]
        problem, bulks = self._filled(parts, point, last.columns.count)
        found = self.last = last._replace(problem=problem, given=given, bulks=bulks)
        return found

    def _filled(self, parts: list[Part], point: Point, k: int) -> tuple[Problem, list[Any]]:
        blocks, bulks = [], []
        for A, sign, e, span in self._blocks:
            if e.symbols:
                known = list(e.symbols)
                e = e.substituted(known, [Affine(s.size, point.of(s)) for s in known])
            up, down = _slopes(parts[span])
            y = _finite(e.offset if sign > 0 else -e.offset)
            blocks.append(Rows.of(A, y, *((up, down) if sign > 0 else (down, up))))
            bulks.append(e.bulk)
        if not blocks:
            blocks, bulks = [Rows.of(np.zeros((1, max(k, 1))), 0.0, 0.0, 0.0)], [None]
        return Problem._of(blocks), bulks


def _blocks(
    parts: list[Part], columns: Columns, unknown: Mapping[Piece, None]
) -> tuple[list[_Block], list[float]]:
    """The parts as blocks of rows, and for each part the sign in r = sign * e."""
    blocks, signs = [], list[float]()
    many = len(parts) > _FEW
    for small, run in groupby(parts, lambda part: many and part.e.stored < _SMALL):
        for group in [list(run)] if small else ([part] for part in run):
            e = end_to_end([part.e for part in group])
            constant = e._replace(entries=NO_ENTRIES, dense=(), symbols=frozenset())
            if known := [symbol for symbol in e.symbols if isinstance(symbol, Known)]:
                e, terms = e.split(known)
                serials = np.concatenate([s.first + np.arange(s.size) for s in known])
                terms = terms._replace(serials=serials[terms.serials])
                constant = constant._replace(entries=terms, symbols=frozenset(known))
            if idle := [s for s in e.symbols if s.size and s not in unknown]:
                e = e.split(idle)[0]  # Their coefficients are 0.
            # r = y - A x. The sign that makes A the user's own matrix saves a copy of it.
            sign = -1.0 if e.dense and e.dense[0].scale > 0 else 1.0
            if e.size:
                span = slice(len(signs), len(signs) + len(group))
                blocks.append(_Block(_matrix(e, -sign, columns), sign, constant, span))
            signs += [sign] * len(group)
    shapes = [Rows(block.A, np.empty(block.A.shape[0]), ONE, ONE) for block in blocks]
    if columns.count <= _NARROW and stores_densely(shapes):
        blocks = [b._replace(A=rows.densified().A) for b, rows in zip(blocks, shapes, strict=True)]
    return blocks, signs


def _slopes(parts: list[Part]) -> tuple[np.ndarray, np.ndarray]:
    up, down = parts[0].up, parts[0].down
    if any(part.up is not up or part.down is not down for part in parts) or (
        len(parts) > 1 and len(up) + len(down) != 2
    ):
        up = np.concatenate([_spread(part.up, part.e.size) for part in parts])
        down = np.concatenate([_spread(part.down, part.e.size) for part in parts])
    if np.isnan(up).any() or np.isnan(down).any():
        _finite(np.full(1, np.inf))
    return up, down


def _spread(slopes: np.ndarray, size: int) -> np.ndarray:
    return slopes if len(slopes) == size else slopes.repeat(size)


def _matrix(e: Affine, factor: float, columns: Columns) -> Matrix:
    """factor * L. It is dense if much of it came dense, or if that takes no more memory."""
    n, k = e.size, max(columns.count, 1)
    if len(e.dense) == 1 and e.stored == n * k == e.dense[0].matrix.size:
        matrix, serials, scale, _ = e.dense[0]
        if factor * scale == 1 and (columns.places(serials) == np.arange(k)).all():
            return frozen(_finite(matrix))
    if 4 * (e.stored - len(e.entries.rows)) < n * k and 3 * e.stored < 2 * n * k:
        from scipy.sparse import csr_array

        if (A := _side_by_side(e, factor, columns)) is not None:
            return A
        rows, serials, values, _ = e.all_entries()
        A = csr_array((factor * values, (rows, columns.places(serials))), shape=(n, k))
        A.eliminate_zeros()
        _finite(A.data)
        return A
    A = _laid_out(e, factor, columns)
    if e.dense:
        spans = [np.unique(e.entries.serials), *(part.serials for part in e.dense)]
        if len(np.unique(np.concatenate(spans))) < sum(map(len, spans)):  # Terms may cancel.
            terms, inherited = (_laid_out(_sizes(e, b), 1.0, columns) for b in (False, True))
            settle(A, terms, inherited, in_matrix)
    return frozen(_finite(A))


def _side_by_side(e: Affine, factor: float, columns: Columns) -> Matrix | None:
    """Dense data and then one more entry in each row, as an epigraph has, with no sorting."""
    from scipy.sparse import csr_array

    rows, serials, values, _ = e.entries
    if len(e.dense) != 1 or not np.array_equal(rows, np.arange(e.size)):
        return None
    matrix, own, scale, _ = e.dense[0]
    first, last = columns.places(own), columns.places(serials)
    if not (np.diff(np.append(first, last.min())) > 0).all():
        return None
    shape = (e.size, len(first) + 1)
    kind = np.int32 if shape[0] * shape[1] < 1 << 31 else np.int64
    data, indices = np.empty(shape), np.empty(shape, kind)
    np.multiply(matrix, factor * scale, out=data[:, :-1])
    data[:, -1], indices[:, :-1], indices[:, -1] = factor * values, first, last
    starts = np.arange(e.size + 1, dtype=kind) * shape[1]
    A = csr_array((_finite(data).ravel(), indices.ravel(), starts), shape=(e.size, columns.count))
    A.eliminate_zeros()
    return A


def _laid_out(e: Affine, factor: float, columns: Columns) -> np.ndarray:
    A = np.zeros((e.size, max(columns.count, 1)))
    for matrix, serials, scale, _ in e.dense:
        places = columns.places(serials)
        adjacent = (np.diff(places) == 1).all()
        block = slice(places[0], places[-1] + 1) if adjacent else places
        A[:, block] += matrix if factor * scale == 1 else factor * scale * matrix
    rows, serials, values, _ = e.entries
    np.add.at(A.reshape(-1), rows * A.shape[1] + columns.places(serials), factor * values)
    return A


def _sizes(e: Affine, bulky: bool) -> Affine:
    """e with the sizes of its coefficients, or with their bulks."""
    values = bulk_of(e.entries.values, e.entries.bulk if bulky else None)
    dense = tuple(
        p._replace(matrix=bulk_of(p.matrix, p.bulk if bulky else None), scale=abs(p.scale))
        for p in e.dense
    )
    return e._replace(entries=e.entries._replace(values=values), dense=dense)


def _finite(array: np.ndarray) -> np.ndarray:
    """Refuse an overflow. A read-only array is the user's, and was checked when it was given."""
    array = np.ascontiguousarray(array)
    if array.flags.writeable and not np.isfinite(array).all():
        raise InputError("a product or sum of the model's constants overflows; rescale them")
    return array
