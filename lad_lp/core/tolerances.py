"""Every tolerance by which an answer is judged.

A row may miss by ROUNDING times |y_i| + |a_i|.|x|, and a column of A'lambda by ROUNDING times the
sum of |a_ij lambda_i|. So an accepted answer is exact for data that differ from the user's in
their last few bits, whatever the scale of each row and column.

That test alone refuses a zero that was computed as 1e-17, since the only size in its row is its
own. `Floors` adds the error that such an entry inherits from the rows around it. Floors come
from low quantiles of the data, and are capped by each column's smallest rows, so that blunders and
heavy rows cannot raise them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lad_lp.core.rows import Rows, stack

EPS = float(np.finfo(float).eps)
ROUNDING = 32 * EPS
SPREAD = 1e-12  # Of a typical residual or term: the error left by solving a fair basis in float64.
DRIFT = 1e-9  # Of its slope: how far the checker will move a lambda to where the proof needs it.
BLUR = 1e-3  # Rounding excuses nothing once it is this large a part of the data themselves.
EXACT_FIT = 1e-6  # Of the data that are fitted: the most that a gap may be if it is the objective.
UNDERFLOW = 1e-302  # Underflow in 1e7 terms costs a sum of this size less than ROUNDING.

_FEW = 3  # Fewer points than this may all be blunders.
_SAMPLE = 1 << 17  # Entries of a dense block that its floors are drawn from.


class Floors(NamedTuple):
    """Absolute errors allowed in each x_j, each column of A'lambda, and a lambda of zero slope."""

    x: np.ndarray
    columns: np.ndarray
    dual: float


def drift(tolerance: float) -> float:
    """An interior point that is off by t in its objective is off by about sqrt(t) in lambda."""
    return DRIFT if tolerance <= ROUNDING else max(DRIFT, tolerance**0.5)


def blur(tolerance: float) -> float:
    """The part of the data themselves beyond which a tolerance excuses nothing."""
    return max(BLUR, drift(tolerance))


class _Entries(NamedTuple):
    """The sizes `a` of the entries of a matrix of k columns, in rows i and columns j."""

    i: np.ndarray
    j: np.ndarray
    a: np.ndarray
    k: int

    def of(self, rows: np.ndarray) -> _Entries:
        """Those in the rows of this mask."""
        kept = rows[self.i]
        return _Entries(self.i[kept], self.j[kept], self.a[kept], self.k)

    def quantile(self, values: np.ndarray, level: float) -> np.ndarray:
        """The lower quantile of each column's values, or 0 for an empty column."""
        sizes = np.bincount(self.j, minlength=self.k)
        places = np.cumsum(sizes) - sizes + (level * (sizes - 1)).astype(int)
        result = np.zeros(self.k)
        result[sizes > 0] = values[np.lexsort((values, self.j))[places[sizes > 0]]]
        return result


def floors(blocks: Sequence[Rows], x: np.ndarray, dual: np.ndarray, tolerance: float) -> Floors:
    """The errors that x and lambda inherit from the data as a whole."""
    from scipy.sparse import coo_array

    rows = stack([thinned(block) for block in blocks]).spread()
    A = coo_array(rows.A)
    entries = _Entries(A.row, A.col, np.abs(A.data), len(x))
    with np.errstate(all="ignore"):
        r, size = rows.y - rows.A @ x, np.bincount(A.row, np.abs(A.data * x[A.col]), len(rows.y))
        found = [floor(rows, entries, r, size, tolerance) for floor in (_x_floor, _column_floor)]
    x_floor, columns = (np.where(np.isfinite(floor), floor, 0.0) for floor in found)
    return Floors(x_floor, columns, drift(tolerance) * float(np.abs(dual).max(initial=0)))


def _x_floor(
    rows: Rows, entries: _Entries, r: np.ndarray, size: np.ndarray, tolerance: float
) -> np.ndarray:
    """The rounding error of a column's typical row, in the units of its unknown."""
    kinked = rows.up + rows.down > 0  # The y of any other row only adds a constant.
    points = kinked & (rows.up + rows.down < np.inf)
    binding = kinked & ~points & (np.abs(r) <= BLUR * np.abs(rows.y))
    loose = tolerance > ROUNDING
    response = _typical_response(rows.y, points, binding, loose=loose)
    error = tolerance * entries.quantile(np.maximum(size, response)[entries.i], 0.5)
    fitted = entries.of(points)
    enough = np.bincount(fitted.j, minlength=fitted.k) >= (1 if loose else _FEW)
    residual = np.where(enough, fitted.quantile(np.abs(r)[fitted.i], 0.25), 0.0)
    error += max(SPREAD, tolerance) * residual
    floor = error / entries.quantile(entries.a, 1.0)
    # Large rows, however many, must not drown the column's smallest row that has data.
    data = entries.of(kinked & (rows.y != 0))
    least = data.quantile((np.abs(rows.y) + size)[data.i] / data.a, 0.0)
    count = np.bincount(data.j, minlength=data.k)
    cap = np.minimum(drift(tolerance) * count, blur(tolerance)) * least
    return np.where(count > 0, np.minimum(floor, cap), floor)


def _column_floor(
    rows: Rows, entries: _Entries, r: np.ndarray, size: np.ndarray, tolerance: float
) -> np.ndarray:
    """The rounding error of a column's typical term a_ij lambda_i."""
    slopes = np.abs([rows.up, rows.down])
    slopes[np.isinf(slopes)] = 0.0
    weight, spread = slopes.max(axis=0), max(SPREAD, tolerance)
    soft, entry = entries.of(weight > 0), entries.quantile(entries.a, 0.5)
    term = soft.quantile(soft.a * weight[soft.i], 0.5)
    # Steep rows that are not in play must not drown the rows whose lambda is settled.
    clear = np.abs(r) > blur(tolerance) * (np.abs(rows.y) + size)
    settled = np.where(clear | (rows.up == -rows.down), np.where(r > 0, *slopes), 0.0)
    pull = np.bincount(soft.j, soft.a * settled[soft.i], soft.k)
    term = np.where(pull > 0, np.minimum(term, pull / BLUR), term)
    if term.any():  # Columns that only constraints hold borrow the others' scale of lambda.
        multipliers = (term / entry)[term > 0]
        typical = np.quantile(multipliers, 0.5, method="lower")
        least = multipliers[multipliers >= EPS * typical].min(initial=np.inf)
        term = np.where(term > 0, term, np.minimum(typical, least / BLUR) * entry)
    return spread * term


def thinned(block: Rows) -> Rows:
    """Evenly spaced rows of a large dense block."""
    n, k = block.A.shape
    step = n // max(_SAMPLE // k, 4 * k) if block.dense else 1
    return block.take(np.arange(0, n, step)) if step > 1 else block


def _typical_response(
    y: np.ndarray, points: np.ndarray, binding: np.ndarray, *, loose: bool
) -> float:
    """A low |y| that is not 0. Points count only if such are too many to be blunders."""
    if not loose and np.count_nonzero(y[points]) < max(_FEW, int(points.sum()) // 4):
        points = np.zeros_like(points)
    sizes = np.abs(y[(points | binding) & (y != 0)])
    if not len(sizes):
        return float(np.abs(y[y != 0]).min()) if loose and y.any() else 0.0
    return float(np.quantile(sizes, 0.25, method="lower"))
