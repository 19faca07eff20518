"""Tests of an answer that has no basis of ours: row by row, and against a proved optimum.

The row tests bound the backward error, so they find what is wrong with an answer, and prove
nothing by themselves. Each returns the fault that it finds, or "".
"""

from __future__ import annotations

import numpy as np

from lad_lp.checker import sweep
from lad_lp.core.problem import Problem
from lad_lp.core.solution import Solution
from lad_lp.core.tolerances import EPS, ROUNDING, SPREAD, TIGHT, drift, play

_FURTHER = 1e6  # How much larger than a proved optimum another may be, and keep its own rounding.


def fault_in_optimum(
    problem: Problem,
    x: np.ndarray,
    r: np.ndarray,
    dual: np.ndarray,
    tolerance: float,
    best: np.ndarray | None = None,
) -> str:
    """lambda has A'lambda = 0, is within its bounds, and is the slope of each residual r."""
    if not np.isfinite(x).all():
        return f"x[{np.isfinite(x).argmin()}] is not finite"
    up, down, leeway = problem.up, problem.down, drift(tolerance)
    with np.errstate(all="ignore"):
        errors = play(problem.blocks, x, tolerance)
        if best is not None:  # Huge terms that cancel must not excuse everything.
            most = _FURTHER * play(problem.blocks, best, tolerance)
            errors = np.where(most > 0, np.minimum(errors, most), errors)
        slack = tolerance * np.abs(problem.y) + _magnitudes(problem, errors)
        used, slope = dual.clip(-down, up), np.where(r > 0, up, -down)
        lengths = _magnitudes(problem, np.ones(len(x)))
        steepest = np.nan_to_num(np.abs([up, down]), posinf=0.0).max(axis=0)
        scale = np.where(steepest > 0, steepest, np.abs(dual).max())
        off = np.abs(slope - used)
        # A lambda that is all but its slope is moved there, and the columns must bear that.
        moved = (off <= leeway * scale) & (np.abs(r) > slack)
        excused = np.abs(r) * off / (np.abs(slope) + np.abs(used))
        tests = {
            sweep.NOT_FINITE: (~np.isfinite(r + dual + slack), r),
            sweep.VIOLATED: (np.isinf(slope) & (np.abs(r) > slack), r),
            sweep.OUT_OF_BOUNDS: (np.abs(used - dual) > leeway * scale, used - dual),
            sweep.WRONG_SIDE: (~moved & (excused > slack), off * r),
        }
        for fault, (rows, amounts) in tests.items():
            if rows.any():
                row = np.where(rows, np.nan_to_num(np.abs(amounts)), -1.0).argmax()
                return sweep.FAULTS[fault].format(row=row, amount=abs(amounts[row]))
        used = np.where(moved, slope, used)
        # A constraint's multiplier that should be 0 has the error of the others.
        forces = (np.maximum(steepest, np.abs(used)) * lengths)[lengths > 0]
        typical = np.median(forces[forces > 0]) if forces.any() else 0.0
        noise = np.where(steepest > 0, steepest, typical / np.where(lengths > 0, lengths, np.inf))
        noise = (
            max(SPREAD, tolerance) * noise * ((-down < used) & (used < up) | (np.abs(r) <= slack))
        )
        return _fault_in_columns(problem, used, tolerance * np.abs(used) + noise, "lambda")


def _magnitudes(problem: Problem, v: np.ndarray) -> np.ndarray:
    """|A| v"""
    return np.concatenate([abs(rows.A) @ v for _, rows in problem.pieces])


def _fault_in_columns(problem: Problem, dual: np.ndarray, errors: np.ndarray, name: str) -> str:
    total = problem._sums(dual)[:2].sum(axis=0)
    allowed = np.sum([errors[span] @ abs(rows.A) for span, rows in problem.pieces], axis=0)
    wrong = ~((np.abs(total) <= allowed) & (allowed < np.inf))
    j = wrong.argmax()
    return f"column {j} of A'{name} is {total[j]:.3g}, not 0" if wrong.any() else ""


def distance(best: Solution, r: np.ndarray) -> float:
    """How far the objective with these residuals is above the optimum.

    It is summed row by row, so a blunder costs no digits. A broken constraint counts at its price.
    """
    assert best.dual is not None
    slope = np.where(r > 0, best.problem.up, -best.problem.down)
    with np.errstate(all="ignore"):
        return float(np.abs((np.where(np.isinf(slope), 0.0, slope) - best.dual) * r).sum())


def allowance(best: Solution, tolerance: float) -> float:
    """The distance that this tolerance accounts for, in the objective and in the fitted y."""
    assert not (best.x is None or best.dual is None or best.residuals is None)
    problem = best.problem
    fitted = np.flatnonzero(np.abs(best.residuals) <= max(tolerance, TIGHT) * np.abs(problem.y))
    A, y, up, down = problem._take(fitted).spread()
    weights = np.nan_to_num(np.abs([up, down, best.dual[fitted]]), posinf=0.0).max(axis=0)
    errors = (8 * tolerance + 1e3 * ROUNDING) * np.abs(y)
    if best.objective == 0 or not y.any():  # Then only the terms of A x give a scale.
        errors += 2 * abs(A) @ play(problem.blocks, best.x, tolerance)
    return max(tolerance, TIGHT) * abs(best.objective) + float(weights @ errors)


def fault_in_conflict(problem: Problem, mu: np.ndarray, tolerance: float) -> str:
    """A'mu = 0 and y.mu > 0, with mu positive only where up = inf, negative where down = inf."""
    if not np.isfinite(mu).all():
        return "mu is not finite"
    mu, errors = _with_errors(mu, tolerance)
    unbacked = ((mu > errors) & (problem.up < np.inf)) | ((mu < -errors) & (problem.down < np.inf))
    if unbacked.any():
        return f"mu uses row {unbacked.argmax()} on a side that is not forbidden"
    with np.errstate(all="ignore"):
        if not (total := problem.y @ mu) > EPS * np.abs(problem.y) @ np.abs(mu):
            return f"y.mu is {total:.3g}, which is not clearly positive"
        return _fault_in_columns(problem, mu, errors, "mu")


def fault_in_descent(problem: Problem, x: np.ndarray, d: np.ndarray, tolerance: float) -> str:
    """x is feasible, and sum rho_i(-a_i.d) < 0."""
    if not (np.isfinite(x).all() and np.isfinite(d).all()):
        return "x or d is not finite"
    if not np.isfinite(problem._loss(x, tolerance)[0]):
        return "the ray starts from a point that is not feasible"
    d, errors = _with_errors(d, tolerance)
    with np.errstate(all="ignore"):
        change = -np.concatenate([rows.A @ d for _, rows in problem.pieces])
        slope = np.where(change > 0, problem.up, -problem.down)
        blocked = np.isinf(slope) & ~(np.abs(change) <= _magnitudes(problem, errors))
        if blocked.any():
            return f"d leaves the constraint in row {blocked.argmax()}"
        terms = np.where(np.isinf(slope), 0.0, slope) * change
        if not (rate := terms.sum()) < -EPS * np.abs(terms).sum():
            return f"the slope along d is {rate:.3g}, not clearly negative"
    return ""


def _with_errors(ray: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The ray at a size of about 1, and its errors. An entry that may be noise is all error."""
    ray = np.ldexp(ray, -np.frexp(np.abs(ray).max())[1])
    return ray, np.abs(ray) * np.where(np.abs(ray) > drift(tolerance), tolerance, 1.0)
