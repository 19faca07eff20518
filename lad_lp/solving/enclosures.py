"""Rigorous bounds on the exact optimum, once a status has been decided."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from lad_lp.checker import relaxations
from lad_lp.checker.certify import Inspection, inspect, rests
from lad_lp.checker.systems import MOST_INVERTED
from lad_lp.checker.vertex import Finding
from lad_lp.core.budget import Budget
from lad_lp.core.certificate import Enclosure, rounded
from lad_lp.core.problem import Problem
from lad_lp.core.rows import row_lengths
from lad_lp.core.solution import Claim, Status
from lad_lp.solving.magnify import Magnified

if TYPE_CHECKING:
    from lad_lp.solving.exactly import Outcome

_LEAST_SECONDS, _TIMES_THE_SOLVE = 10.0, 20  # What exact arithmetic may take.
_FEW = 10  # Rows that are tied but for their rounding. Exact exchanges sort out so many quickly.
_UNSETTLED = "rows that are tied to about 30 digits were not settled exactly in the time allowed"
_ESTIMATED = "the basis is too large for its error to be bounded in the time allowed"


def at_vertex(
    problem: Problem, seen: Inspection, caveats: tuple[str, ...], seconds: float
) -> Enclosure:
    """The bounds of an accepted vertex. What its radii leave open is settled exactly."""
    if seen.finding.grazes:
        magnified = Magnified.of(problem, seen)
        closer = magnified and inspect(problem, magnified.solve(Budget()))
        seen = closer if closer and not closer.finding.fault else seen
        seen.finding.doubts_x |= seen.finding.grazes
    found = seen.finding
    if not (caveats or found.doubts_x or found.doubts_dual):
        found = (seen := _rigorous(problem, seen)).finding
        if found.rigorous and not (found.doubts_x or found.doubts_dual):
            return Enclosure(found.lower, found.upper, ())
    if not caveats:
        with suppress(TimeoutError):
            budget = Budget(None, max(_LEAST_SECONDS, _TIMES_THE_SOLVE * seconds))
            exact = of_outcome(problem, outcome_near(problem, seen.claim, budget))
            if max(abs(end - found.objective) for end in exact[:2]) <= 2 * found.allowance:
                return exact
            return exact._replace(caveats=("the exact optimum is not the objective found",))
        found = _rigorous(problem, seen).finding
    return unsettled(found, _least(problem), caveats)


def unsettled(found: Finding, least: float, caveats: tuple[str, ...] = ()) -> Enclosure:
    """The bounds that the radii alone give. `least` is a lower bound that needs no proof."""
    caveats = caveats or ((relaxations.aliasing(found.near_aliased),) if found.near_aliased else ())
    lower, upper = _loosened(least, found.lower, found.upper, caveats)
    lower = lower if found.rigorous and not found.doubts_dual else least
    upper = upper if found.rigorous and not found.doubts_x else math.inf
    doubts = (_UNSETTLED,) if found.doubts_x or found.doubts_dual else ()
    return Enclosure(lower, upper, caveats or doubts or (() if found.rigorous else (_ESTIMATED,)))


def _rigorous(problem: Problem, seen: Inspection) -> Inspection:
    if seen.finding.rigorous or np.count_nonzero(row_lengths(seen.rows.A) > 1) > MOST_INVERTED:
        return seen
    again = inspect(problem, seen.claim, rigorous=True)
    return seen if again is None or again.finding.fault else again


def outcome_near(problem: Problem, claim: Claim, budget: Budget) -> Outcome:
    """The exact outcome, with no relaxation. Floats first sort out rows that are nearly tied."""
    from lad_lp.solving.exactly import solve_exactly

    claim = claim._replace(shift=None)
    if (seen := inspect(problem, claim)) and (magnified := Magnified.of(problem, seen)):
        r = seen.residuals
        tied = (r != 0) & (claim.dual != np.where(r > 0, problem.up, -problem.down))
        if np.count_nonzero(tied) > _FEW and (closer := magnified.solve(budget)).basis is not None:
            claim = closer
    budget.iterations = 0
    return solve_exactly(problem, claim, budget)


def of_outcome(problem: Problem, found: Outcome) -> Enclosure:
    if found.status == Status.OPTIMAL:
        ends = (rounded(found.objective, -math.inf), rounded(found.objective, math.inf))
        return Enclosure(*_loosened(_least(problem), *ends, found.caveats), found.caveats)
    if found.caveats or found.status == Status.UNCERTIFIED:
        return Enclosure(caveats=found.caveats or Enclosure().caveats)
    value = math.inf if found.status == Status.INFEASIBLE else -math.inf
    return Enclosure(value, value, ())


def _loosened(
    least: float, lower: float, upper: float, caveats: tuple[str, ...]
) -> tuple[float, float]:
    """What the bounds of a relaxed problem say of the given one."""
    moved = relaxations.CONFLICT in caveats or relaxations.REDUNDANT in caveats
    return least if caveats else lower, math.inf if moved else upper


def _least(problem: Problem) -> float:
    return 0.0 if rests(problem) else -math.inf
