"""The warning that float64 cannot hold an optimum."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from lad_lp.core.errors import PrecisionWarning
from lad_lp.core.rows import Rows
from lad_lp.kernels.compiling import lean_kernel
from lad_lp.kernels.products import magnitude

_VISIBLE = 1e-7  # Of the largest y that is fitted: a change that shows in seven printed digits.
_PART = 1e-2  # Of the largest term: the least that a column which is named adds.


def warn_if_coarse(fitted: Rows, x: np.ndarray) -> None:
    """Warn if rounding the vertex x[0] + x[1], which fits these rows, visibly moves the fit."""
    moved = _visible_move(fitted.matrix, fitted.y, x[1])
    if moved:
        terms = (np.ones(len(fitted.y)) @ abs(fitted.A)) * np.abs(x[0])
        columns = np.flatnonzero(terms >= _PART * terms.max()).tolist()
        warning = PrecisionWarning(
            f"rounding the coefficients to float64 moves the fit by up to {moved:.2g}, so the "
            "objective and the residuals are those of the exact ones; centre or rescale columns "
            + ", ".join(map(str, columns[:8]))
            + ", ..." * (len(columns) > 8)
        )
        warnings.warn(warning, stacklevel=4)


@lean_kernel
def _visible_move(A: Any, y: np.ndarray, low: np.ndarray) -> float:
    moved = size = 0.0
    for i in range(len(y)):
        moved, size = max(moved, magnitude(A, i, low)), max(size, abs(y[i]))
    return moved if moved > _VISIBLE * size else 0.0
