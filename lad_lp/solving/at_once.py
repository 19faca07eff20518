"""A small plain fit as a batch of one, since Python would take longer than the work itself."""

from __future__ import annotations

from functools import partial

import numpy as np

from lad_lp.checker.batch import check_each
from lad_lp.checker.certify import REASONS, inspect
from lad_lp.core.budget import Budget
from lad_lp.core.certificate import Certificate, Enclosure
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Claim, Solution, Status
from lad_lp.core.tolerances import ROUNDING
from lad_lp.methods.batch import from_least_squares
from lad_lp.solving import enclosures

_MOST_ENTRIES, _MOST_COLUMNS = 8192, 16  # Beyond these, Newton steps save more than Python costs.


def solved_at_once(problem: Problem, budget: Budget) -> Solution | None:
    """None if the problem is not of that kind, or needs anything more than float64 gives."""
    (n, k), rows = problem.shape, problem.blocks[0]
    if n * k > _MOST_ENTRIES or k > min(n, _MOST_COLUMNS) or len(rows.y) < n or not rows.dense:
        return None
    for slopes in rows[2:]:
        least, most = (slopes.item(),) * 2 if len(slopes) == 1 else (slopes.min(), slopes.max())
        if not 0 <= least <= most < np.inf:
            return None
    batch = (*rows.spread(), np.array([[0, 0, 0, n]]))
    bases, dual, residuals = np.zeros((1, k), np.int64), np.zeros(n), np.empty(n)
    made = from_least_squares(*batch, bases, dual)
    budget.iterations += made
    bases.sort()
    budget.note("exchange", (n, k), "from least squares")
    given, x, proof, objective = dual.view(), np.empty((1, k)), np.empty(k + 1), np.full(1, np.nan)
    given.setflags(write=False)
    check_each(*batch, bases, given, residuals, proof, x, objective)
    if (value := objective.item()) != value:
        budget.note("check", (n, k), "left to the dense route")
        return None
    budget.note("check", (n, k), "accepted")
    x, basis = x[0], bases[0]
    dual[basis] = proof[:k]
    for vector in (x, basis, residuals):
        vector.setflags(write=False)
    bounds = partial(_enclosure, problem, x, given, basis)
    certificate = Certificate(True, proof.item(k), REASONS[Status.OPTIMAL], ROUNDING, bounds)
    found = (x, value, residuals, given, None, basis, made)
    return Solution(problem, Status.OPTIMAL, *found, "auto", certificate)


def _enclosure(problem: Problem, x: np.ndarray, dual: np.ndarray, basis: np.ndarray) -> Enclosure:
    seen = inspect(problem, Claim(Status.OPTIMAL, x, dual, None, basis))
    assert seen is not None
    return enclosures.at_vertex(problem, seen, (), 0.0)
