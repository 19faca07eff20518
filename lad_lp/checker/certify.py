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
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lad_lp.checker import cancellation, rays
from lad_lp.checker import tally as faults
from lad_lp.checker.tally import Tally, tally
from lad_lp.core.inputs import all_finite, frozen
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Certificate, Claim, Solution, Status
from lad_lp.core.tolerances import ROUNDING, UNDERFLOW, Floors, floors
from lad_lp.kernels.threads import share

if TYPE_CHECKING:
    from lad_lp.core.problem import Problem

_FAULTS = {
    faults.WRONG_SIDE: "row {row} has a gap of {amount:.3g}: lambda is not its residual's slope",
    faults.OUT_OF_BOUNDS: "lambda is {amount:.3g} outside its bounds at row {row}",
    faults.VIOLATED: "the constraint in row {row} is broken by {amount:.3g}",
    faults.NOT_FINITE: "the residual or lambda of row {row} is not finite",
}
AT_LIMIT = "the limit on iterations or time was reached"
_BLURRED = "x is so large that its allowed error hides the data"


class Inspection(NamedTuple):
    """The verdict on a point, with what was computed on the way."""

    certificate: Certificate
    objective: float
    residuals: np.ndarray


def certify(problem: Problem, claim: Claim, solver: str, tolerance: float = ROUNDING) -> Solution:
    """Check a solver's claim. No Solution gets its status outside this module."""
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
        certificate = _refusal(AT_LIMIT, tolerance)
    elif not certificate.ok:
        status = Status.UNCERTIFIED
    basis = None if claim.basis is None or x is None else frozen(claim.basis)
    found = (x, objective, residuals, dual, ray, basis, claim.iterations)
    return Solution(problem, status, *found, solver, certificate, claim.aliased, feasible_point)


def excuse(refused: Solution, best: Solution) -> Solution:
    """Accept a point whose every entry is within its tolerance of that of a proved optimum.

    Its terms may cancel so far that its own proof is refused, but the data call for their size.
    """
    x, verdict = refused.x, refused.certificate
    if x is None or best.x is None or best.certificate.tolerance > verdict.tolerance:
        return refused
    if not (np.abs(x - best.x) <= verdict.tolerance * np.abs(best.x)).all():
        return refused
    accepted = replace(verdict, ok=True, reason="x is within the tolerance of a proved optimum")
    return replace(refused, status=best.status, certificate=accepted)


def _floats(vector: np.ndarray | None) -> np.ndarray | None:
    return None if vector is None else frozen(np.ascontiguousarray(vector, dtype=float))


def _refusal(reason: str, tolerance: float) -> Certificate:
    return Certificate(False, math.inf, reason, tolerance)


def check_optimal(
    problem: Problem, x: np.ndarray, dual: np.ndarray, tolerance: float = ROUNDING
) -> Inspection:
    """Whether lambda proves x optimal. Both are read-only float64 vectors."""
    inspection = _inspect(problem, x, dual, tolerance, None)
    if not all_finite(x):
        reason = f"x[{np.isfinite(x).argmin()}] is not finite"
        return inspection._replace(certificate=_refusal(reason, tolerance))
    if inspection.certificate.ok:
        return inspection
    return _inspect(problem, x, dual, tolerance, floors(problem.blocks, x, dual, tolerance))


def _inspect(
    problem: Problem, x: np.ndarray, dual: np.ndarray, tolerance: float, floor: Floors | None
) -> Inspection:
    r = np.empty(problem.shape[0])
    tallies = _tallies(problem, x, dual, r, tolerance, floor)
    starts = [span.start for span, _ in problem.pieces]
    certificate = verdict(tallies, starts, (problem, x, r, dual), tolerance, floor)
    return Inspection(certificate, sum(part.objective for part in tallies), frozen(r))


def verdict(
    tallies: Sequence[Tally],
    starts: Sequence[int],
    witnesses: tuple[Problem, np.ndarray, np.ndarray, np.ndarray],
    tolerance: float,
    floor: Floors | None,
) -> Certificate:
    """Judge a proof from the tallies of its blocks, which begin at these rows.

    The rare doubts that tallies raise are settled on the witnesses: rows, x, and those rows' r and
    lambda. They are all the rows, or at least every constraint and those that `telling` picks.
    """
    (problem, x, r, dual), sums = witnesses, _total(tallies)
    columns = faults.columns(sums, tolerance, floor)
    certificate = _verdict(tallies, starts, columns, tolerance)
    if certificate.ok:
        blurred = any(part.blurred for part in tallies)
        if blurred and cancellation.hides_data(problem, x, r, dual, tolerance):
            return _refusal(_BLURRED, tolerance)
        if cancellation.hides_gap(problem, r, tallies, certificate.gap, tolerance):
            return Certificate(False, certificate.gap, _BLURRED, tolerance)
        if columns.blurred and cancellation.hides_cost(problem, dual, sums, tolerance, floor):
            return _refusal("lambda is so large that it hides the objective", tolerance)
        if columns.faint and _underflows(problem, dual, sums):
            return _refusal("A times the slopes underflows; rescale them", tolerance)
    return certificate


def telling(rows: Rows, part: Tally, r: np.ndarray, dual: np.ndarray) -> np.ndarray:
    """The few rows of a block that `verdict` may need to see."""
    sloped = (dual == rows.up) | (dual == -rows.down)
    chosen = (dual != np.where(r > 0, rows.up, -rows.down)) if part.blurred else ~sloped
    for j in np.flatnonzero(part.sums[:, 2].sum(axis=0) < UNDERFLOW):
        present = abs(rows.A[:, [j]]) @ np.ones(1) > 0
        chosen[np.flatnonzero(present & sloped & (dual != 0))[:1]] = True
    return np.flatnonzero(chosen)


def _underflows(problem: Problem, dual: np.ndarray, sums: np.ndarray) -> bool:
    """Whether a column that passed as all but 0 has a term in which lambda is a slope."""
    faint = np.flatnonzero(sums[:, 2].sum(axis=0) < UNDERFLOW)
    for span, rows in problem.pieces:
        given = dual[span]
        sloped = np.flatnonzero((given != 0) & ((given == rows.up) | (given == -rows.down)))
        if len(sloped) and abs(rows.A[:, faint][sloped]).max() > 0:
            return True
    return False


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


def _verdict(
    tallies: Sequence[Tally], starts: Sequence[int], columns: faults.Columns, tolerance: float
) -> Certificate:
    column, excess = columns.wrong, columns.excess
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
        return Certificate(False, gap, _BLURRED, tolerance)
    return Certificate(True, gap, "lambda proves x optimal", tolerance)


def _total(tallies: Sequence[Tally]) -> np.ndarray:
    """Add pairwise, so that the error does not grow with the number of blocks."""
    if len(tallies) == 1:
        return tallies[0].sums
    with np.errstate(all="ignore"):
        return np.stack([part.sums for part in tallies], axis=-1).sum(axis=-1)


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


def check_infeasible(problem: Problem, mu: np.ndarray, tolerance: float = ROUNDING) -> Certificate:
    """Whether mu proves that the constraints conflict."""
    if not np.isfinite(mu).all():
        return _refusal("mu is not finite", tolerance)
    if fault := rays.fault_in_conflict(problem, mu, tolerance):
        return _refusal(fault, tolerance)
    return Certificate(True, 0.0, "mu proves that the constraints conflict", tolerance)


def check_unbounded(
    problem: Problem, x: np.ndarray, d: np.ndarray, tolerance: float = ROUNDING
) -> Certificate:
    """Whether the objective falls without end from the feasible point x along d."""
    if not (np.isfinite(x).all() and np.isfinite(d).all()):
        return _refusal("x or d is not finite", tolerance)
    objective, r = _evaluate(problem, x, tolerance)
    if not math.isfinite(objective) or cancellation.hides_violation(problem, x, r, tolerance):
        return _refusal("the ray starts from a point that is not feasible", tolerance)
    if fault := rays.fault_in_descent(problem, d, tolerance):
        return _refusal(fault, tolerance)
    return Certificate(True, 0.0, "the objective falls without end along d", tolerance)
