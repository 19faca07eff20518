"""A vertex recomputed from the user's own numbers, in twice the working precision.

The loop updates its state in whatever coordinates its engine likes. These kernels remove the
error of both, so that the signs on which optimality rests are right however ill-conditioned the
data are.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from lad_lp.core.tolerances import EPS, ROUNDING
from lad_lp.kernels.compiling import strict_kernel, unsigned
from lad_lp.kernels.products import (
    TILE,
    add_row_exactly,
    add_rows_exactly,
    dots_within,
    exact_residual,
    load_slopes,
    magnitude,
)
from lad_lp.methods.exchange.loop import Vertex

TIE = ROUNDING * 3 / 8  # Of a row's terms: a residual this small may have either sign.


@strict_kernel
def row_defects(
    A: Any, y: np.ndarray, shift: np.ndarray, basis: np.ndarray, x: np.ndarray, out: np.ndarray
) -> np.ndarray:
    """y + shift - A x in each slot."""
    for p in range(len(basis)):
        row = basis[p]
        out[p] = 0.0 if row < 0 else exact_residual(A, row, y[row], x[0], x[1]) + shift[row]
    return out


@strict_kernel
def column_defects(
    A: Any, sums: np.ndarray, vertex: Vertex, value: np.ndarray, out: np.ndarray
) -> np.ndarray:
    """-A'lambda, where `sums` holds all but the basis. Also sets the slots' leeways.

    A violation is overlooked if removing it would leave A'lambda within rounding error of 0.
    """
    basis, k = vertex.basis, len(out)
    total = np.empty((3, k))
    for j in range(k):
        total[0, j], total[1, j], total[2, j] = sums[0, j], sums[1, j], sums[2, j]
    for p in range(len(basis)):
        if basis[p] >= 0 and value[0, p] != 0:
            add_row_exactly(A, basis[p], value[0, p], value[1, p], total)
    for j in range(k):
        out[j] = -(total[0, j] + total[1, j])
        total[2, j] = 1 / max(total[2, j], 1e-300)
    for p in range(len(basis)):
        row = basis[p]
        if row >= 0:
            slopes = vertex.upper[row] - vertex.lower[row]
            vertex.leeway[p] = min(8 * EPS / magnitude(A, row, total[2]), 1e-10 * slopes)
    return out


@strict_kernel
def set_bounds(
    up: np.ndarray, down: np.ndarray, lower: np.ndarray, upper: np.ndarray, forbidden: np.ndarray
) -> int:
    """The bounds of lambda, and the sides that are forbidden (see `settle`). Counts constraints."""
    load_slopes(up, 0, len(upper), upper)
    load_slopes(down, 0, len(lower), lower)
    count = 0
    for i in range(len(lower)):
        lower[i] = -lower[i]
        forbidden[i] = (upper[i] == np.inf) + 2 * (lower[i] == -np.inf)
        count += forbidden[i] != 0
    return count


@strict_kernel
def settle(
    A: Any,
    y: np.ndarray,
    shift: np.ndarray,
    forbidden: np.ndarray,
    x: np.ndarray,
    vertex: Vertex,
    tie: float,
    sums: np.ndarray,
) -> tuple[int, float]:
    """Set the residuals and lambda off the basis, and add their part of A'lambda to `sums`.

    `forbidden` has bit 1 where r > 0 is, and bit 2 where r < 0 is. Returns the number of rows that
    are on such a side, and the sum of |lambda_i| norms_i.
    """
    basis, _, _, r, dual, lower, upper, norms = vertex
    point, sizes, fitted, terms = x[0], np.empty(x.shape[1]), np.empty(TILE), np.empty(TILE)
    for j in range(len(point)):
        sizes[j] = abs(point[j])
    for p in range(len(basis)):
        if basis[p] >= 0:
            dual[basis[p]] = np.nan
    violated, force = 0, 0.0
    for start in range(0, len(r), TILE):
        count = min(TILE, len(r) - start)
        dots_within(A, start, count, point, sizes, fitted, terms)
        for t in range(count):
            i = unsigned(start + t)
            residual, size = y[i] - fitted[t], abs(y[i]) + terms[t]
            if abs(residual) < 1e-5 * size:
                residual = exact_residual(A, start + t, y[i], x[0], x[1])
            residual += shift[i]
            value = upper[i] if residual > 0 else lower[i]
            if dual[i] != dual[i]:
                residual = value = 0.0
            elif forbidden[i] or abs(residual) <= tie * size:
                clear = abs(residual) > (TIE if forbidden[i] else tie) * size
                violated += clear and (forbidden[i] & (1 if residual > 0 else 2)) != 0
                if not (clear and abs(value) < np.inf):
                    value = min(max(dual[i], lower[i]), upper[i])
            r[i], dual[i] = residual, value
            force += abs(value) * norms[i]
        add_rows_exactly(A, start, count, dual[start:], sums)
    return violated, force
