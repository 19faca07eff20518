"""HiGHS's simplex method, on the bounded dual: max y.lambda, A'lambda = 0, -down <= lambda <= up."""

from __future__ import annotations

from collections.abc import Iterator

import highspy
import numpy as np

from lad_lp.core.problem import Problem
from lad_lp.core.solution import Budget, Claim, Start, Status
from lad_lp.oracles.scaling import Scaled, scaled

_OUTCOME = highspy.HighsModelStatus
_LIMITS = (_OUTCOME.kIterationLimit, _OUTCOME.kTimeLimit)


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    data = scaled(problem)
    outcome, x, dual = _maximise(data, data.y, -data.down, data.up, budget)
    if outcome == _OUTCOME.kOptimal:
        yield Claim(Status.OPTIMAL, data.point(x), data.dual(dual), iterations=budget.iterations)
    elif outcome in _LIMITS:
        yield Claim(Status.LIMIT, data.point(x), iterations=budget.iterations)
    else:
        yield from _rays(data, budget)


def _rays(data: Scaled, budget: Budget) -> Iterator[Claim]:
    """Each ray is the optimum of a problem that always has one."""
    # The least total violation: its lambda is mu, and its x is feasible if any x is.
    lower, upper = -1.0 * np.isinf(data.down), 1.0 * np.isinf(data.up)
    _, x, mu = _maximise(data, data.y, lower, upper, budget)
    yield Claim(Status.INFEASIBLE, ray=data.dual(mu), iterations=budget.iterations)
    # The steepest descent within the unit box.
    _, d, _ = _maximise(data, 0 * data.y, -data.down, data.up, budget, boxed=True)
    yield Claim(Status.UNBOUNDED, data.point(x), ray=data.point(d), iterations=budget.iterations)


def _maximise(
    data: Scaled,
    y: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    budget: Budget,
    *,
    boxed: bool = False,
) -> tuple[highspy.HighsModelStatus, np.ndarray, np.ndarray]:
    A, (n, k) = data.A, data.A.shape
    highs = highspy.Highs()
    options = {
        "output_flag": False,
        "presolve": "off",
        "solver": "simplex",
        "infinite_cost": np.inf,
        "infinite_bound": np.inf,
        "small_matrix_value": 1e-12,
        "primal_feasibility_tolerance": 1e-10,
        "dual_feasibility_tolerance": 1e-10,
        "simplex_iteration_limit": min(max(budget.iterations_left, 0), 2**31 - 1),
        "time_limit": budget.seconds_left,
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.addRows(k, np.zeros(k), np.zeros(k), 0, [], [], [])
    highs.addCols(n, -y, lower, upper, A.nnz, A.indptr[:-1], A.indices, A.data)
    for sign in (1.0, -1.0) if boxed else ():
        ones, every = np.ones(k), np.arange(k)
        highs.addCols(k, ones, 0 * ones, np.inf * ones, k, every, every, sign * ones)
    highs.run()
    budget.iterations += max(highs.getInfo().simplex_iteration_count, 0)
    found = highs.getSolution()
    x, dual = -np.array(found.row_dual), np.array(found.col_value[:n])
    if len(x) != k or len(dual) != n:
        return _OUTCOME.kUnknown, np.zeros(k), np.zeros(n)
    return highs.getModelStatus(), x, dual
