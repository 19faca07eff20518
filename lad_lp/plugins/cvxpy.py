"""A CVXPY solver for linear models: `problem.solve(solver=LadSolver())`."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from scipy import sparse

from lad_lp.core.errors import InputError, require
from lad_lp.core.solution import Status
from lad_lp.lp.program import LinearProgram, LPSolution
from lad_lp.plugins.residue import without_residue
from lad_lp.solving.solve import SolverChoice
from lad_lp.solving.solve_lp import solve_lp

require("cvxpy", "cvxpy")

from cvxpy import settings  # noqa: E402
from cvxpy.constraints import NonNeg, Zero  # noqa: E402
from cvxpy.reductions.solution import Solution, failure_solution  # noqa: E402
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver  # noqa: E402
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values  # noqa: E402

_OPTIONS = ("max_iterations", "time_limit")
_STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.LIMIT: settings.USER_LIMIT,
    Status.UNCERTIFIED: settings.SOLVER_ERROR,
}


class LadSolver(ConicSolver):
    """Solve a CVXPY model that reduces to a linear program, and prove the outcome.

    Absolute values and maxima of two branches reach the solver as one row each. The checked
    LPSolution is `problem.solver_stats.extra_stats`.

    Parameters
    ----------
    solver, max_iterations, time_limit
        As for `lad_lp.solve`. `problem.solve` takes the limits too.

    Examples
    --------
    >>> import cvxpy as cp
    >>> b = cp.Variable()
    >>> problem = cp.Problem(cp.Minimize(cp.norm1(np.array([1.0, 5.0, 2.0]) - b)))
    >>> float(problem.solve(solver=LadSolver())), float(b.value)
    (4.0, 2.0)
    """

    # BOUNDED_VARIABLES stays off, since the bounds that CVXPY then infers can be wrong.

    def __init__(
        self,
        solver: SolverChoice = "auto",
        *,
        max_iterations: int | None = None,
        time_limit: float | None = None,
    ) -> None:
        super().__init__()
        self.solver = solver
        self.limits: dict[str, Any] = {"max_iterations": max_iterations, "time_limit": time_limit}

    def name(self) -> str:
        return "LAD_LP"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return "@misc{lad_lp, title = {lad\\_lp: exact, certified robust linear fitting}}"

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """ConicSolver's data. Its way through parameters takes longer than most solves."""
        if problem.parameters or problem.formatted or not problem.constr_size:
            return super().apply(problem)
        # With no parameters, each tensor is one column, which holds [c offset] or [A b].
        cost, tensor, dims = problem.q.toarray().ravel(), problem.A.tocsc(), problem.cone_dims
        m, n = int(problem.constr_size), len(cost) - 1
        column, row = (part.astype(np.int32) for part in np.divmod(tensor.indices, m))
        value, inner = np.where(row < dims.zero, tensor.data, -tensor.data), column < n
        data = {
            settings.PARAM_PROB: problem,
            settings.C: cost[:-1],
            settings.A: sparse.csr_array((value[inner], (row[inner], column[inner])), (m, n)),
            settings.B: np.bincount(row[~inner], -value[~inner], m),
            self.DIMS: dims,
        }
        return data, {
            self.VAR_ID: problem.x.id,
            self.EQ_CONSTR: problem.constr_map[Zero],
            self.NEQ_CONSTR: problem.constr_map[NonNeg],
            settings.OFFSET: cost[-1],
        }

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> tuple[LPSolution, float]:
        """Solve min c.x with A x = b in the first rows, and A x <= b in the others."""
        began = time.perf_counter()
        options = {key: value for key, value in solver_opts.items() if key != "use_quad_obj"}
        for key in options.keys() - _OPTIONS:
            raise InputError(f"LadSolver has no option {key!r}; it takes {' and '.join(_OPTIONS)}")
        b = data[settings.B]
        lower = np.where(np.arange(len(b)) < data[self.DIMS].zero, b, -np.inf)
        lp = LinearProgram(data[settings.C], data[settings.A], lower, b, None, None)
        solution = solve_lp(without_residue(lp), self.solver, **{**self.limits, **options})
        if verbose:
            print(solution.explain())
            print(f"{solution.status} by {solution.solver}; {solution.certificate}")
        return solution, time.perf_counter() - began

    def invert(self, solution: tuple[LPSolution, float], inverse_data: Any) -> Solution:
        """The outcome in CVXPY's terms, in which c + A'y = 0."""
        found, seconds = solution
        status = _STATUSES[found.status]
        stats = {
            settings.SOLVE_TIME: seconds,
            settings.NUM_ITERS: found.iterations,
            settings.EXTRA_STATS: found,
        }
        multipliers = found.ray if found.status == Status.INFEASIBLE else found.duals
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = {}
        if multipliers is not None:
            duals = get_dual_values(0.0 - multipliers, extract_dual_value, constraints)
        if status not in settings.SOLUTION_PRESENT:
            return failure_solution(status, stats, duals)
        # CVXPY wants a point at a limit, though there may be none yet.
        x = np.full(found.lp.shape[1], np.nan) if found.x is None else found.x.copy()
        value = found.objective + inverse_data[settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: x}, duals, stats)
