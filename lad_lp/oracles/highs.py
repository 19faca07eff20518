"""HiGHS's simplex method."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import highspy
import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Start, Status
from lad_lp.core.tolerances import ROUNDING
from lad_lp.oracles.outcomes import claims
from lad_lp.oracles.program import Answer, Oracle, Program

_STATUS = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    # HiGHS has a basis, but doubts its accuracy. The checker will decide.
    highspy.HighsModelStatus.kUnknown: Status.OPTIMAL,
    highspy.HighsModelStatus.kIterationLimit: Status.LIMIT,
    highspy.HighsModelStatus.kTimeLimit: Status.LIMIT,
}


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    return claims(Oracle((_maximise,), aim=ROUNDING, reach=1e6, simplex=True), problem, budget)


def options(budget: Budget) -> dict[str, Any]:
    """HiGHS's options for a scaled program, with its thresholds as low as they go."""
    return {
        "output_flag": False,
        "presolve": "off",
        "solver": "simplex",
        "infinite_bound": np.inf,
        "small_matrix_value": 1e-12,
        "primal_feasibility_tolerance": 1e-10,
        "dual_feasibility_tolerance": 1e-10,
        "simplex_iteration_limit": min(max(budget.iterations_left, 0), 2**31 - 1),
        "time_limit": budget.seconds_left,
    }


def outcome(highs: highspy.Highs, budget: Budget) -> Answer:
    """How a run ended, as an answer without its numbers. Its iterations are charged."""
    budget.iterations += max(highs.getInfo().simplex_iteration_count, 0)
    found, status = highs.getSolution(), highs.getModelStatus()
    ended = _STATUS.get(status, Status.UNCERTIFIED)
    if ended == Status.OPTIMAL and not (found.value_valid and found.dual_valid):
        ended = Status.UNCERTIFIED
    return Answer(ended, remark=f"HiGHS ended the dual with '{highs.modelStatusToString(status)}'")


def _maximise(program: Program, budget: Budget) -> Answer:
    highs = highspy.Highs()
    if refused := _load(highs, program, budget):
        return Answer(Status.UNCERTIFIED, remark=f"HiGHS refused {refused}")
    if highs.run() == highspy.HighsStatus.kError:
        return outcome(highs, budget)._replace(status=Status.UNCERTIFIED)
    answer, found = outcome(highs, budget), highs.getSolution()
    if answer.status == Status.UNCERTIFIED or not (found.value_valid and found.dual_valid):
        return answer
    basis = highs.getBasis()
    x, dual = -np.array(found.row_dual), np.array(found.col_value)
    return Answer(answer.status, x, dual, basis if basis.valid else None)


def _load(highs: highspy.Highs, program: Program, budget: Budget) -> str:
    """Pass the program, and name what was refused. highspy raises nothing, and would run on."""
    A, y, total, lower, upper, warm = program
    n, k = A.shape
    steps = {f"the option {o}": highs.setOptionValue(o, v) for o, v in options(budget).items()}
    steps["the rows"] = highs.addRows(k, total, total, 0, [], [], [])
    matrix = (A.nnz, A.indptr[:-1], A.indices, A.data)
    steps["the columns"] = highs.addCols(n, -y, lower, upper, *matrix)
    if warm is not None:
        steps["its own last basis"] = highs.setBasis(warm)
    return next((step for step, got in steps.items() if got == highspy.HighsStatus.kError), "")
