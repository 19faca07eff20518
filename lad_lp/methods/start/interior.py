"""An interior-point start, which follows the central path of the bounded dual.

    maximise y.lambda    subject to    A'lambda = 0,    -down <= lambda <= up

It proves nothing. It stops once it is clear which rows lie on the fit, and exchanges do the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.kernels.threads import serial_blas
from lad_lp.linalg import scaling
from lad_lp.linalg.banded import Banded
from lad_lp.linalg.mixed import Mixed
from lad_lp.linalg.normal import Normal, dense_rows, has_few_rows, normal_for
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
TALL_AND_FULL = 6  # The same where rows are long, and so cost more.
CLOSE = 1e-5  # The error from which exchanges are the quicker way on, if few rows are open.
FEW = 20  # With dense factors, that is one for so many unknowns.
STRAY = (
    1.0  # Exchanges take over while rows on the wrong side, times k^2, are so many of A's entries.
)
BAND = 1000  # Unknowns from which a band can be long enough to defeat the normal equations.
ASTRAY = 5.0  # The growth in error which shows that rows that were set aside are needed.
LOOSE = 0.1  # A lambda this share of its range from its bounds may belong to a tied row.
KEPT, FEWEST = 0.25, 2.5  # The share of the rows that are then kept, and the fewest for an unknown.


class Answer(NamedTuple):
    x: np.ndarray
    dual: np.ndarray
    error: float


class Guess(NamedTuple):
    """A finite x and a lambda within its bounds, both near an optimum if there is one."""

    x: np.ndarray
    dual: np.ndarray
    room: np.ndarray  # How far each lambda is from its nearer bound.
    norms: np.ndarray  # The rows' sizes, once the columns are scaled.
    full: bool = False  # Whether a basis is likely to have dense factors.


def approach(problem: Problem, budget: Budget, *, jitter: bool = False) -> Guess:
    """Each step counts as one of the budget's iterations. `jitter` is as for `Path.begin`."""
    (n, k), y, up, down = problem.shape, problem.y, problem.up, problem.down
    live, constant = (up > -down) & (problem._lengths > 0), np.zeros(k)
    guess = Guess(np.zeros(k), np.clip(0.0, -down, up), np.zeros(n), np.ones(n))
    with np.errstate(all="ignore"), serial_blas():
        if not live.all():
            # The other rows are linear or empty, so the sign of y settles their lambda.
            side = np.where(y > 0, up, -down)
            np.copyto(guess.dual, side, where=np.isfinite(side) & ~live)
            straight = np.flatnonzero(up == -down)
            constant = up[straight] @ problem._take(straight).A
        if budget.spent or not live.any():
            return guess
        A, index = _arranged(problem, live)
        y, up, down = y[index], up[index], down[index]
        A, by_row, by_column, guess.norms[index] = _equilibrate(A, up + down)
        if not (normal := normal_for(A, budget)):
            return guess
        scaled = Rows(A, y * by_row, up / by_row, down / by_row)
        found, rows = _search(scaled, constant * by_column, normal, jitter, budget)
        room = np.minimum(rows.up - found.dual, rows.down + found.dual)
        guess.room[index] = np.fmax(room * by_row, 0.0)
        guess.dual[index] = np.clip(_finite(found.dual * by_row), -down, up)
        return guess._replace(x=_finite(found.x * by_column), full=normal.full)


def _finite(values: np.ndarray) -> np.ndarray:
    """The values, with 0 for each that has overflowed."""
    return np.where(np.isfinite(values), values, 0.0)


def _arranged(problem: Problem, live: np.ndarray) -> tuple[Mixed, np.ndarray]:
    """These rows, and their places. Sparse ones go by first column, if that makes passes faster."""
    lengths, (rows, columns, _), k = problem._lengths * live, problem._singles, problem.shape[1]
    long = dense_rows(lengths, k, by_rows=has_few_rows(lengths, columns[live[rows]], k))
    both = Mixed.of([block.A for block in problem.blocks], long, live & ~long)
    dense, A = both.dense, both.sparse
    short, first = np.flatnonzero(live & ~long), A.indices[A.indptr[:-1]]
    if 10 * np.count_nonzero(first[1:] < first[:-1]) > len(short):
        order = np.argsort(first.astype(np.min_scalar_type(k)), kind="stable")
        A, short = A[order], short[order]
    return Mixed(dense, A), np.append(np.flatnonzero(long), short)


def _equilibrate(A: Mixed, widths: np.ndarray) -> tuple[Mixed, np.ndarray, np.ndarray, np.ndarray]:
    """R A C, R, C and |A| C 1. A row with a finite range of lambda is scaled by that range."""
    size, finite, by_row = (
        Mixed(np.abs(A.dense), scaling.magnitudes(A.sparse)),
        widths < np.inf,
        widths,
    )
    if not finite.all():
        if len(A.dense):
            by_row = scaling.inverse(
                size.times(scaling.inverse(size.sum_rows(np.ones(len(widths)))))
            )
        else:
            by_row = scaling.geometric_row_scales(size.sparse)
        by_row[finite] = widths[finite] / typical(widths / by_row)
    by_column, count = scaling.inverse(size.sum_rows(by_row)), len(A.dense)
    norms, dense = size.times(by_column), A.dense
    dense *= by_row[:count, None]
    dense *= by_column
    rest = scaling.scale_in_place(size.sparse, A.sparse, by_row[count:], by_column)
    return Mixed(dense, rest), by_row, by_column, np.where(norms > 0, norms, 1.0)


def _search(
    rows: Rows, constant: np.ndarray, normal: Normal, jitter: bool, budget: Budget
) -> tuple[Answer, Rows]:
    """Follow the path, and if it stalls, again from a wider start and with firmer pivots.

    Also returns the rows with their jittered slopes.
    """
    path = Path.begin(rows, constant, normal, NARROW, jitter)
    best, rows = _follow(path, budget), path.rows
    if not (best.error < STALLED or budget.spent):
        normal.ridge = RIDGE
        second = _follow(Path.begin(rows, constant, normal, WIDE, False), budget)
        best = second if second.error < best.error else best
    return best, rows


def _follow(path: Path, budget: Budget, patience: int = PATIENCE, astray: float = 1e12) -> Answer:
    """Step along the path, and return the point of least error."""
    n, k = path.rows.A.shape
    best, mark, stalled = Answer(path.x, path.point.dual.copy(), path.error), path.error, 0
    full, fewest = path.normal.full, n
    firmed = full or k < BAND
    few = n if n > max((TALL_AND_FULL if full else TALL) * k, 2000) else 0
    few *= full or path.normal.effort < 2 or n > k * k  # Or else the factor is most of the work.
    for _ in range(MOST_STEPS):
        clear = path.undecided == 0 or stalled >= 3
        hopeless = stalled >= patience or not path.error < astray * best.error
        if best.error < (NEAR if clear else EXACT) or hopeless or budget.spent:
            break
        if best.error < CLOSE and path.undecided < (
            5 + k / FEW if full else 10 * path.normal.effort
        ):
            return best._replace(error=0.0)
        if path.undecided < few and path.error < ROUGH:
            # If a row that was set aside changes sign, try again once far more is clear.
            few, answer = path.undecided // 8, _follow_nearest(path, budget)
            if answer.error < (best.error if budget.spent else NEAR):
                return answer
            continue
        budget.iterations += 1
        path.advance()
        if (
            not firmed
            and (path.slipping or (stalled >= 2 and path.error < CLOSE))
            and NEAR / 10 < path.error < ROUGH / 20
        ):
            firmed, stalled, path.normal = True, 0, Banded.of(path.rows.A) or path.normal
        mark, stalled = (path.error, 0) if path.error < 0.8 * mark else (mark, stalled + 1)
        # Near the end the error may be all rounding, while rows are still being decided.
        if clearer := path.error < NEAR and path.undecided < 0.7 * fewest:
            fewest, stalled = path.undecided, 0
        if path.error < best.error or clearer:
            best = Answer(path.x, path.point.dual.copy(), path.error)
    return best


def _follow_nearest(path: Path, budget: Budget) -> Answer:
    """Follow the path of the rows nearest the fit, with each other lambda fixed at a bound."""
    rows, point = path.rows, path.point
    nearness = path.leverage()
    sample = np.sort(nearness[:: 1 + 2 * (len(nearness) // 4000)])
    keep = (
        nearness >= sample[int((1 - max(KEPT, FEWEST * len(path.x) / len(nearness))) * len(sample))]
    )
    keep |= np.minimum(point.t, point.s) >= LOOSE * (rows.up + rows.down)
    kept, above = np.flatnonzero(keep), point.t < point.s
    dual = np.where(above, rows.up, -rows.down)
    dual[kept] = 0
    fewer = 2 * len(kept) < len(keep) and Rows(rows.A.take(kept), *(v[kept] for v in rows[1:]))
    normal = normal_for(fewer.A, budget, path.normal.order) if fewer else None
    if not (fewer and normal):
        return Answer(path.x, dual, np.inf)
    constant = path.constant + path.normal.sum_rows(dual)
    start = Point(*(values[kept] for values in point))
    inner = Path(fewer, constant, normal, path.x, start, path.units)
    x, dual[kept], error = _follow(inner, budget, PATIENCE // 3, ASTRAY)
    r = rows.y - rows.A.times(x)
    wrong = np.flatnonzero(~keep & ((r > 0) != above) & (r != 0))
    entries = rows.A.dense.size + 4 * rows.A.sparse.nnz
    if (
        path.normal.full and len(wrong) * len(x) ** 2 < STRAY * entries
    ):  # Exchanges will be quicker.
        return Answer(x, dual, error)
    excess = np.abs(r[wrong]) @ (rows.up[wrong] + rows.down[wrong])
    return Answer(x, dual, error + excess / path.units.loss)
