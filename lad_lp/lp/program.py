"""A linear program, and its checked outcome."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from lad_lp.core.budget import Step, explain
from lad_lp.core.errors import InputError
from lad_lp.core.inputs import Matrix, as_floats, as_matrix, as_number, as_vector, frozen, is_sparse
from lad_lp.core.solution import Certificate, Status, brief


@dataclass(frozen=True, eq=False, repr=False, init=False)
class LinearProgram:
    """Minimise c.x + offset, subject to row_lower <= A x <= row_upper and lower <= x <= upper.

    Parameters
    ----------
    c : array_like, n
    A : array_like or sparse matrix, m by n
        Kept as a SciPy csr_array. None stands for no rows.
    row_lower, row_upper : float or array_like, m
    lower, upper : float or array_like, n
        A bound that is absent is -inf, inf or None. Equal bounds fix a row or a variable.
    maximize : bool
    offset : float
    column_names, row_names : sequence of str, optional
        Distinct names. By default x0, x1, ... and r0, r1, ...

    Examples
    --------
    >>> LinearProgram([3, 2], [[1, 1], [1, 3]], None, [4, 6], upper=3, maximize=True)
    LinearProgram(maximise, 2 rows, 2 columns, 4 entries)
    """

    c: np.ndarray
    A: Matrix
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    maximize: bool
    offset: float
    _column_names: tuple[str, ...] | None
    _row_names: tuple[str, ...] | None

    def __init__(
        self,
        c: Any,
        A: Any,
        row_lower: Any,
        row_upper: Any,
        lower: Any = 0.0,
        upper: Any = np.inf,
        *,
        maximize: bool = False,
        offset: float = 0.0,
        column_names: Iterable[str] | None = None,
        row_names: Iterable[str] | None = None,
    ) -> None:
        c, offset = frozen(as_vector(c, "c").copy()), as_number(offset, "offset")
        if not len(c):
            raise InputError("c is empty; give the program at least one variable")
        if not isinstance(maximize, bool | np.bool_):
            raise InputError(f"maximize is {maximize!r}; pass True or False")
        if np.isinf(offset):
            raise InputError(f"offset is {offset}; pass a finite number")
        A = _as_constraints(A, len(c))
        m, n = A.shape
        self.__dict__.update(
            c=c,
            A=A,
            row_lower=_as_bounds(row_lower, "row_lower", m, -np.inf),
            row_upper=_as_bounds(row_upper, "row_upper", m, np.inf),
            lower=_as_bounds(lower, "lower", n, -np.inf),
            upper=_as_bounds(upper, "upper", n, np.inf),
            maximize=bool(maximize),
            offset=offset,
            _column_names=_as_names(column_names, "column_names", n),
            _row_names=_as_names(row_names, "row_names", m),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return self.A.shape

    @property
    def column_names(self) -> tuple[str, ...]:
        return self._column_names or tuple(f"x{j}" for j in range(self.shape[1]))

    @property
    def row_names(self) -> tuple[str, ...]:
        return self._row_names or tuple(f"r{i}" for i in range(self.shape[0]))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a .mps, .lp, .mps.gz or .lp.gz file, whole or not at all."""
        from lad_lp.lp.writing import Contents, write_lp  # HiGHS is slow to import.

        write_lp(Contents(*(getattr(self, name) for name in Contents._fields)), path)

    def to_cvxpy(self) -> tuple[Any, Any]:
        """A `cvxpy.Problem`, and its one vector variable, whose entries are the columns."""
        from lad_lp.lp import exports

        return exports.to_cvxpy(self)

    def to_pulp(self) -> tuple[Any, list[Any]]:
        """A `pulp.LpProblem`, and its variables in the order of the columns."""
        from lad_lp.lp import exports

        return exports.to_pulp(self)

    def to_highs(self) -> Any:
        """A quiet `highspy.Highs` that holds the program under its names, and has not yet run."""
        from lad_lp.lp import exports

        return exports.to_highs(self)

    def __repr__(self) -> str:
        (m, n), sense = self.shape, "maximise" if self.maximize else "minimise"
        return f"LinearProgram({sense}, {m} rows, {n} columns, {self.A.nnz} entries)"


def _as_constraints(A: Any, n: int) -> Matrix:
    if not is_sparse(A):
        A = as_floats([] if A is None else A, "A")
        if A.ndim == 1 and len(A) in (0, n):
            A = A.reshape(-1, n)
    A = as_matrix(A, "A", allow_empty=True)
    if A.shape[1] != n:
        raise InputError(f"A has {A.shape[1]} columns; give it {n}, one for each entry of c")
    return sparse.csr_array(A)


def _as_bounds(value: Any, name: str, size: int, absent: float) -> np.ndarray:
    if isinstance(value, list | tuple):
        value = [absent if item is None else item for item in value]
    bounds = as_floats(absent if value is None else value, name)
    if bounds.ndim:
        bounds = as_vector(bounds, name, size, finite=False)
    bounds = np.full(size, bounds)
    wrong = np.flatnonzero(np.isnan(bounds) | (bounds == -absent))
    if len(wrong):
        shown = str(bounds[wrong[0]]).replace("nan", "NaN")
        raise InputError(f"{name} has {shown} at {wrong[0]}; use {absent} where there is no bound")
    return frozen(bounds)


def _as_names(names: Iterable[str] | None, name: str, size: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"{name} is {names!r}; pass a list of {size} names")
    names, seen = tuple(map(str, names)), set()
    if len(names) != size:
        raise InputError(f"{name} has length {len(names)}, but needs length {size}; match them")
    for item in names:
        if item in seen:
            raise InputError(f"{name} has {item!r} twice; rename one")
        seen.add(item)
    return names


def require_lp(lp: object) -> None:
    if not isinstance(lp, LinearProgram):
        raise InputError(f"lp is a {type(lp).__name__}; pass a LinearProgram, or read_lp(path)")


def costs(lp: LinearProgram) -> np.ndarray:
    """The costs to be minimised. Conversions, and the duals in their claims, go by these."""
    return -lp.c if lp.maximize else lp.c


@dataclass(frozen=True, eq=False, repr=False)
class LPSolution:
    """The outcome of a linear program, checked against the program itself.

    Attributes
    ----------
    lp : LinearProgram
    status : Status
    x : ndarray or None
        None if infeasible or unbounded.
    objective : float
        c.x + offset. The worse infinity if infeasible, the better if unbounded, NaN with no point.
    duals : ndarray or None
        For each row, the rate at which the objective changes with its active bound.
    reduced_costs : ndarray or None
        c - A' duals: the same for each variable.
    ray : ndarray or None
        If unbounded, a direction in which the objective improves without end. If infeasible,
        multipliers of the rows' lower (+) and upper (-) bounds, whose sum no x in its bounds meets;
        they are all zero if one lower bound is above its own upper bound.
    feasible_point : ndarray or None
        If unbounded, the point from which `ray` leads.
    iterations : int
    solver : str
        What really ran.
    certificate : Certificate
    steps : tuple of Step
        What ran, in order.
    """

    lp: LinearProgram
    status: Status
    x: np.ndarray | None
    objective: float
    duals: np.ndarray | None
    reduced_costs: np.ndarray | None
    ray: np.ndarray | None
    feasible_point: np.ndarray | None
    iterations: int
    solver: str
    certificate: Certificate
    steps: tuple[Step, ...] = ()

    def explain(self) -> str:
        """The steps as a table of text."""
        return explain(self.steps)

    def __repr__(self) -> str:
        return (
            f"LPSolution(status={self.status!r}, objective={self.objective:.12g}, "
            f"x={brief(self.x)}, solver={self.solver!r})"
        )
