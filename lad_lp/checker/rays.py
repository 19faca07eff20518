"""The checker's tests of the rays that prove a problem infeasible or unbounded.

Each returns what is wrong with the ray, or "" if it is a proof.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from lad_lp.checker.cancellation import unexplained
from lad_lp.core.tolerances import BLUR, EPS, UNDERFLOW, drift

if TYPE_CHECKING:
    from lad_lp.core.problem import Problem

_HIDDEN = "the ray is so large that its allowed error hides the data"
_FAINT = "A times the ray is too small for float64; rescale A"


def fault_in_conflict(problem: Problem, mu: np.ndarray, tolerance: float) -> str:
    """A'mu = 0 and y.mu > 0, with mu positive only where up = inf, negative where down = inf."""
    return _with_and_without_noise(_conflict, problem, mu, tolerance)


def fault_in_descent(problem: Problem, d: np.ndarray, tolerance: float) -> str:
    """sum rho_i(-a_i.d) < 0"""
    return _with_and_without_noise(_descent, problem, d, tolerance)


def _with_and_without_noise(
    test: Callable[[Problem, np.ndarray, float], str],
    problem: Problem,
    ray: np.ndarray,
    tolerance: float,
) -> str:
    """Try the ray, then the same with its smallest entries as zeros: any that passes is a proof."""
    ray = np.ldexp(ray, -np.frexp(np.abs(ray).max())[1])
    size, faults = np.abs(ray), []
    for cut in (0.0, tolerance, 100 * tolerance, drift(tolerance)):
        with np.errstate(all="ignore"):
            faults.append(test(problem, np.where(size > cut, ray, 0.0), tolerance))
        if not faults[-1]:
            return ""
    return faults[0]


def _margin(miss: np.ndarray, size: np.ndarray) -> float:
    """How clear the sign must be, lest it be owed to the ray's own error in its other sums."""
    error = (np.abs(miss[size > 0]) / size[size > 0]).max(initial=0.0)
    return 4 * EPS + error + max(error - 2 * EPS, 0.0) / BLUR


def _conflict(problem: Problem, mu: np.ndarray, tolerance: float) -> str:
    unbacked = ((mu > 0) & (problem.up < np.inf)) | ((mu < 0) & (problem.down < np.inf))
    if unbacked.any():
        return f"mu uses row {unbacked.argmax()} on a side that is not forbidden"
    used = np.flatnonzero(mu)
    A, y, mu = problem.A[used], problem.y[used], mu[used]
    total, size = mu @ A, np.abs(mu) @ abs(A)
    wrong = ~((np.abs(total) <= tolerance * size) & np.isfinite(size))
    if wrong.any():
        return f"column {wrong.argmax()} of A'mu is {total[wrong.argmax()]:.3g}, not 0"
    if ((size < UNDERFLOW) & (np.ones(len(mu)) @ abs(A) > 0)).any():
        return _FAINT
    if not (y * mu).sum() > _margin(total, size) * np.abs(y * mu).sum():
        return f"y.mu is {y @ mu:.3g}, which is not clearly positive"
    # The multipliers of rows with y = 0 cost nothing, so y.mu does not limit them.
    data = np.abs(mu * (y != 0)) @ abs(A)
    return _HIDDEN if unexplained(A.T, mu * (y == 0), data, total, tolerance) else ""


def _descent(problem: Problem, d: np.ndarray, tolerance: float) -> str:
    A = problem.A
    change, size = -(A @ d), abs(A) @ np.abs(d)
    slope = np.where(change > 0, problem.up, -problem.down)
    hard = np.isinf(slope)
    blocked = hard & ~(np.abs(change) <= tolerance * size)
    if blocked.any():
        return f"d leaves the constraint in row {blocked.argmax()}"
    if ((size < UNDERFLOW) & (abs(A) @ (d != 0) > 0)).any():
        return _FAINT
    slope[hard] = 0.0
    rate = (slope * change).sum()
    if not rate < -_margin(change * hard, size) * (np.abs(slope) @ size):
        return f"the slope along d is {rate:.3g}, not clearly negative"
    # The entries of d that have no cost are not limited by the rate.
    costly = np.abs(slope) @ abs(A) > 0
    data = abs(A) @ np.abs(d * costly)
    return _HIDDEN if unexplained(A, d * ~costly, data, change * hard, tolerance) else ""
