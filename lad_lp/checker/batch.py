"""The test of `vertex.py`, for many small bases in one call.

It is made of the same kernels, and has the same rule. It accepts only a vertex that needs no
relaxation and no warning, and leaves every other to the ordinary checker.
"""

from __future__ import annotations

import numpy as np

from lad_lp.checker.sweep import ALL, ERROR, GAP, LOSS, LOSS_LOW, STAKE, _sweep
from lad_lp.checker.systems import _enclose, _inverted
from lad_lp.checker.vertex import _SMALL, _against_bounds, _negate
from lad_lp.core.batch import Batch
from lad_lp.core.tolerances import EPS, HEAVY, SLIGHT, TIGHT
from lad_lp.kernels.compiling import signed, strict_kernel
from lad_lp.kernels.products import TILE, magnitude


def check(batch: Batch, bases: np.ndarray, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each problem's x and objective, or NaN where the basis is not proved optimal.

    `duals` has each problem's lambda in turn, and is read-only. A basis is in rising order.
    """
    x, objectives = np.full(bases.shape, np.nan), np.full(len(bases), np.nan)
    last = np.empty(batch.sizes.max()), np.empty(bases.shape[1] + 1)
    check_each(*batch, bases, duals, *last, x, objectives)
    return x, objectives


@strict_kernel
def check_each(
    A: np.ndarray,
    y: np.ndarray,
    up: np.ndarray,
    down: np.ndarray,
    places: np.ndarray,
    bases: np.ndarray,
    duals: np.ndarray,
    residuals: np.ndarray,
    proof: np.ndarray,
    points: np.ndarray,
    objectives: np.ndarray,
) -> None:
    """It leaves the last problem's residuals; and in `proof`, its basis's lambda and its gap."""
    k, end = A.shape[1], 0
    B, slopes, excess, unshifted = np.empty((k, k)), np.empty((2, k)), np.empty(k), np.empty(0)
    for i in range(len(places)):
        a, b, s, n = places[i, 0], places[i, 1], places[i, 2], places[i, 3]
        basis, dual, end = bases[i], duals[end : end + n], end + n
        valid = True
        for p in range(k):
            valid &= (basis[p - 1] if p else -1) < basis[p] < n
        if not valid:
            continue
        given, x = np.zeros((3, k)), np.zeros((3, k))
        for p in range(k):
            given[0, p] = y[b + basis[p]]
            slopes[0, p], slopes[1, p] = up[s + basis[p]], down[s + basis[p]]
            for j in range(k):
                B[p, j] = A[a + basis[p], j]
        R, C = _inverted(B)
        if not _enclose(B, R, C, given, x, False):
            continue
        moved = size = 0.0
        for p in range(k):
            moved, size = max(moved, magnitude(B, p, x[1])), max(size, abs(given[0, p]))
        if not moved <= TIGHT * size:  # Rounding x to float64 may call for a warning.
            continue
        rows = A[a : a + n], y[b : b + n], up[s : s + n], down[s : s + n]
        for rough in range(n * k > _SMALL, -1, -1):
            totals, sums, own = np.zeros(6), np.zeros((3, k)), np.zeros((3, k))
            probe = x, basis, signed(0 if rough else ALL)
            if _sweep(*rows, signed(0), *probe, dual, unshifted, residuals, totals, sums)[0]:
                break
            _negate(sums, (n + 8) ** 2 * EPS**2 / 4 + rough * TILE * EPS / 4, given)
            if not _enclose(B, R, C, given, own, True):
                break
            shrink = _against_bounds(own, slopes[0], slopes[1], excess)[1]
            objective = totals[LOSS] + totals[LOSS_LOW]
            width = totals[GAP] + 4 * totals[ERROR] + (4 * EPS + shrink) * objective
            tight = width <= TIGHT * objective + SLIGHT * totals[STAKE] < np.inf
            lightest = np.inf
            for p in range(k):
                size = abs(y[b + basis[p]])
                lightest = min(lightest, size * min(slopes[0, p], slopes[1, p]) if size else np.inf)
            tight &= totals[GAP] <= TIGHT * objective + SLIGHT * HEAVY * n * lightest
            if tight and shrink <= TIGHT / 4 and totals[GAP] <= TIGHT * totals[STAKE]:
                objectives[i], proof[k] = objective, width
                for j in range(k):
                    points[i, j] = x[0, j]
                    proof[j] = min(max(own[0, j], -slopes[1, j]), slopes[0, j])
                break
