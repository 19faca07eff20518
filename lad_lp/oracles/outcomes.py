"""An outside solver's optimum, or else its proof that there is none.

Not every solver returns rays, so each ray is found as the optimum of a problem that has one.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from lad_lp.checker.certify import certify
from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Claim, Status
from lad_lp.oracles.program import Oracle
from lad_lp.oracles.rounds import optimum
from lad_lp.oracles.scaling import frames


def claims(oracle: Oracle, problem: Problem, budget: Budget) -> Iterator[Claim]:
    """What the oracle claims, with the most trustworthy first."""
    for claim in _ranked(oracle, problem, budget):
        yield claim._replace(iterations=budget.iterations)


def _ranked(oracle: Oracle, problem: Problem, budget: Budget) -> Iterator[Claim]:
    best, settled = optimum(oracle, problem, budget)
    rough = []
    for ray in () if settled else _rays(oracle, problem, budget):
        if ray.status == Status.LIMIT or certify(problem, ray, "", oracle.aim).certificate.ok:
            yield ray
        rough.append(ray)
    # The last claim is the one that is reported if the checker refuses them all.
    yield from (best, *rough, best)


def _rays(oracle: Oracle, problem: Problem, budget: Budget) -> Iterator[Claim]:
    x: np.ndarray | None = np.zeros(problem.shape[1])
    up, down = np.isinf(problem.up), np.isinf(problem.down)
    if (up | down).any():
        # The least total violation: its lambda is mu, and its x is feasible if any x is.
        hard = np.flatnonzero(up | down)
        frame = next(frames(problem))
        rows = problem.rows.take(hard)
        rows = Rows.of(rows.A, rows.y, (up * frame.row)[hard], (down * frame.row)[hard])
        least = optimum(oracle, Problem._of([rows]), budget)[0]
        if least.status == Status.LIMIT:
            yield least
        if least.dual is None:
            return
        x, mu = least.x, np.zeros(problem.shape[0])
        mu[hard] = least.dual
        yield Claim(Status.INFEASIBLE, ray=mu)
    if min(problem.up.min(), problem.down.min()) < 0:
        yield from _descents(oracle, problem, x, budget)


def _descents(
    oracle: Oracle, problem: Problem, x: np.ndarray | None, budget: Budget
) -> Iterator[Claim]:
    """The steepest descent within each frame's unit box."""
    n, k = problem.shape
    for frame in frames(problem):
        cone = Rows.of(frame.A, np.zeros(n), problem.up / frame.row, problem.down / frame.row)
        box = [Rows.of(sign * sparse.eye_array(k), np.ones(k), [0], [np.inf]) for sign in (1, -1)]
        steepest = optimum(oracle, Problem._of([cone, *box]), budget)[0]
        if steepest.status == Status.LIMIT:
            yield Claim(Status.LIMIT, x)
        elif steepest.x is not None:
            yield Claim(Status.UNBOUNDED, x, ray=frame.T @ steepest.x)
