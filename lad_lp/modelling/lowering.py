"""A model as the rows of one Problem, with the record that leads back to its terms."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import Matrix
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows, stores_densely
from lad_lp.modelling.affine import Affine, end_to_end, weighted_sum
from lad_lp.modelling.columns import Columns, Unknowns, reserve, union
from lad_lp.modelling.formulas import Constraint
from lad_lp.modelling.losses import Largest, Loss, Sides

_FEW = 8  # In a model of more parts than this, neighbours share a block
_SMALL = 1 << 12  # if each stores fewer numbers than this.
_NARROW = 64  # Up to this many unknowns, sparse rows beside dense data are stored densely.

_ZERO, _ONE, _INF = np.zeros(1), np.ones(1), np.full(1, np.inf)


class Part(NamedTuple):
    """Rows of the model, and the rate at which they change with their constraint's right side."""

    sides: Sides
    rate: float = 0.0


class Place(NamedTuple):
    """Where a part's rows are. Their lambda times `rate` is their share of a constraint's dual."""

    span: slice
    rate: float


class Lowered(NamedTuple):
    """The problem's first unknowns are `variables`. The rest are bounds on losses."""

    problem: Problem
    variables: list[Unknowns]
    columns: Columns
    places: dict[Constraint, list[Place]]


def lower(objective: Loss, constraints: Sequence[Constraint]) -> Lowered:
    """The objective's rows, then each constraint's."""
    extra: list[Unknowns] = []
    owned = [list(_minimised(objective, extra)), *(list(_held(c, extra)) for c in constraints)]
    parts = [part for some in owned for part in some]
    variables = sorted(union(part.sides.e.variables for part in parts).difference(extra))
    if not variables:
        raise InputError("the model has no variables; write it in terms of a Variable")
    columns = Columns(variables + extra)
    blocks, signs = _blocks([part.sides for part in parts], columns)
    ends = accumulate(part.sides.e.size for part in parts)
    found = (
        Place(slice(end - part.sides.e.size, end), sign * part.rate)
        for part, sign, end in zip(parts, signs, ends, strict=True)
    )
    places = [[next(found) for _ in some] for some in owned]
    by_constraint = dict(zip(constraints, places[1:], strict=True))
    return Lowered(Problem._of(blocks), variables, columns, by_constraint)


def _minimised(loss: Loss, extra: list[Unknowns]) -> Iterator[Part]:
    linear = [(1.0, loss._linear._affine)]
    for weight, atom in loss._terms.get():
        if isinstance(atom, Sides):
            yield Part(Sides(atom.e, _weighted(weight, atom.up), _weighted(weight, atom.down)))
        else:
            linear.append((weight, (yield from _bound_on(atom, extra))))
    cost = weighted_sum(linear)
    if cost.variables or cost.offset.any():
        yield Part(Sides(cost, _ONE, -_ONE))


def _weighted(weight: float, slopes: np.ndarray) -> np.ndarray:
    if weight == 1:
        return slopes
    forbidden = np.isinf(slopes)
    return np.where(forbidden, np.inf, _finite(weight * np.where(forbidden, 0.0, slopes)))


def _held(constraint: Constraint, extra: list[Unknowns]) -> Iterator[Part]:
    body, rate = constraint._body, 1.0 if constraint._sense == ">=" else -1.0
    if not isinstance(body, Loss):
        up = np.where(constraint._absent.ravel(), 0.0, np.inf) if constraint._absent.any() else _INF
        yield Part(Sides(body._affine, up, _INF if constraint._sense == "==" else _ZERO), rate)
        return
    terms, linear = body._terms.get(), body._linear._affine
    (weight, atom), *others = terms
    if constraint._absent:
        yield from _minimised(0 * body, extra)
    elif isinstance(atom, Largest) and not others and weight > 0 and atom.e.size:
        # w |e| + linear <= 0 needs no new unknown.
        yield from _within(atom.e, weighted_sum([(-1 / weight, linear)]), rate / weight)
    else:
        total = [(1.0, linear)]
        for weight, atom in terms:
            total.append((weight, (yield from _bound_on(atom, extra))))
        yield Part(Sides(weighted_sum(total), _INF, _ZERO), rate)


def _within(e: Affine, limit: Affine, rate: float = 0.0) -> Iterator[Part]:
    """-limit <= e <= limit."""
    limit = limit.repeated(e.size)
    yield Part(Sides(weighted_sum([(1.0, e), (-1.0, limit)]), _INF, _ZERO), rate)
    yield Part(Sides(weighted_sum([(1.0, e), (1.0, limit)]), _ZERO, _INF), -rate)


def _bound_on(atom: Sides | Largest, extra: list[Unknowns]) -> Generator[Part, None, Affine]:
    """Yield rows that hold new unknowns above a loss, and return the bound that they make."""
    e = atom.e
    if not e.size:
        yield Part(Sides(e, _ZERO, _ZERO))
        return Affine(1)
    count = 1 if isinstance(atom, Largest) else e.size
    extra.append(Unknowns(reserve(count), (count,), "bound"))
    t = Affine.of(extra[-1])
    if isinstance(atom, Largest):
        yield from _within(e, t)
        return t
    # t >= up e and t >= -down e. A forbidden side is a constraint, and takes the other's line.
    no_rise, no_fall = np.isinf(atom.up), np.isinf(atom.down)
    up, down = np.where(no_rise, 0.0, atom.up), np.where(no_fall, 0.0, atom.down)
    for slopes in (np.where(no_rise, -down, up), np.where(no_fall, up, -down)):
        line = e.scaled(np.broadcast_to(slopes, e.size))
        yield Part(Sides(weighted_sum([(1.0, line), (-1.0, t)]), _INF, _ZERO))
    if no_rise.any() or no_fall.any():
        yield Part(Sides(e, np.where(no_rise, np.inf, 0.0), np.where(no_fall, np.inf, 0.0)))
    return t.mapped(np.ones((1, count)))


def _blocks(parts: list[Sides], columns: Columns) -> tuple[list[Rows], list[float]]:
    """The parts as blocks of rows, and for each part the sign in r = sign * e."""
    blocks, signs = [], []
    many = len(parts) > _FEW
    for small, run in groupby(parts, lambda part: many and part.e.stored < _SMALL):
        for group in [list(run)] if small else ([part] for part in run):
            e, up, down = group[0] if len(group) == 1 else _end_to_end(group)
            # r = y - A x. The sign that makes A the user's own matrix saves a copy of it.
            sign = -1.0 if e.dense and e.dense[0].scale > 0 else 1.0
            y = _finite(e.offset if sign > 0 else -e.offset)
            slopes = (up, down) if sign > 0 else (down, up)
            blocks.append(Rows.of(_matrix(e, -sign, columns), y, *slopes))
            signs += [sign] * len(group)
    if not any(len(block.y) for block in blocks):
        blocks = [Rows.of(np.zeros((1, columns.count)), 0.0, 0.0, 0.0)]
    if columns.count <= _NARROW and stores_densely(blocks):
        blocks = [block.densified() for block in blocks]
    return blocks, signs


def _end_to_end(parts: list[Sides]) -> Sides:
    vectors, *sides = zip(*parts, strict=True)
    up, down = (
        np.concatenate([_spread(v, e.size) for v, e in zip(side, vectors, strict=True)])
        for side in sides
    )
    return Sides(end_to_end(vectors), up, down)


def _spread(slopes: np.ndarray, size: int) -> np.ndarray:
    return slopes if len(slopes) == size else slopes.repeat(size)


def _matrix(e: Affine, factor: float, columns: Columns) -> Matrix:
    """factor * L. It is dense if much of it came dense, or if that takes no more memory."""
    n, k = e.size, columns.count
    if len(e.dense) == 1 and e.stored == n * k == e.dense[0].matrix.size:
        matrix, serials, scale = e.dense[0]
        if factor * scale == 1 and (columns.places(serials) == np.arange(k)).all():
            return _finite(matrix)
    if 4 * (e.stored - len(e.entries.rows)) < n * k and 3 * e.stored < 2 * n * k:
        from scipy.sparse import csr_array

        rows, serials, values = e.all_entries()
        A = csr_array((factor * values, (rows, columns.places(serials))), shape=(n, k))
        A.eliminate_zeros()
        _finite(A.data)
        return A
    A = np.zeros((n, k))
    for matrix, serials, scale in e.dense:
        places = columns.places(serials)
        adjacent = (np.diff(places) == 1).all()
        block = slice(places[0], places[-1] + 1) if adjacent else places
        A[:, block] += matrix if factor * scale == 1 else factor * scale * matrix
    rows, serials, values = e.entries
    np.add.at(A.reshape(-1), rows * k + columns.places(serials), factor * values)
    return _finite(A)


def _finite(array: np.ndarray) -> np.ndarray:
    """Refuse an overflow. A read-only array is the user's, and was checked when it was given."""
    array = np.ascontiguousarray(array)
    if array.flags.writeable and not np.isfinite(array).all():
        raise InputError("a product or sum of the model's constants overflows; rescale them")
    return array
