"""The usual end of a sprint, in one kernel: a vertex with no tie and no doubt.

It does what the driver's refresh does, and declines wherever that would have more to do.
"""

from __future__ import annotations

import numpy as np

from lad_lp.kernels.compiling import strict_kernel, unsigned
from lad_lp.kernels.products import (
    TILE,
    add_row_exactly,
    add_rows_exactly,
    dots,
    exact_residual,
    load_slopes,
    magnitudes,
)
from lad_lp.linalg.columns import combine, dot
from lad_lp.linalg.refinement import correct, has_dust

_CLEAR = 1e-12  # Of a row's terms: a residual whose sign is beyond doubt.
_ROUNDS = 4  # Of refinement.


@strict_kernel
def confirm(
    A: np.ndarray,
    y: np.ndarray,
    ups: np.ndarray,
    downs: np.ndarray,
    linear: np.ndarray,
    inverse: np.ndarray,
    edges: np.ndarray,
    basis: np.ndarray,
    x: np.ndarray,
    dual: np.ndarray,
) -> bool:
    """Whether this basis is plainly optimal. If so, x[0] and lambda are its own.

    The basis's inverse is inverse' edges', and x begins as 0, in two parts.
    """
    n, k = A.shape
    defects, z, change = np.empty(k), np.empty(k), np.empty(k)
    for step in range(_ROUNDS + 1):
        if step == _ROUNDS:
            return False
        for p in range(k):
            defects[p] = exact_residual(A, basis[p], y[basis[p]], x[0], x[1])
        combine(edges, defects, 0, z)
        combine(inverse, z, 0, change)
        if correct(x, change) == 0:
            break

    fitted, terms, up, down = np.empty(TILE), np.empty(TILE), np.empty(TILE), np.empty(TILE)
    sums, total, value, doubtful = np.empty((3, k)), np.empty((3, k)), np.empty((2, k)), 0
    for j in range(k):
        sums[0, j], sums[1, j], sums[2, j] = linear[0, j], linear[1, j], 0.0
        value[0, j] = value[1, j] = 0.0
    for start in range(0, n, TILE):
        count = min(TILE, n - start)
        load_slopes(ups, start, count, up)
        load_slopes(downs, start, count, down)
        dots(A, start, count, x[0], fitted)
        magnitudes(A, start, count, x[0], terms)
        for t in range(count):
            i = unsigned(start + t)
            r = y[i] - fitted[t]
            clear = abs(r) > _CLEAR * (abs(y[i]) + terms[t])
            dual[i] = (up[t] if r > 0 else -down[t]) if clear else 0.0
            doubtful += not clear
        add_rows_exactly(A, start, count, dual[start:], sums)
    if doubtful != k or has_dust(x[0]):  # Only the basis may have zero residuals.
        return False

    for step in range(_ROUNDS + 1):
        if step == _ROUNDS:
            return False
        for j in range(k):
            total[0, j], total[1, j], total[2, j] = sums[0, j], sums[1, j], 0.0
        for p in range(k if step else 0):
            for half in range(2):
                add_row_exactly(A, basis[p], value[half, p], total)
        for j in range(k):
            defects[j] = -(total[0, j] + total[1, j])
        for j in range(k):
            z[j] = dot(defects, inverse[j])
        for p in range(k):
            change[p] = dot(z, edges[p])
        if correct(value, change) == 0:
            break
    for p in range(k):
        row = basis[p]
        within = -downs[min(row, len(downs) - 1)] <= value[0, p] <= ups[min(row, len(ups) - 1)]
        if dual[row] != 0 or not within:
            return False
        dual[row] = value[0, p]
    return not has_dust(value[0])
