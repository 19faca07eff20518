"""A linear program as a fit with infinite slopes: on its primal side, or on its dual side."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows, stacked, unit_rows
from lad_lp.core.solution import Claim, Status
from lad_lp.lp.program import costs
from lad_lp.lp.statement import Statement, linear_term
from lad_lp.lp.structure import Step, condense


class PrimalForm:
    """The unknowns are the LP's variables, less those that only spell out a loss."""

    sense = 1.0  # The fit's objective over the LP's cost.

    @property
    def exact(self) -> bool:
        """Whether the fit has the LP's own numbers, with no rounding."""
        return not self.steps

    def __init__(self, statement: Statement, *, recover_structure: bool = True) -> None:
        self.statement = statement
        self.steps: list[Step] = []
        rows, cost = statement.constraints, costs(statement.lp)
        if recover_structure:
            rows, cost, self.steps = condense(rows, cost)
        self.count = len(rows.y)
        self.problem = _assembled(rows, cost)

    def restate(self, claim: Claim) -> Claim:
        """A claim about the fit as a claim about the LP."""
        ray = claim.ray
        if ray is not None and claim.status == Status.INFEASIBLE:
            ray = self._duals(ray, ray=True)
        elif ray is not None:
            ray = self._point(ray, direction=True)
        return claim._replace(
            x=None if claim.x is None else self._point(claim.x),
            dual=None if claim.dual is None else self._duals(claim.dual),
            ray=ray,
        )

    def rounded(self) -> np.ndarray:
        """A mask of the statement's rows whose entries may have been rounded on the way."""
        mask = np.zeros(self.count, bool)
        for step in reversed(self.steps):
            mask = step.rounded(mask)
        return np.append(mask, True)

    def _point(self, x: np.ndarray, *, direction: bool = False) -> np.ndarray:
        for step in reversed(self.steps):
            x = step.point(x, direction=direction)
        return x

    def _duals(self, dual: np.ndarray, *, ray: bool = False) -> np.ndarray:
        dual = dual[: self.count]
        for step in reversed(self.steps):
            dual = step.dual(dual, ray=ray)
        return self.statement.gathered(dual)


class DualForm:
    """The unknowns are the LP's duals w, and lambda is -x.

    Variable j is the row (A[:, j], c_j) with up = -lower_j and down = upper_j, so that its residual
    is its reduced cost. An inequality's slack is such a variable too, and equalities give the
    linear term -b.w.
    """

    sense, exact = -1.0, True

    def __init__(self, statement: Statement) -> None:
        lp = statement.lp
        self.count, ranged = lp.shape[1], lp.row_lower != lp.row_upper
        rows = Rows.of(
            stacked([lp.A.T.tocsr(), unit_rows(np.flatnonzero(ranged), -1.0)]),
            np.concatenate([costs(lp), np.zeros(ranged.sum())]),
            0.0 - np.concatenate([lp.lower, lp.row_lower[ranged]]),
            np.concatenate([lp.upper, lp.row_upper[ranged]]),
        )
        self.problem = _assembled(rows, np.where(ranged, 0.0, -lp.row_lower))

    def restate(self, claim: Claim) -> Claim:
        """A claim about the fit as a claim about the LP. An unbounded one lacks its x."""
        if claim.ray is None:
            x = None if claim.dual is None else -claim.dual[: self.count]
            return claim._replace(x=x, dual=None if x is None else claim.x)
        if claim.status == Status.INFEASIBLE:
            return claim._replace(status=Status.UNBOUNDED, ray=-claim.ray[: self.count])
        return claim._replace(status=Status.INFEASIBLE, x=None)


def exact_forms(statement: Statement) -> Iterator[PrimalForm | DualForm]:
    """The side with fewer unknowns; then the others, in case rounding spoils the way back."""
    primal, (m, n) = PrimalForm(statement), statement.lp.shape
    # Crossed bounds would make a row of the dual side concave.
    if 0 < m < primal.problem.shape[1] and not len(statement.crossed):
        yield DualForm(statement)
    yield primal
    if primal.problem.shape[1] < n:
        yield PrimalForm(statement, recover_structure=False)


def _assembled(rows: Rows, cost: np.ndarray) -> Problem:
    """Sparse rows, dense if that takes little more room, and then a linear term if there is one."""
    n, k = rows.A.shape
    if 3 * rows.A.nnz >= n * k:
        rows = rows.densified()
    return Problem._of([rows, linear_term(cost)] if cost.any() or not n else [rows])
