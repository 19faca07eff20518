"""The checker's one pass over a block of rows, at a vertex that is known to within a radius."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lad_lp.core.rows import Rows
from lad_lp.core.tolerances import EPS, ROUNDING, TIGHT
from lad_lp.kernels.compiling import part, strict_kernel, strict_part, unsigned
from lad_lp.kernels.products import (
    TILE,
    add_exactly,
    add_product,
    add_rows,
    add_rows_exactly,
    dots_within,
    exact_residual,
    load_slopes,
    magnitude,
    residual_error,
)

# What can be wrong with a row, from the least grave to the gravest.
NO_FAULT, GRAZED, WRONG_SIDE, OUT_OF_BOUNDS, VIOLATED, NOT_FINITE = range(6)
FAULTS = {
    WRONG_SIDE: "row {row} has a gap of {amount:.3g}: lambda is not its residual's slope",
    OUT_OF_BOUNDS: "lambda is {amount:.3g} outside its bounds at row {row}",
    VIOLATED: "the constraint in row {row} is broken by {amount:.3g}",
    NOT_FINITE: "the residual or lambda of row {row} is not finite",
}

# The places in `Tally.totals`.
LOSS, LOSS_LOW = 0, 1  # The objective, in two parts.
ERROR = 2  # A bound on its error.
GAP = 3  # What it exceeds y.lambda by.
STAKE = 4  # The sum over the rows on the fit of |y|, times their steepest finite slope.
DOUBTS = (
    5  # Constraints outside the basis that are met to within the radius, but perhaps not quite.
)

SUMS, ALL = 1, 2  # A'lambda; and every residual too.

_CLEAR = TIGHT / 16  # Of a residual: an error that need not be reduced.
_NONE = np.empty(0)


class Tally(NamedTuple):
    """What a block adds to a proof. Its size does not depend on the number of rows."""

    fault: int  # The gravest fault,
    amount: float  # how large it is,
    row: int  # and its row.
    totals: np.ndarray
    sums: np.ndarray  # Over the rows outside the basis: A'lambda in two parts, and |A|'|lambda|.


class Probe(NamedTuple):
    """What every block is tested against."""

    x: np.ndarray  # Two parts, and a radius.
    basis: np.ndarray  # In rising order.
    care: int  # What is found in twice the precision, beside doubtful rows: 0, SUMS or ALL.


def sweep(
    rows: Rows,
    first: int,
    probe: Probe,
    dual: np.ndarray,
    residuals: np.ndarray,
    shift: np.ndarray | None = None,
) -> Tally:
    """Test the rows from `first` on. Their residuals are filled in, as 0 where in doubt."""
    totals, sums = np.zeros(6), np.zeros((3, probe.x.shape[1]))
    given = (dual, _NONE if shift is None else shift)
    return Tally(
        *_sweep(rows.matrix, *rows[1:], first, *probe, *given, residuals, totals, sums),
        totals,
        sums,
    )


@part
def _plain_rows(
    y: np.ndarray, dual: np.ndarray, tile: np.ndarray, clear: float, residuals: np.ndarray
) -> tuple[float, float, float]:
    """The loss and its error over the rows whose sign is clear and whose lambda is its slope.

    Their lambda is left in tile[4], and NaN for the others, which are counted.
    """
    fitted, slack, up, down, used = tile[0], tile[1], tile[2], tile[3], tile[4]
    loss = error = size = others = 0.0
    for i in range(len(y)):
        residuals[i] = y[i] - fitted[i]
    for i in range(len(y)):
        r, given, above, below, doubt = residuals[i], dual[i], up[i], -down[i], slack[i]
        plain = (given == (above if r > 0 else below)) & (doubt < clear * abs(r))
        plain &= abs(given * r) < np.inf
        used[i], cost = given if plain else np.nan, given * r if plain else 0.0
        loss, size = loss + cost, size + abs(cost)
        error += abs(given) * doubt if plain else 0.0
        others += 0.0 if plain else 1.0
    return loss, error + TILE * EPS * size, others


@strict_part
def _judge(
    r: float, error: float, size: float, shift: float, given: float, up: float, down: float
) -> tuple[int, float, float]:
    """A row's fault with its amount, and the slope that its loss has."""
    if not (abs(r) < np.inf and error < np.inf and abs(given) < np.inf):
        return NOT_FINITE, 0.0, 0.0
    if not -down <= given <= up:
        return OUT_OF_BOUNDS, max(given - up, -down - given), 0.0
    slope, tied = up if r > 0 else -down, abs(r) <= ROUNDING * size + error
    if abs(slope) == np.inf:
        met = (r + shift if r > 0 else -r - shift) <= error + EPS * abs(shift)
        return (NO_FAULT, 0.0, 0.0) if met else (GRAZED if tied else VIOLATED, abs(r), 0.0)
    return (
        (NO_FAULT, 0.0, slope)
        if tied or slope == given
        else (WRONG_SIDE, (slope - given) * r, slope)
    )


@strict_kernel
def _sweep(
    A: Any,
    y: np.ndarray,
    ups: np.ndarray,
    downs: np.ndarray,
    first: int,
    x: np.ndarray,
    basis: np.ndarray,
    care: int,
    dual: np.ndarray,
    shifts: np.ndarray,
    residuals: np.ndarray,
    totals: np.ndarray,
    sums: np.ndarray,
) -> tuple[int, float, int]:
    tile, play, floor = np.empty((5, TILE)), np.empty(x.shape[1]), 0.0
    up, down, used = tile[2], tile[3], tile[4]
    for j in range(len(play)):
        play[j] = (len(play) + 2) * EPS * abs(x[0, j]) + 2 * x[2, j]
        floor = 1e-305 if play[j] else floor  # For underflow.
    gravest, worst, place, slot = 0, 0.0, 0, 0
    while slot < len(basis) and basis[slot] < first:
        slot += 1
    for start in range(0, len(y), TILE):
        count = min(TILE, len(y) - start)
        span = slice(start, start + count)
        load_slopes(ups, start, count, up)
        load_slopes(downs, start, count, down)
        dots_within(A, start, count, x[0], play, tile[0], tile[1])
        for p in range(slot, len(basis)):
            if basis[p] >= first + start + count:
                break
            tile[1, basis[p] - first - start] = np.inf
        clear = 0.0 if care == ALL else _CLEAR
        loss, error, others = _plain_rows(y[span], dual[span], tile, clear, residuals[span])
        totals[LOSS], totals[LOSS_LOW] = add_exactly(totals[LOSS], totals[LOSS_LOW], loss)
        totals[ERROR] += error
        for i in range(count if others else 0):
            if used[i] == used[i]:
                continue
            row = unsigned(start + i)
            shift, given = shifts[row] if len(shifts) else 0.0, dual[row]
            size = abs(y[row]) + magnitude(A, start + i, x[0])
            steepest = max(
                abs(up[i]) if up[i] < np.inf else 0.0, abs(down[i]) if down[i] < np.inf else 0.0
            )
            basic = slot < len(basis) and basis[slot] == first + start + i
            if basic:  # Its lambda is found later, so the gap is taken at its worst.
                slot, r, error = slot + 1, -shift, 0.0
                given = min(max(0.0, -down[i]), up[i])
                totals[GAP] += 2 * steepest * abs(r)
            else:
                r = exact_residual(A, start + i, y[row], x[0], x[1])
                error = residual_error(A, start + i) * size + magnitude(A, start + i, x[2])
                error += EPS * abs(r) + floor
            fault, amount, slope = _judge(r, error, size, shift, given, up[i], down[i])
            if fault > gravest or (fault == gravest and amount > worst):
                gravest, worst, place = fault, amount, first + start + i
            if abs(r) <= error:
                totals[DOUBTS] += error > 0 and up[i] + down[i] == np.inf
                r, error, slope = 0.0, 2 * error, steepest
            totals[LOSS], totals[LOSS_LOW] = add_product(totals[LOSS], totals[LOSS_LOW], slope, r)
            totals[ERROR] += max(abs(slope), abs(given)) * error
            totals[GAP] += abs((slope - given) * r)
            if abs(r) <= ROUNDING * size:
                totals[STAKE] += abs(y[row]) * steepest
            residuals[row], used[i] = r, 0.0 if basic else given
        if care >= SUMS:
            add_rows_exactly(A, start, count, used, sums)
        else:
            add_rows(A, start, count, used, sums)
    return gravest, worst, place
