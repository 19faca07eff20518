"""Constraints as scipy's linprog takes them, turned into rows."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lad_lp.core.errors import InputError
from lad_lp.core.inputs import Matrix, as_floats, as_matrix, as_vector, is_sparse
from lad_lp.core.labels import by_position, check_alike, labels_of
from lad_lp.core.problem import Problem
from lad_lp.core.residue import likely_residue, warn_of_residue
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Solution, Status
from lad_lp.solving.solve import SolverChoice, solve

_DENSE_BOUNDS = 64  # Up to this many unknowns, bounds are dense rows.


class Held(NamedTuple):
    """An array fit's constraints, which are its last rows. `names` are the first blocks'."""

    blocks: list[Rows]
    names: list[str]
    data: Matrix

    @classmethod
    def of(cls, X: Any, data: Matrix, start: Any, bounds: Any, *systems: Any) -> Held:
        """X is the data's matrix as it was given, and `systems` are A_ub, b_ub, A_eq and b_eq."""
        A_ub, b_ub, A_eq, b_eq = systems
        if (columns := labels_of(X, 1)) is not None:
            along = {"start": (start, 0), "A_ub": (A_ub, -1), "A_eq": (A_eq, -1)}
            along["bounds"] = (bounds, -2)
            for name, (value, axis) in along.items():
                check_alike(columns, labels_of(value, axis), "the data's columns", name)
        given = (("A_ub", A_ub, b_ub), ("A_eq", A_eq, b_eq))
        names = [name for name, A, _ in given if A is not None]
        for name, A, b in given if names else ():
            if labels_of(A, 1) is not None:
                by_position(**{name: A, name.replace("A", "b"): b})
        return cls(constraint_rows(data.shape[1], bounds, *systems), names, data)

    def solve(
        self, losses: list[Rows], solver: SolverChoice, start: Any, iterations: Any, seconds: Any
    ) -> Solution:
        """The fit with these rows before the constraints."""
        problem = Problem._of([*losses, *self.blocks])
        found = solve(problem, solver, start=start, max_iterations=iterations, time_limit=seconds)
        self.warn_of_residue(found)
        return found

    def warn_of_residue(self, found: Solution) -> None:
        """Name the rows that shape this outcome, but look like what a cancellation left."""
        used = found.ray if found.status == Status.INFEASIBLE else found.dual
        if used is None or not self.names:
            return
        first, named = len(used) - sum(len(rows.y) for rows in self.blocks), []
        beside = [self.data, *(rows.A for rows in self.blocks[: len(self.names)])]
        for name, rows in zip(self.names, self.blocks, strict=False):
            index = np.flatnonzero(used[first : first + len(rows.y)])
            named += [f"row {i} of {name}" for i in likely_residue(rows.A, index, beside)]
            first += len(rows.y)
        warn_of_residue(named)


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
