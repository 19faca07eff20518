"""Guards against proofs that hide behind their own size.

A sum may miss by a part of its terms' sizes. So huge terms that cancel, such as a null vector times
1e20 added to x, would excuse anything. Yet huge terms can be right, as when a blunder has to be
fitted. The difference is whether the data call for them: an unknown is *anchored* if it appears in
a sum whose data, or anchored terms, stand clear of that sum's allowed error. And even then,
what is missed must be small beside the data that are fitted.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from lad_lp.checker.tally import Tally
from lad_lp.core.inputs import Matrix
from lad_lp.core.tolerances import EXACT_FIT, UNDERFLOW, Floors, blur, drift

if TYPE_CHECKING:
    from lad_lp.core.problem import Problem


def unexplained(
    A: Matrix, values: np.ndarray, data: np.ndarray, miss: np.ndarray, tolerance: float
) -> bool:
    """Whether some sum of A values and its data misses by much of its data and anchored terms."""
    A, values, data, miss = abs(A), np.abs(values), np.abs(data), np.abs(miss)
    anchored, share = np.zeros(len(values), dtype=bool), blur(tolerance)
    with np.errstate(all="ignore"):
        slack = tolerance * (A @ values)
        while True:
            clear = share * (data + A @ (values * anchored))
            if not ((data > 0) & (miss > clear)).any():
                return False
            reached = ((clear > 0) & (slack <= clear)) @ A > 0
            if (reached == anchored).all():
                return True
            anchored = reached


def hides_data(
    problem: Problem, x: np.ndarray, r: np.ndarray, dual: np.ndarray, tolerance: float
) -> bool:
    """Whether a row that passes as fitted does so only through unanchored entries of x."""
    A, y, slope = problem.A, problem.y, np.where(r > 0, problem.up, -problem.down)
    with np.errstate(all="ignore"):
        fitted = np.abs(r) <= tolerance * (np.abs(y) + abs(A) @ np.abs(x))
        mismatch = np.abs(slope - dual) / (np.abs(slope) + np.abs(dual))
    excused = r * np.where(slope == dual, 0.0, np.nan_to_num(mismatch, nan=1.0))
    fitted &= problem.up > -problem.down
    if unexplained(A[fitted], x, y[fitted], excused[fitted], tolerance):
        return True
    # A constraint's miss has no price, so it is held against the largest y, in either of two units.
    broken = np.abs(r * np.isinf(slope))[fitted]
    with np.errstate(all="ignore"):
        units = (1.0, np.maximum(_lengths(A[fitted]), UNDERFLOW))
        data = np.abs(y[fitted])
        return all((broken / u > blur(tolerance) * (data / u).max(initial=0)).any() for u in units)


def hides_gap(
    problem: Problem, r: np.ndarray, tallies: Sequence[Tally], gap: float, tolerance: float
) -> bool:
    """Whether the gap is too much of what the fitted rows have at stake.

    Far less is too much if the gap is also much of the objective. A constraint that keeps x from 0
    may have no lambda, so it stakes the cost of moving x by its y.
    """
    share = blur(tolerance)
    if gap > share * abs(sum(part.objective for part in tallies)):
        share = max(EXACT_FIT, drift(tolerance))
    if not gap > share * sum(part.stake for part in tallies) > 0:
        return False
    y, up, down, lengths = problem.y, problem.up, problem.down, _lengths(problem.A)
    binding = np.isinf(np.where(y > 0, up, down)) & (np.abs(r) <= blur(tolerance) * np.abs(y))
    with np.errstate(all="ignore"):
        rate = np.nan_to_num(up + down, posinf=0.0) @ lengths
        move = np.abs(y / lengths)[binding & (lengths > 0)].max(initial=0.0)
        return not gap <= share * rate * move


def _lengths(A: Matrix) -> np.ndarray:
    return np.asarray(abs(A) @ np.ones(A.shape[1]))


def hides_violation(problem: Problem, x: np.ndarray, r: np.ndarray, tolerance: float) -> bool:
    """Whether a constraint passes as kept only through unanchored entries of x."""
    broken = np.where(r > 0, problem.up, problem.down) == np.inf
    near = broken | (np.abs(r) <= blur(tolerance) * np.abs(problem.y))
    return unexplained(problem.A[near], x, problem.y[near], (r * broken)[near], tolerance)


def hides_cost(
    problem: Problem, dual: np.ndarray, sums: np.ndarray, tolerance: float, floor: Floors | None
) -> bool:
    """Whether a column of A'lambda passes only through unanchored multipliers of constraints."""
    hard = np.isinf(problem.up) | np.isinf(problem.down)
    miss = np.abs(sums[:, :2].sum(axis=(0, 1))) - (0.0 if floor is None else floor.columns)
    return unexplained(problem.A[hard].T, dual[hard], sums[0, 2], miss.clip(0), tolerance)
