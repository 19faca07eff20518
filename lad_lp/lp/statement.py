"""A linear program stated as a Problem, entry for entry, so that the one checker can judge it.

Each finite bound of a row or a variable is a constraint, and the cost is a linear term. A claim
about the LP has one dual (or entry of mu) for each of its rows, and goes by `costs`.
"""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from lad_lp.checker.certify import certify
from lad_lp.core.inputs import frozen
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows, stacked, unit_rows
from lad_lp.core.solution import Certificate, Claim, Solution, Status
from lad_lp.core.tolerances import ROUNDING
from lad_lp.lp.program import LinearProgram, LPSolution, costs


class Statement:
    """The rows of an LP. `source` tells whose bound each is: i for a row, m + j for a variable."""

    def __init__(self, lp: LinearProgram) -> None:
        lower = np.concatenate([lp.row_lower, lp.lower])
        upper = np.concatenate([lp.row_upper, lp.upper])
        fixed = lower == upper
        self.source, side = np.nonzero(
            np.column_stack([np.isfinite(lower), np.isfinite(upper) & ~fixed])
        )
        below = side == 0
        A = stacked([lp.A, unit_rows(np.arange(lp.shape[1]))])
        self.constraints = Rows.of(
            A[self.source],
            np.where(below, lower[self.source], upper[self.source]),
            np.where(below, np.inf, 0.0),
            np.where(below & ~fixed[self.source], 0.0, np.inf),
        )
        self.lp, self.crossed = lp, np.flatnonzero(lower > upper)
        self.problem = Problem._of([self.constraints, linear_term(costs(lp))])

    def gathered(self, dual: np.ndarray) -> np.ndarray:
        """The LP's row duals, from one lambda for each constraint."""
        m = self.lp.shape[0]
        return np.bincount(self.source, dual, m)[:m].astype(float)

    def _scattered(self, duals: np.ndarray, cost: float) -> np.ndarray:
        """lambda, from the row duals and their reduced costs. `cost` is 1, or 0 to make mu."""
        A, c = self.lp.A, cost * costs(self.lp)
        reduced, size = c - duals @ A, np.abs(c) + np.abs(duals) @ abs(A)
        reduced[np.abs(reduced) < ROUNDING / 2 * size] = 0.0
        # What no bound can carry is left out, so that the checker finds it in A'lambda.
        dual = np.concatenate([duals, reduced])[self.source]
        return np.append(dual.clip(-self.constraints.down, self.constraints.up), cost)

    def check(
        self, claim: Claim, solver: str, *tolerances: float, best: Solution | None = None
    ) -> Solution:
        """Judge a claim about the LP at each tolerance in turn, as `certify` does."""
        with np.errstate(all="ignore"):
            stated = self.stated(claim)
            for tolerance in tolerances:
                solution = certify(self.problem, stated, solver, tolerance, best)
                if solution.status != Status.UNCERTIFIED:
                    break
        return solution

    def stated(self, claim: Claim) -> Claim:
        """A claim about the LP as one about `problem`."""
        if len(self.crossed):
            mu = np.zeros(self.problem.shape[0])
            mu[np.flatnonzero(self.source == self.crossed[0])] = 1.0, -1.0
            return Claim(Status.INFEASIBLE, ray=mu, iterations=claim.iterations)
        if claim.status == Status.INFEASIBLE and claim.ray is not None:
            return claim._replace(ray=self._scattered(claim.ray, 0.0))
        return claim._replace(
            x=None if claim.x is None else claim.x.clip(self.lp.lower, self.lp.upper) + 0.0,
            dual=None if claim.dual is None else self._scattered(claim.dual, 1.0),
        )

    def outcome(self, solution: Solution) -> LPSolution:
        """A Solution of `problem`, in the terms of the LP."""
        lp, x, ray, status = self.lp, solution.x, solution.ray, solution.status
        sense = -1.0 if lp.maximize else 1.0
        objective = sense * solution.objective + lp.offset
        duals = reduced = None
        if solution.dual is not None:
            both = sense * np.bincount(self.source, solution.dual[:-1], sum(lp.shape)) + 0.0
            duals, reduced = np.split(frozen(both), [lp.shape[0]])
        if status == Status.INFEASIBLE and ray is not None:
            ray = frozen(self.gathered(ray[:-1]))
        elif status != Status.UNBOUNDED:
            ray = None
        certificate = self._named(solution.certificate).mapped(sense, lp.offset)
        found = (x, objective, duals, reduced, ray, solution.feasible_point, solution.iterations)
        return LPSolution(lp, status, *found, solution.solver, certificate)

    def _named(self, certificate: Certificate) -> Certificate:
        """The certificate, with the LP's names in place of the checker's numbers."""
        if len(self.crossed):
            reason = f"the lower bound of {self._name(self.crossed[0])} is above its upper bound"
            return replace(certificate, reason=reason)

        def name(place: re.Match[str]) -> str:
            if place[1] == "column":
                return f"column {self.lp.column_names[int(place[2])]!r}"
            row = int(place[2])
            return self._name(self.source[row]) if row < len(self.source) else "the objective"

        return replace(certificate, reason=re.sub(r"(row|column) (\d+)", name, certificate.reason))

    def _name(self, source: int) -> str:
        m = self.lp.shape[0]
        if source < m:
            return f"row {self.lp.row_names[source]!r}"
        return f"variable {self.lp.column_names[source - m]!r}"


def linear_term(c: np.ndarray) -> Rows:
    """The row whose loss is c.x, and whose lambda is 1."""
    return Rows.of(-c[None, :], 0.0, 1.0, -1.0)
