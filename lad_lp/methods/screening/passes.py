"""The three passes over a piece of the rows. None returns more than a small part of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lad_lp.core.compiled import kernel, unsigned
from lad_lp.core.inputs import frozen
from lad_lp.core.products import TILE, add_rows, dots, load_slopes, magnitude
from lad_lp.core.rows import Rows
from lad_lp.core.tolerances import ROUNDING

_ONE = frozen(np.ones(1))


class Piece:
    """Rows that one core works through at a time.

    A `whole` piece is a small block of its own kind, such as constraints, and is always kept.
    """

    def __init__(self, rows: Rows, first: int, *, whole: bool = False) -> None:
        self.rows, self.first, self.whole = rows, first, whole
        self.dual: np.ndarray | None = None  # Where `screen` leaves the merged rows' lambda.
        self._leverage: tuple[np.ndarray | None, np.ndarray] = (None, _ONE)

    def leverage(self, gauge: np.ndarray | None) -> np.ndarray:
        """How far each row's fit can be expected to move, relative to a typical row's."""
        if gauge is not self._leverage[0]:
            self._leverage = (gauge, leverage(self.rows, gauge))
        return self._leverage[1]

    def picked(self, index: np.ndarray, mark: np.ndarray | float) -> Picked:
        marks = np.broadcast_to(mark, len(index))
        return Picked(index + self.first, self.rows.take(index).densified(), marks)


class Picked(NamedTuple):
    """Rows that a pass picked, their places among all rows, and a number for each."""

    index: np.ndarray
    rows: Rows
    marks: np.ndarray


def joined(parts: Sequence[Picked]) -> Picked:
    """All these rows together."""
    if len(parts) == 1:
        return parts[0]
    index, blocks, marks = zip(*parts, strict=True)
    A, y = (np.concatenate([block[i] for block in blocks]) for i in (0, 1))
    first = blocks[0]
    alike = len(first.up) == len(first.down) == 1 and all(
        block.up is first.up and block.down is first.down for block in blocks
    )
    up, down = first[2:]
    if not alike:
        up, down = (np.concatenate([block.spread()[i] for block in blocks]) for i in (2, 3))
    return Picked(np.concatenate(index), Rows.of(A, y, up, down), np.concatenate(marks))


def leverage(rows: Rows, gauge: np.ndarray | None) -> np.ndarray:
    """The norms of the rows of A gauge."""
    if gauge is None:
        return _ONE
    n, step = len(rows.y), (1 << 15) // len(gauge) + 64
    squares = np.empty(n)
    with np.errstate(all="ignore"):
        for i in range(0, n, step):
            part = gauge.T @ rows.A[i : i + step].T
            np.einsum("ji,ji->i", part, part, out=squares[i : i + step])
    return frozen(np.sqrt(np.fmin(squares, 1e200, out=squares), out=squares))


def draw(piece: Piece, rate: float, gauge: np.ndarray | None, span: float) -> tuple[Picked, bool]:
    """A sample, marked with the number of rows for which each stands.

    With a gauge, a row's chance grows with its leverage, and with its up + down over `span`.
    Constraints are all taken if they are few; also returns whether they were.
    """
    rows, n = piece.rows, len(piece.rows.y)
    if piece.whole or rate >= 1:
        return piece.picked(np.arange(n), 1.0), True
    random, spans = np.random.default_rng(piece.first), rows.up + rows.down
    hard = np.flatnonzero(np.broadcast_to(spans == np.inf, n)) if spans.max() == np.inf else []
    few = len(hard) <= rate * n + 4 * rows.A.shape[1]
    if gauge is None and not (few and len(hard)):
        count = max(round(rate * n), 1)
        index = ((np.arange(count) + random.random(count)) * (n / count)).astype(np.int64)
        return piece.picked(index.clip(max=n - 1), n / count), few
    chance = np.full(n, rate)
    if gauge is not None:
        chance *= (0.25 + 0.75 * piece.leverage(gauge)) * np.where(spans < np.inf, spans / span, 1)
    if few:
        chance[hard] = 1.0
    index = np.flatnonzero(random.random(n) < chance)
    return piece.picked(index, 1 / np.minimum(chance[index], 1.0)), few


def screen(
    piece: Piece, x: np.ndarray, width: float, gauge: np.ndarray | None, constraints: bool
) -> tuple[Picked, np.ndarray]:
    """The rows within width * leverage of the fit, marked with their leverage (0 if whole).

    Constraints that x breaks are picked too, or all of them if asked. Also returns the other rows'
    part of A'lambda, with each lambda the slope on its residual's side.
    """
    rows, n = piece.rows, len(piece.rows.y)
    sums, index = np.zeros((4, len(x))), np.empty(n + 1, np.int64)
    dual = np.empty(n) if piece.dual is None else piece.dual
    width, reach = (np.inf, _ONE) if piece.whole else (width, piece.leverage(gauge))
    index = index[
        : _screen(rows.matrix, *rows[1:], x, width, reach, constraints, dual, index, sums)
    ]
    return piece.picked(index, reach[index] if len(reach) > 1 else 1.0 - piece.whole), sums


def crossing(piece: Piece, centre: np.ndarray, x: np.ndarray, share: float) -> tuple[Picked, int]:
    """The rows whose residuals differ in sign at the two points, thinned to a share of the piece.

    Also returns their number before thinning.
    """
    rows, n = piece.rows, len(piece.rows.y)
    index = np.empty(n + 1, np.int64)
    count = 0 if piece.whole else _crossing(rows.matrix, *rows[1:], centre, x, index)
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
            if (r > 0) != (y[unsigned(row)] - before[i] > 0):
                span = ups[min(row, len(ups) - 1)] + downs[min(row, len(downs) - 1)]
                if span > 0 and abs(r) > 0.5 * ROUNDING * (abs(y[row]) + magnitude(A, row, x)):
                    index[found] = row
                    found += 1
    return found
