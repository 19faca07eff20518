"""Armstrong and Kung (1978), "Least absolute value estimates for a simple linear regression
problem" (Algorithm AS 132).

Barrodale and Roberts's method for a straight line. There is no tableau and nothing accumulates:
each step works out the residuals, lambda and the ratios from the data and the two points that
the line passes through. It starts from the first two points with different x, and the two take
turns to leave. The ratios are sorted only as far as is needed to find the one that enters.

The last line is confirmed in twice the precision by `Exchange`, which also takes over if ties
stall the steps. If all x are equal, where the paper reports a failure, the fit is a quantile of y.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lad_lp.core.budget import Budget
from lad_lp.core.problem import Problem
from lad_lp.core.rows import Rows
from lad_lp.core.solution import Claim, Start
from lad_lp.core.tolerances import EPS
from lad_lp.kernels.compiling import lean_kernel
from lad_lp.kernels.threads import serial_blas
from lad_lp.methods.dense import Block
from lad_lp.methods.exchange.inverse import Inverse
from lad_lp.methods.exchange.step import Breakpoints, break_tie, select

_PATIENCE = 30  # Steps in a row that do not lower the objective.
_NOISE = 1e-11  # Of its terms: a marginal cost that rounding could have made.


def run(problem: Problem, start: Start | None, budget: Budget) -> Iterator[Claim]:
    with serial_blas():
        block = Block(problem.rows)
        x, pair, dual = block.starting(start)
        if len(pair) == 2 and not budget.spent:
            A, y = block.rows[:2]
            t = A[:, int((A[:, 0] == A[0, 0]).all())].copy()
            if pair[0] < 0 or t[pair[0]] == t[pair[1]]:
                pair = _first_pair(t, np.zeros(len(t)) if start is None else np.abs(y - A @ x))
            dual = np.zeros(len(t)) if dual is None else dual.copy()
            _descend(t, block.rows.spread(), pair, dual, budget)
        yield block.exchange(Inverse(block.frame, steepest=False), budget, x, pair, dual)


def _first_pair(t: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """The nearest point, and the nearest at another t; of equals, the first."""
    first = distance.argmin()
    others = np.flatnonzero(t != t[first])
    return np.array([first, others[distance[others].argmin()]])


def _descend(t: np.ndarray, rows: Rows, pair: np.ndarray, dual: np.ndarray, budget: Budget) -> None:
    """Move the pair, and lambda with it, until the line is optimal or stalls."""
    n = len(t)
    points = Breakpoints(np.empty(n), np.empty(n), np.empty(n, np.int64))
    work, slot, least, stalls = (np.empty(n), np.empty(n), np.ones(n)), 0, np.inf, 0
    while stalls < _PATIENCE and not budget.spent:
        slot, objective = _step(t, *rows[1:], pair, dual, slot, points, work)
        if slot < 0:
            return
        budget.iterations += 1
        slot, stalls = 1 - slot, 0 if objective < least else stalls + 1
        least = min(least, objective)


@lean_kernel
def _step(
    t: np.ndarray,
    y: np.ndarray,
    up: np.ndarray,
    down: np.ndarray,
    pair: np.ndarray,
    dual: np.ndarray,
    slot: int,
    points: Breakpoints,
    work: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> tuple[int, float]:
    """Replace one of the pair, trying `slot` first. Returns which, or -1, and the old objective."""
    (r, v, ones), a, b = work, pair[0], pair[1]
    slope, objective = (y[b] - y[a]) / (t[b] - t[a]), 0.0
    for i in range(len(t)):
        rise, fitted = y[i] - y[a], slope * (t[i] - t[a])
        tied = abs(rise - fitted) <= 4 * EPS * (abs(rise) + abs(fitted))
        r[i] = 0.0 if tied else rise - fitted
        side = up[i] if r[i] > 0 else -down[i]
        dual[i] = min(max(dual[i], -down[i]), up[i]) if tied else side
        objective += dual[i] * r[i]
    dual[a] = dual[b] = 0.0

    for _ in range(2):
        # As the line turns about the point that stays, the one that leaves has lambda = -v.lambda.
        leaving, pivot = pair[slot], t[pair[1 - slot]]
        value = terms = 0.0
        for i in range(len(t)):
            v[i] = (t[i] - pivot) / (t[leaving] - pivot)
            value -= v[i] * dual[i]
            terms += abs(v[i] * dual[i])
        bound = min(max(value, -down[leaving]), up[leaving])
        if abs(value - bound) > _NOISE * terms:
            break
        slot = 1 - slot
    else:
        return -1, objective

    sign, count = -1.0 if value > bound else 1.0, 0
    v[leaving] = 0.0
    for i in range(len(t)):
        v[i] *= sign
        room = dual[i] + down[i] if v[i] > 0 else up[i] - dual[i]
        points.time[count], points.rise[count], points.row[count] = r[i] / v[i], room * abs(v[i]), i
        count += (points.rise[count] > 0) & (points.time[count] < np.inf)
    if count == 0:
        return -1, objective
    first, last, need = select(points, count, abs(value - bound) * (1 - _NOISE))
    passed = break_tie(points, first, last, need, v, ones, False)
    for i in points.row[:passed]:
        dual[i] = -down[i] if v[i] > 0 else up[i]
    pair[slot], dual[leaving] = points.row[passed], bound
    return slot, objective
