"""Constraints as scipy's linprog takes them, turned into rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import as_floats, as_matrix, as_vector, is_sparse
from lad_lp.core.rows import Rows

_DENSE_BOUNDS = 64  # Up to this many unknowns, bounds are dense rows.


def constraint_rows(
    k: int,
    bounds: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
) -> list[Rows]:
    """The rows of A_ub, then of A_eq, then of the finite lower bounds, then of the upper ones."""
    blocks = []
    if A_ub is not None or b_ub is not None:
        blocks.append(Rows.of(*_system(A_ub, b_ub, "ub", k), 0.0, np.inf))
    if A_eq is not None or b_eq is not None:
        blocks.append(Rows.of(*_system(A_eq, b_eq, "eq", k), np.inf, np.inf))
    if bounds is not None:
        lower, upper = _limits(bounds, k)
        blocks += [_bound_rows(lower, np.inf, 0.0), _bound_rows(upper, 0.0, np.inf)]
    return blocks


def _system(A: Any, b: Any, kind: str, k: int) -> tuple[Any, np.ndarray]:
    if A is None or b is None:
        raise InputError(f"A_{kind} and b_{kind} go together; pass both")
    if not is_sparse(A):
        A = as_floats(A, f"A_{kind}")
        if A.size == 0 or (A.ndim == 1 and len(A) == k):
            A = A.reshape(-1, k)
    A = as_matrix(A, f"A_{kind}", allow_empty=True)
    if A.shape[1] != k:
        raise InputError(f"A_{kind} has {A.shape[1]} columns; give it {k}, one for each unknown")
    return A, as_vector(b, f"b_{kind}", A.shape[0])


def _limits(bounds: Any, k: int) -> tuple[np.ndarray, np.ndarray]:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    pairs = np.array(bounds, dtype=object)
    if pairs.shape not in ((2,), (1, 2), (k, 2)):
        raise InputError(
            f"bounds has shape {pairs.shape}; pass one (lower, upper) pair, or {k} of them, "
            "with None where there is no bound"
        )
    pairs = pairs.reshape(-1, 2)
    absent = np.array([[item is None for item in pair] for pair in pairs])
    limits = as_floats(np.where(absent, [-np.inf, np.inf], pairs), "bounds")
    lower, upper = np.broadcast_to(limits, (k, 2)).T
    wrong = ~((lower < np.inf) & (upper > -np.inf))
    if wrong.any():
        j = wrong.argmax()
        raise InputError(
            f"bounds has ({lower[j]}, {upper[j]}) for unknown {j}; use None where there is no bound"
        )
    return lower, upper


def _bound_rows(limits: np.ndarray, up: float, down: float) -> Rows:
    k, bounded = len(limits), np.flatnonzero(np.isfinite(limits))
    if k <= _DENSE_BOUNDS:
        return Rows.of(np.eye(k)[bounded], limits[bounded], up, down)
    from scipy.sparse import eye_array

    return Rows.of(eye_array(k, format="csr")[bounded], limits[bounded], up, down)
