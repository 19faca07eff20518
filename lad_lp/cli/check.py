"""`--check`: a second solver's word on the same problem."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lad_lp.core.solution import Certificate, Solution, Status
from lad_lp.solving.solve import solve


@dataclass(frozen=True)
class Check:
    """The second solver's outcome, and whether it confirms the first's."""

    solver: str
    agrees: bool
    status: Status
    objective: float
    certificate: Certificate

    def __str__(self) -> str:
        found = f"{self.status}"
        if np.isfinite(self.objective):
            found += f", objective {self.objective:.10g}"
        if not self.certificate.ok:
            found += f"; {self.certificate}"
        return f"{self.solver} {'agrees' if self.agrees else 'does not agree'} ({found})"


def check(first: Solution, solver: str, time_limit: float | None = None) -> Check:
    """Solve from scratch. Objectives are compared, since the optimum need not be unique."""
    second = solve(first.problem, solver, time_limit=time_limit)
    agrees = first.status == second.status and second.certificate.ok
    if agrees and first.status == Status.OPTIMAL:
        agrees = abs(first.objective - second.objective) <= _slack(first) + _slack(second)
    return Check(second.solver, bool(agrees), second.status, second.objective, second.certificate)


def _slack(solution: Solution) -> float:
    """How far an objective moves if each row is off by as much as its certificate allows."""
    assert solution.x is not None and solution.dual is not None
    size = sum(
        np.abs(solution.dual[span]) @ (np.abs(rows.y) + abs(rows.A) @ np.abs(solution.x))
        for span, rows in solution.problem.pieces
    )
    return float(solution.certificate.gap + solution.certificate.tolerance * size)
