"""A fit as a linear program: the primal with split residuals, or the bounded dual."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Status
from lad_lp.lp.program import LinearProgram


class PrimalProgram:
    """min up.u + down.v with A x + u - v = y and u, v >= 0. The duals are lambda.

    A part whose slope is infinite is left out, and one whose slope is 0 is the row's own slack.
    """

    def __init__(self, problem: Problem) -> None:
        n, self.count = problem.shape
        y, up, down = problem.y, problem.up, problem.down
        # Files cannot hold a row with no bound, so a row of weight 0 keeps both parts.
        open_below, open_above = (up == 0) & (down > 0), (down == 0) & (up > 0)
        u = np.flatnonzero(np.isfinite(up) & ~open_below)
        v = np.flatnonzero(np.isfinite(down) & ~open_above)
        identity = sparse.eye_array(n, format="csc")
        parts = {"x": range(self.count), "u": u.tolist(), "v": v.tolist()}
        self.lp = LinearProgram(
            np.concatenate([np.zeros(self.count), up[u], down[v]]),
            sparse.hstack([sparse.csr_array(problem.A), identity[:, u], -identity[:, v]], "csr"),
            np.where(open_below, -np.inf, y),
            np.where(open_above, np.inf, y),
            np.repeat([-np.inf, 0.0], [self.count, len(u) + len(v)]),
            column_names=[f"{letter}{i}" for letter, index in parts.items() for i in index],
        )

    def restate(self, claim: Claim) -> Claim:
        """A claim about the LP as a claim about the fit."""
        if claim.status == Status.UNBOUNDED and claim.ray is not None:
            claim = claim._replace(ray=claim.ray[: self.count])
        return claim if claim.x is None else claim._replace(x=claim.x[: self.count])


class DualProgram:
    """max y.lambda with A'lambda = 0 and -down <= lambda <= up. The duals are x."""

    def __init__(self, problem: Problem) -> None:
        n, k = problem.shape
        self.lp = LinearProgram(
            problem.y,
            sparse.csr_array(problem.A).T,
            0.0,
            0.0,
            0.0 - problem.down,
            problem.up,
            maximize=True,
            column_names=[f"lambda{i}" for i in range(n)],
            row_names=[f"x{j}" for j in range(k)],
        )

    def restate(self, claim: Claim) -> Claim:
        """A claim about the LP as a claim about the fit. An unbounded one lacks its x."""
        if claim.ray is None:
            return claim._replace(x=claim.dual, dual=claim.x)
        if claim.status == Status.INFEASIBLE:
            return claim._replace(status=Status.UNBOUNDED, ray=-claim.ray)
        return claim._replace(status=Status.INFEASIBLE, x=None)
