"""Rows of rounding residue in a model that CVXPY or PuLP has built.

Their other solvers meet such a row within a tolerance, and so never feel it. An exact solver would.
"""

from __future__ import annotations

import logging

import numpy as np
from scipy import sparse

from lad_lp.core.residue import RESIDUE, residue_rows
from lad_lp.lp.program import LinearProgram

_NEGLIGIBLE = 1e-9  # HiGHS drops entries up to this size. No larger row is taken for residue.


def without_residue(lp: LinearProgram) -> LinearProgram:
    """The program with each such row emptied and free, so that the others keep their places.

    Examples
    --------
    >>> lp = LinearProgram([1], [[1e-17], [1e-17], [2]], [0, 1, 0], None)
    >>> without_residue(lp).row_lower
    array([-inf,   1.,   0.])
    """
    entries = np.abs(lp.A.data)
    if entries.min(initial=np.inf) > _NEGLIGIBLE:
        return lp
    bounds = np.abs(np.nan_to_num([lp.row_lower, lp.row_upper], posinf=0, neginf=0)).max(axis=0)
    scale = max(entries.max(), bounds.max())
    residue = (
        residue_rows(lp.A, [lp.c[None]])
        & (abs(lp.A).max(axis=1).toarray() <= _NEGLIGIBLE)
        & (bounds <= min(RESIDUE * scale, _NEGLIGIBLE))
    )
    if not residue.any():
        return lp
    logging.getLogger("lad_lp").info("left out %d rows of rounding residue", residue.sum())
    return LinearProgram(
        lp.c,
        sparse.diags_array(1.0 - residue) @ lp.A,
        np.where(residue, -np.inf, lp.row_lower),
        np.where(residue, np.inf, lp.row_upper),
        lp.lower,
        lp.upper,
        maximize=lp.maximize,
        offset=lp.offset,
        column_names=lp.column_names,
    )
