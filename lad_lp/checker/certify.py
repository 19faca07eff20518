"""The checker. It imports no solver, and works on the user's own numbers.

optimal     lambda with A'lambda = 0 and -down <= lambda <= up, equal to up where r > 0 and to
            -down where r < 0
infeasible  mu with A'mu = 0 and y.mu > 0, positive only where up = inf, and negative only where
            down = inf
unbounded   a feasible x, and d with sum rho_i(-a_i.d) < 0

`inspect` tests the basis of an own code. `certify` tests an answer from elsewhere.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lad_lp.checker import answers
from lad_lp.checker.sweep import Probe, Tally, sweep
from lad_lp.checker.systems import system_of
from lad_lp.checker.vertex import Finding, Subject, examine
from lad_lp.core.certificate import Certificate, Enclosure
from lad_lp.core.inputs import frozen
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Claim, Solution, Solve, Status, scattered
from lad_lp.core.tolerances import ROUNDING
from lad_lp.kernels.threads import share

AT_LIMIT = "the limit on iterations or time was reached"
REASONS = {
    Status.OPTIMAL: "lambda proves x optimal",
    Status.INFEASIBLE: "mu proves that the constraints conflict",
    Status.UNBOUNDED: "the objective falls without end along d",
}


class Inspection(NamedTuple):
    """A claim, what was found at its vertex, and the residuals there."""

    claim: Claim
    finding: Finding
    basis: np.ndarray  # In rising order, as the finding's lambda is,
    rows: Rows  # and those rows.
    residuals: np.ndarray


def inspect(problem: Problem, claim: Claim, *, rigorous: bool = False) -> Inspection | None:
    """None if the claim names no vertex: a row for each column that is not aliased."""
    (n, k), dual, shift = problem.shape, claim.dual, claim.shift
    if claim.basis is None or dual is None or len(claim.basis) + len(claim.aliased) != k:
        return None
    order, residuals, given = claim.basis.argsort(), np.empty(n), frozen(dual)
    basis, hint = claim.basis[order], claim.factors and partial(_in_order, claim.factors, order)
    claim = claim._replace(factors=None)
    rows = problem._take(basis)

    def test(probe: Probe, piece: tuple[slice, Rows]) -> Tally:
        span, block = piece
        moved = None if shift is None else shift[span]
        return sweep(block, span.start, probe, given[span], residuals[span], moved)

    B = rows.A[:, np.delete(np.arange(k), claim.aliased)] if claim.aliased else rows.A
    subject = Subject(
        (n, k),
        rows,
        system_of(B, rigorous=rigorous, hint=hint),
        lambda probe: share(partial(test, probe), problem.pieces),
        partial(rests, problem),
    )
    found = examine(subject, claim._replace(basis=basis), dual[basis])
    return Inspection(claim, found, basis, rows, residuals)


def _in_order(solve: Solve, order: np.ndarray, b: np.ndarray, transposed: bool) -> np.ndarray:
    if transposed:
        return solve(b, True)[order]
    return solve(scattered(b, order, np.empty(len(b))), False)


def rests(problem: Problem) -> bool:
    """Whether no row's loss can be negative."""
    return all(min(block.up.min(), block.down.min()) >= 0 for block in problem.blocks)


def refusal(
    problem: Problem, claim: Claim, solver: str, reason: str, tolerance: float = ROUNDING
) -> Solution:
    """What a claim that is not proved leaves: its point, if it has one."""
    x, dual, ray = map(_floats, (claim.x, claim.dual, claim.ray))
    objective, residuals = (math.nan, None) if x is None else problem._loss(x, tolerance)
    status = Status.LIMIT if claim.status == Status.LIMIT else Status.UNCERTIFIED
    certificate = Certificate(
        False, math.inf, AT_LIMIT if status == Status.LIMIT else reason, tolerance
    )
    basis = None if claim.basis is None or x is None else frozen(claim.basis)
    found = (x, objective, residuals, dual, ray, basis, claim.iterations)
    return Solution(problem, status, *found, solver, certificate, claim.aliased)


def without_optimum(
    problem: Problem, claim: Claim, solver: str, certificate: Certificate
) -> Solution:
    """The Solution for a ray that has been proved."""
    unbounded = claim.status == Status.UNBOUNDED
    found = (None, -math.inf if unbounded else math.inf, None, None, _floats(claim.ray), None)
    point = _floats(claim.x) if unbounded else None
    return Solution(problem, claim.status, *found, claim.iterations, solver, certificate, (), point)


def vouched(
    problem: Problem, claim: Claim, solver: str, proof: Certificate, objective: float
) -> Solution:
    """The Solution, without residuals, for a claim that is proved on an equivalent problem."""
    proof = replace(proof, reason=REASONS[claim.status])
    if claim.status != Status.OPTIMAL:
        return without_optimum(problem, claim, solver, proof)
    found = (_floats(claim.x), objective, None, _floats(claim.dual), None, None, claim.iterations)
    return Solution(problem, claim.status, *found, solver, proof)


def _floats(vector: np.ndarray | None) -> np.ndarray | None:
    return None if vector is None else frozen(np.ascontiguousarray(vector, dtype=float))


def certify(
    problem: Problem,
    claim: Claim,
    solver: str,
    tolerance: float = ROUNDING,
    best: Solution | None = None,
    near: float | None = None,
) -> Solution:
    """Test an answer row by row, and hold it against the proved solution `best`.

    Without `best` the status is only a first opinion. An x whose every entry is within `near` of
    the optimum's, by default a rounding, is as good as that, whatever its objective.
    """
    solution = refusal(
        problem, claim, solver, claim.remark or "the solver gave no proof", tolerance
    )
    status, x, r, dual, ray = (
        claim.status,
        solution.x,
        solution.residuals,
        solution.dual,
        solution.ray,
    )
    if status == Status.INFEASIBLE and ray is not None:
        fault = answers.fault_in_conflict(problem, ray, tolerance)
    elif status == Status.UNBOUNDED and ray is not None and x is not None:
        fault = answers.fault_in_descent(problem, x, ray, tolerance)
    elif (
        x is not None
        and r is not None
        and dual is not None
        and status in (Status.OPTIMAL, Status.UNCERTIFIED)
    ):
        status = Status.OPTIMAL
        fault = answers.fault_in_optimum(problem, x, r, dual, tolerance, best.x if best else None)
    else:
        return solution
    gap, enclosure = math.inf if fault else 0.0, partial(_enclosure, best, False)
    if best is not None and best.status != status:
        truth = "has an optimum" if best.status == Status.OPTIMAL else f"is {best.status}"
        unknown = f"no proved solution was found: {best.certificate.reason}"
        fault = fault or (f"the problem {truth}" if best.certificate.ok else unknown)
    elif best is not None and status == Status.OPTIMAL:
        assert not (x is None or r is None or best.x is None)
        gap = answers.distance(best, r) if math.isfinite(solution.objective) else math.inf
        enclosure = partial(_enclosure, best, not gap <= answers.allowance(best, 0.0))
        close = (np.abs(x - best.x) <= (near or ROUNDING / 16) * np.abs(best.x)).all()
        if not (fault or gap <= answers.allowance(best, tolerance)):
            fault = "" if close else f"the objective is {gap:.3g} above the optimum"
            if close:
                solution = replace(solution, objective=best.objective, residuals=best.residuals)
    certificate = Certificate(not fault, gap, fault or REASONS[status], tolerance, enclosure)
    if fault:
        return replace(solution, certificate=certificate)
    if status == Status.OPTIMAL:
        return replace(solution, status=status, certificate=certificate)
    return without_optimum(problem, claim, solver, certificate)


def _enclosure(best: Solution | None, rough: bool) -> Enclosure:
    if best is None:
        return Enclosure()
    proof, more = best.certificate, ("x is optimal only to within the tolerance",) * rough
    return Enclosure(proof.lower, proof.upper, proof.caveats + more)
