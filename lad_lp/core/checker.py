"""The checker. It imports no solver, and works on the user's own numbers.

optimal     lambda with A'lambda = 0 and -down <= lambda <= up, equal to up where r > 0 and to
            -down where r < 0
infeasible  mu with A'mu = 0 and y.mu > 0, positive only where up = inf, and negative only where
            down = inf
unbounded   a feasible x, and d with sum rho_i(-a_i.d) < 0
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lad_lp.core import tally as faults
from lad_lp.core.inputs import frozen
from lad_lp.core.parallel import share
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Certificate, Claim, Solution, Status
from lad_lp.core.tally import Tally, tally
from lad_lp.core.tolerances import EPS, ROUNDING, Floors, drift, floors

if TYPE_CHECKING:
    from lad_lp.core.problem import Problem

_FAULTS = {
    faults.WRONG_SIDE: "row {row} has a gap of {amount:.3g}: lambda is not its residual's slope",
    faults.OUT_OF_BOUNDS: "lambda is {amount:.3g} outside its bounds at row {row}",
    faults.VIOLATED: "the constraint in row {row} is broken by {amount:.3g}",
    faults.NOT_FINITE: "the residual or lambda of row {row} is not finite",
}


class Inspection(NamedTuple):
    """The verdict on a point, with what was computed on the way."""

    certificate: Certificate
    objective: float
    residuals: np.ndarray


def certify(problem: Problem, claim: Claim, solver: str, tolerance: float = ROUNDING) -> Solution:
    """Check a solver's claim. This is the only place where a Solution gets its status."""
    status, x, dual, ray = claim.status, *map(_floats, (claim.x, claim.dual, claim.ray))
    objective, residuals, feasible_point = math.nan, None, None
    certificate = _refusal(claim.remark or "the solver gave no proof", tolerance)
    if status == Status.INFEASIBLE and ray is not None:
        certificate = check_infeasible(problem, ray, tolerance)
        objective, x, dual = math.inf if certificate.ok else math.nan, None, None
    elif status == Status.UNBOUNDED and ray is not None and x is not None:
        certificate = check_unbounded(problem, x, ray, tolerance)
        if certificate.ok:
            objective, feasible_point, x, dual = -math.inf, x, None, None
    if x is not None and dual is not None and status in (Status.OPTIMAL, Status.UNCERTIFIED):
        certificate, objective, residuals = check_optimal(problem, x, dual, tolerance)
        status = Status.OPTIMAL
    elif x is not None:
        objective, residuals = _evaluate(problem, x, tolerance)
    if status == Status.LIMIT:
        certificate = _refusal("the limit on iterations or time was reached", tolerance)
    elif not certificate.ok:
        status = Status.UNCERTIFIED
    basis = None if claim.basis is None or x is None else frozen(claim.basis)
    found = (x, objective, residuals, dual, ray, basis, claim.iterations)
    return Solution(problem, status, *found, solver, certificate, claim.aliased, feasible_point)


def _floats(vector: np.ndarray | None) -> np.ndarray | None:
    return None if vector is None else frozen(np.ascontiguousarray(vector, dtype=float))


def _refusal(reason: str, tolerance: float) -> Certificate:
    return Certificate(False, math.inf, reason, tolerance)


def check_optimal(
    problem: Problem, x: np.ndarray, dual: np.ndarray, tolerance: float = ROUNDING
) -> Inspection:
    """Whether lambda proves x optimal. Both are read-only float64 vectors."""
    residuals = np.empty(problem.shape[0])
    starts = [span.start for span, _ in problem.pieces]
    tallies = _tallies(problem, x, dual, residuals, tolerance, None)
    certificate = verdict(tallies, starts, tolerance, None)
    if not np.isfinite(x).all():
        certificate = _refusal(f"x[{np.isfinite(x).argmin()}] is not finite", tolerance)
    elif not certificate.ok:
        floor = floors(problem.blocks, x, dual, tolerance)
        tallies = _tallies(problem, x, dual, residuals, tolerance, floor)
        certificate = verdict(tallies, starts, tolerance, floor)
    return Inspection(certificate, sum(part.objective for part in tallies), frozen(residuals))


def _tallies(
    problem: Problem,
    x: np.ndarray,
    dual: np.ndarray,
    residuals: np.ndarray,
    tolerance: float,
    floor: Floors | None,
) -> list[Tally]:
    def run(piece: tuple[slice, Rows]) -> Tally:
        span, rows = piece
        return tally(rows, x, dual[span], residuals[span], tolerance, floor)

    return share(run, problem.pieces)


def verdict(
    tallies: Sequence[Tally], starts: Sequence[int], tolerance: float, floor: Floors | None
) -> Certificate:
    """Judge a proof from the tallies of its blocks, which begin at these rows."""
    sums = tallies[0].sums if len(tallies) == 1 else _total([part.sums for part in tallies])
    column, excess = faults.worst_column(sums, tolerance, None if floor is None else floor.columns)
    gap = math.inf if column >= 0 else sum(part.gap for part in tallies)
    if any(part.fault for part in tallies):
        part, start = max(
            zip(tallies, starts, strict=True), key=lambda t: (t[0].fault, t[0].amount)
        )
        reason = _FAULTS[part.fault].format(row=start + part.row, amount=part.amount)
        return Certificate(False, gap, reason, tolerance)
    if column >= 0:
        return _refusal(f"column {column} of A'lambda is {excess:.3g}, not 0", tolerance)
    if any(part.blurred for part in tallies) and not any(part.sharp for part in tallies):
        reason = "x is so large that its allowed error hides the data"
        return Certificate(False, gap, reason, tolerance)
    return Certificate(True, gap, "lambda proves x optimal", tolerance)


def _total(parts: list[np.ndarray]) -> np.ndarray:
    """Add pairwise, so that the error does not grow with the number of blocks."""
    with np.errstate(all="ignore"):
        return np.stack(parts, axis=-1).sum(axis=-1)


def objective_at(problem: Problem, x: np.ndarray) -> float:
    """The objective at x, where a constraint may be broken by rounding error."""
    return _evaluate(problem, x, ROUNDING)[0]


def _evaluate(problem: Problem, x: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
    residuals, zeros = np.empty(problem.shape[0]), frozen(np.zeros(problem.shape[0]))
    objective = sum(t.objective for t in _tallies(problem, x, zeros, residuals, tolerance, None))
    if objective == math.inf:
        floor = floors(problem.blocks, x, zeros, tolerance)
        tallies = _tallies(problem, x, zeros, residuals, tolerance, floor)
        objective = sum(part.objective for part in tallies)
    return objective, frozen(residuals)


def _with_and_without_noise(ray: np.ndarray, tolerance: float) -> list[np.ndarray]:
    """A ray, and the same with its smallest entries as zeros. Either is a proof if it passes."""
    size = np.abs(ray)
    cuts = (0.0, tolerance, 100 * tolerance, drift(tolerance))
    return [np.where(size > cut * size.max(), ray, 0.0) for cut in cuts]


def check_infeasible(problem: Problem, mu: np.ndarray, tolerance: float = ROUNDING) -> Certificate:
    """Whether mu proves that the constraints conflict."""
    if not np.isfinite(mu).all():
        return _refusal("mu is not finite", tolerance)
    reasons = []
    for ray in _with_and_without_noise(mu, tolerance):
        reasons.append(_fault_in_conflict(problem, ray, tolerance))
        if not reasons[-1]:
            return Certificate(True, 0.0, "mu proves that the constraints conflict", tolerance)
    return _refusal(reasons[0], tolerance)


def _fault_in_conflict(problem: Problem, mu: np.ndarray, tolerance: float) -> str:
    unbacked = ((mu > 0) & (problem.up < np.inf)) | ((mu < 0) & (problem.down < np.inf))
    if unbacked.any():
        return f"mu uses row {unbacked.argmax()} on a side that is not forbidden"
    total, size = np.zeros((2, problem.shape[1]))
    with np.errstate(all="ignore"):
        for span, rows in problem.pieces:
            used = np.flatnonzero(mu[span])
            total += mu[span][used] @ rows.A[used]
            size += np.abs(mu[span][used]) @ abs(rows.A[used])
        wrong = ~((np.abs(total) <= tolerance * size) & np.isfinite(size))
        if wrong.any():
            return f"column {wrong.argmax()} of A'mu is {total[wrong.argmax()]:.3g}, not 0"
        terms = (problem.y * mu)[mu != 0]
        if not terms.sum() > max(tolerance / 8, 4 * EPS) * np.abs(terms).sum():
            return f"y.mu is {terms.sum():.3g}, which is not clearly positive"
    return ""


def check_unbounded(
    problem: Problem, x: np.ndarray, d: np.ndarray, tolerance: float = ROUNDING
) -> Certificate:
    """Whether the objective falls without end from the feasible point x along d."""
    if not (np.isfinite(x).all() and np.isfinite(d).all()):
        return _refusal("x or d is not finite", tolerance)
    if not math.isfinite(_evaluate(problem, x, tolerance)[0]):
        return _refusal("the ray starts from a point that is not feasible", tolerance)
    reasons = []
    for ray in _with_and_without_noise(d, tolerance):
        reasons.append(_fault_in_descent(problem, ray, tolerance))
        if not reasons[-1]:
            return Certificate(True, 0.0, "the objective falls without end along d", tolerance)
    return _refusal(reasons[0], tolerance)


def _fault_in_descent(problem: Problem, d: np.ndarray, tolerance: float) -> str:
    rate = error = 0.0
    with np.errstate(all="ignore"):
        for span, rows in problem.pieces:
            change, slack = -(rows.A @ d), tolerance * (abs(rows.A) @ np.abs(d))
            slope = np.where(change > 0, rows.up, -rows.down)
            blocked = np.isinf(slope) & ~(np.abs(change) <= slack)
            if blocked.any():
                return f"d leaves the constraint in row {span.start + blocked.argmax()}"
            slope[np.isinf(slope)] = 0.0
            rate += slope @ change
            error += np.abs(slope) @ slack
    return "" if rate < -error / 8 else f"the slope along d is {rate:.3g}, not clearly negative"
