"""A linear program in CVXPY, PuLP or HiGHS, where a user can add integers or squares to it."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from lad_lp.core.errors import InputError, require
from lad_lp.core.inputs import Matrix
from lad_lp.lp.dialects import SMALLEST_ENTRY, safe_names

_NEGLIGIBLE = 1e-10  # Of its row's and its column's largest: far within HiGHS's tolerance of 1e-7.
_LONGEST_NAME = 80  # PuLP writes no name of over 100 characters, and a repeated one is lengthened.

Program: TypeAlias = Any  # A LinearProgram, whose methods call this module.


def _sides(lower: np.ndarray, upper: np.ndarray) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """Each sense, the places that have it, and their bounds."""
    fixed = lower == upper
    kinds = (
        ("==", fixed, lower),
        (">=", np.isfinite(lower) & ~fixed, lower),
        ("<=", np.isfinite(upper) & ~fixed, upper),
    )
    return [(sense, np.flatnonzero(has), bound[has]) for sense, has, bound in kinds if has.any()]


def _compared(left: Any, sense: str, right: Any) -> Any:
    return left == right if sense == "==" else left >= right if sense == ">=" else left <= right


def to_cvxpy(lp: Program) -> tuple[Any, Any]:
    cp = require("cvxpy", "cvxpy")
    x = cp.Variable(len(lp.c), name="x")
    rows = [_compared(lp.A[i] @ x, s, b) for s, i, b in _sides(lp.row_lower, lp.row_upper)]
    bounds = [_compared(x[j], s, b) for s, j, b in _sides(lp.lower, lp.upper)]
    goal = cp.Maximize if lp.maximize else cp.Minimize
    return cp.Problem(goal(lp.c @ x + lp.offset), rows + bounds), x


def to_pulp(lp: Program) -> tuple[Any, list[Any]]:
    pulp = require("pulp", "pulp")
    problem = pulp.LpProblem("lad_lp", pulp.LpMaximize if lp.maximize else pulp.LpMinimize)
    limits = ([None if np.isinf(v) else v for v in side.tolist()] for side in (lp.lower, lp.upper))
    columns = zip(_pulp_names(lp.column_names), *limits, strict=True)
    variables = [problem.add_variable(*column) for column in columns]

    # PuLP 4 has a method for what the constructor did before it.
    from_terms = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)

    def linear(places: Any, values: Any) -> Any:
        terms = [(variables[j], value) for j, value in zip(places, values, strict=True)]
        return from_terms(terms or [(variables[0], 0.0)])

    # A variable that has no term, not even of 0, would be given no value.
    problem += linear(range(len(variables)), lp.c.tolist()) + lp.offset
    rows = sorted(
        (i, sense, bound)
        for sense, index, bounds in _sides(lp.row_lower, lp.row_upper)
        for i, bound in zip(index.tolist(), bounds.tolist(), strict=True)
    )
    A, names = lp.A, lp.row_names
    for (i, sense, bound), name in zip(
        rows, _pulp_names([names[i] for i, *_ in rows]), strict=True
    ):
        span = slice(A.indptr[i], A.indptr[i + 1])
        left = linear(A.indices[span].tolist(), A.data[span].tolist())
        problem += _compared(left, sense, bound), name
    return problem, variables


def _pulp_names(names: Any) -> list[str]:
    short = [name.replace("[", "(").replace("]", ")")[-_LONGEST_NAME:] for name in names]
    return safe_names(short, ".lp")


def without_specks(A: Matrix) -> Matrix:
    """A without the entries that HiGHS cannot hold and would not notice, such as cos(pi / 2)."""
    small = np.abs(A.data) <= SMALLEST_ENTRY
    if not small.any():
        return A
    A, sizes = A.copy(), abs(A)
    by_row = sizes.max(axis=1).toarray().repeat(np.diff(A.indptr))
    by_column = sizes.max(axis=0).toarray()[A.indices]
    A.data[small & (np.abs(A.data) <= _NEGLIGIBLE * np.minimum(by_row, by_column))] = 0.0
    A.eliminate_zeros()
    return A


def to_highs(lp: Program) -> Any:
    import highspy

    A = without_specks(lp.A).tocsc()
    for e in np.flatnonzero(np.abs(A.data) <= SMALLEST_ENTRY)[:1]:
        row, column = A.indices[e], A.indptr.searchsorted(e, "right") - 1
        raise InputError(
            f"the row {lp.row_names[row]} has {A.data[e]:g} in the column "
            f"{lp.column_names[column]}, which HiGHS would drop; rescale that row or column"
        )
    model, highs = highspy.HighsLp(), highspy.Highs()
    model.num_row_, model.num_col_ = A.shape
    model.sense_ = highspy.ObjSense.kMaximize if lp.maximize else highspy.ObjSense.kMinimize
    model.col_cost_, model.offset_ = lp.c, lp.offset
    model.col_lower_, model.col_upper_ = lp.lower, lp.upper
    model.row_lower_, model.row_upper_ = lp.row_lower, lp.row_upper
    model.a_matrix_.start_, model.a_matrix_.index_ = A.indptr, A.indices
    model.a_matrix_.value_ = A.data
    model.col_names_, model.row_names_ = list(lp.column_names), list(lp.row_names)
    options = dict.fromkeys(["large_matrix_value", "infinite_cost", "infinite_bound"], np.inf)
    options |= {"small_matrix_value": SMALLEST_ENTRY}
    steps = [highs.setOptionValue("output_flag", False)]
    steps += [highs.setOptionValue(name, value) for name, value in options.items()]
    if highspy.HighsStatus.kError in (*steps, highs.passModel(model)):  # It raises nothing.
        raise InputError(f"HiGHS refused {lp}; rescale its rows and columns")
    return highs
