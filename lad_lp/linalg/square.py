"""Solves with one square matrix, by the factorisation that suits its pattern."""

from __future__ import annotations

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.inputs import Matrix
from lad_lp.core.rows import as_csr, is_sparse
from lad_lp.core.solution import Solve
from lad_lp.core.tolerances import EPS
from lad_lp.linalg import lu
from lad_lp.linalg.elimination import Elimination, split
from lad_lp.linalg.scaling import balance


def factorised(B: Matrix) -> Solve | None:
    """None if B is singular."""
    k = B.shape[0]
    if not isinstance(B, np.ndarray):
        lengths = np.diff(B.indptr)
        general = int(np.count_nonzero(lengths > 1))
        if is_sparse(int(lengths[lengths > 1].sum()), general * k):
            rows, scales = np.arange(k), balance(B, np.ones(k))
            factors = lu.factorise(lu.allocate(B, scales), as_csr(B), rows, Budget(), EPS * EPS)
            if not np.array_equal(factors.basis, rows):
                return None
            return lambda b, transposed: lu.solved(factors, b, transposed=transposed)
    with np.errstate(all="ignore"):
        size = abs(B)
        dense = Elimination(split([B]), np.arange(k), size @ (1 / (np.ones(k) @ size)))
    if not dense.sound:
        return None

    def solve(b: np.ndarray, transposed: bool) -> np.ndarray:
        if not transposed:
            return dense.solve(b[dense.rows])
        v = np.empty(k)
        v[dense.rows] = dense.solve_transposed(b[:, None])[:, 0]
        return v

    return solve
