"""The three passes over a piece of the rows. None returns more than a small part of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from lad_lp.core.inputs import frozen
from lad_lp.core.rows import Rows
from lad_lp.core.tolerances import ROUNDING
from lad_lp.kernels.compiling import kernel, strict_kernel, unsigned
from lad_lp.kernels.products import TILE, add_rows, add_rows_exactly, dots, load_slopes, magnitude
from lad_lp.methods.reduce.screening.pieces import ONE, Cut, Picked, Piece, noise, random_at


def draw(piece: Piece, rate: float, gauge: np.ndarray | None, span: float) -> tuple[Picked, bool]:
    """A sample, marked with the number of rows for which each stands.

    With a gauge, a row's chance grows with its leverage, and with its up + down over `span`.
    Constraints are all taken if they are few; also returns whether they were.
    """
    rows, n = piece.rows, len(piece.rows.y)
    if piece.whole or rate >= 1:
        return piece.picked(np.arange(n), 1.0), True
    hard = rows.census()[1]
    few = hard <= rate * n + 4 * rows.A.shape[1]
    if gauge is None and not (few and hard):
        count = max(round(rate * n), 1)
        return piece.picked(_one_from_each_stratum(n, count, piece.first), n / count), few
    spans = rows.up + rows.down
    chance = np.where(spans < np.inf, 1.0 if gauge is None else spans / span, np.inf if few else 1)
    chance = np.broadcast_to((0.25 + 0.75 * piece.leverage(gauge)) * (rate * chance), n)
    index = np.flatnonzero(noise(np.arange(piece.first, piece.first + n), 3) < chance)
    return piece.picked(index, 1 / np.minimum(chance[index], 1.0)), few


@kernel
def _one_from_each_stratum(n: int, count: int, first: int) -> np.ndarray:
    index = np.empty(count, np.int64)
    for i in range(count):
        start, end = i * n // count, (i + 1) * n // count
        index[i] = start + int((end - start) * random_at(first + i, 2))
    return index


def screen(piece: Piece, cut: Cut) -> tuple[Picked, np.ndarray]:
    """The rows near the fit, marked with their leverage (0 if whole).

    Also returns the other rows' part of A'lambda, each lambda the slope on its residual's side.
    """
    rows, n, x = piece.shaken(cut.shake), len(piece.rows.y), frozen(cut.centre)
    sums, index = np.zeros((4, len(x))), np.empty(n + 1, np.int64)
    dual = np.empty(n) if piece.dual is None else piece.dual
    width, reach = (np.inf, ONE) if piece.whole else (cut.width, piece.leverage(cut.gauge))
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
                found += int(near[unsigned(i)])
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
