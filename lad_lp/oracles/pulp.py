"""PuLP 3.3 or 4, with HiGHS behind it: PuLP 4 bundles no solver, and CBC gives only 8 digits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.errors import require
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Start, Status
from lad_lp.core.tolerances import ROUNDING
from lad_lp.oracles import highs
from lad_lp.oracles.outcomes import claims
from lad_lp.oracles.program import Answer, Oracle, Program


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    return claims(Oracle((_maximise,), aim=ROUNDING, reach=1e6, simplex=True), problem, budget)


def _maximise(program: Program, budget: Budget) -> Answer:
    pulp = require("pulp", "pulp")
    model = pulp.LpProblem("dual", pulp.LpMinimize)
    bounds = np.column_stack([program.lower, program.upper])
    pairs = np.where(np.isfinite(bounds), bounds, None).tolist()  # type: ignore[call-overload]
    dual = [model.add_variable(f"lambda{i}", *pair) for i, pair in enumerate(pairs)]
    model += pulp.lpDot((-program.y).tolist(), dual)
    A = program.A.tocsc()
    used = np.flatnonzero(np.diff(A.indptr))
    for j in used:
        span = slice(A.indptr[j], A.indptr[j + 1])
        column = pulp.lpDot(A.data[span].tolist(), [dual[i] for i in A.indices[span]])
        model += column == float(program.total[j])
    model.solve(pulp.HiGHS(msg=False, **highs.options(budget)))
    # PuLP's own status calls a run that met its limit optimal.
    answer = highs.outcome(model.solverModel, budget)
    if answer.status == Status.UNCERTIFIED:
        return answer
    x = np.zeros(A.shape[1])
    x[used] = [-(constraint.pi or 0.0) for constraint in model.constraints()]
    values = np.array([variable.varValue or 0.0 for variable in dual])
    return Answer(answer.status, x, values)
