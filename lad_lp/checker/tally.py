"""The checker's one pass over a block of rows."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lad_lp.core.rows import Rows
from lad_lp.core.tolerances import UNDERFLOW, Floors, blur, drift
from lad_lp.kernels.compiling import kernel, part, unsigned
from lad_lp.kernels.products import TILE, add_rows, dots, load_slopes, magnitude

# What can be wrong with a row, from the least grave to the gravest.
NO_FAULT, WRONG_SIDE, OUT_OF_BOUNDS, VIOLATED, NOT_FINITE = range(5)


class Tally(NamedTuple):
    """What a block adds to a proof. Its size does not depend on the number of rows."""

    objective: float
    gap: float
    fault: int  # The gravest fault,
    amount: float  # how large it is,
    row: int  # and its row in the block.
    sharp: int  # Rows that x fits, and whose y stands clear of the rounding error.
    blurred: int  # Rows that x misses by much of their y, though by no more than rounding error.
    stake: float  # The sum over the rows that x fits of |y|, times their lambda or finite slope.
    sums: np.ndarray  # For rows of finite slope, then the others: A'lambda (two parts), |A'lambda|.


def tally(
    rows: Rows,
    x: np.ndarray,
    dual: np.ndarray,
    residuals: np.ndarray,
    tolerance: float,
    floors: Floors | None = None,
) -> Tally:
    """Test each row, and fill in the residuals. x and dual are read-only."""
    x_floor, dual_floor = (np.zeros(len(x)), 0.0) if floors is None else (floors.x, floors.dual)
    limits = (tolerance, drift(tolerance), blur(tolerance), dual_floor)
    sums = np.zeros((2, 4, len(x)))
    return Tally(*_tally(rows.matrix, *rows[1:], x, dual, x_floor, limits, residuals, sums), sums)


@part
def _judge(
    r: float,
    slack: float,
    visible: float,
    given: float,
    up: float,
    down: float,
    drift: float,
    floor: float,
) -> tuple[float, float, float, float, int, float]:
    """One row's lambda as the proof will use it, its loss, its gap, the part of its residual that
    the slack had to excuse, and any fault with its size."""
    if not (abs(r) < np.inf and slack < np.inf and abs(given) < np.inf):
        return 0.0, np.nan, np.inf, 0.0, NOT_FINITE, 0.0
    used = min(max(given, -down), up)
    scale = max(abs(up) if up < np.inf else 0.0, abs(down) if down < np.inf else 0.0)
    leeway = drift * scale if scale > 0 else floor
    fault, amount = (OUT_OF_BOUNDS if abs(used - given) > leeway else NO_FAULT), abs(used - given)
    slope = up if r > 0 else -down
    if abs(slope) == np.inf:
        if abs(r) > slack:
            return used, np.inf, np.inf, 0.0, VIOLATED, abs(r)
        return used, 0.0, abs(used * r), abs(r), fault, amount
    gap, off = (slope - used) * r, abs(slope - used)
    excused = abs(r) * (off / (abs(slope) + abs(used))) if off > 0 else 0.0
    if off <= leeway and excused > min(slack, visible):
        return slope, slope * r, gap, 0.0, fault, amount
    if excused > slack and fault == NO_FAULT:
        return used, slope * r, gap, 0.0, WRONG_SIDE, gap
    return used, slope * r, gap, excused, fault, amount


@kernel
def _tally(
    A: Any,
    y: np.ndarray,
    ups: np.ndarray,
    downs: np.ndarray,
    x: np.ndarray,
    dual: np.ndarray,
    x_floor: np.ndarray,
    limits: tuple[float, float, float, float],
    residuals: np.ndarray,
    sums: np.ndarray,
) -> tuple[float, float, int, float, int, int, int, float]:
    tolerance, drift, blur, floor = limits
    fitted, soft, hard = np.empty(TILE), np.empty(TILE), np.empty(TILE)
    up, down, play = np.empty(TILE), np.empty(TILE), np.empty(len(x))
    for j in range(len(x)):
        play[j] = tolerance * abs(x[j]) + x_floor[j]
    objective = gap = worst = stake = 0.0
    gravest = place = sharp = blurred = 0
    for start in range(0, len(y), TILE):
        count = min(TILE, len(y) - start)
        load_slopes(ups, start, count, up)
        load_slopes(downs, start, count, down)
        dots(A, start, count, x, fitted)
        # A row whose lambda is the slope on its residual's side has no gap, and needs no tolerance.
        loss, doubtful = 0.0, 0
        for i in range(count):
            r, given = y[unsigned(start + i)] - fitted[i], dual[unsigned(start + i)]
            residuals[unsigned(start + i)] = r
            plain = (given == (up[i] if r > 0 else -down[i])) & (abs(given * r) < np.inf)
            soft[i] = given if plain else np.nan
            loss += given * r if plain else 0.0
            doubtful += not plain
        constrained = False
        for i in range(count if doubtful else 0):
            hard[i] = 0.0
            if soft[i] == soft[i]:
                continue
            row = start + i
            r, slack = residuals[row], tolerance * abs(y[row]) + magnitude(A, row, play)
            visible = blur * abs(y[row]) if y[row] != 0 else np.inf
            used, cost, miss, excused, fault, amount = _judge(
                r, slack, visible, dual[row], up[i], down[i], drift, floor
            )
            loss += cost
            gap += miss
            if fault > gravest or (fault == gravest and amount > worst):
                gravest, worst, place = fault, amount, row
            if y[row] != 0 and abs(r) <= slack:
                sharp += slack <= visible
                blurred += excused > visible
                span = up[i] + down[i]
                stake += abs(y[row]) * (span / 2 if span < np.inf else abs(used))
            if used != 0 and up[i] + down[i] == np.inf:
                soft[i], hard[i], constrained = 0.0, used, True
            else:
                soft[i] = used
        objective += loss
        add_rows(A, start, count, soft, sums[0])
        if constrained:
            add_rows(A, start, count, hard, sums[1])
    return objective, gap, gravest, worst, place, sharp, blurred, stake


class Columns(NamedTuple):
    """What the sums of all blocks say of A'lambda."""

    wrong: int  # A column at which it is not 0, or -1,
    excess: float  # and its value there.
    blurred: bool  # Whether some column passed only on account of the constraints' multipliers.
    faint: bool  # Whether some column's terms are 0, or so small that they may have underflowed.


@kernel
def _columns(
    sums: np.ndarray, tolerance: float, blur: float, floor: np.ndarray, underflow: float
) -> tuple[int, float, bool, bool]:
    blurred, excess, sharp, faint = -1, 0.0, False, False
    for j in range(sums.shape[2]):
        total = (sums[0, 0, j] + sums[1, 0, j]) + (sums[0, 1, j] + sums[1, 1, j])
        soft, hard = sums[0, 2, j], sums[1, 2, j]
        if not abs(total) <= tolerance * (soft + hard) + floor[j] < np.inf:
            return j, total, False, False
        # Constraints' multipliers that are huge and cancel must not hide the objective's own terms.
        sharp |= soft > 0 and tolerance * hard <= blur * soft
        if soft > 0 and abs(total) > blur * soft + floor[j]:
            blurred, excess = j, total
        faint |= soft + hard < underflow
    return -1 if sharp else blurred, excess, blurred >= 0, faint


def columns(sums: np.ndarray, tolerance: float, floor: Floors | None) -> Columns:
    """Test each column of A'lambda."""
    allowed = np.zeros(sums.shape[2]) if floor is None else floor.columns
    return Columns(*_columns(sums, tolerance, blur(tolerance), allowed, UNDERFLOW))
