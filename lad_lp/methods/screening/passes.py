"""The three passes over a piece of the rows. None returns more than a small part of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lad_lp.core.compiled import kernel, part, strict_kernel, unsigned
from lad_lp.core.inputs import frozen
from lad_lp.core.products import TILE, add_rows, add_rows_exactly, dots, load_slopes, magnitude
from lad_lp.core.rows import Rows
from lad_lp.core.tolerances import ROUNDING

_ONE = frozen(np.ones(1))


class Cut(NamedTuple):
    """Which rows are near the fit: those with |y + shake * noise - a.centre| <= width * leverage.

    So are constraints that the centre breaks, or all of them if `constraints` is set. The others
    are summed `exactly` if a column is aliased, since it gets the rounding errors of all the rest.
    """

    centre: np.ndarray
    width: float
    gauge: np.ndarray | None = None
    shake: float = 0.0
    constraints: bool = False
    exactly: bool = False


class Piece:
    """Rows that one core works through at a time.

    A `whole` piece is a small block of its own kind, such as constraints, and is always kept.
    """

    def __init__(self, rows: Rows, first: int, *, whole: bool = False) -> None:
        self.rows, self.first, self.whole = rows, first, whole
        self.dual: np.ndarray | None = None  # Where `screen` leaves the merged rows' lambda.
        self._leverage: tuple[np.ndarray | None, np.ndarray] = (None, _ONE)
        self._shaken = (0.0, rows)

    def leverage(self, gauge: np.ndarray | None) -> np.ndarray:
        """How far each row's fit can be expected to move, relative to a typical row's."""
        if gauge is not self._leverage[0]:
            self._leverage = (gauge, leverage(self.rows, gauge))
        return self._leverage[1]

    def shaken(self, shake: float) -> Rows:
        if shake != self._shaken[0]:
            index = np.arange(self.first, self.first + len(self.rows.y))
            self._shaken = (shake, shaken(self.rows, index, shake))
        return self._shaken[1]

    def picked(self, index: np.ndarray, marks: np.ndarray | float) -> Picked:
        if not isinstance(marks, np.ndarray):
            mark, marks = marks, np.empty(len(index))
            marks.fill(mark)
        return Picked(index + self.first, self.rows.take(index).densified(), marks)


class Picked(NamedTuple):
    """Rows that a pass picked, their places among all rows, and a number for each."""

    places: np.ndarray
    rows: Rows
    marks: np.ndarray

    def take(self, index: np.ndarray) -> Picked:
        return Picked(self.places[index], self.rows.take(index), self.marks[index])

    def shaken(self, shake: float) -> Rows:
        return shaken(self.rows, self.places, shake)

    def weighted(self, shake: float) -> Rows:
        """The rows of a sample, each as heavy as all those for which it stands."""
        rows, marks = self.shaken(shake), self.marks
        if len(marks) and not np.count_nonzero(marks != marks[0]):
            marks = marks[:1]
        return Rows(rows.A, rows.y, frozen(rows.up * marks), frozen(rows.down * marks))


class Band(NamedTuple):
    """The kept rows, and the others' part of A'lambda, which has their signs at the cut."""

    kept: Picked
    linear: np.ndarray
    cut: Cut


def shaken(rows: Rows, places: np.ndarray, shake: float) -> Rows:
    """The rows with each y, but a constraint's, moved by up to `shake`. That breaks all ties."""
    if shake == 0:
        return rows
    size = np.where(rows.up + rows.down < np.inf, 2 * shake, 0.0)
    return rows._replace(y=frozen(rows.y + size * (_noise(places, 1) - 0.5)))


@part
def _random(place: int, stream: int) -> float:
    """A number between 0 and 1 for this place, which is the same wherever it is computed."""
    z = unsigned(4 * place + stream) * unsigned(0x9E3779B97F4A7C15)
    for _ in range(2):
        z = (z ^ (z >> unsigned(32))) * unsigned(0xD6E8FEB86659FD93)
    return float(np.int64(z >> unsigned(12))) * 2.0**-52


@kernel
def _noise(places: np.ndarray, stream: int) -> np.ndarray:
    out = np.empty(len(places))
    for i in range(len(places)):
        out[i] = _random(places[i], stream)
    return out


@kernel
def _one_from_each_stratum(n: int, count: int, first: int) -> np.ndarray:
    index = np.empty(count, np.int64)
    for i in range(count):
        start, end = i * n // count, (i + 1) * n // count
        index[i] = start + int((end - start) * _random(first + i, 2))
    return index


def joined(parts: Sequence[Picked]) -> Picked:
    """All these rows together."""
    if len(parts) == 1:
        return parts[0]
    index, blocks, marks = zip(*parts, strict=True)
    A, y = (np.concatenate([block[i] for block in blocks]) for i in (0, 1))
    first = blocks[0]
    alike = len(first.up) == len(first.down) == 1 and all(
        len(block.up) == len(block.down) == 1
        and (block.up.item(), block.down.item()) == (first.up.item(), first.down.item())
        for block in blocks
    )
    up, down = first[2:]
    if not alike:
        up, down = (np.concatenate([block.spread()[i] for block in blocks]) for i in (2, 3))
    return Picked(np.concatenate(index), Rows.of(A, y, up, down), np.concatenate(marks))


def leverage(rows: Rows, gauge: np.ndarray | None) -> np.ndarray:
    """The norms of the rows of A gauge'."""
    return _ONE if gauge is None else frozen(_leverage(rows.matrix, len(rows.y), frozen(gauge)))


@kernel
def _leverage(A: Any, n: int, gauge: np.ndarray) -> np.ndarray:
    norms, fit = np.empty(n), np.empty(TILE)
    for start in range(0, n, TILE):
        count, squares = min(TILE, n - start), norms[start:]
        for j in range(len(gauge)):
            dots(A, start, count, gauge[j], fit)
            for i in range(count):
                squares[i] = fit[i] * fit[i] + (squares[i] if j else 0.0)
        for i in range(count):
            squares[i] = math.sqrt(squares[i]) if squares[i] < 1e200 else 1e100
    return norms


def draw(piece: Piece, rate: float, gauge: np.ndarray | None, span: float) -> tuple[Picked, bool]:
    """A sample, marked with the number of rows for which each stands.

    With a gauge, a row's chance grows with its leverage, and with its up + down over `span`.
    Constraints are all taken if they are few; also returns whether they were.
    """
    rows, n = piece.rows, len(piece.rows.y)
    if piece.whole or rate >= 1:
        return piece.picked(np.arange(n), 1.0), True
    spans = rows.up + rows.down
    hard = np.count_nonzero(spans == np.inf) * n // len(spans)
    few = hard <= rate * n + 4 * rows.A.shape[1]
    if gauge is None and not (few and hard):
        count = max(round(rate * n), 1)
        return piece.picked(_one_from_each_stratum(n, count, piece.first), n / count), few
    chance = np.where(spans < np.inf, 1.0 if gauge is None else spans / span, np.inf if few else 1)
    chance = np.broadcast_to((0.25 + 0.75 * piece.leverage(gauge)) * (rate * chance), n)
    index = np.flatnonzero(_noise(np.arange(piece.first, piece.first + n), 3) < chance)
    return piece.picked(index, 1 / np.minimum(chance[index], 1.0)), few


def screen(piece: Piece, cut: Cut) -> tuple[Picked, np.ndarray]:
    """The rows near the fit, marked with their leverage (0 if whole).

    Also returns the other rows' part of A'lambda, each lambda the slope on its residual's side.
    """
    rows, n, x = piece.shaken(cut.shake), len(piece.rows.y), frozen(cut.centre)
    sums, index = np.zeros((4, len(x))), np.empty(n + 1, np.int64)
    dual = np.empty(n) if piece.dual is None else piece.dual
    width, reach = (np.inf, _ONE) if piece.whole else (cut.width, piece.leverage(cut.gauge))
    count = _screen(rows.matrix, *rows[1:], x, width, reach, cut.constraints, dual, index, sums)
    if cut.exactly:
        sums = _added(rows.matrix, dual, np.zeros_like(sums))
    index = index[:count]
    return piece.picked(index, reach[index] if len(reach) > 1 else 1.0 - piece.whole), sums


def total(sums: Sequence[np.ndarray], cut: Cut) -> np.ndarray:
    """The sums of `screen` over all pieces."""
    whole = sums[0] if len(sums) == 1 else np.stack(sums, axis=-1).sum(axis=-1)
    if cut.exactly:
        parts = frozen(np.concatenate([each[:2] for each in sums]))
        whole[:2] = _added(parts, np.ones(len(parts)), np.zeros_like(whole))[:2]
    return whole


def without(linear: np.ndarray, rows: Rows, cut: Cut) -> np.ndarray:
    """The sums of `screen` once these rows are taken out of them. Their rounding error stays."""
    piece, cut = Piece(rows, 0), cut._replace(shake=0.0)
    if cut.exactly:
        return _added(rows.matrix, -slopes(piece, cut), linear.copy())
    sums = screen(piece, Cut(cut.centre, -1.0))[1]
    sums[2] = 0.0
    return linear - sums


def slopes(piece: Piece, cut: Cut) -> np.ndarray:
    """The lambda that each row has if it is merged at this cut."""
    piece.dual = np.empty(len(piece.rows.y))
    screen(piece, Cut(cut.centre, -1.0, shake=cut.shake))
    return piece.dual


@strict_kernel
def _added(A: Any, weights: np.ndarray, sums: np.ndarray) -> np.ndarray:
    for start in range(0, len(weights), TILE):
        add_rows_exactly(A, start, min(TILE, len(weights) - start), weights[start:], sums)
    return sums


def crossing(piece: Piece, cut: Cut, x: np.ndarray, share: float) -> tuple[Picked, int]:
    """The rows that x puts on the other side than the cut does, thinned to a share of the piece.

    Also returns their number before thinning.
    """
    rows, n = piece.rows, len(piece.rows.y)
    index, before = np.empty(n + 1, np.int64), piece.shaken(cut.shake).y
    points = frozen(cut.centre), frozen(x)
    count = 0 if piece.whole else _crossing(rows.matrix, *rows[1:], before, *points, index)
    return piece.picked(index[: count : int(count / (share * n + 50 * len(x))) + 1], 1.0), count


@kernel
def _screen(
    A: Any,
    y: np.ndarray,
    ups: np.ndarray,
    downs: np.ndarray,
    x: np.ndarray,
    width: float,
    reaches: np.ndarray,
    constraints: bool,
    dual: np.ndarray,
    index: np.ndarray,
    sums: np.ndarray,
) -> int:
    fitted, merged, near = np.empty(TILE), np.empty(TILE), np.empty(TILE, np.uint8)
    up, down, reach = np.empty(TILE), np.empty(TILE), np.empty(TILE)
    found, eights = 0, near.view(np.uint64)
    for start in range(0, len(y), TILE):
        count = min(TILE, len(y) - start)
        load_slopes(ups, start, count, up)
        load_slopes(downs, start, count, down)
        load_slopes(reaches, start, count, reach)
        dots(A, start, count, x, fitted)
        for i in range(count):
            r, span = y[unsigned(start + i)] - fitted[i], up[i] + down[i]
            slope = up[i] if r > 0 else -down[i]
            kept = (span > 0) & (not abs(r) > width * reach[i])
            near[i] = kept = kept | (abs(slope) == np.inf) | (constraints & (span == np.inf))
            dual[unsigned(start + i)] = merged[i] = 0.0 if kept else slope
        for eight in range((count + 7) // 8):
            for i in range(8 * eight, min(8 * eight + 8, count) if eights[eight] else 0):
                index[unsigned(found)] = start + i
                found += near[unsigned(i)]
        add_rows(A, start, count, merged, sums)
    return found


@kernel
def _crossing(
    A: Any,
    y: np.ndarray,
    ups: np.ndarray,
    downs: np.ndarray,
    shaken_y: np.ndarray,
    centre: np.ndarray,
    x: np.ndarray,
    index: np.ndarray,
) -> int:
    before, after = np.empty(TILE), np.empty(TILE)
    found = 0
    for start in range(0, len(y), TILE):
        count = min(TILE, len(y) - start)
        dots(A, start, count, centre, before)
        dots(A, start, count, x, after)
        for i in range(count):
            row = start + i
            r = y[unsigned(row)] - after[i]
            if (r > 0) != (shaken_y[unsigned(row)] - before[i] > 0):
                span = ups[min(row, len(ups) - 1)] + downs[min(row, len(downs) - 1)]
                if span > 0 and abs(r) > 0.5 * ROUNDING * (abs(y[row]) + magnitude(A, row, x)):
                    index[found] = row
                    found += 1
    return found
