"""CVXPY with Clarabel, an interior-point method that shares nothing with HiGHS."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.errors import require
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Start, Status
from lad_lp.oracles.outcomes import claims
from lad_lp.oracles.program import Answer, Oracle, Program

_ACCURACY = {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-12}
_MOST_ITERATIONS = 200


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    ways = tuple(partial(_maximise, power) for power in (0.5, 0.0, 1.0))
    return claims(Oracle(ways, aim=1e-8, reach=1e3, simplex=False), problem, budget)


def _maximise(power: float, program: Program, budget: Budget) -> Answer:
    cp = require("cvxpy", "cvxpy")
    A, y, total, lower, upper, _ = program
    # A lambda that is fixed would leave the bounds no interior, so it is a constant.
    free = lower < upper
    dual = np.where(free, 0.0, lower)
    # Clarabel is accurate only beside the largest bound or entry. `power` trades between them.
    width = np.where(free & np.isfinite(upper - lower), upper - lower, 1.0) ** power
    unknown, terms = cp.Variable(len(y)), A.T * (free * width)
    size = np.maximum(abs(terms).max(axis=1).toarray(), 1.0)
    balance = (terms / size[:, None]) @ unknown == (total - dual @ A) / size
    lower, upper = np.where(free, lower / width, -1.0), np.where(free, upper / width, 1.0)
    low, high = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
    bounds = [unknown[low] >= lower[low]] * bool(len(low))
    bounds += [unknown[high] <= upper[high]] * bool(len(high))
    model = cp.Problem(cp.Maximize((y * width) @ unknown), [balance, *bounds])
    limits = {
        "max_iter": min(max(budget.iterations_left, 0), _MOST_ITERATIONS),
        "time_limit": budget.seconds_left,
    }
    try:
        with warnings.catch_warnings(action="ignore"):  # The checker judges the accuracy.
            model.solve(solver=cp.CLARABEL, accept_unknown=True, **_ACCURACY, **limits)
    except cp.SolverError:
        return Answer(Status.UNCERTIFIED, remark="Clarabel failed on the dual")
    budget.iterations += model.solver_stats.num_iters or 0
    limited = model.status != cp.OPTIMAL and budget.spent
    if unknown.value is None or balance.dual_value is None:
        status = Status.LIMIT if limited else Status.UNCERTIFIED
        return Answer(status, remark=f"Clarabel ended the dual with '{model.status}'")
    status = Status.LIMIT if limited else Status.OPTIMAL
    return Answer(status, balance.dual_value / size, np.where(free, unknown.value * width, dual))
