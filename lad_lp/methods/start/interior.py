"""An interior-point start, which follows the central path of the bounded dual.

    maximise y.lambda    subject to    A'lambda = 0,    -down <= lambda <= up

It proves nothing. It stops once it is clear which rows lie on the fit, and exchanges do the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.inputs import Matrix
from lad_lp.core.rows import Rows
from lad_lp.kernels.threads import serial_blas
from lad_lp.linalg import scaling
from lad_lp.linalg.cholesky import Cholesky
from lad_lp.methods.start.barrier import Point
from lad_lp.methods.start.path import Path, typical

MOST_STEPS = 200
NEAR = 1e-7  # From this error on, the rows that seem to lie on the fit can be trusted to.
EXACT = 1e-11  # Rows that are still open at this error are as good as tied.
STALLED = 1e-3  # A path that ends with more error than this has lost its way.
PATIENCE = 15  # The steps without progress after which a path is given up.
NARROW, WIDE = 3.0, 1e3  # A wide start stalls less often, but it costs steps and accuracy.
RIDGE = 2e-15  # It keeps x out of directions that are all but null, and costs accuracy too.
ROUGH = 0.2  # From this error on, most rows are on the side where they will stay.
TALL = 16  # Rows for each unknown from which it pays to set rows aside.
LOOSE = 0.1  # A lambda this share of its range from its bounds may belong to a tied row.
KEPT = 0.25  # The share of the rows that are then kept.


class Answer(NamedTuple):
    x: np.ndarray
    dual: np.ndarray
    error: float


def approach(rows: Rows, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    """A finite x and a lambda within its bounds, both near an optimum if there is one.

    `rows.A` is CSR. Each step counts as one of the budget's iterations.
    """
    A, y, up, down = rows.spread()
    x, dual = np.zeros(A.shape[1]), np.clip(0.0, -down, up)
    with np.errstate(all="ignore"), serial_blas():
        live = _live_rows(A, up > -down)
        constant = np.zeros(len(x))
        if not isinstance(live, slice):
            # The other rows are linear or empty, so the sign of y settles their lambda.
            side = np.where(y > 0, up, -down)
            dual = np.where(np.isfinite(side), side, dual)
            constant = A.T @ np.where(up > -down, 0, dual)
            A, y, up, down = A[live], y[live], up[live], down[live]
        if budget.spent or not len(y):
            return x, dual
        A, by_row, by_column = _equilibrate(A, up + down)
        if normal := Cholesky.of(A, budget):
            scaled = Rows(A, y * by_row, up / by_row, down / by_row)
            found = _search(scaled, constant * by_column, normal, budget)
            x = _finite(found.x * by_column)
            dual[live] = np.clip(_finite(found.dual * by_row), -down, up)
    return x, dual


def _finite(values: np.ndarray) -> np.ndarray:
    """The values, with 0 for each that has overflowed."""
    return np.where(np.isfinite(values), values, 0.0)


def _live_rows(A: Matrix, kinked: np.ndarray) -> np.ndarray | slice:
    """The rows that can lie on the fit, sorted by first column if that makes passes faster."""
    live = np.flatnonzero(kinked & (np.diff(A.indptr) > 0))
    first = A.indices[A.indptr[live]]
    if 10 * np.count_nonzero(first[1:] < first[:-1]) > len(live):
        return live[np.argsort(first.astype(np.min_scalar_type(A.shape[1])), kind="stable")]
    return live if len(live) < len(kinked) else slice(None)


def _equilibrate(A: Matrix, widths: np.ndarray) -> tuple[Matrix, np.ndarray, np.ndarray]:
    """R A C, R and C. A row with a finite range of lambda is scaled by that range."""
    size, finite, by_row = scaling.magnitudes(A), widths < np.inf, widths
    if not finite.all():
        by_row = scaling.geometric_row_scales(size)
        by_row[finite] = widths[finite] / typical(widths / by_row)
    by_column = scaling.column_scales(size, by_row)
    return scaling.scale_in_place(size, A, by_row, by_column), by_row, by_column


def _search(rows: Rows, constant: np.ndarray, normal: Cholesky, budget: Budget) -> Answer:
    """Follow the path, and if it stalls, again from a wider start and with firmer pivots."""
    first = _follow(Path.begin(rows, constant, normal, NARROW), budget)
    if first.error < STALLED or budget.spent:
        return first
    normal.ridge = RIDGE
    second = _follow(Path.begin(rows, constant, normal, WIDE), budget)
    return second if second.error < first.error else first


def _follow(path: Path, budget: Budget, patience: int = PATIENCE) -> Answer:
    """Step along the path, and return the point of least error."""
    n, k = path.rows.A.shape
    best, stalled = Answer(path.x, path.point.dual.copy(), path.error), 0
    few = n if n > max(TALL * k, 2000) else 0
    for _ in range(MOST_STEPS):
        clear = path.undecided == 0 or stalled >= 3
        hopeless = stalled >= patience or not path.error < 1e12 * best.error
        if best.error < (NEAR if clear else EXACT) or hopeless or budget.spent:
            break
        if path.undecided < few and path.error < ROUGH:
            # If a row that was set aside changes sign, try again once far more is clear.
            few, answer = path.undecided // 8, _follow_nearest(path, budget)
            if answer.error < (best.error if budget.spent else NEAR):
                return answer
            continue
        budget.iterations += 1
        path.advance()
        stalled = 0 if path.error < 0.9 * best.error else stalled + 1
        if path.error < best.error:
            best = Answer(path.x, path.point.dual.copy(), path.error)
    return best


def _follow_nearest(path: Path, budget: Budget) -> Answer:
    """Follow the path of the rows nearest the fit, with each other lambda fixed at a bound."""
    rows, point = path.rows, path.point
    nearness = path.leverage()
    sample = np.sort(nearness[:: 1 + 2 * (len(nearness) // 4000)])
    keep = nearness >= sample[int((1 - KEPT) * len(sample))]
    keep |= np.minimum(point.t, point.s) >= LOOSE * (rows.up + rows.down)
    kept, above = np.flatnonzero(keep), point.t < point.s
    dual = np.where(above, rows.up, -rows.down)
    dual[kept] = 0
    fewer = rows.take(kept)
    normal = Cholesky.of(fewer.A, budget) if 2 * len(kept) < len(keep) else None
    if not normal:
        return Answer(path.x, dual, np.inf)
    constant = path.constant + path.normal.sum_rows(dual)
    start = Point(*(values[kept] for values in point))
    inner = Path(fewer, constant, normal, path.x, start, path.units)
    x, dual[kept], error = _follow(inner, budget, PATIENCE // 3)
    r = rows.y - rows.A @ x
    wrong = np.flatnonzero(~keep & ((r > 0) != above) & (r != 0))
    excess = np.abs(r[wrong]) @ (rows.up[wrong] + rows.down[wrong])
    return Answer(x, dual, error + excess / path.units.loss)
