"""Every tolerance by which an answer is judged.

A row may miss by ROUNDING times |y_i| + |a_i|.|x|, and a column of A'lambda by ROUNDING times the
sum of |a_ij lambda_i|. So an accepted answer is exact for data that differ from the user's in
their last few bits, whatever the scale of each row and column.

That test alone refuses a zero that was computed as 1e-17, since the only size in its row is its
own. `Floors` adds the error that such an entry inherits from the rows around it. Floors come
from low quantiles of the data, so that blunders and heavy rows cannot raise them.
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

_SAMPLE = 1 << 17  # Entries of a dense block that its floors are drawn from.


class Floors(NamedTuple):
    """Absolute errors allowed in each x_j, each column of A'lambda, and a lambda of zero slope."""

    x: np.ndarray
    columns: np.ndarray
    dual: float


def drift(tolerance: float) -> float:
    """An interior point that is off by t in its objective is off by about sqrt(t) in lambda."""
    return DRIFT if tolerance <= ROUNDING else max(DRIFT, tolerance**0.5)


def floors(blocks: Sequence[Rows], x: np.ndarray, dual: np.ndarray, tolerance: float) -> Floors:
    """The errors that x and lambda inherit from the data as a whole."""
    from scipy.sparse import coo_array

    rows = stack([thinned(block) for block in blocks]).spread()
    entries = coo_array(rows.A)
    i, j, a, k = entries.row, entries.col, np.abs(entries.data), len(x)
    spread = max(SPREAD, tolerance)
    with np.errstate(all="ignore"):
        slopes = np.abs([rows.up, rows.down])
        weight = np.where(np.isfinite(slopes), slopes, 0.0).max(axis=0)
        size = np.bincount(i, a * np.abs(x[j]), len(rows.y))
        size = np.maximum(size, _typical_response(rows.y, loose=tolerance > ROUNDING))
        residual = np.where(weight > 0, np.abs(rows.y - rows.A @ x), 0.0)
        error = tolerance * _quantiles(size[i], j, k, 0.5)
        error += spread * _quantiles(residual[i], j, k, 0.25)
        x_floor = error / _quantiles(a, j, k, 1.0)

        soft = weight[i] > 0
        entry, term = _quantiles(a, j, k, 0.5), _quantiles((a * weight[i])[soft], j[soft], k, 0.5)
        if term.any():  # Columns that only constraints hold borrow the others' scale of lambda.
            multiplier = np.quantile((term / entry)[term > 0], 0.5, method="lower")
            term = np.where(term > 0, term, multiplier * entry)
    x_floor[~np.isfinite(x_floor)] = 0.0
    return Floors(x_floor, spread * term, drift(tolerance) * float(np.abs(dual).max(initial=0)))


def thinned(block: Rows) -> Rows:
    """Evenly spaced rows of a large dense block."""
    n, k = block.A.shape
    step = n // max(_SAMPLE // k, 4 * k) if block.dense else 1
    return block.take(np.arange(0, n, step)) if step > 1 else block


def _typical_response(y: np.ndarray, *, loose: bool) -> float:
    """A low |y| among those that are not zero, unless they are few enough to be blunders."""
    sizes = np.abs(y[y != 0])
    if len(sizes) < (1 if loose else max(3, len(y) // 4)):
        return 0.0
    return float(np.quantile(sizes, 0.25, method="lower"))


def _quantiles(values: np.ndarray, groups: np.ndarray, count: int, level: float) -> np.ndarray:
    """The lower quantile of the values in each group, or 0 for an empty group."""
    sizes = np.bincount(groups, minlength=count)
    places = np.cumsum(sizes) - sizes + (level * (sizes - 1)).astype(int)
    result = np.zeros(count)
    result[sizes > 0] = values[np.lexsort((values, groups))[places[sizes > 0]]]
    return result
